"""Cut a volume in the patient's three planes, as a radiologist looks at them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from rsa.core.arrays import Floats
from rsa.geometry.rigid import Rigid
from rsa.imaging.volume import AIR_HU, NOT_SCANNED_HU, Lattice, Volume

Samples = NDArray[np.float32]


@dataclass(frozen=True)
class Plane:
    """Which of the patient's axes run to a picture's right and down it, and which one crosses it.

    The picture's x is the patient's coordinate `across`, and its y is `down_sign` times the coordinate `down`.
    `letters` name the directions at its left, right, top and bottom.
    """

    name: str
    across: int
    down: int
    down_sign: int
    through: int
    letters: str

    def on_picture_mm(self, positions_mm: Floats) -> Floats:
        """Project positions (..., 3) to the picture's x and y."""
        return np.stack([positions_mm[..., self.across], self.down_sign * positions_mm[..., self.down]], axis=-1)


# Seen from the feet, from the front, and from the patient's left.
PLANES = {
    "axial": Plane("axial", across=0, down=1, down_sign=1, through=2, letters="RLAP"),
    "coronal": Plane("coronal", across=0, down=2, down_sign=-1, through=1, letters="RLHF"),
    "sagittal": Plane("sagittal", across=1, down=2, down_sign=-1, through=0, letters="APHF"),
}


@dataclass(frozen=True, eq=False)
class Cut:
    """A rectangle of square pixels in one plane of the baseline, whose middle is at `centre_mm`."""

    plane: Plane
    centre_mm: Floats
    width_mm: float
    height_mm: float
    pixel_mm: float

    @property
    def shape(self) -> tuple[int, int]:
        """Its rows and columns, which cover at least its height and its width."""
        rows, columns = np.ceil(np.array([self.height_mm, self.width_mm]) / self.pixel_mm - 1e-6)
        return max(int(rows), 2), max(int(columns), 2)

    @property
    def box_mm(self) -> tuple[float, float, float, float]:
        """The left and top edges of its pixels in the picture's x and y, and their whole width and height."""
        size_mm = np.array(self.shape[::-1]) * self.pixel_mm
        left_mm, top_mm = (self.plane.on_picture_mm(self.centre_mm) - size_mm / 2).tolist()
        return left_mm, top_mm, float(size_mm[0]), float(size_mm[1])

    @property
    def patient_from_pixel(self) -> Floats:
        """The 4x4 matrix that takes a pixel's indices (0, row, column) to its centre."""
        matrix = np.zeros((4, 4))
        matrix[self.plane.down, 1] = self.plane.down_sign * self.pixel_mm
        matrix[self.plane.across, 2] = self.pixel_mm
        matrix[:3, 3] = self.centre_mm - matrix[:3, 1:3] @ (np.array(self.shape) - 1) / 2
        matrix[3, 3] = 1
        return matrix


def cut_hu(volume: Volume, cut: Cut, volume_from_baseline: Rigid | None = None) -> Samples:
    """Sample a scan in a cut of the baseline. What was not scanned is NaN.

    With a body's motion from the baseline, a follow-up is shown aligned on that body.
    """
    patient_from_pixel = cut.patient_from_pixel
    if volume_from_baseline is not None:
        patient_from_pixel = volume_from_baseline.matrix @ patient_from_pixel
    hu = sampled(volume.hu, volume.lattice, patient_from_pixel, cut.shape, NOT_SCANNED_HU)
    hu[hu < AIR_HU - 1] = np.nan
    return hu


def sampled(
    voxels: NDArray[np.integer], lattice: Lattice, patient_from_pixel: Floats, shape: tuple[int, int], outside: int
) -> Samples:
    """Interpolate voxels linearly at a picture's pixels, which have the value `outside` beyond the outermost."""
    voxel_from_pixel = np.linalg.solve(lattice.patient_from_voxel, patient_from_pixel)
    # Without the rounding, a plane through the first or the last slice may fall just outside it.
    matrix, offset = voxel_from_pixel[:3, :3].round(12), voxel_from_pixel[:3, 3].round(7)
    samples = ndimage.affine_transform(voxels, matrix, offset, (1, *shape), output=np.float32, order=1, cval=outside)
    return samples.reshape(shape)


def bounds_mm(lattice: Lattice) -> Floats:
    """The least and the greatest (2, 3) of a lattice's patient coordinates."""
    corners_mm = lattice.corners_mm
    return np.array([corners_mm.min(0), corners_mm.max(0)])
