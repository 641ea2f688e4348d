"""Which round spots of an image are a grid's. Neither their size nor their polarity is known beforehand."""

from collections.abc import Iterator
from dataclasses import dataclass

import cv2
import numpy as np
import scipy

from rsa.core.arrays import Floats, Mask, lengths, median

LEAST_POINTS = 20  # chosen: over twice the terms of the stiffest distortion

_OCTAVE_SCALES_PX = (1.4, 2.0)  # numerical: in the pixels of each level of the pyramid
_LEAST_LEVEL_PX = 40  # numerical
_MOST_SPOTS = 40_000  # numerical: more are noise
_STRENGTH_SHARES = (0.6, 0.3, 0.15, 0.07)  # numerical: of the weakest spot that the smallest grid could have
_MIRROR_MISS = 0.12  # chosen: of the pitch
_OPTIONS, _LEAST_REGULAR = 6, 2  # numerical
_FAINTEST_SHARE = 0.1  # chosen: of the usual strength. An intensifier's rim is not dimmer


@dataclass(frozen=True, eq=False)
class Spots:
    """Round spots of one size and polarity. `regular` marks those whose neighbours stand as a lattice's do.

    `steps_px` (n, 2, 2) lead from each to two neighbours that are not in line with it.
    """

    centres_px: Floats
    strengths: Floats
    radius_px: float
    regular: Mask
    steps_px: Floats


def likely_spots(pixels: Floats) -> list[Spots]:
    """Return the few sizes and polarities of spot among which a lattice is clearest, the clearest first."""
    options = []
    for centres_px, strengths, radius_px in _spots_at_each_scale(pixels):
        if len(strengths) >= LEAST_POINTS:
            options.append(_most_regular(centres_px, strengths, radius_px))
    options.sort(key=lambda spots: -spots.regular.sum())
    return [spots for spots in options[:_OPTIONS] if spots.regular.sum() >= _LEAST_REGULAR]


def _spots_at_each_scale(pixels: Floats) -> Iterator[tuple[Floats, Floats, float]]:
    """Yield the centres, strengths and radius of the bright spots and of the dark ones, at each scale.

    A spot's strength is the Hessian's lesser curvature, scale-normalised, which an edge such as the rim lacks.
    """
    level, level_px = pixels.astype(np.float32), 1
    while min(level.shape) >= _LEAST_LEVEL_PX:
        for scale_px in _OCTAVE_SCALES_PX:
            smooth = cv2.GaussianBlur(level, (0, 0), scale_px)
            xx, yy, xy = (cv2.Sobel(smooth, cv2.CV_32F, dx, dy) for dx, dy in ((2, 0), (0, 2), (1, 1)))
            mean, spread = (xx + yy) / 2, cv2.magnitude((xx - yy) / 2, xy)
            for curvature in (-mean - spread, mean - spread):
                centres_px, strengths = _peaks(np.asarray(curvature), 2 * round(scale_px) + 1)
                yield centres_px * level_px, strengths * scale_px**2, scale_px * level_px * 2**0.5
        level, level_px = np.asarray(cv2.pyrDown(level), np.float32), level_px * 2


def _peaks(response: Floats, window_px: int) -> tuple[Floats, Floats]:
    """Return the positive local maxima, the strongest first, each placed by a parabola along either axis."""
    is_peak = (response >= cv2.dilate(response, np.ones((window_px, window_px), np.uint8))) & (response > 0)
    rows, columns = (index + 1 for index in np.nonzero(is_peak[1:-1, 1:-1]))
    order = np.argsort(-response[rows, columns], kind="stable")[:_MOST_SPOTS]
    rows, columns = rows[order], columns[order]
    heights = response[rows, columns].astype(float)
    before = np.column_stack([response[rows, columns - 1], response[rows - 1, columns]])
    after = np.column_stack([response[rows, columns + 1], response[rows + 1, columns]])
    offsets_px = (after - before) / 2 / np.maximum(2 * heights[:, None] - before - after, 1e-30)
    return np.column_stack([columns, rows]) + offsets_px, heights


def _most_regular(centres_px: Floats, strengths: Floats, radius_px: float) -> Spots:
    """Judge the spots above whichever strength leaves the most of them regular. Fainter ones stay as candidates."""
    counts = {int((strengths >= share * strengths[LEAST_POINTS - 1]).sum()) for share in _STRENGTH_SHARES}
    regular: Mask = np.zeros(0, bool)
    steps_px: Floats = np.zeros((0, 2, 2))
    for count in sorted(counts):
        judged = _regularity(centres_px[:count])
        if judged[0].sum() >= regular.sum():
            regular, steps_px = judged
        elif regular.sum() >= LEAST_POINTS:
            break  # a lattice was found, and noise now begins to hide it
    usual = median(strengths[: len(regular)][regular]) if regular.any() else np.inf
    kept = max(len(regular), int((strengths >= _FAINTEST_SHARE * usual).sum()))
    fainter = kept - len(regular)
    steps_px = np.pad(steps_px, ((0, fainter), (0, 0), (0, 0)))
    return Spots(centres_px[:kept], strengths[:kept], radius_px, np.pad(regular, (0, fainter)), steps_px)


def _regularity(centres_px: Floats) -> tuple[Mask, Floats]:
    """Tell which points have their two nearest neighbours mirrored in others, and give the steps to those two."""
    neighbours = scipy.spatial.KDTree(centres_px).query(centres_px, 9)[1]
    offsets_px = centres_px[np.asarray(neighbours)[:, 1:]] - centres_px[:, None]
    distances_px, first_px = lengths(offsets_px), offsets_px[:, 0]
    along_px2 = np.abs(np.einsum("nki,ni->nk", offsets_px, first_px))
    is_across = along_px2 < 0.75 * distances_px * distances_px[:, :1]
    second_px = offsets_px[np.arange(len(centres_px)), is_across.argmax(1)]
    expected_px = np.stack([-first_px, -second_px, first_px - second_px, second_px - first_px], axis=1)
    # Of a hexagonal lattice's two diagonals, only the shorter is among the nearest.
    is_obtuse = (first_px * second_px).sum(1) < 0
    expected_px[is_obtuse, 2] = (first_px + second_px)[is_obtuse]
    expected_px[:, 3] = -expected_px[:, 2]
    misses_px = lengths(expected_px[:, :, None] - offsets_px[:, None]).min(2).max(1)
    regular = is_across.any(1) & (misses_px < _MIRROR_MISS * distances_px[:, 0])
    return regular, np.stack([first_px, second_px], axis=1)
