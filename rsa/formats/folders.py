"""Everything under a folder, also behind links."""

import os
from collections import deque
from collections.abc import Callable, Iterator
from pathlib import Path

from rsa.formats.windows import is_link, too_long

_NOWHERE = "this link leads nowhere. Connect its disk, or copy the files here"


def walk(
    folder: Path,
    may_read: Callable[[Path], bool] = lambda _: True,
    leave_out: Callable[[str], None] = lambda _: None,
) -> Iterator[Path]:
    """Each file at any depth. `leave_out` is told of what cannot or may not be followed, with the reason.

    A folder is visited once, and by its own path if it has one here. So links in a circle do no harm.
    """
    waiting, visited = deque([folder]), set[str]()
    above = set(map(str, Path(os.path.realpath(folder)).parents))
    while waiting:
        current = waiting.popleft()
        if (real := os.path.realpath(current)) in visited:
            continue
        visited.add(real)
        if real in above:
            leave_out(f"{current}: this link leads to a folder around the one that was given.")
            continue
        try:
            paths = sorted(current.iterdir())
        except OSError as error:
            cause = isinstance(error, FileNotFoundError) and too_long(current, is_folder=True)
            leave_out(f"{current}: this folder cannot be read ({cause or error.strerror}).")
            continue
        for path in paths:
            if not os.path.exists(path):  # noqa: PTH110
                leave_out(f"{path}: {too_long(path) or _NOWHERE}.")
            elif not may_read(path):
                if is_link(path):
                    leave_out(f"{path}: this link leads out of the images' folders. Add its own with --images.")
            elif path.is_dir():
                (waiting.append if is_link(path) else waiting.appendleft)(path)
            elif path.is_file():
                yield path
