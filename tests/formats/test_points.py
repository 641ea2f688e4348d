"""Tables of points as people export them."""

import pytest

import rsa

ROWS = "1;Tibia;1,5;-20;3\n2;Tibia;15;-22,25;3\n3;Tibia;4;-40;12\n"
PLACES = [[1.5, -20, 3], [15, -22.25, 3], [4, -40, 12]]


def read(tmp_path, text, **which):
    (tmp_path / "beads.csv").write_text(text, "utf-8")
    return rsa.read_points(tmp_path / "beads.csv", **which)


@pytest.mark.parametrize(
    ("header", "factor"),
    [
        ("id;body;x;y;z\n", 1),
        ("Export of 3 May\n\nMarker;Segment;X (mm);Y (mm);Z (mm)\n", 1),
        ("Marker No.;Rigid body;X [cm];Y [cm];Z [cm]\n", 10),
        ("Bead;Body;Pos X;Pos Y;Pos Z\n;;m;m;m\n", 1000),
        ("Point;Segment;x_mm;y_mm;z_mm\n", 1),
    ],
)
def test_headers_and_their_units(tmp_path, header, factor):
    markers = read(tmp_path, header + ROWS).markers
    assert [marker.position_mm.tolist() for marker in markers] == [[v * factor for v in place] for place in PLACES]
    assert [(marker.id, marker.label) for marker in markers] == [("1", "Tibia"), ("2", "Tibia"), ("3", "Tibia")]


def test_one_examination_of_many_and_beads_without_coordinates(tmp_path):
    rows = "".join(f"{whose};{row}\n" for whose in ("a1;Post-op", "a1;1 year") for row in ROWS.split())
    text = f"Patient;Follow-up;id;body;x;y;z\n{rows}A1;1 Year;4;Tibia;NA;;\n"
    text += "a1;1 year;5;Tibia;0;0;0\na1;1 year;6;Tibia;0;0;0"
    found = read(tmp_path, text, patient="A1", visit="12m")
    assert len(found.markers) == 3
    assert found.findings[0].message.endswith("4, 5, 6.")
    with pytest.raises(rsa.InputError, match="2 examinations could be meant"):
        read(tmp_path, text)
    with pytest.raises(rsa.InputError, match="no row is of 'A2' at '12m'"):
        read(tmp_path, text, patient="A2", visit="12m")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("id;body;x;y;z\n" + ROWS * 2, "line 5: the bead '1' is also on line 2"),
        ("id;body;x (px);y (px);z (px)\n" + ROWS, "are in px"),
        ("id;body;x (cm);y (mm);z (mm)\n" + ROWS, "are in cm and mm"),
        ("id;body;x;y;z\n" + ROWS + "4;Tibia;1;;2", "line 5: 'y' is empty"),
        ("id;body;x;y;z\n" + ROWS + "4;Tibia;4;-40;12", "3, 4 share their coordinates"),
        ("what;body;x;y;z\n" + ROWS, "no column named id"),
    ],
)
def test_faults_name_the_file_and_the_cause(tmp_path, text, cause):
    with pytest.raises(rsa.InputError, match=f"beads.csv.*{cause}"):
        read(tmp_path, text)
