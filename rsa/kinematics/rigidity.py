"""Whether beads have moved as one body, judged against their measured noise."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import chdtri, fdtri

from rsa.arrays import Floats, lengths
from rsa.geometry.rigid import Rigid, RigidFit, fit_rigid, motion_jacobian, small_motion
from rsa.kinematics.points import Point

Track = tuple[Point, Point]  # one bead at the baseline and at the follow-up

_FALSE_ALARM = 1e-4
_SCATTER_FALSE_ALARM = 1e-3
_CAMERA_SD_MM = 0.004  # the most that two sound calibrations add to the difference of a bead's positions
_SCATTER_STEPS_MM = np.geomspace(0.002, 1, 25).tolist()
_NEAR_MM = 40.0
_PROVING_DISTANCES = 3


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
        step, _, _ = self._weighted
        return self.fit.target_from_source @ small_motion(step, self.baseline_mm.mean(0))

    @property
    def freedom(self) -> int:
        """The equations to spare. A bead that one visit shows in one view gives two, not three."""
        return sum(1 + min(len(point.rays) for point in track) for track in self.tracks) - 6

    @cached_property
    def chi_square(self) -> float:
        """The least sum of squared residuals, each over its own noise."""
        return self._solve(_CAMERA_SD_MM)[2]

    @property
    def is_proven(self) -> bool:
        """Whether the beads agree too well, and in too many ways, to have been matched by chance."""
        return self.freedom > _PROVING_DISTANCES and self.chi_square < 4 * float(chdtri(self.freedom, 0.01))

    def is_near(self, baseline_mm: Floats) -> bool:
        return bool(lengths(self.baseline_mm - baseline_mm).min() < _NEAR_MM)

    def covariance(self, pivot_mm: Floats) -> Floats:
        """6x6, of the motion's shift (mm) and turn (radians) about a pivot, in the baseline frame."""
        carried = np.vstack([motion_jacobian(pivot_mm - self.baseline_mm.mean(0)), np.eye(6)[3:]])
        covariance: Floats = carried @ self._weighted[1] @ carried.T
        return covariance

    @cached_property
    def _weighted(self) -> tuple[Floats, Floats, float]:
        """Calibration and small shifts in the bone add to the noise of all beads, until it explains the residuals."""
        for scatter_mm in _SCATTER_STEPS_MM:
            if (solution := self._solve(scatter_mm))[2] <= max(self.freedom, 1):
                break
        return solution

    def _solve(self, scatter_mm: float) -> tuple[Floats, Floats, float]:
        """The weighted fit's step from the plain one, its covariance, and the chi-square that is left."""
        back = self.fit.target_from_source.inverse()
        noise_mm2 = [a.covariance_mm2 + back.rotation @ b.covariance_mm2 @ back.rotation.T for a, b in self.tracks]
        whitening = np.linalg.inv(np.linalg.cholesky(noise_mm2 + scatter_mm**2 * np.eye(3)))
        rows = (whitening @ motion_jacobian(self.baseline_mm - self.baseline_mm.mean(0))).reshape(-1, 6)
        residuals = (whitening @ (back.apply(self.followup_mm) - self.baseline_mm)[..., None]).ravel()
        # Beads in one line leave a turn free. It must come out as unknown, and not as exactly zero.
        covariance = np.linalg.inv(rows.T @ rows + 1e-4 * np.eye(6))
        step = covariance @ rows.T @ residuals
        return step, covariance, float(np.square(residuals - rows @ step).sum())


def follows(body: Body, track: Track) -> bool:
    """Whether one more bead is rigid with the body."""
    return not _worse(Body((*body.tracks, track)), [body])


def without_loose(body: Body) -> Body:
    """Leave out, worst first, each bead that disagrees with the fit of the others."""
    # Two loose beads hide each other from a test of one, so go on and keep the last step that mattered.
    steps = [Body(body.tracks)]
    while len(steps[-1].tracks) > max(3, len(body.tracks) - max(1, len(body.tracks) // 3)):
        tracks = steps[-1].tracks
        steps.append(min((Body(tracks[:i] + tracks[i + 1 :]) for i in range(len(tracks))), key=lambda b: b.chi_square))
    kept = next((steps[i] for i in range(len(steps) - 1, 0, -1) if _worse(steps[i - 1], [steps[i]])), steps[0])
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
    best = min(cuts, key=lambda parts: sum(part.chi_square for part in parts), default=None)
    if best is None or not _worse(body, best):
        return [body]
    return [piece for part in best for piece in split(part)]


def slip_length_mm(body: Body, track: Track) -> float:
    """How far a bead has moved relative to a body."""
    return float(lengths(body.motion.apply(track[0].position_mm) - track[1].position_mm))


def _worse(whole: Body, parts: Sequence[Body]) -> bool:
    """Whether the whole fits worse than its parts by more than the noise, and than their own scatter."""
    chi_square, freedom = sum(part.chi_square for part in parts), sum(part.freedom for part in parts)
    if freedom < 1:
        return False
    excess, gained = whole.chi_square - chi_square, whole.freedom - freedom
    beyond_scatter = excess / gained > fdtri(gained, freedom, 1 - _SCATTER_FALSE_ALARM) * chi_square / freedom
    as_measured = chi_square < chdtri(freedom, 0.05)
    return bool(excess > chdtri(gained, _FALSE_ALARM) and (beyond_scatter or as_measured))
