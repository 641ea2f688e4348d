"""A results folder's memory: sets of files under keys, each file stored once under its hash.

An entry exists when its index does, and that is written last. Whatever is missing or damaged counts as absent.
"""

import hashlib
import json
import os
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Any

from rsa.formats.files import (
    PARTIAL_SUFFIX,
    Files,
    holds,
    json_bytes,
    make_folder,
    partial_beside,
    write_bytes,
    write_if_changed,
)
from rsa.formats.held import passing_over_held

STORE_FOLDER = ".store"


class Store:
    """The `.store` folder of one results folder. Besides entries it keeps notes, which are small JSON files."""

    def __init__(self, out: Path) -> None:
        self.folder = out / STORE_FOLDER

    def has(self, key: str) -> bool:
        """Whether there is an entry with this key."""
        return (self.folder / "entries" / key).is_file()

    def get(self, key: str) -> Files | None:
        """An entry's files, or None if any is missing or damaged."""
        try:
            index = self._index(key)
            files = {name: self._blob(digest).read_bytes() for name, digest in index.items()}
        except OSError:
            return None
        return files if files and all(_digest(files[name]) == digest for name, digest in index.items()) else None

    def put(self, key: str, files: Files) -> None:
        """Store files under a key."""
        index = {name: _digest(content) for name, content in files.items()}
        for name, digest in index.items():
            write_if_changed(self._blob(digest), files[name])
        self.write_note(f"entries/{key}", index)

    def link(self, content: bytes, path: Path) -> bool:
        """Put a file among the results, and say if it is new there. As a hard link it takes no more room."""
        if holds(path, content):
            return False
        partial = partial_beside(path)
        make_folder(path.parent)
        try:
            os.link(self._blob(_digest(content)), partial)
            partial.replace(path)
        except OSError:
            with passing_over_held():
                write_bytes(path, content)
        return True

    def read_note(self, name: str) -> dict[str, Any]:
        """A note's content, which is empty if it is missing or damaged."""
        try:
            note = json.loads((self.folder / name).read_bytes())
        except (OSError, ValueError):
            return {}
        return note if isinstance(note, dict) else {}

    def write_note(self, name: str, note: dict[str, Any]) -> None:
        """Write a note, unless it is unchanged."""
        write_if_changed(self.folder / name, json_bytes(note, indent=None))

    def names(self, folder: str) -> list[str]:
        """The names in one of the store's folders."""
        return sorted(path.name for path in (self.folder / folder).glob("*"))

    def keep_only(self, keys: Collection[str]) -> None:
        """Delete every other entry, the files that no entry uses, and what interrupted writes have left."""
        needed = {digest for key in keys for digest in self._index(key).values()}
        unused = [self.folder / "entries" / key for key in self.names("entries") if key not in keys]
        unused += [self._blob(digest) for digest in self.names("files") if digest not in needed]
        for path in (*unused, *self.folder.rglob(f".*{PARTIAL_SUFFIX}")):
            with suppress(OSError):
                path.unlink()

    def _index(self, key: str) -> dict[str, str]:
        """Return the hashes of an entry's files, by name."""
        # A results folder may come from someone else, and a name in it must not lead out of it.
        index = self.read_note(f"entries/{key}")
        plain = all(Path(name).name == name and str(digest).isalnum() for name, digest in index.items())
        return index if plain else {}

    def _blob(self, digest: str) -> Path:
        """Return the place of the content that has this hash."""
        return self.folder / "files" / str(digest)


def _digest(content: bytes) -> str:
    """Return the name under which content is kept."""
    return hashlib.sha256(content).hexdigest()[:32]
