"""Sub-pixel bead centres, from a blurred disc or a paraboloid fitted to the intensities."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from rsa.core.arrays import Columns, Floats, Ints, Mask, inside_image, lengths, normal_cdf
from rsa.markers.fit.descent import descend, misfits
from rsa.markers.fit.patches import Patches
from rsa.markers.fit.rings import symmetry_centres_px
from rsa.markers.fit.shadows import ALONE, BLUR, HEIGHT, RADIUS, SLOPE_X, SLOPE_Y, X, Y

# Tuned on the development images.
LOWEST = np.array([-1e3, -1e3, 0.7, 0.35, *[-np.inf] * 4])  # bounds on a disc's parameters, with lengths in pixels
_BACKGROUND_RING_PX = 2.0
# Tuned on simulated spheres. A smaller shadow is mostly blur, and a fainter or softer one is mostly bone.
WIDE_PX, _WIDE_BLURS, _WIDE_SNR = 4.5, 2.0, 6.0


@dataclass(frozen=True, eq=False)
class Discs(Columns):
    """Fitted profiles: a row of parameters per bead, indexed by X, Y, RADIUS and the rest."""

    parameters: Floats
    residual_rms: Floats
    sd_px: Floats
    waves_px: Floats

    @property
    def centres_px(self) -> Floats:
        """A copy of the centres (n, 2)."""
        return self.parameters[:, [X, Y]]

    @property
    def contrasts(self) -> Floats:
        """The height of each centre over the background. Blur lowers that of a small disc."""
        radius, blur, height = self.parameters[:, [RADIUS, BLUR, HEIGHT]].T
        contrasts: Floats = height * (2 * normal_cdf(radius / blur) - 1)
        return contrasts

    @property
    def lopsided_px(self) -> Floats:
        """The part of the rim's swing that noise does not explain. Each wave is about as noisy as the centre."""
        lopsided_px: Floats = np.sqrt(np.maximum(np.square(self.waves_px).sum(1) - 12 * np.square(self.sd_px), 0))
        return lopsided_px

    @property
    def are_wide(self) -> Mask:
        """Which discs are clear, and so much wider than their blur that their shadows have a shape."""
        radius, blur, height = self.parameters[:, [RADIUS, BLUR, HEIGHT]].T
        wide: Mask = (radius > np.maximum(WIDE_PX, _WIDE_BLURS * blur)) & (height > _WIDE_SNR * self.residual_rms)
        return wide

    def rounded(self, stretch: Floats) -> Discs:
        """Take out the swing that all beads share, since a slanting beam makes every shadow an ellipse."""
        return replace(self, waves_px=self.waves_px - self.parameters[:, RADIUS, None] * np.append(stretch, (0, 0)))

    @property
    def radii_px(self) -> Floats:
        """The radius of each disc, or of the blur for a bead that is smaller than that."""
        radii_px: Floats = np.maximum(self.parameters[:, RADIUS], 1.2 * self.parameters[:, BLUR])
        return radii_px


def reach_px(parameters: Floats) -> Floats:
    """Return the radius of a window that holds each disc, its blur and a ring of background."""
    return parameters[:, RADIUS] + 2 * parameters[:, BLUR] + _BACKGROUND_RING_PX


def fit_discs(image: Floats, centres_px: Floats, radii_px: Floats) -> Discs:
    """Fit a bright blurred disc on a sloping background at each centre, all at once.

    The centre of a wide one is then refined by the symmetry of its shadow.
    """
    parameters: Floats = np.zeros((len(centres_px), 8))
    parameters[:, [X, Y]], parameters[:, RADIUS], parameters[:, BLUR] = centres_px, radii_px, 0.5 + radii_px / 8
    patches = Patches.around(image, centres_px, reach_px(parameters))
    for rounds, fresh in ((6, True), (12, False)):
        parameters = descend(ALONE, parameters, LOWEST, patches, rounds, fresh)
        patches = Patches.around(image, parameters[:, [X, Y]], np.minimum(reach_px(parameters), 2 * radii_px + 3))
    discs = judged(ALONE, parameters, patches)
    # A disc that has left its start, or has far outgrown it, has found an implant's corner or a bone.
    has_stayed = (lengths(discs.centres_px - centres_px) < radii_px) & (discs.radii_px < 2 * radii_px)
    wide = np.flatnonzero(discs.are_wide & has_stayed)
    return _recentred(image, discs, wide) if len(wide) else discs


def _recentred(image: Floats, discs: Discs, wide: Ints) -> Discs:
    """Move the discs with these indices to the centres of symmetry of their shadows."""
    wide = wide[inside_image(discs.centres_px[wide], image.shape, reach_px(discs.parameters[wide]))]
    parameters, sd_px = discs.parameters.copy(), discs.sd_px.copy()
    starts_px, (radii_px, blurs_px) = discs.centres_px[wide], parameters[wide][:, [RADIUS, BLUR]].T
    slopes = parameters[wide][:, [SLOPE_X, SLOPE_Y]]
    centres_px, sds_px = symmetry_centres_px(image, starts_px, radii_px + 2 * blurs_px, slopes)
    # A spot whose centre of symmetry lies further off than the blur is no lone bead.
    holds = lengths(centres_px - starts_px) < blurs_px
    parameters[wide[holds], : Y + 1] = centres_px[holds]
    # The disc's own deviation takes each pixel's noise as independent, which it is not after an intensifier.
    sd_px[wide[holds]] = np.maximum(sd_px[wide], sds_px)[holds]
    return replace(discs, parameters=parameters, sd_px=sd_px)


def judged(kind: int, parameters: Floats, patches: Patches) -> Discs:
    """Make the discs of fitted shadows of any kind, with how well each fits."""
    return Discs(parameters[:, :8].copy(), *misfits(kind, parameters, patches))


def paraboloid_centres_px(image: Floats, discs: Discs) -> Floats:
    """Return the top of a paraboloid fitted to each whole disc, or NaN where it has no top."""
    centres_px = discs.centres_px
    radii_px = np.maximum(discs.parameters[:, RADIUS], 1.5)
    for _ in range(3):
        patches = Patches.around(image, centres_px, radii_px)
        x, y = np.moveaxis(patches.points_px - centres_px[:, None], -1, 0)
        basis = np.stack([x, y, x * x + y * y, np.ones_like(x)], axis=1)
        weighted = basis * patches.weights[:, None]
        damped = (weighted @ basis.mT) * (1 + 1e-6 * np.eye(4)) + 1e-12 * np.eye(4)
        terms = np.linalg.solve(damped, weighted @ patches.values[..., None])[..., 0]
        has_top = terms[:, 2:3] < 0
        shifts_px = -terms[:, :2] / (2 * np.where(has_top, terms[:, 2:3], -np.inf))
        centres_px = centres_px + np.clip(shifts_px, -1, 1)
    return np.where(has_top, centres_px, np.nan)
