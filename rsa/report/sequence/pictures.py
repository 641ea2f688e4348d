"""Each frame's pictures, and the models' outlines to lay over them. The page and the video share both."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rsa.core.arrays import Floats
from rsa.formats.files import Files
from rsa.formats.images.encoding import Bytes, jpeg_bytes
from rsa.imaging.radiograph import Radiograph
from rsa.pipeline.sequence.records import ViewSetup
from rsa.pipeline.sequence.results import FramePose, Track
from rsa.report.marks import Box, box_within
from rsa.report.overlay import grey_picture
from rsa.report.rendering import render
from rsa.report.sequence.beads import marked_beads
from rsa.report.sequence.colours import colours_of

PICTURE_FOLDER = "frames"

_PICTURE_PX, _DOTS_ACROSS, _MARGIN_RADII = 720, 170, 1.3
_BEAD_MARGIN_SHARE, _BEAD_MARGIN_RINGS = 0.15, 4  # room for the names, and for some of the bone
_MOST_ASPECT = 1.5  # a row of beads would give a sliver


@dataclass(frozen=True, eq=False)
class ViewPicture:
    """A view's box in one frame, with metal bright. `outlines` has colours, with points in the stored image."""

    grey: Bytes
    box: Box
    outlines: Sequence[tuple[str, Floats]]


def boxes_px(track: Track, view_setups: Sequence[ViewSetup], images: Sequence[Radiograph]) -> list[Box]:
    """Return, for each view, the part of its image in which the models and the beads move."""
    corners_mm = []
    for row in track.poses:
        if row.cage_from_model and (model := track.models.get(row.implant)):
            reach_mm = _MARGIN_RADII * model.radius_mm * np.vstack([np.eye(3), -np.eye(3)])
            corners_mm += list(row.cage_from_model.apply(model.centre_mm) + reach_mm)
    beads, boxes = marked_beads(track), []
    for view, setup in enumerate(view_setups):
        shape = images[setup.image - 1].pixels.shape
        corners_px = setup.camera.project(corners_mm) if corners_mm else np.empty((0, 2))
        if beads:
            points_px = np.vstack([bead.points_px[:, view] for bead in beads])
            corners_px = np.vstack([corners_px, _around(points_px, max(bead.ring_px for bead in beads))])
        corners_px = corners_px[np.isfinite(corners_px).all(1)]
        if not len(corners_px):
            corners_px = np.array([(0, 0), shape[::-1]])
        boxes.append(box_within(corners_px.min(0), corners_px.max(0), shape))
    return boxes


def _around(points_px: Floats, ring_px: float) -> Floats:
    """Two corners of a box around beads' points, or none if all of those are NaN."""
    if not len(points_px := points_px[np.isfinite(points_px).all(1)]):
        return points_px
    low_px, high_px = points_px.min(0), points_px.max(0)
    half_px = (high_px - low_px) / 2 + max(_BEAD_MARGIN_SHARE * (high_px - low_px).max(), _BEAD_MARGIN_RINGS * ring_px)
    half_px = np.maximum(half_px, half_px.max() / _MOST_ASPECT)
    corners_px: Floats = (low_px + high_px) / 2 + np.array([-half_px, half_px])
    return corners_px


def view_pictures(
    track: Track, frame: int, view_setups: Sequence[ViewSetup], boxes: Sequence[Box], images: Sequence[Radiograph]
) -> list[ViewPicture]:
    """Make a picture of each view of a frame. Frames count from 1."""
    colours, pictures = colours_of(track), []
    placed = [
        (colours[row.implant], track.models[row.implant], row.cage_from_model)
        for row in poses_in(track, frame)
        if row.cage_from_model and row.implant in track.models
    ]
    for setup, box in zip(view_setups, boxes, strict=True):
        left, top, right, bottom = box
        region = images[setup.image - 1].pixels[top:bottom, left:right]
        grey = grey_picture(region, min(_PICTURE_PX / max(region.shape), 1), setup.metal_is_dark)
        outlines = [
            (colour, model.outline(pose, setup.camera, _spacing_px(box)).points_px) for colour, model, pose in placed
        ]
        pictures.append(ViewPicture(grey, box, outlines))
    return pictures


def picture_files(track: Track, frame: int, pictures: Sequence[ViewPicture]) -> Files:
    """Each view's picture as JPEG, and if the track has models their outlines as SVG. The page draws the beads."""
    files = {}
    for number, picture in enumerate(pictures, start=1):
        name = f"{PICTURE_FOLDER}/{frame}_view{number}"
        files[f"{name}.jpg"] = jpeg_bytes(picture.grey)
        if track.models:
            box, dot_px = view_box(picture.box), 0.7 * _spacing_px(picture.box)
            files[f"{name}.svg"] = render("outlines.svg", box=box, outlines=picture.outlines, dot_px=dot_px).encode()
    return files


def view_box(box: Box) -> tuple[float, float, float, float]:
    """A box as SVG gives one. A pixel's centre has whole coordinates, so its edge lies half a pixel before."""
    left, top, right, bottom = box
    return left - 0.5, top - 0.5, right - left, bottom - top


def _spacing_px(box: Box) -> float:
    """The distance between an outline's dots."""
    return max(view_box(box)[2:]) / _DOTS_ACROSS


def poses_in(track: Track, frame: int) -> Sequence[FramePose]:
    """Return the poses of all the models and bodies in one frame."""
    each = len(track.models) + len(track.bodies)
    return track.poses[(frame - 1) * each : frame * each]
