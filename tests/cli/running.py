import csv
import io
import os
import signal
import subprocess
import sys
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from pathlib import Path
from unittest.mock import patch

import psutil
import pytest

from rsa.cli.app import run_command

ROOT = Path(__file__).parents[2]


def default_signals():
    """For a child process. A shell's background job ignores SIGINT, and its children inherit that."""
    for request in (signal.SIGINT, signal.SIGTERM):
        signal.signal(request, signal.SIG_DFL)


@contextmanager
def started(*arguments, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE):
    """A module run as a program, which is killed at the end if it has not stopped."""
    command, reset = [sys.executable, "-m", *map(str, arguments)], default_signals if os.name == "posix" else None
    with psutil.Popen(command, cwd=ROOT, stdout=stdout, stderr=stderr, text=True, preexec_fn=reset) as process:
        try:
            yield process
        finally:
            with suppress(psutil.NoSuchProcess):
                process.kill()


def run(*arguments):
    command = [sys.executable, "-m", "rsa", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, cwd=ROOT, check=False, timeout=240)


def run_here(*arguments):
    """As `run`, but in this process, which saves the second that a new one takes to start."""
    command, handler = ["rsa", *map(str, arguments)], signal.getsignal(signal.SIGTERM)
    with (
        patch.object(sys, "argv", command),
        redirect_stdout(io.StringIO()) as stdout,
        redirect_stderr(io.StringIO()) as stderr,
        pytest.raises(SystemExit) as stop,
    ):
        run_command()
    signal.signal(signal.SIGTERM, handler)
    return subprocess.CompletedProcess(command, stop.value.code, stdout.getvalue(), stderr.getvalue())


def table(path):
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def assert_as_known(rows, study_folder, within_mm=0.08, within_deg=0.25):
    known = table(study_folder / "known_migration.csv")
    assert [(row["visit"], row["implant"], row["status"]) for row in rows] == [
        (row["visit"], row["implant"], "ok") for row in known
    ]
    for row, true in zip(rows, known, strict=True):
        for column in list(true)[3:]:
            limit = within_deg if column.endswith("deg") else within_mm * (2 if column == "mtpm_mm" else 1)
            assert abs(float(row[column]) - float(true[column])) < limit, (row["visit"], column)
