"""The points at which a body's two scans are compared."""

from collections.abc import Sequence

import numpy as np
import scipy

from rsa.core.arrays import Floats
from rsa.ct.records import Region
from rsa.ct.regions import grown, held_by, positions_mm


def sample_points_mm(region: Region, margin_mm: float, spacing_mm: float, avoided: Sequence[Region] = ()) -> Floats:
    """An even grid over a region and a margin around it, which holds its edge, apart from some other regions."""
    wider = grown(region, margin_mm)
    corners_mm = wider.lattice.corners_mm
    patient_from_point = np.diag([spacing_mm, spacing_mm, spacing_mm, 1])
    patient_from_point[:3, 3] = corners_mm.min(0)
    shape = tuple(np.ceil(np.ptp(corners_mm, axis=0) / spacing_mm).astype(int))
    voxel_from_point = np.linalg.solve(wider.patient_from_voxel, patient_from_point)
    inside = scipy.ndimage.affine_transform(wider.inside.view(np.uint8), voxel_from_point, output_shape=shape, order=0)
    points_mm = positions_mm(Region(inside > 0, patient_from_point))
    return points_mm[~held_by(avoided, points_mm)]
