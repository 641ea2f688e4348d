"""When a track's frames were taken, and so where each lies along a chart."""

from dataclasses import dataclass

import numpy as np

from rsa.core.arrays import Floats
from rsa.pipeline.sequence.results import Track, frames_of
from rsa.report.sequence.scales import round_ticks

_LEAST_DECIMALS = 3


@dataclass(frozen=True, eq=False)
class Clock:
    """`readings` has each frame's time in seconds if `is_timed`, and else its number."""

    readings: Floats
    is_timed: bool

    @property
    def label(self) -> str:
        """The title of a chart's horizontal axis."""
        return "Time (s)" if self.is_timed else "Frame"

    @property
    def interval(self) -> float:
        """The usual step from one reading to the next."""
        return float(np.median(np.diff(self.readings))) if len(self.readings) > 1 else 1.0

    @property
    def span(self) -> tuple[float, float]:
        """The readings at the two ends of an axis."""
        first, last = self.readings[[0, -1]].tolist()
        return first, max(last, first + self.interval)

    def ticks(self) -> dict[float, str]:
        """Round readings within the span, with their labels."""
        first, last = self.span
        ticks = round_ticks(first, last, least_step=0 if self.is_timed else 1)
        return {tick: text for tick, text in ticks.items() if first <= round(tick, 9) <= last}

    def times(self) -> list[str]:
        """Each frame's time in words, with enough decimals to tell it from the next. They are empty if not known."""
        decimals = max(_LEAST_DECIMALS, int(np.ceil(-np.log10(self.interval))))
        return [f"at {time_s:.{decimals}f} s" if self.is_timed else "" for time_s in self.readings.tolist()]


def clock_of(track: Track) -> Clock:
    """A track's times, or its frames' numbers unless every frame has a time of its own."""
    times_s = np.array(track.times_s or list({row.frame: row.time_s for row in track.poses}.values()), float)
    if np.isfinite(times_s).all() and (np.diff(times_s) > 0).all():
        return Clock(times_s, is_timed=True)
    return Clock(np.arange(1.0, frames_of(track) + 1), is_timed=False)
