"""`changes.csv` says what a rerun changed and why, and another release keeps the tables that it replaces."""

import hashlib
import shutil
from unittest import mock

import pytest

import rsa
from rsa.formats.tables.changing import edits
from rsa.formats.tables.changing.study_table import editing
from rsa.formats.tables.record import values_of
from rsa.study import batch
from rsa.study.batch import run_batch
from rsa.study.correcting import OpenExamination
from rsa.study.finished_batch import FinishedBatch
from rsa.study.record.page_edits import recording_edits
from rsa.study.running import schedule
from rsa.trial.outcome import Outcome, VisitOutcome
from tests.cli.running import table
from tests.trials import KnownTrial


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    known = KnownTrial(tmp_path_factory.mktemp("trial")).add("A", "baseline").add("A", "12m", (0.5,))
    known.add("B", "baseline").add("B", "12m", (0, 0.25)).run()
    return known


@pytest.fixture
def trial(first_run, tmp_path):
    return first_run.copied(tmp_path)


def changes(trial, name="changes.csv"):
    return [tuple(row.values()) for row in table(trial.out / name)]


def test_a_reversed_sign_is_listed_with_its_cause_and_outlasts_the_next_run_in_the_history(trial):
    assert (trial.out / "changes.csv").read_text("utf-8-sig").split() == ["patient,visit,implant,measure,old,new,cause"]
    trial.rows = [row | {"side": "left"} if row["patient"] == "A" else row for row in trial.rows]
    trial.run()
    expected = [("A", "12m", "tibial", "tx_mm", "0.50000", "-0.50000", "side: right to left")]
    assert changes(trial) == expected
    trial.run()
    assert (changes(trial), [row[1:] for row in changes(trial, "history/changes.csv")]) == ([], expected)


def test_a_setting_is_the_cause_and_an_edit_that_cannot_move_a_number_is_not(trial):
    trial.rows = [row | {"group": "1"} for row in trial.rows]
    trial.run(max_condition_number=1, trial_name="A trial")
    cause = "setting max_condition_number: 120 to 1"
    assert changes(trial) == [(patient, "12m", "tibial", "status", "ok", "review", cause) for patient in "AB"]


def test_a_new_result_has_one_row_and_a_removed_one_leaves_its_numbers(trial):
    del trial.rows[2:]
    trial.add("A", "24m", (0.75,)).run()
    added = [row for row in changes(trial) if row[1] == "24m"]
    assert added == [("A", "24m", "tibial", "status", "", "ok", "add examination at 24m")]
    assert ("B", "12m", "tibial", "ty_mm", "0.25000", "", "remove examination at 12m") in changes(trial)


def test_the_old_numbers_do_not_come_from_a_table_that_was_edited(trial):
    file = trial.out / "migration.csv"
    file.write_bytes(file.read_bytes().replace(b"0.50000", b"0.10000"))
    trial.run()
    assert changes(trial) == []


def stop_after(trial, examinations, **settings):
    counts = [0]
    with trial.standing_in(), pytest.raises(schedule.Stopped):
        arguments = trial.study, trial.out, rsa.Settings(**settings), 1, None, lambda done, _: counts.append(done)
        run_batch(*arguments, isolated=False, is_stopping=lambda: counts[-1] >= examinations)


def test_a_stopped_run_finishes_the_patient_in_hand_who_can_be_corrected_while_the_tables_wait(trial):
    before = (trial.out / "migration.csv").read_bytes()
    settings = {"bead_centre": "paraboloid", "max_condition_number": 1}
    stop_after(trial, 1, **settings)
    assert trial.analysed == [("A", "baseline"), ("A", "12m")]
    stopped = FinishedBatch(trial.out, even_unended=True)
    assert [outcome.patient for outcome in stopped.outcomes()] == ["A"]
    OpenExamination(stopped, "A", "12m").correct([rsa.Correction(kind="accept", reason="Looked at")])
    stopped.catch_up()
    assert (trial.out / "migration.csv").read_bytes() == before
    with pytest.raises(rsa.InputError, match="has not ended"):
        rsa.correct(trial.out, "A", "12m", undo=1)
    assert [row.status for row in trial.run(**settings)] == ["ok", "review"]
    assert [row[:6] for row in changes(trial)] == [(one, "12m", "tibial", "status", "ok", "review") for one in "AB"]


def with_side(trial, side):
    trial.rows = [row | {"side": side} if row["patient"] == "A" else row for row in trial.rows]


def test_a_change_that_a_stopped_run_has_used_is_still_named_when_it_is_taken_back(trial):
    with_side(trial, "left")
    trial.add("C", "baseline")
    stop_after(trial, 4)
    FinishedBatch(trial.out, even_unended=True).outcomes()
    with_side(trial, "right")
    trial.run()
    assert [row[4:6] for row in changes(trial)] == [("0.50000", "-0.50000"), ("-0.50000", "0.50000")]
    assert "side: left to right" in changes(trial)[1][6]


def test_a_run_that_could_not_write_its_tables_leaves_its_changes_to_the_next(trial):
    with_side(trial, "left")
    with mock.patch.object(batch, "write_trial", side_effect=rsa.InputError("open")), pytest.raises(rsa.InputError):
        trial.run()
    trial.run()
    assert [row[4:] for row in changes(trial)] == [("0.50000", "-0.50000", "side: right to left")]


def test_an_edit_during_a_run_is_the_cause_of_the_next(trial):
    def edit(*_):
        with recording_edits(trial.study, trial.out, "Reader 1", ""), editing(trial.folder / "study.csv") as opened:
            edits.set_for_patients(opened, ["A"], {"side": "left"})
        with_side(trial, "left")

    rsa.run_study(trial.study, trial.out, jobs=1, on_examination=edit)
    trial.run()
    assert [row[6] for row in changes(trial)] == ["side: right to left"]


def test_new_names_change_no_number_and_the_order_of_undated_visits_does(trial):
    trial.rows = [row | {"patient": "Z", "date": ""} for row in trial.rows[:2]] + trial.rows[2:]
    trial.rows[1]["visit"] = "1y"
    trial.run()
    assert {row[:4] for row in changes(trial)} == {("Z", "1y", "tibial", "days_since_baseline")}
    trial.rows[:2] = trial.rows[1::-1]
    trial.run()
    assert {row[6] for row in changes(trial) if row[0] == "Z"} == {"set first visit: baseline to 1y"}


def test_each_of_a_patients_two_hips_is_on_record():
    visit = VisitOutcome("12m", "12m", None, "", (), ())
    wear = [rsa.Wear(visit="12m", side=side, wear_y_mm=mm) for side, mm in (("left", 0.25), ("right", 0.5))]
    values = values_of(Outcome("A", "A", (visit,), {}, (), (), wear=tuple(wear)))["12m"]
    assert {name: row["wear_y_mm"] for name, row in values.items()} == {"wear left": "0.25000", "wear right": "0.50000"}


def as_an_earlier_release_left_it(trial):
    """That had no record, and measured one number otherwise."""
    for name in (".record.json", "audit.csv", "changes.csv", "software-used.toml"):
        (trial.out / name).unlink()
    shutil.rmtree(trial.out / ".store")
    file = trial.out / "migration.csv"
    file.write_bytes(file.read_bytes().replace(b"ok,0.50000", b"ok,0.48000"))
    return {path.name: hashlib.sha256(path.read_bytes()).digest() for path in trial.out.glob("*.*")}


def test_another_release_says_so_first_keeps_the_tables_and_ends_only_the_sign_offs_of_changed_numbers(trial, caplog):
    for patient in "AB":
        rsa.correct(trial.out, patient, "12m", rsa.Correction(kind="accept", reason="In the tables already"))
        rsa.correct(trial.out, patient, "12m", rsa.Correction(kind="sign_off", reason="Looked at", by="Reader 1"))
    before = as_an_earlier_release_left_it(trial)
    stop_after(trial, 0)
    assert (trial.analysed, "version 0.1.0" in caplog.text, "history folder" in caplog.text) == ([], True, True)
    trial.run()
    (kept,) = (trial.out / "history").glob("*-version-0.1.0*")
    assert {path.name: hashlib.sha256(path.read_bytes()).digest() for path in kept.glob("*.*")} == before
    cause = f"another release: version 0.1.0 to version {rsa.__version__}"
    cause += "; or else a change of the table or a file before the record began"
    assert changes(trial) == [("A", "12m", "tibial", "tx_mm", "0.48000", "0.50000", cause)]
    assert [outcome.visit("12m").signed_by for outcome in FinishedBatch(trial.out).outcomes()] == [(), ("Reader 1",)]
    actions = [row["action"] for row in table(trial.out / "audit.csv")]
    assert (sorted(actions[:4]), actions[4:]) == (
        ["accept"] * 2 + ["sign off"] * 2,
        ["change release", "sign-off ended"],
    )
    caplog.clear()
    trial.run()
    assert caplog.text == ""
