"""How strongly each slice of a scan is streaked.

Streaks that are alike in two scans pass for a texture, and move with the metal. Comparing the scans cannot tell them
from bone, so each scan is also judged by itself: soft tissue is nearly even, unless streaks cross it.
"""

import numpy as np

from rsa.core.arrays import Floats
from rsa.ct.fields import Field

_TISSUE_HU = -500.0  # physics: between air and fat
# Numerical.
_STRIDE, _QUANTILE, _LEAST_HU_PER_MM = 2, 0.4, 1.0


def streaks_by_slice(field: Field) -> Floats:
    """The usual steepness of the tissue in each slice, in HU per mm."""
    steps_mm, corner = field.lattice.steps_mm, field.hu[:, :-1:_STRIDE, :-1:_STRIDE]
    down, across = field.hu[:, 1::_STRIDE, :-1:_STRIDE] - corner, field.hu[:, :-1:_STRIDE, 1::_STRIDE] - corner
    steepness = np.hypot(down / steps_mm[1], across / steps_mm[2])
    is_tissue = (corner > _TISSUE_HU) & np.isfinite(steepness)
    slices = zip(steepness, is_tissue, strict=True)
    levels = [np.quantile(image[tissue], _QUANTILE) if tissue.any() else 0.0 for image, tissue in slices]
    return np.array([level + _LEAST_HU_PER_MM for level in levels])


def streaks_at(field: Field, points_mm: Floats) -> Floats:
    """The same for the slice of each point."""
    slices = field.lattice.indices(points_mm)[:, 0]
    return np.asarray(np.interp(slices, np.arange(len(field.hu)), streaks_by_slice(field)))
