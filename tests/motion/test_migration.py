from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from trimesh.transformations import rotation_matrix

import rsa
from rsa.simulation import mtpm_mm, without_spin
from tests.scenes import FEMURS_BEADS, MOTIONS, codes, exact_fit, examination_of, motions, patient_of

MOVED = (0.4, -0.9, 0.3, 0.8, -1.1, 0.5)
INSERT_AND_BONE = ("tibial", "tibial-bone")


def tray(baseline, followup, side="right", **limits):
    return rsa.migration(baseline, [followup], side=side, settings=rsa.Settings(**limits))[0]


@pytest.mark.parametrize(
    ("anatomy", "side", "axis", "sign"), list(product(("knee", "markers"), ("right", "left"), range(6), (1, -1)))
)
def test_every_axis_in_both_signs_on_both_sides(anatomy, side, axis, sign):
    patient, true = patient_of(anatomy, side), 1.5 * sign * np.eye(6)[axis]
    baseline = examination_of(patient, 0, labelled=INSERT_AND_BONE if anatomy == "markers" else ())
    row = tray(baseline, examination_of(patient, 1 + axis, {"tibial": true}), side)
    assert row.status == "ok"
    assert motions(row) == pytest.approx(true, abs=1e-6)
    assert row.mtpm_mm == pytest.approx(mtpm_mm(patient, "tibial", true), abs=1e-6)


def test_a_left_limb_reverses_tx_ry_and_rz():
    exams = examination_of(patient_of(), 0), examination_of(patient_of(), 1, {"tibial": MOVED})
    assert motions(tray(*exams, "left")) == pytest.approx((-0.4, -0.9, 0.3, 0.8, 1.1, -0.5))


@pytest.mark.parametrize("seed", range(8))
def test_large_migrations_with_noise_and_hidden_beads(seed):
    rng, patient = np.random.default_rng(seed), patient_of(seed=seed % 3 + 1)
    true = {name: rng.uniform(-8, 8, 6) for name in patient.meshes}
    hidden = [[(f"{name}-bone", index) for name in true for index in rng.choice(8, 2)] for _ in range(2)]
    baseline = examination_of(patient, 0, hidden=hidden[0], sd_mm=0.01)
    followup = examination_of(patient, seed + 1, true, hidden=hidden[1], sd_mm=0.01)
    for row in rsa.migration(baseline, followup, side="right"):
        assert row.status == "ok"
        assert motions(row) == pytest.approx(true[row.implant], abs=0.15)


def test_stated_deviations_match_the_errors_that_bead_noise_causes():
    patient, scores = patient_of("markers"), []
    for visit in range(1, 31):
        noisy = replace(patient, seed=visit)
        baseline = examination_of(noisy, 0, labelled=INSERT_AND_BONE, hidden=FEMURS_BEADS, sd_mm=0.03)
        row = tray(baseline, examination_of(noisy, visit, {"tibial": MOVED}, hidden=FEMURS_BEADS, sd_mm=0.03))
        scores.append((motions(row) - MOVED) / [getattr(row, f"sd_{name}") for name in MOTIONS])
    assert np.sqrt(np.mean(np.square(scores), axis=0)) == pytest.approx(1, abs=0.4)


@pytest.mark.parametrize("labelled", [(), ("tibial-bone",)])
@pytest.mark.parametrize("slips_mm", [(0.25,), (1.0,), (2.5,), (0.5, -0.5)])
def test_loose_beads_are_left_out_with_a_record(labelled, slips_mm):
    patient = patient_of()
    loose = {("tibial-bone", index): (0, slip, 0) for index, slip in enumerate(slips_mm)}
    baseline = examination_of(patient, 0, labelled=labelled, sd_mm=0.01)
    row = tray(baseline, examination_of(patient, 1, {"tibial": MOVED}, loose=loose, sd_mm=0.01))
    assert (row.status, row.bone_beads) == ("ok", 8 - len(slips_mm))
    assert [finding.code for finding in row.findings] == ["loose-bead"] * len(slips_mm)
    assert motions(row) == pytest.approx(MOVED, abs=0.06)


def test_the_bone_is_the_group_around_the_implant_and_not_the_largest():
    patient, hidden = patient_of(), [("tibial-bone", index) for index in range(3)]
    baseline = examination_of(patient, 0, implants=["tibial"], hidden=hidden)
    row = tray(baseline, examination_of(patient, 1, {"tibial": MOVED}, implants=["tibial"]))
    assert (row.status, row.bone_beads) == ("ok", 5)
    assert motions(row) == pytest.approx(MOVED)


def test_another_bone_never_stands_in_for_a_hidden_one():
    patient, hidden = patient_of(), [("tibial-bone", index) for index in range(6)]
    exams = (
        examination_of(patient, 0, implants=["tibial"]),
        examination_of(patient, 1, implants=["tibial"], hidden=hidden),
    )
    assert tray(*exams).status != "ok"


def with_bent_knee(baseline, degrees):
    bend = rsa.Rigid.from_motion(angles_deg=(degrees, 0, 0), about_mm=(0, 20, 320))
    femur = [replace(m, position_mm=bend.apply(m.position_mm)) for m in baseline.markers if m.position_mm[1] > 20]
    return replace(baseline, markers=(*femur, *(replace(m) for m in baseline.markers if m.position_mm[1] <= 20)))


def test_a_knee_bent_by_a_fraction_of_a_degree_is_two_bones():
    baseline = examination_of(patient_of(), 0, implants=["tibial"])
    row = tray(baseline, with_bent_knee(baseline, 0.3))
    assert row.bone_beads == 8
    assert motions(row) == pytest.approx(0, abs=1e-9)


def test_another_visit_tells_apart_bones_that_did_not_move():
    baseline = examination_of(patient_of(), 0, implants=["tibial"])
    rows = rsa.migration(baseline, [with_bent_knee(baseline, 0), with_bent_knee(baseline, 5)], side="right")
    assert [row.bone_beads for row in rows] == [8, 8]


def test_unlabelled_beads_on_the_implant_make_its_bone_doubtful():
    def with_beads_on_tray(exam):
        fit = exam.implants[0]
        places_mm = fit.cage_from_model.apply(fit.model.vertices_mm[::1500])
        return replace(exam, markers=(*exam.markers, *(replace(exam.markers[0], position_mm=p) for p in places_mm)))

    exams = examination_of(patient_of(), 0), examination_of(patient_of(), 1, {"tibial": 3 * np.array(MOVED)})
    assert codes(tray(*map(with_beads_on_tray, exams))) == {"beads-follow-implant", "beads-lost"}


def test_the_other_bone_does_not_stand_in_for_one_that_the_followup_hides():
    patient, hidden = patient_of(), [("femoral-bone", index) for index in range(8)]
    followup = examination_of(patient, 1, {"femoral": MOVED}, implants=["femoral"], hidden=hidden)
    (row,) = rsa.migration(examination_of(patient, 0, implants=["femoral"]), followup, side="right")
    assert (row.status, codes(row)) == ("review", {"bone-ambiguous", "beads-not-found"})


@pytest.mark.parametrize("count", [1, 2, 3])
def test_unlabelled_beads_join_only_the_body_that_they_are_rigid_with(count):
    patient = patient_of("markers")
    baseline = examination_of(patient, 0, labelled=INSERT_AND_BONE)
    unnamed = [marker for marker in baseline.markers if marker.label == "tibial-bone"][:count]
    baseline = replace(baseline, markers=tuple(replace(m, label=None) if m in unnamed else m for m in baseline.markers))
    row = tray(baseline, examination_of(patient, 1, {"tibial": MOVED}))
    assert (row.bone_beads, row.implant_beads) == (8, 6)


@pytest.mark.parametrize(
    ("limit", "code"),
    [
        ({"max_mean_error_mm": 0.01}, "mean-error"),
        ({"max_condition_number": 5}, "condition-number"),
        ({"max_sd_mm": 0.001}, "imprecise"),
        ({"max_sd_deg": 0.001}, "imprecise"),
    ],
)
def test_a_limit_that_is_passed_asks_for_review(limit, code):
    exams = [examination_of(patient_of(), visit, sd_mm=0.02) for visit in (0, 1)]
    row = tray(*exams, **limit)
    assert (tray(*exams).status, row.status, codes(row)) == ("ok", "review", {code})


def test_another_patient_is_never_ok():
    assert tray(examination_of(patient_of(), 0), examination_of(patient_of(seed=2), 1)).status != "ok"


def test_a_followup_with_another_mesh_fails_without_numbers():
    row = tray(examination_of(patient_of(), 0), examination_of(patient_of(side="left"), 1))
    assert (row.status, codes(row), row.mtpm_mm) == ("failed", {"model-differs"}, None)


def test_a_doubt_at_the_baseline_reaches_every_followup():
    doubt = rsa.Finding("contour-mismatch", rsa.Severity.WARNING, "Look.", "femoral")
    baseline = replace(examination_of(patient_of(), 0), findings=(doubt,))
    rows = rsa.migration(baseline, examination_of(patient_of(), 1), side="right")
    assert [(row.implant, row.status) for row in rows] == [("tibial", "ok"), ("femoral", "review")]


def test_a_symmetric_set_of_beads_is_reported():
    def with_square_insert(exam):
        insert = [marker for marker in exam.markers if marker.label == "tibial"]
        corners_mm = insert[0].position_mm + 12 * np.array([(1, 0, 0), (0, 0, 1), (-1, 0, 0), (0, 0, -1)])
        square = [replace(m, position_mm=corner) for m, corner in zip(insert, corners_mm, strict=False)]
        return replace(exam, markers=(*(m for m in exam.markers if m not in insert), *square))

    baseline = with_square_insert(examination_of(patient_of("markers"), 0, labelled=INSERT_AND_BONE))
    centre_mm = np.mean([marker.position_mm for marker in baseline.markers[-4:]], axis=0)
    turn = rsa.Rigid.from_motion(angles_deg=(0, 45, 0), about_mm=centre_mm)
    turned = [replace(m, position_mm=turn.apply(m.position_mm)) for m in baseline.markers[-4:]]
    row = tray(baseline, replace(baseline, markers=(*map(replace, baseline.markers[:-4]), *turned)))
    assert "beads-ambiguous" in codes(row)


@pytest.mark.parametrize("side", ["right", "left"])
def test_a_cups_spin_is_empty_and_adds_nothing_to_mtpm(side):
    patient = patient_of("cup", side)
    true = without_spin(patient, "cup", MOVED)
    baseline, followup = examination_of(patient, 0), examination_of(patient, 1, {"cup": true})
    (fit,) = followup.implants
    mesh = patient.meshes["cup"]
    axis = np.linalg.eigh(mesh.moment_inertia)[1][:, -1]
    spin = rsa.Rigid.from_matrix(rotation_matrix(1.0, axis, mesh.center_mass))
    cameras = [view.camera for view in followup.views]
    spun = replace(followup, implants=(exact_fit("cup", fit.model, fit.cage_from_model @ spin, cameras),))
    row = tray(baseline, spun, side)
    assert (row.status, codes(row)) == ("ok", {"round-implant"})
    (unseen,) = [axis for axis, name in enumerate(MOTIONS) if getattr(row, name) is None]
    assert unseen >= 3
    assert np.delete(motions(row), unseen).astype(float) == pytest.approx(np.delete(true, unseen), abs=0.02)
    assert row.mtpm_mm == pytest.approx(mtpm_mm(patient, "cup", true), abs=0.02)
