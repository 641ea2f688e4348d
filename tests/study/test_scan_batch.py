"""A study of CT scans in a batch. Known bodies and motions stand in for the scans' own, but for the last test."""

import datetime
import pickle
import re
import shutil
import weakref
from dataclasses import replace
from unittest import mock

import numpy as np
import pytest

import rsa
from rsa.ct.records import ScanLabel
from rsa.formats import file_state
from rsa.formats.scans import folder as scan_folder
from rsa.formats.stored.corrections import Logged, write_corrections
from rsa.formats.tables.changing import edits
from rsa.formats.tables.changing.differences import row_changes
from rsa.formats.tables.changing.study_table import StudyTable
from rsa.study.check import check_study
from rsa.study.finished_batch import FinishedBatch
from rsa.study.running import scan_task
from rsa.study.running.workers import ThisProcess
from tests import scans
from tests.cli.running import run_here, table
from tests.known_scans import (
    ANTEVERSION_DEG,
    HEAD_RADIUS_MM,
    INCLINATION_DEG,
    JOINT_MM,
    MEAN_ERROR_MM,
    SD_DEG,
    SD_MM,
    KnownScans,
    finding,
    pole_of,
)
from tests.review.scanned import SpottedScans
from tests.scenes import codes, motions

KNEE, HIP = ("tibial", "femoral"), ("stem", "cup")
TRAY, STEM = np.array([0.3, -0.6, 0.2, 0.8, -0.5, 0.4]), np.array([0.2, -0.9, -0.3, 0.3, 1.0, -0.2])
LOST = finding("body-not-found", "error")
LABELS = "body,x_mm,y_mm,z_mm,radius_mm\nUpper,1,2,3,20\nLOWER,4,5,6,\n"


def by_name(rows):
    return {(row.patient, row.visit, row.implant): row for row in rows}


def cells(rows, *columns):
    return [tuple(row[column] for column in columns) for row in rows]


def outcome_of(trial, patient):
    return FinishedBatch(trial.out).outcome(patient)


@pytest.fixture(scope="module")
def trial(tmp_path_factory):
    """A knee and a hip of each side, and two vertebrae. The left limbs have the opposite of the right ones' motions."""
    trial = KnownScans(tmp_path_factory.mktemp("scans"))
    for side, sign in (("right", 1), ("left", -1)):
        knee, hip = {"implants": KNEE, "side": side}, {"implants": HIP, "side": side, "shapes": side == "left"}
        trial.add_scan(f"{side} knee", "baseline", **knee)
        trial.add_scan(f"{side} knee", "12m", {"tibial": sign * TRAY, "femoral": -sign * TRAY}, **knee)
        trial.add_scan(f"{side} hip", "baseline", **hip)
        worn = {"stem": sign * STEM, "head of stem": (0.1 * sign, 0.4, -0.2 * sign)}
        trial.add_scan(f"{side} hip", "12m", worn, lie_deg=(0, 5, 0), **hip)
    again = {"tibial": TRAY + 0.05 * np.eye(6)[0]}
    trial.add_scan("right knee", "12m-again", again, lie_deg=(-60, 40, 90), repeat_of="12m")
    trial.add_scan("left knee", "12m standing", side="left", lie_deg=(30, 0, 0), load_of="12m", date="")
    (trial.folder / "labels.csv").write_text(LABELS)
    spine = {"implants": ("upper",), "side": "midline", "relative_to": "Lower", "labels": "labels.csv"}
    trial.add_scan("spine", "baseline", **spine).add_scan("spine", "12m", {"upper": TRAY}, **spine)
    trial.results = by_name(trial.run())
    return trial


@pytest.fixture
def knee(tmp_path):
    return KnownScans(tmp_path).add_scan("A", "baseline").add_scan("A", "12m", {"tibial": TRAY})


@pytest.mark.parametrize(("side", "sign"), [("right", 1), ("left", -1)])
def test_every_axis_reads_alike_on_both_sides(trial, side, sign):
    expected = {("knee", "tibial"): sign * TRAY, ("knee", "femoral"): -sign * TRAY, ("hip", "stem"): sign * STEM}
    for (joint, implant), known in expected.items():
        row = trial.results[f"{side} {joint}", "12m", implant]
        assert motions(row) == pytest.approx(known, abs=1e-9)
        assert (row.status, row.source) == ("ok", "ct")


def test_a_row_has_its_bodies_mean_errors_and_no_beads(trial):
    row = trial.results["right knee", "12m", "tibial"]
    assert (row.implant_mean_error_mm, row.bone_mean_error_mm) == (MEAN_ERROR_MM, 2 * MEAN_ERROR_MM)
    assert {row.bone_beads, row.implant_beads, row.bone_condition_number, row.implant_condition_number} == {None}
    assert (row.sd_ty_mm, row.sd_rx_deg) == pytest.approx(np.sqrt(2) * np.array([SD_MM, SD_DEG]))
    assert not (trial.out / "joint_space.csv").exists()
    assert not {"ct", "labels"} & set(table(trial.out / "migration.csv")[0])


def test_the_surface_gives_the_extremes_and_the_named_points(trial):
    tray = trial.results["right knee", "12m", "tibial"]
    corners_mm = np.array([(x, y, z) for x in (-35, 35) for y in (-4, 4) for z in (-22, 22)])
    moves_mm = TRAY[:3] + np.cross(np.radians(TRAY[3:]), corners_mm)
    expected = np.linalg.norm(moves_mm, axis=1).max(), -moves_mm[:, 1].min()
    assert (tray.mtpm_mm, tray.max_subsidence_mm) == pytest.approx(expected, abs=0.01)
    for side in ("right", "left"):
        places = {one.point: (one.x_mm, one.z_mm) for one in trial.results[f"{side} knee", "12m", "tibial"].points}
        assert (*places["medial"], *places["anterior"]) == pytest.approx((35, 0, 0, 22), abs=0.5)
    stems = [trial.results[f"{side} hip", "12m", "stem"] for side in ("right", "left")]
    assert [stem.model_used for stem in stems] == ["", "shape:stem"]
    heights_mm = [[point.y_mm for point in stem.points] for stem in stems]  # of the head, the shoulder and the tip
    assert np.array(heights_mm) == pytest.approx(np.array([[85, 70, -70], [0, -15, -155]]))


def test_wear_is_the_heads_motion_in_the_cup(trial):
    for side, sign in (("right", 1), ("left", -1)):
        first, later = outcome_of(trial, f"{side} hip").wear
        wear_mm = np.array([0.1 * sign, 0.4, -0.2 * sign])
        assert (later.wear_x_mm, later.wear_y_mm, later.wear_z_mm) == pytest.approx(wear_mm)
        along_pole_mm = pole_of("right") @ (wear_mm[0], -wear_mm[2], wear_mm[1])
        swept_mm3 = np.pi * HEAD_RADIUS_MM**2 * (np.linalg.norm(wear_mm) + along_pole_mm) / 2
        assert later.volume_mm3 == pytest.approx(swept_mm3)
        assert (first.inclination_deg, first.anteversion_deg) == pytest.approx((INCLINATION_DEG, ANTEVERSION_DEG))
        # The pelvis has rolled by 5 degrees, which tips the two cups in opposite ways.
        assert later.inclination_deg == pytest.approx(INCLINATION_DEG + 5 * sign)
        assert (first.status, later.status) == ("ok", "ok")


def test_a_motion_between_follow_ups_is_made_of_their_registrations(trial):
    (double,) = outcome_of(trial, "right knee").doubles
    assert motions(double) == pytest.approx([0.05, 0, 0, 0, 0, 0], abs=1e-9)
    assert (double.sd_ty_mm, double.sd_rz_deg) == pytest.approx((2 * SD_MM, 2 * SD_DEG), rel=1e-3)
    (loaded,) = outcome_of(trial, "left knee").inducible  # under which the tray has gone back to where it began
    assert motions(loaded) == pytest.approx(TRAY, abs=0.01)


def test_labelled_bodies_on_the_midline_are_related_to_each_other(trial):
    row = trial.results["spine", "12m", "upper"]
    assert (row.status, row.relative_to) == ("ok", "Lower")
    assert motions(row) == pytest.approx(TRAY)


def test_no_result_speaks_of_beads_or_names_the_patient(trial):
    for path in trial.out.rglob("*"):
        if path.is_file():
            assert b"Smith" not in path.read_bytes(), path
        if path.suffix in (".html", ".svg"):
            text = re.sub(r"(?s)<(style|script).*?</\1>|<.*?>", " ", path.read_text("utf-8"))
            assert not re.findall(r"(?i).{0,30}(?:bead|\bcage|radiograph|overlay|imported).{0,30}", text), path
    report = (trial.out / "report.html").read_text("utf-8")
    for words in ("The scanner was rsa simulate.", "the tube voltage was 120 kV", "the slice thickness was 0.8 mm"):
        assert words in report


def test_stored_scans_give_the_same_rows_outside_the_study(trial):
    folders = [trial.out / "left hip" / visit for visit in ("baseline", "12m")]
    stem = next(row for row in rsa.migration(*folders, side="left") if row.implant == "stem")
    assert motions(stem) == pytest.approx(-STEM)
    assert rsa.wear(*folders, side="left")[1].wear_y_mm == pytest.approx(0.4)
    with pytest.raises(rsa.InputError, match="12m: this scan was not registered to that baseline"):
        rsa.migration(folders[0], trial.out / "right hip" / "12m", side="left")
    with pytest.raises(rsa.InputError, match="is a CT scan, in which no joint space"):
        rsa.joint_space(*folders, side="left")
    body = rsa.read_examination(folders[0]).scan.body("cup")
    assert np.array_equal(body.region.inside, np.arange(105).reshape(3, 5, 7) % 4 > 0)


def test_only_what_rests_on_a_change_is_done_again(knee):
    def analysed(**settings):
        knee.run(**settings)
        return [visit for _, visit in knee.analysed]

    assert analysed() == ["baseline", "12m"]
    knee.add_scan("A", "24m", {"tibial": 2 * TRAY})
    assert analysed(reference_visit="12m", method="classical", axes="z,x,y") == ["24m"]
    assert float(table(knee.out / "migration.csv")[0]["ty_mm"]) == pytest.approx(TRAY[1], abs=0.01)
    del knee.rows[2:]

    first = knee.folder / knee.rows[1]["ct"] / "0001.dcm"
    first.rename(first.with_name("renamed"))
    assert analysed() == []
    knee.write(knee.rows[1]["ct"], "A", "12m", knee.rows[1]["date"], motions={"tibial": -TRAY})
    first.with_name("renamed").unlink()
    with pytest.raises(rsa.InputError, match="changed"):
        FinishedBatch(knee.out).current_cases("nothing is locked")
    assert analysed() == ["12m"]
    assert ("set ct scan", "12m") in cells(table(knee.out / "audit.csv"), "action", "visit")
    assert "ct scan of tibial at 12m: file " in table(knee.out / "changes.csv")[0]["cause"]

    (knee.folder / "labels.csv").write_text(LABELS)
    knee.rows[0]["labels"] = "labels.csv"
    assert analysed() == ["baseline", "12m"]
    click = rsa.Correction(kind="label_body", reason="cement", name="ignore", point_mm=(7, 8, 9), radius_mm=4)
    scan_sha256 = rsa.read_examination(knee.out / "A" / "baseline").sources[0].sha256
    write_corrections(knee.out / "A" / "baseline", [Logged(click, (scan_sha256,))])
    assert analysed() == ["baseline", "12m"]
    assert knee.labels[1:] == (ScanLabel("LOWER", (4, 5, 6)), ScanLabel("ignore", (7, 8, 9), 4))


def test_a_rerun_reads_one_header_of_each_scan_and_keeps_its_doubts(knee, monkeypatch):
    knee.write(knee.rows[1]["ct"], "Z", "12m", knee.rows[1]["date"])
    monkeypatch.setattr(file_state, "_SETTLED_NS", -(10**9))
    first = knee.run()
    with mock.patch.object(scan_folder, "slices_in", side_effect=AssertionError("a whole folder was read")):
        assert knee.run() == first
    assert "patients-differ" in codes(first[0])


def test_a_table_of_scans_gets_no_cage_and_knows_its_rows_by_their_scans(knee):
    study = StudyTable(knee.add("B", "baseline", cage="").study)
    edits.fill_in_cage(study, ["A", "B"], "cage.csv")
    assert [line["cage"] for line in study.lines] == ["", "", "cage.csv"]
    gone, other = ({"patient": code, "visit": "6m", "implant": "stem", "ct": f"{code}/6m"} for code in "AB")
    assert len(row_changes([gone], [other])) == 2
    assert len(row_changes([gone], [other | {"ct": gone["ct"]}])) == 1


def test_a_point_that_is_set_in_other_coordinates_is_doubted(knee):
    near, far = (knee.run(reference_point_mm={"tibial": JOINT_MM - np.array([0, 0, mm])})[0] for mm in (10, 100))
    assert (near.status, motions(near)) == ("ok", pytest.approx(TRAY))
    assert "Give points in the baseline scan's patient coordinates" in far.findings[0].message


def test_a_bodys_finding_reaches_what_rests_on_it_and_nothing_else(tmp_path):
    trial = KnownScans(tmp_path)
    trial.add_scan("H", "baseline", implants=HIP, findings={"cup-bone": finding("body-ambiguous")})
    trial.add_scan("H", "12m", implants=HIP, findings={"head of stem": finding("not-rigid")})
    for visit in ("baseline", "12m"):
        trial.add_scan("K", visit, implants=("femoral",), relative_to="tibial", findings={"femoral-bone": LOST})
        trial.rows.append(trial.rows[-1] | {"implant": "tibial", "relative_to": ""})
    rows = by_name(trial.run())
    doubts = {(patient, implant): codes(row) for (patient, _, implant), row in rows.items() if row.status != "ok"}
    assert list(doubts) == [("H", "cup")]
    assert "body-ambiguous" in doubts["H", "cup"]
    assert [list(codes(row)) for row in outcome_of(trial, "H").wear] == [[], ["not-rigid"]]
    assert [visit.status for visit in outcome_of(trial, "K").visits] == ["ok", "ok"]

    with trial.standing_in():
        accepted = rsa.correct(trial.out, "H", "baseline", rsa.Correction(kind="accept", reason="It is the pelvis"))
    assert {row.status for row in accepted} == {"ok"}


def test_a_bone_that_the_baseline_lacks_is_settled_there_alone(tmp_path):
    trial = KnownScans(tmp_path).add_scan("A", "baseline", implants=KNEE, findings={"femoral-bone": LOST})
    tray, femoral = trial.add_scan("A", "12m", implants=KNEE).run()
    assert (tray.status, [one.message for one in femoral.findings]) == ("ok", ["Baseline: Known body-not-found."])
    assert [visit.status for visit in outcome_of(trial, "A").visits] == ["failed", "ok"]
    with trial.standing_in():
        rsa.correct(trial.out, "A", "baseline", rsa.Correction(kind="exclude", name="femoral", reason="No femur"))
    assert [visit.status for visit in outcome_of(trial, "A").visits] == ["ok", "ok"]


def test_a_stems_neck_and_a_cups_opening_tell_the_side(trial):
    folders = [trial.out / "left hip" / visit for visit in ("baseline", "12m")]
    unlabelled = [replace(rsa.read_examination(folder), side=None) for folder in folders]
    assert {row.status for row in rsa.migration(*unlabelled, side="left")} == {"ok"}
    for row, sign in zip(rsa.migration(*unlabelled, side="right"), ("cup's opening", "stem's neck"), strict=True):
        assert (row.status, f"but the {sign}" in row.findings[-1].message) == ("review", True)


def test_a_mean_error_over_the_limit_is_for_review(knee):
    (row,) = knee.run(max_mean_error_mm=1.5 * MEAN_ERROR_MM)
    assert (row.status, list(codes(row))) == ("review", ["mean-error"])
    assert "'tibial-bone'" in row.findings[0].message


@pytest.mark.parametrize("is_seen_at_once", [True, False])
def test_a_baseline_that_cannot_be_read_costs_its_follow_ups_until_it_is_back(knee, is_seen_at_once):
    folder = knee.folder / knee.rows[0]["ct"]
    error = rsa.InputError("it is damaged.", place=str(folder / "Smith 3.dcm"))
    if is_seen_at_once:
        folder.rename(folder.with_name("away"))
    with mock.patch.object(scan_task, "read_scan", side_effect=error):
        (row,) = knee.run()
    assert (row.status, row.source, knee.analysed) == ("failed", "ct", [])
    assert row.findings[0].message.startswith("Baseline: [ct scan]: ")
    assert not any(b"Smith" in path.read_bytes() for path in knee.out.rglob("*") if path.is_file())
    if is_seen_at_once:
        folder.with_name("away").rename(folder)
        assert knee.run()[0].status == "ok"


def test_a_task_can_be_sent_and_holds_two_volumes_at_most(knee):
    alive, counts, read, submit = weakref.WeakSet(), [], scan_task.read_scan, ThisProcess.submit

    def counted(path):
        scan = read(path)
        alive.add(scan.volume)
        counts.append(len(alive))
        return scan

    def sent(workers, task):
        submit(workers, replace(task, work=pickle.loads(pickle.dumps(task.work))))

    knee.add_scan("A", "24m")
    with mock.patch.object(scan_task, "read_scan", counted), mock.patch.object(ThisProcess, "submit", sent):
        assert [row.status for row in knee.run()] == ["ok", "ok"]
    assert (counts, len(alive)) == ([1, 1, 2, 1, 2], 0)


def test_a_scan_is_never_compared_with_radiographs(knee):
    knee.add("A", "24m", TRAY)
    knee.add("B", "baseline").add("B", "12m", TRAY).add_scan("B", "24m")
    rows = knee.run()
    assert [(row.source, row.status) for row in rows] == [
        ("ct", "ok"),
        ("radiographs", "failed"),
        ("radiographs", "ok"),
        ("ct", "failed"),
    ]
    assert all(list(codes(row)) == ["scan-and-radiographs"] for row in rows if row.status == "failed")
    assert ("B", "24m") not in knee.analysed
    assert "Radiographs were used in 1 patient and CT in 1." in (knee.out / "report.html").read_text("utf-8")
    assert "Measured by CT, and pooled with the others: 1 at 12m." in (knee.out / "paper.html").read_text("utf-8")
    with pytest.raises(rsa.InputError, match="only one of this and the baseline is a CT scan"):
        rsa.migration(knee.out / "A" / "baseline", knee.out / "B" / "12m", side="right")


def problems(trial):
    return [(problem.line, problem.code) for problem in check_study(trial.study, rsa.Settings())]


@pytest.mark.parametrize(
    ("line", "change", "code"),
    [
        (3, {"ct": "elsewhere"}, "bad-file"),
        (3, {"ct": ""}, "bad-row"),
        (3, {"image1": "1.dcm", "cage": "cage.csv"}, "bad-row"),
        (3, {"date": "2025-02-01"}, "dates-differ"),
        (2, {"model": "tray.stl"}, "not-used-with-scan"),
        (2, {"axes": "x,y,z"}, "not-used-with-scan"),
        (3, {"model": "shape:cup"}, "not-used-with-scan"),
        (2, {"model": "shape:cup"}, "kind-differs"),
        (2, {"labels": "cage.csv"}, "bad-file"),
        (2, {"relative_to": "fibula"}, "unknown-reference"),
    ],
)
def test_a_check_finds_a_wrong_cell(knee, line, change, code):
    assert problems(knee) == []
    knee.rows[line - 2] |= change
    assert (line, code) in problems(knee)


def test_a_table_of_scans_that_lacks_a_column_is_not_asked_for_images(tmp_path):
    (tmp_path / "study.csv").write_text("patient,visit,CT\nA,baseline,scans/1\n")
    with pytest.raises(rsa.InputError, match=r"no column named side\. The header needs: patient, visit, side, ct\."):
        check_study(tmp_path / "study.csv", rsa.Settings())


@pytest.mark.parametrize(("header", "cause"), [("side,ct", "has no rows"), ("ct", "no column named side. .*, ct")])
def test_a_bare_header_of_scans_is_not_asked_for_images(tmp_path, header, cause):
    (tmp_path / "study.csv").write_text(f"patient,visit,{header}\n")
    with pytest.raises(rsa.InputError, match=cause):
        check_study(tmp_path / "study.csv", rsa.Settings())


@pytest.mark.parametrize("name", ["", "tibal", "Tibial insert"])
def test_a_name_that_does_not_say_which_metal_is_doubted_until_its_kind_is_stated(tmp_path, name):
    trial = KnownScans(tmp_path).add_scan("A", "baseline", implants=(name,)).add_scan("A", "12m", implants=(name,))
    assert problems(trial) == [(2, "body-ambiguous")]
    (row,) = trial.run()
    assert (row.status, [one.code for one in row.findings if one.severity != "info"]) == ("review", ["body-ambiguous"])
    trial.rows[1]["implant_kind"] = "other" if name in ("", "tibal") else "tibial"
    assert problems(trial) == []
    assert [row.status for row in trial.run()] == ["ok"]


def test_a_click_says_which_metal_a_name_means(tmp_path):
    trial = SpottedScans(tmp_path)
    trial.add_scan("A", "baseline", implants=("nail",)).add_scan("A", "12m", implants=("nail",)).run()
    click = rsa.Correction(kind="label_body", name="nail", point_mm=tuple(JOINT_MM), reason="This one")
    with trial.standing_in():
        assert [row.status for row in rsa.correct(trial.out, "A", "baseline", click)] == ["ok"]
    assert check_study(trial.study, rsa.Settings(), trial.out) == []


def test_a_side_that_the_scans_anatomy_speaks_against_is_not_called_unchecked(tmp_path):
    trial = KnownScans(tmp_path).add_scan("A", "baseline", findings={"tibial": finding("sides-differ")})
    trial.add_scan("A", "12m").run()
    assert "<b>in doubt</b> because of the anatomy in the scan" in (trial.out / "report.html").read_text()


def test_a_check_and_a_batch_both_read_the_headers(knee):
    knee.add_scan("A", "24m").add_scan("A", "36m").add_scan("A", "12m-again", repeat_of="12m")
    knee.rows[3]["date"] = datetime.date(2027, 1, 14)
    knee.write(knee.rows[2]["ct"], "Z", "24m", knee.rows[2]["date"])
    knee.write(knee.rows[3]["ct"], "A", "36m", knee.rows[3]["date"], side="left")
    shutil.copytree(knee.folder / knee.rows[1]["ct"], knee.folder / knee.rows[4]["ct"], dirs_exist_ok=True)
    expected = ["patients-differ", "sides-differ", "same-image"]
    assert problems(knee) == list(enumerate(expected, start=4))
    assert all(
        code in codes(row) and row.status == "review" for code, row in zip(expected, knee.run()[1:], strict=True)
    )


def test_a_group_of_scans_beside_one_of_radiographs_is_pointed_out(knee):
    knee.rows[0]["group"] = "new"
    knee.add("B", "baseline", group="old").add("B", "12m", TRAY)
    assert (2, "scan-and-radiographs") in problems(knee)
    knee.add_scan("C", "baseline", group="old").add_scan("C", "12m")
    assert (2, "scan-and-radiographs") not in problems(knee)


def test_a_column_named_ct_stays_the_users_own_beside_images(tmp_path):
    trial = KnownScans(tmp_path).add("A", "baseline", ct="yes").add("A", "12m", TRAY, ct="no")
    assert [row.extra["ct"] for row in trial.run()] == ["no"]


def test_no_result_is_written_among_a_scans_files(knee):
    with pytest.raises(rsa.InputError, match="results would lie among a scan's files"):
        rsa.run_study(knee.study, knee.folder / knee.rows[0]["ct"] / "out")


def test_rsa_ct_gives_what_a_batch_does(trial, tmp_path):
    source = trial.folder / "Smith^Anna left hip"
    shutil.copytree(source / "12m", tmp_path / "Smith 12m")
    arguments = "ct", source / "baseline", tmp_path / "Smith 12m", "--side", "left", "--out", tmp_path / "out"
    with trial.standing_in():
        assert run_here(*arguments, "--implant", "stem", "--implant", "cup", "--shapes").returncode == 0
    for name in ("migration.csv", "wear.csv", "points.csv"):
        rows, of_batch = table(tmp_path / "out" / name), table(trial.out / name)
        columns = [column for column in rows[0] if column.endswith(("_mm", "_deg", "status", "findings"))]
        assert cells(rows, *columns) == cells([row for row in of_batch if row["patient"] == "left hip"], *columns)
    assert [row["visit"] for row in table(tmp_path / "out" / "wear.csv")] == ["baseline", "1"]
    assert not any(b"Smith" in path.read_bytes() for path in (tmp_path / "out").rglob("*.*"))
    assert rsa.wear(tmp_path / "out" / "baseline", tmp_path / "out" / "1", side="left")[1].status == "ok"
    assert "measure the patient in a trial: rsa trial" in run_here("review", tmp_path / "out").stderr
    assert "write --implant cup" in run_here(*arguments, "--implant", "stem", "cup").stderr


def test_the_library_relates_labelled_bodies_and_doubts_another_persons_scan(trial):
    first, own, other = (
        trial.folder / f"Smith^Anna {name}" for name in ("spine/baseline", "spine/12m", "left hip/12m")
    )
    asked = {"implants": "upper", "side": "midline", "labels": trial.folder / "labels.csv"}
    with trial.standing_in():
        rows = rsa.scan_migration(first, [own, other], relative_to={"upper": "lower"}, **asked)
    assert motions(rows[0]) == pytest.approx(TRAY)
    assert [(row.visit, list(codes(row))) for row in rows] == [("1", []), ("2", ["patients-differ"])]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"followups": []}, "at least one follow-up"),
        ({"followups": "nowhere"}, "nowhere"),
        ({"implants": []}, "at least one implant"),
        ({"implants": "tibial-bone"}, "cannot be named"),
        ({"side": "both"}, "must be 'right'"),
        ({"shapes": True}, "Only a hip's"),
        ({"kinds": {"tibial": "knee"}}, "The kind 'knee'"),
        ({"relative_to": {"tibial": "fibula"}}, "no body 'fibula'"),
        ({"settings": rsa.Settings(axes="z,x,y")}, "the patient's own"),
        ({"settings": rsa.Settings(reference_visit="6m")}, "must be one of: baseline, 12m"),
    ],
)
def test_bad_arguments_are_refused_before_anything_is_measured(trial, change, cause):
    folder = trial.folder / "Smith^Anna right knee"
    asked = {"baseline": folder / "baseline", "followups": folder / "12m", "implants": "tibial", "side": "right"}
    with trial.standing_in(), pytest.raises(rsa.InputError, match=cause):
        rsa.scan_migration(**asked | change)
    assert trial.analysed == []


def test_a_simulated_hip_is_measured_from_its_slices(tmp_path):
    pair = scans.hip(shapes=True)
    rows = rsa.run_study(scans.write_study(tmp_path, pair), tmp_path / "out", jobs=1)
    assert [row.status for row in rows] == ["ok", "ok"]
    for row in rows:
        assert (row.tx_mm, row.ty_mm, row.tz_mm) == pytest.approx(pair.migrations[row.implant][:3], abs=0.15)
    wear = table(tmp_path / "out" / "wear.csv")[1]
    assert [float(wear[f"wear_{axis}_mm"]) for axis in "xyz"] == pytest.approx(pair.wear_mm, abs=0.15)
    assert re.search("confirmed by [^<]*the anatomy in the scan", (tmp_path / "out" / "report.html").read_text("utf-8"))
    page = (tmp_path / "out" / "P1" / "12m" / "exam.html").read_text("utf-8")
    pictures = re.findall(r'<img src="(.*?)"', page)
    assert len(pictures) == 2
    assert all((tmp_path / "out" / "P1" / "12m" / name).is_file() for name in pictures)
