"""Groups and surgery dates that are typed, or pasted from a spreadsheet."""

import pytest

from rsa.core.errors import InputError
from rsa.formats.tables.changing.details import set_details
from rsa.formats.tables.changing.pasted import read_pasted
from rsa.formats.tables.changing.study_table import StudyTable
from rsa.formats.tables.changing.typed_dates import iso_date
from tests.trials import write_rows

BOTH = {"P1": {"group": "A", "surgery_date": "2024-01-15"}, "P2": {"group": "B", "surgery_date": "2024-03-04"}}


@pytest.fixture
def study(tmp_path):
    groups = {"P1": "", "P2": "", "P3": "Metal backed"}
    rows = [{"patient": code, "visit": "v", "side": "", "image1": "a", "group": name} for code, name in groups.items()]
    return StudyTable(write_rows(tmp_path / "study.csv", rows))


def usable(pasted):
    return {line.patient: line.cells for line in pasted.lines if not line.fault}


@pytest.mark.parametrize(
    "text",
    [
        "P1\tA\t2024-01-15\r\nP2\tB\t2024-03-04\r\n",
        "p2\t4 Mar 2024\tB\n\n P1\u00a0\tJan 15, 2024\tA",
        "Trial\n\nPat\tRandomised to\tSurgery\nP1\tA\t2024-01-15\nP2\tB\t2024-03-04",
        "P1\tA\t2024-01-15\nCode\tGroup\tSurgery date\nP2\tB\t2024-03-04\nCode\tGroup\tSurgery date",
        "P1;A;15.1.2024\nP2;B;4.3.2024",
        "P1,A,1/15/24\nP2,B,3/4/24",
        'Arm\tName\tDate of surgery\tPatient ID\nA\t"x\ny"\t2024/1/15\tP1\nB\tz\t20240304\tP2',
    ],
)
def test_a_block_is_matched_by_code_in_any_usual_layout(study, text):
    assert usable(read_pasted(study, text)) == BOTH
    assert len(read_pasted(study, text).lines) == 2
    assert "z" not in [cell for line in read_pasted(study, text).lines for cell in line.cells.values()]


@pytest.mark.parametrize(
    "dates",
    [
        ("03/04/2024", "04/50/2024"),
        ("03/04/2024", "31/04/2024"),
        ("03/04/24", "31/04/24"),
        ("03/04/2024", "05/06/2024"),
        ("03.04.2024", "5.5.2024"),
        ("3-4-2024", "2024-01-15"),
    ],
)
def test_the_order_of_day_and_month_is_asked_for_where_the_dates_leave_it_open(study, dates):
    text = "P1\t{}\nP2\t{}".format(*dates)
    assert read_pasted(study, text).needs_order
    assert "P1" not in usable(read_pasted(study, text))
    read = [usable(read_pasted(study, text, order=order))["P1"]["surgery_date"] for order in ("day", "month")]
    assert read == ["2024-04-03", "2024-03-04"]


def test_a_year_of_two_digits_may_come_first_unless_another_date_shows_otherwise(study):
    text = "P1\t24/01/15\nP2\t24-02-03"
    assert usable(read_pasted(study, text)) == {}
    read = [usable(read_pasted(study, text, order=order))["P1"]["surgery_date"] for order in ("day", "year")]
    assert read == ["2015-01-24", "2024-01-15"]
    assert usable(read_pasted(study, "P1\t24/01/15\nP2\t24/02/30")) == {}
    shown = read_pasted(study, "P1\t24/01/15\nP2\t13/2/2015")
    assert usable(shown)["P1"] == {"surgery_date": "2015-01-24"}
    assert shown.notes[0].startswith("13/2/2015 can only have the day first")


def test_titles_that_stand_above_the_wrong_columns_make_no_group_of_a_code(study):
    with pytest.raises(InputError, match="do not stand above"):
        read_pasted(study, "Group\nP1\tA\nP2\tB")


@pytest.mark.parametrize(
    ("lines", "fault"),
    [
        ("P9\tA\t", "No patient"),
        ("\tA\t", "no code"),
        ("P2\tA\t\np2\tA\t", "more than one line"),
        ("P2\t#N/A\t", "spreadsheet's error"),
        ("P2\tA\t2024-02-30", "does not exist"),
        ("P2\tA\t45306", "is a number"),
        ("P2\tA\tpending", "not understood"),
    ],
)
def test_a_doubtful_line_is_refused_by_itself(study, lines, fault):
    pasted = read_pasted(study, f"P1\tA\t2024-01-15\n{lines}")
    assert usable(pasted) == {"P1": BOTH["P1"]}
    assert all(fault in line.fault for line in pasted.lines[1:])


@pytest.mark.parametrize(
    "text",
    ["P1\nP2", "P1\tA\tleft", "code\tgroup\tarm\nP1\tA\tB", "P1\t2024-01-15\t1950-01-15", 'P1\t"A\nP2\tB', " \t"],
)
def test_a_block_whose_columns_are_in_doubt_is_refused_whole(study, text):
    with pytest.raises(InputError):
        read_pasted(study, text)


def test_cells_without_codes_go_down_the_list_from_where_they_are_pasted(study):
    def pasted(text, column="group", **answer):
        return usable(read_pasted(study, text, column=column, downwards=["P1", "P2", "P3"], **answer))

    assert pasted("Randomisation\nA\nB\nA") == pasted("A\nB\nA") == pasted("Stem\nA\nB\nA", is_titled=True) != {}
    assert pasted("Stem\nA\nB") == pasted("Stem\nA\nB\nA") == pasted("When\n2024-01-15", "surgery_date") == {}
    with pytest.raises(InputError, match="Line 2 holds titles"):
        pasted("Knees\nGroup\nA")
    answered = pasted("Treatment\n\nB, CR\n", is_titled=False)
    assert answered == {"P1": {"group": "Treatment"}, "P2": {}, "P3": {"group": "B, CR"}}
    assert pasted("Arm\nSurgery") == pasted("Surgery") == {"P1": {"group": "Surgery"}}
    assert pasted("Group\tSurgery date\nA\t2024-01-15\nB\t2024-03-04") == pasted("A\t15/1/2024\nB\t4/3/24") == BOTH
    assert pasted("P2\tB\nP1\tA", "surgery_date") == {"P1": {"group": "A"}, "P2": {"group": "B"}}
    assert pasted("2024-01-15\n03/04/2024", is_titled=False) == {}
    with pytest.raises(InputError, match="4 lines"):
        pasted("A\nB\nA\nB")


def test_letter_case_and_spaces_make_no_new_group(study):
    pasted = read_pasted(study, "P1\tMETALBACKED\nP2\t metal\u00a0 backed")
    assert [(line.cells["group"], bool(line.remark)) for line in pasted.lines] == [("Metal backed", True)] * 2
    set_details(study, {"P1": {"group": "all  poly"}, "P2": {"group": "All-Poly"}, "P3": {"group": "Metal Backed"}})
    assert [line["group"] for line in study.lines] == ["all poly", "all poly", "Metal Backed"]


def test_a_typed_date_is_read_only_if_it_can_be_one_day():
    assert {iso_date(text) for text in ("2024-1-15", "15/1/2024", "1/15/2024", "15 january 24")} == {"2024-01-15"}
    in_doubt = "3/4/2024", "03.04.24", "24-01-15", "24/01/15", "13.02.14", "31/02/24", "24/02/30"
    for text in (*in_doubt, "20240", "2024-01", "0224-01-15", "13/13/2024"):
        with pytest.raises(InputError):
            iso_date(text)
