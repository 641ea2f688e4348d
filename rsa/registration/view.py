"""One radiograph as the implant stages see it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rsa.core.arrays import Floats, Mask, inside_image, lengths
from rsa.geometry.camera import Camera
from rsa.geometry.intensifier import IntensifierDistortion
from rsa.imaging.field import Field, exposed_field


@dataclass(frozen=True, eq=False)
class Stroke:
    """All that lies within a radius of the line through some points."""

    points_px: Floats
    radius_px: float

    def covers(self, points_px: Floats) -> Mask:
        """Which pixel positions lie under the stroke."""
        steps_px = np.diff(self.points_px, axis=0, append=self.points_px[-1:])
        offsets_px = points_px[:, None] - self.points_px
        along = np.clip((offsets_px * steps_px).sum(-1) / (np.square(steps_px).sum(1) + 1e-9), 0, 1)
        covered: Mask = lengths(offsets_px - along[..., None] * steps_px).min(1) <= self.radius_px
        return covered


@dataclass(frozen=True, eq=False)
class View:
    """An image in which metal is bright, and its camera, which is a pinhole. `view_through` makes one of any camera.

    On a plate that holds both views, `box_px` is this view's part: left, top, right and bottom.
    Outline under one of the `masks` is not fitted. `resampled_from` is the distortion that was taken out of the image.
    """

    image: Floats
    camera: Camera
    box_px: tuple[int, int, int, int] | None = None
    masks: tuple[Stroke, ...] = ()
    resampled_from: IntensifierDistortion | None = None

    @cached_property
    def field(self) -> Field | None:
        """The exposed part of the image, or None if all of it is."""
        return exposed_field(self.image)

    def shows(self, points_px: Floats, margin_px: float = 0.0) -> Mask:
        """Which pixel positions lie at least a margin inside both the image and its exposed field."""
        inside = inside_image(points_px, self.image.shape, margin_px)
        if self.resampled_from:
            inside &= inside_image(self.resampled_from.stored(points_px), self.image.shape, margin_px)
        return inside & (self.field.depths_px(points_px) >= margin_px) if self.field else inside

    def cropped(self) -> View:
        """Only this view's part of a plate, with the camera shifted to suit."""
        if self.box_px is None:
            return self
        left, top, right, bottom = self.box_px
        shift = np.array([[1, 0, -left], [0, 1, -top], [0, 0, 1]])
        return View(self.image[top:bottom, left:right], Camera(shift @ self.camera.projection))


Polarities = Sequence[Callable[[], Sequence[View]]]
"""For each guess of which way the intensities run, the likeliest first: a cached function that gives the views."""
