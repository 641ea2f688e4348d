"""Correct one examination of a finished batch, and bring all that rests on it up to date."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from rsa.core.body_name import IGNORE, BodyName
from rsa.core.codes import TRANSIENT
from rsa.core.errors import InputError
from rsa.core.threads import one_thread
from rsa.formats.files import Files, PathLike
from rsa.formats.loading import listed
from rsa.formats.stored.corrections import Logged, read_corrections, write_corrections
from rsa.formats.stored.exam import read_examination
from rsa.pipeline.acceptance import ONLY_NAMED, only_implant_if_excluded
from rsa.pipeline.corrections.correction import Correction, Unusable, described, measuring
from rsa.pipeline.corrections.kinds import Kind
from rsa.pipeline.editing import anchored, require_effect
from rsa.pipeline.examination import examine
from rsa.pipeline.inputs import Inputs
from rsa.pipeline.patient.clicked_points import require_a_point
from rsa.pipeline.results import Examination, Migration
from rsa.report.notebook.rows import MigrationRows
from rsa.study.finished_batch import PATIENCE_S, FinishedBatch
from rsa.study.publishing import write_migrations
from rsa.study.record.acts import take_correction, take_stock
from rsa.study.record.keeping import adding_to_record, now, person
from rsa.study.relabelling import measure_scans
from rsa.study.running.cases import Case, PlannedVisit
from rsa.study.running.leftovers import stored_image_hashes
from rsa.study.running.made_under import made_under
from rsa.study.running.patient_task import failed_files
from rsa.study.running.redaction import without_paths
from rsa.study.running.schedule import OpenCase
from rsa.study.running.visit_task import corrected_files, inputs_of
from rsa.trial.outcome import Outcome, VisitOutcome

_VERDICTS = Kind.ACCEPT, Kind.EXCLUDE, Kind.SIGN_OFF  # which suit an examination of any kind


def correct(
    results: PathLike,
    patient: str,
    visit: str,
    corrections: Correction | Sequence[Correction] = (),
    *,
    undo: int = 0,
    study: PathLike | None = None,
    by: str | None = None,
    reason: str = "",
) -> list[Migration]:
    """Store corrections to one examination of a finished batch, and update its tables and pages.

    Parameters
    ----------
    results : path
        The folder that `run_study` wrote.
    patient, visit : str
        The examination, as the study table names it.
    corrections : Correction or sequence of Correction
        They are applied in order, after those that are stored already. A CT scan's bodies are labelled at the baseline,
        which measures all of the patient's scans again, so give several labels in one call.
    undo : int
        How many of the last stored corrections to take back first.
    study : path, optional
        The study table, which is needed only if it has moved.
    by : str, optional
        Who undoes, and who makes each correction that names nobody. By default it is the account's name.
    reason : str, optional
        Why corrections are undone.

    Returns
    -------
    list of Migration
        All of the patient's rows, as they are now.

    Raises
    ------
    InputError
        If a correction cannot be applied, or the batch is out of date. Nothing is then stored.
    """
    batch = FinishedBatch(Path(results), Path(study) if study else None)
    exam = OpenExamination(batch, patient, visit)
    exam.correct(listed(corrections), undo, by=by, reason=reason)
    batch.catch_up()
    return MigrationRows(exam.outcome.rows)


class OpenExamination:
    """One examination, open for correction. It keeps the images, so that each correction is quick."""

    def __init__(self, batch: FinishedBatch, patient: str, visit: str) -> None:
        self._batch, self._patient, self._visit = batch, patient, visit
        self.case, self.planned = self._current()
        self.folder = batch.folder.path / self.case.folder / self.planned.folder

    @cached_property
    def examination(self) -> Examination:
        """The examination as it is stored, with its corrections."""
        return read_examination(self.folder)

    @cached_property
    def baseline(self) -> Examination:
        """The patient's first examination as it is stored."""
        first = self.case.planned_visits[0]
        return self.examination if first is self.planned else read_examination(self.folder.with_name(first.folder))

    @property
    def outcome(self) -> Outcome:
        """The patient's results."""
        return self._batch.outcome(self.case.folder)

    @property
    def visit(self) -> VisitOutcome:
        """This visit's part of the patient's results."""
        return self.outcome.visits[self.case.planned_visits.index(self.planned)]

    @property
    def bodies(self) -> list[str]:
        """The names of the bodies that a bead can be assigned to, or that can be labelled in a scan."""
        implants = self.outcome.implants
        names = [str(BodyName(BodyName.parse(name).implant, is_bone)) for name in implants for is_bone in (True, False)]
        if self.planned.visit.ct and self.baseline.scan:
            names += [body.name for body in self.baseline.scan.bodies]
        return list(dict.fromkeys([*names, *self.outcome.references, IGNORE]))

    @cached_property
    def inputs(self) -> Inputs | None:
        """The images and models, or None where they could not be analysed at all, or there are none."""
        if self.planned.visit.table or self.planned.visit.ct:
            return None
        return inputs_of(self.planned, self.case.settings, self._automatic) if self._automatic else None

    def refresh(self, seen: str | None = None) -> None:
        """Take in any batch or correction since. Raises InputError if the case's key is no longer the one `seen`."""
        self._batch.refresh()
        earlier_key = self.planned.automatic_key
        self.case, self.planned = self._current()
        self._forget("examination", "baseline")
        if self.planned.automatic_key != earlier_key or not self._automatic:
            self._forget("inputs", "_automatic")
        if seen not in (None, self.case.key):
            raise InputError("This patient's results have changed since they were shown. Look again.")

    def correct(
        self,
        corrections: Sequence[Correction],
        undo: int = 0,
        seen: str | None = None,
        by: str | None = None,
        reason: str = "",
        accepting: Collection[str] | None = None,
    ) -> None:
        """Undo some corrections, store new ones, and redo the patient's results. The trial's statistics wait.

        `by` and `reason` are those of the undoing. `accepting` limits an acceptance to these fingerprints.
        """
        folder = self._batch.folder
        with folder.locked(PATIENCE_S), one_thread():
            self.refresh(seen)
            if not 0 <= undo <= len(self.planned.corrections):
                raise InputError(f"There are {len(self.planned.corrections)} corrections, so {undo} cannot be undone.")
            time, by = now(), person(by)
            kept = self.planned.corrections[: len(self.planned.corrections) - undo]
            new: list[Correction] = []
            for correction in corrections:
                completed = self._completed(correction, [*kept, *new], accepting)
                new.append(replace(completed, time=time, by=completed.by or by))
            planned = self.planned.with_corrections([*kept, *new])
            case = self.case.with_visit(planned)
            visits = case.planned_visits
            if planned.visit.ct:
                measure_scans(folder, self.case, case, measuring(new))
            else:
                self._measure(planned, measuring(new))
            stored = [self._stored(case, visit) for visit in visits]

            with adding_to_record(folder.path, by, reason) as entry:
                earlier = self.outcome
                take_stock(entry, folder.path, [(self.case, earlier)])
                folder.mark_outdated()
                self._log(new, undo, time)
                opened = OpenCase(case, folder, faulty=any(not folder.store.has(visit.key) for visit in visits))
                for visit, files in zip(visits, stored, strict=True):
                    opened.place(visit, files)
                opened.record(result := opened.patient_task())
                take_correction(entry, folder.path, case, earlier, result.outcome)
            self.case, self.planned = case, visits[self.case.planned_visits.index(self.planned)]
            self._forget("examination", "baseline")
            if self._batch.run.has_ended:  # until then, the tables are those of the run before
                with suppress(InputError):  # catching up says so
                    write_migrations(folder, self._batch.outcomes())

    @cached_property
    def _automatic(self) -> Files | None:
        """The stored files of the analysis without corrections."""
        return self._batch.folder.store.get(self.planned.automatic_key)

    def _forget(self, *names: str) -> None:
        """Have these cached properties read again."""
        for name in names:
            vars(self).pop(name, None)

    def _current(self) -> tuple[Case, PlannedVisit]:
        """Look up the patient and the visit, and raise InputError if their inputs have changed since the batch."""
        case = self._batch.case(self._patient)
        planned = next((planned for planned in case.planned_visits if planned.visit.name == self._visit), None)
        if planned is None:
            raise InputError(f"{self._batch.run.study}: {self._patient} has no visit {self._visit!r}.")
        if not self._batch.folder.is_up_to_date(case):
            raise self._outdated(case)
        return case, planned

    def _outdated(self, case: Case) -> InputError:
        """Say that a patient's inputs have changed; or which scan has, since a drive may only be away."""
        for planned in (one for one in case.planned_visits if one.visit.ct):
            measured = stored_image_hashes(self._batch.folder.path / case.folder / planned.folder)
            if measured and measured != planned.images:
                whose = f"The scan of {self._patient} at {planned.visit.name}"
                if not planned.images[0]:
                    cause = f"{whose} cannot be read any more. Connect its drive, or bring its files back."
                    return InputError(f"{cause} {without_paths(planned.problem, planned.visit)}")
                return self._batch.outdated(f"{whose} is no longer the one that was measured")
        return self._batch.outdated(f"The inputs of {self._patient} have changed since the batch")

    def _completed(
        self, correction: Correction, earlier: Sequence[Correction], accepting: Collection[str] | None
    ) -> Correction:
        """Check a new correction, and complete it: an acceptance with its warnings, a click with its bead's centre."""
        if not isinstance(correction, Correction):
            raise InputError(f"{correction!r} is not a Correction.")
        self._require_suitable(correction)
        if correction.kind in (Kind.ASSIGN_BEAD, Kind.LABEL_BODY) and correction.name not in self.bodies:
            raise InputError(f"There is no body {correction.name!r}. Choose from: {', '.join(self.bodies)}.")
        implants = [entry.implant for entry in self.planned.visit.entries]
        if correction.kind == Kind.EXCLUDE and correction.name and correction.name not in implants:
            raise InputError(f"There is no implant {correction.name!r} here. Choose from: {', '.join(implants)}.")
        if correction.kind == Kind.ACCEPT:
            marks = sorted(mark for mark in self.visit.warnings if accepting is None or mark in accepting)
            # What it takes back is settled now, since the study table may list other implants later.
            name = correction.name or only_implant_if_excluded(earlier, implants)
            return replace(correction, name=name, warnings=(*marks, ONLY_NAMED))
        if correction.kind == Kind.NAME_POINT:
            try:
                require_a_point(correction, self.examination, implants)
            except Unusable as error:
                raise InputError(f"Cannot {described(correction)}: {error}.") from None
        if correction.kind == Kind.SIGN_OFF:
            return replace(correction, warnings=(self.planned.inputs_mark,))
        return anchored(correction, earlier, self.inputs) if correction.clicks and self.inputs else correction

    def _require_suitable(self, correction: Correction) -> None:
        """Refuse a correction that is for another kind of examination."""
        visit, first = self.planned.visit, self.case.planned_visits[0].visit
        if correction.kind in _VERDICTS:
            return
        if visit.table:
            raise InputError("This examination has no images, so it can only be accepted, excluded or signed off.")
        if correction.kind != Kind.LABEL_BODY:
            if visit.ct:
                raise InputError(f"This is a CT scan, so it takes only {Kind.LABEL_BODY}, {', '.join(_VERDICTS)}.")
        elif not visit.ct:
            raise InputError("Bodies are labelled only in a CT scan. In radiographs, assign their beads.")
        elif visit.name != first.name:
            raise InputError(f"Bodies are labelled at the baseline, {first.name}, and in that scan's coordinates.")

    def _measure(self, planned: PlannedVisit, new: Sequence[Correction]) -> None:
        """Put the corrected result in the store, unless it is there or no measurement has changed."""
        store = self._batch.folder.store
        if not new and (not measuring(planned.corrections) or not self._automatic or store.has(planned.key)):
            return
        if not (self.inputs and self._automatic):
            raise InputError("This examination's images could not be analysed, so it can only be excluded.")
        result = examine(self.inputs, planned.corrections)
        require_effect(new, planned.corrections, result, self.inputs)
        store.put(planned.key, corrected_files(result, self.inputs.images, self._automatic))

    def _stored(self, case: Case, planned: PlannedVisit) -> Files:
        """Return a visit's stored files. One that the batch could not analyse has none, and keeps its fault."""
        if files := self._batch.folder.store.get(planned.key):
            return files
        findings = self.outcome.visits[case.planned_visits.index(planned)].findings
        if fault := next((finding for finding in findings if finding.code in TRANSIENT), None):
            return failed_files(fault, case.settings)
        raise self._batch.outdated(f"The stored result of {planned.visit.name} is missing or damaged")

    def _log(self, new: Sequence[Correction], undo: int, time: str) -> None:
        """Add the new corrections to `corrections.json`, and mark the undone ones."""
        log, images = read_corrections(self.folder), self.planned.images
        active = [index for index, entry in enumerate(log) if self.planned.is_in_force(entry)]
        for index in active[len(active) - undo :]:
            log[index] = replace(log[index], undone=time)
        added = [Logged(one, images, made_under=made_under(one, self.planned.sources, self.folder)) for one in new]
        write_corrections(self.folder, [*log, *added])
