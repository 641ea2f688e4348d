"""How strongly each slice of a scan is streaked.

Streaks that are alike in two scans pass for a texture, and move with the metal. Comparing the scans cannot tell them
from bone, so each scan is also judged by itself: soft tissue is nearly even, unless streaks cross it.
"""

import numpy as np

from rsa.core.arrays import Floats
from rsa.ct.fields import Field

_TISSUE_HU = -500.0  # physics: between air and fat
# Numerical.
_SPACING_MM, _QUANTILE, _LEAST_HU_PER_MM = 3.0, 0.4, 1.0


def streaks_by_slice(field: Field) -> Floats:
    """The usual steepness of the tissue in each slice, in HU per mm."""
    steps_mm = field.lattice.steps_mm
    stride = max(round(_SPACING_MM / steps_mm[1:].min()), 1)
    corner = field.hu[:, :-1:stride, :-1:stride]
    down, across = field.hu[:, 1::stride, :-1:stride] - corner, field.hu[:, :-1:stride, 1::stride] - corner
    steepness = np.hypot(down / np.float32(steps_mm[1]), across / np.float32(steps_mm[2])).reshape(len(corner), -1)
    is_tissue = (corner.reshape(len(corner), -1) > _TISSUE_HU) & np.isfinite(steepness)
    ordered, counts = np.sort(np.where(is_tissue, steepness, np.inf), axis=1), is_tissue.sum(1)
    usual = ordered[np.arange(len(ordered)), (_QUANTILE * counts).astype(int)]
    levels: Floats = np.where(counts > 0, usual, 0) + _LEAST_HU_PER_MM
    return levels


def streaks_at(field: Field, points_mm: Floats) -> Floats:
    """The same for the slice of each point."""
    slices = field.lattice.indices(points_mm)[:, 0]
    return np.asarray(np.interp(slices, np.arange(len(field.hu)), streaks_by_slice(field)))
