"""What each slow step of a sequence gives, in plain numbers, so that a run can keep it and take it up again."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol, TypeVar

import numpy as np

from rsa.core.findings import Finding, MeasurementError
from rsa.geometry.camera import Camera
from rsa.geometry.intensifier import IntensifierDistortion
from rsa.geometry.rigid import Rigid
from rsa.imaging.intensities import metal_bright
from rsa.imaging.radiograph import Radiograph
from rsa.registration.diagnosis.distortion import DistortionEvidence
from rsa.registration.undistorting import view_through
from rsa.registration.view import View

Value = TypeVar("Value")
Numbers = tuple[float, ...]  # a matrix, row by row


class UnusableFrameError(MeasurementError):
    """A frame that cannot be used in some view. `images` has those of the others, and None for the unusable ones."""

    images: Sequence[Radiograph | None] = ()


class StepCache(Protocol):
    """Gives a step's result: the one that was kept under this key, or else that of the work."""

    def __call__(self, key: tuple[object, ...], kind: type[Value], work: Callable[[], Value]) -> Value: ...


def numbers_of(pose: Rigid) -> Numbers:
    """A pose's matrix, row by row."""
    return tuple(pose.matrix.ravel().tolist())


def pose_of(numbers: Numbers) -> Rigid:
    """The pose that `numbers_of` has written out."""
    return Rigid.from_matrix(np.reshape(numbers, (4, 4)))


@dataclass(frozen=True)
class FrameCandidate:
    """What is kept of a `Candidate` in one frame. Its `support` is weighed beside the best candidate's."""

    numbers: Numbers
    support: float
    visible_support: float

    @cached_property
    def cage_from_model(self) -> Rigid:
        return pose_of(self.numbers)


FrameCandidates = tuple[FrameCandidate, ...]  # the best first


@dataclass(frozen=True)
class ViewSetup:
    """How one view is read in every frame. `image` counts from 1, and `box_px` is the view's part of a plate."""

    image: int
    metal_is_dark: bool
    linear_greys: bool
    projection: Numbers
    box_px: tuple[int, int, int, int] | None
    distortion: IntensifierDistortion | None = None

    @cached_property
    def camera(self) -> Camera:
        return Camera(np.reshape(self.projection, (3, 4)), self.distortion)

    def view_of(self, images: Sequence[Radiograph]) -> View:
        """This view of one frame's images, with any distortion taken out."""
        pixels = images[self.image - 1].pixels
        return view_through(metal_bright(pixels, self.metal_is_dark, self.linear_greys), self.camera, self.box_px)


@dataclass(frozen=True)
class KeyFrame:
    """What the whole analysis of one frame decides for all. Without `view_setups` it has failed.

    `files` names the choice from each folder of models, and `sizes` has the fields of each elementary shape.
    """

    frame: int
    findings: tuple[Finding, ...]
    view_setups: tuple[ViewSetup, ...]
    files: dict[str, str]
    candidates: dict[str, FrameCandidates]
    sizes: dict[str, dict[str, Any]] = field(default_factory=dict)


@dataclass(frozen=True)
class Gap:
    """The step from the pose that fits the first view alone to that of the second, as a `PoseMetric` gives one."""

    step: Numbers
    covariance: Numbers


@dataclass(frozen=True)
class FrameFit:
    """The final fit of one model in one frame. A failed one has findings alone."""

    findings: tuple[Finding, ...]
    numbers: Numbers | None = None
    covariance: Numbers | None = None
    support: float | None = None
    contour_rms_mm: float | None = None
    gap: Gap | None = None
    distortion: DistortionEvidence | None = None
