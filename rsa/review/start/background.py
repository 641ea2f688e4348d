"""What goes on while the start page answers: the first run's compiling, and the making of a practice trial."""

import os
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import psutil

from rsa.core.errors import InputError
from rsa.formats.error_log import logged
from rsa.study.pages.runner import Progress
from rsa.study.running.schedule import Stopped

Simulate = Callable[[Path, Callable[[int, int], None]], None]  # fills a new folder, and tells its progress

_PREPARE = "from rsa.core.compiling.loops import compile_all; compile_all()"


class Preparing:
    """A process that compiles whatever is not compiled yet, so that the first Run need not wait for it."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None

    def start(self) -> None:
        """Start it. If it fails, the first run compiles instead."""
        variables = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
        command, nowhere = [sys.executable, "-P", "-c", _PREPARE], subprocess.DEVNULL
        with suppress(OSError):
            self._process = subprocess.Popen(command, env=variables, stdin=nowhere, stdout=nowhere, stderr=nowhere)

    @property
    def is_active(self) -> bool:
        """Whether it is still looking for what is missing, or compiling that."""
        return self._process is not None and self._process.poll() is None

    def close(self) -> None:
        """End it and its helpers. Each loop that is compiled by then is kept."""
        if self._process and self.is_active:
            with suppress(psutil.Error):
                own = psutil.Process(self._process.pid)
                for process in (own, *own.children(recursive=True)):
                    with suppress(psutil.Error):
                        process.kill()
            self._process.wait()


class Practice:
    """One practice trial at a time. `folder` is that of the last that was begun."""

    def __init__(self, simulate: Simulate, made: Callable[[Path], object]) -> None:
        self._simulate, self._made = simulate, made
        self.progress, self.folder = Progress(), Path()
        self._thread: threading.Thread | None = None
        self._is_closing = False

    def start(self, folder: Path) -> None:
        """Simulate it in a thread of its own, unless one is under way."""
        if not self.progress.is_active:
            self.progress, self.folder = Progress("running"), folder
            self._thread = threading.Thread(target=self._make, daemon=True)
            self._thread.start()

    def close(self) -> None:
        """Give it up after the next examination, which leaves nothing behind."""
        self._is_closing = True
        if self._thread:
            self._thread.join()

    def _make(self) -> None:
        try:
            self._simulate(self.folder, self._count)
            self._made(self.folder)
            self.progress = replace(self.progress, state="done")
        except Stopped:
            self.progress = Progress("stopped")
        except InputError as error:
            self.progress = Progress("failed", message=str(error))
        except Exception as error:  # the page must learn of a fault of ours too
            self.progress = Progress("failed", message=logged(error))

    def _count(self, done: int, total: int) -> None:
        if self._is_closing:
            raise Stopped
        self.progress = Progress("running", done, total)
