"""The image files that a study table names, and what is known of their content."""

import datetime
from collections.abc import Callable, Iterable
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
from rsa.formats.tables.changing.side_files import Content, Offered, place_of
from rsa.formats.tables.changing.study_table import StudyTable
from rsa.study.drafting.export import Image

IMAGE_COLUMNS = ("image1", "image2")

MayRead = Callable[[Path], bool]


@dataclass(eq=False)
class ImageFile:
    """A file that may hold an image. Each thing about it is read once, and only if it is asked for."""

    path: Path
    may_read: MayRead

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
            return sha256(self.path)
        return ""

    @cached_property
    def stamp(self) -> tuple[int, int] | None:
        """Its size in bytes and the time of its last change in ns, unless it cannot or may not be read."""
        with suppress(OSError, ValueError):
            state = self.path.stat()
            return (state.st_size, state.st_mtime_ns) if self.may_read(self.path) else None
        return None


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

    def is_as_recorded(self, content: Content | None) -> bool:
        """Tell whether its size and time are still those of the recorded content."""
        return content is not None and self.stamp == (content.size_bytes, content.changed_ns)

    def is_of_another_day(self, file: ImageFile) -> bool:
        """Tell whether a file's header gives another date than these rows."""
        return bool(self.date and file.image and file.image.header.date not in (None, self.date))


def listed_files(table: StudyTable, may_read: MayRead) -> list[ListedFile]:
    """List the table's image files, each once."""
    files: dict[Path, ListedFile] = {}
    for visits in table.by_patient().values():
        dates = dates_of(table, visits)[0]
        for name, lines in visits.items():
            for line, column in ((line, column) for line in lines for column in IMAGE_COLUMNS):
                if named := table.file_of(line, column):
                    path, frame = file_and_frame(named)
                    file = files.setdefault(path, ListedFile(path, may_read, dates.get(name)))
                    file.cells.append((line, column, frame))
    return list(files.values())


def record_contents(study: Path, files: Iterable[ListedFile], offered: Offered) -> None:
    """Record the content of each whole file that is new or has changed.

    A place keeps its record if another day's image has taken it, as when a later export has the same names.
    """
    for file in files:
        place = place_of(study, file.path)
        known = offered.contents.get(place)
        if file.is_as_recorded(known) or not (file.stamp and file.is_whole and file.sha256):
            continue
        if not (known and known.sha256 != file.sha256 and file.is_of_another_day(file)):
            offered.contents[place] = Content(file.sha256, *file.stamp)
