"""Compile all of a package's loops when the first is found missing: once, and on several cores.

Other processes do it, so that the compiler's memory is given back. If they fail, a loop is compiled where it is used.
"""

import importlib
import logging
import os
import subprocess
import sys
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from rsa.core.compiling.progress import compiling_lock, counting
from rsa.core.machine import cores, processes_that_fit

_MOST_PROCESSES = 4  # numerical: more would wait for the longest loop
_PROCESS_BYTES = 300 * 10**6  # numerical: the peak of one
_PATIENCE_S = 600  # chosen
_OF_SCANS = "rsa.ct."  # these loops and those of radiographs are compiled apart, since many users need only one kind
_NOTICE = "Preparing the program for this computer. That takes up to a minute, and is done only once."
_BUILD = """
import pkgutil, sys
from rsa.core.machine import collect_garbage_rarely
collect_garbage_rarely()
for name in sys.argv[1:]:
    pkgutil.resolve_name(name).build()
    print(flush=True)
"""


def compile_package_of(module: str, kind: type[Any], every_loop: bool = False) -> None:
    """Store the machine code of the loops that lack it, or wait for the process that is doing so.

    The loops are the instances of `kind`, whose `load` gives the stored code or None, and whose `build` stores it.
    Unless it is `every_loop`, only those that are used with the module's are compiled.
    """
    package = module.partition(".")[0]
    folder = Path(str(sys.modules[package].__file__)).parent
    with compiling_lock(folder, _PATIENCE_S):
        loops = _loops(folder, kind, None if every_loop else module)
        missing = [name for loop, name in loops.items() if not loop.load()]
        if not missing:
            return
        logging.getLogger(package).warning(_NOTICE)
        processes = min(cores(), _MOST_PROCESSES, len(missing), processes_that_fit(_PROCESS_BYTES))
        shares = np.array_split(missing, processes)  # a file's loops share their parts, so each takes a run of them
        variables = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))}
        with counting(folder, len(missing)) as count:
            start = partial(subprocess.Popen, env=variables, stdout=count, stderr=subprocess.DEVNULL)
            for process in [start([sys.executable, "-P", "-c", _BUILD, *share]) for share in shares]:
                process.wait()


def _loops(folder: Path, kind: type[Any], like: str | None) -> dict[Any, str]:
    """Find the package's loops that are used with a module's, each with its `module:name`. Only those are imported."""
    loops: dict[Any, str] = {}
    for file in sorted(folder.rglob("*.py")):
        module = ".".join(file.relative_to(folder.parent).with_suffix("").parts)
        is_wanted = like is None or module.startswith(_OF_SCANS) == like.startswith(_OF_SCANS)
        if is_wanted and b"\n@compiled" in file.read_bytes():
            members = vars(importlib.import_module(module))
            loops |= {member: f"{module}:{name}" for name, member in members.items() if isinstance(member, kind)}
    return loops
