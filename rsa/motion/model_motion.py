"""How a model-based implant has moved in the cage from one examination to another."""

from collections.abc import Iterator

import numpy as np

from rsa.calibration.views import cameras_of
from rsa.core.arrays import unit
from rsa.core.codes import Code
from rsa.core.findings import Finding, MeasurementError, Severity, Status
from rsa.geometry.camera import pinhole_of
from rsa.geometry.rigid import Rigid
from rsa.motion.deviation import Sighting, fit_jointly
from rsa.motion.joints.stem import elementary_motion, with_head
from rsa.motion.joints.widths import where_widths_agree
from rsa.motion.measurements import Measurements, fit_of
from rsa.motion.relative import Motion
from rsa.motion.scale import Strain
from rsa.registration.implant_fit import ImplantFit
from rsa.registration.undistorting import pinhole_contour

_LEAST_SHAFT_ALIKE = 0.7  # tuned on simulated hips
# Tuned on the stress benchmark's cups. Only the rim shows a cup's tilt, and its edge's bias changes with the view.
_RIM_TILT_DEG = 0.06
_OWN_HEAD_RADII = 0.8  # chosen: a mesh that reaches so far beyond the head's centre has the head in it


def model_moves(baseline: Measurements, followup: Measurements) -> dict[str, Rigid]:
    """Each model's motion in the cage, from its two poses alone: a guess at where its bone has gone."""
    return {
        first.name: second.cage_from_model @ first.cage_from_model.inverse()
        for first in baseline.implants
        if first.cage_from_model and (second := fit_of(followup, first.name)) and second.cage_from_model
    }


def model_motion(
    name: str,
    baseline: Measurements,
    followup: Measurements,
    jointly: bool,
    bone: Rigid | None = None,
    of_axes: Rigid | None = None,
) -> tuple[Motion, tuple[Finding, ...]]:
    """A model's motion and the findings on it: from a joint fit of both visits' contours, or else from the two poses.

    A round part is given the spin of its `bone`'s motion, or without one the least spin. That is counted beyond the
    turn `of_axes`, where the two cages' axes differ.
    """
    first, second = fit_of(baseline, name), fit_of(followup, name)
    if first is None or second is None or not first.model.is_same_model(second.model):
        message = f"The follow-up lacks the baseline's model of '{name}'. Use one model for all visits."
        raise MeasurementError(Code.MODEL_DIFFERS, message)
    findings, head_moved_mm = [], None
    heads = (first.head, second.head) if first.head and second.head and baseline.views and followup.views else None
    if heads and first.model.kind == "stem":
        start, end, share_alike = where_widths_agree(_sighting(first, baseline), _sighting(second, followup))
        of_head = fits_motion(*heads, baseline, followup, like=of_axes)
        motion, head_moved_mm = elementary_motion((first.model, second.model), start, end, of_head)
        if share_alike < _LEAST_SHAFT_ALIKE:
            message = (
                f"Only {share_alike:.0%} of the shaft of '{name}' is as wide as at the other visit, so a traced edge "
                "may be the bone's. Check the overlays."
            )
            findings.append(Finding(Code.CONTOUR_MISMATCH, Severity.WARNING, message, name, "widths"))
    else:
        motion = fits_motion(first, second, baseline, followup, jointly, bone or of_axes)
        if heads and jointly and _head_helps(first, second):
            motion, head_moved_mm = with_head(motion, fits_motion(*heads, baseline, followup, like=of_axes))
    if head_moved_mm is not None:
        message = (
            f"The head of '{name}' is {head_moved_mm:.1f} mm from where it was on the stem. Check the overlays, and "
            "whether the head has been exchanged."
        )
        findings.append(Finding(Code.HEAD_MOVED, Severity.WARNING, message, name, f"{head_moved_mm:.1f}"))
    return motion, tuple(findings)


def fits_motion(
    first: ImplantFit,
    second: ImplantFit,
    baseline: Measurements,
    followup: Measurements,
    jointly: bool = True,
    like: Rigid | None = None,
) -> Motion:
    """The motion of one model between two fits with poses. A round part spins `like` another motion, or else least."""
    start, end, model = _sighting(first, baseline), _sighting(second, followup), first.model
    pivot_mm = start.cage_from_model.apply(model.centre_mm)
    symmetry = model.symmetry.moved(start.cage_from_model)
    if start.cameras and end.cameras and (jointly or not model.is_true_surface):
        joint = fit_jointly(model, start, end, like if len(symmetry.axes) else None)
        deviation_mm = joint.deviation_mm if model.is_true_surface else None
        covariance = joint.covariance.copy()
        if len(symmetry.axes) == 1:
            covariance[3:, 3:] += np.radians(_RIM_TILT_DEG) ** 2 * (np.eye(3) - symmetry.axes.T @ symmetry.axes)
        return Motion(joint.end_from_start, covariance, pivot_mm, deviation_mm)
    moved = end.cage_from_model @ start.cage_from_model.inverse()
    back = np.kron(np.eye(2), moved.rotation.T)
    covariance = first.covariance + back @ np.asarray(second.covariance) @ back.T
    return Motion(symmetry.nearest_motion(moved, like), covariance, pivot_mm)


def placed_at_both(baseline: Measurements, followup: Measurements) -> list[tuple[ImplantFit, ImplantFit]]:
    """The two fits of each model that has a pose at both visits."""
    pairs = ((first, fit_of(followup, first.name)) for first in baseline.implants if first.cage_from_model)
    return [(a, b) for a, b in pairs if b and b.cage_from_model and a.model.is_same_model(b.model)]


def model_strains(baseline: Measurements, followup: Measurements) -> Iterator[Strain]:
    """What each mesh's contours tell of a change of scale. Those of a round part or of a shape tell nothing."""
    for first, second in placed_at_both(baseline, followup):
        is_stereo = len(baseline.views) == len(followup.views) == 2  # in one view a size is only a depth
        if is_stereo and first.model.has_own_axes:
            joint = fit_jointly(first.model, _sighting(first, baseline), _sighting(second, followup), None)
            yield from filter(None, [joint.strain])


def _sighting(fit: ImplantFit, examination: Measurements) -> Sighting:
    """What one visit shows of a model, as the joint fit takes it."""
    assert fit.cage_from_model  # a fit without a pose has failed the row already
    distortions = tuple(view.distortion for view in examination.views)
    cameras = cameras_of(examination.views)
    contours = tuple(map(pinhole_contour, fit.contours, cameras))
    return Sighting(fit.cage_from_model, contours, tuple(map(pinhole_of, cameras)), distortions)


def _head_helps(first: ImplantFit, second: ImplantFit) -> bool:
    """Whether a stem's head adds to its motion. One in doubt does not, nor one that the mesh has itself."""
    if not (first.head and second.head and first.head.status is second.head.status is Status.OK):
        return False
    assert first.cage_from_model and first.head.cage_from_model
    centre_mm = first.cage_from_model.inverse().apply(first.head.cage_from_model.translation_mm)
    beyond_mm = (first.model.triangles.vertices_mm - centre_mm) @ unit(centre_mm - first.model.centre_mm)
    return bool(beyond_mm.max() < _OWN_HEAD_RADII * first.head.model.radius_mm)
