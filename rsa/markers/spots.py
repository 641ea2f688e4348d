"""Which of an image's blobs of one sign are beads: those that are sure by themselves, and those like them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rsa.core.arrays import Floats, Ints, Mask, inside_image, lengths
from rsa.imaging.intensities import IntensityScale
from rsa.markers.beads import Bead, CentreMethod, centres_px
from rsa.markers.blobs import Blobs
from rsa.markers.fit.crowded import CrowdedFit
from rsa.markers.fit.profiles import Discs, fit_discs, paraboloid_centres_px
from rsa.markers.fit.shadows import BLUR, LEVEL, X, Y
from rsa.markers.impostors import are_faulty_pixels, are_on_a_bar, are_two, without_repeats
from rsa.markers.prominence import could_be_large_beads, is_lettering, prominence_of

_MAX_CROWDED = 60  # numerical: the spots that get a second fit
# Tuned on the development images.
_MIN_SNR = 6.0
_PAIR_MIN_SNR, _ON_EDGE_MIN_SNR = 4.0, 9.0  # a disc and a step fit many things
RADIUS_RANGE_PX = (0.95, 14.0)  # a narrower spot is a faulty pixel
_MAX_SD_PX, _MAX_SD_RADII, _MAX_SD_BLURS = 0.5, 0.1, 0.35  # whichever is most
_LARGEST_SPECK_PX = 2.2
_SIZE_OF_TYPICAL = (0.45, 2.2)  # beads of 0.5 and 1 mm, at unlike magnification
_CROWDED_SIZE_OF_TYPICAL = (0.65, 2.0)
_FAINTEST, _CROWDED_FAINTEST = 0.4, 0.25  # of a faint clear bead's contrast; fainter spots are bone
_SHADED_SIZE_OF_TYPICAL, _SHADED_FAINTEST = (0.7, 1.4), 0.12
_FAINT_SIZE_OF_TYPICAL, _FAINT_SNR = (0.7, 2.2), 2.0
_SHADED_SIGNIFICANCE, _SURE_SIGNIFICANCE = 8.0, 18.0  # the signal-to-noise ratio times the radius in pixels
_LOPSIDED_RADII, _LOPSIDED_PX = 0.02, 0.05
_MAX_STRETCH = 0.15  # of the radius
_BETTER_FIT = 0.7  # a ratio of misfits
_HEIGHT_SLACK, _LARGEST_BLOB_OF_TYPICAL = 0.4, 2.6  # a blob's height and scale are rough measures
_CLEAR_SNR, _CLEAREST = 15.0, 8  # beads that clear are typical, or failing those the clearest few
_ENOUGH_TO_VOUCH = 3  # one or two clear spots may be specks on the detector, and say nothing of any others


@dataclass(frozen=True)
class Sieve:
    """The blobs that could still be beads."""

    least_height: float
    least_shaded_height: float
    dense_level: float
    largest_px: float


class Spots:
    """An image's blobs of one sign, and the discs that have been fitted to them so far."""

    def __init__(self, image: Floats, blobs: Blobs, sign: int, scale: IntensityScale) -> None:
        self._image = image if sign > 0 else -image
        self._blobs, self._scale = blobs, scale
        self._discs = Discs(np.empty((0, 8)), np.empty(0), np.empty(0), np.empty((0, 4)))
        self._fitted = np.empty(0, np.intp)  # each disc's blob
        # For each disc: it stayed at its blob; it is of faulty pixels; it stayed and fits well; it is surely a bead.
        self._stayed = self._faulty = self._good = self._sure = np.empty(0, bool)

    @cached_property
    def _large_and_alone(self) -> Mask:
        """Which blobs could be beads although they are large."""
        return could_be_large_beads(self._image, self._blobs, self._scale)

    def summed_height(self, most: int) -> float:
        """Sum the `most` highest blobs, which gives a first hint of which sign is metal."""
        return float(np.abs(self._blobs.heights[~self._blobs.outshone][:most]).sum())

    def fit(self, sieve: Sieve | None = None, most: int | None = None) -> bool:
        """Fit the highest blobs that pass the sieve and have no disc yet. Return False if there is none."""
        blobs, heights = self._blobs, np.abs(self._blobs.heights)
        wanted = np.ones(len(heights), bool)
        in_reserve, least_missed = blobs.outshone, 0.0
        if sieve:
            x, y = np.rint(blobs.centres_px).astype(int).T
            least = np.where(self._image[y, x] > sieve.dense_level, sieve.least_shaded_height, sieve.least_height)
            wanted, least_missed = heights > least, sieve.least_height
            in_reserve = in_reserve | ((blobs.radii_px > sieve.largest_px) & ~self._large_and_alone)
        # Beside an edge, a fit may miss a bead from its own blob and reach it from a finer or a coarser one.
        missed = blobs.take(self._fitted[~self._good & (heights[self._fitted] > least_missed)])
        reserves = np.flatnonzero(wanted & in_reserve)
        reach_px = np.maximum(blobs.radii_px[reserves, None], missed.radii_px) * 0.6
        wanted[reserves] = (lengths(blobs.centres_px[reserves, None] - missed.centres_px) < reach_px).any(1)
        wanted[self._fitted] = False
        chosen = np.flatnonzero(wanted)[:most]
        if not len(chosen):
            return False
        by_size = [chosen[blobs.radii_px[chosen] == radius_px] for radius_px in np.unique(blobs.radii_px[chosen])]
        fresh_discs = [fit_discs(self._image, blobs.centres_px[group], blobs.radii_px[group]) for group in by_size]
        self._discs = Discs.joined([self._discs, *fresh_discs])
        self._fitted = np.concatenate([self._fitted, *by_size])
        starts = blobs.take(self._fitted)
        self._stayed = lengths(self._discs.centres_px - starts.centres_px) < 0.6 * starts.radii_px
        self._stayed &= self._discs.radii_px < 2 * starts.radii_px
        self._faulty = np.concatenate([self._faulty, *(are_faulty_pixels(self._image, discs) for discs in fresh_discs)])
        self._stayed &= ~self._faulty
        self._good = self._sound(self._discs) & self._stayed
        fresh = np.flatnonzero(self._good[len(self._sure) :]) + len(self._sure)
        self._sure = np.append(self._sure, np.zeros(len(chosen), bool))
        self._sure[fresh] = self._are_sure(self._discs.take(fresh))
        return True

    def _are_sure(self, discs: Discs) -> Mask:
        """Tell which discs are beads by their own evidence."""
        prominence = prominence_of(self._image, discs.centres_px, discs.radii_px, self._scale.least_noise)
        # A slanting beam stretches every shadow, by as much as is not known yet.
        round_enough = discs.lopsided_px < _MAX_STRETCH * discs.radii_px + _LOPSIDED_PX
        is_a_disc = round_enough & (self._snr(discs) * discs.radii_px > _SURE_SIGNIFICANCE)
        return is_a_disc & prominence.is_sure(self._scale.range) & (prominence.heights > 0.5 * discs.contrasts)

    def sieve(self) -> Sieve:
        """Return the limits that the sure beads so far put on any other."""
        typical = Typical(self._discs.take(self._sure))
        height = _HEIGHT_SLACK * float(np.percentile(np.abs(self._blobs.heights[self._fitted[self._sure]]), 25))
        largest_px = _LARGEST_BLOB_OF_TYPICAL * typical.radius_px
        return Sieve(_FAINTEST * height, _SHADED_FAINTEST * height, typical.dense_level, largest_px)

    def evidence(self) -> float:
        """Count the spots that are beads by their own evidence."""
        return float(self._sure.sum())

    def beads(self, method: CentreMethod) -> list[Bead]:
        """Return the sure spots, and if they are enough to vouch for others, those that look like them."""
        if not self._sure.any():
            return []
        typical = Typical(self._discs.take(self._sure))
        discs = self._discs.rounded(typical.stretch)
        kept, crowded = self._sure, list[Discs]()
        prominent = self._faint_but_prominent(discs, typical)
        alike = prominent & typical.resembles(discs, _SHADED_SIZE_OF_TYPICAL, 0.5)
        vouched = len(without_repeats(self._as_beads(discs.take(kept | alike)))) >= _ENOUGH_TO_VOUCH
        if vouched:
            kept, crowded = self._like_the_sure(discs, typical, prominent)
        alone = discs.take(kept & ~typical.are_specks(discs))
        if method == "paraboloid" and kept.any():
            alone.parameters[:, [X, Y]] = paraboloid_centres_px(self._image, alone)
        beads = without_repeats([bead for part in (alone, *crowded) for bead in self._as_beads(part)])
        beads = [bead for bead in beads if vouched or bead.sd_px < _MAX_SD_PX]
        # A false bead hides the wire that it lies on from its neighbour, so those that are left are judged again.
        while len(fewer := self._standing_out(beads, typical.blur_px)) < len(beads):
            beads = fewer
        return beads

    def _standing_out(self, beads: list[Bead], blur_px: float) -> list[Bead]:
        """Drop the spots that a disc fits on an edge, a bar, a wire or a staple, and the dots of text."""
        places_px = centres_px(beads)
        radii_px, contrasts, snr = np.array([(b.radius_px, b.contrast, b.snr) for b in beads]).reshape(-1, 3).T
        prominence = prominence_of(self._image, places_px, radii_px, self._scale.least_noise)
        kept = prominence.stands_out(contrasts) | (prominence.is_isolated(contrasts) & (snr > _CLEAR_SNR))
        kept &= ~prominence.is_on_a_wire() | (prominence.is_even() & (snr > _CLEAR_SNR))
        kept &= ~prominence.is_an_end() & ~are_on_a_bar(self._image, places_px, radii_px, contrasts, blur_px)
        kept &= ~is_lettering(self._image, places_px, radii_px)
        return [beads[index] for index in np.flatnonzero(kept)]

    def _like_the_sure(self, discs: Discs, typical: Typical, prominent: Mask) -> tuple[Mask, list[Discs]]:
        """Return which discs are beads as they are, and the beads that needed a second shadow."""
        snr = self._snr(self._discs) * self._good
        least_snr = min(_CLEAR_SNR, float(np.sort(snr[self._sure])[-_CLEAREST:][0]))
        kept = self._good & typical.resembles(discs, _SIZE_OF_TYPICAL, _FAINTEST)
        kept |= self._sure & _is_round(discs) & (discs.contrasts > _FAINTEST * typical.faint)
        kept |= self._behind_metal(discs, typical) | prominent

        lone = kept & _is_round(discs) & (snr >= min(least_snr, 0.5 * float(np.median(snr[snr >= least_snr]))))
        starts_px = self._blobs.centres_px[self._fitted]
        is_apart = lengths(starts_px[:, None] - discs.centres_px[lone]).min(1, initial=np.inf) > typical.radius_px + 1
        doubtful = np.flatnonzero(~self._faulty & is_apart & (discs.contrasts > _CROWDED_FAINTEST * typical.faint))
        doubtful = doubtful[np.argsort(-self._snr(discs)[doubtful], kind="stable")[:_MAX_CROWDED]]
        if not len(doubtful):
            return kept, []
        crowded, explained = self._crowded(discs, doubtful, typical)
        kept[doubtful[explained]] = False
        return kept, crowded

    def _behind_metal(self, discs: Discs, typical: Typical) -> Mask:
        """Tell which discs are beads behind metal.

        Scatter and noise take most of a bead's contrast there, so its size and shape have to vouch for it.
        """
        is_shaded: Mask = self._stayed & (discs.parameters[:, LEVEL] > typical.dense_level)
        is_alike = _is_round(discs) & typical.resembles(discs, _SHADED_SIZE_OF_TYPICAL, _SHADED_FAINTEST)
        is_significant: Mask = self._snr(discs) * discs.radii_px > _SHADED_SIGNIFICANCE
        return is_shaded & is_alike & is_significant

    def _faint_but_prominent(self, discs: Discs, typical: Typical) -> Mask:
        """Tell which discs are beads by their prominence, however noisy their pixels.

        In thick tissue at a low dose, a bead is wider and fainter than one in air.
        """
        chosen: Mask = (self._good | (self._stayed & (self._snr(discs) > _FAINT_SNR))) & _is_round(discs)
        chosen &= typical.resembles(discs, _FAINT_SIZE_OF_TYPICAL, _SHADED_FAINTEST)
        faint = discs.take(chosen)
        prominence = prominence_of(self._image, faint.centres_px, faint.radii_px, self._scale.least_noise)
        chosen[chosen] = prominence.is_clear() & prominence.is_isolated(faint.contrasts)
        return chosen

    def _crowded(self, discs: Discs, doubtful: Ints, typical: Typical) -> tuple[list[Discs], Mask]:
        """Fit the doubtful spots again, as pairs and on edges.

        Return the discs that explain them better, and which of the spots have such discs.
        """

        def like_a_bead(fitted: Discs, least_snr: float = _PAIR_MIN_SNR) -> Mask:
            """Tell which of the second fits look like this image's beads."""
            alike = typical.resembles(fitted, _CROWDED_SIZE_OF_TYPICAL, _CROWDED_FAINTEST)
            alike &= self._sound(fitted, least_snr) & _is_round(fitted, slack=2)
            alike &= fitted.contrasts < 1.5 * typical.strongest
            return alike

        rough = discs.take(doubtful)
        fit = CrowdedFit(self._image, typical.parameters, typical.stretch)
        first, second = fit.pairs(rough.centres_px, rough.contrasts)
        on_edge = fit.on_edges(self._blobs.centres_px[self._fitted[doubtful]])
        to_beat = np.where(self._good[doubtful], _BETTER_FIT * _misfit(rough), np.inf)
        could_be_on_edge = like_a_bead(on_edge, _ON_EDGE_MIN_SNR) & (on_edge.sd_px < _MAX_SD_PX)
        # A step can trim an oval to a disc, and moves its centre in doing so.
        whole = discs.take(self._good & _is_whole(discs))
        could_be_on_edge &= (lengths(on_edge.centres_px[:, None] - whole.centres_px) > whole.radii_px / 2).all(1)
        edge_misfit = np.where(could_be_on_edge, _misfit(on_edge), np.inf)
        is_pair = like_a_bead(first) & like_a_bead(second) & (_misfit(first) < np.minimum(to_beat, edge_misfit))
        is_pair &= are_two(first, second, rough, typical.radius_px)
        is_on_edge = ~is_pair & (edge_misfit < to_beat)
        return [first.take(is_pair), second.take(is_pair), on_edge.take(is_on_edge)], is_pair | is_on_edge

    def _sound(self, discs: Discs, least_snr: float = _MIN_SNR) -> Mask:
        """Tell which fits have a clear centre and a possible size, and lie inside the image."""
        sound = (self._snr(discs) >= least_snr) & (discs.sd_px < _most_sd_px(discs))
        sound &= _within(discs.radii_px, RADIUS_RANGE_PX)
        return sound & inside_image(discs.centres_px, self._image.shape, discs.radii_px)

    def _snr(self, discs: Discs) -> Floats:
        """Return each disc's signal-to-noise ratio: its contrast over its residual."""
        least_noise = self._scale.least_noise + 1e-3 * np.abs(discs.contrasts)
        return discs.contrasts / np.maximum(discs.residual_rms, least_noise)

    def _as_beads(self, discs: Discs) -> list[Bead]:
        """Make beads of those discs whose centres are sure enough and lie in the image."""
        # Whatever has dented a bead's rim has moved its centre by about as much.
        sd_px = np.maximum(np.hypot(discs.sd_px, discs.lopsided_px), 1e-3)
        rows = np.column_stack([discs.centres_px, sd_px, discs.radii_px, discs.contrasts, self._snr(discs)])
        usable = (sd_px < _most_sd_px(discs)) & np.isfinite(rows).all(1)
        usable &= inside_image(discs.centres_px, self._image.shape, 1)
        return [Bead(*row) for row in rows[usable].tolist()]


class Typical:
    """What an image's clear beads look like. Contrast varies widely, with the scatter behind each bead."""

    def __init__(self, clear: Discs) -> None:
        self.parameters: Floats = np.median(clear.parameters, axis=0)
        self.radius_px = float(np.median(clear.radii_px))
        self.blur_px = float(self.parameters[BLUR])
        self.faint, self.strongest = map(float, np.percentile(clear.contrasts, (25, 100)))
        self.dense_level = float(np.percentile(clear.parameters[:, LEVEL], 90))
        stretch = np.median(clear.waves_px[:, :2] / clear.radii_px[:, None], axis=0)
        self.stretch: Floats = np.clip(stretch, -_MAX_STRETCH, _MAX_STRETCH)

    def resembles(self, discs: Discs, sizes: tuple[float, float], faintest: float) -> Mask:
        """Tell which discs are within these factors of the typical size, and over this share of a faint contrast."""
        return _within(discs.radii_px / self.radius_px, sizes) & (discs.contrasts > faintest * self.faint)

    def are_specks(self, discs: Discs) -> Mask:
        """Tell which discs are faulty pixels that resampling has blurred.

        They are far smaller than a bead, and yet denser, or else narrower than the blur.
        """
        tiny = discs.radii_px < min(_LARGEST_SPECK_PX, _SIZE_OF_TYPICAL[0] * self.radius_px)
        return tiny & ((discs.radii_px < 1.2 * self.blur_px) | (discs.contrasts > self.faint))


def _most_sd_px(discs: Discs) -> Floats:
    """Return the limit on each centre's standard deviation.

    Finer pixels do not make a bead any rounder, so it grows with the shadow.
    """
    by_size_px = np.maximum(_MAX_SD_RADII * discs.radii_px, _MAX_SD_BLURS * discs.parameters[:, BLUR])
    most_px: Floats = np.maximum(_MAX_SD_PX, by_size_px)
    return most_px


def _misfit(discs: Discs) -> Floats:
    """Return each residual, with a lopsided rim counted as the intensities that it would move."""
    return np.hypot(discs.residual_rms, 2 * discs.contrasts * discs.lopsided_px / discs.radii_px)


def _is_round(discs: Discs, slack: float = 1) -> Mask:
    """Tell which discs have a rim that swings no more than a bead's."""
    return discs.lopsided_px <= slack * (_LOPSIDED_RADII * discs.radii_px + _LOPSIDED_PX)


def _is_whole(discs: Discs) -> Mask:
    """Tell which wide discs are round or oval, with no dent. A dent has three waves a turn as well as two."""
    return discs.are_wide & (lengths(discs.waves_px[:, 2:]) <= _LOPSIDED_RADII * discs.radii_px + _LOPSIDED_PX)


def _within(values: Floats, limits: tuple[float, float]) -> Mask:
    """Tell which values lie within two limits, the limits included."""
    return (values >= limits[0]) & (values <= limits[1])
