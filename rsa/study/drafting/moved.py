"""Find a table's images again after they were moved or renamed, and correct their paths."""

import os
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from itertools import product
from pathlib import Path

from rsa.formats.files import read_bytes
from rsa.formats.folder_names import distinct_folder_names
from rsa.formats.layout import IN_A_PATIENTS_FOLDER, IN_A_STUDYS_FOLDER
from rsa.formats.models import names_a_shape
from rsa.formats.tables.changing.editable import Line
from rsa.formats.tables.changing.side_files import Offered, place_of
from rsa.formats.tables.changing.study_table import StudyTable
from rsa.study.drafting.likely_files import FolderMove, LikelyFiles, folder_move, nearest_of
from rsa.study.drafting.listed_files import IMAGE_COLUMNS, ImageFile, ListedFile, MayRead, listed_files
from rsa.study.drafting.notes import examinations_in_words
from rsa.study.running.folder import ResultsFolder, results_near
from rsa.study.running.image_hashes import has_ended_on, noted_image_hashes, stored_image_hashes

_OTHER_FILE_COLUMNS = ("cage", "camera1", "camera2", "model", "labels")

_Found = dict[ListedFile, ImageFile]
_Hashes = dict[ListedFile, set[str]]


def repair_paths(table: StudyTable, paths: Sequence[Path], offered: Offered, may_read: MayRead) -> list[str]:
    """Look among `paths` for the images that are not where the table says. Return what happened, in sentences."""
    listed = listed_files(table, may_read)
    doubted = [file for file in listed if _may_be_lost(file, table.path, offered)]
    if not doubted:
        return []
    in_place = [file for file in listed if file not in doubted]
    in_use = {file.path.resolve() for file in in_place}
    unlisted = [ImageFile(path, may_read) for path in dict.fromkeys(paths) if path.resolve() not in in_use]
    certain, analysed = _known_hashes(table, doubted, offered)
    by_content = _by_content(certain, unlisted)
    unknown = {file: analysed[file] for file in doubted if not (certain[file] or file in by_content)}
    by_headers = _by_headers(unknown, {file: file for file in in_place} | by_content, unlisted, offered)
    found = by_content | by_headers
    for lost, file in found.items():
        for line, column, frame in lost.cells:
            line.cells[column] = table.cell_for(file.path) + (f"#{frame}" if frame else "")
    moves = Counter(folder_move(_absolute(lost.path), file.path.resolve()) for lost, file in found.items())
    followed = _follow(table, [move for move, _ in moves.most_common()], may_read)
    missing = [file for file in doubted if file not in found and not file.stamp]
    inferred = [lost for lost, file in by_headers.items() if file.sha256 not in analysed[lost]]
    return _in_sentences([lost for lost in found if lost not in inferred], inferred, followed, missing)


def _may_be_lost(file: ListedFile, study: Path, offered: Offered) -> bool:
    """Tell whether a file is away or incomplete, or another day's image has taken its place."""
    recorded = offered.contents.get(place_of(study, file.path))
    if file.is_as_recorded(recorded):
        return False
    return not file.is_whole or bool(recorded and file.is_of_another_day(file) and file.sha256 != recorded.sha256)


def _by_content(certain: _Hashes, unlisted: Sequence[ImageFile]) -> _Found:
    """Find the files whose hashes are known, and the whole copies of half copied ones."""
    by_hash, found = _by_hash(unlisted if any(certain.values()) else ()), {}
    for lost, hashes in certain.items():
        same = [file for digest in sorted(hashes) for file in by_hash[digest]]
        if lost.is_whole:  # what lies there now gives way only to an image of the rows' day
            same = [file for file in same if not lost.is_of_another_day(file)]
        if file := nearest_of(lost, same or _whole_copies(lost, unlisted)):
            found[lost] = file
    return found


def _by_headers(analysed: _Hashes, placed: _Found, unlisted: Sequence[ImageFile], offered: Offered) -> _Found:
    """Find the files whose hashes are not known for certain. `placed` has the table's other files."""
    if not analysed:
        return {}
    taken = {file.sha256 for listed, file in placed.items() if file is not listed}
    free = [file for file in unlisted if file.image and not (taken and file.sha256 in taken)]
    likely, found = LikelyFiles(list(analysed), placed, free, offered.images), {}
    ever_analysed = {digest for hashes in analysed.values() for digest in hashes}
    by_hash = _by_hash(free if ever_analysed else ())
    for lost, hashes in analysed.items():
        options = [file for digest in sorted(hashes) for file in by_hash[digest] if likely.fits(lost, file)]
        # The table has changed since that analysis, so a row may have had another's images. But it had some row's.
        if (guess := likely.of(lost)) and (not hashes or guess.sha256 in ever_analysed):
            options.append(guess)
        if file := nearest_of(lost, options):
            found[lost] = file
    claims = Counter(file.sha256 for file in found.values())
    return {lost: file for lost, file in found.items() if claims[file.sha256] == 1}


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


def _known_hashes(table: StudyTable, files: Sequence[ListedFile], offered: Offered) -> tuple[_Hashes, _Hashes]:
    """Collect the hashes that each file has had, and those that were analysed for its rows before the table changed."""
    certain, analysed = ({file: set[str]() for file in files} for _ in range(2))
    places = {file: place_of(table.path, file.path) for file in files}
    for file in (file for file in files if places[file] in offered.contents):
        certain[file].add(offered.contents[places[file]].sha256)
    for folder in map(ResultsFolder, dict.fromkeys(path.resolve() for path in results_near(table.path))):
        noted, is_of_this_table = noted_image_hashes(folder), has_ended_on(folder, table.path)
        exam_folders = _exam_folders(table, folder.path)
        for file in files:
            if places[file] in noted:
                certain[file].add(noted[places[file]])
            elif not (certain[file] or noted):  # the results of an earlier release
                line, column, _ = file.cells[0]
                index = IMAGE_COLUMNS.index(column)
                stored = stored_image_hashes(exam_folders[line["patient"], line["visit"]])[index : index + 1]
                (certain if is_of_this_table else analysed)[file].update(stored)
    return certain, analysed


def _exam_folders(table: StudyTable, results: Path) -> dict[tuple[str, str], Path]:
    """Name the folder that a batch gives each examination, by patient and visit."""
    patients = table.by_patient()
    return {
        (patient, visit): results / of_patient / of_visit
        for patient, of_patient in distinct_folder_names(patients, IN_A_STUDYS_FOLDER).items()
        for visit, of_visit in distinct_folder_names(patients[patient], IN_A_PATIENTS_FOLDER).items()
    }


def _follow(table: StudyTable, moves: Collection[FolderMove], may_read: MayRead) -> list[Line]:
    """Correct the paths of the cages, cameras, models and labels that went with the images. Return their rows."""
    followed, own_folder = [], table.path.resolve().parent
    for line, column in product(table.lines, _OTHER_FILE_COLUMNS) if moves else ():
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
) -> list[str]:
    """Say which images were found and how, and which were not."""

    def told(files: Collection[ListedFile]) -> tuple[str, str]:
        """Count the images, and name their examinations."""
        count = f"{len(files)} image{'s' * (len(files) > 1)}"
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
    return sentences
