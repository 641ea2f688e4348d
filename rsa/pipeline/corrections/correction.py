"""One correction to an examination."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from rsa.core.errors import InputError
from rsa.geometry.rigid import Rigid
from rsa.pipeline.corrections.kinds import RULES, Effect, Kind, Rules

_MEASUREMENTS = Effect.BEADS, Effect.POSES, Effect.BODIES


@dataclass(frozen=True, kw_only=True)
class Correction:
    """An analyst's change to one examination.

    Attributes
    ----------
    kind : str
        add_bead, remove_bead, pair_beads, assign_bead, name_marker, mask_contour, set_pose, trace_shape, accept,
        exclude, name_point, label_body or sign_off. The last changes no result, and only records who has looked at the
        examination. `label_body` is for a baseline CT scan. Any scan can be accepted, excluded and signed off.
    reason : str
        Why it is made. The report lists it.
    clicks : sequence of (image, x_px, y_px)
        With image 1 or 2. One bead takes one click, a pair two, and a mask those along its line.
        `trace_shape` takes three or more on the sphere's edge in each view, and for `shape:stem` then one on the tip.
        `name_point` takes one in each view.
    name : str, optional
        The body for `assign_bead`, the cage marker for `name_marker`, or the implant for `set_pose` and
        `trace_shape`. For `exclude` it is the one implant to leave out, and for `accept` one to take back in.
        For `name_point` it is the implant's and the point's, as in "tibial/peg".
        For `label_body` it is the body, which is then made of its labels alone, or "ignore" to take from every body.
    radius_px : float, optional
        For `mask_contour`: edges within this distance of its line are left out.
    cage_from_model : array_like, shape (4, 4), optional
        For `set_pose`: the pose that the fit starts from.
    warnings : sequence of str
        For `accept`: the warnings that it covers. Storing it fills in those that there are then.
        For `sign_off`, storing fills in a hash of the inputs that were looked at.
    time : str, optional
        When it was made, in ISO 8601. Storing it fills this in.
    by : str, optional
        Who made it. `sign_off` needs that.
    point_mm : array_like, shape (3,), optional
        For `label_body`: a point of the baseline scan, in DICOM patient coordinates.
    radius_mm : float, optional
        For `label_body`: the bone or metal within this distance is meant, and not the whole piece at the point.

    Raises
    ------
    InputError
        If it lacks what its kind needs.
    """

    kind: str
    reason: str
    clicks: Sequence[tuple[int, float, float]] = ()
    name: str | None = None
    radius_px: float | None = None
    cage_from_model: Sequence[Sequence[float]] | None = None
    warnings: Sequence[str] = ()
    time: str | None = None
    by: str | None = None
    point_mm: Sequence[float] | None = None
    radius_mm: float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.kind, str) or self.kind not in RULES:
            raise InputError(f"There is no correction {self.kind!r}. Choose from: {', '.join(Kind)}.")
        needs, (fewest, most) = rules_of(self).needs, rules_of(self).clicks
        if not _is_text(self.reason):
            raise InputError("A correction needs a reason.")
        if (self.by is not None or "by" in needs) and not _is_text(self.by):
            raise InputError(f"The correction {self.kind} needs the name of who makes it as text, in `by`.")
        store = partial(object.__setattr__, self)
        try:
            store("kind", str(self.kind))  # never a member of Kind, whose repr would change the hashes of `changes`
            store("clicks", tuple(map(_click, self.clicks)))
            store("warnings", tuple(map(str, self.warnings)))
            store("cage_from_model", _pose(self.cage_from_model) if "cage_from_model" in needs else None)
            store("radius_px", _radius(self.radius_px, "radius_px") if "radius_px" in needs else None)
            store("point_mm", _point_mm(self.point_mm) if "point_mm" in needs else None)
            is_ball = self.point_mm is not None and self.radius_mm is not None
            store("radius_mm", _radius(self.radius_mm, "radius_mm") if is_ball else None)
        except (TypeError, ValueError) as error:
            raise InputError(f"The correction {self.kind} cannot be used: {error}") from None
        if not fewest <= len(self.clicks) <= most:
            count = f"{fewest}" if fewest == most else f"{fewest} to {most}"
            raise InputError(f"The correction {self.kind} takes {count} clicks, not {len(self.clicks)}.")
        if "name" in needs and not _is_text(self.name):
            raise InputError(f"The correction {self.kind} needs a name.")
        if self.kind == Kind.MASK_CONTOUR and len({image for image, _, _ in self.clicks}) > 1:
            raise InputError("A mask's clicks must all be in one image.")


class Unusable(Exception):
    """A correction that cannot be applied. It is `harmless` where the result is what it asked for anyway."""

    def __init__(self, cause: str, harmless: bool = False) -> None:
        super().__init__(cause)
        self.harmless = harmless


def rules_of(correction: Correction) -> Rules:
    """Return the row of the table of kinds that applies to a correction."""
    return RULES[Kind(correction.kind)]


def with_effect(corrections: Iterable[Correction], *effects: Effect) -> list[Correction]:
    """Return the corrections that have one of these effects, in their order."""
    return [correction for correction in corrections if rules_of(correction).effect in effects]


def measuring(corrections: Iterable[Correction]) -> list[Correction]:
    """Return the corrections that change a measurement, and not just its status."""
    return with_effect(corrections, *_MEASUREMENTS)


def without_sign_offs(corrections: Iterable[Correction]) -> tuple[Correction, ...]:
    """Return the corrections that an examination's results depend on."""
    return tuple(with_effect(corrections, *_MEASUREMENTS, Effect.STATUS, Effect.POINTS))


def interventions(corrections: Iterable[Correction]) -> list[Correction]:
    """Return the corrections that make an examination a corrected one. Naming a point does not."""
    return with_effect(corrections, *_MEASUREMENTS, Effect.STATUS)


def changes(corrections: Iterable[Correction]) -> list[object]:
    """Return all that the corrected measurements depend on. Stored acceptances hash its repr, which must not change."""
    return [
        (one.kind, one.name, one.point_mm, one.radius_mm)
        if one.kind == Kind.LABEL_BODY
        else (one.kind, one.clicks, one.name, one.radius_px, one.cage_from_model)
        for one in measuring(corrections)
    ]


def described(correction: Correction) -> str:
    """Describe a correction in a few words, for messages and pages."""
    words = rules_of(correction).words
    if correction.name:
        words += f" '{correction.name}'"
    if places := [f"({x:.0f}, {y:.0f}) in image {image}" for image, x, y in correction.clicks]:
        words += f" at {' and '.join(places if len(places) <= 2 else places[:1])}"
    if correction.point_mm:
        reach = f"within {correction.radius_mm:g} mm of" if correction.radius_mm else "at"
        words += f" {reach} ({', '.join(f'{value:z.1f}' for value in correction.point_mm)})"
    return f"{words}, by {correction.by}" if correction.by else words


def _is_text(value: object) -> bool:
    """Tell whether a value is a string that is not blank and that UTF-8 can store."""
    return isinstance(value, str) and bool(value.strip()) and not any("\ud800" <= c <= "\udfff" for c in value)


def _click(given: Any) -> tuple[int, float, float]:
    """Check a click, and round it as it is stored."""
    image, x_px, y_px = given
    if image not in (1, 2) or not (abs(float(x_px)) < 1e6 and abs(float(y_px)) < 1e6):
        raise ValueError(f"a click is image 1 or 2 and a position in pixels, not {given!r}")
    return int(image), round(float(x_px), 2), round(float(y_px), 2)


def _pose(given: Any) -> tuple[tuple[float, ...], ...]:
    """Check that a matrix is a rigid transform, and make it hashable."""
    return tuple(map(tuple, Rigid.from_matrix(() if given is None else given).matrix.tolist()))


def _point_mm(given: Any) -> tuple[float, ...]:
    """Check a point of a scan, and round it as it is stored."""
    point_mm = () if given is None or isinstance(given, str) else tuple(round(float(value), 2) for value in given)
    if len(point_mm) != 3 or not all(abs(value) < 1e6 for value in point_mm):
        raise ValueError(f"it needs a point_mm of three coordinates, not {given!r}")
    return point_mm


def _radius(given: Any, field: str) -> float:
    """Check that a radius is a positive number."""
    if not 0 < float(given or 0) < math.inf:
        raise ValueError(f"it needs a positive {field}")
    return float(given)
