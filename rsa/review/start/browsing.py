"""The folders that the start page offers. It is told their names, and never a file's name or content."""

import ctypes
import os
import stat
import string
import sys
from contextlib import suppress
from pathlib import Path

import platformdirs
import psutil

from rsa.core.errors import InputError
from rsa.formats.windows import too_long
from rsa.review.exam_state import Data

_MOST_FOLDERS = 2000  # chosen: an export may have one for each of many thousand patients
_DRIVES_WITHIN = ("/media/", "/run/media/", "/mnt/", "/Volumes/")


def usual_place() -> Path:
    """Return where a new trial is kept unless the user chooses otherwise."""
    documents = platformdirs.user_documents_path()
    return documents if documents.is_dir() else Path.home()


def places() -> list[Data]:
    """List the account's usual folders, and the drives."""
    own = {
        "Home": Path.home(),
        "Desktop": platformdirs.user_desktop_path(),
        "Documents": platformdirs.user_documents_path(),
        "Downloads": platformdirs.user_downloads_path(),
    }
    named = {name: str(path) for name, path in own.items() if os.path.isdir(path)}  # noqa: PTH112
    return [{"name": name, "path": path} for name, path in (named | {drive: drive for drive in _drives()}).items()]


def existing_folder(text: str) -> Path:
    """Return the folder that was chosen or pasted. Explorer's "Copy as path" puts quotation marks around it."""
    path = Path(os.path.expanduser(text.strip().strip('"')))  # noqa: PTH111 (pathlib's raises for an unknown user)
    if path.drive and not path.root:  # "D:" alone would mean that drive's working folder
        path = Path(path.drive, os.sep, *path.parts[1:])
    if not path.is_absolute():
        raise InputError(f"'{text}' is no folder's whole address. Choose one from the list.")
    if not os.path.isdir(path):  # noqa: PTH112
        why = "this is a file. Choose its folder" if os.path.isfile(path) else ""  # noqa: PTH113
        why = why or too_long(path, is_folder=True) or "there is no such folder. If it is on a drive, connect that"
        raise InputError(f"{path}: {why}.")
    return Path(os.path.normpath(path))


def listing(folder: Path) -> Data:
    """Describe a folder: the one above it, the folders in it, and how many files it holds."""
    try:
        with os.scandir(folder) as entries:
            are_folders = {entry.name: _is_folder(entry) for entry in entries if not _is_hidden(entry)}
    except OSError as error:
        raise InputError(f"{folder}: this folder cannot be read ({error.strerror}).") from error
    names = sorted((name for name, is_folder in are_folders.items() if is_folder), key=str.casefold)
    return {
        "path": str(folder),
        "parent": str(folder.parent) if folder.parent != folder else "",
        "folders": [{"name": name, "path": str(folder / name)} for name in names[:_MOST_FOLDERS]],
        "more_folders": max(len(names) - _MOST_FOLDERS, 0),
        "files": len(are_folders) - len(names),
    }


def _drives() -> list[str]:
    """List Windows' drive letters, or else the top of the file system and the drives that are mounted in it."""
    if sys.platform == "win32":  # psutil would ask each drive, and a network drive that is away takes a minute
        present = ctypes.windll.kernel32.GetLogicalDrives()
        return [f"{letter}:\\" for bit, letter in enumerate(string.ascii_uppercase) if present >> bit & 1]
    mounts = [partition.mountpoint for partition in psutil.disk_partitions(all=True)]
    return ["/", *sorted(mount for mount in mounts if mount.startswith(_DRIVES_WITHIN))]


def _is_folder(entry: os.DirEntry[str]) -> bool:
    with suppress(OSError):
        return entry.is_dir()
    return False


def _is_hidden(entry: os.DirEntry[str]) -> bool:
    """Tell whether the system's own file manager would leave an entry out."""
    if sys.platform == "win32":
        with suppress(OSError):
            if entry.stat(follow_symlinks=False).st_file_attributes & stat.FILE_ATTRIBUTE_HIDDEN:
                return True
    return entry.name.startswith(".")
