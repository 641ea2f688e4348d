"""Find an implant's edge in the image, to a fraction of a pixel, beside a projected outline."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from rsa.core.arrays import Floats, Mask, tiles
from rsa.imaging.filters import bilinear, filtered, for_cubic_spline, gaussian_kernel
from rsa.shapes.silhouette import Outline

_STEPS_PER_SIGMA = 2  # numerical
_SPLINE_MARGIN_PX = 4  # numerical
_INDEPENDENT_SIGMAS = 2.5  # physics: smoothed noise so far apart is hardly correlated
_NORMAL_QUARTILE_SIZE = 0.319  # physics: a quarter of normal variables are smaller than this
# Tuned on the development images.
_SLOPE_OVER_BACKGROUND = 2.5
_WEAKEST_SHARE = 0.1  # of the typical slope along the outline
_ROW_STEP, _BLOCK_PX = 6, 48


@dataclass(frozen=True, eq=False)
class Edges:
    """For each outline point: whether an edge was found, how far out along the normal, its noise, and its width.

    The width is the standard deviation of its blur, with the finder's own smoothing. `over_noise` is its slope
    over that of the noise.
    """

    found: Mask
    offsets_px: Floats
    sd_px: Floats
    widths_px: Floats
    over_noise: Floats


class EdgeFinder:
    """The steepest fall of grey value along each normal, in one smoothed region of an image."""

    def __init__(self, image: Floats, centre_px: Floats, half_width_px: float | Floats, sigma_px: float) -> None:
        size = np.array(image.shape[::-1])
        self._corner_px = np.clip(centre_px - half_width_px, 0, size - 2 * _SPLINE_MARGIN_PX).astype(int)
        far_px = np.clip(centre_px + half_width_px, self._corner_px + 2 * _SPLINE_MARGIN_PX, size).astype(int)
        region = image[self._corner_px[1] : far_px[1], self._corner_px[0] : far_px[0]]
        self.sigma_px = sigma_px
        self._spline = filtered(region, for_cubic_spline(gaussian_kernel(sigma_px)))
        # The smoothed greys of some of the rows, from the spline's coefficients.
        rows = (self._spline[:-2:_ROW_STEP] + 4 * self._spline[1:-1:_ROW_STEP] + self._spline[2::_ROW_STEP]) / 6
        self._noise_slopes = _noise_by_block(np.diff(rows[:, :-2] + 4 * rows[:, 1:-1] + rows[:, 2:], axis=1) / 6)

    def greys(self, outline: Outline, distances_px: Floats) -> Floats:
        """(points, distances): the smoothed greys at these distances out of the outline."""
        x_px, y_px = (outline.points_px - self._corner_px).T[..., None] + distances_px * outline.normals.T[..., None]
        return bilinear(self._spline, x_px, y_px)

    def find(self, outline: Outline, reach_px: float, roughly: bool = False, pooled_px: float = 0.0) -> Edges:
        """Each outline point's edge within a reach. `roughly` samples half as finely, and interpolates linearly.

        The greys can be averaged along the outline, `pooled_px` to each side, which brings out a faint edge and does
        not blur it. The stated noise is still that of one point, since its neighbours then share it.
        """
        step_px = self.sigma_px if roughly else self.sigma_px / _STEPS_PER_SIGMA
        half = int(np.ceil(reach_px / step_px)) + 2
        along_px = np.arange(-half, half + 1) * step_px
        beside = round(pooled_px / (_INDEPENDENT_SIGMAS * self.sigma_px))
        aside_px = np.linspace(-pooled_px, pooled_px, 2 * beside + 1)[:, None, None] * bool(beside)
        starts_px = np.moveaxis(
            outline.points_px - self._corner_px + aside_px * outline.normals[:, ::-1] * (1, -1), -1, 0
        )
        x_px, y_px = starts_px[..., None] + along_px * outline.normals.T[:, None, :, None]
        if roughly:
            profiles = bilinear(self._spline, x_px, y_px)
        else:
            profiles = ndimage.map_coordinates(self._spline, [y_px, x_px], float, prefilter=False, mode="nearest")
        profiles = profiles.mean(0)
        slopes = (profiles[:, :-2] - profiles[:, 2:]) / (2 * step_px)
        before, middle, after = slopes[:, :-2], slopes[:, 1:-1], slopes[:, 2:]
        crests = np.where((middle > before) & (middle >= after), np.maximum(middle, 0), 0)
        along_px = along_px[2:-2]
        best = (crests * np.exp(-0.5 * np.square(along_px / reach_px)).astype(crests.dtype)).argmax(1)
        chosen = np.arange(len(best)), best
        slope, bend = crests[chosen], (2 * middle - before - after)[chosen]

        typical = float(np.median(slope)) if len(slope) else 0.0
        noise = bilinear(self._noise_slopes, *((outline.points_px - self._corner_px) / _BLOCK_PX - 0.5).T)
        noise = np.maximum(noise, self._noise_slopes.min())  # interpolation can round a burnt-out region's to zero
        found = slope > np.maximum(_SLOPE_OVER_BACKGROUND * noise, _WEAKEST_SHARE * typical) / np.sqrt(2 * beside + 1)
        bend = np.where(found, bend, 1.0)
        offsets_px = along_px[best] + step_px * (after - before)[chosen] / (2 * bend)
        # Noise moves a crest by the noise of the slope's own slope, over the crest's curvature.
        sd_px = noise * np.sqrt(1.5) / self.sigma_px * step_px**2 / bend
        return Edges(found, offsets_px, sd_px, step_px * np.sqrt(slope / bend), slope / noise)


def _noise_by_block(slopes: Floats) -> Floats:
    """The robust standard deviation of slopes in square blocks. Noise grows many times over from air to metal."""
    height = _BLOCK_PX // _ROW_STEP
    rows, columns = (max(-(-length // side), 2) for length, side in zip(slopes.shape, (height, _BLOCK_PX), strict=True))
    padding = (0, rows * height - slopes.shape[0]), (0, columns * _BLOCK_PX - slopes.shape[1])
    blocks = tiles(np.pad(slopes, padding, "symmetric"), height, _BLOCK_PX).reshape(rows, columns, -1)
    # A block with an edge in it has many steep slopes, so only the flattest quarter is trusted.
    sizes = np.sort(np.abs(blocks - np.median(blocks, axis=-1, keepdims=True)))
    noise: Floats = sizes[..., sizes.shape[-1] // 4] / _NORMAL_QUARTILE_SIZE
    return np.maximum(noise, 0.3 * np.median(noise) + 1e-12)
