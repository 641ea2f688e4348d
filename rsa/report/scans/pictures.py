"""The pictures of an examination's page: three planes through each implant."""

from collections.abc import Sequence
from functools import cache

import cv2
import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageColor, ImageDraw, ImageFont

from rsa.core.arrays import Floats
from rsa.ct.records import Registered, ScanBody
from rsa.formats.files import Files
from rsa.formats.images.encoding import Bytes, jpeg_bytes
from rsa.formats.layout import SCAN_PICTURES
from rsa.imaging.volume import Volume
from rsa.report.scans.marks import body_colours, misses, outlines_mm
from rsa.report.scans.planes import PLANES, Cut, cut_hu
from rsa.report.scans.subjects import Subject, subjects_of
from rsa.report.scans.windows import BONE_WINDOW, difference_greys

_TILE_PX, _GAP_PX = 440, 4
_MOST_SAMPLES_ACROSS = 300
_LETTER_PX, _EDGE_PX = 15, 6
_MISS_RADIUS_PX = 5
_FRACTION_BITS = 4  # of the coordinates that OpenCV draws at
_SCALE_BARS_MM = (5, 10, 20, 50, 100, 200)

_font = cache(ImageFont.load_default)


def scan_pictures(
    baseline: Volume, bodies: Sequence[ScanBody], followup: Volume | None = None, registered: Sequence[Registered] = ()
) -> Files:
    """Make a JPEG file for each implant, named from `SCAN_PICTURES`, with a column for each plane.

    Its first row is the baseline. A follow-up that could be aligned adds itself and the difference.
    """
    files = {}
    for name, subject in pictured(bodies).items():
        field = subject.field(baseline)
        pixel_mm = max(float(baseline.lattice.steps_mm.min()), field.side_mm / _MOST_SAMPLES_ACROSS)
        pixel_mm = field.side_mm / np.ceil(field.side_mm / pixel_mm)
        cuts = [Cut(plane, field.centre_mm, field.side_mm, field.side_mm, pixel_mm) for plane in PLANES.values()]
        columns = [_column(cut, subject, baseline, bodies, followup, registered) for cut in cuts]
        files[name] = jpeg_bytes(_sheet(columns, cuts)[..., ::-1])  # OpenCV has blue first
    return files


def pictured(bodies: Sequence[ScanBody]) -> dict[str, Subject]:
    """What each of the pictures shows, by its file's name."""
    return dict(zip(SCAN_PICTURES, subjects_of(bodies), strict=False))


def _column(
    cut: Cut,
    subject: Subject,
    baseline: Volume,
    bodies: Sequence[ScanBody],
    followup: Volume | None,
    registered: Sequence[Registered],
) -> dict[str, Bytes]:
    """Draw one plane's tiles, by their captions."""
    baseline_hu = cut_hu(baseline, cut)
    tiles = {"Baseline": _tile(BONE_WINDOW.greys(baseline_hu))}
    aligned = subject.aligned_on(registered)
    if followup is not None and aligned:
        followup_hu = cut_hu(followup, cut, aligned.followup_from_baseline)
        tiles["Follow-up"] = _tile(BONE_WINDOW.greys(followup_hu))
    colours, own = body_colours(bodies), {body.name for body in subject.bodies}
    for body in bodies:
        lines = [_placed(line_mm, cut) for line_mm in outlines_mm(body.region, cut)] if body.region else []
        # Beyond the joint the limb may lie otherwise now, and the baseline's outlines would look like a fault.
        for tile in tiles.values() if body.name in own else [tiles["Baseline"]]:
            cv2.polylines(tile, lines, False, ImageColor.getrgb(colours[body.name]), 1, cv2.LINE_AA, _FRACTION_BITS)
    if "Follow-up" in tiles:
        tiles["Difference"] = _tile(difference_greys(baseline_hu, followup_hu))
        _draw_misses(tiles["Difference"], cut, [one for one in registered if one.name in own])
    return tiles


def _tile(greys: Bytes) -> Bytes:
    """Bring a cut to a tile's size, in colour."""
    tile = cv2.resize(greys, (_TILE_PX, _TILE_PX), interpolation=cv2.INTER_LINEAR)
    return np.asarray(cv2.cvtColor(tile, cv2.COLOR_GRAY2RGB), np.uint8)


def _placed(places_mm: Floats, cut: Cut) -> NDArray[np.int32]:
    """Carry places from the picture's millimetres to a tile's pixels, in OpenCV's fixed point."""
    left_mm, top_mm, width_mm, _ = cut.box_mm
    places_px = (places_mm - (left_mm, top_mm)) * _TILE_PX / width_mm - 0.5
    return np.asarray(np.rint(places_px * 2**_FRACTION_BITS), np.int32)


def _draw_misses(tile: Bytes, cut: Cut, registered: Sequence[Registered]) -> None:
    """Put a dot on each part of these bodies, however far it is from the plane."""
    for miss in sorted((miss for one in registered for miss in misses(one, cut)), key=lambda miss: miss.miss_mm):
        centre = _placed(np.array([miss.x_mm, miss.y_mm]), cut).tolist()
        for radius_px, colour in ((_MISS_RADIUS_PX + 1, "black"), (_MISS_RADIUS_PX, miss.colour)):
            radius = radius_px * 2**_FRACTION_BITS
            cv2.circle(tile, centre, radius, ImageColor.getrgb(colour), cv2.FILLED, cv2.LINE_AA, _FRACTION_BITS)


def _sheet(columns: Sequence[dict[str, Bytes]], cuts: Sequence[Cut]) -> Bytes:
    """Lay the tiles out, each with its caption and directions."""
    pitch_px = _TILE_PX + _GAP_PX
    sheet = Image.new("RGB", (len(columns) * pitch_px - _GAP_PX, len(columns[0]) * pitch_px - _GAP_PX), "white")
    for column, (tiles, cut) in enumerate(zip(columns, cuts, strict=True)):
        for row, (caption, tile) in enumerate(tiles.items()):
            sheet.paste(_lettered(tile, caption, cut), (column * pitch_px, row * pitch_px))
    return np.asarray(sheet)


def _lettered(tile: Bytes, caption: str, cut: Cut) -> Image.Image:
    """Write a tile's caption and the letters of its directions, and draw a scale."""
    picture = Image.fromarray(tile)
    draw = ImageDraw.Draw(picture)

    def write(text: str, place_px: tuple[float, float], anchor: str) -> None:
        draw.rectangle(
            np.add(draw.textbbox(place_px, text, _font(_LETTER_PX), anchor), (-3, -3, 3, 3)).tolist(), "black"
        )
        draw.text(place_px, text, "white", _font(_LETTER_PX), anchor)

    near, middle, far = _EDGE_PX, _TILE_PX / 2, _TILE_PX - _EDGE_PX
    write(f"{caption}, {cut.plane.name}", (near, near), "lt")
    places = ((near, middle), "lm"), ((far, middle), "rm"), ((middle, near), "mt"), ((middle, far), "mb")
    for letter, (place_px, anchor) in zip(cut.plane.letters, places, strict=True):
        write(letter, place_px, anchor)
    bar_mm = max((length for length in _SCALE_BARS_MM if length < cut.width_mm / 4), default=_SCALE_BARS_MM[0])
    draw.rectangle((far - bar_mm * _TILE_PX / cut.box_mm[2], far - 3, far, far), "white", "black")
    write(f"{bar_mm} mm", (far - 3, far - 9), "rb")
    return picture
