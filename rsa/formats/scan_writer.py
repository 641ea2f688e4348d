"""A simulated CT scan as a folder of DICOM slices. The same input gives the same bytes."""

import hashlib
import io
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Literal

import numpy as np
from pydicom import Dataset, uid

from rsa.core.arrays import Floats
from rsa.formats.files import write_bytes
from rsa.imaging.volume import AIR_HU, Volume

_TIME = "120000"
# The standard wants these present even where they are unknown.
_UNKNOWN = (
    "AccessionNumber",
    "AcquisitionNumber",
    "PatientBirthDate",
    "PatientSex",
    "PositionReferenceIndicator",
    "ReferringPhysicianName",
)


@dataclass(frozen=True)
class ScanDetails:
    """What the headers say about one scan. `patient` is a code."""

    patient: str
    visit: str
    day: date
    side: Literal["right", "left"]
    joint: Literal["knee", "hip"]


def write_scan(folder: Path, volume: Volume, details: ScanDetails) -> None:
    """Write one series, with a file for each slice. The volume's rows and columns must be at right angles."""
    # Identifiers come from the content, so that two simulated studies never share one.
    content = [repr(details), hashlib.sha256(volume.hu.tobytes()).hexdigest()]
    dataset = _header(volume, details)
    for keyword in ("StudyInstanceUID", "SeriesInstanceUID", "FrameOfReferenceUID"):
        setattr(dataset, keyword, uid.generate_uid(entropy_srcs=[*content, keyword]))
    stored = (np.maximum(volume.hu, AIR_HU).astype(np.int32) - AIR_HU).astype("<u2")
    dataset.set_pixel_data(stored[0], "MONOCHROME2", 12 if stored.max() < 2**12 else 16, generate_instance_uid=False)
    for index, pixels in enumerate(stored):
        dataset.SOPInstanceUID = uid.generate_uid(entropy_srcs=[*content, f"slice {index}"])
        dataset.InstanceNumber = index + 1
        dataset.ImagePositionPatient = _decimals(volume.lattice.positions_mm(np.array([index, 0, 0])))
        dataset.PixelData = pixels.tobytes()
        buffer = io.BytesIO()
        dataset.save_as(buffer, enforce_file_format=True)
        write_bytes(folder / f"{index + 1:04}.dcm", buffer.getvalue())


def _header(volume: Volume, details: ScanDetails) -> Dataset:
    """Return the tags that all slices share."""
    steps_mm = volume.lattice.steps_mm
    _, down, across = volume.patient_from_voxel[:3, :3].T / steps_mm[:, None]
    day = details.day.strftime("%Y%m%d")
    values = {
        "SOPClassUID": uid.CTImageStorage,
        "Modality": "CT",
        "ImageType": ["ORIGINAL", "PRIMARY", "AXIAL"],
        "Manufacturer": "rsa simulate",
        "SeriesDescription": "Simulated CT",
        "PatientName": details.patient,
        "PatientID": details.patient,
        "PatientPosition": "FFS",
        "StudyID": details.visit,
        "StudyDate": day,
        "StudyTime": _TIME,
        "SeriesNumber": 1,
        "BodyPartExamined": details.joint.upper(),
        "Laterality": details.side[0].upper(),
        "KVP": 120,
        "ConvolutionKernel": "GAUSSIAN",
        "SliceThickness": _decimals(steps_mm)[0],
        "PixelSpacing": _decimals(steps_mm[1:]),
        "ImageOrientationPatient": _decimals(np.concatenate([across, down])),
        "RescaleIntercept": AIR_HU,
        "RescaleSlope": 1,
        "WindowCenter": 500,
        "WindowWidth": 2000,
    }
    dataset = Dataset()
    for keyword, value in (dict.fromkeys(_UNKNOWN) | values).items():
        setattr(dataset, keyword, value)
    return dataset


def _decimals(values: Floats) -> list[str]:
    """Return numbers as text that fits DICOM's 16 characters."""
    return [f"{value:.9g}" for value in values]
