"""One examination by CT: a baseline's bodies, or their motion to a follow-up."""

import hashlib
from collections.abc import Collection, Sequence
from dataclasses import replace

from rsa.core.body_name import IGNORE
from rsa.core.origin import BASELINE_ROLE
from rsa.core.settings import Settings
from rsa.core.threads import one_thread
from rsa.core.version import __version__
from rsa.ct.bodies import find_bodies
from rsa.ct.records import Registered, ScanBody, ScanLabel, Wanted
from rsa.ct.registering import register_bodies
from rsa.imaging.scan import Scan
from rsa.imaging.volume import PATIENT_AXES, Volume
from rsa.motion.examined_scan import ExaminedScan
from rsa.pipeline.corrections.correction import Correction, changes
from rsa.pipeline.corrections.scan_labels import scan_labels
from rsa.pipeline.results import Examination, InputFile
from rsa.pipeline.scan_anatomy import with_anatomy_checked


def examine_baseline(
    scan: Scan,
    wanted: Sequence[Wanted],
    labels: Sequence[ScanLabel],
    settings: Settings,
    sources: Sequence[InputFile],
    corrections: Sequence[Correction] = (),
) -> Examination:
    """Find the implants, their bones and the labelled bodies. What cannot be found comes back with its findings."""
    labels = (*labels, *scan_labels(corrections))
    labelled = tuple(sorted({label.body for label in labels} - {IGNORE}))
    with one_thread():
        bodies = with_anatomy_checked(find_bodies(scan.volume, wanted, labels), labelled)
    measured = ExaminedScan(acquisition=scan.acquisition, wanted=tuple(wanted), bodies=bodies)
    return replace(_examination(scan, measured, settings, sources), bodies=labelled, corrections=tuple(corrections))


def examine_followup(
    scan: Scan, baseline: Examination, baseline_volume: Volume, settings: Settings, sources: Sequence[InputFile]
) -> Examination:
    """Register each of the baseline's bodies to a later scan. The baseline counts among the result's inputs."""
    assert baseline.scan
    with one_thread():
        registered = register_bodies(baseline_volume, baseline.scan.bodies, scan.volume)
    measured = ExaminedScan(acquisition=scan.acquisition, registered=registered)
    return _examination(scan, measured, settings, [*sources, as_an_input(baseline)])


def as_an_input(baseline: Examination) -> InputFile:
    """A baseline as its follow-ups name it: by one hash of its files, its implants and its corrections.

    So an acceptance at a follow-up ends with any change of the bodies that were registered.
    """
    wanted = [(one.name, one.kind, one.side, one.is_shape) for one in baseline.scan.wanted] if baseline.scan else []
    made_from = [(source.role, source.sha256) for source in baseline.sources], wanted, changes(baseline.corrections)
    return InputFile(BASELINE_ROLE, hashlib.sha256(repr(made_from).encode()).hexdigest())


def with_body_findings(examination: Examination, used: Collection[str], baseline: Examination) -> Examination:
    """The examination with the findings of those of its scan's bodies that a result rests on, and of no others.

    Each names its body as its implant. Any that an earlier run has put there give way. A follow-up does not repeat
    those of its `baseline`, where alone they can be settled.
    """
    if examination.scan is None:
        return examination
    bodies: list[ScanBody | Registered] = [*examination.scan.bodies, *examination.scan.registered]
    of_bodies = [replace(finding, implant=body.name) for body in bodies for finding in body.findings]
    marks = {(finding.implant, finding.code) for finding in of_bodies}
    others = [finding for finding in examination.findings if (finding.implant, finding.code) not in marks]
    earlier = baseline.scan.bodies if baseline.scan and examination.scan.registered else ()
    told = {replace(finding, implant=body.name) for body in earlier for finding in body.findings}
    new = [finding for finding in of_bodies if finding.implant in used and finding not in told]
    return replace(examination, findings=(*others, *new))


def _examination(scan: Scan, measured: ExaminedScan, settings: Settings, sources: Sequence[InputFile]) -> Examination:
    """What every scan's examination has."""
    return Examination(
        findings=scan.findings,
        scan=measured,
        date=scan.date,
        side=scan.side,
        settings=replace(settings, axes=PATIENT_AXES),
        version=__version__,
        sources=tuple(sources),
    )
