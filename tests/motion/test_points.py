"""Named points, totals, subsidence and lift-off. Expected values are worked out from the scene's own motions."""

from dataclasses import replace

import numpy as np
import pytest
import trimesh
from scipy.spatial.transform import Rotation

import rsa
from rsa.formats.meshes.reading import load_model
from rsa.motion.displacements import Displacements
from rsa.shapes.named_points import tray_points_mm
from rsa.simulation import arrange
from rsa.simulation.body.implant_shapes import CUP_AXIS, HEAD_CENTRE_MM, SHELL_CENTRE_MM
from rsa.simulation.patient import sided
from tests.cli.running import table
from tests.hips import CUP_RADIUS_MM, MIGRATIONS, TIP_MM, exact_hip, hip_patient
from tests.scenes import FEMURS_BEADS, codes, examination_of, patient_of

SIDES = pytest.mark.parametrize("side", ["right", "left"])
MOVED = np.array([0.3, -0.5, 0.2, 0.6, -0.4, 0.8])
# In the right limb's frame, from the numbers that the simulator builds its implants with.
ON_TRAY_MM = {
    "medial": (37, -2, 0),
    "lateral": (-36, -2, 1),
    "anterior": (0.5, -2, 25),
    "posterior": (0.5, -2, -25),
    "tip": (1, -45.5, 2),
}
ON_STEM_MM = {"head": HEAD_CENTRE_MM, "shoulder": (-19.5, 40.5, 0), "tip": TIP_MM}


def tray_visit(patient, visit, motion=None):
    return examination_of(
        patient, visit, motion is not None and {"tibial": motion}, implants=["tibial"], hidden=FEMURS_BEADS
    )


def at_baseline_mm(patient, limb_mm):
    return patient.baseline_from_limb.apply(sided(np.array(limb_mm, float), patient.side))


def true_moves_mm(patient, implant, migrations, points_mm):
    """Of points in the baseline's frame, as (medial, proximal, anterior)."""
    bodies = arrange(patient, 1, migrations).cage_from_baseline
    moved = np.linalg.inv(bodies[f"{implant}-bone"].matrix) @ bodies[implant].matrix
    return sided(points_mm @ moved[:3, :3].T + moved[:3, 3] - points_mm, patient.side)


def vector(point, prefix):
    return np.array([getattr(point, f"{prefix}{axis}_mm") for axis in "xyz"])


def extremes_of(row):
    return row.mtpm_mm, row.max_subsidence_mm, row.max_lift_off_mm


def true_extremes(moves_mm):
    return np.linalg.norm(moves_mm, axis=1).max(), max(-moves_mm[:, 1].min(), 0), max(moves_mm[:, 1].max(), 0)


@SIDES
def test_a_trays_points_and_totals_for_every_axis_in_both_signs(side):
    patient, motions = patient_of(side=side), [*np.eye(6), *-np.eye(6), MOVED]
    rows = rsa.migration(tray_visit(patient, 0), [tray_visit(patient, 1, one) for one in motions], side=side)
    pose = patient.baseline_from_model["tibial"]
    surface_mm, centre_mm = (
        pose.apply(patient.meshes["tibial"].vertices),
        pose.apply(patient.meshes["tibial"].center_mass),
    )
    places_mm = at_baseline_mm(patient, list(ON_TRAY_MM.values()))
    for row, motion in zip(rows, motions, strict=True):
        assert [point.point for point in row.points] == list(ON_TRAY_MM)
        found_mm = pose.apply([vector(point, "model_") for point in row.points])
        assert found_mm == pytest.approx(places_mm, abs=2.5)
        assert [vector(point, "") for point in row.points] == pytest.approx(sided(found_mm - centre_mm, side), abs=1e-3)
        expected_mm = true_moves_mm(patient, "tibial", {"tibial": motion}, found_mm)
        assert [vector(point, "t") for point in row.points] == pytest.approx(expected_mm, abs=0.002)
        assert [point.total_mm for point in row.points] == pytest.approx(np.linalg.norm(expected_mm, axis=1), abs=0.002)
        expected = true_extremes(true_moves_mm(patient, "tibial", {"tibial": motion}, surface_mm))
        assert extremes_of(row) == pytest.approx(expected, abs=0.002)
        totals = np.linalg.norm(motion[:3]), np.linalg.norm(motion[3:])
        assert (row.total_translation_mm, row.total_rotation_deg) == pytest.approx(totals, abs=0.002)
    # A positive turn about z lifts the medial edge of either knee.
    assert [round(point.ty_mm, 1) for point in rows[5].points[:2]] == [0.6, -0.7]


@SIDES
@pytest.mark.parametrize("sign", [1, -1])
def test_a_stems_head_shoulder_and_tip(side, sign):
    patient, moved = hip_patient(side, shapes=False), {"stem": sign * np.array(MIGRATIONS["stem"])}
    cup, stem = rsa.migration(exact_hip(patient, 0), exact_hip(patient, 1, moved), side=side)
    assert (cup.points, [point.point for point in stem.points]) == ((), list(ON_STEM_MM))
    found_mm = patient.baseline_from_model["stem"].apply([vector(point, "model_") for point in stem.points])
    assert found_mm == pytest.approx(at_baseline_mm(patient, list(ON_STEM_MM.values())), abs=2.5)
    expected_mm = true_moves_mm(patient, "stem", moved, found_mm)
    assert [vector(point, "t") for point in stem.points] == pytest.approx(expected_mm, abs=0.01)


@SIDES
@pytest.mark.parametrize("sign", [1, -1])
def test_elementary_shapes_have_an_mtpm_over_stated_points(side, sign):
    patient, tilt_deg = hip_patient(side), np.cross(CUP_AXIS, (0, 0, 1))
    moved = {"stem": sign * np.array(MIGRATIONS["stem"]), "cup": sign * np.r_[MIGRATIONS["cup"][:3], tilt_deg]}
    cup, stem = rsa.migration(exact_hip(patient, 0), exact_hip(patient, 1, moved), side=side)
    shaft_mm = [(0, 0, 0), (-40, -25, 0), (-40, -158, 0)]
    expected_mm = true_moves_mm(patient, "stem", moved, at_baseline_mm(patient, np.add(HEAD_CENTRE_MM, shaft_mm)))
    assert [vector(point, "t") for point in stem.points] == pytest.approx(expected_mm, abs=0.01)
    assert extremes_of(stem) == pytest.approx(true_extremes(expected_mm), abs=0.01)

    ways = Rotation.random(20_000, rng=0).apply((0, 0, 1))
    shell_mm = at_baseline_mm(patient, SHELL_CENTRE_MM + CUP_RADIUS_MM * ways[ways @ CUP_AXIS > 0])
    assert extremes_of(cup) == pytest.approx(true_extremes(true_moves_mm(patient, "cup", moved, shell_mm)), abs=0.02)
    assert cup.total_rotation_deg is None  # since its spin is not seen


def test_a_point_that_the_images_do_not_show_fails_alone_and_leaves_no_smaller_mtpm(tmp_path):
    def without_tip(examination):
        cup, stem = examination.implants
        return replace(examination, implants=(cup, replace(stem, model=replace(stem.model, length_mm=None))))

    visits = (without_tip(exact_hip(hip_patient(), visit, MIGRATIONS if visit else None)) for visit in (0, 1))
    _, stem = rsa.migration(*visits, side="right", out=tmp_path)
    assert (stem.status, *extremes_of(stem)) == ("ok", None, None, None)
    rows = [
        (row["point"], row["status"], row["findings"][:15], bool(row["ty_mm"]))
        for row in table(tmp_path / "points.csv")
    ]
    assert rows[1:] == [("shoulder", "ok", "", True), ("tip", "failed", "point-not-found", False)]


def test_a_point_off_a_round_implants_axis_fails_alone():
    visits = exact_hip(hip_patient(), 0), exact_hip(hip_patient(), 1, MIGRATIONS)
    settings = rsa.Settings(named_points_mm={"cup": {"rim": [26, 0, 0], "pole": [0, 0, 26]}})
    cup, _ = rsa.migration(*visits, side="right", settings=settings)
    rim, pole = cup.points
    assert (cup.status, rim.ty_mm, codes(rim)) == ("ok", None, {"point-not-found"})
    assert vector(pole, "t") == pytest.approx(MIGRATIONS["cup"][:3], abs=0.01)


@pytest.mark.parametrize(("depth_mm", "width_mm"), [(45, 26), (60, 36)])
def test_a_tray_for_one_condyle_has_its_points_however_the_limb_is_turned(depth_mm, width_mm):
    angles = np.linspace(-np.pi / 2, np.pi / 2, 41)
    outline_mm = np.column_stack([width_mm * np.abs(np.cos(angles)) ** 0.6, depth_mm / 2 * np.sin(angles)])
    plate = trimesh.convex.convex_hull([(x, y, z) for x, z in outline_mm for y in (0, -3)])
    tray = load_model(plate.subdivide(), "tibial")
    expected_mm = [(width_mm, 0), (0, 0), (width_mm / 2, depth_mm / 2), (width_mm / 2, -depth_mm / 2)]
    for turn_deg in (-5, 0, 5):
        points_mm = tray_points_mm(tray, Rotation.from_euler("y", turn_deg, degrees=True).as_matrix())
        assert [points_mm[name][::2] for name in list(ON_TRAY_MM)[:4]] == pytest.approx(np.array(expected_mm), abs=4)


def test_points_of_the_users_own_for_all_patients_and_for_one():
    patient = patient_of()
    pose, visits = patient.baseline_from_model["tibial"], (tray_visit(patient, 0), tray_visit(patient, 1, MOVED))
    places_mm = at_baseline_mm(patient, [(-24, -13, 8), (20, -2, -20), (30, 0, 0)])
    peg, corner, medial = pose.inverse().apply(places_mm).tolist()
    named = {"tibial": {"peg": peg, "medial": medial}, "A/tibial": {"corner": corner}, "B/tibial": {"other": peg}}
    (row,) = rsa.migration(*visits, side="right", patient="A", settings=rsa.Settings(named_points_mm=named))
    assert ([point.point for point in row.points], row.status) == ([*ON_TRAY_MM, "peg", "corner"], "ok")
    expected_mm = true_moves_mm(patient, "tibial", {"tibial": MOVED}, places_mm)
    assert [vector(row.points[index], "t") for index in (5, 6, 0)] == pytest.approx(expected_mm, abs=0.002)

    far = rsa.Settings(named_points_mm={"tibial": {"peg": np.add(peg, 200).tolist()}})
    (row,) = rsa.migration(*visits, side="right", settings=far)
    assert (row.status, row.points[-1].ty_mm) == ("ok", None)
    assert "mm from it. Give points in the mesh's" in row.points[-1].findings[0].message


@pytest.mark.parametrize("given", [[0, 0, 0], {}, {"": [0, 0, 0]}, {"peg": [0, 0]}, {"peg": "0,0,0"}, {1: [0, 0, 0]}])
def test_named_points_of_another_form_are_refused(given):
    with pytest.raises(rsa.InputError, match="'tibial'"):
        rsa.Settings(named_points_mm={"tibial": given})


def test_points_move_with_the_implant_to_a_reference_visit():
    patient = patient_of()
    visits = [tray_visit(patient, 0), tray_visit(patient, 1, 4 * MOVED), tray_visit(patient, 2, -MOVED)]
    first, second = rsa.migration(visits[0], visits[1:], side="right")
    (between,) = rsa.migration(visits[0], visits[1:], side="right", settings=rsa.Settings(reference_visit="1"))
    for start, end, step in zip(first.points, second.points, between.points, strict=True):
        assert vector(step, "t") == pytest.approx(vector(end, "t") - vector(start, "t"), abs=0.002)
        assert vector(step, "model_") == pytest.approx(vector(start, "model_"))


@pytest.mark.parametrize("seed", range(4))
def test_the_standard_deviations_are_those_of_repeated_measurements(seed):
    rng = np.random.default_rng(seed)
    points_mm, pivot_mm = rng.uniform(-40, 40, (60, 3)), rng.uniform(-20, 20, 3)
    root = rng.normal(0, 1, (6, 6)) * np.repeat([0.01, 0.0003], 3)[:, None]
    true = rsa.Rigid.from_motion(rng.uniform(-0.2, 0.2, 3), rng.uniform(0.5, 1, 3) * rng.choice([-1, 1], 3))
    axes = Rotation.random(rng=rng).as_matrix()
    limb_from_cage = axes * [[(-1) ** seed], [1], [1]]
    errors = rng.normal(0, 1, (4000, 6)) @ root.T
    moves_mm = (
        true.apply(points_mm) - points_mm + errors[:, None, :3] + np.cross(errors[:, None, 3:], points_mm - pivot_mm)
    )
    moves_mm = moves_mm @ limb_from_cage.T
    turn_deg = Rotation.from_matrix(true.rotation).as_rotvec(degrees=True)

    found = Displacements(true, root @ root.T, pivot_mm, limb_from_cage)
    assert found.sd_mm(points_mm[0]) == pytest.approx(moves_mm[:, 0].std(0), rel=0.05)
    repeated = [np.linalg.norm(moves_mm, axis=2).max(1), -moves_mm[..., 1].min(1), moves_mm[..., 1].max(1)]
    repeated += [np.linalg.norm(moves_mm[:, 0], axis=1), np.linalg.norm(turn_deg + np.degrees(errors[:, 3:]), axis=1)]
    estimates = [*found.extremes(points_mm), found.length_mm(points_mm[0]), found.total_rotation_deg(axes @ turn_deg)]
    assert [one.sd for one in estimates] == pytest.approx([np.std(values) for values in repeated], rel=0.12)
