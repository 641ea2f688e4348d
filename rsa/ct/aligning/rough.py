"""Rough registration of blurred scans, which brings a body within reach of the final fit."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

import solvers
from rsa.core.arrays import Floats, lengths, rms
from rsa.ct.fields import Field
from rsa.ct.regions import thinned
from rsa.geometry.rigid import Rigid, small_motion

# Numerical.
_POINTS, _LEAST_POINTS, _ITERATIONS, _GAIN = 3000, 30, 12, 2e-3
_USUAL_MISS = 0.25  # of the values' SD: a larger difference counts less, by Cauchy's loss
_HOLD = 0.02  # of a typical residual for each mm of motion, which keeps a body from sliding where nothing tells


@dataclass(frozen=True, eq=False)
class Level:
    """Both scans at one blur. Neither has NaN."""

    baseline: Field
    followup: Field

    def refined(self, points_mm: Floats, start: Rigid) -> Rigid:
        """The pose near a start at which the scans differ least at the baseline's points, by Gauss-Newton."""
        points_mm = thinned(points_mm, _POINTS)
        pivot_mm = points_mm.mean(0)
        points_mm = points_mm[self.followup.covers(start.apply(points_mm))]
        if len(points_mm) < _LEAST_POINTS:
            return start
        wanted_hu = self.baseline.at(points_mm)[0]
        scale_hu = _USUAL_MISS * wanted_hu.std() + 1
        hold = _HOLD * np.diag(np.repeat([1, rms(lengths(points_mm - pivot_mm))], 3))

        @lru_cache(maxsize=1)
        def linearised(step: tuple[float, ...]) -> tuple[Floats, Floats]:
            moved = small_motion(np.array(step), pivot_mm)
            moved_mm = moved.apply(points_mm)
            hu, gradients = self.followup.at(start.apply(moved_mm))
            gradients = gradients @ start.rotation
            misses = (hu - wanted_hu) / scale_hu
            losses = np.sign(misses) * np.sqrt(np.log1p(misses**2) + 1e-12)
            slopes = np.sqrt(misses**2 + 1e-12) / np.maximum(np.abs(losses), 1e-6) / (1 + misses**2) / scale_hu
            jacobian = np.hstack([gradients, np.cross(moved_mm - moved.apply(pivot_mm), gradients)]) * slopes[:, None]
            return np.concatenate([losses, hold @ step]), np.vstack([jacobian, hold])

        result = solvers.gauss_newton(
            lambda step: linearised(tuple(step))[0],
            np.zeros(6),
            lambda step: linearised(tuple(step))[1],
            f_tol=_GAIN,
            max_iterations=_ITERATIONS,
            max_evaluations=2 * _ITERATIONS,
        )
        return start @ small_motion(result.x, pivot_mm)

    def correlation(self, points_mm: Floats, pose: Rigid) -> float:
        """How alike the scans are at those of the baseline's points that the follow-up covers, if it covers a third."""
        points_mm = thinned(points_mm, _POINTS)
        covered_mm = points_mm[self.followup.covers(pose.apply(points_mm))]
        if len(covered_mm) < max(len(points_mm) / 3, _LEAST_POINTS):
            return 0.0
        first, second = self.baseline.at(covered_mm)[0], self.followup.at(pose.apply(covered_mm))[0]
        first, second = first - first.mean(), second - second.mean()
        return float(first @ second / np.sqrt((first @ first + 1) * (second @ second + 1)))
