"""The choices that a trial makes. They are recorded with every result."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, TypeVar

import solvers
from rsa.core.axes import parse_axes
from rsa.core.errors import InputError
from rsa.core.stated_thresholds import checked_thresholds, is_number
from rsa.core.units import mm_per

# Only these change what is measured in the images. The others act on the stored measurements.
IMAGE_SETTINGS = ("method", "solver", "bead_centre", "model_unit", "cage_unit", "camera_unit", "head", "seen_from")
# These change no single result: they say how the trial is summed up, reported and reviewed.
PRESENTATION_SETTINGS = (
    "trial_name",
    "primary_implant",
    "primary_measure",
    "primary_visit",
    "blinded",
    "journal_figures",
    "covariates",
    "per_protocol_column",
    "bedding_in_months",
    "thresholds",
)
PRIMARY_MEASURES = (
    *("mtpm_mm", "tx_mm", "ty_mm", "tz_mm", "rx_deg", "ry_deg", "rz_deg"),
    *("total_translation_mm", "total_rotation_deg", "max_subsidence_mm", "max_lift_off_mm"),
    *("wear_x_mm", "wear_y_mm", "wear_z_mm", "wear_2d_mm", "wear_3d_mm", "volume_mm3"),
    *("wear_y_mm_per_year", "wear_2d_mm_per_year", "wear_3d_mm_per_year", "volume_mm3_per_year"),
    *("medial_mm", "lateral_mm", "medial_change_mm", "lateral_change_mm"),
)
_LONGEST_BEDDING_IN_MONTHS = 60  # chosen: more is a number of days

_Value = TypeVar("_Value")

_CHOICES: dict[str, tuple[str, tuple[str | None, ...]]] = {
    "method": ("There is no method", ("default", "classical")),
    "solver": ("There is no solver", (None, *solvers.METHODS)),
    "bead_centre": ("There is no bead centre", ("disc", "paraboloid")),
    "head": ("The head cannot be", (None, "up", "down", "left", "right")),
    "seen_from": ("An image cannot be seen from", (None, "tube", "detector")),
    "marker_set": ("There is no marker set", ("all", "consistent")),
    "tubes": ("The tubes cannot be", ("front", "behind", "side")),
    "primary_measure": ("The primary measure cannot be", (None, *PRIMARY_MEASURES)),
}
_TEXTS = {
    "reference_visit": "The reference visit must be a visit's name",
    "trial_name": "The trial's name must be given",
    "primary_implant": "The primary implant must be an implant's name",
    "primary_visit": "The primary visit must be a visit's name",
    "per_protocol_column": "The per-protocol column must be a column's name",
}


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The choices that a trial makes. They are recorded with every result.

    Attributes
    ----------
    method : {"default", "classical"}
        `classical` is the published pipeline, for comparison with older results. It implies paraboloid bead centres.
    solver : str, optional
        One of `solvers.METHODS`, to minimise the contour mismatch in place of the method's own. That is reweighted
        Gauss-Newton by default, and the modified Nelder-Mead and then compass search in the classical method.
    bead_centre : {"disc", "paraboloid"}
        The profile that is fitted to a bead's intensities.
    max_mean_error_mm, max_condition_number : float
        A migration is for review if a body of beads is over either limit. The condition number is in 1/m.
    max_sd_mm, max_sd_deg : float
        A migration is for review if a measured axis has a standard deviation over its limit.
    model_unit, cage_unit, camera_unit : {"mm", "cm", "m", "in", "um"}, optional
        The unit of those files. Without one it is millimetres, and an implausible size is refused.
    head : {"up", "down", "left", "right"}, optional
        Where the patient's head is in the stored images. It is used only where a symmetric cage cannot tell.
    seen_from : {"tube", "detector"}, optional
        From which side the stored images are seen. It too is used only where the cage cannot tell.
    marker_set : {"all", "consistent"}
        Whether each follow-up uses all the beads that it shares with the baseline, or those that every visit has.
    reference_visit : str, optional
        The visit to measure from, in place of the baseline.
    axes : str
        The cage's axes that point to the patient's left, head and front, such as "x,-z,y". With "model:" in front
        they are the mesh's.
    reference_point_mm : mapping of str to a point
        The point whose translation is reported, by `implant` or `patient/implant`. Points are in the mesh's
        coordinates or, for an implant without a model, in the cage's at the baseline.
    fictive_points_mm : mapping of str to a sequence of points
        The points whose largest displacement is MTPM, listed in the same way.
    named_points_mm : mapping of str to a mapping of str to a point
        Points of your own for `points.csv`, each by its name, and listed in the same way. A patient has both those
        of the `implant` and those of the `patient/implant`.
    max_baseline_days : float
        A patient is for review whose baseline was taken more days than this after the surgery.
    tubes : {"front", "behind", "side"}
        Where at least one X-ray tube stands, as seen from the patient. It checks the axes where no implant shows
        which way is forwards.
    trial_name : str, optional
        The report's title.
    primary_implant, primary_measure, primary_visit : str, optional
        The outcome that the report opens with. The measure is a column of `migration.csv`, `wear.csv` or
        `joint_space.csv`, such as "mtpm_mm", or a yearly rate, such as "wear_y_mm_per_year".
    blinded : bool
        Whether the trial's page and the review page hide the groups, the migrations and the report.
    journal_figures : bool
        Whether a trial's figures are also written as PDF and TIFF files, for a journal. That needs matplotlib.
    coordinate_sd_mm : float, optional
        The standard deviation of each coordinate of a bead that another program has measured. Without it, that is
        estimated from the beads' residuals.
    covariates : sequence of str
        Columns of the study table, of numbers or of categories, for which `adjusted.csv` adjusts the differences.
    per_protocol_column : str, optional
        A column of the study table that says yes for each patient of the per-protocol analysis.
    bedding_in_months : float
        When a head's bedding-in ends, and the yearly rate of wear begins.
    thresholds : sequence of mappings
        Limits of your own. Each has an `implant`, a `measure`, a `year`, `acceptable_mm` and a `source`, and may have
        a `group` and `unacceptable_mm`. The measure "mtpm_rise_mm" sets the limit of continuous migration, and takes
        no year.

    Raises
    ------
    InputError
        If a value is not allowed.
    """

    method: Literal["default", "classical"] = "default"
    solver: str | None = None
    bead_centre: Literal["disc", "paraboloid"] = "disc"
    max_mean_error_mm: float = 0.35
    max_condition_number: float = 120.0
    max_sd_mm: float = 0.3
    max_sd_deg: float = 1.5
    model_unit: str | None = None
    cage_unit: str | None = None
    camera_unit: str | None = None
    head: Literal["up", "down", "left", "right"] | None = None
    seen_from: Literal["tube", "detector"] | None = None
    marker_set: Literal["all", "consistent"] = "all"
    reference_visit: str | None = None
    axes: str = "x,y,z"
    reference_point_mm: Mapping[str, Sequence[float]] = field(default_factory=dict, hash=False)
    fictive_points_mm: Mapping[str, Sequence[Sequence[float]]] = field(default_factory=dict, hash=False)
    named_points_mm: Mapping[str, Mapping[str, Sequence[float]]] = field(default_factory=dict, hash=False)
    max_baseline_days: float = 42.0
    tubes: Literal["front", "behind", "side"] = "front"
    trial_name: str | None = None
    primary_implant: str | None = None
    primary_measure: str | None = None
    primary_visit: str | None = None
    blinded: bool = False
    journal_figures: bool = False
    coordinate_sd_mm: float | None = None
    covariates: Sequence[str] = ()
    per_protocol_column: str | None = None
    bedding_in_months: float = 12.0
    thresholds: Sequence[Mapping[str, Any]] = field(default=(), hash=False)

    def __post_init__(self) -> None:
        for name, (complaint, choices) in _CHOICES.items():
            if (value := getattr(self, name)) not in choices:
                *most, last = filter(None, choices)
                raise InputError(f"{complaint} {value!r}. Choose {', '.join(most)} or {last}.")
        if self.method == "classical":
            object.__setattr__(self, "bead_centre", "paraboloid")
        for name, complaint in _TEXTS.items():
            if (value := getattr(self, name)) is not None and not (isinstance(value, str) and value):
                raise InputError(f"{complaint} as text, not {value!r}.")
        for name in ("blinded", "journal_figures"):
            if not isinstance(value := getattr(self, name), bool):
                raise InputError(f"The setting {name} must be true or false, without quotes, and not {value!r}.")
        if self.coordinate_sd_mm is not None and not (is_number(self.coordinate_sd_mm) and self.coordinate_sd_mm > 0):
            raise InputError(f"The setting coordinate_sd_mm must be a positive number, not {self.coordinate_sd_mm!r}.")
        parse_axes(self.axes)
        for unit in (self.model_unit, self.cage_unit, self.camera_unit):
            mm_per(unit if unit is None else str(unit))
        for name, limit in vars(self).items():
            if name.startswith("max_") and not (is_number(limit) and limit > 0):
                raise InputError(f"The limit {name} must be a positive number, not {limit!r}.")
        references = {key: _point(value, key) for key, value in _table(self.reference_point_mm).items()}
        fictive = {key: _points(value, key) for key, value in _table(self.fictive_points_mm).items()}
        object.__setattr__(self, "reference_point_mm", references)
        object.__setattr__(self, "fictive_points_mm", fictive)
        named = {key: _named_points(value, key) for key, value in _table(self.named_points_mm).items()}
        object.__setattr__(self, "named_points_mm", named)
        object.__setattr__(self, "covariates", _covariates(self.covariates))
        object.__setattr__(self, "thresholds", checked_thresholds(self.thresholds))
        if not (is_number(self.bedding_in_months) and 0 < self.bedding_in_months <= _LONGEST_BEDDING_IN_MONTHS):
            raise InputError(
                f"The setting bedding_in_months must be a number over 0 and up to {_LONGEST_BEDDING_IN_MONTHS}, "
                f"not {self.bedding_in_months!r}."
            )


def point_keys(settings: Settings) -> set[str]:
    """Every `implant` or `patient/implant` for which points are set."""
    return {*settings.reference_point_mm, *settings.fictive_points_mm, *settings.named_points_mm}


def for_patient(settings: Settings, patient: str, implants: Collection[str]) -> Settings:
    """The settings that one patient's numbers rest on. Only that patient's points are kept, listed by implant."""

    def own(table: Mapping[str, _Value]) -> dict[str, _Value]:
        return {name: table[key] for name in implants for key in (name, f"{patient}/{name}") if key in table}

    named = {
        name: {**settings.named_points_mm.get(name, {}), **settings.named_points_mm.get(f"{patient}/{name}", {})}
        for name in own(settings.named_points_mm)
    }
    return replace(
        presented_as(settings, DEFAULTS),
        reference_point_mm=own(settings.reference_point_mm),
        fictive_points_mm=own(settings.fictive_points_mm),
        named_points_mm=named,
    )


def presented_as(settings: Settings, other: Settings) -> Settings:
    """The settings with another's choices of how the trial is reported and reviewed."""
    return replace(settings, **{name: getattr(other, name) for name in PRESENTATION_SETTINGS})


def _covariates(given: Any) -> tuple[str, ...]:
    """The given names of columns, checked to be a list of texts."""
    if not (isinstance(given, list | tuple) and all(isinstance(name, str) and name.strip() for name in given)):
        raise InputError(f'The covariates must be a list of columns, such as ["age", "sex"], not {given!r}.')
    return tuple(given)


def _table(given: Any) -> Mapping[str, Any]:
    """The given points by implant, checked to be a mapping with names as keys."""
    if not isinstance(given, Mapping) or not all(isinstance(key, str) for key in given):
        raise InputError(f"Points must be listed by their implant's name, not as {given!r}.")
    return given


def _point(given: Any, key: str) -> tuple[float, ...]:
    """One given point, checked to be three numbers."""
    if not (isinstance(given, Collection) and len(given) == 3 and all(map(is_number, given))):
        raise InputError(f"A point of '{key}' must be three numbers, not {given!r}.")
    return tuple(map(float, given))


def _points(given: Any, key: str) -> tuple[tuple[float, ...], ...]:
    """A given list of points, checked to have at least one."""
    if not (isinstance(given, Collection) and len(given)):
        raise InputError(f"The fictive points of '{key}' must be a list of points, not {given!r}.")
    return tuple(_point(point, key) for point in given)


def _named_points(given: Any, key: str) -> dict[str, tuple[float, ...]]:
    """Given points by their names, checked to have at least one."""
    if not (isinstance(given, Mapping) and given and all(isinstance(name, str) and name.strip() for name in given)):
        raise InputError(f"The named points of '{key}' must each have a name, as in peg = [0, -20, 5], not {given!r}.")
    return {name: _point(point, key) for name, point in given.items()}


DEFAULTS = Settings()
