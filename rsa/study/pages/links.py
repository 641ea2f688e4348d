"""The places in a scan's folder that may lead elsewhere.

A page checks them at every request, and a trial's scans have a hundred thousand files. So a folder is listed again only
once it has changed.
"""

import os
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from rsa.formats.file_state import FileState, state_of


def links_and_folders(folder: Path) -> Iterator[Path]:
    """Yield every link and folder at any depth, also behind links. Each is yielded before it is entered."""
    waiting, visited = [folder], set[str]()
    while waiting:
        current = waiting.pop()
        if (real := os.path.realpath(current)) not in visited:
            visited.add(real)
            found = _in_folder(current)
            yield from found
            waiting += found


def _in_folder(folder: Path) -> tuple[Path, ...]:
    """Those that lie directly in a folder. A file has none, and nor has a folder that nobody can read."""
    with suppress(OSError, ValueError):
        state = state_of(folder)
        return _remembered(folder, state) if state.is_settled else _listed(folder)
    return ()


@lru_cache(maxsize=2**14)
def _remembered(folder: Path, _state: FileState) -> tuple[Path, ...]:
    return _listed(folder)


def _listed(folder: Path) -> tuple[Path, ...]:
    with os.scandir(folder) as entries:
        return tuple(Path(entry.path) for entry in entries if entry.is_symlink() or entry.is_dir())
