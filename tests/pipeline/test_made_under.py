"""A correction belongs to the model and the cage that it was made under, and an exclusion to its implant."""

import json
from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
import trimesh

import rsa
from rsa import Correction
from rsa.formats.stored.corrections import Logged, read_corrections, write_corrections
from rsa.pipeline.acceptance import exclusions
from rsa.pipeline.inputs import Inputs
from rsa.study.correcting import OpenExamination
from rsa.study.finished_batch import FinishedBatch
from rsa.study.running.made_under import made_under
from tests.cli.running import table
from tests.scenes import codes, examination_of, patient_of, pose_error
from tests.trials import KnownTrial, write_rows


def in_force(out, patient, visit=0):
    return [one.reason for one in FinishedBatch(out).case(patient).planned_visits[visit].corrections]


def test_a_pose_under_one_mesh_is_not_used_for_another_and_returns_with_its_own(flawed):
    out, mesh = flawed.folder / "out", flawed.folder / "stem.stl"
    true, first = flawed.exposures["baseline"].cage_from_model["stem"], mesh.read_bytes()
    pose = Correction(kind="set_pose", reason="By eye", name="stem", cage_from_model=true.matrix)
    OpenExamination(FinishedBatch(out), "P", "baseline").correct([pose])
    new_from_old, other = rsa.Rigid.from_motion((90, 0, 40), (0, 70, 0)), trimesh.load(mesh)
    other.apply_transform(new_from_old.matrix).export(mesh)
    study = write_rows(flawed.folder / "study.csv", table(flawed.folder / "study.csv")[:1])
    rsa.run_study(study, out, jobs=1)
    examination = rsa.read_examination(out / "P" / "baseline")
    assert [one.code for one in examination.findings if one.severity != "info"] == ["corrections-set-aside"]
    assert max(pose_error(examination.implants[0].cage_from_model, true @ new_from_old.inverse(), other.centroid)) < 0.3

    # A release may have kept such a pose for the new mesh already. The search's pose is then pointed out, but
    # does not clear the mesh, since a wrong one can fit another implant.
    opened = OpenExamination(FinishedBatch(out), "P", "baseline")
    opened.correct([replace(pose, reason="Under the new mesh")])
    said = " ".join(finding.message for finding in opened.visit.findings)
    assert "not at fault" not in said and "No pose of the model" not in said
    assert "The search finds a pose that fits" in said and "If it lies on another, replace the model" in said
    with mock.patch.object(Inputs, "kind_doubts", [rsa.Finding("kind-differs", "warning", "It is a cup.", "stem")]):
        opened.correct([replace(pose, reason="Under another part's mesh")])
    assert any("no pose can help. Replace it" in finding.message for finding in opened.visit.findings)
    mesh.write_bytes(first)
    assert in_force(out, "P") == ["By eye"]


@pytest.fixture
def knee(tmp_path):
    trial = KnownTrial(tmp_path).add("A", "baseline", examination=examination_of(patient_of(), 0), model="tibial.stl")
    trial.rows.append(trial.rows[-1] | {"implant": "femoral", "model": "femoral.stl"})
    for name in ("tibial.stl", "femoral.stl"):
        (tmp_path / name).write_text(name)
    trial.run()
    trial.exam = trial.out / "A" / "baseline"
    return trial


def test_each_kind_is_set_aside_by_what_it_depends_on_and_by_nothing_else(knee):
    (planned,) = FinishedBatch(knee.out).case("A").planned_visits
    tray_px = (
        next(fit for fit in rsa.read_examination(knee.exam).implants if fit.name == "tibial").contours[0].points_px
    )
    corrections = [
        Correction(kind="add_bead", reason="bead", clicks=[(1, 5, 5)]),
        Correction(kind="name_marker", reason="name", clicks=[(1, 5, 5)], name="F1"),
        Correction(kind="mask_contour", reason="mask", clicks=[(1, *tray_px[tray_px[:, 1].argmax()])], radius_px=5),
        Correction(kind="trace_shape", reason="trace", clicks=[(1, 5, 5)] * 6, name="tibial"),
        Correction(kind="set_pose", reason="pose", name="femoral", cage_from_model=np.eye(4)),
    ]
    log = [Logged(one, planned.images, None, made_under(one, planned.sources, knee.exam)) for one in corrections]
    write_corrections(knee.exam, log)
    for file, left in (
        ("cage.csv", "bead mask trace"),
        ("tibial.stl", "bead name pose"),
        ("femoral.stl", "bead name mask trace"),
    ):
        content = (knee.folder / file).read_text()
        (knee.folder / file).write_text("another")
        assert in_force(knee.out, "A") == left.split()
        (knee.folder / file).write_text(content)
    assert len(in_force(knee.out, "A")) == 5


def test_a_pose_of_a_release_belongs_to_its_last_result_and_undo_passes_over_it(knee):
    (planned,) = FinishedBatch(knee.out).case("A").planned_visits
    pose = {"kind": "set_pose", "reason": "pose", "name": "tibial", "cage_from_model": np.eye(4).tolist()}
    log = [{"kind": "exclude", "reason": "out", "name": "femoral"}, pose]
    stored = {"format_version": 2, "corrections": [one | {"images": planned.images} for one in log]}
    (knee.exam / "corrections.json").write_text(json.dumps(stored))
    knee.run()
    (knee.folder / "tibial.stl").write_text("the right one")
    knee.run()
    assert in_force(knee.out, "A") == ["out"]
    assert "corrections-set-aside" in codes(rsa.read_examination(knee.exam))
    rsa.correct(knee.out, "A", "baseline", undo=1)
    assert [bool(entry.undone) for entry in read_corrections(knee.exam)] == [True, False]
    (knee.folder / "tibial.stl").write_text("tibial.stl")
    assert in_force(knee.out, "A") == ["pose"]


def test_an_exclusion_holds_under_another_model_and_says_so_while_it_stands(knee):
    def notes():
        return [one.implant for one in rsa.read_examination(knee.exam).findings if "another model" in one.message]

    rsa.correct(knee.out, "A", "baseline", Correction(kind="exclude", reason="No fit", name="tibial"))
    (knee.folder / "tibial.stl").write_text("the right one")
    knee.run()
    assert ("excluded" in codes(rsa.read_examination(knee.exam)), notes()) == (True, ["tibial"])
    rsa.correct(knee.out, "A", "baseline", Correction(kind="accept", reason="It fits", name="tibial"))
    assert (notes(), FinishedBatch(knee.out).is_current(rsa.Settings())) == ([], True)


def test_an_acceptance_takes_back_no_implant_that_it_does_not_name(knee):
    verdicts = [Correction(kind="exclude", reason="r", name=name) for name in ("tibial", "femoral")]
    rsa.correct(knee.out, "A", "baseline", [*verdicts, Correction(kind="accept", reason="r")])
    assert rsa.read_examination(knee.exam).status == "failed"


def without(trial, implant):
    """The findings of the baseline, once an implant has left the table."""
    trial.rows = [row for row in trial.rows if row["implant"] != implant]
    trial.run()
    return rsa.read_examination(trial.exam).findings


@pytest.mark.parametrize("of_a_release", [False, True])
def test_an_excluded_implant_stays_out_when_the_other_leaves_the_table(knee, of_a_release):
    verdicts = [Correction(kind="exclude", reason="Bent", name="tibial"), Correction(kind="accept", reason="r")]
    if of_a_release:
        (planned,) = FinishedBatch(knee.out).case("A").planned_visits
        write_corrections(knee.exam, [Logged(one, planned.images, None, {}) for one in verdicts])
        knee.run()
    else:
        rsa.correct(knee.out, "A", "baseline", verdicts)
    assert "Excluded on review: Bent" in [one.message for one in without(knee, "femoral")]
    # Accepting an examination with one implant can only mean that one, and still does when the other is back.
    rsa.correct(knee.out, "A", "baseline", Correction(kind="accept", reason="Straight after all"))
    knee.rows.append(knee.rows[0] | {"implant": "femoral", "model": "femoral.stl"})
    knee.run()
    assert "excluded" not in codes(rsa.read_examination(knee.exam))


@pytest.mark.parametrize("is_renamed", [False, True])
def test_the_corrections_of_an_implant_that_has_left_hold_only_an_implant_with_its_model(knee, is_renamed):
    (planned,) = FinishedBatch(knee.out).case("A").planned_visits
    corrections = [
        Correction(kind="set_pose", reason="pose", name="femoral", cage_from_model=np.eye(4)),
        Correction(kind="trace_shape", reason="trace", clicks=[(1, 5, 5)] * 6, name="femoral"),
    ]
    log = [Logged(one, planned.images, None, made_under(one, planned.sources, knee.exam)) for one in corrections]
    write_corrections(knee.exam, log)
    knee.rows += [knee.rows[1] | {"implant": "femur"}] * is_renamed
    found = [(one.severity, one.implant) for one in without(knee, "femoral") if one.code == "corrections-set-aside"]
    assert found == [("warning", "femur") if is_renamed else ("info", "femoral")]
    assert is_renamed or FinishedBatch(knee.out).outcome("A").visits[0].status == "ok"


@pytest.mark.parametrize(
    ("steps", "implants", "found"),
    [
        ("exclude a, exclude b, accept", "ab", []),  # as a release stored and read it
        ("exclude a, accept", "ab", [("excluded", "a")]),
        ("exclude a, exclude, accept", "ab", [("excluded", "a")]),
        ("exclude a, accept", "a", []),
        ("exclude a", "bc", [("corrections-set-aside", None)]),
        ("exclude a, accept a", "bc", []),
    ],
)
def test_stored_verdicts_keep_their_meaning(steps, implants, found):
    split = [step.partition(" ") for step in steps.split(", ")]
    corrections = [Correction(kind=kind, reason="r", name=name or None) for kind, _, name in split]
    assert [(one.code, one.implant) for one in exclusions(corrections, list(implants))] == found
