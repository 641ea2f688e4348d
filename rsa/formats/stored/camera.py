"""Our own camera file, in JSON: the projection, any distortion, and what speaks against the calibration."""

import json
import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass

import numpy as np

from rsa.core.errors import InputError
from rsa.core.findings import Finding, Severity
from rsa.formats.files import json_bytes
from rsa.formats.stored.schema import CAMERA_VERSION, StoredCamera, StoredIntensifier, fault_in
from rsa.geometry.camera import Camera
from rsa.geometry.intensifier import GridFit, IntensifierDistortion

_LIST_OF_NUMBERS = re.compile(rb"\[\n[-+.,\de\s]+\]")


@dataclass(frozen=True, eq=False)
class CameraFile:
    """A camera in millimetres, the rows and columns of its images, and the warnings of its calibration."""

    camera: Camera
    shape: tuple[int, int]
    doubts: tuple[Finding, ...]


def camera_json(camera: Camera, shape: Sequence[int], findings: Sequence[Finding] = ()) -> bytes:
    """Return the file's content. It keeps the warnings among the findings, which all that uses it then inherits."""
    if camera.distortion and camera.distortion.shape != tuple(shape):
        raise InputError(f"The camera's distortion is for images of shape {camera.distortion.shape}, not {shape}.")
    record = {
        "format_version": CAMERA_VERSION,
        "shape": tuple(shape),
        "projection": camera.projection,
        "findings": [finding for finding in findings if finding.severity is Severity.WARNING],
        "distortion": camera.distortion and asdict(camera.distortion),
    }
    text = json_bytes(StoredCamera.model_validate(record).model_dump())
    return _LIST_OF_NUMBERS.sub(lambda numbers: json_bytes(json.loads(numbers[0]), None), text) + b"\n"


def parse_camera_json(text: str) -> CameraFile:
    """Read the file's content. Raises InputError if it is no whole camera."""
    try:
        record = json.loads(text)
        if "projection" not in record:
            raise InputError("this JSON file is no camera. Give one that rsa calibrate has written.")
        if record["format_version"] not in range(1, CAMERA_VERSION + 1):
            raise InputError(f"format version {record['format_version']} is unknown. Upgrade rsa-migration.")
        stored = StoredCamera.model_validate(record)
        camera = Camera(np.array(stored.projection), intensifier_from_record(stored.distortion))
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, RecursionError) as error:
        raise InputError(f"this is not a whole camera ({fault_in(error)}). Calibrate again.") from error
    if camera.distortion and camera.distortion.shape != stored.shape:
        raise InputError("the camera and its distortion are for images of different sizes. Calibrate again.")
    return CameraFile(camera, stored.shape, tuple(Finding(**vars(finding)) for finding in stored.findings))


def intensifier_from_record(stored: StoredIntensifier | None) -> IntensifierDistortion | None:
    """Rebuild a distortion, if there is one."""
    if stored is None:
        return None
    grid = GridFit(**vars(stored.grid)) if stored.grid else None
    return IntensifierDistortion(stored.shape, tuple(map(tuple, stored.shifts_px)), tuple(stored.cover_px), grid)
