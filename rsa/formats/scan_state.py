"""A scan's files as the file system has them, without any being read."""

import os
from collections.abc import Iterable
from pathlib import Path

from rsa.core.errors import InputError
from rsa.formats.folders import walk
from rsa.formats.scans.header import path_and_series


def states_of_scan(path: Path) -> dict[Path, os.stat_result]:
    """The state of every file that a scan may be read from. Raises OSError or ValueError if that cannot be told."""
    place = place_of_scan(path)
    return {file: file.stat() for file in (walk(place) if place.is_dir() else [place])}


def refuse_to_write_in_scans(folders: Iterable[Path], scans: Iterable[Path]) -> None:
    """Raise InputError if any of these folders of results is a scan's own folder, or lies in one."""
    inputs = {place_of_scan(scan).resolve() for scan in scans}
    for folder in folders:
        if inputs & {folder.resolve(), *folder.resolve().parents}:
            raise InputError(f"{folder}: results would lie among a scan's files. Name another folder with --out.")


def place_of_scan(scan: Path) -> Path:
    """The folder or the file that holds a scan. A DICOMDIR stands for the files around it."""
    place = path_and_series(scan)[0]
    return place.parent if place.name.upper() == "DICOMDIR" else place
