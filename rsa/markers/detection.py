"""Find the beads in one image, whichever way round its grey values run."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from rsa.arrays import Floats
from rsa.markers.beads import Bead, CentreMethod
from rsa.markers.blobs import find_blobs
from rsa.markers.spots import Spots

_ALIKE_EVIDENCE = 20.0  # in beads: the two images of a pair are nearly always stored alike
_POLLED, _CLEAR_LEAD, _CONVINCING = 40, 12.0, 24.0


@dataclass(frozen=True)
class Detection:
    """The beads, top row first, and the evidence for dark beads less that for bright ones."""

    beads: tuple[Bead, ...]
    darkness: float

    @property
    def metal_is_dark(self) -> bool:
        return self.darkness > 0


def find_beads(image: Floats, method: CentreMethod = "disc") -> Detection:
    blobs = find_blobs(image)
    # In a flat region, one step of the grey scale would pass for a flawless bead.
    steps = np.diff(np.sort(image[::7, ::7], axis=None))
    least_noise = 0.5 * float(steps[steps > 0].min() if steps.any() else np.ptp(image))
    spots = [Spots(image, blobs.of_sign(sign), sign, least_noise) for sign in (1, -1)]
    # The highest spots nearly always settle which sign is metal, and how faint or large a spot is worth a fit.
    likelier, other = sorted(spots, key=lambda one: -one.summed_height(_POLLED))
    likelier.fit(most=_POLLED)
    other.fit(likelier.sieve() if likelier.evidence() > _CONVINCING else None, most=_POLLED)
    behind, ahead = sorted(spots, key=Spots.evidence)
    if ahead.evidence() - behind.evidence() > _CLEAR_LEAD:
        while ahead.fit(ahead.sieve()):
            pass
    else:
        for one in spots:
            one.fit()
    darkness = spots[1].evidence() - spots[0].evidence()
    beads = spots[darkness > 0].beads(method)
    return Detection(tuple(sorted(beads, key=lambda bead: (bead.y_px, bead.x_px))), darkness)


def polarities(detections: Sequence[Detection]) -> list[tuple[bool, ...]]:
    """Every way in which metal may be dark or bright in the images, the likeliest first."""

    def likelihood(dark: tuple[bool, ...]) -> float:
        beads = sum(d.darkness if is_dark else -d.darkness for d, is_dark in zip(detections, dark, strict=True))
        return beads + _ALIKE_EVIDENCE * (len(set(dark)) == 1)

    return sorted(product((True, False), repeat=len(detections)), key=likelihood, reverse=True)
