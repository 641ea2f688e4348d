"""What a command costs in time and memory. Linux only."""

import os
import subprocess
import sys
import time

from tests.cli.running import ROOT

# A fresh parent keeps the benchmark's own memory out of the figure. Status 1 means only that a row has failed.
METER = (
    "import resource, subprocess, sys; done = subprocess.run(sys.argv[1:], capture_output=True, text=True);"
    "assert done.returncode < 2 and 'Traceback' not in done.stderr, done.stderr;"
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def cost_of(*arguments, source=ROOT):
    """Seconds, and the megabytes of the largest process, of `rsa` as a checkout has it."""
    command = [sys.executable, "-S", "-c", METER, sys.executable, "-P", "-m", "rsa", *map(str, arguments)]
    variables = os.environ | {"PYTHONPATH": str(source), "PYTHONDONTWRITEBYTECODE": ""}
    start = time.perf_counter()
    kilobytes = subprocess.check_output(command, env=variables)
    return time.perf_counter() - start, int(kilobytes) / 1000
