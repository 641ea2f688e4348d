"""Certificates with a block for each plane. One that is in doubt must be refused, and never misread."""

import csv
import random

import openpyxl
import pytest

import rsa
from rsa.formats.tables.cage import read_markers
from rsa.formats.tables.certificate import read_blocks
from tests.cli.running import ROOT
from tests.manual import page

F, C = "fiducial", "control"
A, B = (40.5, -150.25, 0.0), (100.0, 20.0, 0.0)


def read(text):
    return [(m.id, m.role, m.view, m.position_mm) for m in read_blocks(text.split("\n"))]


def planes_of(name):
    planes = {}
    with (ROOT / "data" / f"synthetic-{name}-cage.csv").open(encoding="utf-8-sig") as file:
        for row in csv.DictReader(file):
            planes.setdefault((row["role"], row["view"]), []).append([row[key] for key in ("id", "x", "y", "z")])
    return planes


def printed(planes):
    rows = [["Quality control certificate"], ["Date: 2024-01-15"], ["Phone: 12 34 56"]]
    for (role, view), markers in planes.items():
        rows += [[], [f"{role.title()} markers, view {view or '1 and 2'}"], ["No", "X", "Y", "Z"], *markers]
    return [*rows, [], ["Measured at 20 degrees and 45 per cent humidity"]]


def listed(planes):
    return [
        (m[0], role, int(v) if v else None, tuple(map(float, m[1:]))) for (role, v), ms in planes.items() for m in ms
    ]


@pytest.mark.parametrize("name", ["uniplanar", "biplanar"])
@pytest.mark.parametrize(
    ("gap", "mark", "encoding"),
    [("  ", ".", "utf-8"), (" ", ",", "cp1252"), ("\t", ",", "utf-16"), (";", ",", "utf-8-sig"), (",", ".", "utf-8")],
)
def test_a_printed_cage_has_the_markers_of_its_table(tmp_path, name, gap, mark, encoding):
    text = "\r\n".join(map(gap.join, printed(planes_of(name)))).replace(".", mark)
    (tmp_path / "cage.txt").write_bytes(text.encode(encoding))
    markers = rsa.read_cage(tmp_path / "cage.txt").markers
    assert [(m.id, m.role, m.view, m.position_mm) for m in markers] == listed(planes_of(name))


def test_a_workbook_is_read_from_its_one_sheet_with_planes(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["A cover"])
    for row in [["Fiducials"], [None, 1, 40.5, 1e-5, 0]]:
        (book["Planes"] if "Planes" in book else book.create_sheet("Planes")).append(row)
    book.save(tmp_path / "cage.xlsx")
    assert [m.position_mm for m in read_markers(tmp_path / "cage.xlsx", "cm")] == [(405, pytest.approx(1e-4), 0)]
    book.create_sheet("More").append(["Controls"])
    book.save(tmp_path / "cage.xlsx")
    with pytest.raises(rsa.InputError, match=r"cage\.xlsx: the sheets 'Planes' and 'More'"):
        read_markers(tmp_path / "cage.xlsx", None)


@pytest.mark.parametrize(
    "text",
    [
        "Fiducials\n1 40.5 \N{MINUS SIGN}150.25 0\n2 +100 20 0",
        "Fiducials\n1, 40.5, \N{EN DASH}150.25, 0\n2, 1e2, 20, 0",
        'Fiducials,,,\n1,"40,5","-150,25",0\n2,100,20,0',
        "Fiducials (z = 0.0 mm)\n1 40.5 -150.25\n2 100 20",
        "Fiducials\nZ: 0\nY X\n1 -150.25 40.5\n2 20 100",
        "Fiducials\nX Y Z\n40.5 -150.25 0\n100 20 0",
        "Fiducials\nMarker no. X (mm) Y (mm) Z (mm) Diameter\n1 40.5 -150.25 0 1.0\n2 100 20 0 1.0",
        "Fiducials\nNo Z-coordinate Y-coordinate X-coordinate\n1 0 -150.25 40.5\n2 0 20 100",
        "Fiducial Z Y X\n1 0 -150.25 40.5\n2 0 20 100",
        "Fiducials\nNo X Y Z\n1 40.5 -150.25 0\n------\nPage 1 of 2\nNo Z Y X\n2 0 20 100",
        "Fiducials, z=0\n1 40.5 -150.25\nFiducials (continued)\n2 100 20",
        "Fiducial markers 1-2\n| 1 | 40.5 | -150.25 | 0 |\n| 2 | 100 | 20 | 0 |",
        "The control markers are of tantalum.\nFiducial markers 1.0 mm\n1 40.5 -150.25 0\n2 100 20 0",
    ],
)
def test_layouts_of_one_plane(text):
    assert read(text) == [("1", F, None, A), ("2", F, None, B)]


@pytest.mark.parametrize(
    "headings",
    [
        ("Fiducials, tube 1", "Controls, tube 1", "Fiducials, tube 2", "Controls, tube 2"),
        ("Left fiducials", "Left controls", "Right fiducials", "Right controls"),
        ("FIDUCIAL 1", "CONTROL 1", "FIDUCIAL 2", "CONTROL 2"),
        ("View 1\nFiducials", "Controls", "View 2\nFiducials", "Controls"),
        ("Frontal view:\nFiducials", "Controls", "A remark\nLateral view:\nFiducials", "Controls"),
        ("Fiducials\nView 1", "Controls\nView 1", "Fiducials\nView 2", "Controls\nView 2"),
    ],
)
def test_ways_to_name_the_view(headings):
    text = "\n".join(f"{heading}\n7 1 2 3" for heading in headings)
    assert [row[:3] for row in read(text)] == [("F1-7", F, 1), ("C1-7", C, 1), ("F2-7", F, 2), ("C2-7", C, 2)]


def test_names_may_stand_in_any_column():
    assert read("Fiducials\nZ No. X Y\n0 F7 40.5 -150.25") == [("F7", F, None, A)]


def test_views_under_one_role_do_not_pass_to_the_next():
    text = "Fiducials\nView 1\na1 1 2 3\nView 2\na2 1 2 3\nControls\na3 1 2 3"
    assert [row[1:3] for row in read(text)] == [(F, 1), (F, 2), (C, None)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Fiducials\nF1 4O.5 -15O.25 0\nF2 100 20 0", "line 2: '4O.5' is not a plain number"),
        ("Fiducials\nF1 1 2 3\nF2 100.0-20.0-1.0", "line 3: .* 2 cells"),
        ("Fiducials\nF1 1 2 3\nF2 n/a n/a n/a", "line 3: 'n/a'"),
        ("Fiducials\n1 1 2 1e999", "line 2: '1e999'"),
        ("Fiducials, z = 0\n1;40;150;0\n2;;20;0", "line 3: .* the 4 of the rows above"),
        ("Fiducials\nMarker no X Y Z\n1 40 150 0\n2 20 0", "line 4: .* 3 cells"),
        ("Fiducials, z = 0\n40.5 150.25 0.0", "line 2: '40.5' looks like a coordinate"),
        ("Fiducials\nX Y Z\n-40 150 0 1.0", "line 3: '-40' looks like a coordinate"),
        ("Controls, z = 2OO\n1 40 150", "line 1: '2oo'"),
        ("Controls, z = 200 or z = 240\n1 40 150", "line 1: one coordinate is given two values"),
        ("Fiducials\nNo X Y Z No X Y Z\n1 1 2 3 2 4 5 6", "line 2: two columns are called x"),
        ("Fiducials\nNo X[cm] Y[cm] Z[cm]\n1 1 2 3", "line 2: the columns are in cm"),
        ("Fiducials\n1 1 2 3\nDate 12 03 2024", "line 3: 'Date' is unlike"),
        ("Fiducials\n1 1 2 3\n1 4 5 6", "line 3: the name '1' is used twice"),
        ("Fiducials\n1 1 2 3\nReference points\n2 4 5 6", "line 4: these numbers stand under no heading"),
        ("Fidcuials\n1 1 2 3 0.8\nControls\n2 4 5 6", "line 2: these numbers stand under no heading"),
        ("Controls, view 1\n1 1 2 3\nControls, veiw 2\n2 4 5 6", "line 3: say in this heading"),
        ("Control plane A\n1 1 2 3\nControl plane B\n2 4 5 6", "line 1: say in this heading"),
        ("Controls\n1 1 2 3\nControls\n1 4 5 6", "two planes have the marker C-1"),
    ],
)
def test_what_is_in_doubt_is_refused_by_its_line(text, cause):
    with pytest.raises(rsa.InputError, match=cause):
        read(text)


def test_a_damaged_row_is_never_passed_over_or_shifted():
    rng, planes = random.Random(0), {plane: own[:3] for plane, own in planes_of("uniplanar").items()}
    for _ in range(100):
        rows = [list(row) for row in printed(planes) if row[:1] != ["No"] or rng.random() < 0.5]
        row, at = rng.choice([row for row in rows if len(row) == 4 and row[0] != "No"]), rng.randint(1, 3)
        row[at] = rng.choice(["", "?", f"{row[at]}O", f"{row[at]} 5", f"l{row[at]}", f"{row[at]}.1.1"])
        with pytest.raises(rsa.InputError, match=f"line {rows.index(row) + 1}: "):
            read("\n".join(map(rng.choice([" ", "\t", ";"]).join, rows)))


def test_numbers_alone_are_told_of_both_layouts(tmp_path):
    (tmp_path / "cage.txt").write_text("1 40 150 0\n")
    with pytest.raises(rsa.InputError, match=r"cage\.txt: .*The header needs.*give each plane a heading"):
        rsa.read_cage(tmp_path / "cage.txt")


def test_the_guides_example_is_a_cage(tmp_path):
    (tmp_path / "cage.txt").write_text(page("cage.md").split("```text\n")[1].split("```")[0], "utf-8")
    markers = rsa.read_cage(tmp_path / "cage.txt").markers
    assert (len(markers), markers[0].id, markers[-1].position_mm) == (12, "F1-1", (35.998, 106.994, 200.004))
