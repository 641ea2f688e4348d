"""The pictures' files, read back with Pillow."""

import io

import numpy as np
import pytest
from PIL import Image

from rsa.formats.images.encoding import png_bytes
from rsa.report.overlay import grey_picture
from rsa.report.palette import PALETTE, write


def shown(picture, palette):
    Image.open(io.BytesIO(content := png_bytes(picture, palette))).verify()
    return np.asarray(Image.open(io.BytesIO(content)))


@pytest.mark.parametrize("shape", [(1, 1), (37, 53)])
def test_a_png_file_holds_every_pixel(shape):
    picture, palette = (np.random.default_rng(0).integers(256, size=s, dtype=np.uint8) for s in (shape, (256, 3)))
    assert np.array_equal(shown(picture, palette), palette[picture])


@pytest.mark.parametrize("scale", [1, 0.7, 0.3, 2.5])
@pytest.mark.parametrize("metal_is_dark", [False, True])
def test_metal_is_bright_and_stays_in_its_place(scale, metal_is_dark):
    pixels = np.full((200, 300), 30_000, np.float32)
    pixels[40:100, 180:240] += -900 if metal_is_dark else 900
    grey = grey_picture(pixels[:, 20:], scale, metal_is_dark)
    assert (grey.shape, grey.min(), grey.max()) == ((200 * scale, 280 * scale), 0, 215)
    centre_px = [np.average(axis + 0.5, weights=grey) / scale for axis in np.indices(grey.shape)]
    assert centre_px == pytest.approx((70, 190), abs=0.5 / scale)


def test_lettering_is_cut_at_the_edges_and_leaves_the_rest():
    whole, part = np.full((60, 200), 100, np.uint8), np.full((8, 30), 100, np.uint8)
    for picture, top in ((whole, 15), (part, -5)):
        write(picture, "M12 tibial", "#ffffff", 13, 10, top)
    write(part, "beyond", "#ffffff", 13, 31, 0)
    assert np.array_equal(part, whole[20:28, :30])
    greys = shown(whole, PALETTE)
    assert (greys.min(), greys.max(), np.median(greys)) == (0, 255, 100)
