"""Bodies' motions between simulated scans, against the known ones."""

import numpy as np
import pytest

from rsa.geometry.rigid import Rigid
from rsa.imaging.volume import Volume
from tests.ct.measuring import assert_right, errors, registered
from tests.scans import hip, knee

SIX = np.array([0.5, -0.7, 0.4, 1.0, -0.8, 0.6])


@pytest.mark.parametrize(("side", "sign"), [("right", 1), ("left", -1)])
def test_a_tray_and_its_tibia_on_every_axis(side, sign):
    pair = knee(side).later(migrations={"tibial": tuple(sign * SIX)}, remodelling=0.3)
    for name, one in registered(pair, "tibial").items():
        assert_right(one, pair.motions[name], pair.centres_mm["tibial"])
        error, sd = errors(one, pair.motions[name], pair.centres_mm["tibial"])
        assert (np.abs(error) < 4 * sd).all() and (sd < [0.1] * 3 + [0.4] * 3).all()


def test_a_stem_that_has_sunk_far_its_head_and_a_round_cup():
    pair = hip().later(migrations={"stem": (1, -12, 1, 1, 8, -1)})
    for name, one in registered(pair, "stem", "cup").items():
        assert_right(one, pair.motions[name.removeprefix("head of ")], pair.sphere_mm)


def test_a_limb_that_lies_another_way_up_in_other_voxels():
    pair = knee().rescanned(pixel_mm=1.25, slice_mm=1.6, blur_mm=0.5, extended_scale=True)
    turn = Rigid.from_motion((300, -200, 90), (20, -35, 160))
    mirrored = np.diag([1.0, 1, -1, 1])
    mirrored[2, 3] = pair.followup.hu.shape[2] - 1
    followup = Volume(pair.followup.hu[..., ::-1].copy(), turn.matrix @ pair.followup.patient_from_voxel @ mirrored)
    for name, one in registered(pair, "tibial", followup=followup).items():
        assert_right(one, turn @ pair.motions[name], pair.centres_mm["tibial"], mm=0.15, deg=0.6)


def test_a_flat_tray_in_a_limb_that_lies_as_before_does_not_lock_to_the_voxels():
    pair = knee().later(position=(0, 0, 0, 0, 0, 0))
    tray = registered(pair, "tibial")["tibial"]
    assert_right(tray, pair.motions["tibial"], pair.centres_mm["tibial"], mm=0.15, deg=0.3)


def test_the_same_scans_give_the_same_numbers():
    first, second = (registered(knee(), "tibial")["tibial"] for _ in range(2))
    assert (first.followup_from_baseline.matrix == second.followup_from_baseline.matrix).all()
    assert (first.covariance == second.covariance).all()
