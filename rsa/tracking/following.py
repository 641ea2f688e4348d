"""From every frame's spots to named beads, their bodies and those bodies' poses."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from rsa.core.arrays import Floats, Ints, Mask
from rsa.core.body_name import IGNORE
from rsa.core.codes import Code
from rsa.core.findings import Finding, Severity
from rsa.geometry.rays import triangulate
from rsa.tracking.axes import BodyAxes
from rsa.tracking.body_fit import BodyFit, fitted_body, shadows_px
from rsa.tracking.bridging import bridged, free_spots_px, nearest_free
from rsa.tracking.grouping import LEAST_BEADS, parted, rough_groups
from rsa.tracking.identities import beads_of
from rsa.tracking.naming import FrameLabel, by_labels, labelled_beads, named
from rsa.tracking.pins import pinned
from rsa.tracking.records import Pin
from rsa.tracking.rigid_paths import Poses, fitted_paths
from rsa.tracking.spots import RADIUS, SURE, SpotTable, are_spoilt, with_swelling
from rsa.tracking.stereo import Stereo, overlapping, pairs_of, radii_of
from rsa.tracking.trails import trails_of

_FRAMES_AT_ONCE = 200  # numerical: it bounds the memory


@dataclass(frozen=True, eq=False)
class BeadHints:
    """What the user has said of the beads. None of it is needed."""

    labels: Sequence[FrameLabel] = ()
    axes: Mapping[str, BodyAxes] = field(default_factory=dict)
    pins: Sequence[Pin] = ()


@dataclass(frozen=True, eq=False)
class Followed:
    """The beads' `shadows` as rows of spots (beads, frames, views, columns), and each body's beads and fit."""

    names: Sequence[str]
    shadows: Floats
    radii_px: Floats
    members: Mapping[str, Ints]
    fits: Mapping[str, BodyFit]
    findings: Sequence[Finding]


def follow_beads(
    spots: SpotTable, stereo: Stereo, moments: Floats, hints: BeadHints, implants: Mapping[str, Poses]
) -> Followed | None:
    """Find the beads among the spots, if there are any. `implants` lend their names to the bones that hold them."""
    pairs = pairs_of(spots, stereo)
    if not len(pairs.frames):
        return None
    trails = trails_of(pairs, moments.tolist(), float(np.nanmedian(spots.values[..., RADIUS])))
    beads = beads_of(trails, pairs, stereo, spots.frames)
    if not len(beads):
        return None
    seen = np.where(beads[..., None] >= 0, pairs.spots[beads], -1)
    paired = seen
    labels, findings = labelled_beads(hints.labels, spots.of_seen(seen))
    kept = [bead for bead in range(len(seen)) if labels.get(bead) != IGNORE]
    labels = {place: labels[bead] for place, bead in enumerate(kept) if bead in labels}
    if not kept:
        return None
    seen, members, doubts = _in_bodies(seen[kept], spots, stereo, labels, hints, implants)
    # The names are settled before any pin is read, so that a correction renames nothing.
    names = [f"B{number}" for number in range(1, len(seen) + 1)]
    seen, is_pinned, unused = pinned(seen, names, hints.pins, spots)
    radii_px = radii_of(spots.of_seen(seen))
    starts = _starts(seen, members, spots, stereo, moments)
    seen = _completed(seen, is_pinned, members, starts, radii_px, spots, stereo)
    shadows = with_swelling(spots.of_seen(seen))
    fits = {name: fitted_body(*starts[name], shadows[own], stereo) for name, own in members.items()}
    left_over = _left_over(spots, np.vstack([seen, paired]))
    return Followed(names, shadows, radii_px, members, fits, [*findings, *doubts, *map(_unused, unused), *left_over])


def positions_of(shadows: Floats, stereo: Stereo) -> tuple[Floats, Floats]:
    """The beads in space (beads, frames, 3) and their crossing-line errors, where both views show them."""
    is_paired = np.isfinite(shadows[..., 0]).all(2)
    positions_mm, crossings_mm = np.full((*is_paired.shape, 3), np.nan), np.full(is_paired.shape, np.nan)
    if is_paired.any():
        first_px, second_px = shadows[is_paired][..., :2].swapaxes(0, 1)
        positions_mm[is_paired], crossings_mm[is_paired] = triangulate(stereo.cameras, first_px, second_px)
    return positions_mm, crossings_mm


def _clear_positions_mm(seen: Ints, spots: SpotTable, stereo: Stereo) -> Floats:
    """The beads in space, where their shadows are clean and touch no other bead's."""
    shadows = spots.of_seen(seen)
    shadows[are_spoilt(shadows)] = np.nan
    shadows[overlapping(shadows[..., :2], radii_of(shadows))] = np.nan
    return positions_of(shadows, stereo)[0]


def _in_bodies(
    seen: Ints,
    spots: SpotTable,
    stereo: Stereo,
    labels: Mapping[int, str],
    hints: BeadHints,
    implants: Mapping[str, Poses],
) -> tuple[Ints, dict[str, Ints], list[Finding]]:
    """Group and name the beads, and put them in order: body by body, and from the top of the first view."""
    positions_mm = _clear_positions_mm(seen, spots, stereo)
    first = (seen[..., 0] >= 0).argmax(1)
    ranks = np.lexsort((spots.of_seen(seen)[np.arange(len(seen)), first, 0, 1], first)).argsort()
    groups = [part for group in rough_groups(positions_mm, stereo) for part in parted(group, positions_mm, stereo)]
    members, unnamed = by_labels(sorted(groups, key=lambda group: ranks[group].min()), labels, positions_mm)
    joined = [_joined(name) for name, own in members.items() if _is_two_bodies(own, groups, positions_mm, stereo)]
    members |= named(unnamed, positions_mm, hints.axes, implants, [*members, *implants])
    # A bead that is never seen with two others of its body has no place in it.
    members = {name: own[np.isfinite(fitted_paths(positions_mm[own])[0][:, 0])] for name, own in members.items()}
    few = [_too_few(name) for name, own in members.items() if len(own) < LEAST_BEADS]
    members = {name: own[ranks[own].argsort()] for name, own in members.items() if len(own) >= LEAST_BEADS}
    in_bodies = [bead for own in members.values() for bead in own.tolist()]
    order = np.array([*in_bodies, *(bead for bead in ranks.argsort().tolist() if bead not in in_bodies)], int)
    return seen[order], {name: order.argsort()[own] for name, own in members.items()}, [*joined, *few]


def _is_two_bodies(own: Ints, groups: Sequence[Ints], positions_mm: Floats, stereo: Stereo) -> bool:
    """Whether a label has joined groups that move far apart."""
    grouped = np.intersect1d(own, [bead for group in groups for bead in group]).astype(int)
    return len(rough_groups(positions_mm[grouped], stereo)) > 1


def _starts(
    seen: Ints, members: Mapping[str, Ints], spots: SpotTable, stereo: Stereo, moments: Floats
) -> dict[str, tuple[Floats, Poses]]:
    """Each body's places, and its rough poses."""
    clear_mm, free_px = _clear_positions_mm(seen, spots, stereo), free_spots_px(spots, seen)
    starts = {}
    for name, own in members.items():
        places_mm, poses = fitted_paths(clear_mm[own])
        starts[name] = places_mm, bridged(places_mm, poses, seen[own], spots, free_px, stereo, moments)
    return starts


def _completed(
    seen: Ints,
    is_pinned: Mask,
    members: Mapping[str, Ints],
    starts: Mapping[str, tuple[Floats, Poses]],
    radii_px: Floats,
    spots: SpotTable,
    stereo: Stereo,
) -> Ints:
    """The beads' spots with those added that lie where a body puts a bead, and without those where two beads cross."""
    expected_px = spots.of_seen(seen)[..., :2]
    for name, own in members.items():
        places_mm, poses = starts[name]
        by_body_px = shadows_px(poses.apply(places_mm), stereo)
        expected_px[own] = np.where(np.isfinite(by_body_px), by_body_px, expected_px[own])
    free_px, gate_px = free_spots_px(spots, seen), stereo.tolerance_mm / stereo.pixel_mm
    parts = [slice(start, start + _FRAMES_AT_ONCE) for start in range(0, spots.frames, _FRAMES_AT_ONCE)]
    by_frame_px = np.moveaxis(expected_px, 0, 2)
    nearest = np.moveaxis(np.vstack([nearest_free(by_frame_px[part], free_px[part], gate_px) for part in parts]), 2, 0)
    for own in members.values():  # in a view that has lost a body, one spot is chance
        nearest[own] = np.where((np.maximum(seen[own], nearest[own]) >= 0).sum(0) > 1, nearest[own], -1)
    automatic = np.where(overlapping(expected_px, radii_px), -1, np.where(seen >= 0, seen, nearest))
    return np.where(is_pinned, seen, automatic)


def _left_over(spots: SpotTable, seen: Ints) -> list[Finding]:
    """Count the detector's beads that no bead has, in a typical surveyed frame."""
    is_left = (spots.values[..., SURE] == 1) & np.isfinite(free_spots_px(spots, seen)[..., 0])
    is_surveyed = np.isfinite(spots.values[..., SURE]).any((1, 2))
    first, second = np.median(is_left[is_surveyed].sum(2), axis=0).astype(int).tolist()
    message = (
        f"Typically {first} spots in view 1 and {second} in view 2 look like beads, but have no lasting partner in the "
        "other view and are left out. Check in the pictures that every bead has a name."
    )
    return [Finding(Code.HIDDEN_BEADS, Severity.INFO, message)] if first or second else []


def _joined(body: str) -> Finding:
    message = f"The label '{body}' is on two bones that move against each other. Give each a name of its own."
    return Finding(Code.LABEL_CONFLICT, Severity.WARNING, message, body)


def _too_few(body: str) -> Finding:
    message = f"'{body}' has no pose, since fewer than three of its beads are seen together. Label more of them."
    return Finding(Code.TOO_FEW_BEADS, Severity.WARNING, message, body)


def _unused(pin: Pin) -> Finding:
    message = (
        f"The correction of {pin.bead} in frame {pin.frame} of view {pin.view} is not used, since there is no such "
        "bead, or no shadow of one at that place. Undo it."
    )
    return Finding(Code.LABEL_UNUSED, Severity.WARNING, message)
