"""The task of one examination. It reads the study's inputs and writes nothing: results come back as bytes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from rsa.core.errors import InputError
from rsa.core.findings import Finding, Severity
from rsa.core.settings import Settings
from rsa.formats.files import Files
from rsa.formats.layout import BACKDROPS
from rsa.formats.loading import load_inputs
from rsa.formats.stored.exam import examination_files, examination_from
from rsa.imaging.radiograph import Radiograph
from rsa.pipeline.correction import measuring
from rsa.pipeline.examination import examine
from rsa.pipeline.inputs import Inputs
from rsa.pipeline.results import Examination
from rsa.report.overlay import backdrops, overlays
from rsa.study.running.cases import Sitting
from rsa.study.running.keys import FileHashes

FAULT_CODES = ("bad-input", "internal-error", "worker-died")


@dataclass(frozen=True)
class Examined:
    """New entries for the store, by key. A `fault` may pass, so it is never stored."""

    entries: dict[str, Files]
    fault: Finding | None = None


def examine_sitting(sitting: Sitting, settings: Settings, automatic: Files | None) -> Examined:
    """Analyse the images unless their automatic result is given, and apply the corrections."""
    entries = {}
    try:
        inputs = inputs_of(sitting, settings, automatic)
        if automatic is None:
            result = examine(inputs)
            automatic = backdrops(inputs.images, result) | _overlays(inputs.images, result) | examination_files(result)
            entries[sitting.automatic_key] = automatic
        if measuring(sitting.corrections):
            # From the stored result, as the review page does, so that both get the same numbers.
            result = examine(replace(inputs, automatic=examination_from(automatic)), sitting.corrections)
            entries[sitting.key] = corrected_files(result, inputs.images, automatic)
    except InputError as error:
        return Examined(entries, Finding("bad-input", Severity.ERROR, str(error)))
    except Exception as error:  # a fault of ours in one examination must not cost the trial its others
        return Examined(entries, internal_error(error))
    return Examined(entries)


def inputs_of(sitting: Sitting, settings: Settings, automatic: Files | None) -> Inputs:
    """A sitting's inputs, checked to be the files that its key was made from."""
    visit, known = sitting.visit, examination_from(automatic) if automatic else None
    hash_of = FileHashes(sitting.hashed).of
    inputs = load_inputs(
        visit.images, visit.cage, visit.cameras, visit.models, visit.labels, settings, known, visit.kinds, hash_of
    )
    for planned, found in zip(sitting.sources, inputs.sources, strict=True):
        if planned != found:
            raise InputError(
                f"The file of {planned.role} changed during the run, or the worker sees another. Run again."
            )
    return inputs


def corrected_files(result: Examination, images: Sequence[Radiograph], automatic: Files) -> Files:
    """The files of a corrected result. Its backdrops are those of the automatic one."""
    unchanged = {name: content for name, content in automatic.items() if name in BACKDROPS}
    return unchanged | _overlays(images, result) | examination_files(result)


def internal_error(error: Exception) -> Finding:
    """The finding for a fault in this program."""
    return Finding("internal-error", Severity.ERROR, f"The analysis stopped on {error!r}. Please report this.")


def _overlays(images: Sequence[Radiograph], result: Examination) -> Files:
    """Without the ids of the patient's beads, which are settled only once all visits are known."""
    return overlays(images, replace(result, markers=tuple(replace(marker, id="") for marker in result.markers)))
