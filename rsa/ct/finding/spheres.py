"""A hip's head and its cup's shell, as spheres through the metal's edges."""

import numpy as np
import scipy

from rsa.core.arrays import Floats, Mask, lengths
from rsa.ct.fields import Field, cut
from rsa.ct.finding.metal import CERAMIC_HU, METAL_HU, METAL_WINDOW, metal_around
from rsa.ct.records import Region, Sphere
from rsa.ct.regions import cropped, depths_mm
from rsa.geometry.directions import sphere_directions
from rsa.imaging.volume import Volume

# Chosen from the sizes of implants, with a margin for the metal's glare.
_HEAD_RADII_MM, _SHELL_RADII_MM = (10.0, 31.0), (18.0, 42.0)
_OFF_CENTRE_MM, _THINNEST_CUP_MM = 10.0, 2.5
# Physics: the share of all directions in which the sphere is seen. A neck hides some of a head; a shell is half of one.
_HEAD_SHARE, _SHELL_SHARE = 0.62, 0.2
# Numerical.
_RAYS, _RAY_STEP_MM, _TRIALS, _ROUNDS = 600, 0.4, 300, 3
_ON_SPHERE_MM, _PLAY_MM, _ROUGH_STEP_MM = 0.6, 2.0, 2.0
_INSIDE = 0.65  # of a rough radius: from there on a ray is surely within the ball


def find_head(volume: Volume, metal: Region) -> Sphere | None:
    """The head of metal or ceramic, if the joint that has this metal is a hip."""
    if head := _free_ball(volume, metal, METAL_HU):
        return head
    bright = metal_around(volume, metal.lattice.corners_mm, CERAMIC_HU)
    return _free_ball(volume, bright, CERAMIC_HU) or _seated_ball(volume, bright)


def _free_ball(volume: Volume, metal: Region, edge_hu: float) -> Sphere | None:
    """The thickest place of some metal, if that is a ball which stands free nearly all round."""
    centre_mm, depth_mm = _thickest(metal)
    if depth_mm < _HEAD_RADII_MM[0] * _INSIDE:
        return None
    field = _field_around(volume, centre_mm)
    rough = _commonest_sphere(_exits_mm(field, edge_hu, centre_mm, _INSIDE * depth_mm), centre_mm, _HEAD_RADII_MM, 0.0)
    return _refitted(field, edge_hu, rough, _HEAD_RADII_MM, _HEAD_SHARE) if rough else None


def _seated_ball(volume: Volume, metal: Region) -> Sphere | None:
    """A head in a liner of metal or ceramic, which leaves no gap: a cap of one sphere, amid a larger one."""
    centre_mm, depth_mm = _thickest(metal)
    if depth_mm < _HEAD_RADII_MM[0]:
        return None
    field = _field_around(volume, centre_mm)
    rough = _commonest_sphere(_exits_mm(field, CERAMIC_HU, centre_mm, depth_mm), centre_mm, _SHELL_RADII_MM, 0.0)
    shell = _refitted(field, CERAMIC_HU, rough, _SHELL_RADII_MM, _SHELL_SHARE) if rough else None
    if not shell:
        return None
    radii_mm = _HEAD_RADII_MM[0], shell.radius_mm - _THINNEST_CUP_MM
    exits_mm = _exits_mm(field, CERAMIC_HU, shell.centre_mm, _INSIDE * radii_mm[0], radii_mm[1])
    rough = _commonest_sphere(exits_mm, shell.centre_mm, radii_mm, 0.0)
    return _refitted(field, CERAMIC_HU, rough, radii_mm, _SHELL_SHARE) if rough else None


def _thickest(metal: Region) -> tuple[Floats, float]:
    """The centre and the radius of the largest ball within some metal, roughly."""
    room = cropped(metal, 1)
    k, j, i = np.maximum(np.rint(_ROUGH_STEP_MM / room.lattice.steps_mm), 1).astype(int)
    solid = scipy.ndimage.binary_fill_holes(room.inside)  # a head's bore leaves a hollow above the taper
    coarse = Region(np.pad(solid[::k, ::j, ::i], [(0, 1)] * 3), room.patient_from_voxel * [k, j, i, 1])
    depths = depths_mm(coarse)
    return coarse.lattice.positions_mm(np.array(np.unravel_index(depths.argmax(), depths.shape))), float(depths.max())


def _refitted(
    field: Field, edge_hu: float, rough: Sphere, radii_mm: tuple[float, float], least_share: float
) -> Sphere | None:
    """A sphere fitted again by rays from its own centre, from which alone each part of it counts alike."""
    exits_mm = _exits_mm(field, edge_hu, rough.centre_mm, rough.radius_mm - _PLAY_MM, rough.radius_mm + _PLAY_MM)
    return _commonest_sphere(exits_mm, rough.centre_mm, radii_mm, least_share)


def find_shell(volume: Volume, head: Sphere) -> Sphere | None:
    """The outside of the metal shell around a head, if there is one."""
    field = _field_around(volume, head.centre_mm)
    exits_mm = _exits_mm(field, METAL_HU, head.centre_mm, head.radius_mm + _PLAY_MM)
    return _commonest_sphere(exits_mm, head.centre_mm, _SHELL_RADII_MM, _SHELL_SHARE)


def _field_around(volume: Volume, centre_mm: Floats) -> Field:
    return cut(volume, METAL_WINDOW, 0, centre_mm[None], _SHELL_RADII_MM[1] + _OFF_CENTRE_MM)


def _exits_mm(
    field: Field, edge_hu: float, centre_mm: Floats, from_mm: float, to_mm: float = _SHELL_RADII_MM[1] + 5
) -> Floats:
    """Every place between two distances at which a ray from a centre leaves metal."""
    directions, radii_mm = sphere_directions(_RAYS), np.arange(from_mm, to_mm, _RAY_STEP_MM)
    indices = field.lattice.indices(centre_mm + directions[:, None] * radii_mm[:, None])
    over_hu = scipy.ndimage.map_coordinates(field.hu, np.moveaxis(indices, -1, 0), order=1) - edge_hu
    rays, steps = np.nonzero((over_hu[:, :-1] > 0) & (over_hu[:, 1:] <= 0))
    before, after = over_hu[rays, steps], over_hu[rays, steps + 1]
    exits_mm: Floats = directions[rays] * (radii_mm[steps] + _RAY_STEP_MM * before / (before - after))[:, None]
    return centre_mm + exits_mm


def _commonest_sphere(
    points_mm: Floats, near_mm: Floats, radii_mm: tuple[float, float], least_share: float
) -> Sphere | None:
    """The sphere that most points lie on, by RANSAC and then least squares. It needs a share of all the rays."""
    if len(points_mm) < max(least_share * _RAYS, 10):
        return None
    offsets_mm = points_mm - near_mm
    fours = offsets_mm[np.random.default_rng(0).integers(len(offsets_mm), size=(_TRIALS, 4))]
    centres_mm, tried_mm = _spheres_through(fours)
    is_likely = (lengths(centres_mm) < _OFF_CENTRE_MM) & (tried_mm > radii_mm[0]) & (tried_mm < radii_mm[1])
    on: Mask = np.abs(lengths(offsets_mm - centres_mm[:, None]) - tried_mm[:, None]) < _ON_SPHERE_MM
    on = on[(on.sum(1) * is_likely).argmax()]
    for _ in range(_ROUNDS):
        if not is_likely.any() or on.sum() < 10:
            return None
        centre_mm, radius_mm = _spheres_through(offsets_mm[on])
        on = np.abs(lengths(offsets_mm - centre_mm) - radius_mm) < _ON_SPHERE_MM
    return Sphere(near_mm + centre_mm, float(radius_mm)) if on.sum() >= least_share * _RAYS else None


def _spheres_through(points_mm: Floats) -> tuple[Floats, Floats]:
    """The centres and radii of the algebraic least-squares spheres of stacks of points (..., n, 3)."""
    rows = np.concatenate([2 * points_mm, np.ones((*points_mm.shape[:-1], 1))], axis=-1)
    solution = (np.linalg.pinv(rows) @ np.square(points_mm).sum(-1)[..., None])[..., 0]
    centres_mm = solution[..., :3]
    return centres_mm, np.sqrt(np.abs(solution[..., 3] + np.square(centres_mm).sum(-1)))
