"""The options that commands share, and the values that they stand for."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from enum import StrEnum
from functools import wraps
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import Annotated, Any

import typer

import rsa
from rsa.core.errors import InputError


class Side(StrEnum):
    """A limb's side, as typer offers it."""

    RIGHT = "right"
    LEFT = "left"


class SideOrMidline(StrEnum):
    """The side of what migrates, which may also be a spine or a pelvis."""

    RIGHT = "right"
    LEFT = "left"
    MIDLINE = "midline"


Out = Annotated[Path, typer.Option(help="Folder for the results.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON instead of a table.")]
MovedStudy = Annotated[Path | None, typer.Option(help="The study table, if it has moved since the batch.")]
CageFile = Annotated[Path | None, typer.Option(help="Table of the cage's markers.")]
_GRID = "For an image intensifier: its image of a perforated sheet or a plate of beads. One per view."
Grids = Annotated[list[Path] | None, typer.Option(metavar="IMAGE", help=_GRID)]
_KINDS = "stem, head, cup, tibial, femoral or other, if the name does not say."
ImplantKinds = Annotated[list[str] | None, typer.Option(metavar="NAME=KIND", help=_KINDS)]
Patient = Annotated[str, typer.Option(help="Code for the table's patient column.")]
RelativeTo = Annotated[
    list[str] | None, typer.Option(metavar="NAME=BODY", help="Measure against this body, not the bone; repeatable.")
]


def _option(kind: Any, text: str, default: object = None, metavar: str | None = None) -> Any:
    """Make an option whose own default is None, so that a settings file can tell it from one that was given."""
    text += f"  [default: {default}]" if default else ""
    return Annotated[kind | None, typer.Option(help=text, metavar=metavar)]


_UNITS = "mm, cm, m, in or um.", "mm, if plausible"
OF_IMAGES = {
    "method": _option(str, "default, or classical: the published pipeline, to compare with older results."),
    "solver": _option(str, "A minimiser for the contour fit.", "the method's own"),
    "bead_centre": _option(str, "Profile fitted to beads: disc or paraboloid.", "disc"),
    "model_unit": _option(str, f"The meshes' unit: {_UNITS[0]}", _UNITS[1]),
    "cage_unit": _option(str, f"The cage table's unit: {_UNITS[0]}", _UNITS[1]),
    "camera_unit": _option(str, f"The camera files' unit: {_UNITS[0]}", _UNITS[1]),
    "head": _option(str, "For a symmetric cage: the head is up, down, left or right."),
    "seen_from": _option(str, "For a symmetric cage: images are as seen from the tube or detector."),
}
OF_MIGRATIONS = {
    "max_mean_error_mm": _option(float, "Limit on a body's mean error.", 0.35),
    "max_condition_number": _option(float, "Limit on a body's condition number, in 1/m.", 120),
    "max_sd_mm": _option(float, "Limit on a translation's standard deviation.", 0.3),
    "max_sd_deg": _option(float, "Limit on a rotation's standard deviation.", 1.5),
    "max_baseline_days": _option(float, "Limit on the days from the surgery to the baseline.", 42),
    "marker_set": _option(str, "all: every bead at each visit; consistent: those of all visits.", "all"),
    "reference_visit": _option(str, "Measure from this visit.", "the baseline"),
    "axes": _option(str, "The axes to the patient's left, head and front; 'model:' in front for the mesh's.", "x,y,z"),
    "tubes": _option(str, "Where a tube stands, to check the axes: front, behind or side.", "front"),
    "reference_point": _option(list[str], "The point whose translation is reported, in mm.", metavar="IMPLANT=X,Y,Z"),
    "fictive_point": _option(list[str], "A point for MTPM, in mm; repeatable.", metavar="IMPLANT=X,Y,Z"),
}
OF_TRIALS = {
    "trial_name": _option(str, "The report's title."),
    "journal_figures": _option(bool, "Also write the figures as PDF and TIFF files, which needs matplotlib."),
    "coordinate_sd_mm": _option(float, "The noise of another program's bead coordinates.", "from their residuals"),
    "primary_implant": _option(str, "The implant that the report opens with."),
    "primary_measure": _option(
        str, "The measure that it opens with: such as mtpm_mm, wear_y_mm or wear_y_mm_per_year."
    ),
    "primary_visit": _option(str, "The visit that it opens with."),
    "covariate": _option(list[str], "A column of the study table to adjust for; repeatable.", metavar="COLUMN"),
    "per_protocol_column": _option(str, "The column that says yes for each patient who is per protocol."),
    "bedding_in_months": _option(float, "When bedding-in ends and the yearly rate of wear begins.", 12),
    "blinded": _option(bool, "Hide the groups, the migrations and the report from whoever reviews."),
}
_FILE = Annotated[Path | None, typer.Option("--settings", help="A TOML file of settings. Flags override it.")]
_SETTINGS = OF_IMAGES | OF_MIGRATIONS | OF_TRIALS | {"settings_file": _FILE}


def with_settings(*names: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command these options, and hand them to it as one argument: `settings`.

    One that takes `settings_file` too is told which file those came from.
    """

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        """Wrap a command in one whose signature has the options."""

        @wraps(command)
        def run(**given: Any) -> None:
            """Call the command with the options gathered."""
            flags = {name: given.pop(name) for name in names}
            given |= {"settings_file": flags["settings_file"]} if "settings_file" in taken else {}
            command(settings=_settings_from(flags, given.get("out")), **given)

        taken = signature(command).parameters
        kept = [parameter for name, parameter in taken.items() if name not in ("settings", "settings_file")]
        added = [Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=_SETTINGS[name]) for name in names]
        vars(run)["__signature__"] = Signature([*kept, *added])  # which is what typer reads
        run.__annotations__ = {}
        return run

    return decorate


def _settings_from(flags: dict[str, Any], out: Path | None) -> rsa.Settings:
    """Return the settings file's settings, overridden by the flags that were given."""
    from rsa.formats.files import holds, refuse_to_overwrite
    from rsa.formats.layout import SETTINGS_FILE
    from rsa.formats.settings_file import settings_toml

    file = flags.pop("settings_file", None)
    stated = rsa.read_settings(file) if file else rsa.Settings()
    references = {name: points[-1] for name, points in _named_points(flags.pop("reference_point", None)).items()}
    flags["reference_point_mm"] = dict(stated.reference_point_mm) | references
    flags["fictive_points_mm"] = dict(stated.fictive_points_mm) | _named_points(flags.pop("fictive_point", None))
    flags["covariates"] = flags.pop("covariate", None) or None
    settings = replace(stated, **{name: value for name, value in flags.items() if value is not None})
    if flags.get("bead_centre") not in (None, settings.bead_centre):
        raise InputError("The classical method fits paraboloids to beads. Leave --bead-centre out.")
    if file and out and not holds(file, settings_toml(settings)):
        refuse_to_overwrite(out / SETTINGS_FILE, [file])
    return settings


def _named_points(arguments: Sequence[str] | None) -> dict[str, list[list[float]]]:
    """Parse arguments of the form `IMPLANT=X,Y,Z`."""
    points: dict[str, list[list[float]]] = {}
    for argument in arguments or ():
        name, _, numbers = argument.rpartition("=")
        try:
            x, y, z = map(float, numbers.split(",") if name else ())
        except ValueError:
            raise InputError(f"{argument!r} is not a point. Write it as tibial=0,12.5,-3.") from None
        points.setdefault(name, []).append([x, y, z])
    return points


def named_models(arguments: Sequence[str]) -> dict[str, Path]:
    """Parse arguments of the form `NAME=MODEL`. A bare model is named by its file's stem or its shape's kind."""
    models = {}
    for argument in arguments:
        name, separator, file = argument.partition("=")
        if not separator or Path(argument).exists():
            name, file = Path(argument.removeprefix("shape:")).stem, argument
        if name in models:
            raise InputError(f"{file}: another model is named '{name}' too. Name each with --model NAME=FILE.")
        models[name] = Path(file)
    return models


def named_words(arguments: Sequence[str] | None, example: str) -> dict[str, str]:
    """Parse arguments of the form `NAME=WORD`."""
    return dict(named_pairs(arguments, example))


def named_references(arguments: Sequence[str] | None) -> dict[str, list[str]]:
    """Parse arguments of the form `NAME=BODY`, into each name's bodies."""
    pairs = named_pairs(arguments, "cup=stem")
    return {name: [body for other, body in pairs if other == name] for name, _ in pairs}


def named_pairs(arguments: Sequence[str] | None, example: str) -> list[tuple[str, str]]:
    """Parse arguments of the form `NAME=WORD`, of which several may have one name."""
    pairs = [argument.rpartition("=")[::2] for argument in arguments or ()]
    if not all(name and word for name, word in pairs):
        raise InputError(f"{' '.join(arguments or ())!r} is not understood. Write each as {example}.")
    return pairs
