"""The templates, with every value escaped."""

import math
import re
from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any
from urllib.parse import quote

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from rsa.core.arrays import Floats
from rsa.core.software import software_in_words
from rsa.core.version import __version__
from rsa.pipeline.corrections.correction import described
from rsa.pipeline.patient.joint_rows import CUP_ANGLES, HEIGHT_CHANGES, JOINT_MEASURES, WEAR_MEASURES
from rsa.pipeline.patient.sides import is_rightly_midline
from rsa.pipeline.results import MEASURES, MOTIONS, TOTALS
from rsa.trial.comparisons import Comparison
from rsa.trial.courses import column_of
from rsa.trial.statistics import Summary, is_never_negative
from rsa.trial.wear import RATES

Interval = Comparison | Summary

MEASURE_NAMES = {
    "tx_mm": ("x", "Translation x, medial + (mm)"),
    "ty_mm": ("y", "Translation y, proximal + (mm)"),
    "tz_mm": ("z", "Translation z, anterior + (mm)"),
    "rx_deg": ("rx", "Rotation about x (degrees)"),
    "ry_deg": ("ry", "Rotation about y (degrees)"),
    "rz_deg": ("rz", "Rotation about z (degrees)"),
    "mtpm_mm": ("MTPM", "MTPM (mm)"),
    "total_translation_mm": ("Total translation", "Total translation (mm)"),
    "total_rotation_deg": ("Total rotation", "Total rotation (degrees)"),
    "max_subsidence_mm": ("Subsidence", "Greatest subsidence (mm)"),
    "max_lift_off_mm": ("Lift-off", "Greatest lift-off (mm)"),
    "total_mm": ("Total", "Total displacement (mm)"),
    "wear_x_mm": ("x", "Penetration x, medial + (mm)"),
    "wear_y_mm": ("y", "Penetration y, proximal + (mm)"),
    "wear_z_mm": ("z", "Penetration z, anterior + (mm)"),
    "wear_2d_mm": ("2D", "Penetration, frontal plane (mm)"),
    "wear_3d_mm": ("3D", "Penetration in 3D (mm)"),
    "volume_mm3": ("Volume", "Worn volume (mm³)"),
    "wear_y_mm_per_year": ("y", "Wear rate y, proximal + (mm a year)"),
    "wear_2d_mm_per_year": ("2D", "Wear rate, frontal plane (mm a year)"),
    "wear_3d_mm_per_year": ("3D", "Wear rate in 3D (mm a year)"),
    "volume_mm3_per_year": ("Volume", "Wear rate by volume (mm³ a year)"),
    "mtpm_rise_mm": ("Rise in MTPM", "Rise in MTPM from year 1 to 2 (mm)"),
    "inclination_deg": ("Inclination", "Inclination (degrees)"),
    "anteversion_deg": ("Anteversion", "Anteversion (degrees)"),
    "medial_mm": ("Medial", "Medial height (mm)"),
    "lateral_mm": ("Lateral", "Lateral height (mm)"),
    "medial_change_mm": ("Medial change", "Medial change, narrowing \N{MINUS SIGN} (mm)"),
    "lateral_change_mm": ("Lateral change", "Lateral change, narrowing \N{MINUS SIGN} (mm)"),
}

_SIGNED = (
    *MOTIONS,
    *WEAR_MEASURES[:3],
    *HEIGHT_CHANGES,
    *RATES,
)  # the measures for which 0 means no change, either way
_UNITS = {"mm": "mm", "mm3": "mm³", "deg": "°"}
_CSV_DIGITS = 5
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def render(template: str, package: str = "rsa.report", /, **values: Any) -> str:
    """Fill in a template from a package's `templates` folder. It may include those of the reports."""
    return _NOT_XML.sub("\ufffd", _environment(package).get_template(template).render(**values))


def for_sides(title: str, sides: Iterable[str]) -> str:
    """Return a measure's title with the positive direction that it has for bodies on these sides."""
    is_midline = {side == "midline" for side in sides}
    if is_midline == {True}:
        return title.replace("medial +", "left +").replace("proximal +", "cranial +")
    return title.replace("medial +", "medial or left +") if True in is_midline else title


def dots(points_px: Floats) -> str:
    """Return an SVG path that a round stroke draws as one dot for each point."""
    return "M%.1f %.1fh0" * len(points_px) % tuple(points_px.ravel().tolist())


def _number(value: float | None, digits: int = 3) -> str:
    """Round a number for a table. None is empty, and zero has no sign."""
    return "" if value is None else f"{round(value, digits) + 0.0:.{digits}f}"


def with_unit(value: float, measure: str) -> str:
    """Round a measure's value for a sentence."""
    unit = _unit(measure)
    return _number(value, digits_of(measure)) + (unit if unit == "°" else f" {unit}".replace(" ", "\N{NO-BREAK SPACE}"))


def digits_of(measure: str) -> int:
    """How many decimals a group's mean of a measure is shown with. Wear is a tenth of the size of migration."""
    if measure.startswith("volume_") or measure in CUP_ANGLES:
        return 1
    return 3 if measure.startswith("wear_") else 2


def _unit(measure: str) -> str:
    """Return a measure's unit as it is printed."""
    plain = measure.removesuffix("_per_year")
    return _UNITS[plain.rpartition("_")[2]] + ("" if plain == measure else " a year")


def leaves_out_zero(interval: Interval) -> bool:
    """Whether both limits lie on one side of 0, as the CSV files round them."""
    limits = interval.ci_low, interval.ci_high
    return _on_one_side([limit for limit in limits if limit is not None], _CSV_DIGITS)


def limits_of(interval: Interval, digits: int | None = None) -> str:
    """Write an interval. One that leaves out 0 gets as many decimals as it takes to show that."""
    if digits is None:
        digits = digits_of(interval.measure) if isinstance(interval, Comparison) else 2
    limits = [limit for limit in (interval.ci_low, interval.ci_high) if limit is not None]
    shown = next((more for more in range(digits, _CSV_DIGITS + 1) if _on_one_side(limits, more)), digits)
    return " to ".join(_number(limit, shown) for limit in limits)


def _on_one_side(limits: Sequence[float], digits: int) -> bool:
    """Whether two limits have one sign, and neither rounds to 0."""
    return len(limits) == 2 and round(limits[0], digits) * round(limits[1], digits) > 0


def counted(count: int, noun: str) -> str:
    """Write a count with its noun, such as `1 patient` or `2 patients`."""
    return f"{count} {noun}{'' if count == 1 else 's'}"


def in_months(months: float) -> str:
    """Write a time, such as `1 month` or `1.5 months`."""
    return f"{months:g} month{'' if months == 1 else 's'}"


def in_a_row(names: Iterable[str]) -> str:
    """Join words as `a, b and c`."""
    *first, last = list(names) or [""]
    return f"{', '.join(first)} and {last}" if first else last


def _as_group(name: str) -> str:
    """Name a group in a sentence, where a bare `1`, `B` or `28 mm` would read as something else."""
    return name if len(name) > 1 and not name[0].isdigit() else f"group {name}"


def _percent(share: float | None) -> str:
    return "" if share is None else f"{share:.0%}"


def _heading(measure: str) -> str:
    """Return a measure's short name with its unit, after the name of any point that it is of."""
    point, _, column = measure.rpartition(" ")
    name = MEASURE_NAMES[column][0]
    return f"{point}, {name.lower()} ({_unit(column)})" if point else f"{name} ({_unit(column)})"


@cache
def _environment(package: str) -> Environment:
    """Set Jinja up for a package's templates."""
    loader = ChoiceLoader([PackageLoader(package), PackageLoader("rsa.report")])
    environment = Environment(
        loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters.update(number=_number, percent=_percent, heading=_heading, url=quote, dots=dots, markup=Markup)
    environment.filters.update(with_unit=with_unit, limits=limits_of, counted=counted, in_a_row=in_a_row)
    environment.filters.update(as_group=_as_group, digits=digits_of, column=column_of)
    environment.filters.update(in_months=in_months)
    environment.tests.update(leaving_out_zero=leaves_out_zero, never_negative=is_never_negative, finite=math.isfinite)
    environment.globals.update(MEASURES=MEASURES, MOTIONS=MOTIONS, JOINT_MEASURES=JOINT_MEASURES, SIGNED=_SIGNED)
    environment.globals.update(TOTALS=TOTALS, is_rightly_midline=is_rightly_midline, for_sides=for_sides)
    environment.globals.update(version=__version__, software=software_in_words, described=described)
    return environment
