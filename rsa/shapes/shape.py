"""All that the rest of the program may ask of an implant's model."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import ClassVar

from rsa.core.arrays import Floats, Mask
from rsa.geometry.camera import Camera
from rsa.geometry.rigid import Rigid
from rsa.shapes import landmarks
from rsa.shapes.path_lengths import Scan, path_lengths_mm
from rsa.shapes.silhouette import SCAN_PHASE, Outline, covers, trace_outline
from rsa.shapes.symmetry import Symmetry
from rsa.shapes.triangles import Triangles


class Shape(ABC):
    """A rigid solid in its own frame: a CAD model's `Mesh`, or one of the elementary shapes of a hip.

    A subclass is hashable, and gives `centre_mm` and the three abstract members. Every other member is worked out from
    those, unless the subclass knows better. The fit sees a shape only through its shadow: `outline`, `covers` and
    `path_lengths_mm`. The search, MTPM and the stored result use `triangles`, which need only be close to the surface.
    """

    kind: ClassVar[str] = ""
    """The part of a hip that an elementary shape stands in for, as it follows `shape:`. A CAD model has none."""

    centre_mm: Floats
    """The point whose translation is reported."""

    @property
    @abstractmethod
    def symmetry(self) -> Symmetry:
        """The turns that no image can show."""

    @property
    @abstractmethod
    def triangles(self) -> Triangles:
        """The surface. `path_lengths_mm` is used only if this is closed."""

    @property
    def radius_mm(self) -> float:
        """The distance from the centre to the furthest point."""
        return self.triangles.radius_mm

    @abstractmethod
    def transformed(self, matrix: Floats) -> Shape:
        """The shape scaled or mirrored about its centre, to try a wrong size or side."""

    def outline(self, pose: Rigid, camera: Camera, spacing_px: float, phase: float = SCAN_PHASE) -> Outline:
        """The shadow's edge, where it crosses rows (if steep) or columns (if flat) at (n + phase) * spacing."""
        return trace_outline(self.triangles, pose, camera, spacing_px, phase)

    def covers(self, pose: Rigid, camera: Camera, points_px: Floats) -> Mask:
        """Which pixel positions lie in the shadow."""
        return covers(self.triangles, pose, camera, points_px)

    def path_lengths_mm(self, pose: Rigid, camera: Camera, scan: Scan) -> Floats:
        """How much of the solid lies on the ray through each of the scan's points, as (stretches, points)."""
        return path_lengths_mm(self.triangles, pose, camera, scan)

    @property
    def is_true_surface(self) -> bool:
        """Whether this is the implant's own surface in its own frame, and no stand-in that is fitted to the images."""
        return not self.kind

    @property
    def has_own_axes(self) -> bool:
        """Whether a pose tells which way each of the implant's axes points. A round part's does not."""
        return self.is_true_surface and not len(self.symmetry.axes)

    def is_same_model(self, other: Shape) -> bool:
        """Whether another examination's shape is the same model, so that their two poses give a motion."""
        return self is other or (other.is_true_surface and self.triangles.same_shape(other.triangles))

    @property
    def fitted_sizes_mm(self) -> dict[str, float]:
        """The sizes that were fitted to the images, by their attributes' names. A CAD model has none."""
        return {}

    def with_sizes(self, sizes_mm: Mapping[str, float]) -> tuple[Shape, Callable[[Floats], Floats]]:
        """The shape at other fitted sizes, and a function that carries points of this surface over to that one.

        A shape that its sizes do not describe wholly, such as a stem, stays as it is.
        """
        return self, lambda points_mm: points_mm

    @property
    def shaft_mm(self) -> Floats | None:
        """Points that outline what lies in the bone, if the surface itself does not."""
        return None

    @property
    def shaft_ends_mm(self) -> dict[str, Floats]:
        """Of a stand-in for a stem: the `shoulder` on its shaft's axis, and the `tip` if that was seen."""
        return {}

    @cached_property
    def cup_pole(self) -> Floats:
        """Of a cup: the unit vector from its opening to its dome."""
        return landmarks.cup_pole(self.triangles, self.symmetry.axes)

    @cached_property
    def head_sphere(self) -> tuple[Floats, float]:
        """Of a head: the centre and the radius of its sphere."""
        return landmarks.head_sphere(self.triangles)

    @cached_property
    def stem_axes(self) -> tuple[Floats, Floats] | None:
        """Of a hip's stem: the unit vectors up its shaft, and from that towards its head. None if it has no neck."""
        return landmarks.stem_axes(self.triangles)


Occluder = tuple[Shape, Rigid]  # another component, and its pose
