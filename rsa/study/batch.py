"""Run a study: analyse what has changed, on all cores or a cluster, and write the trial's tables and report."""

import logging
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

from rsa.core.errors import InputError
from rsa.core.settings import DEFAULTS, Settings
from rsa.formats.files import PathLike, naming, refuse_to_overwrite
from rsa.formats.held import files_held
from rsa.formats.layout import IN_A_STUDYS_FOLDER, LOCK_FILE
from rsa.formats.scan_state import refuse_to_write_in_scans
from rsa.formats.tables.changing.study_table import StudyTable
from rsa.formats.tables.study import read_study
from rsa.pipeline.results import Examination, Migration
from rsa.report.journal.figure_files import NO_MATPLOTLIB, lacks_matplotlib
from rsa.report.notebook.rows import MigrationRows
from rsa.study.checking.files import FileCache
from rsa.study.checking.headers import study_problems
from rsa.study.drafting.contents import note_contents, replaced_images
from rsa.study.jobs import default_jobs
from rsa.study.publishing import write_trial
from rsa.study.record.acts import record_end, record_results, record_start
from rsa.study.record.earlier import new_release_notice
from rsa.study.running.cluster import Cluster
from rsa.study.running.doubts import note_doubts
from rsa.study.running.folder import ResultsFolder, Run
from rsa.study.running.leftovers import exam_folders, patients_by_folder, remove_leftovers
from rsa.study.running.made_under import complete_older_logs
from rsa.study.running.renames import carry_corrections
from rsa.study.running.schedule import Schedule
from rsa.study.running.workers import Processes, ThisProcess, Workers
from rsa.trial.design import Problem, require_matching_settings
from rsa.trial.outcome import Outcome
from rsa.trial.peers import peer_doubts
from rsa.trial.plan import Visit

_LOG = logging.getLogger("rsa")
_FIRST_SLICES = "slices.json"  # a note in the store


@dataclass(frozen=True)
class Batch:
    """What a run leaves. `analysed` counts the examinations that it did not take from an earlier one.

    `unusable` has the errors of files with their paths, which the results leave out. `changed` counts the results
    that are new, gone or not as they were. `held` are the files that another program has kept from being written.
    """

    outcomes: list[Outcome]
    problems: list[Problem]
    analysed: int
    unusable: list[str]
    changed: int
    held: list[Path]

    def require_written(self) -> None:
        """Raise InputError if any file was held."""
        if self.held:
            raise files_held(self.held, "run the batch again. Everything else is up to date")

    @property
    def rows(self) -> list[Migration]:
        return [row for outcome in self.outcomes for row in outcome.rows]


def run_study(
    study: PathLike,
    out: PathLike,
    *,
    jobs: int | None = None,
    settings: Settings = DEFAULTS,
    progress: Callable[[int, int], None] | None = None,
    on_examination: Callable[[str, str, Examination], None] | None = None,
    scheduler: str | None = None,
) -> MigrationRows:
    """Analyse a study, and write its tables and report. Only what has changed since the last run is done again.

    Parameters
    ----------
    study : path
        The study table.
    out : path
        The folder for the results.
    jobs : int, optional
        How many processes work at once; by default one for each core, as far as the free memory allows. One job works
        in this process.
    settings : Settings
        The trial's settings.
    progress : callable, optional
        As each examination ends, it is told how many are done and how many there are.
    on_examination : callable, optional
        As each examination ends, it gets the patient, the visit and the `Examination`.
    scheduler : str, optional
        The address of a Dask cluster to use in place of this machine's cores.

    Returns
    -------
    list of Migration
        The rows of `migration.csv`. An examination that cannot be analysed gives failed rows, and stops nothing.
        Its `to_dataframe()` gives a pandas table.

    Raises
    ------
    InputError
        If the table cannot be used, or the folder is in use or cannot be written. If a result is open in another
        program, everything else is written first.
    """
    batch = run_batch(Path(study), Path(out), settings, jobs, scheduler, progress, on_examination, isolated=False)
    batch.require_written()
    return MigrationRows(batch.rows)


def run_batch(
    study: Path,
    out: Path,
    settings: Settings,
    jobs: int | None,
    scheduler: str | None,
    progress: Callable[[int, int], None] | None,
    on_examination: Callable[[str, str, Examination], None] | None = None,
    isolated: bool = True,
    settings_file: Path | None = None,
    *,
    by: str | None = None,
    announce: Callable[[str], None] = _LOG.warning,
    is_stopping: Callable[[], bool] = lambda: False,
) -> Batch:
    """Run a study as `run_study` does, and return all that the commands and the pages report of it.

    `isolated` gives even one job a process of its own, so that the batch outlives that job's death.
    `settings_file` is where the settings came from, so that a later change of it is seen to outdate the results.
    `by` is who starts the run, and `announce` is told beforehand if it replaces another release's results.
    Once `is_stopping`, the patients in hand are finished, and `Stopped` is raised if there are others.
    """
    if jobs is not None and jobs < 1:
        raise InputError(f"The number of jobs must be at least 1, not {jobs}.")
    visits = read_study(study)
    with naming(study):
        require_matching_settings(visits, settings)
    _refuse_inputs_in_the_way(study, visits, out)
    patients = patients_by_folder(visits)
    folder = ResultsFolder(out)
    folder.hashes.forget_unsure()
    files = FileCache(settings, folder.store.read_note(_FIRST_SLICES))
    problems = study_problems(visits, files)
    run = Run(study, settings, list(patients), problems, settings_file)
    if jobs is None and scheduler is None:
        jobs = default_jobs(visits, files, announce)
    with closing(_workers(jobs, scheduler, len(visits), isolated)) as workers, folder.locked():
        if notice := new_release_notice(out):
            announce(notice)
        if lacks_matplotlib(settings):
            announce(NO_MATPLOTLIB)
        if files.first_slices.used:
            folder.store.write_note(_FIRST_SLICES, files.first_slices.used)
        complete_older_logs(folder.path)
        unplaced = carry_corrections(folder, patients, run)
        problems = sorted([*problems, *unplaced, *replaced_images(study, visits, [out], folder.hashes.of)])
        run = replace(run, problems=problems)
        note_contents(study, folder)
        record_start(out, StudyTable(study), settings, exam_folders(out, patients), by)
        folder.record_run(run, complete=False)
        note_doubts(folder.store, patients, [doubt for problem in problems for doubt in problem.doubts], of_peers=False)
        schedule = Schedule(folder, run, len(visits), progress, on_examination, is_stopping)
        try:
            doubts = peer_doubts(schedule.run(patients, workers), visits)
            # Their examinations are in the store by now, so only their migrations are made again.
            again = {name: patients[name] for name in note_doubts(folder.store, patients, doubts, of_peers=True)}
            second = Schedule(folder, run, 0, None, None)
            second.run(again, workers)
        finally:
            folder.remember_hashes(complete=schedule.is_complete)
        finished = [second.finished.get(name) or schedule.finished[name] for name in patients]
        outcomes = [outcome for _, outcome in finished]
        record_results(out, finished, by, patients={outcome.patient for outcome in outcomes})
        write_trial(folder, outcomes, settings, problems, announce=announce)
        remove_leftovers(folder, patients)
        held = folder.held.paths(patients)
        changed = 0 if held else record_end(out)  # the run that completes this one lists its changes again
        folder.record_run(run, complete=True)
        if not schedule.lacked_inputs:  # a drive that is away for now must not cost its results
            folder.tidy_store()
    return Batch(outcomes, problems, schedule.analysed, schedule.unusable, changed, held)


def _workers(jobs: int | None, scheduler: str | None, examinations: int, isolated: bool) -> Workers:
    """Choose where the tasks run: on a cluster, in other processes, or in this one."""
    if scheduler is not None:
        return Cluster(scheduler, jobs)
    count = min(jobs or 1, examinations)
    return Processes(count) if count > 1 or isolated else ThisProcess()


def _refuse_inputs_in_the_way(study: Path, visits: list[Visit], out: Path) -> None:
    """Raise InputError if a result would take the place of one of the study's own tables, or of a locked copy's."""
    if (out / LOCK_FILE).exists():
        raise InputError(f"{out}: this is a locked copy, which no run may change. Name another folder with --out.")
    tables = {study, *(path for visit in visits for path in (visit.cage, visit.table, *visit.labels) if path)}
    for name in IN_A_STUDYS_FOLDER:
        refuse_to_overwrite(out / name, tables)
    if scans := [visit.ct for visit in visits if visit.ct]:
        refuse_to_write_in_scans([out, *exam_folders(out, patients_by_folder(visits))], scans)
