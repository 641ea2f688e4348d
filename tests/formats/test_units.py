"""Cameras, cages and meshes in another unit than they are read in."""

import numpy as np
import pytest
import trimesh

import rsa
from rsa.formats.camera_sets import load_cameras
from rsa.formats.models import check_model
from tests.cli.running import ROOT
from tests.scenes import looking_at_origin

MM = {"mm": 1, "cm": 10, "in": 25.4, "m": 1000, "um": 0.001}
CAMERAS = [looking_at_origin(angle, 1100, 3000, 600) for angle in (20, -25)]


def cameras_in(tmp_path, *units, origin_mm=(30, -80, 50), stated=None):
    """Their foci, as they are read."""
    to_origin = np.eye(4)
    to_origin[:3, 3] = origin_mm
    for number, (camera, unit) in enumerate(zip(CAMERAS, units, strict=False)):
        np.savetxt(tmp_path / f"{number}.txt", camera.projection @ to_origin / (1, 1, 1, MM[unit]))
    cameras = load_cameras(sorted(tmp_path.glob("*.txt")), [(600, 600)] * len(units), stated)
    return np.array([camera.focus_mm + origin_mm for camera in cameras])


@pytest.mark.parametrize("views", [1, 2])
@pytest.mark.parametrize("unit", ["cm", "in", "m", "um"])
def test_a_cameras_unit_is_named_with_one_view_or_two(tmp_path, views, unit):
    with pytest.raises(rsa.InputError, match=rf"0\.txt: .*--camera-unit {unit}"):
        cameras_in(tmp_path, *[unit] * views)
    expected_mm = np.array([camera.focus_mm for camera in CAMERAS[:views]])
    assert cameras_in(tmp_path, *[unit] * views, stated=unit) == pytest.approx(expected_mm, abs=1e-6)
    with pytest.raises(rsa.InputError, match="--camera-unit mm"):
        cameras_in(tmp_path, *["mm"] * views, stated=unit)


@pytest.mark.parametrize("origin_mm", [(0, 0, 0), CAMERAS[0].focus_mm, (0, 1500, 2500)])
@pytest.mark.parametrize("views", [1, 2])
def test_cameras_in_millimetres_are_read_wherever_their_origin_is(tmp_path, origin_mm, views):
    assert cameras_in(tmp_path, *["mm"] * views, origin_mm=origin_mm)[0] == pytest.approx(CAMERAS[0].focus_mm, abs=1e-6)


@pytest.mark.parametrize(
    ("units", "words"),
    [
        (("mm", "m"), "millimetres and the second in metres"),
        (("cm", "mm"), "first is in centimetres"),
        (("mm", "in"), "second in inches"),
    ],
)
def test_two_cameras_in_different_units_are_named(tmp_path, units, words):
    with pytest.raises(rsa.InputError, match=words):
        cameras_in(tmp_path, *units)


@pytest.mark.parametrize("stated", ["cm", "in", "m", "um"])
def test_a_stated_unit_that_spoils_a_file_in_millimetres_is_refused(tmp_path, stated):
    trimesh.creation.box((70, 50, 40)).export(tmp_path / "tray.stl")
    with pytest.raises(rsa.InputError, match=r"tray\.stl: .*--model-unit mm"):
        check_model(tmp_path, stated)
    with pytest.raises(rsa.InputError, match="--cage-unit mm"):
        rsa.read_cage(ROOT / "data" / "synthetic-uniplanar-cage.csv", unit=stated)


def test_a_small_implant_passes_once_its_unit_is_stated(tmp_path):
    trimesh.creation.box((10, 10, 8)).export(tmp_path / "small.stl")
    with pytest.raises(rsa.InputError, match="across"):
        check_model(tmp_path / "small.stl", None)
    check_model(tmp_path / "small.stl", "mm")
