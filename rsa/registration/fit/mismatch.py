"""The contour mismatch: how far a model's outline lies from the image's edges, as a function of pose."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

import solvers
from rsa.core.arrays import Floats, ReadOnly
from rsa.core.brief import counted
from rsa.geometry.camera import Camera, projection_jacobian
from rsa.geometry.rigid import Rigid, motion_jacobian, small_motion
from rsa.registration.fit.own_solver import OwnSolver, Solver

SCALE_PER_SD = 2.4  # physics: Cauchy's loss at 95% efficiency
# Numerical.
MAX_EVALUATIONS = 3000  # a bound on the time of one inner solve; the direct searches need about 500
_WEAKEST_DIRECTION = 1e-7  # keeps a motion that hardly moves the outline from being scaled without end


@dataclass(frozen=True, eq=False)
class Contour(ReadOnly):
    """An implant's edge points in one view, each with the outward normal and its partner on the model."""

    points_px: Floats
    normals: Floats
    sd_px: Floats
    model_points_mm: Floats

    def __repr__(self) -> str:
        return f"<Contour: {counted(len(self.points_px), 'edge point')}>"


def residuals_px(contour: Contour, cage_from_model: Rigid, camera: Camera) -> Floats:
    """How far each outline point lies outside its edge point."""
    outline_px = camera.project(cage_from_model.apply(contour.model_points_mm))
    distances_px: Floats = ((outline_px - contour.points_px) * contour.normals).sum(1)
    return distances_px


class Mismatch:
    """The Cauchy loss of the residuals, with outline points and their edges held fixed.

    Its six parameters are a motion about the model's centre, whitened so that a unit step in any direction
    moves the outline by one pixel RMS. Zero is the starting pose.
    """

    def __init__(
        self,
        contours: Sequence[Contour],
        cameras: Sequence[Camera],
        start: Rigid,
        model_centre_mm: Floats,
        scale_px: float,
        inset_px: float,
        round_axes: Floats,
    ) -> None:
        """`scale_px` is where the loss starts to discount; edges are expected `inset_px` inside the outline.

        Turns about the model's `round_axes` are barred: they would only slide the held points off the outline.
        """
        self._start, self._centre_mm = start, start.apply(model_centre_mm)
        self._inset_px = inset_px
        self._scales_px = np.hypot(scale_px, 2 * np.concatenate([contour.sd_px for contour in contours]))
        self._weights = np.square(scale_px / self._scales_px)
        self._precision = float(np.sum(self._scales_px**-2))
        numerators, denominators, jacobians = [], [], []
        for contour, camera in zip(contours, cameras, strict=True):
            points_mm = start.apply(contour.model_points_mm)
            offsets = np.column_stack([points_mm - self._centre_mm, np.ones(len(points_mm))])
            # The plane through the focus and an edge's tangent makes each residual a ratio of linear forms.
            lines = np.column_stack([contour.normals, -(contour.normals * contour.points_px).sum(1)])
            numerators.append(self._linear_form(lines @ camera.projection, offsets))
            denominators.append(self._linear_form(np.tile(camera.projection[2], (len(lines), 1)), offsets))
            per_mm = contour.normals[:, None] @ projection_jacobian(camera, points_mm)
            jacobians.append((per_mm @ motion_jacobian(offsets[:, :3]))[:, 0])
        self._forms = np.asfortranarray(np.vstack(numerators + denominators))  # twice as fast in products
        self._barred = np.column_stack([np.zeros_like(round_axes), round_axes @ start.rotation.T])
        self.jacobian: Floats = np.vstack(jacobians) @ (np.eye(6) - self._barred.T @ self._barred)
        self._motion_from_parameters = self._whitening(np.vstack([c.model_points_mm for c in contours]))

    def __call__(self, parameters: Floats) -> float:
        losses = np.log1p(np.square(self.residuals_px(parameters) / self._scales_px))
        return float(losses.sum()) / self._precision

    def residuals_px(self, parameters: Floats) -> Floats:
        """How far each outline point lies outside its edge, less the inset."""
        motion = self.motion(parameters)
        numerators, depths_mm = (self._forms @ np.append(_rotation(motion[3:]), [*motion[:3], 1])).reshape(2, -1)
        residuals: Floats = numerators / depths_mm - self._inset_px
        return residuals

    def weights(self, parameters: Floats) -> Floats:
        """The weights with which least squares has the same minimum as the robust loss."""
        weights: Floats = self._weights / (1 + np.square(self.residuals_px(parameters) / self._scales_px))
        return weights

    def minimum(self, solver: Solver) -> Floats:
        """The parameters of the least mismatch, by the given solver or else by reweighted Gauss-Newton."""
        if solver is None:
            return self.reweighted_minimum(rounds=30)
        if isinstance(solver, OwnSolver):
            return solver.minimum(self, self.residuals_px, lambda: self.minimum(None))
        return solvers.minimize(self, np.zeros(6), method=solver, max_evaluations=MAX_EVALUATIONS).x

    def reweighted_minimum(self, rounds: int = 4) -> Floats:
        """Steps towards the minimum by iteratively reweighted least squares (damped Gauss-Newton)."""
        rows, parameters = self.jacobian @ self._motion_from_parameters, np.zeros(6)
        lowest = self(parameters)
        for _ in range(rounds):
            weighted = rows.T * self.weights(parameters)
            step = np.linalg.solve(
                weighted @ rows + 1e-3 * len(rows) * np.eye(6), weighted @ self.residuals_px(parameters)
            )
            # A flat part that tilts out of the image's plane shortens either way, so a linear step can be far too long.
            for share in (1, 0.5, 0.2, 0.05):
                if (value := self(parameters - share * step)) <= lowest:
                    parameters, lowest = parameters - share * step, value
                    break
            else:
                break
        return parameters

    def motion(self, parameters: Floats) -> Floats:
        """The shift in mm and the turn in radians, which mean the same in every mismatch of one model."""
        motion: Floats = self._motion_from_parameters @ parameters
        return motion

    def pose(self, parameters: Floats) -> Rigid:
        """The `cage_from_model` that these parameters stand for."""
        return small_motion(self.motion(parameters), self._centre_mm) @ self._start

    def _linear_form(self, planes: Floats, offsets: Floats) -> Floats:
        """Rows that, times (rotation entries, shift, 1), give each plane's value at its moved point."""
        turning = (planes[:, :3, None] * offsets[:, None, :3]).reshape(-1, 9)
        return np.column_stack([turning, planes[:, :3], planes[:, :3] @ self._centre_mm + planes[:, 3]])

    def _whitening(self, model_points_mm: Floats) -> Floats:
        lever_mm = np.sqrt(model_points_mm.var(0).sum()) + 1e-9
        units = np.array([1, 1, 1, *[1 / lever_mm] * 3])
        rows, barred = self.jacobian * units, self._barred.T @ self._barred
        values, vectors = np.linalg.eigh((rows.T * self._weights) @ rows / self._weights.sum() + barred)
        allowed = vectors - barred @ vectors
        whitening: Floats = units[:, None] * allowed / np.sqrt(values + _WEAKEST_DIRECTION * values[-1])
        return whitening


def _rotation(vector: Floats) -> Floats:
    """Rodrigues' formula. scipy's takes longer than all the rest of an evaluation."""
    x, y, z = vector
    angle = max(float(np.sqrt(x * x + y * y + z * z)), 1e-12)
    cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]]) / angle
    rotation: Floats = np.eye(3) + np.sin(angle) * cross + (1 - np.cos(angle)) * cross @ cross
    return rotation
