"""Whether a scan's files have changed, as far as the file system tells without any being read."""

import os
from pathlib import Path

from rsa.formats.folders import walk
from rsa.formats.scans.header import path_and_series


def states_of_scan(path: Path) -> dict[Path, os.stat_result]:
    """The state of every file that a scan may be read from. Raises OSError or ValueError if that cannot be told."""
    place = path_and_series(path)[0]
    if place.name.upper() == "DICOMDIR":  # which stands for the files around it
        place = place.parent
    return {file: file.stat() for file in (walk(place) if place.is_dir() else [place])}
