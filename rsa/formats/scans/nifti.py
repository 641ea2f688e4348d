"""A scan in one NIfTI-1 or NIfTI-2 file, which may be gzipped. nibabel reads its header."""

import gzip
import zlib
from contextlib import suppress
from dataclasses import dataclass
from io import BufferedIOBase, BufferedReader
from pathlib import Path
from typing import Any

import numpy as np

from rsa.core.arrays import Floats, lengths, unit
from rsa.core.codes import Code
from rsa.core.errors import InputError
from rsa.core.findings import Finding, Severity
from rsa.formats.files import size_of
from rsa.formats.images.header import ImageHeader
from rsa.formats.scans.decoding import DAMAGED, decoding
from rsa.formats.scans.header import ScanHeader
from rsa.formats.scans.hounsfield import hounsfield
from rsa.formats.scans.size import FEWEST_SLICES, require_usable, thick_slices
from rsa.imaging.scan import Acquisition
from rsa.imaging.volume import Lattice, Volume

_GZIP = b"\x1f\x8b"
_NIFTI_1_BYTES, _NIFTI_2_BYTES = 348, 540
_PATIENT_FROM_WORLD = np.diag([-1.0, -1.0, 1.0, 1.0])  # NIfTI's x runs to the right, and its y to the front
_MM_PER_UNIT = {1: 1000.0, 3: 0.001}  # by the code of metres and of micrometres; any other is taken for millimetres
_SAME_PLACE_MM = 0.5  # chosen: a quaternion in single precision may miss a far corner by a few tenths
_LEAST_SHEAR = 1e-3  # numerical
_MOST_DEFLATION = 1032  # physics: of the deflate format
_CHUNK_BYTES = 2**22


@dataclass(frozen=True, eq=False)
class Nifti:
    """One volume of a file, whose voxels begin at the byte `start`.

    `axes` are the file's axes in the order of the volume's, with the one that runs from foot to head first.
    """

    header: ScanHeader
    start: int
    cell: np.dtype[Any]
    axes: tuple[int, ...]
    slope: float
    intercept: float

    def volume(self) -> Volume:
        """Read the voxels, one plane at a time."""
        lattice = self.header.lattice
        with decoding(self.header.files[0]) as file:
            hu = np.empty(lattice.shape, np.int16)
            stream = _unzipped(file)
            stream.seek(self.start)
            for plane in hu.transpose(np.argsort(self.axes)[::-1]):
                values = np.frombuffer(stream.read(plane.size * self.cell.itemsize), self.cell)
                plane[...] = hounsfield(values.reshape(plane.shape), self.slope, self.intercept)
            while stream is not file and stream.read(_CHUNK_BYTES):  # gzip checks its sum only at the end
                pass
        return Volume(hu, lattice.patient_from_voxel)


def is_nifti(path: Path) -> bool:
    """Whether a file begins as NIfTI does, whatever its name."""
    with suppress(OSError, ValueError, EOFError, zlib.error), path.open("rb") as file:
        start = _unzipped(file).read(_NIFTI_1_BYTES)
        return start[-4:] in (b"n+1\0", b"ni1\0") or start[4:8] in (b"n+2\0", b"ni2\0")
    return False


def read_nifti(path: Path, name: str | None) -> Nifti:
    """Read a file's header. `name` is the number of one of its several volumes, from 1."""
    from nibabel.nifti1 import Nifti1Header
    from nibabel.nifti2 import Nifti2Header

    with decoding(path) as file:
        stream = _unzipped(file)
        block = stream.read(_NIFTI_2_BYTES)
        kind: Any = Nifti2Header if block[4:5] == b"n" else Nifti1Header
        stated = kind(block[: kind.sizeof_hdr], check=False)
        if b"+" not in stated["magic"].item():
            raise InputError("this is the header of a pair of files. Save the scan as one .nii or .nii.gz file.")
        shape, cell = tuple(map(int, stated.get_data_shape())), stated.get_data_dtype()
        if len(shape) < 3 or min(shape[:3]) < FEWEST_SLICES or cell.kind not in "iuf":
            raise InputError("it holds no volume of grey values. Give the whole CT scan.")
        number = _volume_number(int(np.prod(shape[3:], dtype=object)), name)
        patient_from_file, findings = _placed(stated, shape[:3])
        axes = _axes(patient_from_file)
        lattice = Lattice(tuple(shape[axis] for axis in axes), patient_from_file[:, [*axes, 3]])
        require_usable(lattice)
        volume_bytes = shape[0] * shape[1] * shape[2] * cell.itemsize
        start = max(int(stated.get_data_offset()), kind.single_vox_offset) + number * volume_bytes
        if start + volume_bytes > size_of(file) * (1 if stream is file else _MOST_DEFLATION):
            raise InputError(DAMAGED)
        slope, intercept = stated.get_slope_inter()
    steps_mm = lattice.steps_mm
    step_mm = lattice.voxel_mm3 / float(lengths(np.cross(*lattice.patient_from_voxel[:3, 1:3].T)))
    header = ScanHeader(
        files=(path,),
        lattice=lattice,
        acquisition=Acquisition(slice_step_mm=round(step_mm, 3), pixel_mm=round(float(steps_mm[1:].max()), 4)),
        image=ImageHeader(shape=(lattice.shape[1], lattice.shape[2])),
        findings=(*findings, *thick_slices(round(max(step_mm, *steps_mm[1:]), 3))),
    )
    return Nifti(header, start, cell, axes, slope or 1.0, intercept or 0.0)


def _unzipped(file: BufferedReader) -> BufferedIOBase:
    """The file's content, inflated as it is read if it is gzipped."""
    return gzip.GzipFile(fileobj=file) if file.peek(2).startswith(_GZIP) else file


def _volume_number(count: int, name: str | None) -> int:
    """Which of a file's volumes is meant, from 0."""
    if name is None and count == 1:
        return 0
    if name is not None and name.isdigit() and 1 <= int(name) <= count:
        return int(name) - 1
    if count == 1:
        raise InputError(f"the file holds one volume. Give it without #{name}.")
    raise InputError(f"the file holds {count} volumes. Say which to use, with #1 to #{count} after its path.")


def _placed(stated: Any, shape: tuple[int, ...]) -> tuple[Floats, tuple[Finding, ...]]:
    """Where the file's voxels lie in the patient: by the sform, which alone can hold a tilt, or else by the qform."""
    scale = np.diag([*[_MM_PER_UNIT.get(int(stated["xyzt_units"]) % 8, 1.0)] * 3, 1.0])
    forms = [stated.get_sform()] if stated["sform_code"] > 0 else []
    if stated["qform_code"] > 0:
        stated["pixdim"][0] = -1 if stated["pixdim"][0] < 0 else 1  # the standard takes 0 for 1, and nibabel does not
        forms.append(stated.get_qform())
    if not forms:
        raise InputError(
            "it has neither an sform nor a qform, so nothing tells the patient's left from right. Give the DICOM "
            "series, or convert it again."
        )
    used, other = (Lattice(shape, _PATIENT_FROM_WORLD @ scale @ form) for form in (forms[0], forms[-1]))
    directions = unit(used.patient_from_voxel[:3, :3].T)
    if np.abs(directions @ directions.T - np.eye(3)).max() > _LEAST_SHEAR:
        # A qform can only come near a sheared sform, but it can still be its mirror image.
        agree = np.linalg.det(used.patient_from_voxel) * np.linalg.det(other.patient_from_voxel) > 0
    else:
        agree = lengths(used.corners_mm - other.corners_mm).max() <= _SAME_PLACE_MM
    message = (
        "The NIfTI file's sform and qform put the scan in different places, so its axes or its side may be wrong. The "
        "sform was used. Give the DICOM series, or convert it again."
    )
    doubts = () if agree else (Finding(Code.SCAN_DOUBTED, Severity.WARNING, message, facts="forms"),)
    return used.patient_from_voxel, doubts


def _axes(patient_from_file: Floats) -> tuple[int, ...]:
    """Order the file's axes. A converter may have turned the slices, which a scanner makes across the body."""
    along = int(np.abs(unit(patient_from_file[:3, :3].T)[:, 2]).argmax())
    return (along, *(axis for axis in (2, 1, 0) if axis != along))
