"""The size of a journal's figures, and text that is wrapped to fit them before any font is loaded."""

import re
import unicodedata
from collections.abc import Callable

MM_PER_PT = 25.4 / 72
COLUMN_MM = 85.0  # one column of most journals
SMALL_PT, LARGE_PT = 7.0, 8.0  # chosen: journals ask for 6 to 8 pt at the least
LINE_MM = 1.3 * SMALL_PT * MM_PER_PT

# The widest letter of each class in DejaVu Sans, as a share of the font's size.
_NARROW, _USUAL, _CAPITAL, _WIDE, _BOLDER = 0.42, 0.64, 0.79, 1.1, 1.14


def width_mm(text: str, size_pt: float = SMALL_PT, bold: bool = False) -> float:
    """Estimate the width of a line, on the generous side."""
    return sum(map(_share, text)) * size_pt * MM_PER_PT * (_BOLDER if bold else 1)


def wrapped(text: str, room_mm: float, size_pt: float = SMALL_PT, bold: bool = False) -> list[str]:
    """Break a text into lines that fit: between words, and within a word that is longer than a line."""
    lines = [""]
    for word in _words(" ".join(text.split()), lambda part: width_mm(part, size_pt, bold) <= room_mm):
        if lines[-1] and width_mm(f"{lines[-1]} {word}", size_pt, bold) <= room_mm:
            lines[-1] += f" {word}"
            continue
        if lines[-1]:
            lines.append("")
        for letter in word:
            if lines[-1] and width_mm(lines[-1] + letter, size_pt, bold) > room_mm:
                lines.append("")
            lines[-1] += letter
    return lines


def _words(text: str, fits: Callable[[str], bool]) -> list[str]:
    """Split a text at its spaces, but keep a unit or an interval in brackets together if a line can hold it."""
    parts = re.findall(r"\([^()]*\)\S*|\S+", text)
    return [word for part in parts for word in ([part] if fits(part) else part.split())]


def _share(letter: str) -> float:
    """Return the most that a letter's width can be, as a share of the font's size."""
    if letter in " !'(),-./:;I[]fijlrt|":
        return _NARROW
    plain = unicodedata.normalize("NFD", letter)[0]
    if plain in "MWmw" or not (plain.isascii() and plain.isalnum()):
        return _WIDE
    return _CAPITAL if plain.isupper() else _USUAL
