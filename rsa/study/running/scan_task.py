"""The tasks of CT scans: one on a baseline, and one on that and a follow-up. They read inputs and write nothing."""

from collections.abc import Sequence
from contextlib import suppress

from rsa.core.codes import Code
from rsa.core.errors import InputError
from rsa.core.findings import Finding, Severity
from rsa.core.origin import SCAN_ROLE
from rsa.core.settings import Settings
from rsa.ct.records import ScanLabel
from rsa.formats.error_log import traceback_of
from rsa.formats.files import Files, sha256
from rsa.formats.scans.labels import read_scan_labels
from rsa.formats.scans.reading import read_scan
from rsa.formats.stored.exam import examination_files, examination_from
from rsa.imaging.scan import Scan
from rsa.pipeline.corrections.correction import measuring
from rsa.pipeline.results import Examination
from rsa.pipeline.scans import examine_baseline, examine_followup
from rsa.report.scans.pictures import scan_pictures
from rsa.study.running.cases import PlannedVisit
from rsa.study.running.visit_task import VisitTaskResult, internal_error

# It names no file, since a visit's messages are cleared only of its own paths.
NO_BASELINE = Finding(
    Code.BAD_INPUT,
    Severity.ERROR,
    "The baseline's scan could not be analysed, so this one was not compared with it. Mend that, and run again.",
)
_CHANGED = "The {} changed during the run, or the worker sees another. Run again."


def run_scan_task(planned: PlannedVisit, settings: Settings, stored_baseline: Files | None = None) -> VisitTaskResult:
    """Find a baseline's bodies, or register them to a follow-up, which needs the baseline's stored files."""
    try:
        if planned.baseline is None:
            files = _of_baseline(planned, settings)
        elif not (stored_baseline and (files := _of_followup(planned, settings, stored_baseline))):
            return VisitTaskResult({}, NO_BASELINE)
    except InputError as error:
        return VisitTaskResult({}, Finding(Code.BAD_INPUT, Severity.ERROR, str(error)))
    except Exception as error:  # a fault of ours in one examination must not cost the trial its others
        return VisitTaskResult({}, internal_error(error), (traceback_of(error),))
    return VisitTaskResult({planned.key: files})


def scan_of(planned: PlannedVisit) -> Scan:
    """Read a visit's scan, checked to be the one that its key was made from."""
    assert planned.visit.ct
    scan = read_scan(planned.visit.ct)
    if not any(source.role == SCAN_ROLE and source.sha256 == scan.sha256 for source in planned.sources):
        raise InputError(_CHANGED.format("scan"))
    return scan


def labels_of(planned: PlannedVisit) -> list[ScanLabel]:
    """Read a baseline's tables of labels, checked in the same way."""
    labels: list[ScanLabel] = []
    hashes = {source.role: source.sha256 for source in planned.sources}
    for number, path in enumerate(planned.visit.labels, start=1):
        labels += read_scan_labels(path, _spellings(planned.named_bodies, labels))
        if sha256(path) != hashes[f"labels{number}"]:
            raise InputError(_CHANGED.format("labels"))
    return labels


def baseline_files(result: Examination, scan: Scan) -> Files:
    """A baseline's pictures and stored result."""
    assert result.scan
    return scan_pictures(scan.volume, result.scan.bodies) | examination_files(result)


def followup_files(result: Examination, scan: Scan, baseline: Examination, baseline_scan: Scan) -> Files:
    """A follow-up's pictures, which show the baseline too, and its stored result."""
    assert result.scan and baseline.scan
    pictures = scan_pictures(baseline_scan.volume, baseline.scan.bodies, scan.volume, result.scan.registered)
    return pictures | examination_files(result)


def _spellings(named: Sequence[str], earlier: Sequence[ScanLabel]) -> list[str]:
    """The names that a label's body is spelled as. Of two that differ only in case, the later counts."""
    return [*(label.body for label in earlier), *named]


def _of_baseline(planned: PlannedVisit, settings: Settings) -> Files:
    labels, scan = labels_of(planned), scan_of(planned)
    result = examine_baseline(scan, planned.wanted, labels, settings, planned.sources, measuring(planned.corrections))
    return baseline_files(result, scan)


def _of_followup(planned: PlannedVisit, settings: Settings, stored_baseline: Files) -> Files:
    """The files of a follow-up. There are none if the baseline's scan cannot be read any more."""
    assert planned.baseline
    baseline, baseline_scan = examination_from(stored_baseline), None
    with suppress(InputError):
        baseline_scan = scan_of(planned.baseline)
    if baseline_scan is None:
        return {}
    scan = scan_of(planned)
    result = examine_followup(scan, baseline, baseline_scan.volume, settings, planned.sources)
    return followup_files(result, scan, baseline, baseline_scan)
