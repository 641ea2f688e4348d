"""A simulated dynamic examination: its truth, and its images, which are drawn when they are asked for."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rsa.core.arrays import Floats
from rsa.geometry.rigid import Rigid
from rsa.simulation.body.solids import Surface
from rsa.simulation.dynamic import knee, shadows
from rsa.simulation.dynamic.equipment import CUBE_BEAD_MM, Fluoroscope, Greys, cube_mm, fluoroscopes, through_sheet
from rsa.simulation.dynamic.placing import place_beads_mm
from rsa.simulation.dynamic.settings import MotionSetup

_CALIBRATION_DOSE = 4.0  # a laboratory averages some frames of a sheet or a cube
_OTHER_LEG_TRANSMISSION = 0.002
_OTHER_LEG_SCATTER = 0.06


@dataclass(frozen=True, eq=False)
class Recording:
    """Two videos of a knee, and all that is true of them. Frames and views are indices from 0.

    The bodies are `tibia`, `femur` and, if there is one, `implant`. `places_mm` has the beads of those that have any,
    in their own frames. Any array of all the beads has them in that order. The cage's frame is the cube's.
    """

    setup: MotionSetup
    views: tuple[Fluoroscope, Fluoroscope]
    places_mm: Mapping[str, Floats]

    @cached_property
    def times_s(self) -> Floats:
        """Each frame's time."""
        return np.arange(self.setup.frames) / self.setup.rate_hz

    @cached_property
    def cage_from_body(self) -> tuple[dict[str, Rigid], ...]:
        """Each frame's poses. The implant's is also that of the tray's mesh."""
        return tuple(knee.cage_from_bodies(self.setup, bend) for bend in self._bends)

    @cached_property
    def flexion_deg(self) -> Floats:
        """The knee's flexion in each frame, which is the only turn between the bones."""
        return np.array([knee.flexion_deg(bend) for bend in self._bends])

    @cached_property
    def shift_mm(self) -> Floats:
        """The implant's displacement in the tibia, as (frames, 3): medial, proximal and anterior."""
        return np.array([knee.shift_mm(self.setup, bend) for bend in self._bends])

    @cached_property
    def bead_bodies(self) -> tuple[str, ...]:
        """Each bead's body."""
        return tuple(body for body, places_mm in self.places_mm.items() for _ in places_mm)

    @cached_property
    def beads_mm(self) -> Floats:
        """The beads in the cage's frame, as (frames, beads, 3)."""
        return np.array(
            [np.vstack([poses[body].apply(mm) for body, mm in self.places_mm.items()]) for poses in self.cage_from_body]
        )

    @cached_property
    def beads_px(self) -> Floats:
        """The beads in the stored images, hidden or not, as (frames, beads, views, 2)."""
        return np.stack([view.project(self.beads_mm) for view in self.views], axis=2)

    @property
    def tray(self) -> Surface | None:
        """The tray's mesh, if the implant is one."""
        return knee.tray(self.setup.side) if self.setup.implant == "tray" else None

    def is_lost(self, frame: int, view: int) -> bool:
        """Whether the other leg blots out this image."""
        lost = self.setup.lost
        return lost is not None and view + 1 == lost[0] and lost[1] <= frame + 1 <= lost[2]

    def image(self, frame: int, view: int) -> Greys:
        """Draw one image. It is the same whenever it is asked for."""
        setup, fluoroscope, poses = self.setup, self.views[view], self.cage_from_body[frame]
        transmission = shadows.through_tissue(fluoroscope, poses, setup.side)
        shadows.cast_beads(transmission, fluoroscope, self.beads_mm[frame], setup.bead_diameter_mm)
        if self.tray:
            transmission *= shadows.through_metal(fluoroscope, self.tray, poses[knee.IMPLANT])
        if self.is_lost(frame, view):
            transmission = _OTHER_LEG_TRANSMISSION * transmission + _OTHER_LEG_SCATTER
        return fluoroscope.record(transmission, setup.dose, np.random.default_rng([setup.seed, 2, view, frame]))

    def video(self, view: int) -> Iterator[Greys]:
        """Draw a view's frames, one at a time."""
        return (self.image(frame, view) for frame in range(self.setup.frames))

    def grid_image(self, view: int) -> Greys:
        """Draw a view's image of a perforated sheet."""
        rng = np.random.default_rng([self.setup.seed, 3, view])
        return self.views[view].record(through_sheet(self.views[view], rng), _CALIBRATION_DOSE, rng)

    def cube_image(self, view: int) -> Greys:
        """Draw a view's image of the calibration cube, whose beads are at `cube_mm()`."""
        transmission = np.full((self.setup.size_px,) * 2, 0.7, np.float32)
        shadows.cast_beads(transmission, self.views[view], cube_mm(), CUBE_BEAD_MM)
        return self.views[view].record(
            transmission, _CALIBRATION_DOSE, np.random.default_rng([self.setup.seed, 4, view])
        )

    @cached_property
    def _bends(self) -> list[float]:
        """How far the knee is bent in each frame, from 0 to 1."""
        return [knee.bend_at(self.setup, time_s) for time_s in self.times_s]


def record_motion(setup: MotionSetup) -> Recording:
    """Set up the fluoroscopes and put beads in the knee. The same setup gives the same recording."""
    views = fluoroscopes(setup)
    return Recording(setup, views, place_beads_mm(setup, views))
