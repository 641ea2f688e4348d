"""A patient's sudden movement, as one scan shows it: all that is in a slice jumps sideways against the slice before."""

from dataclasses import dataclass

import numpy as np

from rsa.core.arrays import Floats, lengths, median, tiles
from rsa.ct.fields import cut
from rsa.imaging.volume import AIR_HU, Volume

_IN_BODY_HU = -600.0  # chosen: the least mean of a tile; the couch lies in air, and does not move
_WINDOW = (AIR_HU, 1000.0)  # chosen: skin and cortex count, and metal no more than they
# Numerical.
_STEP_MM, _MARGIN_MM, _BLUR_PIXELS, _TILE_PIXELS = 1.5, 35.0, 1.2, 8
_SPAN_MM, _LEAST_NOISE_HU, _ROUNDS = 2.0, 3.0, 3
# Tuned on the simulated studies and the real skull. The ratio is to the usual jump, since a tilted gantry that scans
# step by step leaves one of up to 0.5 mm every few slices.
_LEAST_MM, _LEAST_SD, _LEAST_RATIO = 0.2, 6.5, 6.0


@dataclass(frozen=True, eq=False)
class Jerk:
    """A shift of all that lies beyond the plane `normal @ position = level_mm`."""

    normal: Floats
    level_mm: float
    size_mm: float


def jerks_in(volume: Volume, around_mm: Floats) -> list[Jerk]:
    """The jumps between the slices that pass through the box around some points."""
    field = cut(volume, _WINDOW, np.array([0, _STEP_MM, _STEP_MM]), around_mm, _MARGIN_MM).filled(AIR_HU)
    lattice = field.lattice
    span = max(round(_SPAN_MM / lattice.steps_mm[0]), 1)  # a scanner smears a jump over a few slices
    if len(field.hu) <= 3 * span or min(field.hu.shape[1:]) < _TILE_PIXELS:
        return []
    shifts_mm, clearness = _jumps(field.hu, lattice.steps_mm, span)
    sizes_mm = lengths(shifts_mm)
    is_jump = (sizes_mm > max(_LEAST_MM, _LEAST_RATIO * median(sizes_mm))) & (clearness > _LEAST_SD)
    jerks = []
    while is_jump.any():
        index = int(np.argmax(sizes_mm * is_jump))
        level_mm = lattice.positions_mm(np.array([index + 1.5 * span, 0, 0])) @ lattice.slice_normal
        jerks.append(Jerk(lattice.slice_normal, float(level_mm), float(sizes_mm[index])))
        is_jump[max(index - 2 * span, 0) : index + 2 * span + 1] = False  # its echoes
    return jerks


def _jumps(hu: Floats, steps_mm: Floats, span: int) -> tuple[Floats, Floats]:
    """For each run of three spans: the shift across the middle one beyond the mean of the others, and that in SDs.

    Anatomy that runs obliquely shifts alike across all three. Each tile counts by how well a shift explains it.
    """
    import cv2

    blurred = np.array([cv2.GaussianBlur(image, (0, 0), _BLUR_PIXELS) for image in hu])
    changes = blurred[span:] - blurred[:-span]
    excess = changes[span:-span] - (changes[: -2 * span] + changes[2 * span :]) / 2
    middles = (blurred[span : -2 * span] + blurred[2 * span : -span]) / 2
    moments = np.array([_tile_moments(*pair, steps_mm) for pair in zip(middles, excess, strict=True)])
    shifts_mm = np.zeros((len(moments), 2))
    for _ in range(_ROUNDS):
        both = np.column_stack([shifts_mm, -np.ones(len(moments))])
        misfits_hu2 = np.einsum("si,stij,sj->st", both, moments, both) + _LEAST_NOISE_HU**2
        total = np.einsum("st,stij->sij", 1 / misfits_hu2, moments)
        shifts_mm = np.linalg.solve(total[:, :2, :2] + np.eye(2), total[:, :2, 2:])[..., 0]
    return shifts_mm, np.sqrt(np.abs(np.sum(shifts_mm * total[:, :2, 2], axis=1)))


def _tile_moments(image: Floats, excess: Floats, steps_mm: Floats) -> Floats:
    """(tiles, 3, 3): the mean products of an image's two slopes and of the excess."""
    columns = *np.gradient(image, *steps_mm[1:]), excess
    rows = np.stack([tiles(one, _TILE_PIXELS, _TILE_PIXELS).reshape(-1, _TILE_PIXELS**2) for one in columns], axis=1)
    moments: Floats = rows @ rows.mT / _TILE_PIXELS**2
    moments[tiles(image, _TILE_PIXELS, _TILE_PIXELS).mean((2, 3)).ravel() < _IN_BODY_HU] = 0
    return moments
