"""`rsa init` on exports with dummy dates and names, spoilt exposures, links and archives."""

import datetime
import zipfile

import numpy as np
import pytest

import rsa
from rsa.formats.images.reading import read_header
from rsa.study.drafting.draft import draft_study
from rsa.study.drafting.update import update_study
from tests.formats.dicom_files import PIXELS, write_dicom
from tests.study.test_export import TRUE_ROWS, add, drafted
from tests.systems import needs_links


def two_visits(folder, **tags):
    add(folder, "a b", StudyInstanceUID="1.1", **tags)
    add(folder, "c d", "20260115", (1, 5), StudyInstanceUID="1.2", **tags)
    return folder


@pytest.mark.parametrize("dummy", ["00010101", "18991230", "19000101", "19700101", "20000101", "20240101", "99991231"])
def test_a_dummy_date_and_its_time_give_way_to_the_others(tmp_path, dummy):
    header = read_header(
        write_dicom(tmp_path / "a", AcquisitionDateTime=f"{dummy}010101", ContentDate=dummy, StudyTime="1015")
    )
    assert (header.date, header.time) == (datetime.date(2024, 1, 15), datetime.time(10, 15))


@pytest.mark.parametrize(
    ("tags", "date"),
    [
        ({"StudyDate": "19000101"}, None),
        ({"StudyDate": "20240101", "PatientIdentityRemoved": "YES"}, None),
        ({"LongitudinalTemporalInformationModified": "REMOVED"}, None),
        ({"StudyDate": "20240101"}, datetime.date(2024, 1, 1)),
        ({"StudyDate": "21500315", "PatientIdentityRemoved": "YES"}, datetime.date(2150, 3, 15)),
    ],
)
def test_a_date_that_is_only_shifted_is_believed_and_a_removed_one_is_not(tmp_path, tags, date):
    assert rsa.read_image(write_dicom(tmp_path / "a", **tags)).date == date


def test_visits_without_true_dates_are_told_apart_by_their_studies_and_noted(tmp_path):
    rows, notes, _ = drafted(two_visits(tmp_path, StudyDate="19000101"))
    assert sorted(row[2] for row in rows) == ["a b", "c d"] and rows[1][1] == "followup1"
    assert all("dummy" in note for note in notes)


def test_one_believable_date_on_every_visit_is_noted(tmp_path):
    rows, notes, _ = drafted(two_visits(tmp_path, StudyDate="20200607", PatientIdentityRemoved="YES"))
    assert [row[2] for row in rows] == ["a b", "c d"]
    assert all("All examinations have one date" in note for note in notes)


@pytest.mark.parametrize(
    ("tags", "is_noted"),
    [
        ({"PatientID": "ANONYMIZED"}, True),
        ({"PatientID": "0000"}, True),
        ({"PatientID": "", "PatientName": "Anonymous^Patient"}, True),
        ({"PatientID": "TRIAL", "PatientIdentityRemoved": "YES"}, True),
        ({"PatientID": "ANON007", "PatientName": "Anonymous"}, False),
    ],
)
def test_one_id_for_everybody_is_noted(tmp_path, tags, is_noted):
    assert ["several people" in note for note in drafted(two_visits(tmp_path, **tags))[1]] == [is_noted] * 2


def test_pseudonyms_with_one_dummy_name_and_birth_date_are_not_noted(tmp_path):
    for code in ("17", "18"):
        two_visits(tmp_path / code, PatientID=code, PatientIdentityRemoved="YES", PatientBirthDate="19000101")
    assert drafted(tmp_path)[1] == [""] * 4


def test_a_change_of_sex_under_one_id_is_noted(tmp_path):
    add(two_visits(tmp_path, PatientSex="F"), "x y", "20270115", PatientSex="M")
    assert "sex in the headers changes" in drafted(tmp_path)[1][2]


@pytest.mark.parametrize("before_s", [10, 45, 400])
def test_a_lone_exposure_before_the_pair_is_left_out_and_noted(tmp_path, before_s):
    add(tmp_path, "spoilt a b", seconds=(0, before_s, before_s + 4))
    rows, notes, left_out = drafted(tmp_path)
    assert rows == TRUE_ROWS[:1] and "spoilt" in notes[0]
    assert left_out == [f"{tmp_path / 'spoilt'}: this is a lone image beside a pair, such as a spoilt exposure."]


def test_a_pair_is_of_two_detectors_however_close_a_retake_is(tmp_path):
    add(tmp_path, "spoilt a", seconds=(0, 3), DetectorID="1")
    add(tmp_path, "b", seconds=(7,), DetectorID="2")
    assert drafted(tmp_path)[0] == TRUE_ROWS[:1]


@pytest.mark.parametrize(("before_s", "is_noted"), [(45, True), (150, True), (600, False)])
def test_a_pair_too_soon_before_another_is_noted(tmp_path, before_s, is_noted):
    add(tmp_path, "x y a b", seconds=(0, 4, before_s, before_s + 4))
    assert ["spoilt and retaken" in note for note in drafted(tmp_path)[1]] == [is_noted] * 2


def test_a_rejected_pair_is_left_out(tmp_path):
    add(tmp_path, "x y", ImageComments="Rejected: motion")
    add(tmp_path, "a b", seconds=(60, 64))
    assert drafted(tmp_path)[:2] == (TRUE_ROWS[:1], [""])


@needs_links
def test_links_are_followed_once_and_a_broken_one_is_named(tmp_path):
    add(export := tmp_path / "export", "a b")
    add(tmp_path / "disk", "c d", "20260115")
    for name, target in (("later", "disk"), ("twice", "disk"), ("self", "export"), ("up", ""), ("gone", "none")):
        (export / name).symlink_to(tmp_path / target)
    (export / "loop").symlink_to(export / "loop")
    rows, _, left_out = drafted(export)
    assert rows == TRUE_ROWS
    assert [line.removeprefix(f"{export}/").partition(":")[0] for line in left_out] == ["gone", "loop", "up"]


@needs_links
def test_a_link_that_may_not_be_followed_is_named(tmp_path):
    add(export := tmp_path / "export", "a b")
    add(tmp_path / "disk", "c d", "20260115")
    (export / "later").symlink_to(tmp_path / "disk")
    added = update_study(tmp_path / "study.csv", [export], lambda path: path.resolve().is_relative_to(export))
    assert len(added.drafts) == 1 and "later: this link leads out" in added.left_out[0]


def test_an_export_that_is_packed_or_is_one_run_says_so(tmp_path):
    with zipfile.ZipFile(tmp_path / "images.zip", "w") as archive:
        archive.writestr("IM1", b"")
    for number in range(5):
        (tmp_path / f"viewer{number}.dll").write_bytes(b"MZ")
    for given in (tmp_path, tmp_path / "images.zip"):
        with pytest.raises(rsa.InputError, match=r"images\.zip: this is a zip archive\. Unpack it"):
            draft_study(given)
    write_dicom(tmp_path / "cine" / "IM0", np.stack([PIXELS] * 2))
    with pytest.raises(rsa.InputError, match=r"run of 2 frames\. Follow it with rsa track"):
        draft_study(tmp_path / "cine")
