"""What each of a table's image files held when it was last seen, and the files that have taken another's place.

A scan keeps this record beside the table. A batch, which writes only among its results, keeps it there. Each begins
with the later of the two entries for every place, so that they are one record.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from pathlib import Path

from rsa.core.codes import Code
from rsa.core.errors import InputError
from rsa.formats.tables.changing.side_files import Content, contents_from, place_of, read_offered
from rsa.formats.tables.changing.study_table import StudyTable
from rsa.study.drafting.listed_files import HashOf, ListedFile, listed_files
from rsa.study.running.folder import ResultsFolder
from rsa.study.running.keys import key_of
from rsa.trial.design import Problem
from rsa.trial.plan import Visit

Contents = dict[str, Content]  # by place

_NOTE = "images.json"
_PERSON_DIGITS = 3  # chosen: of a hash. They tell nearly any two people apart, and thousands of IDs share them
_REPLACED = (
    "An image is not the file that was listed here, but another person's or another examination's. If files or "
    "folders have changed names, look for new examinations, which corrects the table."
)


def known_contents(study: Path, results: Iterable[Path]) -> Contents:
    """Return the latest entry for each place, of those beside the table and among these results."""
    known: Contents = {}
    with suppress(InputError):  # a scan says that the file is damaged
        known = read_offered(study).contents
    for path in results:
        with suppress(TypeError, ValueError):
            noted = contents_from(ResultsFolder(path).store.read_note(_NOTE))
            known |= {at: one for at, one in noted.items() if at not in known or one.revision > known[at].revision}
    return known


def has_contents(folder: ResultsFolder) -> bool:
    """Tell whether a batch has recorded its images in a folder, as earlier releases did not."""
    return bool(folder.store.read_note(_NOTE))


class Comparison:
    """A table's files beside their record. A retake, of the same person and day, may take a file's place."""

    def __init__(self, study: Path, files: Sequence[ListedFile], known: Contents) -> None:
        self._known, self._places = known, {file: place_of(study, file.path) for file in files}
        self.recorded = {file: known[place] for file, place in self._places.items() if place in known}
        self.unchanged = {file for file, was in self.recorded.items() if file.stamp == was.stamp}
        changed = {
            file: was
            for file, was in self.recorded.items()
            if file not in self.unchanged and was.examination and not (file.stamp and file.sha256 == was.sha256)
        }
        self._persons: dict[str, set[str]] = defaultdict(set)
        for file in self.recorded.keys() - changed.keys():
            for patient in file.patients:
                self._persons[patient].add(self.recorded[file].person)
        own = {(was.sha256, was.examination) for was in known.values()}  # as after paths were corrected by hand
        others = [file for file in changed if file.is_whole and (file.sha256, _examination_of(file)) not in own]
        others = [file for file in others if not self._mends_a_mix_up(file)]
        displaced = {was.sha256 for was in changed.values()}
        self.of_other_days = {
            file for file in others if file.is_of_another_day(file) and _date_of(file) != changed[file].date
        }
        # The dates' own check speaks for those of another day, and knows an anonymiser's work.
        self.strangers = [
            file
            for file in others
            if file.sha256 in displaced or (_person_of(file) != changed[file].person and file not in self.of_other_days)
        ]

    def updated(self, but_for: Collection[ListedFile] = ()) -> Contents:
        """Return the record with each whole file as it is now. A place that is no longer listed keeps its hash."""
        entries = {place: was._replace(examination="") for place, was in self._known.items()}
        for file, place in self._places.items():
            if file in self.unchanged:
                entries[place] = self.recorded[file]._replace(examination=_examination_of(file))
            elif file not in but_for and file.stamp and file.is_whole and file.sha256:
                revision = entries[place].revision if place in entries else 0
                facts = _person_of(file), _date_of(file), _examination_of(file)
                entries[place] = Content(file.sha256, file.stamp, *facts, revision)
            elif file in self.recorded:
                entries[place] = self.recorded[file]
        return {
            place: entry if entry == self._known.get(place) else entry._replace(revision=entry.revision + 1)
            for place, entry in sorted(entries.items())
        }

    def _mends_a_mix_up(self, file: ListedFile) -> bool:
        """Tell whether a file is of its rows' person or day, while the one that it has replaced was not."""
        was, persons = self.recorded[file], {person for code in file.patients for person in self._persons[code]}
        if persons and (_person_of(file) in persons) != (was.person in persons):
            return _person_of(file) in persons
        return _person_of(file) == was.person and str(file.date) == _date_of(file) != was.date


def replaced_images(study: Path, visits: Iterable[Visit], results: Iterable[Path], hash_of: HashOf) -> list[Problem]:
    """Doubt each examination with an image whose place another person's or examination's has taken."""
    strangers = _compared(study, results, hash_of).strangers
    facts = {line.number: file.sha256[:8] for file in strangers for line in file.lines}
    return [Problem.of(one, Code.IMAGE_REPLACED, _REPLACED, facts[one.line]) for one in visits if one.line in facts]


def note_contents(study: Path, folder: ResultsFolder) -> None:
    """Record the images that a batch has used. A place in doubt keeps its entry, so that a scan can still mend it."""
    comparison = _compared(study, [folder.path], folder.hashes.of)
    folder.store.write_note(_NOTE, comparison.updated(but_for={*comparison.strangers, *comparison.of_other_days}))


def _compared(study: Path, results: Iterable[Path], hash_of: HashOf) -> Comparison:
    """Compare all the files of a table that is on disk."""
    return Comparison(study, listed_files(StudyTable(study), lambda _: True, hash_of), known_contents(study, results))


def _person_of(file: ListedFile) -> str:
    """Return a mark of the person in a file's header, which is too short to lead back to an ID."""
    return key_of(file.image and file.image.header.patient_key)[:_PERSON_DIGITS]


def _date_of(file: ListedFile) -> str:
    """Return the date in a file's header, which is empty if there is none."""
    return str((file.image and file.image.header.date) or "")


def _examination_of(file: ListedFile) -> str:
    """Hash the code and the visit that a file is first listed under."""
    return key_of(file.lines[0]["patient"], file.lines[0]["visit"])[:12]
