"""Units of length that an input may be in. Past the readers, everything is in millimetres."""

from dataclasses import dataclass

from rsa.core.errors import InputError

MM_PER_UNIT = {"mm": 1.0, "cm": 10.0, "m": 1000.0, "in": 25.4, "um": 0.001}

UNIT_NAMES = {"mm": "millimetres", "cm": "centimetres", "m": "metres", "in": "inches", "um": "micrometres"}


def mm_per(unit: str | None) -> float:
    """The length of a unit in millimetres. None is the millimetre."""
    if unit is not None and unit not in MM_PER_UNIT:
        raise InputError(f"There is no unit {unit!r}. Choose from: {', '.join(MM_PER_UNIT)}.")
    return MM_PER_UNIT[unit or "mm"]


@dataclass(frozen=True)
class UsualSize:
    """The sizes of one kind of input, which tell its unit. `kind` names its option, as in `--model-unit`."""

    kind: str
    least_mm: float
    most_mm: float
    typical_mm: float

    def holds(self, size_mm: float) -> bool:
        """Whether this is a usual size."""
        return self.least_mm <= size_mm <= self.most_mm

    def units_for(self, size: float) -> list[str]:
        """Those in which a size is usual, the likeliest first."""
        ratios = {unit: size * mm / self.typical_mm for unit, mm in MM_PER_UNIT.items() if self.holds(size * mm)}
        return sorted(ratios, key=lambda unit: max(ratios[unit], 1 / ratios[unit]))

    def require(self, what: str, size_mm: float, unit: str | None) -> None:
        """Raise InputError for an unusual size. `what` has a place for it, and `unit` is what the user has stated.

        A stated unit is believed, unless it spoils a size that is usual in millimetres.
        """
        size = size_mm / mm_per(unit)
        if self.holds(size_mm) or (unit is not None and not self.holds(size)):
            return
        stated = f", which cannot be {UNIT_NAMES[unit]}" if unit else ""
        raise InputError(f"{what.format(f'{size:.3g}')}{stated}, {self.advice(size)}")

    def advice(self, size: float) -> str:
        """The end of a sentence on an unusual size, and what to do."""
        likely = self.units_for(size)
        names = " or ".join(UNIT_NAMES[unit] for unit in likely)
        guess = f"it may be in {names}" if likely else "it may not be in millimetres"
        option = f"--{self.kind}-unit {(likely or ['mm'])[0]}"
        return f"so {guess}. Give its unit with {option} ({self.kind}_unit in the library)."


# Chosen, from the smallest to the largest in use.
IMPLANT_DIAGONAL = UsualSize("model", 25.0, 800.0, 110.0)  # of the bounding box
FIDUCIAL_SPAN = UsualSize("cage", 70.0, 1500.0, 330.0)
OBJECT_SPAN = UsualSize("cage", 50.0, 1000.0, 230.0)
FOCUS_DISTANCE = UsualSize("camera", 200.0, 5000.0, 1100.0)  # from the patient
_ANY_IMPLANT = UsualSize("model", 1.0, 2000.0, 110.0)


def require_implant_size(diagonal_mm: float, unit: str | None) -> None:
    """Raise InputError for a mesh whose size speaks against its unit, which is what the user has stated."""
    IMPLANT_DIAGONAL.require("the mesh is {} units across", diagonal_mm, unit)
    if not _ANY_IMPLANT.holds(diagonal_mm):
        advice = IMPLANT_DIAGONAL.advice(diagonal_mm / mm_per(unit))
        raise InputError(f"in the unit '{unit}' the mesh is {diagonal_mm:.3g} mm across, {advice}")
