"""The part of an image that the beam exposed: a collimator's rectangle, or an image intensifier's disc."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from rsa.core.arrays import Floats, Mask, median, tiles, unit

_BLOCKS = 128  # numerical: along the longer side
# Tuned on the development images.
# Unexposed pixels are at the dense end of the intensities, and flat. Both are shares of their range.
_NEAR_DENSEST, _FLAT = 0.02, 0.01
# Tissue is measured by how far the densest quarter of what is exposed lies from the dense end.
_MOST_RANGE_PER_TISSUE, _TISSUE_OVER_NOISE = 6.0, 3.0
_LEAST_SHARE, _WHOLE_SHARE = 0.05, 0.99  # of the image's area
_CUT_CORNER = 0.15  # chosen: of the half width. A circle leaves 0.41 of it to the corner, and an octagon as much


@dataclass(frozen=True, eq=False)
class Field:
    """A convex region. Each row of `sides` is an outward normal and an offset, in pixels."""

    sides: Floats

    @classmethod
    def around(cls, points_px: Floats) -> "Field":
        """Make the convex hull of the points."""
        corners_px = np.asarray(cv2.convexHull(points_px.astype(np.float32)), float).reshape(-1, 2)
        normals = unit((np.roll(corners_px, -1, axis=0) - corners_px)[:, ::-1] * (1, -1))
        return cls(np.column_stack([normals, -(normals * corners_px).sum(1)]).astype(np.float32))

    def depths_px(self, points_px: Floats) -> Floats:
        """Return how far inside the region points (..., 2) lie. It is negative outside."""
        heights_px = self.sides[:, :2] @ points_px.reshape(-1, 2).T + self.sides[:, 2:]
        depths_px: Floats = -heights_px.max(0).reshape(points_px.shape[:-1])
        return depths_px

    def cells_within(self, shape: tuple[int, ...], cell_px: float, margin_px: float = 0.0) -> Mask:
        """Tell which cells of a grid over the image have their middle more than a margin inside."""
        y_px, x_px = ((np.arange(count, dtype=np.float32) + 0.5) * np.float32(cell_px) - 0.5 for count in shape)
        # The region is convex, so each row has one stretch in it. A side bounds that on the left or on the right.
        out_x, out_y, offset_px = self.sides.T[..., None]
        bounds_px = -(out_y * y_px + offset_px + margin_px) / np.where(out_x == 0, 1e-12, out_x)
        left_px = np.where(out_x < 0, bounds_px, -np.inf).max(0)
        right_px = np.where(out_x < 0, np.inf, bounds_px).min(0)
        within: Mask = (x_px > left_px[:, None]) & (x_px < right_px[:, None])
        return within


def exposed_field(image: Floats) -> Field | None:
    """Find the exposed part of an image whose metal is bright, or None if all of it is exposed.

    Metal can be as white as a shutter, but a field is convex, so it is the hull of all that is not blank.
    """
    block_px = max(max(image.shape) // _BLOCKS, 4)
    step = max(block_px // 4, 1)
    blocks = tiles(image, block_px, block_px)[..., ::step, ::step].transpose(2, 3, 0, 1).copy()
    blank = _blank(blocks.mean((0, 1), dtype=float), np.ptp(blocks, axis=(0, 1)))
    near_blank = cv2.dilate(blank.astype(np.uint8), cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3)))
    regions = np.asarray(cv2.connectedComponents((near_blank == 0).astype(np.uint8), connectivity=4)[1], np.intp)
    # Text may be burned into the blank corners, so only the large regions count.
    areas = np.bincount(regions.ravel())
    exposed = (areas > _LEAST_SHARE * regions.size)[regions] & (regions > 0)
    if not exposed.any():
        return None
    outermost = cv2.convexHull(cv2.findNonZero(exposed.astype(np.uint8))).reshape(-1, 1, 2)
    corners = (outermost + np.array([(0, 0), (0, 1), (1, 0), (1, 1)])).astype(np.float32).reshape(-1, 2)
    is_whole = cv2.contourArea(cv2.convexHull(corners)) >= _WHOLE_SHARE * regions.size
    return None if is_whole else Field.around(corners * block_px - 0.5)


def is_round_field(field: Field | None, shape: Sequence[int]) -> bool:
    """Whether a field is round or octagonal, as an image intensifier's is. It then lacks a square image's corners."""
    half_px = min(shape) / 2
    corners_px = np.array(shape[::-1]) / 2 + half_px * np.array([(-1, -1), (-1, 1), (1, -1), (1, 1)])
    if field is None or not (field.depths_px(corners_px) < -_CUT_CORNER * half_px).all():
        return False
    # A collimator's small rectangle leaves them out too, but has no slanting sides.
    slant = np.abs(field.sides[:, 0] * field.sides[:, 1]) > 0.4
    return len(np.unique(np.sign(field.sides[slant, :2]), axis=0)) == 4


def _blank(levels: Floats, spreads: Floats) -> Mask:
    """Tell which blocks are flat and as dense as any, from the mean and the range of each one's intensities."""
    thinnest, densest = np.percentile(levels, (1, 99.5))
    depths = densest - levels
    noise = median(spreads[depths <= 0])
    if not (exposed := depths > noise).any():
        return np.zeros(levels.shape, bool)
    # Air can be so bright that all of a patient is black beside it, so the densest tissue limits the scale too.
    tissue = float(np.percentile(depths[exposed], 25))
    scale = min(densest - thinnest, _MOST_RANGE_PER_TISSUE * tissue)
    # Scatter leaves noise behind a shutter. It is allowed for only where it cannot be taken for tissue.
    allowed = noise if tissue > _TISSUE_OVER_NOISE * noise else 0.0
    blank: Mask = (depths <= _NEAR_DENSEST * scale + allowed / 2) & (spreads <= _FLAT * scale + 2 * allowed)
    return blank
