"""The colours by which the page and the video tell models and bodies apart."""

from itertools import cycle

from rsa.core.findings import Status
from rsa.pipeline.sequence.results import Track, shapes_of

NO_BODY = "#ffffff"
OF_DOUBTS = {Status.REVIEW: "#e69f00", Status.FAILED: "#d02020"}
_OF_SHAPES = ("#ff5030", "#00e090", "#f0e442", "#56b4e9", "#ff7ad9", "#b49bff", "#b5f0ff", "#c8a070")


def colours_of(track: Track) -> dict[str, str]:
    """Each model's and each body's colour, in the order of a frame's poses. A red ring would look like a doubt."""
    return dict(zip(shapes_of(track), cycle(_OF_SHAPES if track.models else _OF_SHAPES[1:])))
