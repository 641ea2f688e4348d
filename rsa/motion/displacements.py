"""How far a body's points have moved in the limb's axes, and the measures that sum that up."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rsa.core.arrays import Floats, lengths, rms
from rsa.geometry.directions import sphere_directions
from rsa.geometry.rigid import Rigid, motion_jacobian

_DIRECTIONS, _DRAWS = 100, 400  # numerical


class Estimated(NamedTuple):
    """A number and its standard deviation."""

    value: float
    sd: float


class Extremes(NamedTuple):
    """The largest moves of any of a body's points, in mm: in any direction, distally and proximally."""

    mtpm: Estimated
    max_subsidence: Estimated
    max_lift_off: Estimated


@dataclass(frozen=True, eq=False)
class Displacements:
    """A rigid motion, read at any point of the cage's frame. The covariance is of a shift and a turn about `pivot_mm`.

    `limb_from_cage` has the medial, proximal and anterior directions as rows, so for a left limb it mirrors.
    """

    moved_from_baseline: Rigid
    covariance: Floats
    pivot_mm: Floats
    limb_from_cage: Floats

    def moves_mm(self, points_mm: Floats) -> Floats:
        """The move of each point, as (points, 3)."""
        return (self.moved_from_baseline.apply(points_mm) - points_mm) @ self.limb_from_cage.T

    def sd_mm(self, point_mm: Floats) -> Floats:
        """The standard deviation of one point's move along each axis."""
        rows = self.limb_from_cage @ motion_jacobian(point_mm - self.pivot_mm)
        return np.sqrt(np.abs(np.diagonal(rows @ self.covariance @ rows.T)))

    def length_mm(self, point_mm: Floats) -> Estimated:
        """How far one point has moved."""
        return _estimated(lengths(self.moves_mm(point_mm)), lengths(self._sampled_mm(point_mm[None])[0].T))

    def extremes(self, points_mm: Floats) -> Extremes:
        """The largest moves. Where no point moves one way, that is 0, with the SD of the point that comes nearest."""
        moves_mm = self.moves_mm(points_mm)
        # Each measure is convex in the point, so only the outermost points can have the largest.
        by_axis = np.ascontiguousarray((points_mm - self.pivot_mm).T)
        outermost = np.unique([direction.dot(by_axis).argmax() for direction in sphere_directions(_DIRECTIONS)])
        sampled_mm = self._sampled_mm(points_mm[outermost])
        longest_mm = np.sqrt(np.einsum("pid,pid->pd", sampled_mm, sampled_mm).max(0))
        sd_mtpm_mm = _estimated(lengths(moves_mm[outermost]).max(), longest_mm).sd

        def furthest(sign: int) -> Estimated:
            sd_mm = _estimated((sign * moves_mm[outermost, 1]).max(), (sign * sampled_mm[:, 1]).max(0)).sd
            return Estimated(max(float((sign * moves_mm[:, 1]).max()), 0.0), sd_mm)

        return Extremes(Estimated(float(lengths(moves_mm).max()), sd_mtpm_mm), furthest(-1), furthest(1))

    def total_rotation_deg(self, angles_deg: Floats) -> Estimated:
        """The root of the sum of the squares of the three rotations, as the limb's axes have them."""
        # A mirror reverses a turn's sense as well as its axis.
        turns_rad = self._errors[:, 3:] @ self.limb_from_cage.T * np.linalg.det(self.limb_from_cage)
        return _estimated(lengths(angles_deg), lengths(angles_deg + np.degrees(turns_rad)))

    @cached_property
    def _errors(self) -> Floats:
        return error_draws(self.covariance)

    def _sampled_mm(self, points_mm: Floats) -> Floats:
        """The points' moves under each of the sampled errors, as (points, 3, errors)."""
        rows = self.limb_from_cage @ motion_jacobian(points_mm - self.pivot_mm)
        sampled_mm: Floats = np.tensordot(rows, self._errors.T, 1) + self.moves_mm(points_mm)[:, :, None]
        return sampled_mm


def error_draws(covariance: Floats) -> Floats:
    """A fixed sample of errors that have this covariance, and a mean of zero."""
    variances, axes = np.linalg.eigh(covariance)
    draws = np.random.default_rng(0).standard_normal((_DRAWS, len(covariance)))
    errors: Floats = np.vstack([draws, -draws]) @ ((axes * np.sqrt(variances.clip(0))) @ axes.T)
    return errors


def _estimated(value: Floats, sampled: Floats) -> Estimated:
    """A value, with its RMS change over the sampled errors as its SD.

    A length is not linear in the errors, and noise lengthens a small one. This counts that bias.
    """
    return Estimated(float(value), rms(sampled - value))
