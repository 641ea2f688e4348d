"""Find a table's images again after they were moved or renamed, and correct their paths."""

import os
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import product
from pathlib import Path

import numpy as np

from rsa.core.errors import InputError
from rsa.formats.files import read_bytes
from rsa.formats.images.reading import read_image
from rsa.formats.models import names_a_shape
from rsa.formats.scans.reading import read_scan
from rsa.formats.tables.changing.editable import Line
from rsa.formats.tables.changing.side_files import Offered
from rsa.formats.tables.changing.study_table import StudyTable
from rsa.formats.tables.study import CALIBRATION_COLUMNS, read_study_leniently
from rsa.study.drafting.contents import Comparison, has_contents
from rsa.study.drafting.likely_files import FolderMove, LikelyFiles, folder_move, nearest_of
from rsa.study.drafting.listed_files import IMAGE_COLUMNS, ImageFile, ListedFile, MayRead, listed_files, scan_file
from rsa.study.drafting.notes import examinations_in_words
from rsa.study.drafting.scan_paths import Sorted
from rsa.study.running.folder import ResultsFolder
from rsa.study.running.leftovers import exam_folders, patients_by_folder, stored_image_hashes

_OTHER_FILE_COLUMNS = (*CALIBRATION_COLUMNS, "model", "labels")

_Found = dict[ListedFile, ImageFile]
_Hashes = dict[ListedFile, set[str]]


def repair_paths(
    table: StudyTable, files: Sorted, offered: Offered, results: Sequence[Path], may_read: MayRead
) -> tuple[list[str], set[Path]]:
    """Look among `files` for the images that are not where the table says. `results` are the table's batches'.

    Returns what happened, in sentences, and the places that still hold another examination's image.
    """
    listed = listed_files(table, may_read)
    comparison = Comparison(table.path, listed, offered.contents)
    changed = (file for file in listed if file not in comparison.unchanged)
    doubted = [file for file in changed if file in comparison.others or not file.is_whole]
    if not doubted:
        return [], set()
    in_use = {file.path.resolve() for file in listed if file not in doubted}
    is_scan = dict.fromkeys(files.others, False) | dict.fromkeys([*files.series, *files.volumes], True)
    is_scan |= {file.path.resolve(): file.is_scan for file in comparison.others}
    kinds = {file.is_scan for file in doubted}  # so that a lost radiograph has no scan hashed
    free = [path for path in is_scan if is_scan[path] in kinds and path.resolve() not in in_use]
    unlisted = [(scan_file if is_scan[path] else ImageFile)(path, may_read) for path in free]
    replaced = {*comparison.strangers, *comparison.of_other_days, *_of_other_persons(comparison, unlisted)}
    doubted = [file for file in doubted if file in replaced or file not in comparison.others]
    in_place = [file for file in listed if file not in doubted]
    certain, analysed = _known_hashes(table, doubted, comparison, results)
    by_content = _by_content(certain, unlisted)
    unknown = {file: analysed[file] for file in doubted if not (certain[file] or file in by_content)}
    by_headers = _by_headers(unknown, {file: file for file in in_place} | by_content, unlisted, offered)
    found = _without_contested(by_content | by_headers, replaced)
    for lost, file in found.items():
        for line, column, frame in lost.cells:
            line.cells[column] = table.cell_for(file.path) + (f"#{frame}" if frame else "")
    moves = Counter(folder_move(_absolute(lost.path), file.path.resolve()) for lost, file in found.items())
    followed = _follow(table, [move for move, _ in moves.most_common()], may_read)
    missing = [file for file in doubted if file not in found and not file.stamp]
    inferred = [lost for lost in found if lost in by_headers and found[lost].sha256 not in analysed[lost]]
    unsettled = [file for file in doubted if file in replaced and file not in found]
    sentences = _in_sentences([lost for lost in found if lost not in inferred], inferred, followed, missing, unsettled)
    return sentences, {file.path for file in unsettled}


def _of_other_persons(comparison: Comparison, unlisted: Sequence[ImageFile]) -> Iterator[ListedFile]:
    """Find the files that have taken the place of another person's, which is still in sight to compare them with."""
    by_hash = _by_hash(unlisted if comparison.others else ())
    for file in comparison.others:
        for former in by_hash[comparison.recorded[file].sha256][:1]:
            is_right = file.person == former.person or file.person in comparison.persons_beside(file)
            if not (is_right or _have_same_pixels(file, former)):
                yield file


def _have_same_pixels(one: ImageFile, other: ImageFile) -> bool:
    """Tell whether two files hold one picture, as an image and its anonymised copy do."""
    with suppress(InputError):
        if one.is_scan:
            return np.array_equal(read_scan(one.path).volume.hu, read_scan(other.path).volume.hu)
        return np.array_equal(read_image(one.path).pixels, read_image(other.path).pixels)
    return False


def _without_contested(found: _Found, replaced: Collection[ListedFile]) -> _Found:
    """Leave out each file that lies where another row still points, or two examinations would share it."""
    held = {file.path.resolve() for file in replaced if file not in found}
    free = {lost: file for lost, file in found.items() if file.path.resolve() not in held}
    return found if len(free) == len(found) else _without_contested(free, replaced)


def _by_content(certain: _Hashes, unlisted: Sequence[ImageFile]) -> _Found:
    """Find the files whose hashes are known, and the whole copies of half copied ones."""
    by_hash, found = _by_hash(unlisted if any(certain.values()) else ()), {}
    for lost, hashes in certain.items():
        same = [file for digest in sorted(hashes) for file in by_hash[digest]]
        if file := nearest_of(lost, same or _whole_copies(lost, unlisted)):
            found[lost] = file
    return found


def _by_headers(analysed: _Hashes, placed: _Found, unlisted: Sequence[ImageFile], offered: Offered) -> _Found:
    """Find the files whose hashes are not known for certain. `placed` has the table's other files."""
    if not analysed:  # which spares hashing every file
        return {}
    taken = {file.sha256 for listed, file in placed.items() if file is not listed}
    free = [file for file in unlisted if file.image and not (taken and file.sha256 in taken)]
    likely, found = LikelyFiles(list(analysed), placed, free, offered.images), {}
    ever_analysed = {digest for hashes in analysed.values() for digest in hashes}
    by_hash = _by_hash(free if ever_analysed else ())
    for lost, hashes in analysed.items():
        options = [file for digest in sorted(hashes) for file in by_hash[digest] if likely.has_no_better(lost, file)]
        # The table has changed since that analysis, so a row may have had another's images. But it had some row's.
        guess = likely.of(lost)
        file = nearest_of(lost, [*options, guess] if guess else options)
        if file and (not hashes or file.sha256 in ever_analysed):
            found[lost] = file
    claims = Counter(file.sha256 for file in found.values())
    persons = defaultdict(set)
    for lost, file in found.items():
        persons[lost.lines[0]["patient"]].add(file.person)
    sure = {
        lost: file
        for lost, file in found.items()
        if claims[file.sha256] == 1 and (file.sha256 in analysed[lost] or len(persons[lost.lines[0]["patient"]]) == 1)
    }
    # Those that are found say who the patient is, which may settle the others.
    others = {lost: hashes for lost, hashes in analysed.items() if lost not in sure}
    return sure and sure | _by_headers(others, placed | sure, unlisted, offered)


def _by_hash(files: Iterable[ImageFile]) -> dict[str, list[ImageFile]]:
    """Group those of the files that are images by their content."""
    groups = defaultdict(list)
    for file in (file for file in files if file.image):
        groups[file.sha256].append(file)
    return groups


def _whole_copies(lost: ListedFile, unlisted: Iterable[ImageFile]) -> list[ImageFile]:
    """Find the files that a half copied one is the beginning of."""
    if not lost.image or lost.is_whole:
        return []
    alike = [file for file in unlisted if file.image and file.image.header == lost.image.header and file.is_whole]
    return [file for file in alike if read_bytes(file.path).startswith(read_bytes(lost.path))]


def _known_hashes(
    table: StudyTable, files: Sequence[ListedFile], comparison: Comparison, results: Sequence[Path]
) -> tuple[_Hashes, _Hashes]:
    """Return the hash that each file last had, and those that were analysed for its rows before the table changed."""
    certain = {file: {was.sha256} if (was := comparison.recorded.get(file)) else set() for file in files}
    analysed = {file: set[str]() for file in files}
    unrecorded = [file for file in files if not (certain[file] or file.is_scan)]
    for folder in map(ResultsFolder, results if unrecorded else ()):
        if has_contents(folder):  # only an earlier release's results know more than the record
            continue
        reading = read_study_leniently(table.path)
        examinations = exam_folders(folder.path, patients_by_folder([*reading.visits, *reading.faulty]))
        by_line = {entry.line: path for path, visit in examinations.items() for entry in visit.entries}
        hashes = certain if _has_ended_on(folder, table.path) else analysed
        for file in unrecorded:
            line, column, _ = file.cells[0]
            if line.number in by_line:
                index = IMAGE_COLUMNS.index(column)
                hashes[file].update(stored_image_hashes(by_line[line.number])[index : index + 1])
    return certain, analysed


def _has_ended_on(folder: ResultsFolder, study: Path) -> bool:
    """Tell whether any release's batch has ended on the table as it is, so that each folder is of its row."""
    return folder.was_run_on(study) and bool(folder.store.read_note("run.json").get("complete"))


def _follow(table: StudyTable, moves: Collection[FolderMove], may_read: MayRead) -> list[Line]:
    """Correct the paths of the cages, models and other files that went with the images. Return their rows."""
    followed, own_folder = [], table.path.resolve().parent
    of_tables = [(line, given[0]) for line in table.lines if (given := table.table_of(line))]
    for line, column in [*product(table.lines, _OTHER_FILE_COLUMNS), *of_tables] if moves else ():
        if names_a_shape(line[column]) or not (named := table.file_of(line, column)):
            continue
        old = _absolute(named)
        if os.path.exists(old) and (may_read(old) or old.is_relative_to(own_folder)):  # noqa: PTH110
            continue
        moved = (target / old.relative_to(source) for source, target in moves if old.is_relative_to(source))
        if new := next((path for path in moved if os.path.exists(path) and may_read(path)), None):  # noqa: PTH110
            line.cells[column] = table.cell_for(new)
            followed.append(line)
    return followed


def _absolute(path: Path) -> Path:
    """Resolve a path, of which nothing need exist."""
    return Path(os.path.realpath(path))


def _in_sentences(
    by_content: Sequence[ListedFile],
    by_headers: Sequence[ListedFile],
    followed: Sequence[Line],
    missing: Sequence[ListedFile],
    replaced: Sequence[ListedFile],
) -> list[str]:
    """Say which images were found and how, and which were not."""

    def told(files: Collection[ListedFile]) -> tuple[str, str]:
        """Count the images, and name their examinations."""
        counts = Counter("scan" if file.is_scan else "image" for file in files)
        count = " and ".join(f"{number} {kind}{'s' * (number > 1)}" for kind, number in sorted(counts.items()))
        return count, examinations_in_words(line for file in files for line in file.lines)

    sentences = []
    if by_content:
        sentences.append("Found {} in a new place, and corrected the table: {}.".format(*told(by_content)))
    if by_headers:
        words = "Found {} in a new place by name and header, and corrected the table: {}. Check the pictures."
        sentences.append(words.format(*told(by_headers)))
    if followed:
        sentences.append("Cages, models or labels had moved with the images, and their paths are corrected too.")
    if missing:
        words = "Did not find {}, of {}. Put the same files back among the images, and look again."
        sentences.append(words.format(*told(missing)))
    if replaced:
        words = "Other files have taken the place of {}, of {}. Check whose they are, and put the right ones back."
        sentences.append(words.format(*told(replaced)))
    return sentences
