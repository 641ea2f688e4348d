"""What the checks read of a study's files."""

from collections.abc import Callable, Mapping
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar

from rsa.core.errors import InputError
from rsa.core.settings import Settings
from rsa.formats.file_state import state_of
from rsa.formats.files import sha256
from rsa.formats.grids import load_grids
from rsa.formats.images.cut_short import is_cut_short
from rsa.formats.images.header import ImageHeader
from rsa.formats.images.reading import file_and_frame, read_header
from rsa.formats.meshes.reading import load_model
from rsa.formats.models import check_model, files_of, model_hash, shape_named
from rsa.formats.scan_state import states_of_scan
from rsa.formats.scans.labels import read_scan_labels
from rsa.formats.scans.reading import scan_header, scan_sha256
from rsa.formats.tables.cage import read_cage
from rsa.formats.tables.labels import read_labels
from rsa.shapes.kinds import kind_contradicted
from rsa.study.checking.first_slices import FirstSlices
from rsa.study.running.keys import stamp_of
from rsa.trial.plan import Visit

_Value = TypeVar("_Value")


class FileCache:
    """Reads each file once, however many rows name it. Each reader gives a value, or the error that it raised."""

    def __init__(self, settings: Settings, first_slices: Mapping[str, int] = {}) -> None:
        """`first_slices` are those that an earlier batch has noted."""
        self.settings = settings
        self.header = _once(read_header)
        self.is_cut_short = _once(is_cut_short)
        self.image_hash = _once(sha256)
        self.cage = _once(partial(read_cage, unit=settings.cage_unit))
        self.grid = _once(lambda path, shape: load_grids([path], [shape])[0])
        self.mesh = _once(partial(check_model, unit=settings.model_unit))
        self.labels = _once(read_labels)
        self.scan_header = _once(scan_header, _stamp_of_scan)
        self.first_slices = FirstSlices(self.scan_header, first_slices)
        self.scan_hash = _once(scan_sha256, _stamp_of_scan)
        self.scan_labels = _once(read_scan_labels)
        self.model_hash = _once(model_hash)
        self.kind_contradicted = _once(self._kind_contradicted)

    def headers(self, visit: Visit) -> list[ImageHeader]:
        """Return the headers of those of a visit's images that can be read. Those of a scan are one slice's."""
        if visit.ct:
            return [first.header] if (first := self.first_slices.of(visit.ct)) else []
        return [header for header in map(self.header, visit.images) if isinstance(header, ImageHeader)]

    def _kind_contradicted(self, model: Path | str, implant: str, stated: str | None) -> str:
        """Say how a model is another part than its implant, if it is. One of a folder's meshes stands for them all."""
        if isinstance(model, str):
            return kind_contradicted(implant, shape_named(model), stated)
        first = next(iter(files_of(model).values()))
        return kind_contradicted(implant, load_model(first, implant, self.settings.model_unit), stated)


def attempt(read: Callable[..., _Value], *arguments: object) -> _Value | InputError:
    """Return what a reader gives, or the error that it raises."""
    try:
        return read(*arguments)
    except InputError as error:
        return error


def _stamp_of_file(path: Path | str) -> object:
    return state_of(file_and_frame(path)[0])


def _stamp_of_scan(path: Path | str) -> object:
    return stamp_of(states_of_scan(Path(path)))


def _once(
    read: Callable[..., _Value], stamp: Callable[[Path | str], object] = _stamp_of_file
) -> Callable[..., _Value | InputError]:
    """Wrap a reader in `attempt`, and have it read a file again only when its size, times or inode have changed."""
    remembered = cache(lambda _, *arguments: attempt(read, *arguments))

    def attempt_once(path: Path | str, *arguments: Any) -> _Value | InputError:
        """Return what was read of the file, if that is as it was then."""
        try:
            state = stamp(path)
        except (OSError, ValueError):
            return attempt(read, path, *arguments)
        return remembered(state, path, *arguments)

    return attempt_once
