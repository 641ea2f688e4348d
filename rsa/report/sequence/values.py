"""The small tables that give one frame's values, with the text of each cell in every frame."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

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

_Rows = Mapping[str, Sequence[str]]  # each row's measures, by its label

_AXES = ("x", "y", "z")
_KNEE_ANGLES = {"flexion_deg": "Flexion", "internal_rotation_deg": "Internal rotation", "varus_deg": "Varus"}
_CONDYLES = {
    "Medial condyle (mm)": ("medial_x_mm", "medial_y_mm", "medial_z_mm"),
    "Lateral condyle (mm)": ("lateral_x_mm", "lateral_y_mm", "lateral_z_mm"),
}
_FINE_SD = 0.01  # mm or degrees. Chosen: a smaller standard deviation needs a third decimal


@dataclass(frozen=True)
class ValueTable:
    """`rows` has, by each label, a cell for each heading. A cell has its value and standard deviation in each frame."""

    title: str
    headings: Sequence[str]
    rows: Mapping[str, Sequence[Sequence[tuple[str, str]]]]
    statuses: Sequence[str]


def value_tables(joints: Sequence[JointSamples], implants: Sequence[ImplantSamples]) -> list[ValueTable]:
    """Return the tables of each joint, and then of each implant. One that has no number in any frame is left out."""
    tables = []
    for joint in joints:
        title, samples = f"{joint.implant} against {joint.reference}", joint.samples
        if joint.is_knee:
            angles = [measure for measure in _KNEE_ANGLES if any(measure in sample.values for sample in samples)]
            tables.append(_table(title, [_KNEE_ANGLES[name] for name in angles], {"Angle (°)": angles}, samples))
            tables.append(_table("Lowest points", ("Medial", "Height", "Anterior"), _CONDYLES, samples))
        else:
            place = {"Centre (mm)": CENTRE, "Angles (°)": ANGLES} if joint.shows_place else {}
            tables.append(
                _table(title, _AXES, {**place, **(_change_rows(joint.origin) if joint.origin else {})}, samples)
            )
            headings = [words.capitalize() for words in SEPARATION_WORDS.values()]
            tables.append(_table(title, headings, {"Separation (mm)": list(SEPARATION_WORDS)}, samples))
    for implant in implants:
        rows = {"Centre (mm)": CENTRE, **_change_rows(implant.origin)}
        tables.append(_table(implant.implant, _AXES, rows, implant.samples))
    return [table for table in tables if table.rows]


def _change_rows(origin: int) -> _Rows:
    return {f"Shift since frame {origin} (mm)": SHIFT, f"Turn since frame {origin} (°)": TURN}


def _table(title: str, headings: Sequence[str], rows: _Rows, samples: Sequence[Sample]) -> ValueTable:
    """Return a table of those rows that have a number in some frame."""
    cells = {}
    for label, measures in rows.items():
        if any(measure in sample.values for measure in measures for sample in samples):
            sds = [sample.sds[measure] for measure in measures for sample in samples if sample.sds.get(measure)]
            digits = 3 if min(sds, default=_FINE_SD) < _FINE_SD else 2
            cells[label] = [[_cell(sample, measure, digits) for sample in samples] for measure in measures]
    return ValueTable(title, headings, cells, [sample.status.value for sample in samples])


def _cell(sample: Sample, measure: str, digits: int) -> tuple[str, str]:
    """Return a value and its standard deviation as text. What was not measured is empty, and so is an SD of 0."""
    value, sd = sample.values.get(measure), sample.sds.get(measure)
    if value is None:
        return "", ""
    return f"{value:z.{digits}f}", f"± {sd:.{digits}f}" if sd else ""
