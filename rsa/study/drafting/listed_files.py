"""The image files that a study table names, and what is known of their content."""

import datetime
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from rsa.core.errors import InputError
from rsa.core.origin import CT
from rsa.formats.file_state import state_of
from rsa.formats.files import sha256
from rsa.formats.images.cut_short import is_cut_short
from rsa.formats.images.reading import file_and_frame, read_header
from rsa.formats.scan_state import states_of_scan
from rsa.formats.scans.one_look import once
from rsa.formats.scans.reading import place_of_scan, scan_sha256
from rsa.formats.tables.changing.editable import Line
from rsa.formats.tables.changing.edits import dates_of
from rsa.formats.tables.changing.study_table import StudyTable
from rsa.study.drafting.export import Image
from rsa.study.drafting.scans import scan_at
from rsa.study.running.keys import key_of, stamp_of

IMAGE_COLUMNS = ("image1", "image2")

MayRead = Callable[[Path], bool]
HashOf = Callable[[Path], str | InputError]


@dataclass(eq=False)
class ImageFile:
    """What may hold an image or a scan. Each thing about it is read once, and only if it is asked for."""

    path: Path
    may_read: MayRead
    hash_of: HashOf = sha256
    is_scan: bool = field(default=False, kw_only=True)

    @cached_property
    def image(self) -> Image | None:
        """Its first frame or its scan, unless it cannot or may not be read."""
        with suppress(InputError):
            if self.may_read(self._place):
                return scan_at(self.path) if self.is_scan else Image(self.path, read_header(f"{self.path}#1"))
        return None

    @cached_property
    def is_whole(self) -> bool:
        """Whether it is an image that has been copied to its end."""
        if not self.image or self.is_scan:  # whose files' sizes were checked with their headers
            return bool(self.image)
        frames = self.image.header.frames
        return not is_cut_short(Path(f"{self.path}#{frames}"))

    @cached_property
    def sha256(self) -> str:
        """The hash of its bytes, which is empty if they cannot be read."""
        with suppress(InputError):
            return digest if isinstance(digest := self.hash_of(self.path), str) else ""
        return ""

    @cached_property
    def stamp(self) -> str:
        """What changes with its content, which is empty if it cannot or may not be read.

        The files of one export may all have one size and one time, so the inode and its time count too.
        """
        with suppress(OSError, ValueError):
            if self.may_read(place := self._place):
                if self.is_scan:
                    return once((stamp_of, place), lambda: stamp_of(states_of_scan(place))[:16])
                return key_of(*state_of(self.path))[:16]
        return ""

    @property
    def _place(self) -> Path:
        """Its path without the name of a series."""
        return place_named(self.path, True) if self.is_scan else self.path

    @property
    def person(self) -> str | None:
        """The digest by which its header names a person, if it does. It is never stored."""
        return self.image.header.patient_key if self.image else None

    @property
    def taken_on(self) -> datetime.date | None:
        """The date in its header."""
        return self.image.header.date if self.image else None


def scan_file(path: Path, may_read: MayRead) -> ImageFile:
    """Stand for the scan at a path."""
    return ImageFile(path, may_read, scan_sha256, is_scan=True)


@dataclass(eq=False)
class ListedFile(ImageFile):
    """An image file of the table. `cells` name it, each by its row, its column and any frame. `date` is the rows'."""

    date: datetime.date | None = None
    cells: list[tuple[Line, str, int | None]] = field(default_factory=list)

    @property
    def lines(self) -> list[Line]:
        """The rows that name it."""
        return [line for line, _, _ in self.cells]

    @property
    def patients(self) -> set[str]:
        """The codes that it is listed under."""
        return {line["patient"] for line in self.lines}

    def is_of_another_day(self, file: ImageFile) -> bool:
        """Tell whether a file's header gives another date than these rows."""
        return bool(self.date) and file.taken_on not in (None, self.date)


def listed_files(
    table: StudyTable, may_read: MayRead, hash_of: HashOf = sha256, of_scan: HashOf = scan_sha256
) -> list[ListedFile]:
    """List the table's image files and scans, each once."""
    files: dict[Path, ListedFile] = {}
    for visits in table.by_patient().values():
        dates = dates_of(table, visits)[0]
        for name, lines in visits.items():
            for line, column in ((line, column) for line in lines for column in IMAGE_COLUMNS):
                if named := table.file_of(line, column):
                    path, frame = file_and_frame(named)
                    file = files.setdefault(path, ListedFile(path, may_read, hash_of, dates.get(name)))
                    file.cells.append((line, column, frame))
            for line in lines:
                if scan := table.scan_of(line):
                    file = files.setdefault(scan, ListedFile(scan, may_read, of_scan, dates.get(name), is_scan=True))
                    file.cells.append((line, CT, None))
    return list(files.values())


def place_named(path: Path, is_scan: bool) -> Path:
    """Return the file or folder that a cell's path names, without the number of a frame or a series."""
    return place_of_scan(path)[0] if is_scan else file_and_frame(path)[0]
