"""Keys that change when, and only when, a result would."""

import hashlib
import json
import time
from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path

import solvers
from rsa.core import version
from rsa.formats.files import sha256

_SETTLED_NS = 3 * 10**9  # a file system's clock may tick only every two seconds


def key_of(*parts: object) -> str:
    """A hash of plain values."""
    return hashlib.sha256(json.dumps(parts, default=str).encode()).hexdigest()[:32]


@cache
def program_key() -> str:
    """The release and its source, since a clone can change without its version doing so."""
    digest = hashlib.sha256(version.__version__.encode())
    for root in (Path(version.__file__).parents[1], Path(solvers.__file__).parent):
        for path in sorted(root.rglob("*"), key=Path.as_posix):
            if path.suffix in (".py", ".html", ".svg", ".css", ".js"):
                digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:32]


class FileHashes:
    """A file is read again only when its place, size, times or inode have changed. No name is stored."""

    def __init__(self, known: Mapping[str, str]) -> None:
        self.known, self.used = dict(known), dict[str, str]()
        self._read: dict[Path, dict[str, str]] = {}

    def of(self, path: Path) -> str:
        """A file's SHA-256."""
        try:
            state = path.stat()
        except (OSError, ValueError):
            return sha256(path)  # which says what is wrong
        stamp = key_of(path.absolute(), state.st_size, state.st_mtime_ns, state.st_ctime_ns, state.st_ino)
        settled = time.time_ns() - max(state.st_mtime_ns, state.st_ctime_ns) > _SETTLED_NS
        digest = self.known.get(stamp) or sha256(path)
        if settled:
            if stamp not in self.known:
                self._read[path] = {stamp: digest}
            self.known[stamp] = self.used[stamp] = digest
        return digest

    def just_read(self, paths: Iterable[Path]) -> dict[str, str]:
        """As `known`, but only of those among these files that were read here, and not remembered from a run before."""
        return {stamp: digest for path in paths for stamp, digest in self._read.get(path, {}).items()}
