"""The tables of results: each group's mean, and the differences between groups, at each visit."""

from collections.abc import Callable, Iterator, Sequence

from rsa.report.journal.numbers import NOTHING, digits_of, estimate, named
from rsa.report.journal.result_words import abbreviations, caption_of, notes_on_differences, notes_on_means, title_of
from rsa.report.journal.table import PaperTable
from rsa.trial.analysis import Block
from rsa.trial.comparisons import Comparison
from rsa.trial.courses import alphabetical, visit_days
from rsa.trial.summary import Trial

_MOST_SIDE_BY_SIDE = 2  # groups. More would not fit a page's width
_MEAN, _DIFFERENCE, _ADJUSTED = "mean (95% CI)", "Difference (95% CI)", "Adjusted difference (95% CI)"

_Rows = list[list[str]]


def result_tables(trial: Trial, per_protocol: bool = False) -> Iterator[PaperTable]:
    """Yield the tables of the main analysis, or of the per-protocol one, for all that has a result."""
    analysis = trial.per_protocol if per_protocol else trial.main
    for block in analysis.blocks if analysis else ():
        if any(cell.summary.n for cell in block.groups):
            yield from _Tables(trial, block, per_protocol).all()


class _Tables:
    """Lays out one block of an analysis."""

    def __init__(self, trial: Trial, block: Block, per_protocol: bool) -> None:
        self._trial, self._block, self._per_protocol = trial, block, per_protocol
        self._means = {(cell.measure, cell.visit, cell.group): cell.summary for cell in block.groups}
        self._differences, self._adjusted = (
            {(one.measure, one.visit, one.group, one.reference_group): one for one in own if one.difference is not None}
            for own in (block.comparisons, block.adjusted)
        )
        self._pairs = list(dict.fromkeys(key[2:] for key in (*self._differences, *self._adjusted)))
        self._groups = alphabetical({cell.group for cell in block.groups})
        self._measured = {(cell.measure, cell.visit) for cell in block.groups if cell.summary.n}
        self._visits = [
            visit for visit in visit_days(block.subject.courses) if any(visit == own for _, own in self._measured)
        ]

    def all(self) -> Iterator[PaperTable]:
        """Yield one table with the groups side by side, or else one of the means and one of the differences."""
        trial, block = self._trial, self._block
        of_means, of_differences = notes_on_means(trial, block), notes_on_differences(trial, block)
        adjusted = [_ADJUSTED] if self._adjusted else []
        if len(self._groups) <= _MOST_SIDE_BY_SIDE:
            headings = [f"{named(group)},\n{what}" for group in self._groups for what in ("n", _MEAN)]
            if self._pairs:
                headings += [_DIFFERENCE, *adjusted]
                of_means += [f"The difference is {_minus(*self._pairs[0])}.", *of_differences]
            yield self._table("means", "", headings, self._side_by_side, of_means, texts=1)
            return
        yield self._table("means", "", ["Group", "n", "Mean (95% CI)"], self._by_group, of_means, texts=2)
        if self._pairs:
            headings = ["Groups", "n", _DIFFERENCE, *adjusted]
            yield self._table("differences", "differences between groups", headings, self._by_pair, of_differences, 2)

    def _table(
        self, kind: str, of: str, headings: list[str], cells: Callable[[str, str], _Rows], notes: list[str], texts: int
    ) -> PaperTable:
        """Put each measure's visits under its name. With one visit, the caption has that and each row a measure."""
        subject, rows = self._block.subject, _Rows()
        has_one_visit = len(self._visits) == 1
        sides = {row.side for row in self._trial.rows}
        for measure in subject.measures:
            title = title_of(measure, sides)
            own = [[v, *row] for v in self._visits if (measure, v) in self._measured for row in cells(measure, v)]
            rows += [[title, *row[1:]] for row in own] if has_one_visit else [[title], *own] if own else []
        caption = caption_of(self._trial, subject, self._visits[0] if has_one_visit else "", of, self._per_protocol)
        if self._per_protocol and self._trial.protocol:
            notes = [f"Patients left out of this analysis: {len(self._trial.protocol.left_out)}.", *notes]
        return PaperTable(
            kind=f"{'per-protocol-' * self._per_protocol}{kind}",
            subject=f"{subject.implant}: {subject.kind}",
            caption=caption,
            headings=["Measure" if has_one_visit else "Visit", *headings],
            rows=rows,
            footnotes=[*notes, abbreviations(subject)],
            texts=texts,
        )

    def _side_by_side(self, measure: str, visit: str) -> _Rows:
        means = [cell for group in self._groups for cell in self._mean(measure, visit, group)]
        return [means + [cell for pair in self._pairs for cell in self._difference(measure, visit, *pair)]]

    def _by_group(self, measure: str, visit: str) -> _Rows:
        return [[named(group), *self._mean(measure, visit, group)] for group in self._groups]

    def _by_pair(self, measure: str, visit: str) -> _Rows:
        return [
            [_minus(*pair), self._counts(measure, visit, pair), *self._difference(measure, visit, *pair)]
            for pair in self._pairs
        ]

    def _counts(self, measure: str, visit: str, groups: Sequence[str]) -> str:
        return " and ".join(self._mean(measure, visit, group)[0] for group in groups)

    def _mean(self, measure: str, visit: str, group: str) -> list[str]:
        """Return a group's count, and its mean with the interval."""
        summary = self._means.get((measure, visit, group))
        return [str(summary.n), estimate(summary.mean, summary, digits_of(measure))] if summary else ["0", NOTHING]

    def _difference(self, measure: str, visit: str, group: str, reference: str) -> list[str]:
        """Return the difference, and the adjusted one if the table has such. That gives its counts if they are less."""
        key = measure, visit, group, reference
        cells = [_written(self._differences.get(key))]
        if self._adjusted:
            cells.append(_written(one := self._adjusted.get(key)))
            if one and (counts := f"{one.n} and {one.reference_n}") != self._counts(measure, visit, key[2:]):
                cells[-1] += f"\nn = {counts}"
        return cells


def _written(one: Comparison | None) -> str:
    return estimate(one.difference, one, digits_of(one.measure)) if one else NOTHING


def _minus(group: str, reference: str) -> str:
    return f"{named(group)} minus {named(reference)}"
