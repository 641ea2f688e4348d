"""Measure a patient's CT scans again, after the labels of the baseline's bodies have changed."""

from collections.abc import Sequence

import numpy as np

from rsa.core.body_name import IGNORE
from rsa.core.codes import Code
from rsa.core.errors import InputError
from rsa.core.findings import Severity
from rsa.core.settings import Settings
from rsa.ct.records import Region, ScanBody
from rsa.formats.files import Files
from rsa.formats.stored.exam import examination_from
from rsa.pipeline.corrections.correction import Correction
from rsa.study.running.cases import Case, PlannedVisit
from rsa.study.running.folder import ResultsFolder
from rsa.study.running.scan_task import run_scan_task


def measure_scans(folder: ResultsFolder, earlier: Case, case: Case, new: Sequence[Correction]) -> None:
    """Put in the store what `case` needs beyond the `earlier` one. Useless `new` labels raise InputError.

    A scan that the batch could not analyse is not tried again here, and keeps its fault.
    """
    baseline, before = case.planned_visits[0], earlier.planned_visits[0]
    if baseline.key == before.key and not new:
        return
    if not (old_files := folder.store.get(before.key)):
        if new:
            raise InputError("This scan could not be analysed, so it can only be excluded.")
        return
    files = _measured(folder, baseline, case.settings)
    if new:
        _require_effect(new, _bodies_in(old_files), _bodies_in(files))
    folder.store.put(baseline.key, files)
    for old, followup in zip(earlier.planned_visits, case.planned_visits, strict=True):
        if followup.baseline and followup.key and folder.store.has(old.key):
            folder.store.put(followup.key, _measured(folder, followup, case.settings, files))


def _measured(folder: ResultsFolder, planned: PlannedVisit, settings: Settings, baseline: Files | None = None) -> Files:
    """A scan's files from the store, or else from the task that a batch would run."""
    if files := folder.store.get(planned.key):
        return files
    result = run_scan_task(planned, settings, baseline)
    folder.log(result.tracebacks)
    if result.fault:
        raise InputError(f"Nothing was changed, since {planned.visit.name} cannot be measured. {result.fault.message}")
    return result.entries[planned.key]


def _bodies_in(files: Files) -> dict[str, ScanBody]:
    scan = examination_from(files).scan
    return {body.name: body for body in scan.bodies} if scan else {}


def _require_effect(new: Sequence[Correction], before: dict[str, ScanBody], after: dict[str, ScanBody]) -> None:
    """Refuse labels that miss, that leave their body empty, or that leave every body as it was."""
    for name in dict.fromkeys(label.name for label in new if label.name and label.name != IGNORE):
        if name not in after or after[name].region is None:
            findings = after[name].findings if name in after else ()
            causes = [finding.message for finding in findings if finding.severity is Severity.ERROR]
            raise InputError(" ".join([f"Nothing was changed, since these labels give no body '{name}'.", *causes]))
    for name, body in after.items():
        known = before[name].findings if name in before else ()
        if missed := [one.message for one in body.findings if one.code == Code.LABEL_UNUSED and one not in known]:
            raise InputError(f"Nothing was changed, since a label misses. {missed[0]}")
    if before.keys() == after.keys() and all(_is_same(before[name], body) for name, body in after.items()):
        raise InputError("Nothing was changed, since these labels leave every body as it is.")


def _is_same(one: ScanBody, other: ScanBody) -> bool:
    return one.findings == other.findings and _have_same_voxels(one.region, other.region)


def _have_same_voxels(one: Region | None, other: Region | None) -> bool:
    if one is None or other is None:
        return one is other
    return np.array_equal(one.inside, other.inside) and np.array_equal(one.patient_from_voxel, other.patient_from_voxel)
