"""The second step of an examination: each view's camera, from the cage's markers or as given."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from rsa.calibration.cage import Cage, positions_mm
from rsa.calibration.grid.caged import calibrate_through_grids
from rsa.calibration.names import MarkerName
from rsa.calibration.stereo import calibrate_with_names
from rsa.calibration.views import ExaminedView, calibrated_views
from rsa.core.arrays import lengths
from rsa.core.codes import OF_CALIBRATION
from rsa.core.findings import Finding
from rsa.markers.beads import centres_px
from rsa.pipeline.corrections.bead_edits import BeadEdits
from rsa.pipeline.inputs import Inputs


def with_cameras(edits: BeadEdits, inputs: Inputs) -> tuple[tuple[ExaminedView, ...], Sequence[Finding]]:
    """The calibrated views, and what speaks against them. Raises MeasurementError if the cage is not found."""
    plain, cage, automatic = edits.views, inputs.geometry, inputs.automatic
    if not isinstance(cage, Cage):
        return tuple(replace(view, camera=camera) for view, camera in zip(plain, cage, strict=True)), ()
    if automatic and not edits.cage_markers and not any(_cage_changed(cage, v, edits) for v in automatic.views):
        findings = [finding for finding in automatic.findings if finding.code in OF_CALIBRATION]
        findings = [finding for finding in findings if finding not in inputs.camera_findings]
        return tuple(_with_beads(view, edits) for view in automatic.views), findings
    beads = tuple(view.beads for view in plain)
    named = [MarkerName(spot[0] - 1, edits.index(spot), marker) for spot, marker in edits.cage_markers.items()]
    pinholes = partial(calibrate_with_names, cage, settings=inputs.settings, names=named)
    calibration = inputs.remembered(
        (beads, *named), partial(calibrate_through_grids, cage, beads, inputs.grids, pinholes)
    )
    return calibrated_views(plain, calibration), calibration.findings


def _with_beads(view: ExaminedView, edits: BeadEdits) -> ExaminedView:
    """The view with the edited beads, and its cage markers pointing at their new indices."""
    beads = tuple(edits.beads[view.image])
    matches = tuple(replace(match, bead=beads.index(view.beads[match.bead])) for match in view.cage_markers)
    return replace(view, beads=beads, cage_markers=matches)


def _cage_changed(cage: Cage, view: ExaminedView, edits: BeadEdits) -> bool:
    """Whether a bead was added or removed where a marker of the cage casts its shadow."""
    if view.camera is None:
        return True
    shadows_px = view.camera.project(positions_mm(cage))
    changed = set(view.beads) ^ set(edits.beads[view.image])
    matched = {view.beads[match.bead] for match in view.cage_markers}
    return any(bead in matched or lengths(shadows_px - centres_px([bead])).min() < bead.radius_px for bead in changed)
