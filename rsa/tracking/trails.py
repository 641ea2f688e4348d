"""Trails: pairs of spots that follow each other so smoothly that they are surely one point.

A trail ends at the first doubt. Joining trails into beads is left to the rigid bodies, which cannot be fooled by two
beads that cross.
"""

from collections.abc import Sequence

import numpy as np
from scipy.spatial.distance import cdist

from rsa.core.arrays import Floats, Ints, lengths
from rsa.tracking.stereo import Pairs, Stereo

# Chosen. Distances are between the four coordinates of a pair's two spots.
_REACH_PX, _REACH_RADII, _REACH_STEPS = 12.0, 4.0, 0.5  # how far from its prediction a point may be
_CLEAR = 2.0  # the next nearest point must be so many times as far
_USUAL_SWERVES, _JOLT_SHARE = 3.0, 0.25  # a miss of more than so many of the last needs that share of it in each view
_MOST_STEP_PX = 200.0
_COASTED_FRAMES = 4  # without a point, before a trail ends
_STEP_COST = 0.05  # of two starts that are equally straight, the slower is likelier
_LEAST_SURENESS = 0.5
_AS_SHARP = 1.5  # of the standard deviation of the detector's beads
LASTING_FRAMES = 10  # a spot that only its own trail speaks for is likelier to be bone than a bead if it lasts less
LEAST_FRAMES = 3  # physics: two points always lie on a straight line


def trails_of(pairs: Pairs, moments: Sequence[float], radius_px: float) -> list[Ints]:
    """Link the pairs, by their indices. Each pair is in one trail, if need be alone."""
    linker = _Linker(pairs, np.asarray(moments), radius_px)
    for frame in range(len(moments)):
        linker.add(frame)
    return [*map(np.array, linker.trails), *np.flatnonzero(linker.is_free)[:, None]]


def sure_trails(trails: Sequence[Ints], pairs: Pairs, stereo: Stereo) -> list[int]:
    """The trails that the detector vouches for, and whose spots no better trail has. The best come first.

    Two beads on one epipolar line also make two false pairs, but those last only until the beads leave that line.
    """

    def worth(trail: Ints) -> float:
        """The log odds, roughly, that rays meet so closely for so long by more than chance."""
        misfits = np.square(pairs.crossings_px[trail] / max(stereo.crossing_px, 1e-3))
        return float((8 - 2 * np.log1p(misfits / 3)).sum())

    sharp_px = _AS_SHARP * np.median([0, *pairs.sds_px[pairs.sureness == 1]])

    def is_vouched(trail: Ints) -> bool:
        surveyed = pairs.sureness[trail][np.isfinite(pairs.sureness[trail])]
        if not len(surveyed):  # it came and went between two surveys
            return len(trail) >= LASTING_FRAMES and bool(np.median(pairs.sds_px[trail]) < sharp_px)
        return len(trail) >= LEAST_FRAMES and bool(surveyed.mean() >= _LEAST_SURENESS)

    vouched = [index for index, trail in enumerate(trails) if len(trail) > 1 and is_vouched(trail)]
    is_taken = np.zeros((pairs.frames.max(initial=0) + 1, 2, pairs.spots.max(initial=0) + 1), bool)
    chosen = []
    for index in sorted(vouched, key=lambda index: -worth(trails[index])):
        cells = pairs.frames[trails[index], None], np.arange(2), pairs.spots[trails[index]]
        if is_taken[cells].any(1).mean() < 0.5:
            is_taken[cells] = True
            chosen.append(index)
    return chosen


class _Linker:
    """Takes the frames in order."""

    def __init__(self, pairs: Pairs, moments: Floats, radius_px: float) -> None:
        self._pairs, self._radius_px, self._times = pairs, radius_px, moments[pairs.frames]
        self._moments = moments
        self._reach_px = max(_REACH_PX, _REACH_RADII * radius_px)
        self.trails: list[list[int]] = []
        self.is_free = np.ones(len(pairs.frames), bool)
        self._open: list[list[int]] = []

    def add(self, frame: int) -> None:
        """Continue the open trails into a frame, and start new ones that end in it."""
        self._open = [trail for trail in self._open if frame - self._pairs.frames[trail[-1]] <= _COASTED_FRAMES + 1]
        here = self._pairs.span(frame)
        if self._open and len(here):
            self._continue(frame, here)
        if frame >= 2:
            self._start(*(span[self.is_free[span]] for span in map(self._pairs.span, range(frame - 2, frame + 1))))

    def _continue(self, frame: int, here: Ints) -> None:
        """Give each trail the point that is clearly nearest to where it was heading."""
        first, before, last = np.array([trail[-3:] for trail in self._open]).T
        points_px = self._pairs.points_px
        expected_px = self._ahead_px(before, last, self._moments[frame])
        swerves_px = lengths(self._ahead_px(first, before, self._times[last]) - points_px[last])
        reach_px = self._reach_px + _REACH_STEPS * lengths(expected_px - points_px[last])
        usual_px = (self._radius_px + _USUAL_SWERVES * swerves_px) * (frame - self._pairs.frames[last])
        misses_px = cdist(expected_px, points_px[here])
        for trail, point in enumerate(misses_px.argmin(1).tolist()):
            miss_px = misses_px[trail, point]
            clear_px = _CLEAR * miss_px + self._radius_px
            is_clear = (misses_px[trail] < clear_px).sum() == 1 == (misses_px[:, point] < clear_px).sum()
            # A jolt shows in both views. A bead that one view has lost may pair with another spot there.
            by_view_px = lengths((points_px[here[point]] - expected_px[trail]).reshape(2, 2))
            is_likely = miss_px < usual_px[trail] or by_view_px.min() > _JOLT_SHARE * by_view_px.max()
            if is_clear and is_likely and miss_px < reach_px[trail]:
                self._open[trail].append(int(here[point]))
                self.is_free[here[point]] = False

    def _ahead_px(self, before: Ints, last: Ints, times: Floats) -> Floats:
        """Where points that went straight on from these two would be."""
        points_px, shares = (
            self._pairs.points_px,
            (times - self._times[last]) / (self._times[last] - self._times[before]),
        )
        ahead_px: Floats = points_px[last] + (points_px[last] - points_px[before]) * shares[:, None]
        return ahead_px

    def _start(self, first: Ints, middle: Ints, last: Ints) -> None:
        """Start a trail at each three free points that lie clearly in line, however fast they move."""
        if not (len(first) and len(middle) and len(last)):
            return
        points_px, (t0, t1, t2) = self._pairs.points_px, self._times[[first[0], middle[0], last[0]]]
        steps_px = (points_px[middle] - points_px[first, None]) * (t2 - t1) / (t1 - t0)
        speeds_px = lengths(steps_px)[..., None]
        ahead_px = (points_px[middle] + steps_px).reshape(-1, 4)
        misses_px = cdist(ahead_px, points_px[last]).reshape(len(first), len(middle), len(last))
        is_possible = (misses_px < self._reach_px + _REACH_STEPS * speeds_px) & (speeds_px < _MOST_STEP_PX)
        triples, costs = np.argwhere(is_possible), (misses_px + _STEP_COST * speeds_px)[is_possible]
        triples = np.column_stack([first[triples[:, 0]], middle[triples[:, 1]], last[triples[:, 2]]])
        for index in np.argsort(costs, kind="stable").tolist():
            if not self.is_free[triples[index]].all():
                continue
            rivals = (triples == triples[index]).any(1) & self.is_free[triples].all(1)
            if (costs[rivals] < _CLEAR * costs[index] + self._radius_px).sum() == 1:
                self.is_free[triples[index]] = False
                self.trails.append(triples[index].tolist())
                self._open.append(self.trails[-1])
