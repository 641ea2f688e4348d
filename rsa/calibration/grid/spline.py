"""A smooth field of shifts through scattered samples, as a bicubic B-spline.

Its trend is what an intensifier's optics give: an affine map, a keystone, a pincushion and an S-shaped twist. The
rest is Gaussian-process regression on the spline's coefficients, with a rational quadratic kernel. Leave-one-out
cross-validation chooses that kernel's width and size, so a plate of 25 beads gets little more than the trend.
"""

from dataclasses import dataclass

import cv2
import numpy as np
import scipy

from rsa.core.arrays import Floats, lengths
from rsa.geometry.intensifier import even_knots_px

# Numerical.
_CELLS = 18  # along the image's longer side
_WIDTHS = (0.15, 0.4, 1.0)  # of that side
_RIDGES = np.geomspace(1e-11, 1e3, 29)  # the samples' noise over the field's size, as variances, for each sample
_COVER_CORNERS = 48


@dataclass(frozen=True, eq=False)
class SplineFit:
    """The coefficients (down, across, 2), and each sample's distance from what all the others predict of it."""

    coefficients_px: Floats
    misses_px: Floats


def fit_spline(shape: tuple[int, int], points_px: Floats, shifts_px: Floats, relative_sds: Floats) -> SplineFit:
    """Fit the shifts (n, 2) at points of an image, with the flexibility that predicts left-out samples best."""
    nodes_px = nodes_of(shape)
    nodes = (nodes_px.reshape(-1, 2) - points_px.mean(0)) / max(shape)
    basis = basis_at(shape, points_px) / relative_sds[:, None]
    targets = shifts_px / relative_sds[:, None]
    trend_terms = _trend_terms(nodes)
    trend, triangle = np.linalg.qr(basis @ trend_terms)
    free_basis, free_targets = (values - trend @ (trend.T @ values) for values in (basis, targets))
    squares = np.square(nodes[:, None] - nodes).sum(-1)
    options = []
    for width in _WIDTHS:
        # The coefficients are `root` times independent unit variables, and `modes` makes their effects orthogonal.
        root = np.linalg.cholesky(1 / (1 + squares / width**2) + 1e-11 * np.eye(len(nodes)))
        features = free_basis @ root
        strengths, modes = np.linalg.eigh(features.T @ features)
        effects = features @ modes
        gains = 1 / (strengths.clip(0) + len(points_px) * _RIDGES[:, None])
        amounts = gains[..., None] * (effects.T @ free_targets)
        leverages = np.square(trend).sum(1) + gains @ np.square(effects).T
        misses = lengths(free_targets - effects @ amounts) / np.maximum(1 - leverages, 1e-9)
        best = int(misses.mean(1).argmin())  # the mean distance, which a stray sample sways less than the mean square
        options.append((misses[best], root @ (modes @ amounts[best])))
    misses, coefficients_px = min(options, key=lambda option: float(option[0].mean()))
    coefficients_px += trend_terms @ np.linalg.solve(triangle, trend.T @ (targets - basis @ coefficients_px))
    return SplineFit(coefficients_px.reshape(nodes_px.shape), misses * relative_sds)


def nodes_of(shape: tuple[int, int]) -> Floats:
    """Return the position (down, across, 2) at which each coefficient has its greatest weight."""
    y_px, x_px = (knots_px[2:-2] for knots_px in _knots_px(shape))
    return np.stack(np.meshgrid(x_px, y_px), axis=-1)


def basis_at(shape: tuple[int, int], points_px: Floats) -> Floats:
    """Return each coefficient's weight at each point, as (points, coefficients)."""
    down, across = (
        scipy.interpolate.BSpline.design_matrix(places_px, knots_px, 3, extrapolate=True).toarray()
        for places_px, knots_px in zip(points_px.T[::-1], _knots_px(shape), strict=True)
    )
    weights: Floats = (down[:, :, None] * across[:, None]).reshape(len(points_px), -1)
    return weights


def cover_around(points_px: Floats, margin_px: float) -> Floats:
    """Return the corners of a convex polygon that has this margin around the points."""
    angles = np.linspace(0, 2 * np.pi, _COVER_CORNERS, endpoint=False)
    directions = np.column_stack([np.cos(angles), np.sin(angles)])
    corners_px = points_px[(points_px @ directions.T).argmax(0)] + margin_px * directions
    return np.asarray(cv2.convexHull(corners_px.astype(np.float32)), float).reshape(-1, 2).round(1)


def straightened(coefficients_px: Floats, shape: tuple[int, int], cover_px: Floats) -> Floats:
    """Continue the spline beyond its cover with the least bending, as a thin plate would. Within it nothing changes."""
    nodes_px, outline = nodes_of(shape).reshape(-1, 2), cover_px.astype(np.float32)
    depths_px = np.array([cv2.pointPolygonTest(outline, node_px, True) for node_px in nodes_px.tolist()])
    free = depths_px < -2 * max(shape) / _CELLS  # a coefficient reaches two cells
    down, across = (np.eye(count) for count in coefficients_px.shape[:2])
    bending = np.vstack(
        [
            np.kron(np.diff(down, 2, axis=0), across),
            np.kron(down, np.diff(across, 2, axis=0)),
            np.kron(np.diff(down, axis=0), np.diff(across, axis=0)) * 2**0.5,
        ]
    )
    values_px = coefficients_px.reshape(-1, 2).copy()
    loose = bending[:, free]
    values_px[free] = np.linalg.solve(loose.T @ loose, -loose.T @ (bending[:, ~free] @ values_px[~free]))
    return values_px.reshape(coefficients_px.shape)


def _knots_px(shape: tuple[int, int]) -> list[np.ndarray[tuple[int], np.dtype[np.float64]]]:
    """Return the knots down and across the image, in cells that are about square."""
    return [even_knots_px(side, max(round(_CELLS * side / max(shape)), 1) + 3) for side in shape]


def _trend_terms(nodes: Floats) -> Floats:
    """Return the coefficients (nodes, terms) of the polynomials up to the second degree, and of the radial cubics."""
    x, y = nodes.T
    return np.column_stack([np.ones_like(x), x, y, x * x, x * y, y * y, x * (x * x + y * y), y * (x * x + y * y)])
