"""What a trial has found in its primary outcome: each group's mean, and the differences between them."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from rsa.core.findings import Status
from rsa.pipeline.results import Migration
from rsa.trial.comparisons import Comparison, groups_of, why_not_compared
from rsa.trial.primary import Primary, primary_of
from rsa.trial.statistics import Summary, fates_of, group_names, summary_of
from rsa.trial.summary import Trial

_MOST_DIFFERENCES = 3  # chosen: of more, only those from one reference group fit a sentence


@dataclass(frozen=True)
class GroupAnswer:
    """One group's values that are ok, by patient, and their plain `summary`.

    `mean` is the one that the differences are of, which is the mixed model's where groups are compared.
    """

    name: str
    values: dict[str, float]
    summary: Summary
    mean: float | None


@dataclass(frozen=True)
class Answer:
    """The result in the primary outcome. `notes` say why a difference or its interval is missing.

    `further_differences` are in the tables only. `fates` counts the migrations of the implant at the visit, as
    `fates_of` does. Of those that are ok, some may be `without_measure`, and some in no group above and so `ungrouped`.
    """

    primary: Primary
    groups: list[GroupAnswer]
    differences: list[Comparison]
    further_differences: int
    notes: list[str]
    fates: Counter[str]
    without_measure: int
    ungrouped: int


def answer_of(trial: Trial) -> Answer | None:
    """The trial's answer, or None if it has no follow-up."""
    if not (primary := primary_of(trial.pooled, trial.settings)):
        return None
    implant, measure, visit = primary.implant, primary.measure, primary.visit
    by_group: dict[str, list[Migration]] = defaultdict(list)
    for outcome in trial.pooled:
        for row in outcome.rows:
            if (row.implant, row.visit) == (implant, visit) and outcome.is_in_curve(row):
                by_group[outcome.implants[implant].group].append(row)
    rows = [row for own in by_group.values() for row in own]

    pairs = [one for one in trial.comparisons if (one.implant, one.measure, one.visit) == (implant, measure, visit)]
    differences = [one for one in pairs if one.difference is not None]
    shown = differences
    if len(differences) > _MOST_DIFFERENCES:
        shown = [one for one in differences if one.reference_group == differences[0].reference_group]
    notes = [one.note for one in pairs if one in shown or one.difference is None]

    names, means = group_names(trial.pooled), _model_means(differences)
    listed = groups_of(trial.pooled, implant) if pairs else sorted(by_group, key=lambda group: (not group, group))
    return Answer(
        primary=primary,
        groups=[_of_group(names[group], by_group[group], measure, means.get(group)) for group in listed],
        differences=shown,
        further_differences=len(differences) - len(shown),
        notes=list(filter(None, dict.fromkeys(notes))) if pairs else [why_not_compared(trial.pooled, implant)],
        fates=fates_of(rows),
        without_measure=sum(row.status is Status.OK and getattr(row, measure) is None for row in rows),
        ungrouped=summary_of(by_group[""], measure).n if pairs else 0,
    )


def _model_means(differences: Sequence[Comparison]) -> dict[str, float | None]:
    """The means that these differences are of, by group."""
    of_references = {one.reference_group: one.reference_mean for one in differences}
    return of_references | {one.group: one.mean for one in differences}


def _of_group(name: str, rows: Sequence[Migration], measure: str, model_mean: float | None) -> GroupAnswer:
    """One group's part of the answer."""
    values = {row.patient: getattr(row, measure) for row in rows if row.status is Status.OK}
    summary = summary_of(rows, measure)
    measured = {patient: value for patient, value in values.items() if value is not None}
    return GroupAnswer(name, measured, summary, summary.mean if model_mean is None else model_mean)
