"""What tells that a file has changed, without reading it."""

import time
from pathlib import Path
from typing import NamedTuple

from rsa.formats.windows import changed_ns

_SETTLED_NS = 3 * 10**9  # a file system's clock may tick only every two seconds


class FileState(NamedTuple):
    """A copy may keep the size and `modified_ns` of what it overwrites, but not `changed_ns`, which is 0 if unknown."""

    size: int
    modified_ns: int
    changed_ns: int
    inode: int

    @property
    def is_settled(self) -> bool:
        """Whether the file is so old that any further change would change its times."""
        return time.time_ns() - max(self.modified_ns, self.changed_ns) > _SETTLED_NS


def state_of(path: Path) -> FileState:
    """Return a file's or a folder's state. Raises OSError or ValueError if that cannot be told."""
    state = path.stat()
    return FileState(state.st_size, state.st_mtime_ns, changed_ns(path, state), state.st_ino)
