"""Whether beads have moved as one body.

Readings of the same beads (all one body, one of them loose, two bodies) are compared by their Bayesian evidence.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy.spatial.transform import Rotation

from rsa.core.arrays import Floats, lengths
from rsa.motion.bodies.body import Body
from rsa.motion.bodies.creep import CREEP_MM, log_evidence
from rsa.motion.bodies.points import Track
from rsa.motion.bodies.subsets import Subsets

CLEAR_LOG_ODDS = 3.0  # chosen: twenty to one
# Tuned on the simulated studies.
_USUAL_GAP_MM, _GAP_POWER = 30.0, 2.0  # from a bead to the nearest in its bone, and the tail of that distribution
# A loose bead moves by any of these on each axis, and about one bead in fifty is loose or in soft tissue.
_SLIP_SD_MM = np.array([0.15, 0.4, 1.2])
_LOG_ODDS_OF_LOOSE = float(np.log(0.02))
_EVEN_WEIGHTS_MM = np.array([0.02])  # enough creep that no bead's weight dwarfs another's
_LOG_ODDS_OF_TWO_BODIES = float(np.log(0.01))  # many cuts are tried


def log_density(body: Body, track: Track) -> float:
    """Of one more bead lying where it does, if it moves with the body."""
    return _log_densities(body, track)[0]


def log_odds_of_following(body: Body, track: Track) -> float:
    """That one more bead is rigid with the body, against its being loose."""
    return log_density(body, track) - _log_density_if_loose(body, track) - _LOG_ODDS_OF_LOOSE


def log_nearness(body: Body, track: Track) -> float:
    """A bone's beads lie together, so the odds that an unlabelled one belongs fall with its distance from them."""
    apart_mm = lengths(body.baseline_mm - track[0].position_mm).min()
    return 0.0 if track[0].label else float(-_GAP_POWER * np.log1p((apart_mm / _USUAL_GAP_MM) ** 2))


def follows(body: Body, track: Track) -> bool:
    """Whether one more bead is of the body."""
    return log_odds_of_following(body, track) + log_nearness(body, track) > 0


def covariance_if_one_is_loose(body: Body, pivot_mm: Floats) -> Floats:
    """The motion's mean square change about a pivot if a bead were left out, each by the probability that it is loose.

    A bead far from the others can slip and mostly turn the fit, with little left in the residuals.
    """
    if len(body.tracks) < 4:
        return np.zeros((6, 6))
    rests = [body.without(track) for track in body.tracks]
    pairs = zip(rests, body.tracks, strict=True)
    log_odds = np.array([0, *(-log_odds_of_following(rest, t) if rest.can_judge else -np.inf for rest, t in pairs)])
    changes = [body.motion.inverse() @ rest.motion for rest in rests]
    turns_rad = Rotation.from_matrix([change.rotation for change in changes]).as_euler("XYZ")
    steps = np.hstack([[change.apply(pivot_mm) - pivot_mm for change in changes], turns_rad])
    moments: Floats = (steps.T * np.exp(log_odds - np.logaddexp.reduce(log_odds))[1:]) @ steps
    return moments


def without_loose(body: Body) -> Body:
    """Leave out, worst first, each bead that disagrees with the fit of the others."""
    # Two loose beads hide each other from a test of one, so go on, and keep the step with the best odds.
    steps, log_odds = [Body(body.tracks)], [0.0]
    while len(tracks := steps[-1].tracks) > max(3, len(body.tracks) // 2 + 1):
        rests = Subsets(tracks, ~np.eye(len(tracks), dtype=bool))
        if not rests.can_judge.any():
            break
        worst = tracks[np.where(rests.can_judge, rests.weighted(_EVEN_WEIGHTS_MM).squares[:, 0], np.inf).argmin()]
        steps.append(steps[-1].without(worst))
        log_odds.append(log_odds[-1] - log_odds_of_following(steps[-1], worst))
    kept = steps[int(np.argmax(log_odds))]
    loose = tuple(track for track in body.tracks if track not in kept.tracks)
    return Body(kept.tracks, (*body.loose, *loose), body.ambiguous)


def with_loose_as_a_body(body: Body, neighbours: Sequence[Body]) -> list[Body]:
    """The body, or also its loose beads as another, where they moved as one and as none of its neighbours did.

    A bone that has moved nearly as the next one has is at first taken for loose beads of that one.
    """
    if len(body.loose) < 3 or not (other := without_loose(Body(body.loose, ambiguous=body.ambiguous))).is_proven:
        return [body]
    both = [Body(body.tracks, other.loose, body.ambiguous), Body(other.tracks, ambiguous=body.ambiguous)]
    is_likelier = log_evidence_of_reading(both) + _LOG_ODDS_OF_TWO_BODIES > log_evidence_of_reading([body])
    return both if is_likelier and all(moved_apart([other, one]) for one in neighbours) else [body]


def split(body: Body) -> list[Body]:
    """The body, or its parts where a cut through it leaves two that moved apart, as across a joint."""
    if not len(counts := np.arange(3, len(body.tracks) - 2)):
        return [body]
    centred_mm = body.baseline_mm - body.baseline_mm.mean(0)
    orders, evidences = np.argsort(np.linalg.svd(centred_mm)[2] @ centred_mm.T, kind="stable"), []
    for order in orders:
        before = np.argsort(order) < counts[:, None]
        logs = Subsets(body.tracks, np.vstack([before, ~before])).weighted(CREEP_MM).log_likelihoods
        evidences.append(log_evidence(logs[: len(counts)] + logs[len(counts) :]))
    axis, cut = divmod(int(np.argmax(evidences)), len(counts))
    best = [
        Body(tuple(body.tracks[i] for i in part), ambiguous=body.ambiguous)
        for part in np.split(orders[axis], [counts[cut]])
    ]
    return [piece for part in best for piece in split(part)] if moved_apart(best) else [body]


def moved_apart(parts: Sequence[Body]) -> bool:
    """Whether these are likelier to be separate bodies than one."""
    whole = Body(tuple(track for part in parts for track in part.tracks))
    return _log_evidence(parts) + _LOG_ODDS_OF_TWO_BODIES > _log_evidence([whole])


def log_evidence_of_reading(bodies: Sequence[Body], of_another: Sequence[Track] = ()) -> float:
    """Of these bodies with their loose beads, and of beads of another body that are too few to fix its motion."""
    loose = sum(_log_density_if_loose(body, track) + _LOG_ODDS_OF_LOOSE for body in bodies for track in body.loose)
    return _log_evidence(bodies) + loose + sum(_log_density_if_loose(bodies[0], track) for track in of_another)


def slip_length_mm(body: Body, track: Track) -> float:
    """How far a bead has moved relative to a body."""
    return float(lengths(body.motion.apply(track[0].position_mm) - track[1].position_mm))


def _log_density_if_loose(body: Body, track: Track) -> float:
    return _log_densities(body, track)[1]


@lru_cache(maxsize=256)
def _log_densities(body: Body, track: Track) -> tuple[float, float]:
    """Of one more bead lying where it does: if it moves with the body, and if it slips in it."""
    with_it = body.log_likelihoods + body.log_likelihoods_of(track, np.append(0, _SLIP_SD_MM))
    logs = log_evidence(with_it) - log_evidence(body.log_likelihoods)
    return float(logs[0]), float(np.logaddexp.reduce(logs[1:]) - np.log(len(_SLIP_SD_MM)))


def _log_evidence(parts: Sequence[Body]) -> float:
    """Of bodies that share one creep."""
    return float(log_evidence(np.sum([part.log_likelihoods for part in parts], axis=0)))
