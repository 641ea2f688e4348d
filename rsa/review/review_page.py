"""What the review page asks for and does, as plain data. It knows nothing of HTTP."""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from rsa.core.arrays import Floats
from rsa.core.errors import InputError
from rsa.ct.records import ScanLabel
from rsa.formats.settings_file import may_be_blinded
from rsa.formats.tables.changing import edits
from rsa.formats.tables.changing.study_table import StudyTable, editing
from rsa.pipeline.corrections.correction import Correction
from rsa.pipeline.corrections.kinds import Kind
from rsa.pipeline.images import views_with_beads
from rsa.pipeline.patient.readings import last_step
from rsa.pipeline.results import Examination
from rsa.review import guides
from rsa.review.exam_state import Data, exam_id, exam_state, queue_entry, title_of
from rsa.review.guard import NotHere, reading_request
from rsa.review.scan_pair import ScanPair
from rsa.review.scan_state import PlaneRequest, labels_to_undo, plane_state, scan_state
from rsa.review.table_changes import scanned
from rsa.study.correcting import OpenExamination
from rsa.study.finished_batch import FinishedBatch
from rsa.study.pages.runner import Runner
from rsa.study.pages.single import SingleStudy
from rsa.study.pages.trial_folder import SHAPES, cages_for, models_for
from rsa.study.record.page_edits import note_blinding, recording_edits
from rsa.trial.plan import Entry
from rsa.trial.summary import by_urgency

_BRIGHTEST = 2**16 - 1


def pixel_bytes(intensities: Floats) -> bytes:
    """Return an image as the page takes it: over the whole range of 16 bits, little-endian."""
    low, high = intensities.min(), intensities.max()
    return np.asarray((intensities - low) * (_BRIGHTEST / (high - low)) + 0.25).astype("<u2").tobytes()


class ReviewPage:
    """Each public method answers one route. `name` is an examination's `exam_id`, which is looked up and never opened.

    `may_read` limits the files that are offered as cages and models.
    """

    def __init__(
        self,
        batch: FinishedBatch,
        runner: Runner,
        may_read: Callable[[Path], bool] = lambda _: True,
        single: SingleStudy | None = None,
    ) -> None:
        self._batch, self._runner, self._may_read, self._single = batch, runner, may_read, single
        self._names: dict[str, tuple[str, str]] = {}
        self._opened = lru_cache(maxsize=2)(partial(OpenExamination, batch))  # two, for going back and forth
        self._scans = ScanPair()
        self._was_blinded: bool | None = None
        self.queue()

    @property
    def is_blinded(self) -> bool:
        """Whether groups and results are kept from the analyst. Raises InputError if the settings cannot be read."""
        try:
            self._batch.refresh()
        except InputError:  # the last run cannot be read now, and may have had other settings
            run = self._batch.run
            return run.settings.blinded or bool(run.settings_file and may_be_blinded(run.settings_file))
        return self._noted_blinding()

    def queue(self) -> list[Data]:
        """List every examination, the most urgent first."""
        self._runner.require_idle()
        self._batch.refresh()
        visits = by_urgency(self._batch.outcomes())
        self._names = {exam_id(outcome, visit): (outcome.patient, visit.name) for outcome, visit in visits}
        return [queue_entry(outcome, visit) for outcome, visit in visits]

    def state(self, name: str) -> Data:
        """Return all that the page shows of one examination."""
        exam = self._exam(name)
        exam.refresh()
        return self._state(exam)

    def correct(
        self,
        name: str,
        correction: Mapping[str, Any] | None,
        seen: str,
        by: str | None = None,
        reason: str = "",
        accepting: Sequence[str] | None = None,
    ) -> Data:
        """Make a correction, or with none take the last one back. `seen` is the key of the state that is shown.

        `by` holds unless the correction names someone, and `reason` is that of taking back.
        An acceptance clears only the warnings in `accepting`, if given.
        """
        exam = self._exam(name)
        if correction is None:
            exam.refresh(str(seen))
            if count := labels_to_undo(exam):
                self.release_scans()
                self._baseline_of(exam).correct([], count, str(seen), by=by, reason=reason.strip())
                return self.state(name)
            exam.correct([], last_step(exam.planned.corrections), str(seen), by=by, reason=reason.strip())
        else:
            with reading_request():
                asked = Correction(**correction)
            if asked.kind == Kind.LABEL_BODY:
                self.release_scans()
            exam.correct([asked], 0, str(seen), by=by, accepting=accepting)
        if self._single:
            self._single.hand_back()
        return self._state(exam)

    def choose(self, name: str, account: int, reading: int, seen: str, reason: str = "", by: str | None = None) -> Data:
        """Settle a body by one of its readings. That assigns the baseline's beads, and so holds at every visit."""
        exam = self._exam(name)
        exam.refresh(str(seen))
        accounts = exam.visit.bead_accounts
        with reading_request():
            corrections = accounts[account].choice(reading, reason, by)
        self._baseline_of(exam).correct(corrections, 0, str(seen))
        return self.state(name)

    def label(self, name: str, labels: Sequence[ScanLabel], seen: str, reason: str, by: str | None = None) -> Data:
        """Label bodies in the baseline of a CT scan, as one step, and measure all of the patient's scans again."""
        exam = self._exam(name)
        exam.refresh(str(seen))
        if not labels:
            raise InputError("Click on the body first.")
        corrections = [
            Correction(
                kind=Kind.LABEL_BODY, reason=reason, name=one.body, point_mm=one.centre_mm, radius_mm=one.radius_mm
            )
            for one in labels
        ]
        self.release_scans()
        self._baseline_of(exam).correct(corrections, 0, str(seen), by=by)
        return self.state(name)

    def plane(self, name: str, view: Mapping[str, Any]) -> Data:
        """Return one plane through a CT scan and its baseline, with the marks over it."""
        with reading_request():
            asked = PlaneRequest.model_validate(view)
        return plane_state(self._exam(name), self._scans, asked)

    def setup(self, name: str) -> Data:
        """Return an examination's setup as the study table has it now, even if its results are out of date."""
        patient, visit = self._in_table(name)
        self._batch.refresh()
        return self._setup(patient, visit)

    def set_up(
        self,
        name: str,
        seen: str,
        visit: str,
        cage: str,
        implants: Sequence[Mapping[str, str]],
        by: str | None = None,
        reason: str = "",
    ) -> Data:
        """Change an examination's rows of the study table, and start the batch again."""
        patient, old_visit = self._in_table(name)
        study, results = self._batch.run.study, self._batch.folder.path
        self._batch.refresh()
        settings = self._batch.next_settings
        with recording_edits(study, results, by, reason.strip()), editing(study, str(seen)) as table:
            cages, models = cages_for(table, self._may_read), models_for(table, self._may_read)
            is_scan = patient in scanned(table)
            for implant in implants:
                with reading_request():
                    implant_name, cells = implant["name"], {"model": implant["model"], "side": implant["side"]}
                edits.require_offered(cells | {"cage": cage}, cages, models)
                edits.set_implant(table, [patient], implant_name, cells, adding=False)
            edits.set_for_examination(table, patient, old_visit, {"visit": visit} | ({} if is_scan else {"cage": cage}))
        self._opened.cache_clear()
        self.release_scans()
        self._runner.start(study, results, settings, by, self._batch.run.settings_file)
        return {"name": title_of(patient, visit.strip())}

    def catch_up(self, draws: bool = False) -> None:
        """Bring the trial's tables and report up to date, and if it `draws`, the figures' PDF and TIFF files too."""
        if not self._runner.progress.is_active:
            self._batch.catch_up(draws)

    def pixels(self, name: str, image: int) -> bytes:
        """Return every pixel as it was measured, with metal bright."""
        inputs = self._exam(name).inputs
        if inputs is None or not 1 <= image <= len(inputs.images):
            raise NotHere
        return pixel_bytes(inputs.intensities(views_with_beads(inputs)[image - 1]))

    def pick(self, name: str, view: int, point_px: Any, reach_px: float) -> Data | None:
        """Describe the bead under the pointer, if there is one."""
        return guides.picked(*self._pointed_at(name, view, point_px), reach_px)

    def guide(self, name: str, view: int, point_px: Any) -> Data:
        """Return the line on which the other view shows the point under the pointer."""
        return {"epipolar": guides.epipolar_line(*self._pointed_at(name, view, point_px))}

    def place(self, name: str, implant: str, pose: Any, drag: Mapping[str, Any] | None = None) -> Data:
        """Return a model's outline in each view, at a pose or after a drag from it. Nothing is stored."""
        return guides.placed(self._exam(name).examination, implant, pose, drag)

    def release_scans(self) -> None:
        """Give back the memory of any CT scans that were looked at, which a measurement may need."""
        self._scans.release()

    def _noted_blinding(self) -> bool:
        """Tell whether the review is blinded, once the record says so too."""
        is_blinded = self._batch.is_blinded
        if is_blinded != self._was_blinded:
            note_blinding(self._batch.folder.path, is_blinded)
            self._was_blinded = is_blinded
        return is_blinded

    def _pointed_at(self, name: str, view: int, point_px: Any) -> tuple[Examination, int, Floats]:
        """Check a request's view and position, and return them after its examination."""
        examination = self._exam(name).examination
        with reading_request():
            return examination, range(len(examination.views))[view], np.asarray_chkfinite(point_px, float).reshape(2)

    def _exam(self, name: str) -> OpenExamination:
        """Open an examination, unless it is open already."""
        self._runner.require_idle()
        if name not in self._names:
            raise NotHere
        return self._opened(*self._names[name])

    def _baseline_of(self, exam: OpenExamination) -> OpenExamination:
        """Open the first examination of the same patient."""
        return self._exam(exam_id(exam.outcome, exam.outcome.visits[0]))

    def _in_table(self, name: str) -> tuple[str, str]:
        """Return the patient and the visit of an examination whose rows of the study table can be changed now."""
        if name not in self._names or self._single:
            raise NotHere
        self._runner.require_idle()
        return self._names[name]

    def _state(self, exam: OpenExamination) -> Data:
        """Add to an examination's state what can be changed in its study table, if it has one."""
        setup = None if self._single else self._setup(exam.case.patient, exam.planned.visit.name)
        state = exam_state(exam, self._noted_blinding(), bool(self._single), self._batch.run.has_ended)
        return state | {"setup": setup, "scan": scan_state(exam, self._scans) if exam.planned.visit.ct else None}

    def _setup(self, patient: str, visit: str) -> Data:
        """Return an examination's cells of the study table, what they could be instead, and what they would replace."""
        table, visits = StudyTable(self._batch.run.study), self._batch.case(patient).visits
        lines = {line.number: line for line in table.lines}
        entries = next((one.entries for one in visits if one.name == visit), None)
        if entries is None:
            raise InputError(f"{patient} no longer has a visit {visit!r} in the study table.")

        def cells(entry: Entry) -> Data:
            return {"name": entry.implant, "model": lines[entry.line]["model"], "side": entry.side}

        is_scan = bool(table.scan_of(lines[entries[0].line]))
        return {
            "version": table.version,
            "is_scan": is_scan,
            "visit": visit,
            "cage": "" if is_scan else lines[entries[0].line]["cage"],
            "implants": list(map(cells, entries)),
            "at_all_visits": [cells(entry) | {"visit": one.name} for one in visits for entry in one.entries],
            "cages": [] if is_scan else cages_for(table, self._may_read),
            "models": SHAPES if is_scan else models_for(table, self._may_read),
        }
