"""A page printed to PDF, and read back with PDFium."""

import html
import re
from collections import Counter
from pathlib import Path

import numpy as np
import pypdfium2

A4, LETTER_LANDSCAPE = {"format": "A4"}, {"format": "Letter", "landscape": True}

_HEADING_PT = 26 * 72 / 96


def printed(page, paper):
    """A PDF file's bytes, as a browser prints unless it is told otherwise: without backgrounds."""
    return page.pdf(**paper)


def raster(document, scale):
    """The first sheet's red, green and blue, each with its rows and columns."""
    with pypdfium2.PdfDocument(document) as sheets:
        return np.array(sheets[0].render(scale=scale).to_pil().convert("RGB").split(), np.int16)


def squeezed(text):
    """Without the spaces and hyphens, which wrapping changes. PDFium reads a hyphen at a line's end as a control."""
    return re.sub(r"[\s\x02\ufffe-]", "", text)


def text_of(document):
    """All that lies within the sheets."""
    with pypdfium2.PdfDocument(document) as sheets:
        return squeezed("".join(sheet.get_textpage().get_text_bounded() for sheet in sheets))


def cells_lost(file, document):
    """The cells of an HTML file's tables that are printed less often than they are written."""
    cells = re.findall(r"<(t[dh]|caption)\b[^>]*>(.*?)</\1>", Path(file).read_text("utf-8"), re.DOTALL)
    assert cells
    written = Counter(squeezed(html.unescape(re.sub(r"<[^>]*>", "", content))) for _, content in cells)
    text = text_of(document)
    return [cell for cell, count in written.items() if text.count(cell) < count]


def shrinkage(document):
    """Chromium shrinks a page that is too wide for its paper. Gives the heading's size over its true one."""
    with pypdfium2.PdfDocument(document) as sheets:
        text = sheets[0].get_textpage()
        first = filter(None, map(text.get_textobj, range(20)))  # the sheet's number comes before the heading
        return max(one.get_font_size() * abs(one.get_matrix().a) for one in first) / _HEADING_PT
