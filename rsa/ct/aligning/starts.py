"""The rough poses from which each body's fit starts."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from rsa.core.arrays import Floats
from rsa.ct.aligning.comparing import METAL_EDGE_WINDOW, Comparison
from rsa.ct.aligning.rough import Level
from rsa.ct.aligning.samples import sample_points_mm
from rsa.ct.aligning.search import likely_poses
from rsa.ct.fields import cut
from rsa.ct.records import BONE
from rsa.geometry.rigid import Rigid
from rsa.imaging.volume import Volume

_WINDOW = (0.0, 1200.0)  # chosen: bone counts about as much as metal, and skin not at all
# Numerical.
_STEP_MM, _BLURS_MM, _METAL_STEP_MM = 3.0, (4.0, 2.2), 2.0
_MARGIN_MM, _SPACING_MM, _REACH_MM = 4.0, 3.0, 25.0


class Starts:
    """The two scans as a whole, much blurred."""

    def __init__(self, baseline: Volume, followup: Volume) -> None:
        self._volumes = baseline, followup

    def of_group(self, group: Sequence[Comparison]) -> Iterator[Rigid]:
        """The likely poses of bodies that have moved nearly as one, wherever and however they now lie."""
        yield from likely_poses(*self._levels, np.vstack([_points_mm(one) for one in group]))

    def of_body(self, one: Comparison, of_group: Rigid) -> Rigid:
        """The pose of one body of a group by itself, which may have migrated by a centimetre or so."""
        points_mm, pose = _points_mm(one), of_group
        for level in self._levels if one.body.kind == BONE else self._of_metal(points_mm, pose):
            pose = level.refined(points_mm, pose)
        return one.symmetry.nearest_motion(pose, of_group) if len(one.symmetry.axes) else pose

    @cached_property
    def _levels(self) -> tuple[Level, Level]:
        fields = [cut(volume, _WINDOW, _STEP_MM).filled(_WINDOW[0]) for volume in self._volumes]
        coarse, finer = (Level(*(field.blurred(blur_mm) for field in fields)) for blur_mm in _BLURS_MM)
        return coarse, finer

    def _of_metal(self, points_mm: Floats, pose: Rigid) -> Iterator[Level]:
        """The metal alone, since its streaks do not turn with it."""
        fields = [
            cut(volume, METAL_EDGE_WINDOW, _METAL_STEP_MM, at_mm, _REACH_MM).filled(METAL_EDGE_WINDOW[0])
            for volume, at_mm in zip(self._volumes, (points_mm, pose.apply(points_mm)), strict=True)
        ]
        return (Level(*(field.blurred(blur_mm) for field in fields)) for blur_mm in _BLURS_MM)


def _points_mm(one: Comparison) -> Floats:
    """Points over a body, which keep clear of the other bodies if that leaves any."""
    points_mm = sample_points_mm(one.region, _MARGIN_MM, _SPACING_MM, one.avoided)
    return points_mm if len(points_mm) else sample_points_mm(one.region, _MARGIN_MM, _SPACING_MM)
