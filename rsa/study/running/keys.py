"""Keys that change when, and only when, a result would."""

import hashlib
import json
from collections.abc import Callable, Mapping
from pathlib import Path

from rsa.core.software import software, source_hash
from rsa.formats.file_state import FileState, state_of
from rsa.formats.files import sha256
from rsa.formats.scan_state import states_of_scan
from rsa.formats.scans.reading import scan_sha256

_UNSURE = "?"  # begins the stamp of files whose disk keeps no time of change


def key_of(*parts: object) -> str:
    """A hash of plain values."""
    return hashlib.sha256(json.dumps(parts, default=str).encode()).hexdigest()[:32]


def analysis_key() -> str:
    """Return the key of all that can move a number: the Python source, Python itself and the libraries."""
    return key_of(software())


def program_key() -> str:
    """Return the key of all that a result or its pages depend on. That adds the templates, styles and scripts."""
    return key_of(analysis_key(), source_hash(".html", ".svg", ".css", ".js"))


def stamp_of(states: Mapping[Path, FileState]) -> str:
    """Return a hash of some files' names, sizes, times and inodes."""
    return key_of([(file.name, *state) for file, state in states.items()])


def is_settled(states: Mapping[Path, FileState]) -> bool:
    """Tell whether these files are so old that any further change of one would change its times."""
    return all(state.is_settled for state in states.values())


class FileHashes:
    """A file is read again only when its place, size, times or inode have changed. No name is stored."""

    def __init__(self, known: Mapping[str, str]) -> None:
        self.known = dict(known)
        self.used: dict[str, str] = {}

    def forget_unsure(self) -> None:
        """Have those files read again that could have been overwritten without a trace, as on a memory stick."""
        self.known = {stamp: digest for stamp, digest in self.known.items() if not stamp.startswith(_UNSURE)}

    def of(self, path: Path) -> str:
        """A file's SHA-256."""
        try:
            state = state_of(path)
        except (OSError, ValueError):
            return sha256(path)  # which says what is wrong
        return self._remembered(path, {path: state}, sha256)

    def of_scan(self, path: Path) -> str:
        """The SHA-256 that stands for a CT scan. Any change in its folder has it read again."""
        try:
            states = states_of_scan(path)
        except (OSError, ValueError):
            return scan_sha256(path)
        return self._remembered(path, states, scan_sha256)

    def _remembered(self, path: Path, states: Mapping[Path, FileState], hash_of: Callable[[Path], str]) -> str:
        """The hash of what a path names, whose files have these states."""
        mark = "" if all(state.changed_ns for state in states.values()) else _UNSURE
        stamp = mark + key_of(path.absolute(), hash_of.__name__, stamp_of(states))
        is_lasting = is_settled(states)
        digest = self.known.get(stamp) or hash_of(path)
        if is_lasting:
            self.known[stamp] = self.used[stamp] = digest
        return digest
