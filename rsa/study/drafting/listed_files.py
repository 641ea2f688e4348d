"""The image files that a study table names, and what is known of their content."""

import datetime
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from rsa.core.errors import InputError
from rsa.formats.files import sha256
from rsa.formats.images.cut_short import is_cut_short
from rsa.formats.images.reading import file_and_frame, read_header
from rsa.formats.tables.changing.editable import Line
from rsa.formats.tables.changing.edits import dates_of
from rsa.formats.tables.changing.study_table import StudyTable
from rsa.study.drafting.export import Image
from rsa.study.running.keys import key_of

IMAGE_COLUMNS = ("image1", "image2")

MayRead = Callable[[Path], bool]
HashOf = Callable[[Path], str | InputError]


@dataclass(eq=False)
class ImageFile:
    """A file that may hold an image. Each thing about it is read once, and only if it is asked for."""

    path: Path
    may_read: MayRead
    hash_of: HashOf = sha256

    @cached_property
    def image(self) -> Image | None:
        """Its first frame, unless it cannot or may not be read."""
        with suppress(InputError):
            return Image(self.path, read_header(f"{self.path}#1")) if self.may_read(self.path) else None
        return None

    @cached_property
    def is_whole(self) -> bool:
        """Whether it is an image that has been copied to its end."""
        if not self.image:
            return False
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
            if self.may_read(self.path):
                state = self.path.stat()
                return key_of(state.st_size, state.st_mtime_ns, state.st_ctime_ns, state.st_ino)[:16]
        return ""

    @property
    def person(self) -> str | None:
        """The digest by which its header names a person, if it does. It is never stored."""
        return self.image.header.patient_key if self.image else None

    @property
    def taken_on(self) -> datetime.date | None:
        """The date in its header."""
        return self.image.header.date if self.image else None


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


def listed_files(table: StudyTable, may_read: MayRead, hash_of: HashOf = sha256) -> list[ListedFile]:
    """List the table's image files, each once."""
    files: dict[Path, ListedFile] = {}
    for visits in table.by_patient().values():
        dates = dates_of(table, visits)[0]
        for name, lines in visits.items():
            for line, column in ((line, column) for line in lines for column in IMAGE_COLUMNS):
                if named := table.file_of(line, column):
                    path, frame = file_and_frame(named)
                    file = files.setdefault(path, ListedFile(path, may_read, hash_of, dates.get(name)))
                    file.cells.append((line, column, frame))
    return list(files.values())
