"""Which of the spheres in a pair of views are a hip's head and its cup."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rsa.core.arrays import Floats, lengths
from rsa.geometry.camera import pixel_size_mm
from rsa.geometry.rays import triangulate
from rsa.geometry.rigid import Rigid
from rsa.registration.hip.opening import likely_cups
from rsa.registration.hip.sized_fit import Fitted, SizedFit
from rsa.registration.hip.spheres import Sphere, coarse_edges, edges_within, find_spheres, sphere_within
from rsa.registration.search.edge_map import EdgePoints
from rsa.registration.view import View
from rsa.shapes.elementary import Cup, Head
from rsa.shapes.shape import Occluder

# Chosen from the sizes of implants.
_WIDEST_HEAD_MM, _NARROWEST_CUP_MM = 31.0, 17.0  # radii
_OTHER_HIP_MM, _AROUND_HEAD_MM = 80.0, 45.0
_OTHER_TILT_DEG = 3.0
_TRIED = 3  # numerical
# Tuned on simulated hips. Shares of a whole circle; a stem's shoulder reaches a half.
WHOLE_HEAD, _PART_OF_HEAD, _PART_OF_CUP = 0.6, 0.25, 0.3
_POOLED_MM = 1.0  # to each side: a head's edge is faint where it lies in the cup
_CLEARLY_NEARER, _WORTH_SETTLING = 1.5, 0.8


@dataclass(frozen=True, eq=False)
class Found:
    """The best fit, and others that could be meant."""

    best: Fitted
    rivals: tuple[Fitted, ...] = ()


class Joint:
    """One hip in two views. `inside_mm` are points on meshes that are placed already. The head is near them."""

    def __init__(self, views: Sequence[View], beads_mm: Floats, inside_mm: Floats | None = None) -> None:
        self.views, self._beads_mm, self._inside_mm = views, beads_mm, inside_mm
        middles_px = (np.array(view.image.shape[::-1]) / 2 for view in views)
        known_mm = beads_mm if inside_mm is None else inside_mm
        self._near_mm = (
            np.median(known_mm, axis=0) if len(known_mm) else triangulate([v.camera for v in views], *middles_px)[0]
        )

    def head(self, start: Sphere | None = None) -> Found | None:
        """A head shows most of its circle, or else lies in a cup that hides the rest. `start` spares the search."""
        if start:
            return Found(self._fitted_head(start))
        spheres = [s for s in self._spheres if s.radius_mm < _WIDEST_HEAD_MM and self._is_by_the_meshes(s)]
        spheres.sort(key=lambda sphere: -sphere.shown)
        whole: list[Fitted] = []
        for sphere in [s for s in spheres if s.shown > WHOLE_HEAD][: 2 * _TRIED]:
            if all(lengths(sphere.centre_mm - one.cage_from_model.translation_mm) > _OTHER_HIP_MM for one in whole):
                whole += [fitted] if (fitted := self._fitted_head(sphere)).support > WHOLE_HEAD else []
        if whole:
            return self._among_the_beads(whole)
        cups = [s for s in self._spheres if s.shown > _PART_OF_CUP and s.radius_mm > _NARROWEST_CUP_MM]
        held = [sphere_within(cup, self.views, self._edges) for cup in filter(self._is_by_the_meshes, cups[:_TRIED])]
        best = max(map(self._fitted_head, held), key=lambda fitted: fitted.support, default=None)
        return Found(best) if best and best.support > _PART_OF_HEAD else None

    def cup(self, head: Fitted | None, start: Sphere | None = None, pose: Rigid | None = None) -> Found | None:
        """The most prominent sphere around the head, with the opening that suits it. A `pose` settles the opening."""
        hidden: list[Occluder] = [(head.shape, head.cage_from_model)] if head else []
        ball = head and Sphere(head.cage_from_model.translation_mm, head.shape.sphere_radius_mm, 1, 1)
        spheres = [start] if start else [s for s in self._spheres if s.shown > _PART_OF_CUP]
        spheres = [s for s in spheres if start or (s.radius_mm > _NARROWEST_CUP_MM and (not ball or s.holds(ball)))]
        found = []
        for sphere in spheres[:_TRIED]:
            fit = SizedFit(self.views, sphere.centre_mm, sphere.radius_mm)
            guesses = [(Cup(sphere.radius_mm), pose)] if pose else likely_cups(sphere, self.views, self._edges)
            rough = _distinct([fit.approached(*guess, hidden) for guess in guesses])
            likely = [one for one in rough if one.support >= _WORTH_SETTLING * rough[0].support]
            best, *rivals = _distinct([fit.settled(one, hidden) for one in likely])
            found.append(Found(best, tuple(rivals)))
            if best.support > WHOLE_HEAD:
                break
        return max(found, key=lambda one: one.best.support, default=None)

    @cached_property
    def _edges(self) -> list[EdgePoints]:
        return [coarse_edges(view, self._near_mm) for view in self.views]

    @cached_property
    def _spheres(self) -> list[Sphere]:
        edges = self._edges
        if self._inside_mm is not None:
            edges = [_around(own, view, self._inside_mm) for own, view in zip(edges, self.views, strict=True)]
        return find_spheres(self.views, edges, self._near_mm)

    def _is_by_the_meshes(self, sphere: Sphere) -> bool:
        return self._inside_mm is None or bool(lengths(self._inside_mm - sphere.centre_mm).min() < _WIDEST_HEAD_MM)

    def _fitted_head(self, sphere: Sphere) -> Fitted:
        fit = SizedFit(self.views, sphere.centre_mm, sphere.radius_mm, _POOLED_MM)
        return fit.settled(fit.approached(Head(sphere.radius_mm), Rigid(np.eye(3), sphere.centre_mm)))

    def _among_the_beads(self, heads: Sequence[Fitted]) -> Found:
        """A pelvis may have two replaced hips, of which the one with the beads is meant."""
        beads_mm = self._beads_mm if len(self._beads_mm) else self._near_mm[None]
        apart_mm = {one: float(np.median(lengths(beads_mm - one.cage_from_model.translation_mm))) for one in heads}
        best, *others = sorted(heads, key=apart_mm.__getitem__)
        decided = len(self._beads_mm) > 0
        return Found(best, tuple(o for o in others if not decided or apart_mm[o] < _CLEARLY_NEARER * apart_mm[best]))


def tilt_between_deg(first: Fitted, second: Fitted) -> float:
    """The angle between two cups' poles."""
    return float(first.shape.symmetry.visible_turn_deg(first.cage_from_model.rotation, second.cage_from_model.rotation))


def _distinct(cups: Sequence[Fitted]) -> list[Fitted]:
    kept: list[Fitted] = []
    for cup in sorted(cups, key=lambda one: -one.support):
        kept += [cup] if all(tilt_between_deg(cup, other) > _OTHER_TILT_DEG for other in kept) else []
    return kept


def _around(edges: EdgePoints, view: View, points_mm: Floats) -> EdgePoints:
    points_px, margin_px = view.camera.project(points_mm), _AROUND_HEAD_MM / pixel_size_mm(view.camera, points_mm[0])
    return edges_within(edges, points_px.min(0) - margin_px, points_px.max(0) + margin_px)
