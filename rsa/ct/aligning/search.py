"""Where a group of bodies lies in another scan, from no starting pose.

Each of a set of turns is tried at every shift by masked normalised cross-correlation (Padfield, 2012), and the best
are refined. The set is widened only while more poses are asked for, so a limb that lies much as before costs little.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy

from rsa.core.arrays import Floats, lengths, rms
from rsa.ct.aligning.rough import Level
from rsa.ct.fields import Field
from rsa.ct.regions import thinned
from rsa.geometry.directions import frames_along, sphere_directions
from rsa.geometry.rigid import Rigid, angle_between_deg, rotations_about

# Numerical.
_STEP_MM, _POINTS = 5.0, 4000
_DIRECTIONS, _SPINS = 50, 12  # so that no turn is over 22 degrees from one that is tried
_WIDENING_DEG = (55.0, 181.0)
_PEAKS, _REFINED, _PEAK_STEPS = 2, 5, 5
_FLAT = 0.05  # a place with less than this share of the group's variance is empty
_SAME_POSE_MM = 4.0
_LIKELY, _AS_GOOD = 0.7, 0.02  # tuned on the simulated studies: a correlation, and a shortfall from the best


@dataclass(frozen=True, eq=False)
class _Match:
    """A pose, and how alike the two scans are there."""

    followup_from_baseline: Rigid
    correlation: float


def likely_poses(coarse: Level, finer: Level, points_mm: Floats) -> Iterator[Rigid]:
    """Poses at which some points of the baseline look alike in the follow-up. There is at least one, if a poor one."""
    points_mm = thinned(points_mm, _POINTS)
    shifts = _Shifts(coarse.followup, points_mm, coarse.baseline.at(points_mm)[0])
    given: list[_Match] = []
    waiting: list[_Match] = []
    for turns in _turns():
        peaks = sorted((peak for turn in turns for peak in shifts.peaks(turn)), key=lambda peak: -peak.correlation)
        for peak in peaks[:_REFINED]:
            pose = coarse.refined(points_mm, peak.followup_from_baseline)
            if not any(_is_same(pose, one.followup_from_baseline, points_mm) for one in given + waiting):
                pose = finer.refined(points_mm, pose)
                waiting.append(_Match(pose, finer.correlation(points_mm, pose)))
        best = max(match.correlation for match in given + waiting)
        for match in sorted(waiting, key=lambda match: -match.correlation):
            is_new = not any(_is_same(match.followup_from_baseline, m.followup_from_baseline, points_mm) for m in given)
            if is_new and match.correlation > max(_LIKELY, best - _AS_GOOD):
                given.append(match)
                yield match.followup_from_baseline
    if not given:
        yield max(waiting, key=lambda match: match.correlation).followup_from_baseline


def _is_same(first: Rigid, second: Rigid, points_mm: Floats) -> bool:
    return rms(lengths(first.apply(points_mm) - second.apply(points_mm))) < _SAME_POSE_MM


@cache
def _turns() -> list[Floats]:
    """Rotations in ever wider sets. A limb mostly rolls about its length, so the first set has just that."""
    rolls = rotations_about(np.radians([0, -25, 25])[:, None] * [0, 0, 1])
    spins = rotations_about(np.arange(_SPINS)[:, None] * [0, 0, 2 * np.pi / _SPINS])
    every = (spins[:, None] @ frames_along(sphere_directions(_DIRECTIONS))).reshape(-1, 3, 3)
    sets = np.searchsorted(_WIDENING_DEG, angle_between_deg(every, np.eye(3)))
    return [rolls, *(every[sets == index] for index in range(len(_WIDENING_DEG)))]


class _Shifts:
    """The correlation of some points' values with a field at every shift, through the Fourier transform."""

    def __init__(self, field: Field, points_mm: Floats, values_hu: Floats) -> None:
        self._centre_mm = points_mm.mean(0)
        self._offsets_mm, self._values_hu = points_mm - self._centre_mm, values_hu - values_hu.mean()
        corners_mm = field.lattice.corners_mm
        self._origin_mm = corners_mm.min(0)
        self._size = np.ceil(np.ptp(corners_mm, axis=0) / _STEP_MM).astype(int) + 1
        reach = int(lengths(self._offsets_mm).max() / _STEP_MM) + 1
        self._shape = tuple(scipy.fft.next_fast_len(int(size) + reach, real=True) for size in self._size)
        grid_mm = self._origin_mm + _STEP_MM * np.indices(self._size).reshape(3, -1).T
        hu = scipy.ndimage.map_coordinates(field.hu, field.lattice.indices(grid_mm).T, order=1).reshape(self._size)
        self._spectra = scipy.fft.rfftn(hu, self._shape), scipy.fft.rfftn(hu * hu, self._shape)

    def peaks(self, turn: Floats) -> Iterator[_Match]:
        """The best few places for the points when they are turned about their centre."""
        cells = np.rint(self._offsets_mm @ turn.T / _STEP_MM).astype(int)
        flat, size = np.ravel_multi_index(tuple(-cells.T), self._shape, mode="wrap"), int(np.prod(self._shape))
        counts, values = (
            scipy.fft.rfftn(np.bincount(flat, weights, size).astype(np.float32).reshape(self._shape))
            for weights in (None, self._values_hu)
        )
        pairs = (values, self._spectra[0]), (counts, self._spectra[0]), (counts, self._spectra[1])
        within = tuple(slice(size) for size in self._size)
        products, sums, squares = (scipy.fft.irfftn(first * second, self._shape)[within] for first, second in pairs)
        own = float(self._values_hu @ self._values_hu) + 1.0
        correlations = products / np.sqrt(own * np.maximum(squares - sums * sums / len(cells), _FLAT * own))
        for _ in range(_PEAKS):
            peak = np.array(np.unravel_index(correlations.argmax(), correlations.shape))
            pose = Rigid(turn, self._origin_mm + _STEP_MM * peak - turn @ self._centre_mm)
            yield _Match(pose, float(correlations.max()))
            correlations[tuple(slice(max(index - _PEAK_STEPS, 0), index + _PEAK_STEPS + 1) for index in peak)] = -1
