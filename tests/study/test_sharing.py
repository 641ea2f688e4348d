"""`rsa share` hands over only what a batch would write now, and says what goes along."""

import pytest
import typer
from typer.testing import CliRunner

import rsa
from rsa.cli import trials
from rsa.formats.stored.corrections import CORRECTIONS_FILE
from rsa.study.batch import run_batch
from rsa.study.sharing import share
from tests.trials import KnownTrial, contents, write_rows


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    known = KnownTrial(tmp_path_factory.mktemp("trial")).add("A", "baseline").add("A", "12m", (0.1,), born="1950")
    known.add("withdrawn", "baseline").add("withdrawn", "12m", (0.2,))
    (settings_file := known.folder / "trial.toml").write_text("# The defaults.")
    with known.standing_in():
        run_batch(known.study, known.out, rsa.Settings(), 1, None, None, None, False, settings_file)
    rsa.correct(known.out, "A", "12m", rsa.Correction(kind="accept", reason="asked Dr Who", by="Reader 1"))
    return known


@pytest.fixture
def trial(first_run, tmp_path):
    return first_run.copied(tmp_path)


CHANGES = {
    "table has changed": lambda trial: write_rows(trial.folder / "study.csv", trial.rows[:2]),
    "of withdrawn have": lambda trial: (trial.folder / "3.dcm").unlink(),
    "of A, withdrawn have": lambda trial: (trial.folder / "cage.csv").write_text("mended"),
    "of A have": lambda trial: (trial.out / "A" / "12m" / CORRECTIONS_FILE).unlink(),
    "settings in": lambda trial: (trial.folder / "trial.toml").write_text("max_sd_mm = 0.1"),
}


@pytest.mark.parametrize("cause", CHANGES)
def test_stale_results_are_refused(trial, cause):
    CHANGES[cause](trial)
    with pytest.raises(rsa.InputError, match=f"{cause}.*nothing is shared. First run rsa batch again"):
        share(trial.out, trial.folder / "copy")
    assert not (trial.folder / "copy").exists()


def test_after_a_rerun_the_copy_lacks_the_patient_and_lists_what_it_holds(trial):
    del trial.rows[2:]
    trial.run()
    (app := typer.Typer()).command()(trials.share)
    done = CliRunner().invoke(app, [str(trial.out), "--out", str(trial.folder / "copy")])
    assert done.exit_code == 0
    assert all(f": {words}." in done.stderr for words in ("born", "Reader 1", "asked Dr Who"))
    assert not any(b"withdrawn" in content for content in contents(trial.folder / "copy").values())


def test_the_record_in_a_copy_lacks_a_code_and_a_columns_values_that_have_left_the_table(trial):
    trial.rows[1]["born"] = "1951-05-05"
    trial.add("A", "24m", (0.3,)).run()
    trial.rows[-1]["patient"] = "withdrawn"
    trial.run()
    trial.rows = [row | {"born": ""} for row in trial.rows[:2]]
    trial.run()
    share(trial.out, copy := trial.folder / "copy")
    own, shared = ((folder / "audit.csv").read_text("utf-8") for folder in (trial.out, copy))
    shared += (copy / "history" / "changes.csv").read_text("utf-8") + (copy / "report.html").read_text("utf-8")
    assert [(word in own, word in shared) for word in ("withdrawn", "1951-05-05")] == [(True, False)] * 2
    assert "This copy leaves out the rows" in shared
