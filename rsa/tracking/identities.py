"""Join trails into beads. A bead is known again by its place among the others of its body, never by a guess."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from rsa.core.arrays import Floats, Ints, lengths
from rsa.tracking.constellations import matched
from rsa.tracking.grouping import LEAST_BEADS, rough_groups
from rsa.tracking.rigid_paths import fitted_paths, medians
from rsa.tracking.stereo import Pairs, Stereo
from rsa.tracking.trails import sure_trails

_MOST_BEADS = 200  # numerical: more are noise, and would take hours to group
_MOST_FALSE, _LASTING_FRAMES = 3, 4  # chosen: a body's false pairs in one frame, and how long none lasts


def beads_of(trails: Sequence[Ints], pairs: Pairs, stereo: Stereo, frames: int) -> Ints:
    """Each bead's pair in each frame, or -1."""
    joiner = _Joiner(trails, pairs, stereo, frames)
    waiting = sure_trails(trails, pairs, stereo)
    while (waiting := [trail for trail in waiting if joiner.is_new(trail)]) and len(joiner.beads) < _MOST_BEADS:
        # New beads are taken from one frame at a time, since no two points of one frame can be the same bead.
        alive = np.zeros(frames)
        for trail in waiting:
            alive[pairs.frames[trails[trail]]] += len(trails[trail])
        frame = int(alive.argmax())
        if not joiner.recognise([frame]):
            joiner.add([trail for trail in waiting if frame in pairs.frames[trails[trail]]])
        joiner.settle()
    if joiner.recognise(range(frames), only_lost=True):
        joiner.settle()
    return joiner.beads


class _Joiner:
    """The beads so far, their rough groups, and which trails they have taken."""

    def __init__(self, trails: Sequence[Ints], pairs: Pairs, stereo: Stereo, frames: int) -> None:
        self._trails, self._pairs, self._stereo = trails, pairs, stereo
        self._trail_of = np.empty(len(pairs.frames), int)
        for index, trail in enumerate(trails):
            self._trail_of[trail] = index
        self._is_free = np.ones(len(trails), bool)
        self.beads: Ints = np.empty((0, frames), int)
        self._groups: list[Ints] = []

    def is_new(self, trail: int) -> bool:
        """Whether no bead has this trail, nor most of its spots."""
        own = self._trails[trail]
        theirs = self.beads[:, self._pairs.frames[own]]
        shares_spot = (theirs >= 0) & (self._pairs.spots[theirs] == self._pairs.spots[own]).any(2)
        return bool(self._is_free[trail] and shares_spot.any(0).mean() < 0.5)

    def add(self, trails: Sequence[int]) -> None:
        """Make a bead of each trail."""
        for trail in trails:
            self.beads = np.vstack([self.beads, np.full(self.beads.shape[1], -1)])
            self._give(len(self.beads) - 1, trail)

    def settle(self) -> None:
        """Let each body take the trails that lie where its beads must be, until none is left to take."""
        while True:
            self._groups = rough_groups(self._positions_mm(self.beads), self._stereo)
            if not any(map(self._merge_twins, self._groups)) and not sum(map(self._gather, self._groups)):
                return

    def recognise(self, frames: Sequence[int], only_lost: bool = False) -> bool:
        """Seek each body's missing beads in these frames by their distances, and tell whether any were found.

        Bones that have not moved apart yet are one group, so a part of a group is sought too unless `only_lost`.
        """
        found = False
        for group in self._groups:
            places_mm, _ = fitted_paths(self._positions_mm(self.beads[group]))
            for frame in frames:
                own = self.beads[group, frame]
                is_lost = (own >= 0).sum() < LEAST_BEADS
                if only_lost and not is_lost:
                    continue
                sought = np.flatnonzero(np.isfinite(places_mm[:, 0]) & (is_lost | (own < 0)))
                here = self._pairs.span(frame)
                here = here[self._is_free[self._trail_of[here]] | np.isin(here, own[sought])]
                match = matched(places_mm[sought], self._pairs.positions_mm[here], self._stereo.tolerance_mm)
                if match is None or ((own[sought] >= 0) & (match >= 0) & (here[match] != own[sought])).any():
                    continue
                for bead, pair in zip(group[sought[match >= 0]], here[match[match >= 0]], strict=True):
                    found |= self._give(bead, self._trail_of[pair])
        return found

    def _merge_twins(self, group: Ints) -> bool:
        """Make one bead of two that have the same place in a group, and tell whether there were such."""
        expected_mm, positions_mm = self._expected_mm(group), self._positions_mm(self.beads)
        for bead, own_mm in zip(group.tolist(), expected_mm, strict=True):
            is_twin = medians(lengths(positions_mm - own_mm)) < self._stereo.tolerance_mm
            if twins := [twin for twin in np.flatnonzero(is_twin).tolist() if twin != bead]:
                self.beads[bead] = np.where(self.beads[bead] >= 0, self.beads[bead], self.beads[twins[0]])
                self.beads = np.delete(self.beads, twins[0], axis=0)
                return True
        return False

    def _expected_mm(self, group: Ints) -> Floats:
        """Where a group puts its beads. A pair that is far from its place for a moment is false, and is dropped."""
        for _ in range(_MOST_FALSE):
            positions_mm = self._positions_mm(self.beads[group])
            places_mm, poses = fitted_paths(positions_mm)
            misses_mm = np.nan_to_num(lengths(positions_mm - poses.apply(places_mm)))
            is_worst = (misses_mm > self._stereo.tolerance_mm) & (misses_mm == misses_mm.max(0))
            is_off = misses_mm.max(0) > self._stereo.tolerance_mm
            # If it lasts, the group is two bones that begin to part.
            is_false = is_worst & ~ndimage.binary_opening(is_off, np.ones(_LASTING_FRAMES, bool))
            if not is_false.any():
                break
            self.beads[group] = np.where(is_false, -1, self.beads[group])
        return poses.apply(places_mm)

    def _gather(self, group: Ints) -> int:
        """Give a group's beads the free trails that keep to their places, and count those."""
        expected_mm = self._expected_mm(group)
        free, given = np.flatnonzero(self._is_free[self._trail_of]), 0
        frames, trails = self._pairs.frames[free], self._trail_of[free]
        for bead, own_mm in zip(group, expected_mm, strict=True):
            misses_mm = lengths(self._pairs.positions_mm[free] - own_mm[frames])
            is_near = (misses_mm < self._stereo.tolerance_mm) & (self.beads[bead, frames] < 0)
            near, judged = (np.bincount(trails, mask, len(self._trails)) for mask in (is_near, np.isfinite(misses_mm)))
            kept = np.flatnonzero(near > judged / 2)
            given += sum(self._give(bead, trail) for trail in kept[np.argsort(-near[kept], kind="stable")])
        return given

    def _give(self, bead: int, trail: int) -> bool:
        """Make a trail a bead's, unless it is taken or the bead is mostly elsewhere at that time."""
        own = self._trails[trail]
        is_vacant = self.beads[bead, self._pairs.frames[own]] < 0
        if not self._is_free[trail] or is_vacant.mean() <= 0.5:
            return False
        self.beads[bead, self._pairs.frames[own[is_vacant]]] = own[is_vacant]
        self._is_free[trail] = False
        return True

    def _positions_mm(self, beads: Ints) -> Floats:
        return np.where(beads[..., None] >= 0, self._pairs.positions_mm[beads], np.nan)
