"""A trial's report, and its figures as files."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from rsa.core.codes import Code
from rsa.core.findings import Status, has_code
from rsa.formats.files import Files
from rsa.formats.layout import REPORT_PAGE, SETTINGS_FILE, SOFTWARE_FILE, WORKBOOK
from rsa.formats.stored.record import AuditRow, Record
from rsa.pipeline.patient.joint_rows import JOINT_MEASURES
from rsa.pipeline.patient.sides import SideCheck, is_rightly_midline
from rsa.report.answer_figure import answer_figure
from rsa.report.curves import trial_figures
from rsa.report.equipment import stated_diameters
from rsa.report.joint_figures import trial_joint_figures
from rsa.report.methods import methods
from rsa.report.rendering import in_a_row, render
from rsa.shapes.elementary import SHAPE_PREFIX
from rsa.trial.answer import answer_of
from rsa.trial.comparisons import (
    FURTHEST_LOG_LIMIT,
    LEAST_FOR_LOG_LIMITS,
    MOST_GROUPS_IN_PAIRS,
    Comparison,
    groups_of,
    why_not_compared,
)
from rsa.trial.follow_up import FATES, day_of_account, days_from_surgery, examination_dates, missed_by, tallies
from rsa.trial.outcome import Outcome
from rsa.trial.quality import qualities
from rsa.trial.statistics import GroupVisit, Precision, fates_of, group_names
from rsa.trial.summary import Trial, by_urgency
from rsa.trial.thresholds import CONTINUOUS_MM
from rsa.trial.waiting import waiting_for_review
from rsa.trial.wear import RATED

_Values = dict[str, Any]  # for the templates, by name


def report_files(
    trial: Trial,
    tables: Sequence[str],
    pictures: bool = True,
    record: Record | None = None,
    lock: AuditRow | None = None,
) -> Files:
    """Make `report.html` and its figures, by file name. `tables` are the files that stand beside it.

    `lock` is the row of the lock that this report is the copy of.
    """
    answer = answer_of(trial)
    of_answer = answer_figure(trial, answer) if answer else None
    figures, of_joints = trial_figures(trial), trial_joint_figures(trial)
    page = render(
        "report.html",
        trial=trial,
        record=record,
        lock=lock,
        by_patient={outcome.patient: outcome for outcome in trial.outcomes},
        answer=answer,
        answer_figure=of_answer,
        sides={one.side for outcome in trial.outcomes for one in outcome.implants.values()},
        figures=figures,
        joint_figures=of_joints,
        **_of_examinations(trial, pictures),
        **_of_results(trial),
        **_of_statistics(trial),
        **_of_comparisons(trial),
        **_of_follow_up(trial),
        has_diameter=bool(stated_diameters(trial.outcomes)),
        unsourced=_without_source(trial.outcomes),
        methods=methods(trial.outcomes, trial.settings),
        files=(*tables, WORKBOOK, SETTINGS_FILE, SOFTWARE_FILE),
    )
    drawn = filter(None, (of_answer, *figures, *of_joints))
    return {figure.file: figure.svg.encode() for figure in drawn} | {REPORT_PAGE: page.encode()}


def _of_examinations(trial: Trial, pictures: bool) -> _Values:
    """What the report says of the examinations, and of the checks of the sides."""
    visits = by_urgency(trial.outcomes)
    sides = [
        outcome.sides.get(name, SideCheck())
        for outcome in trial.outcomes
        for name, one in outcome.implants.items()
        if not is_rightly_midline(one.side, one.kind)
    ]
    return {
        "visits": visits,
        "dates": examination_dates(trial.outcomes),
        "doubtful": waiting_for_review(trial.outcomes),
        "corrected": [pair for pair in visits if pair[1].corrections or pair[1].lapsed],
        "signed": [pair for pair in visits if pair[1].signed_by],
        "pictures": pictures,
        "lettered": [pair for pair in visits if pictures and has_code(pair[1].findings, Code.BURNED_IN_TEXT)],
        "unchecked": sum(not (check.confirmed_by or check.doubted_by) for check in sides),
        "doubted": sum(bool(check.doubted_by) for check in sides),
    }


def _of_results(trial: Trial) -> _Values:
    """What became of the rows of `migration.csv`, `inducible.csv`, `wear.csv` and `joint_space.csv`."""
    rows = [(outcome, row) for outcome in trial.outcomes for row in outcome.rows]
    loaded = [(outcome, row) for outcome in trial.outcomes for row in outcome.inducible]
    named = [(outcome, name, row) for outcome in trial.outcomes for name, row in outcome.named_rows()]
    of_joints = {table: fates_of(row for o in trial.outcomes for row in getattr(o, table)) for table in JOINT_MEASURES}
    reference = trial.settings.reference_visit
    lacking = f"follow-up to measure from {reference}" if reference else "follow-up"
    apart = f", apart from double {'or loaded ' if loaded else ''}examinations"
    return {
        "fates": {"migration": fates_of(trial.rows), "inducible": fates_of(row for _, row in loaded)} | of_joints,
        "loaded": fates_of(row for outcome, row in rows if not (outcome.is_in_curve(row) or outcome.is_repeat(row))),
        "left_out_under_load": [(outcome, row) for outcome, row in loaded if row.status is not Status.OK],
        "doubles": fates_of(row for outcome, row in rows if outcome.is_repeat(row)),
        "left_out": [(outcome, row) for outcome, row in rows if row.status is not Status.OK],
        "accepted": [(outcome, name, row) for outcome, name, row in named if row.status is Status.OK and row.accepted],
        "no_follow_up": f"No patient has a {lacking}{apart if rows else ''}.",
    }


def _of_statistics(trial: Trial) -> _Values:
    """The groups' means and the precision, as the report's tables lay them out."""
    groups: dict[str, dict[tuple[str, str], dict[str, GroupVisit]]] = defaultdict(lambda: defaultdict(dict))
    for cell in trial.groups:
        groups[cell.implant][cell.group, cell.visit][cell.measure] = cell
    precisions: dict[str, list[Precision]] = defaultdict(list)
    for precision in trial.precisions:
        precisions[precision.implant].append(precision)
    return {
        "groups": groups,
        "precisions": precisions,
        "qualities": qualities(trial.apart),
        "rated": RATED,
        "continuous_mm": CONTINUOUS_MM,
    }


def _of_comparisons(trial: Trial) -> _Values:
    """The differences between groups, and all that is in none of them."""
    names = group_names(trial.outcomes)
    named = [group for group in names if group]
    return {
        "group_names": names,
        "has_groups": bool(named),
        "compares": len(named) > 1,
        "comparisons": _by_pair(trial.comparisons),
        "notes_of": _notes_of,
        "not_compared": list(_not_compared(trial)),
        "ungrouped": [o for o in trial.outcomes if not all(one.group for one in o.implants.values())],
        "least_for_log_limits": LEAST_FOR_LOG_LIMITS,
        "furthest_log_limit": FURTHEST_LOG_LIMIT,
    }


def _of_follow_up(trial: Trial) -> _Values:
    """The account of every patient at every visit."""
    return {
        "day_of_account": day_of_account(trial.outcomes, trial.date),
        "days": days_from_surgery(trial.attendances),
        "tallies": tallies(trial.attendances),
        "FATES": FATES,
        "revised": [(o, name, one) for o in trial.outcomes for name, one in o.implants.items() if one.revision_date],
        "missed": missed_by(trial.attendances),
    }


def _not_compared(trial: Trial) -> Iterator[str]:
    """Say which implants, pairs of groups and tables have no comparison, and why."""
    compared = {one.implant for one in trial.comparisons}
    for implant in sorted({name for outcome in trial.apart for name in outcome.implants}):
        groups = groups_of(trial.apart, implant)
        if implant not in compared:
            yield f"Groups are not compared for '{implant}'. {why_not_compared(trial.apart, implant)}"
        elif len(groups) > MOST_GROUPS_IN_PAIRS:
            yield f"'{implant}' has over {MOST_GROUPS_IN_PAIRS} groups, so each is compared only with '{groups[0]}'."
    if joints := [table.replace("_", " ") for table, cells in trial.joint_visits.items() if cells]:
        yield f"The program compares groups in migration only. For {in_a_row(joints)}, each group's mean is below."


def _notes_of(by_visit: Mapping[str, Sequence[Comparison]]) -> dict[tuple[str, tuple[str, ...]], list[str]]:
    """List the visits at which a note stands on exactly the same measures, by that note and those measures."""
    visits = defaultdict(list)
    for visit, found in by_visit.items():
        for note in dict.fromkeys(one.note for one in found if one.note):
            visits[note, tuple(one.measure for one in found if one.note == note)].append(visit)
    return visits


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
