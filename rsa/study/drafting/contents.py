"""What each of a table's image files held when it was last seen, and the files that have taken another's place.

A scan keeps this record beside the table. A batch, which writes only among its results, keeps it there. Each begins
with the later of the two entries for every place, so that they are one record. It holds nothing of who is shown.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from pathlib import Path

from rsa.core.codes import Code
from rsa.core.errors import InputError
from rsa.formats.scans.reading import scan_sha256
from rsa.formats.tables.changing.side_files import Content, contents_from, place_of, read_offered
from rsa.formats.tables.changing.study_table import StudyTable
from rsa.study.drafting.listed_files import HashOf, ListedFile, listed_files
from rsa.study.running.folder import ResultsFolder
from rsa.study.running.keys import key_of
from rsa.trial.design import Problem
from rsa.trial.plan import Visit

Contents = dict[str, Content]  # by place

_NOTE = "images.json"
_REPLACED = (
    "An image is not the file that was listed here, but one that was listed for another examination. If files or "
    "folders have changed names, look for new examinations, which finds the right file if it is there."
)
_REPLACED_SCAN = _REPLACED.replace("An image is not the file", "The scan is not the one").replace(
    "right file", "right one"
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
    """A table's files beside their record.

    `others` are the whole files that have taken another's place. That may be a retake, or the same image exported or
    anonymised again. But `strangers` were listed for another examination, and some are `of_other_days` than their rows.
    """

    def __init__(self, study: Path, files: Sequence[ListedFile], known: Contents) -> None:
        self._known, self._places = known, {file: place_of(study, file.path) for file in files}
        self.recorded = {file: known[place] for file, place in self._places.items() if place in known}
        self.unchanged = {file for file, was in self.recorded.items() if file.stamp == was.stamp}
        self._changed = {
            file: was
            for file, was in self.recorded.items()
            if file not in self.unchanged and was.examination and not (file.stamp and file.sha256 == was.sha256)
        }
        self._of_patient: dict[str, list[ListedFile]] = defaultdict(list)
        for file in self.recorded:
            for patient in file.patients:
                self._of_patient[patient].append(file)
        self._displaced = {was.sha256: file for file, was in self._changed.items()}
        own = {(was.sha256, was.examination) for was in known.values()}  # as after paths were corrected by hand
        others = (file for file in self._changed if file.is_whole and (file.sha256, _examination_of(file)) not in own)
        self.others = [file for file in others if not self._mends_a_mix_up(file)]
        ever_listed = {was.sha256 for was in known.values()}
        self.strangers = [
            file
            for file in self.others
            if file.sha256 in self._displaced or (file.sha256 in ever_listed and self._has_changed_at_all_visits(file))
        ]
        self.of_other_days = [file for file in self.others if self._is_of_another_day(file)]

    def updated(self, but_for: Collection[ListedFile] = ()) -> Contents:
        """Return the record with each whole file as it is now. A place that is no longer listed keeps its hash."""
        entries = {place: was._replace(examination="") for place, was in self._known.items()}
        for file, place in self._places.items():
            if file in self.unchanged:
                entries[place] = self.recorded[file]._replace(examination=_examination_of(file))
            elif file not in but_for and file.stamp and file.is_whole and file.sha256:
                revision = entries[place].revision if place in entries else 0
                entries[place] = Content(file.sha256, file.stamp, _date_of(file), _examination_of(file), revision)
            elif file in self.recorded:
                entries[place] = self.recorded[file]
        return {
            place: entry if entry == self._known.get(place) else entry._replace(revision=entry.revision + 1)
            for place, entry in sorted(entries.items())
        }

    def persons_beside(self, file: ListedFile) -> set[str | None]:
        """Collect whom the headers name, in those images of a file's patient that are as they were."""
        return {other.person for other in self._beside(file) if other not in self._changed}

    def _beside(self, file: ListedFile) -> list[ListedFile]:
        """List the recorded files of a file's patient, with itself."""
        return [other for patient in file.patients for other in self._of_patient[patient]]

    def _has_changed_at_all_visits(self, file: ListedFile) -> bool:
        """Tell whether a file's patient has several visits, and no image left for the headers to be compared with."""
        visits = {line["visit"] for other in self._beside(file) for line in other.lines}
        return len(visits) > 1 and not self.persons_beside(file)

    def _mends_a_mix_up(self, file: ListedFile) -> bool:
        """Tell whether a file has come from another person's rows to its own, or to its own day's."""
        here, origin = self.persons_beside(file), self._displaced.get(file.sha256)
        if here and file.person not in here:
            return False
        if here and origin and (there := self.persons_beside(origin)) and file.person not in there:
            return True
        return str(file.date) == _date_of(file) != self.recorded[file].date

    def _is_of_another_day(self, file: ListedFile) -> bool:
        """Tell whether a file is of neither its rows' day nor the former file's, unless an anonymiser did that."""
        if not file.is_of_another_day(file) or _date_of(file) == self.recorded[file].date:
            return False
        dates = {(one.date, one.taken_on) for one in self._beside(file) if one.date and one.taken_on}
        shifts, days = {taken - listed for listed, taken in dates}, {taken for _, taken in dates}
        is_redated = len(dates) > 1 and 1 in (len(shifts), len(days)) and not self.persons_beside(file)
        return not is_redated


def replaced_images(study: Path, visits: Iterable[Visit], results: Iterable[Path], hash_of: HashOf) -> list[Problem]:
    """Doubt each examination with an image whose place another examination's has taken."""
    strangers = _compared(study, results, hash_of).strangers
    facts = {line.number: file.sha256[:8] for file in strangers for line in file.lines}
    return [
        Problem.of(one, Code.IMAGE_REPLACED, _REPLACED_SCAN if one.ct else _REPLACED, facts[one.line])
        for one in visits
        if one.line in facts
    ]


def note_contents(study: Path, folder: ResultsFolder) -> None:
    """Record the images that a batch has used. A place in doubt keeps its entry, so that a scan can still mend it."""
    comparison = _compared(study, [folder.path], folder.hashes.of, folder.hashes.of_scan)
    folder.store.write_note(_NOTE, comparison.updated(but_for={*comparison.strangers, *comparison.of_other_days}))


def _compared(study: Path, results: Iterable[Path], hash_of: HashOf, of_scan: HashOf = scan_sha256) -> Comparison:
    """Compare all the files of a table that is on disk."""
    files = listed_files(StudyTable(study), lambda _: True, hash_of, of_scan)
    return Comparison(study, files, known_contents(study, results))


def _date_of(file: ListedFile) -> str:
    """Return the date in a file's header, which is empty if there is none."""
    return str(file.taken_on or "")


def _examination_of(file: ListedFile) -> str:
    """Hash the code and the visit that a file is first listed under."""
    return key_of(file.lines[0]["patient"], file.lines[0]["visit"])[:12]
