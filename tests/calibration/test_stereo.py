from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import rsa
from rsa.core.arrays import inside_image
from rsa.simulation import arrange
from tests.scenes import beads_at, codes, patient_of, random_pose

SHAPE = (1067, 800)
TURNS = [np.diag(signs)[::order] for signs in product((1, -1), repeat=2) for order in (1, -1)]


def shadows(patient, rng, cage=None, lost=0.0, shape=SHAPE):
    """Per view: the pixel positions of the cage's and the patient's beads, less a share of them."""
    scene = arrange(patient, int(rng.integers(100)))
    points = np.vstack([[m.position_mm for m in (cage or patient.cage).markers], *scene.beads_mm.values()])
    views = [camera.project(points) + rng.normal(0, 0.02, (len(points), 2)) for camera in scene.cameras]
    return scene, [rng.permutation(v[inside_image(v, shape) & (rng.random(len(v)) >= lost)]) for v in views]


def assert_projects(calibration, scene, views=(0, 1), turns=(TURNS[0], TURNS[0]), found_from_true=None):
    points = np.vstack(list(scene.beads_mm.values()))
    moved = found_from_true.apply(points) if found_from_true else points
    for found, view, turn in zip(calibration.views, views, turns, strict=True):
        assert found.view == view + 1
        assert found.camera.project(moved) == pytest.approx(scene.cameras[view].project(points) @ turn, abs=0.15)


@pytest.mark.parametrize("seed", range(8))
def test_any_turn_mirror_and_order_with_markers_missing(seed):
    rng, patient = np.random.default_rng(seed), patient_of(cage=("uniplanar", "biplanar")[seed // 2 % 2])
    scene, views = shadows(patient, rng, lost=0.15)
    order, turns = ((0, 1), (1, 0))[seed % 2], (TURNS[seed], TURNS[(3 * seed + 1) % 8])
    calibration = rsa.calibrate(patient.cage, [beads_at(views[v] @ t) for v, t in zip(order, turns, strict=True)])
    assert calibration.findings == ()
    assert_projects(calibration, scene, order, turns)


def test_a_cage_at_any_orientation_gives_its_foci_and_residuals():
    rng, patient = np.random.default_rng(0), patient_of()
    turned = random_pose(rng)
    cage = rsa.Cage(tuple(replace(m, position_mm=tuple(turned.apply(m.position_mm))) for m in patient.cage.markers))
    scene, views = shadows(patient, rng)
    calibration = rsa.calibrate(cage, [beads_at(view) for view in views])
    assert_projects(calibration, scene, found_from_true=turned)
    for view, camera in zip(calibration.views, scene.cameras, strict=True):
        assert view.camera.focus_mm == pytest.approx(turned.apply(camera.focus_mm), abs=1)
        # 0.02 pixels of 0.3 mm, in two coordinates
        assert 0.005 < np.mean([m.residual_mm for m in view.matches if m.role == "fiducial" and m.residual_mm]) < 0.01


def test_one_plate_whose_second_view_has_lost_a_row_of_fiducials():
    rng, patient = np.random.default_rng(0), patient_of(one_plate=True)
    scene, (first, second) = shadows(patient, rng, shape=(1067, 1600))
    plate = np.vstack([first[first[:, 0] < 800], second[(second[:, 0] >= 800) & (second[:, 1] < 900)]])
    assert_projects(rsa.calibrate(patient.cage, [beads_at(plate)]), scene)


def test_a_symmetric_cage_is_read_head_up_and_reported():
    patient, cage = patient_of(), symmetric_cage()
    scene, views = shadows(patient, np.random.default_rng(0), cage)
    calibration = rsa.calibrate(cage, [beads_at(view) for view in views])
    assert codes(calibration) == {"cage-ambiguous"}
    assert_projects(calibration, scene)


def test_a_cage_that_differs_from_its_file_is_reported():
    rng, patient = np.random.default_rng(0), patient_of()
    bent = [replace(m, position_mm=tuple(m.position_mm + rng.normal(0, 0.12, 3))) for m in patient.cage.markers]
    _, views = shadows(patient, rng, rsa.Cage(tuple(bent)))
    assert codes(rsa.calibrate(patient.cage, [beads_at(view) for view in views])) == {"calibration-residual"}


@pytest.mark.parametrize("count", [0, 5, 70])
def test_beads_that_are_no_cage_are_refused(count):
    rng = np.random.default_rng(count)
    with pytest.raises(rsa.MeasurementError, match="cage"):
        rsa.calibrate(patient_of().cage, [beads_at(rng.uniform(0, 900, (count, 2))) for _ in range(2)])


def symmetric_cage():
    markers = patient_of().cage.markers
    return rsa.Cage(tuple(m for m in markers if int(m.id[-2:]) <= (25 if m.role == "fiducial" else 12)))


def test_the_user_can_say_how_a_symmetric_cages_images_lie():
    scene, views = shadows(patient_of(), np.random.default_rng(0), symmetric_cage())
    upside_down = np.diag((1, -1))
    settings = rsa.Settings(head="down", seen_from="detector")
    calibration = rsa.calibrate(symmetric_cage(), [beads_at(view @ upside_down) for view in views], settings=settings)
    assert [(finding.code, finding.severity) for finding in calibration.findings] == [("cage-ambiguous", "info")]
    assert_projects(calibration, scene, turns=(upside_down, upside_down))


def test_one_view_of_two_examinations_is_no_pair():
    rng, patient = np.random.default_rng(0), patient_of()
    with pytest.raises(rsa.MeasurementError, match="Both images show the cage's view 1"):
        rsa.calibrate(patient.cage, [beads_at(shadows(patient, rng)[1][0]) for _ in range(2)])


def test_a_cage_file_of_another_spacing_is_reported():
    patient = patient_of()
    wider = [replace(m, position_mm=tuple(np.multiply(m.position_mm, (1, 1.05, 1)))) for m in patient.cage.markers]
    _, views = shadows(patient, np.random.default_rng(0))
    findings = rsa.calibrate(rsa.Cage(tuple(wider)), [beads_at(view) for view in views]).findings
    assert {finding.code for finding in findings} == {"calibration-residual"}
    assert "stretched by 5%" in findings[0].message


def test_a_view_with_few_markers_left_is_reported():
    patient = patient_of()
    rng = np.random.default_rng(0)
    scene, (first, _) = shadows(patient, rng)
    left = [m.position_mm for m in patient.cage.markers if m.view == 2 and int(m.id[-2:]) in (2, 3, 4, 7, 8, 9, 13, 26)]
    second = scene.cameras[1].project(left) + rng.normal(0, 0.02, (len(left), 2))
    calibration = rsa.calibrate(patient.cage, [beads_at(first), beads_at(second)])
    assert "few-cage-markers" in codes(calibration)


def test_stray_beads_that_continue_a_cut_grid_do_not_shift_it():
    patient = patient_of()
    scene, (first, second) = shadows(patient, np.random.default_rng(1))
    row_mm = np.array([m.position_mm for m in patient.cage.markers if m.id in ("F2-10", "F2-15")])
    strays_px = scene.cameras[1].project(row_mm + np.array([0.3, 70, 0]))
    views = first, np.vstack([second[second[:, 1] < 900], strays_px])
    assert_projects(rsa.calibrate(patient.cage, [beads_at(view) for view in views]), scene)


def test_the_patients_beads_overrule_a_turn_that_a_stray_bead_favours():
    patient, cage = patient_of(), symmetric_cage()
    odd = [m for m in patient.cage.markers if m.view == 1 and m not in cage.markers][:1]
    scene, (first, second) = shadows(patient, np.random.default_rng(2), cage)
    stray_px = scene.cameras[0].project(np.multiply(odd[0].position_mm, (1, -1, 1)))
    anchors = [m for m in patient.cage.markers if m.view == 2 and m not in cage.markers]
    second = np.vstack([second, scene.cameras[1].project([m.position_mm for m in anchors])])
    views = [beads_at(np.vstack([first, stray_px])), beads_at(second)]
    assert_projects(rsa.calibrate(rsa.Cage((*cage.markers, *odd, *anchors)), views), scene)


@pytest.mark.parametrize("k", [0.01, -0.01j])
def test_a_cage_shows_an_intensifier_s_distortion(k):
    patient, middle = patient_of(), complex(*SHAPE[::-1]) / 2
    places = [(view @ (1, 1j) - middle) / middle.real for view in shadows(patient, np.random.default_rng(0))[1]]
    bent = [middle + middle.real * z * (1 + k * np.abs(z) ** 2) for z in places]
    calibration = rsa.calibrate(patient.cage, [beads_at(np.column_stack([z.real, z.imag])) for z in bent])
    assert codes(calibration) == {"distortion-undeclared"}


def test_one_view_is_not_taken_for_a_plate_with_both():
    patient = patient_of(cage="biplanar")
    with pytest.raises(rsa.MeasurementError, match="two views are not among"):
        rsa.calibrate(patient.cage, [beads_at(shadows(patient, np.random.default_rng(0))[1][0])])
