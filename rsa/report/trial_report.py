"""A trial's report, and its figures as files."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from statistics import median

from rsa.core.findings import Status
from rsa.formats.files import Files
from rsa.formats.layout import REPORT_PAGE, SETTINGS_FILE, WORKBOOK
from rsa.pipeline.course.sides import SideCheck
from rsa.report.curves import trial_figures
from rsa.report.joint_figures import trial_joint_figures
from rsa.report.methods import methods
from rsa.report.rendering import render
from rsa.trial.outcome import Outcome
from rsa.trial.statistics import GroupVisit, Precision, group_names
from rsa.trial.summary import Trial, by_urgency
from rsa.trial.thresholds import CONTINUOUS_MM


def report_files(trial: Trial, tables: Sequence[str], pictures: bool = True) -> Files:
    """`report.html` and its figures, by file name. `tables` are the files that stand beside it."""
    figures, of_joints = trial_figures(trial), trial_joint_figures(trial)
    groups: dict[str, dict[tuple[str, str], dict[str, GroupVisit]]] = defaultdict(lambda: defaultdict(dict))
    for cell in trial.groups:
        groups[cell.implant][cell.group, cell.visit][cell.measure] = cell
    precisions: dict[str, list[Precision]] = defaultdict(list)
    for precision in trial.precisions:
        precisions[precision.implant].append(precision)
    visits = by_urgency(trial.outcomes)
    rows = [(outcome, row) for outcome in trial.outcomes for row in outcome.rows]
    sides = [outcome.sides.get(name, SideCheck()) for outcome in trial.outcomes for name in outcome.implants]
    page = render(
        "report.html",
        trial=trial,
        visits=visits,
        doubtful=[pair for pair in visits if pair[1].doubts],
        corrected=[pair for pair in visits if pair[1].corrections],
        left_out=[(outcome, row) for outcome, row in rows if row.status is not Status.OK],
        accepted=[(outcome, row) for outcome, row in rows if row.status is Status.OK and row.accepted],
        statuses=Counter("excluded" if row.excluded else row.status.value for row in trial.rows),
        lettered=[pair for pair in visits if pictures and any(f.code == "burned-in-text" for f in pair[1].findings)],
        unchecked=sum(not (check.confirmed_by or check.doubted_by) for check in sides),
        doubted=sum(bool(check.doubted_by) for check in sides),
        by_patient={outcome.patient: outcome for outcome in trial.outcomes},
        figures=figures,
        joint_figures=of_joints,
        groups=groups,
        precisions=precisions,
        days=_days_from_surgery(trial.outcomes),
        continuous_mm=CONTINUOUS_MM,
        methods=methods(trial.outcomes, trial.settings),
        files=(*tables, WORKBOOK, SETTINGS_FILE),
    )
    return {figure.file: figure.svg.encode() for figure in figures + of_joints} | {REPORT_PAGE: page.encode()}


def _days_from_surgery(outcomes: Sequence[Outcome]) -> list[tuple[str, str, int, float, int, int]]:
    """Group, visit, n, median, least and most. An examination counts once, however many implants it holds."""
    names, days = group_names(outcomes), defaultdict(list)
    for outcome in outcomes:
        for group, surgery in dict.fromkeys((one.group, one.surgery_date) for one in outcome.implants.values()):
            for visit in outcome.visits:
                if surgery and visit.date and not visit.repeat_of and not visit.excluded:
                    days[names[group], visit.name].append((visit.date - surgery).days)
    rows = [(*key, len(found), float(median(found)), min(found), max(found)) for key, found in days.items()]
    return sorted(rows, key=lambda row: (row[0], row[3]))
