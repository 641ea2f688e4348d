"""The audit trail says who did what, when and why, with the old value, and never loses a row."""

import datetime
import getpass
import hashlib
import json
import shutil
from unittest import mock

import openpyxl
import pytest

import rsa
from rsa.formats.settings_file import read_keeping_blinding
from rsa.formats.tables.changing import edits
from rsa.formats.tables.changing.study_table import editing
from rsa.review.trial_page import TrialPage
from rsa.study.pages.trial_folder import TrialFolder
from rsa.study.record.page_edits import recording_edits, recording_settings
from tests.cli.running import table
from tests.trials import KnownTrial


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    known = KnownTrial(tmp_path_factory.mktemp("trial")).add("A", "baseline").add("A", "12m", (0.5,))
    known.add("B", "baseline").run()
    return known


@pytest.fixture
def trial(first_run, tmp_path):
    return first_run.copied(tmp_path)


def audit(trial, *columns):
    rows = table(trial.out / "audit.csv")
    return [tuple(row[column] for column in columns) for row in rows] if columns else rows


def correct(trial, kind, visit="12m", **more):
    return rsa.correct(trial.out, "A", visit, rsa.Correction(kind=kind, **{"reason": "Moved"} | more))


def on_page(trial, edit, *arguments, **more):
    study = trial.folder / "study.csv"
    with recording_edits(study, trial.out, "Reader 1", "Source data", **more), editing(study) as opened:
        edit(opened, *arguments)
    trial.rows = table(study)


def test_a_first_run_has_the_agreed_columns_and_no_row(trial):
    header = "time,by,action,patient,visit,implant,old,new,reason"
    assert (trial.out / "audit.csv").read_text("utf-8-sig").split() == [header]


def test_an_exclusion_and_its_undoing_have_name_time_reason_and_the_old_number(trial):
    began = datetime.datetime.now(datetime.UTC).replace(microsecond=0)
    correct(trial, "exclude", by="Reader 1")
    rsa.correct(trial.out, "A", "12m", undo=1, by="Reader 2", reason="The wrong visit")
    excluded, undone = audit(trial)
    assert began <= datetime.datetime.fromisoformat(excluded.pop("time")) <= datetime.datetime.now(datetime.UTC)
    measured, failed = "12m tibial: ok, mtpm_mm 0.50000", "12m tibial: excluded"
    assert list(excluded.values()) == ["Reader 1", "exclude", "A", "12m", "", measured, failed, "Moved"]
    assert [undone[key] for key in ("by", "action", "new", "reason")] == [
        "Reader 2",
        "undo",
        measured,
        "The wrong visit",
    ]
    assert undone["old"] == f"exclude, by Reader 1: Moved; {failed}"


def test_an_acceptance_names_its_warnings_and_without_a_name_the_account(trial):
    trial.run(max_condition_number=1)
    correct(trial, "accept")
    by, old, new = audit(trial, "by", "old", "new")[-1]
    assert (by, old) == (getpass.getuser(), "12m tibial: review, mtpm_mm 0.50000")
    assert new == "warnings accepted: condition-number; 12m tibial: ok, mtpm_mm 0.50000"


def test_it_is_in_the_workbook_and_the_report_as_text(trial):
    correct(trial, "exclude", by="=1+1", reason="<b>bold</b>")
    assert audit(trial, "by") == [("'=1+1",)]
    (cell,) = openpyxl.load_workbook(trial.out / "tables.xlsx")["audit"]["B"][1:]
    assert (cell.value, cell.data_type) == ("=1+1", "s")
    section = (trial.out / "report.html").read_text("utf-8").partition('<section id="record">')[2]
    assert all(words in section for words in ("=1+1", "&lt;b&gt;bold", "mtpm_mm 0.50000", "no electronic signature"))


def test_a_deleted_corrections_file_leaves_its_history_and_a_row_for_the_deletion(trial):
    correct(trial, "exclude", by="Reader 1")
    before, file = audit(trial), trial.out / "A" / "12m" / "corrections.json"
    backup = file.read_bytes()
    file.unlink()
    assert trial.run()[0].status == "ok"
    assert audit(trial)[:-1] == before
    assert audit(trial, "action", "visit", "old")[-1] == ("delete correction", "12m", "exclude, by Reader 1: Moved")
    assert {row["cause"] for row in table(trial.out / "changes.csv")} == {"delete correction at 12m"}
    file.write_bytes(backup)
    trial.run()
    assert audit(trial, "action") == [("exclude",), ("delete correction",), ("restore correction",)]


@pytest.mark.parametrize("lost", [[".store"], ["audit.csv"], [".record.json"], [".store", ".record.json"]])
def test_no_row_is_lost_or_doubled_when_a_file_is(trial, lost):
    correct(trial, "sign_off", by="Reader 1")
    correct(trial, "exclude", reason="-5 beads\n left ")
    rsa.correct(trial.out, "A", "12m", undo=1)
    correct(trial, "sign_off", "baseline", by="Reader 2")
    before = {name: (trial.out / name).read_bytes() for name in ("audit.csv", "history/changes.csv", "report.html")}
    for name in lost:
        shutil.rmtree(trial.out / name) if name == ".store" else (trial.out / name).unlink()
    trial.run()
    assert {name: (trial.out / name).read_bytes() for name in before} == before


def test_a_record_from_a_backup_takes_in_the_later_rows(trial):
    backup = (trial.out / ".record.json").read_bytes()
    correct(trial, "exclude", by="Reader 1")
    rsa.correct(trial.out, "A", "12m", undo=1, by="Reader 2", reason="half a letter: \ud83d")
    before = audit(trial), table(trial.out / "history" / "changes.csv")
    (trial.out / ".record.json").write_bytes(backup)
    trial.run()
    assert (audit(trial)[:-1], table(trial.out / "history" / "changes.csv")) == before
    assert audit(trial)[-1]["action"] == "restore record"


def test_a_file_is_followed_through_a_spreadsheet_a_page_and_its_replacement(trial):
    for name in "bc":
        (trial.folder / f"{name}.csv").write_text(name)
    trial.rows[2]["cage"] = "b.csv"
    assert trial.study.exists()
    on_page(trial, edits.set_for_patients, ["B"], {"cage": "c.csv"})
    (trial.folder / "c.csv").write_text("d")
    trial.run()
    a, b, c, d = (f"file {hashlib.sha256(text).hexdigest()[:8]}" for text in (b"never read", b"b", b"c", b"d"))
    account = getpass.getuser()
    assert audit(trial, "by", "old", "new") == [(account, a, b), ("Reader 1", b, c), (account, c, d)]


def test_an_image_that_a_page_finds_again_is_that_persons_doing_and_the_cause(trial):
    (trial.folder / "1.dcm").rename(trial.folder / "moved")
    trial.run()
    on_page(trial, lambda opened: opened.lines[1].cells.update(image1="moved"))
    trial._examinations["moved"] = trial._examinations["1.dcm"]
    trial.run()
    assert audit(trial, "by", "action") == [(getpass.getuser(), "input lost"), ("Reader 1", "find image1 again")]
    assert {row["cause"] for row in table(trial.out / "changes.csv")} == {"find image1 again at 12m"}


def test_a_setting_that_was_edited_in_the_file_is_recorded_when_a_page_takes_it_in(trial):
    file = trial.folder / "settings.toml"
    file.write_text('primary_measure = "ty_mm"')
    with recording_settings(lambda: read_keeping_blinding(file, False), trial.out, "Reader 1", ""):
        file.write_text('primary_measure = "ty_mm"\ntrial_name = "A trial"')
    assert audit(trial, "by", "new") == [(getpass.getuser(), "ty_mm"), ("Reader 1", "A trial")]


def test_the_settings_of_the_statistics_are_on_record_and_redo_nobody(trial):
    stated = {"implant": "tibial", "measure": "mtpm_rise_mm", "acceptable_mm": 0.3, "source": "Protocol"}
    with mock.patch("rsa.study.running.schedule.run_patient_task") as task:
        trial.run(covariates=["age", "sex"], per_protocol_column="pp", bedding_in_months=6, thresholds=[stated])
    assert not task.called and table(trial.out / "changes.csv") == []
    assert sorted(audit(trial, "action", "old", "new")) == [
        ("set bedding_in_months", "12", "6"),
        ("set covariates", "", "[age, sex]"),
        ("set per_protocol_column", "", "pp"),
        ("set thresholds", "", "implant tibial, measure mtpm_rise_mm, acceptable_mm 0.3, source Protocol"),
    ]


def test_a_blinding_ends_only_when_the_file_says_so_and_then_on_record(trial):
    trial.out = trial.out.rename(trial.folder / "results")
    trial.run(blinded=True)
    page, file = TrialPage(TrialFolder(trial.folder), 1), trial.folder / "settings.toml"
    seen = []
    for text in ("# Says nothing.", "blinded = false", "blinded = true"):
        file.write_text(text)
        seen.append((page.state()["blinded"], page.review().is_blinded))
    assert seen == [(True, True), (False, False), (True, True)]
    assert audit(trial, "action", "new") == [("set blinded", word) for word in ("yes", "no", "yes")]


def test_rows_that_are_deleted_from_the_table_come_back(trial):
    empty = (trial.out / "audit.csv").read_bytes()
    correct(trial, "exclude")
    (trial.out / "audit.csv").write_bytes(empty)
    trial.run()
    assert audit(trial, "action") == [("exclude",)]


@pytest.mark.parametrize("content", ["", "{", "[]", '{"format_version": 1, "audit": [{}]}'])
def test_a_damaged_record_stops_every_change_and_is_left_as_it_is(trial, content):
    (trial.out / ".record.json").write_text(content)
    study = trial.study.read_bytes()
    for act in (trial.run, lambda: correct(trial, "exclude"), lambda: on_page(trial, edits.remove_patients, ["B"])):
        with pytest.raises(rsa.InputError, match=r"\.record\.json: .*Restore it from a backup"):
            act()
    assert ((trial.out / ".record.json").read_text(), (trial.folder / "study.csv").read_bytes()) == (content, study)
    assert not list(trial.out.glob("*/*/corrections.json"))


def test_a_later_releases_record_is_refused(trial):
    (trial.out / ".record.json").write_text(json.dumps({"format_version": 99}))
    with pytest.raises(rsa.InputError, match="Upgrade"):
        trial.run()


@pytest.mark.parametrize("name", ["audit.csv", "changes.csv"])
def test_somebody_elses_table_is_not_overwritten(tmp_path, name):
    trial = KnownTrial(tmp_path).add("A", "baseline")
    trial.out.mkdir()
    (trial.out / name).write_text("date,finding\n")
    with pytest.raises(rsa.InputError, match=f"{name}: this is not as rsa-migration wrote it"):
        trial.run()
    assert (trial.out / name).read_text() == "date,finding\n"


PLACE_AND_VALUES = ("action", "patient", "visit", "implant", "old", "new")
PAGE_EDITS = [
    ((edits.set_for_patients, ["A"], {"side": "left"}), ("set side", "A", "", "", "right", "left")),
    ((edits.set_for_patients, ["B"], {"group": "Cemented"}), ("set group", "B", "", "", "", "Cemented")),
    (
        (edits.set_for_examination, "A", "12m", {"date": "2025-02-01"}),
        ("set date", "A", "12m", "tibial", "2025-01-14", "2025-02-01"),
    ),
    ((edits.set_for_examination, "A", "12m", {"visit": "1y"}), ("rename visit", "A", "1y", "", "12m", "1y")),
    ((edits.set_for_examination, "A", "12m", {"patient": "B"}), ("move examination", "A", "12m", "", "A", "B")),
    ((edits.rename_patient, "A", "C"), ("rename patient", "A", "", "", "A", "C")),
    (
        (edits.remove_examination, "A", "12m"),
        ("remove examination", "A", "12m", "", "tibial, date 2025-01-14, side right", ""),
    ),
    ((edits.set_implant, ["A"], "femoral", {}), ("add implant", "A", "", "femoral", "", "femoral, side right")),
]


@pytest.mark.parametrize(("edit", "expected"), PAGE_EDITS, ids=[row[0] for _, row in PAGE_EDITS])
def test_a_pages_edit_is_one_row_at_once_and_the_next_run_adds_none(trial, edit, expected):
    on_page(trial, *edit)
    assert audit(trial, "by", "reason", *PLACE_AND_VALUES) == [("Reader 1", "Source data", *expected)]
    trial.run()
    assert audit(trial, *PLACE_AND_VALUES) == [expected]


def test_an_edit_in_a_spreadsheet_is_not_put_down_to_the_next_person_on_the_page(trial):
    trial.rows = [row | {"side": "left"} if row["patient"] == "B" else row for row in trial.rows]
    assert trial.study.exists()
    on_page(trial, edits.set_for_patients, ["A"], {"group": "1"}, undoing=True)
    found, made = audit(trial, "by", "action", "patient", "reason")
    assert (found[:3], "outside the pages" in found[3]) == ((getpass.getuser(), "set side", "B"), True)
    assert made == ("Reader 1", "set group", "A", "Undo: Source data")


def test_a_replaced_file_and_a_setting_are_found_by_the_run(trial):
    (trial.folder / "1.dcm").write_text("another image")
    trial.run(max_sd_mm=0.25, blinded=True, reference_point_mm={"B/tibial": [0, 1.5, 0]})
    assert audit(trial, *PLACE_AND_VALUES) == [
        ("set max_sd_mm", "", "", "", "0.3", "0.25"),
        ("set blinded", "", "", "", "no", "yes"),
        ("set reference_point_mm", "B", "", "tibial", "", "[0, 1.5, 0]"),
        # The hashes are those that sha256sum gives for the two contents.
        ("set image1", "A", "12m", "tibial", "file 7cc5d58c", "file 210277cb"),
    ]


def test_a_pages_setting_is_recorded_once(trial):
    file = trial.folder / "settings.toml"
    with recording_settings(lambda: read_keeping_blinding(file, False), trial.out, "Reader 1", "Review begins"):
        file.write_text("blinded = true")
    trial.run(blinded=True)
    assert audit(trial, "by", "action", "old", "new") == [("Reader 1", "set blinded", "no", "yes")]


def test_only_a_file_that_several_patients_use_is_named_and_a_dropped_column_leaves_no_values(trial):
    (trial.folder / "Surname").mkdir()
    (trial.folder / "Surname" / "Surname.csv").write_text("one patient's cage")
    trial.add("C", "baseline")
    trial.rows = [row | {"hospital_id": "4711"} for row in trial.rows]
    trial.run()
    for patient in "AB":  # the second by a slip
        on_page(trial, edits.set_for_patients, [patient], {"cage": "Surname/Surname.csv"})
    trial.rows = [{key: text for key, text in row.items() if key != "hospital_id"} for row in trial.rows]
    trial.run()
    added, _, cage, _, removed = audit(trial, "action", "old", "new")
    assert (added, removed) == (("add column", "", "hospital_id"), ("remove column", "hospital_id", ""))
    assert (cage[0], cage[1][:15], cage[2][:5]) == ("set cage", "cage.csv (file ", "file ")
    for name in ("audit.csv", "changes.csv", "report.html", ".record.json"):
        assert "Surname" not in (trial.out / name).read_text("utf-8")
    assert '"4711"' not in (trial.out / ".record.json").read_text()
