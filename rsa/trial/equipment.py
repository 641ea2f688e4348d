"""What a stored examination shows of the room, the cage and the beads, for a paper's methods section."""

from dataclasses import dataclass
from statistics import fmean, median

import numpy as np

from rsa.core.arrays import Floats, lengths, unit
from rsa.geometry.camera import pixel_size_mm
from rsa.geometry.intensifier import GridFit
from rsa.pipeline.results import Examination


@dataclass(frozen=True)
class Equipment:
    """Lengths are at the patient, since a camera does not tell how far behind that its detector lies.

    `cage` is the hash of the cage's table, if one was read. The markers of each role are those found, per view.
    The angles are between the two beams and between the two detectors; one view has neither.
    `bead_width_mm` is that of the disc fitted to a bead's shadow. A sphere's shadow fades at its rim, so that is less
    than its diameter, by an amount that depends on the detector's blur. `grids` are those of its views that have one.
    """

    pixel_mm: float
    focus_distance_mm: float
    beams_deg: float | None
    detectors_deg: float | None
    bead_width_mm: float | None
    cage: str
    fiducials: float
    controls: float
    object_markers: float = 0.0
    grids: tuple[GridFit, ...] = ()


def equipment_of(examination: Examination) -> Equipment | None:
    """What an examination shows of its equipment, or None if it has no cameras or places nothing in space."""
    views = examination.views
    cameras = [view.camera for view in views if view.camera]
    places_mm = [marker.position_mm for marker in examination.markers] or [
        fit.cage_from_model.apply(fit.model.centre_mm) for fit in examination.implants if fit.cage_from_model
    ]
    if not (places_mm and cameras) or len(cameras) < len(views):
        return None
    middle_mm = np.median(places_mm, axis=0)
    beams_mm = np.array([middle_mm - camera.focus_mm for camera in cameras])
    widths_mm = [
        2 * view.beads[bead].radius_px * pixel_size_mm(camera, marker.position_mm)
        for marker in examination.markers
        for view, camera, bead in zip(views, cameras, marker.beads, strict=False)
    ]
    roles = [match.role for view in views for match in view.cage_markers if match.residual_mm is not None]
    return Equipment(
        pixel_mm=fmean(pixel_size_mm(camera, middle_mm) for camera in cameras),
        focus_distance_mm=float(lengths(beams_mm).mean()),
        beams_deg=_angle_deg(beams_mm),
        detectors_deg=_angle_deg(np.array([camera.projection[2, :3] for camera in cameras])),
        bead_width_mm=median(widths_mm) if widths_mm else None,
        cage=next((source.sha256 or "" for source in examination.sources if source.role == "cage"), ""),
        fiducials=roles.count("fiducial") / len(views),
        controls=roles.count("control") / len(views),
        object_markers=roles.count("object") / len(views),
        grids=tuple(camera.distortion.grid for camera in cameras if camera.distortion and camera.distortion.grid),
    )


def _angle_deg(directions: Floats) -> float | None:
    """The angle between two views' directions, or None for one view."""
    if len(directions) < 2:
        return None
    return float(np.degrees(np.arccos(np.clip(unit(directions[0]) @ unit(directions[1]), -1, 1))))
