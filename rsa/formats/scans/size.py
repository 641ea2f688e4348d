"""Whether a scan's lattice can be read and measured."""

import math

import numpy as np

from rsa.core.codes import Code
from rsa.core.errors import InputError
from rsa.core.findings import Finding, Severity
from rsa.core.limits import MAX_VOXELS
from rsa.imaging.scan import Acquisition
from rsa.imaging.volume import Lattice

FEWEST_SLICES = 5  # chosen: fewer are a localiser, a test slice or a stray file

_STEPS_MM = (0.01, 25.0)  # physics: the voxels of every clinical scanner lie between
_FLATTEST_VOXEL = 0.5  # physics: a voxel's volume over that of a box with its sides. No gantry tilts by 60 degrees
_THIN_MM = 1.5  # chosen: protocols for migration ask for 1 mm or less
_THICKEST_MM = 3.5  # chosen: beyond this a tray or a cortex is thinner than a slice


def require_within_limit(shape: tuple[int, ...]) -> None:
    """Refuse more voxels than the limit. The shape is slices, rows and columns."""
    if math.prod(shape) > MAX_VOXELS:
        raise InputError(
            f"{shape[0]} slices of {shape[2]} by {shape[1]} are over the limit of {MAX_VOXELS / 10**9:g} billion "
            "voxels. Export only the slices around the joint."
        )


def require_usable(lattice: Lattice) -> None:
    """Refuse a lattice that is too large, or that no scanner makes."""
    require_within_limit(lattice.shape)
    if not np.isfinite(lattice.patient_from_voxel).all():
        raise InputError("the header is damaged: the voxels' positions are not numbers. Export the scan again.")
    steps_mm = lattice.steps_mm
    if steps_mm.min() < _STEPS_MM[0] or steps_mm.max() > _STEPS_MM[1]:
        raise InputError(
            f"its voxels would measure {' by '.join(f'{step_mm:.3g}' for step_mm in steps_mm[::-1])} mm, so the "
            "header is damaged or has another unit, such as metres. Export the original series as DICOM."
        )
    if lattice.voxel_mm3 < _FLATTEST_VOXEL * steps_mm.prod():
        raise InputError("the slices' positions do not fit their orientation. Export the original series as DICOM.")


def coarseness_mm(acquisition: Acquisition) -> float:
    """The slices' thickness or their step, whichever is more."""
    return max(acquisition.slice_thickness_mm or 0.0, acquisition.slice_step_mm or 0.0)


def thick_slices(usual_mm: float, most_mm: float = 0.0, is_uneven: bool = False) -> tuple[Finding, ...]:
    """Say so if the slices' thickness or step, as it usually is and at its most, costs precision."""
    most_mm = max(usual_mm, most_mm)
    if most_mm <= _THIN_MM and not is_uneven:
        return ()
    is_doubt = most_mm > _THICKEST_MM
    if is_uneven or most_mm > usual_mm:
        cause, remedy = f"The slices are uneven, and up to {most_mm:.3g} mm thick or apart", "even slices"
    else:
        cause, remedy = f"The slices are {most_mm:.3g} mm thick or apart", "slices"
    effect = "too coarse to trust the result" if is_doubt else "which costs precision"
    message = f"{cause}, {effect}. Ask for {remedy} of 1 mm or less."
    return (Finding(Code.THICK_SLICES, Severity.WARNING if is_doubt else Severity.INFO, message),)
