import numpy as np
import pytest

from rsa.imaging.radiograph import Radiograph
from rsa.markers.beads import centres_px
from rsa.markers.detection import detect
from rsa.markers.fit.profiles import fit_discs
from rsa.markers.fit.rings import symmetry_centres_px
from tests.scenes import spheres_image
from tests.wide_beads import balls_image, centroids_px, errors_px, rms


@pytest.mark.parametrize(
    ("radius_px", "options", "most"),
    [
        (11, {}, 1.05),
        (15, {}, 1.0),
        (11, {"oval": 0.08, "uneven": 0.03, "photons": 600}, 1.1),
        (9, {"uneven": 0.15}, 0.7),
    ],
    ids=["even", "found in the binned image", "oval", "uneven"],
)
def test_wide_beads_are_centred_as_well_as_by_a_centroid_or_better(radius_px, options, most):
    image, true_px = balls_image(radius_px, 1, count=5, **options)
    ours_px = centres_px(detect(Radiograph(image), "disc").beads)
    assert len(ours_px) == 25
    assert rms(errors_px(ours_px, true_px)) < most * rms(centroids_px(image, true_px, radius_px) - true_px)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("start_px", [(0.6, 0), (-0.6, 0), (0, 0.6), (0, -0.6)])
def test_a_centre_is_found_from_any_side_on_a_slope_and_near_the_border(sign, start_px):
    true_px = np.array([[40.3, 30.6], [14.2, 55.7]])
    image = sign * spheres_image(true_px, 9, (72, 72), noise=0.3).astype(np.float32)
    found_px, _ = symmetry_centres_px(image, true_px + start_px, np.full(2, 11.0), np.zeros((2, 2)))
    np.testing.assert_allclose(found_px, true_px, atol=0.04)


def test_a_large_ball_is_found_with_others_all_round_it():
    image, true_px = balls_image(16, 1, count=5, pitch_radii=4.7)
    assert np.abs(errors_px(centres_px(detect(Radiograph(image), "disc").beads), true_px)).max() < 0.1


def test_a_neighbour_does_not_pull_a_wide_bead():
    true_px = np.array([[25.3, 30.6], [46.0, 33.1]])
    image = spheres_image(true_px, 9, (60, 72), noise=1).astype(np.float32)
    np.testing.assert_allclose(fit_discs(image, true_px + 0.5, np.full(2, 9.0)).centres_px, true_px, atol=0.06)


def test_a_flat_image_moves_no_centre():
    found_px, sds_px = symmetry_centres_px(
        np.ones((40, 40), np.float32), np.array([[20.0, 19]]), np.array([8.0]), np.zeros((1, 2))
    )
    assert (found_px.tolist(), sds_px.tolist()) == ([[20, 19]], [0])
