"""What a study table asks of the visits that it gives by CT scans."""

from collections.abc import Collection, Iterator, Mapping, Sequence

from rsa.core.body_name import IGNORE, BodyName, bone_of, head_name
from rsa.core.codes import Code
from rsa.core.findings import Finding, Severity
from rsa.ct.records import Wanted
from rsa.pipeline.corrections.correction import Correction
from rsa.pipeline.corrections.scan_labels import scan_labels
from rsa.shapes.kinds import is_of_plastic, kind_contradicted, kind_of
from rsa.trial.plan import Visit, stated_kinds


def wanted_in(visits: Sequence[Visit]) -> tuple[Wanted, ...]:
    """The implants to seek in the first of a patient's visits. A bone's row stands for the implant that lies in it."""
    stated, wanted = stated_kinds(visits), dict[str, Wanted]()
    for entry in sorted(visits[0].entries, key=lambda entry: BodyName.parse(entry.implant).is_bone):
        name = BodyName.parse(entry.implant).implant
        kind = kind_of(name, entry.shape, stated.get(name))
        wanted.setdefault(name, Wanted(name, kind, entry.side, is_shape=entry.shape is not None))
    return tuple(wanted[name] for name in sorted(wanted))


def bodies_in_use(references: Mapping[str, Sequence[str]]) -> set[str]:
    """The bodies that migrations rest on, from each moving one's references. Empty text is its own bone."""
    return {*references, *(body or str(bone_of(name)) for name, own in references.items() for body in own)}


def scan_findings(visit: Visit, baseline: Visit) -> Iterator[Finding]:
    """What a visit's rows ask that no scan can give. `rsa check` lists these, and a batch puts them on the visit."""
    if bool(visit.ct) != bool(baseline.ct) and not (visit.results or baseline.results):
        this, that = ("is", "is not") if visit.ct else ("is not", "is")
        message = (
            f"This visit {this} a CT scan and the baseline, {baseline.name}, {that}. A scan is compared only with "
            "another scan. Give this patient's scans a patient code of their own, with the first as their baseline."
        )
        yield Finding(Code.SCAN_AND_RADIOGRAPHS, Severity.ERROR, message)
    elif visit.ct:
        yield from _of_baseline(visit) if visit.name == baseline.name else _of_followup(visit, baseline)


def unclear_names(visits: Sequence[Visit], clicked: Collection[str]) -> Iterator[Finding]:
    """Doubt each implant of a baseline scan whose name does not say which metal to measure.

    A stated kind settles it, and so do labels: those of a table, or clicks on the bodies that are `clicked`.
    """
    baseline = visits[0]
    settled = {*clicked, *(entry.implant for visit in visits for entry in visit.entries if entry.kind)}
    for wanted in wanted_in(visits) if baseline.ct else ():
        name, is_plastic = wanted.name, is_of_plastic(wanted.name)
        if baseline.labels or name in settled or not (is_plastic or wanted.kind == "other"):
            continue
        if is_plastic:
            cause = f"'{name}' sounds like a part of plastic, but only metal is found, so any result is another's"
        else:
            cause = f"The name '{name}' does not say which component to seek, so the largest piece of metal is taken"
        message = f"{cause}. Call it tibial, femoral, stem or cup, or give its implant_kind, or label it."
        yield Finding(Code.BODY_AMBIGUOUS, Severity.WARNING, message, name)


def idle_labels(corrections: Sequence[Correction], is_baseline: bool, listed: Sequence[str]) -> Iterator[Finding]:
    """Doubt clicked labels that no result rests on any more. `listed` are the patient's implants and references."""
    implants = {BodyName.parse(name).implant for name in listed}
    known = {IGNORE, *implants, *(str(bone_of(name)) for name in implants), *map(head_name, implants)}
    for body in dict.fromkeys(label.body for label in scan_labels(corrections)):
        if not is_baseline or body not in known:
            cause = "the study table does not list that body" if is_baseline else "this is no longer the baseline"
            message = (
                f"The labels of '{body}' are not used, since {cause}. Check the outlines, label the body again if it "
                "is wrong, and accept this."
            )
            yield Finding(Code.CORRECTIONS_SET_ASIDE, Severity.WARNING, message, facts=f"label {body} {is_baseline}")


def _of_baseline(visit: Visit) -> Iterator[Finding]:
    """Say which of a baseline scan's cells are not used, and doubt a shape that is another part than its implant."""
    for entry in visit.entries:
        if entry.shape and (message := kind_contradicted(entry.implant, entry.shape, entry.kind)):
            yield Finding(Code.KIND_DIFFERS, Severity.WARNING, message, entry.implant)
        if entry.model and not entry.shape:
            message = f"The mesh of '{entry.implant}' is not used, since the scan gives its surface. Empty that cell."
            yield Finding(Code.NOT_USED_WITH_SCAN, Severity.INFO, message, entry.implant)
    if any(entry.extra.get("axes") for entry in visit.entries):
        message = "The axes in the table are not used, since a scan has the patient's own. Empty that cell."
        yield Finding(Code.NOT_USED_WITH_SCAN, Severity.INFO, message)


def _of_followup(visit: Visit, baseline: Visit) -> Iterator[Finding]:
    """Doubt a follow-up whose rows define a body otherwise than the baseline's, which alone are heeded."""
    if not set(visit.labels) <= set(baseline.labels):
        message = (
            f"Its labels are not used, since bodies are labelled in the baseline scan. Give them at {baseline.name}, "
            "in that scan's coordinates."
        )
        yield Finding(Code.NOT_USED_WITH_SCAN, Severity.WARNING, message, facts="labels")
    listed = {entry.implant for entry in baseline.entries}
    for name, shape in visit.models.items():
        if name in listed and baseline.models.get(name) != shape:
            message = f"'{name}' is {shape} here but not at the baseline, whose row counts. Give it there too."
            yield Finding(Code.NOT_USED_WITH_SCAN, Severity.WARNING, message, name, str(shape))
