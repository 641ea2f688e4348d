"""What a study asks for: patients, their visits, and the implants to measure at each."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from rsa.motion.handedness import Handedness, side_in_name
from rsa.motion.relative import Side
from rsa.shapes.elementary import SHAPE_PREFIX, UNFITTED
from rsa.shapes.kinds import KINDS, kind_of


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
        """As the row states it. One that is not understood is a problem to list, and counts as not stated."""
        stated = self.extra.get("implant_kind", "").strip().lower()
        return stated if stated in KINDS else None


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

    @property
    def repeat_of(self) -> str:
        """The visit that this double examination repeats. It is enough that one of its rows says so."""
        return next(filter(None, (entry.extra.get("repeat_of") for entry in self.entries)), "")

    @property
    def models(self) -> dict[str, Path | str]:
        return {entry.implant: entry.model for entry in self.entries if entry.model}

    @property
    def labels(self) -> list[Path]:
        return list(dict.fromkeys(entry.labels for entry in self.entries if entry.labels))


@dataclass(frozen=True)
class Enrolment:
    """How one patient's implant takes part in the trial."""

    group: str
    surgery_date: datetime.date | None
    has_model: bool
    side: Side
    kind: str = "other"
    relative_to: str = ""
    revision_date: datetime.date | None = None
    model_source: str = ""
    bead_diameter_mm: str = ""  # only ever quoted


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
    """The earliest visit that repeats no other comes first; without dates for all, the first listed."""
    originals = [visit for visit in visits if not visit.repeat_of] or visits
    dated = all(visit.date for visit in originals)
    baseline = min(originals, key=lambda visit: visit.date or datetime.date.min) if dated else originals[0]
    return [baseline, *(visit for visit in visits if visit is not baseline)]


def enrolments(visits: list[Visit]) -> dict[str, Enrolment]:
    """Of one patient, by implant. Each value is the first given for the implant.

    Failing that, the group, the day of surgery and the beads' size are the patient's. A revision is not, since one
    component may be revised alone.
    """
    entries = [entry for visit in baseline_first(visits) for entry in visit.entries]
    found = {}
    for implant in dict.fromkeys(entry.implant for entry in entries):
        own_first = sorted(entries, key=lambda entry: entry.implant != implant)
        own = [entry for entry in entries if entry.implant == implant]
        shape = (
            UNFITTED.get(str(own[0].model).lower().removeprefix(SHAPE_PREFIX))
            if isinstance(own[0].model, str)
            else None
        )
        found[implant] = Enrolment(
            group=next(filter(None, (entry.extra.get("group") for entry in own_first)), ""),
            surgery_date=next(filter(None, (entry.surgery_date for entry in own_first)), None),
            has_model=own_first[0].model is not None,
            side=own_first[0].side,
            kind=kind_of(implant, shape, next(filter(None, (entry.kind for entry in own)), None)),
            relative_to=next(filter(None, (entry.relative_to for entry in own)), ""),
            revision_date=next(filter(None, (entry.revision_date for entry in own)), None),
            model_source=next(filter(None, (entry.extra.get("model_source") for entry in own)), ""),
            bead_diameter_mm=next(filter(None, (entry.extra.get("bead_diameter_mm") for entry in own_first)), ""),
        )
    return found


def sides_in_table(implant: str, entries: Sequence[Entry]) -> list[Handedness]:
    """What one patient's rows say of an implant's side, besides its own `side`. Another row confirms nothing."""
    own = [entry for entry in entries if entry.implant == implant]
    others = {entry.side for entry in entries} - {own[0].side}
    told = [Handedness(side, "the row of another implant", of_another=True) for side in others]
    names = dict.fromkeys(entry.model.stem for entry in own if isinstance(entry.model, Path))
    return told + [sign for name in names for sign in side_in_name(name)]


def with_stated_kinds(visits: list[Visit]) -> list[Visit]:
    """Of one patient. A kind that one of an implant's rows states holds for all of them."""
    stated = {entry.implant: entry.kind for visit in visits[::-1] for entry in visit.entries if entry.kind}
    return [replace(visit, kinds={name: stated[name] for name in visit.models if name in stated}) for visit in visits]


def with_absolute_paths(visit: Visit) -> Visit:
    """A worker may have another working directory."""
    return replace(
        visit,
        images=tuple(path.absolute() for path in visit.images),
        cage=visit.cage and visit.cage.absolute(),
        cameras=tuple(path.absolute() for path in visit.cameras),
        entries=tuple(
            replace(
                entry,
                model=entry.model.absolute() if isinstance(entry.model, Path) else entry.model,
                labels=entry.labels and entry.labels.absolute(),
            )
            for entry in visit.entries
        ),
    )
