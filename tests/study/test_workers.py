"""Worker processes, with tasks that take no time to import."""

import os
import signal
import time
from contextlib import closing
from functools import partial
from multiprocessing import active_children

from rsa.study.running.workers import Processes, Task
from tests.systems import needs_signals


@needs_signals
def test_ctrl_c_is_left_to_the_parent_even_while_a_worker_starts(capfd):
    results, handler, others = [], signal.getsignal(signal.SIGINT), set(active_children())
    with closing(Processes(1)) as workers:
        workers.submit(Task(os.getpid, results.append))
        (worker,) = set(active_children()) - others
        for _ in range(20):
            os.kill(worker.pid, signal.SIGINT)
            time.sleep(0.005)
        workers.finish_one()
        assert results == [worker.pid]
    assert (capfd.readouterr().err, signal.getsignal(signal.SIGINT)) == ("", handler)


def test_a_death_costs_only_its_own_task():
    results = {}
    with closing(Processes(2)) as workers:
        for name, work in {"dies": partial(signal.raise_signal, signal.SIGTERM), "adds": partial(sum, (2, 3))}.items():
            workers.submit(Task(work, partial(results.__setitem__, name)))
        while workers.finish_one():
            pass
    assert results == {"dies": None, "adds": 5}
