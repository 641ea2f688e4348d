"""Scans that are sound, but not like the usual ones: padded, stored otherwise, or with other metal or none."""

from dataclasses import replace

import numpy as np
import pytest

from rsa.ct.records import ScanLabel
from rsa.ct.registering import register_bodies
from rsa.imaging.volume import NOT_SCANNED_HU, Volume
from tests.ct.measuring import assert_right, codes, errors, found, registered
from tests.scans import CUP_RADIUS_MM, HEAD_RADIUS_MM, hip, knee


def painted(volume, hu, is_inside, centre_mm=(0, 0, 0)):
    """The scan with a value wherever the offsets (..., 3) from a centre pass a test."""
    offsets_mm = volume.lattice.positions_mm(np.moveaxis(np.indices(volume.hu.shape), 0, -1)) - centre_mm
    return replace(volume, hu=np.where(is_inside(offsets_mm), np.int16(hu), volume.hu))


def box(middle_mm, half_mm):
    return lambda offsets_mm: (np.abs(offsets_mm - middle_mm) < half_mm).all(-1)


def holds_only(body, pair, name):
    return {other for other, points_mm in pair.points_mm.items() if body.region.holds(points_mm).any()} == {name}


def test_padding_through_a_bone_and_slices_stored_as_coronal():
    pair = knee()
    tray_mm = pair.motions["tibial"].apply(pair.centres_mm["tibial"])
    padded = painted(pair.followup, NOT_SCANNED_HU, box((25, 0, -70), (25, 60, 20)), tray_mm)
    coronal = Volume(padded.hu.transpose(1, 0, 2).copy(), padded.patient_from_voxel[:, [1, 0, 2, 3]])
    assert (coronal.axial().hu == padded.hu).all()
    assert (coronal.axial().patient_from_voxel == padded.patient_from_voxel).all()
    for name, one in registered(pair, "tibial", followup=coronal).items():
        assert_right(one, pair.motions[name], pair.centres_mm["tibial"])


def test_with_a_plastic_tray_the_femoral_components_bone_is_still_the_femur():
    pair = knee()
    near, is_metal = box((0, 0, -15), (45, 35, 28)), pair.baseline.hu > 1500
    plastic = painted(pair.baseline, 0, lambda at_mm: near(at_mm) & is_metal, pair.centres_mm["tibial"])
    bodies = found(plastic, "right", "tibial", "femoral")
    assert codes(bodies["tibial"]) == ["body-not-found"]
    assert holds_only(bodies["femoral-bone"], pair, "femoral-bone")


def test_a_plastic_tray_is_not_looked_for_in_the_other_leg():
    pair = knee("left", cement=True, other_leg=True)
    plastic = painted(pair.baseline, 0, box((0, 0, -15), (45, 35, 28)), pair.centres_mm["tibial"])
    assert codes(found(plastic, "left", "tibial")["tibial"]) == ["body-not-found"]


@pytest.mark.parametrize("touches", [False, True])
def test_a_plate_is_no_tray(touches):
    pair = knee()
    plate, screw = box((30, 0, -45), (3, 10, 24)), box((15, 0, -30 if touches else -62), (17, 3, 3))
    volume = painted(pair.baseline, 3071, lambda at_mm: plate(at_mm) | screw(at_mm), pair.centres_mm["tibial"])
    tray = found(volume, "right", "tibial")["tibial"]
    is_the_tray = np.linalg.norm(tray.surface.centre_mm - pair.centres_mm["tibial"]) < 1.5
    assert (codes(tray), is_the_tray) == ((["body-ambiguous"], False) if touches else ([], True))


def test_a_head_in_a_liner_that_leaves_no_gap():
    pair = hip()

    def liner(offsets_mm):
        return (np.linalg.norm(offsets_mm, axis=-1) < CUP_RADIUS_MM - 2) & (offsets_mm @ pair.pole > 0)

    bodies = found(painted(pair.baseline, 3071, liner, pair.sphere_mm), "right", "stem", "cup")
    assert holds_only(bodies["stem"], pair, "stem") and holds_only(bodies["cup"], pair, "cup")
    assert np.linalg.norm(bodies["stem"].sphere.centre_mm - pair.sphere_mm) < 0.6
    assert bodies["stem"].sphere.radius_mm == pytest.approx(HEAD_RADIUS_MM, abs=0.8)


def test_clicks_part_a_patella_from_the_femur_and_a_small_piece_follows_its_neighbour():
    pair = knee()
    patella_mm, femur_mm = (tuple(pair.points_mm[name][0]) for name in ("patella", "femoral-bone"))
    labels = ScanLabel("patella", patella_mm), ScanLabel("femur", femur_mm), ScanLabel("twin", femur_mm)
    bodies = found(pair.baseline, "right", labels=(*labels, ScanLabel("piece", femur_mm, 20.0)))
    assert holds_only(bodies["patella"], pair, "patella") and codes(bodies["patella"]) == []
    assert codes(bodies["femur"]) == codes(bodies["twin"]) == ["body-ambiguous"]
    piece, _ = register_bodies(pair.baseline, [bodies["piece"], bodies["femur"]], pair.followup)
    assert_right(piece, pair.motions["femoral-bone"], np.array(femur_mm), mm=0.2, deg=1)


def test_thick_slices_leave_a_doubt_that_no_part_shows():
    bone = registered(knee().rescanned(slice_mm=3.0), "tibial")["tibial-bone"]
    error, sd = errors(bone, knee().motions["tibial-bone"], bone.pivot_mm)
    assert (sd[:3] >= 0.1).all() and (np.abs(error) < 3 * sd).all()
