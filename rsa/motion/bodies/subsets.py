"""The weighted rigid fits of many subsets of the same beads at once, as a search for loose beads or a cut needs them.

Each bead is off a subset's rigid motion by its measured noise and by creep, whose size is unknown.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rsa.core.arrays import Floats, Mask
from rsa.geometry.inverses import inverses
from rsa.geometry.rigid import best_motions, motion_jacobian
from rsa.motion.bodies.points import Track

FREE_TURN = 1e-4  # numerical: the turn that beads in one line leave free must come out as unknown, not as zero

# Tuned on the simulated studies.
_JUDGING_CONDITION = 300.0  # in 1/m: about 3 mm off one line
# Two bodies differ by at least about this shift (mm) and turn (radians). It is the price of calling them two.
_MOTION_SD = np.repeat([0.5, 0.02], 3)
_PRIORS = np.array([FREE_TURN * np.eye(6), np.diag(_MOTION_SD**-2)])[:, None, None]
_LOG_MOTION_VARIANCES = 2 * float(np.log(_MOTION_SD).sum())


@dataclass(frozen=True, eq=False)
class Weighted:
    """For each subset and each creep: the weighted fit's step from the plain one, and that step's covariance.

    `squares` are the weighted sums of squared residuals, and `log_likelihoods` their restricted log likelihoods.
    """

    steps: Floats
    covariances: Floats
    squares: Floats
    log_likelihoods: Floats


class Subsets:
    """`members` (subsets, tracks) says which beads each has. The first axis of every result counts the subsets.

    `rotations` and `shifts_mm` are the plain fits, which weigh all beads alike. A step turns about `centres_mm`.
    """

    def __init__(self, tracks: Sequence[Track], members: Mask) -> None:
        self._tracks, self._members = tracks, members
        baseline_mm, followup_mm = (np.array([track[visit].position_mm for track in tracks]) for visit in (0, 1))
        self.rotations, self.shifts_mm = best_motions(baseline_mm, followup_mm, members)
        self.centres_mm: Floats = members @ baseline_mm / members.sum(1, keepdims=True)
        self._offsets_mm = baseline_mm - self.centres_mm[:, None]
        self._misses_mm = (followup_mm - self.shifts_mm[:, None]) @ self.rotations - baseline_mm

    @cached_property
    def can_judge(self) -> Mask:
        """Whether the beads fix a motion well enough to say where another should be. Those on one line do not."""
        own_m = self._offsets_mm * self._members[..., None] / 1000
        off_line: Mask = np.linalg.eigvalsh(own_m.mT @ own_m)[:, :2].sum(1) > _JUDGING_CONDITION**-2
        return off_line

    @cached_property
    def whitened(self) -> tuple[Floats, Floats, Floats]:
        """Along the principal axes of each bead's noise: the rows of a small motion, residuals and variances.

        A bead that is no member has zeros for the first two.
        """
        first_mm2, second_mm2 = (np.array([track[visit].covariance_mm2 for track in self._tracks]) for visit in (0, 1))
        turns, count = self.rotations[:, None], len(self._members)
        both_mm2 = first_mm2 + turns.mT @ second_mm2 @ turns
        noise_mm2, axes = np.ones(self._misses_mm.shape), np.zeros(both_mm2.shape)
        noise_mm2[self._members], axes[self._members] = np.linalg.eigh(both_mm2[self._members])
        rows, residuals_mm = axes.mT @ motion_jacobian(self._offsets_mm), self._misses_mm[..., None, :] @ axes
        return rows.reshape(count, -1, 6), residuals_mm.reshape(count, -1), noise_mm2.reshape(count, -1)

    def weighted(self, creeps_mm: Floats) -> Weighted:
        """The fits that weigh each bead by its noise, and by each of these creeps in turn."""
        rows, residuals_mm, noise_mm2 = self.whitened
        weights = 1 / (noise_mm2[:, None] + np.square(creeps_mm)[:, None])
        products = (rows[..., None] * rows[..., None, :]).reshape(len(rows), -1, 36)
        information = (weights @ products).reshape(len(rows), -1, 6, 6)
        (covariances, _), (_, log_determinants) = inverses(information + _PRIORS)
        steps = np.einsum("...ij,...j", covariances, weights @ (rows * residuals_mm[..., None]))
        squares = np.einsum("...i,...i", weights, np.square(residuals_mm[:, None] - steps @ rows.mT))
        log_weights = (np.log(weights) @ np.repeat(self._members, 3, axis=1)[..., None].astype(float))[..., 0]
        narrowing = log_determinants + _LOG_MOTION_VARIANCES
        return Weighted(steps, covariances, squares, -0.5 * (squares - log_weights + narrowing))
