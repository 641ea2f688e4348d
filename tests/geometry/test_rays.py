import numpy as np
import pytest

import rsa
from rsa.geometry.camera import pixel_size_mm, projection_jacobian
from rsa.geometry.rays import nearest_to_lines, position_covariance_mm2
from tests.scenes import looking_at_origin

CAMERAS = looking_at_origin(0), looking_at_origin(90)


def test_projection_and_focus_of_a_plain_camera():
    assert CAMERAS[0].project((10, -20, 0)) == pytest.approx((255.5 + 30, 255.5 - 60))
    assert CAMERAS[0].focus_mm == pytest.approx((0, 0, -1000))


def test_jacobian_and_pixel_size_of_a_skewed_camera_equal_differences():
    camera = rsa.Camera(np.array([[1, 0.2, 0], [0, -0.9, 3], [0, 0, 1]]) @ looking_at_origin(30).projection)
    points = np.random.default_rng(0).uniform(-200, 200, (4, 3))
    expected = (camera.project(points[:, None] + 1e-5 * np.eye(3)) - camera.project(points[:, None])).mT / 1e-5
    assert projection_jacobian(camera, points) == pytest.approx(expected, abs=1e-5)
    assert pixel_size_mm(camera, points[0]) == pytest.approx(np.linalg.det(expected[0] @ expected[0].T) ** -0.25)


def test_a_singular_matrix_is_no_camera():
    with pytest.raises(rsa.InputError, match="singular"):
        rsa.Camera(np.ones((3, 4)))


@pytest.mark.parametrize("seed", range(5))
def test_triangulation_recovers_points(seed):
    rng = np.random.default_rng(seed)
    cameras, points = [looking_at_origin(0), looking_at_origin(rng.uniform(20, 160))], rng.uniform(-80, 80, (9, 3))
    positions, errors = rsa.triangulate(cameras, *(camera.project(points) for camera in cameras))
    assert positions == pytest.approx(points)
    assert errors == pytest.approx(0, abs=1e-8)


def test_skew_rays_meet_half_way():
    position, error = rsa.triangulate(CAMERAS, CAMERAS[0].project((0, 0.5, 0)), CAMERAS[1].project((0, -0.3, 0)))
    assert position == pytest.approx((0, 0.1, 0), abs=1e-3)
    assert error == pytest.approx(0.8, abs=1e-3)


def test_covariance_matches_repeated_noisy_triangulations():
    rng, cameras = np.random.default_rng(0), [looking_at_origin(-20), looking_at_origin(20)]
    noisy = [
        camera.project(np.zeros(3)) + rng.normal(0, sd, (4000, 2))
        for camera, sd in zip(cameras, (0.1, 0.3), strict=True)
    ]
    expected = np.cov(rsa.triangulate(cameras, *noisy)[0].T)
    assert position_covariance_mm2(cameras, np.zeros(3), (0.1, 0.3)) == pytest.approx(expected, rel=0.1, abs=2e-4)


def test_the_nearest_point_to_two_skew_lines():
    point, distances = nearest_to_lines(np.array([(9.0, 0, 1), (0, 7, -1)]), np.array([(2.0, 0, 0), (0, 3, 0)]))
    assert point == pytest.approx((0, 0, 0))
    assert distances == pytest.approx((1, 1))


def test_parallel_lines_have_no_nearest_point():
    with pytest.raises(np.linalg.LinAlgError):
        nearest_to_lines(np.eye(3)[:2], np.array([(0.0, 0, 1), (0, 0, 1)]))
