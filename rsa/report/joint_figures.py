"""Wear and joint space over time, and where a knee's condyles are lowest."""

from collections.abc import Iterator, Sequence
from itertools import cycle

import numpy as np

from rsa.core.findings import Status
from rsa.formats.layout import FIGURES
from rsa.pipeline.patient.joint_rows import HEIGHT_CHANGES, WEAR_MEASURES, JointRow
from rsa.report.charts import COLOURS, Point, Series, line_chart
from rsa.report.curves import Figure, Timeline, curve_of, group_colours, mean_series, measure_series
from rsa.report.rendering import MEASURE_NAMES, render
from rsa.trial.outcome import Outcome
from rsa.trial.statistics import group_names
from rsa.trial.summary import Trial
from rsa.trial.wear import group_of

_OF_PATIENTS = {
    "wear": ("Head penetration (mm)", WEAR_MEASURES[:3]),
    "joint_space": ("Change in height (mm)", HEIGHT_CHANGES),
}
_OF_TRIALS = {"wear": ("wear_y_mm", "wear_2d_mm", "wear_3d_mm"), "joint_space": HEIGHT_CHANGES}
_TRAY_WIDTH, _TRAY_HEIGHT = 330, 200


def patient_joint_figures(outcome: Outcome) -> list[Figure]:
    """Draw a patient's wear and joint space. Each figure has `wear` or `joint_space` in place of an implant's name."""
    timeline, figures = Timeline([outcome]), []
    for table, (label, measures) in _OF_PATIENTS.items():
        sides = _by_side(outcome, getattr(outcome, table))
        for side, rows in sides.items():
            suffix = f" {side}" if len(sides) > 1 else ""
            if series := measure_series(timeline, outcome, rows, measures):
                title = f"{outcome.patient} {table.replace('_', ' ')}{suffix}".strip()
                svg = line_chart(title, label, timeline.abscissa, series)
                figures.append(Figure(table, f"{FIGURES}/joint {table}{suffix}.svg".replace(" ", "_"), svg))
    return figures + list(_contact_figure(outcome))


def trial_joint_figures(trial: Trial) -> list[Figure]:
    """Draw, for each measure, every patient faintly and each group's mean with its interval."""
    timeline, names = Timeline(trial.pooled), group_names(trial.outcomes)
    colours = group_colours(trial)
    figures = []
    for table, measures in _OF_TRIALS.items():
        for measure in measures:
            series = [
                Series(outcome.patient, colours[names[group_of(outcome, rows[0])]], points, faint=True)
                for outcome in trial.pooled
                for rows in _by_side(outcome, [r for r in getattr(outcome, table) if r.status is Status.OK]).values()
                if (points := curve_of(timeline, outcome, rows, measure))
            ]
            for group, colour in colours.items():
                cells = [cell for cell in trial.joint_visits[table] if cell.group == group]
                visits = [(cell.visit, cell.days, cell.summaries[measure]) for cell in cells]
                series += mean_series(timeline, group, colour, Point(0, 0), visits)
            if series:
                svg = line_chart(table.replace("_", " "), MEASURE_NAMES[measure][1], timeline.abscissa, series)
                figures.append(Figure(table, f"{FIGURES}/joint_{measure}.svg", svg))
    return figures


def _by_side(outcome: Outcome, rows: Sequence[JointRow]) -> dict[str, list[JointRow]]:
    """Group rows by their side, without the second halves of double examinations."""
    rows = [row for row in rows if outcome.is_in_curve(row)]
    return {side: [row for row in rows if row.side == side] for side in dict.fromkeys(row.side for row in rows)}


def _contact_figure(outcome: Outcome) -> Iterator[Figure]:
    """Draw the condyles' lowest points on the tray from above, with its front at the top, as it lies in this limb."""
    rows = [row for row in outcome.joint_space if row.medial_mm is not None and row.side == outcome.joint_space[0].side]
    if not (rows and outcome.tray_outline_mm):
        return
    outline_mm = np.array(outcome.tray_outline_mm)
    medial = 1 if rows[0].side == "left" else -1  # the direction on the page
    scale = float(min(np.array([_TRAY_WIDTH, _TRAY_HEIGHT]) / np.ptp(outline_mm, axis=0)))
    middle_mm = (outline_mm.min(0) + outline_mm.max(0)) / 2

    def at(x_mm: float | None, z_mm: float | None) -> tuple[float, float]:
        """Return the place on the page of a point of the tray."""
        x_px = 220 + medial * scale * ((x_mm or 0) - middle_mm[0])
        return round(x_px, 1), round(150 - scale * ((z_mm or 0) - middle_mm[1]), 1)

    svg = render(
        "contacts.svg",
        title=f"{outcome.patient} lowest points of the condyles".strip(),
        outline=[at(*point) for point in outline_mm[np.argsort(np.arctan2(*(outline_mm - middle_mm).T))].tolist()],
        visits=[
            (row, colour, at(row.medial_x_mm, row.medial_z_mm), at(row.lateral_x_mm, row.lateral_z_mm))
            for row, colour in zip(rows, cycle(COLOURS), strict=False)
        ],
        sides=("lateral", "medial")[::medial],
        ten_mm=round(10 * scale, 1),
    )
    yield Figure("joint_space", f"{FIGURES}/joint_contacts.svg", svg)
