"""The stored formats, key by key. docs/files.md says what each key means.

These classes belong to the files, and not to the program: a key is never renamed or removed, whatever becomes of the
value that it is made from. A new key needs a new version, a default that says what its absence means, and a fixture.
"""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, FiniteFloat, ValidationError

from rsa.core.axes import Side
from rsa.core.findings import Severity, Status
from rsa.geometry.rigid import Rigid

EXAM_VERSION = 5
CORRECTIONS_VERSION = 3
CAMERA_VERSION = 1


def _as_lists(value: Any) -> Any:
    """Turn an array or a transform into nested lists."""
    value = value.matrix if isinstance(value, Rigid) else value
    return value.tolist() if isinstance(value, np.ndarray) else value


_Vector = Annotated[list[float], BeforeValidator(_as_lists)]
_Matrix = Annotated[list[list[float]], BeforeValidator(_as_lists)]


class _Stored(BaseModel):
    model_config = ConfigDict(from_attributes=True, defer_build=True)


class StoredFinding(_Stored):
    code: str
    severity: Severity
    message: str
    implant: str | None


class StoredSettings(_Stored):
    solver: str | None
    bead_centre: str
    max_mean_error_mm: float
    max_condition_number: float
    max_sd_mm: float
    max_sd_deg: float
    model_unit: str | None
    cage_unit: str | None
    camera_unit: str | None
    head: str | None
    seen_from: str | None
    # Since version 2.
    marker_set: str = "all"
    reference_visit: str | None = None
    axes: str = "x,y,z"
    reference_point_mm: dict[str, _Vector] = {}
    fictive_points_mm: dict[str, _Matrix] = {}
    # Since version 3.
    method: str = "default"


class StoredSource(_Stored):
    role: str
    sha256: str | None


class StoredProvenance(_Stored):
    version: str
    software: dict[str, str] = {}  # since version 5
    settings: StoredSettings
    inputs: list[StoredSource]


class StoredCorrection(_Stored):
    """A key that has its default is left out of the file."""

    kind: str
    reason: str
    clicks: list[tuple[int, float, float]] = []
    name: str | None = None
    radius_px: float | None = None
    cage_from_model: _Matrix | None = None
    warnings: list[str] = []
    time: str | None = None
    by: str | None = None  # since version 4 of exam.json, and 2 of corrections.json
    # Since version 5 of exam.json, and 3 of corrections.json.
    point_mm: _Vector | None = None
    radius_mm: float | None = None


class StoredRunnerUp(_Stored):
    cage_from_model: _Matrix
    support: float


class StoredShape(_Stored):
    """An elementary shape. The sizes that its kind lacks are null."""

    kind: Literal["stem", "cup", "head"]
    sphere_radius_mm: float
    opening_mm: float | None = None
    rounding_mm: float | None = None
    offset_mm: float | None = None
    length_mm: float | None = None
    sections_mm: _Matrix | None = None


class StoredImplant(_Stored):
    """Its edge points are in the array file, and so is its mesh unless it has a `shape`."""

    name: str
    status: Status
    cage_from_model: _Matrix | None
    contour_rms_mm: float | None
    edges_by_profile: bool = False  # since version 2
    support: float | None
    runner_up_support: float | None
    runners_up: list[StoredRunnerUp] = []  # since version 2
    model_centre_mm: _Vector
    covariance: _Matrix | None
    findings: list[StoredFinding]
    # Since version 4. Without a kind, the name and the mesh tell it.
    kind: str | None = None
    shape: StoredShape | None = None
    head: "StoredImplant | None" = None
    file: str = ""
    file_supports: dict[str, float] = {}
    alternatives: "list[StoredImplant]" = []


class StoredMarker(_Stored):
    id: str
    position_mm: _Vector
    covariance_mm2: _Matrix
    crossing_error_mm: float
    beads: tuple[int, int]
    label: str | None
    body: str | None
    ambiguous: bool


class StoredUnpaired(_Stored):
    view: int
    bead: int
    label: str | None


class StoredDistortion(_Stored):
    pattern: str
    width_px: float
    sd_px: float
    places_px: _Matrix
    shifts_px: _Matrix
    noise_px: _Vector


class StoredGridFit(_Stored):
    pattern: Literal["hexagonal", "square"]
    pitch_px: FiniteFloat
    points: int
    left_out: int
    residual_px: FiniteFloat
    largest_shift_px: FiniteFloat
    widest_gap_px: FiniteFloat


class StoredIntensifier(_Stored):
    grid: StoredGridFit | None
    shape: tuple[int, int]
    cover_px: list[tuple[float, float]]
    shifts_px: list[list[tuple[float, float]]]


class StoredCamera(_Stored):
    """A camera file."""

    format_version: int
    shape: tuple[int, int]
    projection: _Matrix
    findings: list[StoredFinding] = []
    distortion: StoredIntensifier | None


class StoredCageMarker(_Stored):
    id: str
    role: str
    bead: int
    residual_px: float
    residual_mm: float | None


class StoredBead(_Stored):
    x_px: float
    y_px: float
    sd_px: float
    radius_px: float
    contrast: float
    snr: float


class StoredView(_Stored):
    image: int
    shape: tuple[int, int]
    metal_is_dark: bool
    linear_greys: bool = False  # since version 2
    cage_view: int | None
    projection: _Matrix | None
    focus_mm: _Vector | None
    fiducial_rms_mm: float | None
    focus_rms_mm: float | None
    distortion: StoredDistortion | None = None  # since version 3
    intensifier: StoredIntensifier | None = None  # since version 5
    cage_markers: list[StoredCageMarker]
    beads: list[StoredBead]


class StoredAcquisition(_Stored):
    manufacturer: str | None
    model: str | None
    kv: float | None
    mas: float | None
    slice_thickness_mm: float | None
    slice_step_mm: float | None
    pixel_mm: float | None
    kernel: str | None
    artefact_reduction: str | None
    ctdi_vol_mgy: float | None


class StoredWanted(_Stored):
    name: str
    kind: str
    side: Side
    is_shape: bool


class StoredRegion(_Stored):
    shape: tuple[int, int, int]
    patient_from_voxel: _Matrix


class StoredSymmetry(_Stored):
    point_mm: _Vector
    axes: _Matrix


class StoredSphere(_Stored):
    centre_mm: _Vector
    radius_mm: float


class StoredScanBody(_Stored):
    """Its voxels are in the array file if it has a `region`, and so is its surface if it has a `centre_mm`."""

    name: str
    kind: str
    status: Status
    findings: list[StoredFinding]
    centre_mm: _Vector | None
    region: StoredRegion | None
    symmetry: StoredSymmetry | None
    sphere: StoredSphere | None
    pole: _Vector | None
    side_shown: Literal["left", "right"] | None = None


class StoredRegistration(_Stored):
    name: str
    status: Status
    findings: list[StoredFinding]
    followup_from_baseline: _Matrix | None
    covariance: _Matrix | None
    pivot_mm: _Vector | None
    correlation: float | None
    mean_error_mm: float | None
    part_centres_mm: _Matrix
    part_misses_mm: _Vector


class StoredScan(_Stored):
    acquisition: StoredAcquisition
    wanted: list[StoredWanted]
    bodies: list[StoredScanBody]
    registered: list[StoredRegistration]


class StoredExamination(_Stored):
    """`exam.json`, without the name of its array file. That holds `CONTOUR_ARRAYS` for each implant and view."""

    format_version: int
    status: Status
    findings: list[StoredFinding]
    provenance: StoredProvenance
    corrections: list[StoredCorrection] = []  # since version 2
    date: str | None
    side: str | None = None  # since version 3
    bodies: list[str]
    implants: list[StoredImplant]
    markers: list[StoredMarker]
    unpaired: list[StoredUnpaired]
    views: list[StoredView]
    scan: StoredScan | None = None  # since version 5


CONTOUR_ARRAYS = ("points_px", "normals", "sd_px", "model_points_mm")


class StoredLogEntry(StoredCorrection):
    """One of the `corrections` in `corrections.json`."""

    images: list[str]
    undone: str | None = None
    made_under: dict[str, str] = {}  # since version 3


def fault_in(error: Exception) -> str:
    """What is wrong with a stored file, in a few words."""
    if isinstance(error, ValidationError):
        return f"{'.'.join(map(str, error.errors()[0]['loc']))}: {error.errors()[0]['msg']}"
    return repr(error)
