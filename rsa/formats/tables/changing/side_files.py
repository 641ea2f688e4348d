"""The two files that are kept beside a study table: its lock, and the record of the images that it was offered."""

import hashlib
import json
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from rsa.core.errors import InputError
from rsa.formats.files import json_bytes, read_text, relative_path, write_if_changed


class Content(NamedTuple):
    """What a file held. While its `stamp` stays the same, it need not be read again.

    `date` is from its header, and `examination` is a hash of where it is listed, if it still is.
    `revision` counts the changes of this entry.
    """

    sha256: str
    stamp: str
    date: str
    examination: str
    revision: int


@dataclass
class Offered:
    """The images that were ever put into a table, as hashes, and the highest number in a patient's code.

    With it, a row that the user has deleted does not come back, and its code is not given to another.
    `contents` has each image file that was ever listed, by `place_of`, so that it is found again after a move.
    """

    images: set[str] = field(default_factory=set)
    last_number: int = 0
    contents: dict[str, Content] = field(default_factory=dict)


def place_of(study: Path, file: Path) -> str:
    """Hash the way from a table to a file. The path itself may name a patient, and is kept in the table alone."""
    way = unicodedata.normalize("NFC", relative_path(file, study.parent))
    return hashlib.sha256(way.encode(errors="backslashreplace")).hexdigest()[:24]


def contents_from(stored: Mapping[str, Sequence[Any]]) -> dict[str, Content]:
    """Make a record's entries from their JSON. Those of another form are left out, and so made again."""
    whole = {place: entry for place, entry in stored.items() if len(entry) == len(Content._fields)}
    return {place: Content._make([*map(str, texts), int(revision)]) for place, (*texts, revision) in whole.items()}


def read_offered(study: Path) -> Offered:
    """Read the record beside a table. It is empty if there is none, or no table for it to be about."""
    path = _record_of(study)
    if not (study.exists() and path.exists()):
        return Offered()
    try:
        record = json.loads(read_text(path))
        contents = contents_from(record.get("contents", {}))  # which earlier releases did not write
        return Offered(set(map(str, record["images"])), int(record["last_number"]), contents)
    except (AttributeError, KeyError, TypeError, ValueError):
        raise InputError(f"{path}: the file is damaged. Delete it; deleted rows will then come back.") from None


def write_offered(study: Path, offered: Offered) -> None:
    """Write the record beside a table."""
    record = {"last_number": offered.last_number, "images": sorted(offered.images), "contents": offered.contents}
    write_if_changed(_record_of(study), json_bytes(record))


def is_own_file(study: Path, path: Path) -> bool:
    """Tell whether a file is the table, or one of the two that are kept beside it."""
    names = (study.name, _record_of(study).name, lock_of(study).name)
    return path.name in names and path.parent.resolve() == study.parent.resolve()


def lock_of(study: Path) -> Path:
    """Name the table's lock file."""
    return study.with_name(f".{study.name}.lock")


def _record_of(study: Path) -> Path:
    """Name the file that records what was offered."""
    return study.with_name(f"{study.name}.offered")
