"""From a grid's image to the distortion.

A grid does not say where it lay or how large it was. The undistorted image is therefore defined to agree with the
stored one at its middle, in position, scale and turn. A camera that is calibrated afterwards takes up any other choice.
A grid that was clearly tilted also has its foreshortening and keystone there taken for its own.
"""

from dataclasses import replace

import numpy as np
import scipy

from rsa.calibration.dlt import fit_dlt, mapped
from rsa.calibration.grid.centres import Centres, symmetric_centres
from rsa.calibration.grid.lattice import find_lattice
from rsa.calibration.grid.spline import SplineFit, basis_at, cover_around, fit_spline, nodes_of, straightened
from rsa.calibration.grid.spots import LEAST_POINTS
from rsa.core.arrays import Floats, Mask, lengths, median, rms
from rsa.core.errors import InputError
from rsa.core.threads import one_thread
from rsa.geometry.intensifier import GridFit, IntensifierDistortion, as_pairs
from rsa.imaging.field import Field
from rsa.markers.beads import Bead

_STRAY_MEDIANS = 4.5  # physics: noise alone puts one point in a million further off, in medians of the distance
_HARMLESS_MISS_PX = 0.05  # chosen
_REJECTIONS, _NEIGHBOURS = 3, 6  # numerical
# Chosen. Whole holes end about a pitch from the rim, and the fit holds for a little beyond the last.
_MARGIN_PITCHES, _MARGIN_OF_SIDE = 1.5, 0.04
_NO_GRID_PITCHES = 0.06  # chosen: spots that lie so far from a smooth lattice met it by chance
_FLAT_STRETCH = 0.015  # chosen: an intensifier does not stretch its middle more, so the grid is tilted or uneven
_PROBE_STEP = 0.02  # numerical: of the image's side

_NO_GRID = (
    f"no grid was found. Give an image of a perforated sheet or a plate of beads alone, with {LEAST_POINTS} or more "
    "round holes or beads in a hexagonal or square pattern."
)


def measure_distortion(pixels: Floats) -> IntensifierDistortion:
    """Measure the distortion in an image of a grid, whose `grid` has the residual. Raises InputError if it is none."""
    return _measured(pixels)[0]


def grid_points(pixels: Floats) -> list[Bead]:
    """Return the holes or beads on which a grid's distortion rests. Their errors add up to its residual."""
    distortion, centres, used = _measured(pixels)
    assert distortion.grid
    sds_px = distortion.grid.residual_px / np.sqrt(2) * centres.relative_sds / rms(centres.relative_sds[used])
    columns = *centres.centres_px.T, sds_px, centres.radii_px, centres.contrasts, centres.contrasts / centres.noises
    return [Bead(*row) for row in np.column_stack(columns)[used].tolist()]


def _measured(pixels: Floats) -> tuple[IntensifierDistortion, Centres, Mask]:
    """Return the distortion, the grid's spots, and which of those were used."""
    shape = (pixels.shape[0], pixels.shape[1])
    with one_thread():
        lattice = find_lattice(pixels)
        if lattice is None:
            raise InputError(_NO_GRID)
        centres = symmetric_centres(pixels, lattice.centres_px, lattice.radius_px, lattice.pitch_px)
        # Any similarity will do for the fit, since its trend holds them all.
        design = np.column_stack([lattice.places, np.ones(len(lattice.places))])
        regular = design @ np.linalg.lstsq(design, centres.centres_px @ (1, 1j))[0]
        shifts_px = np.column_stack([regular.real, regular.imag]) - centres.centres_px
        fit, used = _without_strays(shape, centres.centres_px, shifts_px, centres.relative_sds, centres.whole)
        points_px = centres.centres_px[used]
        middle_px = _middle_px(shape, points_px)
        if (untilting := _untilting(fit.coefficients_px, shape, middle_px)) is not None:
            shifts_px = mapped(untilting, centres.centres_px + shifts_px) - centres.centres_px
            fit = fit_spline(shape, points_px, shifts_px[used], centres.relative_sds[used])
        if rms(fit.misses_px) > _NO_GRID_PITCHES * lattice.pitch_px:
            raise InputError(_NO_GRID)
        cover_px = cover_around(points_px, min(_MARGIN_PITCHES * lattice.pitch_px, _MARGIN_OF_SIDE * max(shape)))
        coefficients_px = _anchored(straightened(fit.coefficients_px, shape, cover_px), shape, middle_px)
    distortion = distortion_of(shape, coefficients_px, cover_px)
    quality = GridFit(
        lattice.pattern,
        pitch_px=round(lattice.pitch_px, 2),
        points=len(points_px),
        left_out=int((~used).sum()),
        residual_px=round(rms(fit.misses_px), 4),
        largest_shift_px=round(float(lengths(distortion.undistorted(points_px) - points_px).max()), 2),
        widest_gap_px=round(_widest_gap_px(points_px), 1),
    )
    return replace(distortion, grid=quality), centres, used


def distortion_of(shape: tuple[int, int], coefficients_px: Floats, cover_px: Floats) -> IntensifierDistortion:
    """Make a distortion from arrays, rounded so that its file is short."""
    return IntensifierDistortion(shape, tuple(map(as_pairs, coefficients_px.round(5))), as_pairs(cover_px))


def _without_strays(
    shape: tuple[int, int], points_px: Floats, shifts_px: Floats, relative_sds: Floats, whole: Mask
) -> tuple[SplineFit, Mask]:
    """Fit the whole spots, and again without those that lie far from where the others put them."""

    def fitted(used: Mask) -> tuple[SplineFit, Floats]:
        """The fit to some spots, and every spot's miss in its own errors, which is 0 for the others."""
        if used.sum() < LEAST_POINTS or not _spans_an_area(points_px[used]):
            raise InputError(_NO_GRID)
        fit, scores = fit_spline(shape, points_px[used], shifts_px[used], relative_sds[used]), np.zeros(len(used))
        scores[used] = fit.misses_px / relative_sds[used]
        return fit, scores

    used, cleared = whole, np.zeros_like(whole)
    fit, scores = fitted(used)
    for _ in range(_REJECTIONS):
        # A gross stray drags its neighbours along, and they get another chance without it.
        limit = max(_STRAY_MEDIANS * median(scores[used]), float(scores.max()) / 8)
        strays = (scores > limit) & (scores * relative_sds > _HARMLESS_MISS_PX) & ~cleared
        kept = used & ~strays
        if not strays.any() or kept.sum() < LEAST_POINTS:
            break
        before, (fit, scores) = scores, fitted(kept)
        # A spot on a sharp bend of the distortion is hard to predict too, but without it its neighbours fit worse.
        around = scipy.spatial.KDTree(points_px[kept]).query(points_px[strays], _NEIGHBOURS)[1]
        cleared[strays] = lengths(scores[kept][around]) > lengths(before[kept][around])
        used = kept | cleared
        if cleared[strays].any():
            fit, scores = fitted(used)
    return fit, used


def _spans_an_area(points_px: Floats) -> bool:
    """Whether the points are more than a strip of a few rows, which says nothing of the bending across it."""
    narrow_px2, wide_px2 = np.linalg.eigvalsh(np.cov(points_px.T))
    return bool(narrow_px2 > wide_px2 / 25)


def _middle_px(shape: tuple[int, int], points_px: Floats) -> Floats:
    """Return the image's middle, or the grid's if that lies aside."""
    middle_px = (np.array(shape[::-1]) - 1) / 2
    is_inside = Field.around(points_px).depths_px(middle_px) >= 0
    return np.asarray(middle_px if is_inside else points_px.mean(0))


def _mapped_px(coefficients_px: Floats, shape: tuple[int, int], points_px: Floats) -> Floats:
    return points_px + basis_at(shape, points_px) @ coefficients_px.reshape(-1, 2)


def _untilting(coefficients_px: Floats, shape: tuple[int, int], middle_px: Floats) -> Floats | None:
    """Return the homography that makes the map change nothing around the middle, if it stretches the image there."""
    probes_px = middle_px + (np.argwhere(np.ones((5, 5))) - 2) * _PROBE_STEP * max(shape)
    mapped_px = _mapped_px(coefficients_px, shape, probes_px)
    longest, shortest = np.linalg.svd(np.linalg.lstsq(probes_px - middle_px, mapped_px - mapped_px.mean(0))[0])[1]
    return fit_dlt(mapped_px, probes_px) if longest / shortest > 1 + _FLAT_STRETCH else None


def _anchored(coefficients_px: Floats, shape: tuple[int, int], middle_px: Floats) -> Floats:
    """Follow the map by the similarity that leaves the middle as it is."""
    around = np.array([0, 1, 1j, -1, -1j])
    moved = _mapped_px(coefficients_px, shape, middle_px + np.column_stack([around.real, around.imag])) @ (1, 1j)
    scale_and_turn = (moved * around.conj()).sum() / 4
    nodes = nodes_of(shape) @ (1, 1j)
    shifts = (nodes + coefficients_px @ (1, 1j) - moved[0]) / scale_and_turn + middle_px @ (1, 1j) - nodes
    return np.stack([shifts.real, shifts.imag], axis=-1)


def _widest_gap_px(points_px: Floats) -> float:
    """Return the diameter of the largest circle that holds no point and has its centre among them."""
    centres_px = scipy.spatial.Voronoi(points_px).vertices
    inside_px = centres_px[Field.around(points_px).depths_px(centres_px) > 0]
    return 2 * float(np.max(scipy.spatial.KDTree(points_px).query(inside_px)[0], initial=0))
