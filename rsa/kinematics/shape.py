"""An implant as it lies at the baseline, from its model or from its beads."""

import numpy as np
from scipy.spatial import KDTree

from rsa.arrays import Floats, lengths
from rsa.geometry.rigid import Rigid
from rsa.implants.model import Model
from rsa.implants.symmetry import Symmetry, symmetry_of


class Shape:
    """The points that outline an implant, its reference point, and the turns that it does not show."""

    def __init__(self, points_mm: Floats, centre_mm: Floats, symmetry: Symmetry) -> None:
        self.points_mm, self.centre_mm, self.symmetry = points_mm, centre_mm, symmetry
        self._tree = KDTree(points_mm)

    def distance_mm(self, point_mm: Floats) -> float:
        return float(self._tree.query(point_mm)[0])

    def remoteness_mm(self, beads_mm: Floats) -> float:
        """Small for beads that are close to the surface and also surround the centre."""
        to_surface_mm = np.mean(self._tree.query(beads_mm)[0])
        return float(to_surface_mm + lengths(beads_mm.mean(0) - self.centre_mm) / 2)


def model_shape(model: Model, cage_from_model: Rigid) -> Shape:
    points_mm, centre_mm = cage_from_model.apply(model.vertices_mm), cage_from_model.apply(model.centre_mm)
    return Shape(points_mm, centre_mm, symmetry_of(model).moved(cage_from_model))


def bead_shape(beads_mm: Floats) -> Shape:
    return Shape(beads_mm, beads_mm.mean(0), Symmetry(beads_mm.mean(0), np.empty((0, 3))))
