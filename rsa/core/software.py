"""Which program made a result: the hash of its source, and the versions of what it ran on."""

import hashlib
import platform
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path

PACKAGES = (Path(__file__).parents[1], Path(__file__).parents[2] / "solvers")

# Those that decode an input or compute with it. The rest only write tables and pages, or carry tasks about.
_LIBRARIES = (
    *("numpy", "scipy", "numba", "llvmlite", "opencv-python-headless", "opencv-python", "scikit-image"),
    *("pydicom", "imagecodecs", "pillow", "tifffile", "trimesh", "mapbox-earcut", "cascadio", "openpyxl"),
    "nibabel",
)


@cache
def software() -> dict[str, str]:
    """Return the hash of the Python source, and the versions of Python and of the libraries that can move a number.

    The hash is there since a clone can change without its version doing so.
    """
    versions = {"source": source_hash(".py"), "python": platform.python_version()}
    for library in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):  # an optional one
            versions[library] = metadata.version(library)
    return versions


def software_in_words() -> str:
    """Return `software` as one line, such as `source 5e1c…, python 3.11.7, numpy 2.4.6`."""
    return ", ".join(f"{name} {version}" for name, version in software().items())


@cache
def source_hash(*suffixes: str) -> str:
    """Hash the names and contents of the program's files of these kinds, alike on every system."""
    digest = hashlib.sha256()
    for package in PACKAGES:
        for path in sorted(package.rglob("*"), key=Path.as_posix):
            if path.suffix in suffixes:
                digest.update(path.relative_to(package).as_posix().encode() + path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]
