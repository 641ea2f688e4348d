"""Where the beads' names stand in a view's pictures, so that they cover neither each other nor another bead."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rsa.core.arrays import Floats, Ints
from rsa.report.marks import Box
from rsa.report.sequence.beads import MarkedBead

# Chosen, in heights of a letter.
_LETTER_WIDTH, _GAP = 0.66, 0.2
_STEPS_OUT = (0.0, 1.2, 2.4, 3.6)  # beyond the first, a line leads from the ring to the name
_DIRECTIONS = np.exp(1j * np.radians([0, 180, -90, 90, -45, 45, -135, 135]))  # the most wanted first
_STEP_COST = 0.05  # chosen: of a step outwards, in squares of a letter's height that are covered


@dataclass(frozen=True, eq=False)
class NamePlaces:
    """Each bead has a few slots for its name, and `slots` (frames, beads) says which it takes.

    `middles_px` (beads, slots, 2) are from the bead. So are the two ends (beads, slots, 2, 2) of `leaders_px`, the
    lines to the names, which have no length if the name stands at the ring.
    """

    slots: Ints
    middles_px: Floats
    leaders_px: Floats


def name_places(beads: Sequence[MarkedBead], view: int, box: Box, letter_px: float) -> NamePlaces:
    """Place the names in every frame, in pixels of the stored image. A name stays in its slot while that is clear."""
    frames = range(1, len(beads[0].statuses) + 1)
    letters = [len(bead.path.name) + max(len(bead.signs(frame)) for frame in frames) for bead in beads]
    halves_px = letter_px / 2 * np.column_stack([_LETTER_WIDTH * np.array(letters), np.ones(len(beads))])
    rings_px = np.array([bead.ring_px for bead in beads])
    middles_px, leaders_px = _slots(halves_px, rings_px, letter_px)
    costs_px2 = _STEP_COST * letter_px**2 * np.repeat(np.arange(len(_STEPS_OUT)), len(_DIRECTIONS))
    # The names and then the rings, as rectangles.
    all_halves_px = np.vstack([halves_px, np.column_stack([rings_px, rings_px])])
    low_px, high_px = np.reshape(box, (2, 2))

    def covered_px2(bead: Ints | int, own_px: Floats, taken_px: Floats) -> Floats:
        """The area of names at these places that lies on other names, on other rings or beyond the picture."""
        half_px = halves_px[bead]
        shared = _shared_px2(own_px[:, None], half_px[..., None, :], taken_px, all_halves_px)
        shared *= np.arange(len(taken_px)) % len(beads) != np.reshape(bead, (-1, 1))
        inside = _shared_px2(own_px, half_px, (low_px + high_px) / 2, (high_px - low_px) / 2)
        return np.asarray(shared.sum(1) + 4 * half_px.prod(-1) - inside).round(3)

    every, slots = np.arange(len(beads)), np.zeros((len(frames), len(beads)), int)
    for frame, points_px in enumerate(np.stack([bead.points_px[:, view] for bead in beads], axis=1)):
        slots[frame] = slots[max(frame - 1, 0)]
        taken_px = np.vstack([points_px + middles_px[every, slots[frame]], points_px])
        is_amiss = covered_px2(every, taken_px[: len(beads)], taken_px) + costs_px2[slots[frame]] > 0
        for bead in np.flatnonzero(is_amiss & np.isfinite(points_px[:, 0])).tolist():
            costs = covered_px2(bead, points_px[bead] + middles_px[bead], taken_px) + costs_px2
            if costs.min() < costs[slots[frame, bead]]:
                slots[frame, bead] = costs.argmin()
                taken_px[bead] = points_px[bead] + middles_px[bead, slots[frame, bead]]
    return NamePlaces(slots, middles_px, leaders_px)


def _slots(halves_px: Floats, rings_px: Floats, letter_px: float) -> tuple[Floats, Floats]:
    """The middles of each bead's slots and the lines to them, for names of these half widths and heights."""
    directions = np.tile(np.column_stack([_DIRECTIONS.real, _DIRECTIONS.imag]), (len(_STEPS_OUT), 1))
    out_px = letter_px * np.repeat(_STEPS_OUT, len(_DIRECTIONS))[:, None]
    at_ring_px = rings_px[:, None, None] * directions
    nearest_px = at_ring_px + (_GAP * letter_px + out_px) * directions
    middles_px = nearest_px + np.sign(directions.round(6)) * halves_px[:, None]
    return middles_px, np.stack([at_ring_px, at_ring_px + out_px * directions], axis=2)


def _shared_px2(middles_px: Floats, halves_px: Floats, others_px: Floats, other_halves_px: Floats) -> Floats:
    """The area that upright rectangles share. One whose place is NaN shares none."""
    highs_px = np.minimum(middles_px + halves_px, others_px + other_halves_px)
    lows_px = np.maximum(middles_px - halves_px, others_px - other_halves_px)
    areas_px2: Floats = np.fmax(highs_px - lows_px, 0).prod(-1)
    return areas_px2
