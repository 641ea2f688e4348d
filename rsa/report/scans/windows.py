"""Hounsfield units as greys."""

from dataclasses import dataclass

import numpy as np

from rsa.formats.images.encoding import Bytes
from rsa.imaging.volume import Volume
from rsa.report.palette import LIGHTEST_GREY
from rsa.report.scans.planes import Samples

CUT_OFF_HU = 3071  # physics: the top of a scale of 12 bits, at which many scanners cut metal off


@dataclass(frozen=True)
class Window:
    """The values that are shown as black and as the lightest grey."""

    low_hu: float
    high_hu: float

    def greys(self, hu: Samples) -> Bytes:
        """Paint samples. What was not scanned is black."""
        shares = np.nan_to_num((hu - self.low_hu) / (self.high_hu - self.low_hu))
        greys: Bytes = np.rint(np.clip(shares, 0, 1) * LIGHTEST_GREY).astype(np.uint8)
        return greys


# Chosen by eye.
BONE_WINDOW = Window(-300, 1500)
DIFFERENCE_WINDOW = Window(-800, 800)
_METAL_FROM_HU = 1000


def metal_window(volume: Volume) -> Window:
    """The window that shows the metal's own shape, whether or not the scale is cut off."""
    return Window(_METAL_FROM_HU, max(int(volume.hu[::2, ::2, ::2].max()), CUT_OFF_HU))


def difference_greys(baseline_hu: Samples, followup_hu: Samples) -> Bytes:
    """Paint where a follow-up is denser light, and where it is less dense dark. Agreement is the middle grey.

    Both are first cut off alike, or one scan on an extended scale would make all metal differ.
    """
    return DIFFERENCE_WINDOW.greys(np.minimum(followup_hu, CUT_OFF_HU) - np.minimum(baseline_hu, CUT_OFF_HU))
