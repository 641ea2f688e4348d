"""A body's beads across more than two visits. A bead is known by its rays at the baseline."""

from collections.abc import Sequence
from dataclasses import replace

from rsa.motion.bodies.body import Body
from rsa.motion.bodies.points import Track


def shared_with(body: Body, others: Sequence[Body]) -> Body:
    """The body with only the beads that each of the others has too."""
    return replace(body, tracks=tuple(t for t in body.tracks if all(_partner(t, other) for other in others)))


def between(start: Body, end: Body) -> Body:
    """From one follow-up to another, by the beads that both share with the baseline."""
    tracks = tuple((track[1], partner[1]) for track in start.tracks if (partner := _partner(track, end)))
    # A bead that was left out at either visit is reported against the baseline.
    return Body(tracks, ambiguous=start.ambiguous or end.ambiguous)


def _partner(track: Track, body: Body) -> Track | None:
    return next((other for other in body.tracks if not set(other[0].rays).isdisjoint(track[0].rays)), None)
