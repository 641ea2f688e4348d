"""Corrections follow their images when those are listed under another patient or visit."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path

from rsa.core.codes import Code
from rsa.core.errors import InputError
from rsa.formats.folder_names import distinct_name
from rsa.formats.stored.corrections import CORRECTIONS_FILE, Logged, read_corrections, write_corrections
from rsa.formats.stored.exam import EXAM_FILE
from rsa.pipeline.corrections.correction import rules_of
from rsa.study.running.cases import case_of
from rsa.study.running.folder import ResultsFolder, Run
from rsa.study.running.joints import joint_of, note_joints, noted_joints, successors
from rsa.study.running.leftovers import (
    exam_folders,
    is_a_copy,
    note_folders,
    respell_folders,
    spelled_as_wanted,
    stored_image_hashes,
)
from rsa.trial.design import Problem
from rsa.trial.plan import Visit

_Images = tuple[str, ...]


def carry_corrections(folder: ResultsFolder, patients: Mapping[str, list[Visit]], run: Run) -> list[Problem]:
    """Move the corrections whose images have left their folder to where those are now.

    Those that were set aside go with their examination. Any that have nowhere to go stay where they are.
    Returns a problem for each examination that some of those may belong to.
    """
    wanted = exam_folders(folder.path, patients)
    respell_folders(wanted)
    note_folders(folder, wanted)
    homes = _Homes(folder, patients, run)
    # All is decided before anything moves, since two examinations may have changed places.
    moves: dict[tuple[Path, Path], list[Logged]] = defaultdict(list)
    found = (path.parent for path in folder.path.glob(f"*/*/{CORRECTIONS_FILE}"))
    for source in sorted({path for path in spelled_as_wanted(found, wanted) if path in wanted or not is_a_copy(path)}):
        with suppress(InputError):  # a damaged file fails its own examination
            for entry, target in homes.of_log(source, read_corrections(source)):
                moves[source, target].append(entry)
    for (source, target), entries in moves.items():
        if _is_readable(target):
            _move(entries, source, target)
    homes.note()
    for path in {path for move in moves for path in move} & set(wanted):
        if homes.has_another_examination(path):  # or a run that is stopped would send them back the next time
            with suppress(OSError):
                (path / EXAM_FILE).unlink()
    doubted = {source: [wanted[path] for path in paths] for source, paths in homes.doubted.items()}
    return [problem for source, visits in doubted.items() for problem in _unplaced(source, visits)]


def _unplaced(source: Path, visits: Iterable[Visit]) -> list[Problem]:
    """Say that a folder's corrections were made on these examinations' images, but perhaps for another joint."""
    kinds = dict.fromkeys(rules_of(entry.correction).words for entry in read_corrections(source) if not entry.undone)
    message = (
        f"Corrections of these images ({', '.join(kinds)}) were made under {source.parent.name} {source.name}, which "
        "may be another joint, so they are set aside. Make them again if they are this one's. Otherwise accept this."
    )
    return [Problem.of(visit, Code.CORRECTIONS_SET_ASIDE, message, _name_of(source)) for visit in visits if kinds]


class _Homes:
    """Finds the folders that examinations have now. Images are hashed only as far as that needs.

    `doubted` has each folder whose corrections could not be placed, with the folders that they may belong in.
    """

    def __init__(self, folder: ResultsFolder, patients: Mapping[str, list[Visit]], run: Run) -> None:
        self._folder, self._patients, self._run = folder, patients, run
        self._of_last_run = folder.patients_of_last_run()
        self._joints = {patient: joint_of(visits) for patient, visits in patients.items()}
        self._former_joints, self._were_doubted = noted_joints(folder)
        self._images_of, self._stored = cache(self._hash_images), cache(stored_image_hashes)
        self.doubted: dict[Path, Sequence[Path]] = {}

    def of_log(self, source: Path, log: Sequence[Logged]) -> list[tuple[Logged, Path]]:
        """Pair each entry that belongs in another folder with that folder."""
        patient = source.parent.name
        is_same_joint = self._former_joints.get(patient) in (None, self._joints.get(patient))
        own = self._images_of(patient).get(source) if is_same_joint else None
        strangers = [entry for entry in log if entry.images != own]
        homes = {images: self._of_images(images, source) for images in {entry.images for entry in strangers}}
        if None in homes.values():
            home = self._of_examination(source, log)
            homes = {images: found or home for images, found in homes.items()}
        if not any(homes[entry.images] in (None, source) for entry in strangers):
            self.doubted.pop(source, None)
        return [(entry, home) for entry in strangers if (home := homes[entry.images]) and home != source]

    def note(self) -> None:
        """Note whose the folders are, once the corrections have moved."""
        left = {code: joint for code, joint in self._former_joints.items() if (self._folder.path / code).is_dir()}
        note_joints(self._folder, left | self._joints, map(_name_of, self.doubted))

    def has_another_examination(self, source: Path) -> bool:
        """Tell whether what is stored in a folder was made from none of the images that belong there now."""
        files = _files_of(self._images_of(source.parent.name)[source])
        return all(files) and bool(stored := self._stored(source)) and set(stored).isdisjoint(files)

    def _of_images(self, images: _Images, source: Path) -> Path | None:
        """Find the folder of exactly these images."""
        every = self._every()
        homes = [path for path, own in every.items() if own == images]
        if all(_files_of(images)):
            return self._heir(source, _files_of(images), homes)
        # It was excluded for a missing image, so only its names can tell: one of them has changed, and not the other.
        homes = [
            path for path in homes if not path.exists() and (path.parent == source.parent or path.name == source.name)
        ]
        if former := self._former_joints.get(source.parent.name):
            homes = [path for path in homes if self._joints[path.parent.name].sides == former.sides]
        return homes[0] if len(homes) == 1 and source not in every else None

    def _of_examination(self, source: Path, log: Sequence[Logged]) -> Path | None:
        """Find where the examination of a folder has gone. It is still the same one if one of its images is."""
        files = set(self._stored(source)) or {file for entry in log[-1:] for file in _files_of(entry.images) if file}
        homes = [path for path, own in self._every().items() if files.intersection(_files_of(own))]
        # Without corrections of its own images, this is what an earlier release left behind after a renaming.
        is_left_behind = not any(files.intersection(_files_of(entry.images)) for entry in log)
        if is_left_behind and len(homes) == 1 and source.parent.name not in self._former_joints:
            return homes[0]
        return self._heir(source, files, homes)

    def _heir(self, source: Path, files: Collection[str], homes: Sequence[Path]) -> Path | None:
        """Choose, among the folders that have these files now, the one of the source's own joint."""
        if not homes:  # which spares reading every examination
            return None
        patient, stored = source.parent.name, self._folder.path.glob(f"*/*/{EXAM_FILE}")
        had_them = {path.parent.parent.name for path in stored if not set(files).isdisjoint(self._stored(path.parent))}
        former = {code: self._former_joints.get(code) for code in (patient, *had_them)}
        present = {home.parent.name: self._joints[home.parent.name] for home in homes}
        heirs = successors(former, present, self._of_last_run)
        if patient in heirs:
            own = [home for home in homes if home.parent.name == heirs[patient]]
            return min(own, key=lambda home: home.name != source.name)
        is_in_doubt, kept_in = len(heirs) < len(present) or _name_of(source) in self._were_doubted, source
        if source in homes and (joint := former[patient]):  # another joint has taken its code, so it makes way
            kept_in = self._folder.path / distinct_name(patient, repr(joint)) / source.name
            self._former_joints[kept_in.parent.name] = joint
        if is_in_doubt:
            self.doubted[kept_in] = homes
        return None if kept_in == source else kept_in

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


def _name_of(exam_folder: Path) -> str:
    """Name an examination's folder within the results."""
    return f"{exam_folder.parent.name}/{exam_folder.name}"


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
