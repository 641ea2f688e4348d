"""`paper.html`: a trial's flow diagram, tables and figures as a manuscript needs them. It names no patient."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from rsa.formats.files import Files
from rsa.formats.layout import FIGURES, FLOW_DIAGRAM, PAPER_PAGE
from rsa.formats.stored.record import AuditRow
from rsa.report.charts import Curves, Strips, Svg
from rsa.report.curves import Figure
from rsa.report.journal.baseline import baseline_table
from rsa.report.journal.continuous import continuous_tables
from rsa.report.journal.figure_files import NO_MATPLOTLIB, Drawing, Shown, files_of, lacks_matplotlib
from rsa.report.journal.flow import OTHERWISE, flows
from rsa.report.journal.lettering import MM_PER_PT, SMALL_PT
from rsa.report.journal.measurement import bead_tables, precision_tables
from rsa.report.journal.own_columns import column_in_words
from rsa.report.journal.results import adjusted_tables, result_tables
from rsa.report.journal.table import PaperTable
from rsa.report.rendering import in_a_row, render
from rsa.trial.follow_up import day_of_account
from rsa.trial.statistics import fates_of
from rsa.trial.summary import Trial

GENERATOR = "<!-- Every run of rsa-migration replaces this page. -->"  # tells it from a user's own of its name

_TOOLTIP = re.compile(r"<title>.*?</title>", re.DOTALL)


@dataclass(frozen=True)
class _Plate:
    """A figure with its legend. `stem` is its files' name without the suffix."""

    stem: str
    svg: str
    shows: Shown
    legend: str


def paper_files(trial: Trial, figures: Sequence[Figure], drawing: Drawing, lock: AuditRow | None = None) -> Files:
    """Make the page and the flow diagrams, and if the settings ask for it, every figure's PDF and TIFF files."""
    diagrams, charts = list(_diagrams(trial)), list(_charts(figures))
    is_lacking = lacks_matplotlib(trial.settings)
    can_draw = trial.settings.journal_figures and not is_lacking
    drawn = {one.stem: files_of(one.stem, one.shows, drawing) for one in (*diagrams, *charts) if can_draw}
    page = render(
        "paper.html",
        "rsa.report.journal",
        generator=GENERATOR,
        trial=trial,
        lock=lock,
        for_review=fates_of(row for outcome in trial.outcomes for row in outcome.all_rows)["review"],
        diagrams=diagrams,
        sections=_tables(trial),
        refused=[*trial.covariates.refused, *filter(None, [trial.protocol and trial.protocol.refused])],
        charts=charts,
        drawn=drawn,
        no_matplotlib=NO_MATPLOTLIB if is_lacking else "",
    )
    files = {f"{one.stem}.svg": one.svg.encode() for one in diagrams} | {PAPER_PAGE: page.encode()}
    return files | {name: content for own, _ in drawn.values() for name, content in own.items()}


def _tables(trial: Trial) -> dict[str, list[PaperTable]]:
    """Return the tables by section, in the order in which a paper has them."""
    main, per_protocol = trial.main, trial.per_protocol
    is_scanned = all(outcome.is_scanned for outcome in trial.outcomes)
    sections = {
        "Patients": [baseline_table(trial)],
        "Results": [*result_tables(trial, main), *continuous_tables(trial)],
        "Precision" if is_scanned else "Precision and beads": [*precision_tables(trial), *bead_tables(trial)],
        "Adjusted for covariates": list(adjusted_tables(trial, main)),
    }
    if per_protocol:
        sections["Per protocol"] = [*result_tables(trial, per_protocol), *adjusted_tables(trial, per_protocol)]
    return {title: tables for title, tables in sections.items() if tables}


def _diagrams(trial: Trial) -> Iterator[_Plate]:
    """Yield the flow diagrams."""
    day = day_of_account(trial.outcomes, trial.date)
    for place, flow in enumerate(flows(trial), start=1):
        legend = f"Flow of patients and examinations: {in_a_row(flow.implants)}."
        legend += " The counts hold for each of these." * (len(flow.implants) > 1)
        legend += " At each visit, the lines under the heading add up to the group's patients."
        if day:
            legend += f" A visit counts as missed if it was due by {day}."
        if flow.lists_otherwise:
            legend += f" Those {OTHERWISE} have that examination under another name, or as a double or a loaded one."
        svg = render("flow.svg", "rsa.report.journal", flow=flow, font_mm=SMALL_PT * MM_PER_PT)
        yield _Plate(f"{FIGURES}/{FLOW_DIAGRAM}{f'_{place}' * (place > 1)}", svg, flow, legend)


def _charts(figures: Sequence[Figure]) -> Iterator[_Plate]:
    """Yield the report's figures, without the tooltips that name patients."""
    for figure in figures:
        if isinstance(figure.svg, Svg):
            shows = figure.svg.shows
            legend = _of_curves(shows) if isinstance(shows, Curves) else _of_strips(shows)
            yield _Plate(figure.file.removesuffix(".svg"), _TOOLTIP.sub("", figure.svg), shows, legend)


def _of_curves(chart: Curves) -> str:
    """Write a line chart's legend."""
    limits = [end for one in chart.series if not one.faint for point in one.points for end in point.interval or ()]
    legend = f"{chart.label}; {chart.title}. Markers are means"
    legend += ", and bars their 95% confidence intervals." if limits else "."
    if any(not min(chart.y_ticks) <= limit <= max(chart.y_ticks) for limit in limits):
        legend += " A bar without a cap runs off the chart."
    return legend + " Thin lines are single patients." * any(one.faint for one in chart.series)


def _of_strips(chart: Strips) -> str:
    """Write the legend of the primary outcome's figure."""
    legend = f"{chart.groups.label}; {chart.title}. Dots are single patients, and diamonds are "
    if chart.differences:
        legend += "the model's group means. The other panel has the difference between groups."
        if chart.adjusted_for:
            legend += f" Both are adjusted for {in_a_row(map(column_in_words, chart.adjusted_for))}."
    else:
        legend += "group means."
    strips = (*chart.groups.strips, *(chart.differences.strips if chart.differences else ()))
    return legend + " Bars are 95% confidence intervals." * any(one.interval for one in strips)
