"""Sort the beads of a baseline and a follow-up into rigid bodies."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from rsa.core.body_name import BodyName
from rsa.geometry.rigid import Rigid
from rsa.motion.bodies.body import Body
from rsa.motion.bodies.joint import parted_at_joint
from rsa.motion.bodies.points import Point, Track, VisitBeads
from rsa.motion.bodies.rigidity import (
    CLEAR_LOG_ODDS,
    follows,
    log_density,
    log_nearness,
    log_odds_of_following,
    moved_apart,
    slip_length_mm,
    split,
    with_loose_as_a_body,
    without_loose,
)
from rsa.motion.bodies.unclaimed import LOOSE_WITHIN_MM, Unclaimed
from rsa.motion.extent import Extent

_FEW_BEADS = 5  # tuned on the simulated studies


@dataclass(frozen=True, eq=False)
class Bodies:
    """The bodies named in the baseline's labels, the groups among the other beads, and each visit's rest."""

    labelled: dict[BodyName, Body]
    unlabelled: list[Body]
    ungrouped: tuple[list[Point], list[Point]]

    def of_kind(self, is_bone: bool) -> list[Body]:
        """Those that are bone, as every unlabelled group is taken to be, or those that are fixed in implants."""
        return [body for name, body in self.labelled.items() if name.is_bone == is_bone] + self.unlabelled * is_bone


def find_bodies(
    baseline: VisitBeads, followup: VisitBeads, guesses: Sequence[Rigid], implants: Sequence[Extent]
) -> Bodies:
    """`guesses` are motions near which to look for a body that has too few beads in both views.

    `implants` are as they lie at the baseline, and tell the two sides of a joint apart.
    """
    free = Unclaimed(baseline, followup)
    names = sorted({ray.label for ray in baseline.rays if ray.label}, key=str)
    labelled = {name: body for name in names if (body := free.match(name))}
    # Only now, when every body has its own beads, can the nearest stray be taken for a loose one.
    labelled = {name: without_loose(free.with_strays(body, name)) for name, body in labelled.items()}
    guesses = [*guesses, *(body.motion for body in labelled.values())]
    labelled |= {name: body for name in names if name not in labelled and (body := free.match_hidden(name, guesses))}

    groups = []
    while body := free.match(None):
        groups.append(body)
    groups = [without_loose(free.with_strays(group, None)) for group in groups]
    labelled, groups = _settled(labelled, _split(groups))
    labelled = {name: free.with_unpaired(body, name) for name, body in labelled.items()}
    groups = [free.with_unpaired(group, None) for group in parted_at_joint(groups, implants)]
    while body := free.match_hidden(None, [*guesses, *(group.motion for group in groups)]):
        groups.append(body)
    return Bodies(labelled, groups, (free.points(0, None), free.points(1, None)))


def _split(groups: Sequence[Body]) -> list[Body]:
    """Split the groups that span a joint. The first part keeps the beads that were left out of the whole."""
    parts = [
        without_loose(replace(part, loose=() if index else group.loose))
        for group in groups
        for index, part in enumerate(split(group))
    ]
    return [body for part in parts for body in with_loose_as_a_body(part, parts)]


def _settled(labelled: dict[BodyName, Body], groups: Sequence[Body]) -> tuple[dict[BodyName, Body], list[Body]]:
    """Offer every unlabelled bead to all bodies, since the first to be matched takes whatever is near its motion."""
    homes, tracks = list(labelled.values()), [track for group in groups for track in (*group.tracks, *group.loose)]
    # Unlabelled beads that moved with a labelled body are more of it, and no body of their own.
    homes += [g for g in groups if all(_is_apart(g, body) for body in labelled.values())]
    offers = {track: _offer(track, homes, len(labelled)) for track in tracks}
    homes = [_with_offers(home, index, offers, index < len(labelled)) for index, home in enumerate(homes)]
    return dict(zip(labelled, homes, strict=False)), homes[len(labelled) :]


def _is_apart(group: Body, body: Body) -> bool:
    """Whether an unlabelled group lies elsewhere than a labelled body, or has moved against it."""
    return not any(map(body.is_near, group.baseline_mm)) or moved_apart([group, body])


def _offer(track: Track, homes: Sequence[Body], labelled: int) -> tuple[int, bool] | None:
    """The index of the body that a bead lies in, and whether it is rigid with it. None if two could own it."""
    place_mm, rests = track[0].position_mm, [home.without(track) for home in homes]
    if needed := [i for i, rest in enumerate(rests) if track in homes[i].tracks and not rest.can_judge]:
        return needed[0], True
    open_to = [i for i, rest in enumerate(rests) if i >= labelled or rest.is_near(place_mm)]
    # A few beads predict a far one too loosely to expel it for its distance, and they need it most.
    held = [i for i in open_to if len(rests[i].tracks) < min(len(homes[i].tracks), _FEW_BEADS)]
    rigid = [
        i for i in open_to if (log_odds_of_following(rests[i], track) > 0 if i in held else follows(rests[i], track))
    ]
    odds = {i: log_density(rests[i], track) + log_nearness(rests[i], track) for i in rigid}
    ranked = sorted(rigid, key=lambda i: -odds[i])
    if len(ranked) > 1 and odds[ranked[0]] - odds[ranked[1]] < CLEAR_LOG_ODDS:
        return None
    if ranked:
        return ranked[0], True
    near = [i for i in open_to if rests[i].is_near(place_mm) and slip_length_mm(rests[i], track) < LOOSE_WITHIN_MM]
    return (min(near, key=lambda i: slip_length_mm(rests[i], track)), False) if near else None


def _with_offers(home: Body, index: int, offers: dict[Track, tuple[int, bool] | None], is_labelled: bool) -> Body:
    """The body with the beads that were offered to it, and without those that went elsewhere."""
    tracks, loose = (
        (
            *(track for track in own if track not in offers),
            *(t for t, offer in offers.items() if offer == (index, rigid)),
        )
        for own, rigid in ((home.tracks, True), (home.loose, False))
    )
    # An unlabelled bead that is not rigid with a labelled body was never said to be one of its beads.
    return Body(tracks, home.loose if is_labelled else loose, home.ambiguous) if len(tracks) >= 3 else home
