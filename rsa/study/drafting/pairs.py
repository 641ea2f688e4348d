"""One person's images of one day as examinations: one version of each exposure, and the exposures in pairs."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import combinations

from rsa.formats.images.header import Origin
from rsa.study.drafting.export import Image
from rsa.study.drafting.scans import ScanImage

Pair = tuple[Image, ...]  # or one plate

# Chosen. The two exposures are simultaneous, but storage plates are read out one after the other.
SURE_PAIR_S, _LONGEST_PAIR_S = 60, 900
_SOONEST_DOUBLE_S = 180  # chosen: a patient gets up and lies down again between the two

# Study tables hold these notes, and a later scan knows them by these very words.
ONE_IMAGE = "One image: it must be a plate that holds both views."
THIRD_IMAGE = "A third image of nearly the same time was left out as a spoilt exposure: check that these are the pair."
MINUTES_APART = re.compile(r"The images are \d+ minutes apart: check that they are a pair\.")

_STORED_DIFFERENTLY = "The two images are stored in different ways: check that they are a pair."
_VERSIONS = {
    Origin.ORIGINAL: "the processed version",
    Origin.UNPROCESSED: "the unprocessed version",
    Origin.DERIVED: "a derived copy",
    Origin.CAPTURED: "a secondary capture",
}


def without_twins(images: Sequence[Image]) -> tuple[list[Image], list[str]]:
    """Keep the most complete of the versions that an archive holds, and say why each other image is left out."""
    counts = Counter(image.header.origin for image in images)
    ranked = sorted(counts, key=lambda origin: (origin is Origin.CAPTURED, -counts[origin], origin))
    kept, left_out = list[Image](), []
    for origin in ranked:
        better = list(kept)
        for image in (image for image in images if image.header.origin is origin):
            twins = [other for other in better if _may_be_twins(image, other)]
            if twin := min(twins, key=lambda other: abs(other.second - image.second), default=None):
                left_out.append(f"{image.path}: this is {_VERSIONS[origin]} from the same moment as {twin.path}.")
            else:
                kept.append(image)
    return [image for image in images if image in kept], left_out


def paired(images: Sequence[Image]) -> list[Pair]:
    """Pair a day's images, in order of time. The closest are paired first, and like images before unlike ones."""
    has_two_detectors = len({image.header.detector for image in images} - {""}) > 1

    def distance_s(pair: Pair) -> int:
        """Return the time between two images, plus a penalty for each way in which they are no likely pair."""
        first, second = (image.header for image in pair)
        same_detector = has_two_detectors and first.detector == second.detector
        signs = [first.shape != second.shape, not agree(first.study_key, second.study_key), same_detector]
        penalty = signs.count(True) + (0 if first.origin == second.origin else 2)
        return pair[1].second - pair[0].second + SURE_PAIR_S * penalty

    pair_of: dict[Image, Pair] = {}
    for first, second in sorted(combinations(images, 2), key=distance_s):
        is_free = first not in pair_of and second not in pair_of
        if is_free and second.second - first.second <= _LONGEST_PAIR_S and _of_one_joint(first, second):
            pair_of[first] = pair_of[second] = first, second
    return list(dict.fromkeys(pair_of.get(image, (image,)) for image in images))


def spoilt(pairs: Sequence[Pair]) -> list[Image]:
    """Return a day's lone images beside a pair, which will be no plates of both views."""
    lone, whole = [pair for pair in pairs if len(pair) == 1], [pair for pair in pairs if len(pair) == 2]
    return [single[0] for single in lone if any(_gap_s(single, pair) <= _LONGEST_PAIR_S for pair in whole)]


def doubts(pair: Pair, of_day: Sequence[Pair], extra: Sequence[Image]) -> Iterator[str]:
    """Yield what the user should check about a drafted examination. `extra` are the day's spoilt images."""
    first, last = pair[0], pair[-1]
    gap_s = min((_gap_s(pair, other) for other in of_day if other != pair), default=math.inf)
    if first.header.date is None:
        yield "No date in the header, or only an anonymiser's dummy: enter the date, and check the visits' order."
    if isinstance(first, ScanImage):
        yield from first.notes
        return
    images = [*(image for other in of_day for image in other), *extra]
    if any(image.header.time is None for image in images):  # so nothing can be said of how far apart they are
        if len(pair) == 1:
            yield ONE_IMAGE
        elif extra or gap_s < math.inf:
            yield "The headers' times do not tell this day's images apart: check that these are a pair."
        elif first.header.origin != last.header.origin:
            yield _STORED_DIFFERENTLY
        return
    if any(_gap_s(pair, (image,)) <= _LONGEST_PAIR_S for image in extra):
        yield THIRD_IMAGE
    if len(pair) == 1:
        yield ONE_IMAGE
    elif last.second - first.second > SURE_PAIR_S:
        yield f"The images are {(last.second - first.second) / 60:.0f} minutes apart: check that they are a pair."
    elif gap_s < SURE_PAIR_S / 2:
        yield "Other images have nearly the same time: check that these are a pair."
    elif first.header.origin != last.header.origin:
        yield _STORED_DIFFERENTLY
    if gap_s < _SOONEST_DOUBLE_S:
        yield "Another examination is too close in time for a double. If one was spoilt and retaken, delete its row."


def _gap_s(one: Pair, other: Pair) -> float:
    """Return the time between two pairs' nearest images, which is infinite if they are of different joints."""
    if not _of_one_joint(one[0], other[0]):
        return math.inf
    return min(abs(first.second - second.second) for first in one for second in other)


def _of_one_joint(first: Image, second: Image) -> bool:
    """Tell whether two headers could be of the same joint and side."""
    return agree(first.header.side, second.header.side) and agree(first.joint, second.joint)


def _may_be_twins(first: Image, second: Image) -> bool:
    """Tell whether two images could be versions of one exposure."""
    same_detector = agree(first.header.detector, second.header.detector)
    return abs(first.second - second.second) <= SURE_PAIR_S and same_detector and _of_one_joint(first, second)


def agree(first: str | None, second: str | None) -> bool:
    """Tell whether two headers' values can both hold. What one leaves open contradicts nothing."""
    return not first or not second or first == second
