"""Files that another program holds open. On Windows, and on its network drives, those cannot be replaced or deleted."""

import errno
import logging
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import TypeVar

from rsa.core.errors import InputError

_Value = TypeVar("_Value")

_PAUSES_S = (0.02, 0.05, 0.1, 0.3, 0.5)  # chosen: a virus scanner lets go within that second, and Excel never does
_MOST_NAMED = 8

_NOTED: ContextVar[list[Path] | None] = ContextVar("held", default=None)


class FilesHeld(InputError):
    """Some files could not be replaced or deleted. `paths` says which."""

    paths: Sequence[Path] = ()


def is_held(error: OSError) -> bool:
    """Tell whether a refusal is one that another program's hold on a file would cause."""
    return isinstance(error, PermissionError) or error.errno == errno.EBUSY


def patiently(act: Callable[[], _Value], tries: int = len(_PAUSES_S) + 1) -> _Value:
    """Do something to a file, and try again for a moment if it is held. The last try's error is raised."""
    for pause_s in _PAUSES_S[: tries - 1]:
        try:
            return act()
        except OSError as error:
            if not is_held(error):
                raise
        time.sleep(pause_s)
    return act()


def held_in_words(names: Sequence[object], then: str) -> str:
    """Name held files, and ask to close them and `then` to do something."""
    listed = ", ".join(map(str, names[:_MOST_NAMED]))
    listed += f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    it_is, it = ("It is", "it") if len(names) == 1 else ("They are", "them")
    cause = f"{it_is} probably open in Excel or another program, or else read-only."
    return f"{listed}: cannot be written. {cause} Close {it}, and {then}."


def files_held(paths: Sequence[Path], then: str = "try again") -> FilesHeld:
    """Make the error that names held files."""
    paths = list(dict.fromkeys(paths))
    error = FilesHeld(held_in_words(paths, then))
    error.paths = paths
    return error


def warn_of_held(paths: Sequence[Path]) -> None:
    """Name any held files in the terminal, as a page ends."""
    if paths:
        logging.getLogger("rsa").warning("Some results are out of date. %s", held_in_words(paths, "run again"))


def report_held(paths: Sequence[Path]) -> None:
    """Raise FilesHeld if there are any, unless an enclosing `noting_held` takes them."""
    if (noted := _NOTED.get()) is not None:
        noted += paths
    elif paths:
        raise files_held(paths)


@contextmanager
def noting_held() -> Iterator[list[Path]]:
    """Give a list that takes, in place of errors, the results that `write_files` and `delete_others` have to leave."""
    noted: list[Path] = []
    token = _NOTED.set(noted)
    try:
        yield noted
    finally:
        _NOTED.reset(token)


@contextmanager
def writing_all_else() -> Iterator[list[Path]]:
    """As `noting_held`, but report them at the end of the block."""
    with noting_held() as noted:
        yield noted
    report_held(noted)


@contextmanager
def passing_over_held() -> Iterator[None]:
    """Enclose the writing of one result. If it is held, that is reported as `report_held` does."""
    try:
        yield
    except FilesHeld as error:
        report_held(error.paths)
