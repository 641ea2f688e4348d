"""What accepting or excluding an examination does to findings."""

import hashlib
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

from rsa.core.codes import Code
from rsa.core.findings import ACCEPTED, Finding, Severity
from rsa.core.settings import DEFAULTS, IMAGE_SETTINGS
from rsa.pipeline.corrections.correction import Correction, changes
from rsa.pipeline.corrections.kinds import Kind
from rsa.pipeline.results import Examination
from rsa.registration.implant_fit import ImplantFit

# Among an acceptance's `warnings`, this says that it takes back no implant but the one that it names. Those of the
# releases that said 0.1.0 lack it.
ONLY_NAMED = "excluded:only-named"


def fingerprint(warning: Finding, rests_on: Sequence[Examination]) -> str:
    """What an acceptance names a warning by: its code, its implant and its facts, and all that was measured from.

    That is each examination's inputs and corrections, the settings that its images were analysed with, and the kind
    and the file that the implant was taken for. The warning's words have no part in it.
    """
    settings = rests_on[-1].settings
    # Only those that are set count, so that a release can add a setting.
    chosen = {name: getattr(settings, name) for name in sorted(IMAGE_SETTINGS)}
    chosen = {name: value for name, value in chosen.items() if value != getattr(DEFAULTS, name)}
    models = [(fit.kind, fit.file) for fit in rests_on[-1].implants if fit.name == warning.implant]
    return _hashed(warning, (warning.facts, chosen, models), rests_on)


def fingerprints(findings: Iterable[Finding], rests_on: Sequence[Examination]) -> dict[str, tuple[Finding, ...]]:
    """The warnings among these findings, by their fingerprints."""
    marked: dict[str, tuple[Finding, ...]] = {}
    for found in findings:
        if found.severity is Severity.WARNING:
            mark = fingerprint(found, rests_on)
            marked[mark] = (*marked.get(mark, ()), found)
    return marked


def with_acceptance(findings: Iterable[Finding], rests_on: Sequence[Examination]) -> tuple[Finding, ...]:
    """The findings, with each warning that the last examination's corrections accept turned into information."""
    reasons = {mark: one.reason for one in rests_on[-1].corrections if one.kind == Kind.ACCEPT for mark in one.warnings}

    def judged(finding: Finding) -> Finding:
        if not reasons or finding.severity is not Severity.WARNING:
            return finding
        by_words = _hashed(finding, finding.message, rests_on)  # as the releases that said 0.1.0 named a warning
        reason = reasons.get(fingerprint(finding, rests_on)) or reasons.get(by_words)
        if not reason:
            return finding
        return replace(finding, severity=Severity.INFO, message=f"{finding.message}{ACCEPTED}{reason}")

    return tuple(map(judged, findings))


def _hashed(warning: Finding, content: object, rests_on: Sequence[Examination]) -> str:
    """A warning's code, and a hash of its implant and content and of the examinations' inputs and corrections."""
    basis = [([(source.role, source.sha256) for source in one.sources], changes(one.corrections)) for one in rests_on]
    digest = hashlib.sha256(repr((warning.implant, content, basis)).encode()).hexdigest()
    return f"{warning.code}:{digest[:10]}"


def accepted(examination: Examination) -> Examination:
    """The examination with the warnings that the analyst has accepted turned into information."""

    def of_fit(fit: ImplantFit) -> ImplantFit:
        return replace(fit, findings=with_acceptance(fit.findings, [examination]), head=fit.head and of_fit(fit.head))

    findings = with_acceptance(examination.findings, [examination])
    return replace(examination, findings=findings, implants=tuple(map(of_fit, examination.implants)))


def standing_exclusions(corrections: Iterable[Correction], implants: Collection[str]) -> dict[str | None, Correction]:
    """The exclusions that no acceptance has taken back, by implant. That of the whole examination is under None.

    Accepting an examination takes it back in. An implant that was excluded alone comes back only if it is named.
    `implants` matter only to an acceptance that a release stored without `ONLY_NAMED`.
    """
    standing: dict[str | None, Correction] = {}
    for correction in corrections:
        if correction.kind == Kind.EXCLUDE:
            standing[correction.name or None] = correction
        elif correction.kind == Kind.ACCEPT:
            taken_back = {None, correction.name}
            if ONLY_NAMED not in correction.warnings:
                # A release took these for the whole examination, so its results have had them back in ever since.
                taken_back |= set(standing) - set(implants)
                taken_back |= set(implants) if standing.keys() >= set(implants) else set()
            standing = {name: one for name, one in standing.items() if name not in taken_back}
    return standing


def only_implant_if_excluded(corrections: Iterable[Correction], implants: Sequence[str]) -> str | None:
    """An examination's only implant, if that is excluded by name. Accepting the examination then means that one."""
    return implants[0] if len(implants) == 1 and implants[0] in standing_exclusions(corrections, implants) else None


def lapsed_acceptances(
    corrections: Sequence[Correction], implants: Collection[str], findings: Iterable[Finding]
) -> tuple[Correction, ...]:
    """The acceptances whose warnings have gone or changed, and which have taken nothing back in either."""
    cleared = [finding for finding in findings if finding.accepted]
    lapsed = []
    for index, one in enumerate(corrections):
        codes = {mark.partition(":")[0] for mark in one.warnings if mark != ONLY_NAMED}
        if one.kind != Kind.ACCEPT or not codes:
            continue
        clears = any(found.code in codes and found.message.endswith(ACCEPTED + one.reason) for found in cleared)
        before, after = (standing_exclusions(corrections[:end], implants) for end in (index, index + 1))
        if not clears and before == after:
            lapsed.append(one)
    return tuple(lapsed)


def exclusions(corrections: Iterable[Correction], implants: Collection[str]) -> tuple[Finding, ...]:
    """The findings for what an analyst has excluded. With no implant left, that is the whole examination."""
    reasons = {name: one.reason for name, one in standing_exclusions(corrections, implants).items()}
    if None in reasons:
        return (_excluded(None, reasons[None]),)
    if reasons and reasons.keys() >= set(implants):
        return (_excluded(None, "; ".join(dict.fromkeys(reasons.values()))),)
    return tuple(_excluded(name, why) if name in implants else _unlisted(str(name)) for name, why in reasons.items())


def _excluded(implant: str | None, reason: str) -> Finding:
    return Finding(Code.EXCLUDED, Severity.ERROR, f"Excluded on review: {reason}", implant)


def _unlisted(implant: str) -> Finding:
    """The doubt about an exclusion whose implant has left the table, since it may be there under another name."""
    message = (
        f"The exclusion of '{implant}' is set aside, since the study table no longer lists that implant here. "
        "If it has another name now, exclude it again. Otherwise accept this."
    )
    return Finding(Code.CORRECTIONS_SET_ASIDE, Severity.WARNING, message, facts=f"exclude {implant}")
