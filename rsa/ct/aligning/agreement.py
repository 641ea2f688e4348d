"""How well a body's cells agree with one rigid motion: by parts, across a level of the scan, and in their values."""

from dataclasses import dataclass

import numpy as np

from rsa.core.arrays import Floats, lengths
from rsa.ct.aligning.fitting import CellFit
from rsa.ct.aligning.uncertainty import parts_of

# Numerical.
_PARTS, _LEVEL_STEP_MM, _LEAST_CELLS = 12, 2.0, 6
_MISS_PRIOR_MM, _STEP_PRIOR_MM = 0.25, 1.0  # SDs that keep a displacement near 0 where the cells do not show it
_UNSEEN_SHARE = 0.1  # of what a cell or a part tells: it holds that still along its own surface
_ALIKE = 0.8  # chosen: the least concordance of one edge in two scans
_EDGE_SHARE = 0.35  # chosen: a cell with this share of a strong cell's contrast shows the body


@dataclass(frozen=True, eq=False)
class Parts:
    """Each part's centre, and how far it is from following the whole."""

    centres_mm: Floats
    misses_mm: Floats


@dataclass(frozen=True, eq=False)
class Step:
    """A shift of all that lies beyond a plane.

    `explained` is the share of the cells' misfit that it accounts for, and `size_sd` its size in standard deviations.
    """

    size_mm: float
    size_sd: float
    explained: float


def part_misses(fit: CellFit) -> Parts:
    """The shift of each part by itself, with the whole body's motion taken out."""
    members = np.eye(_PARTS)[parts_of(fit.evidence.centres_mm, np.sqrt(fit.trust), _PARTS)].T
    members = members[members.any(1)]
    information, scores = (np.tensordot(members, of_cells, 1) for of_cells in _of_shifts(fit))
    held = _UNSEEN_SHARE * np.trace(information, axis1=1, axis2=2) + _MISS_PRIOR_MM**-2
    misses_mm = np.linalg.solve(information + held[:, None, None] * np.eye(3), scores[..., None])[..., 0]
    centres_mm = members @ fit.evidence.centres_mm / members.sum(1, keepdims=True)
    return Parts(centres_mm, lengths(misses_mm))


def likeliest_step(fit: CellFit, normal: Floats) -> Step | None:
    """Of the planes square to a normal, the one at which a shift explains most, with the rigid motion fitted anew."""
    heights_mm = fit.evidence.centres_mm @ normal
    levels_mm = np.arange(heights_mm.min(), heights_mm.max(), _LEVEL_STEP_MM)
    beyond = heights_mm > levels_mm[:, None]
    usable = np.minimum(beyond.sum(1), (~beyond).sum(1)) >= _LEAST_CELLS
    if not usable.any():
        return None
    shared = fit.weights[:, None, None] * fit.evidence.shifts.mT @ fit.design
    information, scores, shared = (np.tensordot(beyond[usable] * 1.0, x, 1) for x in (*_of_shifts(fit), shared))
    information = information - shared @ np.linalg.solve(fit.information.sum(0) + fit.prior, shared.mT)
    steps_mm = np.linalg.solve(information + np.eye(3) / _STEP_PRIOR_MM**2, scores[..., None])[..., 0]
    gains = np.abs(np.sum(steps_mm * scores, axis=1))
    best, misfit = int(gains.argmax()), float(fit.weights @ np.square(fit.residuals).sum(1))
    return Step(float(lengths(steps_mm[best])), float(np.sqrt(gains[best])), float(gains[best]) / (misfit + 1))


def correlation(fit: CellFit) -> float:
    """The mean concordance of the two scans over the cells, each by its trust."""
    return float(np.average(fit.evidence.alike, weights=fit.trust + 1e-12))


def usual_miss_mm(fit: CellFit) -> float:
    """The median distance by which a cell's own best place misses the body's motion, each cell by what it tells."""
    shifts = fit.evidence.shifts
    told = np.square(shifts).sum((1, 2)) + 1e-6
    information = shifts.mT @ shifts + _UNSEEN_SHARE * told[:, None, None] * np.eye(3)
    misses_mm = lengths(np.linalg.solve(information, shifts.mT @ fit.residuals[..., None])[..., 0])
    return float(np.quantile(misses_mm, 0.5, weights=told, method="inverted_cdf"))


def unlike_share(fit: CellFit) -> float:
    """The share of the body's edges, in slices that are clean, at which the two scans show different things."""
    contrasts_hu, alike = (values[fit.evidence.is_clean] for values in (fit.evidence.contrasts_hu, fit.evidence.alike))
    if not len(alike):
        return 0.0
    return float(np.mean(alike[contrasts_hu >= _EDGE_SHARE * np.quantile(contrasts_hu, 0.9)] < _ALIKE))


def _of_shifts(fit: CellFit) -> tuple[Floats, Floats]:
    """Each cell's information (3, 3) on a further shift of its own, and its pull (3,) on that."""
    weighted = fit.weights[:, None, None] * fit.evidence.shifts.mT
    return weighted @ fit.evidence.shifts, (weighted @ fit.residuals[..., None])[..., 0]
