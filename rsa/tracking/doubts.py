"""What the beads' rays say against the cameras, the timing of the two views, and the pairing."""

from collections.abc import Mapping, Sequence

import numpy as np

from rsa.core.arrays import Floats, Mask, lengths, unit
from rsa.core.codes import Code
from rsa.core.findings import Finding, Severity
from rsa.tracking.rigid_paths import medians
from rsa.tracking.stereo import Stereo

# Chosen, as for an examination: the typical crossing-line error must be both large and far beyond its noise.
_CROSSING_MM, _CROSSING_SDS = 0.1, 3.0
# Tuned on the real videos of a pig and on a simulated intensifier: the SD of the distances within a body that casts
# doubt on cameras without a distortion, and on those with one.
_BENDING_MM = {False: 0.05, True: 0.15}
_SURE_SHARE = 0.25  # chosen: of the distance to the nearest bead. By less must a prediction miss
_LEAST_LAG, _LAG_EXPLAINS = 0.2, 0.7  # chosen: in frames, and the share of the crossing-line errors' squares
_LEAST_COMPARED = 10  # chosen
_CLEARLY_WORSE, _LEAST_CROSSING_PX = 2.0, 0.05  # chosen: for another pairing of the shadows, or another set-up
_JUMP_RATIO, _JUMP_PX = 8.0, 3.0  # chosen: a jump is both so many times a bead's usual bend, and so far

BEAD_BEYOND_GRID = Finding(
    Code.OUTSIDE_GRID,
    Severity.WARNING,
    "A bead lies where the distortion is not known in this frame. Use a grid that fills the field.",
)


def stereo_doubts(points_px: Floats, stereo: Stereo, moments: Floats) -> list[Finding]:
    """Warn if the rays miss each other, for the beads' shadows as (beads, frames, views, 2)."""
    first, second = _rays(points_px, stereo)
    misses_mm = _signed_misses_mm(first, second, stereo)
    if not np.isfinite(changes_mm := np.diff(misses_mm)).any():
        return []
    crossing_mm = float(np.nanmedian(np.abs(misses_mm)))
    if slip := _better_set_up(points_px, stereo, crossing_mm):
        message = f"The beads' rays meet far better if {slip}. As given, the result may be a mirror image."
        return [Finding(Code.VIEWS_DISAGREE, Severity.WARNING, message)]
    if lag := _lag(first, second, stereo, moments):
        message = (
            f"The beads' rays would meet if view 2 were {abs(lag):.1f} frames {'earlier' if lag > 0 else 'later'} in "
            "the motion. Check that both views start together, and are exposed at the same moments."
        )
        return [Finding(Code.VIEWS_OUT_OF_STEP, Severity.WARNING, message)]
    noise_mm = float(np.nanmedian(np.abs(changes_mm))) / np.sqrt(2)
    if crossing_mm > max(_CROSSING_MM, _CROSSING_SDS * noise_mm):
        message = (
            f"The beads' rays miss each other by a median of {crossing_mm:.2f} mm. Check that the cameras are those of "
            "this recording and in the views' order, and that no tube has moved. An image intensifier needs a grid."
        )
        return [Finding(Code.VIEWS_DISAGREE, Severity.WARNING, message)]
    return []


def _better_set_up(points_px: Floats, stereo: Stereo, crossing_mm: float) -> str:
    """A slip under which the rays meet far better. In a level room, they nearly meet in spite of any of these."""
    slips = {"the two cameras change places": points_px[:, :, ::-1]}
    for words, views in {"view 1 is": [0], "view 2 is": [1], "both views are": [0, 1]}.items():
        slips[f"{words} mirrored"] = mirrored_px = points_px.copy()
        mirrored_px[..., views, 0] = np.take(stereo.widths_px, views) - 1 - points_px[..., views, 0]
    crossings_mm = {
        slip: float(np.nanmedian(np.abs(_signed_misses_mm(*_rays(slipped_px, stereo), stereo))))
        for slip, slipped_px in slips.items()
    }
    best = min(crossings_mm, key=crossings_mm.__getitem__)
    return best if _CLEARLY_WORSE * crossings_mm[best] < crossing_mm else ""


def _lag(first: Floats, second: Floats, stereo: Stereo, moments: Floats) -> float:
    """By how many frames the second view's rays are ahead, if that explains why they miss. Otherwise 0."""
    later_mm, now_mm, earlier_mm = (
        _signed_misses_mm(first[:, 1:-1], rays, stereo) for rays in (second[:, 2:], second[:, 1:-1], second[:, :-2])
    )
    by_lag_mm = (later_mm - earlier_mm) / (moments[2:] - moments[:-2])
    is_known = np.isfinite(by_lag_mm + now_mm)
    missed_mm, slopes_mm = now_mm[is_known], by_lag_mm[is_known]
    lag = float(missed_mm @ slopes_mm / (slopes_mm @ slopes_mm + 1e-12))
    explains = lag**2 * (slopes_mm @ slopes_mm) > _LAG_EXPLAINS * (missed_mm @ missed_mm)
    return lag if abs(lag) > _LEAST_LAG and explains and is_known.sum() >= _LEAST_COMPARED else 0.0


def bending_doubts(distances_mm: Mapping[str, Floats], stereo: Stereo) -> list[Finding]:
    """Warn if the distances (pairs, frames) within some body change smoothly as it moves, which no noise does."""
    has_distortion = all(camera.distortion for camera in stereo.cameras)
    for body, own_mm in distances_mm.items():
        bends_mm = np.diff(own_mm, 2)
        if not (is_long := np.isfinite(bends_mm).sum(1) >= _LEAST_COMPARED).any():
            continue
        spread_mm, noise_mm = np.nanstd(own_mm[is_long], 1).mean(), np.nanstd(bends_mm[is_long], 1).mean() / np.sqrt(6)
        if spread_mm > max(_BENDING_MM[has_distortion], _CROSSING_SDS * noise_mm):
            message = (
                f"The distances between the beads of '{body}' change by {spread_mm:.2f} mm as it moves, while their "
                f"noise is {noise_mm:.2f} mm. Check that the cameras {'and grids ' * has_distortion}are those of this "
                f"recording{'' if has_distortion else ', and give a grid if the images are from an image intensifier'}."
            )
            code = Code.VIEWS_DISAGREE if has_distortion else Code.DISTORTION_UNDECLARED
            return [Finding(code, Severity.WARNING, message)]
    return []


def unsure_pairs(points_px: Floats, stereo: Stereo, names: Sequence[str]) -> dict[int, Finding]:
    """The beads that share an epipolar line with another throughout, so that their second views might be swapped."""
    first, second = _rays(points_px, stereo)
    own_mm2, doubts = np.square(_signed_misses_mm(first, second, stereo)), {}
    for bead in range(len(names)):
        swapped_mm2 = np.square(_signed_misses_mm(first[bead], second, stereo))
        swapped_mm2 += np.square(_signed_misses_mm(first, second[bead], stereo))
        is_shared = np.isfinite(swapped_mm2)
        kept_mm2 = own_mm2[bead] + own_mm2 + 2 * (_LEAST_CROSSING_PX * stereo.pixel_mm) ** 2
        is_as_good = np.nansum(swapped_mm2, 1) < _CLEARLY_WORSE**2 * np.nansum(kept_mm2, 1)
        is_as_good &= is_shared.sum(1) > np.isfinite(own_mm2[bead]).sum() / 2
        if others := [names[other] for other in np.flatnonzero(is_as_good).tolist() if other != bead]:
            message = (
                f"{names[bead]} and {others[0]} lie on one epipolar line all the time, so their shadows in the two "
                "views could pair the other way. Check them in the pictures."
            )
            doubts[bead] = Finding(Code.SHARED_EPIPOLAR_LINE, Severity.WARNING, message, facts=others[0])
    return doubts


def jumps_of(points_px: Floats, moments: Floats) -> Mask:
    """Where (beads, frames) a bead's shadows lie far from the line between those of the frames around."""
    bends_px = _bends_px(points_px, moments)
    limits_px = np.maximum(_JUMP_RATIO * medians(bends_px), _JUMP_PX)
    return np.pad(bends_px > limits_px[:, None], ((0, 0), (1, 1)))


def too_quick(points_px: Floats, moments: Floats) -> Mask:
    """Which beads come so near to another, for how the beads swerve, that smoothness cannot tell them apart."""
    bends_px = _bends_px(points_px, moments)
    miss_px = 2 * np.percentile([0, *bends_px[np.isfinite(bends_px)]], 90)
    apart_px = np.array([np.fmin.reduce(lengths(points_px - own).max(2), axis=1) for own in points_px])
    np.fill_diagonal(apart_px, np.inf)
    is_near: Mask = (_SURE_SHARE * apart_px < miss_px).any(1)
    return is_near


def _bends_px(points_px: Floats, moments: Floats) -> Floats:
    """How far each bead's shadows lie from the line between those of the frames around, as (beads, frames - 2)."""
    share = ((moments[1:-1] - moments[:-2]) / (moments[2:] - moments[:-2]))[:, None, None]
    between_px = points_px[:, :-2] + share * (points_px[:, 2:] - points_px[:, :-2])
    bends_px: Floats = lengths(points_px[:, 1:-1] - between_px).max(2)
    return bends_px


def _rays(points_px: Floats, stereo: Stereo) -> tuple[Floats, Floats]:
    """Each view's rays (beads, frames, 3), with NaN where it has no shadow."""
    rays = [np.full((*points_px.shape[:2], 3), np.nan) for _ in stereo.cameras]
    for view, camera in enumerate(stereo.cameras):
        is_seen = np.isfinite(points_px[:, :, view, 0])
        rays[view][is_seen] = camera.rays(points_px[is_seen][:, view])
    return rays[0], rays[1]


def _signed_misses_mm(first: Floats, second: Floats, stereo: Stereo) -> Floats:
    """The crossing-line errors of two views' rays, with a sign for which passes above."""
    misses_mm: Floats = unit(np.cross(first, second)) @ (stereo.cameras[1].focus_mm - stereo.cameras[0].focus_mm)
    return misses_mm
