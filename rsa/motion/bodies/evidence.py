"""The Bayesian evidence for a grouping of a patient's beads, over all follow-ups.

A grouping gives each bead a site, which is a body that is sought, and a role there: it is the body's own, it moves with
a fragment of the body, or it lies in the cement and follows the implant. At any follow-up a bead may also have slipped.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce

import numpy as np
from scipy.spatial.transform import Rotation

from rsa.core.arrays import Columns, Floats, Ints, Mask, lengths
from rsa.core.body_name import BodyName
from rsa.geometry.rigid import Rigid
from rsa.motion.bodies.drift import DRIFT_MM, by_level, log_evidence
from rsa.motion.bodies.normal_equations import (
    ANY_MOTION_SD,
    log_likelihoods_under,
    of_beads,
    of_prior,
    of_relative_motion,
    whitened,
)
from rsa.motion.bodies.points import BeadMatch
from rsa.motion.extent import Extent
from rsa.motion.relative import Motion

OWN, FRAGMENT, CEMENT = ROLES = range(3)

# Chosen. Each row has a probability, and the standard deviations of a shift in mm and of a turn in radians.
_FRAGMENT_MOVES = np.array([(0.35, 0.5, 0.003), (0.25, 0.5, 0.02), (0.2, 2.0, 0.04)])  # or else it stays put
_MIGRATIONS = np.array([(0.2, 0.0, 0.0), (0.3, 0.15, 0.003), (0.5, 0.6, 0.012)])  # of an implant that is not loose
_STABLE_ODDS = 0.25  # that an implant never moves
_LEAST_SLIP_MM = 0.2  # on each axis


@dataclass(frozen=True, eq=False)
class Site:
    """A body that is sought. One without a name is a bone, or other metal, that nothing is measured against.

    A bone has its `implant` as that lies at the baseline, and the implant's `moves` by follow-up.
    """

    name: BodyName | None
    implant: Extent | None = None
    moves: Mapping[int, Motion] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Groupings(Columns):
    """Many groupings. `sites` and `roles` are (groupings, beads), and `slipped` is (groupings, follow-ups, beads)."""

    sites: Ints
    roles: Ints
    slipped: Mask

    def members(self, site: int, role: int) -> Mask:
        """Which beads have this site and role, as (groupings, beads)."""
        found: Mask = (self.sites == site) & (self.roles == role)
        return found


class VisitEvidence:
    """The evidence of one follow-up's beads.

    `matches` are by the index of the bead, and `rough` are motions that sets of them have. Each group's fit is
    linearised about the rough motion that is nearest to its own.
    """

    def __init__(
        self, matches: Mapping[int, BeadMatch], rough: Sequence[Rigid], sites: Sequence[Site], visit: int
    ) -> None:
        self._beads = np.array(list(matches))
        places_mm = np.array([first.position_mm for first, _ in matches.values()])
        pivot_mm = places_mm.mean(0)
        self._offsets_mm = places_mm - pivot_mm
        equations, misses_mm = [], []
        for motion in rough:
            rows, noise_mm2 = whitened(list(matches.values()), motion, pivot_mm)
            misses_mm.append(lengths(rows[..., 6]))
            # A slip has no usual size, so each gets the variance that suits it.
            slips_mm2 = np.maximum(np.square(misses_mm[-1]) / 3, _LEAST_SLIP_MM**2)[:, None]
            equations += [of_beads(rows, noise_mm2, DRIFT_MM), of_beads(rows, noise_mm2 + slips_mm2, DRIFT_MM)]
        self._equations, self._misfits = np.concatenate(equations, axis=-1), np.log1p(np.square(misses_mm))
        self._any_motion = of_prior(np.diag(ANY_MOTION_SD**2))[..., None, None]
        self._near_implant = [
            np.stack([_near_implant(site.moves[visit], site.implant, one, pivot_mm) for one in rough], axis=-1)
            if site.implant and visit in site.moves
            else None
            for site in sites
        ]
        self._logs = np.empty((0, 2, len(DRIFT_MM)))
        self._known: list[dict[bytes, int]] = [{} for _ in sites]  # each state's row of the logs

    def logs(self, groupings: Groupings, site: int, slipped: Mask) -> Floats:
        """A site's log likelihood if its implant is stable and if it may move, as (groupings, 2, levels of drift)."""
        states = np.where(groupings.sites == site, 2 * groupings.roles + slipped, -1)[:, self._beads]
        # Each row as one key of bytes, since many groupings differ only at other sites.
        keys = np.ascontiguousarray(states, np.int8).view(f"V{len(self._beads)}").ravel().tolist()
        known = self._known[site]
        if new := {key: index for index, key in enumerate(keys) if key not in known}:
            self._logs = np.concatenate([self._logs, self._of_states(states[list(new.values())], site)])
            known.update(zip(new, range(len(self._logs) - len(new), len(self._logs)), strict=True))
        return self._logs[[known[key] for key in keys]]

    def _of_states(self, states: Ints, site: int) -> Floats:
        """What `logs` gives, for rows of the beads' states.

        A bead's state is twice its role, and one more if it has slipped. It is negative at another site.
        """
        in_cement, near_implant = states // 2 == CEMENT, self._near_implant[site]
        rough = (((states >= 0) & ~in_cement) @ self._misfits.T).argmin(1)
        own = self._sum(states, rough, OWN)
        anyhow = log_likelihoods_under(own, self._any_motion)[0]
        logs = np.array([anyhow, anyhow])
        if near_implant is not None:
            by_size = log_likelihoods_under(own, near_implant[..., rough])
            # A loose implant may go anywhere, so nothing counts against a bone whose motion is unlike the implant's.
            logs = np.array([by_size[0], _log_sum([anyhow, *(by_size + np.log(_MIGRATIONS[:, :1, None]))])])
        in_fragment = states // 2 == FRAGMENT
        if (has := in_fragment.any(1)).any():
            centres_mm = in_fragment[has] @ self._offsets_mm / in_fragment[has].sum(1, keepdims=True)
            of_its_beads = self._sum(states[has], rough[has], FRAGMENT)
            of_fragment = of_relative_motion(own.compress(has, axis=-1) + self._any_motion, of_its_beads)
            mixture = [math.log(1 - _FRAGMENT_MOVES[:, 0].sum()) - 0.5 * of_fragment[6, 6]]
            for share, *sd in _FRAGMENT_MOVES:
                prior = of_prior(_diagonal(sd), centres_mm)[:, :, None]
                mixture.append(math.log(share) + log_likelihoods_under(of_fragment, prior)[0])
            logs[..., has] += _log_sum(mixture) - anyhow[:, has]
        if (has := in_cement.any(1)).any():
            rough = (in_cement[has] @ self._misfits.T).argmin(1)
            prior = self._any_motion if near_implant is None else near_implant[:, :, :1, rough]
            logs[..., has] += log_likelihoods_under(self._sum(states[has], rough, CEMENT), prior)[0]
        return by_level(logs.transpose(2, 0, 1))

    def _sum(self, states: Ints, rough: Ints, role: int) -> Floats:
        """The summed equations of the beads that have a role, as (7, 7, drifts, groupings)."""
        chosen = np.zeros((len(states), len(self._misfits), 2, len(self._beads)))
        chosen[np.arange(len(states)), rough] = states[:, None] == 2 * role + np.arange(2)[:, None]
        terms = chosen.reshape(len(states), -1)
        used = terms.any(0)  # most beads are at other sites, and most rough motions are those of other bodies
        sums: Floats = np.tensordot(self._equations[..., used], terms[:, used].T, 1)
        return sums


def log_likelihoods(
    groupings: Groupings, sites: Sequence[Site], visits: Mapping[int, VisitEvidence], weights: Sequence[float]
) -> Floats:
    """Each grouping's log likelihood. Beads in bone share one level of drift, and those in implants another."""
    in_bone, in_implants = np.zeros((2, len(groupings.sites), len(DRIFT_MM)))
    for index, site in enumerate(sites):
        by_visit = (weights[v] * one.logs(groupings, index, groupings.slipped[:, v]) for v, one in visits.items())
        stable, migrating = reduce(np.add, by_visit).swapaxes(0, 1)
        levels = in_implants if site.name and not site.name.is_bone else in_bone
        # A bone that drifts more than the others does so at every visit, and so pays for that only once.
        levels += by_level(np.logaddexp(stable + math.log(_STABLE_ODDS), migrating) if site.moves else migrating)
    return log_evidence(in_bone) + log_evidence(in_implants)


def _log_sum(logs: Sequence[Floats]) -> Floats:
    """The logarithm of the sum of the numbers that have these logarithms."""
    largest = np.max(logs, axis=0)
    total: Floats = largest + np.log(np.exp((logs - largest).clip(-50)).sum(0))
    return total


def _near_implant(move: Motion, implant: Extent, rough: Rigid, pivot_mm: Floats) -> Floats:
    """The priors on a step from a rough motion for each size of migration, as (7, 7, migrations)."""
    change = rough.inverse() @ implant.symmetry.nearest_motion(move.followup_from_baseline, rough)
    mean = np.append(change.apply(move.pivot_mm) - move.pivot_mm, Rotation.from_matrix(change.rotation).as_rotvec())
    covariances = np.array([move.covariance + _diagonal(sd) for sd in _MIGRATIONS[:, 1:]])
    return of_prior(covariances, move.pivot_mm - pivot_mm, mean)


def _diagonal(sd: Sequence[float]) -> Floats:
    """The covariance of a shift and a turn that have these standard deviations on each axis."""
    return np.diag(np.repeat(np.square(sd), 3))
