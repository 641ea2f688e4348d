"""Which beads move as one body.

Constant distances give rough groups. As in a trial, a group is then parted where two rigid motions explain its beads
far better than one. That also finds an implant that shifts in its bone by much less than the distances' tolerance.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import ndimage
from scipy.spatial.distance import cdist

from rsa.core.arrays import Floats, Ints, Mask, lengths
from rsa.geometry.directions import sphere_directions
from rsa.geometry.rays import position_covariance_mm2
from rsa.geometry.rigid import motion_jacobian
from rsa.tracking.rigid_paths import fitted_paths, medians
from rsa.tracking.stereo import Stereo
from rsa.tracking.trails import LEAST_FRAMES

LEAST_BEADS = 3  # physics

# Numerical.
_COMPARED_FRAMES, _FITTED_FRAMES = 1000, 100
_CUT_NORMALS = sphere_directions(24)[:12]
_MOST_MOVES = 6

_STEADY_FRAMES = 5  # chosen: a shadow that is spoilt for under half as many parts nothing
_TELLING_SHARE = 0.2  # chosen: of frames. An implant may be under load in no more
# Tuned on the real videos of a pig, and on the simulated sequences: the ratio of variances that parts a group.
_PARTING_RATIO = 8.0
_LEAST_PARTING_MM = 0.03  # chosen


def rough_groups(positions_mm: Floats, stereo: Stereo) -> list[Ints]:
    """The groups of three or more beads whose distances stay the same. The paths are (beads, frames, 3)."""
    swings_mm = _swings_mm(positions_mm[:, :: positions_mm.shape[1] // _COMPARED_FRAMES + 1])
    is_rigid, is_loose = swings_mm < stereo.tolerance_mm, swings_mm >= stereo.tolerance_mm

    def misfit_mm(bead: int, group: Sequence[int]) -> float:
        """How much a bead's distances from a group's swing, or infinity if it cannot belong to the group."""
        others = [other for other in group if other != bead]
        if is_loose[bead, others].any() or is_rigid[bead, others].sum() < min(len(others), LEAST_BEADS):
            return np.inf
        return float(np.nanmean(swings_mm[bead, others]))

    def grown(seed: int, free: set[int]) -> list[int]:
        group, candidates = [seed], [bead for bead in sorted(free) if bead != seed]
        while candidates := [bead for bead in candidates if not is_loose[bead, group[-1]] and bead not in group]:
            misfits_mm = [misfit_mm(bead, group) for bead in candidates]
            if min(misfits_mm) == np.inf:
                break
            group.append(candidates[int(np.argmin(misfits_mm))])
        return group

    groups, free = list[list[int]](), set(range(len(positions_mm)))
    while len(largest := max((grown(seed, free) for seed in sorted(free)), key=len, default=[])) >= LEAST_BEADS:
        groups.append(largest)
        free -= set(largest)
    # A bead near a joint's axis suits both bones, and the larger has taken it.
    for group in groups:
        for bead in list(group):
            best = min(groups, key=lambda other: misfit_mm(bead, other))
            if best is not group and len(group) > LEAST_BEADS:
                group.remove(bead)
                best.append(bead)
    return [np.sort(group) for group in groups]


def parted(group: Ints, positions_mm: Floats, stereo: Stereo) -> list[Ints]:
    """A rough group as the bodies that it holds."""
    if len(group) < 2 * LEAST_BEADS:
        return [group]
    side = _Parting(positions_mm[group], stereo).best()
    if side is None:
        return [group]
    return [*parted(group[side], positions_mm, stereo), *parted(group[~side], positions_mm, stereo)]


def _swings_mm(positions_mm: Floats) -> Floats:
    """The range of each two beads' distance, without its odd frames. It is NaN if they are hardly seen together."""
    swings_mm = np.full((len(positions_mm),) * 2, np.nan)
    for bead in range(1, len(positions_mm)):
        for other, apart_mm in enumerate(lengths(positions_mm[:bead] - positions_mm[bead])):
            if len(known_mm := apart_mm[np.isfinite(apart_mm)]) >= LEAST_FRAMES:
                window = min(2 * (len(known_mm) // 10) + 1, _STEADY_FRAMES)
                steady_mm = ndimage.median_filter(known_mm, window, mode="mirror")
                swings_mm[bead, other] = swings_mm[other, bead] = np.ptp(steady_mm)
    return swings_mm


class _Parting:
    """The weighted least squares of any two parts of a group, linearised about the whole group's motion."""

    def __init__(self, positions_mm: Floats, stereo: Stereo) -> None:
        places_mm, poses = fitted_paths(positions_mm)
        known = np.flatnonzero(poses.is_known)
        frames = known[:: len(known) // _FITTED_FRAMES + 1]
        expected_mm = poses.apply(places_mm)[:, frames]
        misses_mm = positions_mm[:, frames] - expected_mm
        self._is_seen = np.isfinite(misses_mm[..., 0])
        self._places_mm = np.nan_to_num(places_mm)
        self._misses_mm = np.nan_to_num(poses.undo(positions_mm)[:, frames] - places_mm[:, None])
        centre_mm = medians(positions_mm.reshape(1, -1, 3))[0]
        # Two close views fix depth worst. The noise is left in pixels, since only ratios of its variances count.
        covariance_mm2 = position_covariance_mm2(stereo.cameras, centre_mm, np.ones(2))
        whitening = np.linalg.inv(np.linalg.cholesky(covariance_mm2))
        jacobian = motion_jacobian(np.nan_to_num(expected_mm - poses.translations_mm[frames]))
        rows = whitening @ np.concatenate([jacobian, np.nan_to_num(misses_mm)[..., None]], axis=-1)
        self._equations = rows.mT @ rows * self._is_seen[..., None, None]
        self._least_gain = _LEAST_PARTING_MM**2 / np.linalg.eigvalsh(covariance_mm2)[0]

    def best(self) -> Mask | None:
        """The beads on one side of the best parting, or None if the group is one body."""
        if self._is_seen.shape[1] < LEAST_FRAMES:
            return None
        sides, single = np.array(list(self._cuts())), np.eye(len(self._places_mm), dtype=bool)
        for _ in range(_MOST_MOVES):
            sides = np.unique(sides[(sides.sum(1) >= LEAST_BEADS) & ((~sides).sum(1) >= LEAST_BEADS)], axis=0)
            side = sides[(self._squares(sides) + self._squares(~sides)).sum(1).argmin()]
            sides = np.vstack([side, side ^ single])
        # A body's motion shows in all its beads, and a spoilt shadow in one. So no one bead may make the case.
        return side if all(self._is_apart(side & ~left_out, ~side & ~left_out) for left_out in single) else None

    def _is_apart(self, one: Mask, other: Mask) -> bool:
        """Whether two motions fit these two sets far better than one, in the frames in which they differ most."""
        whole, *parts = self._squares(np.array([one | other, one, other]))
        gains = whole - parts[0] - parts[1]
        telling = np.argsort(-gains)[: max(round(_TELLING_SHARE * len(gains)), LEAST_FRAMES)]
        # Beads that are merely badly seen, as at an implant's edge, agree no better with each other.
        spare = [(3 * self._is_seen[part].sum(0) - 6).clip(1) for part in (one, other)]
        noise = max(np.median((squares / count)[telling]) for squares, count in zip(parts, spare, strict=True))
        gain = np.median(gains[telling])
        return bool(gain / 6 > _PARTING_RATIO * noise and gain > self._least_gain)

    def _squares(self, sides: Mask) -> Floats:
        """The sum of squares that each set's own motion leaves, as (sets, frames)."""
        equations = np.tensordot(sides.astype(float), self._equations, 1)
        information, pull = equations[..., :6, :6] + 1e-6 * np.eye(6), equations[..., :6, 6:]
        squares: Floats = equations[..., 6, 6] - (pull.mT @ np.linalg.solve(information, pull))[..., 0, 0]
        return squares

    def _cuts(self) -> Iterator[Mask]:
        """Partings to start from: by planes, by nearness to a bead, and by the main pattern of the misses."""
        by_frame = self._misses_mm.swapaxes(0, 1).reshape(self._misses_mm.shape[1], -1)
        pattern = np.linalg.svd(by_frame, full_matrices=False)[2][0].reshape(-1, 3)
        along = pattern @ np.linalg.svd(pattern)[2][0]
        for keys in (*(_CUT_NORMALS @ self._places_mm.T), *cdist(self._places_mm, self._places_mm), along):
            ranks = keys.argsort(kind="stable").argsort()
            yield from (ranks < count for count in range(LEAST_BEADS, len(keys) - LEAST_BEADS + 1))
