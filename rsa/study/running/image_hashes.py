"""The hashes of the images that a results folder was made from, by which a scan finds them after they have moved."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from rsa.core.errors import InputError
from rsa.formats.images.cut_short import is_cut_short
from rsa.formats.images.reading import file_and_frame
from rsa.formats.stored.exam import read_examination
from rsa.formats.tables.changing.side_files import place_of
from rsa.study.running.folder import ResultsFolder
from rsa.trial.plan import Visit

_NOTE, _RUN = "images.json", "run.json"


def note_image_hashes(folder: ResultsFolder, study: Path, visits: Iterable[Visit]) -> None:
    """Note each image's hash by its place. One that is away for now keeps the hash that it had."""
    hashes = noted_image_hashes(folder)
    for image in {image for visit in visits for image in visit.images}:
        with suppress(InputError):
            file = file_and_frame(image)[0]
            place, digest = place_of(study, file), folder.hashes.of(file)
            if hashes.get(place) != digest and not is_cut_short(image):
                hashes[place] = digest
    folder.store.write_note(_NOTE, dict(sorted(hashes.items())))


def noted_image_hashes(folder: ResultsFolder) -> dict[str, str]:
    """Return the hash of the image that was last analysed at each place."""
    return folder.store.read_note(_NOTE)


def has_ended_on(folder: ResultsFolder, study: Path) -> bool:
    """Tell whether any release's batch has ended on the table as it is, so that each folder is of its row."""
    return folder.was_run_on(study) and bool(folder.store.read_note(_RUN).get("complete"))


def stored_image_hashes(exam_folder: Path) -> tuple[str, ...]:
    """Return the hashes of the image files that a stored examination was made from. A failed one may have none."""
    with suppress(InputError):
        sources = read_examination(exam_folder).sources
        return tuple(source.sha256 for source in sources if source.role.startswith("image") and source.sha256)
    return ()
