"""Take patients through their examinations and migrations, a few at a time, so that memory stays flat."""

from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from rsa.core.codes import Code
from rsa.core.findings import Finding, Severity
from rsa.formats.files import Files
from rsa.formats.layout import PICTURES
from rsa.formats.stored.exam import examination_from, read_examination
from rsa.pipeline.results import Examination
from rsa.study.running.cases import Case, PlannedVisit, case_of
from rsa.study.running.folder import ResultsFolder, Run
from rsa.study.running.patient_task import PatientTaskResult, failed_files, run_patient_task
from rsa.study.running.redaction import without_paths
from rsa.study.running.scan_task import NO_BASELINE, run_scan_task
from rsa.study.running.visit_task import VisitTaskResult, run_visit_task
from rsa.study.running.workers import Task, Workers
from rsa.trial.outcome import Outcome
from rsa.trial.plan import Visit

_MOST_SHARING = 20
_DIED = Finding(
    Code.WORKER_DIED,
    Severity.ERROR,
    "The process that analysed this died, perhaps for lack of memory. Use fewer jobs, and run the batch again.",
)


class Stopped(Exception):
    """A run has ended early, since it was asked to."""


@dataclass
class OpenCase:
    """A patient whose examinations are being placed in the results folder."""

    case: Case
    folder: ResultsFolder
    faulty: bool = False
    is_begun: bool = False  # whether a worker has had one of its examinations
    awaiting_baseline: list[PlannedVisit] = field(default_factory=list)  # scans that need its bodies
    _stored: dict[str, Files] = field(default_factory=dict)
    _placed: list[str] = field(default_factory=list)
    _held: list[Path] = field(default_factory=list)

    def place(self, planned: PlannedVisit, files: Files) -> None:
        """Put one examination's files in its folder."""
        self._held += self.folder.place(self.case, planned, files)
        self._placed += [f"{planned.folder}/{name}" for name in files]
        self._stored[planned.folder] = {name: content for name, content in files.items() if name not in PICTURES}

    @property
    def baseline_files(self) -> Files | None:
        """The baseline's `exam.json` and array file, once they are placed."""
        return self._stored.get(self.case.planned_visits[0].folder)

    @property
    def is_examined(self) -> bool:
        return len(self._stored) == len(self.case.planned_visits)

    @property
    def patient_task(self) -> Callable[..., PatientTaskResult]:
        """The task that makes the patient's migrations and pages, once all examinations are placed."""
        examinations = [self._stored[planned.folder] for planned in self.case.planned_visits]
        return partial(run_patient_task, self.case, examinations)

    def record(self, result: PatientTaskResult) -> None:
        """Write the patient's migrations and pages, and note that the folder is up to date."""
        self.folder.record(self.case, result, self._placed, self._held, self.faulty)


class Schedule:
    """One run of a batch. `analysed` counts the examinations that were not in the store.

    `unusable` has the errors that name a path, which only the terminal may show. `finished` is by folder.
    """

    def __init__(
        self,
        folder: ResultsFolder,
        run: Run,
        examinations: int,
        progress: Callable[[int, int], None] | None,
        on_examination: Callable[[str, str, Examination], None] | None,
        is_stopping: Callable[[], bool] = lambda: False,
    ) -> None:
        self._folder, self._run, self._total = folder, run, examinations
        self._progress, self._on_examination = progress, on_examination
        self._is_stopping = is_stopping
        self._ready: deque[tuple[Task, str | None]] = deque()  # an examination's task has its key
        self._waiting: dict[str, list[tuple[OpenCase, PlannedVisit]]] = {}
        self.finished: dict[str, tuple[Case, Outcome]] = {}
        self.unusable: list[str] = []
        self._done = self.analysed = 0
        self.is_complete = self.lacked_inputs = False

    def run(self, patients: Mapping[str, list[Visit]], workers: Workers) -> list[Outcome]:
        """Keep the workers busy until every patient has an outcome. Raises `Stopped` if it is stopped before."""
        if self._progress:
            self._progress(0, self._total)
        unopened = deque(patients)
        while True:
            self._hand_out(workers)
            # One task more than there is room for is kept ready, so that no worker waits for a patient to be opened.
            while unopened and not self._ready and not (self._crowded or self._is_stopping()):
                name = unopened.popleft()
                self._open(case_of(patients[name], self._folder.path / name, self._run.settings, self._folder.hashes))
                self._hand_out(workers)
            if not workers.finish_one():
                if len(self.finished) < len(patients):
                    raise Stopped
                self.is_complete = True
                return [self.finished[name][1] for name in patients]

    def _hand_out(self, workers: Workers) -> None:
        """Submit the tasks that are ready, for as long as there is room.

        A run that is stopping still finishes the patients whom it has begun, so that they can be reviewed.
        """
        while self._ready and workers.has_room:
            task, key = self._ready.popleft()
            patients = [opened for opened, _ in self._waiting[key]] if key else []
            if patients and self._is_stopping() and not any(opened.is_begun for opened in patients):
                continue
            for opened in patients:
                opened.is_begun = True
            workers.submit(Task(task.work, partial(self._finished, workers, task)))

    def _finished(self, workers: Workers, task: Task, result: object) -> None:
        """Take a task's result. The worker gets its next task first, and works while the files are written."""
        self._hand_out(workers)
        task.done(result)

    @property
    def _crowded(self) -> bool:
        """Whether so many visits wait for shared images that opening more patients would only fill the memory."""
        return sum(map(len, self._waiting.values())) - len(self._waiting) > _MOST_SHARING

    def _open(self, case: Case) -> None:
        """Take a patient's results as they are if nothing has changed, or else queue what is missing."""
        self.lacked_inputs |= any(planned.problem for planned in case.planned_visits)
        if outcome := self._folder.current_outcome(case):
            self.finished[case.folder] = case, outcome
            for planned in case.planned_visits:
                self._count(case, planned, partial(read_examination, self._folder.path / case.folder / planned.folder))
            return
        opened = OpenCase(case, self._folder)
        for planned in case.planned_visits:
            self._seek(opened, planned)

    def _seek(self, opened: OpenCase, planned: PlannedVisit) -> None:
        """Place an examination if it is stored or cannot be made, or else have it made."""
        store, settings = self._folder.store, opened.case.settings
        if planned.problem:
            fault = Finding(Code.BAD_INPUT, Severity.ERROR, planned.problem)
            self._place(opened, planned, self._failed(fault, planned))
        elif planned.key in self._waiting:
            self._waiting[planned.key].append((opened, planned))
        elif files := store.get(planned.key):
            self._place(opened, planned, files)
        elif not planned.visit.ct or planned.examination:
            self._queue(opened, planned, partial(run_visit_task, planned, settings, store.get(planned.automatic_key)))
        elif not planned.baseline:
            self._queue(opened, planned, partial(run_scan_task, planned, settings))
        elif not opened.baseline_files:
            opened.awaiting_baseline.append(planned)
        elif planned.baseline.key and store.has(planned.baseline.key):
            self._queue(opened, planned, partial(run_scan_task, planned, settings, opened.baseline_files))
        else:
            opened.faulty = True
            self._place(opened, planned, self._failed(NO_BASELINE, planned))

    def _queue(self, opened: OpenCase, planned: PlannedVisit, work: Callable[[], VisitTaskResult]) -> None:
        """Make an examination's task ready."""
        self._waiting[planned.key] = [(opened, planned)]
        self._ready.append((Task(work, partial(self._visit_done, planned.key)), planned.key))

    def _visit_done(self, key: str, result: VisitTaskResult | None) -> None:
        """Store a finished examination, and hand it to every patient that waits for it."""
        result = result or VisitTaskResult({}, _DIED)
        self.analysed += 1
        self._folder.log(result.tracebacks)
        for stored_key, files in result.entries.items():
            self._folder.store.put(stored_key, files)
        waiting = self._waiting.pop(key)
        # The task read the first one's files. The others have the same content, perhaps under other names.
        files = self._failed(result.fault, waiting[0][1]) if result.fault else result.entries[key]
        for opened, planned in waiting:
            opened.faulty |= result.fault is not None
            self._place(opened, planned, files)

    def _failed(self, fault: Finding, planned: PlannedVisit) -> Files:
        """Make the files of an examination that failed. Its message is stored without any path."""
        if (stored := without_paths(fault.message, planned.visit)) != fault.message:
            self.unusable.append(fault.message)
        return failed_files(replace(fault, message=stored), self._run.settings)

    def _place(self, opened: OpenCase, planned: PlannedVisit, files: Files) -> None:
        """Put an examination in its patient's folder, and queue what has waited for it."""
        opened.place(planned, files)
        if opened.is_examined:
            self._ready.appendleft((Task(opened.patient_task, partial(self._patient_done, opened)), None))
        self._count(opened.case, planned, partial(examination_from, files))
        while opened.baseline_files and opened.awaiting_baseline:
            self._seek(opened, opened.awaiting_baseline.pop(0))

    def _patient_done(self, opened: OpenCase, result: PatientTaskResult | None) -> None:
        """Record a patient's results, or else that their worker died."""
        result = result or opened.patient_task(_DIED)
        opened.record(result)
        self.finished[opened.case.folder] = opened.case, result.outcome

    def _count(self, case: Case, planned: PlannedVisit, examination: Callable[[], Examination]) -> None:
        """Tell the caller that one more examination is done. It is read only if the caller wants it."""
        self._done += 1
        if self._on_examination:
            self._on_examination(case.patient, planned.visit.name, examination())
        if self._progress:
            self._progress(self._done, self._total)
