"""What a grid says about itself, and whether it covers what was measured."""

from collections.abc import Sequence

from rsa.core.arrays import Floats
from rsa.core.codes import Code
from rsa.core.findings import Finding, Severity
from rsa.core.reprs import counted
from rsa.geometry.camera import Camera
from rsa.geometry.intensifier import GridFit, IntensifierDistortion
from rsa.markers.beads import Bead, centres_px

# Chosen.
_MOST_RESIDUAL_PX, _AT_SIDE_PX = 0.5, 1024  # a larger image may have more in proportion
_MOST_LEFT_OUT = 0.35  # the rim cuts up to a quarter of a coarse grid's holes
_GAP_PITCHES, _GAP_OF_SIDE = 3.0, 0.25


def grid_findings(distortions: Sequence[IntensifierDistortion | None]) -> list[Finding]:
    """Report the residual of each image's grid, and warn of one that cannot be trusted."""
    findings = []
    for image, distortion in enumerate(distortions, start=1):
        if distortion is None or (grid := distortion.grid) is None:
            continue
        message = (
            f"The {grid.pattern} grid of image {image} shows up to {grid.largest_shift_px:.1f} pixels of distortion. "
            f"Its {grid.points} points leave a residual of {grid.residual_px:.3f} pixels RMS"
        )
        left_out = f", without {grid.left_out} that are cut off, covered or out of place." if grid.left_out else "."
        findings.append(Finding(Code.GRID_RESIDUAL, Severity.INFO, message + left_out))
        if fault := _fault(grid, max(distortion.shape)):
            advice = "Take it again, lying flat on the intensifier with nothing else in the beam."
            message = f"The grid of image {image} {fault}. {advice}"
            findings.append(Finding(Code.POOR_GRID, Severity.WARNING, message))
    return findings


def _fault(grid: GridFit, side_px: int) -> str:
    """Say what is wrong with a grid, if anything is."""
    if grid.residual_px > _MOST_RESIDUAL_PX * max(side_px / _AT_SIDE_PX, 1):
        return f"has points that lie {grid.residual_px:.2f} pixels RMS from any smooth distortion"
    if grid.left_out > _MOST_LEFT_OUT * (grid.points + grid.left_out):
        return f"has only {grid.points} usable points of {grid.points + grid.left_out}"
    if grid.widest_gap_px > max(_GAP_PITCHES * grid.pitch_px, _GAP_OF_SIDE * side_px):
        return f"has a gap {grid.widest_gap_px:.0f} pixels wide, in which the distortion is a guess"
    return ""


def uncovered(camera: Camera | None, stored_px: Floats) -> int:
    """Count the positions at which a camera's distortion is unknown. A pinhole has none."""
    return int((~camera.distortion.covers(stored_px)).sum()) if camera and camera.distortion else 0


def extrapolated(distortion: IntensifierDistortion | None, beads: Sequence[Bead]) -> list[Finding]:
    """Warn of the beads of one image whose undistorted positions are extrapolated."""
    if distortion is None or not (count := int((~distortion.covers(centres_px(beads))).sum())):
        return []
    message = (
        f"The grid does not reach {counted(count, 'bead')}, whose undistorted positions may be wrong. "
        "Use a grid that fills the field."
    )
    return [Finding(Code.OUTSIDE_GRID, Severity.WARNING, message)]


def cage_outside_grid(camera: Camera, markers_px: Floats, image: int) -> list[Finding]:
    """Warn if a camera rests on markers beyond its grid. `image` counts from 1."""
    if not (count := uncovered(camera, markers_px)):
        return []
    message = (
        f"The grid of image {image} does not reach {counted(count, 'calibration marker')}, so the camera may be "
        "wrong. Use a grid that fills the field."
    )
    return [Finding(Code.POOR_GRID, Severity.WARNING, message)]
