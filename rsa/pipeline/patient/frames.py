"""Bring a patient's coordinates from another program to millimetres, to one handedness and to the anatomical axes.

The fits need no common frame, since the bone's motion takes up any turn and shift. But coordinates do not say their
unit, whether they are mirrored, or which way is medial. The same beads in a radiograph tell all three.
"""

import datetime
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from rsa.core.arrays import Floats, lengths
from rsa.core.axes import parse_axes
from rsa.core.body_name import IGNORE, BodyName
from rsa.core.codes import OF_FRAMES, Code
from rsa.core.findings import Finding, Severity, Status, has_code, is_excluded, status_of, without_code
from rsa.core.origin import COORDINATES, RADIOGRAPHS
from rsa.core.settings import DEFAULTS, Settings
from rsa.core.units import MM_PER_UNIT, UNIT_NAMES
from rsa.geometry.rigid import angle_between_deg, fit_rigid
from rsa.motion.bodies.matching import evidence, match_rigid
from rsa.pipeline.patient.directions import axes_at, axes_doubts, turn_of
from rsa.pipeline.results import Examination

# Chosen. A limb is laid within the first angle of how it lay before. A stated frame is believed up to the second.
_LIES_ALIKE_DEG, _BELIEVED_DEG = 25.0, 35.0
# Chosen. The usual distance from a bead to its nearest neighbour, its limits, and the least span of all the beads.
_USUAL_GAP_MM, _GAPS_MM, _LEAST_SPAN_MM = 12.0, (3.0, 100.0), 25.0
# Tuned on simulated beads: a closely matched bead scores about 3.5, and any three that match by chance up to 12.
_SURE_SCORE, _CLEAR_LEAD, _DEGREES_PER_SCORE = 15.0, 4.0, 10.0

_MIRROR = np.diag([-1.0, 1.0, 1.0])  # physics: any other mirror differs from this one by a turn


@dataclass(frozen=True)
class _Fit:
    """How well a baseline's bodies are found again at another visit, and the turn of the one that leads."""

    score: float
    later_from_baseline: Floats | None


def in_one_frame(examinations: Sequence[Examination], names: Sequence[str], settings: Settings) -> list[Examination]:
    """The examinations, baseline first, with findings that say what was done to those that are coordinates."""
    if all(one.source != COORDINATES for one in examinations):
        return list(examinations)
    baseline, *followups = (_cleared(one, settings) for one in examinations)
    named = sorted(zip(names[1:], followups, strict=True), key=lambda pair: pair[1].date or datetime.date.max)
    if _has_coordinates(baseline):
        baseline = _baseline_placed(baseline, [(name, one) for name, one in named if _is_sound(one)], settings)
    placed = [baseline, *(_followup_placed(one, baseline) if _has_coordinates(one) else one for one in followups)]
    return [_noted(one, *_copied(examinations, index, names)) for index, one in enumerate(placed)]


def as_given(examination: Examination) -> Examination:
    """An examination with its coordinates back in the frame of their table, as it is stored."""
    turn = examination.placed_from_given
    return examination if turn is None else replace(_moved(examination, turn.T), placed_from_given=None)


def _baseline_placed(
    baseline: Examination, sound: Sequence[tuple[str, Examination]], settings: Settings
) -> Examination:
    """The baseline as the first radiographs that show its beads have it, or else as its row states."""
    is_stated = has_code(baseline.findings, Code.AXES_STATED)
    for name, later in sound:
        fits = {way: _fit(_read_as(baseline, *way), later) for way in _readings(baseline)}
        (unit, is_mirrored), fit = _best(fits)
        if fit.later_from_baseline is not None and fit.score > _SURE_SCORE:
            placed = _noted(_read_as(baseline, unit, is_mirrored), *_reading_findings(unit, is_mirrored, name))
            axes = axes_at(later, baseline, settings)
            if parse_axes(axes).of_model or parse_axes(settings.axes).of_model:
                return placed  # beads have no model, and each row fails for that
            placed = _noted(placed, *axes_doubts(later, replace(settings, axes=axes)))
            return _with_axes(placed, turn_of(axes) @ fit.later_from_baseline, name, axes, settings, is_mirrored)
    message = (
        "Coordinates do not say which way is medial, proximal and anterior, and no sound radiographs show these beads. "
        "The totals and MTPM hold, but the components may be swapped or reversed. Give as this row's 'axes' those of "
        "the table that point to the patient's left, head and front."
    )
    unknown = [] if is_stated else [Finding(Code.AXES_UNKNOWN, Severity.WARNING, message, facts=settings.axes)]
    return _noted(_in_likely_unit(baseline), *unknown)


def _with_axes(
    baseline: Examination, anatomy_from_given: Floats, name: str, axes: str, settings: Settings, is_mirrored: bool
) -> Examination:
    """The baseline turned so that the settings' axes are the patient's. The cage of the visit `name` has `axes`."""

    def off_deg(axes: str) -> float:
        return float(angle_between_deg(turn_of(axes), anatomy_from_given))

    def turned(anatomy_from_given: Floats, code: Code, message: str) -> Examination:
        noted = _noted(baseline, Finding(code, Severity.INFO, message))
        return _moved(noted, turn_of(settings.axes).T @ anatomy_from_given)

    if has_code(baseline.findings, Code.AXES_STATED) and not is_mirrored:
        if (apart_deg := off_deg(settings.axes)) <= _BELIEVED_DEG:
            return baseline
        message = (
            f"With the axes {settings.axes}, these coordinates lie {apart_deg:.0f} degrees from how the patient lay at "
            f"{name}, so the motions may be swapped or reversed. Correct this row's 'axes', or leave them empty."
        )
        return _noted(baseline, Finding(Code.AXES_DIFFER, Severity.WARNING, message, facts=f"{settings.axes} {name}"))
    baseline = replace(baseline, findings=without_code(baseline.findings, Code.AXES_STATED))
    own = min((settings.axes, axes, DEFAULTS.axes), key=off_deg)
    if off_deg(own) <= _LIES_ALIKE_DEG and not is_mirrored:
        message = f"The table's own axes {own} are used: they lie {off_deg(own):.0f} degrees from the cage's at {name}."
        return turned(turn_of(own), Code.AXES_CONFIRMED, message)
    message = (
        f"The coordinates do not lie as the patient does, so the axes are the cage's at {name}, carried by the beads."
    )
    return turned(anatomy_from_given, Code.AXES_CARRIED, message)


def _followup_placed(followup: Examination, baseline: Examination) -> Examination:
    """A follow-up in the unit and the handedness in which it shows the baseline's beads."""
    (unit, is_mirrored), fit = _best({way: _fit(baseline, _read_as(followup, *way)) for way in _readings(followup)})
    if fit.score <= _SURE_SCORE:
        return _in_likely_unit(followup)
    return _noted(_read_as(followup, unit, is_mirrored), *_reading_findings(unit, is_mirrored, "the baseline"))


def _readings(examination: Examination) -> list[tuple[str, bool]]:
    """Each unit that the beads' spacing allows, plain and mirrored. The first is the table as it stands."""
    gap = _gap(examination)
    units = [unit for unit, mm in MM_PER_UNIT.items() if unit == "mm" or _GAPS_MM[0] <= gap * mm <= _GAPS_MM[1]]
    return list(product(units, (False, True)))


def _best(fits: dict[tuple[str, bool], _Fit]) -> tuple[tuple[str, bool], _Fit]:
    """The reading that fits best. A mirrored one must lead clearly, since beads in one plane fit either way."""
    return max(fits.items(), key=lambda item: item[1].score - _CLEAR_LEAD * item[0][1])


def _fit(baseline: Examination, later: Examination) -> _Fit:
    """Seek each of the baseline's bodies among a later visit's beads. An implant's own bone leads."""

    def rank(label: str | None) -> tuple[bool, bool, str]:
        body = BodyName.parse(label or "")
        return body.implant not in baseline.bodies, not body.is_bone, label or ""

    targets_mm = np.array([marker.position_mm for marker in later.markers if marker.label != IGNORE]).reshape(-1, 3)
    score, turns, every_turn = 0.0, [], []
    for label in sorted({marker.label for marker in baseline.markers} - {IGNORE}, key=rank):
        own_mm = np.array([marker.position_mm for marker in baseline.markers if marker.label == label])
        if found := match_rigid(own_mm, targets_mm):
            first_mm, second_mm = own_mm[found.pairs[:, 0]], targets_mm[found.pairs[:, 1]]
            motion = fit_rigid(first_mm, second_mm).target_from_source
            score += float(evidence(lengths(motion.apply(first_mm) - second_mm), np.eye(3)))
            targets_mm = np.delete(targets_mm, found.pairs[:, 1], axis=0)
            every_turn.append(motion.rotation)
            # Three beads out of many can match by chance, and would then give any turn at all.
            turns += [motion.rotation] if not found.ambiguous and len(first_mm) >= min(4, len(own_mm)) else []
    # Three beads fit their own mirror image, but then turn as the limb's other bodies do not.
    score -= sum(float(angle_between_deg(turn, every_turn[0])) for turn in every_turn[1:2]) / _DEGREES_PER_SCORE
    agreed = [turn for turn in turns if sum(angle_between_deg(turn, other) < 90 for other in turns) > len(turns) / 2]
    return _Fit(score, agreed[0] if agreed else None)


def _reading_findings(unit: str, is_mirrored: bool, against: str) -> Iterator[Finding]:
    """Say how the coordinates had to be read to match another visit's beads."""
    if unit != "mm":
        message = f"The coordinates match the beads of {against} only as {UNIT_NAMES[unit]}, and are read so."
        yield Finding(Code.COORDINATE_UNIT, Severity.INFO, message)
    if is_mirrored:
        message = (
            f"The coordinates are a mirror image of the beads of {against}, and have been mirrored back. If the other "
            "program reversed an axis here, as some do for left limbs, accept this. Otherwise that visit is mirrored."
        )
        yield Finding(Code.COORDINATES_MIRRORED, Severity.WARNING, message, facts=against)


def _in_likely_unit(examination: Examination) -> Examination:
    """Coordinates that no other visit vouches for, with a doubt if their size is not that of beads in millimetres."""
    gap, span = _gap(examination), float(lengths(np.ptp(_places(examination), axis=0)))
    if _GAPS_MM[0] <= gap <= _GAPS_MM[1] and span >= _LEAST_SPAN_MM:
        return examination
    unit = min(("mm", "cm", "m", "um"), key=lambda unit: abs(np.log(gap * MM_PER_UNIT[unit] / _USUAL_GAP_MM)))
    message = (
        f"Neighbouring beads are {gap:.3g} apart and all span {span:.3g}, which is unusual in millimetres. They are "
        f"read as {UNIT_NAMES[unit]}. Accept that, or put the right unit in the table's header, as in 'x (cm)'."
    )
    return _noted(
        _read_as(examination, unit, False), Finding(Code.COORDINATE_UNIT, Severity.WARNING, message, facts=unit)
    )


def _copied(examinations: Sequence[Examination], index: int, names: Sequence[str]) -> Iterator[Finding]:
    """A doubt if a follow-up's coordinates are those of another visit, as two measurements never are."""
    own = examinations[index]
    if not (index and _has_coordinates(own)):
        return
    places = {marker.position_mm.tobytes() for marker in own.markers}
    for name, other in zip(names, examinations, strict=True):
        if other is not own and _has_coordinates(other) and places == {m.position_mm.tobytes() for m in other.markers}:
            message = f"These coordinates are the same as those of {name}. Give each visit its own."
            yield Finding(Code.SAME_COORDINATES, Severity.WARNING, message, facts=name)


def _cleared(examination: Examination, settings: Settings) -> Examination:
    """Coordinates with the noise that is set, and without what an earlier run has found of their frame."""
    if examination.source != COORDINATES:
        return examination
    markers = examination.markers
    if sd_mm := settings.coordinate_sd_mm:
        markers = tuple(replace(marker, covariance_mm2=sd_mm**2 * np.eye(3)) for marker in markers)
    return replace(examination, markers=markers, findings=without_code(examination.findings, *OF_FRAMES))


def _has_coordinates(examination: Examination) -> bool:
    is_usable = len(examination.markers) >= 3 and not is_excluded(examination.findings)
    return examination.source == COORDINATES and is_usable


def _is_sound(examination: Examination) -> bool:
    """Whether an examination's cage can be relied on for the unit, the handedness and the axes."""
    of_whole = (finding for finding in examination.findings if not finding.implant)
    return examination.source == RADIOGRAPHS and status_of(of_whole) is Status.OK


def _places(examination: Examination) -> Floats:
    return np.array([marker.position_mm for marker in examination.markers])


def _gap(examination: Examination) -> float:
    """The median distance from a bead to its nearest neighbour. No two beads of a table are in one place."""
    places = _places(examination)
    return float(np.median(np.sort(lengths(places[:, None] - places), axis=1)[:, 1]))


def _read_as(examination: Examination, unit: str, is_mirrored: bool) -> Examination:
    """The coordinates taken to be in this unit, and perhaps mirrored."""
    markers = tuple(replace(one, position_mm=one.position_mm * MM_PER_UNIT[unit]) for one in examination.markers)
    scaled = replace(examination, markers=markers)
    return _moved(scaled, _MIRROR) if is_mirrored else scaled


def _moved(examination: Examination, turn: Floats) -> Examination:
    """The coordinates turned or mirrored about their origin. Their noise is alike in all directions, and stays."""
    markers = tuple(replace(marker, position_mm=turn @ marker.position_mm) for marker in examination.markers)
    so_far = np.eye(3) if examination.placed_from_given is None else examination.placed_from_given
    return replace(examination, markers=markers, placed_from_given=turn @ so_far)


def _noted(examination: Examination, *findings: Finding) -> Examination:
    return replace(examination, findings=(*examination.findings, *findings)) if findings else examination


def stated_axes(axes: str) -> Finding:
    """The note by which coordinates are known to have axes that the user has given."""
    return Finding(Code.AXES_STATED, Severity.INFO, f"The axes of these coordinates are given as {axes}.")
