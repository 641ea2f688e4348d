"""A trial's report, and its figures as files."""

from collections import Counter, defaultdict
from collections.abc import Sequence

from rsa.core.codes import Code
from rsa.core.findings import Status, has_code
from rsa.formats.files import Files
from rsa.formats.layout import REPORT_PAGE, SETTINGS_FILE, SOFTWARE_FILE, WORKBOOK
from rsa.formats.stored.record import Record
from rsa.pipeline.patient.sides import SideCheck
from rsa.report.curves import trial_figures
from rsa.report.equipment import stated_diameters
from rsa.report.joint_figures import trial_joint_figures
from rsa.report.methods import methods
from rsa.report.rendering import render
from rsa.shapes.elementary import SHAPE_PREFIX
from rsa.trial.comparisons import Comparison
from rsa.trial.follow_up import FATES, days_from_surgery, missed_by, tallies
from rsa.trial.outcome import Outcome
from rsa.trial.quality import qualities
from rsa.trial.statistics import GroupVisit, Precision
from rsa.trial.summary import Trial, by_urgency
from rsa.trial.thresholds import CONTINUOUS_MM
from rsa.trial.wear import RATED


def report_files(trial: Trial, tables: Sequence[str], pictures: bool = True, record: Record | None = None) -> Files:
    """Make `report.html` and its figures, by file name. `tables` are the files that stand beside it."""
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
        record=record,
        visits=visits,
        doubtful=[pair for pair in visits if pair[1].doubts],
        corrected=[pair for pair in visits if pair[1].corrections],
        signed=[pair for pair in visits if pair[1].signed_by],
        left_out=[(outcome, row) for outcome, row in rows if row.status is not Status.OK],
        accepted=[(outcome, row) for outcome, row in rows if row.status is Status.OK and row.accepted],
        statuses=Counter("excluded" if row.excluded else row.status.value for row in trial.rows),
        lettered=[pair for pair in visits if pictures and has_code(pair[1].findings, Code.BURNED_IN_TEXT)],
        unchecked=sum(not (check.confirmed_by or check.doubted_by) for check in sides),
        doubted=sum(bool(check.doubted_by) for check in sides),
        by_patient={outcome.patient: outcome for outcome in trial.outcomes},
        figures=figures,
        joint_figures=of_joints,
        groups=groups,
        precisions=precisions,
        days=days_from_surgery(trial.pooled),
        comparisons=_by_pair(trial.comparisons),
        tallies=tallies(trial.attendances),
        fates=FATES,
        revised=[(o, name, one) for o in trial.outcomes for name, one in o.implants.items() if one.revision_date],
        missed=missed_by(trial.attendances),
        qualities=qualities(trial.outcomes),
        has_diameter=bool(stated_diameters(trial.outcomes)),
        unsourced=_without_source(trial.outcomes),
        rated=RATED,
        continuous_mm=CONTINUOUS_MM,
        methods=methods(trial.outcomes, trial.settings),
        files=(*tables, WORKBOOK, SETTINGS_FILE, SOFTWARE_FILE),
    )
    return {figure.file: figure.svg.encode() for figure in figures + of_joints} | {REPORT_PAGE: page.encode()}


def _by_pair(comparisons: Sequence[Comparison]) -> dict[tuple[str, str, str], dict[str, list[Comparison]]]:
    """Group comparisons by implant, group and reference group, and then by visit."""
    pairs: dict[tuple[str, str, str], dict[str, list[Comparison]]] = defaultdict(lambda: defaultdict(list))
    for row in comparisons:
        pairs[row.implant, row.group, row.reference_group][row.visit].append(row)
    return pairs


def _without_source(outcomes: Sequence[Outcome]) -> list[str]:
    """List the implants with a mesh whose source no row of the study table states."""
    meshed, stated = set(), set()
    for outcome in outcomes:
        rows = [row for row in outcome.rows if row.tx_mm is not None and not row.model_used.startswith(SHAPE_PREFIX)]
        meshed |= {row.implant for row in rows if outcome.implants[row.implant].has_model}
        stated |= {name for name, implant in outcome.implants.items() if implant.model_source}
    return sorted(meshed - stated)
