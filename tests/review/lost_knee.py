"""A femoral component that leaps after the third of six frames, where a blind search cannot find it again."""

import shutil
from contextlib import contextmanager
from functools import cache

import numpy as np
import pytest
import tifffile

import rsa
from rsa.pipeline.sequence import fitting, key_frame
from rsa.pipeline.sequence.records import FrameCandidate, KeyFrame, ViewSetup, numbers_of
from tests.cli.running import table
from tests.scenes import pose_error
from tests.sequences import cameras_for, components, exposed, poses_at

NAME, PATIENT, PIXEL_MM = "<b>femoral", "Jane Roe", 0.6
TRUTH = [poses_at(20 + 2 * f, (0, 35 * (f > 3), 0), (0, 0, 25 * (f > 3)))["femoral"] for f in range(1, 7)]
CENTRE_MM = components()["femoral"][0].center_mass


@contextmanager
def blind_search():
    def opened(inputs, read, frame):
        views = [
            ViewSetup(n, False, False, tuple(c.projection.ravel()), None) for n, c in enumerate(inputs.geometry, 1)
        ]
        return KeyFrame(frame, (), tuple(views), {}, {NAME: (FrameCandidate(numbers_of(TRUTH[frame]), 1.0, 1.0),)})

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(key_frame, "_analysed", opened)
        patch.setattr(fitting, "find_candidates", lambda *_: [])
        patch.setattr("rsa.registration.component.by_profiles", lambda *_: None)  # which takes most of the time
        yield


def tracked(folder):
    """Run on the inputs in a folder, into its `out`."""
    given = folder / PATIENT
    views, cameras = ([given / f"{view}.{suffix}" for view in "12"] for suffix in ("tif", "txt"))
    return rsa.track(views, cameras=cameras, models={NAME: given / "model.stl"}, out=folder / "out", beads=False)


@cache
def _first_run(base):
    folder = base / "lost-knee"
    (given := folder / PATIENT).mkdir(parents=True)
    frames = [exposed({"femoral": pose}, PIXEL_MM, seed) for seed, pose in enumerate(TRUTH)]
    for view, camera in enumerate(cameras_for(PIXEL_MM)):
        tifffile.imwrite(given / f"{view + 1}.tif", np.array([pair[view] for pair in frames]))
        np.savetxt(given / f"{view + 1}.txt", camera.projection)
    components()["femoral"][0].export(given / "model.stl")
    tracked(folder)
    return folder


@pytest.fixture
def knee(tmp_path, tmp_path_factory):
    """A folder with the inputs, and their results in `out`."""
    with blind_search():
        folder = shutil.copytree(_first_run(tmp_path_factory.getbasetemp()), tmp_path / "knee")
        tracked(folder)
        yield folder


def rows_in(folder):
    return table(folder / "out" / "poses.csv")


def statuses_in(folder):
    return [row["status"] for row in rows_in(folder)]


def errors_of(row):
    """How far a row of `poses.csv` is from the truth, in mm and degrees."""
    matrix = np.array([[float(row[f"m{i}{j}"]) for j in "1234"] for i in "123"])
    return pose_error(rsa.Rigid(matrix[:, :3], matrix[:, 3]), TRUTH[int(row["frame"]) - 1], CENTRE_MM)


def by_eye(frame):
    """A frame's pose, 3 mm and 5 degrees off."""
    true = TRUTH[frame - 1]
    return (rsa.Rigid.from_motion((2, -2, 1), (3, -3, 3), true.apply(CENTRE_MM)) @ true).matrix.tolist()
