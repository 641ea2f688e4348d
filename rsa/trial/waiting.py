"""What waits for an analyst: the examinations in doubt, each with the results that it holds back."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from rsa.core.findings import Finding, Status
from rsa.trial.outcome import Hold, Outcome, VisitOutcome
from rsa.trial.summary import by_urgency


@dataclass(frozen=True)
class Waiting:
    """One examination with its doubts. `held` are the results that are for review because of them, by their visit.

    A result that several examinations hold is listed with the first of them only.
    """

    outcome: Outcome
    visit: VisitOutcome
    doubts: list[Finding]
    held: dict[str, list[Hold]]


def waiting_for_review(outcomes: Sequence[Outcome]) -> list[Waiting]:
    """Every examination that has a doubt or holds back a result, by urgency and with those that failed last."""
    found = {(outcome.patient, one.visit.name): one for outcome in outcomes for one in _of_patient(outcome)}
    keys = ((outcome.patient, visit.name) for outcome, visit in by_urgency(outcomes))
    return sorted((found[key] for key in keys if key in found), key=lambda one: one.visit.status is Status.FAILED)


def _of_patient(outcome: Outcome) -> list[Waiting]:
    """What waits of one patient. It starts from the results, so that none that is for review can be missed."""
    held: dict[str, dict[str, list[Hold]]] = defaultdict(lambda: defaultdict(list))
    for visit in outcome.visits:
        for hold in outcome.holds(visit):
            held[next(iter(hold.warnings))][visit.name].append(hold)
    doubtful = ((visit, outcome.doubts_of(visit)) for visit in outcome.visits)
    return [Waiting(outcome, visit, doubts, held[visit.name]) for visit, doubts in doubtful if doubts]
