"""Put what a page does to the study table or the settings on record."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

from rsa.core.errors import InputError
from rsa.core.settings import Settings
from rsa.formats.loading import input_hash
from rsa.formats.models import names_a_shape
from rsa.formats.settings_file import read_settings
from rsa.formats.tables.changing.study_table import StudyTable
from rsa.study.record.differences import FILE_COLUMNS, examinations_in, without_path
from rsa.study.record.inputs import FOUND_LATER, add_settings, file_in_words, take_table
from rsa.study.record.keeping import Entry, adding_to_record
from rsa.study.record.settings import settings_as_text
from rsa.study.running.folder import ResultsFolder


@contextmanager
def recording_edits(study: Path, results: Path, by: str | None, reason: str, undoing: bool = False) -> Iterator[None]:
    """Enclose any change of the study table. Each cell that differs afterwards is recorded with its old value."""
    reason = ": ".join(filter(None, ("Undo", reason.strip()))) if undoing else reason
    failure = None
    with _adding(results, by, reason) as entry:
        before = StudyTable(study)
        take_table(Entry(entry.record, None, FOUND_LATER), examinations_in(before))
        try:
            yield
        except InputError as error:  # a part of the change may have been saved
            failure = error
        after = StudyTable(study)
        take_table(entry, examinations_in(after), _file_names(before, after))
    if failure:
        raise failure


@contextmanager
def recording_settings(file: Path, results: Path, by: str | None, reason: str) -> Iterator[None]:
    """Enclose any change of a settings file. Each setting that differs afterwards is recorded with its old value."""
    with _adding(results, by, reason) as entry:
        before = _settings_in(file)
        yield
        after, known = _settings_in(file), entry.record.settings
        changed = [key for key in before | after if before.get(key) != after.get(key)]
        if known is not None:
            earlier, present = ({key: texts[key] for key in changed if key in texts} for texts in (known, before))
            add_settings(Entry(entry.record, None, FOUND_LATER), earlier, present)
            unchanged = {key: text for key, text in known.items() if key not in changed}
            entry.record.settings = unchanged | {key: after[key] for key in changed if key in after}
        add_settings(entry, before, after)


@contextmanager
def _adding(results: Path, by: str | None, reason: str) -> Iterator[Entry]:
    """Open the record, and afterwards have the report and the workbook catch up with any new rows."""
    with adding_to_record(results, by, reason) as entry:
        count = len(entry.record.audit)
        yield entry
        if entry.record.has_tables and len(entry.record.audit) > count:
            ResultsFolder(results).mark_outdated()


def _settings_in(file: Path) -> dict[str, str]:
    """Word the settings of a file, which need not exist yet."""
    return settings_as_text(read_settings(file) if file.exists() else Settings())


def _file_names(*tables: StudyTable) -> Callable[[str, str], str]:
    """Return the function that words a file from its column and its cell's hash.

    One patient's own file may be named after the patient, so only a file that several use is named.
    """
    paths, users = {}, defaultdict(set)
    for table in tables:
        for line in table.lines:
            for column in FILE_COLUMNS:
                if line[column]:
                    cell = without_path(column, line[column])
                    paths[cell] = table.file_of(line, column)
                    users[cell, table].add(line["patient"])

    @cache
    def named(column: str, cell: str) -> str:
        """Word one file."""
        if names_a_shape(cell):
            return cell
        sha256, path = "", paths[cell]
        with suppress(InputError):
            sha256 = input_hash(f"{column}:", path) if path else ""
        is_shared = column in ("cage", "model") and any(len(users[cell, table]) > 1 for table in tables)
        return f"{path.name} ({file_in_words(sha256)})" if path and is_shared else file_in_words(sha256)

    return named
