"""Find the beads in one image, whichever way round its intensities run."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from rsa.core.arrays import Floats, lengths
from rsa.imaging.intensities import IntensityScale, is_linear, logarithm
from rsa.imaging.radiograph import Radiograph
from rsa.markers.beads import Bead, CentreMethod, centres_px
from rsa.markers.blobs import Blobs, find_blobs, pyramid_of
from rsa.markers.fit.profiles import WIDE_PX
from rsa.markers.fit.rings import symmetry_centres_px
from rsa.markers.prominence import could_be_large_beads
from rsa.markers.spots import RADIUS_RANGE_PX, Spots

# Tuned on the development images.
_ALIKE_EVIDENCE = 20.0  # in beads: the two images of a pair are nearly always stored alike
_SURE_OF_POLARITY = 3.0  # in beads
_POLLED, _CLEAR_LEAD = 40, 12.0  # spots fitted at first, and the lead in beads that settles the polarity
# Beads too large for a fit in the full image are sought in the coarsest of its pyramid.
_COARSE, _LEAST_LARGE_PX = 4, 0.85 * RADIUS_RANGE_PX[1]
_RIM_RADII = 1.25  # where the shadow of such a bead ends
_LEAST_LARGE_SNR = 12.0  # a disc fitted to a square reaches 10
# As a share of the intensities' range. A ball of metal that large is nearly opaque, and a skin marker is not.
_LEAST_LARGE_CONTRAST = 0.15


@dataclass(frozen=True)
class Detection:
    """The beads, top row first, and the number of sure dark spots less that of sure bright ones."""

    beads: tuple[Bead, ...]
    darkness: float
    linear_greys: bool = False

    @property
    def metal_is_dark(self) -> bool:
        """Whether more of the sure spots are dark than bright."""
        return self.darkness > 0


def detect(image: Radiograph, method: CentreMethod) -> Detection:
    """Find the beads of an image as stored. Linear intensities are searched again as logarithms.

    Beside burnt-out air, linear beads may be too faint to give the polarity. Then the logarithms have to bear it out.
    """
    found = _find_beads(image.pixels, method)
    is_sure = abs(found.darkness) >= _SURE_OF_POLARITY
    for metal_is_dark in [found.metal_is_dark] if is_sure else [True, False]:
        if is_linear(image, metal_is_dark):
            again = _find_beads(logarithm(image.pixels, metal_is_dark), method)
            if is_sure or (again.metal_is_dark == metal_is_dark and abs(again.darkness) >= _SURE_OF_POLARITY):
                return replace(again, linear_greys=True)
    return found


def _find_beads(image: Floats, method: CentreMethod) -> Detection:
    """Find beads with radii from 1 to 56 pixels. An image in which no spot is sure by itself has none."""
    scale = IntensityScale.of(image)
    pyramid = pyramid_of(image)
    fine = _by_sign(image, [find_blobs(pyramid)] * 2, scale)
    coarse = pyramid[-1]
    blobs = find_blobs(pyramid_of(coarse))
    signed = [(sign * coarse, blobs.of_sign(sign)) for sign in (1, -1)]
    likely = [of_sign.take(could_be_large_beads(bright, of_sign, scale)) for bright, of_sign in signed]
    large = _by_sign(coarse, likely, scale)
    dark, bright = (max(fine[is_dark].evidence(), large[is_dark].evidence()) for is_dark in (True, False))
    enlarged = list(map(_enlarged, large[dark > bright].beads(method)))
    if method == "disc":
        enlarged = _recentred(enlarged, image)
    beads = _with_large(fine[dark > bright].beads(method), enlarged, scale)
    return Detection(tuple(sorted(beads, key=lambda bead: (bead.y_px, bead.x_px))), dark - bright)


def _by_sign(image: Floats, blobs: Sequence[Blobs], scale: IntensityScale) -> list[Spots]:
    """Return the bright spots and the dark ones, fitted far enough to tell which are the beads and to find all."""
    spots = [Spots(image, offered.of_sign(sign), sign, scale) for offered, sign in zip(blobs, (1, -1), strict=True)]
    # The highest spots nearly always settle which sign is metal, and how faint or large a spot is worth a fit.
    ahead, behind = sorted(spots, key=lambda of_sign: -of_sign.summed_height(_POLLED))
    most = _POLLED
    while ahead.evidence() - behind.evidence() < _CLEAR_LEAD:
        fitted = ahead.fit(most=most)
        if not (behind.fit(ahead.sieve() if ahead.evidence() >= _CLEAR_LEAD else None, most) or fitted):
            return spots
        behind, ahead = sorted((behind, ahead), key=Spots.evidence)
        most *= 2
    while ahead.fit(ahead.sieve()):
        pass
    return spots


def _with_large(beads: list[Bead], large: list[Bead], scale: IntensityScale) -> list[Bead]:
    """Add the sure beads of the binned image that were too large for the full one."""
    faintest = max(float(np.median([bead.contrast for bead in beads] or [0])) / 2, _LEAST_LARGE_CONTRAST * scale.range)
    for bead in large:
        if bead.radius_px > _LEAST_LARGE_PX and bead.contrast > faintest and bead.snr > _LEAST_LARGE_SNR:
            apart_px = lengths(centres_px(beads) - (bead.x_px, bead.y_px))
            within = [other for other, px in zip(beads, apart_px, strict=True) if px < bead.radius_px]
            # Near the limit the full image has given this bead already. Beyond it, its top may pass for a small one.
            if all(other.radius_px < 0.7 * bead.radius_px for other in within):
                beads = [*(other for other in beads if other not in within), bead]
    return beads


def _enlarged(bead: Bead) -> Bead:
    """Carry a bead of the coarsest image over to the full one."""
    x_px, y_px = ((place_px + 0.5) * _COARSE - 0.5 for place_px in (bead.x_px, bead.y_px))
    return replace(bead, x_px=x_px, y_px=y_px, sd_px=_COARSE * bead.sd_px, radius_px=_COARSE * bead.radius_px)


def _recentred(beads: list[Bead], image: Floats) -> list[Bead]:
    """Centre in the full image those beads of the coarsest one that were too small there to have a shape."""
    chosen = [bead for bead in beads if _LEAST_LARGE_PX < bead.radius_px < _COARSE * WIDE_PX]
    if not chosen:
        return beads
    rims_px = np.array([_RIM_RADII * bead.radius_px for bead in chosen])
    places_px, _ = symmetry_centres_px(image, centres_px(chosen), rims_px, np.zeros((len(chosen), 2)))
    moved = {bead: replace(bead, x_px=x, y_px=y) for bead, (x, y) in zip(chosen, places_px.tolist(), strict=True)}
    return [moved.get(bead, bead) for bead in beads]


def polarities(detections: Sequence[Detection]) -> list[tuple[bool, ...]]:
    """List every way in which metal may be dark or bright in the images, the likeliest first."""

    def likelihood(dark: tuple[bool, ...]) -> float:
        """Score one way by the sure spots that speak for it, and by whether the images are alike."""
        beads = sum(d.darkness if is_dark else -d.darkness for d, is_dark in zip(detections, dark, strict=True))
        return beads + _ALIKE_EVIDENCE if len(set(dark)) == 1 else beads

    return sorted(product((True, False), repeat=len(detections)), key=likelihood, reverse=True)
