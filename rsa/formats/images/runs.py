"""One view's frames in the order in which they were taken, by their headers or else by their names."""

import os
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rsa.core.errors import InputError
from rsa.core.reprs import counted
from rsa.formats.files import PathLike, naming, same_content
from rsa.formats.images.frame_names import by_names, is_counter, natural_order
from rsa.formats.images.header import Stamps
from rsa.formats.images.reading import ImageSource, file_and_frame, holds_video, read_stamps
from rsa.formats.images.video.findings import order_notes
from rsa.formats.images.video.reader import Video

ViewSource = PathLike | Sequence[ImageSource] | NDArray[Any]

# Any other file may be a frame, so that a damaged one keeps its place and the later ones their numbers.
_NO_FRAME = re.compile(
    r"\..*|dicomdir|overlay\.mp4|.*\.(txt|csv|json|xml|toml|ini|db|log|md|cih|cihx|html|pdf|stl)", re.IGNORECASE
)
_MOST_STILLS = 4  # chosen: so few images beside a video are its grids and calibration, and no run
_DEEPEST = 8  # chosen: folders within each other around a run. It also ends a loop of links


@dataclass(frozen=True, eq=False)
class Run:
    """`numbers` count the frames and `times_s` time them, where names or headers do. `start_s` is by the clock.

    `name` is for errors. The `notes` go into results, and so name no file. `video` holds the frames, if one does.
    """

    name: str
    frames: Sequence[ImageSource]
    numbers: Sequence[float] | None = None
    times_s: Sequence[float] | None = None
    start_s: float | None = None
    notes: tuple[str, ...] = ()
    video: Video | None = None


def run_of(view: ViewSource, number: int) -> Run:
    """Put a view's frames in order; a list or an array is taken as given. Raises InputError unless it is one run."""
    if not isinstance(view, str | os.PathLike):
        if not (view.ndim == 3 if isinstance(view, np.ndarray) else isinstance(view, Sequence)) or not len(view):
            raise InputError(f"View {number} must be a path, a list of images, or an array of (frames, rows, columns).")
        return Run(f"View {number}", list(view))
    if os.path.isdir(view):  # noqa: PTH112
        files = _files_in(Path(view))
        return _of_file(files[0]) if len(files) == 1 else _of_files(files[0].parent, files)
    if file_and_frame(view)[1] is not None:
        raise InputError(f"{view}: a view is a whole file or folder. Leave the frame's number out.")
    return _of_file(Path(view))


def _files_in(view: Path) -> list[Path]:
    """List the files that may be frames. A folder that holds nothing but one other stands for that one."""
    folder = view
    for _ in range(_DEEPEST):
        try:
            paths = sorted((path for path in folder.iterdir() if not _NO_FRAME.fullmatch(path.name)), key=natural_order)
        except OSError as error:
            raise InputError(f"{folder}: cannot be read ({error.strerror}).") from error
        if files := [path for path in paths if not os.path.isdir(path)]:  # noqa: PTH112
            return files
        if len(paths) != 1:
            break
        folder = paths[0]
    inside = f", only folders such as {paths[0].name}" if paths else ""
    raise InputError(f"{view}: this folder holds no frames{inside}. Give the folder that has one view's images in it.")


def _of_file(file: Path) -> Run:
    """Put one file's frames in order."""
    if holds_video(file):
        video = Video(file)
        numbered = [f"{file}#{index + 1}" for index in range(len(video.survey.marks))]
        return Run(str(file), numbered, None, video.survey.times_s or None, None, order_notes(video.survey), video)
    stamps = read_stamps(file)
    if stamps.is_layered:
        raise InputError(
            f"{file}: this is a hyperstack, whose images run through channels or slices as well as time, so their "
            "order is not that of a run. Save one channel and slice as a stack of its own."
        )
    ranks = stamps.times_s or stamps.ranks or range(stamps.frames)
    order = sorted(range(stamps.frames), key=ranks.__getitem__)
    notes = []
    if order != sorted(order):
        notes.append("The frames are stored in another order than they were taken in, and were put in that.")
    if stamps.stated_frames > stamps.frames:
        notes.append(
            f"The file's description counts {stamps.stated_frames} frames, but it holds {stamps.frames}. It may be a "
            "part of a longer run."
        )
    frames = [f"{file}#{index + 1}" for index in order]
    return Run(str(file), frames, None, sorted(stamps.times_s) or None, stamps.start_s, tuple(notes))


def _of_files(folder: Path, files: Sequence[Path]) -> Run:
    """Put a folder's files in order, by their headers or else by their names."""
    stamps: dict[Path, Stamps] = {}
    for file in files:
        with suppress(InputError):
            stamps[file] = read_stamps(file)
    with naming(folder):
        # Beside the frames of a run, a video is likely a preview of them, and is left out.
        videos = [file for file in files if file not in stamps and holds_video(file)]
        if videos and len(stamps) <= max(len(videos), _MOST_STILLS):
            raise InputError(
                f"{videos[0].name} is a video, and the folder holds other files too. Give the file of the run that you "
                "want."
            )
        files = [file for file in files if file not in videos]
        if stacks := [file for file in stamps if stamps[file].frames > 1]:
            raise InputError(
                f"{stacks[0].name} is a whole run of {stamps[stacks[0]].frames} frames, and the folder holds other "
                "files too. Give the file of the run that you want."
            )
        run = _by_headers(str(folder), _of_one_series(stamps))
        # A damaged file has no header to place it by, but keeps its place where the names tell the same order.
        if run is None or (len(stamps) < len(files) and run.frames == [file for file in files if file in stamps]):
            run = Run(str(folder), *by_names(files))
        elif run.frames != [file for file in files if file in set(run.frames)]:
            run = replace(run, notes=("The frames were put in the order of their headers, not of their names.",))
    if left_out := len(files) + len(videos) - len(run.frames):
        why = "as a copy, as damaged, as a video, or as named or tagged unlike the frames"
        run = replace(run, notes=(*run.notes, f"Of the folder's files, {left_out} had to be left out, {why}."))
    return run


def _of_one_series(stamps: Mapping[Path, Stamps]) -> dict[Path, Stamps]:
    """Leave out copies, and a single image of another series. Some exports make each frame a series."""
    first_alike: dict[Stamps, Path] = {}
    kept = {}
    for file, one in stamps.items():
        first = first_alike.setdefault(one, file)
        if first == file or one.instance is None or not same_content(first, file):
            kept[file] = one
    series = [key for key, count in Counter(one.series_key for one in kept.values()).items() if count > 1]
    if len(series) > 1:
        raise InputError(
            f"the headers show {counted(len(series), 'run')} or views, each a series of its own. Put each in a folder."
        )
    return {file: one for file, one in kept.items() if not series or one.series_key == series[0]}


def _by_headers(name: str, stamps: Mapping[Path, Stamps]) -> Run | None:
    """Order files by their instance numbers or times. Returns None unless those tell all frames apart."""
    instances = _if_distinct({file: one.instance for file, one in stamps.items()})
    clocks = [{file: one.clocks_s[kind] for file, one in stamps.items()} for kind in (0, 1)]
    times_s = next(filter(None, map(_if_distinct, clocks)), {})
    if not (ranks := instances or times_s):
        if len(repeats := Counter(one.instance for one in stamps.values())) > 1 and None not in repeats:
            raise InputError(
                f"several files have the instance number {repeats.most_common(1)[0][0]}, so the frames' order is not "
                "known. Keep one run or view in a folder, with one file for each frame."
            )
        return None
    files = sorted(ranks, key=ranks.__getitem__)
    if times_s and files != sorted(times_s, key=times_s.__getitem__):
        if times_s == clocks[0]:
            raise InputError(
                "the instance numbers and the acquisition times in the headers disagree about the frames' order. "
                "Export the run again, as one file if you can."
            )
        times_s = {}  # a content's time may be that of the export
    numbers = [instances[file] for file in files if instances]
    start_s = min(times_s.values(), default=0.0)
    since_s = [times_s[file] - start_s for file in files if times_s]
    return Run(name, files, numbers if is_counter(numbers) else None, since_s or None, start_s if since_s else None)


def _if_distinct(values: Mapping[Path, float | None]) -> dict[Path, float]:
    """Return the values if every file has one of its own, and else none."""
    known = {file: value for file, value in values.items() if value is not None}
    return known if len(set(known.values())) == len(values) > 1 else {}
