"""Where tasks run: in this process, or in others on this machine. Nothing heavy is imported here."""

import gc
import os
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing import get_context, parent_process
from multiprocessing.connection import Connection, wait
from pathlib import Path
from typing import Any, Protocol

from rsa.study.running.tuning import tune_process

_ATTEMPTS = 2  # a process may be killed for what another has done


@dataclass(frozen=True, eq=False)
class Task:
    """`work` can be pickled. `done` gets its result in the process that submitted it, or None if its worker died."""

    work: Callable[[], Any]
    done: Callable[[Any], None]


class Workers(Protocol):
    """Somewhere to run tasks. A caller submits while there is room, and otherwise finishes one."""

    @property
    def has_room(self) -> bool: ...

    def submit(self, task: Task) -> None: ...

    def finish_one(self) -> bool:
        """Wait for a task and call its `done`. False if none is under way."""

    def close(self) -> None: ...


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
    def __init__(self, forked: bool = False) -> None:
        context = get_context("fork") if forked else get_context("spawn")
        self.pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(theirs,), daemon=True)
        self._process.start()
        theirs.close()

    def stop(self) -> None:
        self._process.kill()
        self._process.join()
        self.pipe.close()


class Processes:
    """Each has a pipe of its own and one task at a time, so a death costs that task and no other.

    With `may_fork` they start at once as copies of this process where that is safe, and so need not import the
    program again. They then share its open files. Otherwise, and after a death, each is spawned when it is needed.
    """

    def __init__(self, jobs: int, may_fork: bool = False) -> None:
        self._jobs = jobs
        self._idle = [_Worker(forked=True) for _ in range(jobs)] if may_fork and _is_safe_to_fork() else []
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
        self._busy.pop(worker)[0].done(result)
        return True

    def close(self) -> None:
        for worker in (*self._idle, *self._busy):
            worker.stop()
        self._idle, self._busy = [], {}


def _is_safe_to_fork() -> bool:
    """A lock that another thread holds would stay held in the copy, and macOS's own libraries do not survive one."""
    with suppress(OSError):
        return sys.platform == "linux" and len(list(Path("/proc/self/task").iterdir())) == 1
    return False


def _serve(pipe: Connection) -> None:
    """A worker's whole life: do each task that comes down the pipe, and send back its result."""
    gc.freeze()  # a search for garbage would make a fork copy every page that it shares
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    signal.signal(signal.SIGTERM, signal.SIG_DFL)  # a fork has the command's handler
    tune_process()
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    with suppress(EOFError, ConnectionError):
        while True:
            pipe.send(pipe.recv()())


def _exit_with_parent() -> None:
    if parent := parent_process():
        parent.join()
        os._exit(1)
