"""The hashes of a locked copy: `SHA256SUMS`, which the usual tool can check too, and `lock.toml`."""

import hashlib
import re
import tomllib
import unicodedata
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import tomli_w

from rsa.core.errors import InputError
from rsa.core.version import __version__
from rsa.formats.files import read_bytes, write_bytes
from rsa.formats.layout import HASHES_FILE, LOCK_FILE

LOCK_VERSION = 1
NO_SIGNATURE = (
    "This is no electronic signature. A name is typed without a password, and whoever can write to these files can "
    "replace them all. Keep the fingerprint elsewhere: only then does it show that a copy is the one that was locked."
)

_LINE = re.compile(r"([0-9a-f]{64})  (.+)")
# Systems and spreadsheets leave these in a folder that is only looked at.
_LITTER = re.compile(r"\.DS_Store|Thumbs\.db|desktop\.ini|\._.*|~\$.*\.xlsx|\.~lock\..*#")


@dataclass(frozen=True)
class Verdict:
    """Who locked a copy and when, as far as that can be read, and each file that differs, in words."""

    by: str
    time: str
    fingerprint: str
    files: int
    differences: list[str]


def seal(folder: Path, by: str, time: str) -> str:
    """Write the hashes of all that a folder holds. Returns its fingerprint, which is the hash of their list."""
    hashes = _hashes_in(folder)
    lock = {"format_version": LOCK_VERSION, "locked_by": by, "time": time, "version": __version__}
    # This is how a file that has gone together with its line in the list is still missed.
    lock |= {"other_files_sha256": _sha256(_listing(hashes)), "note": NO_SIGNATURE}
    write_bytes(folder / LOCK_FILE, content := tomli_w.dumps(lock).encode())
    write_bytes(folder / HASHES_FILE, listing := _listing(hashes | {LOCK_FILE: _sha256(content)}))
    return _sha256(listing)


def verify(folder: Path) -> Verdict:
    """Compare a locked copy with its hashes. Raises InputError if the folder is no locked copy."""
    if not folder.is_dir():
        raise InputError(f"{folder}: there is no such folder.")
    if not ((folder / HASHES_FILE).exists() or (folder / LOCK_FILE).exists()):
        raise InputError(f"{folder}: this has no {HASHES_FILE} and no {LOCK_FILE}. Name a folder that rsa lock wrote.")
    lock, found = read_lock(folder), _hashes_in(folder)
    if isinstance(version := lock.get("format_version"), int) and version > LOCK_VERSION:
        raise InputError(f"{folder / LOCK_FILE}: format version {version} is unknown. Upgrade rsa-migration.")
    by, time = str(lock.get("locked_by", "")), str(lock.get("time", ""))
    if not (fingerprint := found.pop(HASHES_FILE, "")):
        return Verdict(by, time, "", 0, [f"{HASHES_FILE} is missing or cannot be read, so no file can be checked."])
    lines = (folder / HASHES_FILE).read_bytes().decode(errors="replace").splitlines()
    listed = {match[2]: match[1] for line in lines if (match := _LINE.fullmatch(line))}
    differences = [
        f"{name} {_difference(listed.get(name), found.get(name))}."
        for name in sorted(listed | found)
        if listed.get(name) != found.get(name)
    ]
    others = {name: sha256 for name, sha256 in listed.items() if name != LOCK_FILE}
    is_lock_sound = listed.get(LOCK_FILE) == found.get(LOCK_FILE)
    is_list_altered = is_lock_sound and lock.get("other_files_sha256") != _sha256(_listing(others))
    if is_list_altered or fingerprint != _sha256(_listing(listed)):
        differences.append(f"{HASHES_FILE} has changed, so a file that matches it may have changed too.")
    return Verdict(by, time, fingerprint, len(listed), differences)


def read_lock(folder: Path) -> dict[str, object]:
    """Return what a copy's `lock.toml` says, which is nothing if it is missing or damaged."""
    with suppress(InputError, ValueError):
        return tomllib.loads(read_bytes(folder / LOCK_FILE).decode())
    return {}


def _hashes_in(folder: Path) -> dict[str, str]:
    """Hash every file at any depth, by its name within the folder. One that cannot be read has an empty hash."""
    hashes = {}
    for path in folder.rglob("*"):
        if (path.is_symlink() or not path.is_dir()) and not _LITTER.fullmatch(path.name):
            # A Mac's disk may store a name's accents in another form.
            name = unicodedata.normalize("NFC", path.relative_to(folder).as_posix())
            hashes[name] = ""
            with suppress(OSError):
                if path.is_file():
                    with path.open("rb") as file:
                        hashes[name] = hashlib.file_digest(file, "sha256").hexdigest()
    return hashes


def _difference(listed: str | None, found: str | None) -> str:
    """Say how one file differs from the list."""
    if listed is None:
        return "was added"
    return "is missing" if found is None else "has changed" if found else "cannot be read"


def _listing(hashes: Mapping[str, str]) -> bytes:
    """Write hashes as `sha256sum` does."""
    return "".join(f"{hashes[name]}  {name}\n" for name in sorted(hashes)).encode(errors="backslashreplace")


def _sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
