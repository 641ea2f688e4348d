"""A trial's report, and its figures as files."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from rsa.core.codes import Code
from rsa.core.findings import Status, has_code
from rsa.core.stated_thresholds import unmatched_thresholds
from rsa.formats.files import Files
from rsa.formats.layout import REPORT_PAGE, SETTINGS_FILE, SOFTWARE_FILE, WORKBOOK
from rsa.formats.stored.record import AuditRow, Record
from rsa.pipeline.patient.joint_rows import JOINT_MEASURES
from rsa.pipeline.patient.sides import SideCheck, is_rightly_midline
from rsa.report.answer_figure import answer_figure
from rsa.report.curves import trial_figures
from rsa.report.equipment import stated_diameters
from rsa.report.grids import differences_by_pair, means_by_visit, notes_of
from rsa.report.joint_figures import trial_joint_figures
from rsa.report.journal.figure_files import AFRESH, Drawing
from rsa.report.journal.page import paper_files
from rsa.report.methods import methods
from rsa.report.rendering import in_months, render
from rsa.report.statistical_methods import statistical_methods
from rsa.shapes.elementary import SHAPE_PREFIX
from rsa.trial.answer import answer_of
from rsa.trial.comparisons import MOST_GROUPS_IN_PAIRS, why_not_compared
from rsa.trial.follow_up import FATES, day_of_account, days_from_surgery, examination_dates, missed_by, tallies
from rsa.trial.outcome import Outcome
from rsa.trial.quality import qualities
from rsa.trial.statistics import Precision, fates_of, group_names
from rsa.trial.summary import Trial, by_urgency
from rsa.trial.thresholds import RYD
from rsa.trial.waiting import waiting_for_review
from rsa.trial.wear import RATED

_Values = dict[str, Any]  # for the templates, by name


def report_files(
    trial: Trial,
    tables: Sequence[str],
    pictures: bool = True,
    record: Record | None = None,
    lock: AuditRow | None = None,
    drawing: Drawing = AFRESH,
) -> Files:
    """Make `report.html`, `paper.html` and their figures, by file name. `tables` are the files that stand beside it.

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
        **_of_further_analyses(trial),
        **_of_follow_up(trial),
        has_diameter=bool(stated_diameters(trial.outcomes)),
        unsourced=_without_source(trial.outcomes),
        methods=methods(trial.outcomes, trial.settings),
        statistical_methods=statistical_methods(trial),
        files=(*tables, WORKBOOK, SETTINGS_FILE, SOFTWARE_FILE),
    )
    drawn = list(filter(None, (of_answer, *figures, *of_joints)))
    files = {figure.file: figure.svg.encode() for figure in drawn} | {REPORT_PAGE: page.encode()}
    return files | paper_files(trial, drawn, drawing, lock)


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
        # The report finds the faults of the statistics' settings anew, since those can change without a run.
        "problems": [problem for problem in trial.problems if problem.code != Code.ANALYSIS_SETTING],
        "pictures": pictures,
        "scanned": sum(outcome.is_scanned for outcome in trial.outcomes),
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
    precisions: dict[str, list[Precision]] = defaultdict(list)
    for precision in (*trial.precisions, *trial.precisions_of_totals):
        precisions[precision.implant].append(precision)
    enrolled = {(name, one.group) for outcome in trial.apart for name, one in outcome.implants.items()}
    return {
        "means_by_visit": means_by_visit,
        "precisions": precisions,
        "qualities": qualities(trial.apart),
        "rated": RATED,
        "ryd": RYD,
        "unmatched_thresholds": list(unmatched_thresholds(trial.settings.thresholds, enrolled)),
        "of_unknown_kind": {name for o in trial.apart for name, one in o.implants.items() if one.kind == "other"},
        "has_stems": any(one.kind == "stem" for outcome in trial.outcomes for one in outcome.implants.values()),
    }


def _of_comparisons(trial: Trial) -> _Values:
    """The differences between groups, and all that is in none of them."""
    names = group_names(trial.outcomes)
    named = [group for group in names if group]
    return {
        "group_names": names,
        "has_groups": bool(named),
        "compares": len(named) > 1,
        "differences_by_pair": differences_by_pair,
        "notes_of": notes_of,
        "not_compared": list(_not_compared(trial)),
        "ungrouped": [o for o in trial.outcomes if not all(one.group for one in o.implants.values())],
    }


def _of_further_analyses(trial: Trial) -> _Values:
    """Who is in the per-protocol analysis, by group, and what could not be done as the settings ask."""
    names, left_out = group_names(trial.outcomes), trial.protocol.left_out if trial.protocol else {}
    members = defaultdict(list)
    for outcome in trial.outcomes:
        for group in {names[one.group] for one in outcome.implants.values()}:
            members[group].append(outcome.patient)
    return {
        "protocol_counts": {
            group: (len(members[group]), sum(patient in left_out for patient in members[group]))
            for group in names.values()
        },
        "refused": list(
            filter(None, (*trial.covariates.refused, trial.protocol and trial.protocol.refused, _later_rates(trial)))
        ),
    }


def _later_rates(trial: Trial) -> str:
    """A warning if there are rates of wear, but no result at the time that they are said to begin at."""
    rates = trial.wear_rates
    if any(rate.bedding_in is not None for rate in rates) or all(rate.rate_per_year is None for rate in rates):
        return ""
    return (
        f"No hip has a result that is ok at {in_months(trial.settings.bedding_in_months)}, where bedding-in is set to "
        "end. So the rates of wear begin at a later visit. Check the setting bedding_in_months."
    )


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
    for block in trial.main.of_kinds("migration", "load", "wear", "joint_space"):
        implant, groups = block.subject.implant, block.subject.groups
        if not block.comparisons:
            yield f"Groups are not compared for '{implant}'. {why_not_compared(block.subject)}"
        elif len(groups) > MOST_GROUPS_IN_PAIRS:
            yield f"'{implant}' has over {MOST_GROUPS_IN_PAIRS} groups, so each is compared only with '{groups[0]}'."


def _without_source(outcomes: Sequence[Outcome]) -> list[str]:
    """List the implants with a mesh whose source no row of the study table states."""
    meshed, stated = set(), set()
    for outcome in outcomes:
        rows = [row for row in outcome.rows if row.tx_mm is not None and not row.model_used.startswith(SHAPE_PREFIX)]
        meshed |= {row.implant for row in rows if outcome.implants[row.implant].has_model}
        stated |= {name for name, implant in outcome.implants.items() if implant.model_source}
    return sorted(meshed - stated)
