import numpy as np
import pytest

from rsa.geometry.inverses import lower_inverse


def positive_definite(*shape):
    roots = np.random.default_rng(0).normal(size=(*shape, 2 * shape[-1]))
    return roots @ roots.mT


@pytest.mark.parametrize(("size", "sign"), [(5, 1), (151, 1), (5, -1)])
def test_a_large_inverse_is_numpys_even_if_it_has_no_cholesky_factor(size, sign):
    matrix = sign * positive_definite(size)
    assert np.allclose(lower_inverse(matrix), np.tril(np.linalg.inv(matrix)), rtol=0, atol=1e-12)
