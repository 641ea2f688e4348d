"""An examination's views: what each holds, and what each hands to the bead and implant stages."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rsa.calibration.cage import Cage, positions_mm
from rsa.calibration.camera_fit import CageMatch
from rsa.calibration.distortion import ResidualDistortion
from rsa.calibration.stereo import Calibration
from rsa.core.arrays import Floats, Mask, lengths
from rsa.core.body_name import IGNORE
from rsa.core.codes import Code
from rsa.core.findings import Finding, Severity
from rsa.core.reprs import Several, counted, phrases
from rsa.geometry.camera import Camera, depths_mm
from rsa.markers.beads import Bead, centres_px
from rsa.markers.labels import Label, clicked_bead, label_beads
from rsa.markers.pairing import PatientMarker, Unpaired, pair_beads


@dataclass(frozen=True, eq=False)
class ExaminedView:
    """One view. `image` is 1 or 2, as given; `camera` is None where calibration failed.

    `linear_greys` where the stored intensities were made logarithmic for measuring. `distortion` is what the
    cage's markers show of the image's geometric errors; the camera projects onto the image without them.
    """

    image: int
    shape: tuple[int, ...]
    metal_is_dark: bool
    beads: tuple[Bead, ...]
    camera: Camera | None = None
    cage_view: int | None = None
    cage_markers: tuple[CageMatch, ...] = ()
    linear_greys: bool = False
    distortion: ResidualDistortion | None = None

    def __post_init__(self) -> None:
        for name in ("beads", "cage_markers"):
            object.__setattr__(self, name, Several(getattr(self, name)))

    def __repr__(self) -> str:
        facts = phrases(
            f"{self.shape[0]} rows x {self.shape[1]} columns",
            counted(len(self.beads), "bead"),
            f"{len(self.cage_markers)} of them the cage's" if self.cage_markers else "",
            "" if self.camera else "no camera",
        )
        return f"<View in image {self.image}: {facts}>"


def calibrated_views(plain: Sequence[ExaminedView], calibration: Calibration) -> tuple[ExaminedView, ...]:
    """Give the views their cameras and cage markers.

    There is one plain view for each image, and a plate becomes two.
    """
    return tuple(
        replace(plain[v.image], camera=v.camera, cage_view=v.view, cage_markers=v.matches, distortion=v.distortion)
        for v in calibration.views
    )


def cameras_of(views: Sequence[ExaminedView]) -> list[Camera]:
    """Return the cameras of those views that have one."""
    return [view.camera for view in views if view.camera]


def undistorted_beads(view: ExaminedView) -> Sequence[Bead]:
    """Return the beads as the camera would see them.

    What is unknown of the distortion is added to their standard deviations.
    """
    if view.distortion is None:
        return view.beads
    points_px = centres_px(view.beads)
    unknown_px = np.sqrt(np.diagonal(view.distortion.covariance_px2(points_px)).clip(0))
    places_px = view.distortion.undone(points_px).tolist()
    return [
        replace(bead, x_px=x_px, y_px=y_px, sd_px=float(np.hypot(bead.sd_px, sd_px)))
        for bead, (x_px, y_px), sd_px in zip(view.beads, places_px, unknown_px, strict=True)
    ]


def locate_markers(
    views: Sequence[ExaminedView], cage: Cage | None, labels: Sequence[Label], pairs: Sequence[tuple[int, int]] = ()
) -> tuple[list[PatientMarker], list[Unpaired], list[Finding]]:
    """Return the patient's beads with their labels: in space, or else unpaired. One view places none."""
    beads = [view.beads for view in views]
    usable = [_patient_beads(view, views, cage, labels) for view in views]
    undistorted = [undistorted_beads(view) for view in views]
    markers = pair_beads(cameras_of(views), undistorted, usable, pairs) if len(views) == 2 else []
    unpaired = [
        Unpaired(view, bead)
        for view, mask in enumerate(usable)
        for bead in np.flatnonzero(mask).tolist()
        if all(marker.beads[view] != bead for marker in markers)
    ]
    markers, unpaired, findings = label_beads(markers, unpaired, labels, beads, [view.image - 1 for view in views])
    if doubtful := sum(marker.ambiguous for marker in markers):
        message = (
            f"Beads on one epipolar line leave the pairing of {doubtful} of them open. "
            "A migration uses them only where they prove rigid with other beads."
        )
        findings.append(Finding(Code.SHARED_EPIPOLAR_LINE, Severity.INFO, message))
    return markers, unpaired, findings


def _patient_beads(
    view: ExaminedView, views: Sequence[ExaminedView], cage: Cage | None, labels: Sequence[Label]
) -> Mask:
    """Tell which beads are the patient's: not a cage marker's shadow, the other view's on a plate, or to be ignored."""
    points_px = centres_px(view.beads)
    usable = np.ones(len(points_px), dtype=bool)
    same_image = [other for other in views if other.image == view.image]
    markers_mm = positions_mm(cage) if cage else np.empty((0, 3))
    for camera in cameras_of(same_image):
        shadows_px = camera.project(markers_mm[depths_mm(camera, markers_mm) > 1])
        nearest_px = lengths(points_px[:, None] - shadows_px).min(1, initial=np.inf)
        usable &= nearest_px > np.array([bead.radius_px for bead in view.beads])
    if len(same_image) > 1:
        distances_px = [lengths(points_px - own_markers_px(other).mean(0)) for other in same_image]
        usable &= np.argmin(distances_px, axis=0) == same_image.index(view)
    for label in labels:
        bead = clicked_bead(label, view.beads)
        if label.body == IGNORE and label.image == view.image and bead is not None:
            usable[bead] = False
    return usable


def own_markers_px(view: ExaminedView) -> Floats:
    """Return where a view shows the cage markers that calibrate it."""
    return centres_px([view.beads[match.bead] for match in view.cage_markers if match.residual_mm is not None])
