"""Take from a conda environment for Windows what a user's Python needs, and lay it out to run from any folder."""

import json
import re
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path

from windows.licences import Component

_NEEDED = re.compile(r"(python\.exe|[^/]+\.dll|Library/bin/[^/]+\.dll|DLLs/[^/]+\.pyd|Lib/.+)")
_UNUSED = re.compile(
    r"Lib/(site-packages|test|idlelib|tkinter|turtledemo|ensurepip|venv|lib2to3)/.*|.*\.pyc"
    r"|DLLs/(_tkinter|_test\w+|_ctypes_test|xxlimited\w*)\.pyd|Library/bin/(tcl|tk|zlib1)\w*\.dll"
    # `platform` does as well without it. It asks a service that can hang on a managed PC, and it crashes Wine 8.
    r"|DLLs/_wmi\.pyd"
)
# With this file Python heeds no environment variable, registry key or user's library of any other Python on the PC.
_SEARCH_PATH = "Lib\nDLLs\nLib\\site-packages\n"


def copy_interpreter(environment: Path, python: Path) -> list[Component]:
    """Fill a new folder, and return the conda packages that have files in it."""
    components = []
    for record in sorted((environment / "conda-meta").glob("*.json")):
        package = json.loads(record.read_text("utf-8"))
        files = list(_needed(package["files"]))
        for name in files:
            # Windows always looks for a library beside the program, so no PATH has to be set.
            target = python / name.removeprefix("Library/bin/")
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(environment / name, target)
        if files:
            texts = Path(package["extracted_package_dir"], "info", "licenses")
            licences = {path.relative_to(texts).as_posix(): path for path in texts.rglob("*") if path.is_file()}
            components.append(Component(package["name"], package["version"], package["license"], "", licences))
    (python / f"python{sys.version_info.major}{sys.version_info.minor}._pth").write_text(_SEARCH_PATH, "ascii")
    return components


def _needed(names: list[str]) -> Iterator[str]:
    return (name for name in names if _NEEDED.fullmatch(name) and not _UNUSED.fullmatch(name))
