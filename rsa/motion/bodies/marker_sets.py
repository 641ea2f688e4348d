"""A body's beads across more than two visits. A bead is known by its rays at the baseline."""

from collections.abc import Sequence

from rsa.motion.bodies.body import Body
from rsa.motion.bodies.points import Track


def shared_with(body: Body, other: Body) -> Body:
    """The body with only the beads that the other has too."""

    def shared(tracks: Sequence[Track]) -> tuple[Track, ...]:
        return tuple(track for track in tracks if _partner(track, other.tracks))

    return Body(shared(body.tracks), body.ambiguous, tuple((p, shared(tracks)) for p, tracks in body.alternatives))


def between(start: Body, end: Body) -> Body:
    """From one follow-up to another, by the beads that both share with the baseline."""
    alternatives = [(p, _joined(tracks, end.tracks)) for p, tracks in start.alternatives]
    alternatives += [(p, _joined(start.tracks, tracks)) for p, tracks in end.alternatives]
    return Body(_joined(start.tracks, end.tracks), start.ambiguous or end.ambiguous, tuple(alternatives))


def _joined(start: Sequence[Track], end: Sequence[Track]) -> tuple[Track, ...]:
    return tuple((track[1], partner[1]) for track in start if (partner := _partner(track, end)))


def _partner(track: Track, others: Sequence[Track]) -> Track | None:
    return next((other for other in others if not set(other[0].rays).isdisjoint(track[0].rays)), None)
