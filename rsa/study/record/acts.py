"""What a run and a correction put on record."""

from collections.abc import Collection, Mapping, Sequence
from functools import partial
from pathlib import Path

from rsa.core.settings import Settings
from rsa.formats.tables.changing.study_table import StudyTable
from rsa.formats.tables.record import values_of
from rsa.study.record.corrections import Names, take_corrections
from rsa.study.record.differences import examinations_in
from rsa.study.record.inputs import FOUND_LATER, take_files, take_settings, take_software, take_table
from rsa.study.record.keeping import Entry, adding_to_record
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
        unknown_hand = Entry(entry.record, None, FOUND_LATER)
        take_corrections(unknown_hand, results, names)
        take_software(entry, results)
        take_table(unknown_hand, examinations_in(table))
        take_settings(entry, settings)


def record_results(results: Path, finished: Finished, by: str | None, patients: Collection[str] | None = None) -> int:
    """Record what a run has changed for the patients whom it has finished. A run that has ended names all of them.

    Returns how many results the last whole run has changed.
    """
    with adding_to_record(results, by) as entry:
        record = entry.record
        _take_finished(entry, finished)
        if patients is not None:
            for patient in [patient for patient in record.results if patient not in patients]:
                cause_at = partial(causes_in_words, record.causes, patient)
                record.unfinished_run += take_values(entry, patient, {}, cause_at)
            record.last_run, record.unfinished_run, record.causes = record.unfinished_run, [], []
            record.has_tables, record.unclaimed_rows, record.date = True, [], entry.time[:10]
    return len(record.last_run)


def take_stock(entry: Entry, results: Path, finished: Finished) -> None:
    """Bring the record of these patients up to date before an act, since a killed process may have left it behind."""
    unknown_hand = Entry(entry.record, None, FOUND_LATER)
    for case, _ in finished:
        take_corrections(unknown_hand, results, _names_of(case), case.folder)
    _take_finished(unknown_hand, finished)


def take_correction(entry: Entry, results: Path, case: Case, outcome: Outcome) -> None:
    """Record the corrections that have just been stored or undone, with the results before and after them."""
    rows = take_corrections(entry, results, _names_of(case), case.folder, are_this_acts=True)
    if not rows:
        return
    cause = "; ".join(dict.fromkeys(f"{row.action} at {row.visit}, by {row.by}" for row in rows))
    before, after = entry.record.results.get(case.patient, {}), values_of(outcome)
    review_sign_offs(Entry(entry.record, rows[-1].by, ""), case, outcome, after, lambda *_: cause)
    changes = [entry.record.changes[place] for place in take_values(entry, case.patient, after, lambda *_: cause)]
    last = rows[-1]
    places = [(change.visit, change.implant) for change in changes]
    # Other visits share the estimate of the beads' drift, so their deviations move too. Only the history lists those.
    places = [place for place in places if in_brief(before, [place]) != in_brief(after, [place])]
    places = places or [(last.visit, implant) for implant in after[last.visit] if last.implant in ("", implant)]
    last.old = "; ".join(filter(None, (last.old, in_brief(before, places))))
    last.new = "; ".join(filter(None, (last.new, in_brief(after, places))))


def _take_finished(entry: Entry, finished: Finished) -> None:
    """Record the files, the results and the ended sign-offs of patients whom a run has finished."""
    take_files(Entry(entry.record, None, FOUND_LATER), (case for case, _ in finished))
    for case, outcome in finished:
        values, cause_at = values_of(outcome), partial(causes_in_words, entry.record.causes, case.patient)
        review_sign_offs(entry, case, outcome, values, cause_at)
        entry.record.unfinished_run += take_values(entry, case.patient, values, cause_at)


def _names_of(case: Case) -> Names:
    """Return one patient's examinations' names, by their folders."""
    return {f"{case.folder}/{planned.folder}": (case.patient, planned.visit.name) for planned in case.planned_visits}
