"""All that the rest of the program may ask of an implant's model."""

from collections.abc import Hashable
from typing import Protocol

from rsa.core.arrays import Floats, Mask
from rsa.geometry.camera import Camera
from rsa.geometry.rigid import Rigid
from rsa.shapes.path_lengths import Scan
from rsa.shapes.silhouette import SCAN_PHASE, Outline
from rsa.shapes.symmetry import Symmetry
from rsa.shapes.triangles import Triangles


class Shape(Hashable, Protocol):
    """A rigid solid in its own frame. `Mesh` is one, and the elementary shapes of a hip are others.

    The fit sees a shape only through its shadow: `outline`, `covers` and `path_lengths_mm`. The search, MTPM and
    the stored result use `triangles`, which need only be close to the true surface.
    """

    @property
    def centre_mm(self) -> Floats:
        """The point whose translation is reported."""

    @property
    def radius_mm(self) -> float:
        """The distance from the centre to the furthest point."""

    @property
    def symmetry(self) -> Symmetry:
        """The turns that no image can show."""

    @property
    def triangles(self) -> Triangles:
        """The surface. `path_lengths_mm` is used only if this is closed."""

    def transformed(self, matrix: Floats) -> "Shape":
        """Scaled or mirrored about the centre, to try a wrong size or side."""

    def outline(self, pose: Rigid, camera: Camera, spacing_px: float, phase: float = SCAN_PHASE) -> Outline:
        """The shadow's edge, where it crosses rows (if steep) or columns (if flat) at (n + phase) * spacing."""

    def covers(self, pose: Rigid, camera: Camera, points_px: Floats) -> Mask:
        """Which pixel positions lie in the shadow."""

    def path_lengths_mm(self, pose: Rigid, camera: Camera, scan: Scan) -> Floats:
        """(stretches, points): how much of the solid lies on the ray through each of the scan's points."""


Occluder = tuple[Shape, Rigid]  # another component, and its pose
