"""Which of the spheres in a pair of views are a hip's head and its cup."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rsa.core.arrays import Floats, lengths
from rsa.geometry.camera import pixel_size_mm
from rsa.geometry.rays import triangulate
from rsa.geometry.rigid import Rigid
from rsa.registration.hip.cup_orientation import likely_cups
from rsa.registration.hip.sized_fit import SizedCandidate, SizedFit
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
POOLED_MM = 1.0  # to each side: a head's edge is faint where it lies in the cup
_CLEARLY_NEARER, _WORTH_REFINING = 1.5, 0.8


@dataclass(frozen=True, eq=False)
class RankedFits:
    """The best candidate, and others that could be meant."""

    best: SizedCandidate
    others: tuple[SizedCandidate, ...] = ()


class Joint:
    """One hip in two views. `inside_mm` are points on meshes that are placed already. The head is near them."""

    def __init__(self, views: Sequence[View], beads_mm: Floats, inside_mm: Floats | None = None) -> None:
        self.views, self._beads_mm, self._inside_mm = views, beads_mm, inside_mm
        known_mm = beads_mm if inside_mm is None else inside_mm
        if len(known_mm):
            self._near_mm = np.median(known_mm, axis=0)
        else:
            middles_px = [np.array(view.image.shape[::-1]) / 2 for view in views]
            self._near_mm = triangulate([view.camera for view in views], *middles_px)[0]

    def head(self, start: Sphere | None = None) -> RankedFits | None:
        """Find the head, which shows most of its circle or else lies in a cup. A `start` spares the search."""
        if start:
            return RankedFits(self._fitted_head(start))
        spheres = [s for s in self._spheres if s.radius_mm < _WIDEST_HEAD_MM and self._is_by_the_meshes(s)]
        spheres.sort(key=lambda sphere: -sphere.shown)
        whole: list[SizedCandidate] = []
        for sphere in [s for s in spheres if s.shown > WHOLE_HEAD][: 2 * _TRIED]:
            if all(lengths(sphere.centre_mm - head.cage_from_model.translation_mm) > _OTHER_HIP_MM for head in whole):
                fitted = self._fitted_head(sphere)
                if fitted.support > WHOLE_HEAD:
                    whole.append(fitted)
        if whole:
            return self._among_the_beads(whole)
        cups = filter(self._is_by_the_meshes, self._cup_spheres(None)[:_TRIED])
        held = [sphere_within(cup, self.views, self._edges) for cup in cups]
        best = max(map(self._fitted_head, held), key=lambda fitted: fitted.support, default=None)
        return RankedFits(best) if best and best.support > _PART_OF_HEAD else None

    def cup(
        self, head: SizedCandidate | None, start: Sphere | None = None, pose: Rigid | None = None
    ) -> RankedFits | None:
        """Find the cup: the most prominent sphere around the head, cut as suits it. A `pose` settles its tilt."""
        hidden: list[Occluder] = [(head.shape, head.cage_from_model)] if head else []
        tried = []
        for sphere in [start] if start else self._cup_spheres(head)[:_TRIED]:
            fit = SizedFit(self.views, sphere.centre_mm, sphere.radius_mm)
            guesses = [(Cup(sphere.radius_mm), pose)] if pose else likely_cups(sphere, self.views, self._edges)
            rough = distinct_cups([fit.approached(*guess, hidden) for guess in guesses])
            likely = [cup for cup in rough if cup.support >= _WORTH_REFINING * rough[0].support]
            best, *others = distinct_cups([fit.converged(cup, hidden) for cup in likely])
            tried.append(RankedFits(best, tuple(others)))
            if best.support > WHOLE_HEAD:
                break
        return max(tried, key=lambda ranked: ranked.best.support, default=None)

    def _cup_spheres(self, head: SizedCandidate | None) -> list[Sphere]:
        """The spheres that could be a cup, and that hold the head if one is given."""
        cups = [s for s in self._spheres if s.shown > _PART_OF_CUP and s.radius_mm > _NARROWEST_CUP_MM]
        return [s for s in cups if not head or s.holds(head.cage_from_model.translation_mm, head.shape)]

    @cached_property
    def _edges(self) -> list[EdgePoints]:
        """Each view's edges at the resolution of the Hough transform."""
        return [coarse_edges(view, self._near_mm) for view in self.views]

    @cached_property
    def _spheres(self) -> list[Sphere]:
        """Every sphere in the images, or near the meshes if there are any, the most prominent first."""
        edges = self._edges
        if self._inside_mm is not None:
            edges = [_around(whole, view, self._inside_mm) for whole, view in zip(edges, self.views, strict=True)]
        return find_spheres(self.views, edges, self._near_mm)

    def _is_by_the_meshes(self, sphere: Sphere) -> bool:
        """Whether a sphere lies as near to the placed meshes as their head would. Without any, every sphere does."""
        return self._inside_mm is None or bool(lengths(self._inside_mm - sphere.centre_mm).min() < _WIDEST_HEAD_MM)

    def _fitted_head(self, sphere: Sphere) -> SizedCandidate:
        """A head that is fitted to the edges, from a rough sphere."""
        fit = SizedFit(self.views, sphere.centre_mm, sphere.radius_mm, POOLED_MM)
        return fit.converged(fit.approached(Head(sphere.radius_mm), Rigid(np.eye(3), sphere.centre_mm)))

    def _among_the_beads(self, heads: Sequence[SizedCandidate]) -> RankedFits:
        """Rank heads by their nearness to the beads, since a pelvis may have two replaced hips."""
        beads_mm = self._beads_mm if len(self._beads_mm) else self._near_mm[None]
        apart_mm = {head: float(np.median(lengths(beads_mm - head.cage_from_model.translation_mm))) for head in heads}
        best, *others = sorted(heads, key=lambda head: apart_mm[head])
        if len(self._beads_mm):
            others = [other for other in others if apart_mm[other] < _CLEARLY_NEARER * apart_mm[best]]
        return RankedFits(best, tuple(others))


def tilt_between_deg(first: SizedCandidate, second: SizedCandidate) -> float:
    """The angle between two cups' poles."""
    return float(first.shape.symmetry.visible_turn_deg(first.cage_from_model.rotation, second.cage_from_model.rotation))


def distinct_cups(cups: Sequence[SizedCandidate]) -> list[SizedCandidate]:
    """The cups by their support, best first, without any that is tilted like a better one."""
    kept: list[SizedCandidate] = []
    for cup in sorted(cups, key=lambda cup: -cup.support):
        if all(tilt_between_deg(cup, other) > _OTHER_TILT_DEG for other in kept):
            kept.append(cup)
    return kept


def _around(edges: EdgePoints, view: View, points_mm: Floats) -> EdgePoints:
    """The edges in a box around the shadows of these points, with room for a head."""
    points_px, margin_px = view.camera.project(points_mm), _AROUND_HEAD_MM / pixel_size_mm(view.camera, points_mm[0])
    return edges_within(edges, points_px.min(0) - margin_px, points_px.max(0) + margin_px)
