"""The rows of `wear.csv` and `joint_space.csv`."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from rsa.core.codes import Code
from rsa.core.findings import Finding, Status, has_code, status_of
from rsa.core.reprs import block, codes, measures, phrases


@dataclass(frozen=True, kw_only=True)
class JointRow:
    """What the rows of both tables have."""

    patient: str = ""
    visit: str = ""
    side: str = ""
    findings: tuple[Finding, ...] = ()
    days_since_baseline: int | None = None
    days_since_surgery: int | None = None
    corrected: bool = False
    group: str = ""
    extra: Mapping[str, str] = field(default_factory=dict, hash=False)

    @property
    def status(self) -> Status:
        """`ok`, `review` or `failed`, by the worst of the findings."""
        return status_of(self.findings)

    @property
    def excluded(self) -> bool:
        """Whether it is `failed` because an analyst has excluded something that it rests on."""
        return has_code(self.findings, Code.EXCLUDED)

    @property
    def accepted(self) -> tuple[str, ...]:
        """The codes of the warnings that an analyst has accepted."""
        return tuple(dict.fromkeys(finding.code for finding in self.findings if finding.accepted))

    def _printed(self, *lines: tuple[str, ...]) -> str:
        """The row as it prints, with a line for each group of measures."""
        names = (f"{name} {getattr(self, name)!r}" for name in ("patient", "visit") if getattr(self, name))
        heading = f"{phrases(type(self).__name__, *names)}: {self.status}"
        return block(heading, *(measures(self, line) for line in lines), codes(self.findings))


@dataclass(frozen=True, kw_only=True)
class Wear(JointRow):
    """The head's motion in its cup since the baseline: a row of `wear.csv`. What was not measured is None.

    The baseline's row has the angles only.

    Attributes
    ----------
    patient, visit, side, findings, days_since_baseline, days_since_surgery, corrected
        As in `Migration`.
    group, extra
        The cup's group, and the study table's own columns.
    wear_x_mm, wear_y_mm, wear_z_mm : float
        In the baseline's axes: medial, proximal and anterior are positive on both sides.
    wear_2d_mm, wear_3d_mm : float
        The length of that motion in the frontal plane, and in space.
    volume_mm3 : float
        The volume that the head has swept through the liner.
    inclination_deg, anteversion_deg : float
        The cup's radiographic angles, in this visit's axes.
    sd_wear_x_mm, sd_wear_y_mm, sd_wear_z_mm, sd_wear_2d_mm, sd_wear_3d_mm, sd_volume_mm3 : float
        The standard deviation of each length, and of the volume.
    sd_inclination_deg, sd_anteversion_deg : float
        That of each angle.
    """

    wear_x_mm: float | None = None
    wear_y_mm: float | None = None
    wear_z_mm: float | None = None
    wear_2d_mm: float | None = None
    wear_3d_mm: float | None = None
    volume_mm3: float | None = None
    inclination_deg: float | None = None
    anteversion_deg: float | None = None
    sd_wear_x_mm: float | None = None
    sd_wear_y_mm: float | None = None
    sd_wear_z_mm: float | None = None
    sd_wear_2d_mm: float | None = None
    sd_wear_3d_mm: float | None = None
    sd_volume_mm3: float | None = None
    sd_inclination_deg: float | None = None
    sd_anteversion_deg: float | None = None

    def __repr__(self) -> str:
        return self._printed(WEAR_MEASURES[:3], WEAR_MEASURES[3:], CUP_ANGLES)


@dataclass(frozen=True, kw_only=True)
class JointSpace(JointRow):
    """Each condyle's least height above the tray: a row of `joint_space.csv`. What was not measured is None.

    Attributes
    ----------
    patient, visit, side, findings, days_since_baseline, days_since_surgery, corrected
        As in `Migration`.
    group, extra
        The tray's group, and the study table's own columns.
    medial_mm, lateral_mm : float
        Above the flat that the insert rests on.
    medial_change_mm, lateral_change_mm : float
        Since the baseline, which has none. Narrowing is negative.
    sd_medial_mm, sd_lateral_mm, sd_medial_change_mm, sd_lateral_change_mm : float
        The standard deviation of each.
    medial_x_mm, medial_z_mm, lateral_x_mm, lateral_z_mm : float
        Where the lowest points lie, from the middle of that flat: medial and anterior are positive.
    """

    medial_mm: float | None = None
    lateral_mm: float | None = None
    medial_change_mm: float | None = None
    lateral_change_mm: float | None = None
    sd_medial_mm: float | None = None
    sd_lateral_mm: float | None = None
    sd_medial_change_mm: float | None = None
    sd_lateral_change_mm: float | None = None
    medial_x_mm: float | None = None
    medial_z_mm: float | None = None
    lateral_x_mm: float | None = None
    lateral_z_mm: float | None = None

    def __repr__(self) -> str:
        return self._printed(HEIGHTS, HEIGHT_CHANGES)


WEAR_MEASURES = ("wear_x_mm", "wear_y_mm", "wear_z_mm", "wear_2d_mm", "wear_3d_mm", "volume_mm3")
CUP_ANGLES = ("inclination_deg", "anteversion_deg")
HEIGHTS, HEIGHT_CHANGES = ("medial_mm", "lateral_mm"), ("medial_change_mm", "lateral_change_mm")
JOINT_MEASURES = {"wear": (*WEAR_MEASURES, *CUP_ANGLES), "joint_space": (*HEIGHTS, *HEIGHT_CHANGES)}  # by table
