"""What was followed, as the beads' paths and the bodies, each with its standard deviations and its doubts."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations

import numpy as np

from rsa.core.arrays import Floats, Ints, lengths
from rsa.core.codes import Code
from rsa.core.findings import Finding, Severity, Status, status_of
from rsa.geometry.camera import is_beyond_grids
from rsa.geometry.rays import position_covariance_mm2
from rsa.geometry.rigid import motion_jacobian
from rsa.tracking.body_fit import BodyFit
from rsa.tracking.doubts import BEAD_BEYOND_GRID, jumps_of, too_quick
from rsa.tracking.following import Followed, positions_of
from rsa.tracking.records import BeadPath
from rsa.tracking.spots import SD, are_spoilt
from rsa.tracking.stereo import Stereo
from rsa.tracking.trails import LASTING_FRAMES, LEAST_FRAMES

_CROSSING_SDS, _CROSSING_PX = 5.0, 0.5  # chosen: a crossing-line error that is both is doubtful

_UNSEEN = Finding(Code.BEAD_UNSEEN, Severity.ERROR, "The bead is hidden, or its shadow touches another's.")
_STRAY = Finding(
    Code.LOOSE_BEAD, Severity.WARNING, "The bead is not at its place in its body, and the body's pose leaves it out."
)
_JUMP = Finding(Code.POSE_JUMPS, Severity.WARNING, "The bead jumps here. Check in the pictures that it is the same.")
_UNSURE = Finding(
    Code.VIEWS_DISAGREE, Severity.WARNING, "The bead's two shadows are unclear, or their rays miss each other."
)
_QUICK = Finding(
    Code.BEADS_AMBIGUOUS,
    Severity.WARNING,
    "The beads swerve too much between frames to be sure that this one keeps its name. Record at a higher frame rate.",
)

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
    is_unsure = crossings_mm > np.fmax(_CROSSING_SDS * stereo.crossing_px, _CROSSING_PX) * stereo.pixel_mm
    is_unsure |= are_spoilt(shadows).any(2)
    is_too_quick, is_beyond = too_quick(shadows[..., :2], moments), is_beyond_grids(stereo.cameras, shadows[..., :2])

    def findings_of(bead: int, frame: int) -> Iterator[Finding]:
        if not is_placed[bead, frame]:
            yield next((one for one in of_frames[frame] if one.severity is Severity.ERROR), _UNSEEN)
            return
        yield from of_frames[frame]
        of_pose = of_bodies[bodies[bead]][frame] if bead in bodies else None
        if of_pose is None or status_of(of_pose) is Status.FAILED:  # so that only its own path says which bead it is
            yield from (_JUMP,) * bool(has_jumped[bead, frame]) + (_QUICK,) * bool(is_too_quick[bead])
            yield from (_UNSURE,) * bool(is_unsure[bead, frame])
        else:
            yield from (one for one in of_pose if not is_paired[bead, frame] or one.code == Code.MEAN_ERROR)
        if is_stray[bead, frame]:
            yield _STRAY
        if is_beyond[bead, frame]:
            yield BEAD_BEYOND_GRID
        if bead in of_beads:
            yield of_beads[bead]

    paths = []
    is_lasting = is_placed.sum(1) >= np.clip(len(moments) / 2, LEAST_FRAMES, LASTING_FRAMES)
    for bead in sorted({*bodies, *np.flatnonzero(is_lasting).tolist()}):
        by_frame = (tuple(dict.fromkeys(findings_of(bead, frame))) for frame in range(len(moments)))
        findings = {frame: found for frame, found in enumerate(by_frame, start=1) if found}
        points_px = np.where(is_placed[bead, :, None, None], shadows[bead, ..., :2], np.nan)
        numbers = positions_mm[bead], sds_mm[bead], crossings_mm[bead], points_px, float(followed.radii_px[bead])
        paths.append(BeadPath(followed.names[bead], bodies.get(bead), *numbers, findings))
    return paths


def distances_mm(shadows: Floats, fit: BodyFit, stereo: Stereo) -> Floats:
    """The distances (pairs, frames) between a body's beads, where a sound pose rests on both their shadows."""
    is_used = ~fit.is_stray.any(2) & fit.poses.is_known & ~fit.is_bent
    positions_mm = np.where(is_used[..., None], positions_of(shadows, stereo)[0], np.nan)
    return np.array([lengths(one - other) for one, other in combinations(positions_mm, 2)])


def precision_mm(between_mm: Floats) -> float:
    """The mean standard deviation of those distances."""
    sds_mm = [np.nanstd(own, ddof=1) for own in between_mm if np.isfinite(own).sum() >= LEAST_FRAMES]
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
