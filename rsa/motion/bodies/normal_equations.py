"""The weighted least squares of a small rigid motion, in a form that adds up over beads and priors.

A motion is a shift in mm and a turn in radians about a pivot. The normal equations are a 7x7 matrix on an array's first
two axes: the information, bordered by the right-hand side. Its corner holds the sum of squares and the logarithms of
the variances. Once every unknown is integrated out, the corner is minus twice the log evidence, up to a constant.
"""

from collections.abc import Sequence

import numpy as np

from rsa.core.arrays import Floats
from rsa.core.compiling.loops import Stack, compiled
from rsa.geometry.rigid import Rigid, motion_jacobian
from rsa.motion.bodies.points import BeadMatch

ANY_MOTION_SD = np.repeat([5.0, 0.1], 3)  # chosen: how much a limb's bones shift and turn against each other


def whitened(matches: Sequence[BeadMatch], motion: Rigid, pivot_mm: Floats) -> tuple[Floats, Floats]:
    """Three equations for each bead, along the principal axes of its noise, for a step from this motion.

    Gives (beads, 3, 7), in which the last column is the residual, and the variances (beads, 3) of the noise.
    """
    baseline_mm, followup_mm = (np.array([match[visit].position_mm for match in matches]) for visit in (0, 1))
    first_mm2, second_mm2 = (np.array([match[visit].covariance_mm2 for match in matches]) for visit in (0, 1))
    noise_mm2, axes = np.linalg.eigh(first_mm2 + motion.rotation.T @ second_mm2 @ motion.rotation)
    residuals_mm = motion.inverse().apply(followup_mm) - baseline_mm
    rows = np.concatenate([motion_jacobian(baseline_mm - pivot_mm), residuals_mm[..., None]], axis=-1)
    return axes.mT @ rows, noise_mm2


def of_beads(rows: Floats, noise_mm2: Floats, drifts_mm: Floats) -> Floats:
    """Each bead's own equations if it drifts by so much on each axis, as (7, 7, drifts, beads)."""
    variances_mm2 = noise_mm2[..., None] + np.square(drifts_mm)
    products = (rows[..., None] * rows[..., None, :]).reshape(len(rows), 3, 49)
    equations = (products.mT @ (1 / variances_mm2)).reshape(len(rows), 7, 7, -1)
    equations[:, 6, 6] += np.log(variances_mm2).sum(1)
    return np.moveaxis(equations, 0, -1)


def of_prior(covariance: Floats, offset_mm: Floats | None = None, mean: Floats | None = None) -> Floats:
    """The equations (7, 7, ...) of normal priors (..., 6, 6) on the motion about points offset from the pivot."""
    offset_mm = np.zeros(3) if offset_mm is None else offset_mm
    rows = np.zeros((*offset_mm.shape[:-1], 6, 7))
    rows[..., :3, :6], rows[..., 3:, 3:6] = motion_jacobian(offset_mm), np.eye(3)
    rows[..., 6] = 0 if mean is None else mean
    equations = rows.mT @ np.linalg.inv(covariance) @ rows
    equations[..., 6, 6] += np.linalg.slogdet(covariance)[1]
    return np.moveaxis(equations, (-2, -1), (0, 1))


def without_motion(equations: Floats) -> Floats:
    """The equations left when the first six unknowns are integrated out, by Gaussian elimination in place."""
    left = equations
    for _ in range(6):
        pivot, column, left = left[0, 0], left[1:, 0], left[1:, 1:]
        for index, factor in enumerate(column / pivot):  # the lower triangle is enough
            left[index, : index + 1] -= factor * column[: index + 1]
        left[-1, -1] += np.log(pivot)
    return left


def log_likelihoods_under(equations: Floats, priors: Floats) -> Floats:
    """The beads' log likelihoods with their motion integrated out under each prior, as (priors, drifts, sets).

    `equations` are (7, 7, drifts, sets), and `priors` are (7, 7, priors, sets) or have one set for all.
    """
    priors = np.broadcast_to(priors, (*priors.shape[:3], equations.shape[3]))
    return _log_likelihoods(equations.reshape(49, *equations.shape[2:]), priors.reshape(49, *priors.shape[2:]))


@compiled
def _log_likelihoods(equations: Stack, priors: Stack) -> Floats:
    """Eliminate as `without_motion` does, but keep only the corner. The matrices' rows follow each other on axis 0."""
    _, drifts, sets = equations.shape
    logs, left, pivots = np.empty((priors.shape[1], drifts, sets)), np.empty((7, 7, sets)), np.empty(sets)
    for prior, drift in np.ndindex(priors.shape[1], drifts):
        for row in range(7):
            for column in range(row + 1):
                cell = 7 * row + column
                for one in range(sets):
                    left[row, column, one] = equations[cell, drift, one] + priors[cell, prior, one]
        pivots[:] = 1
        for step in range(6):
            for row in range(step + 1, 7):
                for column in range(step + 1, row + 1):
                    for one in range(sets):
                        left[row, column, one] -= left[row, step, one] / left[step, step, one] * left[column, step, one]
            for one in range(sets):
                pivots[one] *= left[step, step, one]
        for one in range(sets):
            logs[prior, drift, one] = -0.5 * (left[6, 6, one] + np.log(pivots[one]))
    return logs


def of_relative_motion(first: Floats, second: Floats) -> Floats:
    """The equations for the second body's motion against the first's, with the first's own integrated out."""
    both = np.zeros((13, 13, *second.shape[2:]))  # only the blocks that reach the lower triangle are filled
    both[6:, :6], both[6:, 6:] = second[:, :6], second  # the second moves by both motions
    np.add(second[:6, :6], first[:6, :6], out=both[:6, :6])
    both[12, :6] += first[6, :6]
    both[12, 12] += first[6, 6]
    return without_motion(both)
