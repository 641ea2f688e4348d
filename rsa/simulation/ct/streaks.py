"""The streaks that metal leaves in a reconstruction. They lie in the scanner's slices, however the limb lies.

Each slice's metal is projected in parallel beams at low resolution. What beam hardening and photon starvation do to
those projections is then reconstructed by filtered back-projection (Kak and Slaney, Principles of Computerized
Tomographic Imaging, chapter 3).
"""

import cv2
import numpy as np
from scipy import fft, sparse

from rsa.core.arrays import Floats

_VIEWS = 60
_FINEST_CELL_MM = 2.0
_WATER_PER_MM = 0.019  # the attenuation that 1000 HU stand for
_HARDENING = 0.3  # the share of a long path's attenuation that is lost
_HALF_HARDENED = 4.0  # the attenuation at which half of that share is lost
_STARVATION, _STARVED = 0.08, 6.0  # the most noise that a ray gets, and the attenuation from which it gets it


def streaks_hu(metal_hu: Floats, pixel_mm: float, rng: np.random.Generator) -> Floats:
    """What is added to slices (n, rows, columns) whose metal alone is `metal_hu`."""
    count, rows, columns = metal_hu.shape
    cell_mm = max(_FINEST_CELL_MM, pixel_mm)
    size = max(round(columns * pixel_mm / cell_mm), 1), max(round(rows * pixel_mm / cell_mm), 1)
    coarse = np.stack([cv2.resize(one, size, interpolation=cv2.INTER_AREA).ravel() for one in metal_hu], axis=1)
    rays = _projector(size[1], size[0])
    has_metal = np.flatnonzero(coarse.any(axis=1))
    attenuation = rays[:, has_metal] @ coarse[has_metal] * (cell_mm * _WATER_PER_MM / 1000)
    errors = _ramp_filtered(_errors(attenuation, rng).reshape(_VIEWS, -1, count)).reshape(-1, count)
    coarse_hu = (rays.T @ errors).T * (np.pi / _VIEWS / cell_mm * 1000 / _WATER_PER_MM)
    slices = np.ascontiguousarray(coarse_hu, np.float32).reshape(count, size[1], size[0])
    return np.stack([cv2.resize(one, (columns, rows), interpolation=cv2.INTER_LINEAR) for one in slices])


def _errors(attenuation: Floats, rng: np.random.Generator) -> Floats:
    """What is wrong with each ray (rays, slices), less the part that would only make a slice's metal darker."""
    lost = _HARDENING * attenuation**2 / (attenuation + _HALF_HARDENED)
    lost -= attenuation * ((lost * attenuation).sum(0) / ((attenuation**2).sum(0) + 1e-9))
    noise = _STARVATION * np.minimum(attenuation / _STARVED, 1) * rng.standard_normal(attenuation.shape, np.float32)
    errors: Floats = noise - lost
    return errors


def _projector(rows: int, columns: int) -> "sparse.csc_array[np.float32]":
    """The matrix from a slice's cells to its rays, view after view. Each cell falls on the two nearest rays."""
    width = int(np.hypot(rows, columns)) + 3
    y, x = np.indices((rows, columns)).reshape(2, -1, 1)
    angles = (np.arange(_VIEWS) + 0.5) * np.pi / _VIEWS
    across = (x - (columns - 1) / 2) * np.cos(angles) + (y - (rows - 1) / 2) * np.sin(angles) + (width - 1) / 2
    first = across.astype(np.int32)
    beyond = (across - first).astype(np.float32)
    first += np.arange(_VIEWS, dtype=np.int32) * width
    weights, rays = np.stack([1 - beyond, beyond], -1).ravel(), np.stack([first, first + 1], -1).ravel()
    starts = np.arange(rows * columns + 1, dtype=np.int32) * 2 * _VIEWS
    return sparse.csc_array((weights, rays, starts), shape=(_VIEWS * width, rows * columns))


def _ramp_filtered(projections: Floats) -> Floats:
    """Filter projections (views, rays, slices) with Shepp and Logan's kernel."""
    width = projections.shape[1]
    length = fft.next_fast_len(2 * width, real=True)
    offsets = np.fft.fftfreq(length, 1 / length)
    response = fft.rfft(2 / (np.pi**2 * (1 - 4 * offsets**2))).real.astype(np.float32)
    filtered: Floats = fft.irfft(fft.rfft(projections, length, axis=1) * response[:, None], length, axis=1)
    return filtered[:, :width]
