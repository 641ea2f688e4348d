"""The pictures of the overlay video: the views side by side with their marks, under the frame's number and doubts."""

from collections.abc import Sequence
from functools import cache, lru_cache
from itertools import product

import cv2
import numpy as np
from PIL import Image, ImageColor, ImageDraw, ImageFont

from rsa.core.arrays import Floats
from rsa.core.findings import Status
from rsa.formats.images.encoding import Bytes
from rsa.pipeline.sequence.results import Track
from rsa.report.marks import Box
from rsa.report.sequence.beads import MarkedBead, marked_beads, status_of_beads
from rsa.report.sequence.clock import clock_of
from rsa.report.sequence.colours import NO_BODY, OF_DOUBTS, colours_of
from rsa.report.sequence.names import name_places
from rsa.report.sequence.pictures import ViewPicture, poses_in, view_box

OVERLAY_VIDEO = "overlay.mp4"

_MOST_WIDTH, _LEAST_WIDTH, _MOST_HEIGHT = 1280, 720, 640  # of the views together, in the video's pixels
_LINE, _GAP, _LETTERS, _BLOCK = 24, 8, 16, 16  # the same; a codec wants sides of whole blocks
_FRACTION_BITS = 4  # OpenCV draws between pixels in fixed point
_RIM_FROM = 40  # of 255: the least brightness of a letter's pixel that gets a black rim
_UNTIMED_FPS, _LEAST_FPS, _MOST_FPS = 10.0, 2.0, 30.0  # chosen: a high-speed run plays in slow motion
_WHITE, _SOFT = "#ffffff", "#aab2bd"
_WORDS = {Status.OK: "ok", Status.REVIEW: "for review", Status.FAILED: "failed"}
_KEY = "?  for review        !  failed        *  in one view only        Broken ring: not seen in this view"

_font = cache(ImageFont.load_default)


class Overlay:
    """Draws a track's frames. `size` is (columns, rows), and `fps` the rate at which to play them."""

    def __init__(self, track: Track, boxes: Sequence[Box]) -> None:
        self._track, self._colours, self._beads = track, colours_of(track), marked_beads(track)
        clock = clock_of(track)
        self._times = clock.times()
        self.fps = round(min(max(1 / clock.interval, _LEAST_FPS), _MOST_FPS), 2) if clock.is_timed else _UNTIMED_FPS
        aspects = [width / height for _, _, width, height in map(view_box, boxes)]
        height = max(int(min(_MOST_HEIGHT, (_MOST_WIDTH - _GAP * (len(boxes) + 1)) / sum(aspects))), 1)
        widths = [max(int(aspect * height), 1) for aspect in aspects]
        together = sum(widths) + _GAP * (len(boxes) - 1)
        columns = _in_blocks(max(together + 2 * _GAP, _LEAST_WIDTH))
        self._places, lines = self._layout(columns)
        top, left = _GAP + _LINE * lines, (columns - together) // 2
        self._panels = [
            np.s_[top : top + height, (start := left + sum(widths[:view]) + _GAP * view) : start + width]
            for view, width in enumerate(widths)
        ]
        self.size = columns, _in_blocks(top + height + _GAP + _LINE * bool(self._beads))
        self._names = [
            name_places(self._beads, view, box, _LETTERS * view_box(box)[3] / height)
            for view, box in enumerate(boxes if self._beads else ())
        ]
        self._blank = np.zeros((*self.size[::-1], 3), np.uint8)
        if self._beads:
            _write(self._blank, _KEY, _SOFT, _GAP, top + height + _GAP // 2)

    def picture(self, frame: int, views: Sequence[ViewPicture]) -> Bytes:
        """One frame in OpenCV's order of colours. A frame that could not be read has no `views`."""
        picture = self._blank.copy()
        for view, (shown, place) in enumerate(zip(views, self._panels, strict=False)):
            picture[place] = self._panel(frame, view, shown, picture[place].shape[1::-1])
        if not views:
            _write(picture[self._panels[0]], "This frame has no usable picture.", _WHITE, _GAP, _GAP)
        self._caption(picture, frame)
        return picture

    def _layout(self, columns: int) -> tuple[list[tuple[int, int]], int]:
        """Where each name and its status stand, in lines under the frame's number; and how many lines there are."""
        places, left, line = [], _GAP, 1
        for name in [*self._colours, *(["Beads"] if self._beads else [])]:
            width = int(_font(_LETTERS).getlength(f"{name}  00 of 00 ok, 00 {_WORDS[Status.REVIEW]}"))
            width -= int(_font(_LETTERS).getlength("00 of 00 ok,")) if name in self._colours else 0
            if left > _GAP and left + width > columns:
                left, line = _GAP, line + 1
            places.append((left, _GAP + _LINE * line))
            left += width
        return places, line + 1

    def _caption(self, picture: Bytes, frame: int) -> None:
        """Write the frame's number, time and statuses. A doubtful frame gets a border of the worst one's colour."""
        # Kept like the other texts, one for each frame would pin down the memory that the pictures have freed.
        _paste(picture, _drawn(f"Frame {frame} of {len(self._times)} {self._times[frame - 1]}", _WHITE), _GAP, _GAP)
        states = [
            (row.implant, self._colours[row.implant], row.status, _WORDS[row.status])
            for row in poses_in(self._track, frame)
        ]
        if self._beads:
            statuses = [bead.statuses[frame - 1] for bead in self._beads]
            words = f"{statuses.count(Status.OK)} of {len(statuses)} ok"
            words += f", {doubted} for review" if (doubted := statuses.count(Status.REVIEW)) else ""
            states.append(("Beads", NO_BODY, status_of_beads(self._beads, frame), words))
        for (name, colour, status, words), (left, top) in zip(states, self._places, strict=True):
            _write(picture, words, OF_DOUBTS.get(status, _SOFT), _write(picture, name, colour, left, top) + 2, top)
        for doubt, colour in OF_DOUBTS.items():
            if any(status is doubt for _, _, status, _ in states):
                cv2.rectangle(picture, (0, 0), (self.size[0] - 1, self.size[1] - 1), _ink(colour), _GAP)

    def _panel(self, frame: int, view: int, shown: ViewPicture, size: Sequence[int]) -> Bytes:
        """One view with its outlines and beads."""
        panel = np.asarray(cv2.cvtColor(cv2.resize(shown.grey, size), cv2.COLOR_GRAY2BGR), np.uint8)
        left, top, width, height = view_box(shown.box)
        scales = np.divide(size, (width, height))

        def placed(points_px: Floats) -> Floats:
            """From the stored image's pixels to the panel's."""
            in_panel: Floats = (points_px - (left, top)) * scales - 0.5
            return in_panel

        for colour, points_px in shown.outlines:
            for x, y in _fixed(placed(points_px[np.isfinite(points_px).all(1)])):
                cv2.circle(panel, (x, y), 20, _ink(colour), cv2.FILLED, cv2.LINE_AA, _FRACTION_BITS)
        for index, bead in enumerate(self._beads):
            centre, names = placed(bead.points_px[frame - 1, view]), self._names[view]
            if np.all((centre >= 0) & (centre < size)):
                _mark(panel, bead, frame, view, centre, bead.ring_px * scales[0])
                slot = index, names.slots[frame - 1, index]
                middle, leader = (centre + scales * own_px[slot] for own_px in (names.middles_px, names.leaders_px))
                _name(panel, bead.path.name + bead.signs(frame), bead.colour, middle, leader)
        return panel


def _mark(panel: Bytes, bead: MarkedBead, frame: int, view: int, centre: Floats, radius: float) -> None:
    """Draw one bead's ring, with a square around it if it is in doubt."""
    middle, axes, corner, opposite = _fixed(np.array([centre, (radius,) * 2, centre - radius - 3, centre + radius + 3]))
    arcs = [(0, 360)] if bead.is_seen[frame - 1, view] else [(start, start + 25) for start in range(0, 360, 60)]
    for (ink, width), (start, end) in product([((0, 0, 0), 3), (_ink(bead.colour), 2)], arcs):  # black shows on metal
        cv2.ellipse(panel, middle, axes, 0, start, end, ink, width, cv2.LINE_AA, _FRACTION_BITS)
    if doubt := OF_DOUBTS.get(bead.statuses[frame - 1]):
        cv2.rectangle(panel, corner, opposite, _ink(doubt), 2, cv2.LINE_AA, _FRACTION_BITS)


def _name(panel: Bytes, text: str, colour: str, middle: Floats, leader: Floats) -> None:
    """Write a bead's name about a point, with the line that leads to it."""
    start, end = _fixed(leader)
    if start != end:
        cv2.line(panel, start, end, _ink(colour), 1, cv2.LINE_AA, _FRACTION_BITS)
    left, top = np.rint(middle - np.divide(_lettering(text, colour)[0].shape[1::-1], 2)).clip(0).astype(int).tolist()
    _write(panel, text, colour, left, top)


def _fixed(points: Floats) -> list[list[int]]:
    """Points in OpenCV's fixed-point form."""
    fixed: list[list[int]] = np.rint(points.clip(-(2**20), 2**20) * 2**_FRACTION_BITS).astype(int).tolist()
    return fixed


def _in_blocks(length: int) -> int:
    return -(-length // _BLOCK) * _BLOCK


@cache
def _ink(colour: str) -> tuple[int, ...]:
    """A colour as blue, green and red."""
    return ImageColor.getrgb(colour)[::-1]


def _write(picture: Bytes, text: str, colour: str, left: int, top: int) -> int:
    """Letter as much of a text as fits, with a black rim, and return where it ends on the right."""
    return _paste(picture, _lettering(text, colour), left, top)


def _paste(picture: Bytes, lettering: tuple[Bytes, Bytes], left: int, top: int) -> int:
    letters, is_covered = lettering
    under = picture[max(top, 0) :, left:][: letters.shape[0], : letters.shape[1]]
    inside = slice(under.shape[0]), slice(under.shape[1])
    np.copyto(under, letters[inside], where=is_covered[inside] > 0)
    return left + int(letters.shape[1])


def _drawn(text: str, colour: str) -> tuple[Bytes, Bytes]:
    """A text on black, and the pixels that it and its rim cover."""
    drawn = Image.new("RGB", (int(_font(_LETTERS).getlength(text)) + 4, _LETTERS + 7))
    ImageDraw.Draw(drawn).text((1, 1), text, _ink(colour), _font(_LETTERS))
    letters = np.asarray(drawn)
    cover = cv2.dilate((letters.max(2) >= _RIM_FROM).astype(np.uint8), np.ones((3, 3), np.uint8))
    return letters, np.asarray(cover, np.uint8)[..., None]


_lettering = lru_cache(maxsize=512)(_drawn)
