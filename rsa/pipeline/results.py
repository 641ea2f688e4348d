"""The results of an analysis: frozen values that can be stored and compared."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from rsa.core.arrays import Floats
from rsa.core.dataframes import data_frame
from rsa.core.display import as_html
from rsa.core.findings import Finding, Status, is_excluded, not_excluded, status_of
from rsa.core.origin import CT, RADIOGRAPHS, ROLE_OF, SCAN_ROLE
from rsa.core.reprs import Several, block, codes, counted, ends, measures, phrases
from rsa.core.settings import Settings
from rsa.core.software import software
from rsa.motion.measurements import Measurements
from rsa.pipeline.corrections.correction import Correction
from rsa.registration.implant_fit import summary


@dataclass(frozen=True)
class InputFile:
    """One input: its part in the analysis, and the SHA-256 of its file. An array has no hash."""

    role: str
    sha256: str | None


@dataclass(frozen=True, eq=False, kw_only=True)
class Examination(Measurements):
    """Everything measured in one pair of radiographs or one CT scan, or the beads that another program has measured.

    Attributes
    ----------
    findings : tuple of Finding
        Those of the whole examination, and those of its implants.
    views : tuple
        Each view's `image` number, `beads`, `camera` and `cage_markers`, as docs/files.md describes them.
    markers : tuple
        The patient's beads that both views show, each with its `position_mm` in the cage's frame.
    unpaired : tuple
        The patient's beads that one view shows, each as the indices of its `view` and `bead`.
    implants : tuple of ImplantFit
        One for each model.
    bodies : tuple of str
        The names in the labels, whether or not their beads were found.
    settings : Settings
        Those that it was measured with.
    version : str
        The release that measured it.
    date : datetime.date, optional
        From the study table, or else from the first image's header.
    sources : tuple
        Each input's `role`, and the `sha256` of its file.
    corrections : tuple of Correction
        Those that were applied.
    side : {"right", "left"}, optional
        The laterality in the images' headers, if they agree on one.
    software : mapping of str to str
        The hash of that release's `source`, and the versions of `python` and of each library that can move a number.
        It is empty for a result from before 0.3.0.
    scan : optional
        Of a CT scan: its `acquisition`, and a baseline's `bodies` or how a follow-up has them `registered`, as
        docs/files.md describes them. It then has no views, markers or implants.
    placed_from_given : array, optional
        The turn or mirroring that another program's coordinates have had for a migration. It is never stored.
    """

    settings: Settings
    version: str
    date: datetime.date | None = None
    sources: tuple[InputFile, ...] = ()
    corrections: tuple[Correction, ...] = ()
    side: str | None = None
    software: Mapping[str, str] = field(default_factory=lambda: dict(software()))
    placed_from_given: Floats | None = None

    @property
    def source(self) -> str:
        """`radiographs` or `ct`; or `coordinates` or `results`, where another program's table stands in for those."""
        roles = {one.role for one in self.sources}
        if self.scan or SCAN_ROLE in roles:
            return CT
        return next((source for source, role in ROLE_OF.items() if role in roles), RADIOGRAPHS)

    @property
    def status(self) -> Status:
        """One failed component among several leaves the examination for review, not failed."""
        status = status_of(not_excluded(self.findings))
        parts = [fit.findings for fit in self.implants]
        if self.scan:
            parts += [body.findings for body in self.scan.bodies] + [one.findings for one in self.scan.registered]
        if status is Status.FAILED and any(status_of(findings) is not Status.FAILED for findings in parts):
            status = Status.REVIEW
        return Status.FAILED if is_excluded(self.findings) else status

    def __post_init__(self) -> None:
        for name in ("markers", "unpaired"):
            object.__setattr__(self, name, Several(getattr(self, name)))

    def to_dataframe(self) -> Any:
        """Make a table of the patient's beads that both views show.

        Returns
        -------
        pandas.DataFrame
            A row for each of `markers`: its `id` and `body`; `x_mm`, `y_mm` and `z_mm` in the cage's frame, and an
            `sd_` column for each; `crossing_error_mm`; and `ambiguous`.

        Raises
        ------
        ImportError
            If pandas is not installed.
        """
        markers, axes = self.markers, list(enumerate("xyz"))
        names: dict[str, list[Any]] = {"id": [m.id for m in markers], "body": [m.body or m.label for m in markers]}
        numbers = {f"{axis}_mm": [m.position_mm[i] for m in markers] for i, axis in axes}
        numbers |= {f"sd_{axis}_mm": [m.covariance_mm2[i, i] ** 0.5 for m in markers] for i, axis in axes}
        numbers |= {"crossing_error_mm": [m.crossing_error_mm for m in markers]}
        columns: dict[str, list[Any]] = {**names, **numbers, "ambiguous": [m.ambiguous for m in markers]}
        return data_frame(columns, {**dict.fromkeys(numbers, float), "ambiguous": bool})

    def __repr__(self) -> str:
        if self.scan:
            return block(f"Examination: {self.status}", repr(self.scan).strip("<>"), codes(self.findings))
        facts = phrases(
            self.status,
            counted(len(self.views), "view"),
            f"{counted(len(self.markers), 'bead')} in space",
            f"{len(self.unpaired)} unpaired",
            counted(len(self.corrections), "correction") if self.corrections else "",
        )
        return block(f"Examination: {facts}", *ends(self.implants, summary), codes(self.findings))

    def _repr_html_(self) -> str | None:
        return as_html(self)


@dataclass(frozen=True, kw_only=True)
class PointMotion:
    """The motion of one named point of an implant. It has its migration's status, unless it lacks numbers.

    Attributes
    ----------
    point : str
        Its name.
    tx_mm, ty_mm, tz_mm, total_mm : float
        How far it has moved medially, proximally, anteriorly and in all.
    sd_tx_mm, sd_ty_mm, sd_tz_mm, sd_total_mm : float
        The standard deviation of each.
    x_mm, y_mm, z_mm : float
        How far medial, proximal and anterior of the reference point it lay at the baseline.
    model_x_mm, model_y_mm, model_z_mm : float
        Its place in the model's coordinates, as a setting would give it.
    findings : tuple of Finding
        Why it has no numbers, if its migration has.
    """

    point: str
    tx_mm: float | None = None
    ty_mm: float | None = None
    tz_mm: float | None = None
    total_mm: float | None = None
    sd_tx_mm: float | None = None
    sd_ty_mm: float | None = None
    sd_tz_mm: float | None = None
    sd_total_mm: float | None = None
    x_mm: float | None = None
    y_mm: float | None = None
    z_mm: float | None = None
    model_x_mm: float | None = None
    model_y_mm: float | None = None
    model_z_mm: float | None = None
    findings: tuple[Finding, ...] = ()

    def __repr__(self) -> str:
        return f"<Point {self.point!r}: {measures(self, POINT_MEASURES) or 'not measured'}>"


@dataclass(frozen=True, kw_only=True)
class Migration:
    """One implant's motion relative to its bone: a row of `migration.csv`. What was not measured is None.

    Attributes
    ----------
    patient, visit, implant : str
        Whose motion it is, and at which follow-up.
    tx_mm, ty_mm, tz_mm : float
        The translation of the reference point: medial, proximal and anterior are positive.
    rx_deg, ry_deg, rz_deg : float
        Body-fixed rotations about those axes, in that order.
    mtpm_mm : float
        Maximum total point motion: the largest displacement of any of the implant's points.
    sd_tx_mm, sd_ty_mm, sd_tz_mm, sd_rx_deg, sd_ry_deg, sd_rz_deg, sd_mtpm_mm : float
        The standard deviation of each.
    days_since_baseline, days_since_surgery : int
        Where the dates are known.
    bone_beads, implant_beads : int
        How many beads of each body were used.
    bone_mean_error_mm, implant_mean_error_mm : float
        The RMS residual of each body's rigid fit. In CT it is how far the body's parts are from following the whole.
    bone_condition_number, implant_condition_number : float
        How nearly each body's beads lie on one line, in 1/m.
    findings : tuple of Finding
        Those of the migration and of the examinations that it rests on.
    reference_visit : str
        The visit that the motion is measured from.
    corrected : bool
        Whether an examination that it rests on has corrections.
    shape_deviation_mm : float
        How much the part seems to differ from its mesh. The classical method does not estimate it.
    extra : mapping of str to str
        The study table's own columns.
    side : str
        `right`, `left` or `midline`, as it was given. A left limb's tx, ry and rz are reversed.
    model_used : str
        The file that was chosen from a folder, or the elementary shape. It is empty for a file that was named.
    relative_to : str
        The reference, where that is not the implant's own bone. The `bone_` fields are then of its beads, if any.
    total_translation_mm, total_rotation_deg : float
        The root of the sum of the squares of the three translations, and of the three rotations.
    max_subsidence_mm, max_lift_off_mm : float
        The furthest that any of the points of MTPM has moved distally, and proximally. Neither is less than 0.
    sd_total_translation_mm, sd_total_rotation_deg, sd_max_subsidence_mm, sd_max_lift_off_mm : float
        The standard deviation of each.
    points : tuple
        The rows of `points.csv`: each named `point` with its `tx_mm`, `ty_mm`, `tz_mm` and `total_mm`.
    source : str
        `radiographs` or `ct` if all was measured here, `coordinates` if it rests on beads that another program has
        measured, or `results` if it is that program's finished result. Those have no standard deviations.
    """

    patient: str = ""
    visit: str = ""
    implant: str
    tx_mm: float | None = None
    ty_mm: float | None = None
    tz_mm: float | None = None
    rx_deg: float | None = None
    ry_deg: float | None = None
    rz_deg: float | None = None
    mtpm_mm: float | None = None
    sd_tx_mm: float | None = None
    sd_ty_mm: float | None = None
    sd_tz_mm: float | None = None
    sd_rx_deg: float | None = None
    sd_ry_deg: float | None = None
    sd_rz_deg: float | None = None
    days_since_baseline: int | None = None
    bone_beads: int | None = None
    implant_beads: int | None = None
    bone_mean_error_mm: float | None = None
    implant_mean_error_mm: float | None = None
    bone_condition_number: float | None = None
    implant_condition_number: float | None = None
    findings: tuple[Finding, ...] = ()
    reference_visit: str = ""
    days_since_surgery: int | None = None
    corrected: bool = False
    shape_deviation_mm: float | None = None
    sd_mtpm_mm: float | None = None
    extra: Mapping[str, str] = field(default_factory=dict)
    side: str = ""
    model_used: str = ""
    relative_to: str = ""
    total_translation_mm: float | None = None
    total_rotation_deg: float | None = None
    max_subsidence_mm: float | None = None
    max_lift_off_mm: float | None = None
    sd_total_translation_mm: float | None = None
    sd_total_rotation_deg: float | None = None
    sd_max_subsidence_mm: float | None = None
    sd_max_lift_off_mm: float | None = None
    points: tuple[PointMotion, ...] = ()
    source: str = RADIOGRAPHS

    @property
    def status(self) -> Status:
        """`ok`, `review` or `failed`, by the worst of the findings."""
        return status_of(self.findings)

    @property
    def excluded(self) -> bool:
        """Whether it is `failed` because an analyst has excluded it, or an examination that it rests on."""
        return is_excluded(self.findings, self.implant)

    @property
    def accepted(self) -> tuple[str, ...]:
        """The codes of the warnings that an analyst has accepted."""
        return tuple(dict.fromkeys(finding.code for finding in self.findings if finding.accepted))

    def __repr__(self) -> str:
        given = {key: getattr(self, key) for key in ("patient", "visit", "implant", "relative_to")}
        names = phrases(*(f"{key} {name!r}" for key, name in given.items() if name))
        return block(f"Migration, {names}: {self.status}", measures(self, MEASURES), codes(self.findings))


MOTIONS = ("tx_mm", "ty_mm", "tz_mm", "rx_deg", "ry_deg", "rz_deg")
MEASURES = (*MOTIONS, "mtpm_mm")
TOTALS = ("total_translation_mm", "total_rotation_deg", "max_subsidence_mm", "max_lift_off_mm")
POINT_MEASURES = (*MOTIONS[:3], "total_mm")
