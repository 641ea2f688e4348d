"""What a run leaves behind so that a review can take it up again.

The results get only hashes. The inputs' paths may name a patient, so they are kept among the user's own files.
"""

import json
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from rsa.core.errors import InputError
from rsa.core.machine import state_folder
from rsa.core.settings import Settings
from rsa.formats.file_state import state_of
from rsa.formats.files import json_bytes, read_text, sha256, write_bytes
from rsa.formats.images.reading import file_and_frame
from rsa.formats.stored.frame_corrections import LoggedFrames
from rsa.study.running.keys import analysis_key, key_of, stamp_of
from rsa.study.tracked.request import Choices, Given
from rsa.study.tracked.run import SequenceRun

STAMP_FILE = ".track.json"

_AGAIN = "Run rsa track again, with the same --out; any corrections stay."


@dataclass(frozen=True)
class Stamp:
    """The keys of what a folder's tables were made from. Only the release that wrote it relies on it."""

    inputs: str
    corrections: str
    software: str


def stamp_for(run: SequenceRun, log: Sequence[LoggedFrames]) -> Stamp:
    """Return the stamp of a run with these corrections."""
    return Stamp(_inputs_key(run), corrections_key(log), analysis_key())


def corrections_key(log: Sequence[LoggedFrames]) -> str:
    """Return a hash of a log of corrections."""
    return key_of([asdict(entry) for entry in log])


def write_stamp(folder: Path, stamp: Stamp) -> None:
    """Say what the tables that have just been written were made from."""
    write_bytes(folder / STAMP_FILE, json_bytes(asdict(stamp)))


def read_stamp(folder: Path) -> Stamp:
    """Read a folder's stamp. Raises InputError unless this release has written the results."""
    with suppress(InputError, ValueError, TypeError):
        stamp = Stamp(**json.loads(read_text(folder / STAMP_FILE)))
        if stamp.software == analysis_key():
            return stamp
    raise InputError(f"{folder}: these results are not those of a finished run of this release. {_AGAIN}")


def remember_inputs(run: SequenceRun, stamp: Stamp) -> None:
    """Note how to make a run again, if all its inputs are files. Only a review needs that, and it says so."""
    with suppress(InputError, RuntimeError, TypeError):
        note = {"given": _absolute(vars(run.given)), "choices": asdict(run.choices)}
        write_bytes(_note_of(stamp), json.dumps(note, default=_plain).encode())


def recalled_run(folder: Path, stamp: Stamp) -> SequenceRun:
    """Read a folder's inputs again. Raises InputError unless they hold what was followed."""
    try:
        note = json.loads(read_text(_note_of(stamp)))
        given = Given(**note["given"])
        choices = Choices(**note["choices"] | {"settings": Settings(**note["choices"]["settings"])})
    except (ValueError, TypeError, KeyError, RuntimeError):
        cause = "its inputs are not known here, since it was not made from files on this computer and account"
        raise InputError(f"{folder}: {cause}. {_AGAIN}") from None
    try:
        run = SequenceRun(given, choices)
    except InputError as error:
        raise InputError(f"{folder}: an input has moved or changed. {error} {_AGAIN}") from None
    if _inputs_key(run) != stamp.inputs:
        raise inputs_changed(folder)
    return run


def inputs_changed(folder: Path) -> InputError:
    """Return the error for inputs that are no longer those of the results."""
    return InputError(f"{folder}: its frames or other inputs have moved or changed since they were followed. {_AGAIN}")


def state_of_inputs(run: SequenceRun) -> str:
    """Return a hash that changes when an input is written to or goes away, at far less cost than reading them."""
    try:
        return stamp_of({path: state_of(path) for path in (*run.frames.files, *_other_files(run.given))})
    except OSError:
        return ""


def _inputs_key(run: SequenceRun) -> str:
    """The key of all the inputs and choices, without their paths."""
    hashes = [sha256(path) for path in _other_files(run.given) if path.is_file()]  # `steps_key` covers a folder
    choices = json.dumps(asdict(run.choices), default=_plain)
    return key_of(run.steps_key, hashes, list(run.inputs.models), choices)


def _other_files(given: Given) -> list[Path]:
    """The files and folders that were given besides the views."""
    return list(_paths_in([value for name, value in vars(given).items() if name != "views"]))


def _paths_in(given: Any) -> Iterator[Path]:
    """The paths that exist among some nested values."""
    if isinstance(given, str | os.PathLike):
        if os.path.exists(file := file_and_frame(given)[0]):  # noqa: PTH110 (pathlib's raises for a name too long)
            yield file
    elif isinstance(given, Mapping | list | tuple):
        for value in given.values() if isinstance(given, Mapping) else given:
            yield from _paths_in(value)


def _absolute(given: Any) -> Any:
    """Nested values with their paths made absolute. Raises TypeError for an input that is held in memory."""
    if isinstance(given, str | os.PathLike):
        return str(Path(given).absolute() if any(_paths_in(given)) else given)
    if isinstance(given, Mapping):
        return {name: _absolute(value) for name, value in given.items()}
    if isinstance(given, list | tuple):
        return [_absolute(value) for value in given]
    if given is None or isinstance(given, int | float):
        return given
    raise TypeError("This input is no file.")


def _plain(value: Any) -> Any:
    """Turn one of numpy's numbers or arrays, or any mapping, into what JSON can hold."""
    return value.tolist() if hasattr(value, "tolist") else dict(value)


def _note_of(stamp: Stamp) -> Path:
    return state_folder() / f"{key_of(stamp.inputs)}.json"
