"""Clear away the results of patients and visits that the table no longer has under those names.

Pages and pictures go. Corrections never do, nor any file that a batch did not write.
"""

import html
import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from urllib.parse import unquote

from rsa.core.errors import InputError
from rsa.core.origin import SCAN_ROLE
from rsa.formats.files import read_text
from rsa.formats.folder_names import distinct_folder_names, distinct_name, folder_name
from rsa.formats.images.reading import file_and_frame
from rsa.formats.layout import EXAM_PAGE, FIGURES, IN_A_PATIENTS_FOLDER, IN_A_STUDYS_FOLDER, PATIENT_PAGE, PICTURES
from rsa.formats.stored.corrections import CORRECTIONS_FILE, read_corrections
from rsa.formats.stored.exam import ARRAY_FILES, EXAM_FILE, read_examination
from rsa.formats.windows import is_link
from rsa.study.running.folder import PARTIAL_FILES, ResultsFolder
from rsa.study.running.held_results import LEFTOVERS
from rsa.trial.plan import Visit, by_patient

_NOTE = "folders.json"
# Earlier releases noted no folders, but their pages say whose they are.
_EXAM_TITLE = re.compile(r"<title>(.*?) · (.*?)</title>", re.DOTALL)
_FIGURE_LINK = re.compile(rf'href="\./{FIGURES}/([^"/]+\.svg)"')
# What Finder and Explorer put into any folder that was looked at. Explorer's holds small copies of the pictures.
_FILE_MANAGERS = (".DS_Store", "Thumbs.db")


def patients_by_folder(visits: list[Visit]) -> dict[str, list[Visit]]:
    """Group the visits by the name of their patient's folder among the results."""
    patients = by_patient(visits)
    return {folder: patients[name] for name, folder in distinct_folder_names(patients, IN_A_STUDYS_FOLDER).items()}


def exam_folders(results: Path, patients: Mapping[str, list[Visit]]) -> dict[Path, Visit]:
    """Return a table's examinations by their folders. `patients` is by folder."""
    folders: dict[Path, Visit] = {}
    for patient, visits in patients.items():
        names = distinct_folder_names((visit.name for visit in visits), IN_A_PATIENTS_FOLDER)
        folders |= {results / patient / names[visit.name]: visit for visit in visits}
    return folders


def stored_image_hashes(exam_folder: Path) -> tuple[str, ...]:
    """Return the hashes of the images or the scan that a stored examination is of. A failed one may have none."""
    with suppress(InputError):
        sources = read_examination(exam_folder).sources
        return tuple(
            source.sha256 for source in sources if source.role.startswith(("image", SCAN_ROLE)) and source.sha256
        )
    return ()


def note_folders(folder: ResultsFolder, wanted: Iterable[Path]) -> None:
    """Note the folders that a run is about to write, beside those of earlier runs that are still there."""
    kept = {path for path in _noted_folders(folder) if path.is_dir()}
    names = sorted(f"{path.parent.name}/{path.name}" for path in {*kept, *wanted})
    folder.store.write_note(_NOTE, {"folders": names})


def respell_folders(wanted: Collection[Path]) -> None:
    """Give each folder its name's present letter case, on a disk that would keep the earlier one."""
    for level in ({path.parent for path in wanted}, wanted):
        found = [path for parent in {path.parent for path in level} for path in _folders_in(parent)]
        for path, spelled in zip(found, spelled_as_wanted(found, level), strict=True):
            if str(path) != str(spelled):
                with suppress(OSError):
                    path.rename(spelled)


def spelled_as_wanted(found: Iterable[Path], wanted: Collection[Path]) -> Iterator[Path]:
    """Yield each folder, but under a wanted name if the disk takes that for the same one."""
    exact, by_folded = set(map(str, wanted)), {_folded(path): path for path in wanted}
    for path in found:
        other = by_folded.get(_folded(path))
        yield other if other and str(path) not in exact and other.exists() and other.samefile(path) else path


def remove_leftovers(folder: ResultsFolder, patients: Mapping[str, list[Visit]]) -> None:
    """Clear each folder that a batch wrote and this table has no use for.

    An examination that is in the table under another name loses its old folder. One that has left the table keeps its
    measurements, which no page shows. A page that is held open stays, and is noted.
    """
    wanted = exam_folders(folder.path, patients)
    images = {file_and_frame(image)[0] for visits in patients.values() for visit in visits for image in visit.images}
    found = [path for patient in _folders_in(folder.path) for path in _folders_in(patient)]
    noted = set(_noted_folders(folder))
    unwanted = set(spelled_as_wanted(found, wanted)) - set(wanted)
    stale = [path for path in unwanted if path in noted or _says_it_is_ours(path)]

    @cache
    def hashes_in_use() -> set[str]:
        """Hash those of the table's images and scans that can be read."""
        hashes = set()
        for image in images:
            with suppress(InputError):
                hashes.add(folder.hashes.of(image))
        for scan in {visit.ct for visit in wanted.values() if visit.ct}:
            with suppress(InputError):
                hashes.add(folder.hashes.of_scan(scan))
        return hashes

    inputs = {image.resolve() for image in images} if stale else set()
    for path in stale:
        _delete((path / name for name in (EXAM_PAGE, *PICTURES)), inputs)
        _delete(path.glob(PARTIAL_FILES))
        if not (stored := stored_image_hashes(path)) or hashes_in_use().intersection(stored):
            _delete([*path.glob(ARRAY_FILES), path / EXAM_FILE])
        with suppress(InputError):
            if not read_corrections(path):
                _delete([path / CORRECTIONS_FILE])
        _remove_if_empty(path)
    current = {path.parent for path in wanted}
    held_before = {page.parent for page in folder.held.of(LEFTOVERS)}.intersection(_folders_in(folder.path))
    gone = set(spelled_as_wanted({path.parent for path in stale} | held_before, current)) - current
    for path in gone:
        _clear_patient(path)
    pages = [*(path / EXAM_PAGE for path in stale), *(path / PATIENT_PAGE for path in gone)]
    folder.held.note(sorted(page for page in pages if page.is_file()), LEFTOVERS)
    note_folders(folder, wanted)


def _clear_patient(path: Path) -> None:
    """Delete a patient's page, with the figures that it shows."""
    if not is_link(path / FIGURES):
        shown = {unquote(html.unescape(name)) for name in _FIGURE_LINK.findall(_text_of(path / PATIENT_PAGE))}
        _delete(file for file in (path / FIGURES).glob("*.svg") if file.name in shown)
        _remove_if_empty(path / FIGURES)
    _delete([path / PATIENT_PAGE, *path.glob(PARTIAL_FILES)])
    _remove_if_empty(path)


def is_a_copy(path: Path) -> bool:
    """Tell whether a folder's page is titled as another folder's, which makes it the user's own."""
    return bool(_EXAM_TITLE.search(_text_of(path / EXAM_PAGE))) and not _says_it_is_ours(path)


def _says_it_is_ours(path: Path) -> bool:
    """Tell whether a folder's page is titled as a batch titles that very folder's, and so is no copy of the user's."""
    title = _EXAM_TITLE.search(_text_of(path / EXAM_PAGE))
    names = [html.unescape(name) for name in title.groups()] if title else []
    options = [(folder_name(name), distinct_name(folder_name(name), name)) for name in names]
    return bool(title) and path.parent.name in options[0] and path.name in options[1]


def _noted_folders(folder: ResultsFolder) -> list[Path]:
    """List the examinations' folders that this release has written."""
    return [folder.path / str(name) for name in folder.store.read_note(_NOTE).get("folders", ())]


def _folders_in(parent: Path) -> list[Path]:
    """List the folders in one, but for hidden ones and links, which no batch makes."""
    return [path for path in parent.glob("[!.]*") if path.is_dir() and not is_link(path)]


def _folded(path: Path) -> str:
    """Return a path in a form that is the same for all its spellings."""
    return unicodedata.normalize("NFC", str(path)).casefold()


def _text_of(page: Path) -> str:
    """Read a page, which is empty if it cannot be read."""
    with suppress(InputError):
        return read_text(page)
    return ""


def _delete(files: Iterable[Path], inputs: Collection[Path] = ()) -> None:
    """Delete files, but for the table's inputs. One that is locked must not cost the run its results."""
    for file in [file for file in files if file.resolve() not in inputs]:
        with suppress(OSError):
            file.unlink()


def _remove_if_empty(path: Path) -> None:
    """Remove a folder that holds nothing of anyone's."""
    with suppress(OSError):
        if all(file.name in _FILE_MANAGERS for file in path.iterdir()):
            _delete(path.iterdir())
            path.rmdir()
