"""The task of one examination. It reads the study's inputs and writes nothing: results come back as bytes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from rsa.core.codes import Code
from rsa.core.errors import InputError
from rsa.core.findings import Finding, Severity
from rsa.core.settings import Settings
from rsa.formats.error_log import fault_message, traceback_of
from rsa.formats.files import Files
from rsa.formats.layout import BACKDROPS, ERROR_LOG
from rsa.formats.loading import load_inputs
from rsa.formats.stored.exam import examination_files, examination_from
from rsa.imaging.radiograph import Radiograph
from rsa.pipeline.corrections.correction import measuring
from rsa.pipeline.examination import examine
from rsa.pipeline.inputs import Inputs
from rsa.pipeline.results import Examination
from rsa.report.overlay import backdrops, overlays
from rsa.study.running.cases import PlannedVisit


@dataclass(frozen=True)
class VisitTaskResult:
    """New entries for the store, by key. A `fault` may pass, so it is never stored.

    A worker's disk may be another machine's, so the `tracebacks` of internal errors come back for the batch to log.
    """

    entries: dict[str, Files]
    fault: Finding | None = None
    tracebacks: tuple[str, ...] = ()


def run_visit_task(planned: PlannedVisit, settings: Settings, automatic: Files | None) -> VisitTaskResult:
    """Analyse the images unless their automatic result is given, and apply the corrections."""
    if planned.examination:
        return VisitTaskResult({planned.key: examination_files(planned.examination)})
    entries = {}
    try:
        inputs = inputs_of(planned, settings, automatic)
        if automatic is None:
            result = examine(inputs)
            automatic = backdrops(inputs.images, result) | _overlays(inputs.images, result) | examination_files(result)
            entries[planned.automatic_key] = automatic
        if measuring(planned.corrections):
            # From the stored result, as the review page does, so that both get the same numbers.
            result = examine(replace(inputs, automatic=examination_from(automatic)), planned.corrections)
            entries[planned.key] = corrected_files(result, inputs.images, automatic)
    except InputError as error:
        return VisitTaskResult(entries, Finding(Code.BAD_INPUT, Severity.ERROR, str(error)))
    except Exception as error:  # a fault of ours in one examination must not cost the trial its others
        return VisitTaskResult(entries, internal_error(error), (traceback_of(error),))
    return VisitTaskResult(entries)


def inputs_of(planned: PlannedVisit, settings: Settings, automatic: Files | None) -> Inputs:
    """A visit's inputs, checked to be the files that its key was made from."""
    visit = planned.visit
    known = examination_from(automatic) if automatic else None
    inputs = load_inputs(
        visit.images, visit.cage, visit.cameras, visit.models, visit.labels, settings, known, visit.kinds, visit.grids
    )
    for expected, found in zip(planned.sources, inputs.sources, strict=True):
        if expected != found:
            raise InputError(
                f"The file of {expected.role} changed during the run, or the worker sees another. Run again."
            )
    return inputs


def corrected_files(result: Examination, images: Sequence[Radiograph], automatic: Files) -> Files:
    """The files of a corrected result. Its backdrops are those of the automatic one."""
    unchanged = {name: content for name, content in automatic.items() if name in BACKDROPS}
    return unchanged | _overlays(images, result) | examination_files(result)


def internal_error(error: Exception) -> Finding:
    """Return the finding for a fault in this program. The caller hands on `traceback_of(error)` for the log."""
    return Finding(Code.INTERNAL_ERROR, Severity.ERROR, fault_message(error, f"{ERROR_LOG} in the results folder"))


def _overlays(images: Sequence[Radiograph], result: Examination) -> Files:
    """Draw the overlays without the ids of the patient's beads, which are settled only once all visits are known."""
    return overlays(images, replace(result, markers=tuple(replace(marker, id="") for marker in result.markers)))
