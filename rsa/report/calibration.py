"""The page on which a person checks a calibration."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from rsa.calibration.cage import is_object, serves
from rsa.calibration.sides import is_mirrored
from rsa.calibration.views import ExaminedView
from rsa.core.arrays import Floats, inside_image, lengths, rms
from rsa.formats.files import Files
from rsa.formats.images.encoding import jpeg_bytes
from rsa.geometry.camera import Camera, depths_mm, pixel_size_mm
from rsa.geometry.intensifier import GridFit
from rsa.geometry.nearest import nearest
from rsa.imaging.radiograph import Radiograph
from rsa.markers.beads import Bead, centres_px
from rsa.pipeline.calibrating import Cameras, matched
from rsa.report.marks import CAGE, LEFT_OUT, MARKER, UNPAIRED, Box, box_within
from rsa.report.overlay import grey_picture
from rsa.report.rendering import render

PAGE, PICTURES = "calibration.html", ("calibration1.jpg", "calibration2.jpg")
_PICTURE_PX = 3200
_RESIDUALS_ENLARGED = 50


@dataclass(frozen=True)
class CameraFigures:
    """One camera in numbers."""

    markers: int
    residual_px: float
    residual_mm: float
    focus_to_markers_mm: float
    focus_to_image_px: float
    is_mirrored: bool


@dataclass(frozen=True, eq=False)
class _Shown:
    """What the page draws over one view. `residuals_px` and `unused_px` are by the marker's id."""

    view: ExaminedView
    box: Box
    grid: GridFit | None
    figures: CameraFigures | None
    residuals_px: Mapping[str, Floats]
    unused_px: dict[str, Floats]
    other_beads: list[Bead]


def calibration_files(cameras: Cameras, images: Sequence[Radiograph]) -> Files:
    """Make the page, and the pictures that it draws on."""
    files = {}
    for number, is_dark in {view.image: view.metal_is_dark for view in cameras.views}.items():
        pixels = images[number - 1].pixels
        scale = min(_PICTURE_PX / max(pixels.shape), 1)
        files[PICTURES[number - 1]] = jpeg_bytes(grey_picture(pixels, scale, is_dark))
    page = render(
        "calibration.html",
        cameras=cameras,
        views=[_shown(cameras, view) for view in cameras.views],
        thing="object" if is_object(cameras.cage) else "cage",
        pictures=PICTURES,
        enlarged=_RESIDUALS_ENLARGED,
        colours={"used": CAGE, "residual": MARKER, "unused": LEFT_OUT, "other": UNPAIRED},
        rms=rms,
        length=np.linalg.norm,
    )
    return files | {PAGE: page.encode()}


def camera_figures(cameras: Cameras, view: ExaminedView) -> CameraFigures | None:
    """Sum up a view's camera, if it has one."""
    if view.camera is None:
        return None
    markers_mm, seen_px = map(np.array, zip(*matched(cameras.cage, view).values(), strict=True))
    residuals_px = lengths(view.camera.project(markers_mm) - seen_px)
    rows = view.camera.projection[:, :3]
    return CameraFigures(
        markers=len(markers_mm),
        residual_px=rms(residuals_px),
        residual_mm=rms(residuals_px * [pixel_size_mm(view.camera, place_mm) for place_mm in markers_mm]),
        focus_to_markers_mm=float(lengths(view.camera.focus_mm - markers_mm.mean(0))),
        focus_to_image_px=float(np.sqrt(abs(np.linalg.det(rows)))),
        is_mirrored=is_mirrored(rows),
    )


def _shown(cameras: Cameras, view: ExaminedView) -> _Shown:
    """Gather a view's marks. On a plate, the markers of the other view are left to it."""
    found, camera = matched(cameras.cage, view), view.camera
    residuals_px = {name: seen_px - camera.project(mm) for name, (mm, seen_px) in found.items()} if camera else {}
    used = {match.bead for other in cameras.views if other.image == view.image for match in other.cage_markers}
    points_px = np.array([seen_px for _, seen_px in found.values()]) if found else centres_px(view.beads)
    box: Box = 0, 0, view.shape[1], view.shape[0]
    if len(points_px):
        margin_px = 0.08 * np.ptp(points_px, axis=0).max() + 30
        box = box_within(points_px.min(0) - margin_px, points_px.max(0) + margin_px, view.shape)
    distortion = cameras.distortions[view.image - 1]
    unused_px = _unused_px(cameras, view, camera) if camera else {}
    gaps_px = nearest(centres_px(view.beads), np.reshape(list(unused_px.values()), (-1, 2)))[0]
    return _Shown(
        view=view,
        box=box,
        grid=distortion.grid if distortion else None,
        figures=camera_figures(cameras, view),
        residuals_px=residuals_px,
        unused_px=unused_px,
        other_beads=[bead for n, bead in enumerate(view.beads) if n not in used and gaps_px[n] > bead.radius_px],
    )


def _unused_px(cameras: Cameras, view: ExaminedView, camera: Camera) -> dict[str, Floats]:
    """Return where the view's markers that were not used fall, if that is within the image."""
    used = {match.id for match in view.cage_markers}
    cage_view = view.cage_view if len(cameras.views) == 2 else None  # a lone view is not known to be either
    own = [marker for marker in cameras.cage.markers if serves(marker, None, cage_view) and marker.id not in used]
    markers_mm = np.reshape([marker.position_mm for marker in own], (-1, 3))
    shadows_px = camera.project(markers_mm)
    within = inside_image(shadows_px, view.shape) & (depths_mm(camera, markers_mm) > 0)
    return {marker.id: px for marker, px, is_within in zip(own, shadows_px, within, strict=True) if is_within}
