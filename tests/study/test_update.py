"""Later exports, added to a study table."""

import csv
import datetime
import random
import shutil

import openpyxl
import pytest

from rsa.cli.trials import init
from rsa.core.errors import InputError
from rsa.formats.tables.changing import edits
from rsa.formats.tables.changing.study_table import StudyTable, editing
from rsa.study.drafting.hospital_ids import code_key
from rsa.study.drafting.update import update_study
from rsa.study.drafting.usual_visits import name_for
from rsa.study.drafting.visit_names import name_by_time
from tests.cli.running import table
from tests.study.test_export import add

ID, JULY = "0019500101", "20240715"
OTHER = {"PatientID": "0027700202", "PatientName": "C^D", "PatientBirthDate": "19600202"}


def take(folder, names, *arguments, **tags):
    add(folder, names, *arguments, **{"PatientID": ID} | tags)


@pytest.fixture
def study(tmp_path):
    """P001 has a baseline on 15 January 2024."""
    take(tmp_path / "old", "a b")
    init(tmp_path / "old", tmp_path / "study.csv")
    return tmp_path / "study.csv"


@pytest.fixture
def new(tmp_path):
    (tmp_path / "new").mkdir()
    return tmp_path / "new"


def shown(study, columns="patient visit image1"):
    return [" ".join(row.get(column, "") for column in columns.split()).strip() for row in table(study)]


def rewrite(study, *rows):
    """Each of the rows is the first one with these cells changed."""
    rows = [table(study)[0] | row for row in rows]
    with study.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)


def test_the_same_export_or_a_renamed_copy_adds_nothing(study, new):
    before = study.read_bytes()
    assert update_study(study, [study.parent]).left_out == []
    for old, name in zip("ab", "yx", strict=True):
        shutil.copy(study.parent / "old" / old, new / name)
    added = update_study(study, [new])
    assert (added.drafts, added.removed, study.read_bytes()) == ([], 0, before)
    assert ["is a copy of" in reason for reason in added.left_out] == [True, True]


@pytest.mark.parametrize("with_old", [False, True])
def test_codes_edits_and_both_implants_carry_over(study, new, with_old):
    own = {
        "patient": "K-7",
        "visit": "postop",
        "cage": "c.csv",
        "surgery_date": "15.10.2023",
        "labels": "l",
        "bmi": "31",
    }
    rewrite(study, own | {"implant": "tibial", "model": "t.stl"}, own | {"implant": "femoral", "model": "f.stl"})
    before = study.read_bytes()
    if with_old:
        shutil.copytree(study.parent / "old", new / "again")
    take(new, "c d", "20241015")
    take(new, "e f", "20230101", **OTHER)
    update_study(study, [new])
    assert study.read_bytes().startswith(before)
    assert shown(study, "patient visit date image2 cage implant model labels bmi")[2:] == [
        "K-7 12m 2024-10-15 new/d c.csv tibial t.stl",
        "K-7 12m 2024-10-15 new/d c.csv femoral f.stl",
        "P002 postop 2023-01-01 new/f c.csv",
    ]


@pytest.mark.parametrize("date", ["2024-01-15", ""])
def test_doubles_are_known_by_the_tables_dates_or_the_headers(study, new, date):
    rewrite(study, {"date": date})
    take(new, "c d", seconds=(1200, 1204))
    take(new, "e f g h", JULY, (0, 4, 600, 604))
    update_study(study, [new])
    assert shown(study, "visit repeat_of")[1:] == ["baseline-repeat1 baseline", "6m", "6m-repeat1 6m"]


def test_a_double_of_one_implant_does_not_drop_the_other(study, new):
    rewrite(study, {"implant": "cup"}, {"implant": "stem"}, {"implant": "cup", "visit": "x", "repeat_of": "baseline"})
    take(new, "c d", JULY)
    update_study(study, [new])
    assert shown(study, "visit implant")[3:] == ["6m cup", "6m stem"]


def test_a_deleted_patient_stays_away_and_keeps_the_code(study, new):
    with editing(study) as opened:
        edits.remove_patients(opened, ["P001"])
    take(new, "c d", JULY)
    assert update_study(study, [study.parent]).removed == 1
    assert shown(study) == ["P002 baseline new/c"]
    assert "may be no baseline" in table(study)[0]["note"]
    update_study(study, [study.parent], again=True)
    assert shown(study) == ["P002 baseline old/a", "P002 6m new/c"]
    assert "may be no baseline" not in study.read_text()


@pytest.mark.parametrize("stated", [True, False])
def test_each_knee_keeps_its_code_by_the_headers_side_or_the_tables(tmp_path, new, stated):
    take(tmp_path, "a b", ImageLaterality="R" * stated)
    take(tmp_path, "c d", "20240201", ImageLaterality="L" * stated)
    (study := tmp_path / "study.csv").write_text("patient,visit,side,image1,image2\nX,0,R,a,b\nY,0,left,c,d\n")
    take(new, "e f", JULY, ImageLaterality="L")
    take(new, "g h", JULY, (300, 304))
    update_study(study, [new])
    assert shown(study) == ["X 0 a", "X 6m new/g", "Y 0 c", "Y 6m new/e"]


def test_both_knees_in_one_picture_both_get_the_visit(study, new):
    rewrite(study, {}, {"patient": "P001L", "side": "left"})
    take(new, "c d", JULY)
    update_study(study, [new])
    assert shown(study, "patient visit side")[1::2] == ["P001 6m right", "P001L 6m left"]


def test_another_version_of_a_listed_exposure_is_no_new_examination(tmp_path, new):
    take(tmp_path / "old", "a b", PresentationIntentType="FOR PROCESSING")
    update_study(study := tmp_path / "study.csv", [tmp_path / "old"])
    take(new, "c d")
    take(new, "e f", JULY)
    assert ["another version" in reason for reason in update_study(study, [new]).left_out] == [True, True]
    assert shown(study) == ["P001 baseline old/a", "P001 6m new/e"]


def test_any_split_into_exports_lists_each_examination_once_under_its_person(tmp_path):
    rng, folders = random.Random(1), []
    for person in "xyz":
        for year in (2021, 2022):
            folders.append(tmp_path / f"{person}{year}")
            take(folders[-1], "a b", f"{year}0115", PatientID=person, PatientName=person)
    for trial in range(3):
        for size in (2, 3, 6):
            update_study(study := tmp_path / f"{trial}.csv", rng.sample(folders, size))
        assert sorted(shown(study, "image1")) == [f"{folder.name}/a" for folder in folders]
        pairs = {(row["patient"], row["image1"][0]) for row in table(study)}
        assert (len(pairs), sorted(dict(pairs))) == (3, ["P001", "P002", "P003"])


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_only_the_key_holds_hospital_ids(tmp_path, suffix, capsys):
    take(tmp_path / "export", "a b")
    init(tmp_path / "export", study := tmp_path / f"study{suffix}")
    take(tmp_path / "export", "c d", JULY, **OTHER)
    init(tmp_path / "export", study, update=True, key=(key := tmp_path / f"key{suffix}"))
    rows = (
        [tuple(r.values()) for r in table(key)]
        if suffix == ".csv"
        else [*openpyxl.load_workbook(key).active.values][1:]
    )
    assert rows == [("P001", ID), ("P002", OTHER["PatientID"])]
    said = "".join(capsys.readouterr())
    kept = str([line.cells for line in StudyTable(study).lines]) + (tmp_path / f"study{suffix}.offered").read_text()
    assert "Examinations added: 1." in said
    assert [word for word in (ID, *OTHER.values()) if word in said + kept] == []


def test_a_code_whose_images_are_gone_is_still_in_the_key(study):
    shutil.rmtree(study.parent / "old")
    assert code_key(StudyTable(study)).rows == [{"patient": "P001", "hospital_id": ""}]


def test_the_command_overwrites_nothing(study, new):
    before = study.read_bytes()
    for cause, out, options in [
        ("exists already. Add to it with --update", study, {}),
        ("no such table", new / "study.csv", {"update": True}),
        ("Name a new file", study, {"update": True, "key": study}),
    ]:
        with pytest.raises(InputError, match=cause):
            init(new, out, **options)
    study.with_name("study.csv.offered").write_text("{")
    with pytest.raises(InputError, match=r"offered: the file is damaged"):
        init(new, study, update=True)
    assert study.read_bytes() == before


@pytest.mark.parametrize(
    ("days", "in_use", "taken", "name"),
    [
        (45, [], [], "6w"),
        (400, [], [], "12m"),
        (400, ["1 year", "2 years"], [], "1 year"),
        (400, ["12m"], ["12m"], "13m"),
        (550, ["12m", "24m"], [], "18m"),
        (1900, [], [], "60m"),
        (25, [], [], "25d"),
        (-3, [], ["followup1"], "followup2"),
    ],
)
def test_names_by_time(days, in_use, taken, name):
    assert name_for(days, in_use, taken) == name


def test_renaming_by_time_spares_the_baseline_and_takes_doubles_along(tmp_path):
    visits = [("first", 2, ""), ("f1", 95, ""), ("f1b", 95, "f1"), ("3m", 360, "")]
    rows = [
        f"A,{v},R,x,{datetime.date(2024, 1, 20) + datetime.timedelta(d):%d/%m/%Y},20/01/2024,{r}" for v, d, r in visits
    ]
    (study := tmp_path / "s.csv").write_text(
        "\n".join(["patient,visit,side,image1,date,surgery_date,repeat_of", *rows])
    )
    with editing(study) as opened:
        name_by_time(opened, ["A"])
    assert shown(study, "visit repeat_of") == ["first", "3m", "3m-repeat1 3m", "12m"]


def test_a_scan_works_round_the_visits_that_another_program_gives(study, new):
    given = {"visit": "6m", "date": "2024-07-15", "image1": "", "image2": "", "cage": "", "results": "old.csv"}
    rewrite(study, {"cage": "cage.csv", "model": "tray.stl", "results": ""}, given)
    take(new, "c d", JULY)
    take(new, "e f", "20250115")
    added = update_study(study, [new])
    assert ["6m of P001, which another program's table gives" in why for why in added.left_out] == [True, True]
    assert shown(study, "date cage model results")[1:] == ["2024-07-15   old.csv", "2025-01-15 cage.csv tray.stl"]
