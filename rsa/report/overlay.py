"""Pictures of an examination: each view with what was found in it, and each image plain, for the pages."""

import io
import zlib
from collections.abc import Sequence

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from rsa.arrays import Floats
from rsa.formats.files import Files
from rsa.formats.layout import BACKDROPS, OVERLAYS
from rsa.markers.beads import centres_px
from rsa.radiograph import Radiograph
from rsa.report.marks import CAGE, EDGE, MARKER, OUTLINE, UNPAIRED, joint_box, outlines_px, rings
from rsa.results import Examination

_PANEL_PX = 1100
_BACKDROP_PX = 3200
_LEGEND_PX = 64
_WHITE = 215  # leaves the marks brighter than any grey
_RING_COLOURS = {"cage": CAGE, "paired": MARKER, "unpaired": UNPAIRED}
_LEGEND = {
    "cage marker": CAGE,
    "bead in both views": MARKER,
    "unpaired bead": UNPAIRED,
    "detected contour": EDGE,
    "projected contour (dots)": OUTLINE,
}

_Box = tuple[int, int, int, int]


def overlays(images: Sequence[Radiograph], examination: Examination) -> Files:
    """For each view the whole image, and beside it the joint enlarged."""
    views = enumerate(examination.views)
    return {OVERLAYS[index]: _overlay(images[view.image - 1].pixels, examination, index) for index, view in views}


def backdrops(images: Sequence[Radiograph], examination: Examination) -> Files:
    files = {}
    for number, dark in {view.image: view.metal_is_dark for view in examination.views}.items():
        pixels, buffer = images[number - 1].pixels, io.BytesIO()
        _grey(pixels, min(_BACKDROP_PX / max(pixels.shape), 1), dark).save(buffer, "JPEG", quality=80)
        files[BACKDROPS[number - 1]] = buffer.getvalue()
    return files


def _grey(pixels: Floats, scale: float, metal_is_dark: bool) -> Image.Image:
    size = max(round(pixels.shape[1] * scale), 1), max(round(pixels.shape[0] * scale), 1)
    scaled = np.asarray(Image.fromarray(pixels).resize(size, Image.Resampling.BILINEAR))
    low, high = np.percentile(scaled[::3, ::3], (0.5, 99.8)).tolist()
    grey = np.clip((scaled - low) / max(high - low, 1e-20), 0, 1)
    return Image.fromarray((_WHITE * (1 - grey if metal_is_dark else grey)).astype(np.uint8))


def _overlay(pixels: Floats, examination: Examination, index: int) -> bytes:
    outline_px = outlines_px(examination, index, points_across=45)
    boxes = (0, 0, pixels.shape[1], pixels.shape[0]), joint_box(examination, index, outline_px)
    panels = [_panel(pixels, box, examination, index, outline_px) for box in dict.fromkeys(boxes)]

    page = Image.new("RGB", (max(sum(panel.width + 8 for panel in panels) - 8, _PANEL_PX), _PANEL_PX + _LEGEND_PX))
    left = 0
    for panel in panels:
        page.paste(panel, (left, _LEGEND_PX))
        left += panel.width + 8
    draw, font = ImageDraw.Draw(page), ImageFont.load_default(20)
    states = "".join(f"   {fit.name}: {fit.status}" for fit in examination.implants)
    title = f"Image {examination.views[index].image}   examination: {examination.status}{states}"
    draw.text((10, 6), title, "white", font)
    left = 10
    for name, colour in _LEGEND.items():
        draw.text((left, 34), name, colour, font)
        left += int(draw.textlength(name, font)) + 28
    buffer = io.BytesIO()
    page.save(buffer, "PNG", compress_level=1, compress_type=zlib.Z_RLE)
    return buffer.getvalue()


def _panel(pixels: Floats, box: _Box, examination: Examination, index: int, outline_px: Floats) -> Image.Image:
    view, region = examination.views[index], pixels[box[1] : box[3], box[0] : box[2]]
    scale = _PANEL_PX / max(region.shape)
    panel = _grey(region, scale, view.metal_is_dark).convert("RGB")
    draw, font = ImageDraw.Draw(panel), ImageFont.load_default(13)

    def placed(points_px: Floats) -> list[list[float]]:
        places: list[list[float]] = ((points_px - box[:2] + 0.5) * np.divide(panel.size, region.shape[::-1])).tolist()
        return places

    dots = [(fit.contours[index].points_px, max(scale, 1) / 2, EDGE) for fit in examination.implants if fit.contours]
    for points_px, radius, colour in (*dots, (outline_px, 1.0 if region.size == pixels.size else 1.6, OUTLINE)):
        for x, y in placed(points_px):
            draw.ellipse((x - radius, y - radius, x + radius, y + radius), fill=colour)
    beads = placed(centres_px(view.beads))
    for ring in rings(examination, index):
        (x, y), radius = beads[ring.bead], view.beads[ring.bead].radius_px * scale + 4
        colour, name = _RING_COLOURS[ring.kind], f"{ring.name} {ring.body or ''}".strip()
        if 0 <= x < panel.width and 0 <= y < panel.height:
            draw.ellipse((x - radius, y - radius, x + radius, y + radius), outline=colour)
            draw.text((x + radius + 2, y - 8), name, colour, font, stroke_width=1, stroke_fill="black")
    return panel
