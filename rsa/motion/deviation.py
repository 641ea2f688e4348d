"""One part's poses at two visits, fitted together with how the part differs from its mesh.

This is Gaussian-process regression. The residuals along the contours are the sum of a small error in each pose (the
fixed effects), a smooth field on the part that is the same at both visits, a smooth field of each view's own, and
noise. The fields' variances are fitted by restricted maximum likelihood (REML). What the shared field explains
cancels from the motion between the two.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.linalg import blas, block_diag
from scipy.spatial.distance import cdist

from rsa.calibration.distortion import ResidualDistortion
from rsa.core.arrays import Floats, ReadOnly, lengths, robust_sd, unit
from rsa.geometry.camera import Camera, projection_jacobian
from rsa.geometry.inverses import lower_inverse
from rsa.geometry.rigid import Rigid, small_motion
from rsa.motion.scale import Strain, strain_from
from rsa.registration.fit.mismatch import SCALE_PER_SD, Contour, residuals_px
from rsa.shapes.shape import Shape

_STRETCHES_PER_VIEW = 70  # numerical
_ROUNDS, _SETTLED = 10, 0.01  # numerical
# Tuned on the simulated studies.
# Each field's width in model radii, and how quickly it parts between surfaces that face different ways.
_SHARED_FIELDS = ((0.35, 0.2), (0.08, 2.0))  # casting and polishing; the mesh's facets
_VIEW_FIELDS = ((0.4, 2.0), (0.05, 2.0))
_VISIT_INSET_MM, _VIEW_INSET_MM = 0.1, 0.01


@dataclass(frozen=True)
class Sighting:
    """A part at one visit: its fitted pose, and each view's edge points, camera and distortion."""

    cage_from_model: Rigid
    contours: tuple[Contour, ...]
    cameras: tuple[Camera, ...]
    distortions: tuple[ResidualDistortion | None, ...] = (None, None)


@dataclass(frozen=True, eq=False)
class JointFit(ReadOnly):
    """The covariance is of a shift in mm and a turn in radians about the model's centre, along the cage's axes at
    the start. `deviation_mm` is the RMS of the shared field. A round part tells nothing of the `strain`."""

    end_from_start: Rigid
    covariance: Floats
    deviation_mm: float
    strain: Strain | None


@dataclass(frozen=True, eq=False)
class Stretches(ReadOnly):
    """One view's contour, averaged over short stretches, in the model's frame. `points` are in model radii.

    `known_mm2` is the covariance that the image's noise and distortion give the residuals.
    """

    points: Floats
    normals: Floats
    rows: Floats
    residuals_mm: Floats
    known_mm2: Floats


@lru_cache(maxsize=16)  # a head's motion serves both its stem's migration and the wear
def fit_jointly(model: Shape, start: Sighting, end: Sighting, like: Rigid | None = None) -> JointFit:
    """The motion between two visits. A round part is taken to have spun `like` another motion, or else least."""
    end = _spun_like(model, start, end, like)
    visits = [stretches_of(model, start), stretches_of(model, end)]
    views = [view for visit in visits for view in visit]
    points, normals, residuals_mm = (
        np.concatenate([getattr(view, name) for view in views]) for name in ("points", "normals", "residuals_mm")
    )
    rows = block_diag(*(np.vstack([view.rows for view in visit]) for visit in visits))
    apart, facing = cdist(points, points, "sqeuclidean"), normals @ normals.T - 1
    kernels, known = np.zeros((len(_SHARED_FIELDS) + len(_VIEW_FIELDS), *apart.shape)), np.zeros(apart.shape)
    kernels[: len(_SHARED_FIELDS)] = _kernels(_SHARED_FIELDS, apart, facing)
    ends = np.cumsum([0, *(len(view.points) for view in views)])
    for view, own in zip(views, map(slice, ends, ends[1:]), strict=False):
        kernels[len(_SHARED_FIELDS) :, own, own] = _kernels(_VIEW_FIELDS, apart[own, own], facing[own, own])
        known[own, own] = view.known_mm2 + _VIEW_INSET_MM**2
    for own in (slice(ends[len(visits[0])]), slice(ends[len(visits[0])], None)):
        known[own, own] += _VISIT_INSET_MM**2
    steps, covariance, sizes_mm2 = fit_fields(rows, residuals_mm, kernels, known)
    first = start.cage_from_model @ small_motion(steps[:6], model.centre_mm)
    second = end.cage_from_model @ small_motion(steps[6:], model.centre_mm)
    round_axes = model.symmetry.axes  # a turn about these was not fitted, and has no variance to pass on
    difference = np.kron((-1, 1), block_diag(first.rotation, first.rotation @ (np.eye(3) - round_axes.T @ round_axes)))
    deviation_mm = float(np.sqrt(sizes_mm2[: len(_SHARED_FIELDS)].sum()))
    strain = None
    if not len(round_axes):
        # The part may differ from its mesh in size, so only what the second visit adds to that counts.
        growth = (normals @ second.rotation.T) * (points @ second.rotation.T) * model.radius_mm
        added = growth * (np.arange(len(growth)) >= ends[len(visits[0])])[:, None]
        variances = np.tensordot(sizes_mm2, kernels, 1) + known
        strain = strain_from(added, np.hstack([rows, growth]), -residuals_mm, variances)
    return JointFit(second @ first.inverse(), difference @ covariance @ difference.T, deviation_mm, strain)


def fit_fields(rows: Floats, residuals_mm: Floats, kernels: Floats, known: Floats) -> tuple[Floats, Floats, Floats]:
    """The step along the rows, its covariance and each kernel's variance, by generalised least squares and REML."""
    sizes_mm2 = np.full(len(kernels), np.var(residuals_mm) / 2 + 1e-10)
    flat, diagonals = kernels.reshape(len(kernels), -1), np.diagonal(kernels, axis1=1, axis2=2)
    for _ in range(_ROUNDS):
        variances = (sizes_mm2 @ flat).reshape(known.shape)
        variances += known
        lower = lower_inverse(variances)
        pulls = blas.dsymm(1, lower, rows, lower=True)
        information = rows.T @ pulls
        covariance = np.linalg.inv(information + np.diag(1e-10 * np.diagonal(information) + 1e-2))
        step = -covariance @ (residuals_mm @ pulls)
        # The restricted likelihood is highest where each field explains as much as it is expected to.
        left = blas.dsymv(1, lower, residuals_mm + rows @ step, lower=True)
        # A kernel is symmetric, so twice the triangle stands for the whole but for the diagonal.
        doubled = diagonals @ np.diagonal(lower)
        restricted = blas.dgemm(-1, pulls @ covariance, pulls, 2, lower, trans_b=True, overwrite_c=True)
        ratios = kernels @ left @ left / (flat @ restricted.T.ravel() - doubled)
        before_mm2, sizes_mm2 = sizes_mm2, np.maximum(sizes_mm2 * ratios.clip(0.1, 10), 1e-10)
        if np.abs(sizes_mm2 - before_mm2).max() < _SETTLED * sizes_mm2.sum():
            break
    return step, covariance, sizes_mm2


def _kernels(fields: tuple[tuple[float, float], ...], apart: Floats, facing: Floats) -> list[Floats]:
    """The squared-exponential kernel of each field, from the points' squared distances and how alike they face."""
    return [np.exp(np.maximum(turn * facing - apart * (0.5 / width**2), -40)) for width, turn in fields]


def _spun_like(model: Shape, start: Sighting, end: Sighting, like: Rigid | None) -> Sighting:
    """The later sighting with a round part's arbitrary spin replaced, so that its bumps are where they were."""
    if not len(model.symmetry.axes):
        return end
    moved = end.cage_from_model @ start.cage_from_model.inverse()
    pose = model.symmetry.moved(start.cage_from_model).nearest_motion(moved, like) @ start.cage_from_model
    spin = pose.inverse() @ end.cage_from_model
    contours = [replace(contour, model_points_mm=spin.apply(contour.model_points_mm)) for contour in end.contours]
    return replace(end, cage_from_model=pose, contours=tuple(contours))


@lru_cache(maxsize=16)  # a baseline serves at every follow-up
def stretches_of(model: Shape, sighting: Sighting, with_inset: bool = True) -> tuple[Stretches, ...]:
    """Each view's residuals as robust means over short stretches, which keeps the kernel matrices small."""
    pose, found = sighting.cage_from_model, []
    views = []
    for contour, camera, distortion in zip(sighting.contours, sighting.cameras, sighting.distortions, strict=False):
        points_px = distortion.undone(contour.points_px) if distortion else contour.points_px
        views.append((replace(contour, points_px=points_px), camera, distortion))
    misses_px = [residuals_px(contour, pose, camera) for contour, camera, _ in views]
    inset_px = float(np.median(np.concatenate(misses_px))) if with_inset else 0.0
    spread_px = robust_sd(np.concatenate(misses_px) - inset_px)
    round_axes = model.symmetry.axes
    for (contour, camera, distortion), miss_px in zip(views, misses_px, strict=True):
        jacobians = projection_jacobian(camera, pose.apply(contour.model_points_mm))
        per_mm = np.einsum("pi,pij->pj", contour.normals, jacobians)
        normals, px_per_mm = unit(per_mm) @ pose.rotation, lengths(per_mm)
        offsets_mm = contour.model_points_mm - model.centre_mm
        rows = np.hstack([normals, np.cross(offsets_mm, normals)])
        rows[:, 3:] -= rows[:, 3:] @ round_axes.T @ round_axes
        strays = np.square((miss_px - inset_px) / np.hypot(SCALE_PER_SD * spread_px + 1e-6, 2 * contour.sd_px))
        weights = np.square(px_per_mm / contour.sd_px) / (1 + np.square(strays))

        # A stretch is the points in one cube of the model's frame whose edges face the same quarter.
        cell_mm = 3.25 * np.ptp(contour.points_px, axis=0).sum() / np.median(px_per_mm) / _STRETCHES_PER_VIEW
        facing = np.rint(np.arctan2(*contour.normals.T) * 2 / np.pi) % 4
        stretch = np.unique(np.floor(offsets_mm / cell_mm + 500) @ (1e3, 1e6, 1e9) + facing, return_inverse=True)[1]
        totals = np.bincount(stretch, weights)
        mean = sparse.csc_array((weights / totals[stretch], stretch, np.arange(len(stretch) + 1)))
        known_mm2 = np.diag(1 / totals + 1e-10)
        if distortion:
            mm_per_px = mean @ (contour.normals / px_per_mm[:, None])
            known_mm2 += distortion.covariance_px2(mean @ contour.points_px) * (mm_per_px @ mm_per_px.T)
        points, residuals_mm = mean @ offsets_mm / model.radius_mm, mean @ ((miss_px - inset_px) / px_per_mm)
        found.append(Stretches(points, unit(mean @ normals), mean @ rows, residuals_mm, known_mm2))
    return tuple(found)
