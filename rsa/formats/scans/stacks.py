"""Sorting slices into stacks: the runs of parallel slices, each at its own height, that can make a volume."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import groupby, pairwise
from pathlib import Path

import numpy as np

from rsa.core.arrays import Floats, unit
from rsa.formats.files import sha256
from rsa.formats.scans.pixels import PixelReader
from rsa.formats.scans.size import FEWEST_SLICES
from rsa.formats.scans.slices import Slice
from rsa.imaging.stacking import Stacking, normal_of, stacking_of

_SAME_PLANE = 2e-4  # chosen: of a direction or a pixel's side, it moves a slice's far edge by under 0.05 mm
_SAME_HEIGHT_MM = 0.02  # chosen: above the rounding of positions, and below any scanner's step
_GAP_STEPS = 1.7  # chosen: one missing slice doubles a step, and rounding may take a little of that back
_NEIGHBOURS = 5  # chosen: the steps on either side that tell what is usual at a place
_MOST_FILLED_SLICES, _MOST_FILLED_MM = 2, 4.0  # chosen: a gap that is beyond both parts a stack
_MOST_TURNS = 3  # chosen: two passes that share their last slice may change places as often
_MOST_RIVALS_SHARE = 0.1  # chosen: more heights with two different slices are a second run


@dataclass(frozen=True)
class Gap:
    """`missing` slices are lacking after the slice with this number in its stack, which leaves a step of `width_mm`."""

    after: int
    missing: int
    width_mm: float


@dataclass(frozen=True, eq=False)
class Stack:
    """Slices in order along their normal.

    `repeats` counts the copies that were left out, and `rivals` the other slices that were, at the height of one that
    is kept. `beyond_gap` counts the slices of its run that lie past a gap too wide to fill, and `cut_mm` is that gap.
    """

    slices: tuple[Slice, ...]
    repeats: int = 0
    rivals: int = 0
    beyond_gap: int = 0
    cut_mm: float = 0.0

    @property
    def first(self) -> Slice:
        """The slice that speaks for what all have in common."""
        return self.slices[0]

    @cached_property
    def origins_mm(self) -> Floats:
        """Each slice's first pixel."""
        return np.array([one.origin_mm for one in self.slices])

    @cached_property
    def normal(self) -> Floats:
        """The direction in which the slices follow each other."""
        return normal_of(_pixel_steps_mm(self.first))

    @cached_property
    def steps_mm(self) -> Floats:
        """The distance from each slice's plane to the next."""
        return np.diff(self.origins_mm @ self.normal)

    @cached_property
    def stacking(self) -> Stacking:
        """The lattice that holds the slices."""
        return stacking_of(self.origins_mm, _pixel_steps_mm(self.first), self.first.encoding.shape)

    @property
    def seems_interleaved(self) -> bool:
        """Whether the files are numbered as two runs would be that were shuffled into each other."""
        numbers = np.array([one.instance for one in self.slices if one.encoding.frames == 1])
        distinct, signs = len(set(numbers.tolist())), np.sign(np.diff(numbers))
        return min(distinct, len(numbers) - distinct, int(np.count_nonzero(np.diff(signs)))) >= FEWEST_SLICES

    @cached_property
    def gaps(self) -> list[Gap]:
        """The steps that are much longer than those on both sides. A change to thicker slices is no gap."""
        steps_mm, gaps = self.steps_mm, []
        for after in np.flatnonzero(steps_mm > _GAP_STEPS * steps_mm.min(initial=np.inf)).tolist():
            sides = (steps_mm[max(after - _NEIGHBOURS, 0) : after], steps_mm[after + 1 : after + 1 + _NEIGHBOURS])
            # The lower median, so that of two gaps near an end neither hides the other.
            usual_mm = max(
                np.sort(side)[(len(side) - 1) // 2] for side in sides if len(side) >= min(2, len(steps_mm) // 2)
            )
            width_mm = float(steps_mm[after])
            if width_mm > _GAP_STEPS * usual_mm and not _adjoin(self.slices[after], self.slices[after + 1], width_mm):
                gaps.append(Gap(after, round(width_mm / usual_mm) - 1, width_mm))
        return gaps


def stacks_of(slices: Sequence[Slice]) -> list[Stack]:
    """Sort slices into stacks, some of which may be too short to use. The files' names and order have no part in it."""
    runs = [run for series in _series(slices) for alike in _parallel(series) for run in _runs(alike)]
    stacks = [part for run in runs for stack in _one_at_each_height(run) for part in _parted_at_gaps(stack)]
    return sorted(stacks, key=_order)


def _order(stack: Stack) -> tuple[object, ...]:
    """Sort stacks by their series' number, and then by what else tells them apart."""
    one = stack.first
    made = (one.study_date, one.patient_key, one.study_uid, one.series_uid, one.scan_pass, one.kernel)
    return (one.series_number, *made, one.instance, one.origin_mm, one.image_uid)


def _pixel_steps_mm(one: Slice) -> Floats:
    """The vectors to the next row and to the next column."""
    steps_mm: Floats = unit(np.reshape(one.directions, (2, 3))[::-1]) * np.array(one.spacing_mm)[:, None]
    return steps_mm


def _adjoin(one: Slice, other: Slice, step_mm: float) -> bool:
    """Whether two slices are numbered in a row, and thick enough to leave nothing out between them."""
    reach_mm = ((one.thickness_mm or 0.0) + (other.thickness_mm or 0.0)) / 2
    return abs(one.instance - other.instance) == 1 and step_mm <= reach_mm + _SAME_HEIGHT_MM


def _series(slices: Sequence[Slice]) -> Iterable[list[Slice]]:
    """Group the slices of one reconstruction. Some anonymisers give every file new UIDs, which then say nothing."""
    uses = Counter(name for one in slices for name in {one.study_uid, one.series_uid})
    groups = defaultdict(list)
    for one in slices:
        uids = tuple(name if uses[name] > 1 else "" for name in (one.study_uid, one.series_uid))
        made = (one.encoding.shape, one.kernel, one.is_derived)
        groups[one.patient_key, one.study_date, uids, one.series_number, made].append(one)
    return groups.values()


def _parallel(slices: Sequence[Slice]) -> Iterator[list[Slice]]:
    """Group the slices whose pixels have the same size and directions."""
    planes = np.array([one.directions + one.spacing_mm for one in slices])
    waiting = np.lexsort(planes.T)
    while len(waiting):
        is_alike = np.abs(planes[waiting] - planes[waiting[0]]).max(axis=1) <= _SAME_PLANE
        yield [slices[number] for number in waiting[is_alike]]
        waiting = waiting[~is_alike]


_Heights = list[tuple[float, Slice]]  # slices, each with its place along their normal in mm


def _runs(slices: Sequence[Slice]) -> list[_Heights]:
    """Part a series where the scanner went over the same place again.

    A scan made step by step counts a new acquisition at each step, so passes that follow each other are one run.
    """
    heights_mm = np.array([one.origin_mm for one in slices]) @ normal_of(_pixel_steps_mm(slices[0]))
    in_order = sorted(zip(heights_mm.tolist(), slices, strict=True), key=lambda pair: (pair[1].scan_pass, pair[0]))
    runs: list[_Heights] = []
    taken_mm: Floats = np.empty(0)
    for _, members in groupby(in_order, key=lambda pair: pair[1].scan_pass):
        of_pass = list(members)
        own_mm = np.array([height_mm for height_mm, _ in of_pass])
        if not runs or _overlap(taken_mm, own_mm):
            runs.append([])
            taken_mm = np.empty(0)
        runs[-1] += of_pass
        taken_mm = np.concatenate([taken_mm, own_mm])
    return runs


def _overlap(some_mm: Floats, others_mm: Floats) -> bool:
    """Whether two passes take turns along their way. One that meets the other's end, or fills its gap, does not."""
    heights_mm = np.concatenate([some_mm, others_mm])
    is_other = np.argsort(heights_mm, kind="stable") >= len(some_mm)
    return int(np.count_nonzero(np.diff(is_other))) > _MOST_TURNS


def _one_at_each_height(run: _Heights) -> list[Stack]:
    """Leave out copies. Where many heights still have several slices, those make several stacks."""
    levels: list[list[Slice]] = []
    last_mm = -np.inf
    for height_mm, one in sorted(run, key=lambda pair: pair[0]):
        if height_mm - last_mm > _SAME_HEIGHT_MM:
            levels.append([])
        levels[-1].append(one)
        last_mm = height_mm
    if len(levels) < FEWEST_SLICES:  # such as the monitoring of a contrast agent, whose pixels need no look
        return [Stack(tuple(level[0] for level in levels), repeats=len(run) - len(levels))]
    reader, hash_of = PixelReader(), cache(sha256)
    levels = [_distinct(level, reader, hash_of) for level in levels]
    repeats, rivals = len(run) - sum(map(len, levels)), sum(map(len, levels)) - len(levels)
    if sweeps := _sweeps(levels):
        return [Stack(sweep, repeats) for sweep in sweeps]
    if rivals <= max(_MOST_RIVALS_SHARE * len(levels), FEWEST_SLICES - 1):
        return [Stack(tuple(level[0] for level in levels), repeats, rivals)]
    # Only the order of their numbers at each height now tells the runs apart, so each stack stays in doubt.
    ranks = range(max(map(len, levels)))
    stacks = [tuple(level[rank] for level in levels if rank < len(level)) for rank in ranks]
    return [Stack(slices, repeats, rivals) for slices in stacks]


def _sweeps(levels: Sequence[Sequence[Slice]]) -> list[tuple[Slice, ...]]:
    """Part the slices where their numbers go over the same heights again. The list is empty if they do not."""
    numbered = [(height, one) for height, level in enumerate(levels) for one in level]
    numbered.sort(key=lambda pair: pair[1].instance)
    if len({one.instance for _, one in numbered}) < len(numbered):
        return []
    sweeps: list[dict[int, Slice]] = [{}]
    first = last = 0
    for height, one in numbered:
        if sweeps[-1] and (height == last or (height - last) * (last - first) < 0):
            sweeps.append({})
        if not sweeps[-1]:
            first = height
        sweeps[-1][height], last = one, height
    overlaps = sum(max(sweep) - min(sweep) + 1 for sweep in sweeps) - len(levels)
    if overlaps < FEWEST_SLICES or min(map(len, sweeps)) < FEWEST_SLICES:
        return []
    return [tuple(sweep[height] for height in sorted(sweep)) for sweep in sweeps]


def _distinct(level: Sequence[Slice], reader: PixelReader, hash_of: Callable[[Path], str]) -> list[Slice]:
    """The different pictures among slices at one height, by their numbers. Of copies, a lossless one is kept."""
    if len(level) == 1:
        return list(level)
    contents = {(hash_of(one.path), one.frame): one for one in level}
    ranked = sorted(contents, key=lambda key: (contents[key].encoding.lossy, contents[key].instance, key))
    kept: list[Slice] = []
    for one in map(contents.__getitem__, ranked):
        is_lossy_copy = one.encoding.lossy and any(one.instance == other.instance for other in kept)
        if not is_lossy_copy and not any(np.array_equal(reader.hu(one), reader.hu(other)) for other in kept):
            kept.append(one)
    return kept


def _parted_at_gaps(stack: Stack) -> list[Stack]:
    """Part a stack at each gap that is too wide to fill, as between a hip and a knee that share a series."""
    if len(stack.slices) < FEWEST_SLICES:
        return [stack]
    wide = [gap for gap in stack.gaps if gap.missing > _MOST_FILLED_SLICES and gap.width_mm > _MOST_FILLED_MM]
    if not wide:
        return [stack]
    count, cut_mm = len(stack.slices), max(gap.width_mm for gap in wide)
    bounds = pairwise([0, *(gap.after + 1 for gap in wide), count])
    return [replace(stack, slices=stack.slices[a:b], beyond_gap=count - (b - a), cut_mm=cut_mm) for a, b in bounds]
