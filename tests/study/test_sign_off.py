"""Who has looked at an examination, and for how long that holds."""

import pytest

import rsa
from rsa.study.finished_batch import FinishedBatch
from tests.cli.running import table
from tests.trials import KnownTrial


def signers(trial, visit="12m"):
    return FinishedBatch(trial.out).outcomes()[0].visit(visit).signed_by


def sign(trial, by, visit="12m"):
    return rsa.correct(trial.out, "A", visit, rsa.Correction(kind="sign_off", reason="Looked at", by=by))


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    known = KnownTrial(tmp_path_factory.mktemp("trial")).add("A", "baseline").add("A", "12m", (0.2,))
    known.run()
    return known


@pytest.fixture
def trial(first_run, tmp_path):
    return first_run.copied(tmp_path)


def test_a_sign_off_is_no_correction_and_outlasts_a_rerun(trial):
    before = (trial.out / "migration.csv").read_bytes()
    sign(trial, "Reader 1")
    sign(trial, "Reader <2>")
    trial.run(max_sd_mm=0.2)
    assert signers(trial) == ("Reader 1", "Reader <2>")
    assert (trial.out / "migration.csv").read_bytes() == before
    report = (trial.out / "report.html").read_text("utf-8")
    assert ("Reader 1, Reader &lt;2&gt;" in report, "No examination was corrected" in report) == (True, True)


def test_a_later_correction_ends_it(trial):
    sign(trial, "Reader 1")
    rsa.correct(trial.out, "A", "12m", rsa.Correction(kind="exclude", reason="Moved", by="Reader 2"))
    assert signers(trial) == ()
    assert "by Reader 2: Moved" in (trial.out / "report.html").read_text("utf-8")


def test_another_cage_ends_it(trial):
    sign(trial, "Reader 1")
    (trial.folder / "cage.csv").write_text("another")
    trial.run()
    assert signers(trial) == ()


def test_another_side_ends_it(trial):
    sign(trial, "Reader 1")
    trial.rows = [row | {"side": "left"} for row in trial.rows]
    trial.run()
    assert signers(trial) == ()


@pytest.mark.parametrize(
    "settings", [{"axes": "-x,y,-z", "tubes": "behind"}, {"max_condition_number": 1}, {"reference_visit": "12m"}]
)
def test_a_setting_that_changes_a_number_or_a_status_ends_it_for_good(trial, settings):
    sign(trial, "Reader 1")
    sign(trial, "Reader 2", "baseline")
    trial.run(**settings)
    ended = [row for row in table(trial.out / "audit.csv") if row["action"] == "sign-off ended"]
    assert [(row["visit"], row["old"]) for row in ended] == [("baseline", "Reader 2"), ("12m", "Reader 1")]
    assert f"setting {next(iter(settings))}" in ended[0]["reason"]
    trial.run()
    assert signers(trial) == signers(trial, "baseline") == ()
    assert 'id="signed"' not in (trial.out / "report.html").read_text("utf-8")


def test_a_correction_of_the_baseline_ends_it_at_once(trial):
    sign(trial, "Reader 1")
    rsa.correct(trial.out, "A", "baseline", rsa.Correction(kind="exclude", reason="Moved", by="Reader 2"))
    assert signers(trial) == ()
    assert table(trial.out / "audit.csv")[-1]["reason"] == "exclude at baseline, by Reader 2"
    rsa.correct(trial.out, "A", "baseline", undo=1)
    assert signers(trial) == ()


def test_it_outlasts_what_changes_none_of_its_numbers(trial):
    sign(trial, "Reader 1")
    sign(trial, "Reader 2", "baseline")
    trial.add("B", "baseline").run()
    trial.rows = [row | {"patient": "Z", "group": "1", "surgery_date": "2024-01-12"} for row in trial.rows[:2]]
    trial.rows[1]["visit"] = "1y"
    trial.run()
    assert (signers(trial, "1y"), signers(trial, "baseline")) == (("Reader 1",), ("Reader 2",))
    rsa.correct(trial.out, "Z", "1y", rsa.Correction(kind="exclude", reason="Moved"))
    assert (signers(trial, "1y"), signers(trial, "baseline")) == ((), ("Reader 2",))


@pytest.mark.parametrize("image", ["0.dcm", "1.dcm", "cage.csv"])
def test_a_file_that_is_away_for_one_run_only_suspends_it(trial, image):
    sign(trial, "Reader 1")
    sign(trial, "Reader 2", "baseline")
    (trial.folder / image).rename(trial.folder / "away")
    trial.run()
    assert signers(trial) == ()
    (trial.folder / "away").rename(trial.folder / image)
    trial.run()
    assert (signers(trial), signers(trial, "baseline")) == (("Reader 1",), ("Reader 2",))


@pytest.mark.parametrize("has_been_run", [False, True])
def test_one_that_is_copied_to_other_results_does_not_hold(trial, has_been_run):
    sign(trial, "Reader 1")
    corrections = (trial.out / "A" / "12m" / "corrections.json").read_bytes()
    trial.out = trial.folder / "other"
    trial.run() if has_been_run else (trial.out / "A" / "12m").mkdir(parents=True)
    (trial.out / "A" / "12m" / "corrections.json").write_bytes(corrections)
    trial.run()
    assert signers(trial) == ()
    assert "not on record" in table(trial.out / "audit.csv")[-1]["reason"]


def test_an_ended_one_does_not_come_back_with_its_file_or_after_a_lost_record(trial):
    sign(trial, "Reader 1")
    file = trial.out / "A" / "12m" / "corrections.json"
    backup = file.read_bytes()
    file.unlink()
    trial.run(max_condition_number=1)
    file.write_bytes(backup)
    trial.run(max_condition_number=1)
    assert signers(trial) == ()
    sign(trial, "Reader 2")
    trial.rows = [row | {"patient": "Z"} for row in trial.rows]
    trial.run()
    (trial.out / ".record.json").unlink()
    trial.run()
    assert signers(trial) == ()


def test_one_that_is_made_in_the_same_call_as_an_acceptance_covers_its_result(trial):
    trial.run(max_condition_number=1)
    made = [rsa.Correction(kind=kind, reason="Looked at", by="Reader 1") for kind in ("accept", "sign_off")]
    rsa.correct(trial.out, "A", "12m", made)
    assert signers(trial) == ("Reader 1",)
    accepted, signed = table(trial.out / "audit.csv")[-2:]
    assert ("review" in accepted["old"], signed["old"], "ok" in signed["new"]) == (True, "", True)


def test_that_of_a_lone_baseline_ends_when_its_images_are_measured_otherwise(trial):
    del trial.rows[1]
    trial.run()
    sign(trial, "Reader 1", "baseline")
    trial.run(bead_centre="paraboloid")
    assert signers(trial, "baseline") == ()


def test_it_needs_a_name():
    with pytest.raises(rsa.InputError, match="`by`"):
        rsa.Correction(kind="sign_off", reason="Looked at")
