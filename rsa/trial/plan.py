"""What a study asks for: patients, their visits, and the implants to measure at each."""

import datetime
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from rsa.core.axes import Side, parse_axes
from rsa.core.body_name import references_in
from rsa.core.errors import InputError
from rsa.core.findings import Finding, Severity
from rsa.core.origin import COORDINATES, CT, RADIOGRAPHS, RESULTS
from rsa.motion.handedness import Handedness, side_in_name
from rsa.shapes.elementary import SHAPE_PREFIX, UNFITTED, Elementary
from rsa.shapes.kinds import KINDS, is_of_another_joint, kind_of
from rsa.trial.visit_name import same_visit, visit_name

COMPANION_COLUMNS = ("load_of", "repeat_of")  # each names another visit of the same day


@dataclass(frozen=True)
class Entry:
    """One implant at one visit. Without a model it is measured by its beads. A model that is text is a shape's name."""

    implant: str
    side: Side
    model: Path | str | None
    labels: Path | None
    extra: Mapping[str, str]
    line: int
    surgery_date: datetime.date | None = None
    relative_to: str = ""
    revision_date: datetime.date | None = None

    @property
    def kind(self) -> str | None:
        """The kind that the row states. One that is not understood is a problem to list, and counts as none."""
        stated = self.extra.get("implant_kind", "").strip().lower()
        return stated if stated in KINDS else None

    @property
    def axes(self) -> str:
        """The axes that the row states, written plainly. Empty if it states none, or they are not understood."""
        with suppress(InputError):
            parse_axes(text := self.extra.get("axes", ""))
            return text.lower().replace(" ", "").replace("+", "")
        return ""

    @property
    def shape(self) -> Elementary | None:
        """The elementary shape that is its model, if one is."""
        return UNFITTED.get(self.model.lower().removeprefix(SHAPE_PREFIX)) if isinstance(self.model, str) else None


@dataclass(frozen=True)
class Visit:
    """One examination, analysed once for all of its implants."""

    patient: str
    name: str
    date: datetime.date | None
    images: tuple[Path, ...]
    cage: Path | None
    cameras: tuple[Path, ...]
    entries: tuple[Entry, ...]
    kinds: Mapping[str, str] = field(default_factory=dict)  # of its models, where stated
    axes: str = ""  # of its cage, where the table gives them
    repeat_of: str = ""  # the visit that this double examination repeats
    load_of: str = ""  # the visit that this loaded examination is measured against
    points: Path | None = None  # another program's table of its beads, in place of images
    results: Path | None = None  # another program's table of its finished results, in place of images
    points_bodies: str = ""  # our names for the bodies of that table of points
    results_signs: str = ""  # whether a left limb's signs are reversed in that table of results
    ct: Path | None = None  # a CT scan's folder or file, in place of images
    grids: tuple[Path, ...] = ()  # one for each image of an intensifier

    @property
    def table(self) -> Path | None:
        """The other program's table that stands in place of its images, if one does."""
        return self.points or self.results

    @property
    def source(self) -> str:
        """What it is given as."""
        if self.ct:
            return CT
        return COORDINATES if self.points else RESULTS if self.results else RADIOGRAPHS

    @property
    def frame(self) -> object:
        """What its axes belong to: its cage or its cameras. A scan or a table of points has a frame of its own."""
        return (self.patient, self.name) if self.table or self.ct else self.cage or self.cameras

    @property
    def companion_of(self) -> str:
        """The visit of the same day that this one goes with, as a double or under load. It is then in no curve."""
        return self.load_of or self.repeat_of

    @property
    def line(self) -> int:
        """The line of its first row in the study table."""
        return self.entries[0].line

    @property
    def models(self) -> dict[str, Path | str]:
        """Each implant's model, for those that have one. Without images there is nothing to fit one to.

        A scan takes no mesh, but a shape's name says which point of the implant is followed.
        """
        usable = [entry for entry in self.entries if not self.table and (entry.shape or not self.ct)]
        return {entry.implant: entry.model for entry in usable if entry.model}

    @property
    def labels(self) -> list[Path]:
        """Its labels files, each once."""
        return list(dict.fromkeys(entry.labels for entry in self.entries if entry.labels and not self.table))


@dataclass(frozen=True)
class Doubt:
    """Something that speaks against one examination, or against one implant in it, from outside its pixels."""

    patient: str
    visit: str
    code: str
    message: str
    implant: str | None = None
    facts: str = ""

    @property
    def finding(self) -> Finding:
        """The finding that the examination carries, and with that every result that rests on it."""
        return Finding(self.code, Severity.WARNING, self.message, self.implant, self.facts)


@dataclass(frozen=True)
class Enrolment:
    """How one patient's implant takes part in the trial. One that `is_scanned` is measured by CT, with no model."""

    group: str
    surgery_date: datetime.date | None
    has_model: bool
    side: Side
    kind: str = "other"
    relative_to: str = ""
    revision_date: datetime.date | None = None
    model_source: str = ""
    bead_diameter_mm: str = ""  # only ever quoted
    is_scanned: bool = False

    @property
    def references(self) -> tuple[str, ...]:
        """The bodies that it is measured against. Empty text is its own bone."""
        return references_in(self.relative_to)


@dataclass(frozen=True)
class Draft:
    """An examination as found in a hospital's export. `note` says what the user should check."""

    patient: str
    visit: str
    date: datetime.date | None
    images: tuple[Path, ...]
    side: str | None
    repeat_of: str
    note: str


def by_patient(visits: list[Visit]) -> dict[str, list[Visit]]:
    """The visits of each patient, both in the table's order."""
    patients: dict[str, list[Visit]] = {}
    for visit in visits:
        patients.setdefault(visit.patient, []).append(visit)
    return patients


def baseline_first(visits: list[Visit]) -> list[Visit]:
    """The earliest visit that goes with no other comes first; without dates for all, the first listed.

    Of several on one day, one that is named as loaded is not the baseline.
    """
    originals = [visit for visit in visits if not visit.companion_of] or visits
    baseline = originals[0]
    if all(visit.date for visit in originals):
        baseline = min(originals, key=lambda visit: (visit.date, visit_name(visit.name).is_loaded))
    return [baseline, *(visit for visit in visits if visit is not baseline)]


def enrolments(visits: list[Visit]) -> dict[str, Enrolment]:
    """How each of one patient's implants takes part. Each value is the first that is given for the implant.

    Failing that, the group, the day of surgery and the beads' size are the patient's. A revision is not, since one
    component may be revised alone.
    """
    entries = [entry for visit in baseline_first(visits) for entry in visit.entries]
    found, kinds = {}, stated_kinds(visits)
    is_scanned = bool(baseline_first(visits)[0].ct)
    of_results = {entry.line for visit in visits if visit.results for entry in visit.entries}
    for implant in dict.fromkeys(entry.implant for entry in entries):
        own_first = sorted(entries, key=lambda entry: entry.implant != implant)
        own = [entry for entry in entries if entry.implant == implant]
        # A row of finished results need not name the model that the patient's radiographs are measured by.
        first = next((entry for entry in own if entry.line not in of_results), own[0])
        found[implant] = Enrolment(
            group=_first_cell(own_first, "group"),
            surgery_date=next(filter(None, (entry.surgery_date for entry in own_first)), None),
            has_model=first.model is not None and not is_scanned,
            side=own[0].side,
            kind=kind_of(implant, first.shape, kinds.get(implant)),
            relative_to=next(filter(None, (entry.relative_to for entry in own)), ""),
            revision_date=next(filter(None, (entry.revision_date for entry in own)), None),
            model_source=_first_cell(own, "model_source"),
            bead_diameter_mm=_first_cell(own_first, "bead_diameter_mm"),
            is_scanned=is_scanned,
        )
    return found


def sides_in_table(implant: str, entries: Sequence[Entry]) -> list[Handedness]:
    """What one patient's rows say of an implant's side, besides its own `side`. Another row confirms nothing."""
    own = [entry for entry in entries if entry.implant == implant]
    others = {entry.side for entry in entries} - {own[0].side, "midline"}
    told = [Handedness(side, "the row of another implant", of_another=True) for side in others]
    names = dict.fromkeys(entry.model.stem for entry in own if isinstance(entry.model, Path))
    return told + [sign for name in names for sign in side_in_name(name)]


def completed(visits: list[Visit]) -> list[Visit]:
    """A whole study's visits, each with its axes and the visit that it goes with, which any one of its rows may give.

    Axes belong to a cage, so they hold for its other examinations too, unless the table gives it different ones.
    """
    own_axes = [next(filter(None, (entry.axes for entry in visit.entries)), "") for visit in visits]
    of_cage: dict[object, set[str]] = defaultdict(set)
    for visit, axes in zip(visits, own_axes, strict=True):
        of_cage[visit.frame] |= {axes} - {""}
    names = {patient: [visit.name for visit in own] for patient, own in by_patient(visits).items()}
    found = []
    for visit, axes in zip(visits, own_axes, strict=True):
        shared = of_cage[visit.frame]
        others = [name for name in names[visit.patient] if name != visit.name]
        texts = (_first_cell(visit.entries, column) for column in COMPANION_COLUMNS)
        unloaded, repeated = (text and (same_visit(text, others) or text) for text in texts)
        repeated = "" if repeated == unloaded else repeated  # a scan takes a day's second examination for a double
        own = axes or (min(shared) if len(shared) == 1 else "")
        found.append(replace(visit, axes=own, repeat_of=repeated, load_of=unloaded))
    return _with_conventions(found)


def _with_conventions(visits: list[Visit]) -> list[Visit]:
    """The visits with what is said of their other program's table. One row says it for all that name that file."""
    said: dict[tuple[Path | None, str], set[str]] = defaultdict(set)
    columns = {COORDINATES: "points_bodies", RESULTS: "results_signs"}
    for visit in (visit for visit in visits if visit.table):
        said[visit.table, visit.source] |= {_first_cell(visit.entries, columns[visit.source])} - {""}

    def with_said(visit: Visit) -> Visit:
        shared = said[visit.table, visit.source]
        text = _first_cell(visit.entries, columns[visit.source]) or (min(shared) if len(shared) == 1 else "")
        return replace(visit, points_bodies=text) if visit.points else replace(visit, results_signs=text.lower())

    return [with_said(visit) if visit.table else visit for visit in visits]


def stated_kinds(visits: Sequence[Visit]) -> dict[str, str]:
    """The kinds that one patient's rows state. Beside a part of another joint, no name means a hip or a knee."""
    entries = [entry for visit in visits[::-1] for entry in visit.entries]
    elsewhere = any(is_of_another_joint(entry.implant) for entry in entries)
    others = {entry.implant: "other" for entry in entries if elsewhere}
    return others | {entry.implant: entry.kind for entry in entries if entry.kind}


def with_stated_kinds(visits: list[Visit]) -> list[Visit]:
    """One patient's visits with their models' kinds. A kind that one row states holds at every visit."""
    stated = stated_kinds(visits)
    return [replace(visit, kinds={name: stated[name] for name in visit.models if name in stated}) for visit in visits]


def with_absolute_paths(visit: Visit) -> Visit:
    """The visit with absolute paths, since a worker may have another working directory."""

    def absolute(path: Any) -> Any:
        return path.absolute() if isinstance(path, Path) else path

    entries = tuple(replace(one, model=absolute(one.model), labels=absolute(one.labels)) for one in visit.entries)
    images, cameras = tuple(map(absolute, visit.images)), tuple(map(absolute, visit.cameras))
    visit = replace(visit, points=absolute(visit.points), results=absolute(visit.results), ct=absolute(visit.ct))
    visit = replace(visit, grids=tuple(map(absolute, visit.grids)))
    return replace(visit, images=images, cage=absolute(visit.cage), cameras=cameras, entries=entries)


def _first_cell(entries: Sequence[Entry], column: str) -> str:
    """The first text that these rows have in one of the table's optional columns."""
    return next(filter(None, (entry.extra.get(column) for entry in entries)), "")
