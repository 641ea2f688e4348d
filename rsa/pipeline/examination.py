"""One examination, from images to beads in space and implant poses."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rsa.core.body_name import IGNORE, BodyName
from rsa.core.findings import MeasurementError, Status, failure, status_of
from rsa.core.threads import one_thread
from rsa.core.version import __version__
from rsa.imaging.radiograph import Radiograph
from rsa.markers.stereo_check import stereo_findings
from rsa.motion.measurements import Measurements
from rsa.pipeline.cameras import with_cameras
from rsa.pipeline.corrections.bead_edits import BeadEdits
from rsa.pipeline.corrections.correction import Correction
from rsa.pipeline.editing import edited
from rsa.pipeline.grids import beads_outside_grids, swapped_grids
from rsa.pipeline.images import image_findings, oblong_pixels
from rsa.pipeline.inputs import Inputs
from rsa.pipeline.poses import undeclared_distortion, with_poses
from rsa.pipeline.results import Examination
from rsa.registration.hip.parts import head_findings
from rsa.registration.implants import lies_on_its_edges


def examine(inputs: Inputs, corrections: Sequence[Correction] = ()) -> Examination:
    """Measure one examination. What cannot be measured comes back as findings, and is never raised."""
    # One thread gives the same numbers on any machine load, and the matrices are too small to gain from more.
    with one_thread():
        edits = edited(corrections, inputs)
        measured = _stages(inputs, edits)
    bodies = {label.body for label in edits.labels_in_force(inputs.labels)}
    bodies |= {marker.label for marker in measured.markers if marker.label}
    bodies |= {bead.label for bead in measured.unpaired if bead.label}
    measured = replace(measured, bodies=tuple(sorted(bodies - {IGNORE})), date=inputs.images[0].date)
    side, sources = stated_side(inputs.images), inputs.sources
    return Examination(**vars(measured), settings=inputs.settings, version=__version__, side=side, sources=sources)


def stated_side(images: Sequence[Radiograph]) -> str | None:
    """Return the laterality in the images' headers, if they agree on one."""
    sides = {image.side for image in images if image.side}
    return sides.pop() if len(sides) == 1 else None


def _stages(inputs: Inputs, edits: BeadEdits) -> Measurements:
    """Take the images through calibration, pairing and registration, in that order."""
    doubts = [*image_findings(inputs.images), *inputs.camera_findings]
    try:
        views, calibration_doubts = with_cameras(edits, inputs)
    except MeasurementError as error:
        failed = tuple(inputs.unfitted(name, failure(error, name)) for name in inputs.models)
        doubts += [failure(error), *oblong_pixels(inputs.images), *edits.findings, *inputs.kind_doubts]
        return Measurements(findings=tuple(doubts), views=tuple(edits.views), implants=failed)
    doubts += calibration_doubts
    if status_of(calibration_doubts) is not Status.OK:
        doubts += oblong_pixels(inputs.images)

    markers, unpaired, bead_findings = edits.located(views, inputs.cage, inputs.labels)
    views, fits = with_poses(views, np.array([marker.position_mm for marker in markers]), edits.applied, inputs)
    doubts += stereo_findings(markers, unpaired, implant_fits=any(map(lies_on_its_edges, fits)))
    doubts += undeclared_distortion(views, fits, inputs)
    if inputs.grids and not inputs.cage:
        doubts += swapped_grids(views, markers)
    bead_findings = [*bead_findings, *beads_outside_grids(views, markers)]

    findings = [*doubts, *bead_findings, *edits.findings, *(found for fit in fits for found in fit.findings)]
    findings += inputs.kind_doubts
    findings += head_findings(fits, {m.label for m in markers if m.label and not BodyName.parse(m.label).is_bone})
    # What is doubtful about the images or the cameras is so for every implant's fit too.
    placed = tuple(replace(fit, findings=(*doubts, *fit.findings)) for fit in fits)
    return Measurements(
        findings=tuple(findings), views=tuple(views), markers=tuple(markers), unpaired=tuple(unpaired), implants=placed
    )
