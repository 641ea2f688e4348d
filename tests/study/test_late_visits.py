"""Examinations that come into the table after later ones."""

import openpyxl
import pytest

import rsa
from rsa.cli.trials import init
from rsa.formats.tables.changing.study_table import StudyTable, editing
from rsa.study.check import check_study
from rsa.study.drafting.visit_names import name_by_time
from tests.cli.running import table
from tests.study.clinic import M6, M12, M24, POSTOP, SURGERY, Clinic


@pytest.fixture
def clinic(tmp_path):
    return Clinic(tmp_path)


def rename(clinic, patient, *names):
    for day, name in zip(clinic.column("date", patient), names, strict=True):
        clinic.edit({"patient": patient, "date": day}, visit=name)


def press_name_visits(clinic, *patients):
    with editing(clinic.study) as opened:
        name_by_time(opened, patients)


def test_a_late_baseline_ends_in_the_right_statistics_with_its_double_labels_and_corrections(clinic):
    clinic.take("a", POSTOP, M6, M12).take("b", M6, M12).take("b", M6, minute=20).scan()
    clinic.run()
    rsa.correct(clinic.results, "P002", "baseline-repeat1", rsa.Correction(kind="exclude", reason="Blurred"))
    clinic.edit({"patient": "P002", "visit": "baseline"}, note="Lame.", labels="clicks.csv")
    (sentence,) = clinic.take("b", POSTOP).scan().changes
    assert sentence == (
        "P002: an earlier examination has arrived, and is called baseline. "
        "So baseline is now 6m, baseline-repeat1 is now 6m-repeat1 and 6m is now 12m. "
        "Check that the new baseline was taken after the surgery, whose date is not known."
    )
    assert [(r["visit"], r["repeat_of"], r["labels"], r["note"][:5]) for r in table(clinic.study)[3:]] == [
        ("baseline", "", "", "Check"),
        ("6m", "", "clicks.csv", "Lame."),
        ("6m-repeat1", "6m", "", ""),
        ("12m", "", "", "Named"),
    ]
    assert clinic.edit(labels="").run() == [("P002", "baseline")]
    fates = [(row["visit"], row["outcome"]) for row in table(clinic.results / "follow_up.csv")]
    assert fates == [*[(visit, "measured") for visit in ("baseline", "6m", "12m")] * 2, ("6m-repeat1", "excluded")]
    sunk = [
        (r["visit"], r["n"], float(r["mean"])) for r in table(clinic.results / "groups.csv") if r["measure"] == "ty_mm"
    ]
    assert sunk == [("6m", "2", pytest.approx(-0.182, abs=0.002)), ("12m", "2", pytest.approx(-0.365, abs=0.002))]


@pytest.mark.parametrize("surgery", ["", SURGERY])
@pytest.mark.parametrize(
    ("names", "late", "before"),
    [
        ("baseline followup1 followup2", POSTOP, "baseline followup1"),
        ("baseline followup1 followup2", M6, "baseline followup1"),
        ("V1 V2 V3", POSTOP, "V1 V2"),
        ("postop 26w 1y", POSTOP, "postop 26w"),
        ("postop 26w 1y", POSTOP, "26w 1y"),
        ("1w 6m 12m", POSTOP, "1w 6m"),
    ],
)
def test_the_patient_ends_with_the_names_that_the_others_have(clinic, names, late, before, surgery):
    clinic.take("a", POSTOP, M6, M12).take("b", *{POSTOP, M6, M12} - {late}).scan()
    rename(clinic, "P001", *names.split())
    rename(clinic, "P002", *before.split())
    clinic.edit(surgery_date=surgery).take("b", late).scan()
    assert clinic.column("visit") == names.split() * 2


@pytest.mark.parametrize("at_once", [True, False])
def test_every_baseline_may_be_late(clinic, at_once, capsys):
    init(clinic.take("a", M6, M12).take("b", M6, M12).export, clinic.study)
    if not at_once:
        clinic.take("a", POSTOP).scan()
    init(clinic.take("a", POSTOP).take("b", POSTOP).export, clinic.study, update=True)
    names = clinic.column("visit")
    assert (names[:3] == names[3:], names[0], len(set(names))) == (True, "baseline", 3)
    assert "P002: an earlier examination has arrived, and is called baseline. So" in capsys.readouterr().err


@pytest.mark.parametrize("typed", [("six", "recall"), ("6w", "3m")])
def test_names_that_were_typed_and_may_be_right_stay(clinic, typed):
    clinic.take("a", 44, 122).scan()
    rename(clinic, "P001", *typed)
    clinic.edit(note="").take("a", POSTOP).scan()
    assert clinic.column("visit") == ["baseline", *typed]


@pytest.mark.parametrize("by_button", [True, False])
def test_a_table_that_a_release_left_with_earlier1_is_pointed_out_and_mended(clinic, by_button):
    clinic.take("a", POSTOP, M6, M12).take("b", POSTOP, M6, M12).scan()
    rename(clinic, "P002", "earlier1", "baseline", "6m")
    clinic.edit(
        {"visit": "earlier1"}, note="This is older than the baseline, and takes its place if all visits have dates."
    )
    assert "measured from earlier1, and not from baseline" in str(check_study(clinic.study, rsa.Settings()))
    if by_button:
        press_name_visits(clinic, "P002")
    else:
        assert "earlier1 is now baseline, baseline is now 6m and 6m is now 12m" in clinic.scan().changes[0]
    assert (clinic.column("visit"), "older" in clinic.study.read_text()) == (["baseline", "6m", "12m"] * 2, False)
    assert clinic.scan().changes == []


def test_a_patient_who_begins_with_a_follow_up_is_named_so_once_the_surgery_is_known(clinic):
    clinic.take("a", POSTOP, M6, M12).take("b", M12, M24).scan()
    press_name_visits(clinic.edit(surgery_date=SURGERY), "P001", "P002")
    assert clinic.column("visit") == ["baseline", "6m", "12m", "12m", "24m"]
    clinic.take("b", M6).scan()
    assert clinic.column("visit", "P002") == ["6m", "12m", "24m"]
    clinic.take("b", POSTOP).scan()
    assert clinic.column("visit", "P002") == ["baseline", "6m", "12m", "24m"]


@pytest.mark.parametrize(("surgery", "described", "why"), [(SURGERY, "RSA", "before the surgery"), ("", "", "no RSA")])
def test_an_older_radiograph_that_can_be_no_baseline_renames_nothing(clinic, surgery, described, why):
    clinic.take("a", POSTOP, M6, SeriesDescription="RSA").scan()
    (sentence,) = clinic.edit(surgery_date=surgery).take("a", -30, SeriesDescription=described).scan().changes
    clinic.scan()
    assert (why in sentence, clinic.column("visit")) == (True, ["earlier1", "baseline", "6m"])


@pytest.mark.parametrize("by_button", [True, False])
def test_a_film_that_is_only_days_older_becomes_the_baseline_only_if_the_user_says_so(clinic, by_button):
    clinic.take("a", POSTOP, M6).scan()
    (sentence,) = clinic.take("a", POSTOP - 5).scan().changes
    clinic.scan()
    assert ("may be an extra film" in sentence, clinic.column("visit")) == (True, ["earlier1", "baseline", "6m"])
    (doubted,) = (problem for problem in check_study(clinic.study, rsa.Settings()) if problem.code == "visit-order")
    assert [doubt.visit for doubt in doubted.doubts] == ["earlier1"]
    if by_button:
        press_name_visits(clinic, "P001")
    else:
        clinic.edit(note="").scan()
    assert clinic.column("visit")[0] == "baseline"


@pytest.mark.parametrize(("days", "is_noted"), [(14, True), (15, False)])
def test_a_first_film_that_came_with_another_of_days_later_gets_a_note(clinic, days, is_noted):
    clinic.take("a", POSTOP - days, POSTOP).scan()
    assert ["no extra film" in note for note in clinic.column("note")] == [is_noted, False]


def test_in_a_workbook_without_dates_the_last_row_can_become_the_baseline(clinic):
    clinic.study = clinic.folder / "study.xlsx"
    init(clinic.take("a", M6).export, clinic.study)
    book = openpyxl.load_workbook(clinic.study)
    book.active["D2"] = None
    book.save(clinic.study)
    clinic.take("a", POSTOP).scan()
    rows = [(line["visit"], line["date"]) for line in StudyTable(clinic.study).lines]
    assert rows == [("6m", "2024-07-14"), ("baseline", "2024-01-14")]
