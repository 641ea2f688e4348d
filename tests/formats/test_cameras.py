import json

import numpy as np
import pytest

import rsa
from tests.cli.running import ROOT
from tests.grids import Intensifier, pairs
from tests.scenes import looking_at_origin, random_pose

CAMERA_1 = ROOT / "tests" / "fixtures" / "camera-1" / "camera.json"

# A quarter turn about z, so that the point (10, 20, 0) is at (-15, 10, 1000) before the camera.
MAYACAM = (
    "image size\n{},{}\n\ncamera matrix\n3000,0,400\n0,2000,300\n0,0,1\n\n"
    "rotation\n0,-1,0\n1,0,0\n0,0,1\n\ntranslation\n5\n0\n1000\n"
)


def camera_from(tmp_path, text, **options):
    (tmp_path / "camera.txt").write_text(text)
    return rsa.read_camera(tmp_path / "camera.txt", **options)


@pytest.mark.parametrize(("separator", "decimal"), [(" ", "."), (",", "."), (", ", "."), (";", ","), ("\t", ",")])
def test_a_matrix_reads_alike_however_it_is_written(tmp_path, separator, decimal):
    text = "# view 1\n3000|0|255.5|0\n0|3000|255.5|0\n\n0|0|1|0\n".replace(".", decimal).replace("|", separator)
    assert camera_from(tmp_path, text).project((10, 0, 1000)) == pytest.approx((285.5, 255.5))


@pytest.mark.parametrize("size", [(800, 600), (600, 800)])
def test_mayacam_with_width_or_height_first(tmp_path, size):
    assert camera_from(tmp_path, MAYACAM.format(*size), shape=(600, 800)).project((10, 20, 0)) == pytest.approx(
        (355, 320)
    )


def test_a_camera_in_centimetres_projects_millimetres(tmp_path):
    assert camera_from(tmp_path, MAYACAM.format(8, 6), unit="cm").project((100, 200, 0)) == pytest.approx((355, 320))


def test_jointtrack_looks_down_z_with_y_up(tmp_path):
    camera = camera_from(tmp_path, "JT_INTCALIB\n1200\n0\n0\n0.4\n", shape=(601, 801))
    assert camera.project((10, 20, -1000)) == pytest.approx((430, 240))
    assert camera.focus_mm == pytest.approx(0)


@pytest.mark.parametrize("seed", range(6))
def test_an_exported_camera_is_a_proper_mayacam_that_projects_alike(tmp_path, seed):
    rng = np.random.default_rng(seed)
    stored = np.array([[(1, -1)[seed % 2], 0.01, 300], [0, 1.02, 0], [0, 0, 1]])
    camera = rsa.Camera(stored @ looking_at_origin(20).projection @ random_pose(rng).matrix)
    rsa.write_camera(tmp_path / "camera.txt", camera, (600, 800))
    size, intrinsics, rotation, translation = (
        np.loadtxt(block.splitlines()[1:], delimiter=",")
        for block in (tmp_path / "camera.txt").read_text().split("\n\n")
    )
    points_mm = rng.uniform(-50, 50, (9, 3))
    rays = (points_mm @ rotation.T + translation) @ intrinsics.T
    assert rays[:, :2] / rays[:, 2:] == pytest.approx(camera.project(points_mm), abs=1e-5)
    assert (*size, np.linalg.det(rotation), intrinsics[2, 2]) == pytest.approx((800, 600, 1, 1))
    assert rsa.read_camera(tmp_path / "camera.txt").projection == pytest.approx(camera.projection, rel=1e-6)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1 0 0\n0 1 0\n0 0 1", "three lines of four"),
        ("1 0 0 0\n1 0 0 0\n0 0 1 nan", ""),
        ("camera matrix", "needs 2 numbers"),
        (MAYACAM.format(1024, 1024), "1024 by 1024 pixels, but its image is 800 by 600"),
        (MAYACAM.format(800, 600).replace("0,-1,0", "0,-2,0"), "not a rotation"),
        (MAYACAM.format(800, 600) + "\nundistortion\n0.1\n0\n", "distortion"),
        ("JT_INTCALIB\n1200\n0\n0\n", "principal distance"),
    ],
)
def test_a_broken_camera_is_refused_by_name(tmp_path, text, cause):
    with pytest.raises(rsa.InputError, match=rf"camera\.txt: .*{cause}"):
        camera_from(tmp_path, text, shape=(600, 800))


def test_a_mayacam_distorts_as_opencv_defines_it(tmp_path):
    k1, k2, p1, p2, k3, k4, k5, k6 = lens = (1.5, -4.0, 0.01, -0.02, 9.0, 0.2, 1.0, -3.0)
    camera = camera_from(tmp_path, MAYACAM.format(800, 600) + "\nundistortion\n" + "\n".join(map(str, lens)))
    points_mm = np.random.default_rng(0).uniform(-110, 110, (200, 3)) * (1, 1, 0)
    x, y = (5 - points_mm[:, 1]) / 1000, points_mm[:, 0] / 1000
    r2 = x**2 + y**2
    radial = (1 + k1 * r2 + k2 * r2**2 + k3 * r2**3) / (1 + k4 * r2 + k5 * r2**2 + k6 * r2**3)
    x_px = 400 + 3000 * (x * radial + 2 * p1 * x * y + p2 * (r2 + 2 * x**2))
    y_px = 300 + 2000 * (y * radial + p1 * (r2 + 2 * y**2) + 2 * p2 * x * y)
    assert camera.project(points_mm) == pytest.approx(np.column_stack([x_px, y_px]), abs=0.005)
    assert camera_from(tmp_path, MAYACAM.format(800, 600) + "\nundistortion\n" + "0\n" * 8).distortion is None


def test_a_json_camera_of_version_1_opens_and_is_written_back_whole(tmp_path):
    camera = rsa.read_camera(CAMERA_1, shape=(320, 320), unit="cm")
    ideal = looking_at_origin(20, size_px=320).project((35, -30, 10)) @ (1, 1j)
    assert camera.project((35, -30, 10)) == pytest.approx(pairs(Intensifier().stored(ideal)), abs=0.25)
    rsa.write_camera(tmp_path / "camera.json", camera, (320, 320))
    assert json.loads((tmp_path / "camera.json").read_text()) == json.loads(CAMERA_1.read_text())
    with pytest.raises(rsa.InputError, match="a MayaCam cannot hold"):
        rsa.write_camera(tmp_path / "camera.txt", camera, (320, 320))


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda record: record.update(format_version=2), "Upgrade"),
        (lambda record: record.pop("projection"), "no camera"),
        (lambda record: record["projection"][1].pop(), "not a whole camera"),
        (lambda record: record.update(shape=[320, 300]), "different sizes"),
        (lambda record: record.update(shape=[320, 300], distortion=None), "300 by 320 pixels, but"),
        (lambda record: record["distortion"]["shifts_px"][3].pop(), "at least 4 by 4"),
        (lambda record: record["distortion"]["shifts_px"][9][9].__setitem__(0, 500), "folds"),
        (lambda record: record["distortion"]["cover_px"][0].__setitem__(0, float("nan")), "not finite"),
    ],
)
def test_a_damaged_json_camera_is_refused_by_name(tmp_path, damage, cause):
    damage(record := json.loads(CAMERA_1.read_text()))
    with pytest.raises(rsa.InputError, match=rf"camera\.txt: .*{cause}"):
        camera_from(tmp_path, json.dumps(record), shape=(320, 320))
