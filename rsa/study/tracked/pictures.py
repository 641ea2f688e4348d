"""Write a sequence's pictures and its overlay video, in one pass through the frames."""

from collections.abc import Callable, Sequence
from pathlib import Path

from rsa.core.findings import MeasurementError
from rsa.formats.files import delete_others, write_if_changed
from rsa.formats.held import passing_over_held
from rsa.formats.images.frames import Frames
from rsa.formats.images.video.writer import VideoFile
from rsa.pipeline.sequence.records import ViewSetup
from rsa.pipeline.sequence.results import Track
from rsa.report.marks import Box
from rsa.report.sequence import OVERLAY_VIDEO, PICTURE_FOLDER, Overlay, picture_files, view_pictures

_PICTURES = tuple(f"{PICTURE_FOLDER}/[0-9]*_view[12].{suffix}" for suffix in ("jpg", "svg"))


def write_pictures(
    out: Path,
    frames: Frames,
    track: Track,
    view_setups: Sequence[ViewSetup],
    boxes: Sequence[Box],
    advance: Callable[[], None],
) -> tuple[list[int], bool | None]:
    """Return the frames that could not be read, and whether the video was written. Without views there is none."""
    delete_others(out, [OVERLAY_VIDEO])
    if not view_setups:
        delete_others(out, _PICTURES)
        return [], None
    overlay, written, unpictured = Overlay(track, boxes), [], []
    with VideoFile(out / OVERLAY_VIDEO, overlay.size, overlay.fps) as video:
        for frame in range(1, frames.count + 1):
            try:
                pictures = view_pictures(track, frame, view_setups, boxes, frames.read(frame - 1))
            except MeasurementError:
                pictures = []
                unpictured.append(frame)
            for name, content in picture_files(track, frame, pictures).items():
                with passing_over_held():
                    write_if_changed(out / name, content, durable=False)
                written.append(name)
            video.add(overlay.picture(frame, pictures))
            advance()
    delete_others(out, _PICTURES, written)
    return unpictured, video.is_written
