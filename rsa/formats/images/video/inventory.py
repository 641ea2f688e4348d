"""Decode every picture of a video, and keep a few bytes of each.

On Windows that is done by a process of its own, whose output is the only place where FFmpeg's complaints can be read.
"""

import ctypes
import json
import os
import re
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import NamedTuple

from rsa.formats.images.video.complaints import CAN_CATCH
from rsa.formats.images.video.decoder import Decoder

_DAMAGE = re.compile(r"error|corrupt|damaged|mismatch|conceal|invalid|illegal|missing|overread|partial", re.IGNORECASE)
_HARMLESS = re.compile(r"APP fields|SEI|swscaler")  # about a maker's notes, or the conversion of colours
_OURS = "rsa-picture "  # begins each line that the other process writes itself


class Entry(NamedTuple):
    """A `Picture` without its pixels. `is_faulted` says that the decoder reported damage since the one before."""

    time_ms: float
    checksum: int
    kind: str
    is_coloured: bool
    follows_loss: bool
    is_faulted: bool

    @property
    def is_suspect(self) -> bool:
        """What was said of a picture that was lost does not concern a later one that stands alone."""
        return self.kind != "I" if self.follows_loss else self.is_faulted


def inventory(path: Path) -> list[Entry]:
    """One entry for each picture that can be decoded."""
    if not CAN_CATCH:
        with suppress(OSError, ValueError, subprocess.CalledProcessError):  # such as in a program that embeds Python
            return _from_another_process(path)
    with closing(Decoder(path)) as decoder:
        return list(_entries(decoder))


def _entries(decoder: Decoder) -> Iterator[Entry]:
    while one := decoder.next():
        yield Entry(one.time_ms, one.checksum, one.kind, one.is_coloured, one.follows_loss, _is_damage(one.complaints))


def _is_damage(complaints: Sequence[str]) -> bool:
    return any(_DAMAGE.search(line) and not _HARMLESS.search(line) for line in complaints)


def _from_another_process(path: Path) -> list[Entry]:
    """Run this module. Whatever it prints between two entries is a complaint about the later."""
    printed = subprocess.run(
        [sys.executable, "-P", "-m", __name__, str(path)],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        env={**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
        check=True,
    ).stdout.decode(errors="replace")
    entries, complaints = [], list[str]()
    for line in printed.splitlines():
        if not line.startswith(_OURS):
            complaints.append(line)
            continue
        if fields := json.loads(line.removeprefix(_OURS)):
            entry = Entry(*fields)
            entries.append(entry._replace(is_faulted=entry.is_faulted or _is_damage(complaints)))
        complaints.clear()
    return entries


def _print(fields: Sequence[object]) -> None:
    """Write one of our lines, after all that FFmpeg has said so far."""
    if sys.platform == "win32":
        ctypes.cdll.msvcrt.fflush(None)  # FFmpeg's C library holds back what does not go to a console
    sys.stdout.write(f"\n{_OURS}{json.dumps(fields)}\n")
    sys.stdout.flush()


if __name__ == "__main__":
    with closing(Decoder(Path(sys.argv[1]))) as opened:
        _print(())  # what was said on opening the file is about no picture
        for found in _entries(opened):
            _print(found)
