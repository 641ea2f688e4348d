"""What an analyst's corrections tell the search for a hip's shapes."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from rsa.calibration.views import ExaminedView, cameras_of, own_markers_px
from rsa.core.arrays import Floats, lengths
from rsa.geometry.rigid import Rigid
from rsa.pipeline.corrections.correction import Correction, Unusable
from rsa.pipeline.corrections.kinds import Kind
from rsa.registration.hip.parts import Hints
from rsa.registration.hip.spheres import Sphere, sphere_through
from rsa.registration.implant_fit import ImplantFit
from rsa.shapes.shape import Shape

_RADII_MM, _VIEWS_AGREE_MM = (8.0, 45.0), 4.0  # chosen: any head or cup; three careless clicks on a short arc


def hints_of(corrections: Sequence[Correction], fits: Sequence[ImplantFit], views: Sequence[ExaminedView]) -> Hints:
    """What the corrections tell of the head and the cup. A later correction of a part replaces an earlier one."""
    hints, by_name = Hints(), {fit.name: fit for fit in fits}
    for correction in corrections:
        fit = by_name.get(correction.name or "")
        if fit and correction.kind == Kind.TRACE_SHAPE:
            with suppress(Unusable):  # a later correction has changed the cameras, and the search is left to itself
                sphere, tips_px = traced(correction, fit.model, views)
                of_head = replace(hints, head=sphere, tips_px=tips_px or hints.tips_px)
                hints = replace(hints, cup=sphere, cage_from_cup=None) if fit.kind == "cup" else of_head
        elif fit and correction.kind == Kind.SET_POSE and not fit.model.is_true_surface:
            pose = Rigid.from_matrix(correction.cage_from_model or ())
            sphere = Sphere(pose.translation_mm, fit.model.fitted_sizes_mm["sphere_radius_mm"], 1, 1)
            hints = replace(hints, cup=sphere, cage_from_cup=pose) if fit.kind == "cup" else replace(hints, head=sphere)
    return hints


def can_be_traced(model: Shape, kind: str) -> bool:
    """Whether clicks can rescue it. They can for every elementary shape, and for the head of a stem's mesh."""
    return not model.is_true_surface or kind == "stem"


def traced(correction: Correction, model: Shape, views: Sequence[ExaminedView]) -> tuple[Sphere, list[Floats] | None]:
    """The clicked sphere and, for an elementary stem, the tip in each undistorted view. Raises Unusable."""
    if len(cameras_of(views)) != 2:
        raise Unusable("a shape needs two calibrated views")
    by_view_px = [np.array([c[1:] for c in correction.clicks if _view_of(c, views) is view]) for view in views]
    has_tip = model.kind == "stem"
    on_sphere_px = [clicks_px[:-1] if has_tip else clicks_px for clicks_px in by_view_px]
    if min(map(len, on_sphere_px)) < 3:
        of_tip = ", and then one on the tip" if has_tip else ""
        raise Unusable(f"each view needs three clicks on the sphere's edge{of_tip}")
    sphere, apart_mm = sphere_through(cameras_of(views), on_sphere_px)
    if not (_RADII_MM[0] < sphere.radius_mm < _RADII_MM[1] and apart_mm < _VIEWS_AGREE_MM):
        raise Unusable("the clicks in the two views are not on one head or cup. Spread them around its round edge")
    tips_px = [
        camera.distortion.undistorted(clicks_px[-1]) if camera.distortion else clicks_px[-1]
        for camera, clicks_px in zip(cameras_of(views), by_view_px, strict=True)
    ]
    return sphere, tips_px if has_tip else None


def _view_of(click: tuple[int, float, float], views: Sequence[ExaminedView]) -> ExaminedView:
    """The view that a click is in. On one plate, it is that whose cage markers are nearer."""
    of_image = [view for view in views if view.image == click[0]]
    if len(of_image) == 1:
        return of_image[0]
    return min(of_image, key=lambda view: float(lengths(own_markers_px(view).mean(0) - click[1:])))
