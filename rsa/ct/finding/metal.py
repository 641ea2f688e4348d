"""The metal in a scan, and the joints that it forms."""

from collections.abc import Sequence
from itertools import compress

import numpy as np
import scipy

from rsa.core.arrays import Floats
from rsa.ct.fields import cut
from rsa.ct.records import Region
from rsa.ct.regions import pieces, positions_mm, size_mm3
from rsa.imaging.volume import Volume

# Physics: most scanners cut metal off at 3071 HU. Cortical bone and cement stay below 2300, and titanium is far above.
METAL_WINDOW = (0.0, 3071.0)
METAL_HU = 2650.0
CERAMIC_HU = 1800.0  # a head of alumina may be no brighter than 2300
_GLIMPSE_HU = 2300.0  # in the coarse voxels of the first look, which thin metal does not fill
# Numerical.
_GLIMPSE_STEP_MM, _STEP_MM, _MARGIN_MM = 2.0, 1.0, 10.0
# Chosen from the sizes of implants.
_LEAST_PIECE_MM3, _LEAST_SITE_MM3 = 100.0, 1500.0
_GAPS_MM = np.array([6.0, 25.0, 25.0])  # within one joint, along x, y and z; the other leg may lie close beside it


def metal_sites(volume: Volume) -> list[Region]:
    """The metal of each place in a scan that has enough for an implant, the one with most first."""
    whole = cut(volume, METAL_WINDOW, _GLIMPSE_STEP_MM)
    glimpses = pieces(Region(whole.hu > _GLIMPSE_HU, whole.patient_from_voxel), _LEAST_PIECE_MM3)
    sites = [metal_around(volume, points_mm) for points_mm in _grouped(list(map(positions_mm, glimpses)))]
    return sorted((site for site in sites if size_mm3(site) > _LEAST_SITE_MM3), key=size_mm3, reverse=True)


def metal_around(volume: Volume, points_mm: Floats, least_hu: float = METAL_HU) -> Region:
    """The metal in the box around some points."""
    field = cut(volume, METAL_WINDOW, _STEP_MM, points_mm, _MARGIN_MM)
    return Region(field.hu > least_hu, field.patient_from_voxel)


def _grouped(pieces_mm: Sequence[Floats]) -> list[Floats]:
    """The points of the pieces, joined where their boxes lie as close as the parts of one joint."""
    if not pieces_mm:
        return []
    lows_mm, highs_mm = np.array([p.min(0) for p in pieces_mm]), np.array([p.max(0) for p in pieces_mm])
    is_near = (lows_mm[:, None] - highs_mm < _GAPS_MM).all(-1)
    count, groups = scipy.sparse.csgraph.connected_components(scipy.sparse.csr_array(is_near & is_near.T))
    return [np.vstack([*compress(pieces_mm, groups == group)]) for group in range(count)]
