"""Elementary shapes, which stand in for a hip's parts where there is no CAD model (Kaptein et al., 2006).

Each has a few sizes that are fitted to the images, and the centre of its sphere as its origin.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import astuple, dataclass, replace
from functools import cache, cached_property, partial
from typing import Self

import numpy as np

from rsa.core.arrays import Floats, Ints, read_only
from rsa.core.reprs import measures
from rsa.shapes.mesh import Mesh
from rsa.shapes.shape import Shape
from rsa.shapes.symmetry import Symmetry
from rsa.shapes.triangles import without_degenerate

# Numerical: the facets of the largest cup lie within 0.02 mm of its sphere, and alike at every visit.
_SPOKES, _DOME_RINGS, _RIM_RINGS, _SHAFT_SPOKES = 128, 32, 6, 48
# Chosen from the sizes of stems: how far below the head one enters the femur, and its radii there and at the tip.
_SHOULDER_MM, _USUAL_SHAFT_RADII_MM = 25.0, (11.0, 4.0)

SHAPE_PREFIX = "shape:"
SHAFT_FROM_MM = 55.0  # chosen: a stem's edge points that lie less far below its head are of its neck

_ORIGIN = read_only(np.zeros(3))
_X, _Y, _Z = read_only(np.eye(3))


class Elementary(Shape):
    """A `Shape` whose shadow is that of triangles made from its sizes."""

    sphere_radius_mm: float

    centre_mm = _ORIGIN
    stem_axes = _Y, _X  # a head too, since it is given the turn of the shaft below it

    @property
    @abstractmethod
    def triangles(self) -> Mesh: ...

    def transformed(self, matrix: Floats) -> Mesh:
        return self.triangles.transformed(matrix)

    def is_same_model(self, other: Shape) -> bool:
        """The sizes may differ, since each examination fits its own."""
        return other.kind == self.kind

    @property
    def fitted_sizes_mm(self) -> dict[str, float]:
        return {name: size_mm for name, size_mm in vars(self).items() if isinstance(size_mm, int | float)}

    def __repr__(self) -> str:
        return f"<{SHAPE_PREFIX}{self.kind}: {measures(self, self.fitted_sizes_mm)}>"


@dataclass(frozen=True, repr=False)
class Turned(Elementary):
    """A solid of revolution about z. Its fields are its sizes."""

    sphere_radius_mm: float

    @property
    @abstractmethod
    def profile_mm(self) -> Floats:
        """(rings, 2): the distance from the axis and the height, from the top down. Any sizes give as many rings."""

    @property
    def sizes_mm(self) -> Floats:
        """The sizes in the order of the fields, as a solver takes them."""
        return np.array(astuple(self))

    def resized(self, sizes_mm: Floats) -> Self:
        """The same kind of shape, with sizes in the order of `sizes_mm`."""
        return type(self)(*sizes_mm.tolist())

    def with_sizes(self, sizes_mm: Mapping[str, float]) -> tuple[Shape, Callable[[Floats], Floats]]:
        other = replace(self, **sizes_mm)
        return other, partial(self.carried_to, other)

    def carried_to(self, other: Turned, points_mm: Floats) -> Floats:
        """Where points of this surface are on one of other sizes."""
        across_mm, inside_mm = np.hypot(*points_mm[:, :2].T), self.profile_mm[[0, -1], 1].mean()
        of_points = np.arctan2(across_mm, points_mm[:, 2] - inside_mm)
        of_rings = np.arctan2(self.profile_mm[:, 0], self.profile_mm[:, 1] - inside_mm)
        out_mm, up_mm = (np.interp(of_points, of_rings, move) for move in (other.profile_mm - self.profile_mm).T)
        moves_mm: Floats = np.column_stack([points_mm[:, :2] * (out_mm / (across_mm + 1e-9))[:, None], up_mm])
        return points_mm + moves_mm

    @cached_property
    def triangles(self) -> Mesh:
        (across_mm, heights_mm), turns = self.profile_mm.T[..., None], _circle(_SPOKES)
        return _lofted(np.stack(np.broadcast_arrays(across_mm * turns.real, across_mm * turns.imag, heights_mm), -1))


@dataclass(frozen=True, repr=False)
class Head(Turned):
    """A sphere."""

    kind = "head"

    @property
    def symmetry(self) -> Symmetry:
        return Symmetry(_ORIGIN, np.eye(3))

    @property
    def profile_mm(self) -> Floats:
        return self.sphere_radius_mm * _arc(0, np.pi, 2 * _DOME_RINGS)

    @property
    def shaft_mm(self) -> Floats | None:
        """A head lies in the pelvis, but its bone is the femur. So it is given a usual stem's shaft."""
        return UNFITTED["stem"].shaft_mm

    @cached_property
    def head_sphere(self) -> tuple[Floats, float]:
        return self.centre_mm, self.sphere_radius_mm


@dataclass(frozen=True, repr=False)
class Cup(Turned):
    """A sphere with its pole on +z, cut off by the opening's plane at the height `opening_mm`. The rim is rounded."""

    opening_mm: float = 0.0
    rounding_mm: float = 0.5

    kind = "cup"
    cup_pole = _Z

    @property
    def symmetry(self) -> Symmetry:
        return Symmetry(_ORIGIN, np.eye(3)[2:])

    @property
    def profile_mm(self) -> Floats:
        # The rounding's centre lies that far inside both the sphere and the plane.
        inner_mm = self.sphere_radius_mm - self.rounding_mm
        rim_rad = np.arccos(np.clip((self.opening_mm + self.rounding_mm) / inner_mm, -0.9, 0.9))
        dome = _arc(0, rim_rad, _DOME_RINGS)
        rim_mm = inner_mm * dome[-1] + self.rounding_mm * _arc(rim_rad, np.pi, _RIM_RINGS)[1:]
        return np.vstack([self.sphere_radius_mm * dome, rim_mm, (0, rim_mm[-1, 1])])


@dataclass(frozen=True, repr=False)
class Stem(Elementary):
    """A head at the origin, and a shaft whose axis runs down y at x = -`offset_mm`, to its tip at y = -`length_mm`.

    The length is None where the tip was not seen. The shaft need be neither straight nor a cone. Each of
    `sections_mm` is an ellipse, from the top down: its centre's x, y and z, and the xx, xz and zz of the matrix that
    makes it from a unit circle. Two views do not fix a section, so these serve only to draw the shaft.
    """

    sphere_radius_mm: float
    offset_mm: float
    length_mm: float | None
    sections_mm: tuple[tuple[float, ...], ...]

    kind = "stem"

    @property
    def symmetry(self) -> Symmetry:
        return Symmetry(_ORIGIN, np.empty((0, 3)))

    @property
    def shaft_mm(self) -> Floats:
        """Points on a cone that is about as thick as the part of a stem that lies in the femur."""
        shares, turns = np.linspace(0, 1, 40)[:, None] ** 1.5, _circle(8)
        heights_mm = -_SHOULDER_MM + shares * (self.sections_mm[-1][1] + _SHOULDER_MM)
        rings_mm = turns * np.interp(shares, (0, 1), _USUAL_SHAFT_RADII_MM)
        coordinates_mm = np.broadcast_arrays(rings_mm.real - self.offset_mm, heights_mm, rings_mm.imag)
        return np.stack(coordinates_mm, -1).reshape(-1, 3)

    @property
    def shaft_ends_mm(self) -> dict[str, Floats]:
        depths_mm = {"shoulder": _SHOULDER_MM, "tip": self.length_mm}
        return {name: np.array([-self.offset_mm, -depth_mm, 0.0]) for name, depth_mm in depths_mm.items() if depth_mm}

    @cached_property
    def triangles(self) -> Mesh:
        sections_mm, turns = np.array(self.sections_mm), _circle(_SHAFT_SPOKES)
        ends_mm = sections_mm[[0, -1]] * (1, 1, 1, 0, 0, 0)
        ends_mm[1, 1] = -self.length_mm if self.length_mm else ends_mm[1, 1]
        x, y, z, xx, xz, zz = np.vstack([ends_mm[0], sections_mm, ends_mm[1]]).T[..., None]
        rings = np.broadcast_arrays(x + xx * turns.real - xz * turns.imag, y, z + xz * turns.real - zz * turns.imag)
        shaft, head = _lofted(np.stack(rings, -1)), Head(self.sphere_radius_mm).triangles
        faces = np.vstack([head.faces, shaft.faces + len(head.vertices_mm)])
        return Mesh(np.vstack([head.vertices_mm, shaft.vertices_mm]), faces, _ORIGIN)


# Chosen: common sizes, which stand for a shape until it is fitted.
UNFITTED: dict[str, Elementary] = {
    "stem": Stem(16.0, 40.0, 150.0, ((-40.0, -60.0, 0.0, 8.0, 0.0, 8.0), (-40.0, -145.0, 0.0, 4.0, 0.0, 4.0))),
    "cup": Cup(26.0),
    "head": Head(16.0),
}


def _arc(from_rad: float, to_rad: float, steps: int) -> Floats:
    """Points (across, up) on an arc of a unit circle, whose angles count from the top down."""
    angles_rad = np.linspace(from_rad, to_rad, steps + 1)
    return np.column_stack([np.sin(angles_rad), np.cos(angles_rad)])


def _circle(spokes: int) -> np.typing.NDArray[np.complex128]:
    """Evenly spaced points on a unit circle, as complex numbers."""
    return np.exp(2j * np.pi * np.arange(spokes) / spokes)


def _lofted(rings_mm: Floats) -> Mesh:
    """The closed surface through (rings, spokes, 3) points. The first and the last ring are each one point."""
    vertices_mm = np.vstack([rings_mm[0, :1], rings_mm[1:-1].reshape(-1, 3), rings_mm[-1, :1]])
    template = _loft_template(*rings_mm.shape[:2])
    mesh = Mesh(vertices_mm, template.faces, _ORIGIN)
    vars(mesh)["hinges"] = template.hinges  # they depend on the faces alone, and a fit tries many sizes
    return mesh


@cache
def _loft_template(rings: int, spokes: int) -> Mesh:
    """A mesh with the faces that join so many rings, and with every vertex at the origin."""
    count = (rings - 2) * spokes
    index: Ints = (np.arange(rings * spokes).reshape(rings, spokes) - spokes + 1).clip(0, count + 1)
    beside = np.roll(index, -1, axis=1)
    pairs = [index[:-1], index[1:], beside[1:]], [index[:-1], beside[1:], beside[:-1]]
    faces = np.vstack([np.stack(corners, -1).reshape(-1, 3) for corners in pairs])
    return Mesh(np.zeros((count + 2, 3)), without_degenerate(faces), _ORIGIN)
