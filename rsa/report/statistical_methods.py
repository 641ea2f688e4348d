"""The paragraph on statistics for a paper's methods section. It says only what ran."""

from collections.abc import Iterator, Sequence

from rsa.report.rendering import counted, in_a_row, in_months
from rsa.trial.comparisons import FURTHEST_LOG_LIMIT, LEAST_ABOVE_ZERO, LEAST_FOR_LOG_LIMITS, Comparison
from rsa.trial.statistics import is_never_negative
from rsa.trial.summary import Trial

_MEANS = (
    "Group means are given with 95% confidence intervals from Student's t, cut off at 0 for a length such as MTPM, "
    "and not given for a length in fewer than three patients."
)
_MODEL = (
    "Groups were compared at each visit that had two results in each by a linear mixed model, fitted to each group by "
    "restricted maximum likelihood, with a mean for each visit, a random intercept for each patient, and each visit's "
    "values scaled by their standard deviation. Intervals have Welch and Satterthwaite's degrees of freedom, and are "
    "not adjusted for multiplicity."
)
_LIMITS_OF_LENGTHS = (
    "each group's limits were taken symmetric in the logarithm of its mean, the means and limits were transformed "
    "back, and the limits were combined by the method of variance estimates recovery. Where a group had fewer than "
    f"{LEAST_FOR_LOG_LIMITS} results, or such a limit lay beyond {FURTHEST_LOG_LIMIT} times the largest value, each "
    "group's limits came from the delta method and its own Student's t instead. With under two degrees of freedom in "
    f"a group, or with zeros and fewer than {LEAST_ABOVE_ZERO} other values, no interval was given."
)
_ADJUSTED = (
    "Differences were also adjusted for {}, in one such model of all groups. Each covariate had a slope at each "
    "visit, common to the groups, and each group's values at a visit were scaled by their residual standard deviation. "
    "Adjusted means are those at the covariates' means."
)
_PRECISION = (
    "Double examinations were used for precision alone, given as the mean and the standard deviation of the "
    "differences d between the two migrations, and as t(0.975, n) \N{MULTIPLICATION SIGN} √(Σd² / n)."
)


def statistical_methods(trial: Trial) -> str:
    """Write the paragraph for this trial."""
    differences = _with_difference(trial.main.comparisons)
    sentences = [
        _MEANS if any(cell.summary.n and cell.median_days != 0 for cell in trial.main.groups) else "",
        _MODEL if differences else "",
        _of_lengths({one.measure for one in differences if is_never_negative(one.measure)}),
        *_of_rates(trial),
        *_of_covariates(trial),
        *_of_protocol(trial),
        *_of_continuous_migration(trial),
        _PRECISION if trial.precisions else "",
    ]
    return " ".join(filter(None, sentences))


def _with_difference(comparisons: Sequence[Comparison]) -> list[Comparison]:
    return [one for one in comparisons if one.difference is not None]


def _of_lengths(measures: set[str]) -> str:
    """Say how those of the compared measures that cannot be negative were modelled."""
    if not measures:
        return ""
    if "mtpm_mm" not in measures:
        return f"Measures that cannot be negative were modelled as log10(value + 1); {_LIMITS_OF_LENGTHS}"
    others = ", and likewise the other measures that cannot be negative" if len(measures) > 1 else ""
    return f"MTPM was modelled as log10(MTPM + 1){others}; {_LIMITS_OF_LENGTHS}"


def _of_rates(trial: Trial) -> Iterator[str]:
    """Define bedding-in and the yearly rate, if any hip has one."""
    if any(rate.bedding_in is not None or rate.rate_per_year is not None for rate in trial.wear_rates):
        yield (
            f"Bedding-in is the wear at {in_months(trial.settings.bedding_in_months)}, and the steady-state rate is "
            "each hip's least-squares slope from then on."
        )
    if any(_with_difference(block.comparisons) for block in trial.main.of_kinds("bedding-in", "rate")):
        yield "Each hip has one value of these, for which the model is Welch's comparison of two means."


def _of_covariates(trial: Trial) -> Iterator[str]:
    """Name the covariates, and count the patients who lack one."""
    if _with_difference(trial.main.adjusted):
        used = trial.covariates.used
        yield _ADJUSTED.format(
            in_a_row(f"'{one.name}' (as {'categories' if one.levels else 'a number'})" for one in used)
        )
        if lacking := len(trial.covariates.left_out):
            yield f"That model left out {counted(lacking, 'patient')} without a usable value of every covariate."


def _of_protocol(trial: Trial) -> Iterator[str]:
    """Count the patients of the per-protocol analysis."""
    if trial.protocol and trial.per_protocol:
        everyone = len(trial.outcomes)
        yield (
            "The main analysis has every patient, in the group that the study table gives. It was repeated for the "
            f"{everyone - len(trial.protocol.left_out)} of {counted(everyone, 'patient')} who were per protocol."
        )


def _of_continuous_migration(trial: Trial) -> Iterator[str]:
    """Give the limits that any implant was judged by, and the intervals of the shares."""
    rows = [row for row in trial.continuous_groups if row.n]
    if limits := dict.fromkeys(f"{row.limit_mm:g} mm ({row.source})" for row in rows):
        which = ", by implant and group" if len(limits) > 1 else ""
        yield f"Continuous migration is a rise in MTPM from year 1 to year 2 of more than {' or '.join(limits)}{which}."
        differences = ", and their differences Newcombe's" if any(row.reference_group for row in rows) else ""
        yield f"Its shares have Wilson's score intervals{differences}."
