"""What is drawn over a plane, in the picture's millimetres: the bodies' outlines, and their parts' misses."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import cycle

import numpy as np

from rsa.core.arrays import Floats
from rsa.ct.records import Region, Registered, ScanBody
from rsa.report.scans.planes import Cut, bounds_mm, sampled

# Each band's upper limit in mm, and its colour.
MISS_BANDS = ((0.1, "#00e090"), (0.2, "#f0e442"), (0.4, "#ff9d2e"), (np.inf, "#ff3b6b"))

_BODY_COLOURS = ("#3d8bff", "#ffb066", "#ff7ad9", "#3ff0e0", "#b79cff", "#b5e655", "#ff6b5e", "#d0e8ff")


@dataclass(frozen=True)
class Miss:
    """A part of a body: where it is on the picture, and how far it is from following the whole."""

    x_mm: float
    y_mm: float
    miss_mm: float

    @property
    def colour(self) -> str:
        """The colour of its band."""
        return next((colour for limit_mm, colour in MISS_BANDS if self.miss_mm < limit_mm), MISS_BANDS[-1][1])


def body_colours(bodies: Sequence[ScanBody]) -> dict[str, str]:
    """Give each body a colour, by its name."""
    return dict(zip((body.name for body in bodies), cycle(_BODY_COLOURS), strict=False))


def outlines_mm(region: Region, cut: Cut) -> list[Floats]:
    """Trace the lines (n, 2) along which a cut crosses a body's border."""
    from skimage.measure import find_contours  # slow to import, and radiographs never need it

    lattice, plane = region.lattice, cut.plane
    least_mm, most_mm = bounds_mm(lattice)[:, plane.through]
    if not least_mm - 1e-6 <= cut.centre_mm[plane.through] <= most_mm + 1e-6:
        return []
    # Pixels much finer than the region's voxels would only cost time.
    cut = replace(cut, pixel_mm=max(cut.pixel_mm, float(lattice.steps_mm.min()) / 2))
    shares = sampled(region.inside.view(np.uint8), lattice, cut.patient_from_pixel, cut.shape, 0)
    corner_mm = np.array(cut.box_mm[:2])
    return [corner_mm + (line[:, ::-1] + 0.5) * cut.pixel_mm for line in find_contours(shares, 0.5)]


def misses(registered: Registered, cut: Cut, within_mm: float = np.inf) -> list[Miss]:
    """Project the parts of a body that lie near enough to a cut. The worst is last, so that none is drawn over it."""
    centres_mm, through = registered.part_centres_mm, cut.plane.through
    is_near = np.abs(centres_mm[:, through] - cut.centre_mm[through]) <= within_mm
    is_near &= np.isfinite(registered.part_misses_mm)
    places_mm, misses_mm = cut.plane.on_picture_mm(centres_mm[is_near]), registered.part_misses_mm[is_near]
    parts = zip(places_mm.tolist(), misses_mm.tolist(), strict=True)
    return sorted((Miss(x_mm, y_mm, miss_mm) for (x_mm, y_mm), miss_mm in parts), key=lambda miss: miss.miss_mm)
