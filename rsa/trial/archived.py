"""The examination of a visit that a study gives by another program's table, in place of radiographs."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from rsa.core.body_name import bone_of
from rsa.core.codes import Code
from rsa.core.findings import Finding, Severity
from rsa.core.origin import ROLE_OF, Told
from rsa.core.settings import Settings
from rsa.core.version import __version__
from rsa.pipeline.coordinates import GivenPoints, examination_of_points, parse_bodies
from rsa.pipeline.patient.frames import stated_axes
from rsa.pipeline.results import Examination, InputFile
from rsa.trial.finished import GivenResults, baseline_findings, earlier_start_findings
from rsa.trial.plan import Visit, enrolments


def archived_examination(
    given: GivenPoints | GivenResults,
    visit: Visit,
    visits: Sequence[Visit],
    sources: Sequence[InputFile],
    settings: Settings,
) -> Examination:
    """The examination of one of a patient's `visits`, of which the first is the baseline. Results have no beads."""
    sources, is_baseline = sources or [InputFile(ROLE_OF[visit.source], None)], visit.name == visits[0].name
    contradictions = tuple(_contradictions(given.told, visit))
    if isinstance(given, GivenResults):
        of_start = baseline_findings(given, visit) if is_baseline else earlier_start_findings(given, visits[0])
        findings = (*of_start, *contradictions)
        return Examination(findings=findings, settings=settings, version=__version__, sources=tuple(sources))
    wanted = [
        body
        for implant, one in enrolments(list(visits)).items()
        if not one.has_model
        for body in (implant, *(reference or str(bone_of(implant)) for reference in one.references))
    ]
    renamed = parse_bodies(visit.points_bodies)
    examination = examination_of_points(given, sources, settings, renamed, list(dict.fromkeys(wanted)), is_baseline)
    stated = [stated_axes(entry.axes) for entry in visit.entries if entry.axes and is_baseline]
    return replace(examination, findings=(*examination.findings, *stated[:1], *contradictions))


def _contradictions(told: Told, visit: Visit) -> Iterator[Finding]:
    """Doubts where the other program's table has another side or another day than the study's."""
    for entry in (entry for entry in visit.entries if told.sides and entry.side not in told.sides):
        message = f"The side is given as {entry.side}, but the other program's table says '{told.sides[0]}'. Check it."
        yield Finding(Code.SIDES_DIFFER, Severity.WARNING, message, entry.implant, f"{entry.side} {told.sides}")
    if told.date and visit.date and told.date != visit.date:
        message = f"The date is given as {visit.date}, but the other program's table says {told.date}. Check it."
        yield Finding(Code.DATES_DIFFER, Severity.WARNING, message, facts=f"{visit.date} {told.date}")


def table_findings(visit: Visit, visits: Sequence[Visit]) -> Iterator[Finding]:
    """A doubt about a double that two programs share, and an error for each model at a visit that has only beads."""
    if any(other.name == visit.repeat_of and bool(other.results) != bool(visit.results) for other in visits[1:]):
        message = (
            "One half of this double examination is another program's finished result, so their difference is no "
            "measure of precision. Give both halves in one way, or exclude this one."
        )
        yield Finding(Code.RESULT_DOUBTED, Severity.WARNING, message, facts=f"double {visit.repeat_of}")
    for entry in visit.entries if visit.points and not visits[0].ct else ():
        if entry.model or entry.implant in visits[0].models:
            message = (
                f"'{entry.implant}' is measured by its model, and a table of points has no pose for that. Give this "
                "visit its radiographs, or the other program's results. If the implant has beads, take its model out."
            )
            yield Finding(Code.MODEL_NEEDS_IMAGES, Severity.ERROR, message, entry.implant)
