"""What each small cell of a body says about its own displacement between two scans, and how far it can be trusted.

This is block matching by Lucas and Kanade's linearisation. The trust in a cell comes from the two scans themselves:
it is low where they still differ after the cell's best shift, as under streaks, and where their gradients disagree,
as those of noise do.
"""

from dataclasses import dataclass

import numpy as np

from rsa.core.arrays import Floats, Mask
from rsa.core.compiling.loops import IndexVector, Matrix, compiled
from rsa.ct.fields import Field
from rsa.geometry.rigid import Rigid

# Numerical.
_LEAST_POINTS = 24
_RIDGE = 1e-4
# Tuned on the simulated studies. Slices with up to so many times the streaks of the body's cleanest count as clean.
# Beyond that a cell's SD grows with their square, as does the share of its texture that is streak.
_CLEAN_QUANTILE, _CLEAN_FACTOR = 0.1, 4.0
# The columns of a cell's moments.
_GRADIENT, _DISAGREEMENT, _DIFFERENCE, _LEVEL = slice(0, 3), slice(3, 6), 6, slice(7, 9)


@dataclass(frozen=True)
class Trust:
    """What a cell is believed.

    With `own_level` it may differ between the scans in brightness and contrast, as under remodelling or glare.
    `least_noise` is the least SD of its values as a share of the window, since two scans on like voxels can agree
    exactly and both be off. `wander_mm` is the least SD of its displacement.
    """

    own_level: bool
    least_noise: float
    wander_mm: float


@dataclass(frozen=True)
class Noise:
    """The least SD of the blurred scans' difference, and how many neighbouring points share one value of it."""

    least_hu: float
    points: float


@dataclass(frozen=True, eq=False)
class Evidence:
    """For each cell, three equations with errors of unit variance: `shifts @ d = observed`.

    d is the cell's displacement in mm, along the baseline's axes. `alike` is the concordance of the two scans in the
    cell, and `contrasts_hu` the SD of their values there. `is_clean` where its slices are not streaked.
    """

    centres_mm: Floats
    shifts: Floats
    observed: Floats
    alike: Floats
    contrasts_hu: Floats
    is_clean: Mask


class Cells:
    """A body's sample points in the baseline, in cells."""

    def __init__(
        self,
        baseline: Field,
        points_mm: Floats,
        streaks: Floats,
        cell_mm: Floats,
        trust: Trust,
        noise: Noise,
    ) -> None:
        """`streaks` is their strength at each point, in any unit."""
        self._trust, self._noise = trust, noise
        cells = np.floor((points_mm - points_mm.min(0)) / cell_mm + 1e-6).astype(int)
        self._cells = np.unique(np.ravel_multi_index(tuple(cells.T), tuple(cells.max(0) + 1)), return_inverse=True)[1]
        self.points_mm = points_mm
        of_cells = np.bincount(self._cells, streaks) / np.bincount(self._cells)
        self._streaked = np.maximum(of_cells / (np.quantile(of_cells, _CLEAN_QUANTILE) * _CLEAN_FACTOR), 1) ** 2
        self._hu, self._gradients = baseline.at(points_mm)
        weights = np.nan_to_num(np.square(self._gradients).sum(1)) + 1e-6
        sums = [np.bincount(self._cells, weights * axis_mm) for axis_mm in points_mm.T]
        self._centres_mm = np.column_stack(sums) / np.bincount(self._cells, weights)[:, None]

    def evidence(self, followup: Field, followup_from_baseline: Rigid) -> Evidence:
        """That of each cell which both scans cover, at a pose."""
        hu, gradients = followup.at(followup_from_baseline.apply(self.points_mm))
        gradients = gradients @ followup_from_baseline.rotation
        both = np.column_stack([self._hu, self._gradients, hu, gradients])
        moments = _moments(both, self._cells, len(self._centres_mm))
        counts = moments[:, -1, -1]
        used = counts >= _LEAST_POINTS
        moments, counts = moments[used], counts[used]
        likeness = _likeness(moments)
        if self._trust.own_level:
            levels = moments[:, _LEVEL, _LEVEL] + np.diag([1.0, 0]) * counts[:, None, None]
            moments = moments - moments[:, :, _LEVEL] @ np.linalg.solve(levels, moments[:, _LEVEL])
        shifts, observed = self._equations(moments, counts)
        streaked = self._streaked[used, None]
        equations = shifts / streaked[..., None], observed / streaked
        return Evidence(self._centres_mm[used], *equations, *likeness, is_clean=streaked[:, 0] == 1)

    def _equations(self, moments: Floats, counts: Floats) -> tuple[Floats, Floats]:
        """The cells' normal equations, scaled by their errors."""
        total = moments[:, _GRADIENT, _GRADIENT]
        total = total + (_RIDGE * np.trace(total, axis1=1, axis2=2) + counts)[:, None, None] * np.eye(3)
        whitening = np.linalg.inv(np.linalg.cholesky(total))
        scores = -whitening @ moments[:, _GRADIENT, _DIFFERENCE, None]
        left_hu2 = moments[:, _DIFFERENCE, _DIFFERENCE] - np.square(scores).sum((1, 2))
        noise_hu2 = (np.maximum(left_hu2, 0) / counts + self._noise.least_hu**2) * self._noise.points
        # Along each direction, only the share of the gradient that both scans have tells a displacement.
        unshared, directions = np.linalg.eigh(whitening @ moments[:, _DISAGREEMENT, _DISAGREEMENT] @ whitening.mT)
        shared = np.clip(1 - unshared, 0, 1)[..., None]
        whitening = directions.mT @ whitening
        shifts = shared * (whitening @ total)
        errors = noise_hu2[:, None, None] * np.eye(3) + self._trust.wander_mm**2 * shifts @ shifts.mT
        scaling = np.linalg.inv(np.linalg.cholesky(errors))
        return scaling @ shifts, (scaling @ directions.mT @ scores)[..., 0]


def _likeness(moments: Floats) -> tuple[Floats, Floats]:
    """Each cell's concordance and contrast, from the variances of the two scans' mean and of their difference."""
    counts = moments[:, -1, -1]
    of_mean, of_difference = (moments[:, i, i] - moments[:, i, -1] ** 2 / counts for i in (_LEVEL.start, _DIFFERENCE))
    of_each = np.maximum(of_mean + of_difference / 4, 0) + counts
    return (of_mean - of_difference / 4) / of_each, np.sqrt(of_each / counts)


@compiled
def _moments(both: Matrix, cells: IndexVector, count: int) -> Floats:
    """Each cell's sums of products of the columns above. A row of `both` is each scan's value and gradient."""
    moments = np.zeros((count, 9, 9))
    row = np.empty(9)
    for n in range(len(both)):
        for axis in range(3):
            row[axis] = (both[n, 1 + axis] + both[n, 5 + axis]) / 2
            row[3 + axis] = (both[n, 1 + axis] - both[n, 5 + axis]) / 2
        row[6], row[7], row[8] = both[n, 4] - both[n, 0], (both[n, 4] + both[n, 0]) / 2, 1.0
        if not np.isnan(row[6]):  # the compiler would reorder `isfinite` into a test that always holds
            cell = moments[cells[n]]
            for a in range(9):
                for b in range(9):
                    cell[a, b] += row[a] * row[b]
    return moments
