"""A cage whose frame does not lie as the patient does."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import rsa
from rsa.motion.pointing import pointers_of_beads
from rsa.pipeline.patient.directions import axes_doubts, doubts_from, with_axes_checked
from rsa.pipeline.patient.sides import check_side, shapes_of
from tests.cli.running import table
from tests.frames import MIRRORS, TURNS, UPSIDE_DOWN, axes_of, in_frame
from tests.hips import exact_hip, hip_patient
from tests.scenes import FEMURS_BEADS, codes, examination_of, patient_of
from tests.trials import KnownTrial

SUBSIDENCE = (0, -0.4, 0, 0, 0, 0)
OTHER = {"right": "left", "left": "right"}


@cache
def baseline_of(joint, side):
    if joint in ("shapes", "meshes"):
        return exact_hip(hip_patient(side, shapes=joint == "shapes"), 0)
    if joint == "head":
        hip = baseline_of("shapes", side)
        stem = hip.implants[1]
        return replace(
            hip, implants=(replace(stem.head, name="head", kind="head", cage_from_model=stem.cage_from_model),)
        )
    anatomy = {"stem": "hip", "cup": "cup"}.get(joint, "knee")
    return examination_of(patient_of(anatomy, side), 0, implants=None if joint == "knee" else [joint])


def is_doubted(baseline, side):
    """By the check of the axes, or by that of the side."""
    (baseline,) = with_axes_checked([baseline], rsa.Settings())
    told = list(shapes_of(baseline, rsa.Settings()).values()) if baseline.status == "ok" else []
    return baseline.status == "review" or any(found.severity == "warning" for found in check_side("", side, told)[1])


@pytest.mark.parametrize("side", ["right", "left"])
@pytest.mark.parametrize("joint", ["knee", "tibial", "femoral", "stem", "cup", "shapes", "meshes"])
def test_every_turn_is_doubted_and_its_own_axes_settle_it(joint, side):
    turned = [in_frame(baseline_of(joint, side), turn) for turn in TURNS]
    assert [is_doubted(one, side) for one in turned] == [False] + [True] * 23
    assert not any(axes_doubts(one, rsa.Settings(axes=axes_of(t))) for one, t in zip(turned, TURNS, strict=True))


@pytest.mark.parametrize("side", ["right", "left"])
@pytest.mark.parametrize("joint", ["knee", "stem", "shapes"])
def test_every_mirror_is_doubted(joint, side):
    """A mirrored frame shows a limb of the other side, in one of the 24 turns."""
    assert all(is_doubted(in_frame(baseline_of(joint, OTHER[side]), turn), side) for turn in TURNS)


@pytest.mark.parametrize("joint", ["knee", "meshes"])
def test_a_limb_that_lies_askew_is_not_doubted(joint):
    for angles_deg in np.random.default_rng(0).uniform(-20, 20, (20, 3)):
        askew = in_frame(baseline_of(joint, "right"), rsa.Rigid.from_motion(angles_deg=angles_deg).rotation)
        assert axes_doubts(askew, rsa.Settings()) == []


def beads(visit, matrix, name="tibial"):
    """A tray that is known by its beads alone, and has subsided at any follow-up."""
    labelled, migrations = ((), {"tibial": SUBSIDENCE}) if visit else (("tibial", "tibial-bone"), None)
    found = examination_of(patient_of("markers"), visit, migrations, labelled=labelled, hidden=FEMURS_BEADS)
    markers = tuple(replace(m, label=m.label and m.label.replace("tibial", name)) for m in found.markers)
    return in_frame(replace(found, markers=markers, bodies=tuple(b.replace("tibial", name) for b in labelled)), matrix)


def test_beads_alone_show_every_frame_but_one_mirror():
    passed = [m for m in (*TURNS, *MIRRORS) if rsa.migration(beads(0, m), beads(1, m), side="right")[0].status == "ok"]
    assert np.array_equal(passed, [np.eye(3), np.diag([-1, 1, 1])])


@pytest.mark.parametrize(
    ("kind", "implant_mm", "bone_mm"),
    [
        ("stem", [(0, 0, 0), (-35, -25, 0), (-40, -155, 0)], (-50, -45, 0)),
        ("femoral", [(-25, 0, 0), (25, 0, 0), (0, 10, 25)], (0, 45, 0)),
        ("cup", [(-12, 12, 0), (12, -12, 0), (0, 0, 17)], (15, 40, 0)),
    ],
)
def test_other_beads_show_which_way_is_up(kind, implant_mm, bone_mm):
    bone_mm = np.add(bone_mm, 15 * np.vstack([np.eye(3), -np.eye(3)]))
    found = (pointers_of_beads(kind, kind, implant_mm @ turn, bone_mm @ turn) for turn in (np.eye(3), UPSIDE_DOWN))
    assert [len(doubts_from(list(pointers), "x,y,z")) for pointers in found] == [0, 1]


def test_a_head_alone_shows_every_turn():
    turned = (in_frame(baseline_of("head", "right"), turn) for turn in TURNS)
    assert [bool(axes_doubts(one, rsa.Settings())) for one in turned] == [False] + [True] * 23


def test_tubes_behind_the_patient_are_settled_by_a_setting():
    half_turn = np.diag([-1.0, 1, -1])
    visits = beads(0, half_turn), beads(1, half_turn)
    assert codes(rsa.migration(*visits, side="right")[0]) == {"axes-differ"}
    assert rsa.migration(*visits, side="right", settings=rsa.Settings(tubes="behind"))[0].status == "ok"


def test_a_cage_upside_down_reaches_every_table_until_its_axes_are_given(tmp_path):
    trial = KnownTrial(tmp_path)
    for visit, name in enumerate(("baseline", "12m")):
        examination = exact_hip(hip_patient(), visit, {"stem": SUBSIDENCE} if visit else None)
        trial.add("1", name, examination=in_frame(examination, UPSIDE_DOWN), implant="stem", model="shape:stem")
        trial.rows.append(trial.rows[-1] | {"implant": "cup", "model": "shape:cup"})
    assert "The axes x,-y,-z would fit" in trial.run()[0].findings[0].message
    assert {row["status"] for name in ("migration", "wear") for row in table(trial.out / f"{name}.csv")} == {"review"}
    assert {row["n"] for row in table(trial.out / "groups.csv")} == {"0"}
    assert "confirmed" not in (trial.out / "report.html").read_text("utf-8")

    trial.rows[0]["axes"] = "x, -y, -z"  # which holds for the cage's other rows too
    assert trial.run()[0].ty_mm == pytest.approx(-0.4, abs=0.01)
    assert {row["status"] for name in ("migration", "wear") for row in table(trial.out / f"{name}.csv")} == {"ok"}
    stored = [trial.out / "1" / name for name in ("baseline", "12m")]
    assert rsa.migration(*stored, side="right")[1].ty_mm == pytest.approx(-0.4, abs=0.01)


def test_a_followups_frame_matters_only_to_the_cups_angles():
    baseline, plain = exact_hip(hip_patient(), 0), exact_hip(hip_patient(), 1)
    turned = in_frame(plain, np.diag([-1.0, -1, 1]) @ np.eye(3)[[1, 0, 2]] @ np.diag([1.0, 1, -1]))
    assert {row.status for row in rsa.migration(baseline, turned, side="right")} == {"ok"}
    assert "axes-differ" in codes(rsa.wear(baseline, turned, side="right")[1])
    stated = replace(turned, settings=rsa.Settings(axes="-y,-x,-z"))
    row, expected = (rsa.wear(baseline, one, side="right")[1] for one in (stated, plain))
    assert (row.status, row.inclination_deg) == ("ok", pytest.approx(expected.inclination_deg))


def test_wear_without_beads_allows_for_a_followups_other_axes():
    wear_mm = (0.1, 0.3, -0.15)
    baseline, followup = (
        replace(exact_hip(hip_patient(), n, None, np.multiply(wear_mm, n)), markers=()) for n in (0, 1)
    )
    for turn in TURNS[1::5]:
        turned = replace(in_frame(followup, turn), settings=rsa.Settings(axes=axes_of(turn)))
        rows = [rsa.wear(baseline, one, side="right")[1] for one in (turned, followup)]
        assert np.allclose(*([row.wear_x_mm, row.wear_y_mm, row.wear_z_mm] for row in rows), atol=0.005)


@pytest.mark.parametrize("matrix", [np.diag([-1.0, -1, 1]), np.diag([-1.0, 1, 1])], ids=["turned", "mirrored"])
def test_what_one_patient_cannot_show_the_others_do(tmp_path, matrix):
    trial = KnownTrial(tmp_path)
    (tmp_path / "other.csv").write_text("never read either")
    for patient, frame, cage in (
        ("A", np.eye(3), "cage.csv"),
        ("B", np.eye(3), "cage.csv"),
        ("C", matrix, "other.csv"),
    ):
        for visit, name in enumerate(("baseline", "12m")):
            trial.add(patient, name, examination=beads(visit, frame, "glenoid"), implant="glenoid", cage=cage)
    for _ in range(2):
        assert [codes(row) for row in trial.run()] == [set(), set(), {"axes-unusual"}]
        assert table(trial.out / "groups.csv")[0]["n"] == "2"
    assert rsa.correct(trial.out, "C", "baseline", rsa.Correction(kind="accept", reason="seen"))[0].status == "ok"
    assert {row.status for row in trial.run()} == {"ok"}


def test_patients_whose_own_axes_are_doubted_do_not_outvote_a_sound_one(tmp_path):
    trial = KnownTrial(tmp_path)
    (tmp_path / "other.csv").write_text("never read either")
    for patient, frame, cage in (
        ("A", np.eye(3), "cage.csv"),
        ("B", UPSIDE_DOWN, "other.csv"),
        ("C", np.diag([-1.0, -1, 1]), "other.csv"),
    ):
        for visit, name in enumerate(("baseline", "12m")):
            trial.add(patient, name, examination=beads(visit, frame), implant="tibial", cage=cage)
    assert [codes(row) for row in trial.run()] == [set(), {"axes-differ"}, {"axes-differ"}]


@pytest.mark.parametrize("axes", [("x,y,-z", ""), ("up", ""), ("x,y,z", "-x,-y,z")])
def test_axes_that_are_unusable_or_left_open_are_never_passed_over(tmp_path, axes):
    trial = KnownTrial(tmp_path).add("A", "baseline").add("A", "6m", (0,), axes=axes[0])
    trial.add("A", "12m", (0.1,), axes=axes[1])
    assert "bad-axes" in codes(trial.run()[0])
