"""From a slice's stored values to Hounsfield units, and whether a volume's values can be those."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rsa.core.arrays import Mask
from rsa.core.codes import Code
from rsa.core.errors import InputError
from rsa.core.findings import Finding, Severity
from rsa.imaging.stacking import Plane
from rsa.imaging.volume import AIR_HU, NOT_SCANNED_HU

_MOST_HU = np.iinfo(np.int16).max
_SAMPLED_VOXELS = 200_000  # numerical
_NARROWEST_RANGE_HU = 256  # physics: more lies between fat and bone, and no more fits in a picture of 8 bits
_FAT_HU = -30  # physics: fat lies below this, and every scan of a limb holds some, or air


def hounsfield(values: NDArray[Any], slope: float, intercept: float, padding: tuple[int, int] | None = None) -> Plane:
    """Rescale a slice. `padding` is the least and the most stored value that the header says were not scanned."""
    with np.errstate(over="ignore", invalid="ignore"):
        scaled = values.astype(np.float32)
        scaled *= slope
        scaled += intercept
    unscanned = _unscanned(values, scaled, padding)
    if values.dtype.kind == "f":
        scaled[~np.isfinite(scaled)] = np.nan
    np.rint(scaled.clip(AIR_HU, _MOST_HU, out=scaled), out=scaled)
    scaled[np.isnan(scaled)] = NOT_SCANNED_HU
    hu = scaled.astype(np.int16)
    if unscanned is not None:
        hu[unscanned] = NOT_SCANNED_HU
    return hu


def doubts_about_values(hu: NDArray[np.int16]) -> tuple[Finding, ...]:
    """Doubt values that are shifted from Hounsfield's scale. Raises InputError for those that cannot be on it."""
    stride = max(1, round((hu.size / _SAMPLED_VOXELS) ** (1 / 3)))
    sample = hu[::stride, ::stride, ::stride]
    scanned = sample[sample != NOT_SCANNED_HU]
    if not scanned.size or scanned.min() == hu.max():
        raise InputError("the scan is blank: all its voxels are equal. Export it again.")
    least = int(scanned.min())
    if int(scanned.max()) - least < _NARROWEST_RANGE_HU and (most := int(hu.max())) - least < _NARROWEST_RANGE_HU:
        raise InputError(
            f"its values run from {least} to {most}, so they are not Hounsfield units. It may be a mask, or have been "
            "windowed or normalised. Export the original series as DICOM."
        )
    if least < _FAT_HU:
        return ()
    message = (
        f"The scan's lowest value is {least}, where air has -1000 and fat -100, so its values may not be Hounsfield "
        "units. Export the original series as DICOM."
    )
    return (Finding(Code.SCAN_DOUBTED, Severity.WARNING, message, facts="values"),)


def _unscanned(values: NDArray[Any], scaled: NDArray[np.float32], padding: tuple[int, int] | None) -> Mask | None:
    """Mark the padding. Where the header names none, it is a value below air's that fills two corners or more."""
    if padding and (declared := (values >= padding[0]) & (values <= padding[1])).any():
        return _from_the_edges(declared)
    corners = np.sort(scaled[[0, 0, -1, -1], [0, -1, 0, -1]])
    return _from_the_edges(scaled == corners[0]) if corners[0] == corners[1] < AIR_HU else None


def _from_the_edges(marked: Mask) -> Mask:
    """Keep what reaches either end of its row. A dark streak beside metal may have the padding's value too."""
    count = marked.shape[1]
    columns = np.arange(count, dtype=np.int32)
    starts = np.where(marked.all(axis=1), count, marked.argmin(axis=1)).astype(np.int32)
    stops = (count - marked[:, ::-1].argmin(axis=1)).astype(np.int32)
    kept: Mask = (columns < starts[:, None]) | (columns >= stops[:, None])
    return kept
