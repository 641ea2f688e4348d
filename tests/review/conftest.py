import pickle
import shutil
from dataclasses import replace

import pytest
from filelock import FileLock

from tests.review.flawed import flawed_study


@pytest.fixture(scope="session")
def _analysed(tmp_path_factory, worker_id):
    """Made once, by whichever of pytest's processes comes first."""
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
