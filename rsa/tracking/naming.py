"""Names for the bodies: from labels, from a table of their beads, from the implant that they hold, or by number."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import count

import numpy as np

from rsa.core.arrays import Floats, Ints, lengths, rms
from rsa.core.body_name import IGNORE, bone_of
from rsa.core.codes import Code
from rsa.core.findings import Finding, Severity
from rsa.markers.labels import Label
from rsa.tracking.axes import BodyAxes, beads_in_table
from rsa.tracking.pins import spot_at
from rsa.tracking.rigid_paths import Poses, fitted_paths, medians
from rsa.tracking.trails import LEAST_FRAMES

# Chosen. A bone's beads keep their places against its implant, however loose that is, and lie near it.
_HELD_WITHIN_MM, _NEAR_MM = 1.5, 90.0


@dataclass(frozen=True)
class FrameLabel:
    """A label, and the frame that was clicked, from 1."""

    label: Label
    frame: int = 1


def labelled_beads(labels: Sequence[FrameLabel], shadows: Floats) -> tuple[dict[int, str], list[Finding]]:
    """The body that each clicked bead was given. `shadows` are (beads, frames, views, columns)."""
    bodies, findings = dict[int, str](), []
    for click in labels:
        label = click.label
        place = f"at ({label.x_px:.0f}, {label.y_px:.0f}) in frame {click.frame} of view {label.image}"
        bead = spot_at((label.x_px, label.y_px), shadows[:, click.frame - 1, label.image - 1])
        if bead is None:
            if label.body != IGNORE:
                message = f"The label '{label.body}' {place} is on no bead that both views show there, and is not used."
                findings.append(Finding(Code.LABEL_UNUSED, Severity.WARNING, message))
        elif bodies.setdefault(bead, label.body) != label.body:
            message = f"The bead {place} is labelled {label.body} and {bodies[bead]}, and is not used. Keep one label."
            findings.append(Finding(Code.LABEL_CONFLICT, Severity.WARNING, message))
            bodies[bead] = IGNORE
    return bodies, findings


def by_labels(
    groups: Sequence[Ints], labels: Mapping[int, str], positions_mm: Floats
) -> tuple[dict[str, Ints], list[Ints]]:
    """The named bodies, and the groups that no label touches. An unlabelled bead goes with its group's nearest."""
    bodies, unnamed = dict(labels), []
    for group in groups:
        if not (own := [bead for bead in group.tolist() if bead in labels]):
            unnamed.append(group)
            continue
        for bead in group.tolist():
            apart_mm = medians(lengths(positions_mm[own] - positions_mm[bead]))
            bodies.setdefault(bead, labels[own[int(np.nan_to_num(apart_mm, nan=np.inf).argmin())]])
    names = dict.fromkeys(labels.values())
    return {name: np.array(sorted(bead for bead in bodies if bodies[bead] == name)) for name in names}, unnamed


def named(
    groups: Sequence[Ints],
    positions_mm: Floats,
    axes: Mapping[str, BodyAxes],
    implants: Mapping[str, Poses],
    taken: Sequence[str],
) -> dict[str, Ints]:
    """Name the groups that have no label. `implants` have their origins at their centres."""
    names: dict[int, str] = {}
    for name, own in axes.items():
        if name not in taken and len(own.beads_mm):
            alike = [n for n, group in enumerate(groups) if _is_in_table(own, positions_mm[group])]
            names |= {alike[0]: name} if len(alike) == 1 and alike[0] not in names else {}
    holds = [
        (distance_mm, str(bone_of(implant)), index)
        for implant, poses in implants.items()
        for index, group in enumerate(groups)
        if (distance_mm := _distance_if_held_mm(poses, positions_mm[group])) < _NEAR_MM
    ]
    for _, name, index in sorted(holds):
        if index not in names and name not in (*taken, *names.values()):
            names[index] = name
    numbered = (name for number in count(1) if (name := f"body{number}") not in (*taken, *names.values()))
    return {names.get(index) or next(numbered): group for index, group in enumerate(groups)}


def _is_in_table(axes: BodyAxes, positions_mm: Floats) -> bool:
    return beads_in_table(axes, np.nan_to_num(fitted_paths(positions_mm)[0], nan=1e6)) is not None


def _distance_if_held_mm(implant: Poses, positions_mm: Floats) -> float:
    """The mean distance of beads from an implant's centre, or infinity unless they move with it."""
    places_mm = implant.undo(positions_mm)
    usual_mm = medians(places_mm)
    wander_mm = lengths(places_mm - usual_mm[:, None])
    if np.isfinite(wander_mm).any(0).sum() < LEAST_FRAMES or rms(wander_mm[np.isfinite(wander_mm)]) > _HELD_WITHIN_MM:
        return np.inf
    return float(np.nanmean(lengths(usual_mm)))
