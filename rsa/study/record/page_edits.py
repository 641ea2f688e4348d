"""Put what a page does to the study table or the settings on record."""

from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from rsa.core.errors import InputError
from rsa.core.settings import PRESENTATION_SETTINGS, Settings
from rsa.formats.tables.changing.study_table import StudyTable
from rsa.study.record.differences import examinations_in
from rsa.study.record.files import take_cells_of_files
from rsa.study.record.inputs import add_settings, take_table
from rsa.study.record.keeping import Entry, adding_to_record, record_of
from rsa.study.record.settings import settings_as_text
from rsa.study.running.folder import ResultsFolder


@contextmanager
def recording_edits(study: Path, results: Path, by: str | None, reason: str, undoing: bool = False) -> Iterator[None]:
    """Enclose any change of the study table. Each cell that differs afterwards is recorded with its old value."""
    reason = ": ".join(filter(None, ("Undo", reason.strip()))) if undoing else reason
    failure = None
    with _adding(results, by, reason) as entry:
        before = StudyTable(study)
        take_table(entry.found(), examinations_in(before))
        try:
            yield
        except InputError as error:  # a part of the change may have been saved
            failure = error
        after = StudyTable(study)
        take_cells_of_files(entry, take_table(entry, examinations_in(after)), before, after)
    if failure:
        raise failure


@contextmanager
def recording_settings(read: Callable[[], Settings], results: Path, by: str | None, reason: str) -> Iterator[None]:
    """Enclose any change of the settings that `read` gives. Each that differs is recorded with its old value."""
    with _adding(results, by, reason) as entry:
        before = settings_as_text(read())
        # These take effect without a run, so no run would find that the file has been edited.
        _take(entry.found(), before, PRESENTATION_SETTINGS)
        yield
        after = settings_as_text(read())
        if entry.record.settings is None:
            add_settings(entry, before, after)
        _take(entry, after, [key for key in before | after if before.get(key) != after.get(key)])


def note_blinding(results: Path, is_blinded: bool) -> None:
    """Record that the blinding has begun or ended by an edit of the settings file, which takes effect at once."""
    present, known = settings_as_text(Settings(blinded=is_blinded)), record_of(results).settings
    if known is not None and known.get("blinded") != present["blinded"]:
        with _adding(results, None, "") as entry:
            _take(entry.found(), present, ["blinded"])


def _take(entry: Entry, settings: Mapping[str, str], keys: Collection[str]) -> None:
    """Record how some of the settings differ from those on record, if a run has put any there."""
    if (known := entry.record.settings) is not None:
        present = {key: text for key, text in known.items() if key not in keys}
        present |= {key: settings[key] for key in keys if key in settings}
        add_settings(entry, known, present)
        entry.record.settings = present


@contextmanager
def _adding(results: Path, by: str | None, reason: str) -> Iterator[Entry]:
    """Open the record, and afterwards have the report and the workbook catch up with any new rows."""
    with adding_to_record(results, by, reason) as entry:
        count = len(entry.record.audit)
        yield entry
        if entry.record.has_tables and len(entry.record.audit) > count:
            ResultsFolder(results).mark_outdated()
