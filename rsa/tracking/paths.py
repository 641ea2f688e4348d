"""What was followed, as the beads' paths and the bodies, each with its standard deviations and its doubts."""

from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np

from rsa.core.arrays import Floats, Ints, lengths
from rsa.core.codes import Code
from rsa.core.findings import Finding, Severity
from rsa.geometry.camera import is_beyond_grids
from rsa.geometry.rays import position_covariance_mm2
from rsa.geometry.rigid import motion_jacobian
from rsa.tracking.body_fit import BodyFit
from rsa.tracking.doubts import BEAD_BEYOND_GRID, jumps_of
from rsa.tracking.following import Followed, positions_of
from rsa.tracking.records import BeadPath
from rsa.tracking.spots import SD
from rsa.tracking.stereo import Stereo
from rsa.tracking.trails import LEAST_FRAMES

_UNSEEN = Finding(Code.BEAD_UNSEEN, Severity.ERROR, "The bead is hidden, or its shadow touches another's.")
_STRAY = Finding(
    Code.LOOSE_BEAD, Severity.WARNING, "The bead is not at its place in its body, and the body's pose leaves it out."
)
_JUMP = Finding(Code.POSE_JUMPS, Severity.WARNING, "The bead jumps here. Check in the pictures that it is the same.")

FrameFindings = Sequence[tuple[Finding, ...]]  # by the frame's index


def bead_paths(
    followed: Followed,
    stereo: Stereo,
    moments: Floats,
    of_bodies: Mapping[str, FrameFindings],
    of_frames: FrameFindings,
    of_beads: Mapping[int, Finding],
) -> list[BeadPath]:
    """Each bead's path. One that a single view shows rests on its body's pose, and so has that pose's doubts."""
    shadows = followed.shadows
    positions_mm, crossings_mm = positions_of(shadows, stereo)
    is_paired = np.isfinite(crossings_mm)
    bodies = {bead: name for name, own in followed.members.items() for bead in own.tolist()}
    extra_px, is_stray = np.full(len(shadows), stereo.crossing_px / np.sqrt(2)), np.zeros(is_paired.shape, bool)
    sds_mm = np.full(positions_mm.shape, np.nan)
    for name, own in followed.members.items():
        fit = followed.fits[name]
        extra_px[own], is_stray[own] = fit.extra_px, fit.is_stray.any(2)
        _place_on_rays(own, fit, shadows, stereo, positions_mm, sds_mm)
    sds_px = np.hypot(shadows[..., SD], extra_px[:, None, None])
    covariances_mm2 = position_covariance_mm2(stereo.cameras, positions_mm[is_paired], sds_px[is_paired])
    sds_mm[is_paired] = np.sqrt(np.diagonal(covariances_mm2, axis1=1, axis2=2))
    is_placed, has_jumped = np.isfinite(positions_mm[..., 0]), jumps_of(shadows[..., :2], moments)
    is_beyond, paths = is_beyond_grids(stereo.cameras, shadows[..., :2]), []
    for bead, name in enumerate(followed.names):
        findings, body = {}, bodies.get(bead)
        for frame in range(len(moments)):
            found = of_frames[frame]
            if not is_placed[bead, frame]:
                found = tuple(one for one in found if one.severity is Severity.ERROR) or (_UNSEEN,)
            else:
                of_pose = of_bodies[body][frame] if body else ()
                is_checked = bool(body) and all(one.severity is not Severity.ERROR for one in of_pose)
                found += tuple(one for one in of_pose if not is_paired[bead, frame] or one.code == Code.MEAN_ERROR)
                found += (_STRAY,) * bool(is_stray[bead, frame]) + (_JUMP,) * bool(has_jumped[bead, frame] > is_checked)
                found += (of_beads[bead],) if bead in of_beads else ()
                found += (BEAD_BEYOND_GRID,) if is_beyond[bead, frame] else ()
            if found:
                findings[frame + 1] = tuple(dict.fromkeys(found))
        points_px = np.where(is_placed[bead, :, None, None], shadows[bead, ..., :2], np.nan)
        numbers = positions_mm[bead], sds_mm[bead], crossings_mm[bead], points_px, float(followed.radii_px[bead])
        paths.append(BeadPath(name, body, *numbers, findings))
    return paths


def precision_mm(shadows: Floats, stereo: Stereo) -> float:
    """The mean standard deviation of the distances between beads, where both views show them."""
    distances_mm = [lengths(one - other) for one, other in combinations(positions_of(shadows, stereo)[0], 2)]
    sds_mm = [np.nanstd(own, ddof=1) for own in distances_mm if np.isfinite(own).sum() >= LEAST_FRAMES]
    return float(np.mean(sds_mm)) if sds_mm else np.nan


def _place_on_rays(
    own: Ints, fit: BodyFit, shadows: Floats, stereo: Stereo, positions_mm: Floats, sds_mm: Floats
) -> None:
    """Fill in the beads that one view shows: on its ray, as near as can be to where the body puts them."""
    expected_mm, is_seen = fit.poses.apply(fit.places_mm), np.isfinite(shadows[own][..., 0])
    for view, camera in enumerate(stereo.cameras):
        is_alone = is_seen[..., view] & ~is_seen[..., 1 - view] & ~fit.is_stray[..., view] & fit.poses.is_known
        beads, frames = np.nonzero(is_alone)
        if not len(beads):
            continue
        spots, near_mm = shadows[own[beads], frames, view], expected_mm[beads, frames]
        rays = camera.rays(spots[:, :2])
        along_mm = ((near_mm - camera.focus_mm) * rays).sum(1, keepdims=True)
        positions_mm[own[beads], frames] = camera.focus_mm + along_mm * rays
        by_step = rays[:, None] @ motion_jacobian(near_mm - fit.poses.translations_mm[frames])
        depth_mm2 = (by_step @ fit.covariances[frames] @ by_step.mT)[:, 0]
        noise_mm2 = (spots[:, SD, None] ** 2 + fit.extra_px**2) * stereo.pixel_mm**2
        sds_mm[own[beads], frames] = np.sqrt(depth_mm2 * rays**2 + noise_mm2)
