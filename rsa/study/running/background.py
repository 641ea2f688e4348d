"""Writing that goes on beside a batch's other work. It mostly waits for the disk, which takes several at once."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor

_AT_ONCE = 8


class Background:
    """A context that ends only when all its jobs have. A job's error is raised by a later `start`, or at the end."""

    def __init__(self) -> None:
        self._threads, self._jobs = ThreadPoolExecutor(_AT_ONCE), deque[Future[None]]()

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        self._threads.shutdown()
        while self._jobs and kind is None:
            self._jobs.popleft().result()

    def start(self, job: Callable[[], None]) -> None:
        """It waits while too many are under way, so that memory stays flat."""
        self._jobs.append(self._threads.submit(job))
        while self._jobs and (self._jobs[0].done() or len(self._jobs) > _AT_ONCE):
            self._jobs.popleft().result()
