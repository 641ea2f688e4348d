"""Follow each model outwards from the key frame: predict, verify, search when lost, and then go back."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from rsa.core.findings import Finding
from rsa.geometry.rigid import Rigid
from rsa.pipeline.sequence.fitting import FrameFitter
from rsa.pipeline.sequence.records import FrameCandidates
from rsa.pipeline.sequence.steps import PoseMetric
from rsa.registration.candidates import GOOD_SUPPORT

_MOST_DROP = 0.15  # tuned on one real stereo sequence of a knee, whose support varies by 0.12 while it is followed
_MOST_SURPRISE_DEG, _SAME_DEG = 8.0, 3.0  # chosen: as far as a fit is sure to draw a pose in; one pose reached twice
_FASTEST_DEG = 25.0  # chosen: a longer step is not taken to go on
_LONGEST_FORECAST, _LONGEST_PAUSE = 3, 8  # numerical: in frames


@dataclass(frozen=True)
class FollowedFrame:
    """A model's candidates in one frame.

    `verified_support` is the best visible support since the search that vouches for them, and 0 if none does. It never
    sinks without a new search, so a pose cannot slide off by small steps. An anchor's first candidate is the one that a
    person has placed, and `findings` record what such a correction has done to the frame.
    """

    candidates: FrameCandidates = ()
    verified_support: float = 0.0
    is_anchor: bool = False
    findings: tuple[Finding, ...] = ()

    @property
    def poses(self) -> list[Rigid]:
        """The candidates' poses, the best first."""
        return [candidate.cage_from_model for candidate in self.candidates]


def follow(
    fitter: FrameFitter,
    metrics: Mapping[str, PoseMetric],
    moments: Sequence[float],
    key_frame: int,
    first: Mapping[str, FrameCandidates],
    advance: Callable[[], None],
) -> dict[str, dict[int, FollowedFrame]]:
    """Every model's candidates in every frame, from the `first` in the key frame. `advance` is called for each."""
    followers = {name: _Follower(fitter, name, metric, moments) for name, metric in metrics.items()}
    for name, follower in followers.items():
        starts = [candidate.cage_from_model for candidate in first.get(name, ())]
        follower.seen[key_frame] = _searched(fitter.near(key_frame, name, starts) or ())
    advance()
    for way, end in ((1, len(moments)), (-1, -1)):
        for follower in followers.values():
            follower.go_on_from(key_frame - way, key_frame)
        for frame in range(key_frame + way, end, way):
            for lost in [follower for follower in followers.values() if not follower.kept_up(frame)]:
                others = {name: other.seen[frame] for name, other in followers.items() if other is not lost}
                lost.search(frame, {name: other.poses[0] for name, other in others.items() if other.verified_support})
            advance()
    for follower in followers.values():
        for frame in follower.found_anew:
            follower.go_back(frame, -1 if frame > key_frame else 1)
    return {name: follower.seen for name, follower in followers.items()}


def follow_again(
    fitter: FrameFitter, name: str, metric: PoseMetric, moments: Sequence[float], seen: Mapping[int, FollowedFrame]
) -> dict[int, FollowedFrame]:
    """One model's candidates, once each anchor's pose has been carried both ways for as long as it is news."""
    follower = _Follower(fitter, name, metric, moments)
    follower.seen = dict(seen)
    ways = [(frame, way) for frame in sorted(seen) if seen[frame].is_anchor for way in (1, -1)]
    for anchor, way in ways:
        if seen[anchor].verified_support:
            follower.go_back(anchor, way)
    for anchor, way in ways:
        follower.feel_on(anchor, way, seen)
    return follower.seen


class _Follower:
    """One model on its way through the frames."""

    def __init__(self, fitter: FrameFitter, name: str, metric: PoseMetric, moments: Sequence[float]) -> None:
        self._fitter, self._name, self._metric, self._moments = fitter, name, metric, moments
        self.seen: dict[int, FollowedFrame] = {}
        self.found_anew: list[int] = []
        self.go_on_from()

    def go_on_from(self, *frames: int) -> None:
        """Predict from the last two of these frames that are verified, and search without a pause if that fails."""
        self._behind = self._verified(*frames)[-2:]
        self._pause = self._waited = 0

    def kept_up(self, frame: int) -> bool:
        """Try the prediction. False calls for a search, which an unreadable frame does not."""
        predicted = self._predicted(frame, self._behind)
        self.seen[frame] = predicted or FollowedFrame()
        if self._verified(frame):
            self.go_on_from(*self._behind, frame)
        return predicted is None or predicted.verified_support > 0

    def search(self, frame: int, placed: Mapping[str, Rigid]) -> None:
        """Search a frame. While the model stays lost, ever more are passed over, and `go_back` makes up for them."""
        if self._waited < self._pause // 2:
            self._waited += 1
            return
        self.seen[frame] = _searched(self._fitter.anywhere(frame, self._name, self.seen[frame].poses, placed))
        if self._verified(frame):
            self.go_on_from(*self._behind, frame)
            self.found_anew.append(frame)
        else:
            self._pause, self._waited = min(max(2 * self._pause, 1), 2 * _LONGEST_PAUSE), 0

    def go_back(self, start: int, way: int) -> None:
        """Carry a search's poses into the frames that came before it, for as long as they are news there."""
        behind, frame, missed = self._verified(start - way, start), start + way, 0
        while frame in self.seen and not self.seen[frame].is_anchor and missed < _LONGEST_FORECAST:
            old, new = self.seen[frame], self._predicted(frame, behind, self.seen[frame].poses)
            if new is None or not new.verified_support:
                missed += 1
                if old.verified_support:
                    return
            elif old.verified_support and all(self._is_among(pose, old.poses, _SAME_DEG) for pose in new.poses):
                return
            else:
                self.seen[frame] = new
                behind, missed = [behind[-1], frame], 0
            frame += way

    def feel_on(self, start: int, way: int, automatic: Mapping[int, FollowedFrame]) -> None:
        """Carry an anchor's pose on through frames that show too little to verify it. They stay in doubt."""
        behind, frame = [start], start + way
        while frame in self.seen and not self.seen[frame].is_anchor and not automatic[frame].verified_support:
            old = self.seen[frame]
            if not old.verified_support:
                new = self._predicted(frame, behind)
                if not (new and new.candidates):
                    return
                if not self._is_among(new.poses[0], self.seen[behind[-1]].poses, _FASTEST_DEG):
                    return
                if not self._is_among(new.poses[0], old.poses, _SAME_DEG):
                    self.seen[frame] = FollowedFrame((new.candidates[0], *old.candidates))
            behind, frame = [behind[-1], frame], frame + way

    def _verified(self, *frames: int) -> list[int]:
        """Those of these frames in which a search vouches for the model's pose."""
        return [frame for frame in frames if frame in self.seen and self.seen[frame].verified_support]

    def _predicted(self, frame: int, behind: Sequence[int], known: Sequence[Rigid] = ()) -> FollowedFrame | None:
        """The candidates from going on at the same speed, or else from standing still. None for an unreadable frame."""
        if not behind:
            return FollowedFrame()
        last, found = self.seen[behind[-1]], FrameCandidates()
        least_support, forecast = max(GOOD_SUPPORT, last.verified_support - _MOST_DROP), self._forecast(frame, behind)
        for starts in [forecast, last.poses] if forecast else [last.poses]:
            reached = self._fitter.near(frame, self._name, [*starts, *known])
            if reached is None:
                return None
            good = [candidate.cage_from_model for candidate in reached if candidate.visible_support >= least_support]
            if any(self._is_among(pose, starts, _MOST_SURPRISE_DEG) for pose in good):
                return FollowedFrame(reached, max(last.verified_support, reached[0].visible_support))
            found = max(found, reached, key=lambda ranked: ranked[0].support if ranked else 0)
        return FollowedFrame(found)

    def _forecast(self, frame: int, behind: Sequence[int]) -> list[Rigid]:
        """Each of the last frame's poses, carried on at constant velocity. There are none without two near frames."""
        if len(behind) < 2 or abs(frame - behind[-1]) > _LONGEST_FORECAST:
            return []
        first, second, now = (self._moments[index] for index in (*behind, frame))
        metric, poses = self._metric, []
        for pose in self.seen[behind[1]].poses:
            before = min(self.seen[behind[0]].poses, key=lambda earlier: metric.apart_deg(earlier, pose))
            share = (now - second) / (second - first) if metric.apart_deg(before, pose) < _FASTEST_DEG else 0
            poses.append(metric.moved(pose, share * metric.step(before, pose)))
        return poses

    def _is_among(self, pose: Rigid, others: Sequence[Rigid], within_deg: float) -> bool:
        """Whether a pose is near any of the others."""
        return any(self._metric.apart_deg(pose, other) <= within_deg for other in others)


def _searched(found: FrameCandidates) -> FollowedFrame:
    """A search's candidates, which it vouches for if the best fits well."""
    is_good = bool(found) and found[0].visible_support >= GOOD_SUPPORT
    return FollowedFrame(found, found[0].visible_support if is_good else 0.0)
