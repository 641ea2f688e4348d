"""What became of every bead in and around one body at one follow-up, read from the posterior of the groupings."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rsa.core.arrays import Floats, Mask, lengths
from rsa.geometry.rigid import motion_jacobian
from rsa.motion.bodies.body import Body
from rsa.motion.bodies.correspondence import Matched
from rsa.motion.bodies.evidence import CEMENT, FRAGMENT, OWN
from rsa.motion.bodies.grouping import Posterior
from rsa.motion.bodies.points import Point, Track
from rsa.motion.bodies.priors import ALWAYS_NEAR_MM, CLEARLY_NEARER
from rsa.motion.extent import Extent

Tracks = tuple[Track, ...]

# Chosen. Another set of beads is a rival if it moves a point of the implant by this much, and by so many standard
# deviations. Rivals matter once they have this probability together.
_MISLEADING_MM, _MISLEADING_SDS, _REAL_SUPPORT = 0.2, 3.0, 0.05
_MOST_LOST = 1 / 3
_LEAST_PROBABILITY = 1e-3  # numerical
_AMONG_MM = 10.0  # tuned on the simulated studies: how much deeper than a bone's deepest bead another of it may lie


@dataclass(frozen=True, eq=False)
class Account:
    """The body's own beads, and those that do not move with it: one by one, as a fragment, or with the implant.

    `neighbours` are other rigid groups that lie as near to the implant. `unmatched` has each visit's beads there that
    the other visit does not show. `rivals` are other sets that may be the body and that give another migration.
    """

    body: Body
    loose: Tracks = ()
    fragment: Tracks = ()
    cement: Tracks = ()
    neighbours: tuple[Tracks, ...] = ()
    unmatched: tuple[Sequence[Point], Sequence[Point]] = ((), ())
    rivals: tuple[Tracks, ...] = ()
    misplaced: bool = False

    @property
    def lost(self) -> int:
        """The beads that both visits show, and that are left out. One that moved too far to be matched is among them."""
        apart = (self.loose, self.fragment, self.cement, *self.neighbours)
        return sum(map(len, apart)) + min(map(len, self.unmatched))

    @property
    def has_lost_many(self) -> bool:
        """Then those that are left may be the ones that moved."""
        return self.lost >= _MOST_LOST * (self.lost + len(self.body.tracks))

    @property
    def doubtful(self) -> bool:
        """Whether other beads may be the body."""
        return self.misplaced or bool(self.rivals) or self.has_lost_many

    @property
    def others(self) -> list[Tracks]:
        """The sets that a person could choose in place of the body's own, the likeliest first."""
        groups = [own for own in (*self.rivals, self.cement, self.fragment, *self.neighbours) if len(own) >= 3]
        return list({frozenset(own): own for own in groups}.values()) if self.doubtful else []


def account_of(posterior: Posterior, site: int, visit: int, matched: Matched) -> Account | None:
    """By the likeliest grouping that leaves the body three beads. None if there is none."""
    groupings, tracks, sought = posterior.groupings, posterior.tracks[visit], posterior.sites[site]
    seen = np.isin(np.arange(groupings.sites.shape[1]), list(tracks))
    rigid = groupings.members(site, OWN) & ~groupings.slipped[:, visit] & seen
    if not (usable := (rigid.sum(1) >= 3) & (posterior.probabilities > _LEAST_PROBABILITY)).any():
        return None
    best = int(usable.argmax())

    def tracks_of(beads: Mask) -> Tracks:
        return tuple(tracks[bead] for bead in np.flatnonzero(beads & seen).tolist())

    sets = Counter[Tracks]()
    for beads, probability in zip(rigid, posterior.probabilities.tolist(), strict=True):
        sets[tracks_of(beads)] += probability  # type: ignore[assignment]
    own = tracks_of(rigid[best])
    unsure = {track for body in matched.rough if body.ambiguous for track in body.tracks}
    alternatives = tuple((p, other) for other, p in sets.most_common() if other != own and p > _LEAST_PROBABILITY)
    account = Account(
        Body(own, len(set(own) - unsure) < 3, alternatives),
        loose=tracks_of(groupings.members(site, OWN)[best] & groupings.slipped[best, visit]),
        fragment=tracks_of(groupings.members(site, FRAGMENT)[best]),
        cement=tracks_of(groupings.members(site, CEMENT)[best]),
    )
    spare = [tracks_of(groupings.sites[best] == index) for index, one in enumerate(posterior.sites) if not one.name]
    others = [one.implant for one in posterior.sites if one.implant and one is not sought]
    is_labelled = any(track[0].label for own in posterior.tracks for track in own.values() if track[0].label == sought.name)
    return _around(account, sought.implant, others, [] if is_labelled else spare, matched, is_labelled)


def _around(
    account: Account, implant: Extent | None, others: Sequence[Extent], groups: Sequence[Tracks], matched: Matched, is_labelled: bool
) -> Account:
    """With the unlabelled beads that lie around the implant, and without those that are of another bone."""
    body = account.body
    if implant is None:
        loose, fragment = (tuple(t for t in own if t[0].label) for own in (account.loose, account.fragment))
        return replace(account, loose=loose, fragment=fragment)
    deepest_mm = max(map(implant.distance_mm, body.baseline_mm)) + _AMONG_MM
    as_near_mm = CLEARLY_NEARER * max(implant.remoteness_mm(body.baseline_mm), ALWAYS_NEAR_MM)

    def is_among(place_mm: Floats) -> bool:
        return implant.distance_mm(place_mm) < min([deepest_mm, *(one.distance_mm(place_mm) for one in others)])

    def lies_elsewhere(beads_mm: Floats) -> bool:
        return any(CLEARLY_NEARER * one.remoteness_mm(beads_mm) < implant.remoteness_mm(beads_mm) for one in others)

    def is_near(group: Tracks) -> bool:
        beads_mm = Body(group).baseline_mm
        return bool(group) and implant.remoteness_mm(beads_mm) < as_near_mm and not lies_elsewhere(beads_mm)

    # Spots that pair in several ways, as a row of staples does, are no beads.
    first, second = ([p for p in own if p.marker and not p.marker.ambiguous] for own in matched.unmatched)
    back = body.motion.inverse()
    return replace(
        account,
        loose=tuple(track for track in account.loose if track[0].label or is_among(track[0].position_mm)),
        fragment=tuple(track for track in account.fragment if track[0].label or is_near(account.fragment)),
        # Any three stray spots may keep their distances by chance.
        neighbours=tuple(g for g in groups if is_near(g) and (len(g) < 3 or Body(g).is_proven or not body.is_proven)),
        unmatched=(
            [point for point in first if is_among(point.position_mm)],
            [point for point in second if is_among(back.apply(point.position_mm))],
        ),
        misplaced=not is_labelled and lies_elsewhere(body.baseline_mm),
    )


def with_rivals(account: Account, points_mm: Floats, creep_mm: float) -> Account:
    """With the alternatives that would move one of these points otherwise, if they have real support together."""
    body, pivot_mm = account.body, points_mm.mean(0)
    follow = motion_jacobian(points_mm - pivot_mm)
    sd_mm = np.sqrt(np.einsum("pij,jk,pik->p", follow, body.covariance(pivot_mm, creep_mm), follow) / 3)
    limits_mm = np.maximum(_MISLEADING_MM, _MISLEADING_SDS * sd_mm)
    rivals = [
        (probability, tracks)
        for probability, tracks in body.alternatives
        if not tracks or (lengths(follow @ body.step_to(tracks, pivot_mm)) > limits_mm).any()
    ]
    if sum(probability for probability, _ in rivals) < _REAL_SUPPORT:
        return account
    return replace(account, rivals=tuple(tracks for _, tracks in rivals))


def spread(body: Body, pivot_mm: Floats) -> Floats:
    """The motion's mean square change about a pivot over the body's alternatives, which adds to its covariance.

    A bead far from the others can slip and mostly turn the fit, with little left in the residuals.
    """
    steps = [np.sqrt(probability) * body.step_to(tracks, pivot_mm) for probability, tracks in body.alternatives if tracks]
    return np.reshape(steps, (-1, 6)).T @ np.reshape(steps, (-1, 6))
