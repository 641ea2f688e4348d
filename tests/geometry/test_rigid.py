from itertools import product

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import rsa
from rsa.geometry.rigid import best_motions, motion_jacobian, rotations_about, small_motion
from tests.scenes import random_pose


@pytest.mark.parametrize(
    ("angles", "point", "expected"),
    [
        ((90, 0, 0), (0, 1, 0), (0, 0, 1)),
        ((0, 90, 0), (0, 0, 1), (1, 0, 0)),
        ((0, 0, 90), (1, 0, 0), (0, 1, 0)),
        ((90, 0, 90), (1, 0, 0), (0, 0, 1)),  # Rx Rz: about z first
    ],
)
def test_angles_are_right_handed_and_body_fixed(angles, point, expected):
    assert rsa.Rigid.from_motion(angles_deg=angles).apply(point) == pytest.approx(expected, abs=1e-12)


def test_angles_and_rotation_vectors_mean_what_they_do_to_scipy():
    turns = Rotation.random(200, rng=0)
    found_deg = [rsa.Rigid(matrix, np.zeros(3)).angles_deg for matrix in turns.as_matrix()]
    assert found_deg == pytest.approx(turns.as_euler("XYZ", degrees=True), abs=1e-9)
    assert rotations_about(turns.as_rotvec()) == pytest.approx(turns.as_matrix(), abs=1e-12)
    assert not np.signbit(rsa.Rigid(np.eye(3), np.zeros(3)).angles_deg).any()


@pytest.mark.parametrize("about_y_deg", [90, -90, 90 - 1e-6, -90 + 1e-4])
def test_angles_still_give_the_rotation_where_two_axes_coincide(about_y_deg):
    matrix = Rotation.from_euler("XYZ", (20, about_y_deg, -50), degrees=True).as_matrix()
    found_deg = rsa.Rigid(matrix, np.zeros(3)).angles_deg
    assert Rotation.from_euler("XYZ", found_deg, degrees=True).as_matrix() == pytest.approx(matrix, abs=1e-7)


@pytest.mark.parametrize("seed", range(10))
def test_products_and_inverses_agree_with_matrices(seed):
    rng = np.random.default_rng(seed)
    a, b = random_pose(rng), random_pose(rng)
    assert (a @ b.inverse()).matrix == pytest.approx(a.matrix @ np.linalg.inv(b.matrix))


@pytest.mark.parametrize("matrix", [np.diag([1, 1, -1, 1]), np.diag([2, 2, 2, 1]), np.eye(3), np.full((4, 4), np.nan)])
def test_only_rigid_matrices_are_accepted(matrix):
    with pytest.raises(rsa.InputError):
        rsa.Rigid.from_matrix(matrix)


@pytest.mark.parametrize(("seed", "flat"), list(product(range(10), (False, True))))
def test_fit_recovers_a_known_motion_even_of_flat_sets(seed, flat):
    rng = np.random.default_rng(seed)
    points, motion = rng.uniform(-30, 30, (5, 3)) * (1, 1, not flat), random_pose(rng)
    fit = rsa.fit_rigid(points, points @ motion.rotation.T + motion.translation_mm)
    assert fit.target_from_source.matrix == pytest.approx(motion.matrix, abs=1e-9)


def test_fit_of_noisy_points_equals_scipys():
    rng = np.random.default_rng(0)
    source = rng.uniform(-30, 30, (8, 3))
    target = random_pose(rng).apply(source) + rng.normal(0, 0.3, (8, 3))
    turn, root_sum_of_squares = Rotation.align_vectors(target - target.mean(0), source - source.mean(0))
    fit = rsa.fit_rigid(source, target)
    assert fit.target_from_source.rotation == pytest.approx(turn.as_matrix())
    assert fit.mean_error_mm == pytest.approx(root_sum_of_squares / np.sqrt(8))


def test_a_stack_of_subsets_is_fitted_as_each_alone():
    rng = np.random.default_rng(0)
    source, target = rng.uniform(-30, 30, (2, 6, 3))
    for used, turn, shift in zip(
        subsets := np.tri(6, dtype=bool)[2:], *best_motions(source, target, subsets), strict=True
    ):
        alone = rsa.fit_rigid(source[used], target[used]).target_from_source
        assert rsa.Rigid(turn, shift).matrix == pytest.approx(alone.matrix)


def test_condition_number_of_a_40_mm_cube():
    corners = np.array(list(product((0, 40), repeat=3)))
    assert rsa.fit_rigid(corners, corners).condition_number == pytest.approx(12.5)


def test_two_points_fix_no_motion():
    with pytest.raises(rsa.InputError, match="at least 3"):
        rsa.fit_rigid(np.eye(3)[:2], np.eye(3)[:2])


def test_motion_jacobian_equals_a_small_motion():
    offset, step = np.array([3.0, -5, 7]), 1e-7 * np.array([1, 2, 3, -4, 5, 6])
    moved = Rotation.from_rotvec(step[3:]).apply(offset) + step[:3]
    assert motion_jacobian(offset) @ step == pytest.approx(moved - offset, rel=1e-5)


@pytest.mark.parametrize("size", [0, 1e-9, 0.01, 3])
def test_a_step_turns_as_scipys_rotation_vector_does(size):
    step, pivot = size * np.random.default_rng(0).normal(size=6), np.array([3.0, -5, 7])
    motion = small_motion(step, pivot)
    assert motion.rotation == pytest.approx(Rotation.from_rotvec(step[3:]).as_matrix(), abs=1e-14)
    assert motion.apply(pivot) == pytest.approx(pivot + step[:3])
    assert not (motion @ motion.inverse()).rotation.flags.writeable


@pytest.mark.parametrize("entry", [0, 5])
def test_a_step_that_is_not_a_number_is_no_motion(entry):
    with pytest.raises(rsa.InputError):
        small_motion(np.where(np.arange(6) == entry, np.nan, 0), np.zeros(3))
