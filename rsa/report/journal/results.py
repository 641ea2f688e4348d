"""The tables of results: each group's mean, and the differences between groups, at each visit."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from rsa.report.journal.numbers import NOTHING, estimate, named, number
from rsa.report.journal.result_words import (
    abbreviations,
    caption_of,
    notes_on_differences,
    notes_on_means,
    notes_on_origins,
    title_of,
)
from rsa.report.journal.table import PaperTable
from rsa.report.rendering import digits_of
from rsa.trial.analysis import Analysis, Block
from rsa.trial.comparisons import Comparison
from rsa.trial.courses import alphabetical, visit_days
from rsa.trial.outcome import UNDER_LOAD
from rsa.trial.statistics import is_never_negative
from rsa.trial.summary import Trial

_MOST_SIDE_BY_SIDE = 2  # groups. More would not fit a page's width
_MEAN, _DIFFERENCE = "Mean (95% CI)", "Difference (95% CI)"

_Rows = list[list[str]]
_Pair = tuple[str, str]  # a group, and the one that it is compared with


def result_tables(trial: Trial, analysis: Analysis) -> Iterator[PaperTable]:
    """Yield the tables of an analysis's means and differences, for all that has a result."""
    for block in _with_results(analysis):
        yield from _Tables(trial, analysis, block, block.comparisons).of_means()


def adjusted_tables(trial: Trial, analysis: Analysis) -> Iterator[PaperTable]:
    """Yield the tables of its differences that allow for the covariates. Their n may be less than the means'."""
    for block in _with_results(analysis):
        if block.adjusted:
            yield from _Tables(trial, analysis, block, block.adjusted).of_differences(is_adjusted=True)


def _with_results(analysis: Analysis) -> list[Block]:
    """Put each implant's blocks together, followed by those of its displacement under load."""
    blocks = [block for block in analysis.blocks if any(cell.summary.n for cell in block.groups)]
    names = [block.subject.implant.removesuffix(UNDER_LOAD.format("")) for block in blocks]
    places = sorted(range(len(blocks)), key=lambda n: (names.index(names[n]), blocks[n].subject.implant != names[n]))
    return [blocks[place] for place in places]


class _Tables:
    """Lays out one block of an analysis, with its plain or its adjusted comparisons."""

    def __init__(self, trial: Trial, analysis: Analysis, block: Block, comparisons: Sequence[Comparison]) -> None:
        self._trial, self._block, self._comparisons = trial, block, comparisons
        self._is_per_protocol = analysis is trial.per_protocol
        self._means = {(cell.measure, cell.visit, cell.group): cell.summary for cell in block.groups}
        self._compared = {(one.measure, one.visit, (one.group, one.reference_group)): one for one in comparisons}
        self._pairs = list(dict.fromkeys(key[2] for key, one in self._compared.items() if one.difference is not None))
        self._groups = alphabetical({cell.group for cell in block.groups})
        self._measured = {(cell.measure, cell.visit) for cell in block.groups if cell.summary.n}
        seen = {visit for _, visit in self._measured}
        self._visits = [visit for visit in visit_days(block.subject.courses) if visit in seen]

    def of_means(self) -> Iterator[PaperTable]:
        """Yield one table with the groups side by side, or else one of the means and one of the differences."""
        notes = notes_on_means(self._trial, self._block)
        if len(self._groups) > _MOST_SIDE_BY_SIDE:
            yield self._table("means", "", ["Group", "n", _MEAN], self._by_group, notes)
            yield from self.of_differences(is_adjusted=False)
            return
        headings = ["n", _MEAN] * len(self._groups) + [_DIFFERENCE] * len(self._pairs)
        notes += self._notes_on_differences(is_adjusted=False) if self._pairs else []
        spans = [("", 1), *((named(group), 2) for group in self._groups), *[("", 1)] * len(self._pairs)]
        yield replace(self._table("means", "", headings, self._side_by_side, notes), spans=spans)

    def of_differences(self, is_adjusted: bool) -> Iterator[PaperTable]:
        """Yield the table of the differences, if there are any."""
        if self._pairs:
            kind = "adjusted-differences" if is_adjusted else "differences"
            headings = ["Groups"] * (len(self._pairs) > 1) + ["n", _DIFFERENCE]
            of, notes = f"{kind.replace('-', ' ')} between groups", self._notes_on_differences(is_adjusted)
            notes.append("The counts are of the two groups in the order of the difference.")
            yield self._table(kind, of, headings, self._by_pair, notes)

    def _notes_on_differences(self, is_adjusted: bool) -> list[str]:
        covariates = self._trial.covariates.names if is_adjusted else ()
        notes = notes_on_differences(self._comparisons, len(self._visits) > 1, covariates)
        return [f"The difference is {_minus(self._pairs[0])}.", *notes] if len(self._pairs) == 1 else notes

    def _table(
        self, kind: str, of: str, headings: list[str], cells: Callable[[str, str], _Rows], notes: list[str]
    ) -> PaperTable:
        """Put each measure's visits under its name. With one visit, the caption has that and each row a measure."""
        trial, subject, rows = self._trial, self._block.subject, _Rows()
        only_visit = self._visits[0] if len(self._visits) == 1 else ""
        sides = {row.side for row in trial.rows}
        for measure in subject.measures:
            title = title_of(measure, sides)
            own = [[v, *row] for v in self._visits if (measure, v) in self._measured for row in cells(measure, v)]
            if only_visit:
                rows += [[title, *row[1:]] for row in own]
            elif own:
                rows += [[title], *own]
        if self._is_per_protocol and trial.protocol:
            notes = [f"Patients left out of the per-protocol analysis: {len(trial.protocol.left_out)}.", *notes]
        compared = self._comparisons if _DIFFERENCE in headings else ()
        return PaperTable(
            kind=f"{'per-protocol-' * self._is_per_protocol}{kind}",
            subject=f"{subject.implant}: {subject.kind}",
            caption=caption_of(trial, subject, only_visit, of, self._is_per_protocol),
            headings=["Measure" if only_visit else "Visit", *headings],
            rows=rows,
            footnotes=[*notes, *notes_on_origins(trial, subject), abbreviations(subject)],
            texts=1 + headings.index("n"),
            remarks=list(dict.fromkeys(one.note for one in compared if one.note and one.n + one.reference_n)),
        )

    def _side_by_side(self, measure: str, visit: str) -> _Rows:
        means = [cell for group in self._groups for cell in self._mean(measure, visit, group)]
        return [means + [self._difference(measure, visit, pair)[1] for pair in self._pairs]]

    def _by_group(self, measure: str, visit: str) -> _Rows:
        return [[named(group), *self._mean(measure, visit, group)] for group in self._groups]

    def _by_pair(self, measure: str, visit: str) -> _Rows:
        has_several = len(self._pairs) > 1
        return [[_minus(pair)] * has_several + self._difference(measure, visit, pair) for pair in self._pairs]

    def _mean(self, measure: str, visit: str, group: str) -> list[str]:
        """Return a group's count, and its mean with the interval."""
        if not (summary := self._means.get((measure, visit, group))):
            return ["0", NOTHING]
        digits = digits_of(measure)
        if is_never_negative(measure) and summary.ci_low is not None:  # whose side of 0 needs no showing
            mean, low, high = (number(value, digits) for value in (summary.mean, summary.ci_low, summary.ci_high))
            return [str(summary.n), f"{mean} ({low} to {high})"]
        return [str(summary.n), estimate(summary.mean, summary, digits)]

    def _difference(self, measure: str, visit: str, pair: _Pair) -> list[str]:
        """Return the two groups' counts, and their difference with the interval."""
        if not (one := self._compared.get((measure, visit, pair))):
            return ["0 and 0", NOTHING]
        return [f"{one.n} and {one.reference_n}", estimate(one.difference, one, digits_of(measure))]


def _minus(pair: _Pair) -> str:
    return " minus ".join(map(named, pair))
