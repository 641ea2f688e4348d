"""Bytes and text in and out, with errors that name the file. Writes are atomic."""

import codecs
import datetime
import errno
import filecmp
import hashlib
import json
import os
import re
import secrets
import shutil
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from io import BufferedReader
from itertools import chain, count
from pathlib import Path
from typing import IO

from rsa.core.errors import InputError, at_place
from rsa.core.limits import MAX_TEXT_BYTES
from rsa.formats.held import files_held, is_held, passing_over_held, patiently, report_held, writing_all_else
from rsa.formats.windows import IS_WINDOWS, is_link, too_long

PathLike = str | os.PathLike[str]
Files = dict[str, bytes]  # contents by name, in the order of writing

PARTIAL_SUFFIX = ".partial"

_CHUNK_BYTES = 2**22
_TRIES_TO_READ = 3 if IS_WINDOWS else 1  # there, a file cannot be opened in the instant when it is replaced
_GARBLED = re.compile(r"[^\0-\x7f\xa0]{4,}|[ÂÃ][\xa0-\xbf]|ƒ\S")  # another script, stray UTF-8, or katakana


@contextmanager
def opened(path: Path) -> Iterator[BufferedReader]:
    """Open a file that exists and is not empty, for readers that look at its header before they take it whole."""
    if os.path.isdir(path):  # noqa: PTH112 (pathlib's raises for a folder that may not be entered)
        raise InputError(f"{path}: this is a folder, not a file.")
    try:
        file = patiently(lambda: path.open("rb"), _TRIES_TO_READ)
    except FileNotFoundError:
        raise InputError(f"{path}: {why_missing(path)}.") from None
    except (OSError, ValueError) as error:
        may_be_held = IS_WINDOWS and isinstance(error, PermissionError)
        advice = " If it is open in Excel or another program, close it." if may_be_held else ""
        raise InputError(f"{path}: cannot be read ({_cause(error, path)}).{advice}") from error
    with file:
        try:
            if not file.peek(1):
                raise InputError(f"{path}: the file is empty.")
            yield file
        except OSError as error:
            raise InputError(f"{path}: cannot be read ({_cause(error, path)}).") from error


def why_missing(path: Path) -> str:
    """Say why nothing is found at a path."""
    if is_link(path):
        return "this link leads nowhere. Connect its disk"
    return f"it cannot be found; {why}" if (why := too_long(path)) else "there is no such file"


def size_of(file: BufferedReader) -> int:
    """Return an open file's size in bytes."""
    return os.fstat(file.fileno()).st_size


def read_bytes(path: Path) -> bytes:
    """Read a whole file. Raises InputError if it is missing or empty."""
    with opened(path) as file:
        return file.read()


def count_in(file: IO[bytes], word: bytes, enough: int) -> int:
    """How often the word occurs in the rest of a file, in any letter case. Counting stops beyond `enough`."""
    found, tail = 0, b""
    while found <= enough and (chunk := file.read(_CHUNK_BYTES)):
        found += (tail + chunk).lower().count(word)
        tail = chunk[len(chunk) - len(word) + 1 :]
    return found


def read_text(path: Path) -> str:
    """Read UTF-8, UTF-16 or UTF-32; failing those Windows-1252, in which Excel saves CSV in western locales."""
    with opened(path) as file:
        if size_of(file) > MAX_TEXT_BYTES:
            raise InputError(f"{path}: the file is over the limit of {MAX_TEXT_BYTES // 10**6} MB for text.")
        content = file.read()
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encodings = ["utf-32"]
    elif content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    elif b"\0" in content[:2]:
        encodings = ["utf-16-be" if content[0] == 0 else "utf-16-le"]
    else:
        encodings = ["utf-8-sig", "cp1252"]
    for encoding in encodings:
        with suppress(UnicodeDecodeError):
            if "\0" not in (text := content.decode(encoding)):
                if encoding == "cp1252":
                    _require_western(path, text)
                return text
    raise InputError(f"{path}: this is not a text file. Save it as text in UTF-8 (a table as CSV).")


def _require_western(path: Path, text: str) -> None:
    """Refuse text in another code page. Any bytes decode as Windows-1252, but make words that no language has."""
    for found in _GARBLED.finditer(text):
        if len(set(found[0])) > 1:
            line = text.count("\n", 0, found.start()) + 1
            raise InputError(f"{path}, line {line}: {found[0]!r} is in an unknown encoding. Save the file as UTF-8.")


def sha256(path: Path) -> str:
    """Return a file's SHA-256 in hexadecimal."""
    with opened(path) as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def same_content(one: Path, other: Path) -> bool:
    """Whether two files hold the same bytes. One that cannot be read equals only itself."""
    try:
        return one == other or filecmp.cmp(one, other, shallow=False)
    except OSError:
        return False


def make_folder(path: Path) -> None:
    """Make a folder and its parents, unless they exist."""
    try:
        path.mkdir(parents=True, exist_ok=True)
    except (OSError, UnicodeEncodeError) as error:
        raise InputError(f"{path}: cannot be made a folder ({_cause(error, path, is_folder=True)}).") from error


def unused_folder(path: Path) -> Path:
    """The path, or the first of `name-2`, `name-3` and so on that does not exist."""
    numbered = (path.with_name(f"{path.name}-{number}") for number in count(2))
    return next(option for option in chain([path], numbered) if not option.exists())


def partial_beside(path: Path) -> Path:
    """Name a hidden neighbour, to be written and then renamed. The name is short, since Windows limits a path."""
    return path.parent / f".{secrets.token_hex(5)}{PARTIAL_SUFFIX}"


@contextmanager
def new_folder(path: Path) -> Iterator[Path]:
    """Give a folder to fill, which then takes the place of a missing or empty one. It appears whole or not at all."""
    partial = partial_beside(path.absolute())
    make_folder(partial)
    try:
        yield partial
        if path.exists():
            path.rmdir()
        patiently(lambda: partial.rename(path))
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({_cause(error, path)}).") from error
    finally:
        shutil.rmtree(partial, ignore_errors=True)


def copy_folder(source: Path, target: Path) -> None:
    """Copy the files' contents alone. Their times and permissions would take a call that crashes Wine 8."""
    shutil.copytree(source, target, copy_function=shutil.copyfile)


def write_bytes(path: Path, content: bytes, durable: bool = True) -> None:
    """Replace the file in one step, so that a crash leaves either the old content or the new.

    Unless it is `durable`, a power cut may still empty it. That spares thousands of pictures a wait for the disk.
    Raises FilesHeld if another program keeps it from being replaced.
    """
    partial = partial_beside(path)
    make_folder(path.parent)
    try:
        with partial.open("wb") as file:
            file.write(content)
            if durable:
                file.flush()
                os.fsync(file.fileno())
        _put_in_place(partial, path)
    except (OSError, UnicodeEncodeError) as error:
        longest = max(path, partial, key=lambda one: len(one.name))
        raise InputError(f"{path}: cannot be written ({_cause(error, longest)}).") from error
    finally:
        with suppress(OSError):
            partial.unlink()


def _put_in_place(partial: Path, path: Path) -> None:
    """Rename a file that has just been written. Since its folder allowed that, a refusal is about the old file."""
    try:
        patiently(lambda: partial.replace(path))
    except OSError as error:
        if is_held(error) and path.is_file():
            raise files_held([path]) from error
        raise


def relative_path(path: Path, folder: Path) -> str:
    """Return the way from a folder to a path, with forward slashes. A path on another drive stays as it is."""
    with suppress(ValueError):
        path = Path(os.path.relpath(path, folder))
    return path.as_posix()


def holds(path: Path, content: bytes) -> bool:
    """Whether a file exists and has exactly this content."""
    try:
        return path.stat().st_size == len(content) and path.read_bytes() == content
    except OSError:
        return False


def write_if_changed(path: Path, content: bytes, durable: bool = True) -> None:
    """Write a file unless it has this content, so that an unchanged result keeps its time."""
    if not holds(path, content):
        write_bytes(path, content, durable)


def write_files(folder: Path, files: Mapping[str, bytes], replacing: Iterable[str] = ()) -> None:
    """Write those that have changed, and then delete the others that match a pattern of `replacing`.

    Any that are held open are passed over, and reported at the end.
    """
    with writing_all_else():
        for name, content in files.items():
            with passing_over_held():
                write_if_changed(folder / name, content)
        delete_others(folder, replacing, files)


def delete_others(folder: Path, patterns: Iterable[str], kept: Iterable[str] = ()) -> None:
    """Delete the files that match a pattern, except those that are `kept`.

    A result that is held open would stay, out of date, so it is reported. A hidden file is no result.
    """
    # A file system may store a name's accents in another form, or keep the case of an earlier file.
    wanted, held = {_folded(folder / name) for name in kept}, []
    for path in [path for pattern in patterns for path in folder.glob(pattern) if _folded(path) not in wanted]:
        try:
            patiently(path.unlink)
        except OSError as error:
            if is_held(error) and path.is_file() and not path.name.startswith("."):
                held.append(path)
    report_held(held)


def _folded(path: Path) -> str:
    """Return a path in a form that is the same for all its spellings."""
    return unicodedata.normalize("NFC", str(path)).casefold()


def json_bytes(value: object, indent: int | None = 1) -> bytes:
    """Return JSON in UTF-8, with dates in ISO 8601."""
    text = json.dumps(value, indent=indent, ensure_ascii=False, allow_nan=False, default=datetime.date.isoformat)
    return text.encode(errors="backslashreplace")


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Put a file's name before the message of an InputError raised by code that knows no files."""
    try:
        yield
    except InputError as error:
        raise at_place(error, source) from error


def _cause(error: Exception, path: Path, is_folder: bool = False) -> str:
    """Give the reason for an error at a path in a few words."""
    is_about_the_name = isinstance(error, OSError) and error.errno in (errno.ENOENT, errno.EINVAL, errno.ENAMETOOLONG)
    if is_about_the_name and (why := too_long(path, is_folder)):
        return why
    if isinstance(error, UnicodeEncodeError):
        return f"this computer's {error.encoding} locale lacks a letter of the name; set PYTHONUTF8=1"
    return getattr(error, "strerror", None) or str(error)


def refuse_to_overwrite(output: Path, inputs: Iterable[Path]) -> None:
    """Raise InputError if the output is one of the inputs, under any of its names."""
    if output.exists() and any(given.exists() and output.samefile(given) for given in inputs):
        raise InputError(f"{output}: this is an input and would be overwritten. Choose another place for the results.")
