"""Migration by elementary shapes, and wear, from exact contours of known motions."""

from dataclasses import replace

import numpy as np
import pytest
import trimesh

import rsa
from rsa.formats.meshes.reading import load_model
from rsa.motion.joints.stem import with_head
from rsa.motion.joints.wear import cup_angles, wear_numbers
from rsa.motion.relative import Motion
from rsa.pipeline.patient.joints import Part, pairs_of
from rsa.registration.fit.mismatch import Contour
from rsa.simulation import arrange, cup_angles_deg, without_spin
from rsa.simulation.body.implant_shapes import HEAD_CENTRE_MM, MODULAR_HEAD
from tests.hips import HEAD_RADIUS_MM, WEAR_MM, exact_hip, hip_patient
from tests.scenes import codes, exact_fit, motions

SIDES = ["right", "left"]


def wear_of(row):
    return np.array([row.wear_x_mm, row.wear_y_mm, row.wear_z_mm])


def rows_of(rows):
    return {row.implant: row for row in rows}


@pytest.mark.parametrize("side", SIDES)
@pytest.mark.parametrize("sign", [1, -1])
def test_every_axis_of_a_stem_a_cup_and_wear_has_its_sign(side, sign):
    patient = hip_patient(side)
    true = {"stem": sign * np.array([0.3, -0.9, 0.5, 0.7, -1.5, 1.1])}
    true["cup"] = without_spin(patient, "cup", sign * np.array([-0.4, 0.6, 0.2, 0.9, 0, -0.5]))
    visits = exact_hip(patient, 0), exact_hip(patient, 1, true, sign * np.array(WEAR_MM))
    rows = rows_of(rsa.migration(*visits, side=side))
    assert motions(rows["stem"]) == pytest.approx(true["stem"], abs=0.02)
    assert motions(rows["cup"])[[0, 1, 2, 3, 5]].tolist() == pytest.approx(np.delete(true["cup"], 4), abs=0.02)
    assert rows["cup"].ry_deg is None
    assert [(row.status, row.model_used) for row in rows.values()] == [("ok", "shape:cup"), ("ok", "shape:stem")]

    first, second = rsa.wear(*visits, side=side)
    assert (first.status, first.wear_y_mm, second.status) == ("ok", None, "ok")
    assert wear_of(second) == pytest.approx(sign * np.array(WEAR_MM), abs=0.01)
    for row, scene in ((first, arrange(patient, 0)), (second, arrange(patient, 1, true))):
        assert (row.inclination_deg, row.anteversion_deg) == pytest.approx(cup_angles_deg(patient, scene), abs=0.01)


@pytest.mark.parametrize("visit", [1, 2, 3])
def test_neither_a_turned_pelvis_nor_an_offset_liner_passes_for_wear_even_without_beads(visit):
    patient = hip_patient()
    baseline, followup = (replace(exact_hip(patient, one), markers=()) for one in (0, visit))
    assert {row.status for row in rsa.migration(baseline, followup, side="right")} == {"failed"}
    row = rsa.wear(baseline, followup, side="right")[1]
    assert row.status == "ok"
    assert wear_of(row) == pytest.approx(0, abs=0.005)


def test_a_lopsided_shaft_does_not_seem_to_turn_with_the_leg():
    patient = hip_patient()
    row = rsa.migration(*(exact_hip(patient, visit, lopsided_mm=1.5) for visit in (0, 1)), side="right")[1]
    turned_deg = arrange(patient, 1).cage_from_baseline["stem"].angles_deg[1]
    assert abs(turned_deg) > 5  # by its shaft alone, the stem would seem to turn by a tenth of that
    assert abs(row.ry_deg) < min(0.03 * abs(turned_deg), row.sd_ry_deg)


def test_a_stem_whose_neck_does_not_show_is_measured_by_its_shaft():
    patient, true, visits = hip_patient(), (0.3, -0.9, 0.5, 0.7, -1.5, 1.1), []
    for visit in (0, 1):
        found = exact_hip(patient, visit, {"stem": true} if visit else None)
        cup, stem = found.implants
        shaft = [Contour(*(a[c.model_points_mm[:, 1] < -50] for a in vars(c).values())) for c in stem.contours]
        visits.append(replace(found, implants=(cup, replace(stem, contours=tuple(shaft)))))
    assert motions(rsa.migration(*visits, side="right")[1]) == pytest.approx(true, abs=0.03)
    row = rsa.migration(*visits, side="right", settings=rsa.Settings(axes="model:x,y,z"))[1]
    assert (row.status, codes(row)) == ("failed", {"no-model-axes"})


@pytest.mark.parametrize(("from_mm", "status"), [(130, "ok"), (105, "review")])
def test_an_edge_that_has_strayed_onto_bone_is_left_out_or_for_review(from_mm, status):
    patient = hip_patient()
    followup = exact_hip(patient, 1)
    cup, stem = followup.implants
    own, points_mm = stem.contours[0], stem.contours[0].model_points_mm.copy()
    edge_mm, opposite_mm = np.split(points_mm, 2)
    edge_mm += (opposite_mm - edge_mm) * np.clip((-edge_mm[:, 1:2] - from_mm) / 30, 0, 0.4)
    points_px = followup.views[0].camera.project(stem.cage_from_model.apply(points_mm))
    strayed = replace(stem, contours=(replace(own, points_px=points_px, model_points_mm=points_mm), stem.contours[1]))
    row = rsa.migration(exact_hip(patient, 0), replace(followup, implants=(cup, strayed)), side="right")[1]
    assert row.status == status
    assert status == "review" or motions(row) == pytest.approx(0, abs=0.15)


def test_the_mesh_of_a_head_wears_by_its_spheres_centre_and_not_by_its_own():
    patient, surface, visits = hip_patient(), MODULAR_HEAD.surface, []
    mesh = load_model(trimesh.Trimesh(surface.vertices_mm, surface.faces), "head")
    assert np.linalg.norm(mesh.centre_mm - HEAD_CENTRE_MM) > 0.5
    for visit in (0, 1):
        found, scene = (make(patient, visit, wear_mm=np.multiply(WEAR_MM, visit)) for make in (exact_hip, arrange))
        head = exact_fit("head", mesh, scene.cage_from_baseline["stem"] @ patient.baseline_from_limb, scene.cameras)
        visits.append(replace(found, implants=(found.implants[0], head)))
    row = rsa.wear(*visits, side="right")[1]
    assert wear_of(row) == pytest.approx(WEAR_MM, abs=0.01)
    by_shape = rsa.wear(exact_hip(patient, 0), exact_hip(patient, 1, None, WEAR_MM), side="right")[1]
    assert row.volume_mm3 == pytest.approx(by_shape.volume_mm3, rel=0.02)


def test_a_cup_tells_a_wrong_side_and_wrong_axes():
    visits = [exact_hip(hip_patient(), visit) for visit in (0, 1)]
    cups = [replace(visit, implants=visit.implants[:1]) for visit in visits]
    assert [codes(rsa.migration(*cups, side=side)[0]) for side in SIDES] == [set(), {"sides-differ"}]
    upside_down = rsa.wear(*visits, side="right", settings=rsa.Settings(axes="x,-y,-z"))
    assert all("implausible-cup" in codes(row) for row in upside_down)


def test_a_bone_is_no_part_of_a_joint():
    parts = {
        "cup-bone": Part("cup", "left", False),
        "cup": Part("cup", "left", True),
        "stem": Part("stem", "left", True),
    }
    assert [(pair.socket, pair.ball) for pair in pairs_of(parts)] == [("cup", "stem")]


def test_meshes_give_the_same_wear_and_angles():
    patient = hip_patient("left", shapes=False)
    row = rsa.wear(exact_hip(patient, 0), exact_hip(patient, 1, None, WEAR_MM), side="left")[1]
    assert wear_of(row) == pytest.approx(WEAR_MM, abs=0.01)
    assert (row.inclination_deg, row.anteversion_deg) == pytest.approx(
        cup_angles_deg(patient, arrange(patient, 1)), abs=0.2
    )


def test_a_cup_that_is_known_by_its_beads_gives_wear_and_no_angles():
    patient, visits = hip_patient(), []
    for visit in (0, 1):
        found = exact_hip(patient, visit, None, np.multiply(WEAR_MM, visit), labelled=("cup-bone",))
        markers = tuple(replace(one, label=one.label and "cup") for one in found.markers)
        visits.append(replace(found, implants=found.implants[1:], markers=markers, bodies=("cup",)))
    row = rsa.wear(*visits, side="right")[1]
    assert (row.status, row.inclination_deg, row.volume_mm3) == ("ok", None, None)
    assert wear_of(row) == pytest.approx(WEAR_MM, abs=0.01)


def test_a_head_alone_is_measured_against_the_femur_and_has_no_rotations():
    patient, true, visits = hip_patient(), {"stem": (0.3, -0.9, 0.5, 0, 0, 0)}, []
    for visit in (0, 1):
        found = exact_hip(patient, visit, true if visit else None)
        stem = found.implants[1]
        to_stem = stem.cage_from_model.inverse() @ stem.head.cage_from_model
        contours = tuple(replace(c, model_points_mm=to_stem.apply(c.model_points_mm)) for c in stem.head.contours)
        head = replace(stem.head, name="head", cage_from_model=stem.cage_from_model, contours=contours)
        visits.append(replace(found, implants=(head,)))
    (row,) = rsa.migration(*visits, side="right")
    assert (row.status, row.rx_deg, row.ry_deg, row.rz_deg) == ("ok", None, None, None)
    assert (row.tx_mm, row.ty_mm, row.tz_mm) == pytest.approx(true["stem"][:3], abs=0.01)


def test_an_exchanged_head_is_for_review():
    patient = hip_patient()
    row = rsa.wear(exact_hip(patient, 0), exact_hip(patient, 1, head_mm=18.0), side="right")[1]
    assert (row.status, codes(row)) == ("review", {"size-differs"})

    baseline, followup = exact_hip(patient, 0), exact_hip(patient, 1)
    cup, stem = followup.implants
    longer = replace(stem, model=replace(stem.model, offset_mm=42.5, length_mm=160.5))
    row = rsa.migration(baseline, replace(followup, implants=(cup, longer)), side="right")[1]
    assert (row.status, codes(row)) == ("review", {"head-moved"})

    patient = hip_patient(shapes=False)
    longer_neck = exact_hip(patient, 1, head_shift_mm=np.array([2.5, 2.5, 0]))
    row = rows_of(rsa.migration(exact_hip(patient, 0), longer_neck, side="right"))["stem"]
    assert (row.status, codes(row)) == ("review", {"head-moved"})
    assert motions(row) == pytest.approx(0, abs=0.02)


def test_a_head_that_has_left_its_socket_is_for_review():
    patient = hip_patient()
    row = rsa.wear(exact_hip(patient, 0), exact_hip(patient, 1, None, (-0.6, -0.8, 0)), side="right")[1]
    assert (row.status, codes(row)) == ("review", {"joint-not-seated"})


def test_a_head_settles_a_stems_turn_about_its_shaft():
    true = rsa.Rigid.from_motion(angles_deg=(0, 1, 0))
    stem = Motion(rsa.Rigid.from_motion(), np.diag([1e-8] * 4 + [1e-2, 1e-8]), np.zeros(3))
    head_mm = np.array([40.0, 70, 0])
    head = Motion(rsa.Rigid.from_motion(true.apply(head_mm) - head_mm), 0.02**2 * np.eye(6), head_mm)
    sharpened, moved_mm = with_head(stem, head)
    assert moved_mm is None
    assert sharpened.followup_from_baseline.angles_deg == pytest.approx((0, 1, 0), abs=0.005)
    assert np.sqrt(sharpened.covariance[4, 4]) == pytest.approx(0.02 / 40, rel=0.1)


@pytest.mark.parametrize(("angle_deg", "share"), [(90, 1), (30, 0.75), (0, 0.5)])
def test_the_worn_volume_is_what_the_head_sweeps_through_a_half_space(angle_deg, share):
    moved_mm = 0.4 * np.array([np.cos(np.radians(angle_deg)), np.sin(np.radians(angle_deg)), 0])
    numbers = wear_numbers(moved_mm, 1e-4 * np.eye(3), np.array([0, 1.0, 0]), HEAD_RADIUS_MM)
    assert numbers["volume_mm3"] == pytest.approx(share * np.pi * HEAD_RADIUS_MM**2 * 0.4)
    assert [numbers[f"sd_wear_{name}_mm"] for name in ("x", "z", "3d")] == pytest.approx([0.01] * 3, rel=0.1)


def test_a_cup_that_opens_laterally_down_and_forwards_is_inclined_and_anteverted():
    inclination, anteversion = np.radians([40, 15])
    lateral, inferior = np.cos(anteversion) * np.sin(inclination), np.cos(anteversion) * np.cos(inclination)
    angles = cup_angles(-np.array([-lateral, -inferior, np.sin(anteversion)]), np.zeros((3, 3)))
    assert (angles["inclination_deg"], angles["anteversion_deg"]) == pytest.approx((40, 15))


def test_wear_needs_a_cup():
    stem_alone = replace(found := exact_hip(hip_patient(), 0), implants=found.implants[1:])
    with pytest.raises(rsa.InputError, match=r"needs a cup.*'stem' \(stem\)"):
        rsa.wear(stem_alone, stem_alone, side="right")
