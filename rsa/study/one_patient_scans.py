"""One patient's CT scans outside a study: what `rsa ct` and `rsa.scan_migration` share.

The arguments are made into the rows that a study table would have, so that the checks and the results are a batch's.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import get_args

from rsa.core.axes import Side
from rsa.core.body_name import IGNORE, BodyName, bone_of, head_name
from rsa.core.errors import InputError
from rsa.core.origin import SCAN_ROLE
from rsa.core.settings import DEFAULTS, Settings
from rsa.core.threads import one_thread
from rsa.ct.records import ScanLabel
from rsa.formats.files import Files, refuse_to_overwrite, write_files
from rsa.formats.held import writing_all_else
from rsa.formats.layout import EXAM_PAGE, MIGRATION_FILE, PICTURES, RESULT_TABLES
from rsa.formats.loading import input_hash, roles_in
from rsa.formats.scan_state import refuse_to_write_in_scans
from rsa.formats.scans.labels import read_scan_labels
from rsa.formats.scans.reading import read_scan
from rsa.formats.stored.exam import ARRAY_FILES, examination_files
from rsa.imaging.volume import PATIENT_AXES
from rsa.pipeline.results import Examination, InputFile
from rsa.pipeline.scans import examine_baseline, examine_followup
from rsa.report.exam_page import exam_page
from rsa.report.scans.pictures import scan_pictures
from rsa.shapes.elementary import SHAPE_PREFIX, UNFITTED
from rsa.shapes.kinds import KINDS, kind_of
from rsa.study.checking.files import FileCache
from rsa.study.checking.headers import header_problems
from rsa.study.one_patient import loose_files, own_settings, reference_index, references_of
from rsa.trial.outcome import Outcome
from rsa.trial.patient_outcome import TrialPatient
from rsa.trial.plan import Entry, Visit
from rsa.trial.scanned import wanted_in
from rsa.trial.visit_name import visit_name
from rsa.trial.visit_record import VisitRecord

# What a folder's name may say besides a time, and still be known to name a visit and nobody.
_OF_A_VISIT = re.compile(r"(?:(?:repeat|again|double|(?:un)?loaded|supine|standing|ct|[ab12])(?: |$))*")


@dataclass(frozen=True, kw_only=True)
class ScanRequest:
    """What to measure in a patient's scans, as `rsa.scan_migration` describes it."""

    implants: Sequence[str]
    side: Side
    shapes: bool
    kinds: Mapping[str, str]
    labels: Path | None
    relative_to: Mapping[str, str | Sequence[str]]
    patient: str


def measure_scans(scans: Sequence[Path], request: ScanRequest, settings: Settings, out: Path | None) -> Outcome:
    """Measure the scans, of which the first is the baseline. All that can be refused is, before the slow part."""
    names, labels = _visit_names(scans), _labels(request)
    entries = _entries(request, labels)
    visits = [
        Visit(request.patient, name, None, (), None, (), entries, axes=PATIENT_AXES, ct=scan)
        for name, scan in zip(names, scans, strict=True)
    ]
    settings = _checked_settings(settings, visits)
    if out is not None:
        refuse_to_write_in_scans([out, *(out / name for name in names)], scans)
        for table in (MIGRATION_FILE, *RESULT_TABLES) if request.labels else ():
            refuse_to_overwrite(out / table, filter(None, [request.labels]))
    records = _records(visits, settings)
    examinations, pictures = zip(*_examined(visits, labels, settings, draws=out is not None), strict=True)
    with one_thread():
        outcome, settled = TrialPatient("", records, examinations, settings).measured()
    if out is not None:
        with writing_all_else():
            for examination, own, visit in zip(settled, pictures, outcome.visits, strict=True):
                page = exam_page(examination, outcome, visit, baseline=settled[0], in_study=False)
                files = own | examination_files(examination) | {EXAM_PAGE: page}
                write_files(out / visit.folder, files, replacing=(*PICTURES, ARRAY_FILES))
            write_files(out, loose_files(outcome, settings))
    return outcome


def _visit_names(scans: Sequence[Path]) -> list[str]:
    """Name each visit after its scan if that says only a time, as `6m` does. Any other name may be the patient's."""
    if len(scans) < 2:
        raise InputError("Give a baseline scan and at least one follow-up.")
    stems = [re.sub(r"\.(nii(\.gz)?|dcm)$", "", scan.absolute().name, flags=re.IGNORECASE) for scan in scans]
    names = []
    for number, stem in enumerate(stems):
        said = visit_name(stem)
        is_a_visit = (said.is_first or said.days is not None) and _OF_A_VISIT.fullmatch(said.rest)
        is_alone = [other.casefold() for other in stems].count(stem.casefold()) == 1
        names.append(stem if is_a_visit and is_alone else str(number))
    return names


def _labels(request: ScanRequest) -> tuple[ScanLabel, ...]:
    """Read the labels, with their bodies spelled as the arguments spell them."""
    references = [body for given in request.relative_to.values() for body in references_of(given)]
    named = [BodyName.parse(str(name)).implant for name in (*references, *request.relative_to, *request.implants)]
    return read_scan_labels(request.labels, named) if request.labels else ()


def _entries(request: ScanRequest, labels: Sequence[ScanLabel]) -> tuple[Entry, ...]:
    """Make a row for each implant, and for each other body that is to be related to something."""
    if request.side not in get_args(Side):
        raise InputError(f"The side must be 'right', 'left' or 'midline', not {request.side!r}.")
    kinds = _kinds(request)
    known = {*kinds, *(str(bone_of(name)) for name in kinds), *(label.body for label in labels)} - {IGNORE}
    known |= {head_name(name) for name, kind in kinds.items() if kind == "stem"}
    references = {name: references_of(given) for name, given in request.relative_to.items()}
    for name in (*references, *(body for own in references.values() for body in own if body)):
        if name not in known:
            raise InputError(f"There is no body {name!r} to relate. The scans will have: {', '.join(sorted(known))}.")
    if request.shapes and not any(kind in UNFITTED for kind in kinds.values()):
        raise InputError("Only a hip's stem, head or cup can be followed as a shape, and no implant here is one.")

    def entry(name: str) -> Entry:
        shape = SHAPE_PREFIX + kinds[name] if request.shapes and kinds.get(name) in UNFITTED else None
        stated = {"implant_kind": request.kinds[name]} if name in request.kinds else {}
        return Entry(name, request.side, shape, request.labels, stated, 0, None, "; ".join(references.get(name, ())))

    return tuple(map(entry, dict.fromkeys([*kinds, *references])))


def _kinds(request: ScanRequest) -> dict[str, str]:
    """The kind of each implant, by its name."""
    if not request.implants:
        raise InputError("Name at least one implant, such as tibial, femoral, stem or cup.")
    for name in request.implants:
        if not isinstance(name, str) or not name.strip() or name == IGNORE or BodyName.parse(name).is_bone:
            raise InputError(f"An implant cannot be named {name!r}. To measure a bone, give it a body to relate to.")
    for name, kind in request.kinds.items():
        if kind not in KINDS or name not in request.implants:
            raise InputError(f"The kind {kind!r} of '{name}' needs such an implant, and one of: {', '.join(KINDS)}.")
    return {name: kind_of(name, None, request.kinds.get(name)) for name in request.implants}


def _checked_settings(settings: Settings, visits: Sequence[Visit]) -> Settings:
    """The settings with this patient's points and a scan's axes. Raises InputError for any that do not suit."""
    if settings.axes not in (DEFAULTS.axes, PATIENT_AXES):
        raise InputError(f"The axes cannot be set to {settings.axes}, since a scan has the patient's own.")
    reference_index(settings, [visit.name for visit in visits])
    implants = [entry.implant for entry in visits[0].entries]
    return replace(own_settings(settings, visits[0].patient, implants), axes=PATIENT_AXES)


def _records(visits: Sequence[Visit], settings: Settings) -> list[VisitRecord]:
    """Each visit with the doubts that the headers raise. Raises InputError for a scan that cannot be read."""
    files = FileCache(settings)
    for visit in visits:
        if isinstance(error := files.scan_header(visit.ct), InputError):
            raise error
    doubts = [doubt for problem in header_problems(list(visits), files) for doubt in problem.doubts]
    return [
        VisitRecord(visit, visit.name, doubts=tuple(doubt.finding for doubt in doubts if doubt.visit == visit.name))
        for visit in visits
    ]


def _examined(
    visits: Sequence[Visit], labels: Sequence[ScanLabel], settings: Settings, draws: bool
) -> Iterator[tuple[Examination, Files]]:
    """Each visit's examination and its pictures. Only the baseline's volume and one other are held at a time."""
    first, *later = visits
    assert first.ct
    baseline_scan = read_scan(first.ct)
    others = [InputFile(role, input_hash(role, given)) for role, given in roles_in(first).items() if role != SCAN_ROLE]
    sources = [InputFile(SCAN_ROLE, baseline_scan.sha256), *others]
    baseline = examine_baseline(baseline_scan, wanted_in(visits), labels, settings, sources)
    assert baseline.scan
    bodies, volume = baseline.scan.bodies, baseline_scan.volume

    def followup(visit: Visit) -> tuple[Examination, Files]:
        assert visit.ct
        scan = read_scan(visit.ct)
        result = examine_followup(scan, baseline, volume, settings, [InputFile(SCAN_ROLE, scan.sha256)])
        assert result.scan
        return result, scan_pictures(volume, bodies, scan.volume, result.scan.registered) if draws else {}

    yield baseline, scan_pictures(volume, bodies) if draws else {}
    yield from map(followup, later)
