"""What a trial's tables and report need to know of one patient. It holds no image and no mesh."""

import datetime
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from rsa.core.body_name import against
from rsa.core.codes import Code
from rsa.core.findings import Finding, Severity, Status, is_excluded, not_excluded, status_of
from rsa.core.origin import CT, RADIOGRAPHS
from rsa.imaging.scan import Acquisition
from rsa.pipeline.corrections.correction import Correction
from rsa.pipeline.patient.joint_rows import JointRow, JointSpace, Wear
from rsa.pipeline.patient.orientations import Orientation
from rsa.pipeline.patient.readings import BeadAccount
from rsa.pipeline.patient.sides import SideCheck
from rsa.pipeline.results import Migration
from rsa.trial.equipment import Equipment
from rsa.trial.plan import Enrolment

UNDER_LOAD = "{} under load"  # names an implant's inducible displacement


@dataclass(frozen=True)
class VisitOutcome:
    """One visit as the pages list it.

    `findings` are the examination's and those that arose in its results. `corrections` are in words. `warnings` has
    those that accepting it now could clear, by fingerprint. `lapsed` are the acceptances that no longer do anything,
    and are not among the `corrections`.

    A CT scan has its `acquisition`, and a baseline's the bodies that are `labelled`.
    """

    name: str
    folder: str
    date: datetime.date | None
    repeat_of: str
    findings: tuple[Finding, ...]
    corrections: tuple[str, ...]
    warnings: Mapping[str, tuple[Finding, ...]] = field(default_factory=dict)
    equipment: Equipment | None = None
    signed_by: tuple[str, ...] = ()
    bead_accounts: tuple[BeadAccount, ...] = ()
    lapsed: tuple[Correction, ...] = ()
    load_of: str = ""
    source: str = RADIOGRAPHS
    acquisition: Acquisition | None = None
    labelled: tuple[str, ...] = ()

    @property
    def companion_of(self) -> str:
        """The visit of the same day that this one goes with, as a double or under load."""
        return self.load_of or self.repeat_of

    @property
    def status(self) -> Status:
        """The worst of its own findings, but for an implant that is excluded alone. Pages show `Outcome.status_of`."""
        return Status.FAILED if self.excluded else status_of(not_excluded(self.findings))

    @property
    def excluded(self) -> bool:
        """Whether an analyst has excluded the whole examination."""
        return is_excluded(self.findings)

    @property
    def doubts(self) -> list[Finding]:
        """What still waits for the analyst."""
        return [found for found in not_excluded(self.findings) if found.severity is not Severity.INFO]

    @property
    def excluded_implants(self) -> list[str]:
        """The implants that are excluded alone."""
        return [found.implant for found in self.findings if found.code == Code.EXCLUDED and found.implant]


@dataclass(frozen=True)
class Hold:
    """A result that is for review, and the warnings that hold it there, by the visit at which each is settled.

    Its own visit comes first, if that has any. One that is not `in_table` serves the thresholds or the precision.
    """

    name: str
    in_table: bool
    warnings: Mapping[str, Sequence[Finding]]


@dataclass(frozen=True)
class Outcome:
    """The baseline is the first visit. `rows` are against the reference visit, if one is set.

    `doubles` are the motions of repeats since the visits that they repeat, and `inducible` those of loaded
    examinations since their unloaded ones. `sides` is by implant.
    `wear` and `joint_space` are always since the baseline, and have a row for that too. `tray_outline_mm` is the
    tray from above, in the frame of the contact points. `orientations` say how the patient lay, for comparing the axes.
    """

    patient: str
    folder: str
    visits: tuple[VisitOutcome, ...]
    implants: Mapping[str, Enrolment]
    rows: tuple[Migration, ...]
    rows_since_baseline: tuple[Migration, ...]
    doubles: tuple[Migration, ...] = ()
    sides: Mapping[str, SideCheck] = field(default_factory=dict)
    wear: tuple[Wear, ...] = ()
    joint_space: tuple[JointSpace, ...] = ()
    tray_outline_mm: tuple[tuple[float, float], ...] = ()
    orientations: tuple[Orientation, ...] = ()
    inducible: tuple[Migration, ...] = ()
    columns: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # the distinct texts in each of the user's own

    @property
    def all_rows(self) -> list[Migration | JointRow]:
        """The patient's rows of `migration.csv`, `inducible.csv`, `wear.csv` and `joint_space.csv`."""
        return [row for _, row in self.named_rows()]

    @property
    def is_scanned(self) -> bool:
        """Whether the patient is measured by CT, as the baseline decides."""
        return bool(self.visits) and self.visits[0].source == CT

    @property
    def references(self) -> list[str]:
        """The bodies that anything is measured against in place of its own bone."""
        return list(dict.fromkeys(name for one in self.implants.values() for name in one.references if name))

    def name_of(self, row: Migration) -> str:
        """What a migration is of: its implant, and also its reference if the implant has several."""
        has_several = row.implant in self.implants and len(self.implants[row.implant].references) > 1
        return against(row.implant, row.relative_to) if has_several else row.implant

    def visit(self, name: str) -> VisitOutcome | None:
        """The visit of this name, if the patient has one."""
        return next((visit for visit in self.visits if visit.name == name), None)

    def named_rows(self) -> Iterator[tuple[str, Migration | JointRow]]:
        """Each of `all_rows`, after what it measures."""
        yield from ((self.name_of(row), row) for row in self.rows)
        yield from ((UNDER_LOAD.format(self.name_of(row)), row) for row in self.inducible)
        yield from (("wear", row) for row in self.wear)
        yield from (("joint space", row) for row in self.joint_space)

    def holds(self, visit: VisitOutcome) -> list[Hold]:
        """A visit's results that are for review, whichever examination is the cause. Every page goes by these."""
        # Outside a study two folders can have one name, which then does not say whose a row is.
        if [other.name for other in self.visits].count(visit.name) > 1:
            return []
        results = [(name, True, row) for name, row in self.named_rows()]
        results += [(f"{self.name_of(row)} since the baseline", False, row) for row in self.rows_since_baseline]
        results += [(f"{self.name_of(row)} since {row.reference_visit}", False, row) for row in self.doubles]
        holds: list[Hold] = []
        for name, in_table, row in results:
            if row.visit == visit.name and row.status is Status.REVIEW:
                hold = Hold(name, in_table, self._causes(row, visit))
                if in_table or not _is_told(hold, holds):
                    holds.append(hold)
        return holds

    def status_of(self, visit: VisitOutcome) -> Status:
        """A visit's status on every page, which is not `ok` while any of its results is for review."""
        return Status.REVIEW if visit.status is Status.OK and self.holds(visit) else visit.status

    def doubts_of(self, visit: VisitOutcome) -> list[Finding]:
        """What waits for the analyst at a visit: its doubts, and any warning that only its results have."""
        of_results = (found for hold in self.holds(visit) for found in hold.warnings.get(visit.name, ()))
        return list(dict.fromkeys([*visit.doubts, *of_results]))

    def carried_doubts(self, visit: VisitOutcome) -> list[tuple[VisitOutcome, list[Finding]]]:
        """The other examinations whose warnings hold some of this visit's results, each with those warnings."""
        holds, carried = self.holds(visit), []
        for other in self.visits:
            doubts = dict.fromkeys(found for hold in holds for found in hold.warnings.get(other.name, ()))
            if doubts and other.name != visit.name:
                carried.append((other, list(doubts)))
        return carried

    def is_repeat(self, row: Migration | JointRow) -> bool:
        """Whether a row is of the second half of a double examination."""
        return any(visit.name == row.visit and visit.repeat_of for visit in self.visits)

    def is_in_curve(self, row: Migration | JointRow) -> bool:
        """Whether a row counts in the course over time, as those of doubles and of loaded examinations do not."""
        return not any(visit.name == row.visit and visit.companion_of for visit in self.visits)

    def _causes(self, row: Migration | JointRow, visit: VisitOutcome) -> dict[str, list[Finding]]:
        """A row's warnings as their examinations have them, by visit. One that none has is its own visit's."""
        names = row.visit, *([row.reference_visit] if isinstance(row, Migration) else []), self.visits[0].name
        examinations = list(filter(None, map(self.visit, dict.fromkeys(names))))
        causes: dict[str, list[Finding]] = {one.name: [] for one in examinations}
        for warning in (found for found in row.findings if found.severity is Severity.WARNING):
            sources = [
                (one, doubt) for one in examinations for doubt in one.doubts if _repeats(warning, doubt, one is visit)
            ]
            for one, doubt in sources or [(visit, warning)]:
                causes[one.name].append(doubt)
        return {name: doubts for name, doubts in causes.items() if doubts}


def _repeats(warning: Finding, doubt: Finding, is_own: bool) -> bool:
    """Whether a row's warning is an examination's doubt. What a row inherits has a word such as `Baseline` first."""
    arose_in_row = is_own and warning.message == doubt.message
    return warning.code == doubt.code and (arose_in_row or warning.message.endswith(f": {doubt.message}"))


def _is_told(hold: Hold, others: Sequence[Hold]) -> bool:
    """Whether other results of a visit have all of this one's warnings already."""
    told = {(name, found) for other in others for name, warnings in other.warnings.items() for found in warnings}
    return all((name, found) in told for name, warnings in hold.warnings.items() for found in warnings)
