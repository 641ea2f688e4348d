"""What a run and a correction put on record."""

from collections.abc import Collection, Mapping, Sequence
from functools import partial
from pathlib import Path

from rsa.core.settings import Settings
from rsa.formats.tables.changing.study_table import StudyTable
from rsa.formats.tables.record import values_of
from rsa.study.record.corrections import Names, take_corrections
from rsa.study.record.differences import examinations_in
from rsa.study.record.files import take_files
from rsa.study.record.inputs import take_settings, take_software, take_table
from rsa.study.record.keeping import SIGN_OFF, Entry, adding_to_record
from rsa.study.record.results import causes_in_words, in_brief, take_values
from rsa.study.record.sign_offs import review_sign_offs
from rsa.study.running.cases import Case
from rsa.trial.outcome import Outcome
from rsa.trial.plan import Visit

Finished = Sequence[tuple[Case, Outcome]]


def record_start(
    results: Path, table: StudyTable, settings: Settings, visits: Mapping[Path, Visit], by: str | None
) -> None:
    """Record all that has changed since the last run, apart from the files' contents, which this run will find.

    `visits` are by their folders.
    """
    names = {folder.relative_to(results).as_posix(): (visit.patient, visit.name) for folder, visit in visits.items()}
    with adding_to_record(results, by) as entry:
        take_corrections(entry.found(), results, names)
        take_software(entry, results)
        take_settings(entry, settings)
        take_table(entry.found(), examinations_in(table))
        for cause in entry.record.causes:
            cause.in_run = True


def record_results(results: Path, finished: Finished, by: str | None, patients: Collection[str] | None = None) -> None:
    """Record what a run has changed for the patients whom it has finished. One that has finished all names them."""
    with adding_to_record(results, by) as entry:
        record = entry.record
        _take_finished(entry, finished)
        if patients is not None:
            for patient in [patient for patient in record.results if patient not in patients]:
                cause_at = partial(causes_in_words, record.causes, patient)
                record.unfinished_run += take_values(entry, patient, {}, cause_at)
            record.last_run, record.date = list(record.unfinished_run), entry.time[:10]


def record_end(results: Path) -> int:
    """Close a run whose tables are written. Returns how many results it has changed."""
    with adding_to_record(results) as entry:
        record = entry.record
        record.causes = [cause for cause in record.causes if not cause.in_run]
        record.unfinished_run, record.unclaimed_rows = [], []
        record.has_tables, record.is_beginning = True, False
    return len(record.last_run)


def take_stock(entry: Entry, results: Path, finished: Finished) -> None:
    """Bring the record of these patients up to date before an act, since a killed process may have left it behind."""
    for case, _ in finished:
        take_corrections(entry.found(), results, _names_of(case), case.folder)
    _take_finished(entry.found(), finished)


def take_correction(entry: Entry, results: Path, case: Case, earlier: Outcome, outcome: Outcome) -> None:
    """Record the corrections that have just been stored or undone, with the outcomes before and after them."""
    rows = take_corrections(entry, results, _names_of(case), case.folder)
    if not rows:
        return
    changing = [row for row in rows if row.action != SIGN_OFF]
    cause = "; ".join(dict.fromkeys(f"{row.action} at {row.visit}, by {row.by}" for row in changing))
    values = values_of(outcome)
    review_sign_offs(Entry(entry.record, rows[-1].by, ""), case, outcome, values, lambda *_: cause)
    take_values(entry, case.patient, values, lambda *_: cause)
    before, after = in_brief(earlier), in_brief(outcome)
    for row in [*changing[-1:], *(row for row in rows if row.action == SIGN_OFF)]:
        places = [(visit, implant) for visit, implant in after if visit == row.visit and row.implant in ("", implant)]
        if row.action != SIGN_OFF:
            places = [place for place in after if before.get(place) != after[place]] or places
            row.old = "; ".join(filter(None, (row.old, *map(before.get, places))))
        row.new = "; ".join(filter(None, (row.new, *map(after.get, places))))


def _take_finished(entry: Entry, finished: Finished) -> None:
    """Record the files, the results and the ended sign-offs of patients whom a run has finished."""
    record = entry.record
    take_files(entry.found(in_run=True), (case for case, _ in finished))
    for case, outcome in finished:
        values, cause_at = values_of(outcome), partial(causes_in_words, record.causes, case.patient)
        review_sign_offs(entry, case, outcome, values, cause_at)
        record.unfinished_run += take_values(entry, case.patient, values, cause_at)


def _names_of(case: Case) -> Names:
    """Return one patient's examinations' names, by their folders."""
    return {f"{case.folder}/{planned.folder}": (case.patient, planned.visit.name) for planned in case.planned_visits}
