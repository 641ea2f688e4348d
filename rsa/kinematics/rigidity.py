"""Whether beads have moved as one body.

Each bead is off a rigid motion by its measured noise and by creep, whose size is unknown. Readings of the same
beads (all one body, one of them loose, two bodies) are compared by their Bayesian evidence.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import softmax

from rsa.arrays import Floats, lengths
from rsa.geometry.rigid import Rigid, RigidFit, fit_rigid, motion_jacobian, small_motion
from rsa.kinematics.creep import CREEP_MM, expected_creep_mm, log_evidence
from rsa.kinematics.points import Point

Track = tuple[Point, Point]  # one bead at the baseline and at the follow-up

CLEAR_LOG_ODDS = 3.0  # twenty to one

_NEAR_MM = 40.0
_USUAL_GAP_MM, _GAP_POWER = 30.0, 2.0  # from a bead to the nearest in its bone, and the tail of that distribution
_EVEN_WEIGHTS_MM = 0.02
# Two bodies differ by at least about this shift (mm) and turn (radians). It is the price of calling them two.
_MOTION_SD = np.repeat([0.5, 0.02], 3)
# A loose bead moves by any of these on each axis, and about one bead in fifty is loose or in soft tissue.
_SLIP_SD_MM = np.array([0.15, 0.4, 1.2])
_LOG_ODDS_OF_LOOSE = float(np.log(0.02))
_LOG_ODDS_OF_TWO_BODIES = float(np.log(0.01))  # many cuts are tried
# Unrelated beads agree on a distance to within about this, and a search tries up to a million of their sets.
_CHANCE_MM, _LOG_SETS_TRIED = 5.0, float(np.log(1e6))


@dataclass(frozen=True, eq=False)
class Body:
    """Beads that moved together between two visits, and those found loose among them."""

    tracks: tuple[Track, ...]
    loose: tuple[Track, ...] = ()
    ambiguous: bool = False

    @cached_property
    def baseline_mm(self) -> Floats:
        return np.array([first.position_mm for first, _ in self.tracks])

    @cached_property
    def followup_mm(self) -> Floats:
        return np.array([second.position_mm for _, second in self.tracks])

    @cached_property
    def fit(self) -> RigidFit:
        """Söderkvist's fit, which weighs all beads alike. It gives the mean error and the condition number."""
        return fit_rigid(self.baseline_mm, self.followup_mm)

    @cached_property
    def motion(self) -> Rigid:
        """From baseline to follow-up: Söderkvist's fit, refined by weighing each bead by its own noise."""
        step = self._solve(np.array([self.creep_mm]))[0][0]
        return self.fit.target_from_source @ small_motion(step, self.baseline_mm.mean(0))

    @property
    def freedom(self) -> int:
        """The equations to spare. A bead that one visit shows in one view gives two, not three."""
        return sum(1 + min(len(point.rays) for point in track) for track in self.tracks) - 6

    @cached_property
    def log_likelihoods(self) -> Floats:
        """The restricted log likelihood of the residuals at each of `CREEP_MM`."""
        return self._at_every_creep[2]

    @property
    def misfit(self) -> float:
        """The weighted sum of squared residuals, with enough creep allowed that no bead's weight dwarfs another's."""
        rows, residuals_mm, noise_mm2 = self._whitened
        roots = (noise_mm2 + _EVEN_WEIGHTS_MM**2) ** -0.5
        step = np.linalg.lstsq(rows * roots[:, None], residuals_mm * roots)[0]
        return float(np.square((residuals_mm - rows @ step) * roots).sum())

    @cached_property
    def creep_mm(self) -> float:
        """From these beads alone, so that no other visit changes their weights."""
        return expected_creep_mm(self.log_likelihoods)

    @property
    def is_proven(self) -> bool:
        """Whether the beads agree too well, and in too many ways, to have been matched by chance."""
        noise_mm = np.sqrt(np.median(self._whitened[2]) + self.creep_mm**2)
        return self.freedom > 3 and self.freedom * float(np.log(_CHANCE_MM / noise_mm)) > _LOG_SETS_TRIED

    def is_near(self, baseline_mm: Floats) -> bool:
        return bool(lengths(self.baseline_mm - baseline_mm).min() < _NEAR_MM)

    def covariance(self, pivot_mm: Floats, creep_mm: float) -> Floats:
        """6x6, of the motion's shift (mm) and turn (radians) about a pivot, in the baseline frame.

        `creep_mm` may be better known than these beads alone tell, and differ from what they were weighed by.
        """
        rows, _, noise_mm2 = self._whitened
        as_weighed = self._solve(np.array([self.creep_mm]))[1][0]
        pulls = as_weighed @ rows.T / (noise_mm2 + self.creep_mm**2)
        carried = np.vstack([motion_jacobian(pivot_mm - self.baseline_mm.mean(0)), np.eye(6)[3:]])
        with_creep = as_weighed + (creep_mm**2 - self.creep_mm**2) * pulls @ pulls.T
        covariance: Floats = carried @ (with_creep + self._if_one_is_loose) @ carried.T
        return covariance

    @cached_property
    def _if_one_is_loose(self) -> Floats:
        """The motion's mean square change if a bead were left out, each by the probability that it is loose.

        A bead far from the others can slip and mostly turn the fit, with little left in the residuals.
        """
        if len(self.tracks) < 4:
            return np.zeros((6, 6))
        rests, centre_mm = _each_left_out(self.tracks), self.baseline_mm.mean(0)
        log_odds = np.array([0, *(-log_odds_of_following(*pair) for pair in zip(rests, self.tracks, strict=True))])
        changes = [self.motion.inverse() @ rest.motion for rest in rests]
        steps = np.array([[*(c.apply(centre_mm) - centre_mm), *np.radians(c.angles_deg)] for c in changes])
        moments: Floats = (steps.T * softmax(log_odds)[1:]) @ steps
        return moments

    def log_likelihoods_of(self, track: Track, slip_sd_mm: float = 0.0) -> Floats:
        """At each of `CREEP_MM`: of another bead lying where it does, if it moves with the body or slips in it."""
        back = self.fit.target_from_source.inverse()
        steps, covariances, _ = self._at_every_creep
        rows = motion_jacobian(track[0].position_mm - self.baseline_mm.mean(0))
        misses_mm = back.apply(track[1].position_mm) - track[0].position_mm - steps @ rows.T
        spreads_mm2 = rows @ covariances @ rows.T + _noise_mm2(track, back)
        spreads_mm2 += (np.square(CREEP_MM) + slip_sd_mm**2)[:, None, None] * np.eye(3)
        squares = (misses_mm * np.linalg.solve(spreads_mm2, misses_mm[..., None])[..., 0]).sum(1)
        logs: Floats = -0.5 * (squares + np.linalg.slogdet(spreads_mm2)[1])
        return logs

    @cached_property
    def _at_every_creep(self) -> tuple[Floats, Floats, Floats]:
        return self._solve(CREEP_MM)

    @cached_property
    def _whitened(self) -> tuple[Floats, Floats, Floats]:
        """Along the principal axes of each bead's noise: the rows of a small motion, residuals and variances."""
        back = self.fit.target_from_source.inverse()
        noise_mm2, axes = np.linalg.eigh([_noise_mm2(track, back) for track in self.tracks])
        rows = axes.mT @ motion_jacobian(self.baseline_mm - self.baseline_mm.mean(0))
        residuals_mm = axes.mT @ (back.apply(self.followup_mm) - self.baseline_mm)[..., None]
        return rows.reshape(-1, 6), residuals_mm.ravel(), noise_mm2.ravel()

    def _solve(self, creeps_mm: Floats) -> tuple[Floats, Floats, Floats]:
        """At each creep: the weighted fit's step from the plain one, its covariance, and the log likelihood."""
        rows, residuals_mm, noise_mm2 = self._whitened
        weights = 1 / (noise_mm2 + np.square(creeps_mm)[:, None])
        weighted = rows.T * weights[:, None]
        information = weighted @ rows
        # Beads in one line leave a turn free. It must come out as unknown, and not as exactly zero.
        covariances = np.linalg.inv(information + 1e-4 * np.eye(6))
        steps = (covariances @ (weighted @ residuals_mm)[..., None])[..., 0]
        squares = (weights * np.square(residuals_mm - steps @ rows.T)).sum(1)
        narrowing = np.linalg.slogdet(information * np.outer(_MOTION_SD, _MOTION_SD) + np.eye(6))[1]
        return steps, covariances, -0.5 * (squares - np.log(weights).sum(1) + narrowing)


def log_density(body: Body, track: Track, slip_sd_mm: float = 0.0) -> float:
    """Of one more bead lying where it does, if it moves with the body or slips in it."""
    with_it = log_evidence(body.log_likelihoods + body.log_likelihoods_of(track, slip_sd_mm))
    return with_it - log_evidence(body.log_likelihoods)


def log_odds_of_following(body: Body, track: Track) -> float:
    """That one more bead is rigid with the body, against its being loose."""
    return log_density(body, track) - _log_density_if_loose(body, track) - _LOG_ODDS_OF_LOOSE


def is_surely_the_loose_one(body: Body, track: Track) -> bool:
    """Whether leaving out this bead explains the residuals far better than leaving out one of the body's own."""
    tracks = (track, *body.tracks)
    own, *others = (
        log_evidence(rest.log_likelihoods) + _log_density_if_loose(rest, left_out)
        for rest, left_out in zip(_each_left_out(tracks), tracks, strict=True)
    )
    return own - max(others) > CLEAR_LOG_ODDS


def log_nearness(body: Body, track: Track) -> float:
    """A bone's beads lie together, so the odds that an unlabelled one belongs fall with its distance from them."""
    apart_mm = lengths(body.baseline_mm - track[0].position_mm).min()
    return 0.0 if track[0].label else float(-_GAP_POWER * np.log1p((apart_mm / _USUAL_GAP_MM) ** 2))


def follows(body: Body, track: Track) -> bool:
    """Whether one more bead is of the body."""
    return log_odds_of_following(body, track) + log_nearness(body, track) > 0


def without_loose(body: Body) -> Body:
    """Leave out, worst first, each bead that disagrees with the fit of the others."""
    # Two loose beads hide each other from a test of one, so go on, and keep the step with the best odds.
    steps, log_odds = [Body(body.tracks)], [0.0]
    while len(tracks := steps[-1].tracks) > max(3, len(body.tracks) // 2 + 1):
        rests = _each_left_out(tracks)
        worst = int(np.argmin([rest.misfit for rest in rests]))
        steps.append(rests[worst])
        log_odds.append(log_odds[-1] - log_odds_of_following(rests[worst], tracks[worst]))
    kept = steps[int(np.argmax(log_odds))]
    loose = tuple(track for track in body.tracks if track not in kept.tracks)
    return Body(kept.tracks, (*body.loose, *loose), body.ambiguous)


def split(body: Body) -> list[Body]:
    """The body, or its parts where a cut through it leaves two that moved apart, as across a joint."""
    centred_mm = body.baseline_mm - body.baseline_mm.mean(0)
    cuts = [
        [Body(tuple(body.tracks[i] for i in part), ambiguous=body.ambiguous) for part in (order[:count], order[count:])]
        for order in np.argsort(np.linalg.svd(centred_mm)[2] @ centred_mm.T, kind="stable")
        for count in range(3, len(body.tracks) - 2)
    ]
    best = max(cuts, key=_log_evidence, default=None)
    if best is None or not moved_apart(best):
        return [body]
    return [piece for part in best for piece in split(part)]


def moved_apart(parts: Sequence[Body]) -> bool:
    """Whether these are likelier to be separate bodies than one."""
    whole = Body(tuple(track for part in parts for track in part.tracks))
    return _log_evidence(parts) + _LOG_ODDS_OF_TWO_BODIES > _log_evidence([whole])


def slip_length_mm(body: Body, track: Track) -> float:
    """How far a bead has moved relative to a body."""
    return float(lengths(body.motion.apply(track[0].position_mm) - track[1].position_mm))


def _each_left_out(tracks: tuple[Track, ...]) -> list[Body]:
    return [Body(tracks[:index] + tracks[index + 1 :]) for index in range(len(tracks))]


def _log_density_if_loose(body: Body, track: Track) -> float:
    densities = [log_density(body, track, slip_sd_mm) for slip_sd_mm in _SLIP_SD_MM]
    return float(np.logaddexp.reduce(densities) - np.log(len(densities)))


def _log_evidence(parts: Sequence[Body]) -> float:
    """Of bodies that share one creep."""
    return log_evidence(np.sum([part.log_likelihoods for part in parts], axis=0))


def _noise_mm2(track: Track, baseline_from_followup: Rigid) -> Floats:
    turn = baseline_from_followup.rotation
    noise_mm2: Floats = track[0].covariance_mm2 + turn @ track[1].covariance_mm2 @ turn.T
    return noise_mm2
