"""One examination of `rsa analyze`, as a study of one visit that lasts for as long as it is reviewed."""

import tempfile
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from filelock import BaseFileLock, FileLock, Timeout

from rsa.core.codes import Code
from rsa.core.errors import InputError
from rsa.core.findings import without_code
from rsa.core.machine import state_folder
from rsa.formats.files import read_bytes, write_bytes, write_files
from rsa.formats.layout import AUDIT_FILE, ERROR_LOG, EXAM_PAGE, MIGRATION_FILE, PICTURES
from rsa.formats.stored.corrections import CORRECTIONS_FILE
from rsa.formats.stored.exam import ARRAY_FILES, examination_files, read_examination
from rsa.formats.stored.record import RECORD_FILE
from rsa.formats.tables.changing.study_table import StudyTable
from rsa.formats.tables.study import DEFAULT_IMPLANT
from rsa.formats.tables.table import write_table
from rsa.motion.measurements import implants_of
from rsa.pipeline.results import Examination
from rsa.report.exam_page import exam_page
from rsa.study.batch import run_batch
from rsa.study.pages.inputs_note import recalled_inputs
from rsa.study.record.differences import examinations_in
from rsa.study.record.keeping import adding_to_record
from rsa.study.running.keys import key_of

_PATIENT, _VISIT = "Analysis", "single"
_RECORD_FILES = (RECORD_FILE, AUDIT_FILE)


class SingleStudy:
    """`results` is a batch's folder to review. The examination's own folder gets what is changed there."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        examination = read_examination(folder)
        paths = recalled_inputs(folder, examination)
        self._lock = _lock_of(folder)
        self._scratch = tempfile.TemporaryDirectory(prefix="rsa_review_")
        study, self.results = Path(self._scratch.name) / "study.csv", Path(self._scratch.name) / "results"
        self._copy = self.results / _PATIENT / _VISIT
        if (folder / CORRECTIONS_FILE).exists():
            write_bytes(self._copy / CORRECTIONS_FILE, read_bytes(folder / CORRECTIONS_FILE))
        settings = replace(examination.settings, reference_visit=None, reference_point_mm={}, fictive_points_mm={})
        rows = [_row(examination, paths, name) for name in implants_of(examination) or [DEFAULT_IMPLANT]]
        # No side was given, and none matters to one examination: so one is taken that nothing speaks against.
        for side in ("left", "right") if examination.side != "right" else ("right",):
            write_table(study, [*rows[0], "side"], [row | {"side": side} for row in rows])
            self._fetch_record(study)
            (outcome,) = run_batch(study, self.results, settings, 1, None, None, isolated=False).outcomes
            if not any(check.doubted_by for check in outcome.sides.values()):
                break
        self._keep_log()

    def hand_back(self) -> None:
        """Copy the changes to the examination's own folder. The corrections go first, since they cannot be redone."""
        self._keep_log()
        if not (self._copy / CORRECTIONS_FILE).exists():
            return
        write_bytes(self._folder / CORRECTIONS_FILE, read_bytes(self._copy / CORRECTIONS_FILE))
        record = {name: read_bytes(self.results / name) for name in _RECORD_FILES}
        result = read_examination(self._copy)
        # A follow-up that is measured by beads has no labels of its own, and needs none.
        result = replace(result, findings=without_code(result.findings, Code.IMPLANT_UNDEFINED))
        pictures = {name: read_bytes(self._copy / name) for name in PICTURES if (self._copy / name).exists()}
        files = record | pictures | examination_files(result) | {EXAM_PAGE: exam_page(result)}
        write_files(self._folder, files, replacing=(*PICTURES, ARRAY_FILES))

    def _fetch_record(self, study: Path) -> None:
        """Start the study from the examination's own record, so that trying a side leaves no trace in it."""
        for name in (*_RECORD_FILES, MIGRATION_FILE):
            (self.results / name).unlink(missing_ok=True)
        own = [name for name in _RECORD_FILES if (self._folder / name).exists()]
        write_files(self.results, {name: read_bytes(self._folder / name) for name in own})
        with adding_to_record(self.results) as entry:
            entry.record.table = examinations_in(StudyTable(study))  # the table is ours, and nobody has changed it

    def _keep_log(self) -> None:
        """Copy any log of internal errors to where its findings say it is, since the batch's folder is temporary."""
        with suppress(InputError):
            write_bytes(self._folder / ERROR_LOG, read_bytes(self.results / ERROR_LOG))

    def close(self) -> None:
        """Delete the study, and let another page open the examination."""
        self._scratch.cleanup()
        self._lock.release()


def _lock_of(folder: Path) -> BaseFileLock:
    """Keep other pages off an examination. Each works on a copy, and would write over what another has saved."""
    lock = FileLock(state_folder() / f"{key_of(folder.resolve())}.lock", thread_local=False)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(f"{folder}: another rsa review has this open. Use its page, or stop it with Ctrl-C.") from None
    return lock


def _row(examination: Examination, paths: Mapping[str, str], implant: str) -> dict[str, Any]:
    """Make the study table's row for one implant, without its side."""
    row = {"patient": _PATIENT, "visit": _VISIT, "implant": implant, "model": paths.get(f"model:{implant}")}
    row |= {role.replace("labels1", "labels"): path for role, path in paths.items() if not role.startswith("model:")}
    return row | {"implant_kind": next((fit.kind for fit in examination.implants if fit.name == implant), None)}
