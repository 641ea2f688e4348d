"""What each slow step of a sequence gives, in plain numbers, so that a run can keep it and take it up again."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, TypeVar

import numpy as np

from rsa.core.findings import Finding
from rsa.geometry.camera import Camera
from rsa.geometry.rigid import Rigid

Value = TypeVar("Value")
Numbers = tuple[float, ...]  # a matrix, row by row


class Remember(Protocol):
    """Gives a step's result: the one that was kept under this key, or else that of the work."""

    def __call__(self, key: tuple[object, ...], kind: type[Value], work: Callable[[], Value]) -> Value: ...


def numbers_of(pose: Rigid) -> Numbers:
    return tuple(pose.matrix.ravel().tolist())


def pose_of(numbers: Numbers) -> Rigid:
    return Rigid.from_matrix(np.reshape(numbers, (4, 4)))


@dataclass(frozen=True)
class Candidate:
    """A pose that fits one frame. `support` and `agreement` are a `Contender`'s, the former beside the best's."""

    numbers: Numbers
    support: float
    agreement: float

    @cached_property
    def cage_from_model(self) -> Rigid:
        return pose_of(self.numbers)


Candidates = tuple[Candidate, ...]  # the best first


@dataclass(frozen=True)
class Viewing:
    """How one view is read in every frame. `image` counts from 1, and `box_px` is the view's part of a plate."""

    image: int
    metal_is_dark: bool
    linear_greys: bool
    projection: Numbers
    box_px: tuple[int, int, int, int] | None

    @cached_property
    def camera(self) -> Camera:
        return Camera(np.reshape(self.projection, (3, 4)))


@dataclass(frozen=True)
class Opening:
    """What the whole analysis of one frame settles for all. Without `viewings` it has failed.

    `files` names the choice from each folder of models.
    """

    frame: int
    findings: tuple[Finding, ...]
    viewings: tuple[Viewing, ...]
    files: dict[str, str]
    candidates: dict[str, Candidates]


@dataclass(frozen=True)
class Gap:
    """The step from the pose that fits the first view alone to that of the second, as a `Ruler` gives one."""

    step: Numbers
    covariance: Numbers


@dataclass(frozen=True)
class Fitted:
    """The final fit of one model in one frame. A failed one has findings alone."""

    findings: tuple[Finding, ...]
    numbers: Numbers | None = None
    covariance: Numbers | None = None
    support: float | None = None
    contour_rms_mm: float | None = None
    gap: Gap | None = None
