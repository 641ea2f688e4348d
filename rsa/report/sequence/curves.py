"""A curve as paths in a chart, with no more points than the chart can show apart."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from rsa.core.arrays import Floats
from rsa.report.sequence.runs import runs_of

_COLUMNS_A_UNIT = 2  # numerical: about a pixel each on a large screen


@dataclass(frozen=True)
class Curve:
    """One measure. The mappings are by frame, and `margins` are half the widths of the 95% intervals."""

    name: str
    colour: str
    trusted: Mapping[int, float]
    doubtful: Mapping[int, float]
    margins: Mapping[int, float]
    smooth: Mapping[int, float]


@dataclass(frozen=True, eq=False)
class Canvas:
    """`xs` has each frame's place. Values from `low` to `high` lie between the heights `bottom` and `top`."""

    xs: Floats
    low: float
    high: float
    bottom: float
    top: float

    def y_of(self, value: float) -> float:
        """A value's height. One beyond the axis lies at its end."""
        share = min(max((value - self.low) / (self.high - self.low), 0), 1)
        return round(self.bottom + share * (self.top - self.bottom), 1)

    def line(self, values: Mapping[int, float]) -> str:
        """A path through the values that bridges no missing frame, and keeps every peak."""
        parts = []
        for columns in self._stretches(values):
            frames = [
                frame
                for column in columns
                for frame in sorted({min(column, key=values.__getitem__), max(column, key=values.__getitem__)})
            ]
            parts.append("M" + " ".join(self._point(frame, values[frame]) for frame in frames) + "h0")
        return "".join(parts)

    def band(self, curve: Curve) -> str:
        """A path around the 95% intervals of the trusted values."""
        highs, lows = (
            {frame: value + sign * curve.margins.get(frame, 0) for frame, value in curve.trusted.items()}
            for sign in (1, -1)
        )
        parts = []
        for columns in self._stretches(curve.trusted):
            upper = [self._point(column[0], max(highs[frame] for frame in column)) for column in columns]
            lower = [self._point(column[0], min(lows[frame] for frame in column)) for column in columns]
            parts.append("M" + " ".join(upper + lower[::-1]) + "z")
        return "".join(parts)

    def spots(self, values: Mapping[int, float]) -> list[tuple[float, float, int]]:
        """The places of single values, one for any that coincide. The last number is 1 above the axis and -1 below."""
        spots = {}
        for frame, value in values.items():
            x, y = float(self.xs[frame - 1]), self.y_of(value)
            side = int(value > self.high) - int(value < self.low)
            spots[x // 2, y // 2, side] = round(x, 1), y, side
        return list(spots.values())

    def _point(self, frame: int, value: float) -> str:
        return f"{self.xs[frame - 1]:.1f} {self.y_of(value)}"

    def _stretches(self, values: Mapping[int, float]) -> Iterator[list[list[int]]]:
        """Each stretch of consecutive frames, in groups that share a column of the chart."""
        columns = np.rint(self.xs * _COLUMNS_A_UNIT).tolist()
        for first, last in runs_of(sorted(values)):
            yield [list(frames) for _, frames in groupby(range(first, last + 1), lambda frame: columns[frame - 1])]


def alone(curve: Curve) -> Curve | None:
    """A curve of only those trusted frames whose neighbours are not, which a line would hardly show."""
    trusted = curve.trusted
    single = {frame: value for frame, value in trusted.items() if frame - 1 not in trusted and frame + 1 not in trusted}
    return replace(curve, trusted=single) if single else None
