import compileall
import gc
import os
import pickle
import shutil
import sys
from dataclasses import replace

import psutil
import pytest
from filelock import FileLock

from tests.browser import chromium
from tests.systems import IS_WINE

# The tests fill every core already, and idle BLAS threads spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# glibc gives each large array's memory back, and the next one must fault it in again. These have it kept, in every
# process that is started from here.
os.environ.setdefault("MALLOC_MMAP_THRESHOLD_", str(32 * 2**20))
os.environ.setdefault("MALLOC_TRIM_THRESHOLD_", str(256 * 2**20))
gc.set_threshold(20_000)  # by default, the libraries' million objects are searched for cycles every few seconds
if IS_WINE:
    # Wine 8 crashes in CopyFile2. shutil then copies as it does on any Windows that lacks it.
    vars(sys.modules["_winapi"]).pop("CopyFile2", None)


@pytest.fixture(scope="session", autouse=True)
def _own_state(tmp_path_factory):
    """`rsa analyze` notes its inputs among the user's own files."""
    os.environ["XDG_STATE_HOME"] = str(tmp_path_factory.mktemp("state"))


@pytest.fixture(scope="session")
def _chromium():
    with chromium() as opened:
        yield opened


@pytest.fixture(scope="module")
def browser(_chromium):
    """One for each of pytest's processes. Every new page has its own storage, and none outlives its file's tests."""
    yield _chromium
    for context in _chromium.contexts:
        context.close()


def pytest_configure(config):
    """Have every loop compiled before the tests start, so that none waits for that or sees its notice.

    The bytecode is stored too, since under PYTHONDONTWRITEBYTECODE each process that a test starts would make it anew.
    """
    if not hasattr(config, "workerinput"):
        for package in ("rsa", "solvers"):
            compileall.compile_dir(config.rootpath / package, quiet=2)

        import numpy as np

        from rsa.imaging.filters import binned

        binned(np.ones((3, 3)), 3)


def pytest_xdist_auto_num_workers():
    """One more than there are cores, since the tests of pages and commands often wait."""
    return (psutil.cpu_count() or 1) + 1


def pytest_collection_modifyitems(items):
    """The long files go first and the folders of short ones last, so that no core idles at the end."""
    long = (
        "test_trial_page.py",
        "test_batch.py",
        "test_demo.py",
        "test_page.py",
        "test_corrections.py",
    )
    items.sort(key=lambda item: item.path.parent.name in ("formats", "geometry", "markers", "shapes", "solvers"))
    items.sort(key=lambda item: long.index(item.path.name) if item.path.name in long else len(long))


@pytest.fixture(scope="session")
def _analysed(tmp_path_factory, worker_id):
    """Made once, by whichever of pytest's processes comes first."""
    from tests.flawed import flawed_study  # only now, since numpy reads its threads when it is imported

    base = tmp_path_factory.getbasetemp()
    folder = (base if worker_id == "master" else base.parent) / "flawed"
    with FileLock(folder.with_suffix(".lock")):
        if not (made := folder.with_suffix(".pickle")).exists():
            folder.mkdir(exist_ok=True)
            made.write_bytes(pickle.dumps(flawed_study(folder)))
    return pickle.loads(made.read_bytes())


@pytest.fixture
def flawed(_analysed, tmp_path):
    return replace(_analysed, folder=shutil.copytree(_analysed.folder, tmp_path / "study"))
