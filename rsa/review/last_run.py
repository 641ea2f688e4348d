"""What the last run made of a trial's examinations, and whether that still holds for its table."""

from contextlib import suppress

from rsa.core.errors import InputError
from rsa.formats.held import held_in_words
from rsa.formats.tables.changing.study_table import StudyTable
from rsa.review.exam_state import Data, queue_entry
from rsa.review.lost_files import newly_lost
from rsa.study.finished_batch import FinishedBatch
from rsa.study.pages.trial_folder import TrialFolder
from rsa.study.record.earlier import new_release_notice
from rsa.study.running.folder import ResultsFolder, held_results

Statuses = dict[tuple[str, str], Data]  # each examination's `queue_entry`, by patient and visit

_CHANGED = "The table, a file or a setting has changed since the last run, so its results may be wrong. Press Run."
_LOST = "Some files cannot be found, so it is not known whether the results are up to date. Bring the files back."
_OTHER_PROGRAM = "The last run was made with another copy of this program. Your corrections are kept. Press Run."
_UNENDED = "The last run did not end. The patients whom it has finished can be reviewed. {} Press Run to go on."


def last_run(trial: TrialFolder, table: StudyTable) -> tuple[Statuses, str]:
    """Return the examinations' statuses, and why they are out of date. The reason is empty if they are not."""
    folder = ResultsFolder(trial.results)
    try:
        run = folder.last_run(even_unended=True)
    except InputError:
        has_run = folder.has_run or trial.has_finished_run
        return {}, new_release_notice(trial.results) or (_OTHER_PROGRAM if has_run else "")
    # Those of a stopped run may be left from the run before, so only the batch can tell which are its own.
    outcomes = list(filter(None, map(folder.outcome, run.folders))) if run.has_ended else []
    tables = (
        "The tables and the report are those of the run before."
        if trial.has_finished_run
        else "There is no report yet."
    )
    why = _CHANGED if run.has_ended else _UNENDED.format(tables)
    with suppress(InputError):
        if not any(trial.outside(table)):
            batch = FinishedBatch(trial.results, table.path, even_unended=True)
            outcomes = outcomes or batch.outcomes()
            why = "" if batch.is_current(trial.settings) else why
    statuses = {(one.patient, visit.name): queue_entry(one, visit) for one in outcomes for visit in one.visits}
    return statuses, _LOST if why == _CHANGED and newly_lost(table, statuses) else why


def held_notice(trial: TrialFolder) -> str:
    """Name any results that are out of date since another program held them."""
    names = [path.relative_to(trial.results) for path in held_results(trial.results)]
    return held_in_words(names, "press Run") if names else ""
