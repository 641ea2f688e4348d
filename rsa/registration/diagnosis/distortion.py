"""Whether implants' outlines show an image intensifier's distortion that their cameras lack.

With a place in the image as a complex number z, from its middle and in half widths, the distortion moves it by
k z |z|^2. The real part of k is the pincushion, and the imaginary part the S-shaped twist. Each view's k is fitted by
generalised least squares, together with the poses, the size of each mesh and small errors of the cameras. The Bayes
factor then weighs an intensifier's k against the little that a correction leaves.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from rsa.core.arrays import Floats, lengths, robust_sd, unit
from rsa.core.codes import Code
from rsa.core.findings import Finding, Severity, Status, status_of, without_code
from rsa.geometry.camera import Camera, pixel_size_mm, projection_jacobian
from rsa.imaging.field import is_round_field
from rsa.registration.fit.mismatch import SCALE_PER_SD, Contour, residuals_px
from rsa.registration.fit.precision import edge_correlation
from rsa.registration.implant_fit import ImplantFit
from rsa.registration.view import View

_POINTS_PER_VIEW, _REWEIGHTINGS = 100, 4  # numerical
_PER_VIEW = 6  # unknowns: the pincushion and the twist, and the camera's error of shift, scale and turn
# Physics: the mean and the standard deviations of an intensifier's pincushion and twist. Its input screen bulges
# towards the tube, so the pincushion is positive. Two intensifiers of one room have much the same.
_PINCUSHION, _PINCUSHION_SD, _OWN_PINCUSHION_SD, _TWIST_SD = 0.035, 0.015, 0.01, 0.02
_ANY_SD, _ANY_SHARE = 0.05, 0.1  # chosen: of the distortions that are unlike that, as after a wrong correction
# Tuned on the development images: what corrected images, their cameras and the meshes are off by.
_LEFT_SD, _SHIFT_SD_PX, _SCALE_SD, _SIZE_SD = 0.006, 0.5, 0.002, 0.003
_LEAST_ERROR_MM, _INSETS_DIFFER_MM = 0.06, 0.05
# Tuned on them too: the parts of an edge's variance, over that of the residuals, and the reach of the rough part.
_SMOOTH_ERROR, _ROUGH_ERROR, _OWN_ERROR = 0.7, 1.7, 0.2
_ROUGH_RADII, _FACING = 0.2, 3.0
# Tuned on the development images: the odds at which to warn.
# A round field is an intensifier's, and any other is very likely a flat panel's.
_ODDS_IF_ROUND, _ODDS_OTHERWISE = 1e3, 1e6


@dataclass(frozen=True)
class DistortionEvidence:
    """What one fit tells: the normal equations, row by row, of its mesh's size and then each view's unknowns."""

    numbers: tuple[float, ...]
    views: int
    is_round: bool


def distortion_evidence(fit: ImplantFit, views: Sequence[View]) -> DistortionEvidence | None:
    """Return what a fit tells of the distortion, or None if it can tell nothing or the cameras have one."""
    is_plain = all(view.resampled_from is None and view.box_px is None for view in views)
    if not is_plain or not fit.contours or not fit.model.is_true_surface:  # a shape's sizes would hide the distortion
        return None
    is_round = all(is_round_field(view.field, view.image.shape) for view in views)
    # A fit that is in doubt may be of another pose, mesh or moment. But distortion itself makes views disagree.
    if status_of(without_code(fit.findings, Code.VIEWS_DISAGREE) if is_round else fit.findings) is not Status.OK:
        return None
    cameras, shapes = [view.camera for view in views], [view.image.shape for view in views]
    return DistortionEvidence(tuple(_normal_equations(fit, cameras, shapes).ravel().tolist()), len(views), is_round)


def distortion_findings(evidence: Mapping[str, Sequence[DistortionEvidence | None]]) -> list[Finding]:
    """Warn if the fits of all the models, in one examination or all frames, speak for a distortion."""
    by_model = [list(filter(None, own)) for own in evidence.values() if any(own)]
    if not by_model:
        return []
    every = [one for own in by_model for one in own]
    # A mesh and its edges err much alike in every frame, so any number of frames count as two at most.
    pooled = [2 / (len(own) + 1) * np.sum([one.numbers for one in own], axis=0) for own in by_model]
    log_odds = _log_bayes_factor(pooled, every[0].views)
    is_round = np.mean([one.is_round for one in every]) > 0.5
    if not log_odds > math.log(_ODDS_IF_ROUND if is_round else _ODDS_OTHERWISE):
        return []
    message = (
        "The outlines fit far better if the images are distorted as by an image intensifier, and the cameras do not "
        "allow for that. Calibrate with each view's image of a grid, as rsa calibrate --grid does. If the images "
        "are free of distortion, check the cameras and the meshes."
    )
    return [Finding(Code.DISTORTION_UNDECLARED, Severity.WARNING, message)]


def _normal_equations(fit: ImplantFit, cameras: Sequence[Camera], shapes: Sequence[Sequence[int]]) -> Floats:
    """Return the information matrix of the mesh's size and the views' unknowns, and their score as a last column.

    The pose and the edges' insets are the fit's own unknowns, and are eliminated.
    """
    count, own = len(cameras), 6 + len(cameras)
    tables, kernels = [], []
    for index, (contour, camera, shape) in enumerate(zip(fit.contours, cameras, shapes, strict=True)):
        of_model, of_view, misses_mm, kernel = _linearised(fit, contour, camera, shape)
        here, ones = np.eye(count)[index], np.ones((len(misses_mm), 1))
        columns = of_model[:, :6], ones * here, of_model[:, 6], np.kron(here, of_view), misses_mm
        tables.append(np.column_stack(columns))
        kernels.append(kernel)
    table = np.vstack(tables)
    roots, error_mm = np.ones(len(table)), _LEAST_ERROR_MM
    for _ in range(_REWEIGHTINGS):
        step = np.linalg.lstsq(table[:, :-1] * roots[:, None], table[:, -1] * roots, rcond=1e-8)[0]
        left_mm = table[:, -1] - table[:, :-1] @ step
        error_mm = max(robust_sd(left_mm), _LEAST_ERROR_MM)
        roots = 1 / np.hypot(1, left_mm / (SCALE_PER_SD * error_mm))
    moments = np.zeros((table.shape[1],) * 2)
    own_roots = np.split(roots, np.cumsum([len(rows) for rows in tables])[:-1])
    for rows, kernel, root in zip(tables, kernels, own_roots, strict=True):
        moments += rows.T @ np.linalg.solve(kernel + np.diag(_OWN_ERROR / root**4), rows) / error_mm**2
    moments[6:own, 6:own] += (np.eye(count) - 1 / count) * 2 / _INSETS_DIFFER_MM**2
    # A round model's turn about its axis moves nothing.
    moments[:own, :own] += 1e-12 * np.trace(moments[:own, :own]) * np.eye(own)
    taken_up = moments[own:, :own] @ np.linalg.solve(moments[:own, :own], moments[:own, own:])
    return (moments[own:, own:] - taken_up)[:-1]


def _linearised(
    fit: ImplantFit, contour: Contour, camera: Camera, shape: Sequence[int]
) -> tuple[Floats, Floats, Floats, Floats]:
    """Sample a view's edge points, in millimetres at the implant.

    The results are how far each moves outwards with the model's shift, turn and size, and with the view's unknowns;
    how far it lies outside the outline; and the correlation of the points' errors.
    """
    pose, model = fit.cage_from_model, fit.model
    assert pose is not None
    sample = slice(None, None, max(math.ceil(len(contour.normals) / _POINTS_PER_VIEW), 1))
    normals, centre_mm = contour.normals[sample], pose.apply(model.centre_mm)
    offsets_mm = pose.apply(contour.model_points_mm[sample]) - centre_mm
    across = (normals[:, None] @ projection_jacobian(camera, centre_mm + offsets_mm))[:, 0]
    of_model = np.column_stack([across, np.cross(offsets_mm, across), (across * offsets_mm).sum(1)])

    half_px = min(shape) / 2
    z = (contour.points_px[sample] - (np.array(shape[::-1]) - 1) / 2) @ (1, 1j) / half_px
    shifts = np.column_stack([half_px * z * np.abs(z) ** 2, np.ones(len(z)), half_px * z]).repeat(2, axis=1)
    of_view = (shifts * np.tile((1, 1j), 3) * (normals @ (1, -1j))[:, None]).real

    beam, pixel_mm = unit(centre_mm - camera.focus_mm), pixel_size_mm(camera, centre_mm)
    places, outwards = np.cross(offsets_mm, beam) / model.radius_mm, unit(across)
    # Real edges also err in short stretches, where cement or bone lies beside them.
    rough = np.exp(_FACING * (outwards @ outwards.T - 1) - lengths(places[:, None] - places) / _ROUGH_RADII)
    kernel = _SMOOTH_ERROR * edge_correlation(places, outwards) + _ROUGH_ERROR * rough
    return of_model * pixel_mm, of_view * pixel_mm, -residuals_px(contour, pose, camera)[sample] * pixel_mm, kernel


def _log_bayes_factor(of_models: Sequence[Floats], views: int) -> float:
    """Weigh a distortion against none, from each model's normal equations."""
    shared = _PER_VIEW * views
    information, score = np.zeros((shared, shared)), np.zeros(shared)
    for numbers in of_models:
        rows = numbers.reshape(shared + 1, shared + 2)
        # Each mesh's size is eliminated under its prior.
        rows = rows[1:] - np.outer(rows[1:, 0], rows[0]) / (rows[0, 0] + _SIZE_SD**-2)
        information, score = information + rows[:, 1:-1], score + rows[:, -1]

    def evidence(mean: Floats, covariance: Floats) -> float:
        """Return the log marginal likelihood under a Gaussian prior."""
        pull, spread = score - information @ mean, np.eye(shared) + covariance @ information
        step = np.linalg.solve(spread, covariance @ pull)
        at_mean = mean @ (score - information @ mean / 2)
        return float(at_mean + (pull @ step - np.linalg.slogdet(spread)[1]) / 2)

    def prior(pincushion_sd: float, twist_sd: float) -> Floats:
        """Return the covariance of views whose unknowns are independent."""
        return np.diag(np.tile([pincushion_sd, twist_sd, _SHIFT_SD_PX, _SHIFT_SD_PX, _SCALE_SD, _SCALE_SD], views) ** 2)

    pincushions = np.tile(np.eye(_PER_VIEW)[0], views)
    alike = _PINCUSHION_SD**2 * np.outer(pincushions, pincushions)
    usual = evidence(_PINCUSHION * pincushions, prior(_OWN_PINCUSHION_SD, _TWIST_SD) + alike)
    unusual = evidence(np.zeros(shared), prior(_ANY_SD, _ANY_SD))
    corrected = evidence(np.zeros(shared), prior(_LEFT_SD, _LEFT_SD))
    distorted = scipy.special.logsumexp([usual, unusual], b=[1 - _ANY_SHARE, _ANY_SHARE])
    return float(distorted - corrected)
