"""The account of a body's beads as the pages give it: by name, and with each reading that a person can choose."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import takewhile

from rsa.core.body_name import IGNORE, BodyName
from rsa.motion.bodies.account import BeadMatches
from rsa.motion.bodies.body import Body
from rsa.motion.bodies.points import Point
from rsa.motion.quality import names_of
from rsa.motion.sources.source import BodyMotion
from rsa.pipeline.corrections.correction import Correction
from rsa.pipeline.corrections.kinds import Kind
from rsa.pipeline.results import Examination

Click = tuple[int, float, float]

_CHOSEN = "Chosen among the readings"  # begins the reason of each correction that a choice makes

_MOST_READINGS = 3  # chosen


@dataclass(frozen=True)
class Reading:
    """One set of beads taken for a body, and the numbers of a migration's row that it gives.

    `clicks` are on those beads at the baseline, and `other_clicks` on the others that could be the body's.
    """

    beads: str
    numbers: Mapping[str, float]
    clicks: tuple[Click, ...]
    other_clicks: tuple[Click, ...]


@dataclass(frozen=True)
class BeadAccount:
    """What became of one body's beads in one implant's migration since the baseline.

    `beads` has their names by their fate. There are `readings` only if the body is in doubt, and the first is then the
    one that the row has. `left_out` are the ids of those that do not move with the body.
    """

    implant: str
    body: str
    beads: Mapping[str, str]
    readings: tuple[Reading, ...]
    left_out: tuple[str, ...] = ()

    def choice(self, index: int, reason: str, by: str | None) -> list[Correction]:
        """The corrections to the baseline that settle the body by one of the readings."""
        reading, reason = self.readings[index], f"{_CHOSEN}: {reason}" if reason else _CHOSEN
        return [
            Correction(kind=Kind.ASSIGN_BEAD, name=name, clicks=[click], reason=reason, by=by)
            for name, clicks in ((self.body, reading.clicks), (IGNORE, reading.other_clicks))
            for click in clicks
        ]


def bead_account(
    implant: str,
    moved: BodyMotion,
    baseline: Examination,
    measures_with: Callable[[BodyName, BodyMotion], Mapping[str, float]],
) -> BeadAccount:
    """The account of the beads that a body `moved` by. `measures_with` gives the migration for another motion of it."""
    assert moved.beads
    name, account = moved.beads.name, moved.beads.account
    fates = {
        "Used": _at_baseline(account.body.matches),
        "Loose": _at_baseline(account.loose),
        "Moved together": account.fragment,
        "Follow the implant": account.cement,
        "Not found again": account.missing,
    }
    sets = _distinct([account.body.matches, *account.others]) if account.doubtful else []
    left_out = [*_at_baseline(account.loose), *account.fragment, *account.cement, *account.gone]
    contested = _clicks(baseline, [*left_out, *(bead for matches in sets for bead in _at_baseline(matches))])
    taken = _clicks(baseline, account.taken)
    readings = []
    for matches in sets:
        beads = _at_baseline(matches)
        clicks = _clicks(baseline, beads)
        other_clicks = tuple(click for click in contested if click not in (*clicks, *taken))
        motion = moved if matches is sets[0] else moved.beads.motion_with(Body(matches))
        readings.append(Reading(names_of(beads), measures_with(name, motion), clicks, other_clicks))
    names = {fate: names_of(beads) for fate, beads in fates.items()}
    return BeadAccount(implant, str(name), names, tuple(readings), tuple(bead.name for bead in left_out if bead.marker))


def last_step(corrections: Sequence[Correction]) -> int:
    """How many of the last corrections were made in one step: all those of a choice, or else one."""
    if not (corrections and corrections[-1].reason.startswith(_CHOSEN)):
        return 1
    last = corrections[-1]
    return len(list(takewhile(lambda one: (one.time, one.reason) == (last.time, last.reason), reversed(corrections))))


def _distinct(sets: Iterable[BeadMatches]) -> list[BeadMatches]:
    """The first few that are enough for a body, and that differ from those before them by more than one bead."""
    kept: list[BeadMatches] = []
    for matches in sets:
        if len(matches) >= 3 and all(len(set(matches) ^ set(other)) > 1 for other in kept):
            kept.append(matches)
    return kept[:_MOST_READINGS]


def _at_baseline(matches: BeadMatches) -> list[Point]:
    """The matched beads as the baseline has them."""
    return [first for first, _ in matches]


def _clicks(baseline: Examination, beads: Collection[Point]) -> tuple[Click, ...]:
    """A click for each bead, on its centre in the first view that shows it."""
    spots = [(baseline.views[bead.rays[0].view], bead.rays[0].bead) for bead in beads if bead.rays]
    return tuple(dict.fromkeys((view.image, view.beads[n].x_px, view.beads[n].y_px) for view, n in spots))
