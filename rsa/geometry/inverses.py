"""Inverses of positive definite matrices: of many small ones at once, or of a large one many times over."""

import numpy as np
from scipy.linalg import blas, lapack

from rsa.core.arrays import Floats
from rsa.core.compiling.loops import Stack, compiled

_BLOCK = 64  # numerical: rows


def inverses(matrices: Floats) -> tuple[Floats, Floats]:
    """Of (..., n, n): the inverses, and the logarithms of the determinants. LAPACK's calls would cost more."""
    size = matrices.shape[-1]
    swept, determinants = _swept(matrices.reshape(-1, size, size).T)
    return np.ascontiguousarray(swept.T).reshape(matrices.shape), np.log(determinants).reshape(matrices.shape[:-2])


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


@compiled
def _swept(matrices: Stack) -> tuple[Floats, Floats]:
    """Gauss-Jordan elimination, which needs no pivoting here. The last axis counts the matrices."""
    size, count = len(matrices), matrices.shape[2]
    swept, determinants, factors = matrices.copy(), np.empty(count), np.empty(count)
    for m in range(count):
        determinants[m] = 1.0
    for pivot in range(size):
        for m in range(count):
            determinants[m] *= swept[pivot, pivot, m]
            factors[m], swept[pivot, pivot, m] = 1 / swept[pivot, pivot, m], 1.0
        for column in range(size):
            for m in range(count):
                swept[pivot, column, m] *= factors[m]
        for row in range(size):
            if row != pivot:
                for m in range(count):
                    factors[m], swept[row, pivot, m] = swept[row, pivot, m], 0.0
                for column in range(size):
                    for m in range(count):
                        swept[row, column, m] -= factors[m] * swept[pivot, column, m]
    return swept, determinants
