"""Each rule by which a scan finds an image whose hash was never recorded, and what must keep it from a wrong one."""

import shutil
from contextlib import suppress

import pytest

from rsa.core.errors import InputError
from rsa.study.drafting.pairs import THIRD_IMAGE
from tests.cli.running import table
from tests.study.clinic import M6, M12, POSTOP, Clinic, rewrite
from tests.trials import write_rows


@pytest.fixture
def clinic(tmp_path):
    clinic = Clinic(tmp_path)
    clinic.take("a", POSTOP, M6).scan()
    return clinic


def move(clinic, old, new):
    (clinic.export / new).parent.mkdir(parents=True, exist_ok=True)
    return (clinic.export / old).rename(clinic.export / new)


def after_a_scan(clinic):
    """Where the first patient's follow-up then has its first image."""
    with suppress(InputError):
        clinic.scan()
    return next(row for row in table(clinic.study) if "followup" in row["note"])["image1"].removeprefix("../export/")


def marked(clinic, note="", **cells):
    return clinic.edit({"visit": "6m", "patient": "P001"}, note=f"followup {note}", **cells)


@pytest.mark.parametrize(
    ("tags", "is_taken"),
    [
        ({}, True),
        ({"StudyDate": "20240715"}, False),
        ({"StudyDate": ""}, False),
        ({"ImageLaterality": "L"}, False),
        ({"PatientID": "Another"}, False),
        (None, False),  # cut short
    ],
)
def test_a_namesake_is_taken_only_if_its_header_fits(clinic, tags, is_taken):
    marked(clinic).as_written_by_hand()
    moved = move(clinic, "a/184", "x/184")
    rewrite(moved, **tags or {})
    for path in moved.iterdir() if tags is None else ():
        path.write_bytes(path.read_bytes()[:-10])
    assert after_a_scan(clinic) == ("x/184/IM1" if is_taken else "a/184/IM1")


@pytest.mark.parametrize(("name", "is_taken"), [("IM1", False), ("unique", True)])
def test_a_bare_name_counts_only_if_no_other_image_has_it(clinic, name, is_taken):
    move(clinic, "a/184/IM1", f"x/{name}")
    marked(clinic, image1=f"../export/a/184/{name}", image2="").as_written_by_hand()
    assert after_a_scan(clinic) == (f"x/{name}" if is_taken else f"a/184/{name}")


@pytest.mark.parametrize(("code", "is_taken"), [("184", True), ("18", False), ("a", False)])
def test_a_code_in_the_path_speaks_for_an_undated_file(clinic, code, is_taken):
    marked(clinic).edit(patient=code).as_written_by_hand()
    rewrite(move(clinic, "a", "x/a"), StudyDate="")
    assert after_a_scan(clinic) == ("x/a/184/IM1" if is_taken else "a/184/IM1")


@pytest.mark.parametrize(
    "change",
    [
        {"StudyDate": ""},
        {"ContentTime": "100800"},
        {"ImageLaterality": "L"},
        {"ImageType": ["DERIVED", "SECONDARY"]},
        "a copy of the partner",
        "there was a third",
        "no times",
    ],
)
def test_a_file_is_not_taken_for_being_beside_the_partner_unless_it_alone_can_be_the_one(clinic, change):
    marked(clinic, THIRD_IMAGE * (change == "there was a third")).as_written_by_hand()
    renamed = move(clinic, "a/184/IM1", "x/IM7")
    if change == "a copy of the partner":
        shutil.copy(clinic.export / "a/184/IM2", renamed)
    elif change == "no times":
        rewrite(clinic.export, ContentTime="")
    elif isinstance(change, dict):
        rewrite(renamed.parent, **change)
    assert after_a_scan(clinic) == "a/184/IM1"


@pytest.mark.parametrize("doubt", [None, "labels", "camera1", "an image is away"])
def test_a_renamed_pair_is_the_one_left_over_only_if_all_are_there_and_their_order_is_free(clinic, doubt):
    clinic.take("a", M12).take("b", M6, M12).scan()
    write_rows(clinic.study, table(clinic.study)[:3])
    marked(clinic, **{doubt: "file"} if doubt in ("labels", "camera1") else {}).as_released()
    for day, view in ((day, view) for day in (M6, M12) for view in (1, 2)):
        move(clinic, f"a/{day}/IM{view}", f"x{day}-{view}")
    if doubt == "an image is away":
        (clinic.export / f"b/{M12}/IM1").unlink()
    clinic.take("a", M6, minute=20)  # which was never offered
    assert after_a_scan(clinic) == ("a/184/IM1" if doubt else "x184-1")


def test_a_labelled_pair_that_is_left_over_is_known_by_its_names(clinic):
    marked(clinic, labels="clicks.csv").as_released()
    move(clinic, "a/184", "x")
    assert after_a_scan(clinic) == "x/IM1"


def test_a_file_that_two_rows_could_have_goes_to_neither(clinic):
    clinic.take("a", M6, minute=9).scan()
    move(clinic, "a/184-9", "b/184")
    clinic.scan()
    marked(clinic).as_written_by_hand()
    move(clinic, "b/184", "x/184")
    shutil.rmtree(clinic.export / "a/184")
    assert after_a_scan(clinic) == "a/184/IM1"


def test_files_of_two_persons_are_not_taken_for_one_patients(clinic):
    move(clinic, "a", "P001")
    clinic.scan()
    marked(clinic).as_written_by_hand()
    rewrite(move(clinic, "P001", "x/P001") / "184", PatientID="Another")
    assert after_a_scan(clinic) == "P001/184/IM1"


def test_of_two_namesakes_the_one_whose_path_is_more_like_the_old_one_is_taken(clinic):
    marked(clinic.take("a", M6, minute=9)).as_written_by_hand()
    move(clinic, "a/184-9", "w/184")
    move(clinic, "a/184", "x/a/184")
    assert after_a_scan(clinic) == "x/a/184/IM1"
