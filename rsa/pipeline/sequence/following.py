"""Follow each model outwards from the opening frame: predict, verify, search when lost, and then go back."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

from rsa.geometry.rigid import Rigid
from rsa.pipeline.sequence.records import Candidates
from rsa.pipeline.sequence.steps import Ruler
from rsa.registration.diagnosis.doubts import GOOD_SUPPORT

_MOST_DROP = 0.15  # tuned on one real stereo sequence of a knee, whose agreement varies by 0.12 while it is followed
_MOST_SURPRISE_DEG, _SAME_DEG = 8.0, 3.0  # chosen: as far as a fit is sure to draw a pose in; one pose reached twice
_FASTEST_DEG = 25.0  # chosen: a longer step is not taken to go on
_LONGEST_FORECAST, _LONGEST_PAUSE = 3, 8  # numerical: in frames


class Finder(Protocol):
    """What following asks of the images. `FrameFitter` describes it."""

    def near(self, frame: int, name: str, starts: Sequence[Rigid]) -> Candidates | None: ...

    def anywhere(self, frame: int, name: str, starts: Sequence[Rigid], placed: Mapping[str, Rigid]) -> Candidates: ...


@dataclass(frozen=True)
class Sighting:
    """A model's candidates in one frame.

    `level` is the best agreement since the search that vouches for them, and None if none does. It never sinks
    without a new search, so a pose cannot slide off by small steps.
    """

    candidates: Candidates = ()
    level: float | None = None

    @property
    def poses(self) -> list[Rigid]:
        return [one.cage_from_model for one in self.candidates]


@dataclass
class _Trail:
    """One model on its way in one direction: its last two verified frames, and when it may be sought again."""

    behind: list[int] = field(default_factory=list)
    pause: int = 0
    waited: int = 0


def follow(
    finder: Finder,
    rulers: Mapping[str, Ruler],
    moments: Sequence[float],
    opening: int,
    first: Mapping[str, Candidates],
    advance: Callable[[], None],
) -> dict[str, dict[int, Sighting]]:
    """Every model's sighting in every frame. `first` is a search's result, and `advance` is called for each frame."""
    followers = {name: _Follower(finder, name, ruler, moments) for name, ruler in rulers.items()}
    for name, follower in followers.items():
        starts = [one.cage_from_model for one in first.get(name, ())]
        follower.seen[opening] = _searched(finder.near(opening, name, starts) or ())
    advance()
    for way, end in ((1, len(moments)), (-1, -1)):
        trails = {name: _Trail(follower.verified(opening - way, opening)) for name, follower in followers.items()}
        for frame in range(opening + way, end, way):
            lost = [name for name in followers if not followers[name].kept_up(frame, trails[name])]
            for name in lost:
                sightings = {other: one.seen[frame] for other, one in followers.items() if other != name}
                placed = {other: one.poses[0] for other, one in sightings.items() if one.level is not None}
                followers[name].search(frame, trails[name], placed)
            advance()
    for follower in followers.values():
        for frame in follower.found_anew:
            follower.go_back(frame, -1 if frame > opening else 1)
    return {name: follower.seen for name, follower in followers.items()}


class _Follower:
    def __init__(self, finder: Finder, name: str, ruler: Ruler, moments: Sequence[float]) -> None:
        self._finder, self._name, self._ruler, self._moments = finder, name, ruler, moments
        self.seen: dict[int, Sighting] = {}
        self.found_anew: list[int] = []

    def verified(self, *frames: int) -> list[int]:
        return [frame for frame in frames if self.seen.get(frame, Sighting()).level is not None]

    def kept_up(self, frame: int, trail: _Trail) -> bool:
        """Try the prediction. False calls for a search, which an unreadable frame does not."""
        sighting = self._predicted(frame, trail.behind)
        self.seen[frame] = sighting or Sighting()
        if self.verified(frame):
            trail.behind, trail.pause, trail.waited = [*trail.behind[-1:], frame], 0, 0
        return sighting is None or sighting.level is not None

    def search(self, frame: int, trail: _Trail, placed: Mapping[str, Rigid]) -> None:
        """While a model stays lost, ever more frames are passed over. Going back makes up for them."""
        if trail.waited < trail.pause // 2:
            trail.waited += 1
            return
        self.seen[frame] = _searched(self._finder.anywhere(frame, self._name, self.seen[frame].poses, placed))
        if self.verified(frame):
            trail.behind, trail.pause, trail.waited = [*trail.behind[-1:], frame], 0, 0
            self.found_anew.append(frame)
        else:
            trail.pause, trail.waited = min(max(2 * trail.pause, 1), 2 * _LONGEST_PAUSE), 0

    def go_back(self, start: int, way: int) -> None:
        """Carry a search's poses into the frames that came before it, for as long as they are news there."""
        behind, frame, missed = self.verified(start - way, start), start + way, 0
        while frame in self.seen and missed < _LONGEST_FORECAST:
            old, new = self.seen[frame], self._predicted(frame, behind, self.seen[frame].poses)
            if new is None or new.level is None:
                missed += 1
                if old.level is not None:
                    return
            elif old.level is not None and all(self._is_among(pose, old.poses, _SAME_DEG) for pose in new.poses):
                return
            else:
                self.seen[frame], behind, missed = new, [behind[-1], frame], 0
            frame += way

    def _predicted(self, frame: int, behind: Sequence[int], known: Sequence[Rigid] = ()) -> Sighting | None:
        """From going on at the same speed, or failing that from standing still. None for an unreadable frame."""
        if not behind:
            return Sighting()
        last, found = self.seen[behind[-1]], Candidates()
        assert last.level is not None
        forecast = self._forecast(frame, behind)
        for starts in [forecast, last.poses] if forecast else [last.poses]:
            if (reached := self._finder.near(frame, self._name, [*starts, *known])) is None:
                return None
            found = max(found, reached, key=lambda one: one[0].support if one else 0)
            if any(
                one.agreement >= max(GOOD_SUPPORT, last.level - _MOST_DROP)
                and self._is_among(one.cage_from_model, starts, _MOST_SURPRISE_DEG)
                for one in reached
            ):
                return Sighting(reached, max(last.level, reached[0].agreement))
        return Sighting(found)

    def _forecast(self, frame: int, behind: Sequence[int]) -> list[Rigid]:
        if len(behind) < 2 or abs(frame - behind[-1]) > _LONGEST_FORECAST:
            return []
        first, second, now = (self._moments[one] for one in (*behind, frame))
        share, ruler, poses = (now - second) / (second - first), self._ruler, []
        for pose in self.seen[behind[1]].poses:
            before = min(self.seen[behind[0]].poses, key=lambda earlier: ruler.apart_deg(earlier, pose))
            goes_on = ruler.apart_deg(before, pose) < _FASTEST_DEG
            poses.append(ruler.moved(pose, share * goes_on * ruler.step(before, pose)))
        return poses

    def _is_among(self, pose: Rigid, others: Sequence[Rigid], within_deg: float) -> bool:
        return any(self._ruler.apart_deg(pose, other) <= within_deg for other in others)


def _searched(found: Candidates) -> Sighting:
    return Sighting(found, found[0].agreement if found and found[0].agreement >= GOOD_SUPPORT else None)
