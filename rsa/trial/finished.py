"""Another program's finished results as a patient's rows. Nothing measures them, so what they mean is checked."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from rsa.core.axes import parse_axes
from rsa.core.body_name import against, bone_of
from rsa.core.codes import Code
from rsa.core.findings import Finding, Severity
from rsa.core.origin import NOTHING_TOLD, Told
from rsa.core.settings import DEFAULTS, Settings
from rsa.pipeline.results import MOTIONS
from rsa.trial.agreement import Listed
from rsa.trial.plan import Entry, Visit
from rsa.trial.visit_name import visit_name

SIGNS = ("anatomical", "cage")  # what `results_signs` may say: a left limb's signs are reversed already, or not yet

_REVERSED = ("tx_mm", "ry_deg", "rz_deg")
# Chosen.
_PLAUSIBLE = 30.0  # in mm and in degrees, as for a measured migration
_REACH_MM = (3.0, 250.0)  # the least and the most that an implant's furthest point lies from an axis through it
_ROUNDING_MM = 0.1


@dataclass(frozen=True)
class GivenResults:
    """A table's rows of one patient and visit.

    `unitless` are its columns that state no unit. `at_rest` is the patient's visit whose numbers are all 0, if there is
    one, which is how many programs list the visit that they measure from. `follow_ups` are the patient's visits
    with a migration that does not say what it is since.
    """

    rows: tuple[Listed, ...]
    unitless: tuple[str, ...] = ()
    at_rest: str = ""
    follow_ups: tuple[str, ...] = ()
    told: Told = NOTHING_TOLD


@dataclass(frozen=True)
class Taken:
    """One result as we report it: its `values` by column, the visit that it says it is `since`, and its findings."""

    values: Mapping[str, Any]
    since: str
    findings: tuple[Finding, ...]

    def is_since(self, visit: str, baseline: str) -> bool:
        """Whether it is measured from this visit. One that does not say is from the baseline."""
        return visit_name(self.since or baseline) == visit_name(visit)


def taken(
    given: GivenResults, visit: Visit, entry: Entry, references: Sequence[str], reference: str, settings: Settings
) -> Taken:
    """One implant's result against one of its `references`. The settings' points are listed by implant."""
    names = [against(entry.implant, reference), *([entry.implant] if len(references) == 1 else [])]
    rows = [row for row in given.rows if row.key[2].casefold() in map(str.casefold, names)]
    rows = rows or [row for row in given.rows if row.key[2].casefold() == entry.implant.casefold() and row.relative_to]
    refusal = _refusal(rows, visit, entry, reference)
    if not rows and any(row.key[2].casefold() == entry.implant.casefold() for row in given.rows):
        refusal = f"'{entry.implant}' has several references here, so the table of results needs a column relative_to."
    if refusal:
        return Taken({}, "", (Finding(Code.RESULT_UNUSABLE, Severity.ERROR, refusal, entry.implant),))
    row = rows[0]
    values = dict(row.values)
    if entry.side == "left" and visit.results_signs == "cage":
        values |= {name: 0.0 - values[name] for name in _REVERSED if name in values}
    for total, parts in (("total_translation_mm", MOTIONS[:3]), ("total_rotation_deg", MOTIONS[3:])):
        if all(part in values for part in parts):
            values[total] = math.hypot(*(values[part] for part in parts))
    doubts = [*_of_conventions(row, given, visit, entry, settings), *_of_sizes(values)]
    return Taken(
        values, row.reference_visit or given.at_rest, tuple(replace(one, implant=entry.implant) for one in doubts)
    )


def baseline_findings(given: GivenResults, visit: Visit) -> Iterator[Finding]:
    """An error if the patient's first visit has a result itself, so that the true baseline is not in the study."""
    if any(any(row.values.values()) and not row.reference_visit for row in given.rows) and not given.at_rest:
        message = (
            f"The table of results has a migration at {visit.name}, so that cannot be the baseline. "
            "Add a row for the visit that the results are measured from, and name the same table in it."
        )
        yield Finding(Code.RESULT_UNUSABLE, Severity.ERROR, message)


def earlier_start_findings(given: GivenResults, baseline: Visit) -> Iterator[Finding]:
    """An error for a follow-up whose table has a migration at the study's baseline too, and so begins earlier."""
    begins_earlier = any(visit_name(name) == visit_name(baseline.name) for name in given.follow_ups)
    if begins_earlier and not (given.at_rest or baseline.results or any(row.reference_visit for row in given.rows)):
        message = (
            f"The table of results has a migration at {baseline.name}, so it is measured from an earlier visit than "
            "this patient's first. Add that visit, with its radiographs or its coordinates."
        )
        yield Finding(Code.RESULT_UNUSABLE, Severity.ERROR, message)


def other_start(found: Taken, wanted: str, implant: str) -> Finding:
    """The error for a result that is not since the visit that it is wanted from."""
    since = f"'{found.since}'" if found.since else "the baseline"
    message = (
        f"The other program's result is since {since}, and cannot be made one since '{wanted}'. "
        f"Export it from there, and write '{wanted}' in its column reference_visit."
    )
    return Finding(Code.RESULT_UNUSABLE, Severity.ERROR, message, implant)


def nothing_to_measure_from(visit: str, implant: str) -> Finding:
    """The error for an examination whose baseline or reference visit is known only by its results."""
    message = (
        f"Only another program's results are given for '{visit}', so there are no beads to measure from. "
        "Give that visit its radiographs or a table of points."
    )
    return Finding(Code.NOTHING_TO_MEASURE_FROM, Severity.ERROR, message, implant)


def _refusal(rows: Sequence[Listed], visit: Visit, entry: Entry, reference: str) -> str:
    """Why the rows that may be this result give none, or nothing if they do."""
    whose = f"'{visit.patient} / {visit.name} / {entry.implant}'"
    if not rows:
        return f"The table of results has no row for {whose}. Spell the names alike in both tables, zeros and all."
    if len(rows) > 1:
        return f"The table of results has {whose} on lines {rows[0].line} and {rows[1].line}. List it once."
    row, own_bone = rows[0], str(bone_of(entry.implant))
    if not row.values or row.fault.startswith("Its status is 'failed'"):
        return f"The table of results has no migration on line {row.line}, for {whose}."
    if row.relative_to is not None and (row.relative_to or own_bone).casefold() != (reference or own_bone).casefold():
        return (
            f"The other program's result is relative to '{row.relative_to or own_bone}', and this study's to "
            f"'{reference or own_bone}'. If those are one body, name it alike in both tables' relative_to."
        )
    return ""


def _of_conventions(
    row: Listed, given: GivenResults, visit: Visit, entry: Entry, settings: Settings
) -> Iterator[Finding]:
    """Doubts that the other program's numbers mean what this study's do."""
    if row.fault:
        message = "The table of results does not have this row as ok. Exclude it here, or accept it if it is sound."
        yield _doubt(Code.RESULT_DOUBTED, message)
    if row.side and row.side != entry.side and entry.side in given.told.sides:  # or else its examination says so
        message = f"The side is given as {entry.side}, but the table of results says {row.side}. Check it."
        yield _doubt(Code.SIDES_DIFFER, message, f"{entry.side} {row.side}")
    if entry.side == "left" and visit.results_signs not in SIGNS and any(row.values.get(name) for name in _REVERSED):
        message = (
            "Nothing says whether the other program reversed tx, ry and rz for this left limb. In the column "
            "results_signs, write 'anatomical' if it did, or 'cage' to have them reversed here."
        )
        yield _doubt(Code.SIGNS_UNKNOWN, message)
    if given.unitless:
        message = (
            f"The table of results gives no unit for {', '.join(given.unitless)}. If they are in millimetres and "
            "degrees, say so in its header, as in 'tx (mm)' and 'rx (deg)'."
        )
        yield _doubt(Code.RESULT_DOUBTED, message, "unit")
    if entry.axes not in ("", DEFAULTS.axes):
        message = f"The axes {entry.axes} are not applied to finished results. Check that x is medial and y proximal."
        yield _doubt(Code.RESULT_DOUBTED, message, entry.axes)
    if parse_axes(settings.axes).of_model:
        message = "This study measures along the model's axes. Accept this if the other program did too."
        yield _doubt(Code.RESULT_DOUBTED, message, settings.axes)
    for what, points, measures in (
        ("translations", settings.reference_point_mm, MOTIONS[:3]),
        ("MTPM", settings.fictive_points_mm, ("mtpm_mm",)),
    ):
        if entry.implant in points and any(name in row.values for name in measures):
            message = f"This study sets its own points for the {what}. Accept this if the other program used the same."
            yield _doubt(Code.RESULT_DOUBTED, message, f"{what} {points[entry.implant]}")


def _of_sizes(values: Mapping[str, float]) -> Iterator[Finding]:
    """Doubts about numbers that no implant's motion gives, as with a wrong unit or a code for a missing value."""
    if not any(values.values()):
        yield _doubt(Code.RESULT_DOUBTED, "All of its numbers are 0. Check that this is no code for a gap.", "zero")
    elif any(abs(value) > _PLAUSIBLE for value in values.values()):
        message = f"The result is over {_PLAUSIBLE:g} mm or degrees. Check its unit, and that it is no code for a gap."
        yield _doubt(Code.IMPLAUSIBLE_MOTION, message)
    elif (mtpm_mm := values.get("mtpm_mm")) is not None:
        shift_mm = math.hypot(*(values.get(name, 0.0) for name in MOTIONS[:3]))
        turn_rad = math.radians(math.hypot(*(values.get(name, 0.0) for name in MOTIONS[3:])))
        least_mm = max(shift_mm, turn_rad * _REACH_MM[0])
        most_mm = shift_mm + turn_rad * _REACH_MM[1] if all(name in values for name in MOTIONS) else math.inf
        if mtpm_mm < 0 or not least_mm - _ROUNDING_MM <= mtpm_mm <= most_mm + _ROUNDING_MM:
            message = (
                f"An MTPM of {mtpm_mm:.2f} mm does not go with these translations and rotations. Check their units, "
                "and that the other program read them all at points of the implant."
            )
            yield _doubt(Code.RESULT_DOUBTED, message, "mtpm")


def _doubt(code: Code, message: str, facts: str = "") -> Finding:
    return Finding(code, Severity.WARNING, message, facts=facts)
