"""The models of a sequence: followed, fitted, and made into rows."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from rsa.core.codes import Code
from rsa.core.findings import Finding, Severity, Status, has_code, status_of, without_code
from rsa.pipeline.inputs import Inputs
from rsa.pipeline.sequence.anchors import anchored, chosen_poses
from rsa.pipeline.sequence.corrections import FrameCorrection
from rsa.pipeline.sequence.fitting import FrameFitter
from rsa.pipeline.sequence.following import FollowedFrame, follow
from rsa.pipeline.sequence.key_frame import ReadFrame
from rsa.pipeline.sequence.records import FrameFit, KeyFrame, StepCache, pose_of
from rsa.pipeline.sequence.results import FramePose
from rsa.pipeline.sequence.steps import PoseMetric
from rsa.pipeline.sequence.synchrony import Doubt, Series, series_of, synchrony_findings
from rsa.pipeline.sequence.timeline import Timeline
from rsa.registration.diagnosis.distortion import distortion_findings
from rsa.registration.diagnosis.doubts import CHECK_MESH, CHECK_SIZE
from rsa.registration.findings import one_per_code
from rsa.shapes.shape import Shape

_UNVERIFIED = "Neither the frames around this one nor a search confirm its pose. Check the overlay."
_CHECK_FRAME = (
    "The model fits in other frames, so look at this one in each view. The implant is probably covered, blurred, "
    "badly exposed or partly out of the picture."
)


def model_rows(
    inputs: Inputs,
    models: Mapping[str, Shape],
    key_frame: KeyFrame,
    read: ReadFrame,
    timeline: Timeline,
    corrections: Sequence[FrameCorrection],
    remember: StepCache,
    advance: Callable[[], None],
) -> tuple[dict[str, list[FramePose]], list[Doubt]]:
    """Each model's rows, and the doubts about the views' timing and distortion, to which all models bear witness."""
    frames, cameras = range(len(timeline.moments)), [setup.camera for setup in key_frame.view_setups]
    if not cameras:
        return {n: [FramePose(frame + 1, n, shared_findings(key_frame, n)) for frame in frames] for n in models}, []
    if not models:
        return {}, synchrony_findings([], timeline)
    metrics = {name: PoseMetric(model, cameras) for name, model in models.items()}
    fitter = FrameFitter(models, key_frame.view_setups, read, inputs.settings, remember)
    seen = follow(fitter, metrics, timeline.moments, key_frame.frame, key_frame.candidates, advance)
    seen = {name: anchored(fitter, name, metrics[name], timeline.moments, seen[name], corrections) for name in seen}
    fits = _final_fits(fitter, seen, metrics, frames, advance)
    fits = {name: _with_likely_causes(own) for name, own in fits.items()}
    series = [part for name in models for part in _series(fits[name], metrics[name], timeline)]
    doubts = synchrony_findings(series, timeline)
    if not inputs.cage and not has_code(shared_findings(key_frame, ""), Code.DISTORTION_UNDECLARED):
        evidence = {name: [fit.distortion for fit in fits[name]] for name in models}
        doubts += [(finding, frames) for finding in distortion_findings(evidence)]
    rows = {n: [_row(frame, n, fits[n][frame], seen[n][frame], key_frame, doubts) for frame in frames] for n in models}
    return rows, doubts


def concerning(frame: int, doubts: Sequence[Doubt]) -> tuple[Finding, ...]:
    """The doubts about the views' timing that reach a frame."""
    return tuple(finding for finding, concerned in doubts if frame in concerned)


def shared_findings(key_frame: KeyFrame, name: str) -> tuple[Finding, ...]:
    """The key frame's warnings and errors that hold for this implant in every frame."""
    return one_per_code(f for f in key_frame.findings if f.implant in (None, name) and f.severity is not Severity.INFO)


def _final_fits(
    fitter: FrameFitter,
    seen: Mapping[str, Mapping[int, FollowedFrame]],
    metrics: Mapping[str, PoseMetric],
    frames: range,
    advance: Callable[[], None],
) -> dict[str, list[FrameFit]]:
    """Each model's fit in every frame, from the candidate that the whole sequence favours."""
    chosen = {name: chosen_poses(seen[name], metrics[name]) for name in seen}
    fits: dict[str, list[FrameFit]] = {name: [] for name in seen}
    for frame in frames:
        verified = {name: chosen[name][frame][0] for name in seen if seen[name][frame].verified_support}
        for name in seen:
            others = {other: pose for other, pose in verified.items() if other != name}
            fits[name].append(fitter.fitted(frame, name, chosen[name].get(frame, []), others))
        advance()
    return fits


def _with_likely_causes(fits: list[FrameFit]) -> list[FrameFit]:
    """Blame the frame and not the mesh for a poor fit, if the mesh fits well in most frames that have a pose."""
    fits_well = [not has_code(fit.findings, Code.CONTOUR_MISMATCH) for fit in fits if fit.numbers]
    if 2 * sum(fits_well) <= len(fits_well):
        return fits

    def reworded(finding: Finding) -> Finding:
        message = finding.message.replace(CHECK_MESH, _CHECK_FRAME).replace(CHECK_SIZE, _CHECK_FRAME)
        return replace(finding, message=message)

    return [replace(fit, findings=tuple(map(reworded, fit.findings))) for fit in fits]


def _series(fits: Sequence[FrameFit], metric: PoseMetric, timeline: Timeline) -> list[Series]:
    """What one model's fits tell of whether the views are in step."""
    gaps = {frame: (pose_of(fit.numbers), fit.gap) for frame, fit in enumerate(fits) if fit.numbers and fit.gap}
    return series_of(gaps, metric, timeline.moments)


def _row(
    frame: int, name: str, fit: FrameFit, followed: FollowedFrame, key_frame: KeyFrame, doubts: Sequence[Doubt]
) -> FramePose:
    """One implant's result in one frame, with its own findings and those of the sequence that concern it."""
    findings = without_code(fit.findings, Code.SINGLE_VIEW)  # said once, for all frames
    findings += followed.findings
    if not followed.verified_support and status_of(findings) is Status.OK:
        findings += (Finding(Code.POSE_UNVERIFIED, Severity.WARNING, _UNVERIFIED, name),)
    findings += without_code(shared_findings(key_frame, name), *(finding.code for finding in findings))
    findings += concerning(frame, doubts)
    if fit.numbers is None or fit.covariance is None or status_of(findings) is Status.FAILED:
        return FramePose(frame + 1, name, findings)
    covariance = np.reshape(fit.covariance, (6, 6))
    return FramePose(frame + 1, name, findings, pose_of(fit.numbers), covariance, fit.support, fit.contour_rms_mm)
