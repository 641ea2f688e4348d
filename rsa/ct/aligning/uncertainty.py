"""A motion's covariance from how well the parts of a body agree.

Neighbouring cells err together, under one streak or in one remodelled patch, so the fit's own covariance is far too
small. The delete-a-part jackknife allows for that. It is averaged over several ways of dividing the body.
"""

import numpy as np

from rsa.core.arrays import Floats, Ints, lengths
from rsa.ct.aligning.fitting import CellFit

_PARTS, _DIVISIONS, _LLOYD_ROUNDS = 6, 12, 4  # numerical
# Tuned on the simulated studies: the jackknife misses an error that all parts share, and holds the weights fixed.
# Streaks tilt a flat part, such as a tray, as a whole.
_WIDENING, _WIDENING_IF_FLAT, _LEAST_SHIFT_SD_MM = 1.3, 1.7, 0.008
# Tuned on the real skull: thick slices distort a body as a whole, by so much for each mm beyond thin ones.
_THIN_MM, _SHIFT_SD_PER_MM, _TURN_SD_DEG_PER_MM = 1.0, 0.05, 0.04


def parts_of(centres_mm: Floats, weights: Floats, count: int, seed: int = 0) -> Ints:
    """Each cell's part, by weighted k-means. The parts are compact, and small where the weights are high."""
    shares = (weights + 1e-9) / (weights + 1e-9).sum()
    means_mm = centres_mm[np.random.default_rng(seed).choice(len(shares), min(count, len(shares)), False, shares)]
    for _ in range(_LLOYD_ROUNDS):
        parts: Ints = np.unique(lengths(centres_mm[:, None] - means_mm).argmin(1), return_inverse=True)[1]
        members = np.eye(parts.max() + 1)[parts].T * shares
        means_mm = members @ centres_mm / members.sum(1, keepdims=True)
    return parts


def covariance_of(fit: CellFit, is_flat: bool = False, step_mm: float = 0.0) -> Floats:
    """The 6x6 covariance of a shift and a turn about the fit's pivot. `step_mm` is the longest of the scans' steps."""
    information, scores, trust = fit.information, fit.scores, fit.trust
    total = information.sum(0) + fit.prior
    covariance = np.linalg.inv(total)
    for seed in range(_DIVISIONS):
        members = np.eye(_PARTS)[parts_of(fit.evidence.centres_mm, trust, _PARTS, seed)].T
        changes = np.linalg.solve(total - np.tensordot(members, information, 1), (members @ scores)[..., None])[..., 0]
        covariance += changes.T @ changes * (_PARTS - 1) / _PARTS / _DIVISIONS
    of_motion = (_WIDENING_IF_FLAT if is_flat else _WIDENING) ** 2 * fit.free @ covariance @ fit.free.T
    unseen = max(step_mm - _THIN_MM, 0) * np.repeat([_SHIFT_SD_PER_MM, np.radians(_TURN_SD_DEG_PER_MM)], 3)
    least = np.diag(unseen**2 + np.repeat([_LEAST_SHIFT_SD_MM**2, 0], 3))
    shown = fit.free @ fit.free.T
    return np.asarray(of_motion + shown @ least @ shown)
