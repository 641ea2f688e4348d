"""Continuous migration by group: counts, shares with Wilson's interval, and differences with Newcombe's."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from math import hypot, sqrt

from scipy.special import ndtri

from rsa.trial.courses import alphabetical, is_imported
from rsa.trial.thresholds import SecondYear

_Z_95 = float(ndtri(0.975))


@dataclass(frozen=True)
class ContinuousGroup:
    """Of a group's `n` implants that could be judged, so many are `continuous`. Shares are from 0 to 1.

    `left_out` more had both visits, but not an MTPM that is ok at both. The difference is this group's share minus
    that of the reference group, which has none itself. Every interval is at 95%.
    """

    implant: str
    group: str
    n: int
    continuous: int
    share: float | None
    ci_low: float | None
    ci_high: float | None
    left_out: int
    limit_mm: float
    source: str
    reference_group: str = ""
    difference: float | None = None
    difference_ci_low: float | None = None
    difference_ci_high: float | None = None
    n_imported: int = 0  # of the `n`, at either year


def continuous_groups(years: Sequence[SecondYear], named: Collection[str]) -> list[ContinuousGroup]:
    """A row for each implant and group that has a limit. The `named` groups are compared with the first of them."""
    cells: dict[str, dict[str, list[SecondYear]]] = defaultdict(lambda: defaultdict(list))
    for year in years:
        if year.limit:
            cells[year.first.implant][year.group].append(year)
    found = []
    for implant, groups in sorted(cells.items()):
        rows = [_counted(implant, group, groups[group]) for group in alphabetical(groups)]
        reference = next((row for row in rows if row.group in named and row.n), None)
        found += [_against(row, reference) if reference and row.group in named else row for row in rows]
    return found


def wilson_interval(count: int, n: int) -> tuple[float, float]:
    """The 95% score interval of a share (Wilson 1927), which is sound also for none and for all."""
    middle = (count + _Z_95**2 / 2) / (n + _Z_95**2)
    reach = _Z_95 * sqrt(count * (n - count) / n + _Z_95**2 / 4) / (n + _Z_95**2)
    return max(middle - reach, 0.0), min(middle + reach, 1.0)


def newcombe_interval(count: int, n: int, reference_count: int, reference_n: int) -> tuple[float, float]:
    """The 95% interval of one share minus another, from each one's Wilson interval (Newcombe 1998, method 10)."""
    share, reference = count / n, reference_count / reference_n
    low, high = wilson_interval(count, n)
    reference_low, reference_high = wilson_interval(reference_count, reference_n)
    below, above = hypot(share - low, reference_high - reference), hypot(high - share, reference - reference_low)
    return share - reference - below, share - reference + above


def _counted(implant: str, group: str, years: Sequence[SecondYear]) -> ContinuousGroup:
    """One group's row, without a difference. Its implants have one limit."""
    judged = [year.continuous for year in years if year.continuous is not None]
    n, count, limit = len(judged), sum(judged), years[0].limit
    assert limit
    low, high = wilson_interval(count, n) if n else (None, None)
    share = count / n if n else None
    row = ContinuousGroup(implant, group, n, count, share, low, high, len(years) - n, limit.rise_mm, limit.source)
    imported = [year for year in years if is_imported(year.first) or is_imported(year.second)]
    return replace(row, n_imported=sum(year.continuous is not None for year in imported))


def _against(row: ContinuousGroup, reference: ContinuousGroup) -> ContinuousGroup:
    """A row with its difference from the reference, if it has one."""
    if row is reference or not row.n:
        return row
    low, high = newcombe_interval(row.continuous, row.n, reference.continuous, reference.n)
    return replace(
        row,
        reference_group=reference.group,
        difference=row.continuous / row.n - reference.continuous / reference.n,
        difference_ci_low=low,
        difference_ci_high=high,
    )
