"""One name for each visit in all of a trial's statistics, however the patients' rows spell it."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

from rsa.pipeline.patient.joint_rows import JointRow
from rsa.pipeline.results import Migration
from rsa.trial.outcome import Outcome, VisitOutcome
from rsa.trial.visit_name import VisitName, visit_name

_Row = TypeVar("_Row", bound=Migration | JointRow)


def pooled(outcomes: Sequence[Outcome]) -> list[Outcome]:
    """The outcomes with each visit in its commonest spelling. A tie goes to the first in the alphabet."""
    spellings: dict[VisitName, Counter[str]] = defaultdict(Counter)
    for outcome in outcomes:
        for visit in outcome.visits:
            spellings[visit_name(visit.name)][visit.name] += 1
    usual = {key: max(sorted(own), key=own.__getitem__) for key, own in spellings.items()}
    for outcome in outcomes:
        # A patient who has both a `postop` and a `baseline` shows that this trial means two visits by them.
        for key, count in Counter(visit_name(visit.name) for visit in outcome.visits).items():
            if count > 1 and key.days is None:
                usual.pop(key, None)
    return [_renamed(outcome, _new_names(outcome, usual)) for outcome in outcomes]


def _new_names(outcome: Outcome, usual: Mapping[VisitName, str]) -> dict[str, str]:
    """One patient's new names by the old. Of two spellings of a visit only one is changed, so none counts twice."""
    own: dict[str, list[str]] = defaultdict(list)
    for visit in sorted(outcome.visits, key=lambda visit: (visit.excluded, bool(visit.companion_of), visit.name)):
        own[usual.get(visit_name(visit.name), visit.name)].append(visit.name)
    names: dict[str, str] = {}
    for name, (first, *others) in own.items():
        if first != name:
            names |= {first: name} | ({name: first} if name in others else {})
    return names


def _renamed(outcome: Outcome, names: Mapping[str, str]) -> Outcome:
    """An outcome with its visits renamed, wherever they are named."""
    if not names:
        return outcome

    def rows(own: Sequence[_Row]) -> tuple[_Row, ...]:
        return tuple(replace(row, visit=names.get(row.visit, row.visit)) for row in own)

    def migrations(own: Sequence[Migration]) -> tuple[Migration, ...]:
        return tuple(replace(r, reference_visit=names.get(r.reference_visit, r.reference_visit)) for r in rows(own))

    def renamed(visit: VisitOutcome) -> VisitOutcome:
        name, repeat_of, load_of = (names.get(old, old) for old in (visit.name, visit.repeat_of, visit.load_of))
        return replace(visit, name=name, repeat_of=repeat_of, load_of=load_of)

    return replace(
        outcome,
        visits=tuple(map(renamed, outcome.visits)),
        rows=migrations(outcome.rows),
        rows_since_baseline=migrations(outcome.rows_since_baseline),
        doubles=migrations(outcome.doubles),
        inducible=migrations(outcome.inducible),
        wear=rows(outcome.wear),
        joint_space=rows(outcome.joint_space),
    )
