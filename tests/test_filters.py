import numpy as np
import pytest
from scipy import ndimage

from rsa.filters import filtered, for_cubic_spline, gaussian_kernel


@pytest.mark.parametrize("seed", range(8))
def test_filters_equal_scipys(seed):
    rng = np.random.default_rng(seed)
    image, sigma = rng.uniform(0, 4000, rng.integers(1, 200, 2)), rng.uniform(0.6, 5)
    expected = ndimage.gaussian_filter(image, sigma, mode="nearest")
    assert np.abs(filtered(image, gaussian_kernel(sigma)) - expected).max() < 0.01
    difference = filtered(image, for_cubic_spline(gaussian_kernel(sigma))) - ndimage.spline_filter(expected)
    assert np.abs(difference[8:-8, 8:-8]).max(initial=0) < 0.1
