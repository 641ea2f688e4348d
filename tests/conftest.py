import os

import pytest

from tests.browser import chromium

# The tests fill every core already, and idle BLAS threads spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(scope="module")
def browser():
    with chromium() as opened:
        yield opened


def pytest_collection_modifyitems(items):
    """The long files go first, so that no core is left with one at the end."""
    long = (
        "test_batch.py",
        "test_demo.py",
        "test_page.py",
        "test_registration.py",
        "test_doubts.py",
        "test_corrections.py",
    )
    items.sort(key=lambda item: long.index(item.path.name) if item.path.name in long else len(long))
