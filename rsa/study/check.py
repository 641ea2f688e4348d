"""Find what would spoil a study's batch, from its tables and its images' headers alone."""

from collections import Counter
from collections.abc import Callable, Container, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from itertools import product
from pathlib import Path
from typing import Any, TypeVar

from rsa.core.body_name import BodyName, bone_of
from rsa.core.errors import InputError
from rsa.core.settings import Settings
from rsa.formats.cameras import read_camera
from rsa.formats.files import PathLike, sha256
from rsa.formats.folder_names import distinct_folder_names
from rsa.formats.images.header import ImageHeader
from rsa.formats.images.reading import file_and_frame, read_header
from rsa.formats.layout import IN_A_PATIENTS_FOLDER
from rsa.formats.meshes.reading import read_mesh
from rsa.formats.models import files_of, model_hash
from rsa.formats.stored.corrections import read_corrections
from rsa.formats.tables.cage import read_cage
from rsa.formats.tables.labels import read_labels
from rsa.formats.tables.study import Reading, read_study_leniently
from rsa.study.batch import patients_by_folder
from rsa.study.running.folder import results_near
from rsa.trial.design import Problem, design_problems
from rsa.trial.plan import Visit, baseline_first, by_patient, sides_in_table

_Value = TypeVar("_Value")


def check_study(
    study: PathLike, settings: Settings, results: Path | None = None, files: "Files | None" = None
) -> list[Problem]:
    """Every problem, by line. Only a table that cannot be read at all raises InputError.

    `results` is the batch's folder, whose corrections may label a baseline. Without one it is looked for nearby.
    `files` may be those of an earlier check with the same settings, to spare reading them again.
    """
    reading, files = read_study_leniently(study), files or Files(settings)
    problems = [Problem(line, "bad-row", str(error).split(f"line {line}: ", 1)[-1]) for line, error in reading.errors]
    for visit in (*reading.visits, *reading.faulty):
        problems += files.problems(visit)
    for visit in reading.visits:
        problems += _other_sides(visit, files)
    visits = _with_faulty(reading)
    labelled = _labelled_in_review([results] if results else results_near(Path(study)), visits)
    patients = [baseline_first(own) for own in by_patient(visits).values()]
    usual_baseline = Counter(own[0].name for own in patients if len(own) > 1).most_common(1)
    later_names = {visit.name for own in patients for visit in own[1:]}
    for own in patients:
        problems += _other_patients(own, files) + _other_models(own, files) + _unknown_references(own, files, labelled)
        problems += _missing_baseline(own, usual_baseline[0][0] if usual_baseline else None, later_names, labelled)
    return sorted({*problems, *design_problems([_dated(v, files) for v in visits]), *_images_used_twice(visits, files)})


def _with_faulty(reading: Reading) -> list[Visit]:
    """A row with a bad cell still counts as its visit's, so that one fault neither hides nor invents another."""
    visits = {(visit.patient, visit.name): visit for visit in reading.visits}
    for visit in (visit for visit in reading.faulty if visit.patient and visit.name):
        known = visits.setdefault((visit.patient, visit.name), visit)
        if all(entry.implant != visit.entries[0].implant for entry in known.entries):
            visits[visit.patient, visit.name] = replace(known, entries=known.entries + visit.entries)
    return sorted(visits.values(), key=_line)


def _dated(visit: Visit, files: "Files") -> Visit:
    """For the checks of times alone: the headers' date stands in for the table's."""
    return replace(visit, date=visit.date or next((header.date for header in files.headers(visit)), None))


def _labelled_in_review(folders: Sequence[Path], visits: list[Visit]) -> set[tuple[str, str, str | None]]:
    """The patient, visit and body of each bead that an analyst has assigned."""
    found = set()
    for results, (folder, own) in product(folders, patients_by_folder(visits).items()):
        for name, place in distinct_folder_names((visit.name for visit in own), IN_A_PATIENTS_FOLDER).items():
            with suppress(InputError):  # the batch reports a damaged file
                made = [entry.correction for entry in read_corrections(results / folder / place) if not entry.undone]
                found |= {(own[0].patient, name, one.name) for one in made if one.kind == "assign_bead"}
    return found


def _attempt(read: Callable[..., _Value], *arguments: object) -> _Value | InputError:
    """What a reader gives, or the error that it raises."""
    try:
        return read(*arguments)
    except InputError as error:
        return error


def _once(read: Callable[[Any], _Value]) -> Callable[[Path | str], _Value | InputError]:
    """As `_attempt`, but a file is read again only when its size or its time has changed."""
    remembered = cache(lambda path, _: _attempt(read, path))

    def attempt(path: Path | str) -> _Value | InputError:
        try:
            state = file_and_frame(path)[0].stat()
        except (OSError, ValueError):
            return _attempt(read, path)
        return remembered(path, (state.st_size, state.st_mtime_ns))

    return attempt


def _line(visit: Visit) -> int:
    return visit.entries[0].line


class Files:
    """Reads each file once, however many rows name it."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self._header = _once(read_header)
        self._cage = _once(partial(read_cage, unit=settings.cage_unit))
        self._mesh = _once(lambda model: [len(read_mesh(path).faces) for path in files_of(model).values()])
        self.labels = _once(read_labels)
        self.model_hash = _once(model_hash)

    def headers(self, visit: Visit) -> list[ImageHeader]:
        return [header for header in map(self._header, visit.images) if isinstance(header, ImageHeader)]

    def image_key(self, image: Path) -> object:
        """What two copies of one image have in common; None for a file that cannot be read."""
        header, (file, frame) = self._header(image), file_and_frame(image)
        return (header.image_key or file.resolve(), frame) if isinstance(header, ImageHeader) else None

    def problems(self, visit: Visit) -> Iterator[Problem]:
        """A visit's files that cannot be read, and headers that contradict its rows."""
        read: list[tuple[int, object]] = [(_line(visit), self._header(image)) for image in visit.images]
        read += [(_line(visit), self._cage(visit.cage))] if visit.cage else []
        for camera, header in zip(visit.cameras, map(self._header, visit.images), strict=False):
            reader = partial(read_camera, shape=header.shape) if isinstance(header, ImageHeader) else sha256
            read.append((_line(visit), _attempt(reader, camera)))
        for entry in visit.entries:
            read += [(entry.line, self._mesh(entry.model))] if entry.model else []
            read += [(entry.line, self.labels(entry.labels))] if entry.labels else []
            if isinstance(entry.model, str) and len(visit.cameras) == 1:
                yield Problem(entry.line, "shape-in-one-view", f"{entry.model} needs two views.")
        yield from (Problem(line, "bad-file", str(found)) for line, found in read if isinstance(found, InputError))

        dates = sorted({header.date for header in self.headers(visit) if header.date})
        if len({visit.date, *dates} - {None}) > 1:
            listed = f"The table says {visit.date}, but the" if visit.date else "The"
            yield Problem(_line(visit), "dates-differ", f"{listed} images are of {' and '.join(map(str, dates))}.")


def _other_sides(visit: Visit, files: Files) -> Iterator[Problem]:
    for entry in visit.entries:
        claims = [(header.side, "an image's header") for header in files.headers(visit)]
        claims += [(one.side, one.sign) for one in sides_in_table(entry.implant, visit.entries)]
        for side, sign in claims:
            if side not in (None, entry.side):
                yield Problem(entry.line, "sides-differ", f"The table says {entry.side}, but {sign} says {side}.")


def _other_patients(visits: Sequence[Visit], files: Files) -> list[Problem]:
    problems = []
    for name in ("patient_key", "birth_key"):
        keys = [(visit, key) for visit in visits for header in files.headers(visit) if (key := getattr(header, name))]
        usual = [key for key, _ in Counter(key for _, key in keys).most_common(1)]
        message = f"An image is of another patient than the others of {visits[0].patient}."
        problems += [Problem(_line(visit), "patients-differ", message) for visit, key in keys if key not in usual]
    return problems


def _other_models(visits: Sequence[Visit], files: Files) -> list[Problem]:
    first: dict[str, object] = {}
    problems = []
    for entry in (entry for visit in visits for entry in visit.entries):
        content = entry.model and files.model_hash(entry.model)
        if not isinstance(content, InputError) and first.setdefault(entry.implant, content) != content:
            message = f"'{entry.implant}' has another model than at the baseline. Use one file for all visits."
            problems.append(Problem(entry.line, "model-differs", message))
    return problems


def _unknown_references(visits: Sequence[Visit], files: Files, labelled: Container[object]) -> list[Problem]:
    baseline, problems = visits[0], []
    clicks = [label for path in baseline.labels if isinstance(found := files.labels(path), list) for label in found]
    implants = {entry.implant for entry in baseline.entries}
    known = {*implants, *(str(bone_of(name)) for name in implants), *(label.body for label in clicks)}
    known = set(map(str.casefold, known))
    for entry in (entry for visit in visits for entry in visit.entries if entry.relative_to):
        if entry.relative_to == entry.implant:
            problems.append(Problem(entry.line, "unknown-reference", f"'{entry.implant}' is its own reference."))
        elif (
            entry.relative_to.casefold() not in known
            and (baseline.patient, baseline.name, entry.relative_to) not in labelled
        ):
            message = f"'{entry.relative_to}' is no implant, bone or labelled body at the baseline, {baseline.name}."
            problems.append(Problem(entry.line, "unknown-reference", message))
    return problems


def _missing_baseline(
    visits: Sequence[Visit], usual_baseline: str | None, later_names: set[str], labelled: Container[object]
) -> list[Problem]:
    baseline = visits[0]
    implants = {entry.implant for entry in baseline.entries}
    found = []
    if baseline.name != usual_baseline and baseline.name in later_names:
        found.append(
            (_line(baseline), f"The first visit of {baseline.patient} is {baseline.name}, a follow-up in others.")
        )
    if not any(entry.labels for entry in baseline.entries):
        found += [
            (
                entry.line,
                f"'{entry.implant}' needs a model or labels at the baseline. Or assign its beads in rsa review.",
            )
            for entry in baseline.entries
            if not entry.model and (baseline.patient, baseline.name, entry.implant) not in labelled
            if not (BodyName.parse(entry.implant).is_bone and BodyName.parse(entry.implant).implant in implants)
        ]
    for entry in (entry for visit in visits for entry in visit.entries):
        if entry.implant not in implants:
            found.append((entry.line, f"'{entry.implant}' has no row at the baseline, {baseline.name}."))
    return [Problem(line, "missing-baseline", message) for line, message in found]


def _images_used_twice(visits: Sequence[Visit], files: Files) -> Iterator[Problem]:
    """One pair of images may show both of a patient's joints, so patient codes can share images."""
    first_line: dict[object, int] = {}
    for visit in visits:
        for image in visit.images:
            if (key := files.image_key(image)) is None:
                continue
            if (visit.patient, key) in first_line:
                message = f"{image} is the same image as one in line {first_line[visit.patient, key]}."
                yield Problem(_line(visit), "same-image", message)
            first_line.setdefault((visit.patient, key), _line(visit))
