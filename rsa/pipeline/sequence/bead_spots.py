"""The slow steps of following beads: a survey of a few frames by the full detector, and every frame's spots."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from rsa.calibration.cage import positions_mm
from rsa.core.arrays import Floats, lengths
from rsa.core.findings import Finding, MeasurementError, Severity, failure
from rsa.geometry.camera import depths_mm
from rsa.imaging.intensities import metal_bright
from rsa.imaging.radiograph import Radiograph
from rsa.markers.beads import Bead, centres_px
from rsa.markers.detection import Detection, detect
from rsa.pipeline.inputs import Inputs
from rsa.pipeline.sequence.key_frame import ReadFrame
from rsa.pipeline.sequence.records import Numbers, StepCache, UnusableFrameError, ViewSetup
from rsa.tracking.grouping import LEAST_BEADS
from rsa.tracking.pins import spot_at
from rsa.tracking.records import Pin
from rsa.tracking.spots import RADIUS, SURE, Look, SpotTable, find_spots, fitted_spots
from rsa.tracking.stereo import Stereo, likely_pairs, stereo_of

# Numerical. The first surveys set the look of the beads. Further shares are tried only while too few beads pair.
_FIRST_SHARES, _FURTHER_SHARES = (0.5, 0.15, 0.85), (0.0, 1.0, 0.33, 0.67)
_FRAMES_A_SURVEY = 40
_FRAMES_A_STEP = 40  # that are kept in one file


@dataclass(frozen=True)
class FrameSpots:
    """Each view's table of spots, row after row, with -1 for an unknown `SURE`. An unusable frame has a finding."""

    views: tuple[Numbers, Numbers] = ((), ())
    finding: Finding | None = None


@dataclass(frozen=True, eq=False)
class Survey:
    """What a few frames tell of all: each view's polarity and beads, and how well the rays meet."""

    view_setups: tuple[ViewSetup, ...]
    looks: tuple[Look, ...]
    stereo: Stereo
    detections: dict[int, tuple[Detection, ...]]


@dataclass(frozen=True, eq=False)
class SpotFinder:
    """Reads frames, and keeps what it has found in them."""

    inputs: Inputs
    read: ReadFrame
    frames: int
    remember: StepCache

    def survey(self, setups: Sequence[ViewSetup]) -> Survey | None:
        """Look at a few frames, and return None if no beads pair in them."""
        detections: dict[int, tuple[Detection, ...]] = {}
        for tried, share in enumerate((*_FIRST_SHARES, *_FURTHER_SHARES), start=1):
            frame = round(share * (self.frames - 1))
            work = partial(self._detections, frame, setups)
            if found := self.remember(("survey", frame), tuple[Detection, ...], work):
                detections[frame] = found
            if tried < len(_FIRST_SHARES):
                continue
            survey, most = self._summed_up(setups, detections)
            if most >= LEAST_BEADS or self.inputs.models:
                return survey if most >= LEAST_BEADS else None
        return survey

    def spots(
        self, survey: Survey, pins: Sequence[Pin], advance: Callable[[], None]
    ) -> tuple[SpotTable, list[Finding | None]]:
        """Every frame's spots, and why a frame is unusable. A pin that is on no spot gets one fitted."""
        found: list[FrameSpots] = []
        for start in range(0, self.frames, _FRAMES_A_STEP):
            frames = range(start, min(start + _FRAMES_A_STEP, self.frames))
            work = partial(self._spots_of_frames, survey, frames)
            found += self.remember(("spots", start), tuple[FrameSpots, ...], work)
            for _ in frames:
                advance()
        tables = [[_table(view) for view in frame.views] for frame in found]
        for pin in pins:
            if pin.point_px and 1 <= pin.frame <= self.frames and not found[pin.frame - 1].finding:
                view, views = pin.view - 1, tables[pin.frame - 1]
                if not len(views[view]) or spot_at(pin.point_px, views[view]) is None:
                    setup = survey.view_setups[view]
                    bright = _bright(self.read(pin.frame - 1)[setup.image - 1], setup)
                    more = fitted_spots(bright, np.array([pin.point_px]), survey.looks[view])
                    views[view] = np.vstack([views[view], more])
        return SpotTable.of(tables), [frame.finding for frame in found]

    def _detections(self, frame: int, setups: Sequence[ViewSetup]) -> tuple[Detection, ...]:
        """The patient's beads in each view of a frame, or nothing if it is unusable."""
        try:
            return self._detected(self.read(frame), setups)
        except MeasurementError:
            return ()

    def _detected(self, images: Sequence[Radiograph], setups: Sequence[ViewSetup]) -> tuple[Detection, ...]:
        by_image = [detect(image, self.inputs.settings.bead_centre) for image in images]
        detections = []
        for setup in setups:
            found = by_image[setup.image - 1]
            spots = np.column_stack([centres_px(found.beads), [bead.radius_px for bead in found.beads]])
            kept = np.flatnonzero(self._is_patients(spots[:, :2], spots[:, 2], setup, setups))
            detections.append(replace(found, beads=tuple(found.beads[bead] for bead in kept)))
        return tuple(detections)

    def _is_patients(
        self, points_px: Floats, radii_px: Floats, setup: ViewSetup, setups: Sequence[ViewSetup]
    ) -> np.ndarray:
        """Which spots lie in a view's own part of the image, and clear of the cage's markers."""
        kept = np.ones(len(points_px), bool)
        if setup.box_px:
            kept &= ((points_px >= setup.box_px[:2]) & (points_px < setup.box_px[2:])).all(1)
        markers_mm = positions_mm(self.inputs.cage) if self.inputs.cage else np.empty((0, 3))
        for camera in (other.camera for other in setups if other.image == setup.image and len(markers_mm)):
            shadows_px = camera.project(markers_mm[depths_mm(camera, markers_mm) > 1])
            kept &= lengths(points_px[:, None] - shadows_px).min(1, initial=np.inf) > 2 * radii_px
        return kept

    def _summed_up(
        self, setups: Sequence[ViewSetup], detections: dict[int, tuple[Detection, ...]]
    ) -> tuple[Survey | None, int]:
        """The survey of these frames, and the most beads that pair in one of them."""
        if not self.inputs.models and not self.inputs.cage:  # either of which has settled the polarity
            setups = [_by_vote(setup, [own[view] for own in detections.values()]) for view, setup in enumerate(setups)]
        cameras, paired, crossings_px, pixels_mm = [setup.camera for setup in setups], [], [], []
        for found in detections.values():
            beads = [_beads(one, setup) for one, setup in zip(found, setups, strict=True)]
            pairs, *numbers = likely_pairs(cameras, beads)
            paired.append([[beads[view][bead] for bead in pairs[:, view]] for view in (0, 1)])
            crossings_px += numbers[0].tolist()
            pixels_mm += numbers[1].tolist()
        if not crossings_px:
            return None, 0
        looks = tuple(Look.of([frame[view] for frame in paired]) for view in (0, 1))
        widths_px = [self.inputs.images[setup.image - 1].pixels.shape[1] for setup in setups]
        stereo = stereo_of(cameras, widths_px, np.array(crossings_px), np.array(pixels_mm))
        return Survey(tuple(setups), looks, stereo, detections), looks[0].count

    def _spots_of_frames(self, survey: Survey, frames: range) -> tuple[FrameSpots, ...]:
        return tuple(self._spots_of(survey, frame) for frame in frames)

    def _spots_of(self, survey: Survey, frame: int) -> FrameSpots:
        """One frame's spots. If one view of it is unusable, the other still shows the bodies."""
        detections, finding = survey.detections.get(frame), None
        images: Sequence[Radiograph | None]
        try:
            images = whole = self.read(frame)
            is_far = all(abs(frame - other) > _FRAMES_A_SURVEY / 2 for other in survey.detections)
            if is_far and frame % _FRAMES_A_SURVEY == _FRAMES_A_SURVEY // 2:
                detections = self._detected(whole, survey.view_setups)
        except UnusableFrameError as error:
            if not any(images := error.images):
                return FrameSpots(finding=failure(error))
            finding = Finding(error.code, Severity.INFO, error.message)
        first, second = (
            self._spots_in(image, survey, view, detections) if (image := images[setup.image - 1]) else ()
            for view, setup in enumerate(survey.view_setups)
        )
        return FrameSpots((first, second), finding)

    def _spots_in(self, image: Radiograph, survey: Survey, view: int, surveyed: Sequence[Detection] | None) -> Numbers:
        setup, look = survey.view_setups[view], survey.looks[view]
        if self.inputs.cage:  # its markers stand out as much as the beads
            look = replace(look, count=look.count + len(positions_mm(self.inputs.cage)) // 2)
        spots = find_spots(_bright(image, setup), look, _beads(surveyed[view], setup) if surveyed else None)
        spots = spots[self._is_patients(spots[:, :2], spots[:, RADIUS], setup, survey.view_setups)]
        return tuple(np.nan_to_num(spots, nan=-1).ravel().tolist())


def _by_vote(setup: ViewSetup, detections: Sequence[Detection]) -> ViewSetup:
    """A view with the polarity of most of its sure spots. One frame alone may have lost its beads."""
    metal_is_dark = sum(found.darkness for found in detections) > 0
    is_linear = [found.linear_greys for found in detections if found.metal_is_dark == metal_is_dark and found.beads]
    return replace(setup, metal_is_dark=metal_is_dark, linear_greys=2 * sum(is_linear) > len(is_linear))


def _beads(found: Detection, setup: ViewSetup) -> Sequence[Bead]:
    return found.beads if found.metal_is_dark == setup.metal_is_dark else ()


def _bright(image: Radiograph, setup: ViewSetup) -> Floats:
    """A view as stored, with metal bright."""
    return metal_bright(image.pixels, setup.metal_is_dark, setup.linear_greys)


def _table(numbers: Numbers) -> Floats:
    spots = np.reshape(numbers, (-1, SURE + 1))
    spots[spots[:, SURE] < 0, SURE] = np.nan
    return spots
