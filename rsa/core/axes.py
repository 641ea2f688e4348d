"""The anatomical axes, as a trial names them among the cage's or an implant model's."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import permutations, product
from typing import Literal

from rsa.core.errors import InputError

Side = Literal["right", "left", "midline"]  # the last for a spine or a pelvis, whose signs are never reversed

_AXIS = r"([+-]?)([xyz])"
_FORM = re.compile(rf"(model:)?{_AXIS},{_AXIS},{_AXIS}")


@dataclass(frozen=True)
class Axes:
    """`rows` are the directions to the patient's left, head and front, in the cage's frame or the model's."""

    rows: tuple[tuple[int, ...], ...]
    of_model: bool


def parse_axes(text: str) -> Axes:
    """Read a setting such as `x,-z,y` or `model:x,y,z`. A mirrored set of axes is refused."""
    found = _FORM.fullmatch(text.replace(" ", "").lower()) if isinstance(text, str) else None
    if not found or sorted(found.group(3, 5, 7)) != ["x", "y", "z"]:
        raise InputError(
            f"The axes cannot be {text!r}. Name those that point to the patient's left, head and front, "
            "as in 'x,-z,y' or 'model:x,y,z'."
        )
    signs = [-1 if sign == "-" else 1 for sign in found.group(2, 4, 6)]
    names = "".join(found.group(3, 5, 7))
    if _is_mirrored(signs, names):
        raise InputError(f"The axes {text!r} are mirrored: left, head and front are right-handed. Check their signs.")
    rows = tuple(tuple(sign * (axis == name) for axis in "xyz") for sign, name in zip(signs, names, strict=True))
    return Axes(rows, bool(found[1]))


def every_axes() -> list[str]:
    """The 24 right-handed ways to name a frame's axes, as the setting is written."""
    return [
        ",".join("-" * (sign < 0) + name for sign, name in zip(signs, names, strict=True))
        for names in map("".join, permutations("xyz"))
        for signs in product((1, -1), repeat=3)
        if not _is_mirrored(signs, names)
    ]


def _is_mirrored(signs: Sequence[int], names: str) -> bool:
    """Whether these signed axes are left-handed. One reversed axis makes them so, and so does one swapped pair."""
    return (signs[0] * signs[1] * signs[2] > 0) != (names in ("xyz", "yzx", "zxy"))
