"""Windowing, blurring, sampling and growing, against plain formulas and scipy."""

import numpy as np
import pytest
from scipy import ndimage

from rsa.ct.fields import Field, cut
from rsa.ct.regions import dilated
from rsa.geometry.rigid import Rigid
from rsa.imaging.volume import NOT_SCANNED_HU, Volume


def sheared(rng):
    matrix = np.diag([*rng.uniform(0.5, 1.2, 3) * rng.choice([-1, 1], 3), 1])
    matrix[1, 0] = 0.3
    return Rigid.from_motion(rng.normal(0, 50, 3), rng.uniform(-180, 180, 3)).matrix @ matrix


@pytest.mark.parametrize("seed", range(3))
def test_samples_are_scipys_spline_and_its_slopes(seed):
    rng = np.random.default_rng(seed)
    field = Field(rng.normal(0, 100, (7, 8, 9)).astype(np.float32), sheared(rng))
    points_mm = field.lattice.positions_mm(rng.uniform(0, 6, (50, 3)))

    def plain(at_mm):
        return ndimage.map_coordinates(field.hu, field.lattice.indices(at_mm).T, float, 3, "nearest", prefilter=False)

    values, gradients = field.at(points_mm)
    assert values == pytest.approx(plain(points_mm), abs=1e-3)
    slopes = [(plain(points_mm + step) - plain(points_mm - step)) / 2e-4 for step in 1e-4 * np.eye(3)]
    assert gradients == pytest.approx(np.transpose(slopes), abs=1e-2)


def test_a_place_far_outside_or_not_a_number_reads_only_the_field():
    field = Field(np.full((3, 3, 3), 7, np.float32), np.eye(4))
    assert field.at(np.array([[1e30, -1e30, 1], [np.nan, 1, 1]]))[0] == pytest.approx(7)


@pytest.mark.parametrize("seed", range(3))
def test_a_cut_keeps_a_ramp_in_its_place(seed):
    rng = np.random.default_rng(seed)
    volume = Volume((np.indices((30, 31, 32)).T @ [20, -10, 30]).T.astype(np.int16), sheared(rng))
    points_mm = volume.lattice.positions_mm(rng.uniform(13, 17, (5, 3)))
    field = cut(volume, (-1024, 3071), 1.6, points_mm, 7)
    assert field.hu.size < volume.hu.size / 4
    assert field.at(points_mm)[0] == pytest.approx(volume.lattice.indices(points_mm) @ [20, -10, 30], abs=0.05)


def test_voxels_are_windowed_before_they_are_averaged_and_padding_is_unknown():
    hu = np.zeros((4, 4, 4), np.int16)
    hu[0, 0, 0], hu[3, 3, 3] = 30000, NOT_SCANNED_HU
    field = cut(Volume(hu, np.eye(4)), (100, 900), 2)
    assert field.hu[0, 0, 0] == (900 + 7 * 100) / 8 and np.isnan(field.hu[1, 1, 1])


def test_a_blur_is_as_wide_along_unequal_steps():
    hu, steps_mm = np.zeros((21, 41, 31), np.float32), np.array([1.25, 0.5, 0.7])
    hu[10, 20, 15] = 1
    field = Field(hu, np.diag([*steps_mm, 1])).blurred(1.5)
    offsets_mm = np.indices((31, 31, 31)).reshape(3, -1).T * 0.5 - 7.5
    values = field.at(offsets_mm + steps_mm * (10, 20, 15))[0]
    assert values @ offsets_mm**2 / values.sum() + steps_mm**2 / 12 == pytest.approx(1.5**2, rel=0.03)


@pytest.mark.parametrize("reach_mm", [0.5, 1.9, 3.3])
def test_growing_is_by_distance(reach_mm):
    inside, steps_mm = np.random.default_rng(1).random((9, 12, 14)) < 0.01, np.array([1.3, 0.6, 0.9])
    expected = ndimage.distance_transform_edt(~inside, sampling=steps_mm) <= reach_mm
    assert (dilated(inside, steps_mm, reach_mm) == expected).all()
