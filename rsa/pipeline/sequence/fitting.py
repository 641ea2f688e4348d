"""The steps that look at one frame's images. Only the latest frame is held."""

from collections.abc import Mapping, Sequence
from functools import lru_cache, partial

from rsa.core.findings import MeasurementError, failure
from rsa.core.settings import Settings
from rsa.geometry.rigid import Rigid
from rsa.pipeline.sequence.key_frame import ReadFrame
from rsa.pipeline.sequence.records import FrameCandidate, FrameCandidates, FrameFit, StepCache, ViewSetup, numbers_of
from rsa.pipeline.sequence.shapes import shape_candidates, shape_fitted
from rsa.pipeline.sequence.synchrony import gap_between_views
from rsa.registration.candidates import (
    FOUND_SUPPORT,
    Candidate,
    candidates_from,
    distinct,
    find_candidates,
    refined_from_afar,
    refined_on,
)
from rsa.registration.component import final_fit
from rsa.registration.diagnosis.distortion import distortion_evidence
from rsa.registration.diagnosis.mix_ups import likely_mix_up
from rsa.registration.fit.contour_fit import ContourFit
from rsa.registration.hip.held import held_fit, searched_poses
from rsa.registration.view import View
from rsa.shapes.elementary import Elementary
from rsa.shapes.shape import Occluder, Shape

_CLOSE_SUPPORT_RATIO = 0.75  # chosen: a little less than makes a single examination's pose ambiguous
_MOST_CANDIDATES = 4  # numerical
_ONE_VIEWS_SUPPORT = 0.5  # physics: the most that a fit gets while one of two views has lost the implant


class FrameFitter:
    """Finds and fits the models in any frame, counted from 0. An unreadable one has no candidates and a failed fit."""

    def __init__(
        self,
        models: Mapping[str, Shape],
        view_setups: Sequence[ViewSetup],
        read: ReadFrame,
        settings: Settings,
        remember: StepCache,
    ) -> None:
        self._models = models
        self._has_two_images = len({setup.image for setup in view_setups}) == 2  # one plate cannot be out of step
        self._settings, self._remember = settings, remember
        self._views = lru_cache(maxsize=1)(partial(_views_of, read, view_setups))

    def near(self, frame: int, name: str, starts: Sequence[Rigid]) -> FrameCandidates | None:
        """The poses that these starts lead to, or None if the frame cannot be read."""
        return self._candidates(frame, name, starts, None)

    def anywhere(self, frame: int, name: str, starts: Sequence[Rigid], placed: Mapping[str, Rigid]) -> FrameCandidates:
        """As `near`, with the poses of a search that leaves out the edges of the models that are `placed`."""
        return self._candidates(frame, name, starts, placed) or ()

    def by_eye(self, frame: int, name: str, start: Rigid) -> FrameCandidates:
        """The pose that a person's rough one leads to, if that is one at all."""

        def work() -> list[FrameCandidate]:
            views = self._views(frame)
            if isinstance(views, MeasurementError):
                return []
            if isinstance(model := self._models[name], Elementary):
                return list(shape_candidates(held_fit(model, views, [start], ())))
            return list(_worth_keeping([refined_from_afar(model, views, start)]))

        return tuple(self._remember(("by eye", frame, name, numbers_of(start)), list[FrameCandidate], work))

    def fitted(self, frame: int, name: str, poses: Sequence[Rigid], placed: Mapping[str, Rigid]) -> FrameFit:
        """The final fit from the first pose, judged as an examination's is. The others are the next-best candidates."""

        def work() -> FrameFit:
            views = self._views(frame)
            if isinstance(views, MeasurementError):
                return FrameFit((failure(views, name),))
            model = self._models[name]
            if isinstance(model, Elementary):
                return shape_fitted(name, model, views, poses, self._occluders(placed), self._has_two_images)
            ranked = _refined_alike(model, views, poses)
            ranked[1:] = [other for other in ranked[1:] if ranked[0].differs_from(other.cage_from_model)]
            # The searches for the cause of a poor fit were made in the key frame, and are not repeated.
            mix_up = likely_mix_up(model, views, ranked, None, poor=False)
            fit = final_fit(name, model, views, ranked, self._occluders(placed), self._settings, lambda _: mix_up)
            if fit.cage_from_model is None or fit.covariance is None:
                return FrameFit(fit.findings)
            covariance = tuple(fit.covariance.ravel().tolist())
            pose, gap = fit.cage_from_model, None
            if self._has_two_images and (fit.support or 0) > _ONE_VIEWS_SUPPORT:
                gap = gap_between_views(model, pose, fit.contours, [view.camera for view in views])
            distortion = distortion_evidence(fit, views)
            return FrameFit(
                fit.findings, numbers_of(pose), covariance, fit.support, fit.contour_rms_mm, gap, distortion
            )

        return self._remember(("fitted", frame, name, *map(numbers_of, [*poses, *placed.values()])), FrameFit, work)

    def _candidates(
        self, frame: int, name: str, starts: Sequence[Rigid], placed: Mapping[str, Rigid] | None
    ) -> FrameCandidates | None:
        """The candidates from these starts and, unless `placed` is None, a search. None for an unreadable frame."""

        def work() -> list[FrameCandidates]:
            views = self._views(frame)
            if isinstance(views, MeasurementError):
                return []
            model = self._models[name]
            if isinstance(model, Elementary):
                found = [] if placed is None else searched_poses(model, views, starts)
                return [shape_candidates(held_fit(model, views, [*found, *starts], ()))]
            searched = [] if placed is None else find_candidates(model, views, None, self._occluders(placed))
            poses = [*(candidate.cage_from_model for candidate in searched[:_MOST_CANDIDATES]), *starts]
            # One view has mirror images and tilts that no fit can cross to, so those are tried in every frame.
            refine = candidates_from if len(views) == 1 else _refined_alike
            return [_worth_keeping(refine(model, views, poses))]

        key = "near" if placed is None else "anywhere", frame, name, *map(numbers_of, starts)
        return next(iter(self._remember(key, list[FrameCandidates], work)), None)

    def _occluders(self, placed: Mapping[str, Rigid]) -> list[Occluder]:
        """The models that are placed, each with its pose."""
        return [(self._models[name], pose) for name, pose in placed.items()]


def _views_of(read: ReadFrame, view_setups: Sequence[ViewSetup], frame: int) -> list[View] | MeasurementError:
    """A frame's views, or the reason why it cannot be read. That is returned, so that it is cached too."""
    try:
        images = read(frame)
    except MeasurementError as error:
        return error
    return [setup.view_of(images) for setup in view_setups]


def _refined_alike(model: Shape, views: Sequence[View], starts: Sequence[Rigid]) -> list[Candidate]:
    """The starts refined in their order, and at the first one's scale of edges, so that their supports compare."""
    if not starts:
        return []
    first = ContourFit(model, views, starts[0]).adapted(starts[0])
    return [refined_on(first.reaching(start), start) for start in starts]


def _worth_keeping(found: Sequence[Candidate]) -> FrameCandidates:
    """The best pose if it is one at all, and the distinct ones that fit nearly as well."""
    best = max(found, key=lambda candidate: candidate.evidence, default=None)
    if not best or best.support < FOUND_SUPPORT:
        return ()
    close = [c for c in found if c is best or c.support_beside(best) >= _CLOSE_SUPPORT_RATIO * best.support]
    kept = distinct(close)[:_MOST_CANDIDATES]
    return tuple(FrameCandidate(numbers_of(c.cage_from_model), c.support_beside(best), c.visible_support) for c in kept)
