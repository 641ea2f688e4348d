import csv
import datetime
import os
from pathlib import Path

import pytest
from openpyxl import Workbook

import rsa
from rsa.formats.files import write_bytes
from rsa.formats.folder_names import folder_name
from rsa.formats.tables.labels import read_labels
from rsa.formats.tables.study import read_study
from rsa.formats.tables.table import write_table
from rsa.trial.plan import baseline_first

CAGE = Path(__file__).parents[2] / "data" / "synthetic-uniplanar-cage.csv"
HEADER = "patient,visit,implant,date,side,image1,image2,cage\n"


def saved(tmp_path, text, encoding="utf-8"):
    (tmp_path / "table.csv").write_bytes(text.encode(encoding))
    return tmp_path / "table.csv"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(("separator", "decimal"), [(",", "."), (";", ","), ("\t", ",")])
def test_a_table_reads_alike_however_it_is_saved(tmp_path, encoding, separator, decimal):
    text = "Étiquettes\r\n\r\nBody|IMAGE| x |y|note\r\nFémur|2|10.5|-3e1|\r\n||||\r\nfémur-Bone|1|7|8|\r\n"
    path = saved(tmp_path, text.replace(".", decimal).replace("|", separator), encoding)
    assert read_labels(path) == [rsa.Label("Fémur", 2, 10.5, -30), rsa.Label("Fémur-bone", 1, 7, 8)]


def test_a_workbook_reads_as_it_shows(tmp_path):
    book = Workbook()
    book.active.append(["Notes on the trial"])
    sheet = book.create_sheet()
    for row in (
        ["Study"],
        [],
        HEADER.strip().upper().split(","),
        [7, 6, "tray", datetime.date(2024, 1, 2), "R", *"abc"],
    ):
        sheet.append(row)
    sheet["A4"].number_format = "000"
    book.save(tmp_path / "study.xlsx")
    (visit,) = read_study(tmp_path / "study.xlsx")
    assert (visit.patient, visit.name, visit.date) == ("007", "6", datetime.date(2024, 1, 2))


@pytest.mark.parametrize("number", ["1484.5", "1,484.5", "1.484,5", "1\xa0484,5", "1'484.5", "1,4845E3"])
def test_numbers_as_spreadsheets_show_them(tmp_path, number):
    assert read_labels(saved(tmp_path, f"body;image;X (px);y_px\na;1;{number};2"))[0].x_px == 1484.5


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Иванов", "cp1251"), ("王伟", "gbk"), ("サトウ", "cp932"), ("김민수", "cp949"), ("é", "utf-8")],
)
def test_another_code_page_is_not_taken_for_the_western_one(tmp_path, name, encoding):
    western = "body,image,x,y\nÞórður Größe-Conceição ……………,1,2,3\n"
    assert read_labels(saved(tmp_path, western, "cp1252"))[0].body.startswith("Þórður Größe")
    (tmp_path / "table.csv").write_bytes(western.encode("cp1252") + f"{name},1,2,3".encode(encoding))
    with pytest.raises(rsa.InputError, match=r"table\.csv, line 3: .*UTF-8"):
        read_labels(tmp_path / "table.csv")


def test_a_cage_in_centimetres_is_named_and_can_be_given(tmp_path):
    markers = rsa.read_cage(CAGE).markers
    rows = [[m.id, m.role.upper(), m.view, *(mm / 10 for mm in m.position_mm)] for m in markers]
    path = saved(tmp_path, "\n".join(["id,role,view,x,y,z", *(",".join(map(str, row)) for row in rows)]))
    with pytest.raises(rsa.InputError, match=r"table\.csv: .*centimetres.*--cage-unit"):
        rsa.read_cage(path)
    for found, marker in zip(rsa.read_cage(path, unit="cm").markers, markers, strict=True):
        assert found.position_mm == pytest.approx(marker.position_mm)


@pytest.mark.parametrize(
    "date", ["2024-01-15", "15.01.2024", "20240115", "15/01/2024", "1/15/24", "15-Jan-24", "45306", "2024-01-15 09:30"]
)
def test_dates_in_every_spelling(tmp_path, date):
    assert read_study(saved(tmp_path, f"{HEADER}p,0,t,{date},r,a,b,c"))[0].date == datetime.date(2024, 1, 15)


def test_paths_with_accents_spaces_and_backslashes(tmp_path):
    (tmp_path / "Mu\u0308ller 1").mkdir()
    (tmp_path / "Mu\u0308ller 1" / "a").touch()
    assert read_study(saved(tmp_path, f"{HEADER}p,0,t,,RIGHT,.\\Müller 1\\a,b,c", "cp1252"))[0].images[0].exists()


def test_an_implants_name_in_another_case_is_the_same_implant(tmp_path):
    visits = read_study(saved(tmp_path, f"{HEADER}p,0,Tray,,R,a,b,c\np,1,TRAY,,R,d,e,c"))
    assert [visit.entries[0].implant for visit in visits] == ["Tray", "Tray"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("body,image,x\na,1,2\n", "no column named y"),
        ("body,image,x,y\n", "no rows"),
        ("body,image,x,y\na,1,2,nan\n", "line 2: 'y' is 'nan'"),
        ('body,image,x,y\na,1,"1,484",779\n', "line 2: '1,484' could be thousands"),
        ("body,image,x,y\na,3,2,2\n", "line 2: 'image' is '3'"),
        ("body,image,x,y\na,1,2,5,3,5\n", "line 2: there are more cells"),
        ("body,image,x,y,x\na,1,2,3,4\n", "'x' appears twice"),
    ],
)
def test_a_broken_table_names_its_file_and_cause(tmp_path, text, cause):
    with pytest.raises(rsa.InputError, match=rf"table\.csv.*{cause}"):
        read_labels(saved(tmp_path, text))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("F1-02", "F1-01", "used twice"),
        ("control", "kontrol", "fiducial or control"),
        ("control", "fiducial", "0 control"),
    ],
)
def test_a_broken_cage_is_refused(tmp_path, old, new, cause):
    with pytest.raises(rsa.InputError, match=rf"table\.csv.*{cause}"):
        rsa.read_cage(saved(tmp_path, CAGE.read_text("utf-8").replace(old, new)))


def test_study_rows_are_grouped_by_examination(tmp_path):
    rows = "007,1y,tray,2025-01-15,L,x\\c,d,k\n007,0,tray,15.01.2024,Left,a,b,k\n007,0,femur,20240115,LEFT,a,b,k\n"
    baseline, followup = baseline_first(read_study(saved(tmp_path, HEADER + rows)))
    assert (baseline.patient, baseline.name, baseline.date) == ("007", "0", datetime.date(2024, 1, 15))
    assert [(entry.implant, entry.side) for entry in baseline.entries] == [("tray", "left"), ("femur", "left")]
    assert followup.images == (tmp_path / "x" / "c", tmp_path / "d")


@pytest.mark.parametrize(("other", "month"), [("25/03/2024", 2), ("03/25/2024", 1)])
def test_the_date_column_decides_between_day_and_month(tmp_path, other, month):
    visits = read_study(saved(tmp_path, f"{HEADER}p,0,t,01/02/2024,R,a,b,c\np,1,t,{other},R,d,e,c\n"))
    assert visits[0].date.month == month


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("p,0,t,01/02/2024,R,a,b,c", "could swap"),
        ("p,0,t,2024-02-30,R,a,b,c", "does not exist"),
        ("p,0,t,,up,a,b,c", "right, left or midline"),
        ("p,0,t,,R,a,b,", "either a cage"),
        ("p,0,t,,R,a,b,c\np,0,t,,R,a,b,c", "listed twice"),
        ("p,0,t,,R,a,b,c\np,0,u,,R,a,x,c", "other images"),
        ("p,0,t,,R,a,b,c\np,1,t,,L,d,e,c", "other side"),
    ],
)
def test_a_contradictory_study_is_refused(tmp_path, rows, cause):
    with pytest.raises(rsa.InputError, match=rf"table\.csv, line \d: .*{cause}"):
        read_study(saved(tmp_path, HEADER + rows))


def test_text_never_becomes_a_formula_and_nothing_is_not_zero(tmp_path):
    write_table(tmp_path / "out.csv", "abcd", [{"a": "=1+1", "b": -0.25, "c": None, "d": "007"}])
    assert list(csv.reader((tmp_path / "out.csv").read_text("utf-8-sig").splitlines()))[1] == [
        "'=1+1",
        "-0.25000",
        "",
        "007",
    ]


def test_folder_names_stay_apart_and_inside():
    names = ["../x", "..", "a/b", "a_b", "a\\b", "CON", "nul.txt", "<b>", "x.", "x", "é" * 300]
    folders = [folder_name(name) for name in names]
    assert len(set(folders)) == len(names)
    assert not any(
        set(folder) & set("/\\<>") or folder.endswith(".") or len(folder.encode()) > 255 for folder in folders
    )
    assert folder_name("CON").split(".")[0] != "CON"
    assert folder_name("6m-repeat") == "6m-repeat"


def test_a_failed_write_keeps_the_old_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    write_bytes(tmp_path / "result", b"old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(rsa.InputError, match=r"result.*No space"):
        write_bytes(tmp_path / "result", b"new")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


@pytest.mark.parametrize(
    ("x", "y", "x_px"), [("1,181", "1,484.5", 1181), ("1.181", "779,5", 1181), ("1,181", "779,5", 1.181)]
)
def test_other_cells_tell_thousands_from_decimals(tmp_path, x, y, x_px):
    assert read_labels(saved(tmp_path, f"body;image;x;y\na;1;{x};{y}"))[0].x_px == x_px
