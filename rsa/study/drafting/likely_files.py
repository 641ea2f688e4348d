"""Where an image has gone whose content was never recorded: in a table of an earlier release, or one made by hand.

A name and a date alone prove nothing, since an export may call every image IM1. So each rule asks for more.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from functools import cached_property
from pathlib import Path

from rsa.formats.tables.study import SIDES
from rsa.study.drafting.listed_files import ImageFile, ListedFile
from rsa.study.drafting.pairs import SURE_PAIR_S, THIRD_IMAGE, agree

FolderMove = tuple[Path, Path]  # from and to


def shared_ending(one: Path, other: Path) -> int:
    """Count the names that two paths have in common at their ends."""
    are_same = [first == second for first, second in zip(one.parts[::-1], other.parts[::-1], strict=False)]
    return [*are_same, False].index(False)


def folder_move(old: Path, new: Path) -> FolderMove:
    """Return the largest folder whose move takes a file from one path to the other, and its new path."""
    depth = shared_ending(old, new)
    return Path(*old.parts[: len(old.parts) - depth]), Path(*new.parts[: len(new.parts) - depth])


def nearest_of(lost: ListedFile, files: Sequence[ImageFile]) -> ImageFile | None:
    """Choose the file whose path is most like the old one. Of several such, only copies of one image will do."""
    nearest = _nearest(lost, files)
    return nearest[0] if len({file.sha256 for file in nearest}) == 1 else None


def _nearest(lost: ListedFile, files: Sequence[ImageFile]) -> list[ImageFile]:
    """List the files whose paths end most like the old one."""
    depths = [shared_ending(lost.path, file.path) for file in files]
    most = max(depths, default=0)
    return [file for file, depth in zip(files, depths, strict=True) if depth == most]


class LikelyFiles:
    """`placed` has each of the table's other files as it lies now, and `offered` the keys of all images ever seen."""

    def __init__(
        self,
        lost: Sequence[ListedFile],
        placed: dict[ListedFile, ImageFile],
        unlisted: Sequence[ImageFile],
        offered: Collection[str],
    ) -> None:
        self._lost, self._placed, self._unlisted, self._offered = lost, placed, unlisted, offered
        self._persons: dict[str, set[str]] = defaultdict(set)
        for listed, file in placed.items():
            if file.image and (person := file.image.header.patient_key):
                for patient in listed.patients:
                    self._persons[patient].add(person)
        self._names = Counter(listed.path.name for listed in (*lost, *placed))
        by_name = defaultdict(list)
        for file in unlisted:
            by_name[file.path.name].append(file)
        self._namesakes = {one: [file for file in by_name[one.path.name] if self.fits(one, file)] for one in lost}

    def of(self, lost: ListedFile) -> ImageFile | None:
        """Return the file that a lost one must be, if there is no doubt."""
        # Where the best likeness proves nothing, a poorer one must not take its place.
        namesakes = [file for file in _nearest(lost, self._namesakes[lost]) if self._is_vouched_for(lost, file)]
        return nearest_of(lost, namesakes) if namesakes else self._beside_partner(lost) or self._by_elimination(lost)

    def fits(self, lost: ListedFile, file: ImageFile) -> bool:
        """Tell whether a file is a whole image whose header says nothing against the rows' date, side and person."""
        if file.is_scan != lost.is_scan or not file.image or lost.is_of_another_day(file):
            return False
        header, persons = file.image.header, self._persons_of(lost)
        is_of_side = any(agree(header.side, SIDES.get(line["side"].lower())) for line in lost.lines)
        return is_of_side and (not persons or header.patient_key in persons) and file.is_whole

    def has_no_better(self, lost: ListedFile, file: ImageFile) -> bool:
        """Tell whether a file fits, and no other that fits has a path more like the old one."""
        return self.fits(lost, file) and file in _nearest(lost, [file, *self._namesakes[lost]])

    def _persons_of(self, lost: ListedFile) -> set[str]:
        """Collect whom the headers of the patient's other images name."""
        return {person for patient in lost.patients for person in self._persons[patient]}

    def _is_vouched_for(self, lost: ListedFile, file: ImageFile) -> bool:
        """Tell whether more than its name speaks for a file that fits."""
        depth = shared_ending(lost.path, file.path)
        ending = "/".join(file.path.parts[-depth:])
        if any(
            len(code) > 1 and re.search(rf"(?<![^\W_]){re.escape(code)}(?![^\W_])", ending) for code in lost.patients
        ):
            return True
        if not (file.image and lost.date and file.image.header.date):
            return False
        is_telling = depth > 1 or self._names[lost.path.name] == 1
        moved_with_others = len(self._movers[folder_move(lost.path, file.path)]) > 1
        is_of_one_person = len({one.person for one in self._namesakes[lost]}) == 1
        is_left_over = is_of_one_person and self._must_be_among(file)
        return (is_telling and bool(self._persons_of(lost))) or moved_with_others or is_left_over

    @cached_property
    def _movers(self) -> dict[FolderMove, set[frozenset[str]]]:
        """The patients whose images each move of a folder would account for."""
        movers = defaultdict(set)
        for lost in (lost for lost in self._lost if lost.date):
            for file in _nearest(lost, self._namesakes[lost]):
                movers[folder_move(lost.path, file.path)].add(frozenset(lost.patients))
        return movers

    @cached_property
    def _is_all_here(self) -> bool:
        """Whether every image that the table was ever offered is in sight, and so the lost ones too."""
        seen = {file.image.key for file in (*self._placed.values(), *self._unlisted) if file.image}
        return seen.issuperset(self._offered)

    def _must_be_among(self, file: ImageFile) -> bool:
        """Tell whether a file is one of those that the lost images are certain to be among."""
        return self._is_all_here and file.image is not None and file.image.key in self._offered

    def _beside_partner(self, lost: ListedFile) -> ImageFile | None:
        """Find one renamed image of a pair: the only one of its kind from the moment of the other."""
        line = lost.lines[0]
        partner = next((file.image for listed, file in self._placed.items() if line in listed.lines), None)
        if lost.is_scan or not (partner and partner.header.date and partner.header.time) or THIRD_IMAGE in line["note"]:
            return None
        alike = [
            file
            for file in self._unlisted
            if (image := file.image)
            and (image.day, image.header.origin) == (partner.day, partner.header.origin)
            and abs(image.second - partner.second) <= SURE_PAIR_S
            and image.key != partner.key
            and self.fits(lost, file)
        ]
        return alike[0] if len({file.sha256 for file in alike}) == 1 else None

    def _by_elimination(self, lost: ListedFile) -> ImageFile | None:
        """Find a renamed examination: the only one of its day that was offered and is not listed.

        A scan lists a pair in the order of time, so that is the order again.
        """
        own = [other for other in self._lost if lost.lines[0] in other.lines]
        if not lost.date or any(line["labels"] or line["camera1"] for line in lost.lines):
            return None
        listed = {file.image.key for file in self._placed.values() if file.image}
        left = {
            file.image.key: (file.image.second, file)
            for file in self._unlisted[::-1]
            if file.image and file.image.header.date and self._must_be_among(file) and self.fits(lost, file)
        }
        timed = sorted((left[key] for key in left.keys() - listed), key=lambda entry: (entry[0], entry[1].path))
        return timed[own.index(lost)][1] if len(timed) == len(own) else None
