"""Pair two views' frames by their numbers, and say when each pair was taken."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rsa.core.arrays import Floats
from rsa.core.codes import Code
from rsa.core.errors import InputError
from rsa.core.findings import Finding, Severity
from rsa.core.reprs import counted
from rsa.formats.images.reading import ImageSource
from rsa.formats.images.runs import Run
from rsa.pipeline.sequence.timeline import LEAST_LAG, Timeline

_LISTED = 3


def in_step(runs: Sequence[Run], fps: float | None = None) -> tuple[list[list[ImageSource | None]], Timeline]:
    """Each view's frames, with None for one that only the other has. Raises InputError if they cannot be paired.

    `fps` takes the place of the rate that the files state. Gaps between their frames stay in proportion.
    """
    on_times = _on_times(runs, fps)
    runs = [_at_rate(run, fps) for run in runs] if fps else runs
    first, last = runs[0], runs[-1]
    notes = [f"View {number}: {note}" for number, run in enumerate(runs, start=1) for note in run.notes]
    numbers = first.numbers or last.numbers
    views: list[list[ImageSource | None]] = [list(run.frames) for run in runs]
    if first.numbers and last.numbers and _same_ends(first.numbers, last.numbers):
        numbers = sorted({*first.numbers, *last.numbers})
        by_number = [dict(zip(run.numbers or (), run.frames, strict=True)) for run in runs]
        views = [[frames.get(number) for number in numbers] for frames in by_number]
    else:
        _require_alike(first, last)
    timed = [run for run in runs if run.times_s and len(run.frames) == len(views[0])]
    times_s = next((np.subtract(run.times_s, run.times_s[0]) for run in timed if run.times_s), None)
    moments = _in_intervals(np.array(numbers or range(len(views[0])), float) if times_s is None else times_s)
    if numbers and (missing := round(_in_intervals(np.array(numbers, float))[-1]) + 1 - len(numbers)) > 0:
        notes.append(f"The numbering leaves out {counted(missing, 'frame')}. The time that they took is allowed for.")
    if fps and times_s is None:
        times_s = moments / fps
    timeline = Timeline(
        tuple(moments.tolist()),
        None if times_s is None else tuple(times_s.tolist()),
        notes=(*(Finding(Code.FRAME_ORDER, Severity.INFO, note) for note in notes), *on_times),
    )
    return views, _with_lags_of_clocks(timeline, *timed) if len(timed) == 2 else _with_lags_of_numbers(timeline, runs)


def _at_rate(run: Run, fps: float) -> Run:
    """A run whose usual interval is that of the given rate."""
    if not run.times_s:
        return run
    return replace(run, times_s=(run.times_s[0] + _in_intervals(np.array(run.times_s)) / fps).tolist())


def _on_times(runs: Sequence[Run], fps: float | None) -> list[Finding]:
    """Say where the times come from, if a given rate overrules the files' or if they rest on a video's word."""
    timed = [run for run in runs if run.times_s and len(run.times_s) > 1]
    rates = list(dict.fromkeys(f"{1 / _usual_interval(np.array(run.times_s)):.5g}" for run in timed))
    stated = " and ".join(rates)
    if fps and rates and rates != [f"{fps:.5g}"]:
        message = f"The times are those of the given {fps:g} frames a second, and not of the {stated} in the files."
    elif not fps and any(run.video for run in timed):
        message = (
            f"The times are those in the files, at {stated} frames a second. A high-speed camera often saves a video "
            "at a slower rate for playing. If yours does, give the true rate with --fps."
        )
    else:
        return []
    return [Finding(Code.FRAME_TIMES, Severity.INFO, message)]


def _same_ends(first: Sequence[float], second: Sequence[float]) -> bool:
    """Whether two views begin and end with the same numbers."""
    return (first[0], first[-1]) == (second[0], second[-1])


def _require_alike(first: Run, second: Run) -> None:
    """Refuse views that cannot be paired by their places, as those numbered from different starts must be."""
    numbering = " ".join(_numbering(run) for run in (first, second) if run.numbers)
    if len(first.frames) != len(second.frames):
        numbering = " ".join([numbering, *(_playing(run) for run in (first, second) if run.video)]).strip()
        raise InputError(
            f"{first.name} has {len(first.frames)} frames and {second.name} has {len(second.frames)}. The two views "
            f"must have the same moments, so remove the frames whose partner is missing. {numbering}".strip()
        )
    if first.numbers and second.numbers:
        own, others = (_in_intervals(np.array(numbers, float)) for numbers in (first.numbers, second.numbers))
        if not np.array_equal(own, others):
            raise InputError(
                f"{first.name} and {second.name}: frames are missing at different places, so the views cannot be "
                f"paired. {numbering} Remove the frames that have no partner."
            )


def _playing(run: Run) -> str:
    """Describe a video's rate and what is odd about it, since either may explain its length."""
    rate = f"has {1 / _usual_interval(np.array(run.times_s)):.5g} frames a second" if run.times_s else "states no rate"
    return " ".join([f"{run.name} {rate}.", *run.notes])


def _numbering(run: Run) -> str:
    """Describe a view's numbering, with its first gaps."""
    assert run.numbers
    step = min(np.diff(run.numbers))
    gaps = [f"{before + step:.0f}" for before in np.array(run.numbers[:-1])[np.diff(run.numbers) > step][:_LISTED]]
    lacking = f", without {' or '.join(gaps)}" if gaps else ""
    return f"{run.name} is numbered from {run.numbers[0]:.0f} to {run.numbers[-1]:.0f}{lacking}."


def _usual_interval(ticks: Floats) -> float:
    """The lower quartile, which is the fastest rate's unless a run has that for only a few frames."""
    return float(np.quantile(np.diff(ticks), 0.25, method="lower")) if len(ticks) > 1 else 1.0


def _in_intervals(ticks: Floats) -> Floats:
    """Give times or frames' numbers in usual intervals since the first."""
    moments: Floats = ((ticks - ticks[0]) / _usual_interval(ticks)).round(3)
    return moments


def _with_lags_of_clocks(timeline: Timeline, first: Run, second: Run) -> Timeline:
    """Add the lags that the headers' times show. Two clocks need not agree, so the images may still rule them out."""
    head_start_s = second.start_s - first.start_s if first.start_s is not None and second.start_s is not None else 0.0
    lags_s = head_start_s + np.subtract(second.times_s or (), first.times_s or ())
    lags = lags_s / _usual_interval(np.array(first.times_s))
    if not (is_late := np.abs(lags) >= LEAST_LAG).any():
        return timeline
    frame = int(np.argmax(is_late))
    source = (
        f"By the times, rates and delays in the headers, the views are of different moments from frame {frame + 1} "
        f"on: there view 2 is {1000 * abs(lags_s[frame]):.0f} ms {'later' if lags[frame] > 0 else 'earlier'}."
    )
    return replace(timeline, stated_lags=tuple((lags * is_late).tolist()), lag_source=source)


def _with_lags_of_numbers(timeline: Timeline, runs: Sequence[Run]) -> Timeline:
    """Add the lag that the numbering suggests, unless one view's count goes on where the other's ends."""
    first, second = runs[0].numbers, runs[-1].numbers
    if not (first and second) or first[0] == second[0] or first[-1] < second[0] or second[-1] < first[0]:
        return timeline
    lag = (second[0] - first[0]) / _usual_interval(np.array(first, float))
    source = (
        f"The frames' numbers start {abs(second[0] - first[0]):.0f} {'higher' if lag > 0 else 'lower'} in view 2 than "
        "in view 1, as if a frame were missing from each."
    )
    return replace(timeline, stated_lags=(lag,) * len(first), lag_source=source)
