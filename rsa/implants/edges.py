"""Find an implant's edge in the image, to a fraction of a pixel, beside a projected outline."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from rsa.arrays import Floats, Mask, robust_sd
from rsa.filters import bilinear, filtered, for_cubic_spline, gaussian_kernel
from rsa.implants.silhouette import Outline

_STEPS_PER_SIGMA = 2
_SLOPE_OVER_BACKGROUND = 2.5
_WEAKEST_SHARE = 0.1  # of the typical slope along the outline
_SPLINE_MARGIN_PX = 4


@dataclass(frozen=True, eq=False)
class Edges:
    """For each outline point: whether an edge was found, how far out along the normal, and its noise."""

    found: Mask
    offsets_px: Floats
    sd_px: Floats


class EdgeFinder:
    """The steepest fall of grey value along each normal, in one smoothed region of an image."""

    def __init__(self, image: Floats, centre_px: Floats, half_width_px: float, sigma_px: float) -> None:
        size = np.array(image.shape[::-1])
        self._corner_px = np.clip(centre_px - half_width_px, 0, size - 2 * _SPLINE_MARGIN_PX).astype(int)
        far_px = np.clip(centre_px + half_width_px, self._corner_px + 2 * _SPLINE_MARGIN_PX, size).astype(int)
        region = image[self._corner_px[1] : far_px[1], self._corner_px[0] : far_px[0]]
        self.sigma_px = sigma_px
        self._spline = filtered(region, for_cubic_spline(gaussian_kernel(sigma_px)))
        # The smoothed greys of every ninth row, from the spline's coefficients.
        rows = (self._spline[:-2:9] + 4 * self._spline[1:-1:9] + self._spline[2::9]) / 6
        self._background_slope = robust_sd(np.diff(rows[:, :-2] + 4 * rows[:, 1:-1] + rows[:, 2:], axis=1)) / 6

    def find(self, outline: Outline, reach_px: float, roughly: bool = False) -> Edges:
        step_px = self.sigma_px if roughly else self.sigma_px / _STEPS_PER_SIGMA
        half = int(np.ceil(reach_px / step_px)) + 2
        along_px = np.arange(-half, half + 1) * step_px
        x_px, y_px = (outline.points_px - self._corner_px).T[..., None] + along_px * outline.normals.T[..., None]
        if roughly:
            profiles = bilinear(self._spline, x_px, y_px)
        else:
            profiles = ndimage.map_coordinates(self._spline, [y_px, x_px], float, prefilter=False, mode="nearest")
        slopes = (profiles[:, :-2] - profiles[:, 2:]) / (2 * step_px)
        before, middle, after = slopes[:, :-2], slopes[:, 1:-1], slopes[:, 2:]
        crests = np.where((middle > before) & (middle >= after), np.maximum(middle, 0), 0)
        along_px = along_px[2:-2]
        best = (crests * np.exp(-0.5 * np.square(along_px / reach_px)).astype(crests.dtype)).argmax(1)
        chosen = np.arange(len(best)), best
        slope, bend = crests[chosen], (2 * middle - before - after)[chosen]

        typical = float(np.median(slope)) if len(slope) else 0.0
        found = slope > max(_SLOPE_OVER_BACKGROUND * self._background_slope, _WEAKEST_SHARE * typical)
        bend = np.where(found, bend, 1.0)
        offsets_px = along_px[best] + step_px * (after - before)[chosen] / (2 * bend)
        # Noise moves a crest by the noise of the slope's own slope, over the crest's curvature.
        sd_px = self._background_slope * np.sqrt(1.5) / self.sigma_px * step_px**2 / bend
        return Edges(found, offsets_px, sd_px)
