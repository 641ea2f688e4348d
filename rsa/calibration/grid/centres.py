"""The exact centres of a grid's spots.

A hole or a bead looks the same when it is turned half round, whatever its profile, and so do its neighbours. So the
centre is the point about which the image is most nearly symmetric, once the field's shading is allowed for. What stays
asymmetric shows a spot that is cut off or covered.
"""

from dataclasses import dataclass

import cv2
import numpy as np
import scipy

from rsa.core.arrays import Floats, Mask, inside_image, lengths, median

# Numerical.
_SAMPLES = 7  # from a patch's middle to its edge
_STEPS, _SETTLED_PX = 8, 0.02
_NEIGHBOURS = 19
_PATCH_RADII, _PATCH_EXTRA_PX, _PATCH_PITCHES = 2.0, 2.0, 0.5

_ASYMMETRY_RATIO = 2.5  # chosen: over that of the neighbours, which is noise
_HARMLESS_ASYMMETRY = 0.01  # chosen: of a spot's own contrast, for images with hardly any noise


@dataclass(frozen=True, eq=False)
class Centres:
    """Each spot's centre, its error up to a common factor, and whether the spot is whole.

    `contrasts` are the spots' heights, `noises` the RMS of what stays asymmetric, and `radii_px` at half the height.
    """

    centres_px: Floats
    relative_sds: Floats
    whole: Mask
    contrasts: Floats
    noises: Floats
    radii_px: Floats


def symmetric_centres(pixels: Floats, rough_px: Floats, radius_px: float, pitch_px: float) -> Centres:
    """Refine the spots' centres by Gauss-Newton steps on the odd part of a patch around each."""
    patch_px = min(_PATCH_RADII * radius_px + _PATCH_EXTRA_PX, _PATCH_PITCHES * pitch_px)
    step_px = patch_px / _SAMPLES
    smooth = cv2.GaussianBlur(pixels.astype(np.float32), (0, 0), max(0.8, 0.7 * step_px))
    steps = np.arange(-_SAMPLES - 1, _SAMPLES + 2)
    offsets_px = np.stack(np.meshgrid(steps, steps), axis=-1) * step_px
    used = lengths(offsets_px) <= patch_px * 1.001
    within_px = offsets_px[used]
    neighbours = np.asarray(scipy.spatial.KDTree(rough_px).query(rough_px, min(_NEIGHBOURS, len(rough_px)))[1])
    centres_px, fading = rough_px, np.zeros_like(rough_px)
    for _ in range(_STEPS):
        x_px, y_px = np.moveaxis(centres_px[:, None, None] + offsets_px, -1, 0)
        patches = scipy.ndimage.map_coordinates(smooth, (y_px, x_px), order=1, mode="nearest")
        turned = patches[:, ::-1, ::-1]
        even = (patches + turned) / 2
        slopes = np.stack([slope[:, used] for slope in np.gradient(even, step_px, axis=(2, 1))], axis=-1)
        profiles = even[:, used] - even[:, used].mean(1, keepdims=True)
        contrasts = profiles.std(1) + 1e-30
        # A contrast that fades across a spot looks much like a shift, so it is taken from the neighbours instead.
        odd = (patches - turned)[:, used] / 2 - profiles * (fading @ within_px.T)
        design = np.concatenate([-slopes, np.broadcast_to(within_px, slopes.shape)], axis=-1)
        covariances = np.linalg.pinv(design.mT @ design, hermitian=True, rcond=1e-14)
        solution = covariances @ (design.mT @ odd[..., None])
        asymmetries = (odd - (design @ solution)[..., 0]).std(1)
        steps_px = solution[:, :2, 0].clip(-patch_px / 3, patch_px / 3)
        centres_px = centres_px + steps_px
        shares = asymmetries / contrasts
        whole = shares < np.maximum(_ASYMMETRY_RATIO * np.median(shares[neighbours], axis=1), _HARMLESS_ASYMMETRY)
        fading = _gradients(np.log(contrasts), rough_px, neighbours, whole)
        if np.percentile(lengths(steps_px), 80) < _SETTLED_PX:
            break
    whole &= inside_image(centres_px, pixels.shape, patch_px) & (lengths(centres_px - rough_px) < patch_px)
    sds = asymmetries * np.sqrt(covariances[:, 0, 0] + covariances[:, 1, 1])
    # No centre is much better than the usual one, since the grid itself has errors.
    relative_sds = np.hypot(sds / (median(sds) + 1e-30), 1)
    heights = np.ptp(profiles, axis=1) + 1e-30
    is_within = np.abs(profiles - profiles[:, [len(within_px) // 2]]) < heights[:, None] / 2
    radii_px = step_px * np.sqrt(is_within.sum(1) / np.pi)
    return Centres(centres_px, relative_sds, whole, heights, asymmetries + 1e-30, radii_px)


def _gradients(values: Floats, points_px: Floats, neighbours: np.ndarray, usable: Mask) -> Floats:
    """Return the slope (n, 2) of a plane through the values at each point's usable neighbours."""
    design = np.concatenate([np.ones((*neighbours.shape, 1)), points_px[neighbours] - points_px[:, None]], axis=-1)
    weighted = design * usable[neighbours][..., None]
    planes = np.linalg.solve(weighted.mT @ design + 1e-6 * np.eye(3), weighted.mT @ values[neighbours][..., None])
    return planes[:, 1:, 0]
