"""The call that follows a sequence. `rsa.study.tracked` has its parts."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import count
from pathlib import Path

from rsa.calibration.cage import Cage
from rsa.core.axes import Side
from rsa.core.settings import DEFAULTS, Settings
from rsa.formats.camera_sets import CameraSource
from rsa.formats.files import PathLike, delete_others
from rsa.formats.grids import GridSource
from rsa.formats.held import writing_all_else
from rsa.formats.images.runs import ViewSource
from rsa.formats.loading import listed
from rsa.formats.locking import locked
from rsa.formats.meshes.reading import ModelSource
from rsa.formats.stored.frame_corrections import read_frame_corrections
from rsa.formats.stored.journal import Journal
from rsa.pipeline.sequence.results import Track
from rsa.study.tracked import note
from rsa.study.tracked.folder import JOURNAL_FOLDER, LOCK_FILE, prepare, write_page, write_tables
from rsa.study.tracked.request import Choices, Given
from rsa.study.tracked.run import SequenceRun


def track(
    views: PathLike | Sequence[ViewSource],
    *,
    cage: PathLike | Cage | None = None,
    cameras: Sequence[CameraSource] = (),
    models: Mapping[str, ModelSource] | None = None,
    side: Side | None = None,
    smooth: int | None = None,
    settings: Settings = DEFAULTS,
    out: PathLike | None = None,
    kinds: Mapping[str, str] | None = None,
    progress: Callable[[int, int], None] | None = None,
    fps: float | None = None,
    grids: Sequence[GridSource] = (),
    beads: bool = True,
    labels: PathLike | None = None,
    body_axes: PathLike | None = None,
    relative_to: str | Sequence[str] = (),
) -> Track:
    """Follow implants, and bones with beads, through a moving sequence. No starting pose or click is needed.

    Parameters
    ----------
    views : path, or a sequence of one or two views
        A view is a folder of frames, ordered by their headers or names, a video, a multi-frame DICOM file,
        a TIFF stack, a list of images, or an array of shape (frames, rows, columns).
    cage : path or Cage, optional
        The calibration cage, which is found in one frame and holds for all. Give either this or `cameras`.
    cameras : sequence of path, Camera or 3x4 array
        One camera for each view, in the same order.
    models : mapping of str to path, trimesh.Trimesh or a result's model, optional
        By the implant's name: its mesh or STEP file, or a folder of them to choose from.
    side : {"right", "left"}, optional
        The limb's side, if the headers do not give it. Of a knee's measures, only flexion does without it.
    smooth : int, optional
        An odd number of frames, 5 or more. Poses that are smoothed over so many then stand beside the raw ones.
    settings : Settings
        Only those that act on images matter here.
    out : path, optional
        A folder for `poses.csv`, `motion.csv` and the page. A run that was stopped goes on from what it holds.
        The corrections that `rsa review` has stored there are applied.
    kinds : mapping of str to str, optional
        As for `analyze`. A `femoral` and a `tibial` model make a knee.
    progress : callable, optional
        It is told how many steps are done, and how many there are.
    fps : float, optional
        The frames a second at which the run was taken. It overrules the files, which may state a rate for playing.
    grids : sequence of path, Radiograph, array or result of `read_grid`
        For image intensifiers: each view's picture of a perforated sheet or a plate of beads, in the same order.
        Any cameras must then be for the undistorted images, and have no distortion of their own.
    beads : bool
        Whether to look for beads. They need two views.
    labels : path, optional
        A labels table that names the bodies of beads. Its clicks are in the first frame, or in its column `frame`.
    body_axes : path, optional
        A table that gives bodies their anatomical axes, by three points or by their beads' coordinates.
    relative_to : str or sequence of str
        The bodies or models against which all others move, in place of the usual references.

    Returns
    -------
    Track
        Frames that fail or are in doubt come back too, with their status and findings.

    Raises
    ------
    InputError
        If an argument or a file cannot be used. A single frame that cannot be read fails, and raises nothing.
    """
    given = Given(
        views=listed([views] if getattr(views, "ndim", None) == 3 else views),
        cage=cage,
        cameras=listed(cameras),
        grids=listed(grids),
        models={} if models is None else models,
        labels=labels,
        body_axes=body_axes,
    )
    references = (relative_to,) if isinstance(relative_to, str) else tuple(relative_to)
    run = SequenceRun(
        given,
        Choices(beads=beads, relative_to=references, side=side, smooth=smooth, settings=settings, kinds=kinds, fps=fps),
    )
    done = count()
    total = run.steps + (0 if out is None else run.frames.count)

    def advance() -> None:
        """Tell the caller of one more step."""
        if progress:
            progress(next(done), total)

    advance()
    with closing(run.frames):
        result = (
            run.tracked(Journal(None, ""), advance).track if out is None else _tracked_into(Path(out), run, advance)
        )
    if progress and next(done) <= total:
        progress(total, total)
    return result


def _tracked_into(folder: Path, run: SequenceRun, advance: Callable[[], None]) -> Track:
    """Go on from the steps that a folder holds, and write the results there."""
    prepare(folder, run)
    with locked(folder, folder / LOCK_FILE), writing_all_else() as held:
        journal = Journal(folder / JOURNAL_FOLDER, run.steps_key)
        log = read_frame_corrections(folder)
        result, stamp = run.tracked(journal, advance, log), note.stamp_for(run, log)
        delete_others(folder, [note.STAMP_FILE])  # a run that is stopped now leaves tables of neither
        write_tables(folder, run, result)
        note.write_stamp(folder, replace(stamp, corrections="") if held else stamp)  # a review then writes them again
        note.remember_inputs(run, stamp)
        write_page(folder, run, result, advance)
        journal.tidy()
    return result.track
