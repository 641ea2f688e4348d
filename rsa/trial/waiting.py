"""What waits for an analyst: the examinations in doubt, each with the results that it holds back."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from rsa.core.findings import Finding, Severity, Status
from rsa.pipeline.patient.joint_rows import JointRow
from rsa.pipeline.results import Migration
from rsa.trial.outcome import Outcome, VisitOutcome
from rsa.trial.summary import by_urgency


@dataclass(frozen=True)
class Waiting:
    """One examination with its doubts. `held` are the results that are for review because of them, by their visit.

    A result is named by its implant, or as `wear` or `joint space`, and is held by one examination only.
    """

    outcome: Outcome
    visit: VisitOutcome
    doubts: list[Finding]
    held: dict[str, list[str]]

    @property
    def status(self) -> Status:
        """That of the examination, or `review` if only a result that rests on it is in doubt."""
        return Status.FAILED if self.visit.status is Status.FAILED else Status.REVIEW


def waiting_for_review(outcomes: Sequence[Outcome]) -> list[Waiting]:
    """Every examination that has a doubt or holds back a result, by urgency and with those that failed last."""
    found = {(outcome.patient, one.visit.name): one for outcome in outcomes for one in _of_patient(outcome)}
    keys = ((outcome.patient, visit.name) for outcome, visit in by_urgency(outcomes))
    return sorted((found[key] for key in keys if key in found), key=lambda one: one.status is Status.FAILED)


def named_rows(outcome: Outcome) -> Iterator[tuple[str, Migration | JointRow]]:
    """A patient's rows of `migration.csv`, `wear.csv` and `joint_space.csv`, each after what it measures."""
    yield from ((row.implant, row) for row in outcome.rows)
    yield from (("wear", row) for row in outcome.wear)
    yield from (("joint space", row) for row in outcome.joint_space)


def _of_patient(outcome: Outcome) -> list[Waiting]:
    """What waits of one patient. It starts from the rows, so that none that is for review can be missed."""
    doubts = {visit.name: visit.doubts for visit in outcome.visits}
    held: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    baseline = outcome.visits[0].name
    for name, row in named_rows(outcome):
        if row.status is not Status.REVIEW:
            continue
        rests_on = [row.visit, row.reference_visit if isinstance(row, Migration) else baseline, baseline]
        holders = []
        for warning in (one for one in row.findings if one.severity is Severity.WARNING):
            holder = next((visit for visit in rests_on if _is_among(warning, doubts.get(visit, []))), None)
            if holder is None:
                doubts[row.visit].append(warning)
            holders.append(holder or row.visit)
        held[min(holders, key=rests_on.index)][row.visit].append(name)
    return [Waiting(outcome, one, doubts[one.name], held[one.name]) for one in outcome.visits if doubts[one.name]]


def _is_among(warning: Finding, doubts: Sequence[Finding]) -> bool:
    """Whether a row's warning is one of these. A row puts a word such as `Baseline` before what it inherits."""
    return any(one.code == warning.code and warning.message.endswith(one.message) for one in doubts)
