"""The table of continuous migration by group."""

from collections import defaultdict
from collections.abc import Iterator

from rsa.report.journal.measurement import MTPM_IS
from rsa.report.journal.numbers import NOTHING, count_and_share, named, number
from rsa.report.journal.table import PaperTable
from rsa.trial.continuous import ContinuousGroup
from rsa.trial.summary import Trial


def continuous_tables(trial: Trial) -> Iterator[PaperTable]:
    """Yield a table for each implant of which some could be judged."""
    by_implant: dict[str, list[ContinuousGroup]] = defaultdict(list)
    for one in trial.continuous_groups:
        if one.n:
            by_implant[one.implant].append(one)
    for implant, groups in by_implant.items():
        headings = ["Group", "n", "Limit (mm)", "Continuous, n (%)", "95% CI (%)"]
        rows = [
            [
                *(named(one.group), str(one.n), f"{one.limit_mm:g}"),
                *(count_and_share(one.continuous, one.n), _limits(one.ci_low, one.ci_high)),
            ]
            for one in groups
        ]
        sources = "; ".join(dict.fromkeys(one.source for one in groups))
        footnotes = [
            f"Migration is continuous if MTPM rises by more than the limit from year 1 to year 2 ({sources}).",
            "The interval of a share is Wilson's.",
        ]
        if reference := next((one.reference_group for one in groups if one.difference is not None), ""):
            headings.append("Difference in percentage points (95% CI)")
            rows = [[*row, _difference(one, reference)] for row, one in zip(rows, groups, strict=True)]
            footnotes.append("That of a difference is Newcombe's.")
        if imported := sum(one.n_imported for one in groups):
            footnotes.append(f"Resting on finished results of another program: {imported}.")
        footnotes.append(f"CI, confidence interval. {MTPM_IS}")
        yield PaperTable("continuous", implant, f"Continuous migration: {implant}.", headings, rows, footnotes)


def _difference(one: ContinuousGroup, reference: str) -> str:
    if one.difference is None:
        return "Reference" if one.group == reference else NOTHING
    return f"{_percent(one.difference)} ({_limits(one.difference_ci_low, one.difference_ci_high)})"


def _limits(low: float | None, high: float | None) -> str:
    return f"{_percent(low)} to {_percent(high)}"


def _percent(share: float | None) -> str:
    return number(None if share is None else 100 * share, 0)
