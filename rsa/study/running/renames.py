"""Corrections follow their images when those are listed under another patient or visit."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path

from rsa.core.errors import InputError
from rsa.formats.stored.corrections import CORRECTIONS_FILE, Logged, read_corrections, write_corrections
from rsa.formats.stored.exam import EXAM_FILE
from rsa.study.running.cases import case_of
from rsa.study.running.folder import ResultsFolder, Run
from rsa.study.running.image_hashes import stored_image_hashes
from rsa.study.running.leftovers import exam_folders, note_folders, respell_folders, spelled_as_wanted
from rsa.trial.plan import Visit

_Images = tuple[str, ...]


def carry_corrections(folder: ResultsFolder, patients: Mapping[str, list[Visit]], run: Run) -> None:
    """Move the corrections whose images have left their folder to where those are now.

    Those that were set aside go with their examination. Any that have nowhere to go stay where they are.
    """
    wanted = exam_folders(folder.path, patients)
    respell_folders(wanted)
    note_folders(folder, wanted)
    homes = _Homes(folder, patients, run)
    # All is decided before anything moves, since two examinations may have changed places.
    moves: dict[tuple[Path, Path], list[Logged]] = defaultdict(list)
    found = (path.parent for path in folder.path.glob(f"*/*/{CORRECTIONS_FILE}"))
    for source in sorted(set(spelled_as_wanted(found, wanted))):
        with suppress(InputError):  # a damaged file fails its own examination
            for entry, target in homes.of_log(source, read_corrections(source)):
                moves[source, target].append(entry)
    for (source, target), entries in moves.items():
        if target != source and _is_readable(target):
            _move(entries, source, target)
    for path in {path for move in moves for path in move} & set(wanted):
        if homes.has_another_examination(path):  # or a run that is stopped would send them back the next time
            with suppress(OSError):
                (path / EXAM_FILE).unlink()


class _Homes:
    """Finds the folders that examinations have now. Images are hashed only as far as that needs."""

    def __init__(self, folder: ResultsFolder, patients: Mapping[str, list[Visit]], run: Run) -> None:
        self._folder, self._patients, self._run = folder, patients, run
        self._known = folder.patients_of_last_run()
        self._images_of, self._stored = cache(self._hash_images), cache(stored_image_hashes)

    def of_log(self, source: Path, log: Sequence[Logged]) -> list[tuple[Logged, Path]]:
        """Pair each entry that belongs in another folder with that folder."""
        own = self._images_of(source.parent.name).get(source)
        strangers = [entry for entry in log if entry.images != own]
        homes = {images: self._of_images(images, source) for images in {entry.images for entry in strangers}}
        if None in homes.values():
            home = self._of_examination(source, log)
            homes = {images: found or home for images, found in homes.items()}
        return [(entry, home) for entry in strangers if (home := homes[entry.images])]

    def has_another_examination(self, source: Path) -> bool:
        """Tell whether what is stored in a folder was made from none of the images that belong there now."""
        files = _files_of(self._images_of(source.parent.name)[source])
        return all(files) and bool(stored := self._stored(source)) and set(stored).isdisjoint(files)

    def _of_images(self, images: _Images, source: Path) -> Path | None:
        """Find the folder of exactly these images."""
        every = self._every()
        homes = [path for path, own in every.items() if own == images]
        if all(_files_of(images)):
            return _nearest([path for path in homes if self._may_take(path, source)], source)
        # It was excluded for a missing image, so only its names can tell: one of them has changed, and not the other.
        homes = [
            path for path in homes if not path.exists() and (path.parent == source.parent or path.name == source.name)
        ]
        return homes[0] if len(homes) == 1 and source not in every else None

    def _of_examination(self, source: Path, log: Sequence[Logged]) -> Path | None:
        """Find where the examination of a folder has gone. It is still the same one if one of its images is."""
        files = set(self._stored(source)) or {file for entry in log[-1:] for file in _files_of(entry.images) if file}
        homes = [path for path, own in self._every().items() if files.intersection(_files_of(own))]
        # Without corrections of its own images, this is what an earlier release left behind after a renaming.
        if any(files.intersection(_files_of(entry.images)) for entry in log):
            homes = [path for path in homes if path == source or self._may_take(path, source)]
        return _nearest(homes, source)

    def _may_take(self, target: Path, source: Path) -> bool:
        """One pair of images may show both of a patient's joints, and the other joint's code must not inherit."""
        if target.parent == source.parent or target.parent.name not in self._known:
            return True
        return self._stored(target) != _files_of(self._images_of(target.parent.name)[target])

    def _every(self) -> dict[Path, _Images]:
        """Return the hashes of every examination's images, by its folder."""
        return {path: images for patient in self._patients for path, images in self._images_of(patient).items()}

    def _hash_images(self, patient: str) -> dict[Path, _Images]:
        """Return the hashes of each of a patient's examinations' images, by its folder."""
        if patient not in self._patients:
            return {}
        folder = self._folder.path / patient
        case = case_of(self._patients[patient], folder, self._run.settings, self._folder.hashes)
        return {folder / planned.folder: planned.images for planned in case.planned_visits}


def _files_of(images: _Images) -> _Images:
    """Take the frames' numbers off images' hashes."""
    return tuple(image.partition("#")[0] for image in images)


def _nearest(homes: Sequence[Path], source: Path) -> Path | None:
    """Choose among folders of the same images: the same patient's first, and then the same visit's."""
    return min(homes, key=lambda home: (home.parent != source.parent, home.name != source.name), default=None)


def _move(entries: list[Logged], source: Path, target: Path) -> None:
    """Move corrections. The target is written first, so a crash leaves them twice and never not at all."""
    there = read_corrections(target)
    already = {replace(entry, undone=None) for entry in there}
    write_corrections(target, [*there, *(entry for entry in entries if replace(entry, undone=None) not in already)])
    if not target.samefile(source):
        write_corrections(source, [entry for entry in read_corrections(source) if entry not in entries])


def _is_readable(folder: Path) -> bool:
    """Whether a folder's corrections are whole, or absent."""
    with suppress(InputError):
        read_corrections(folder)
        return True
    return False
