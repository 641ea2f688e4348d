"""One correction to an examination."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from rsa.core.errors import InputError
from rsa.geometry.rigid import Rigid

Kind = Literal[
    "add_bead",
    "remove_bead",
    "pair_beads",
    "assign_bead",
    "name_marker",
    "mask_contour",
    "set_pose",
    "trace_shape",
    "accept",
    "exclude",
    "sign_off",
]

_MOST_CLICKS = 2000  # chosen

# For each kind: the fewest and the most clicks, and whether it needs a name.
_NEEDS = {
    "add_bead": (1, 1, False),
    "remove_bead": (1, 1, False),
    "pair_beads": (2, 2, False),
    "assign_bead": (1, 1, True),
    "name_marker": (1, 1, True),
    "mask_contour": (1, _MOST_CLICKS, False),
    "set_pose": (0, 0, True),
    "trace_shape": (6, _MOST_CLICKS, True),
    "accept": (0, 0, False),
    "exclude": (0, 0, False),
    "sign_off": (0, 0, False),
}


@dataclass(frozen=True, kw_only=True)
class Correction:
    """An analyst's change to one examination.

    Attributes
    ----------
    kind : str
        add_bead, remove_bead, pair_beads, assign_bead, name_marker, mask_contour, set_pose, trace_shape, accept,
        exclude or sign_off. The last changes no result, and only records who has looked at the examination.
    reason : str
        Why it is made. The report lists it.
    clicks : sequence of (image, x_px, y_px)
        With image 1 or 2. One bead takes one click, a pair two, and a mask those along its line.
        `trace_shape` takes three or more on the sphere's edge in each view, and for `shape:stem` then one on the tip.
    name : str, optional
        The body for `assign_bead`, the cage marker for `name_marker`, or the implant for `set_pose` and
        `trace_shape`. For `exclude` it is the one implant to leave out, and for `accept` one to take back in.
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

    Raises
    ------
    InputError
        If it lacks what its kind needs.
    """

    kind: Kind
    reason: str
    clicks: Sequence[tuple[int, float, float]] = ()
    name: str | None = None
    radius_px: float | None = None
    cage_from_model: Sequence[Sequence[float]] | None = None
    warnings: Sequence[str] = ()
    time: str | None = None
    by: str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.kind, str) or self.kind not in _NEEDS:
            raise InputError(f"There is no correction {self.kind!r}. Choose from: {', '.join(_NEEDS)}.")
        if not _is_text(self.reason):
            raise InputError("A correction needs a reason.")
        if (self.by is not None or self.kind == "sign_off") and not _is_text(self.by):
            raise InputError(f"The correction {self.kind} needs the name of who makes it as text, in `by`.")
        try:
            object.__setattr__(self, "clicks", tuple(map(_click, self.clicks)))
            object.__setattr__(self, "warnings", tuple(map(str, self.warnings)))
            if self.kind == "set_pose":
                matrix = Rigid.from_matrix(self.cage_from_model if self.cage_from_model is not None else ()).matrix
                object.__setattr__(self, "cage_from_model", tuple(map(tuple, matrix.tolist())))
            if self.kind == "mask_contour" and not 0 < float(self.radius_px or 0) < math.inf:
                raise ValueError("it needs a positive radius_px")
            object.__setattr__(self, "radius_px", float(self.radius_px or 0) if self.kind == "mask_contour" else None)
            if self.kind != "set_pose":
                object.__setattr__(self, "cage_from_model", None)
        except (TypeError, ValueError) as error:
            raise InputError(f"The correction {self.kind} cannot be used: {error}") from None
        fewest, most, named = _NEEDS[self.kind]
        if not fewest <= len(self.clicks) <= most:
            count = f"{fewest}" if fewest == most else f"{fewest} to {most}"
            raise InputError(f"The correction {self.kind} takes {count} clicks, not {len(self.clicks)}.")
        if named and not _is_text(self.name):
            raise InputError(f"The correction {self.kind} needs a name.")
        if self.kind == "mask_contour" and len({image for image, _, _ in self.clicks}) > 1:
            raise InputError("A mask's clicks must all be in one image.")


class Unusable(Exception):
    """A correction that cannot be applied. It is `harmless` where the result is what it asked for anyway."""

    def __init__(self, cause: str, harmless: bool = False) -> None:
        super().__init__(cause)
        self.harmless = harmless


def measuring(corrections: Iterable[Correction]) -> list[Correction]:
    """Those that change a measurement, and not just its status."""
    return [correction for correction in corrections if correction.kind not in ("accept", "exclude", "sign_off")]


def without_sign_offs(corrections: Iterable[Correction]) -> tuple[Correction, ...]:
    """Those that make an examination a corrected one."""
    return tuple(correction for correction in corrections if correction.kind != "sign_off")


def changes(corrections: Iterable[Correction]) -> list[object]:
    """All that the corrected measurements depend on."""
    return [(c.kind, c.clicks, c.name, c.radius_px, c.cage_from_model) for c in measuring(corrections)]


def described(correction: Correction) -> str:
    """A correction in a few words, for messages and pages."""
    words = correction.kind.replace("_", " ") + (f" '{correction.name}'" if correction.name else "")
    places = [f"({x:.0f}, {y:.0f}) in image {image}" for image, x, y in correction.clicks]
    words += f" at {' and '.join(places if len(places) <= 2 else places[:1])}" * bool(places)
    return words + f", by {correction.by}" * bool(correction.by)


def _is_text(value: object) -> bool:
    return isinstance(value, str) and bool(value.strip()) and not any("\ud800" <= c <= "\udfff" for c in value)


def _click(given: Any) -> tuple[int, float, float]:
    image, x_px, y_px = given
    if image not in (1, 2) or not (abs(float(x_px)) < 1e6 and abs(float(y_px)) < 1e6):
        raise ValueError(f"a click is image 1 or 2 and a position in pixels, not {given!r}")
    return int(image), round(float(x_px), 2), round(float(y_px), 2)
