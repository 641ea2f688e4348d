"""The methods paragraph's sentences on what was measured: of which bodies, at which points and along which axes."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from rsa.core.axes import parse_axes
from rsa.core.body_name import BodyName
from rsa.core.settings import DEFAULTS, Settings
from rsa.pipeline.results import Migration
from rsa.report.rendering import in_a_row
from rsa.shapes.elementary import SHAPE_PREFIX
from rsa.trial.outcome import Outcome

_STATED_POINTS = {
    "stem": "a stem's head, shoulder and tip",
    "cup": "a cup's fitted shell",
    "head": "a head's centre",
}
WEAR = "Wear is the motion of the head's centre in the cup's frame since the baseline."
_INDUCIBLE = (
    "Inducible displacement is the motion from an unloaded examination to the loaded one that goes with it. "
    "Loaded examinations were in no mean of the migration."
)


def quoted(names: Iterable[str]) -> str:
    """Join names, each in quotation marks."""
    return " and ".join(f"'{name}'" for name in sorted(names))


def noun_for(outcomes: Sequence[Outcome]) -> str:
    """Return `implant`, or `body` if anything that is measured may be a bone, such as a vertebra."""
    may_be_bone = any(
        BodyName.parse(name).is_bone or one.side == "midline" or (one.kind == "other" and one.relative_to)
        for outcome in outcomes
        for name, one in outcome.implants.items()
    )
    return "body" if may_be_bone else "implant"


def references(rows: Sequence[Migration], settings: Settings, noun: str, bone: str) -> Iterator[str]:
    """Say what each motion is relative to, and since when."""
    start = f"the visit '{settings.reference_visit}'" if settings.reference_visit else "the baseline examination"
    others = defaultdict(set)
    for row in (row for row in rows if row.relative_to):
        others[row.implant].add(row.relative_to)
    has_own_bone = not (rows and all(row.relative_to for row in rows))
    if has_own_bone:
        yield f"Migration is the {noun}'s motion relative to {bone} since {start}."
    for name, own in sorted(others.items()):
        against = " and to ".join(f"'{other}'" for other in sorted(own))
        if has_own_bone:
            yield f"Where so listed, '{name}' was measured relative to {against} instead."
        else:
            yield f"The motion of '{name}' is that relative to {against} since {start}."


def axes(outcomes: Sequence[Outcome], settings: Settings, noun: str) -> str:
    """Say whose axes the migrations are in."""
    whose = f"{noun} model" if parse_axes(settings.axes).of_model else "calibration cage (or cameras)"
    order = "" if settings.axes == DEFAULTS.axes else f", taken as {settings.axes.rpartition(':')[2]}"
    return axes_of(outcomes, f"The axes are those of the {whose} at the baseline{order}:")


def axes_of(outcomes: Sequence[Outcome], start: str) -> str:
    """End a sentence on the axes by saying which way each points."""
    sides = {one.side for outcome in outcomes for one in outcome.implants.values()}
    if sides == {"midline"}:
        return f"{start} x to the patient's left, y cranial and z anterior."
    of_limbs = f"{start} x medial, y proximal and z anterior, with left limbs mirrored to read as right ones."
    return f"{of_limbs} For a body on the midline, x points to the patient's left." if "midline" in sides else of_limbs


def points(settings: Settings, modelled: bool, marked: bool, noun: str) -> str:
    """Say which points the translations and MTPM are those of."""

    def usual(of_model: str, of_beads: str) -> str:
        """Name what the models have, what the bodies of beads have, or both."""
        return " or ".join(text for text, used in ((of_model, modelled), (of_beads, marked)) if used)

    surface = usual("any point of the model", f"any bead of the {noun}")
    centre = usual("the model's centre of volume", f"the centroid of the {noun}'s beads")
    return points_in_words(settings, centre, surface)


def points_in_words(settings: Settings, centre: str, surface: str) -> str:
    """Define the translations and MTPM by their usual points, and by any that are set."""

    def but(chosen: Iterable[str], what: str) -> str:
        """Name the implants for which the settings choose something else."""
        names = {key.rpartition("/")[2] for key in chosen}
        return f", or of {what} where set (for {quoted(names)})" if names else ""

    return (
        f"Translations are those of {centre}{but(settings.reference_point_mm, 'a chosen point')}. "
        "Maximum total point motion (MTPM) is the largest displacement of "
        f"{surface}{but(settings.fictive_points_mm, 'fictive points')}."
    )


def mtpm_of_shapes(rows: Sequence[Migration], settings: Settings) -> str:
    """Say what MTPM is for the elementary shapes that have one."""
    shaped = [row for row in rows if row.model_used.startswith(SHAPE_PREFIX) and row.mtpm_mm is not None]
    keys = settings.fictive_points_mm
    fictive = [row for row in shaped if row.implant in keys or f"{row.patient}/{row.implant}" in keys]
    kinds = sorted({row.model_used.removeprefix(SHAPE_PREFIX) for row in shaped if row not in fictive})
    used = [_STATED_POINTS[kind] for kind in kinds]
    used += [f"fictive points, where set (for {quoted({row.implant for row in fictive})})"] if fictive else []
    return f"A shape's MTPM is the largest displacement of {', or of '.join(used)}." if used else ""


def further_measures(outcomes: Sequence[Outcome]) -> Iterator[str]:
    """Define the totals, the named points and the displacement under load, as far as any was measured."""
    rows = [row for outcome in outcomes for row in outcome.rows if row.tx_mm is not None]
    if rows:
        yield "Total translation and total rotation are the roots of the sums of the squares of their three components."
    if any(row.max_subsidence_mm is not None for row in rows):
        yield "Greatest subsidence and lift-off are the largest distal and proximal displacements of MTPM's points."
    patients: dict[str, dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
    for row in rows:
        for point in (point for point in row.points if point.tx_mm is not None):
            patients[row.implant][point.point].add(row.patient)
    for implant, by_point in sorted(patients.items()):
        total = len({row.patient for row in rows if row.implant == implant})
        names = [f"{n} (in {len(own)} of {total} patients)" if len(own) < total else n for n, own in by_point.items()]
        yield f"The motion of '{implant}' was also read at these points: {in_a_row(names)}."
    if any(outcome.inducible for outcome in outcomes):
        yield _INDUCIBLE
