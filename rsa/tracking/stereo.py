"""The points in space that each frame's spots could be, and how closely the two views' rays meet."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rsa.core.arrays import Columns, Floats, Ints, lengths
from rsa.geometry.camera import Camera, depths_mm, pixel_size_mm
from rsa.geometry.rays import triangulate
from rsa.markers.beads import Bead, centres_px
from rsa.tracking.spots import RADIUS, SD, SURE, SpotTable

_MEDIAN_TO_SD = 1.4826  # physics: of a normal error's size
# Chosen. Rays that miss each other by more than the last are of two beads, however poor the cameras.
_GATE_SDS, _LEAST_GATE_PX, MOST_CROSSING_PX = 6.0, 2.0, 8.0
_LEAST_RIGID_MM, _LEAST_RIGID_PX = 0.5, 2.0  # chosen
_OVERLAP_MARGIN_PX = 1.5  # physics: the blur around two shadows


@dataclass(frozen=True, eq=False)
class Stereo:
    """Two cameras and their images' widths, a pixel's size at the beads, and the typical crossing-line error."""

    cameras: Sequence[Camera]
    widths_px: Sequence[int]
    pixel_mm: float
    crossing_px: float

    @property
    def gate_px(self) -> float:
        """The crossing-line error up to which two spots may be one bead."""
        return float(np.clip(_GATE_SDS * self.crossing_px, _LEAST_GATE_PX, MOST_CROSSING_PX))

    @property
    def tolerance_mm(self) -> float:
        """How far a bead may lie from its place in a body and still be known as that bead."""
        return max(_LEAST_RIGID_MM, max(_LEAST_RIGID_PX, self.gate_px / 2) * self.pixel_mm)


@dataclass(frozen=True, eq=False)
class Pairs(Columns):
    """Every pair of spots whose rays meet, in the order of the frames. `sureness` is the mean of their `SURE`."""

    frames: Ints
    spots: Ints
    points_px: Floats
    positions_mm: Floats
    crossings_px: Floats
    sureness: Floats
    sds_px: Floats

    def span(self, frame: int) -> Ints:
        """The indices of one frame's pairs."""
        return np.arange(*np.searchsorted(self.frames, (frame, frame + 1)))


def likely_pairs(cameras: Sequence[Camera], beads: Sequence[Sequence[Bead]]) -> tuple[Ints, Floats, Floats]:
    """The beads of two views that are each other's best partner.

    Gives their indices (pairs, 2), their crossing-line errors in pixels, and the size of a pixel at each.
    """
    if not all(beads):
        return np.empty((0, 2), int), np.empty(0), np.empty(0)
    positions_mm, crossings_mm = _met(cameras, *map(centres_px, beads))
    partners = crossings_mm.argmin(1)
    first = np.flatnonzero(crossings_mm.argmin(0)[partners] == np.arange(len(partners)))
    first = first[np.isfinite(crossings_mm[first, partners[first]])]
    pixels_mm = np.array([pixel_size_mm(cameras[0], mm) for mm in positions_mm[first, partners[first]]])
    crossings_px = crossings_mm[first, partners[first]] / pixels_mm
    is_near = crossings_px < MOST_CROSSING_PX
    return np.column_stack([first, partners[first]])[is_near], crossings_px[is_near], pixels_mm[is_near]


def stereo_of(cameras: Sequence[Camera], widths_px: Sequence[int], crossings_px: Floats, pixels_mm: Floats) -> Stereo:
    """What the likely pairs of some frames say of the cameras."""
    return Stereo(cameras, widths_px, float(np.median(pixels_mm)), _MEDIAN_TO_SD * float(np.median(crossings_px)))


def pairs_of(spots: SpotTable, stereo: Stereo) -> Pairs:
    """All that could be a bead in space. A spot may be in several pairs."""
    parts = []
    for frame, views in enumerate(spots.values):
        first, second = (view[np.isfinite(view[:, 0])] for view in views)
        positions_mm, crossings_mm = _met(stereo.cameras, first[:, :2], second[:, :2])
        crossings_px = crossings_mm / stereo.pixel_mm
        gates_px = np.hypot(stereo.gate_px, 3 * np.hypot(first[:, SD, None], second[:, SD]))
        one, other = np.nonzero(crossings_px < gates_px)
        parts.append(
            Pairs(
                frames=np.full(len(one), frame),
                spots=np.column_stack([one, other]),
                points_px=np.hstack([first[one, :2], second[other, :2]]),
                positions_mm=positions_mm[one, other],
                crossings_px=crossings_px[one, other],
                sureness=(first[one, SURE] + second[other, SURE]) / 2,
                sds_px=np.maximum(first[one, SD], second[other, SD]),
            )
        )
    return Pairs.joined(parts)


def overlapping(points_px: Floats, radii_px: Floats) -> np.ndarray:
    """Which beads' shadows touch another's, for points of shape (beads, frames, views, 2) and each bead's radius."""
    is_touched = np.zeros(points_px.shape[:-1], bool)
    for bead in range(len(points_px)):
        reach_px = (radii_px[bead] + radii_px[:bead] + _OVERLAP_MARGIN_PX)[:, None, None]
        touches = lengths(points_px[:bead] - points_px[bead]) < reach_px
        is_touched[:bead] |= touches
        is_touched[bead] |= touches.any(0)
    return is_touched


def radii_of(rows: Floats) -> Floats:
    """Each bead's usual radius, from its spots (beads, frames, views, columns)."""
    return np.array([np.median(own[np.isfinite(own)]) if np.isfinite(own).any() else 1.0 for own in rows[..., RADIUS]])


def _met(cameras: Sequence[Camera], first_px: Floats, second_px: Floats) -> tuple[Floats, Floats]:
    """Where each ray of one view comes nearest to each of the other, and how near. Behind a focus, that is infinite."""
    positions_mm, crossings_mm = triangulate(cameras, first_px[:, None], second_px[None])
    is_in_front = (depths_mm(cameras[0], positions_mm) > 0) & (depths_mm(cameras[1], positions_mm) > 0)
    return positions_mm, np.where(is_in_front, crossings_mm, np.inf)
