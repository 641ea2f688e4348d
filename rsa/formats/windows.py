"""What Windows does otherwise with files: the time of a change, links between folders, and the length of a path."""

import ctypes
import os
import stat
import sys
from pathlib import Path

IS_WINDOWS = sys.platform == "win32"

# Unless an administrator has enabled long paths. A folder's must leave room for a name of 12 characters.
_LONGEST_PATH, _LONGEST_FOLDER = 259, 247


def is_link(path: Path) -> bool:
    """Tell whether a path is a symbolic link or a junction, which is the link that any user of Windows can make."""
    if sys.platform == "win32":
        try:
            return path.lstat().st_reparse_tag in (stat.IO_REPARSE_TAG_SYMLINK, stat.IO_REPARSE_TAG_MOUNT_POINT)
        except (OSError, ValueError):
            return False
    return os.path.islink(path)  # noqa: PTH114 (pathlib's raises for a folder that may not be entered)


def too_long(path: Path, is_folder: bool = False) -> str:
    """Say so if Windows may have refused a path for its length. It reports such a file as missing."""
    length, limit = len(os.path.abspath(path)), _LONGEST_FOLDER if is_folder else _LONGEST_PATH  # noqa: PTH100
    if not IS_WINDOWS or length <= limit:
        return ""
    return (
        f"the path has {length} characters, and Windows may allow only {limit}. Use a folder nearer the top of its "
        "drive, or ask IT to enable long paths"
    )


if sys.platform == "win32":
    from ctypes import wintypes

    _READ_ATTRIBUTES, _SHARE_ALL, _OPEN_EXISTING, _EVEN_A_FOLDER = 0x80, 0x7, 3, 0x02000000
    _NO_HANDLE, _BASIC_INFO = wintypes.HANDLE(-1).value, 0
    _TICK_NS, _TICKS_BEFORE_1970 = 100, 116_444_736_000_000_000

    class _BasicInfo(ctypes.Structure):
        """FILE_BASIC_INFO, whose times are in ticks since 1601."""

        _fields_ = (
            *((name, wintypes.LARGE_INTEGER) for name in ("created", "read", "written", "changed")),
            ("attributes", wintypes.DWORD),
        )

    _kernel = ctypes.WinDLL("kernel32")
    _kernel.CreateFileW.restype = wintypes.HANDLE

    def changed_ns(path: Path, state: os.stat_result) -> int:
        """Return when a file's content or details last changed, or 0 on a disk that does not say, such as FAT.

        `st_ctime` is the time of creation here, which stays as it is when the file is overwritten.
        """
        handle = _kernel.CreateFileW(
            str(path), _READ_ATTRIBUTES, _SHARE_ALL, None, _OPEN_EXISTING, _EVEN_A_FOLDER, None
        )
        if handle == _NO_HANDLE:
            return 0
        info, handle = _BasicInfo(), wintypes.HANDLE(handle)
        _kernel.GetFileInformationByHandleEx(handle, _BASIC_INFO, ctypes.byref(info), ctypes.sizeof(info))
        _kernel.CloseHandle(handle)
        return max(int(info.changed) - _TICKS_BEFORE_1970, 0) * _TICK_NS

else:

    def changed_ns(path: Path, state: os.stat_result) -> int:
        """Return when a file's content or details last changed."""
        return state.st_ctime_ns
