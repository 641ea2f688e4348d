"""Simulated videos of a knee that bends, with their truth. `MotionSetup` has the options, and `Recording` the truth.

    knee = moving(frames=8, implant="beads")    knee.beads_mm[frame], knee.cage_from_body[frame]["tibia"], knee.shift_mm
    images_of(knee)[frame][view]                arrays of 8 bits, with metal dark
    cameras_of(knee)                            the pinholes; `knee.views[view].project` adds any distortion
    files_of(knee, "lossless")                  .views, .cameras, .grids, .cubes, .cube_table, .tray, .axes

All four are cached, so ask for the same case as another test where you can, and change nothing that they return.
"""

import atexit
import shutil
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
from trimesh import Trimesh

from rsa.formats.meshes.reading import load_model
from rsa.simulation.dynamic.files import write_recording
from rsa.simulation.dynamic.recording import record_motion
from rsa.simulation.dynamic.settings import MotionSetup

# Two bones with nothing in the way.
PLAIN = {"frames": 8, "implant": "none"}
# Every trouble at once, through the whole of the bend. The implant has moved by 0.2 mm from the 17th frame on.
TROUBLED = {"frames": 26, "crossings": True, "behind_tray": True, "lost": (2, 20, 22)}
TROUBLED_INSERT = {"frames": 26, "implant": "beads", "crossings": True, "lost": (2, 20, 22)}

_recording = cache(record_motion)


def moving(**setup):
    return _recording(MotionSetup(**setup))


@cache
def images_of(recording):
    """As (frames, views, rows, columns)."""
    images = np.stack([list(recording.video(view)) for view in (0, 1)], axis=1)
    images.flags.writeable = False
    return images


def cameras_of(recording):
    return [view.camera for view in recording.views]


def tray_of(recording, name="tibial"):
    """The tray as a model. Its true pose is that of the body `implant`."""
    return load_model(Trimesh(recording.tray.vertices_mm, recording.tray.faces), name)


@cache
def files_of(recording, storage="lossless"):
    """`storage` is `folder` (PNG), `lossless` (FFV1 in AVI), `lossy` (Motion JPEG in AVI) or `mp4` (MPEG-4)."""
    folder = Path(tempfile.mkdtemp(prefix="moving-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return write_recording(folder / "knee", recording, storage)


def nearest_beads(recording, frame, points_mm):
    """For each point, the index of the true bead that is nearest in a frame (from 0), and its distance."""
    gaps_mm = np.linalg.norm(np.asarray(points_mm)[:, None] - recording.beads_mm[frame], axis=-1)
    return gaps_mm.argmin(1), gaps_mm.min(1)
