"""Two fluoroscopes, and the sheet and the cube with which they are calibrated."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import cv2
import numpy as np
from numpy.typing import ArrayLike, NDArray

from rsa.core.arrays import Floats
from rsa.geometry.camera import Camera
from rsa.geometry.rigid import Rigid
from rsa.simulation.dynamic.settings import MotionSetup

Greys = NDArray[np.uint8]

FIELD_MM = 170.0  # the image's side, where the beams cross
CUBE_BEAD_MM = 2.4

_FOCUS_TO_KNEE_MM = 800.0
# A view from the side and one from the front. Neither is square to the cube, whose rows would hide each other.
_VIEW_ANGLES_DEG = ((8.0, 70.0, 4.0), (-9.0, -10.0, -3.0))
_PHOTONS_PER_MM2 = 30_000  # detected in the open beam at a dose of 1
_SCATTER = 0.025  # of the open beam
_BLUR_PX = 0.7
_OPEN_BEAM_GREY = 235
_FIELD_RADIUS = 0.985  # of half the image's side
_RIM_DIMMING = 0.4
_SHEET_TRANSMISSION = 0.25
_HOLE_RADIUS = 0.3  # of the pitch


@dataclass(frozen=True)
class Warp:
    """An intensifier's distortion. Points are complex numbers, in pixels.

    The curved screen magnifies the rim by `pincushion`, and the earth's field turns it by `twist_rad`. A magnet
    nearby adds a `shear` that grows across the image, so that the distortion has no symmetry.
    """

    centre_px: complex
    radius_px: float
    pincushion: float
    twist_rad: float
    shear: complex

    def ideal(self, stored: NDArray[np.complex128]) -> NDArray[np.complex128]:
        """Where points of the stored image would lie with no distortion."""
        offsets = (stored - self.centre_px) / self.radius_px
        squared = np.minimum(offsets.real**2 + offsets.imag**2, 2.5)  # bounded, so that it has an inverse everywhere
        turned = offsets * (1 - complex(self.pincushion, self.twist_rad) * squared)
        return np.asarray(self.centre_px + self.radius_px * (turned + self.shear * offsets.real * offsets.imag))

    def stored(self, ideal: NDArray[np.complex128]) -> NDArray[np.complex128]:
        """The inverse of `ideal`, by fixed-point iteration."""
        guess = ideal
        for _ in range(16):
            guess = guess + ideal - self.ideal(guess)
        return guess


@dataclass(frozen=True, eq=False)
class Fluoroscope:
    """One view. `camera` is the pinhole without the distortion, and the methods work in pixels of the stored image."""

    camera: Camera
    size_px: int
    warp: Warp | None

    def project(self, points_mm: ArrayLike) -> Floats:
        """Where points (..., 3) are seen."""
        return self.stored_px(self.camera.project(points_mm))

    def rays(self, points_px: Floats) -> Floats:
        """The unit directions from the focus to pixels (..., 2)."""
        return self.camera.rays(self.ideal_px(points_px))

    def ideal_px(self, stored_px: Floats) -> Floats:
        """Where points (..., 2) of the stored image would lie with no distortion."""
        return stored_px if self.warp is None else _as_pairs(self.warp.ideal(_as_complex(stored_px)))

    def stored_px(self, ideal_px: Floats) -> Floats:
        """Where the distortion puts points (..., 2)."""
        return ideal_px if self.warp is None else _as_pairs(self.warp.stored(_as_complex(ideal_px)))

    def in_field(self, points_px: Floats, margin_px: float) -> NDArray[np.bool_]:
        """Whether points (..., 2) lie this far inside the image, or inside an intensifier's round field."""
        offsets_px = points_px - (self.size_px - 1) / 2
        reach_px = np.linalg.norm(offsets_px, ord=2 if self.warp else np.inf, axis=-1)
        return np.asarray(reach_px < _FIELD_RADIUS * self.size_px / 2 - margin_px)

    @cached_property
    def ideal_map_px(self) -> NDArray[np.float32]:
        """`ideal_px` of every pixel, as (rows, columns, 2)."""
        return self.ideal_px(pixel_centres(self.size_px, self.size_px)).astype(np.float32)

    def record(self, transmission: Floats, dose: float, rng: np.random.Generator) -> Greys:
        """Eight bits with metal dark. Grey is the root of the exposure, so photon noise is alike at every grey."""
        exposure = cv2.GaussianBlur(transmission.astype(np.float32, copy=False), (0, 0), _BLUR_PX) + _SCATTER
        photons = _PHOTONS_PER_MM2 * dose * (FIELD_MM / self.size_px) ** 2
        root = np.sqrt(exposure) + rng.standard_normal(exposure.shape, np.float32) / (2 * photons**0.5)
        greys: Greys = np.rint(root * self._gain).clip(0, 255).astype(np.uint8)
        return greys

    @cached_property
    def _gain(self) -> NDArray[np.float32]:
        """Each pixel's grey in the open beam."""
        if self.warp is None:
            return np.full((1, 1), _OPEN_BEAM_GREY, np.float32)
        half_px = self.size_px / 2
        reach = np.linalg.norm(pixel_centres(self.size_px, self.size_px) - (half_px - 0.5), axis=-1) / half_px
        inside = np.clip((_FIELD_RADIUS - reach) * half_px / 2, 0, 1)
        return np.asarray(_OPEN_BEAM_GREY * inside * np.sqrt(1 - _RIM_DIMMING * reach**2), np.float32)


def fluoroscopes(setup: MotionSetup) -> tuple[Fluoroscope, Fluoroscope]:
    """Both views, aimed at the middle of the cube. They stand a little differently for each seed."""
    rng, half_px = np.random.default_rng([setup.seed, 0]), setup.size_px / 2
    focal_px = _FOCUS_TO_KNEE_MM * setup.size_px / FIELD_MM
    views = []
    for angles_deg in _VIEW_ANGLES_DEG:
        tilt_deg, azimuth_deg, roll_deg = angles_deg + rng.uniform(-1, 1, 3)
        # The tube looks along its own z, with x to the right and y down.
        tube_from_cage = Rigid.from_motion((0, 0, _FOCUS_TO_KNEE_MM), (0, 0, 180 + roll_deg)) @ Rigid.from_motion(
            angles_deg=(tilt_deg, azimuth_deg, 0)
        )
        x_px, y_px = half_px * rng.uniform(0.98, 1.02, 2)
        intrinsics = np.array([[focal_px, 0, x_px], [0, focal_px, y_px], [0, 0, 1]])
        warp = Warp(
            centre_px=complex(*half_px * rng.uniform(0.96, 1.04, 2)),
            radius_px=half_px,
            pincushion=rng.uniform(0.025, 0.045),
            twist_rad=rng.choice((-1, 1)) * rng.uniform(0.01, 0.025),
            shear=complex(*rng.uniform(-0.005, 0.005, 2)),
        )
        camera = Camera(intrinsics @ tube_from_cage.matrix[:3])
        views.append(Fluoroscope(camera, setup.size_px, warp if setup.intensifier else None))
    return views[0], views[1]


def cube_mm() -> Floats:
    """A lattice of 4 by 4 by 4 beads, and four more that tell its turns and mirrors apart. Its frame is the cage's."""
    lattice = list(product((-1.5, -0.5, 0.5, 1.5), repeat=3))
    keys = [(0, 2, -0.5), (1, 2, 1), (2, -1, 0), (-1, -2, 0.5)]
    return np.multiply(26.0, [*lattice, *keys])


def through_sheet(view: Fluoroscope, rng: np.random.Generator) -> Floats:
    """The transmission of a steel sheet on the detector, with holes in a hexagonal lattice."""
    pitch_px = max(view.size_px / 56, 11.0)
    origin_px, turn = complex(*rng.uniform(0, view.size_px, 2)), np.exp(2j * np.pi * rng.random())
    places = (_as_complex(view.ideal_map_px.astype(float)) - origin_px) * turn / pitch_px
    # A hexagonal lattice is two rectangular ones, each with its holes in the middles of the other's cells.
    height = np.sqrt(3)
    across, along = np.abs(places.real % 1 - 0.5), np.abs(places.imag % height - height / 2)
    to_hole = np.minimum(np.hypot(across, along), np.hypot(0.5 - across, height / 2 - along))
    open_share = np.clip(0.5 + (_HOLE_RADIUS - to_hole) * pitch_px, 0, 1)
    return np.asarray(_SHEET_TRANSMISSION + (1 - _SHEET_TRANSMISSION) * open_share)


def pixel_centres(count: int, side_px: float) -> Floats:
    """The centres (count, count, 2) of the cells of an even grid over a square image."""
    along_px = (np.arange(count) + 0.5) * side_px / count - 0.5
    return np.stack(np.meshgrid(along_px, along_px), axis=-1)


def _as_complex(points: Floats) -> NDArray[np.complex128]:
    """Points (..., 2) as x + iy."""
    return np.asarray(points[..., 0] + 1j * points[..., 1], np.complex128)


def _as_pairs(points: NDArray[np.complex128]) -> Floats:
    """Complex numbers as points (..., 2)."""
    return np.stack([points.real, points.imag], axis=-1)
