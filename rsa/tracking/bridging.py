"""Give a body's beads the spots that no pair has: where one view alone shows a bead, or all of them."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

from rsa.core.arrays import Floats, Ints, Mask, lengths
from rsa.tracking.body_fit import ShadowFit, is_enough, shadows_px
from rsa.tracking.rigid_paths import Poses
from rsa.tracking.spots import SpotTable
from rsa.tracking.stereo import Stereo

_REACH = 10.0  # chosen: of the tolerance. So far may a body be from where it was heading
_ROUNDS = 2  # numerical


def nearest_free(expected_px: Floats, spots_px: Floats, gate_px: float) -> Ints:
    """For each expected shadow (..., beads, 2) the one spot (..., spots, 2) within the gate, if it is no other's."""
    is_near = lengths(expected_px[..., :, None, :] - spots_px[..., None, :, :]) < gate_px
    is_clear = is_near & (is_near.sum(-1, keepdims=True) == 1) & (is_near.sum(-2, keepdims=True) == 1)
    return np.where(is_clear.any(-1), is_clear.argmax(-1), -1)


def free_spots_px(spots: SpotTable, seen: Ints) -> Floats:
    """The places (frames, views, spots, 2) of the spots that no bead has, with NaN for the others."""
    points_px = spots.values[..., :2].copy()
    points_px[np.arange(spots.frames)[:, None], np.arange(2), seen] = np.nan
    return points_px


def bridged(
    places_mm: Floats, poses: Poses, seen: Ints, spots: SpotTable, free_px: Floats, stereo: Stereo, moments: Floats
) -> Poses:
    """Follow a body from each side into the frames in which fewer than three of its beads are paired."""
    poses = Poses(poses.rotations.copy(), poses.translations_mm.copy())
    is_known = poses.is_known
    for order in (range(spots.frames), range(spots.frames - 1, -1, -1)):
        for place, frame in enumerate(order[1:], start=1):
            if is_known[frame] or not is_known[order[place - 1]]:
                continue
            earlier = [other for other in order[max(place - 2, 0) : place] if is_known[other]]
            start = _heading(poses, earlier, frame, moments)
            # The one or two beads that are paired may have been paired with noise.
            tries = (seen[:, frame], np.full_like(seen[:, frame], -1))
            fits = (_found(places_mm, start, own, spots.values[frame], free_px[frame], stereo) for own in tries)
            if found := next(filter(None, fits), None):
                poses.rotations[frame], poses.translations_mm[frame] = found.rotations[0], found.translations_mm[0]
                is_known[frame] = True
    return poses


def _heading(poses: Poses, earlier: Sequence[int], frame: int, moments: Floats) -> Poses:
    """The pose in one frame if the body goes on as in the one or two before."""
    before, last = earlier[0], earlier[-1]
    turn = Rotation.from_matrix(poses.rotations[last] @ poses.rotations[before].T).as_rotvec()
    step = np.append(poses.translations_mm[last] - poses.translations_mm[before], turn)
    ahead = (moments[frame] - moments[last]) / (moments[last] - moments[before]) if before != last else 0
    return Poses(poses.rotations[[last]], poses.translations_mm[[last]]).stepped(ahead * step[None])


def _found(places_mm: Floats, pose: Poses, own: Ints, spots: Floats, free_px: Floats, stereo: Stereo) -> Poses | None:
    """The pose of one frame, if spots near the expected shadows fit the body. `own` are those that it has already."""
    gate_px = stereo.tolerance_mm / stereo.pixel_mm
    for attempt in range(_ROUNDS):
        expected_px = shadows_px(pose.apply(places_mm)[:, 0], stereo).swapaxes(0, 1)
        if not attempt:
            expected_px += [_common_shift_px(*view, gate_px) for view in zip(expected_px, free_px, strict=True)]
        seen = np.where(own >= 0, own, nearest_free(expected_px, free_px, gate_px * (_ROUNDS - attempt)).T)
        seen = np.where((seen >= 0).sum(0) > 1, seen, own)  # in a view that has lost the body, one spot is chance
        is_used: Mask = seen[:, None] >= 0
        if not is_enough(is_used)[0]:
            return None
        shadows = spots[np.arange(2), seen][:, None]
        pose = ShadowFit(places_mm, shadows, stereo, stereo.crossing_px).refined(pose, is_used)
    misses_px = lengths(shadows_px(pose.apply(places_mm), stereo) - shadows[..., :2])[is_used]
    return pose if misses_px.max() < gate_px / 2 else None


def _common_shift_px(expected_px: Floats, spots_px: Floats, gate_px: float) -> Floats:
    """The shift that brings most of one view's expected shadows onto spots, as (1, 2). Of equals, it is the least."""
    shifts_px = (spots_px[None] - expected_px[:, None]).reshape(-1, 2)
    shifts_px = shifts_px[lengths(shifts_px) < _REACH * gate_px]
    if not len(shifts_px):
        return np.zeros((1, 2))
    agrees = cdist(shifts_px, shifts_px) < 2 * gate_px
    best = np.lexsort((lengths(shifts_px), -agrees.sum(1)))[0]
    shift_px: Floats = shifts_px[agrees[best]].mean(0, keepdims=True) * (agrees[best].sum() > 1)
    return shift_px
