"""Which figures become PDF and TIFF files, and the stamp by which such a file says what it shows.

A file's stamp has a hash of its name and a hash of all that is drawn in it. So a run tells its own files from a user's,
and a current one from a stale one, by the files alone.
"""

import hashlib
import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, is_dataclass, replace

from rsa.core.settings import Settings
from rsa.core.software import source_hash
from rsa.formats.files import Files
from rsa.formats.layout import JOURNAL_SUFFIXES
from rsa.report.charts import Curves, Point, Strips
from rsa.report.journal.flow import Flow

NO_MATPLOTLIB = (
    "The figures cannot be written as PDF and TIFF files, because matplotlib is not installed. "
    "Install it where rsa is installed, with 'pip install matplotlib', and run again. Everything else is written."
)
POSTPONED = "This figure has not been drawn since its numbers or the settings changed. The next run writes its files."

_TALLEST_MM = 500  # chosen: twice a page. A TIFF of many times that would exhaust the memory

Shown = Curves | Strips | Flow


@dataclass(frozen=True)
class Drawing:
    """How to come by the files. Those `at_hand` are used again if they are current, and the rest drawn if `is_due`.

    `announce` is told of each figure that cannot be drawn.
    """

    at_hand: Mapping[str, bytes] = field(default_factory=dict)
    is_due: bool = True
    announce: Callable[[str], None] = logging.getLogger("rsa").warning


AFRESH = Drawing()


def lacks_matplotlib(settings: Settings) -> bool:
    """Whether the settings ask for files that cannot be drawn here."""
    if not settings.journal_figures:
        return False
    try:
        import matplotlib.figure  # noqa: F401
    except ImportError:
        return True
    return False


def is_ours(name: str, content: bytes) -> bool:
    """Whether a file was drawn by this program under this very name, and so is no copy of the user's."""
    return _mark_of(name.rpartition(".")[0]).encode() in content


def files_of(stem: str, shows: Shown, drawing: Drawing) -> tuple[Files, str]:
    """Return a figure's PDF and TIFF files by name, or else none and the reason."""
    from rsa.report.journal import drawing as plotter

    shows = without_patients(shows)
    if why := _why_not(shows, plotter.unprintable(_texts_in(shows))):
        if drawing.is_due:
            drawing.announce(f"{stem}.svg: {why}")
        return {}, why
    stamp = f"{_mark_of(stem)} {_hash(repr((shows, source_hash('.py'), plotter.VERSION)))}"
    names = [stem + suffix for suffix in JOURNAL_SUFFIXES]
    if all(stamp.encode() in drawing.at_hand.get(name, b"") for name in names):
        return {name: drawing.at_hand[name] for name in names}, ""
    if not drawing.is_due:
        return {}, POSTPONED
    try:
        return dict(zip(names, plotter.drawn(shows, stamp), strict=True)), ""
    except Exception as error:  # a fault in drawing must not cost the trial its tables
        why = f"No PDF or TIFF is written, because matplotlib {plotter.VERSION} failed with {type(error).__name__}."
        drawing.announce(f"{stem}.svg: {why}")
        return {}, why


def without_patients(shows: Shown) -> Shown:
    """Drop the patients' names, the notes, and the order of the patients' curves, which is the study table's."""
    if not isinstance(shows, Curves):
        return shows
    bare = [replace(one, points=[Point(p.x, p.y, "", p.interval) for p in one.points]) for one in shows.series]
    faint = [replace(curve, name="") for curve in bare if curve.faint]
    faint.sort(key=lambda curve: (curve.colour, [(point.y, point.x) for point in curve.points]))
    return replace(shows, series=[*faint, *(curve for curve in bare if not curve.faint)])


def _why_not(shows: Shown, unprintable: str) -> str:
    """Say why a figure gets no files, if it gets none."""
    if unprintable:
        letters = ", ".join(one if one.isprintable() else f"U+{ord(one):04X}" for one in unprintable)
        return (
            f"No PDF or TIFF is written, because the figure's font cannot set these letters: {letters}. "
            "Rename the group, the visit or the implant that has them."
        )
    if isinstance(shows, Flow) and shows.size_mm[1] > _TALLEST_MM:
        return "No PDF or TIFF is written, because the visits fill over two pages. Name them alike in all patients."
    return ""


def _texts_in(value: object) -> Iterator[str]:
    """Yield every text within a figure's data, but for its points, which have none."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping):
        yield from _texts_in(list(value.values()))
    elif isinstance(value, Sequence):
        for one in value:
            yield from _texts_in(one)
    elif is_dataclass(value):
        yield from _texts_in([getattr(value, one.name) for one in fields(value) if one.name != "points"])


def _mark_of(stem: str) -> str:
    return f"rsa-migration figure {_hash(stem)}"


def _hash(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:16]
