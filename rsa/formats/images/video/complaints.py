"""Catch what FFmpeg and OpenCV print. It is noise to a user, but the only sign that a frame was patched up."""

import os
import re
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

# On Windows FFmpeg has a C library of its own, which would go on writing to the handle that we close. In a program that
# was started without a standard error, its number may be that of any file.
CAN_CATCH = sys.platform != "win32" and sys.__stderr__ is not None

_STANDARD_ERROR = 2
_THEIRS = re.compile(rb"(?m)^(?:\[[^\]\n]* @ (?:0x)?[0-9a-fA-F]+\]|\[ ?(?:WARN|ERROR):|OpenCV:| +Last message).*\n*")
_COLOURS = re.compile(rb"\x1b\[[0-9;]*m")
_ONE_AT_A_TIME = threading.RLock()  # a process has one standard error


@contextmanager
def complaints() -> Iterator[list[str]]:
    """Give a list that holds the libraries' lines once the block has ended. What other threads print is passed on."""
    lines: list[str] = []
    if not CAN_CATCH:
        yield lines
        return
    with _ONE_AT_A_TIME, ExitStack() as stack:
        try:
            usual = os.dup(_STANDARD_ERROR)
            stack.callback(os.close, usual)
            caught = stack.enter_context(tempfile.TemporaryFile(buffering=0))
        except OSError:  # there is no place for temporary files
            caught = None
        if caught is None:
            yield lines
            return
        try:
            os.dup2(caught.fileno(), _STANDARD_ERROR)
            yield lines
        finally:
            os.dup2(usual, _STANDARD_ERROR)
            caught.seek(0)
            printed = caught.read()
            plain = _COLOURS.sub(b"", printed)  # FFmpeg colours its lines if it once saw a terminal
            lines += [line.decode(errors="replace").strip() for line in _THEIRS.findall(plain)]
            if others := _THEIRS.sub(b"", plain) if lines else printed:
                with suppress(OSError):
                    os.write(_STANDARD_ERROR, others)
