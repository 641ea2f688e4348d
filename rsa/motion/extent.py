"""An implant as it lies at the baseline, from its model or from its beads."""

import numpy as np
from scipy.spatial import KDTree

from rsa.core.arrays import Floats, lengths
from rsa.geometry.rigid import Rigid
from rsa.shapes.elementary import UNFITTED, Head, Stem
from rsa.shapes.shape import Shape
from rsa.shapes.symmetry import Symmetry


class Extent:
    """The points that outline an implant, its reference point, and the turns that it does not show."""

    def __init__(
        self, points_mm: Floats, centre_mm: Floats, symmetry: Symmetry, middle_mm: Floats | None = None
    ) -> None:
        """`middle_mm` is the point that its bone lies around, where that is not the reference point."""
        self.points_mm, self.centre_mm, self.symmetry = points_mm, centre_mm, symmetry
        self._tree, self._middle_mm = KDTree(points_mm), centre_mm if middle_mm is None else middle_mm

    def distance_mm(self, point_mm: Floats) -> float:
        """From a point to the nearest of the implant's own."""
        return float(self._tree.query(point_mm)[0])

    def remoteness_mm(self, beads_mm: Floats) -> float:
        """Small for beads that are close to the surface and also surround the centre."""
        to_surface_mm = np.mean(self._tree.query(beads_mm)[0])
        return float(to_surface_mm + lengths(beads_mm.mean(0) - self._middle_mm) / 2)


def model_extent(model: Shape, cage_from_model: Rigid) -> Extent:
    """That of a model at its pose. A head lies in the pelvis, but its bone is the femur: so that of a usual shaft."""
    if isinstance(stem := UNFITTED["stem"] if isinstance(model, Head) else model, Stem):
        shaft_mm = cage_from_model.apply(stem.shaft_mm)
        return Extent(shaft_mm, cage_from_model.translation_mm, model.symmetry.moved(cage_from_model), shaft_mm.mean(0))
    points_mm, centre_mm = cage_from_model.apply(model.triangles.vertices_mm), cage_from_model.apply(model.centre_mm)
    return Extent(points_mm, centre_mm, model.symmetry.moved(cage_from_model))


def bead_extent(beads_mm: Floats) -> Extent:
    """That of an implant which is known only by its beads."""
    return Extent(beads_mm, beads_mm.mean(0), Symmetry(beads_mm.mean(0), np.empty((0, 3))))
