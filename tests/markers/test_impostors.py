"""Each bead is reported once, and faulty pixels and bars not at all."""

import numpy as np
import pytest
from scipy import ndimage

import rsa
from rsa.markers.beads import centres_px

SHAPE = (330, 420)
Y, X = np.indices(SHAPE)
CENTRES = np.array([(x + 0.3, y + 0.6) for x in (50, 155, 260, 365) for y in (45, 135)])
CLEAR = np.array([205.0, 255.0])  # far from every bead


def ball(centre_px, radius_px, stretch=1.0, angle=0.0):
    """The path through a ball, as a share of its diameter."""
    turned = (X - centre_px[0] + 1j * (Y - centre_px[1])) * np.exp(-1j * angle)
    return np.sqrt(np.maximum(1 - ((turned.real / stretch) ** 2 + turned.imag**2) / radius_px**2, 0))


def bar(start_px, length_px, radius_px, angle):
    """The same for a rod with round ends."""
    turned = (X - start_px[0] + 1j * (Y - start_px[1])) * np.exp(-1j * angle)
    return np.sqrt(np.maximum(1 - np.abs(turned - turned.real.clip(0, length_px)) ** 2 / radius_px**2, 0))


def frame(paths, blur_px=1.2, noise=1.0):
    """Dark metal, whose tops the scatter flattens."""
    greys = ndimage.gaussian_filter(30 + 170 * np.exp(-3 * paths), blur_px)
    return greys + np.random.default_rng(0).normal(0, noise, SHAPE)


def assert_found(image, centres, within_px=0.3):
    found_px = centres_px(rsa.detect_beads(image))
    assert len(found_px) == len(centres)
    assert np.linalg.norm(centres[:, None] - found_px, axis=2).min(1).max() < within_px


@pytest.mark.parametrize(("radius_px", "sign"), [(5, 1), (9, 1), (9, -1), (12, -1)])
def test_beads_that_distortion_makes_oval_are_reported_once(radius_px, sign):
    stretches = [1, 1, 1, 1, 1.1, 1.14, 1.17, 1.19]
    paths = sum(ball(centre, radius_px, stretches[k], angle=k) for k, centre in enumerate(CENTRES))
    assert_found(sign * frame(paths, blur_px=2), CENTRES)


@pytest.mark.parametrize("apart_radii", [1.2, 1.7, 2.1])
def test_large_beads_that_overlap_or_touch_are_still_two(apart_radii):
    centres = np.vstack([CENTRES, CLEAR, CLEAR + 9 * apart_radii * np.array([0.6, 0.8])])
    assert_found(frame(sum(ball(centre, 9) for centre in centres)), centres, within_px=0.5)


@pytest.mark.parametrize(("radius_px", "resampled", "sign"), [(3, False, 1), (9, False, -1), (9, True, 1)])
def test_clusters_of_dead_pixels_are_no_beads(radius_px, resampled, sign):
    image = frame(sum(ball(centre, radius_px) for centre in CENTRES))
    for left, side in ((60, 1), (150, 2), (240, 3), (330, 3)):
        image[250 : 250 + side, left : left + side] = 0
    assert_found(sign * (ndimage.gaussian_filter(image, 0.6) if resampled else image), CENTRES)


@pytest.mark.parametrize("grey", [0, 400])
def test_faulty_pixels_alone_are_no_beads(grey):
    image = frame(np.zeros(SHAPE))
    for x_px, y_px in CENTRES.astype(int):
        image[y_px : y_px + 3, x_px : x_px + 3] = grey
    assert rsa.detect_beads(image) == ()


@pytest.mark.parametrize(("length_px", "angle", "sign"), [(35, 0.4, 1), (35, 1.2, -1), (45, 0.4, 1)])
def test_a_bar_is_no_row_of_beads(length_px, angle, sign):
    paths = sum(ball(centre, 9) for centre in CENTRES) + bar(CLEAR, length_px, 9, angle)
    assert_found(sign * frame(paths), CENTRES)


def test_a_screws_head_is_no_bead_but_a_bead_beside_its_shank_is():
    angle = 0.2
    beside = CLEAR + (np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]) @ (80, 13))
    centres = np.vstack([CENTRES, beside])
    screw = np.maximum(ball(CLEAR, 7), 0.2 * bar(CLEAR, 150, 3.5, angle))
    assert_found(frame(sum(ball(centre, 7) for centre in centres) + screw), centres)


@pytest.mark.parametrize("inverted", [False, True])
def test_faint_linear_beads_are_found_beside_air_that_is_far_brighter(inverted):
    exposure = 400 * np.exp(np.clip((Y - 190) / 25, 0, 4) - 0.45 * sum(ball(centre, 3) for centre in CENTRES))
    counts = np.random.default_rng(0).poisson(ndimage.gaussian_filter(exposure, 0.7))
    assert_found(30000 - counts if inverted else counts, CENTRES, within_px=0.6)


def test_small_touching_beads_are_two_in_noise_too():
    firsts = np.array([(x + 0.3, 255.4) for x in (50, 155, 260, 365)])
    centres = np.vstack([CENTRES, firsts, firsts + 3 * 1.3 * np.array([0.6, 0.8])])
    assert_found(frame(0.1 * sum(ball(centre, 3) for centre in centres), noise=4), centres, within_px=1)
