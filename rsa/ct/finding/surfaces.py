"""A region's surface as a mesh."""

import numpy as np
import scipy

from rsa.core.arrays import Floats
from rsa.ct.records import Region
from rsa.ct.regions import cropped
from rsa.shapes.mesh import Mesh

# Numerical.
_SMOOTHING, _LEVEL = 0.7, 0.45  # in voxels; and a little below half, so that thin parts stay
_USUAL_VOXELS = 60_000  # a larger region is meshed in larger steps


def surface_of(region: Region, centre_mm: Floats) -> Mesh:
    """The surface by marching cubes, with a given reference point. The region must not be empty."""
    from skimage.measure import marching_cubes

    room = cropped(region, 4)
    smooth = scipy.ndimage.gaussian_filter(room.inside.astype(np.float32), _SMOOTHING)
    step = 1 if np.count_nonzero(room.inside) < _USUAL_VOXELS or smooth[::2, ::2, ::2].max() < 1 - _LEVEL else 2
    indices, faces, _, _ = marching_cubes(smooth, _LEVEL * smooth.max(), step_size=step, allow_degenerate=True)
    vertices_mm = room.lattice.positions_mm(indices.astype(float))
    first, second, third = np.moveaxis((vertices_mm - vertices_mm.mean(0))[faces], 1, 0)
    is_inside_out = np.sum(first * np.cross(second, third)) < 0
    return Mesh(vertices_mm, np.ascontiguousarray(faces[:, ::-1] if is_inside_out else faces), centre_mm)
