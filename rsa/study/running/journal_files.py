"""`paper.html` and the figures' PDF and TIFF files in a results folder: which are a run's own, and which a user's."""

import os
from collections.abc import Iterator
from contextlib import suppress
from itertools import count
from pathlib import Path

from rsa.core.errors import InputError
from rsa.formats.files import Files, make_folder
from rsa.formats.layout import FIGURES, HISTORY, JOURNAL_SUFFIXES, PAPER_PAGE
from rsa.report.journal.figure_files import is_ours
from rsa.report.journal.page import GENERATOR

_MOST_BYTES = 50 * 10**6  # chosen: far more than any of ours, so that a user's large scan is not read


def drawn_before(results: Path) -> Files:
    """Return the PDF and TIFF files that a run has drawn, by name."""
    paths = (path for suffix in JOURNAL_SUFFIXES for path in (results / FIGURES).glob(f"*{suffix}"))
    found = {f"{FIGURES}/{path.name}": _content(path) for path in paths}
    return {name: content for name, content in found.items() if is_ours(name, content)}


def delete_stale(results: Path, files: Files) -> list[Path]:
    """Delete the drawn files that are not among these as they are. Returns those that could not be deleted."""
    stale = [results / name for name, content in drawn_before(results).items() if files.get(name) != content]
    for path in stale:
        with suppress(OSError):
            path.unlink()
    return [path for path in stale if path.exists()]


def in_the_way(results: Path, files: Files) -> Iterator[Path]:
    """Yield whatever has the name of the page or of a drawn file among these, and is no work of a run."""
    for name in files:
        if (name == PAPER_PAGE or name.endswith(JOURNAL_SUFFIXES)) and (path := results / name).exists():
            content = _content(path)
            if not (GENERATOR.encode() in content if name == PAPER_PAGE else is_ours(name, content)):
                yield path


def move_aside(results: Path, path: Path) -> None:
    """Move a user's file or folder into the history, under a name that nothing there has."""
    make_folder(results / HISTORY)
    options = (results / HISTORY / f"replaced-{number}-{path.name}" for number in count(1))
    try:
        path.rename(next(option for option in options if not os.path.lexists(option)))
    except OSError as error:
        raise InputError(
            f"{path}: a result needs this name, and this cannot be moved. Close it, or rename it."
        ) from error


def _content(path: Path) -> bytes:
    """Read a file that could be a run's. Anything else gives nothing."""
    with suppress(OSError):
        if path.is_file() and path.stat().st_size <= _MOST_BYTES:
            return path.read_bytes()
    return b""
