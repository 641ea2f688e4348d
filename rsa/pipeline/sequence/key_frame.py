"""The first step of a sequence: a key frame is analysed whole, for the cameras, the polarity and the first poses."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from rsa.calibration.cage import is_object
from rsa.core.codes import OF_ONE_FRAME, Code
from rsa.core.findings import Finding, MeasurementError, Severity, failure, has_code
from rsa.imaging.radiograph import Radiograph
from rsa.pipeline.examination import examine
from rsa.pipeline.inputs import Inputs
from rsa.pipeline.poses import plate_box_px
from rsa.pipeline.sequence.records import FrameCandidate, FrameCandidates, KeyFrame, StepCache, ViewSetup, numbers_of
from rsa.pipeline.sequence.shapes import shape_candidates, size_doubts, sizes_of
from rsa.registration.candidates import GOOD_SUPPORT
from rsa.registration.implant_fit import ImplantFit, RunnerUp

ReadFrame = Callable[[int], Sequence[Radiograph]]  # by index; raises MeasurementError for a frame that is unusable

# Chosen. The middle comes first, since the tube is often still starting, or the joint still entering, at the ends.
_TRIED_SHARES = (0.5, 0.25, 0.75, 0.0, 1.0, 0.375, 0.625, 0.125, 0.875)
_TRIES_FOR_ALL = 3  # after so many, one model that is found will do
_TRIES_FOR_OBJECT = 2  # an object stands still, and a search in vain takes seconds
_OF_BEADS = (Code.VIEWS_DISAGREE, Code.SHARED_EPIPOLAR_LINE, Code.OUTSIDE_GRID)


def best_key_frame(inputs: Inputs, read: ReadFrame, frames: int, readable: int, remember: StepCache) -> KeyFrame:
    """The first frame tried that shows every model, or else the best. The frame `readable` is the last resort."""
    tried: list[KeyFrame] = []
    for frame in dict.fromkeys([*(round(share * (frames - 1)) for share in _TRIED_SHARES), readable]):
        tried.append(remember(("key frame", frame), KeyFrame, partial(_analysed, inputs, read, frame)))
        is_calibrated = any(one.view_setups for one in tried)
        needed = len(inputs.models) if len(tried) < _TRIES_FOR_ALL else min(len(inputs.models), 1)
        if is_calibrated and max(map(_placed, tried)) >= needed:
            break
        in_vain = sum(has_code(one.findings, Code.CAGE_NOT_FOUND) for one in tried)
        if not is_calibrated and inputs.cage and is_object(inputs.cage) and in_vain >= _TRIES_FOR_OBJECT:
            break
    return max(tried, key=lambda frame: (_placed(frame), len(frame.view_setups), len(frame.candidates)))


def _placed(key_frame: KeyFrame) -> int:
    """How many models fit well in a frame."""
    return sum(found[0].visible_support >= GOOD_SUPPORT for found in key_frame.candidates.values() if found)


def _analysed(inputs: Inputs, read: ReadFrame, frame: int) -> KeyFrame:
    """One frame as a key frame, from its analysis as an examination."""
    try:
        exam = examine(replace(inputs, images=read(frame)))
    except MeasurementError as error:
        return KeyFrame(frame, (failure(error),), (), {}, {})
    one_plate = len(exam.views) > len(inputs.images)
    view_setups = tuple(
        ViewSetup(
            view.image,
            bool(view.metal_is_dark),
            bool(view.linear_greys),
            tuple(view.camera.projection.ravel().tolist()),
            plate_box_px(view) if one_plate else None,
            view.camera.distortion,
        )
        for view in exam.views
        if view.camera
    )
    findings = [finding for fit in exam.implants for finding in fit.findings]
    if not exam.implants:  # the beads of all the frames say more than those of this one
        findings = [finding for finding in exam.findings if finding.code not in _OF_BEADS]
    if not inputs.cage:  # and so do the outlines, about a distortion
        findings = [f for f in findings if f.code != Code.DISTORTION_UNDECLARED or f in inputs.camera_findings]
    shared = dict.fromkeys(finding for finding in findings if _holds_for_all_frames(finding, bool(view_setups)))
    shared |= dict.fromkeys(finding for fit in exam.implants for finding in size_doubts(fit, frame))
    sizes = {fit.name: own for fit in exam.implants if (own := sizes_of(fit))}
    files = {fit.name: fit.file for fit in exam.implants if fit.file}
    return KeyFrame(
        frame, tuple(shared), view_setups, files, {fit.name: _candidates(fit) for fit in exam.implants}, sizes
    )


def _holds_for_all_frames(finding: Finding, calibrated: bool) -> bool:
    """Whether a finding is about the cameras or the mesh. One about the outline is of its own frame."""
    if finding.implant is None or not calibrated:
        return True
    return finding.severity is Severity.WARNING and finding.code not in OF_ONE_FRAME


def _candidates(fit: ImplantFit) -> FrameCandidates:
    """A fit's pose and its runners-up; none if it has failed."""
    if not fit.model.is_true_surface:
        return shape_candidates(fit)
    if fit.cage_from_model is None:
        return ()
    ranked = (RunnerUp(fit.cage_from_model, fit.support or 0.0), *fit.runners_up)
    return tuple(FrameCandidate(numbers_of(c.cage_from_model), float(c.support), float(c.support)) for c in ranked)
