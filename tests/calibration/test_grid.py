"""An intensifier's distortion from simulated grids, against the distortion that they were drawn with."""

import cv2
import numpy as np
import pytest

import rsa
from rsa.calibration.grid.doubts import grid_findings
from rsa.calibration.grid.measuring import _without_strays
from rsa.geometry.camera import pixel_size_mm, projection_jacobian
from tests.grids import Intensifier, errors_px, grid_image, measured, pairs, sheet_of
from tests.scenes import looking_at_origin, spheres_image

TUBE = Intensifier()


def with_text(image):
    letters = np.zeros(image.shape, np.uint8)
    for y in (20, 130, 290):
        cv2.putText(letters, "80 kV 3.2 mA 0o8.", (10, y), cv2.FONT_HERSHEY_SIMPLEX, 0.6, 255, 2)
    return np.where(letters > 0, image.max(), image)


def most(site):
    return np.sin((9.17 * site.real + 3.31 * site.imag + 500) ** 2) > -0.9


def five_by_five(site):
    return (np.abs(site.real) < 2.5) & (np.abs(site.imag) < 2.5)


def warnings_of(distortion):
    return [one.message for one in grid_findings([distortion]) if one.severity is rsa.Severity.WARNING]


def test_a_sheet_gives_the_true_places_up_to_the_rim_with_no_further_fit():
    distortion, stored = measured(TUBE), TUBE.pixels()[::4, ::4]
    stored = stored[TUBE.reach(stored) < 0.97]
    misses_px = np.abs(distortion.undistorted(pairs(stored)) @ (1, 1j) - TUBE.ideal(stored))
    assert misses_px.max() < 0.3 and errors_px(distortion, TUBE).max() < 0.15
    assert distortion.covers(pairs(stored)).mean() > 0.97
    assert not distortion.covers([(5, 5), (314, 5), (5, 314), (314, 314)]).any()
    grid = distortion.grid
    assert (grid.pattern, grid.pitch_px) == ("hexagonal", pytest.approx(16, rel=0.02))
    assert 0.01 < grid.residual_px < 0.08 and 6 < grid.largest_shift_px < np.abs(TUBE.ideal(stored) - stored).max()
    assert warnings_of(distortion) == []


def test_beyond_the_grid_the_distortion_stays_tame():
    corners = np.array([0, 319, 319j, 319 + 319j])
    assert np.abs(measured(TUBE).undistorted(pairs(corners)) @ (1, 1j) - TUBE.ideal(corners)).max() < 8
    far_px = np.array([(-5000.0, 100), (160, 9000)])
    assert np.abs(measured(TUBE).stored(far_px) - far_px).max() < 30


slow = pytest.mark.slow
PLATE = {"beads": True, "pattern": "square", "size": 0.1, "pitch": 44, "keep": five_by_five}


@pytest.mark.parametrize(
    ("tube", "grid", "change"),
    [
        (Intensifier(bend=-0.04 - 0.03j, field="octagon"), {"pattern": "square", "turn_deg": 45}, np.negative),
        (TUBE, {"keep": most, "turn_deg": 0}, with_text),
        (Intensifier(bump_px=0), PLATE, np.log),
        pytest.param(TUBE, {"beads": True, "size": 0.15, "turn_deg": 30}, with_text, marks=slow),
        pytest.param(Intensifier(bend=0.12 + 0.06j), {}, np.asarray, marks=slow),
        pytest.param(Intensifier((240, 360), 0.02, field="all"), {"size": 0.43}, np.asarray, marks=slow),
    ],
    ids=["barrel, inverted", "blocked holes and text", "25 beads", "beads", "strong", "oblong and open"],
)
def test_every_kind_of_grid(tube, grid, change):
    distortion = rsa.read_grid(change(grid_image(tube, **{"pitch": 16} | grid)))
    errors = errors_px(distortion, tube)
    assert np.sqrt(np.mean(errors**2)) < 0.05 and np.percentile(errors, 99) < 0.25
    assert distortion.grid.pattern == grid.get("pattern", "hexagonal")
    assert warnings_of(distortion) == []


@pytest.mark.parametrize("seed", range(3))
def test_a_spot_that_is_out_of_place_is_left_out_but_those_on_a_sharp_bend_are_not(seed):
    points_px = 12.0 + 16 * np.argwhere(np.ones((14, 14)))
    shifts_px = np.random.default_rng(seed).normal(0, 0.015, points_px.shape)
    shifts_px += 0.7 * np.exp(-np.square(points_px - 140).sum(1, keepdims=True) / 22**2)
    shifts_px[45] += (0.3, 0)
    everywhere = np.ones(len(points_px), bool)
    _, used = _without_strays((232, 232), points_px, shifts_px, 1.0 * everywhere, everywhere)
    assert not used[45] and used[np.hypot(*(points_px - points_px[45]).T) > 20].all()


def test_a_tilted_plate_leaves_the_image_unstretched():
    tube = Intensifier(bump_px=0)
    distortion = rsa.read_grid(grid_image(tube, **PLATE, tilt=0.1, squash=0.8))
    stored = tube.middle + 70 * 1j ** np.arange(0, 4, 0.5)
    assert np.abs(distortion.undistorted(pairs(stored)) @ (1, 1j) - tube.ideal(stored)).max() < 0.4


@pytest.mark.parametrize(
    ("grid", "fault"), [({"rough": 0.7}, "from any smooth"), ({"keep": lambda site: np.abs(site) > 3}, "has a gap")]
)
def test_a_poor_grid_is_doubted(grid, fault):
    (message,) = warnings_of(rsa.read_grid(grid_image(TUBE, pitch=18, **grid)))
    assert fault in message


def test_an_image_that_is_no_grid_is_refused():
    rng = np.random.default_rng(0)
    scattered = spheres_image(rng.uniform(10, 150, (60, 2)), 3, (160, 160), noise=2)
    strip = grid_image(Intensifier((160, 320), 0, 0, "all"), pitch=16, turn_deg=0, keep=lambda z: np.abs(z.imag) < 1)
    for image in (rng.normal(size=(160, 160)), scattered, strip, np.eye(32)):
        with pytest.raises(rsa.InputError, match="no grid was found"):
            rsa.read_grid(image)


def test_a_grid_of_another_size_or_count_is_refused():
    cameras, images = [looking_at_origin(0)], [np.eye(300)]
    with pytest.raises(rsa.InputError, match=r"Grid 1: the grid is 320 by 320 pixels, but .* 300 by 300"):
        rsa.analyze(images, cameras=cameras, grids=sheet_of(TUBE))
    with pytest.raises(rsa.InputError, match="one grid for each view, in the same order, not 2 for 1"):
        rsa.analyze(images, cameras=cameras, grids=[sheet_of(TUBE)] * 2)


def test_a_distorted_camera_works_in_stored_pixels():
    pinhole = looking_at_origin(20, size_px=320)
    camera = rsa.Camera(pinhole.projection, measured(TUBE))
    points_mm = np.random.default_rng(1).uniform(-30, 30, (4, 5, 3))
    stored_px = camera.project(points_mm)
    assert stored_px == pytest.approx(pairs(TUBE.stored(pinhole.project(points_mm) @ (1, 1j))), abs=0.25)
    assert camera.rays(stored_px) == pytest.approx(pinhole.rays(pinhole.project(points_mm)), abs=1e-9)
    steps_px = [camera.project(points_mm + step) - camera.project(points_mm - step) for step in 0.01 * np.eye(3)]
    jacobians = np.stack(steps_px, axis=-1) / 0.02
    assert projection_jacobian(camera, points_mm) == pytest.approx(jacobians, abs=1e-4)
    area_px2 = np.prod(np.linalg.svd(jacobians[0, 0], compute_uv=False))
    assert pixel_size_mm(camera, points_mm[0, 0]) == pytest.approx(area_px2**-0.5, rel=1e-4)
    assert np.isnan(camera.project([np.nan, 0, 0])).all() and camera.project(np.empty((0, 3))).shape == (0, 2)
