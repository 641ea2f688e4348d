"""The inverse of a large positive definite matrix, for a fit that needs it many times over."""

import numpy as np
from scipy.linalg import blas, lapack

from rsa.core.arrays import Floats

_BLOCK = 64  # numerical: rows


def lower_inverse(matrix: Floats) -> Floats:
    """The lower triangle of the inverse, with zeros above it, in Fortran's order. It is by Cholesky's factor."""
    factor, failed = lapack.dpotrf(matrix.T, lower=True)
    if failed:
        return np.asfortranarray(np.tril(np.linalg.inv(matrix)))
    _invert_triangle(factor)
    lower: Floats = lapack.dlauum(factor, lower=True, overwrite_c=True)[0]
    return lower


def _invert_triangle(lower: Floats) -> None:
    """In place, and by halves: products of blocks are much quicker than LAPACK's own inverse."""
    if len(lower) <= _BLOCK:
        lower[:] = lapack.dtrtri(lower, lower=True)[0]
        return
    half = len(lower) // 2
    first, second, between = lower[:half, :half], lower[half:, half:], lower[half:, :half]
    _invert_triangle(first)
    _invert_triangle(second)
    between[:] = blas.dtrmm(-1, second, blas.dtrmm(1, first, between, side=1, lower=True), lower=True)
