"""A person's word on where a bead is, and what follows from it for the frames around."""

from collections.abc import Sequence

import numpy as np

from rsa.core.arrays import Floats, Ints, Mask, lengths
from rsa.tracking.records import Pin
from rsa.tracking.spots import RADIUS, SpotTable

_CLEAR = 2.0  # chosen: the next nearest spot must be so many times as far
_REACH_RADII, _REACH_STEPS = 4.0, 0.5  # chosen: how far from its prediction a spot may be


def spot_at(point_px: Sequence[float], spots: Floats) -> int | None:
    """The spot of one image that a click is on, as for a label."""
    apart_px = np.nan_to_num(lengths(spots[:, :2] - point_px), nan=np.inf)
    nearest = int(apart_px.argmin())
    return nearest if apart_px[nearest] <= np.fmax(6.0, 2.5 * spots[nearest, RADIUS]) else None


def pinned(seen: Ints, names: Sequence[str], pins: Sequence[Pin], spots: SpotTable) -> tuple[Ints, Mask, list[Pin]]:
    """The beads' spots (beads, frames, views) under the pins, which of them are pinned, and the pins of no use."""
    seen, is_pinned, unused = seen.copy(), np.zeros(seen.shape, bool), []
    for pin in pins:
        frame, view = pin.frame - 1, pin.view - 1
        is_possible = pin.bead in names and 0 <= frame < spots.frames
        spot = spot_at(pin.point_px, spots.values[frame, view]) if is_possible and pin.point_px else None
        if not is_possible or (pin.point_px and spot is None):
            unused.append(pin)
            continue
        bead = names.index(pin.bead)
        if spot is None:
            seen[bead, frame, view] = -1
        else:
            _give(seen[:, frame, view], bead, spot)
            for way in (-1, 1):
                _spread(seen[..., view], is_pinned[..., view], bead, frame, way, spots.values[:, view])
        is_pinned[bead, frame, view] = True
    return seen, is_pinned, unused


def _give(seen: Ints, bead: int, spot: int) -> None:
    """Make a spot one bead's. The bead that had it gets the first one's in return, since those two were swapped."""
    seen[seen == spot] = seen[bead]
    seen[bead] = spot


def _spread(seen: Ints, is_pinned: Mask, bead: int, start: int, way: int, spots: Floats) -> None:
    """Follow a bead's spot through one view, until that is unclear, or is the bead's already, or meets another pin."""
    last, step_px = spots[start, seen[bead, start]], np.zeros(2)
    for frame in range(start + way, len(spots) if way > 0 else -1, way):
        misses_px = np.nan_to_num(lengths(spots[frame, :, :2] - last[:2] - step_px), nan=np.inf)
        spot = int(misses_px.argmin())
        is_near = misses_px[spot] < _REACH_RADII * last[RADIUS] + _REACH_STEPS * lengths(step_px)
        is_clear = is_near and (misses_px < _CLEAR * misses_px[spot] + last[RADIUS]).sum() == 1
        is_settled = is_pinned[bead, frame] or (is_pinned[:, frame] & (seen[:, frame] == spot)).any()
        if not is_clear or is_settled or seen[bead, frame] == spot:
            return
        _give(seen[:, frame], bead, spot)
        last, step_px = spots[frame, spot], spots[frame, spot, :2] - last[:2]
