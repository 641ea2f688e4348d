"""A trial's own folder: its table, cages, models and results; and the folders of images that go with it."""

import re
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

from rsa.core.errors import InputError
from rsa.core.origin import CT
from rsa.core.settings import Settings
from rsa.formats.files import holds, make_folder, write_bytes
from rsa.formats.folder_names import folder_name
from rsa.formats.images.reading import file_and_frame
from rsa.formats.layout import MIGRATION_FILE, SETTINGS_FILE
from rsa.formats.meshes.reading import SUFFIXES, load_model
from rsa.formats.models import files_of, names_a_shape
from rsa.formats.scans.header import path_and_series
from rsa.formats.settings_file import may_be_blinded, read_keeping_blinding
from rsa.formats.stored.exam import EXAM_FILE
from rsa.formats.tables.changing.editable import Line
from rsa.formats.tables.changing.study_table import StudyTable
from rsa.formats.tables.study import CALIBRATION_COLUMNS
from rsa.shapes.elementary import SHAPE_PREFIX, UNFITTED
from rsa.study.pages.links import links_and_folders

OWN_STUDY, OWN_SETTINGS, OWN_RESULTS = "study.csv", "settings.toml", "results"
SHAPES = [SHAPE_PREFIX + kind for kind in UNFITTED]  # as cells of the column `model`

_CAGES, _MODELS, _CAGE_SUFFIXES = "cages", "models", (".csv", ".txt", ".xlsx")
_TABLES = "imported"  # the folder of other programs' tables
_FILE_COLUMNS = ("image1", "image2", *CALIBRATION_COLUMNS, "model", "labels")


class TrialFolder:
    """A trial on disk. Without folders of `images`, those in the folder itself are used.

    The image folders must exist, unless they `may_be_away`, as a drive that was there before may be.
    """

    def __init__(self, folder: Path, images: Sequence[Path] = (), may_be_away: bool = False) -> None:
        for given in images:
            if not (may_be_away or given.is_dir()):
                raise InputError(f"{given}: there is no such folder. Connect its drive, or give its new name.")
        make_folder(folder)
        self.folder = folder.resolve()
        self.images = [given.resolve() for given in images or [folder]]
        self.study, self.results = self.folder / OWN_STUDY, self.folder / OWN_RESULTS
        self.settings_file, self.locked = self.folder / OWN_SETTINGS, self.folder / "locked"

    @property
    def settings(self) -> Settings:
        """The settings of any `settings.toml` in the folder. If that does not say, the last run's blinding holds."""
        path, was_blinded = self.settings_file, may_be_blinded(self.results / SETTINGS_FILE)
        return read_keeping_blinding(path, was_blinded) if self.may_read(path) else Settings(blinded=was_blinded)

    @property
    def name(self) -> str:
        """The trial's name, or else its folder's."""
        with suppress(InputError):
            return self.settings.trial_name or self.folder.name
        return self.folder.name

    @property
    def is_blinded(self) -> bool:
        """Whether the groups are to be hidden. That is known even if the other settings cannot be read."""
        was_blinded = may_be_blinded(self.results / SETTINGS_FILE)
        return may_be_blinded(self.settings_file, was_blinded) if self.may_read(self.settings_file) else was_blinded

    @property
    def has_finished_run(self) -> bool:
        """Whether a run of any release has ended here."""
        return (self.results / MIGRATION_FILE).exists()

    @property
    def has_results(self) -> bool:
        """Whether any examination has been analysed, if only by a run that was stopped."""
        return self.has_finished_run or any(self.results.glob(f"*/*/{EXAM_FILE}"))

    def own_study(self) -> Path:
        """Return the table's path, once it and the results are known to lie within the trial's folder."""
        if not (self.may_read(self.study) and self.may_read(self.results)):
            raise InputError("study.csv or results is a link that leads out of the trial's folder.")
        return self.study

    def may_read(self, path: Path) -> bool:
        """Tell whether a path is in the trial's or the images' folders. Links are followed first."""
        with suppress(OSError, ValueError, RuntimeError):
            return any(map(file_and_frame(path)[0].resolve().is_relative_to, (self.folder, *self.images)))
        return False

    def may_be_an_image(self, path: Path) -> bool:
        """Tell whether a file may be read, and is none of the trial's own files."""
        own = (self.results, self.locked, self.folder / _CAGES, self.folder / _MODELS)
        is_own = any(map(path.is_relative_to, own)) or (path.parent == self.folder and OWN_STUDY in path.name)
        is_own = is_own or path == self.settings_file
        is_own = is_own or (path.parent == self.folder / _TABLES and path.suffix in _CAGE_SUFFIXES)
        return not is_own and self.may_read(path)

    def outside(self, table: StudyTable) -> Iterator[tuple[Line, str]]:
        """Yield each row and column that names a file which may not be read."""
        is_inside, is_scan_inside = cache(self._may_read_whole), cache(self._may_read_scan)
        for line, column, path in files_named_in(table):
            if not (is_scan_inside if column == CT else is_inside)(path):
                yield line, column

    def with_short_paths(self, message: str) -> str:
        """Take the trial's and the images' folders off the front of every path in a message."""
        for folder in (self.folder, *self.images):
            message = re.sub(rf"{re.escape(str(folder))}[/\\](\.\.[/\\])*", "", message)
        return message

    def add_model(self, name: str, content: bytes) -> None:
        """Keep a model if it can be used. `name` may begin with a folder's, for a range of sizes."""
        *folders, file = name.replace("\\", "/").split("/")
        if Path(file).suffix.lower() not in SUFFIXES or len(folders) > 3:
            raise InputError(f"{name}: a model's name must end in {', '.join(SUFFIXES)}.")
        safe_name = folder_name(Path(file).stem) + Path(file).suffix
        path = self.folder.joinpath(_MODELS, *map(folder_name, folders), safe_name)
        with as_file(path.name, content) as given:
            load_model(given, name, self.settings.model_unit)
        self._keep(path, content)

    def add_cage(self, name: str, content: bytes) -> None:
        """Keep a cage's table, which has been checked."""
        if not name.strip():
            raise InputError("Give the cage a name.")
        self._keep(self.folder / _CAGES / f"{folder_name(name.strip())}.csv", content)

    def add_table(self, name: str, content: bytes) -> Path:
        """Keep another program's table, which has been checked, and return where."""
        given = Path(name.replace("\\", "/"))
        suffix = given.suffix.lower() if given.suffix.lower() in _CAGE_SUFFIXES else ".csv"
        self._keep(path := self.folder / _TABLES / (folder_name(given.stem) + suffix), content)
        return path

    def _may_read_whole(self, path: Path) -> bool:
        """Tell whether a file may be read; or a folder and its models, any of which could be a link that leads out."""
        with suppress(InputError):
            if self.may_read(path) and path.is_dir():
                return all(map(self.may_read, files_of(path).values()))
        return self.may_read(path)

    def _may_read_scan(self, place: Path) -> bool:
        """Tell whether a scan may be read, with all that is in its folder."""
        return self.may_read(place) and all(map(self.may_read, links_and_folders(place)))

    def _keep(self, path: Path, content: bytes) -> None:
        """Write a new file. Results rest on those that are there, so none is ever replaced."""
        if not self.may_read(path):
            raise InputError(f"{path.parent.name} leads out of the trial's folder.")
        if path.exists() and not holds(path, content):
            raise InputError(f"There is another {path.name} already. Give this one a new name.")
        write_bytes(path, content)


def files_named_in(table: StudyTable) -> Iterator[tuple[Line, str, Path]]:
    """Yield each row and column that names a file, with its path. A scan uses no cage and no mesh."""
    for line in table.lines:
        if scan := scan_place(table, line):
            yield line, CT, scan
        for column in ("labels",) if scan else _FILE_COLUMNS:
            if not names_a_shape(line[column]) and (path := table.file_of(line, column)):
                yield line, column, path
    yield from ((line, *named) for line in table.lines if (named := table.table_of(line)))


def scan_place(table: StudyTable, line: Line) -> Path | None:
    """Return the folder or the file that a row's CT scan is read from, if it has one."""
    if not (scan := table.scan_of(line)):
        return None
    place = path_and_series(scan)[0]
    return place.parent if place.name.upper() == "DICOMDIR" else place


def cages_for(table: StudyTable, may_read: Callable[[Path], bool]) -> list[str]:
    """List the cages on offer, as cells: those in the table, and those in `cages` beside it."""
    stored = [path for path in (table.path.parent / _CAGES).glob("[!.]*") if path.suffix.lower() in _CAGE_SUFFIXES]
    return _as_cells(table, "cage", stored, may_read)


def models_for(table: StudyTable, may_read: Callable[[Path], bool]) -> list[str]:
    """List the models on offer, as cells: the table's and their neighbours, those in `models`, and the shapes."""
    used = {table.file_of(line, "model") for line in table.lines if not names_a_shape(line["model"])}
    folder = table.path.parent / _MODELS
    near = [path for parent in {one.parent for one in used if one and may_read(one)} for path in parent.glob("[!.]*")]
    meshes = [path for path in (*near, *folder.rglob("[!.]*")) if path.suffix.lower() in SUFFIXES]
    ranges = {parent for mesh in meshes for parent in mesh.parents if parent.parent == folder}
    return [*(cell for cell in _as_cells(table, "model", [*meshes, *ranges], may_read) if cell not in SHAPES), *SHAPES]


@contextmanager
def as_file(name: str, content: bytes) -> Iterator[Path]:
    """Put an upload in a file, for readers that take a path. Their errors name the file alone, and not where it lay."""
    with tempfile.TemporaryDirectory() as folder:
        write_bytes(path := Path(folder) / name, content)
        try:
            yield path
        except InputError as error:
            words, on_page, place = (s.replace(str(path), name) for s in (error.words, error.on_page, error.place))
            raise InputError(words, on_page=on_page, place=place) from None


def _as_cells(table: StudyTable, column: str, files: Iterable[Path], may_read: Callable[[Path], bool]) -> list[str]:
    """Merge a column's cells with those that would name these files, keeping what may be read."""
    used = {line[column]: line for line in table.lines if line[column]}
    allowed = {cell for cell, line in used.items() if (path := table.file_of(line, column)) and may_read(path)}
    return sorted(allowed | {table.cell_for(path) for path in files if may_read(path)}, key=str.casefold)
