"""An implant as it lies at the baseline, from its model or from its beads."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rsa.core.arrays import Floats, lengths
from rsa.geometry.directions import sphere_directions
from rsa.geometry.rigid import Rigid
from rsa.motion.wording import OF_RADIOGRAPHS, Wording
from rsa.shapes.shape import Shape
from rsa.shapes.symmetry import Symmetry

_DIRECTIONS = 20  # numerical


class Extent:
    """The points that outline an implant, its reference point, and the turns that it does not show."""

    def __init__(
        self, points_mm: Floats, centre_mm: Floats, symmetry: Symmetry, middle_mm: Floats | None = None
    ) -> None:
        """`middle_mm` is the point that its bone lies around, where that is not the reference point."""
        self.points_mm, self.centre_mm, self.symmetry = points_mm, centre_mm, symmetry
        self._middle_mm = centre_mm if middle_mm is None else middle_mm
        self._distances_mm: dict[bytes, float] = {}

    def distance_mm(self, point_mm: Floats) -> float:
        """The distance from a point to the nearest of the implant's own."""
        # Only a few beads are asked about, each many times, so a tree would not repay its building.
        if (key := point_mm.tobytes()) not in self._distances_mm:
            closest = (self._half_squares_mm2 - self.points_mm @ point_mm).argmin()
            self._distances_mm[key] = float(lengths(self.points_mm[closest] - point_mm))
        return self._distances_mm[key]

    def remoteness_mm(self, beads_mm: Floats) -> float:
        """Small for beads that are close to the surface and also surround the centre."""
        return float(self.remoteness_of_mm(np.mean([*map(self.distance_mm, beads_mm)], axis=0), beads_mm.mean(0)))

    def remoteness_of_mm(self, mean_distances_mm: Floats, centroids_mm: Floats) -> Floats:
        """The same for many groups of beads, from their mean distances to the surface and their centroids."""
        return mean_distances_mm + lengths(centroids_mm - self._middle_mm) / 2

    @cached_property
    def outermost_mm(self) -> Floats:
        """The points that reach furthest in a few directions. A rigid motion moves no other point much more."""
        reaches_mm = sphere_directions(_DIRECTIONS) @ self.points_mm.T
        return self.points_mm.take(np.unique(reaches_mm.argmax(1)), axis=0)

    @cached_property
    def _half_squares_mm2(self) -> Floats:
        """Half of each point's squared length, with which one product finds the nearest."""
        return np.square(lengths(self.points_mm)) / 2


@dataclass(frozen=True, eq=False)
class BodyGeometry:
    """A body as it lies at the baseline.

    `cage_from_model` is its pose, if it has a model. `is_stand_in` where the points of its extent are not the
    implant's own, as those of an elementary shape are not. Its MTPM is then over `stated_mm`, or else it has none.
    `named_points_mm` finds the points that papers name, from the medial, proximal and anterior directions as rows.
    """

    extent: Extent
    cage_from_model: Rigid | None = None
    is_stand_in: bool = False
    stated_mm: Floats | None = None
    named_points_mm: Callable[[Floats], dict[str, Floats]] = lambda _: {}
    wording: Wording = OF_RADIOGRAPHS


def model_extent(model: Shape, cage_from_model: Rigid) -> Extent:
    """The extent of a model at its pose. That of a hip's stem or head as an elementary shape is its shaft."""
    symmetry = model.symmetry.moved(cage_from_model)
    if model.shaft_mm is not None:
        shaft_mm = cage_from_model.apply(model.shaft_mm)
        return Extent(shaft_mm, cage_from_model.translation_mm, symmetry, shaft_mm.mean(0))
    return Extent(cage_from_model.apply(model.triangles.vertices_mm), cage_from_model.apply(model.centre_mm), symmetry)


def bead_extent(beads_mm: Floats) -> Extent:
    """The extent of an implant that is known only by its beads."""
    return Extent(beads_mm, beads_mm.mean(0), Symmetry(beads_mm.mean(0), np.empty((0, 3))))
