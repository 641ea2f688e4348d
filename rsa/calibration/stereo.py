"""Both cameras of an examination from its beads: which image is which view, and whether that is certain."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import product

import numpy as np

from rsa.calibration.cage import MIN_CONTROLS, MIN_FIDUCIALS, Cage, is_object, positions_mm, serves
from rsa.calibration.identify import Identification, identify
from rsa.calibration.names import MarkerName, from_names
from rsa.calibration.objects.identify import Click
from rsa.calibration.objects.views import object_views
from rsa.calibration.sides import is_mirrored
from rsa.calibration.view_fit import USUAL_SHARE_OF_MARKERS, ViewCalibration, finished, fit_view, view_findings
from rsa.core.arrays import lengths, unit
from rsa.core.codes import Code
from rsa.core.errors import InputError
from rsa.core.findings import Finding, MeasurementError, Severity, status_of
from rsa.core.reprs import block, codes
from rsa.core.settings import DEFAULTS, Settings
from rsa.geometry.rays import triangulate
from rsa.markers.beads import Bead, centres_px

_HEADWARDS = {"up": (0, -1), "down": (0, 1), "left": (-1, 0), "right": (1, 0)}

_READINGS_PER_VIEW = 12  # numerical
# Tuned on the simulated studies.
_FEWEST_MARKERS, _ENOUGH_MARKERS = 8, 13  # any camera fits six
_CHANCE_MARKERS = 1  # that a stray bead can add to a wrong reading
_SAME_READING_PX = 6.0
_ENOUGH_PAIRS = 5
_PAIRED_MM = 0.1


@dataclass(frozen=True, eq=False)
class Calibration:
    """Both cameras of an examination.

    Attributes
    ----------
    views : tuple
        The two views in the order of their images. Each has its `camera`, the cage's `view` (1 or 2), the index of
        its `image` (from 0), the `matches` of markers to beads with their residuals, and a `distortion` or None.
    findings : tuple of Finding
        What speaks against the calibration.
    """

    views: tuple[ViewCalibration, ...]
    findings: tuple[Finding, ...]

    def __repr__(self) -> str:
        return block(f"Calibration: {status_of(self.findings)}", *map(repr, self.views), codes(self.findings))


_Reading = tuple[int, Identification]  # an image's index, and a view that it may show
_Views = tuple[ViewCalibration, ViewCalibration]


def calibrate(cage: Cage, beads: Sequence[Sequence[Bead]], *, settings: Settings = DEFAULTS) -> Calibration:
    """Identify the cage's markers among detected beads, and fit both cameras.

    Parameters
    ----------
    cage : Cage
        The cage in the images.
    beads : sequence of sequences of Bead
        Those of two images in either order, or of one plate that holds both views. An object gives one view
        for each image.
    settings : Settings
        `method` chooses how a camera is fitted. `head` and `seen_from` settle a symmetric cage.

    Returns
    -------
    Calibration
        The two views, and any doubts about them.

    Raises
    ------
    MeasurementError
        If the cage's two views are not among the beads.
    InputError
        If there are not one or two sets of beads.
    """
    if len(beads) not in (1, 2):
        raise InputError("Calibration needs the beads of one plate or of two images.")
    return calibrate_with_names(cage, beads, settings, ())


def calibrate_with_names(
    cage: Cage, beads: Sequence[Sequence[Bead]], settings: Settings, names: Sequence[MarkerName]
) -> Calibration:
    """Calibrate as `calibrate` does, with markers that an analyst has named.

    Only readings that agree with the names count, and enough names make a reading by themselves.
    """
    if is_object(cage):
        spots = [(name, beads[name.image][name.bead]) for name in names]
        clicks = [Click(name.image, name.marker, bead.x_px, bead.y_px) for name, bead in spots]
        return Calibration(*object_views(cage, beads, settings, clicks))

    def read(image: int, view: int, taken: Collection[int] = ()) -> list[Identification]:
        """Return the readings of an image as one view: from the names, and by search."""
        named = [name for name in names if name.image == image]
        return from_names(cage, view, beads[image], named) + _readings(cage, view, beads[image], named, taken)

    images = (0, len(beads) - 1)
    readings = {(image, view): read(image, view) for image in set(images) for view in (1, 2)}
    if len(beads) == 1:
        # The fuller grid on a plate outshines the other, so look again for each view without its partner's beads.
        taken = {view: readings[0, 3 - view][0].bead_of_marker.values() for view in (1, 2) if readings[0, 3 - view]}
        for view, partner_beads in taken.items():
            readings[0, view] += read(0, view, set(partner_beads))
    options: list[tuple[_Reading, _Reading]] = [
        ((images[0], first), (images[1], second))
        for views in [(1, 2), (2, 1)][: len(beads)]
        for first, second in product(readings[images[0], views[0]], readings[images[1], views[1]])
    ]
    options = [pair for pair in options if not _reads_beads_twice(pair)]
    for name in names:
        options = [pair for pair in options if any(i == name.image and name.agrees_with(r) for i, r in pair)]
    if len(beads) == 2 and not names:
        _refuse_one_view_twice(cage, beads, readings, max(map(_explained, options), default=0))
    tied = _best_explaining(_best_pairing(_near_best(cage, options, beads), beads))
    if not tied and names:
        raise MeasurementError(
            Code.CAGE_NOT_FOUND,
            f"No reading of the cage fits the markers named so far ({len(names)}). Check their names, and name "
            f"at least {MIN_FIDUCIALS} fiducials and {MIN_CONTROLS} controls in each view, far apart.",
        )
    if not tied:
        counts = " and ".join(str(len(found)) for found in beads)
        raise MeasurementError(
            Code.CAGE_NOT_FOUND,
            f"The cage's two views are not among the beads found ({counts}). Check that the cage file is the "
            "right one, that the images are the two views of one pair, and that collimation has left enough markers.",
        )
    best, *others = sorted(tied, key=lambda views: _oddness(cage, views, settings))
    findings = [finding for view in best for finding in view_findings(cage, view, beads[view.image])]
    if others := [views for views in others if _differ(cage, best, views)]:
        as_set = [views for views in (best, *others) if _lies_as_set(cage, views, settings)]
        findings.append(_ambiguity(settings, is_settled=bool(settings.head or settings.seen_from) and as_set == [best]))
    final = tuple(finished(cage, view, beads[view.image], settings.method == "classical") for view in best)
    return Calibration(final, tuple(findings))


def _ambiguity(settings: Settings, is_settled: bool) -> Finding:
    """Say that the markers fit several readings. That is a warning unless the settings leave only one."""
    message = (
        "The cage's visible markers fit more than one turn, mirror, shift or order of the images. They were "
        f"taken as seen from the {settings.seen_from or 'tube'}, head {settings.head or 'up'}"
    )
    if is_settled:
        return Finding(Code.CAGE_AMBIGUOUS, Severity.INFO, f"{message}, as set.")
    advice = "Check the marker names on the overlays; set --head and --seen-from."
    return Finding(Code.CAGE_AMBIGUOUS, Severity.WARNING, f"{message}, if possible. {advice}")


def _readings(
    cage: Cage, view: int, beads: Sequence[Bead], names: Sequence[MarkerName], taken: Collection[int]
) -> list[Identification]:
    """Return the best readings of an image as one view that explain enough markers, without the `taken` beads."""
    clearest_first = sorted(set(range(len(beads))) - set(taken), key=lambda index: (-beads[index].snr, index))
    of_view = {index for index, marker in enumerate(cage.markers) if serves(marker, None, view)}
    needed = min(len(of_view), np.clip(USUAL_SHARE_OF_MARKERS * len(of_view), _FEWEST_MARKERS, _ENOUGH_MARKERS))
    readings = [
        replace(reading, bead_of_marker={m: clearest_first[bead] for m, bead in reading.bead_of_marker.items()})
        for reading in identify(cage, view, centres_px(beads)[clearest_first])
    ]
    readings.sort(key=lambda reading: -sum(name.agrees_with(reading) for name in names))
    return [best for best in readings[:_READINGS_PER_VIEW] if len(of_view & best.bead_of_marker.keys()) >= needed]


def _refuse_one_view_twice(
    cage: Cage,
    beads: Sequence[Sequence[Bead]],
    readings: Mapping[tuple[int, int], Sequence[Identification]],
    as_a_pair: int,
) -> None:
    """Raise MeasurementError if both images show the same view.

    A nearly symmetric cage lets one view pass for the other, turned, with only a few markers unexplained.
    """

    def is_sound(image: int, reading: Identification) -> bool:
        """Whether a reading gives a camera against which nothing speaks."""
        view = fit_view(cage, image, reading, beads[image])
        return view is not None and not view_findings(cage, view, beads[image])

    for view in (1, 2):
        for first, second in zip(readings[0, view][:1], readings[1, view][:1], strict=False):
            explains_more = _explained(((0, first), (1, second))) > as_a_pair + _CHANCE_MARKERS
            if explains_more and is_sound(0, first) and is_sound(1, second):
                message = f"Both images show the cage's view {view}. Give the two views of one examination."
                raise MeasurementError(Code.SAME_VIEW, message)


def _explained(option: tuple[_Reading, _Reading]) -> int:
    """Count the different beads that a pair of readings takes for markers."""
    (one, first), (other, second) = option
    if one == other:
        return len({*first.bead_of_marker.values(), *second.bead_of_marker.values()})
    return len(first.bead_of_marker) + len(second.bead_of_marker)


def _reads_beads_twice(option: tuple[_Reading, _Reading]) -> bool:
    """Whether two readings of one plate rest mostly on the same beads, as when it shows only one view."""
    counts = [len(reading.bead_of_marker) for _, reading in option]
    return sum(counts) - _explained(option) > min(counts) / 2


def _near_best(
    cage: Cage, options: Sequence[tuple[_Reading, _Reading]], beads: Sequence[Sequence[Bead]]
) -> list[_Views]:
    """Fit the cameras of the options that explain about the most beads."""
    fitted = cache(lambda image, reading: fit_view(cage, image, reading, beads[image]))
    most = max(map(_explained, options), default=0)
    near_best = [option for option in options if _explained(option) >= most - 2 * _CHANCE_MARKERS]
    pairs = [(fitted(*first), fitted(*second)) for first, second in near_best]
    return [(first, second) for first, second in pairs if first and second]


def _best_explaining(pairs: Sequence[_Views]) -> list[_Views]:
    """Select the pairs that keep the most beads. Fitting a camera has shed those that were only near a marker."""
    counts = [len({(view.image, match.bead) for view in views for match in view.matches}) for views in pairs]
    return [views for views, count in zip(pairs, counts, strict=True) if count == max(counts)]


def _best_pairing(tied: list[_Views], beads: Sequence[Sequence[Bead]]) -> list[_Views]:
    """Select the pairs of views in which many of the patient's beads pair.

    Where the cage can hardly tell, they may: under most wrong readings their rays do not meet.
    """

    def pairs(views: _Views) -> int:
        """Count the patient's beads whose rays meet under a pair of views."""
        first_px, second_px = (
            np.delete(centres_px(beads[view.image]), [match.bead for match in view.matches], axis=0) for view in views
        )
        meet = triangulate([view.camera for view in views], first_px[:, None], second_px[None])[1] < _PAIRED_MM
        return int(min(meet.any(0).sum(), meet.any(1).sum()))

    counts = [pairs(views) for views in tied]
    least = max(counts) / 2 if max(counts, default=0) >= _ENOUGH_PAIRS else 0
    return [views for views, count in zip(tied, counts, strict=True) if count >= least]


def _oddness(cage: Cage, views: _Views, settings: Settings) -> float:
    """Score how far a reading is from the expected one, which is in the order given, lies as set, and is centred."""
    oddness = 0.0 if views[0].view == 1 else 0.5
    place_of = {marker.id: marker.position_mm for marker in cage.markers}
    for view in views:
        mirrored, headwards = _orientation(cage, view, settings)
        fiducials_mm = positions_mm(cage, "fiducial", view.view)
        seen_mm = [place_of[m.id] for m in view.matches if m.role == "fiducial" and m.residual_mm is not None]
        off_centre_mm = lengths(np.mean(seen_mm, axis=0) - fiducials_mm.mean(0))
        radius_mm = lengths(fiducials_mm - fiducials_mm.mean(0)).max()
        oddness += (4 if mirrored else 0) - headwards + off_centre_mm / radius_mm
    return round(float(oddness), 1)


def _orientation(cage: Cage, view: ViewCalibration, settings: Settings) -> tuple[bool, float]:
    """Return whether the image is seen from the other side than is set, and the cosine of its turn from the set way."""
    centre_mm = positions_mm(cage, "fiducial", view.view).mean(0)
    proximal_px = view.camera.project(centre_mm + np.array([0, 1, 0])) - view.camera.project(centre_mm)
    headwards = float(unit(proximal_px) @ _HEADWARDS[settings.head or "up"])
    return is_mirrored(view.camera.projection) != (settings.seen_from == "detector"), headwards


def _lies_as_set(cage: Cage, views: _Views, settings: Settings) -> bool:
    """Whether both images are the way up, and seen from the side, that the settings say."""
    orientations = [_orientation(cage, view, settings) for view in views]
    return all(not mirrored and headwards > 0.7 for mirrored, headwards in orientations)


def _differ(cage: Cage, first: _Views, second: _Views) -> bool:
    """Whether two readings would put the patient in different places."""
    for one, other in zip(first, second, strict=True):
        found = {match.id for match in one.matches}
        markers_mm = [marker.position_mm for marker in cage.markers if marker.id in found]
        moved_px = lengths(one.camera.project(markers_mm) - other.camera.project(markers_mm))
        if one.view != other.view or moved_px.max() > _SAME_READING_PX:
            return True
    return False
