"""Pictures of an examination: each view with what was found in it, and each image plain, for the pages."""

import io
from collections.abc import Sequence
from functools import cache, lru_cache

import imagecodecs
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from rsa.core.arrays import Floats, Ints, lengths
from rsa.formats.files import Files
from rsa.formats.layout import BACKDROPS, OVERLAYS
from rsa.imaging.radiograph import Radiograph
from rsa.markers.beads import centres_px
from rsa.pipeline.results import Examination
from rsa.registration.implant_fit import with_heads
from rsa.report.marks import EDGE, LEGEND, OUTLINE, RING_COLOURS, joint_box, outlines_px, rings

_PANEL_PX = 1100
_BACKDROP_PX = 3200
_LEGEND_PX = 64
_SAMPLES_ACROSS = 300
_STRIP_ROWS = 32  # fit the processor's cache
_WHITE = 215  # leaves the marks brighter than any grey

_Box = tuple[int, int, int, int]
_font = cache(ImageFont.load_default)


def overlays(images: Sequence[Radiograph], examination: Examination) -> Files:
    """For each view the whole image, and beside it the joint enlarged."""
    views = enumerate(examination.views)
    return {OVERLAYS[index]: _overlay(images[view.image - 1].pixels, examination, index) for index, view in views}


def backdrops(images: Sequence[Radiograph], examination: Examination) -> Files:
    """Each image as a JPEG file with metal bright, for the pages to draw on."""
    files = {}
    for number, dark in {view.image: view.metal_is_dark for view in examination.views}.items():
        pixels, buffer = images[number - 1].pixels, io.BytesIO()
        grey_picture(pixels, min(_BACKDROP_PX / max(pixels.shape), 1), dark).save(buffer, "JPEG", quality=80)
        files[BACKDROPS[number - 1]] = buffer.getvalue()
    return files


def grey_picture(pixels: Floats, scale: float, metal_is_dark: bool) -> Image.Image:
    """Scaled, with metal bright and the greys stretched."""
    size = max(round(pixels.shape[1] * scale), 1), max(round(pixels.shape[0] * scale), 1)
    step = max(pixels.shape) // _SAMPLES_ACROSS + 1
    low, high = np.percentile(pixels[::step, ::step], (0.5, 99.8)).tolist()
    grey, gain = np.empty(pixels.shape, np.uint8), _WHITE / max(high - low, 1e-20)
    black, gain = (high, -gain) if metal_is_dark else (low, gain)
    for top in range(0, len(grey), _STRIP_ROWS):
        grey[top : top + _STRIP_ROWS] = ((pixels[top : top + _STRIP_ROWS] - black) * gain).clip(0, _WHITE)
    return Image.fromarray(grey).resize(size, Image.Resampling.BILINEAR, reducing_gap=1)


def _overlay(pixels: Floats, examination: Examination, index: int) -> bytes:
    outline_px = outlines_px(examination, index, points_across=45)
    boxes = (0, 0, pixels.shape[1], pixels.shape[0]), joint_box(examination, index, outline_px)
    panels = [_panel(pixels, box, examination, index, outline_px) for box in dict.fromkeys(boxes)]

    page = Image.new("RGB", (max(sum(panel.width + 8 for panel in panels) - 8, _PANEL_PX), _PANEL_PX + _LEGEND_PX))
    left = 0
    for panel in panels:
        page.paste(panel, (left, _LEGEND_PX))
        left += panel.width + 8
    states = "".join(f"   {fit.name}: {fit.status}" for fit in examination.implants)
    title = f"Image {examination.views[index].image}   examination: {examination.status}{states}"
    draw, font, left = ImageDraw.Draw(page), _font(20), 10
    draw.text((left, 6), title, "white", font)
    for name, colour in LEGEND.items():
        draw.text((left, 34), name, colour, font)
        left += int(draw.textlength(name, font)) + 28
    # Pillow tries every filter on every row, which takes twice as long.
    return bytes(imagecodecs.png_encode(np.asarray(page), level=1, filter=imagecodecs.PNG.FILTER.UP))


def _panel(pixels: Floats, box: _Box, examination: Examination, index: int, outline_px: Floats) -> Image.Image:
    view, region = examination.views[index], pixels[box[1] : box[3], box[0] : box[2]]
    scale = _PANEL_PX / max(region.shape)
    panel = grey_picture(region, scale, view.metal_is_dark).convert("RGB")

    def placed(points_px: Floats) -> Floats:
        places: Floats = (points_px - box[:2] + 0.5) * np.divide(panel.size, region.shape[::-1])
        return places

    draw = ImageDraw.Draw(panel)
    dots = [
        (fit.contours[index].points_px, max(scale, 1) / 2, EDGE)
        for fit in with_heads(examination.implants)
        if fit.contours
    ]
    for points_px, radius, colour in (*dots, (outline_px, 1.0 if region.size == pixels.size else 1.6, OUTLINE)):
        draw.point(_discs_px(placed(points_px), radius).ravel().tolist(), colour)
    beads = placed(centres_px(view.beads)).tolist()
    for ring in rings(examination, index):
        (x, y), radius = beads[ring.bead], view.beads[ring.bead].radius_px * scale + 4
        colour, name = RING_COLOURS[ring.kind], f"{ring.name} {ring.body or ''}".strip()
        if 0 <= x < panel.width and 0 <= y < panel.height:
            draw.ellipse((x - radius, y - radius, x + radius, y + radius), outline=colour)
            panel.paste(label := _label(name, colour), (round(x + radius + 1), round(y - 9)), label)
    return panel


def _discs_px(centres_px: Floats, radius_px: float) -> Ints:
    steps = np.arange(-int(radius_px + 0.5), int(radius_px + 0.5) + 1)
    offsets = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
    places: Ints = np.floor(centres_px).astype(int)[:, None] + offsets[lengths(offsets * 1.0) < radius_px + 0.4]
    return places


@lru_cache(maxsize=512)
def _label(text: str, colour: str) -> Image.Image:
    label = Image.new("RGBA", (int(_font(13).getlength(text)) + 4, 20))
    ImageDraw.Draw(label).text((1, 1), text, colour, _font(13), stroke_width=1, stroke_fill="black")
    return label
