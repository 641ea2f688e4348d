"""A simulated dynamic examination on disk, as a laboratory would have it."""

from collections.abc import Callable, Iterator
from pathlib import Path

from trimesh import Trimesh

from rsa.formats.simulated_motion import MotionFiles, Storage, write_motion
from rsa.simulation.dynamic.equipment import Greys, cube_mm
from rsa.simulation.dynamic.recording import Recording


def write_recording(
    folder: Path,
    recording: Recording,
    storage: Storage = "lossless",
    progress: Callable[[int, int], None] | None = None,
) -> MotionFiles:
    """Fill a new or empty folder with the videos, the calibration's images and the truth. `progress` counts images."""
    setup, tray = recording.setup, recording.tray

    def counted(view: int) -> Iterator[Greys]:
        """A view's frames, with the progress told after each."""
        for done, image in enumerate(recording.video(view), start=view * setup.frames + 1):
            yield image
            if progress:
                progress(done, 2 * setup.frames)

    return write_motion(
        folder,
        storage,
        videos=[counted(view) for view in (0, 1)],
        rate_hz=setup.rate_hz,
        cameras=[] if setup.intensifier else [view.camera for view in recording.views],
        grids=[recording.grid_image(view) for view in (0, 1)] if setup.intensifier else [],
        cubes=[recording.cube_image(view) for view in (0, 1)],
        cube_mm=cube_mm(),
        tray=Trimesh(tray.vertices_mm, tray.faces, process=False) if tray else None,
        # A CT scan gives them to about a tenth of a millimetre.
        beads_mm={body: places_mm.round(1) for body, places_mm in recording.places_mm.items()},
        known=zip(recording.times_s, recording.flexion_deg, *recording.shift_mm.T, strict=True),
    )
