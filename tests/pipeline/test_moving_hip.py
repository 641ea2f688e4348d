"""A simulated hip with no meshes, whose leg swings while the head leaves the middle of its cup."""

from functools import cache

import numpy as np
import pytest

import rsa
from rsa.core.arrays import unit
from rsa.motion.joints.separation import separation_of
from rsa.shapes.elementary import Cup, Head
from rsa.simulation.body import implant_shapes as parts
from rsa.simulation.body.solids import Surface
from rsa.simulation.room import Beam
from rsa.simulation.xray.detector import record
from rsa.simulation.xray.transmission import through_metal
from tests.cli.running import table
from tests.hips import CUP_RADIUS_MM, HEAD_RADIUS_MM, SHAPES
from tests.scenes import looking_at_origin

PIXEL_MM, SIZE_PX = 0.5, 470
CAMERAS = [looking_at_origin(angle, 1000, 1000 / PIXEL_MM, SIZE_PX) for angle in (25, -25)]
POLE = unit(np.array(parts.CUP_AXIS))
ACROSS = unit(np.cross(POLE, (0, 0, 1)))
# For each frame: how far the head has come out of the cup and gone across it, and the leg's flexion.
STEPS = [(0, 0, 0), (0.5, 0, 4), (1.5, 1, 8)]
SEATED_MM = 1.5  # the liner's centre is so far out of the shell's


def poses_in(frame):
    out_mm, across_mm, flexion_deg = STEPS[frame]
    pelvis = rsa.Rigid.from_motion((2 * frame - 20, 0, -frame), (0, frame, -frame))
    leg = rsa.Rigid.from_motion(across_mm * ACROSS - out_mm * POLE, (flexion_deg, 0, 0), parts.HEAD_CENTRE_MM)
    return pelvis, pelvis @ leg


@cache
def views():
    rng, images = np.random.default_rng(0), np.zeros((2, len(STEPS), SIZE_PX, SIZE_PX), np.uint16)
    for frame, view in np.ndindex(len(STEPS), 2):
        pelvis, leg = poses_in(frame)
        transmission, beam = np.full((SIZE_PX, SIZE_PX), 0.1, np.float32), Beam(CAMERAS[view], (SIZE_PX, SIZE_PX))
        for solid, pose in ((parts.HOLED_SHELL, pelvis), (parts.BARE_STEM, leg), (parts.MODULAR_HEAD, leg)):
            surface = Surface(pose.apply(solid.surface.vertices_mm), solid.surface.faces)
            transmission *= through_metal(beam, surface, 0.05 if pose is pelvis else 0.1)
        images[view, frame] = record(transmission, PIXEL_MM, 0.3, rng)
    return list(images)


@pytest.mark.slow
def test_a_stem_and_a_cup_are_followed_at_held_sizes(tmp_path):
    track = rsa.track(views(), cameras=CAMERAS, models=SHAPES, beads=False, out=tmp_path)
    assert [row.status for row in track.poses] == ["ok"] * 6, [row.findings for row in track.poses]
    radii_mm = [track.models[name].sphere_radius_mm for name in SHAPES]
    assert radii_mm == pytest.approx([HEAD_RADIUS_MM, CUP_RADIUS_MM], abs=PIXEL_MM)
    assert [finding.implant for finding in track.findings if finding.code == "sizes-held"] == list(SHAPES)
    stems = [row.cage_from_model for row in track.poses if row.implant == "stem"]
    for frame, stem in enumerate(stems):
        leg, first = poses_in(frame)[1], poses_in(0)[1]
        assert stem.translation_mm == pytest.approx(leg.apply(parts.HEAD_CENTRE_MM), abs=0.15)
        assert (stem @ stems[0].inverse()).angles_deg == pytest.approx((leg @ first.inverse()).angles_deg, abs=1)
    assert [bool(row["rx_deg"]) for row in table(tmp_path / "poses.csv")] == [True, False] * 3
    rows = [row for row in table(tmp_path / "motion.csv") if row["relative_to"] == "cup"]
    found_mm = [[float(row[f"separation_{way}_mm"]) for way in ("axial", "radial")] for row in rows]
    assert np.array(found_mm) == pytest.approx(np.array(STEPS)[:, :2] + (SEATED_MM, 0), abs=0.2)
    assert all(row["sd_separation_mm"] and not row["x_mm"] for row in rows)
    assert "Separation out of the cup" in (tmp_path / "track.html").read_text()


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("spin_deg", [0, 130])
def test_separation_is_positive_out_of_the_opening_whatever_the_spin(sign, spin_deg):
    cup_from_head = rsa.Rigid.from_motion((0, 0, 0), (0, 0, spin_deg)) @ rsa.Rigid.from_motion((3, 0, -4 * sign))
    expected = {"separation_mm": 5, "separation_axial_mm": 4 * sign, "separation_radial_mm": 3}
    assert separation_of(Head(16.0), Cup(26.0), cup_from_head) == pytest.approx(expected)
    as_meshes = Head(16.0).triangles, Cup(26.0).triangles
    assert separation_of(*as_meshes, cup_from_head) == pytest.approx(expected, abs=0.05)


def test_one_view_places_no_shape():
    image = np.random.default_rng(0).integers(900, 1100, (2, 64, 64)).astype(np.uint16)
    track = rsa.track(image, cameras=[looking_at_origin(0, size_px=64)], models=SHAPES)
    assert {(row.status, row.findings[0].code) for row in track.poses} == {("failed", "shape-in-one-view")}
