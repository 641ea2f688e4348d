"""What a trial has found in its primary outcome: each group's mean, and the differences between them."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from rsa.trial.comparisons import Comparison, why_not_compared
from rsa.trial.courses import Course
from rsa.trial.primary import Primary, primary_of
from rsa.trial.statistics import Summary, group_names, summarise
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

    `further_differences` are in the tables only. `fates` counts the results of the implant at the visit, as
    `fates_of` does. Of those that are ok, some may be `without_measure`, some in no group above and so `ungrouped`,
    and some `without_covariates`.

    The means and differences are `adjusted_for` some covariates, and then the `unadjusted` ones stand beside them.
    If covariates could not be allowed for, `not_adjusted` says why. `per_protocol` has that analysis's differences,
    and `is_protocol_adjusted` says of which model.
    """

    primary: Primary
    groups: list[GroupAnswer]
    differences: list[Comparison]
    further_differences: int
    notes: list[str]
    fates: Counter[str]
    without_measure: int
    ungrouped: int
    without_covariates: int = 0
    adjusted_for: tuple[str, ...] = ()
    unadjusted: Sequence[Comparison] = ()
    not_adjusted: Sequence[str] = ()
    per_protocol: Sequence[Comparison] = ()
    is_protocol_adjusted: bool = False
    n_imported: int = 0  # of the values that count


def answer_of(trial: Trial) -> Answer | None:
    """The trial's answer, or None if it has no follow-up."""
    subjects = [block.subject for block in trial.main.blocks]
    if not (primary := primary_of(trial.pooled, trial.settings, subjects)):
        return None
    block = trial.main.block_of(primary.implant, primary.measure)
    assert block
    plain, adjusted = _of_primary(block.comparisons, primary), _of_primary(block.adjusted, primary)
    is_adjusted = bool(_with_difference(adjusted))
    pairs = adjusted if is_adjusted else plain
    differences = shown = _with_difference(pairs)
    if len(differences) > _MOST_DIFFERENCES:
        shown = [one for one in differences if one.reference_group == differences[0].reference_group]
    notes = _notes([one for one in pairs if one in shown or one.difference is None])

    present = [course for course in block.subject.courses if primary.visit in course.results]
    fates = Counter(course.results[primary.visit].fate for course in present)
    measured = [course for course in present if primary.measure in course.results[primary.visit].values]
    grouped = [course for course in measured if course.group or not pairs]
    counted = [course for course in grouped if not (is_adjusted and course.patient in trial.covariates.left_out)]
    names, means = group_names(trial.pooled), _model_means(differences)
    listed = block.subject.groups if pairs else sorted({one.group for one in present}, key=lambda g: (not g, g))
    kept = trial.per_protocol.block_of(primary.implant, primary.measure) if trial.per_protocol else None
    kept_plain = _of_pairs(_of_primary(kept.comparisons, primary), shown) if kept else []
    kept_adjusted = _of_pairs(_of_primary(kept.adjusted, primary), shown) if kept and is_adjusted else []
    return Answer(
        primary=primary,
        groups=[_of_group(names[g], [one for one in counted if one.group == g], primary, means.get(g)) for g in listed],
        differences=shown,
        further_differences=len(differences) - len(shown),
        notes=notes if pairs else [why_not_compared(block.subject)],
        fates=fates,
        without_measure=fates["ok"] - len(measured),
        ungrouped=len(measured) - len(grouped),
        without_covariates=len(grouped) - len(counted),
        adjusted_for=trial.covariates.names if is_adjusted else (),
        unadjusted=_of_pairs(plain, shown) if is_adjusted else [],
        not_adjusted=_notes(adjusted) if differences and not is_adjusted else [],
        per_protocol=kept_adjusted or kept_plain,
        is_protocol_adjusted=bool(kept_adjusted),
        n_imported=sum(course.has_imported(primary.visit, primary.measure) for course in counted),
    )


def _of_primary(comparisons: Sequence[Comparison], primary: Primary) -> list[Comparison]:
    return [one for one in comparisons if (one.measure, one.visit) == (primary.measure, primary.visit)]


def _with_difference(comparisons: Sequence[Comparison]) -> list[Comparison]:
    return [one for one in comparisons if one.difference is not None]


def _of_pairs(comparisons: Sequence[Comparison], others: Collection[Comparison]) -> list[Comparison]:
    """Those differences that are between the same groups as one of the others."""
    pairs = {(one.group, one.reference_group) for one in others}
    return [one for one in _with_difference(comparisons) if (one.group, one.reference_group) in pairs]


def _notes(comparisons: Sequence[Comparison]) -> list[str]:
    return list(dict.fromkeys(one.note for one in comparisons if one.note))


def _model_means(differences: Sequence[Comparison]) -> dict[str, float | None]:
    """The means that these differences are of, by group."""
    of_references = {one.reference_group: one.reference_mean for one in differences}
    return of_references | {one.group: one.mean for one in differences}


def _of_group(name: str, courses: Sequence[Course], primary: Primary, model_mean: float | None) -> GroupAnswer:
    """One group's part of the answer, from its courses that have a value. A patient may have two joints."""
    joints = Counter(course.patient for course in courses)
    values = {}
    for course in courses:
        label = f"{course.patient} {course.side}" if joints[course.patient] > 1 else course.patient
        values[label] = course.results[primary.visit].values[primary.measure]
    summary = summarise(list(values.values()), primary.measure)
    return GroupAnswer(name, values, summary, summary.mean if model_mean is None else model_mean)
