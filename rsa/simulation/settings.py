"""What is simulated, and with which equipment."""

from dataclasses import dataclass
from typing import Literal, get_args

from rsa.core.errors import InputError

Anatomy = Literal["knee", "hip", "cup", "total-hip", "markers"]
CageKind = Literal["uniplanar", "biplanar"]
Side = Literal["right", "left"]


@dataclass(frozen=True)
class Setup:
    """The anatomy and the equipment of a simulation.

    `markers` is a knee measured by beads in its tibial insert. `one_plate` joins the two images.

    `careless_beads` lie anywhere in the bone, two of them touching. `metal_cup` gives a hip a cup with no model.
    `total-hip` has a stem, a modular head and a cup. With `shapes` it is measured by elementary shapes, not meshes.
    """

    anatomy: Anatomy = "knee"
    cage: CageKind = "uniplanar"
    pixel_mm: float = 0.2
    dose: float = 1.0
    bead_diameter_mm: float = 1.0
    one_plate: bool = False
    titanium: bool = False
    metal_cup: bool = False
    careless_beads: bool = False
    shapes: bool = False

    def __post_init__(self) -> None:
        require_one_of("anatomy", self.anatomy, get_args(Anatomy))
        require_one_of("cage", self.cage, get_args(CageKind))
        require_within("pixel size in mm", self.pixel_mm, 0.1, 0.6)
        require_within("relative dose", self.dose, 0.01, 1000)
        require_within("bead diameter in mm", self.bead_diameter_mm, 0.5, 2)
        if self.shapes and self.anatomy != "total-hip":
            raise InputError("Only the anatomy total-hip can be measured by elementary shapes.")
        if self.one_plate and self.cage != "uniplanar":
            raise InputError("Only a uniplanar cage can put both views on one plate.")


def require_one_of(what: str, value: str, choices: tuple[str, ...]) -> None:
    """Raise an InputError unless the value is one of the choices."""
    if value not in choices:
        raise InputError(f"The {what} is {value!r}; it must be one of {', '.join(choices)}.")


def require_seed(seed: int) -> None:
    """Raise an InputError for a negative seed."""
    if seed < 0:
        raise InputError(f"The seed is {seed}; it must be 0 or more.")


def require_within(what: str, value: float, low: float, high: float) -> None:
    """Raise an InputError unless the value lies in the range."""
    if not low <= value <= high:
        raise InputError(f"The {what} is {value:g}; it must be from {low:g} to {high:g}.")
