"""An examination's folder: `exam.json`, and beside it the edge points, meshes and a scan's bodies as arrays."""

import hashlib
import io
import json
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path

import numpy as np

from rsa.core.errors import InputError
from rsa.formats.files import Files, PathLike, json_bytes, read_bytes, read_text
from rsa.formats.stored.exam_record import arrays_of, examination_from_record, examination_record
from rsa.formats.stored.schema import EXAM_VERSION, fault_in
from rsa.pipeline.results import Examination

EXAM_FILE = "exam.json"
ARRAY_FILES = "measurements-*.npz"


def examination_files(examination: Examination) -> Files:
    """Return an examination's files. The array file comes first, so `exam.json` never points at another run's."""
    buffer = io.BytesIO()
    # Compression would save two fifths of the room, and take several times as long as all the rest of storing.
    # A scan's bodies are another matter, since they are mostly runs of equal bytes.
    save = np.savez_compressed if examination.scan else np.savez
    save(buffer, **arrays_of(examination))
    name = _array_file(buffer.getvalue())
    return {name: buffer.getvalue(), EXAM_FILE: examination_json(examination, name)}


def examination_json(examination: Examination, array_file: str) -> bytes:
    """The content of `exam.json`, pointing at this array file."""
    return json_bytes(examination_record(examination) | {"arrays": array_file})


def read_examination(folder: PathLike) -> Examination:
    """Read a folder or its `exam.json`, of any format version. `rsa.read_examination` is the public call."""
    path = Path(folder) if Path(folder).is_file() else Path(folder) / EXAM_FILE
    return _parsed(path, read_text(path), lambda name: read_bytes(path.with_name(name)))


def examination_from(files: Files) -> Examination:
    """An examination from the contents of its files, as `examination_files` gives them."""
    return _parsed(Path(EXAM_FILE), files[EXAM_FILE], files.__getitem__)


def _parsed(path: Path, text: str | bytes, array_file: Callable[[str], bytes]) -> Examination:
    """Parse `exam.json`. `path` is for messages, and `array_file` gives a file's content from its name."""
    try:
        record = json.loads(text)
        if record["format_version"] not in range(1, EXAM_VERSION + 1):
            raise InputError(f"{path}: format version {record['format_version']} is unknown. Upgrade rsa-migration.")
        content = array_file(record["arrays"])
        if _array_file(content) != record["arrays"]:
            raise InputError(f"{path.with_name(record['arrays'])}: the file is damaged. Analyse the examination again.")
        with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
            return examination_from_record(record, arrays)
    except (KeyError, TypeError, ValueError, zipfile.BadZipFile, zlib.error) as error:
        if isinstance(error, InputError) and str(error).startswith(str(path.parent)):
            raise
        fault = fault_in(error)
        raise InputError(f"{path}: this is not a whole examination result ({fault}). Analyse it again.") from error


def _array_file(content: bytes) -> str:
    """Name an array file by its content."""
    return f"measurements-{hashlib.sha256(content).hexdigest()[:12]}.npz"
