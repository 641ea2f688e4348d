"""Any body against any other, and a knee's joint space. Expected motions are composed from the scene's own."""

from dataclasses import replace

import numpy as np
import pytest

import rsa
from rsa.simulation import arrange
from tests.hips import exact_hip, hip_patient
from tests.scenes import codes, examination_of, motions, patient_of

MOVED = {"tibial": (0.3, -0.5, 0.2, 0.6, -0.4, 0.8)}


def relative(scene, body, reference, point_mm, side="right"):
    moved = scene.cage_from_baseline[reference].inverse() @ scene.cage_from_baseline[body]
    return np.r_[moved.apply(point_mm) - point_mm, moved.angles_deg] * ((-1, 1, 1, 1, -1, -1) if side == "left" else 1)


def centre_mm(patient, name):
    return patient.baseline_from_model[name].apply(patient.meshes[name].center_mass)


@pytest.mark.parametrize("side", ["right", "left"])
@pytest.mark.parametrize("reference", ["tibial", "tibial-bone"])
def test_a_component_against_the_other_or_its_bone(side, reference):
    patient = patient_of(side=side)
    visits = examination_of(patient, 0), examination_of(patient, 1, MOVED)
    tibial, femoral = rsa.migration(*visits, side=side, relative_to={"femoral": reference})
    expected = relative(arrange(patient, 1, MOVED), "femoral", reference, centre_mm(patient, "femoral"), side)
    assert (femoral.status, femoral.relative_to, tibial.relative_to) == ("ok", reference, "")
    assert motions(femoral) == pytest.approx(expected, abs=0.01)
    assert femoral.bone_beads == (8 if reference == "tibial-bone" else None)
    assert motions(tibial) == pytest.approx(MOVED["tibial"], abs=0.01)


def test_a_bone_against_a_bone_with_or_without_implants():
    patient = patient_of()
    middle_mm = patient.baseline_beads_mm["femoral-bone"].mean(0)
    expected = relative(arrange(patient, 1), "femoral-bone", "tibial-bone", middle_mm)
    visits = [examination_of(patient, visit) for visit in (0, 1)]
    row = rsa.migration(*visits, side="right", relative_to={"femoral-bone": "tibial-bone"})[-1]
    assert (row.implant, row.status, row.implant_beads) == ("femoral-bone", "ok", 8)
    assert motions(row) == pytest.approx(expected, abs=0.01)

    names = {"femoral-bone": "upper", "tibial-bone": "lower"}
    baseline = examination_of(patient, 0, labelled=tuple(names), implants=())
    markers = tuple(replace(marker, label=names[marker.label]) for marker in baseline.markers)
    fracture = replace(baseline, markers=markers, bodies=("lower", "upper"))
    (row,) = rsa.migration(fracture, replace(visits[1], implants=()), side="right", relative_to={"upper": "lower"})
    assert (row.implant, row.status) == ("upper", "ok")
    assert motions(row) == pytest.approx(expected, abs=0.01)


def test_a_reference_visit_holds_for_another_reference_too():
    patient = patient_of()
    visits = [examination_of(patient, 0), *(examination_of(patient, 1, moved) for moved in (None, MOVED))]
    settings, against = rsa.Settings(reference_visit="1"), {"tibial": "femoral"}
    row = rsa.migration(visits[0], visits[1:], side="right", settings=settings, relative_to=against)[0]
    # Only the tray has moved between the two, so the size of its turn is that of its migration.
    assert np.linalg.norm(motions(row)[3:]) == pytest.approx(np.linalg.norm(MOVED["tibial"][3:]), abs=0.02)
    assert np.linalg.norm(motions(row)[:3]) == pytest.approx(np.linalg.norm(MOVED["tibial"][:3]), abs=0.01)


def test_a_round_reference_leaves_one_rotation_empty():
    patient, wear_mm = hip_patient(), (0.1, 0.3, -0.15)
    visits = exact_hip(patient, 0), exact_hip(patient, 1, None, wear_mm)
    cup, stem = rsa.migration(*visits, side="right", relative_to={"stem": "cup", "cup": "stem"})
    assert (stem.ry_deg, cup.ry_deg, stem.status, cup.status) == (None, None, "ok", "ok")
    assert (stem.tx_mm, stem.ty_mm, stem.tz_mm) == pytest.approx(wear_mm, abs=0.01)


def test_an_unknown_reference_is_refused_and_a_failed_one_fails_the_row():
    patient = patient_of()
    baseline, followup = examination_of(patient, 0), examination_of(patient, 1)
    with pytest.raises(rsa.InputError, match="no body 'patella'"):
        rsa.migration(baseline, followup, side="right", relative_to={"tibial": "patella"})
    lost = rsa.Finding("implant-not-found", rsa.Severity.ERROR, "Lost.", "femoral")
    row = rsa.migration(baseline, replace(followup, findings=(lost,)), side="right", relative_to={"tibial": "femoral"})[
        0
    ]
    assert (row.status, row.tx_mm, codes(row)) == ("failed", None, {"implant-not-found"})


def least_heights_mm(patient, scene):
    """In the limb's own frame, whose y = 0 is the top of the tray."""
    limb_from_cage = (scene.cage_from_baseline["tibial"] @ patient.baseline_from_limb).inverse()
    x, y, _ = (limb_from_cage @ scene.cage_from_model["femoral"]).apply(patient.meshes["femoral"].vertices).T
    medial = x > 0 if patient.side == "right" else x < 0
    return np.array([y[medial].min(), y[~medial].min()])


@pytest.mark.parametrize("side", ["right", "left"])
@pytest.mark.parametrize("varus_deg", [0.5, -0.5])
def test_joint_space_is_each_condyles_least_height(side, varus_deg):
    patient, moved = patient_of(side=side), {"femoral": (0, -0.8, 0, 0, 0, varus_deg)}
    visits = [replace(examination_of(patient, v, m), markers=()) for v, m in ((0, None), (1, moved))]
    first, second = rsa.joint_space(*visits, side=side)
    before_mm, after_mm = (least_heights_mm(patient, arrange(patient, v, m)) for v, m in ((0, None), (1, moved)))
    assert (first.status, first.medial_change_mm, second.status) == ("ok", None, "ok")
    assert (first.medial_mm, first.lateral_mm) == pytest.approx(before_mm, abs=0.02)
    assert (second.medial_change_mm, second.lateral_change_mm) == pytest.approx(after_mm - before_mm, abs=0.005)
    assert first.medial_x_mm > 10 > -10 > first.lateral_x_mm


def test_a_lifted_condyle_is_for_review_and_unknown_axes_give_no_sides():
    patient = patient_of()
    visits = examination_of(patient, 0), examination_of(patient, 1, {"femoral": (0, 1.5, 0, 0, 0, 0)})
    row = rsa.joint_space(*visits, side="right")[1]
    assert (row.status, codes(row)) == ("review", {"joint-not-seated"})
    row = rsa.joint_space(*visits, side="right", settings=rsa.Settings(axes="z,y,-x"))[1]
    assert (row.status, row.medial_mm) == ("failed", None)
