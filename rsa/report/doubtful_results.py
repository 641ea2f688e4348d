"""A patient's results that are not ok, from every table, for the pages that must not pass over any of them."""

from dataclasses import dataclass

from rsa.core.findings import Status
from rsa.pipeline.patient.joint_rows import JointRow
from rsa.pipeline.results import Migration
from rsa.trial.outcome import UNDER_LOAD, Outcome, VisitOutcome


@dataclass(frozen=True)
class NamedResult:
    """A row of any table, and what a page calls it, such as `tibial migration` or `joint space`."""

    name: str
    row: Migration | JointRow


def doubtful_results(outcome: Outcome) -> list[NamedResult]:
    """Return the migrations, wear and joint spaces that are for review, failed or excluded."""
    results = [NamedResult(f"{outcome.name_of(row)} migration", row) for row in outcome.rows]
    results += [NamedResult(UNDER_LOAD.format(outcome.name_of(row)), row) for row in outcome.inducible]
    for name, rows in (("wear", outcome.wear), ("joint space", outcome.joint_space)):
        has_two_sides = len({row.side for row in rows}) > 1
        results += [NamedResult(f"{row.side} {name}" if has_two_sides else name, row) for row in rows]
    return [result for result in results if result.row.status is not Status.OK]


def unexplained_results(outcome: Outcome, visit: VisitOutcome) -> list[NamedResult]:
    """Return a visit's results that are worse than its own status says, as when its baseline is in doubt."""
    # Outside a study two folders can have one name, which then does not say whose a row is.
    if [other.name for other in outcome.visits].count(visit.name) > 1:
        return []
    rank = list(Status).index
    return [
        result
        for result in doubtful_results(outcome)
        if result.row.visit == visit.name
        and rank(result.row.status) > rank(visit.status)
        and not (isinstance(result.row, Migration) and result.row.implant in visit.excluded_implants)
    ]
