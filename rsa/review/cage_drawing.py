"""A cage from three sides, so that a slip in its coordinates shows."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from rsa.calibration.cage import CageMarker
from rsa.calibration.slips import slips
from rsa.report.charts import COLOURS
from rsa.report.rendering import render

_SIDE_PX, _MARGIN_PX, _MOST_MARKERS = 330, 26, 2000
_SIDES = (("x", "y"), ("x", "z"), ("y", "z"))


def cage_drawing(markers: Sequence[CageMarker], fault: str) -> str:
    """HTML, with the `fault` that keeps them from being a cage, if there is one."""
    markers = markers[:_MOST_MARKERS]
    planes = Counter((marker.role, marker.view) for marker in markers)
    colours = {plane: COLOURS[index % len(COLOURS)] for index, plane in enumerate(planes)}
    points_mm, sides = np.array([marker.position_mm for marker in markers]).reshape(-1, 3), []
    for names in _SIDES if markers else ():
        own_mm = points_mm[:, ["xyz".index(name) for name in names]]
        scale = (_SIDE_PX - 2 * _MARGIN_PX) / max(np.ptp(points_mm, axis=0).max(), 1e-9)
        places = _SIDE_PX / 2 + (own_mm - (own_mm.min(0) + own_mm.max(0)) / 2) * (scale, -scale)
        sides.append(
            (names, np.ptp(own_mm, axis=0).tolist(), list(zip(markers, places.round(1).tolist(), strict=True)))
        )
    values = {"planes": planes, "colours": colours, "sides": sides, "odd": slips(markers), "size": _SIDE_PX}
    return render("cage.html", "rsa.review", fault=fault, **values)
