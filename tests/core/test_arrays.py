import numpy as np
import pytest

from rsa.core.arrays import normal_cdf


def test_the_normal_distribution_has_its_published_values():
    found = normal_cdf(np.array([[-np.inf, -3, -1], [0, 1.96, np.inf]]))
    assert found == pytest.approx(np.array([[0, 0.00135, 0.15866], [0.5, 0.97500, 1]]), abs=1e-5)
