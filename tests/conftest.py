import os

import pytest

from tests.browser import chromium

# The tests fill every core already, and idle BLAS threads spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(scope="module")
def browser():
    with chromium() as opened:
        yield opened
