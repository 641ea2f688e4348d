"""What an analyst is asked to accept, and what has been done to an examination already."""

from collections.abc import Callable, Iterator, Sequence
from itertools import dropwhile
from typing import Any

from rsa.core.codes import Code
from rsa.core.findings import Finding
from rsa.formats.stored.record import AuditRow
from rsa.pipeline.corrections.correction import Correction, rules_of
from rsa.pipeline.corrections.kinds import Kind
from rsa.study.record.corrections import SIGN_OFF_ENDED
from rsa.study.record.keeping import SIGN_OFF
from rsa.study.running.cases import PlannedVisit
from rsa.trial.outcome import VisitOutcome

_OF_READINGS = (Code.BONE_AMBIGUOUS, Code.BEADS_AMBIGUOUS, Code.BEADS_LOST)


def acceptable(visit: VisitOutcome, shown: Callable[[Finding], Finding]) -> list[dict[str, Any]]:
    """List each warning that an acceptance could clear, with all of its fingerprints.

    One warning has a fingerprint for each row that it arose in, if those rest on different examinations.
    """
    by_subject: dict[tuple[str, str | None, str], list[tuple[str, Finding]]] = {}
    for mark, findings in visit.warnings.items():
        for finding in findings:
            by_subject.setdefault((finding.code, finding.implant, finding.facts), []).append((mark, finding))
    return [
        {
            "code": code,
            "implant": implant,
            "marks": list(dict.fromkeys(mark for mark, _ in marked)),
            "messages": list(dict.fromkeys(shown(finding).message for _, finding in marked)),
            "readings": list(_readings_in_use(visit, implant)) if code in _OF_READINGS else [],
        }
        for (code, implant, _), marked in by_subject.items()
    ]


def listed_corrections(
    planned: PlannedVisit, visit: VisitOutcome, audit: Callable[[], Sequence[AuditRow]]
) -> list[tuple[Correction, str, str]]:
    """List the corrections, each with the words for why it no longer holds, if it does not, and any known cause.

    `audit` reads the record, which only a sign-off that has ended needs.
    """
    last_sign_offs = {one.by: one for one in planned.corrections if one.kind == Kind.SIGN_OFF}
    holding = [last_sign_offs.get(name) for name in visit.signed_by]
    listed = [(one, "set aside", "") for one in planned.under_other_inputs if rules_of(one).depends_on]
    for one in planned.corrections:
        if one.kind == Kind.SIGN_OFF and not any(one is other for other in holding):
            listed.append((one, "ended", _why_ended(one, planned, audit())))
        else:
            listed.append((one, "no longer applies" if one in visit.lapsed else "", ""))
    return listed


def _why_ended(sign_off: Correction, planned: PlannedVisit, audit: Sequence[AuditRow]) -> str:
    """The cause that the record gives for the end of a sign-off. One from before a renaming is not looked up."""
    own = (row for row in audit if (row.patient, row.visit) == (planned.visit.patient, planned.visit.name))
    made = SIGN_OFF, sign_off.time, sign_off.by
    for row in list(dropwhile(lambda row: (row.action, row.time, row.by) != made, own))[1:]:
        if (row.action, row.old) == (SIGN_OFF_ENDED, sign_off.by):
            return row.reason
        if (row.action, row.by) == (SIGN_OFF, sign_off.by):
            return "it was signed again"
    return "see the trial's audit trail"


def _readings_in_use(visit: VisitOutcome, implant: str | None) -> Iterator[dict[str, Any]]:
    """The beads that an implant's row takes for each body that is in doubt, and how many readings that has."""
    for account in visit.bead_accounts:
        if account.implant == implant and account.readings:
            yield {"body": account.body, "beads": account.readings[0].beads, "of": len(account.readings)}
