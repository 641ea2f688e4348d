"""The log of faults in this program, which a user can send to its makers without reading it first.

An exception's message and notes may quote any path, name or ID, and no filter could be sure of finding them. So an
entry holds nothing that the program has read: only the types of the exceptions, and the lines of code that led to them.
"""

import datetime
import errno
import hashlib
import site
import sys
import sysconfig
import threading
from pathlib import Path
from traceback import FrameSummary, extract_tb

from rsa.core.machine import state_folder
from rsa.core.software import PACKAGES, software_in_words
from rsa.core.version import __version__
from rsa.formats.layout import EARLIER_ERROR_LOG, ERROR_LOG

# Chosen. A full log holds a few hundred entries, and only an endless recursion has more frames.
_MAX_LOG_BYTES, _MAX_FRAMES = 500_000, 60

_writing = threading.Lock()


def traceback_of(error: BaseException) -> str:
    """Return the traceback of an exception and of those that led to it, without any data or path."""
    chain = [error]
    for known in chain:  # which grows as causes are found
        members = known.exceptions if isinstance(known, BaseExceptionGroup) else ()
        chain += [cause for cause in (known.__cause__ or known.__context__, *members) if cause and cause not in chain]
    return "Traceback (most recent call last):\n" + "Caused by:\n".join(map(_described, chain))


def fault_message(error: BaseException, log: object) -> str:
    """Tell a user of a fault, and of the entry that it has in the log at this place."""
    return (
        f"The program stopped on a fault of its own ({type(error).__name__}). Please report this, with entry "
        f"{_entry_name(traceback_of(error))} of {log}. That file holds no patient's data."
    )


def append_to_log(folder: Path, traceback: str) -> None:
    """Add an entry to a folder's log. If that cannot be written, the entry goes to the terminal."""
    time = datetime.datetime.now().astimezone().isoformat(timespec="seconds")
    entry = f"Entry {_entry_name(traceback)}, {time}\nrsa-migration {__version__} on {sys.platform}, "
    entry += f"{software_in_words()}\n{traceback}\n"
    log = folder / ERROR_LOG
    try:
        with _writing:
            folder.mkdir(parents=True, exist_ok=True)
            # A results folder may come from someone else, and a link in it must not lead the entry out of it.
            if log.is_symlink() or (log.exists() and log.stat().st_size > _MAX_LOG_BYTES):
                log.replace(folder / EARLIER_ERROR_LOG)
            with log.open("a", encoding="utf-8") as file:
                file.write(entry)
    except OSError as error:
        print(f"{log} cannot be written ({error.strerror}), so its entry is here:\n{entry}", file=sys.stderr)


def logged(error: BaseException) -> str:
    """Log a fault among the user's own files, and return a message that names the log. No result may store that."""
    append_to_log(state_folder(), traceback_of(error))
    return fault_message(error, state_folder() / ERROR_LOG)


def _entry_name(traceback: str) -> str:
    """Name an entry by its traceback, so that the same fault gives the same results on a rerun."""
    return hashlib.sha256(traceback.encode()).hexdigest()[:8]


def _described(error: BaseException) -> str:
    """Give one exception's innermost frames and its type, with the system's code for it if it has one."""
    code = errno.errorcode.get(error.errno or 0, "") if isinstance(error, OSError) else ""
    frames = extract_tb(error.__traceback__, limit=-_MAX_FRAMES)
    return "".join(map(_frame, frames)) + f"{type(error).__name__} {code}".strip() + "\n"


def _frame(frame: FrameSummary) -> str:
    """Give a frame's place within its package, and its code. A user's script may have a patient's name in either."""
    path = Path(frame.filename)
    roots = {package: package.parent for package in PACKAGES}
    for library in (*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("stdlib")):
        roots[Path(library)] = Path(library)
    for folder in sorted(roots, reverse=True):  # the innermost first
        if path.is_relative_to(folder):
            place = path.relative_to(roots[folder]).as_posix()
            return f"  {place}, line {frame.lineno}, in {frame.name}\n    {frame.line}\n"
    return "  (outside the program and its libraries)\n"
