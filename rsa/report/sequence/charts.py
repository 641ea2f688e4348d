"""A sequence's charts: each measure in time with its 95% band, on axes that fit the motion."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import median

import numpy as np
from scipy.stats import circmean

from rsa.core.arrays import Floats
from rsa.core.findings import Status
from rsa.report.charts import COLOURS, Abscissa
from rsa.report.rendering import render
from rsa.report.sequence.clock import Clock
from rsa.report.sequence.colours import OF_DOUBTS
from rsa.report.sequence.curves import Canvas, Curve, alone
from rsa.report.sequence.runs import Run, runs_of, runs_with
from rsa.report.sequence.samples import (
    ANGLES,
    CENTRE,
    SEPARATION_WORDS,
    SHIFT,
    TURN,
    ImplantSamples,
    JointSamples,
    Sample,
)
from rsa.report.sequence.scales import range_of_motion, round_ticks

_Layout = Mapping[tuple[str, str], Mapping[str, str]]  # by a chart's title and label: its measures, with their names

# Measures share a chart only where they share a zero, since the gap between two others would flatten both.
_KNEE_CHARTS: _Layout = {
    ("Flexion", "Degrees"): {"flexion_deg": ""},
    ("Tibial internal rotation", "Degrees"): {"internal_rotation_deg": ""},
    ("Varus", "Degrees"): {"varus_deg": ""},
    ("Condyles' lowest points", "Anterior + (mm)"): {"medial_z_mm": "medial", "lateral_z_mm": "lateral"},
    ("Condyles' heights above the tray", "Height (mm)"): {"medial_y_mm": "medial", "lateral_y_mm": "lateral"},
}
_WIDTH, _LEFT, _RIGHT, _TOP, _BOTTOM = 440, 66, 424, 30, 200  # in the SVG's units
_INSET, _LEGEND_STEP = 14, 100
_Z_95 = 1.96
_LEAST_STEP = 0.02  # mm or degrees. Chosen: a finer axis would show only noise
_BAND_SHARE = 0.25  # chosen: even an unusual band may widen the axis by this share of the motion on each side


@dataclass(frozen=True)
class Chart:
    """A chart as an SVG document, and the frames for review whose values lie beyond its axis."""

    svg: str
    off_scale: Sequence[Run]


def joint_charts(joint: JointSamples, clock: Clock) -> list[Chart]:
    """Draw one model's or body's motion against another, in a knee's terms where it has them."""
    if joint.is_knee:
        return _charts(_KNEE_CHARTS, joint.samples, clock)
    labels = [f"Centre, {axis} (mm)" for axis in "xyz"] + [f"Angle about {axis} (degrees)" for axis in "xyz"]
    title = f"{joint.implant} against {joint.reference}"
    layout = {(title, label): {measure: ""} for label, measure in zip(labels, (*CENTRE, *ANGLES), strict=True)}
    change = _change_layout(f"{title}, since frame {joint.origin}") if joint.origin else {}
    hip = {(title, f"Separation {words} (mm)"): {measure: ""} for measure, words in SEPARATION_WORDS.items()}
    return _charts({**hip, **change, **(layout if joint.shows_place else {})}, joint.samples, clock)


def implant_charts(implant: ImplantSamples, clock: Clock) -> list[Chart]:
    """Draw the shifts and turns of a model or a body, or the shifts of a bead."""
    return _charts(_change_layout(f"{implant.implant}, since frame {implant.origin}"), implant.samples, clock)


def _change_layout(title: str) -> _Layout:
    """One chart of the three shifts, and one of the three turns."""
    return {
        (title, "Shift (mm)"): dict(zip(SHIFT, "xyz", strict=True)),
        (title, "Turn (degrees)"): {name: f"about {axis}" for name, axis in zip(TURN, "xyz", strict=True)},
    }


def _charts(layout: _Layout, samples: Sequence[Sample], clock: Clock) -> list[Chart]:
    """Draw those charts that have a value in some frame."""
    charts = []
    for (title, label), measures in layout.items():
        curves = [
            _curve(samples, measure, name, colour)
            for (measure, name), colour in zip(measures.items(), COLOURS, strict=False)
            if any(measure in sample.values for sample in samples)
        ]
        if curves:
            charts.append(_chart(title, label, curves, samples, clock))
    return charts


def _curve(samples: Sequence[Sample], measure: str, name: str, colour: str) -> Curve:
    """Collect one measure from the frames that have it."""
    trusted = {s.frame: s.values[measure] for s in samples if measure in s.values and s.status is Status.OK}
    doubtful = {s.frame: s.values[measure] for s in samples if measure in s.values and s.status is not Status.OK}
    smooth = {s.frame: s.smooth[measure] for s in samples if measure in s.smooth}
    if measure in ANGLES:  # a mesh's own axes may put one near 180 degrees, where its sign flips
        middle_deg = float(circmean(list((trusted or doubtful).values()), high=180, low=-180))
        trusted, doubtful, smooth = (_around(middle_deg, angles_deg) for angles_deg in (trusted, doubtful, smooth))
    margins = {s.frame: _Z_95 * s.sds[measure] for s in samples if measure in s.sds}
    return Curve(name, colour, trusted, doubtful, margins, smooth)


def _around(middle_deg: float, angles_deg: Mapping[int, float]) -> dict[int, float]:
    """Return the same angles within half a turn of this one."""
    return {frame: middle_deg + math.remainder(angle - middle_deg, 360) for frame, angle in angles_deg.items()}


def _chart(title: str, label: str, curves: Sequence[Curve], samples: Sequence[Sample], clock: Clock) -> Chart:
    """Draw curves on one pair of axes."""
    y_ticks, ends = _y_ticks(curves), (_LEFT + _INSET, _RIGHT - _INSET)
    low, high = min(y_ticks), max(y_ticks)
    canvas = Canvas(np.interp(clock.readings, clock.span, ends), low, high, _BOTTOM, _TOP)
    named = [curve for curve in curves if curve.name]
    svg = render(
        "frames.svg",
        title=title,
        label=label,
        abscissa=Abscissa(clock.label, clock.ticks()),
        y_ticks=y_ticks,
        dashes=["none"],
        legend=[(curve, _LEFT + _LEGEND_STEP * index, _BOTTOM + 52) for index, curve in enumerate(named)],
        box=(_LEFT, _TOP, _RIGHT, _BOTTOM),
        size=(_WIDTH, _BOTTOM + (60 if named else 42)),
        x_of=lambda reading: round(float(np.interp(reading, clock.span, ends)), 1),
        y_of=canvas.y_of,
        ends=ends,
        canvas=canvas,
        curves=curves,
        alone=alone,
        doubts={status: _spans(canvas.xs, runs_with(status, samples)) for status in OF_DOUBTS},
        doubt_colours=OF_DOUBTS,
    )
    beyond = {frame for curve in curves for frame, value in curve.doubtful.items() if not low <= value <= high}
    return Chart(svg, runs_of(sorted(beyond)))


def _y_ticks(curves: Sequence[Curve]) -> dict[float, str]:
    """Choose the vertical axis. It spans the motion and its usual band, so that noise looks like noise."""
    ends = [end for curve in curves for end in range_of_motion(curve.trusted, curve.doubtful)]
    margins = [curve.margins.get(frame, 0) for curve in curves for frame in curve.trusted]
    room = max(_BAND_SHARE * (max(ends) - min(ends)), median(margins or [0]))
    least, most = min(ends) - room, max(ends) + room
    for curve in curves:
        for frame, value in curve.trusted.items():
            margin = curve.margins.get(frame, 0)
            ends += [max(value - margin, least), min(value + margin, most)]
    return round_ticks(min(ends), max(ends), _LEAST_STEP)


def _spans(xs: Floats, runs: Sequence[Run]) -> list[tuple[float, float]]:
    """From where to where stretches of frames are shaded: halfway to their neighbours, and never too thinly to see."""
    halves = np.clip(np.diff(xs, prepend=xs[0] - 2 * _INSET, append=xs[-1] + 2 * _INSET) / 2, 0.5, _INSET)
    if len(xs) > 1:
        halves[[0, -1]] = halves[[1, -2]]
    return [
        (round(float(xs[first - 1] - halves[first - 1]), 1), round(float(xs[last - 1] + halves[last]), 1))
        for first, last in runs
    ]
