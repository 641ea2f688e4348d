"""A CT scan's voxels, and where they lie in the patient.

Patient coordinates are DICOM's, in millimetres: x to the patient's left, y to the back and z to the head.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rsa.core.arrays import Floats, Mask, lengths, unit

AIR_HU = -1024  # physics: the least value of a voxel that was scanned
NOT_SCANNED_HU = -32768  # chosen: the value of padding, such as the corners outside the reconstructed circle
PATIENT_AXES = "x,z,-y"  # the patient's left, head and front, as the setting `axes` names them


@dataclass(frozen=True, eq=False)
class Lattice:
    """Evenly spaced voxels. `patient_from_voxel` is 4x4, and takes a voxel's three indices to its centre.

    It may be sheared, as a tilted gantry's is, and of either handedness.
    """

    shape: tuple[int, ...]
    patient_from_voxel: Floats

    @property
    def steps_mm(self) -> Floats:
        """The distance between neighbours along each index."""
        return lengths(self.patient_from_voxel[:3, :3].T)

    @property
    def voxel_mm3(self) -> float:
        """One voxel's volume."""
        return abs(float(np.linalg.det(self.patient_from_voxel[:3, :3])))

    @property
    def slice_normal(self) -> Floats:
        """The unit vector square to the planes in which the first index is constant."""
        return unit(np.cross(self.patient_from_voxel[:3, 1], self.patient_from_voxel[:3, 2]))

    @property
    def corners_mm(self) -> Floats:
        """The centres of the eight outermost voxels."""
        return self.positions_mm(np.indices((2, 2, 2)).reshape(3, -1).T * (np.array(self.shape) - 1.0))

    def positions_mm(self, indices: NDArray[np.number]) -> Floats:
        """Where the voxels with these indices (..., 3) lie."""
        return np.asarray(indices @ self.patient_from_voxel[:3, :3].T + self.patient_from_voxel[:3, 3], float)

    def indices(self, positions_mm: Floats) -> Floats:
        """The indices, with their fractions, of positions (..., 3)."""
        voxel_from_patient = np.linalg.inv(self.patient_from_voxel)
        indices: Floats = positions_mm @ voxel_from_patient[:3, :3].T + voxel_from_patient[:3, 3]
        return indices


@dataclass(frozen=True, eq=False)
class Volume:
    """Hounsfield units, indexed by slice, row and column. A voxel is `NOT_SCANNED_HU`, or else at least `AIR_HU`.

    The first index always counts the slices as they were reconstructed, whichever way those run.
    """

    hu: NDArray[np.int16]
    patient_from_voxel: Floats

    @property
    def lattice(self) -> Lattice:
        """Where the voxels lie."""
        return Lattice(self.hu.shape, self.patient_from_voxel)

    def axial(self) -> "Volume":
        """The same with its first index along the body. Streaks lie across that, however the slices were stored."""
        along = int(np.abs(self.patient_from_voxel[2, :3] / self.lattice.steps_mm).argmax())
        order = [along, *(axis for axis in range(3) if axis != along)]
        return Volume(np.ascontiguousarray(self.hu.transpose(order)), self.patient_from_voxel[:, [*order, 3]])

    def scanned(self, positions_mm: Floats) -> Mask:
        """Which positions (n, 3) lie in a voxel that was scanned."""
        indices = np.rint(self.lattice.indices(positions_mm)).astype(int)
        within = np.asarray(((indices >= 0) & (indices < self.hu.shape)).all(1))
        within[within] = self.hu[tuple(indices[within].T)] != NOT_SCANNED_HU
        return within
