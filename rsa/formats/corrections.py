"""`corrections.json`: all that was ever done to one examination by hand. Nothing is deleted from it."""

import json
import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from rsa.corrections.correction import Correction
from rsa.errors import InputError
from rsa.formats.files import json_bytes, naming, read_text, write_bytes

CORRECTIONS_VERSION = 1
CORRECTIONS_FILE = "corrections.json"

_LIST_OF_NUMBERS = re.compile(rb"\[\n[-+.,\de\s]+\]")


@dataclass(frozen=True)
class Logged:
    """A correction, the hashes of the images that it was made on, and when it was undone."""

    correction: Correction
    images: tuple[str, ...]
    undone: str | None = None


def correction_record(correction: Correction) -> dict[str, Any]:
    return {key: value for key, value in asdict(correction).items() if value not in (None, ())}


def read_corrections(folder: Path) -> list[Logged]:
    if not (path := folder / CORRECTIONS_FILE).exists():
        return []
    text = read_text(path)
    with naming(path):
        try:
            record = json.loads(text)
            if record["format_version"] != CORRECTIONS_VERSION:
                raise InputError(f"format version {record['format_version']} is unknown. Upgrade rsa-migration.")
            return [_logged(**entry) for entry in record["corrections"]]
        except InputError:
            raise
        except (KeyError, TypeError, ValueError, RecursionError) as error:
            raise InputError(f"these are not whole corrections ({error}). Mend the file or restore it.") from error


def write_corrections(folder: Path, log: Sequence[Logged]) -> None:
    entries = [
        correction_record(entry.correction)
        | {"images": entry.images}
        | ({"undone": entry.undone} if entry.undone else {})
        for entry in log
    ]
    text = json_bytes({"format_version": CORRECTIONS_VERSION, "corrections": entries})
    write_bytes(
        folder / CORRECTIONS_FILE, _LIST_OF_NUMBERS.sub(lambda found: json_bytes(json.loads(found[0]), None), text)
    )


def _logged(images: Sequence[str], undone: str | None = None, **correction: Any) -> Logged:
    return Logged(Correction(**correction), tuple(map(str, images)), undone)
