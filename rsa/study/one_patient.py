"""One patient's examinations outside a study: what `rsa.migration`, `rsa.wear` and `rsa.joint_space` share."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import get_args

from rsa.core.axes import Side
from rsa.core.body_name import BodyName, references_in
from rsa.core.codes import Code
from rsa.core.errors import InputError
from rsa.core.findings import Finding, Severity
from rsa.core.origin import CT
from rsa.core.settings import DEFAULTS, IMAGE_SETTINGS, Settings, for_patient, point_keys
from rsa.formats.files import Files, PathLike, write_files
from rsa.formats.images.header import ImageHeader
from rsa.formats.images.reading import read_header
from rsa.formats.layout import SETTINGS_FILE, SOFTWARE_FILE
from rsa.formats.settings_file import settings_toml, software_toml
from rsa.formats.stored.exam import read_examination
from rsa.formats.tables.table import csv_bytes
from rsa.formats.tables.trial import result_tables
from rsa.motion.measurements import fit_of, implants_of, kind_in
from rsa.pipeline.patient.joint_rows import JointRow, JointSpace, Wear
from rsa.pipeline.patient.joints import Part, joint_bodies, measure_joint, pairs_of, tray_outline_mm
from rsa.pipeline.patient.migrations import measure_migration
from rsa.pipeline.patient.models import with_one_model
from rsa.pipeline.patient.visits import PatientVisits
from rsa.pipeline.results import Examination, Migration
from rsa.pipeline.scans import as_an_input, with_body_findings
from rsa.report.patient_page import loose_outcome, patient_files
from rsa.shapes.kinds import kind_of
from rsa.study.checking.headers import OTHER_PATIENT, of_another_patient
from rsa.study.pages.inputs_note import recalled_images
from rsa.trial.outcome import Outcome
from rsa.trial.patient_checks import checked
from rsa.trial.scanned import bodies_in_use
from rsa.trial.timing import Dated
from rsa.trial.visit_name import same_visit


class OnePatient:
    """One patient's examinations, baseline first. Raises InputError as `rsa.migration` describes."""

    def __init__(self, sources: Sequence[PathLike | Examination], side: Side, patient: str, settings: Settings) -> None:
        if side not in get_args(Side):
            raise InputError(f"The side must be 'right', 'left' or 'midline', not {side!r}.")
        self._sources, self._side, self._patient = sources, side, patient
        read = [source if isinstance(source, Examination) else read_examination(source) for source in sources]
        first, self._implants = read[0], implants_of(read[0])
        self._origin = "The baseline" if isinstance(sources[0], Examination) else f"{sources[0]}: the baseline"
        _require_comparable(sources, read)
        if not (self._implants or first.bodies):
            raise self._no_implant()
        self._names = [str(n) if isinstance(one, Examination) else _folder(one).name for n, one in enumerate(sources)]
        if settings.method not in ("default", first.settings.method):
            raise InputError(
                f"The baseline was not analysed by the {settings.method} method. Analyse every visit by it."
            )
        # The images are measured already, so the record and the methods paragraph have to say how.
        settings = replace(settings, **{name: getattr(first.settings, name) for name in IMAGE_SETTINGS})
        if settings.axes == DEFAULTS.axes or first.scan:
            settings = replace(settings, axes=first.settings.axes)
        self._settings = own_settings(settings, patient, [*self._implants, *first.bodies])
        self._parts = {
            name: Part(kind_in(first, name) or kind_of(name, None), side, bool(fit_of(first, name)), bool(first.scan))
            for name in self._implants
        }
        self._settled = with_one_model(_with_headers_compared(read), dict.fromkeys(self._implants, side))
        self._check(dict.fromkeys(self._implants, ("",)))

    def _check(self, references: Mapping[str, Sequence[str]]) -> None:
        """Check the examinations against each other. Of a scan's bodies, those of these migrations count."""
        used = bodies_in_use(references) | joint_bodies(pairs_of(self._parts))
        examinations = [with_body_findings(examination, used, self._settled[0]) for examination in self._settled]
        self._examinations = checked(examinations, _dated(self._names, examinations), {"": None}, self._settings)
        self._visits = PatientVisits(self._examinations, self._settings, self._patient, self._names)

    def migrations(self, relative_to: Mapping[str, str | Sequence[str]]) -> list[Migration]:
        """The migration of each implant at each follow-up. A body of beads that is only a reference has none."""
        known = {*self._implants, *(name.implant for name in map(BodyName.parse, self._examinations[0].bodies))}
        references = {name: references_of(given) for name, given in relative_to.items()}
        fixed = [body for own in references.values() for body in own]
        for name in (*references, *fixed):
            if not isinstance(name, str) or BodyName.parse(name).implant not in known:
                raise InputError(f"There is no body {name!r} to relate. The baseline has: {', '.join(sorted(known))}.")
        moving = [name for name in self._implants if self._parts[name].has_model or name not in fixed]
        if not (moving := list(dict.fromkeys([*moving, *relative_to]))):
            raise self._no_implant()
        if self._visits.baseline.scan:
            self._check({name: references.get(name, [""]) for name in moving})
        since = reference_index(self._settings, self._names)
        kinds = {name: part.kind for name, part in self._parts.items()}
        patient, rows = self._visits, []
        for visit, name in product(range(len(patient.followups)), moving):
            for reference in references.get(name, [""]) if visit != since else ():
                doubts = patient.mix_ups.beads_against_axes(name, kinds)
                rows.append(measure_migration(patient, name, self._side, visit, since, (), doubts, reference).row)
        return rows

    def wear(self) -> list[Wear]:
        """The wear of each hip at each visit."""
        return [row for row in self._joint_rows(is_hip=True) if isinstance(row, Wear)]

    def joint_space(self) -> list[JointSpace]:
        """The joint space of each knee at each visit."""
        return [row for row in self._joint_rows(is_hip=False) if isinstance(row, JointSpace)]

    def lacks(self, parts: str) -> InputError:
        """The error for a baseline without the parts of a joint."""
        if self._visits.baseline.scan and "cup" not in parts:
            return InputError(f"{self._origin} is a CT scan, in which no joint space is measured.")
        kinds = ", ".join(f"'{name}' ({part.kind})" for name, part in self._parts.items())
        return InputError(f"{self._origin} needs {parts}, but has {kinds}. Name the kinds when you analyse it.")

    def write(self, out: Path, rows: Sequence[Migration]) -> Outcome:
        """Write the tables, the page with its figures, and the settings. The outcome is what they show."""
        folders = [None if isinstance(source, Examination) else _folder(source) for source in self._sources]
        outcome = loose_outcome(self._patient, self._side, self._names, self._examinations, folders, rows, out)
        outcome = replace(
            outcome,
            sides={name: self._visits.check_side(name, self._side) for name in outcome.implants},
            wear=tuple(self.wear()),
            joint_space=tuple(self.joint_space()),
            tray_outline_mm=tray_outline_mm(self._visits, pairs_of(self._parts)),
        )
        write_files(out, loose_files(outcome, self._settings))
        return outcome

    def _joint_rows(self, is_hip: bool) -> list[JointRow]:
        """The rows of the hips or of the knees, at the baseline and at each follow-up."""
        pairs = [pair for pair in pairs_of(self._parts) if pair.is_hip is is_hip]
        visits = [None, *range(len(self._visits.followups))]
        return [measure_joint(self._visits, pair, visit).row for pair, visit in product(pairs, visits)]

    def _no_implant(self) -> InputError:
        """The error for a baseline that has nothing to measure."""
        return InputError(
            f"{self._origin} has no implant. Analyse it with a model, or with labels on the implant's beads."
        )


def loose_files(outcome: Outcome, settings: Settings) -> Files:
    """The tables, the page with its figures, and the settings of a patient who is in no study."""
    files = {name: csv_bytes(table) for name, table in result_tables([outcome]).items()}
    files |= {SETTINGS_FILE: settings_toml(settings), SOFTWARE_FILE: software_toml()}
    return files | patient_files(outcome, settings, in_study=False)


def references_of(given: str | Sequence[str]) -> Sequence[str]:
    """One body's references, however they are given."""
    if isinstance(given, list | tuple) and given and all(isinstance(one, str) for one in given):
        given = ";".join(given)
    if not isinstance(given, str):
        raise InputError(f"There is no body {given!r} to relate. Give a body's name, or a list of names.")
    return references_in(given)


def _require_comparable(sources: Sequence[PathLike | Examination], examinations: Sequence[Examination]) -> None:
    """Refuse a scan beside anything else, and one that was not registered to this very baseline."""
    baseline, *followups = examinations
    for number, (source, followup) in enumerate(zip(sources[1:], followups, strict=True), start=1):
        place = f"Follow-up {number}" if isinstance(source, Examination) else str(source)
        if (followup.source == CT) != (baseline.source == CT):
            raise InputError("only one of this and the baseline is a CT scan, so they cannot be compared.", place=place)
        if followup.scan and as_an_input(baseline) not in followup.sources:
            raise InputError("this scan was not registered to that baseline. Run rsa ct on the two scans.", place=place)


def _folder(source: PathLike) -> Path:
    """An examination's folder, which may be given by a file in it."""
    path = Path(source).resolve()
    return path.parent if path.is_file() else path


def _dated(names: Sequence[str], examinations: Sequence[Examination]) -> list[Dated]:
    """A folder's name stands for its visit's. Folders that share one, as in `a/out` and `b/out`, tell no time."""
    named = zip(names, examinations, strict=True)
    return [Dated(name if names.count(name) == 1 else str(n), one.date) for n, (name, one) in enumerate(named)]


def _with_headers_compared(examinations: Sequence[Examination]) -> list[Examination]:
    """The examinations, with a doubt on any whose images name another patient.

    No result holds anything that names a patient, so this needs the images to lie where they were analysed.
    """
    foreign = of_another_patient({str(index): _headers(one) for index, one in enumerate(examinations)})
    doubt = Finding(Code.PATIENTS_DIFFER, Severity.WARNING, OTHER_PATIENT)
    return [
        replace(one, findings=tuple(dict.fromkeys((*one.findings, doubt)))) if str(index) in foreign else one
        for index, one in enumerate(examinations)
    ]


def _headers(examination: Examination) -> list[ImageHeader]:
    """The headers of an examination's images, if those can still be found."""
    with suppress(InputError):
        return list(map(read_header, recalled_images(examination)))
    return []


def reference_index(settings: Settings, names: Sequence[str]) -> int | None:
    """The reference visit's index among the follow-ups, or None for the baseline."""
    name = settings.reference_visit and same_visit(settings.reference_visit, names)
    if settings.reference_visit is None or name == names[0]:
        return None
    if name is None or names.count(name) != 1:
        raise InputError(f"The reference visit '{settings.reference_visit}' must be one of: {', '.join(names)}.")
    return names.index(name) - 1


def own_settings(settings: Settings, patient: str, implants: Sequence[str]) -> Settings:
    """The settings with this patient's points only. Points for an implant that it lacks are refused."""
    for key in point_keys(settings) - set(implants):
        whose, _, implant = key.rpartition("/")
        if not (patient and whose) or (whose == patient and implant not in implants):
            raise InputError(
                f"Points are set for '{key}', but the implants are: {', '.join(implants)}. "
                "Check the name, and give the patient."
            )
    return for_patient(settings, patient, implants)
