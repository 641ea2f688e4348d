"""`corrections.json`: all that was ever done to one examination by hand. Nothing is deleted from it."""

import json
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from rsa.core.errors import InputError
from rsa.formats.files import json_bytes, naming, read_text, write_bytes
from rsa.formats.stored.schema import CORRECTIONS_VERSION, StoredLogEntry, fault_in
from rsa.pipeline.corrections.correction import Correction

CORRECTIONS_FILE = "corrections.json"

_LIST_OF_NUMBERS = re.compile(rb"\[\n[-+.,\de\s]+\]")

_Entry = TypeVar("_Entry")


@dataclass(frozen=True)
class Logged:
    """A correction, the hashes of the images that it was made on, and when it was undone.

    `made_under` has the hashes of the other inputs that it depends on, by role. Older files name none.
    """

    correction: Correction
    images: tuple[str, ...]
    undone: str | None = None
    made_under: Mapping[str, str] = field(default_factory=dict, compare=False)


def read_corrections(folder: Path) -> list[Logged]:
    """Read an examination folder's whole log, undone entries included. It is empty if there is no file."""
    return read_log(
        folder / CORRECTIONS_FILE, CORRECTIONS_VERSION, lambda one: _logged(**vars(StoredLogEntry.model_validate(one)))
    )


def read_log(path: Path, newest_version: int, read_entry: Callable[[Any], _Entry]) -> list[_Entry]:
    """Read the entries of any file of corrections, or none if there is no file."""
    if not path.exists():
        return []
    text = read_text(path)
    with naming(path):
        try:
            record = json.loads(text)
            if record["format_version"] not in range(1, newest_version + 1):
                raise InputError(f"format version {record['format_version']} is unknown. Upgrade rsa-migration.")
            return [read_entry(entry) for entry in record["corrections"]]
        except InputError:
            raise
        except (KeyError, TypeError, ValueError, RecursionError) as error:
            cause = f"these are not whole corrections ({fault_in(error)})"
            raise InputError(f"{cause}. Repair the file or restore it.") from error


def write_corrections(folder: Path, log: Sequence[Logged]) -> None:
    """Replace an examination folder's log."""
    stored = (StoredLogEntry.model_validate(vars(entry.correction) | vars(entry)) for entry in log)
    entries = [entry.model_dump(exclude_defaults=True) for entry in stored]
    text = json_bytes({"format_version": CORRECTIONS_VERSION, "corrections": entries})
    with_flat_lists = _LIST_OF_NUMBERS.sub(lambda numbers: json_bytes(json.loads(numbers[0]), None), text)
    write_bytes(folder / CORRECTIONS_FILE, with_flat_lists)


def _logged(images: Sequence[str], undone: str | None, made_under: Mapping[str, str], **correction: Any) -> Logged:
    """Make an entry of the log from its stored keys."""
    return Logged(Correction(**correction), tuple(images), undone, made_under)
