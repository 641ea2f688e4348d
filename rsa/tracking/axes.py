"""A body's anatomical axes: x to the patient's left, y proximal and z anterior. For a right limb, x is medial."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from rsa.core.arrays import Floats, Ints, lengths, unit
from rsa.core.codes import Code
from rsa.core.findings import MeasurementError
from rsa.geometry.rigid import Rigid, best_motions
from rsa.tracking.constellations import matched

LANDMARKS = "origin", "proximal", "anterior"

_TABLE_TOLERANCE_MM = 1.0  # chosen: beads that were clicked in a CT scan are seldom further off
_TABLE_SHARE = 0.7  # chosen: of the beads, that must match
_LEAST_SPAN_MM = 2.0  # chosen: between the landmarks, and from the third to the line through the others


@dataclass(frozen=True, eq=False)
class BodyAxes:
    """What the user has said of one body's axes.

    Each of the three `landmarks` is a bead's name or a point. With `beads_mm`, the points are in the same coordinates
    as those, which are the anatomical ones if there is no landmark. Otherwise they are the cage's, in `frame`.
    """

    landmarks: Mapping[str, str | Floats] = field(default_factory=dict)
    beads_mm: Floats = field(default_factory=lambda: np.empty((0, 3)))
    frame: int = 1


def beads_in_table(axes: BodyAxes, places_mm: Floats) -> Ints | None:
    """For each bead of the table, which of a body's it is, or -1. None unless the two clearly match."""
    match, mirrored = (matched(sign * axes.beads_mm, places_mm, _TABLE_TOLERANCE_MM) for sign in (1, -1))
    if match is None:
        return None
    # Any beads that lie nearly in one plane match their mirror image too.
    needed = max(
        _TABLE_SHARE * min(len(axes.beads_mm), len(places_mm)), 0 if mirrored is None else (mirrored >= 0).sum()
    )
    return match if (match >= 0).sum() >= needed else None


def own_from_anatomical(axes: BodyAxes, places_mm: Mapping[str, Floats], cage_from_own: Rigid | None) -> Rigid:
    """Place the axes in a body's own frame, given its pose in their `frame`. Raises MeasurementError if that fails."""
    own_from_table = cage_from_own.inverse() if cage_from_own else None
    if len(axes.beads_mm):
        own_mm = np.array(list(places_mm.values()))
        if (match := beads_in_table(axes, own_mm)) is None:
            raise _unusable("its beads in the table do not match those in the images. Check their unit and handedness")
        own_from_table = Rigid(*best_motions(axes.beads_mm, own_mm[match], match >= 0))
        if not axes.landmarks:
            return own_from_table
    points_mm = []
    for landmark in map(axes.landmarks.__getitem__, LANDMARKS):
        if isinstance(landmark, str):
            if landmark not in places_mm:
                raise _unusable(f"{landmark} is not one of its beads, which are {', '.join(places_mm)}")
            points_mm.append(places_mm[landmark])
        elif own_from_table:
            points_mm.append(own_from_table.apply(landmark))
        else:
            raise _unusable(f"it has no pose in frame {axes.frame}. Give the points in another frame")
    origin_mm, proximal_mm, anterior_mm = points_mm
    y = unit(proximal_mm - origin_mm)
    across_mm = np.cross(y, anterior_mm - origin_mm)
    if min(lengths(proximal_mm - origin_mm), lengths(across_mm)) < _LEAST_SPAN_MM:
        raise _unusable("its three points lie too nearly on one line")
    x = unit(across_mm)
    return Rigid(np.column_stack([x, y, np.cross(x, y)]), origin_mm)


def _unusable(cause: str) -> MeasurementError:
    return MeasurementError(Code.AXES_UNUSED, f"The body's anatomical axes are not used: {cause}.")
