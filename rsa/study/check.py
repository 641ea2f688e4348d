"""Find what would spoil a study's batch, from its tables and its images' headers alone.

A batch lists `study_problems` too. The rest of what is here foresees findings that it comes upon by itself.
"""

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from rsa.core.body_name import BodyName, bone_of, references_in
from rsa.core.codes import Code
from rsa.core.errors import InputError
from rsa.core.settings import Settings
from rsa.formats.camera_sets import load_cameras
from rsa.formats.files import PathLike, sha256
from rsa.formats.images.reading import file_and_frame
from rsa.formats.stored.corrections import CORRECTIONS_FILE, Logged, read_corrections
from rsa.formats.tables.study import DEFAULT_IMPLANT, StudyRows, read_study_leniently
from rsa.pipeline.corrections.kinds import Kind
from rsa.pipeline.patient.sides import is_rightly_midline
from rsa.shapes.kinds import kind_of
from rsa.study.checking.archive import foreseen
from rsa.study.checking.files import FileCache, attempt
from rsa.study.checking.grids import grid_problems
from rsa.study.checking.headers import study_problems
from rsa.study.checking.scans import bad_scan
from rsa.study.drafting.contents import replaced_images
from rsa.study.drafting.export import ALL_GONE, IF_FOLDER_IS_GONE
from rsa.study.running.folder import ResultsFolder, results_near
from rsa.study.running.joints import joint_of, noted_joints
from rsa.study.running.leftovers import exam_folders, patients_by_folder
from rsa.trial.design import Problem
from rsa.trial.plan import Visit, baseline_first, by_patient, sides_in_table, stated_kinds
from rsa.trial.scanned import unclear_names

IF_MOVED = "If it has been moved or renamed, press Look for new examinations."

_Labelled = set[tuple[str, str, str | None]]  # patient, visit and body


def check_study(
    study: PathLike, settings: Settings, results: Path | None = None, files: FileCache | None = None
) -> list[Problem]:
    """List every problem, by line. Only a table that cannot be read at all raises InputError.

    `results` is the batch's folder, whose corrections may label a baseline. Without one it is looked for nearby.
    `files` may be those of an earlier check with the same settings, to spare reading them again.
    """
    reading = read_study_leniently(study)
    files = files or FileCache(settings)
    problems = [Problem(line, Code.BAD_ROW, error.words, on_page=error.on_page) for line, error in reading.errors]
    rows = (*reading.visits, *reading.faulty)
    problems += _all_images_gone(rows) or [problem for visit in rows for problem in _bad_images(visit, files)]
    problems += [problem for visit in rows for problem in (bad_scan if visit.ct else _bad_files)(visit, files)]
    for visit in reading.visits:
        problems += [*_other_sides(visit, files), *grid_problems(visit, files)]
    visits = _with_faulty(reading)
    folders = [results] if results else results_near(Path(study))
    problems += replaced_images(Path(study), visits, folders, files.image_hash)
    labelled = _labelled_in_review(folders, visits, files)
    for of_patient in map(baseline_first, by_patient(visits).values()):
        problems += [*_other_models(of_patient, files), *_other_kinds(of_patient, files)]
        problems += [*foreseen(of_patient, files), *_unclear_names(of_patient, labelled)]
        problems += [*_unknown_references(of_patient, files, labelled), *_undefined_implants(of_patient, labelled)]
    return sorted({*problems, *study_problems(visits, files)})


def _with_faulty(reading: StudyRows) -> list[Visit]:
    """Count each row with a bad cell as its visit's too, so that one fault neither hides nor invents another."""
    visits = {(visit.patient, visit.name): visit for visit in reading.visits}
    for visit in (visit for visit in reading.faulty if visit.patient and visit.name):
        known = visits.setdefault((visit.patient, visit.name), visit)
        if all(entry.implant != visit.entries[0].implant for entry in known.entries):
            visits[visit.patient, visit.name] = replace(known, entries=known.entries + visit.entries)
    return sorted(visits.values(), key=lambda visit: visit.line)


def _labelled_in_review(folders: Sequence[Path], visits: list[Visit], files: FileCache) -> _Labelled:
    """Collect the patient, visit and body of each bead that an analyst has assigned at a baseline.

    The corrections count where the next batch will put them: with their images, whatever those are called by now.
    """
    labelled = set()
    for results in folders:
        assigned = {path.parent: _assignments(path.parent) for path in results.glob(f"*/*/{CORRECTIONS_FILE}")}
        patients = {name: baseline_first(own) for name, own in patients_by_folder(visits).items()}
        in_use, (joints, _) = set(exam_folders(results, patients)), noted_joints(ResultsFolder(results))
        for name, (baseline, *_) in patients.items() if any(assigned.values()) else ():
            is_clear = baseline.ct and not any(unclear_names(patients[name], ()))
            if all((entry.model or is_clear) and not entry.relative_to for entry in baseline.entries):
                continue  # it needs no labels, so its images need not be read
            own_folder, *_ = exam_folders(results, {name: patients[name]})
            images = _hashes_of(baseline, files)
            # Another code's corrections of the same images are of the other joint, also once that code has gone.
            joint = joint_of(patients[name])
            of_side = [path for path in assigned if joints.get(path.parent.name, joint).sides == joint.sides]
            sources = [path for path in assigned if path.parent.name == name or path in set(of_side) - in_use]
            made = [entry for path in sources for entry in assigned[path] if entry.images == images]
            made += [entry for entry in assigned.get(own_folder, ()) if not (images and all(entry.images))]
            labelled |= {(baseline.patient, baseline.name, entry.correction.name) for entry in made}
    return labelled


def _assignments(folder: Path) -> list[Logged]:
    """List an examination's corrections that give a bead, or a part of a scan, to a body."""
    with suppress(InputError):  # the batch reports a damaged file
        kinds = Kind.ASSIGN_BEAD, Kind.LABEL_BODY
        return [one for one in read_corrections(folder) if one.correction.kind in kinds and not one.undone]
    return []


def _hashes_of(visit: Visit, files: FileCache) -> tuple[str, ...]:
    """Name a visit's images as its corrections do. There are none if one cannot be read."""
    hashes = [(files.image_hash(file), frame) for file, frame in map(file_and_frame, visit.images)]
    hashes += [(files.scan_hash(visit.ct), None)] if visit.ct else []
    if any(isinstance(digest, InputError) for digest, _ in hashes):
        return ()
    return tuple(f"{digest}#{frame}" if frame else str(digest) for digest, frame in hashes)


def _all_images_gone(visits: Sequence[Visit]) -> list[Problem]:
    """Say of every examination that no image of any patient is there, if so, since no single file is then at fault."""
    listed = [visit for visit in visits if visit.images]
    images = (file_and_frame(image)[0] for visit in listed for image in visit.images)
    if len(by_patient(listed)) < 2 or any(map(os.path.exists, images)):
        return []
    advice = f"{ALL_GONE} Connect their drive, or give the folder that holds them now to rsa init --update."
    on_page = f"{ALL_GONE} {IF_FOLDER_IS_GONE} Press Look for new examinations to find images that have moved."
    return [Problem(visit.line, Code.BAD_FILE, f"{visit.images[0]}: {advice}", on_page=on_page) for visit in listed]


def _bad_images(visit: Visit, files: FileCache) -> Iterator[Problem]:
    """Find a visit's images that cannot be read."""
    for image in visit.images:
        if isinstance(error := files.header(image), InputError):
            is_there = os.path.exists(file_and_frame(image)[0])  # noqa: PTH110
            yield Problem(visit.line, Code.BAD_FILE, str(error), on_page="" if is_there else f"{error} {IF_MOVED}")
        elif files.is_cut_short(image):
            message = f"{image}: the file ends early, as a half copied one does. Copy it again."
            yield Problem(visit.line, Code.BAD_FILE, message)


def _bad_files(visit: Visit, files: FileCache) -> Iterator[Problem]:
    """Find a visit's other files that cannot be read or used."""
    read: list[tuple[int, object]] = [(visit.line, files.cage(visit.cage))] if visit.cage else []
    if len(shapes := [header.shape for header in files.headers(visit)]) == len(visit.cameras) > 0:
        read.append((visit.line, attempt(load_cameras, visit.cameras, shapes, files.settings.camera_unit)))
    else:
        read += [(visit.line, attempt(sha256, camera)) for camera in visit.cameras]
    for entry in () if visit.table else visit.entries:
        read += [(entry.line, files.mesh(entry.model))] if entry.model else []
        read += [(entry.line, files.labels(entry.labels))] if entry.labels else []
        if isinstance(entry.model, str) and len(visit.cameras) == 1:
            yield Problem(entry.line, Code.SHAPE_IN_ONE_VIEW, f"{entry.model} needs two views.")
    yield from (Problem(line, Code.BAD_FILE, str(found)) for line, found in read if isinstance(found, InputError))


def _other_sides(visit: Visit, files: FileCache) -> Iterator[Problem]:
    """Find each row whose side a header or another cell contradicts."""
    for entry in visit.entries:
        claims = [(header.side, "an image's header") for header in files.headers(visit)]
        claims += [(claim.side, claim.sign) for claim in sides_in_table(entry.implant, visit.entries)]
        for side, sign in claims:
            if side not in (None, entry.side) and not is_rightly_midline(
                entry.side, kind_of(entry.implant, entry.shape, entry.kind)
            ):
                yield Problem(entry.line, Code.SIDES_DIFFER, f"The table says {entry.side}, but {sign} says {side}.")


def _other_models(visits: Sequence[Visit], files: FileCache) -> Iterator[Problem]:
    """Find each of a patient's rows whose model is not that of the implant's first row."""
    first: dict[str, object] = {}
    for entry in (entry for visit in visits if not (visit.table or visit.ct) for entry in visit.entries):
        content = files.model_hash(entry.model) if entry.model else None
        if not isinstance(content, InputError) and first.setdefault(entry.implant, content) != content:
            message = f"'{entry.implant}' has another model than at the baseline. Use one file for all visits."
            yield Problem(entry.line, Code.MODEL_DIFFERS, message)


def _other_kinds(visits: Sequence[Visit], files: FileCache) -> Iterator[Problem]:
    """Find each of a patient's rows whose model is another part than its implant."""
    stated = stated_kinds(visits)
    for entry in (entry for visit in visits for entry in visit.entries if entry.model and not visit.ct):
        message = files.kind_contradicted(entry.model, entry.implant, stated.get(entry.implant))
        if message and not isinstance(message, InputError):
            yield Problem(entry.line, Code.KIND_DIFFERS, message)


def _unknown_references(visits: Sequence[Visit], files: FileCache, labelled: _Labelled) -> Iterator[Problem]:
    """Find each of a patient's rows whose `relative_to` is itself, or no body of the baseline."""
    baseline = visits[0]
    bodies = {str(body) for entry in baseline.entries for body in (entry.implant, bone_of(entry.implant))}
    for labels in map(files.scan_labels if baseline.ct else files.labels, baseline.labels):
        bodies |= set() if isinstance(labels, InputError) else {label.body for label in labels}
    related = [row for visit in visits for row in visit.entries if row.relative_to and not baseline.table]
    for entry, reference in [(row, body) for row in related for body in references_in(row.relative_to)]:
        is_known = reference.casefold() in map(str.casefold, bodies)
        if reference == entry.implant:
            yield Problem(entry.line, Code.UNKNOWN_REFERENCE, f"'{entry.implant}' is its own reference.")
        elif not is_known and (baseline.patient, baseline.name, reference) not in labelled:
            message = f"'{reference}' is no implant, bone or labelled body at the baseline, {baseline.name}."
            message += " Put a semicolon between several." if "," in reference else ""
            yield Problem(entry.line, Code.UNKNOWN_REFERENCE, message)


def _unclear_names(visits: Sequence[Visit], labelled: _Labelled) -> Iterator[Problem]:
    """Find each implant of a baseline scan whose name is empty, or does not say what to seek."""
    baseline = visits[0]
    clicked = {body for *place, body in labelled if body and place == [baseline.patient, baseline.name]}
    lines = {entry.implant: entry.line for entry in baseline.entries}
    for found in unclear_names(visits, clicked):
        line = lines.get(found.implant or "", baseline.line)
        if found.implant == DEFAULT_IMPLANT:
            message = "'implant' is empty. Give a row to each component: tibial, femoral, stem or cup."
            yield Problem(line, found.code, message, on_page="It has no implant yet.")
        else:
            yield Problem(line, found.code, found.message)


def _undefined_implants(visits: Sequence[Visit], labelled: _Labelled) -> Iterator[Problem]:
    """Find each of a patient's implants that the baseline has no row, model or labels for."""
    baseline = visits[0]
    implants = {entry.implant for entry in baseline.entries}
    for entry in () if baseline.labels or baseline.table or baseline.ct else baseline.entries:
        body = BodyName.parse(entry.implant)
        is_labelled = (baseline.patient, baseline.name, entry.implant) in labelled
        if not (entry.model or is_labelled or (body.is_bone and body.implant in implants)):
            words = f"'{entry.implant}' needs a model or labels at the baseline. Or assign its beads in"
            on_page = "It has no implant yet." if entry.implant == DEFAULT_IMPLANT else f"{words} Review."
            yield Problem(entry.line, Code.MISSING_BASELINE, f"{words} rsa review.", on_page=on_page)
    for entry in (entry for visit in visits for entry in visit.entries if entry.implant not in implants):
        message = f"'{entry.implant}' has no row at the baseline, {baseline.name}."
        yield Problem(entry.line, Code.MISSING_BASELINE, message)
