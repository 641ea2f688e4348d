"""A part of a scan, windowed and blurred, which can be read between its voxels."""

import math
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from rsa.core.arrays import Floats, Ints, Mask
from rsa.core.compiling.loops import IndexVector, Matrix, Stack32, compiled, compiled_part
from rsa.imaging.volume import NOT_SCANNED_HU, Lattice, Volume

Window = tuple[float, float]  # the least and the greatest Hounsfield units that are told apart
_ShortStack = Annotated[Ints, np.int16, 3]

# Physics: the variance that a voxel's own width and a cubic B-spline add to a blur, in squared steps.
_OWN_VARIANCE = 1 / 12 + 1 / 3
_LEAST_BLUR = 0.3  # numerical: in steps; a narrower Gaussian changes nothing
_LEAST_VOXELS = 2  # numerical: along each axis


@dataclass(frozen=True, eq=False)
class Field:
    """Hounsfield units on a lattice. They are NaN where nothing was scanned."""

    hu: Floats
    patient_from_voxel: Floats

    @property
    def lattice(self) -> Lattice:
        """Where the voxels lie."""
        return Lattice(self.hu.shape, self.patient_from_voxel)

    def at(self, positions_mm: Floats) -> tuple[Floats, Floats]:
        """The values (n,) and their gradients per mm (n, 3), by a cubic B-spline. Outside, the last voxels go on."""
        sampled = _spline_samples(self.hu, self.lattice.indices(positions_mm))
        return sampled[:, 0], sampled[:, 1:] @ np.linalg.inv(self.patient_from_voxel[:3, :3])

    def covers(self, positions_mm: Floats, margin_mm: float = 0.0) -> Mask:
        """Which positions lie at least a margin inside the outermost voxels."""
        indices, margins = self.lattice.indices(positions_mm), margin_mm / self.lattice.steps_mm
        inside: Mask = ((indices >= margins) & (indices <= np.array(self.hu.shape) - 1 - margins)).all(-1)
        return inside

    def filled(self, hu: float) -> "Field":
        """The same with a value where nothing was scanned."""
        return Field(np.where(np.isnan(self.hu), np.float32(hu), self.hu), self.patient_from_voxel)

    def blurred(self, blur_mm: float) -> "Field":
        """The field with a Gaussian blur. With the voxels' and the spline's own, it has this SD in every direction."""
        import cv2

        variances = np.square(blur_mm / self.lattice.steps_mm) - _OWN_VARIANCE
        kernels = [_gaussian(math.sqrt(max(variance, 0))) for variance in variances]
        hu = np.empty_like(self.hu)
        for index, image in enumerate(self.hu):
            hu[index] = cv2.sepFilter2D(image, -1, kernels[2], kernels[1], borderType=cv2.BORDER_REPLICATE)
        along = cv2.sepFilter2D(hu.reshape(len(hu), -1), -1, _gaussian(0), kernels[0], borderType=cv2.BORDER_REPLICATE)
        return Field(np.asarray(along, np.float32).reshape(hu.shape), self.patient_from_voxel)


def least_blur_mm(*volumes: Volume) -> float:
    """The least blur that can be the same in every direction of all these scans."""
    return math.sqrt(_OWN_VARIANCE) * max(float(volume.lattice.steps_mm.max()) for volume in volumes)


def cut(
    volume: Volume, window: Window, step_mm: float | Floats, around_mm: Floats | None = None, margin_mm: float = 0
) -> Field:
    """The box around some points, or else the whole scan. Voxels are windowed, and then averaged up to about a step."""
    lattice, size = volume.lattice, np.array(volume.hu.shape)
    factors = np.clip(np.rint(step_mm / lattice.steps_mm), 1, np.maximum(size // _LEAST_VOXELS, 1)).astype(int)
    first, last = np.zeros(3), size - 1.0
    if around_mm is not None:
        indices = lattice.indices(around_mm)
        margins = margin_mm * np.linalg.norm(np.linalg.inv(volume.patient_from_voxel[:3, :3]), axis=1)
        first, last = np.floor(indices.min(0) - margins), np.ceil(indices.max(0) + margins)
    start = np.clip(first, 0, np.maximum(size - _LEAST_VOXELS * factors, 0)).astype(int)
    counts = np.clip(np.ceil((last + 1 - start) / factors), _LEAST_VOXELS, (size - start) // factors).astype(int)
    voxel_from_bin = np.diag([*factors, 1.0])
    voxel_from_bin[:3, 3] = start + (factors - 1) / 2
    return Field(_binned(volume.hu, start, counts, factors, *window), volume.patient_from_voxel @ voxel_from_bin)


def _gaussian(sd: float) -> Floats:
    """A Gaussian kernel of an SD in steps."""
    if sd < _LEAST_BLUR:
        return np.ones(1, np.float32)
    reach = math.ceil(3 * sd)
    weights = np.exp(-0.5 * np.square(np.arange(-reach, reach + 1) / sd))
    kernel: Floats = (weights / weights.sum()).astype(np.float32)
    return kernel


@compiled
def _binned(
    hu: _ShortStack, start: IndexVector, counts: IndexVector, factors: IndexVector, low: float, high: float
) -> Floats:
    """The means of blocks of windowed voxels. A block that holds padding is NaN."""
    out = np.empty((counts[0], counts[1], counts[2]), np.float32)
    line = np.empty(counts[2] * factors[2], np.float32)
    least, most, unknown = np.float32(low), np.float32(high), np.float32(np.nan)
    share = np.float32(1 / (factors[0] * factors[1] * factors[2]))
    for k in range(counts[0]):
        for j in range(counts[1]):
            for i in range(len(line)):
                line[i] = 0
            for a in range(factors[0]):
                for b in range(factors[1]):
                    row = hu[start[0] + k * factors[0] + a, start[1] + j * factors[1] + b, start[2] :]
                    for i in range(len(line)):
                        value = min(max(np.float32(row[i]), least), most)
                        line[i] += unknown if row[i] == NOT_SCANNED_HU else value
            for i in range(counts[2]):
                total = np.float32(0)
                for c in range(factors[2]):
                    total += line[i * factors[2] + c]
                out[k, j, i] = total * share
    return out


@compiled_part
def _spline_taps(index: float, size: int, taps: Ints, weights: Floats, slopes: Floats) -> None:
    """Write the four voxels along one axis that a cubic B-spline reads, their weights, and those weights' slopes."""
    within = min(index, size + 1.0) if index > -2.0 else -2.0  # also for NaN
    whole = math.floor(within)
    t = within - whole
    u = 1 - t
    for tap in range(4):
        taps[tap] = min(max(whole - 1 + tap, 0), size - 1)
    weights[0], weights[3] = u * u * u / 6, t * t * t / 6
    weights[1], weights[2] = 2 / 3 - t * t * (1 - t / 2), 2 / 3 - u * u * (1 - u / 2)
    slopes[0], slopes[3] = -u * u / 2, t * t / 2
    slopes[1], slopes[2] = t * (1.5 * t - 2), u * (2 - 1.5 * u)


@compiled
def _spline_samples(hu: Stack32, indices: Matrix) -> Floats:
    """(n, 4): the value at each position, and its slope along each index."""
    out = np.empty((len(indices), 4))
    ks, js, columns = np.empty(4, np.int64), np.empty(4, np.int64), np.empty(4, np.int64)
    wk, wj, wi, sk, sj, si = np.empty(4), np.empty(4), np.empty(4), np.empty(4), np.empty(4), np.empty(4)
    for n in range(len(indices)):
        _spline_taps(indices[n, 0], hu.shape[0], ks, wk, sk)
        _spline_taps(indices[n, 1], hu.shape[1], js, wj, sj)
        _spline_taps(indices[n, 2], hu.shape[2], columns, wi, si)
        value = along_k = along_j = along_i = 0.0
        for a in range(4):
            for b in range(4):
                line = slope = 0.0
                for c in range(4):
                    voxel = hu[ks[a], js[b], columns[c]]
                    line += wi[c] * voxel
                    slope += si[c] * voxel
                value += wk[a] * wj[b] * line
                along_k += sk[a] * wj[b] * line
                along_j += wk[a] * sj[b] * line
                along_i += wk[a] * wj[b] * slope
        out[n, 0], out[n, 1], out[n, 2], out[n, 3] = value, along_k, along_j, along_i
    return out
