"""A hip's elementary shapes in a sequence. The key frame fits their sizes, and every other frame only their poses."""

from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

from rsa.core.codes import Code
from rsa.core.findings import Finding, Severity
from rsa.geometry.rigid import Rigid
from rsa.pipeline.sequence.records import FrameCandidate, FrameCandidates, FrameFit, KeyFrame, numbers_of
from rsa.pipeline.sequence.synchrony import gap_between_views
from rsa.registration.candidates import FOUND_SUPPORT
from rsa.registration.findings import about
from rsa.registration.hip.held import held_fit, is_sound
from rsa.registration.hip.part_fits import SHOW_IT
from rsa.registration.implant_fit import ImplantFit, RunnerUp
from rsa.registration.view import View
from rsa.shapes.elementary import Elementary, Stem
from rsa.shapes.shape import Occluder, Shape


def sizes_of(fit: ImplantFit) -> dict[str, Any]:
    """The fields of an elementary shape that has been fitted. Any other fit has none."""
    shape: Any = fit.model
    is_fitted = isinstance(fit.model, Elementary) and fit.cage_from_model
    return {field.name: getattr(shape, field.name) for field in fields(shape)} if is_fitted else {}


def size_doubts(fit: ImplantFit, frame: int) -> list[Finding]:
    """The key frame's doubts about an elementary shape. Every frame rests on its sizes, and on its choice of hip."""
    own = [] if fit.model.is_true_surface else [found for found in fit.findings if found.implant]
    start = f"Frame {frame + 1} was the best for fitting its sizes. "
    doubts = [found for found in own if found.severity is not Severity.INFO]
    return [replace(found, message=start + found.message.removesuffix(SHOW_IT).strip()) for found in doubts]


def sized_models(models: Mapping[str, Shape], key_frame: KeyFrame) -> dict[str, Shape]:
    """The elementary shapes among some models, at the sizes of the key frame."""
    shapes: dict[str, Any] = {name: models[name] for name in key_frame.sizes}
    sized = {name: replace(shapes[name], **sizes) for name, sizes in key_frame.sizes.items()}
    # A kept step has lists where the shape has tuples.
    return {
        name: replace(shape, sections_mm=tuple(map(tuple, shape.sections_mm))) if isinstance(shape, Stem) else shape
        for name, shape in sized.items()
    }


def size_notes(models: Mapping[str, Shape], key_frame: KeyFrame) -> list[Finding]:
    """What each elementary shape's sizes are, and where they come from."""
    notes = []
    for name in key_frame.sizes:
        sizes_mm = models[name].fitted_sizes_mm.items()
        words = ", ".join(f"{size.removesuffix('_mm').replace('_', ' ')} {mm:z.2f} mm" for size, mm in sizes_mm)
        message = f"Its sizes were fitted in frame {key_frame.frame + 1}, and hold for all frames: {words}."
        notes.append(Finding(Code.SIZES_HELD, Severity.INFO, message, name))
    return notes


def shape_candidates(fit: ImplantFit) -> FrameCandidates:
    """A shape's pose, and any that fit about as well.

    A head in a dense cup shows a third of its circle at best. So the share of the outline is no measure of a shape,
    and its own tests say whether it is found.
    """
    if fit.cage_from_model is None:
        return ()
    is_ambiguous = any(finding.code == Code.POSE_AMBIGUOUS for finding in fit.findings)
    ranked = RunnerUp(fit.cage_from_model, fit.support or 0.0), *(fit.runners_up if is_ambiguous else ())
    visible_support = 1.0 if is_sound(fit) else FOUND_SUPPORT
    return tuple(FrameCandidate(numbers_of(one.cage_from_model), one.support, visible_support) for one in ranked)


def shape_fitted(
    name: str,
    shape: Elementary,
    views: Sequence[View],
    poses: Sequence[Rigid],
    placed: Sequence[Occluder],
    may_lag: bool,
) -> FrameFit:
    """The final fit of a shape in one frame. A stem's shaft alone does not tell whether the views are in step."""
    fit = held_fit(shape, views, poses, placed)
    findings = about(name, fit.findings)
    if fit.cage_from_model is None or fit.covariance is None:
        return FrameFit(findings)
    covariance = tuple(fit.covariance.ravel().tolist())
    pose, gap = fit.cage_from_model, None
    if may_lag and not isinstance(shape, Stem):
        gap = gap_between_views(shape, pose, fit.contours, [view.camera for view in views])
    return FrameFit(findings, numbers_of(pose), covariance, fit.support, fit.contour_rms_mm, gap)
