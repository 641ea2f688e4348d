"""A scan's files as the file system has them, without any being read."""

from collections.abc import Iterable
from pathlib import Path

from rsa.core.errors import InputError
from rsa.formats.file_state import FileState, state_of
from rsa.formats.folders import walk
from rsa.formats.scans.reading import place_of_scan


def states_of_scan(path: Path) -> dict[Path, FileState]:
    """The state of every file that a scan may be read from. Raises OSError or ValueError if that cannot be told."""
    place = place_of_scan(path)[0]
    return {file: state_of(file) for file in (walk(place) if place.is_dir() else [place])}


def refuse_to_write_in_scans(folders: Iterable[Path], scans: Iterable[Path]) -> None:
    """Raise InputError if any of these folders of results is a scan's own folder, or lies in one."""
    inputs = {place_of_scan(scan)[0].resolve() for scan in scans}
    for folder in folders:
        if inputs & {folder.resolve(), *folder.resolve().parents}:
            raise InputError(f"{folder}: results would lie among a scan's files. Name another folder with --out.")
