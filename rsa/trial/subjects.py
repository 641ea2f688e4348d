"""What a trial's statistics count apart: a body against each of its references, and its displacement under load.

Each takes an implant's place in a copy of the outcome, so that no statistic needs to know of either.
"""

from collections.abc import Iterable
from dataclasses import replace

from rsa.core.body_name import against
from rsa.core.findings import Finding
from rsa.pipeline.results import Migration
from rsa.trial.outcome import UNDER_LOAD, Outcome


def by_reference(outcome: Outcome) -> Outcome:
    """The outcome in which a body with several references is an implant for each, such as `L4 against L3`."""
    several = {name: one.references for name, one in outcome.implants.items() if len(one.references) > 1}
    if not several:
        return outcome

    def names_of(implant: str) -> list[str]:
        return [against(implant, reference) for reference in several.get(implant, ())] or [implant]

    def rows(own: Iterable[Migration]) -> tuple[Migration, ...]:
        return tuple(_renamed(row, outcome.name_of(row)) for row in own)

    def for_each(findings: Iterable[Finding]) -> tuple[Finding, ...]:
        return tuple(
            replace(finding, implant=name)
            for finding in findings
            for name in (names_of(finding.implant) if finding.implant else [None])
        )

    return replace(
        outcome,
        visits=tuple(replace(visit, findings=for_each(visit.findings)) for visit in outcome.visits),
        implants={
            name: replace(one, relative_to=reference)
            for implant, one in outcome.implants.items()
            for name, reference in zip(names_of(implant), one.references, strict=True)
        },
        rows=rows(outcome.rows),
        rows_since_baseline=rows(outcome.rows_since_baseline),
        doubles=rows(outcome.doubles),
        inducible=rows(outcome.inducible),
    )


def under_load(outcome: Outcome) -> Outcome:
    """The outcome whose migrations are the inducible displacements, of implants such as `tibial under load`."""
    rows = tuple(_renamed(row, UNDER_LOAD.format(row.implant)) for row in outcome.inducible)
    loaded = {row.implant for row in outcome.inducible}
    return Outcome(
        patient=outcome.patient,
        folder=outcome.folder,
        visits=tuple(replace(visit, load_of="") for visit in outcome.visits),
        implants={UNDER_LOAD.format(name): one for name, one in outcome.implants.items() if name in loaded},
        rows=rows,
        rows_since_baseline=rows,
    )


def _renamed(row: Migration, implant: str) -> Migration:
    """A row under another implant's name. Its findings follow, since they tell whether it is excluded."""
    findings = (replace(one, implant=implant) if one.implant == row.implant else one for one in row.findings)
    return replace(row, implant=implant, findings=tuple(findings))
