"""What a trial's tables and report need to know of one patient. It holds no image and no mesh."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, field

from rsa.core.codes import Code
from rsa.core.findings import Finding, Severity, Status, is_excluded, not_excluded, status_of
from rsa.pipeline.patient.joint_rows import JointRow, JointSpace, Wear
from rsa.pipeline.patient.orientations import Orientation
from rsa.pipeline.patient.readings import BeadAccount
from rsa.pipeline.patient.sides import SideCheck
from rsa.pipeline.results import Migration
from rsa.trial.equipment import Equipment
from rsa.trial.plan import Enrolment


@dataclass(frozen=True)
class VisitOutcome:
    """One visit as the pages list it.

    `findings` are the examination's and those that arose in its results. `corrections` are in words, and `warnings` are
    the fingerprints that accepting it now would cover.
    """

    name: str
    folder: str
    date: datetime.date | None
    repeat_of: str
    findings: tuple[Finding, ...]
    corrections: tuple[str, ...]
    warnings: tuple[str, ...] = ()
    equipment: Equipment | None = None
    signed_by: tuple[str, ...] = ()
    bead_accounts: tuple[BeadAccount, ...] = ()

    @property
    def status(self) -> Status:
        """The worst of its findings. An implant that is excluded alone does not count."""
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
class Outcome:
    """The baseline is the first visit. `rows` are against the reference visit, if one is set.

    `doubles` are the motions of repeats since the visits that they repeat. `sides` is by implant.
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

    @property
    def all_rows(self) -> list[Migration | JointRow]:
        """The patient's rows of `migration.csv`, `wear.csv` and `joint_space.csv`."""
        return [*self.rows, *self.wear, *self.joint_space]

    def visit(self, name: str) -> VisitOutcome | None:
        """The visit of this name, if the patient has one."""
        return next((visit for visit in self.visits if visit.name == name), None)

    def is_repeat(self, row: Migration | JointRow) -> bool:
        """Whether a row is of the second half of a double examination."""
        return any(visit.name == row.visit and visit.repeat_of for visit in self.visits)
