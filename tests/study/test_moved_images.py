"""Images that are no longer where the table says, and pairs that arrive in halves."""

import datetime
import shutil
from contextlib import nullcontext, suppress

import numpy as np
import pydicom
import pytest
from pydicom import uid

import rsa
from rsa.core.errors import InputError
from rsa.formats.images.cut_short import is_cut_short
from rsa.formats.stored.store import Store
from rsa.formats.tables.changing.editable import version_of
from rsa.formats.tables.changing.side_files import read_offered
from rsa.study.check import check_study
from rsa.study.sharing import share
from tests.cli.running import table
from tests.formats.dicom_files import PIXELS, write_dicom
from tests.study.clinic import M6, POSTOP, Clinic, rewrite
from tests.trials import write_rows


@pytest.fixture
def clinic(tmp_path):
    return Clinic(tmp_path)


@pytest.fixture
def two(clinic):
    """Two patients of the same two days."""
    clinic.take("a", POSTOP, M6).take("b", POSTOP, M6).scan()
    return clinic


def contents(clinic):
    return [
        (clinic.folder / row[column]).read_bytes() for row in table(clinic.study) for column in ("image1", "image2")
    ]


def scramble(clinic):
    """Give every file a name that says nothing, in the opposite order."""
    files = sorted((path for path in clinic.export.rglob("*") if path.is_file()), reverse=True)
    for number, path in enumerate(files):
        path.rename(clinic.export / f"{number}.dcm")


def swap(clinic, one, other):
    for old, new in ((one, "aside"), (other, one), ("aside", other)):
        (clinic.export / old).rename(clinic.export / new)


def replaced(clinic):
    """The lines that a check doubts for an image that has taken another's place."""
    return [problem.line for problem in check_study(clinic.study, rsa.Settings()) if problem.code == "image-replaced"]


def keep(clinic, record):
    {"scan": lambda: None, "release": clinic.as_released, "hand": clinic.as_written_by_hand}[record]()


@pytest.mark.parametrize("record", ["scan", "release", "hand"])
def test_a_whole_export_is_found_before_any_run_with_the_cage_that_it_holds(two, record):
    (two.export / "cage.csv").write_text("id")
    before = contents(two.edit(cage="../export/cage.csv", model="../export/gone.stl", labels="gone.csv"))
    keep(two, record)
    added = two.scan(two.export.rename(two.export.with_name("archive")))
    assert (added.drafts, contents(two), set(two.column("cage"))) == ([], before, {"../archive/cage.csv"})
    assert (set(two.column("model")), set(two.column("labels"))) == ({"../export/gone.stl"}, {"gone.csv"})
    assert added.changes[0].startswith("Found 8 images in a new place")
    assert ("by name and header" in added.changes[0]) == (record != "scan")


@pytest.mark.parametrize("record", ["scan", "release", "release, edited since", "hand"])
def test_renamed_images_keep_their_results_and_corrections(clinic, record):
    clinic.take("a", POSTOP, M6).scan()
    clinic.run()
    rsa.correct(clinic.results, "P001", "6m", rsa.Correction(kind="exclude", reason="Blurred"))
    before = contents(clinic)
    keep(clinic, record.partition(",")[0])
    scramble(clinic)
    if record == "hand":
        clinic.run()  # which fails, and must not forget the images
    if "edited" in record:
        clinic.edit(group="A")
    assert (clinic.scan().drafts, contents(clinic), clinic.run()) == ([], before, [])
    assert "Blurred" in table(clinic.results / "migration.csv")[0]["findings"]


@pytest.mark.parametrize("record", ["scan", "release", "hand"])
def test_one_renamed_image_of_a_pair_is_found_though_it_lies_in_two_places(two, record):
    before = contents(two)
    keep(two, record)
    shutil.copy((two.export / "a/184/IM1").rename(two.export / "x"), two.export / "y")
    added = two.scan()
    assert (added.drafts, contents(two), len(added.left_out)) == ([], before, 1)


@pytest.mark.parametrize("since", ["edited", "stopped", "exported again"])
def test_a_releases_results_say_whose_an_image_is_only_if_they_are_of_the_table_as_it_is(clinic, since):
    clinic.take("a", POSTOP).take("b", POSTOP).scan()
    clinic.run()
    before = contents(clinic)
    write_rows(
        clinic.study, [row | {"patient": code} for row, code in zip(table(clinic.study), ("P002", "P001"), strict=True)]
    )
    if since == "stopped":  # a run has begun on the new table, and has not reached these folders
        store = Store(clinic.results)
        store.write_note(
            "run.json", store.read_note("run.json") | {"table": version_of(clinic.study), "complete": False}
        )
    clinic.as_released()
    archive = clinic.export.rename(clinic.export.with_name("archive"))
    if since == "exported again":  # so the namesake was never analysed, and the code's results are the other person's
        rewrite(archive / "a", SoftwareVersions="2")
        (archive / "b").rename(archive / "c")
    with suppress(InputError):
        clinic.scan(archive)
    assert clinic.images()[0].startswith("export/a") if since == "exported again" else contents(clinic) == before


def test_a_releases_renamed_pair_is_the_one_that_is_left_over(two):
    before = contents(two)
    two.as_released()
    for view, name in ((1, "y"), (2, "x")):
        (two.export / f"b/184/IM{view}").rename(two.export / name)
    assert (two.scan().drafts, contents(two)) == ([], before)


def test_an_image_with_the_same_name_and_header_but_one_other_pixel_is_not_taken(two):
    before = two.study.read_bytes()
    (two.export / "a/184").rename(two.export / "a/again")
    for path in (two.export / "a/again").iterdir():
        content = bytearray(path.read_bytes())
        content[-500] ^= 1
        path.write_bytes(content)
    added = two.scan(again=True)
    assert (two.study.read_bytes(), len(added.left_out)) == (before, 2)
    assert added.changes[0].startswith("Did not find 2 images, of P001 6m.")


@pytest.mark.parametrize("record", ["scan", "release", "hand"])
def test_a_removed_patient_of_the_same_days_and_names_is_not_taken_for_a_lost_one(two, record):
    before = write_rows(two.study, table(two.study)[:2]).read_bytes()
    keep(two, record)
    shutil.rmtree(two.export / "a")
    with pytest.raises(InputError, match="No image of P001 can be read"):
        two.scan()
    assert two.study.read_bytes() == before


@pytest.mark.parametrize(("readable", "followed"), [("copy", "copy"), ("copy/a", "export"), ("", "export")])
def test_a_cage_follows_the_images_only_from_where_it_may_not_be_read_to_where_it_may(clinic, readable, followed):
    (clinic.take("a", POSTOP).export / "cage.csv").write_text("id")
    clinic.scan()
    clinic.edit(cage="../export/cage.csv")
    copy = shutil.copytree(clinic.export, clinic.export.with_name("copy"))
    shutil.rmtree(clinic.export / "a")
    clinic.scan(copy / "a", may_read=lambda path: path.resolve().is_relative_to(copy.parent / readable))
    assert clinic.column("cage") == [f"../{followed}/cage.csv"]


def test_a_patient_who_stays_lost_does_not_keep_the_others_from_being_found(two):
    shutil.rmtree(two.export / "a")
    (two.export / "b").rename(two.export / "c")
    added = two.take("new", POSTOP).scan()
    assert (added.drafts, two.images()[2]) == ([], "export/c/2/IM1 export/c/2/IM2")
    assert "No examination was added. No image of P001 can be read" in added.changes[-1]


def test_a_later_export_that_takes_the_old_files_names_is_a_new_visit(clinic):
    clinic.take("a", POSTOP).scan()
    (clinic.export / "a/2").rename(clinic.export / "old")
    (clinic.take("a", M6).export / "a/184").rename(clinic.export / "a/2")
    clinic.scan()
    assert clinic.images() == ["export/old/IM1 export/old/IM2", "export/a/2/IM1 export/a/2/IM2"]


def test_a_retake_that_only_a_batch_has_seen_is_what_a_scan_looks_for(clinic):
    clinic.take("a", POSTOP).scan()
    shutil.copytree(clinic.export / "a", clinic.export / "superseded")
    (clinic.take("a", POSTOP, views=(1,), minute=1).export / "a/2-1/IM1").replace(clinic.export / "a/2/IM1")
    clinic.run()
    before = contents(clinic)
    (clinic.export / "a/2/IM1").rename(clinic.export / "retake")
    clinic.scan()
    assert contents(clinic) == before


def test_swapped_patients_are_doubted_by_a_batch_until_a_scan_mends_the_table(two):
    before = contents(two)
    swap(two, "a", "b")
    two.run()
    rows = table(two.results / "migration.csv")
    assert [(row["status"], "another examination" in row["findings"]) for row in rows] == [("review", True)] * 2
    assert (two.scan().drafts, contents(two), replaced(two)) == ([], before, [])
    two.run()
    share(two.results, copy := two.folder / "copy")
    assert [row["status"] for row in table(copy / "migration.csv")] == ["ok"] * 2
    kept = [two.folder / "study.csv.offered", two.results / ".store/images.json", two.results / ".store/joints.json"]
    assert not any(word in path.read_text() for path in kept for word in ("ID-", "export", "IM1"))
    assert not {path.name for path in kept} & {path.name for path in copy.rglob("*")}


def test_the_record_is_the_same_whoever_the_headers_name(clinic):
    def without_hashes_of_the_file():
        clinic.scan()
        return [entry[2:-1] for entry in read_offered(clinic.study).contents.values()]

    clinic.take("a", POSTOP)
    before = without_hashes_of_the_file()
    rewrite(clinic.export, PatientID="Another", PatientName="Other^Name")
    assert without_hashes_of_the_file() == before != []


@pytest.mark.parametrize(
    ("one", "other", "lines"),
    [
        ("a", "b", [2, 3, 4, 5]),
        ("a/2", "a/184", [2, 3]),
        ("a/184", "b/184", [3, 5]),
        ("a/2/IM1", "b/184/IM2", [2, 5]),
        ("a", "new", []),  # who was never seen, and whom only a scan can compare with the former images
    ],
)
def test_a_scan_follows_files_that_have_changed_places(two, one, other, lines):
    before = contents(two)
    swap(two.take("new", POSTOP, M6), one, other)
    assert replaced(two) == lines
    assert [sentence[:5] for sentence in two.scan().changes] == ["Found"]
    assert (contents(two)[:8], two.column("patient")[4:], replaced(two)) == (before, ["P003"] * 2, [])
    assert two.scan().changes == []


@pytest.mark.parametrize("is_removed", [True, False])
def test_a_patient_whose_folder_another_has_taken_stays_in_doubt_and_shares_no_image(two, is_removed):
    before = write_rows(two.study, table(two.study)[: 2 if is_removed else 4]).read_bytes()
    two.scan()
    shutil.rmtree(two.export / "a")
    (two.export / "b").rename(two.export / "a")
    with nullcontext() if is_removed else pytest.raises(InputError, match="No image of P002"):
        assert two.scan().changes[0].startswith("Other files have taken the place of 4 images, of P001 baseline and")
    assert (two.study.read_bytes(), replaced(two)) == (before, [2, 3])


@pytest.mark.parametrize(("one", "other"), [("a/184", "b/184"), ("a/2", "a/184")])
def test_files_that_were_swapped_to_mend_a_mix_up_stay(two, one, other):
    right = contents(two)
    swap(two, one, other)
    two.as_written_by_hand()
    two.scan()
    swap(two, one, other)
    assert (replaced(two), two.scan().changes, contents(two)) == ([], [], right)


@pytest.mark.parametrize("former", ["a", "b"], ids=["a spoilt pair", "another person's"])
def test_files_that_were_rightly_replaced_do_not_come_back(clinic, former):
    clinic.take("a", *[POSTOP] * (former == "b")).take("a", M6, PatientID=f"ID-{former}").scan()
    clinic.edit(patient="P001").edit({"date": "2024-07-14"}, visit="6m").scan()
    (clinic.export / "a/184").rename(clinic.export / "superseded")
    (clinic.take("a", M6, minute=30).export / "a/184-30").rename(clinic.export / "a/184")
    before = contents(clinic)
    assert (clinic.scan().changes, contents(clinic)) == ([], before)


def a_week_later(dataset):
    return f"{datetime.date.fromisoformat(dataset.StudyDate) + datetime.timedelta(7):%Y%m%d}"


@pytest.mark.parametrize(
    "change", ["copied", "exported", "anonymised", "anonymised beside a backup", "redated", "retaken", "its double"]
)
def test_the_same_persons_images_in_other_files_raise_no_doubt_and_are_found_after_a_move(clinic, change):
    clinic.take("a", POSTOP, M6).take("a", M6, minute=9 * (change == "its double")).scan()
    before, own = write_rows(clinic.study, table(clinic.study)[:2]).read_bytes(), clinic.export / "a"
    if change == "copied":
        shutil.copytree(own.rename(clinic.folder / "old disk"), own, copy_function=shutil.copy)
    elif change == "exported":
        rewrite(own, SoftwareVersions="2")
    elif change in ("retaken", "its double"):
        retake = clinic.take("a", M6, minute=30).export / "a/184-30" if change == "retaken" else own / "184-9"
        shutil.rmtree(own / "184")
        retake.rename(own / "184")
    else:
        if "backup" in change:
            shutil.copytree(own, clinic.export / "backup")
        rewrite(own, PatientID="Subject 1", **({"StudyDate": a_week_later} if change == "redated" else {}))
    assert (replaced(clinic), clinic.scan().changes, clinic.study.read_bytes()) == ([], [], before)
    now = contents(clinic)
    own.rename(clinic.export / "moved")
    clinic.scan()
    assert contents(clinic) == now


@pytest.mark.parametrize("record", ["scan", "release", "hand"])
def test_a_removed_patients_images_are_not_given_to_one_whose_own_have_moved(two, record):
    own, before = contents(two)[:4], write_rows(two.study, table(two.study)[:2]).read_bytes()
    keep(two, record)
    for day in (POSTOP, M6):  # so that the other's paths are more like the old ones
        (two.export / f"a/{day}").rename(two.export / f"day{day}")
    with nullcontext() if record == "scan" else pytest.raises(InputError, match="No image of P001"):
        two.scan()
    assert contents(two) == own if record == "scan" else two.study.read_bytes() == before


@pytest.mark.parametrize("is_there", [True, False])
def test_an_image_folder_that_is_gone_or_empty_is_no_patients_fault(two, is_there):
    shutil.rmtree(two.export)
    if is_there:  # as a drive's mount point is
        two.export.mkdir()
    with pytest.raises(InputError) as refusal:
        two.scan()
    problem, *others = [one for one in check_study(two.study, rsa.Settings()) if one.code == "bad-file"]
    assert [one.on_page for one in others] == [problem.on_page] * 3
    for words in (str(refusal.value), refusal.value.on_page, problem.message, problem.on_page):
        assert ("Connect" in words, "P00" in words, "remove" in words) == (True, False, False)


def test_frames_keep_their_numbers(clinic):
    write_dicom(clinic.export / "run", np.stack([PIXELS, PIXELS // 2]), PatientID="7")
    row = {"patient": "A", "visit": "0", "side": "left", "image1": "../export/run#2", "image2": "../export/run#1"}
    write_rows(clinic.study, [row])
    clinic.scan()
    (clinic.export / "run").rename(clinic.export / "both")
    assert (clinic.scan().left_out, clinic.images()) == ([], ["export/both#2 export/both#1"])


def test_images_without_a_uid_are_no_new_examination_when_copied_or_moved(clinic):
    clinic.take("a", POSTOP, M6, SOPInstanceUID="").scan()
    write_rows(clinic.study, table(clinic.study)[:1])
    shutil.copytree((clinic.export / "a").rename(clinic.export / "b"), clinic.export / "c")
    shutil.rmtree(clinic.export / "c/184")
    assert (clinic.scan().removed, clinic.images()) == (1, ["export/b/2/IM1 export/b/2/IM2"])


@pytest.mark.parametrize("view", [1, 2])
@pytest.mark.parametrize(
    "state", ["absent", "empty", "cut in the header", "cut", "cut, under another name", "released"]
)
def test_a_half_copied_pair_is_completed_in_the_order_of_its_views(clinic, state, view):
    late = clinic.take("a", POSTOP).export / f"a/2/IM{view}"
    whole, partial = late.read_bytes(), late.with_name(".partial" if "name" in state else late.name)
    late.unlink()
    if state not in ("absent", "released"):
        partial.write_bytes(whole[: {"empty": 0, "cut in the header": 200}.get(state, -300)])
    clinic.scan()
    partial.unlink(missing_ok=True)
    late.write_bytes(whole)
    if state == "released":  # whose next scan saw the second image, and left it out
        before = clinic.study.read_bytes()
        clinic.scan()
        clinic.study.write_bytes(before)
        clinic.as_released()
    added = clinic.scan()
    assert (clinic.images(), clinic.column("note")) == (["export/a/2/IM1 export/a/2/IM2"], [""])
    assert (added.drafts, added.left_out, len(added.changes)) == ([], [], int(state != "cut"))


@pytest.mark.parametrize("is_listed", [True, False])
def test_a_file_that_ends_early_is_a_problem_and_gives_way_to_its_whole_copy(clinic, is_listed):
    half = clinic.take("a", POSTOP).export / "a/2/IM2"
    whole = half.read_bytes()
    half.write_bytes(whole[:-1])
    if is_listed:
        clinic.scan()
        assert "IM2: the file ends early" in str(check_study(clinic.study, rsa.Settings()))
        (clinic.export / "a/2/z").write_bytes(whole[:-500] + bytes(500))  # the same header, but another picture
    (clinic.export / "z").write_bytes(whole)
    clinic.scan()
    assert clinic.images() == ["export/a/2/IM1 export/z"]


@pytest.mark.parametrize("syntax", [uid.ImplicitVRLittleEndian, uid.JPEGLosslessSV1, uid.RLELossless])
def test_only_a_file_that_lacks_pixels_is_cut_short(tmp_path, syntax):
    path = write_dicom(tmp_path / "image", syntax=syntax)
    whole, padded = path.read_bytes(), pydicom.dcmread(path)
    padded.DataSetTrailingPadding = bytes(20)
    padded.save_as(tmp_path / "padded")
    (tmp_path / "half").write_bytes(whole[: len(whole) // 2])
    assert [is_cut_short(tmp_path / name) for name in ("image", "padded", "half")] == [False, False, True]


@pytest.mark.parametrize("second", [(1,), (1, 2)])
def test_the_halves_of_a_double_examination_are_sorted_out(clinic, second):
    clinic.take("a", POSTOP, views=second).take("a", POSTOP, views=(1,), minute=8).scan()
    clinic.take("a", POSTOP).take("a", POSTOP, minute=8).scan()
    assert clinic.images() == ["export/a/2/IM1 export/a/2/IM2", "export/a/2-8/IM1 export/a/2-8/IM2"]
    assert (clinic.column("repeat_of"), clinic.column("note")) == (["", "baseline"], ["", ""])


def test_a_whole_pair_beside_a_listed_lone_image_is_of_the_same_patient(clinic):
    clinic.take("a", POSTOP, views=(1,)).scan()
    (sentence,) = clinic.take("a", POSTOP, minute=8).scan().changes
    assert (clinic.column("patient"), "beside the single image of P001 baseline" in sentence) == (["P001"] * 2, True)
    clinic.take("a", POSTOP).scan()
    assert clinic.images() == ["export/a/2/IM1 export/a/2/IM2", "export/a/2-8/IM1 export/a/2-8/IM2"]


def test_a_listed_lone_capture_keeps_its_patient_when_a_pair_from_a_room_comes(clinic):
    clinic.take("a", POSTOP, views=(1,), SOPClassUID=uid.SecondaryCaptureImageStorage).scan()
    clinic.take("a", M6).scan()
    assert clinic.column("patient") == ["P001"] * 2


@pytest.mark.parametrize(
    ("cells", "minute"),
    [({"note": ""}, 0), ({"labels": "clicks.csv"}, 0), ({}, 2)],
    ids=["checked", "labels", "unsure"],
)
def test_a_listed_pair_is_broken_up_only_while_it_is_in_doubt_and_for_a_sure_one(clinic, cells, minute):
    clinic.take("a", POSTOP, views=(1,)).take("a", POSTOP, views=(1,), minute=8).scan()
    clinic.edit(**cells).take("a", POSTOP, views=(2,), minute=minute).scan()
    assert clinic.images() == ["export/a/2/IM1 export/a/2-8/IM1"]


@pytest.mark.parametrize(
    ("other", "record", "minute", "is_completed"),
    [
        ((1,), "scan", 0, True),  # among plates, if it is of the same moment
        ((1, 2), "scan", 5, True),  # among pairs, also minutes later
        ((1, 2), "hand", 0, True),
        ((), "hand", 0, False),  # nothing shows whether the row was meant to be single
    ],
)
def test_a_row_without_its_note_gets_a_new_partner(clinic, other, record, minute, is_completed):
    clinic.take("a", POSTOP, views=(1,)).take("b", M6, views=other).scan()
    keep(clinic.edit(note=""), record)
    clinic.take("a", POSTOP, views=(2,), minute=minute).take("b", M6 + 100, views=other).scan()
    assert (bool(clinic.column("image2")[0]), set(clinic.column("patient")[1:]) - {"P002"}) == (is_completed, set())


def test_the_note_of_a_third_image_stays_while_that_is_alone(clinic):
    clinic.take("a", POSTOP).take("a", POSTOP, views=(1,), minute=8).scan()
    clinic.take("a", POSTOP, minute=40).scan()
    shutil.rmtree(clinic.export / "a/2-8")
    clinic.scan()
    assert "A third image" in clinic.column("note")[0]


@pytest.mark.parametrize("design", ["one camera", "by hand", "cleared", "plates"])
def test_an_examination_that_is_meant_to_have_one_image_is_left_alone(clinic, design):
    clinic.take("a", POSTOP, M6, views=(1, 2) if design == "cleared" else (1,)).scan()
    if design == "by hand":
        clinic.edit(note="").as_written_by_hand()
    clinic.edit({"visit": "6m"}, image2="", camera1="camera.json" * (design == "one camera"))
    before = clinic.take("a", M6, views=(2,), minute=8 * (design == "plates")).study.read_bytes()
    clinic.scan()
    (reason,) = clinic.scan().left_out
    assert (clinic.study.read_bytes(), "same moment as 6m of P001" in reason) == (before, True)
