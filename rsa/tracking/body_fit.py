"""A body's pose in every frame, by weighted least squares on its beads' shadows in the images.

A bead that only one view shows still counts, and so a body is followed while the other view has lost it.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from rsa.core.arrays import Floats, Mask, lengths
from rsa.geometry.camera import projection_jacobian
from rsa.geometry.rigid import Rigid, motion_jacobian
from rsa.tracking.grouping import LEAST_BEADS
from rsa.tracking.rigid_paths import Poses
from rsa.tracking.spots import SD
from rsa.tracking.stereo import Stereo

LEAST_SHADOWS = 4  # physics: three fit any pose that they are started near

# Numerical.
_STEPS = 3
_DAMPING = np.diag(np.repeat([1e-6, 1e-4], 3))
_LEAST_SHARE = 1e-3 * np.eye(2)  # of a shadow's error that the pose does not take up
_EXTRA_NOISES_PX = np.append(0, np.geomspace(0.005, 5, 60))
_MEDIAN_CHI_SQUARE = 1.386  # physics: with two degrees of freedom
# Chosen. A shadow is a stray if it misses its place by both.
_STRAY_SDS, _STRAY_PX = 5.0, 0.4
_MOST_STRAYS = 3  # in one frame


@dataclass(frozen=True, eq=False)
class BodyFit:
    """`covariances` are of a shift of the body's origin and a turn about it, along the cage's axes.

    `is_stray` has the shadows (beads, frames, views) that were left out, and `is_bent` the frames that still fit badly.
    `extra_px` is the noise that the shadows show beyond their own standard deviations.
    """

    places_mm: Floats
    poses: Poses
    covariances: Floats
    is_stray: Mask
    is_bent: Mask
    extra_px: float

    def in_frame(self, own_from_new: Rigid) -> BodyFit:
        """The same fit with other axes and another origin for the body."""
        offsets_mm = self.poses.rotations @ own_from_new.translation_mm
        poses = Poses(self.poses.rotations @ own_from_new.rotation, self.poses.translations_mm + offsets_mm)
        carried = np.tile(np.eye(6), (len(offsets_mm), 1, 1))
        carried[:, :3] = motion_jacobian(offsets_mm)
        places_mm = own_from_new.inverse().apply(self.places_mm)
        return replace(self, places_mm=places_mm, poses=poses, covariances=carried @ self.covariances @ carried.mT)


def fitted_body(places_mm: Floats, start: Poses, shadows: Floats, stereo: Stereo) -> BodyFit:
    """Fit the frames that have a `start`. `shadows` are rows of spots, as (beads, frames, views, columns)."""
    is_seen = np.isfinite(shadows[..., 0]) & start.is_known[:, None]
    fit = ShadowFit(places_mm, shadows, stereo, stereo.crossing_px)
    poses = fit.refined(start, is_seen)
    fit = replace(fit, extra_px=fit.unexplained_px(poses, is_seen))
    is_used, frames = is_seen.copy(), np.arange(shadows.shape[1])
    for attempt in range(_MOST_STRAYS + 1):
        poses = fit.refined(poses, is_used)
        straying = fit.straying(poses, is_used).max(2)
        is_bent, fewer = straying.max(0) > 1, is_used.copy()
        # Both its shadows go, since the other one alone would let the pose follow a bead that has slipped.
        fewer[straying.argmax(0)[is_bent], frames[is_bent]] = False
        can_spare = is_bent & is_enough(fewer) & (fewer.sum((0, 2)) > LEAST_SHADOWS)
        if attempt == _MOST_STRAYS or not can_spare.any():
            break
        is_used[:, can_spare] = fewer[:, can_spare]
    is_stray = is_seen & ~is_used
    # Two beads that stray at once may be the sound ones, or a fragment.
    is_bent |= is_stray.any(2).sum(0) > is_used.any(2).sum(0) / 3
    is_lost = ~is_enough(is_used)
    poses.rotations[is_lost], poses.translations_mm[is_lost] = np.nan, np.nan
    return BodyFit(places_mm, poses, fit.covariances(poses, is_used), is_stray, is_bent, fit.extra_px)


def is_enough(is_used: Mask) -> Mask:
    """Whether each frame's shadows (beads, frames, views) fix a pose, with something to spare for a check."""
    enough: Mask = (is_used.any(2).sum(0) >= LEAST_BEADS) & (is_used.sum((0, 2)) >= LEAST_SHADOWS)
    return enough


def shadows_px(positions_mm: Floats, stereo: Stereo) -> Floats:
    """Where points (..., 3) fall in both views, as (..., views, 2). NaN stays NaN."""
    is_known = np.isfinite(positions_mm[..., 0])
    points_px = np.full((*is_known.shape, 2, 2), np.nan)
    if is_known.any():
        points_px[is_known] = np.stack([camera.project(positions_mm[is_known]) for camera in stereo.cameras], axis=1)
    return points_px


@dataclass(frozen=True, eq=False)
class ShadowFit:
    """The equations of all frames at once."""

    places_mm: Floats
    shadows: Floats
    stereo: Stereo
    extra_px: float

    def refined(self, poses: Poses, is_used: Mask) -> Poses:
        """The poses after a few Gauss-Newton steps."""
        for _ in range(_STEPS):
            misses_px, jacobian = self._linearised(poses, is_used)
            pull = np.einsum("bfvi,bfvij,bfv->fj", misses_px, jacobian, self._weights(is_used))
            poses = poses.stepped(np.linalg.solve(self._information(jacobian, is_used), pull[..., None])[..., 0])
        return poses

    def covariances(self, poses: Poses, is_used: Mask) -> Floats:
        """Each pose's covariance."""
        return np.linalg.inv(self._information(self._linearised(poses, is_used)[1], is_used))

    def straying(self, poses: Poses, is_used: Mask) -> Floats:
        """Each shadow's miss from the pose of the others, as a share of the limit for a stray."""
        misses_px, from_others_px = self._misses_px(poses, is_used)
        in_sds = np.sqrt((misses_px * from_others_px).sum(-1).clip(0) * self._weights(is_used))
        shares: Floats = np.minimum(in_sds / _STRAY_SDS, lengths(from_others_px) / _STRAY_PX)
        return shares

    def unexplained_px(self, poses: Poses, is_used: Mask) -> float:
        """The noise to add to every shadow's own, so that the misses are as large as they should be."""
        misses_px, from_others_px = self._misses_px(poses, is_used)
        squares_px2, own_px2 = (misses_px * from_others_px).sum(-1)[is_used], self.shadows[..., SD][is_used] ** 2
        for extra_px in _EXTRA_NOISES_PX.tolist():
            if not len(own_px2) or np.median(squares_px2 / (own_px2 + extra_px**2)) <= _MEDIAN_CHI_SQUARE:
                break
        return float(extra_px)

    def _misses_px(self, poses: Poses, is_used: Mask) -> tuple[Floats, Floats]:
        """Each shadow's miss, and what that would be if it had no part in the pose."""
        misses_px, jacobian = self._linearised(poses, is_used)
        covariances = np.linalg.inv(self._information(jacobian, is_used))[:, None]
        leverage = jacobian @ covariances @ jacobian.mT * self._weights(is_used)[..., None, None]
        return misses_px, np.linalg.solve(_LEAST_SHARE + np.eye(2) - leverage, misses_px[..., None])[..., 0]

    def _linearised(self, poses: Poses, is_used: Mask) -> tuple[Floats, Floats]:
        """The misses (beads, frames, views, 2), and how a step of the pose moves the shadows. Unused ones are 0."""
        positions_mm = poses.apply(self.places_mm)
        misses_px, jacobian = np.zeros((*is_used.shape, 2)), np.zeros((*is_used.shape, 2, 6))
        for view, camera in enumerate(self.stereo.cameras):
            beads, frames = np.nonzero(is_used[..., view] & poses.is_known)
            if len(beads):
                own_mm = positions_mm[beads, frames]
                misses_px[beads, frames, view] = self.shadows[beads, frames, view, :2] - camera.project(own_mm)
                by_step = motion_jacobian(own_mm - poses.translations_mm[frames])
                jacobian[beads, frames, view] = projection_jacobian(camera, own_mm) @ by_step
        return misses_px, jacobian

    def _weights(self, is_used: Mask) -> Floats:
        return np.where(is_used, 1 / (self.shadows[..., SD] ** 2 + self.extra_px**2), 0)

    def _information(self, jacobian: Floats, is_used: Mask) -> Floats:
        information: Floats = ((jacobian.mT * self._weights(is_used)[..., None, None]) @ jacobian).sum((0, 2))
        return information + _DAMPING
