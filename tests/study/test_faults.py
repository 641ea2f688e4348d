"""A fault in the program leaves a traceback in the log that its message names, and nothing of a patient there."""

import errno
import pickle
import re
import signal
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from typer.testing import CliRunner

import rsa
from rsa.cli.app import app, run_command
from rsa.formats import error_log
from rsa.study import sequence
from rsa.study.pages import runner
from rsa.study.pages.single import SingleStudy
from rsa.study.running import patient_task, schedule, visit_task
from rsa.study.sharing import share
from rsa.trial.patient_outcome import TrialPatient
from tests.cli.running import ROOT
from tests.released import CAGE, noise
from tests.trials import KnownTrial, contents

PRIVATE = "/export/Doe^Jane 4711/image.dcm"


def faulty(*_, **__):
    """Raise an error that has a patient's name and ID in every place where one can be."""
    try:
        try:
            raise OSError(errno.EIO, "Jane Doe", "/export/Doe^Jane 4711/image.dcm")
        except OSError as cause:
            raise ExceptionGroup(PRIVATE, [KeyError(PRIVATE)]) from cause
    except ExceptionGroup:
        error = LookupError(PRIVATE)
        error.add_note(PRIVATE)
        raise error from None


def entry_named_by(message, folder):
    """The one entry of the folder's log, checked to be the message's and to give nothing away."""
    log = (folder / "errors.log").read_text("utf-8")
    name = re.search(r"entry (\w+) of ", message)[1]
    assert re.fullmatch(rf"(Entry {name}, \d{{4}}-\d\d-\d\dT.*?\n\n)+", log, re.DOTALL)
    assert all(words in log for words in (rsa.__version__, f"numpy {np.__version__}", "LookupError"))
    assert not re.search("Doe|Jane|export", log + message)
    assert not any(str(path) in log for path in (ROOT, Path(sys.prefix), Path(sys.base_prefix), folder))
    return log


@pytest.fixture
def state(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    return tmp_path / "state" / "rsa_migration"


@pytest.fixture
def trial(tmp_path):
    return KnownTrial(tmp_path).add("A", "baseline").add("A", "12m", (0.5,))


def test_a_visits_fault_comes_back_as_a_value_and_is_logged_by_the_batch(trial, monkeypatch):
    def on_another_machine(*arguments):
        before = contents(trial.folder)
        result = pickle.dumps(visit_task.run_visit_task(*arguments))
        assert contents(trial.folder) == before
        return pickle.loads(result)

    monkeypatch.setattr(visit_task, "load_inputs", faulty)
    monkeypatch.setattr(schedule, "run_visit_task", on_another_machine)
    (row,) = rsa.run_study(trial.study, trial.out, jobs=1)
    assert {finding.code for finding in row.findings} == {"internal-error"}
    assert "errors.log in the results folder" in row.findings[0].message
    log = entry_named_by(row.findings[0].message, trial.out)
    assert re.search(r"rsa/study/running/visit_task.py, line \d+, in inputs_of\n +inputs = load_inputs", log)
    assert all(
        f"\n{cause}\n" in log.partition("Caused by:")[2] for cause in ("ExceptionGroup", "KeyError", "OSError EIO")
    )

    first = contents(trial.out)
    assert not any(b"Doe" in content or bytes(trial.folder) in content for content in first.values())
    rsa.run_study(trial.study, trial.out, jobs=1)
    assert {name for name, content in contents(trial.out).items() if content != first[name]} == {"errors.log"}
    share(trial.out, trial.folder / "shared")
    assert not any(b"in inputs_of" in content for content in contents(trial.folder / "shared").values())


@pytest.mark.parametrize(("owner", "name"), [(TrialPatient, "measured"), (patient_task, "exam_page")])
def test_a_fault_in_measuring_or_drawing_a_patient_is_logged(trial, monkeypatch, owner, name):
    monkeypatch.setattr(owner, name, faulty)
    trial.run()
    assert "in run_patient_task" in entry_named_by((trial.out / "A" / "migration.html").read_text("utf-8"), trial.out)


def test_the_review_of_one_analysis_keeps_its_log_beside_that_analysis(tmp_path, monkeypatch):
    Image.fromarray(noise(0)).save(image := tmp_path / "image.png")
    CliRunner().invoke(app, ["analyze", str(image), "--cage", str(CAGE), "--out", str(tmp_path / "out")])
    monkeypatch.setattr(visit_task, "load_inputs", faulty)
    single = SingleStudy(tmp_path / "out")
    (stored,) = single.results.rglob("exam.json")
    message = rsa.read_examination(stored).findings[0].message
    single.close()
    assert "in run_visit_task" in entry_named_by(message, tmp_path / "out")


def test_a_command_names_the_log_of_its_fault(state, monkeypatch, capsys):
    monkeypatch.setattr(sequence, "SequenceRun", faulty)
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    monkeypatch.setattr(sys, "argv", ["rsa", "track", "frames", "--model", "stem.stl", "--out", str(state / "out")])
    with pytest.raises(SystemExit, match="1"):
        run_command()
    message = capsys.readouterr().err.splitlines()[-1]
    assert str(state / "errors.log") in message
    assert "in track" in entry_named_by(message, state)


def test_a_pages_run_names_the_log_of_its_fault(state, tmp_path, monkeypatch):
    monkeypatch.setattr(runner, "run_batch", faulty)
    background = runner.Runner()
    background.start(tmp_path / "study.csv", tmp_path / "out", rsa.Settings())
    background.close()
    assert background.progress.state == "failed"
    assert "rsa/study/pages/runner.py" in entry_named_by(background.progress.message, state)


def test_the_log_keeps_its_newest_entries_and_stays_small(tmp_path):
    for number in range(40):
        error_log.append_to_log(tmp_path, f"Fault {number}\n" + "x" * 100_000)
    assert "Fault 39" in (tmp_path / "errors.log").read_text()
    assert sum(path.stat().st_size for path in tmp_path.iterdir()) < 1_300_000


def test_an_endless_recursion_and_a_circle_of_causes_give_a_short_entry():
    def endless():
        endless()

    with pytest.raises(RecursionError) as raised:
        endless()
    raised.value.__cause__ = raised.value
    assert error_log.traceback_of(raised.value).count("\n") < 100


def test_a_log_that_cannot_be_written_costs_neither_the_results_nor_the_traceback(trial, monkeypatch, capsys):
    (trial.out / "errors.log").mkdir(parents=True)
    monkeypatch.setattr(patient_task, "exam_page", faulty)
    assert [row.status for row in trial.run()] == ["ok"]
    assert re.search(r"errors.log cannot be written.*in run_patient_task", capsys.readouterr().err, re.DOTALL)
