"""What puts a scan's result in doubt, and what nearly the same does not."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

from rsa.ct.aligning.cells import Cells, Noise, Trust
from rsa.ct.aligning.fitting import fit_cells
from rsa.ct.fields import Field
from rsa.ct.jerks import jerks_in
from rsa.geometry.rigid import Rigid
from rsa.imaging.volume import Volume
from tests.ct.measuring import codes, registered
from tests.scans import Fragment, Jerk, knee

SPLIT = Fragment("tibial-bone", (0, 0, -45), (1, 0, 0), (0, 1, 0, 0, 0, 0))
BROKEN_OFF = Fragment("tibial-bone", (0, 0, -55), (0, 0, -1), (5, 0, 0, 0, 0, 0))


@pytest.mark.parametrize(
    ("change", "of_tray", "of_bone"),
    [
        ({"jerk": Jerk((0.5, 0, 0, 0, 0, 0))}, {"moved-in-scan"}, {"moved-in-scan"}),
        ({"jerk": Jerk((0, 1, 0, 0, 0, 0))}, set(), {"moved-in-scan"}),
        ({"fragment": SPLIT}, set(), {"not-rigid"}),
        ({"fragment": BROKEN_OFF}, set(), {"not-rigid"}),
        ({"sizes": {"tibial": 1.04}}, {"body-differs"}, set()),
    ],
    ids=["jerk across", "jerk along", "split", "broken off", "revised"],
)
def test_each_flaw_is_named(change, of_tray, of_bone):
    results = registered(knee().later(**change), "tibial")
    assert set(codes(results["tibial"])) == of_tray and set(codes(results["tibial-bone"])) == of_bone


def test_another_patients_bone_puts_the_implant_in_doubt_too():
    results = registered(knee(), "tibial", followup=knee(seed=5).followup)
    assert "body-differs" in codes(results["tibial"]) and "body-differs" in codes(results["tibial-bone"])


def test_a_scan_that_ends_above_most_of_the_bone():
    whole = knee().followup
    start = round(whole.lattice.indices(knee().motions["tibial"].apply(knee().centres_mm["tibial"]))[0]) - 14
    shorter = whole.patient_from_voxel.copy()
    shorter[:3, 3] = whole.lattice.positions_mm(np.array([start, 0, 0]))
    results = registered(knee(), "tibial", followup=Volume(whole.hu[start:], shorter))
    assert codes(results["tibial-bone"]) in (["body-cut-off"], ["body-not-found"])


def test_an_empty_scan_gives_no_numbers():
    results = registered(knee(), "tibial", followup=Volume(np.full((9, 20, 20), -1024, np.int16), np.eye(4)))
    assert all(codes(one) == ["body-not-found"] and one.covariance is None for one in results.values())


def shifted(volume, by_slice_mm):
    """The body moved along the rows, over a couch that stays."""
    pixels = by_slice_mm / volume.lattice.steps_mm[2]
    hu = np.array(
        [ndimage.shift(image, (0, by), order=1, mode="nearest") for image, by in zip(volume.hu, pixels, strict=True)]
    )
    hu[:, 2:4, ::9] = 500
    return replace(volume, hu=hu)


@pytest.mark.parametrize("by_mm", [0.6, -0.6])
def test_one_scan_shows_a_jerks_level_and_size(by_mm):
    volume = knee().baseline
    (jerk,) = jerks_in(shifted(volume, by_mm * (np.arange(len(volume.hu)) >= 30)), volume.lattice.corners_mm)
    level_mm = volume.lattice.positions_mm(np.array([29.5, 0, 0])) @ jerk.normal
    assert jerk.level_mm == pytest.approx(level_mm, abs=2) and jerk.size_mm == pytest.approx(0.6, abs=0.12)


def test_the_sawtooth_of_a_tilted_gantry_is_no_jerk():
    volume = knee().baseline
    assert jerks_in(shifted(volume, np.arange(len(volume.hu)) % 4 * 0.15), volume.lattice.corners_mm) == []


@pytest.mark.parametrize(("streaks", "followed_mm"), [(1.0, 0.4), (30.0, 0.0)])
def test_a_pattern_that_moves_with_the_metal_counts_only_if_its_slices_are_clean(streaks, followed_mm):
    hu = ndimage.gaussian_filter(np.random.default_rng(0).normal(0, 3000, (44, 30, 30)), 1.5).astype(np.float32)
    moved = np.concatenate([hu[:14], ndimage.shift(hu, (0, 0.4, 0))[14:]])
    points_mm = np.indices((36, 24, 24)).reshape(3, -1).T + 3.0
    in_slices = np.where(points_mm[:, 0] > 11, streaks, 1)
    cells = Cells(Field(hu, np.eye(4)), points_mm, in_slices, np.array([4, 6, 6]), Trust(True, 0, 0.01), Noise(2, 5))
    fit = fit_cells(cells, Field(moved, np.eye(4)), Rigid.from_motion(), np.zeros(3), np.eye(6)[:, :3])
    assert fit.followup_from_baseline.translation_mm == pytest.approx([0, followed_mm, 0], abs=0.04)
