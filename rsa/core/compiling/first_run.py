"""Compile all of a package's loops when the first is found missing: once, and on several cores.

Other processes do it, so that the compiler's memory is given back. If they fail, a loop is compiled where it is used.
"""

import importlib
import logging
import os
import subprocess
import sys
from pathlib import Path
from typing import Protocol

from rsa.core.machine import cores

_MOST_PROCESSES = 4  # numerical: each takes 300 MB, and more would wait for the longest loop
_PATIENCE_S = 600  # chosen
_NOTICE = "Preparing the program for this computer. That takes up to a minute, and is done only once."
_BUILD = """
import pkgutil, sys
for name in sys.argv[1:]:
    pkgutil.resolve_name(name).build()
"""


class Loop(Protocol):
    """A compiled function that can tell whether its machine code is stored."""

    def load(self) -> bool: ...


def compile_package_of(module: str, cache_folder: Path, kind: type[Loop]) -> None:
    """Store the machine code of every loop of this kind that lacks it, or wait for the process that is doing so."""
    from filelock import FileLock

    package = module.partition(".")[0]
    with FileLock(cache_folder / "compiling.lock", timeout=_PATIENCE_S):
        missing = [name for name, loop in _loops(package, kind).items() if not loop.load()]
        if not missing:
            return
        logging.getLogger(package).warning(_NOTICE)
        count = min(cores(), _MOST_PROCESSES, len(missing))
        # A file's loops share their parts, so each process takes a run of them.
        shares = [
            missing[len(missing) * index // count : len(missing) * (index + 1) // count] for index in range(count)
        ]
        variables = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))}
        quiet = subprocess.DEVNULL
        processes = [
            subprocess.Popen([sys.executable, "-P", "-c", _BUILD, *share], env=variables, stdout=quiet, stderr=quiet)
            for share in shares
        ]
        for process in processes:
            process.wait()


def _loops(package: str, kind: type[Loop]) -> dict[str, Loop]:
    """By module and name. Only the files that define any are imported."""
    folder, found = Path(str(sys.modules[package].__file__)).parent, dict[Loop, str]()
    for file in sorted(folder.rglob("*.py")):
        if b"\n@compiled" in file.read_bytes():
            module = importlib.import_module(".".join((package, *file.relative_to(folder).with_suffix("").parts)))
            found |= {v: f"{module.__name__}:{name}" for name, v in vars(module).items() if isinstance(v, kind)}
    return {name: loop for loop, name in found.items()}
