"""What a simulated dynamic examination shows, and with which equipment."""

from dataclasses import dataclass
from typing import Literal, get_args

from rsa.core.errors import InputError
from rsa.simulation.settings import Side, require_one_of, require_seed, require_within

ImplantKind = Literal["tray", "beads", "none"]


@dataclass(frozen=True)
class MotionSetup:
    """A knee that bends by 50 degrees and straightens again, for as long as it is filmed.

    The `implant` is a metal tray, four beads in a plastic insert, or nothing. Under load it moves by `shift_mm` in
    the tibia: x is medial, y proximal and z anterior. `speed_deg_s` is the mean speed of flexion.

    With `crossings`, two beads of the femur cross in view 2 and two of the tibia in view 1. With `behind_tray`, one
    passes behind the tray. Otherwise the beads keep clear where there is room. `lost` is the view, and the first and
    last frame, in which the other leg blots out the knee; all three count from 1.

    An `intensifier` distorts, and has a round field that dims towards its rim.
    """

    seed: int = 1
    frames: int = 30
    rate_hz: float = 25.0
    speed_deg_s: float = 50.0
    size_px: int = 384
    side: Side = "right"
    beads_per_bone: int = 6
    bead_diameter_mm: float = 1.8
    implant: ImplantKind = "tray"
    shift_mm: tuple[float, float, float] = (0.0, -0.2, 0.0)
    crossings: bool = False
    behind_tray: bool = False
    lost: tuple[int, int, int] | None = None
    intensifier: bool = False
    dose: float = 1.0

    def __post_init__(self) -> None:
        require_seed(self.seed)
        require_within("number of frames", self.frames, 1, 100_000)
        require_within("frame rate in Hz", self.rate_hz, 0.1, 10_000)
        require_within("speed in degrees a second", self.speed_deg_s, 0, 5000)
        require_within("image's side in pixels", self.size_px, 128, 4096)
        require_one_of("side", self.side, get_args(Side))
        require_within("number of beads in a bone", self.beads_per_bone, 3, 12)
        require_within("bead diameter in mm", self.bead_diameter_mm, 0.5, 4)
        require_one_of("implant", self.implant, get_args(ImplantKind))
        require_within("relative dose", self.dose, 0.01, 1000)
        if self.behind_tray and self.implant != "tray":
            raise InputError("A bead can pass behind the tray only if the implant is a tray.")
        if self.lost:
            view, first, last = self.lost
            require_within("view that loses the beads", view, 1, 2)
            require_within("first lost frame", first, 1, self.frames)
            require_within("last lost frame", last, first, self.frames)


def troubled_knee(seed: int = 1, dose: float = 1.0) -> MotionSetup:
    """The examination of the commands: one whole bend before two intensifiers, with every trouble."""
    return MotionSetup(
        seed=seed,
        frames=51,
        size_px=512,
        beads_per_bone=7,
        bead_diameter_mm=1.4,
        crossings=True,
        behind_tray=True,
        lost=(2, 41, 43),
        intensifier=True,
        dose=dose,
    )
