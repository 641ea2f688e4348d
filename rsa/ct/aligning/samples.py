"""The points at which a body's two scans are compared."""

from collections.abc import Sequence

import numpy as np

from rsa.core.arrays import Floats
from rsa.ct.records import Region
from rsa.ct.regions import grown, held_by


def sample_points_mm(region: Region, margin_mm: float, spacing_mm: float, avoided: Sequence[Region] = ()) -> Floats:
    """An even grid over a region and a margin around it, which holds its edge, apart from some other regions."""
    wider = grown(region, margin_mm)
    corners_mm = wider.lattice.corners_mm
    x, y, z = (np.arange(low, high, spacing_mm) for low, high in zip(corners_mm.min(0), corners_mm.max(0), strict=True))
    plane_mm = np.stack(np.broadcast_arrays(x, y[:, None], 0.0), -1).reshape(-1, 3)
    planes_mm = (np.add(plane_mm, (0, 0, height_mm)) for height_mm in z)
    points_mm = np.vstack([plane_mm[wider.holds(plane_mm)] for plane_mm in planes_mm])
    return points_mm[~held_by(avoided, points_mm)]
