"""Changing a study table in place."""

import csv
import datetime
import io
import os
import random
import zipfile

import openpyxl
import pytest

from rsa.core.errors import InputError
from rsa.formats.tables.changing import edits
from rsa.formats.tables.changing.editable import Line
from rsa.formats.tables.changing.study_table import StudyTable, editing

HEADER = "patient,visit,side,image1"
TWO = f"{HEADER}\nA,0,R,a\nB,0,L,b\n"


@pytest.fixture
def study(tmp_path):
    (tmp_path / "study.csv").write_bytes(TWO.encode())
    return tmp_path / "study.csv"


def changed(study, text, edit, *arguments):
    study.write_bytes(text.encode())
    with editing(study) as table:
        edit(table, *arguments)
    return study.read_bytes().decode()


@pytest.mark.parametrize("separator", ",;\t|")
@pytest.mark.parametrize(
    ("encoding", "after", "ending"),
    [
        ("utf-8", "utf-8", "\n"),
        ("utf-8-sig", "utf-8-sig", "\r"),
        ("utf-16", "utf-16", "\r\n"),
        ("cp1252", "utf-8-sig", "\r\n"),
    ],
)
def test_only_the_changed_cell_differs(study, separator, encoding, after, ending):
    text = 'Our "best" trial\n\nPatient,Visit,Side,Image 1,Mine\n"007", 0,R,a,"Åsa\nsaid"\n,,,,\nB,0,L,b,=1+1\n'
    text = text.replace(",", separator).replace("\n", ending)
    study.write_bytes(text.encode(encoding))
    with editing(study) as table:
        edits.set_for_patients(table, ["B"], {"side": "right"})
    assert study.read_bytes() == text.replace("L", "right").encode(after)


def test_random_edits_match_those_of_a_plain_list(study):
    rng, words = random.Random(0), ["a", "b;c", 'd"e', "f,g", "ö", "h\ni", "007"]
    for _ in range(30):
        separator, rows = rng.choice(",;\t"), [rng.choices(words, k=5) for _ in range(4)]
        with study.open("w", encoding="utf-8", newline="") as file:
            csv.writer(file, delimiter=separator).writerows([[*HEADER.split(","), "mine"], *rows])
        with editing(study) as table:
            gone, edited, place, new = rng.randrange(4), rng.randrange(3), rng.randrange(4), rng.choices(words, k=4)
            del rows[gone], table.lines[gone]
            rows[edited][1] = table.lines[edited].cells["visit"] = rng.choice(words)
            rows.insert(place, [*new, ""])
            table.lines.insert(place, Line(dict(zip(HEADER.split(","), new, strict=True))))
        with study.open(encoding="utf-8-sig", newline="") as file:
            assert list(csv.reader(file, delimiter=separator))[1:] == rows


def test_a_new_column_reaches_a_repeated_header_and_holds_no_formula(study):
    text = changed(study, f"{HEADER}\nA,0,R,a\n{HEADER}\nB,0,L,b", edits.set_for_patients, ["B"], {"group": "=1"})
    assert text == f"{HEADER},group\nA,0,R,a,\n{HEADER},group\nB,0,L,b,'=1\n"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"{HEADER}\nA,0,R,a,b\n", "line 2: there are more cells"),
        (f"{HEADER},Side\nA,0,R,a,L\n", "'side' appears twice"),
        (f'{HEADER}\nA,0,R,"a\nB,0,L,b\n', "line 2: a quotation mark"),
        ("patient,visit\nA,0\n", "no header"),
    ],
)
def test_a_table_whose_columns_are_in_doubt_is_left_alone(study, text, cause):
    with pytest.raises(InputError, match=rf"study\.csv.*{cause}"):
        changed(study, text, edits.set_for_patients, ["A"], {"group": "x"})
    assert study.read_text() == text


def test_a_second_tab_or_a_spreadsheet_is_not_overwritten(study):
    seen = StudyTable(study).version
    with editing(study, seen) as table:
        edits.remove_patients(table, ["A"])
    with pytest.raises(InputError, match="changed since it was shown"), editing(study, seen):
        pass
    table = StudyTable(study)
    edits.remove_patients(table, ["B"])
    study.write_text(TWO)
    with pytest.raises(InputError, match="changed by something else"):
        table.save()
    assert study.read_text() == TWO


def test_a_failed_write_leaves_the_table(study, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space left"):
        changed(study, TWO, edits.remove_patients, ["A"])
    assert (study.read_text(), list(study.parent.glob("*.partial"))) == (TWO, [])


@pytest.mark.skipif(os.name != "posix", reason="Windows has no modes for a group and for others.")
def test_a_link_and_the_permissions_stay(study):
    study.chmod(0o660)
    (link := study.with_name("link.csv")).symlink_to(study)
    changed(link, TWO, edits.remove_patients, ["A"])
    assert (link.is_symlink(), study.stat().st_mode & 0o777) == (True, 0o660)
    assert study.read_text() == f"{HEADER}\nB,0,L,b\n"


@pytest.fixture
def book():
    book = openpyxl.Workbook()
    book.active.append(HEADER.split(","))  # a template without rows
    sheet = book.create_sheet("Trial")
    for row in [[*HEADER.split(","), "mine"], ["A", 0, "R", "a", 1], ["B", 0, "L", "b", datetime.datetime(2024, 1, 2)]]:
        sheet.append(row)
    return book


def test_a_workbook_keeps_its_cells_and_a_copy(book, tmp_path):
    book["Trial"]["D3"].hyperlink, book["Trial"].row_dimensions[3].hidden = "b.dcm", True
    book.save(path := tmp_path / "study.xlsx")
    before = path.read_bytes()
    with editing(path) as table:
        edits.remove_patients(table, ["A"])
        edits.set_for_patients(table, ["B"], {"group": "=1"})
        table.lines.insert(0, Line({"patient": "007"}))
    sheet = openpyxl.load_workbook(path)["Trial"]
    assert list(sheet.values)[1:] == [("B", 0, "L", "b", datetime.datetime(2024, 1, 2), "=1"), ("007", *[None] * 5)]
    assert (sheet["F1"].value, sheet["F2"].data_type, sheet["D2"].hyperlink.target) == ("group", "s", "b.dcm")
    assert [sheet.row_dimensions[number].hidden for number in (2, 3)] == [True, False]
    assert [copy.read_bytes() for copy in (tmp_path / "study-earlier").iterdir()] == [before]


@pytest.mark.parametrize("what", ["formulas", "merged", "macros", "Strict"])
def test_a_workbook_that_would_be_harmed_is_refused(book, tmp_path, what):
    if what == "formulas":
        book.active["H1"] = "=1+1"
    if what == "merged":
        book["Trial"].merge_cells("E2:E3")
    book.save(buffer := io.BytesIO())
    with zipfile.ZipFile(buffer) as old, zipfile.ZipFile(path := tmp_path / "study.xlsx", "w") as new:
        strict = b"schemas.openxmlformats.org/spreadsheetml/2006/", b"purl.oclc.org/ooxml/spreadsheetml/"
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(*strict) if what == "Strict" else old.read(name))
        if what == "macros":
            new.writestr("xl/vbaProject.bin", "")
    before = path.read_bytes()
    with pytest.raises(InputError, match=rf"study\.xlsx: .*{what}.* as CSV"), editing(path) as table:
        edits.remove_patients(table, ["A"])
    assert path.read_bytes() == before


def test_implants_take_the_unnamed_row_and_then_new_ones(study):
    text = changed(study, TWO, edits.set_implant, iter("AA"), "tibial", {"model": "t.stl"})
    text = changed(study, text, edits.set_implant, ["A"], "femoral", {})
    text = changed(study, text, edits.set_implant, ["A"], "TIBIAL", {"model": "u.stl"})
    assert text == f"{HEADER},model,implant\nA,0,R,a,u.stl,tibial\nA,0,R,a,,femoral\nB,0,L,b,,\n"


def test_a_removed_implant_leaves_its_examination_and_nothing_of_itself(study):
    header = f"{HEADER},implant,model,implant_kind\n"
    text = f"{header}A,0,R,a,x,m,cup\nA,0,R,a,y,n,stem\nA,1,R,b,x,m,cup\n"
    assert changed(study, text, edits.remove_implant, ["A"], "X") == f"{header}A,0,R,a,y,n,stem\nA,1,R,b,,,\n"


@pytest.mark.parametrize(
    ("old", "rows"), [("1", "A,6m,R,a,\nA,2,R,b,6m\nA,,R,c,\n"), ("", "A,1,R,a,\nA,2,R,b,1\nA,6m,R,c,\n")]
)
def test_only_a_visits_own_double_follows_its_new_name(study, old, rows):
    text = f"{HEADER},repeat_of\nA,1,R,a,\nA,2,R,b,1\nA,,R,c,\n"
    assert changed(study, text, edits.set_for_examination, "A", old, {"visit": "6m"}) == f"{HEADER},repeat_of\n{rows}"


@pytest.mark.parametrize(
    ("edit", "arguments", "cause"),
    [
        (edits.set_for_patients, (["A", "C"], {"group": "x"}), "no patient 'C'"),
        (edits.set_for_patients, (["A"], {"side": "up"}), "right, left or midline"),
        (edits.set_for_patients, (["A"], {"surgery_date": "2024-W01-1"}), "is no date"),
        (edits.set_for_patients, (["A"], {"image1": "x"}), "cannot be set"),
        (edits.set_for_patients, (["A"], {"group": "x\ny"}), "one line"),
        (edits.set_implant, (["A"], " ", {}), "a name"),
        (edits.set_for_examination, ("A", "0", {"patient": "B"}), "B has a visit 0 already"),
        (edits.remove_examination, ("A", "1"), "no visit '1'"),
    ],
)
def test_a_bad_edit_changes_nothing(study, edit, arguments, cause):
    with pytest.raises(InputError, match=cause):
        changed(study, TWO, edit, *arguments)
    assert study.read_text() == TWO
