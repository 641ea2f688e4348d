"""Simulated image intensifiers and their grids, worked out without the code under test. Positions are x + iy."""

from dataclasses import dataclass
from functools import cache

import cv2
import numpy as np

import rsa


@dataclass(frozen=True)
class Intensifier:
    """`bend` is the pincushion plus i times the twist, as shares of the radius at the rim."""

    shape: tuple = (320, 320)
    bend: complex = 0.05 + 0.03j
    bump_px: complex = 0.6 - 0.4j
    field: str = "round"

    @property
    def middle(self):
        return complex(self.shape[1] - 1, self.shape[0] - 1) / 2

    def ideal(self, stored):
        """Where a stored position would lie without distortion. The middle keeps its place, scale and turn."""
        radius = min(self.shape) / 2
        z = (stored - self.middle) / radius
        bump = self.bump_px * np.exp(-(np.abs(z - 0.55 + 0.2j) ** 2) / 0.035)
        return self.middle + radius * z * (1 - self.bend * np.abs(z) ** 2) + bump

    def stored(self, ideal):
        places = ideal
        for _ in range(40):
            places = places + ideal - self.ideal(places)
        return places

    def pixels(self):
        y, x = np.indices(self.shape)
        return x + 1j * y

    def reach(self, stored):
        """1 at the rim."""
        z = (stored - self.middle) / (min(self.shape) / 2 - 2)
        if self.field == "octagon":
            return np.max([(z * 1j ** (side / 2)).real for side in range(8)], axis=0)
        return np.abs(z) if self.field == "round" else np.abs(z) / 4

    def seen(self, transmission, photons=2000, seed=0):
        """Through a field that dims to under half at its rim, with blur and noise."""
        reach = self.reach(self.pixels())
        field = (1 - 0.55 * reach**2).clip(0) * np.clip((1 - reach) * 100, 0, 1)
        counts = photons * cv2.GaussianBlur(transmission * field, (0, 0), 0.8) + 0.01 * photons
        return np.random.default_rng(seed).poisson(counts).astype(float)

    def distorted(self, image):
        """A pinhole's image as this intensifier would store it."""
        ideal = self.ideal(self.pixels())
        x, y = ideal.real.astype(np.float32), ideal.imag.astype(np.float32)
        return cv2.remap(np.asarray(image, np.float32), x, y, cv2.INTER_LANCZOS4, None, cv2.BORDER_REPLICATE)


def grid_image(
    tube,
    pattern="hexagonal",
    pitch=14.0,
    size=0.3,
    turn_deg=17,
    beads=False,
    keep=None,
    tilt=0.0,
    squash=1.0,
    rough=0.0,
    **noise,
):
    """`size` is a spot's radius in pitches, `keep` tells which places have one, and `rough` misplaces them."""
    step = np.exp(1j * np.pi / (3 if pattern == "hexagonal" else 2))
    z = (tube.ideal(tube.pixels()) - tube.middle) / pitch
    z = z.real / squash + 1j * z.imag
    z = z / (1 + tilt * z.real * pitch / tube.shape[1]) * np.exp(-1j * np.radians(turn_deg)) + 0.3 + 0.2j
    row = np.floor(z.imag / step.imag)
    corner = np.floor(z.real - z.imag / step.imag * step.real) + row * step
    cover = np.zeros(tube.shape)
    for site in (corner, corner + 1, corner + step, corner + 1 + step):
        off = rough / pitch * np.exp(1j * (site.real * 71.3 + site.imag * 37.7) ** 2) if rough else 0
        spot = np.clip((size - np.abs(z - site - off)) * pitch / 1.5 + 0.5, 0, 1)
        cover = np.maximum(cover, spot if keep is None else spot * keep(site))
    return tube.seen(1 - 0.6 * cover if beads else 0.3 + 0.7 * cover, **noise)


@cache
def measured(tube, pitch=None):
    """The distortion that the program finds in a plain sheet, of about 20 holes across."""
    return rsa.read_grid(sheet_of(tube, pitch))


@cache
def sheet_of(tube, pitch=None):
    return grid_image(tube, pitch=pitch or min(tube.shape) / 20)


def pairs(places):
    return np.stack([np.real(places), np.imag(places)], axis=-1)


def errors_px(distortion, tube, within=0.97):
    """The distances from the truth all over the covered field, after the homography that any camera takes up."""
    stored = tube.pixels()[2::5, 2::5].ravel()
    stored = stored[(tube.reach(stored) < within) & distortion.covers(pairs(stored))]
    found, true = distortion.undistorted(pairs(stored)), pairs(tube.ideal(stored))
    return np.linalg.norm(cv2.perspectiveTransform(found[None], cv2.findHomography(found, true)[0])[0] - true, axis=1)
