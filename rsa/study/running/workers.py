"""Where tasks run: in this process, or in others on this machine.

A worker imports this before it limits its threads, so it must not import numpy.
"""

import ctypes
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from multiprocessing import get_context, parent_process
from multiprocessing.connection import Connection, wait
from typing import Any, Protocol

from rsa.core.machine import collect_garbage_rarely, use_one_thread

_ATTEMPTS = 2  # a process may be killed for what another has done


@dataclass(frozen=True, eq=False)
class Task:
    """`work` can be pickled. `done` gets its result in the process that submitted it, or None if its worker died."""

    work: Callable[[], Any]
    done: Callable[[Any], None]


class Workers(Protocol):
    """Somewhere to run tasks. A caller submits while there is room, and otherwise finishes one."""

    @property
    def has_room(self) -> bool:
        """Whether another task can start now."""

    def submit(self, task: Task) -> None:
        """Start a task, and do not wait for it."""

    def finish_one(self) -> bool:
        """Wait for a task and call its `done`. False if none is under way."""

    def close(self) -> None:
        """Stop the workers, and abandon what is under way."""


class ThisProcess:
    """`Workers` that run each task in the caller's own process."""

    def __init__(self) -> None:
        self._task: Task | None = None

    @property
    def has_room(self) -> bool:
        return self._task is None

    def submit(self, task: Task) -> None:
        self._task = task

    def finish_one(self) -> bool:
        task, self._task = self._task, None
        if task:
            task.done(task.work())
        return task is not None

    def close(self) -> None:
        self._task = None


class _Worker:
    """A spawned process, and the pipe on which it takes tasks and gives results."""

    def __init__(self) -> None:
        context = get_context("spawn")
        self.pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(theirs,), daemon=True)
        with _ignoring_ctrl_c():
            self._process.start()
        theirs.close()

    def stop(self) -> None:
        """Kill the process, and wait until it is gone."""
        self._process.kill()
        self._process.join()
        self.pipe.close()


class Processes:
    """`Workers` in other processes, each of which is started when it is first needed.

    Each has a pipe of its own and one task at a time, so a death costs that task and no other. The standard library's
    pools would lose every task under way.
    """

    def __init__(self, jobs: int) -> None:
        self._jobs = jobs
        self._idle: list[_Worker] = []
        self._busy: dict[_Worker, tuple[Task, int]] = {}

    @property
    def has_room(self) -> bool:
        return len(self._busy) < self._jobs

    def submit(self, task: Task, attempt: int = 1) -> None:
        worker = self._idle.pop() if self._idle else _Worker()
        self._busy[worker] = task, attempt
        with suppress(OSError):  # it has died, as its pipe will show
            worker.pipe.send(task.work)

    def finish_one(self) -> bool:
        if not self._busy:
            return False
        ready = wait([worker.pipe for worker in self._busy])
        worker = next(worker for worker in self._busy if worker.pipe in ready)
        try:
            result = worker.pipe.recv()
        except (EOFError, OSError):
            task, attempt = self._busy.pop(worker)
            worker.stop()
            if attempt < _ATTEMPTS:
                self.submit(task, attempt + 1)
            else:
                task.done(None)
            return True
        self._idle.append(worker)
        task, _ = self._busy.pop(worker)
        task.done(result)
        return True

    def close(self) -> None:
        for worker in (*self._idle, *self._busy):
            worker.stop()
        self._idle, self._busy = [], {}


@contextmanager
def _ignoring_ctrl_c() -> Iterator[None]:
    """Have a process that is started here ignore Ctrl-C from its first instant, and so print no traceback."""
    handler = signal.getsignal(signal.SIGINT)
    with ExitStack() as undo:
        if sys.platform == "win32":  # where a new process inherits this flag, and no handler
            undo.callback(ctypes.windll.kernel32.SetConsoleCtrlHandler, None, False)
            ctypes.windll.kernel32.SetConsoleCtrlHandler(None, True)
        elif handler is not None and threading.current_thread() is threading.main_thread():  # or it cannot be changed
            undo.callback(signal.signal, signal.SIGINT, handler)
            signal.signal(signal.SIGINT, signal.SIG_IGN)
        yield


def _serve(pipe: Connection) -> None:
    """Be a worker: do each task that comes down the pipe, and send back its result."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    use_one_thread()
    collect_garbage_rarely()
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    with suppress(EOFError, ConnectionError):
        while True:
            pipe.send(pipe.recv()())


def _exit_with_parent() -> None:
    """End this process when its parent has died, even in the middle of a task."""
    if parent := parent_process():
        parent.join()
        signal.raise_signal(signal.SIGTERM)
