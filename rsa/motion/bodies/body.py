"""Beads that moved together between two visits: their motion, and the likelihood of their residuals.

Each bead is off the rigid motion by its measured noise and by creep, whose size is unknown.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from rsa.core.arrays import Floats, lengths
from rsa.geometry.inverses import inverses
from rsa.geometry.rigid import Rigid, RigidFit, fit_rigid, motion_jacobian, small_motion
from rsa.motion.bodies.creep import CREEP_MM, expected_creep_mm
from rsa.motion.bodies.points import Track
from rsa.motion.bodies.subsets import FREE_TURN, Subsets, Weighted

# Tuned on the simulated studies.
_NEAR_MM = 40.0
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
        plain = self._plain
        step = plain.weighted(np.array([self.creep_mm])).steps[0, 0]
        return Rigid(plain.rotations[0], plain.shifts_mm[0]) @ small_motion(step, plain.centres_mm[0])

    @property
    def paired_tracks(self) -> tuple[Track, ...]:
        """Those of the beads that both views show at both visits."""
        return tuple(track for track in self.tracks if all(len(point.rays) == 2 for point in track))

    @property
    def freedom(self) -> int:
        """The equations to spare. A bead that one visit shows in one view gives two, not three."""
        return sum(1 + min(len(point.rays) for point in track) for track in self.tracks) - 6

    @cached_property
    def log_likelihoods(self) -> Floats:
        """The restricted log likelihood of the residuals at each of `CREEP_MM`."""
        logs: Floats = self._at_every_creep.log_likelihoods[0]
        return logs

    @cached_property
    def creep_mm(self) -> float:
        """From these beads alone, so that no other visit changes their weights."""
        return expected_creep_mm(self.log_likelihoods)

    @cached_property
    def is_proven(self) -> bool:
        """Whether the beads agree too well, and in too many ways, to have been matched by chance."""
        noise_mm = np.sqrt(np.median(self._plain.whitened[2]) + self.creep_mm**2)
        return self.freedom > 3 and self.freedom * float(np.log(_CHANCE_MM / noise_mm)) > _LOG_SETS_TRIED

    @property
    def can_judge(self) -> bool:
        """Whether the beads fix a motion well enough to say where another should be. Those on one line do not."""
        return len(self.tracks) >= 3 and bool(self._plain.can_judge[0])

    def is_near(self, baseline_mm: Floats) -> bool:
        """Whether a point at the baseline is close enough to one of the beads to be in the same bone."""
        return bool(lengths(self.baseline_mm - baseline_mm).min() < _NEAR_MM)

    def covariance(self, pivot_mm: Floats, creep_mm: float, weighted: bool = True) -> Floats:
        """6x6, of the shift (mm) and turn (radians) about a pivot, in the baseline frame: of `motion`, or of `fit`.

        `creep_mm` may be better known than these beads alone tell, and differ from what they were weighed by.
        """
        (rows,), _, (noise_mm2,) = self._plain.whitened
        assumed_mm2 = noise_mm2 + self.creep_mm**2 if weighted else np.full(len(rows), creep_mm**2)
        as_weighed = np.linalg.inv(rows.T / assumed_mm2 @ rows + FREE_TURN * np.eye(6))
        pulls = as_weighed @ rows.T / assumed_mm2
        carried = np.vstack([motion_jacobian(pivot_mm - self.baseline_mm.mean(0)), np.eye(6)[3:]])
        with_creep = as_weighed + pulls * (noise_mm2 + creep_mm**2 - assumed_mm2) @ pulls.T
        covariance: Floats = carried @ with_creep @ carried.T
        return covariance

    def log_likelihoods_of(self, track: Track, slip_sds_mm: Floats) -> Floats:
        """(slips, `CREEP_MM`): of another bead lying where it does, if it slips in the body by so much."""
        (first, second), plain, weighted = track, self._plain, self._at_every_creep
        turn, rows = plain.rotations[0], motion_jacobian(first.position_mm - plain.centres_mm[0])
        misses_mm = (second.position_mm - plain.shifts_mm[0]) @ turn - first.position_mm - weighted.steps[0] @ rows.T
        noise_mm2 = first.covariance_mm2 + turn.T @ second.covariance_mm2 @ turn
        wander_mm2 = (np.square(CREEP_MM) + np.square(slip_sds_mm)[:, None])[..., None, None] * np.eye(3)
        weights, log_determinants = inverses(rows @ weighted.covariances[0] @ rows.T + noise_mm2 + wander_mm2)
        squares = np.einsum("scij,cij->sc", weights, misses_mm[:, None] * misses_mm[..., None])
        logs: Floats = -0.5 * (squares + log_determinants)
        return logs

    def without(self, track: Track) -> "Body":
        """The plain body of the other beads."""
        return _of_tracks(tuple(own for own in self.tracks if own != track))

    @cached_property
    def _at_every_creep(self) -> Weighted:
        return self._plain.weighted(CREEP_MM)

    @cached_property
    def _plain(self) -> Subsets:
        return Subsets(self.tracks, np.ones((1, len(self.tracks)), dtype=bool))


@lru_cache(maxsize=256)
def _of_tracks(tracks: tuple[Track, ...]) -> Body:
    """Several stages leave out the same bead, and so share what is worked out for the rest."""
    return Body(tracks)
