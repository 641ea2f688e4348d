from dataclasses import replace
from datetime import date

import numpy as np
import pydicom
import pytest
from scipy import ndimage
from scipy.spatial.transform import Rotation

from rsa.formats.scan_writer import ScanDetails, write_scan
from rsa.imaging.volume import Volume
from rsa.simulation.ct import patient as truth
from rsa.simulation.ct.patient import Jerk, ScanPatient, ScanVisit
from rsa.simulation.ct.scanner import Scanner, scan
from rsa.simulation.ct.streaks import streaks_hu
from tests.scans import LOOSE_SHAFT, hip, knee

FAULTLESS = Scanner(noise_hu=0, streaks=0, extended_scale=True)
STILL = ScanVisit(1, position=(0,) * 6, bend_deg=(0, 0, 0))
AROUND_TRAY = replace(FAULTLESS, field_mm=(90, 72, 72), off_centre_mm=(0, 0, -20))
BELOW_TRAY = replace(FAULTLESS, field_mm=(60, 60, 60), off_centre_mm=(0, 0, -55))


def hu_at(volume, points_mm):
    return ndimage.map_coordinates(volume.hu, volume.lattice.indices(points_mm).T, float, order=1)


def tray_centre_mm(patient, visit, scanner):
    """The mean position of what the tray adds to a scan. A threshold would have errors of its own."""
    whole, without = (scan(patient, replace(visit, sizes={"tibial": size}), scanner) for size in (1, 0.001))
    return whole.lattice.positions_mm(np.array(ndimage.center_of_mass(whole.hu - without.hu)))


@pytest.mark.parametrize("pair", [knee(), hip("left")], ids=["right knee", "left hip"])
def test_each_body_is_where_the_truth_says(pair):
    for body, points_mm in pair.points_mm.items():
        before = hu_at(pair.baseline, points_mm)
        after = hu_at(pair.followup, pair.motions[body].apply(points_mm))
        if body in pair.implants:
            assert min(*before, *after) > 2900
        else:
            assert max(*before, *after) < 1700
    assert (pair.baseline.hu.min(), pair.baseline.hu.max()) == (-1024, 3071)


@pytest.mark.parametrize(("side", "to_left"), [("right", -1), ("left", 1)])
def test_the_patient_is_supine(side, to_left):
    at_mm = {body: points_mm.mean(0) for body, points_mm in knee(side).points_mm.items()}
    assert 0 < to_left * at_mm["tibial"][0] < to_left * at_mm["fibula"][0]
    assert at_mm["patella"][1] < at_mm["femoral"][1]
    assert at_mm["tibial"][2] < at_mm["femoral"][2]
    assert np.sign(hip(side).pole).tolist() == [-to_left, 1, 1]


@pytest.mark.parametrize(("side", "medial"), [("right", 1), ("left", -1)])
@pytest.mark.parametrize("sign", [1, -1])
def test_migrations_are_medial_proximal_and_anterior(side, medial, sign):
    patient = ScanPatient(side=side)
    centre_mm = truth.centre_of_volume_mm(patient, "tibial")
    # A turn's axis is mirrored the other way from a shift.
    shifts = [(medial, 0, 0), (0, 0, 1), (0, -1, 0), *np.zeros((3, 3))]
    turns = [*np.zeros((3, 3)), (1, 0, 0), (0, 0, medial), (0, -medial, 0)]
    for migration, shift_mm, turn_deg in zip(sign * np.eye(6), shifts, turns, strict=True):
        moved = truth.motions(patient, ScanVisit(3, {"tibial": migration}))
        relative = moved["tibial-bone"].inverse() @ moved["tibial"]
        assert sign * (relative.apply(centre_mm) - centre_mm) == pytest.approx(shift_mm, abs=1e-9)
        assert sign * Rotation.from_matrix(relative.rotation).as_rotvec(True) == pytest.approx(turn_deg, abs=1e-9)


@pytest.mark.parametrize(("side", "medial"), [("right", 1), ("left", -1)])
def test_wear_is_the_heads_motion_in_its_cup(side, medial):
    pair = hip(side).later(wear_mm=(0.1, 0.4, -0.2))
    head_mm = (pair.motions["cup"].inverse() @ pair.motions["stem"]).apply(pair.sphere_mm)
    assert head_mm - pair.sphere_mm == pytest.approx((0.1 * medial, 0.2, 0.4))


def test_a_cups_centre_of_volume_is_that_of_a_hollow_hemisphere():
    pair, depth_mm = hip(), 3 / 8 * (27**4 - 23**4) / (27**3 - 23**3)
    assert pair.centres_mm["cup"] == pytest.approx(pair.sphere_mm + depth_mm * pair.pole, abs=0.01)
    assert truth.cup_angles_deg(pair.patient, ScanVisit()) == pytest.approx((42, 18), abs=4)


@pytest.mark.parametrize("side", ["right", "left"])
def test_shifts_of_less_than_a_voxel_are_unbiased_whatever_the_voxels(side):
    patient = ScanPatient(side=side)
    start_mm = tray_centre_mm(patient, ScanVisit(), replace(AROUND_TRAY, slice_mm=1.0))
    # The insert, and the bone that the keel displaces, weigh a little too.
    assert start_mm == pytest.approx(truth.centre_of_volume_mm(patient, "tibial"), abs=0.4)
    for seed, shift_mm, voxel in [(1, (0.1, -0.3, 0.4), (1.1, 1.2)), (2, (-0.4, 0.2, -0.1), (2.0, 3.0))]:
        visit = ScanVisit(seed, {"tibial": (*shift_mm, 0, 0, 0)}, position=(0.3, 0.1, 0, 2, 5, -2), bend_deg=(0, 0, 0))
        seen_mm = tray_centre_mm(patient, visit, replace(AROUND_TRAY, pixel_mm=voxel[0], slice_mm=voxel[1]))
        assert seen_mm == pytest.approx(truth.motions(patient, visit)["tibial"].apply(start_mm), abs=0.02)


def test_texture_moves_with_its_bone_and_differs_between_patients():
    pair = knee()
    in_plateau_mm = np.random.default_rng(0).uniform((-16, 4, -16), (-8, 12, -8), (400, 3))
    points_mm = truth.at_baseline_mm(pair.patient, in_plateau_mm)
    before = hu_at(pair.baseline, points_mm)
    after = hu_at(pair.followup, pair.motions["tibial-bone"].apply(points_mm))
    other = ScanPatient(seed=2)
    others = hu_at(scan(other, ScanVisit(), AROUND_TRAY), truth.at_baseline_mm(other, in_plateau_mm))
    assert np.corrcoef(before, after)[0, 1] > 0.85
    assert np.corrcoef(before, others)[0, 1] < 0.5


def test_a_jerk_moves_only_the_later_slices():
    still = scan(ScanPatient(), STILL, BELOW_TRAY).hu
    jerked = scan(ScanPatient(), replace(STILL, jerk=Jerk((2.2, 0, 0, 0, 0, 0), 0.4)), BELOW_TRAY).hu
    assert np.array_equal(jerked[:20], still[:20])
    assert np.abs(jerked[20:, :, 2:] - still[20:, :, :-2]).max() <= 1


def test_a_fragment_moves_by_itself():
    loose = replace(LOOSE_SHAFT, motion=(0, 0, 2.2, 0, 0, 0))
    still = scan(ScanPatient(), STILL, BELOW_TRAY).hu
    broken = scan(ScanPatient(), replace(STILL, fragment=loose), BELOW_TRAY).hu
    assert np.abs(broken[34:] - still[34:]).max() <= 1
    assert np.abs(broken[:20, 4:44, 12:44] - still[:20, 6:46, 12:44]).max() <= 1


def test_remodelling_takes_bone_and_a_larger_implant_has_more_metal():
    still = scan(ScanPatient(), STILL, AROUND_TRAY).hu
    lost_hu = still - scan(ScanPatient(), replace(STILL, remodelling=0.4), AROUND_TRAY).hu
    assert lost_hu.min() >= -1
    assert lost_hu.max() > 100
    larger = scan(ScanPatient(), replace(STILL, sizes={"tibial": 1.1}), AROUND_TRAY).hu
    assert (larger[:-12] > 3500).sum() / (still[:-12] > 3500).sum() == pytest.approx(1.1**3, rel=0.05)


def test_the_other_leg_has_its_own_implant_across_the_midline():
    slab = replace(FAULTLESS, field_mm=(270, 120, 8), off_centre_mm=(0, 0, -25))
    volume = scan(ScanPatient(other_leg=True), STILL, slab)
    pieces, count = ndimage.label(volume.hu > 3000)
    keels_mm = volume.lattice.positions_mm(np.array(ndimage.center_of_mass(pieces, pieces, (1, 2))))
    assert count == 2
    assert sorted(keels_mm[:, 0]) == pytest.approx((-70, 70), abs=7)


def test_a_dark_streak_joins_two_pieces_of_metal():
    metal_hu = np.zeros((8, 60, 70), np.float32)
    metal_hu[:, 26:34, 10:18] = metal_hu[:, 26:34, 52:60] = 12000
    added_hu = streaks_hu(metal_hu, 2.0, np.random.default_rng(0)).mean(0)
    assert added_hu[28:32, 25:45].mean() < -100
    assert abs(added_hu[:8, 25:45].mean()) < 30


def test_noise_has_its_stated_size_and_repeats():
    first, second = (scan(ScanPatient(), STILL, replace(BELOW_TRAY, noise_hu=20)).hu for _ in range(2))
    assert np.array_equal(first, second)
    assert (first - scan(ScanPatient(), STILL, BELOW_TRAY).hu).std() == pytest.approx(20, rel=0.02)


def test_written_slices_hold_each_voxel_in_its_place(tmp_path):
    hu = np.random.default_rng(0).integers(-1024, 30000, (3, 4, 5), np.int16)
    volume = Volume(hu, np.array([[0, 0, 0.5, -10], [0, 0.7, 0, 20.25], [2, 0, 0, -400], [0, 0, 0, 1]]))
    write_scan(tmp_path, volume, ScanDetails("P1", "baseline", date(2024, 1, 15), "left", "knee"))
    slices = [pydicom.dcmread(path) for path in sorted(tmp_path.iterdir())]
    assert np.array_equal([one.pixel_array + float(one.RescaleIntercept) for one in slices], hu)
    assert [one.ImagePositionPatient for one in slices] == [[-10, 20.25, z] for z in (-400, -398, -396)]
    assert (slices[0].PixelSpacing, slices[0].ImageOrientationPatient) == ([0.7, 0.5], [1, 0, 0, 0, 1, 0])
    assert len({one.file_meta.MediaStorageSOPInstanceUID for one in slices}) == 3
