"""The spots of one frame that could be beads.

The full detector is too slow for every frame, so it surveys a few. It tells what the beads look like, and vouches for
spots. The other frames get one filter at the beads' size, which misses little and lets much else through. Two views
and time sort that out.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from rsa.core.arrays import Floats, Mask, inside_image, lengths
from rsa.markers.beads import Bead, centres_px, sds_px
from rsa.markers.fit.profiles import fit_discs
from rsa.tracking.rigid_paths import medians

X, Y, SD, RADIUS, SURE = range(5)  # the columns of a table of spots

_SIGMA_RADII, _LEAST_SIGMA_PX = 0.7, 1.2  # physics: the filter that answers most to a disc; numerical: its least width
_LEAST_BINNED_SIGMA_PX, _NOISE_BLOCK_PX = 1.0, 16  # numerical
_ALONG_X = np.outer((1, 2, 1), (1, -2, 1))
_CURVATURES = np.array(
    [-_ALONG_X - _ALONG_X.T, _ALONG_X - _ALONG_X.T, 2 * np.outer((1, 0, -1), (1, 0, -1))], np.float32
)
_SPOTS_A_BEAD, _SPARE_SPOTS = 3, 20  # numerical: how many spots of a frame are fitted
# Tuned on the real videos of a pig, and on the simulated sequences.
_LEAST_SCORE, _LEAST_SNR = 2.5, 2.5
_FAINTEST = 0.3  # of a faint bead's contrast
_SIZES = (0.5, 1.7)  # of the smallest bead's radius, and of the largest's
_SPOILT_RATIO, _SPOILT_SD_PX = 3.0, 0.2  # a spoilt spot's standard deviation is both
_SWOLLEN_MEDIANS = 6.0  # chosen: four standard deviations of a normal error
_MOST_STRETCH = 0.08  # physics: of the radius, for a beam that slants by 30 degrees
_LEAST_SD_PX = 0.005  # numerical


@dataclass(frozen=True)
class Look:
    """What one view's beads look like: the radii of a small and a large one, a faint one's contrast, and how many."""

    radii_px: tuple[float, float]
    contrast: float
    count: int

    @classmethod
    def of(cls, beads_by_frame: Sequence[Sequence[Bead]]) -> "Look":
        """The look of the beads of several frames."""
        beads = [bead for own in beads_by_frame for bead in own]
        small_px, large_px = np.percentile([bead.radius_px for bead in beads], (10, 90)).tolist()
        faint = float(np.percentile([bead.contrast for bead in beads], 20))
        return cls((small_px, large_px), faint, max(map(len, beads_by_frame)))


@dataclass(frozen=True, eq=False)
class SpotTable:
    """Every frame's spots, as (frames, views, spots, columns) with NaN after each view's last."""

    values: Floats

    @classmethod
    def of(cls, frames: Sequence[Sequence[Floats]]) -> "SpotTable":
        """Stack each frame's two tables. One row more than the longest stays empty, so that -1 stands for no spot."""
        most = max(len(spots) for views in frames for spots in views)
        values = np.full((len(frames), 2, most + 1, SURE + 1), np.nan)
        for frame, views in enumerate(frames):
            for view, spots in enumerate(views):
                values[frame, view, : len(spots)] = spots
        return cls(values)

    @property
    def frames(self) -> int:
        return len(self.values)

    def of_seen(self, seen: np.ndarray) -> Floats:
        """The rows of the spots that `seen`, of shape (..., frames, views), gives by their indices."""
        rows: Floats = self.values[np.arange(self.frames)[:, None], np.arange(2), seen]
        return rows


def are_spoilt(shadows: Floats) -> Mask:
    """Which of some beads' spots are far less sharp than is usual, as at an implant's edge or in a dark frame."""
    sds_px = shadows[..., SD]
    is_spoilt: Mask = sds_px > max(_SPOILT_RATIO * float(np.nanmedian(sds_px)), _SPOILT_SD_PX)
    return is_spoilt


def with_swelling(shadows: Floats) -> Floats:
    """Beads' spots (beads, frames, views, columns), each less sure by as much as it is wider than is usual for it.

    Whatever has merged with a shadow moves its centre about as far as its rim.
    """
    swellings_px = shadows[..., RADIUS] - medians(shadows[..., RADIUS])[:, None]
    is_swollen = swellings_px > _SWOLLEN_MEDIANS * medians(np.abs(swellings_px))[:, None]
    widened = shadows.copy()
    widened[..., SD] = np.hypot(shadows[..., SD], np.where(is_swollen, swellings_px, 0))
    return widened


def find_spots(bright: Floats, look: Look, surveyed: Sequence[Bead] | None = None) -> Floats:
    """The table of one image's spots, in which metal is bright.

    `SURE` is 1 for those among the `surveyed` beads and 0 for the others, or NaN if the frame was not surveyed.
    """
    radius_px = float(np.sqrt(np.prod(look.radii_px)))
    spots = fitted_spots(bright, _peaks_px(bright, radius_px, _SPOTS_A_BEAD * look.count + _SPARE_SPOTS), look)
    if surveyed is None:
        return spots
    is_near = lengths(spots[:, None, :2] - centres_px(surveyed)) < radius_px
    # Where the detector has parted two beads that touch, its two take the place of the one spot.
    spots[:, SURE], is_one = is_near.any(1), is_near.sum(1) < 2
    radii_px = [bead.radius_px for bead in surveyed]
    detected = np.column_stack([centres_px(surveyed), sds_px(surveyed), radii_px, np.ones(len(surveyed))])
    return np.vstack([spots[is_one], detected[~is_near[is_one].any(0)]])


def fitted_spots(bright: Floats, starts_px: Floats, look: Look) -> Floats:
    """The table of the spots at these places that are like the view's beads, each of them once."""
    if not len(starts_px):
        return np.empty((0, SURE + 1))
    radius_px = float(np.sqrt(np.prod(look.radii_px)))
    discs = fit_discs(bright, starts_px, np.full(len(starts_px), radius_px))
    is_like = (discs.radii_px > _SIZES[0] * look.radii_px[0]) & (discs.radii_px < _SIZES[1] * look.radii_px[1])
    is_like &= discs.contrasts > np.maximum(_FAINTEST * look.contrast, _LEAST_SNR * discs.residual_rms)
    is_like &= (lengths(discs.centres_px - starts_px) < radius_px + 1) & (discs.sd_px < radius_px)
    discs = discs.take(is_like & inside_image(discs.centres_px, bright.shape, discs.radii_px))
    if not len(discs.sd_px):
        return np.empty((0, SURE + 1))
    # A slanting beam stretches every shadow alike, which moves no centre. Whatever else has dented a rim does.
    stretch = np.median(discs.waves_px[: look.count, :2] / discs.radii_px[: look.count, None], axis=0)
    rounded = discs.rounded(stretch.clip(-_MOST_STRETCH, _MOST_STRETCH))
    sd_px = np.hypot(discs.sd_px, rounded.lopsided_px).clip(_LEAST_SD_PX)
    spots = np.column_stack([discs.centres_px, sd_px, discs.radii_px, np.full(len(sd_px), np.nan)])
    is_repeat = np.tril(lengths(spots[:, None, :2] - spots[:, :2]) < radius_px, -1).any(1)
    return spots[~is_repeat]


def _peaks_px(bright: Floats, radius_px: float, most: int) -> Floats:
    """The places that stand out most from their noise and curve down in every direction, as no edge or wire does."""
    sigma_px = max(_SIGMA_RADII * radius_px, _LEAST_SIGMA_PX)
    step = int(sigma_px / _LEAST_BINNED_SIGMA_PX)
    rows, columns = (size // step for size in bright.shape)
    image = np.asarray(bright[: rows * step, : columns * step], np.float32)
    binned = cv2.resize(image, (columns, rows), interpolation=cv2.INTER_AREA) if step > 1 else image
    smooth = cv2.GaussianBlur(binned, (0, 0), sigma_px / step)
    # Twice the lesser curvature, from the mean one and the two that tell how much the directions differ.
    mean, oblong, across = (cv2.filter2D(smooth, -1, kernel) for kernel in _CURVATURES)
    bend = cv2.subtract(mean, cv2.magnitude(oblong, across, oblong), mean)
    blocks = (max(columns // _NOISE_BLOCK_PX, 1), max(rows // _NOISE_BLOCK_PX, 1))
    noise = cv2.blur(cv2.resize(np.abs(across, out=across), blocks, interpolation=cv2.INTER_AREA), (3, 3))
    highest = cv2.dilate(bend, np.ones((5, 5), np.uint8), smooth)
    y, x = np.divmod(np.flatnonzero((bend == highest) & (bend > 0)), columns)
    around = noise[y * blocks[1] // rows, x * blocks[0] // columns]
    # Where the image is burnt out or masked, there is no noise to stand out from.
    scores = bend[y, x] / (1.5 * around + 0.05 * noise.mean() + 1e-12)
    best = np.argsort(-scores, kind="stable")[: min(most, int((scores > _LEAST_SCORE).sum()))]
    peaks_px: Floats = (np.column_stack([x[best], y[best]]) + 0.5) * step - 0.5
    return peaks_px
