"""Put rsa-windows.zip together. `.ci/windows-package` runs this, with the Python version that it packs."""

import argparse
import compileall
import shutil
import zipfile
from pathlib import Path
from py_compile import PycInvalidationMode
from tempfile import TemporaryDirectory

from rsa.review.start.manual import manual_file, manual_names
from windows.interpreter import copy_interpreter
from windows.licences import wheels_in, write_licences

_TOP_FILES = ("rsa.bat", "Start RSA.bat", "Read me.txt")
_OWN_PACKAGES = ("rsa", "solvers")
_FOR_DEVELOPERS = (".lib", ".pdb", ".a", ".pxd", ".pyx")
_MOST_BYTES = 350 * 10**6
_LONGEST_NAME = 130  # which leaves half of Windows' 259 characters to the folder that it is unpacked in


def build(environment: Path, wheels: Path, archive: Path) -> None:
    """Pack a conda `environment` for Windows, with the folder in which the `wheels` are installed."""
    with TemporaryDirectory() as scratch:
        top = Path(scratch)
        components = copy_interpreter(environment, top / "python")
        write_licences([*components, *wheels_in(wheels)], top / "licences")
        shutil.copytree(wheels, top / "python" / "Lib" / "site-packages", ignore=_not_for_users)
        _store_bytecode(top / "python" / "Lib")
        for name in manual_names():
            (top / "manual" / name).parent.mkdir(parents=True, exist_ok=True)
            (top / "manual" / name).write_bytes(manual_file(name))
        for name in _TOP_FILES:  # cmd.exe can miss a label in a file with other line ends
            (top / name).write_text(Path(__file__).with_name(name).read_text("ascii"), "ascii", newline="\r\n")
        _pack(top, archive)


def _not_for_users(folder: str, names: list[str]) -> list[str]:
    """Choose what to leave out. A desktop takes long over each file that it unpacks, and scans each for viruses."""
    launchers = ["bin"] if any(name.endswith(".dist-info") for name in names) else []
    # The installer's note of where our wheel lay would name a folder of the computer that built this.
    return [*launchers, "tests", "direct_url.json", *(name for name in names if name.endswith(_FOR_DEVELOPERS))]


def _store_bytecode(library: Path) -> None:
    """Compile every module, since a read-only folder would have that done at each start.

    A zip keeps no exact times, so the bytecode goes by hashes. Only our own is checked against its source, which the
    results name.
    """
    own = [(library / "site-packages" / name, PycInvalidationMode.CHECKED_HASH) for name in _OWN_PACKAGES]
    for folder, mode in [(library, PycInvalidationMode.UNCHECKED_HASH), *own]:
        if not compileall.compile_dir(folder, quiet=1, force=True, workers=0, invalidation_mode=mode, stripdir=library):
            raise SystemExit(f"Some modules in {folder.name} cannot be compiled.")


def _pack(top: Path, archive: Path) -> None:
    """Write the zip, whole or not at all."""
    names = sorted(path.relative_to(top).as_posix() for path in top.rglob("*") if path.is_file())
    if len(longest := max(names, key=len)) > _LONGEST_NAME:
        raise SystemExit(f"{longest} has over {_LONGEST_NAME} characters, so Windows may fail to unpack it.")
    partial = archive.with_suffix(".partial")
    try:
        with zipfile.ZipFile(partial, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as packed:
            for name in names:
                packed.write(top / name, name)
        if (size := partial.stat().st_size) > _MOST_BYTES:
            raise SystemExit(f"The zip would have {size // 10**6} MB, and the limit is {_MOST_BYTES // 10**6}.")
        partial.replace(archive)
    finally:
        partial.unlink(missing_ok=True)
    unpacked = sum((top / name).stat().st_size for name in names)
    print(f"{archive}: {size // 10**6} MB, which unpack to {len(names)} files of {unpacked // 10**6} MB.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    for argument in ("environment", "wheels", "archive"):
        parser.add_argument(argument, type=Path)
    build(**vars(parser.parse_args()))
