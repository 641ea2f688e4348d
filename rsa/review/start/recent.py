"""The trials that this account has opened.

A trial's image folders are noted here and not in the trial, since a folder that came from someone else must not be
able to say what may be read.
"""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from pydantic import BaseModel, TypeAdapter, ValidationError

from rsa.core.errors import InputError
from rsa.core.machine import state_folder
from rsa.formats.files import read_bytes, write_bytes

_FILE = "recent-trials.json"
_MOST_TRIALS = 30


class RecentTrial(BaseModel, frozen=True):
    """Both kinds of path are absolute. Without `images`, those in the trial's own folder are used."""

    folder: Path
    images: tuple[Path, ...] = ()
    is_practice: bool = False


_TRIALS = TypeAdapter(list[RecentTrial])


def recent_trials() -> list[RecentTrial]:
    """List them, the latest first. There are none if the list is missing or damaged."""
    with suppress(InputError, ValidationError):
        return _TRIALS.validate_json(read_bytes(state_folder() / _FILE))
    return []


def remember_trial(folder: Path, images: Sequence[Path], is_practice: bool = False) -> RecentTrial:
    """Put a trial at the top of the list. It stays one for practice, and without `images` it keeps those it had."""
    folder, earlier = folder.resolve(), recent_trials()
    known = next((one for one in earlier if one.folder == folder), RecentTrial(folder=folder))
    images, is_practice = images or known.images, is_practice or known.is_practice
    trial = RecentTrial(folder=folder, images=tuple(path.resolve() for path in images), is_practice=is_practice)
    with suppress(InputError, ValueError):  # a trial opens even if the list cannot be written, or cannot hold its name
        _write([trial, *(one for one in earlier if one.folder != folder)])
    return trial


def forget_trial(folder: Path) -> None:
    """Take a trial off the list. Its folder stays as it is."""
    _write([one for one in recent_trials() if one.folder != folder])


def _write(trials: list[RecentTrial]) -> None:
    write_bytes(state_folder() / _FILE, _TRIALS.dump_json(trials[:_MOST_TRIALS], indent=1))
