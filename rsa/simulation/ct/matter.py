"""Each body's Hounsfield units on a grid of its own, which is built once and then resampled for every scan."""

import zlib
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from rsa.core.arrays import Floats
from rsa.simulation.ct.fields import filled, profile
from rsa.simulation.ct.parts import Bone, Component

SOFT_TISSUE_HU = 40.0
_BONE_STEP_MM, _COMPONENT_STEP_MM = 1.0, 0.6
# With the width of a cell and the interpolation between cells, this blurs a component as much as a bone: by 0.5 mm.
_COMPONENT_BLUR_MM = 0.4
_CORTEX_HU = (900.0, 1500.0)  # where it is thinnest, and in a shaft
_MARROW_HU, _CANCELLOUS_HU, _TEXTURE_HU = -40.0, 230.0, 90.0
_CEMENT_HU, _CEMENT_MM = 1300.0, 2.5
_BUMPS_MM = 0.7  # the standard deviation of one patient's bone surface about the mean shape
_REMODELLING_REACH_MM = 12.0


class Block(NamedTuple):
    """Values indexed by z, y and x, and the 4x4 matrix that takes those indices to their place in the limb."""

    values: Floats
    limb_from_index: Floats

    def positions_mm(self, indices: Floats) -> Floats:
        """Where indices (..., 3) lie in the limb."""
        positions_mm: Floats = indices @ self.limb_from_index[:3, :3].T + self.limb_from_index[:3, 3]
        return positions_mm


@cache
def share_of(component: Component) -> Block:
    """The share of each cell that a component fills."""
    share = filled(component.outline(component.box.grid(_COMPONENT_STEP_MM)), _COMPONENT_STEP_MM)
    return Block(share, component.box.limb_from_index(_COMPONENT_STEP_MM))


@cache
def blurred_share_of(component: Component) -> Block:
    """The same, as the sharpest scan shows it."""
    share, limb_from_index = share_of(component)
    return Block(ndimage.gaussian_filter(share, _COMPONENT_BLUR_MM / _COMPONENT_STEP_MM, radius=2), limb_from_index)


@lru_cache(maxsize=16)
def bone_hu(bone: Bone, seed: int, cement: bool, remodelling: float) -> Block:
    """What one patient's bone adds to soft tissue. Near its implant it has lost up to the share `remodelling`."""
    rng = np.random.default_rng([seed, zlib.crc32(bone.body.encode())])
    outline_mm, kept = _mean_shape(bone)
    shape = outline_mm.shape
    outline_mm = outline_mm + _BUMPS_MM * _smooth_noise(rng, shape, 14)
    cortex_mm = profile(bone.box.grid(_BONE_STEP_MM).z, bone.heights_mm, bone.cortex_mm)
    # The thicker the cortex, the denser it is, and the less cancellous bone it holds.
    in_shaft = profile(cortex_mm, (1.5, 4.5), (0, 1))
    cortex_hu = _CORTEX_HU[0] + in_shaft * (_CORTEX_HU[1] - _CORTEX_HU[0])
    texture = 0.8 * _smooth_noise(rng, shape, 2) + 0.6 * _smooth_noise(rng, shape, 6)
    inner_hu = _MARROW_HU + (1 - 0.85 * in_shaft) * np.maximum(_CANCELLOUS_HU + _TEXTURE_HU * texture, 0)
    hu = cortex_hu + filled(outline_mm + cortex_mm, _BONE_STEP_MM) * (inner_hu - cortex_hu)
    if remodelling and bone.implant:
        patches = np.clip(0.7 + 0.4 * _smooth_noise(rng, shape, 12), 0, 1)
        nearness = np.exp(-np.maximum(_from_implant_mm(bone), 0) / _REMODELLING_REACH_MM)
        hu -= remodelling * patches * nearness * (hu - _MARROW_HU)
    if cement and bone.implant:
        hu += filled(_from_implant_mm(bone) - _CEMENT_MM - 0.5 * texture, _BONE_STEP_MM) * (_CEMENT_HU - hu)
    added_hu = (hu - SOFT_TISSUE_HU) * filled(outline_mm, _BONE_STEP_MM) * kept
    return Block(added_hu, bone.box.limb_from_index(_BONE_STEP_MM))


@cache
def _mean_shape(bone: Bone) -> tuple[Floats, Floats | float]:
    """The distance from a bone's surface, and the share of each cell that the surgeon has left."""
    points = bone.box.grid(_BONE_STEP_MM)
    return bone.outline(points), filled(bone.kept(points), _BONE_STEP_MM) if bone.kept else 1.0


@cache
def _from_implant_mm(bone: Bone) -> Floats:
    """Roughly how far each of a bone's cells is from its implant."""
    assert bone.implant
    return bone.implant(bone.box.grid(_BONE_STEP_MM))


def _smooth_noise(rng: np.random.Generator, shape: tuple[int, ...], cells: int) -> Floats:
    """Gaussian noise of unit variance, whose features are about so many cells wide."""
    knots = [np.arange(-cells, size + cells, cells) for size in shape]
    noise: Floats = rng.standard_normal([len(along) for along in knots], np.float32)
    for size, along in zip(shape, knots, strict=True):
        offsets = np.minimum(np.abs(np.arange(size) - along[:, None]) / cells, 4)
        weights = np.exp(-((offsets / 0.8) ** 2)).astype(np.float32)
        # Each product takes away the first axis and adds a last one, so three bring back the order.
        noise = np.tensordot(noise, weights / np.linalg.norm(weights, axis=0), (0, 0))
    return noise
