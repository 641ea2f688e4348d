"""Ctrl-C, a closed console window and a second drive, as only Windows has them."""

import shutil
import subprocess
import sys
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pytest

import rsa
from rsa.formats.tables.changing.study_table import StudyTable
from rsa.study.drafting.update import update_study
from tests.cli.running import ROOT
from tests.study.test_batch import has_ended, study, undisturbed, wait_for  # noqa: F401 (two are fixtures)
from tests.study.test_update import add
from tests.systems import IS_WINDOWS
from tests.trials import KnownTrial, contents

pytestmark = pytest.mark.skipif(not IS_WINDOWS, reason="It needs Windows' console or its drive letters.")

# It runs a command in its console. On a line of input it presses Ctrl-C there, and it ends with the command's status.
AT_THE_KEYBOARD = """
import ctypes, signal, subprocess, sys
ctypes.windll.kernel32.SetConsoleCtrlHandler(None, False)
signal.signal(signal.SIGINT, lambda *_: None)
command = subprocess.Popen(sys.argv[1:], stdin=subprocess.DEVNULL, stdout=sys.stdout, stderr=sys.stderr)
if sys.stdin.readline():
    ctypes.windll.kernel32.GenerateConsoleCtrlEvent(0, 0)
sys.exit(command.wait())
"""


@contextmanager
def in_a_console(*arguments):
    command = [sys.executable, "-c", AT_THE_KEYBOARD, sys.executable, "-m", "rsa", *map(str, arguments)]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with psutil.Popen(command, cwd=ROOT, text=True, creationflags=subprocess.CREATE_NO_WINDOW, **pipes) as console:
        try:
            yield console
        finally:
            close(console)


def close(console):
    """Closing the window ends every process in it, with no chance to tidy up."""
    with suppress(psutil.Error):
        processes = [console, *console.children(recursive=True)]
        for process in processes:
            with suppress(psutil.Error):
                process.kill()
        psutil.wait_procs(processes)


def interrupted(console):
    """Press Ctrl-C, and return what was said once every process has ended."""
    processes, said = console.children(recursive=True), console.communicate("\n", timeout=120)[1]
    wait_for(lambda: all(map(has_ended, processes)))
    return said


def test_a_batch_survives_ctrl_c_and_a_closed_window(study, undisturbed, tmp_path):  # noqa: F811
    command = "batch", study, "--out", tmp_path, "--jobs", 1

    def examined():
        return len(list(tmp_path.glob("*/*/exam.json")))

    def has_a_worker(console):
        return (tmp_path / ".store" / "run.json").exists() and any(own.children() for own in console.children())

    for is_due in (has_a_worker, lambda _: examined()):  # as a worker starts, and later
        with in_a_console(*command) as console:
            wait_for(lambda: is_due(console))  # noqa: B023
            said = interrupted(console)
        assert (console.returncode, "run the same command" in said, "Traceback" in said) == (130, True, False), said
    before = examined()
    with in_a_console(*command) as console:
        wait_for(lambda: examined() > before)
    rsa.run_study(study, tmp_path, jobs=1)
    assert contents(tmp_path) == contents(undisturbed)


def test_ctrl_c_ends_the_start_page_and_all_that_it_has_started():
    with in_a_console("trial", "--no-browser") as console:
        assert console.stdout.readline().startswith("http://127.0.0.1:")
        console.stderr.readline()
        said = interrupted(console)
    assert (console.returncode, "Traceback" in said) == (0, False), said


@pytest.fixture
def elsewhere(tmp_path):
    """A folder on another drive than the test's own."""
    options = (Path(tempfile.gettempdir()), ROOT)
    folder = next((path for path in options if path.is_dir() and path.drive != tmp_path.drive), None)
    if folder is None:
        pytest.skip("The clone and the temporary folders are all on one drive.")
    (folder := folder / f"rsa-{tmp_path.name}").mkdir()
    yield folder
    shutil.rmtree(folder)


def test_results_may_lie_on_another_drive_than_the_table(tmp_path, elsewhere):
    trial = KnownTrial(tmp_path).add("A", "baseline").add("A", "12m", (0.5,))
    trial.out = elsewhere
    assert trial.run()[0].tx_mm == pytest.approx(0.5, abs=0.01)
    exclusion = rsa.Correction(kind="exclude", reason="A test")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("rsa.study.correcting.inputs_of", lambda *_: None)
        assert rsa.correct(elsewhere, "A", "12m", exclusion)[0].excluded


def test_images_may_lie_on_another_drive_than_the_table(tmp_path, elsewhere):
    add(elsewhere / "export", "a b")
    assert len(update_study(tmp_path / "study.csv", [elsewhere / "export"]).drafts) == 1
    assert update_study(tmp_path / "study.csv", [elsewhere / "export"]).drafts == []
    listed = StudyTable(tmp_path / "study.csv")
    assert sorted(listed.images_of(listed.lines[0])) == sorted((elsewhere / "export").resolve().iterdir())
