"""From which side an image is seen, and whether that is the side which the settings state."""

import numpy as np

from rsa.core.arrays import Floats
from rsa.core.codes import Code
from rsa.core.findings import Finding, Severity
from rsa.core.settings import Settings


def is_mirrored(projection: Floats) -> bool:
    """Whether the image is as seen from the detector, and not from the tube."""
    return bool(np.linalg.det(projection[:, :3]) < 0)


def side_findings(projection: Floats, image: int, settings: Settings) -> list[Finding]:
    """Warn if a side is stated, and the markers show the other. `image` counts from 1."""
    side = "detector" if is_mirrored(projection) else "tube"
    if settings.seen_from in (None, side):
        return []
    message = (
        f"The markers fit image {image} as seen from the {side}, but --seen-from says {settings.seen_from}. If that "
        "setting is right, the table's axes are left-handed and every result is mirrored: change the sign of one of "
        "its columns. If the image is stored mirrored, correct the setting or leave it out."
    )
    return [Finding(Code.SEEN_FROM_DIFFERS, Severity.WARNING, message)]
