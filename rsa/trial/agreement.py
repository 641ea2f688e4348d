"""How well migrations agree with a reference: a phantom's known motions, or another program's results."""

from collections import defaultdict
from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import sqrt
from statistics import fmean

from rsa.core.settings import DEFAULTS
from rsa.pipeline.results import MEASURES
from rsa.trial.statistics import summarise
from rsa.trial.visit_name import VisitName, visit_name

OF_RESULTS, OF_REFERENCE = "results", "reference"

_LIMITS_SDS = 1.96  # guideline: Bland and Altman's 95% limits of agreement
_REVERSED_RATIO, _REVERSED_PAIRS = 3.0, 3  # chosen: how much better the other sign must fit, and on how many pairs

Key = tuple[str, str, str]  # patient, visit and implant


@dataclass(frozen=True)
class Listed:
    """One row of either table. `values` lacks what is empty, and `fault` says why a row that is not ok is so.

    The last three say what the motion is measured from. Each is None where the table has no such column.
    """

    key: Key
    line: int
    values: Mapping[str, float]
    fault: str = ""
    reference_visit: str | None = None
    relative_to: str | None = None
    side: str | None = None


@dataclass(frozen=True)
class Difference:
    """One measure of a row that both tables have. `difference` is `result` minus `reference`."""

    patient: str
    visit: str
    implant: str
    measure: str
    result: float
    reference: float
    difference: float


@dataclass(frozen=True)
class LeftOut:
    """A row of the `table` that is `results` or `reference`. With a `measure`, only that value is left out."""

    table: str
    line: int
    patient: str
    visit: str
    implant: str
    measure: str
    reason: str


@dataclass(frozen=True)
class Agreement:
    """Bland and Altman's statistics of one implant and measure. What takes more pairs than there are is None."""

    implant: str
    measure: str
    n: int
    bias: float | None
    sd: float | None
    rms: float | None
    loa_low: float | None
    loa_high: float | None
    bias_ci_low: float | None
    bias_ci_high: float | None
    max_abs: float | None
    note: str


class Matching:
    """Each row of both tables is either among the `pairs` or `left_out`. Names match in any letter case.

    A pair whose rows measure different things is left out, since its difference would pass for a bias.
    """

    def __init__(self, results: Sequence[Listed], reference: Sequence[Listed]) -> None:
        self.results, self.reference = results, reference
        self.measures = [measure for measure in MEASURES if any(measure in row.values for row in reference)]
        self.matched = list(_matched(results, reference))
        moved = {_visit_of(row, row.key[1]) for row in (*results, *reference) if any(row.values.values())}
        self._unlike = {own.key: _unlike(own, other, moved) for own, other in self.matched}
        self.pairs = [(a, b) for a, b in self.matched if not (a.fault or b.fault or self._unlike[a.key])]
        self.differences = [
            Difference(*own.key, m, own.values[m], other.values[m], own.values[m] - other.values[m])
            for own, other in self.pairs
            for m in self.measures
            if m in own.values and m in other.values
        ]
        self.left_out = [*self._rows_left_out(OF_RESULTS), *self._rows_left_out(OF_REFERENCE), *self._values_left_out()]
        self.agreements = [
            _agreement(implant, measure, self.differences_of(implant, measure))
            for implant in sorted({own.key[2] for own, _ in self.matched})
            for measure in self.measures
        ]

    def differences_of(self, implant: str, measure: str) -> list[Difference]:
        """One implant's differences in one measure, in the order of the results."""
        return [one for one in self.differences if (one.implant, one.measure) == (implant, measure)]

    def _rows_left_out(self, table: str) -> Iterator[LeftOut]:
        """The rows of one table that are in no pair, each with the reason."""
        if table == OF_RESULTS:
            rows, others, name, partners = (
                self.results,
                self.reference,
                OF_REFERENCE,
                {a.key: b for a, b in self.matched},
            )
        else:
            rows, others, name, partners = self.reference, self.results, OF_RESULTS, {b.key: a for a, b in self.matched}
        taken = {row.key for row in partners.values()}
        alike = {_loose(row.key): row.key for row in others if row.key not in taken}
        for row in rows:
            if (partner := partners.get(row.key)) is None:
                near = alike.get(_loose(row.key))
                hint = f" It may be '{' / '.join(near)}' there: spell the names alike." if near else ""
                yield LeftOut(table, row.line, *row.key, "", f"No such row is in the {name}.{hint} {row.fault}".strip())
            elif row.fault or partner.fault:
                yield LeftOut(table, row.line, *row.key, "", row.fault or f"Its row in the {name} is not ok.")
            elif unlike := self._unlike[(row if table == OF_RESULTS else partner).key]:
                yield LeftOut(table, row.line, *row.key, "", unlike)

    def _values_left_out(self) -> Iterator[LeftOut]:
        """The single values of paired rows that one of the tables leaves empty."""
        for own, other in self.pairs:
            for measure in self.measures:
                if measure not in own.values or measure not in other.values:
                    table, row = (OF_REFERENCE, other) if measure in own.values else (OF_RESULTS, own)
                    yield LeftOut(table, row.line, *row.key, measure, "The value is empty.")


def _matched(results: Sequence[Listed], reference: Sequence[Listed]) -> Iterator[tuple[Listed, Listed]]:
    """The rows that the two tables share.

    Case and a visit's spelling count only where nothing else tells rows apart.
    """
    alike: dict[tuple[object, ...], tuple[list[Listed], list[Listed]]] = defaultdict(lambda: ([], []))
    for side, rows in enumerate((results, reference)):
        for row in rows:
            alike[*_visit_of(row, row.key[1]), row.key[2].casefold()][side].append(row)
    for own, others in alike.values():
        yield from ((a, b) for a in own for b in others if a.key == b.key or len(own) == len(others) == 1)


def _visit_of(row: Listed, visit: str) -> tuple[str, VisitName]:
    """A row's patient and a visit, in forms that compare equal however they are spelt."""
    return row.key[0].casefold(), visit_name(visit)


def _unlike(own: Listed, other: Listed, moved: Container[tuple[str, VisitName]]) -> str:
    """Why two rows do not measure the same motion, if they do not. `moved` has the visits that are follow-ups."""
    first, second = own.reference_visit, other.reference_visit
    if first and second:
        is_unlike = visit_name(first) != visit_name(second)
    else:  # a table that does not say is since the baseline
        said = first or second or ""
        is_late = (visit_name(said).days or 0) > DEFAULTS.max_baseline_days
        is_unlike = bool(said) and (is_late or _visit_of(own, said) in moved)
    if is_unlike:
        since = [f"'{name}'" if name else "the baseline" for name in (first, second)]
        return (
            f"The result is measured from {since[0]}, and the reference from {since[1]}. "
            "Measure both from one visit, and name it alike in a column reference_visit."
        )
    if (own.relative_to or "").casefold() != (other.relative_to or "").casefold() and other.relative_to is not None:
        bodies = [f"'{row.relative_to}'" if row.relative_to else "its bone" for row in (own, other)]
        return f"The result is relative to {bodies[0]}, and the reference to {bodies[1]}. Measure both against one."
    if own.side and other.side and own.side != other.side:
        return f"The result is of a {own.side} limb, and the reference of a {other.side} one. Check the side."
    return ""


def _loose(key: Key) -> tuple[str, ...]:
    """A key without what a spreadsheet or a typist may change: leading zeros, spaces and signs."""
    return tuple("".join(filter(str.isalnum, name.casefold())).lstrip("0") for name in key)


def _agreement(implant: str, measure: str, found: Sequence[Difference]) -> Agreement:
    """The statistics of one implant's differences in one measure."""
    differences = [one.difference for one in found]
    summary, rms = summarise(differences), _rms(differences)
    bias, sd = summary.mean, summary.sd
    low, high = (None, None) if bias is None or sd is None else (bias - _LIMITS_SDS * sd, bias + _LIMITS_SDS * sd)
    note = "" if sd is not None else "Limits of agreement need two pairs."
    if len(found) >= _REVERSED_PAIRS and rms > _REVERSED_RATIO * _rms([one.result + one.reference for one in found]):
        note = "The two agree far better with one sign reversed. Check the axes and the side."
    interval, largest = (summary.ci_low, summary.ci_high), max(map(abs, differences), default=None)
    return Agreement(implant, measure, summary.n, bias, sd, rms if found else None, low, high, *interval, largest, note)


def _rms(values: Sequence[float]) -> float:
    return sqrt(fmean(value * value for value in values)) if values else 0.0
