"""The transmission of tissue, beads and metal in a fluoroscope's stored image, quickly enough for a video."""

from collections.abc import Mapping
from functools import lru_cache

import cv2
import numpy as np
from numpy.typing import NDArray

from rsa.core.arrays import Floats, lengths
from rsa.geometry.rigid import Rigid
from rsa.simulation.body.solids import Surface
from rsa.simulation.dynamic.equipment import Fluoroscope, pixel_centres
from rsa.simulation.dynamic.knee import LUMPS, leftwards
from rsa.simulation.room import Beam, regridded
from rsa.simulation.settings import Side
from rsa.simulation.xray.path_lengths import through_surface_mm

TRAY_PER_MM = 0.9

_BEAD_PER_MM = 1.6
_TISSUE_CELLS = 128  # along the image's side
_BEAD_SAMPLES = 4  # along a pixel's side
_METAL_SAMPLES = 2


def through_tissue(view: Fluoroscope, cage_from_body: Mapping[str, Rigid], side: Side) -> NDArray[np.float32]:
    """The share of the beam that passes the flesh and the bones. It is smooth, so its grid is coarse."""
    rays = _coarse_rays(view)
    attenuation = np.zeros(rays.shape[1], np.float32)
    for lump in LUMPS:
        # In these coordinates the ellipsoid is the unit ball.
        body_from_cage, radii_mm = cage_from_body[lump.body].inverse(), np.array(lump.radii_mm)
        focus = (body_from_cage.apply(view.camera.focus_mm) - lump.centre_mm * leftwards(side)) / radii_mm
        ways = (body_from_cage.rotation / radii_mm[:, None]) @ rays
        squares = np.einsum("ij,ij->j", ways, ways)
        discriminant = (focus @ ways) ** 2 - squares * (focus @ focus - 1)
        attenuation += 2 * lump.per_mm * np.sqrt(np.maximum(discriminant, 0)) / squares
    coarse = cv2.GaussianBlur(np.exp(-attenuation).reshape(_TISSUE_CELLS, -1), (0, 0), 0.7)
    return np.asarray(cv2.resize(coarse, (view.size_px, view.size_px), interpolation=cv2.INTER_CUBIC), np.float32)


def cast_beads(transmission: NDArray[np.float32], view: Fluoroscope, centres_mm: Floats, diameter_mm: float) -> None:
    """Multiply the transmission by that of spheres, averaged over each pixel."""
    centres_px = view.project(centres_mm)
    # Across one bead, a ray's distance from the centre is linear in the pixel, whatever the distortion.
    steps_px = np.array([[0.5, 0], [0, 0.5]])
    turns = view.rays(centres_px[:, None] + steps_px) - view.rays(centres_px[:, None] - steps_px)
    mm_per_px = turns * lengths(centres_mm - view.camera.focus_mm)[:, None, None]
    for centre_px, (along_x, along_y) in zip(centres_px, mm_per_px, strict=True):
        reach_px = 0.55 * diameter_mm / lengths(along_x) + 1
        (left, top), (right, bottom) = np.clip(
            [centre_px - reach_px, centre_px + reach_px + 1], 0, view.size_px
        ).astype(int)
        if left == right or top == bottom:
            continue
        x = _samples_px(left, right)[None] - centre_px[0]
        y = _samples_px(top, bottom)[:, None] - centre_px[1]
        miss_mm2 = (along_x @ along_x) * x**2 + 2 * (along_x @ along_y) * x * y + (along_y @ along_y) * y**2
        passing = np.exp(-_BEAD_PER_MM * np.sqrt(np.maximum(diameter_mm**2 - 4 * miss_mm2, 0)))
        transmission[top:bottom, left:right] *= passing.reshape(bottom - top, _BEAD_SAMPLES, -1, _BEAD_SAMPLES).mean(
            (1, 3)
        )


def through_metal(view: Fluoroscope, surface: Surface, cage_from_model: Rigid) -> NDArray[np.float32]:
    """The share of the beam that passes a mesh."""
    placed = Surface(cage_from_model.apply(surface.vertices_mm), surface.faces)
    corners_px = view.camera.project(placed.vertices_mm)
    origin_px = np.floor(corners_px.min(0)) - 2
    columns, rows = (np.ceil(corners_px.max(0)) + 3 - origin_px).astype(int).tolist()
    step_px = 1 / _METAL_SAMPLES
    fine = Beam(
        regridded(view.camera, origin_px + (step_px - 1) / 2, step_px),
        (_METAL_SAMPLES * rows, _METAL_SAMPLES * columns),
    )
    passing = np.exp(-TRAY_PER_MM * through_surface_mm(fine, placed).astype(np.float32))
    patch = cv2.resize(passing, (columns, rows), interpolation=cv2.INTER_AREA)
    x_px, y_px = (view.ideal_map_px[..., axis] - np.float32(origin_px[axis]) for axis in (0, 1))
    return np.asarray(cv2.remap(patch, x_px, y_px, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE), np.float32)


def _samples_px(first: int, stop: int) -> Floats:
    """Evenly spaced samples within these pixels."""
    return first - 0.5 + (np.arange((stop - first) * _BEAD_SAMPLES) + 0.5) / _BEAD_SAMPLES


@lru_cache(maxsize=8)
def _coarse_rays(view: Fluoroscope) -> Floats:
    """The rays (3, cells) of the grid on which tissue is drawn."""
    return np.ascontiguousarray(view.rays(pixel_centres(_TISSUE_CELLS, view.size_px)).reshape(-1, 3).T)
