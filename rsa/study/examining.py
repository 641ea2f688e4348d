"""The task of one examination. It reads the study's inputs and writes nothing: results come back as bytes."""

from collections.abc import Sequence
from dataclasses import dataclass

from threadpoolctl import threadpool_limits

from rsa import inputs
from rsa.api import examined
from rsa.calibration.cage import Cage
from rsa.corrections.apply import Corrector
from rsa.corrections.correction import measuring
from rsa.errors import InputError
from rsa.findings import Finding, Severity
from rsa.formats.exam import examination_files, examination_from
from rsa.formats.files import Files
from rsa.formats.layout import BACKDROPS
from rsa.radiograph import Radiograph
from rsa.report.overlay import backdrops, overlays
from rsa.results import Examination
from rsa.settings import Settings
from rsa.study.cases import Sitting

FAULT_CODES = ("bad-input", "internal-error", "worker-died")


@dataclass(frozen=True)
class Examined:
    """New entries for the store, by key. A `fault` may pass, so it is never stored."""

    entries: dict[str, Files]
    fault: Finding | None = None


def examine_sitting(sitting: Sitting, settings: Settings, automatic: Files | None) -> Examined:
    """Analyse the images unless their automatic result is given, and apply the corrections."""
    visit, entries = sitting.visit, {}
    try:
        if automatic is None:
            result, images = examined(visit.images, visit.cage, visit.cameras, visit.models, visit.labels, settings)
            _require_as_planned(sitting, result.sources)
            automatic = backdrops(images, result) | overlays(images, result) | examination_files(result)
            entries[sitting.automatic_key] = automatic
        if measuring(sitting.corrections):
            corrector = corrector_of(sitting, automatic)
            with threadpool_limits(1):
                result = corrector.corrected(sitting.corrections)[0]
            entries[sitting.key] = corrected_files(result, corrector.images, automatic)
    except InputError as error:
        return Examined(entries, Finding("bad-input", Severity.ERROR, str(error)))
    except Exception as error:  # a fault of ours in one examination must not cost the trial its others
        return Examined(entries, internal_error(error))
    return Examined(entries)


def corrector_of(sitting: Sitting, automatic: Files) -> Corrector:
    visit, result = sitting.visit, examination_from(automatic)
    images = inputs.load_images(visit.images)
    geometry = inputs.load_geometry(visit.cage, visit.cameras, images, result.settings)
    labels = inputs.load_labels(visit.labels, list(visit.models), images)
    given = inputs.roles_of(visit.images, visit.cage, visit.cameras, visit.models, visit.labels)
    _require_as_planned(sitting, inputs.sources_of(given))
    return Corrector(result, images, geometry if isinstance(geometry, Cage) else None, labels)


def corrected_files(result: Examination, images: Sequence[Radiograph], automatic: Files) -> Files:
    unchanged = {name: content for name, content in automatic.items() if name in BACKDROPS}
    return unchanged | overlays(images, result) | examination_files(result)


def internal_error(error: Exception) -> Finding:
    return Finding("internal-error", Severity.ERROR, f"The analysis stopped on {error!r}. Please report this.")


def _require_as_planned(sitting: Sitting, read: Sequence[object]) -> None:
    for planned, found in zip(sitting.sources, read, strict=True):
        if planned != found:
            raise InputError(
                f"The file of {planned.role} changed during the run, or the worker sees another. Run again."
            )
