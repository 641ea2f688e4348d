"""The table of named markers: id, image, x, y."""

from collections.abc import Sequence
from pathlib import Path

from rsa.calibration.cage import Cage
from rsa.calibration.objects.identify import Click
from rsa.formats.tables.labels import decimal_marks, pixels
from rsa.formats.tables.table import Row, each_row, read_table


def read_marker_names(path: Path, cage: Cage, shapes: Sequence[Sequence[int]]) -> list[Click]:
    """Read where some of a cage's markers are in images of these shapes."""
    rows = read_table(path, ("id", "image", "x", "y"))
    marks, named = decimal_marks(rows), set[tuple[int, int]]()

    def click(row: Row) -> Click:
        """Read one row, and check it against the cage and the images."""
        name, image = str(row.text("id")), row.one_or_two("image") - 1
        alike = [index for index, marker in enumerate(cage.markers) if marker.id.casefold() == name.casefold()]
        if not (markers := [index for index in alike if cage.markers[index].id == name] or alike):
            raise row.error(f"the cage file has no marker {name!r}.")
        if image >= len(shapes):
            raise row.error(f"the marker is in image {image + 1}, which was not given.")
        if (image, markers[0]) in named:
            raise row.error(f"the marker {name!r} is named twice in image {image + 1}.")
        named.add((image, markers[0]))
        (height, width), x_px, y_px = shapes[image], pixels(row, "x", marks), pixels(row, "y", marks)
        if not (-0.5 <= x_px <= width and -0.5 <= y_px <= height):
            raise row.error(f"({x_px:g}, {y_px:g}) is outside the image, which is {width} by {height} pixels.")
        return Click(image, markers[0], x_px, y_px)

    return each_row(rows, click)
