"""A reading of an image: which bead is which of an object's markers, and how much speaks for that."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rsa.calibration.dlt import design_matrix, mapped, normalising
from rsa.core.arrays import Floats, Ints, Mask, median
from rsa.geometry.nearest import nearest, pairs_within, sole_partners
from rsa.imaging.field import Field

FEWEST_MARKERS = 8  # physics: any camera fits five and a half
_PARAMETERS = 11  # of a camera
_UNSEEN_SHARE = 0.1  # chosen: of the markers in the field, which overlap or are hidden
_USUAL_STRETCH = 0.01  # chosen: of pixels that are meant to be square
_DAMPING = 1e-4  # numerical: it holds what the markers found so far leave open
# Tuned on simulated cubes, towers, helices, plates and irregular objects.
_STEPS = 12
_REACH_MEDIANS, _LEAST_REACH_PX = 5.0, 0.3
_CLEARLY_OFF = 3.0  # reaches
_TOUCHING_RADII = 2.3
_TWIN_SHARE = 0.9


@dataclass(frozen=True, eq=False)
class Scene:
    """An object's markers, and the centres and usual radius of the beads in one image."""

    markers_mm: Floats
    points_px: Floats
    radius_px: float

    @cached_property
    def field(self) -> Field:
        """The region that is known to be exposed."""
        return Field.around(self.points_px)

    @cached_property
    def area_px2(self) -> float:
        """The area over which the beads are spread."""
        return float(12 * np.sqrt(max(np.linalg.det(np.cov(self.points_px.T)), 1.0)))

    @cached_property
    def spacing_px(self) -> float:
        """The side of a square that holds one bead on average."""
        return math.sqrt(self.area_px2 / len(self.points_px))

    @cached_property
    def homogeneous(self) -> Floats:
        """The markers with a fourth coordinate of one."""
        return np.column_stack([self.markers_mm, np.ones(len(self.markers_mm))])

    @cached_property
    def normalisers(self) -> tuple[Floats, Floats]:
        """The transforms that normalise the markers and the beads."""
        return normalising(self.markers_mm), normalising(self.points_px)


@dataclass(frozen=True, eq=False)
class Reading:
    """A projection, and how near its marker's shadow a bead must lie to be that marker."""

    scene: Scene
    projection: Floats
    reach_px: float

    @cached_property
    def shadows_px(self) -> Floats:
        """Where each marker is cast. One behind the focus lands far outside the image."""
        scaled = self.scene.homogeneous @ self.projection.T
        shadows: Floats = scaled[:, :2] / scaled[:, 2:].clip(1e-9)
        return shadows

    @cached_property
    def nearest_beads(self) -> tuple[Floats, Ints]:
        """Each marker's distance from the nearest bead, and that bead."""
        return nearest(self.shadows_px, self.scene.points_px)

    @cached_property
    def bead_gaps_px(self) -> Floats:
        """Each bead's distance from the nearest marker."""
        return nearest(self.scene.points_px, self.shadows_px)[0]

    @cached_property
    def beads(self) -> Ints:
        """Each marker's bead, or -1."""
        return sole_partners(*self.nearest_beads, self.reach_px)

    @cached_property
    def count(self) -> int:
        """How many markers have a bead."""
        return int(np.count_nonzero(self.beads >= 0))

    @cached_property
    def overlapping(self) -> Mask:
        """Which markers' shadows touch another's, so that their beads may be off centre or lost."""
        touching = np.zeros(len(self.shadows_px), bool)
        touching[pairs_within(self.shadows_px, _TOUCHING_RADII * self.scene.radius_px).ravel()] = True
        return touching

    @cached_property
    def expected(self) -> Mask:
        """Which markers should be seen, since they lie alone and amid the beads."""
        return (self.scene.field.depths_px(self.shadows_px) > 0) & ~self.overlapping

    @cached_property
    def missing(self) -> int:
        """How many of the expected markers have no bead near them."""
        near_px = max(self.reach_px, _TOUCHING_RADII * self.scene.radius_px)
        return int(np.count_nonzero(self.expected & (self.nearest_beads[0] > near_px)))

    @cached_property
    def stretch(self) -> float:
        """How far from square the pixels would have to be."""
        rows = self.projection[:, :3]
        longest, shortest = np.linalg.svd(np.cross(rows[:2], rows[2]), compute_uv=False)
        return float(longest / max(shortest, 1e-12 * longest, 1e-300) - 1)

    @cached_property
    def significance(self) -> float:
        """Minus the logarithm of how many readings as good as this would be found among random beads."""
        markers, beads = len(self.scene.markers_mm), len(self.scene.points_px)
        chance = min(math.pi * (self.reach_px / self.scene.spacing_px) ** 2, 1.0)
        trials = math.log(math.comb(markers, self.count)) + 3 * math.log(markers * beads)
        return -max(self.count - _PARAMETERS / 2, 0) * math.log(chance) - trials

    def lead_over(self, rival: "Reading") -> float:
        """Return the log odds of this reading against another, from the beads that clearly tell them apart."""
        scene, reach_px = self.scene, min(self.reach_px, rival.reach_px)
        clear_px = max(_CLEARLY_OFF * reach_px, scene.radius_px)
        own = np.count_nonzero((self.bead_gaps_px < reach_px) & (rival.bead_gaps_px > clear_px))
        rivals = np.count_nonzero((rival.bead_gaps_px < reach_px) & (self.bead_gaps_px > clear_px))
        # A bead that is not the object's falls on a marker's place only by chance.
        strays = 1 + np.count_nonzero(np.minimum(self.bead_gaps_px, rival.bead_gaps_px) > clear_px)
        per_bead = max(math.log(scene.area_px2 / (strays * math.pi * reach_px**2)), 0.0)
        odds = (own - rivals) * per_bead + (self.missing - rival.missing) * math.log(_UNSEEN_SHARE)
        return float(odds + _oddness(rival.stretch) - _oddness(self.stretch))

    def twin_among(self, others: Sequence["Reading"]) -> int | None:
        """Return the index of a reading that gives nearly all the markers of this one the same beads, if any does."""
        nearest_beads = np.reshape([other.nearest_beads[1] for other in others], (-1, len(self.beads)))
        twins = np.flatnonzero((nearest_beads == self.beads).sum(1) >= _TWIN_SHARE * self.count)
        return int(twins[0]) if len(twins) else None


def _oddness(stretch: float) -> float:
    """Return minus the log density of a stretch, under a Student's t distribution."""
    return 3 * math.log1p((stretch / _USUAL_STRETCH) ** 2)


def tightened(scene: Scene, projection: Floats, error_px: float) -> Reading | None:
    """Pair markers with their nearest beads and correct the projection, in turns, until the pairs stay the same.

    `error_px` is that of the given projection. Each correction is a robust Gauss-Newton step. Returns None if too few
    markers find a bead.
    """
    from_object, from_image = scene.normalisers
    source, targets = scene.homogeneous @ from_object.T, mapped(from_image, scene.points_px)
    per_px = from_image[0, 0]
    matrix = from_image @ projection @ np.linalg.inv(from_object)
    matrix = matrix / matrix[2, 3]
    reach_px = 2.5 * error_px
    for step in range(_STEPS):
        scaled = source @ matrix.T
        depths = scaled[:, 2].clip(1e-9)
        shadows = scaled[:, :2] / depths[:, None]
        distances, beads = nearest(shadows, targets)
        found = np.flatnonzero(sole_partners(distances, beads, reach_px * per_px) >= 0)
        if len(found) < FEWEST_MARKERS:
            return None
        # The fit itself takes a part of the residuals away.
        usual_px = median(distances[found]) / per_px * 2 * len(found) / (2 * len(found) - _PARAMETERS)
        error_px = max(usual_px, 0.55 * error_px)
        reach_px = min(reach_px, max(_REACH_MEDIANS * error_px, _LEAST_REACH_PX))
        weights = np.repeat(1 / (1 + np.square(distances[found] / (2 * error_px * per_px + 1e-12))), 2)
        jacobian = design_matrix(source[found], shadows[found])[:, :11] / np.repeat(depths[found], 2)[:, None]
        weighted = jacobian.T * weights
        misses = (targets[beads[found]] - shadows[found]).ravel()
        change = np.linalg.solve(weighted @ jacobian + _DAMPING * np.eye(11), weighted @ misses)
        matrix = matrix + np.append(change, 0).reshape(3, 4)
        if step and error_px == usual_px and np.abs(change).max() < 0.1 * error_px * per_px:
            break
    reading = Reading(scene, np.linalg.solve(from_image, matrix) @ from_object, reach_px)
    return reading if reading.count >= FEWEST_MARKERS else None
