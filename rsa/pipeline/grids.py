"""What an examination's beads say about its grids: whether those reach them, and whether they are swapped."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rsa.calibration.views import ExaminedView, cameras_of, locate_markers
from rsa.core.arrays import Floats, median
from rsa.core.codes import Code
from rsa.core.findings import Finding, Severity
from rsa.geometry.camera import is_beyond_grids
from rsa.geometry.rays import triangulate
from rsa.markers.beads import centres_px
from rsa.markers.pairing import PatientMarker

# Chosen.
_ENOUGH_BEADS = 5
_BETTER_BY, _LEAST_EXCESS_MM = 2.0, 0.02


def beads_outside_grids(views: Sequence[ExaminedView], markers: Sequence[PatientMarker]) -> list[Finding]:
    """Warn of paired beads that lie where a view's distortion is unknown."""
    outside = is_beyond_grids(cameras_of(views), np.stack(_shadows_px(views, markers), axis=1))
    if not outside.any():
        return []
    names = ", ".join(marker.id for marker, is_outside in zip(markers, outside, strict=True) if is_outside)
    message = (
        f"The distortion is not known where these beads lie, so they may be misplaced: {names}. "
        "Use a grid that fills the field, or remove them."
    )
    return [Finding(Code.OUTSIDE_GRID, Severity.WARNING, message, facts=names)]


def swapped_grids(views: Sequence[ExaminedView], markers: Sequence[PatientMarker]) -> list[Finding]:
    """Warn if as many beads pair, and their rays meet far better, with each camera under the other's distortion."""
    cameras = cameras_of(views)
    if len(cameras) != 2 or views[0].shape != views[1].shape:
        return []
    swapped = [replace(own, distortion=other.distortion) for own, other in zip(cameras, cameras[::-1], strict=True)]
    swapped_views = [replace(view, camera=camera) for view, camera in zip(views, swapped, strict=True)]
    rivals = locate_markers(swapped_views, None, ())[0]
    if len(rivals) < max(_ENOUGH_BEADS, len(markers)):
        return []
    points_px = _shadows_px(views, rivals)
    given_mm, swapped_mm = (median(triangulate(pair, *points_px)[1]) for pair in (cameras, swapped))
    if given_mm <= _BETTER_BY * swapped_mm + _LEAST_EXCESS_MM:
        return []
    message = (
        f"The beads' rays miss each other by a median of {given_mm:.2f} mm, and by only {swapped_mm:.2f} mm if the "
        "grids change places. Give the grids in the order of the views."
    )
    return [Finding(Code.WRONG_GRID, Severity.WARNING, message)]


def _shadows_px(views: Sequence[ExaminedView], markers: Sequence[PatientMarker]) -> list[Floats]:
    """Return where each view shows the paired beads."""
    return [centres_px([view.beads[one.beads[index]] for one in markers]) for index, view in enumerate(views)]
