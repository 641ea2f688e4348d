"""A patient's visits with all that their results depend on: inputs by hash, settings and corrections."""

import os
from collections.abc import Sequence
from dataclasses import astuple, dataclass, field, replace
from pathlib import Path

from rsa.core.body_name import BodyName
from rsa.core.codes import Code
from rsa.core.errors import InputError
from rsa.core.findings import without_code
from rsa.core.origin import ROLE_OF, SCAN_ROLE
from rsa.core.settings import DEFAULTS, IMAGE_SETTINGS, Settings, for_patient
from rsa.core.version import __version__
from rsa.ct.records import Wanted
from rsa.formats.archive import digest_of, given_for
from rsa.formats.files import refuse_to_overwrite
from rsa.formats.folder_names import distinct_folder_names
from rsa.formats.images.reading import file_and_frame
from rsa.formats.layout import IN_A_PATIENTS_FOLDER, PICTURES
from rsa.formats.loading import input_hash, roles_in, roles_of
from rsa.formats.stored.corrections import Logged, read_corrections
from rsa.imaging.volume import PATIENT_AXES
from rsa.pipeline.corrections.correction import Correction, changes
from rsa.pipeline.results import Examination, InputFile
from rsa.study.running.doubts import recalled_doubts
from rsa.study.running.keys import FileHashes, analysis_key, key_of, program_key
from rsa.study.running.made_under import changed_roles, exclusion_notes, is_set_aside, set_aside_findings
from rsa.study.running.redaction import without_paths
from rsa.trial.archived import archived_examination
from rsa.trial.finished import GivenResults
from rsa.trial.plan import Visit, baseline_first, enrolments, sides_in_table, with_absolute_paths, with_stated_kinds
from rsa.trial.scanned import scan_findings, wanted_in
from rsa.trial.visit_record import VisitRecord


@dataclass(frozen=True)
class PlannedVisit(VisitRecord):
    """One visit, ready to be analysed. One with a `problem`, which may name a path, cannot be and has no key.

    `images` are the hashes that corrections belong to. Those `under_other_inputs` were made on these images, but under
    another model or cage, which sets all but exclusions aside. A visit that is given by another program's table has
    its `examination` already, and one hash of its rows in place of its images'.

    A CT scan has its hash there. A baseline's has the implants that are `wanted` in it, and the `named_bodies` whose
    spelling its labels take. A follow-up's has the `baseline` that it is registered to.
    """

    problem: str = ""
    images: tuple[str, ...] = ()
    automatic_key: str = ""
    under_other_inputs: tuple[Correction, ...] = ()
    examination: Examination | None = field(default=None, compare=False)
    wanted: tuple[Wanted, ...] = ()
    named_bodies: tuple[str, ...] = ()
    baseline: "PlannedVisit | None" = field(default=None, compare=False)

    def is_in_force(self, entry: Logged) -> bool:
        """Whether an entry of the log is among this visit's `corrections`."""
        return not entry.undone and entry.images == self.images and not is_set_aside(entry, self.sources)

    def with_corrections(self, corrections: Sequence[Correction]) -> "PlannedVisit":
        """The visit with these corrections in force, and with the notes that they call for."""
        notes = exclusion_notes(corrections, self.under_other_inputs, [entry.implant for entry in self.visit.entries])
        doubts = *without_code(self.doubts, Code.CORRECTED), *notes
        return replace(self, corrections=tuple(corrections), doubts=doubts)

    @property
    def key(self) -> str:
        """The key in the store of the measurements, once they are corrected."""
        if self.baseline and self.automatic_key:
            return key_of(self.automatic_key, self.baseline.key)
        made = changes(self.corrections)
        return key_of(self.automatic_key, made) if made and self.automatic_key else self.automatic_key

    @property
    def stored_keys(self) -> set[str]:
        """The keys of the entries that the store must keep. A scan is corrected without its automatic result."""
        return ({self.key} if self.visit.ct else {self.key, self.automatic_key}) - {""}


@dataclass(frozen=True)
class Case:
    """One patient, baseline first. `folder` is in the results folder, and each visit's in that."""

    patient: str
    folder: str
    planned_visits: tuple[PlannedVisit, ...]
    settings: Settings

    @property
    def key(self) -> str:
        """A hash of all that the patient's migrations and pages depend on."""
        rows: list[object] = []
        for planned in self.planned_visits:
            visit = planned.visit
            rows += [visit.source, list(scan_findings(visit, self.planned_visits[0].visit))]
            rows += [planned.folder, planned.key, without_paths(planned.problem, visit), planned.set_aside]
            rows += [visit.name, visit.date, visit.axes, visit.repeat_of, visit.load_of, visit.results_signs]
            rows += [list(map(astuple, planned.doubts)), list(map(astuple, planned.corrections))]
            for entry in visit.entries:
                rows += [entry.implant, bool(entry.model), entry.side, dict(entry.extra), entry.relative_to]
                rows += [entry.surgery_date, entry.revision_date, sides_in_table(entry.implant, visit.entries)]
        return key_of(program_key(), self.patient, self.folder, astuple(self.settings), rows)

    @property
    def visits(self) -> list[Visit]:
        """The visits as the study table has them."""
        return [planned.visit for planned in self.planned_visits]

    def with_visit(self, changed: PlannedVisit) -> "Case":
        """The case with this visit in place of the one of its name. A baseline scan takes its follow-ups with it."""
        visits = [changed if one.visit.name == changed.visit.name else one for one in self.planned_visits]
        return replace(self, planned_visits=_with_scans_paired(visits))


def case_of(visits: list[Visit], folder: Path, settings: Settings, hashes: FileHashes) -> Case:
    """One patient's visits as their files are now. `folder` is the patient's own. The axes are the baseline's."""
    patient, names = visits[0].patient, distinct_folder_names((visit.name for visit in visits), IN_A_PATIENTS_FOLDER)
    doubts, planned_visits = recalled_doubts(folder), []
    ordered = with_stated_kinds(baseline_first(visits))
    for visit in ordered:
        resolved = replace(with_absolute_paths(visit), axes=PATIENT_AXES if visit.ct else visit.axes or settings.axes)
        if visit.table:
            planned = _planned_from_table(resolved, ordered, folder / names[visit.name], hashes)
        elif visit.ct:
            planned = _planned_scan(resolved, ordered, folder / names[visit.name], hashes)
        else:
            planned = _planned_visit(resolved, folder / names[visit.name], settings, hashes)
        its_doubts = tuple(doubt.finding for doubt in doubts if doubt.visit == visit.name)
        planned_visits.append(
            replace(planned, doubts=(*planned.doubts, *its_doubts)).with_corrections(planned.corrections)
        )
    own = replace(for_patient(settings, patient, enrolments(visits)), axes=planned_visits[0].visit.axes)
    return Case(patient, folder.name, _with_scans_paired(planned_visits), own)


def _with_scans_paired(visits: Sequence[PlannedVisit]) -> tuple[PlannedVisit, ...]:
    """A patient's visits, in which each later scan has the baseline's, if that is one."""
    first, *others = visits
    return first, *(replace(one, baseline=first) if one.visit.ct and first.visit.ct else one for one in others)


def _planned_visit(visit: Visit, folder: Path, settings: Settings, hashes: FileHashes) -> PlannedVisit:
    """A visit with its inputs' hashes and the corrections that belong to those inputs."""
    files, frames = zip(*map(file_and_frame, visit.images), strict=True)
    _refuse_images_in_the_way(files, folder)
    sources, problems = [], []
    for role, path in roles_of(files, visit.cage, visit.cameras, visit.models, visit.labels, visit.grids).items():
        try:
            sources.append(InputFile(role, input_hash(role, path, hashes.of)))
        except InputError as error:
            sources.append(InputFile(role, None))
            problems.append(str(error))
    log = _log_in(folder, problems)
    images = tuple((s.sha256 or "") + (f"#{frame}" if frame else "") for s, frame in zip(sources, frames, strict=False))
    planned = PlannedVisit(visit, folder.name, () if problems else tuple(sources), images=images)
    planned = replace(planned, corrections=tuple(entry.correction for entry in log if planned.is_in_force(entry)))
    if problems:
        return replace(planned, problem=problems[0])
    chosen = [getattr(settings, name) for name in IMAGE_SETTINGS]
    frames += tuple(file_and_frame(grid)[1] for grid in visit.grids)
    key = key_of(analysis_key(), chosen, list(map(astuple, sources)), frames, visit.kinds)
    on_these_images = [entry for entry in log if entry.images == images]
    return replace(
        planned,
        automatic_key=key,
        set_aside=len(log) - len(on_these_images),
        under_other_inputs=tuple(entry.correction for entry in on_these_images if changed_roles(entry, sources)),
        doubts=tuple(set_aside_findings(on_these_images, sources, [entry.implant for entry in visit.entries])),
    )


def _planned_scan(visit: Visit, visits: Sequence[Visit], folder: Path, hashes: FileHashes) -> PlannedVisit:
    """One of a patient's `visits` that is a CT scan. Only the baseline's shapes and labels are inputs."""
    assert visit.ct
    is_baseline = visit.name == visits[0].name
    planned, problems = PlannedVisit(visit, folder.name, images=("",)), list[str]()
    try:
        planned = replace(planned, images=(hashes.of_scan(visit.ct),))
        others = {role: given for role, given in roles_in(visit).items() if role != SCAN_ROLE and is_baseline}
        sources = [InputFile(role, input_hash(role, given, hashes.of)) for role, given in others.items()]
        planned = replace(planned, sources=(InputFile(SCAN_ROLE, planned.images[0]), *sources))
    except InputError as error:
        problems.append(str(error))
    log = _log_in(folder, problems)
    planned = replace(planned, corrections=tuple(entry.correction for entry in log if planned.is_in_force(entry)))
    if problems:
        return replace(planned, problem=problems[0], sources=())
    if is_baseline:
        planned = replace(planned, wanted=wanted_in(visits), named_bodies=_named_bodies(visits) if visit.labels else ())
    elif not visits[0].ct:  # there is nothing to compare it with, as its rows will say
        unread = Examination(findings=(), settings=DEFAULTS, version=__version__, sources=planned.sources)
        planned = replace(planned, examination=unread)
    made_of = list(map(astuple, planned.sources)), list(map(astuple, planned.wanted)), planned.named_bodies
    key = key_of(analysis_key(), made_of, bool(planned.examination))
    return replace(planned, automatic_key=key, set_aside=sum(entry.images != planned.images for entry in log))


def _named_bodies(visits: Sequence[Visit]) -> tuple[str, ...]:
    """The implants that a patient's rows name, to be measured or as references."""
    names = (name for implant, one in enrolments(list(visits)).items() for name in (implant, *one.references))
    return tuple(sorted({BodyName.parse(name).implant for name in names} - {""}))


def _planned_from_table(visit: Visit, visits: Sequence[Visit], folder: Path, hashes: FileHashes) -> PlannedVisit:
    """One of a patient's `visits` that is given by another program's table, which is read at once."""
    assert visit.table
    planned, problems = PlannedVisit(visit, folder.name, images=("",)), list[str]()
    try:
        sha256 = hashes.of(visit.table)
        given, sources = given_for(visit, sha256), (InputFile(ROLE_OF[visit.source], sha256),)
        # No setting is in it, since the patient's task applies those.
        examination = archived_examination(given, visit, visits, sources, DEFAULTS)
        made_of = (
            [(marker.id, marker.label) for marker in examination.markers],
            list(map(astuple, examination.findings)),
        )
        planned = replace(
            planned,
            sources=sources,
            images=(digest_of(given, visit),),
            automatic_key=key_of(analysis_key(), astuple(sources[0]), digest_of(given, visit), made_of),
            examination=examination,
            results=given if isinstance(given, GivenResults) else None,
        )
    except InputError as error:
        problems.append(str(error))
    log = _log_in(folder, problems)
    planned = replace(planned, corrections=tuple(entry.correction for entry in log if planned.is_in_force(entry)))
    if problems:
        return replace(planned, problem=problems[0], sources=(), automatic_key="")
    return replace(planned, set_aside=sum(entry.images != planned.images for entry in log))


def _log_in(folder: Path, problems: list[str]) -> list[Logged]:
    """An examination's corrections that are not undone. If they cannot be read, that is added to the `problems`."""
    try:
        return [entry for entry in read_corrections(folder) if not entry.undone]
    except InputError as error:
        problems.append(str(error).removeprefix(f"{folder.parent.parent}{os.sep}"))
        return []


def _refuse_images_in_the_way(images: Sequence[Path], folder: Path) -> None:
    """Refuse an input that lies where one of the examination's pictures will be written."""
    for image in images:
        if image.name.casefold() in PICTURES:
            refuse_to_overwrite(folder / image.name, [image])
