"""Each frame's pictures, and the models' outlines to lay over them."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np

from rsa.formats.files import Files
from rsa.formats.images.encoding import jpeg_bytes
from rsa.imaging.radiograph import Radiograph
from rsa.pipeline.sequence.records import ViewSetup
from rsa.pipeline.sequence.results import FramePose, Track
from rsa.report.marks import Box, box_within
from rsa.report.overlay import grey_picture
from rsa.report.rendering import render

PICTURE_FOLDER = "frames"
OUTLINE_COLOURS = ("#ff5030", "#00e090", "#f0e442", "#56b4e9")

_PICTURE_PX, _DOTS_ACROSS, _MARGIN_RADII = 720, 170, 1.3


def boxes_px(track: Track, view_setups: Sequence[ViewSetup], images: Sequence[Radiograph]) -> list[Box]:
    """Return, for each view, the part of its image in which the models move."""
    corners_mm = []
    for row in track.poses:
        if row.cage_from_model:
            model = track.models[row.implant]
            reach_mm = _MARGIN_RADII * model.radius_mm * np.vstack([np.eye(3), -np.eye(3)])
            corners_mm += list(row.cage_from_model.apply(model.centre_mm) + reach_mm)
    boxes = []
    for setup in view_setups:
        shape = images[setup.image - 1].pixels.shape
        corners_px = setup.camera.project(corners_mm) if corners_mm else np.array([(0, 0), shape[::-1]])
        boxes.append(box_within(corners_px.min(0), corners_px.max(0), shape))
    return boxes


def frame_pictures(
    track: Track, frame: int, view_setups: Sequence[ViewSetup], boxes: Sequence[Box], images: Sequence[Radiograph]
) -> Files:
    """Make, for each view of a frame, the image as JPEG and the outlines as SVG. Frames count from 1."""
    rows, files = poses_in(track, frame), {}
    for number, (setup, (left, top, right, bottom)) in enumerate(zip(view_setups, boxes, strict=True), start=1):
        region = images[setup.image - 1].pixels[top:bottom, left:right]
        scale, spacing_px = min(_PICTURE_PX / max(region.shape), 1), max(region.shape) / _DOTS_ACROSS
        outlines = [
            (colour, track.models[row.implant].outline(row.cage_from_model, setup.camera, spacing_px).points_px)
            for row, colour in zip(rows, cycle(OUTLINE_COLOURS))
            if row.cage_from_model
        ]
        box = left - 0.5, top - 0.5, right - left, bottom - top
        name = f"{PICTURE_FOLDER}/{frame}_view{number}"
        files[f"{name}.jpg"] = jpeg_bytes(grey_picture(region, scale, setup.metal_is_dark))
        files[f"{name}.svg"] = render("outlines.svg", box=box, outlines=outlines, dot_px=0.7 * spacing_px).encode()
    return files


def poses_in(track: Track, frame: int) -> Sequence[FramePose]:
    """Return the poses of all the models in one frame."""
    return track.poses[(frame - 1) * len(track.models) : frame * len(track.models)]
