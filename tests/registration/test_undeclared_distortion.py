"""A distortion that the cameras lack, seen in implants' outlines. The images are simulated and then warped."""

from functools import cache

import numpy as np
import pytest
from scipy import ndimage

import rsa
from rsa.imaging.field import Field, is_round_field
from tests.scenes import codes
from tests.sequences import cameras_for, components, exposed, poses_at

PIXEL_MM = 0.5
GIVEN = {"cameras": cameras_for(PIXEL_MM), "models": {"femoral": components()["femoral"][0]}}


@cache
def plain_images(flexion_deg):
    return exposed({"femoral": poses_at(flexion_deg, limb_mm=(0, 5, 0))["femoral"]}, PIXEL_MM, seed=0)


def through_intensifier(image, k):
    """The picture in a round field, with each place z taken from z (1 - k |z|^2)."""
    half, (y, x) = len(image) / 2, np.indices(image.shape) - (len(image) - 1) / 2
    z = (x + 1j * y) / half
    source = half * z * (1 - k * np.abs(z) ** 2) + (half - 0.5) * (1 + 1j)
    warped = ndimage.map_coordinates(np.asarray(image, float), (source.imag, source.real), order=3, mode="nearest")
    return np.where(np.abs(z) < 0.99, warped, warped.max())


@pytest.mark.parametrize("k", [0, 0.04 + 0.02j, pytest.param(0.035 - 0.01j, marks=pytest.mark.slow)])
def test_an_examination_is_in_doubt_only_if_its_images_are_distorted(k):
    exam = rsa.analyze([through_intensifier(image, k) for image in plain_images(10)], **GIVEN)
    assert ("distortion-undeclared" in codes(exam.implants[0]), exam.status) == (
        (True, "review") if k else (False, "ok")
    )


@pytest.mark.slow
def test_every_frame_of_a_sequence_inherits_the_doubt():
    views = [[through_intensifier(plain_images(deg)[view], 0.04) for deg in (10, 12)] for view in (0, 1)]
    track = rsa.track(views, **GIVEN)
    assert [finding.code for finding in track.findings].count("distortion-undeclared") == 1
    assert ["distortion-undeclared" in codes(row) for row in track.poses] == [True, True]


@pytest.mark.parametrize(("corners", "turn_deg", "is_round"), [(40, 0, True), (8, 22.5, True), (4, 45, False)])
def test_a_round_or_octagonal_field_is_told_from_a_collimator_s(corners, turn_deg, is_round):
    angles = np.radians(turn_deg + np.arange(corners) * 360 / corners)
    field = Field.around((640, 500) + 490 * np.column_stack([np.cos(angles), np.sin(angles)]))
    assert is_round_field(field, (1000, 1280)) == is_round
