"""The last step of an examination: each model's pose, by a search or from where an analyst has put it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np

from rsa.calibration.cage import Cage, positions_mm
from rsa.calibration.views import ExaminedView, cameras_of, own_markers_px
from rsa.core.arrays import Floats, lengths
from rsa.core.codes import OF_WRONG_MODEL, Code
from rsa.core.findings import Finding, Severity, Status, has_code
from rsa.geometry.rigid import Rigid
from rsa.pipeline.corrections.correction import Correction, with_effect
from rsa.pipeline.corrections.kinds import Effect, Kind
from rsa.pipeline.hints import hints_of
from rsa.pipeline.images import views_by_polarity
from rsa.pipeline.inputs import Inputs
from rsa.registration.component import refit
from rsa.registration.diagnosis.distortion import distortion_evidence, distortion_findings
from rsa.registration.hip.parts import Hints, with_hip
from rsa.registration.implant_fit import ImplantFit
from rsa.registration.implants import fit_implants, with_shared_depth_scale
from rsa.registration.start import fit_from
from rsa.registration.undistorting import pinhole_contour, stored_contour, view_through, with_contours_carried
from rsa.registration.view import Stroke, View

# Tuned on the simulated studies.
_PLATE_MARGIN = 0.15  # of the spread of a view's cage markers
_SAME_FRAME_PX = 6.0


def with_poses(
    views: tuple[ExaminedView, ...], beads_mm: Floats, corrections: Sequence[Correction], inputs: Inputs
) -> tuple[tuple[ExaminedView, ...], list[ImplantFit]]:
    """The views with the polarity under which the models fit, and the fits, each with its own findings only.

    The fits are made in the undistorted images, and their contours come back in the stored ones.
    """
    automatic, cameras = inputs.automatic, _camera_bytes(views)
    moved = automatic is not None and cameras != _camera_bytes(automatic.views)
    if automatic and (not moved or not inputs.cage or _same_frame(inputs.cage, views, automatic.views)):
        fits = [replace(fit, findings=tuple(f for f in fit.findings if f.implant)) for fit in automatic.implants]
        fits = [with_contours_carried(fit, cameras_of(automatic.views), pinhole_contour) for fit in fits]
    else:
        guesses = views_by_polarity(views, inputs)
        found, polarity = inputs.remembered((cameras, beads_mm.tobytes()), lambda: _searched(guesses, beads_mm, inputs))
        views, fits, moved = guesses[polarity], list(found), False
    for index, fit in enumerate(fits):
        if fit.model.is_true_surface:
            fits[index] = replace(_corrected(fit, fits, views, corrections, moved, inputs), kind=fit.kind)
    if moved or with_effect(corrections, Effect.POSES):
        masked = _as_registered(views, [mask for mask in corrections if mask.kind == Kind.MASK_CONTOUR], inputs)
        fits = with_shared_depth_scale(with_hip(fits, masked, beads_mm, hints_of(corrections, fits, views)))
    return views, [with_contours_carried(fit, cameras_of(views), stored_contour) for fit in fits]


def undeclared_distortion(views: Sequence[ExaminedView], fits: Sequence[ImplantFit], inputs: Inputs) -> list[Finding]:
    """A warning if the outlines show a distortion that the given cameras lack. A cage's markers show it better."""
    if inputs.cage or not fits or any(camera.distortion for camera in cameras_of(views)):
        return []
    registered = _as_registered(views, (), inputs)
    return distortion_findings({fit.name: [distortion_evidence(fit, registered)] for fit in fits})


def _searched(
    guesses: Sequence[Sequence[ExaminedView]], beads_mm: Floats, inputs: Inputs
) -> tuple[list[ImplantFit], int]:
    """Every model's fit, and the index of the guess at the polarity that suits. CAD models decide that, if any."""
    polarities = [cache(partial(_as_registered, views, (), inputs)) for views in guesses]
    meshes = {name: model for name, model in inputs.models.items() if model.is_true_surface}
    settings, minimiser = inputs.settings, inputs.minimiser
    if inputs.start is None:
        found, of_meshes = fit_implants(meshes, polarities, settings, beads_mm, minimiser, inputs.catalogues)
    else:
        found, of_meshes = fit_from(inputs.start, *meshes.popitem(), polarities, settings, beads_mm, minimiser)
    placed = {fit.name: replace(fit, kind=inputs.kinds[fit.name]) for fit in found}
    fits = [placed.get(name) or inputs.unfitted(name) for name in inputs.models]
    tried = {}
    for polarity in [of_meshes] if placed or not fits else range(len(polarities)):
        tried[polarity] = with_hip(fits, polarities[polarity](), beads_mm, Hints())
        if all(fit.status is Status.OK for fit in tried[polarity]):
            break
    best = max(tried, key=lambda polarity: sum(fit.support or 0 for fit in tried[polarity]))
    return with_shared_depth_scale(tried[best]), best


def masks_a_pose(mask: Correction, fit: ImplantFit, pose: Rigid, views: Sequence[ExaminedView]) -> bool:
    """Whether a `mask_contour` correction covers any of a model's outline at this pose."""
    cameras = cameras_of([view for view in views if view.image == mask.clicks[0][0]])
    return any(_stroke(mask).covers(fit.model.outline(pose, camera, 2.0).points_px).any() for camera in cameras)


def _corrected(
    fit: ImplantFit,
    fits: Sequence[ImplantFit],
    views: Sequence[ExaminedView],
    corrections: Sequence[Correction],
    cameras_moved: bool,
    inputs: Inputs,
) -> ImplantFit:
    """The fit made again if its start, its masks or the cameras have changed, and else as it is."""
    poses = [c.cage_from_model for c in corrections if c.kind == Kind.SET_POSE and c.name == fit.name]
    start = Rigid.from_matrix(poses[-1] or ()) if poses else fit.cage_from_model
    if start is None:
        return fit
    masks = [c for c in corrections if c.kind == Kind.MASK_CONTOUR and (poses or masks_a_pose(c, fit, start, views))]
    if not (poses or masks or cameras_moved):
        return fit
    # Only CAD models hide each other, as in the first search.
    meshes = [other for other in fits if other is not fit and other.model.is_true_surface]
    others = [(other.model, other.cage_from_model) for other in meshes if other.cage_from_model]
    places = [start.matrix.tobytes(), *(pose.matrix.tobytes() for _, pose in others)]
    masked, catalogue = _as_registered(views, masks, inputs), inputs.catalogues.get(fit.name)
    work = partial(refit, fit, masked, start, others, inputs.settings, bool(poses), catalogue)
    again = inputs.remembered((fit.name, _camera_bytes(views), *masks, *places), work)
    return _with_search_compared(again, fit, inputs) if poses else again


def _with_search_compared(by_hand: ImplantFit, searched: ImplantFit, inputs: Inputs) -> ImplantFit:
    """A fit from an analyst's pose. If it is poor, its findings allow for the pose that the search has found.

    That may lie on another implant, so it never proves the model right.
    """
    name = searched.name
    fits_badly = by_hand.status is Status.FAILED or has_code(by_hand.findings, *OF_WRONG_MODEL)
    if not fits_badly or searched.cage_from_model is None:
        return by_hand
    if any(doubt.implant == name for doubt in inputs.kind_doubts):
        advice = "By its shape it is another part's model, so no pose can help. Replace it under Change setup."
    elif searched.status is Status.OK:
        advice = (
            "The search finds a pose that fits, which Undo brings back. If that lies on the right implant, the pose "
            "that was placed by hand is at fault. If it lies on another, replace the model under Change setup."
        )
    else:
        advice = "Place it again, or check that the mesh is this implant, in this size and in millimetres."
    message = f"The model of '{name}' does not fit the edges where it was placed by hand. {advice}"
    if has_code(by_hand.findings, Code.IMPLANT_NOT_FOUND):  # whose own words say that no pose fits anywhere
        said = [
            replace(one, message=message) if one.code == Code.IMPLANT_NOT_FOUND else one for one in by_hand.findings
        ]
    else:
        said = [*by_hand.findings, Finding(Code.CORRECTED, Severity.INFO, message, name)]
    return replace(by_hand, findings=tuple(said))


def _as_registered(views: Sequence[ExaminedView], masks: Sequence[Correction], inputs: Inputs) -> list[View]:
    """The views as the registration takes them: metal bright, with their masks and their part of a plate."""
    one_plate = len(views) > len(inputs.images)
    return [
        view_through(
            inputs.intensities(view),
            camera,
            plate_box_px(view) if one_plate else None,
            tuple(_stroke(mask) for mask in masks if mask.clicks[0][0] == view.image),
        )
        for view, camera in zip(views, cameras_of(views), strict=True)
    ]


def plate_box_px(view: ExaminedView) -> tuple[int, int, int, int]:
    """The part of a plate that holds one view: left, top, right and bottom."""
    points_px = own_markers_px(view)
    margin_px = _PLATE_MARGIN * np.ptp(points_px, axis=0).max()
    left, top = np.maximum(points_px.min(0) - margin_px, 0).astype(int).tolist()
    right, bottom = (points_px.max(0) + margin_px).astype(int).tolist()
    return left, top, right, bottom


def _camera_bytes(views: Sequence[ExaminedView]) -> tuple[bytes, ...]:
    """The views' cameras in a form that can be compared and hashed."""
    return tuple(camera.projection.tobytes() for camera in cameras_of(views))


def _same_frame(cage: Cage, views: Sequence[ExaminedView], before: Sequence[ExaminedView]) -> bool:
    """Whether a pose that was found with the earlier cameras is still a good start."""
    for view, old in zip(views, before, strict=False):
        if not view.camera or not old.camera or (view.image, view.cage_view) != (old.image, old.cage_view):
            return False
        markers_mm = positions_mm(cage, None, view.cage_view)
        if lengths(view.camera.project(markers_mm) - old.camera.project(markers_mm)).max() > _SAME_FRAME_PX:
            return False
    return True


def _stroke(mask: Correction) -> Stroke:
    """The stroke that a `mask_contour` correction has painted."""
    return Stroke(np.array([click[1:] for click in mask.clicks]), float(mask.radius_px or 0))
