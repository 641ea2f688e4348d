"""Every good reading of one image of an object, found with no help."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, cycle, islice

import numpy as np

from rsa.calibration.objects.readings import FEWEST_MARKERS, Reading, Scene, tightened
from rsa.calibration.objects.search import ROUGH_ERROR, Search
from rsa.calibration.objects.symmetries import rivals_of, wide_triangle
from rsa.core.arrays import Floats, lengths

# Chosen: an object's radius over its distance from the focus, the most usual first.
_PERSPECTIVES = (0.14, 0.24, 0.07, 0.14, 0.34)
_MOST_STRETCH = 0.25  # chosen: beyond it a reading is a sheared copy of the object
_LEAST_SIGNIFICANCE = 5.0  # chosen
# Numerical: the budget of the search.
_MOST_TRIPLES, _ROUNDS = 3e7, (12, 80)
_WORK_PER_TRIPLE, _WORK = 100, (3e8, 1e9)  # to find any reading, in markers cast. A core casts about 1e8 a second
_CONFIRMING = 4  # times that work, once there is a reading
_TIGHTENED, _RIVALS, _CLIMBS = 12, 120, 4
# Tuned on simulated cubes, towers, helices, plates and irregular objects.
_CONFIRMATIONS = (20, 6, 2)  # rounds that must find nothing better, for a reading that passes 0, 1 or 2 tests
_LITTLE = 0.2
_CLICK_RADII, _CLICK_SPACINGS = 3.0, 0.2


@dataclass(frozen=True)
class Click:
    """Roughly where a person sees a marker, which need not be a bead. `image` and `marker` are indices."""

    image: int
    marker: int
    x_px: float
    y_px: float

    def agrees_with(self, reading: Reading) -> bool:
        """Whether a reading of its image casts the marker here."""
        reach_px = max(_CLICK_RADII * reading.scene.radius_px, _CLICK_SPACINGS * reading.scene.spacing_px)
        return bool(lengths(reading.shadows_px[self.marker] - (self.x_px, self.y_px)) < reach_px)


def identify_object(scene: Scene, clicks: Sequence[Click] = ()) -> list[Reading]:
    """Return the different readings that are too good for chance, the best first. Clicks only guide the search."""
    if len(scene.points_px) < FEWEST_MARKERS:
        return []
    search, readings, confirmations = Search(scene), list[Reading](), 0
    triples = len(scene.markers_mm) ** 3
    rounds = int(np.clip(_MOST_TRIPLES / triples, *_ROUNDS))
    work_to_find = float(np.clip(_WORK_PER_TRIPLE * triples, *_WORK))
    for (base_px, named), perspective in zip(_bases(scene, clicks, rounds), cycle(_PERSPECTIVES)):
        leader = readings[0] if readings else None
        budget = work_to_find * (_CONFIRMING if readings else 1)
        if search.work >= budget:
            break
        projections = search.cameras(base_px, perspective, named, budget)[:_TIGHTENED]
        found = [tightened(scene, projection, ROUGH_ERROR * scene.spacing_px) for projection in projections]
        readings = _ranked([*readings, *filter(None, found)])
        for _ in range(_CLIMBS):
            if not readings or readings[0] is leader:
                break
            leader, confirmations = readings[0], -1
            readings = _ranked([*readings, *rivals_of(leader, _RIVALS)])
        confirmations += 1
        if readings and confirmations >= _CONFIRMATIONS[_tests_passed(readings[0])]:
            break
    return readings


def _bases(scene: Scene, clicks: Sequence[Click], rounds: int) -> Iterator[tuple[Floats, list[int]]]:
    """Yield three places in the image for each round, with their markers if those are named."""
    for three in islice(combinations(clicks, 3), len(_PERSPECTIVES)):
        for _ in _PERSPECTIVES:
            yield np.array([(click.x_px, click.y_px) for click in three]), [click.marker for click in three]
    random = np.random.default_rng(0)
    for number in range(rounds):
        # A wide triangle gives the best camera, but the outermost beads are the likeliest not to be the object's.
        yield wide_triangle(scene.points_px, random, draws=2 if number % 2 else 8), []


def _ranked(readings: Sequence[Reading]) -> list[Reading]:
    """Keep one of each plausible reading, and put the best first. An earlier one stays ahead of its equals."""
    kept: list[Reading] = []
    plausible = [one for one in readings if one.significance > _LEAST_SIGNIFICANCE and one.stretch < _MOST_STRETCH]
    if not plausible:
        return kept
    surest = max(plausible, key=lambda reading: reading.significance)
    leads = {reading: reading.lead_over(surest) for reading in plausible}
    leader = plausible[0]
    # Noise alone must not change the leader, since each new one has all its rivals worked out.
    leads[leader] += 1.0
    for reading in sorted(plausible, key=lambda reading: -leads[reading])[: 2 * _RIVALS]:
        twin = reading.twin_among(kept)
        if twin is None:
            kept.append(reading)
        elif reading.count > kept[twin].count and reading.significance > kept[twin].significance:
            kept[twin] = reading
    return kept


def _tests_passed(reading: Reading) -> int:
    """Test whether few of the expected markers are missing, and whether most markers or most beads are explained."""
    near_px = max(reading.reach_px, reading.scene.radius_px)
    shares = np.mean(reading.bead_gaps_px < near_px), np.mean(reading.nearest_beads[0] < near_px)
    return int(reading.missing <= _LITTLE * reading.count) + int(max(shares) >= 1 - _LITTLE)
