"""What is drawn over a view, in its image's pixels: rings on beads, and the contours of implants."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle
from typing import Literal

import numpy as np

from rsa.core.arrays import Floats, rms
from rsa.core.body_name import IGNORE
from rsa.geometry.camera import pinhole_of, pixel_size_mm
from rsa.markers.beads import centres_px
from rsa.pipeline.results import Examination
from rsa.registration.fit.mismatch import residuals_px
from rsa.registration.implant_fit import ImplantFit, with_heads
from rsa.registration.undistorting import pinhole_contour

CAGE, MARKER, UNPAIRED, EDGE, OUTLINE = "#56b4e9", "#f0e442", "#cc79a7", "#00e090", "#ff5030"
# Each band's upper limit in mm, and its colour.
RESIDUAL_BANDS = ((0.05, "#00e090"), (0.1, "#f0e442"), (0.2, "#ff9d2e"), (np.inf, "#ff3b6b"))

_BODY_COLOURS = ("#7dff7a", "#ffb066", "#b79cff", "#3ff0e0", "#ffb3c8", "#ff6b5e", "#b5a642", "#d0e8ff")
LEFT_OUT = "#ff3b1f"
_IGNORED = "#b0b0b0"

RING_COLOURS = {"cage": CAGE, "paired": MARKER, "unpaired": UNPAIRED}
LEGEND = {
    "cage marker": CAGE,
    "bead in both views": MARKER,
    "unpaired bead": UNPAIRED,
    "detected contour": EDGE,
    "projected contour (dots)": OUTLINE,
}

Box = tuple[int, int, int, int]  # left, top, right and bottom


@dataclass(frozen=True)
class Ring:
    """A mark on a bead. `bead` is an index into the view's beads, and `partner` one into the other view's."""

    bead: int
    kind: Literal["cage", "paired", "unpaired"]
    name: str = ""
    body: str | None = None
    partner: int | None = None

    @property
    def caption(self) -> str:
        """The bead's name and body, as far as it has them."""
        return f"{self.name} {self.body or ''}".strip()


@dataclass(frozen=True)
class Residuals:
    """One implant's edge points in one view. `distances_mm` are from the outline, minus the common `inset_mm`."""

    points_px: Floats
    distances_mm: Floats
    inset_mm: float

    @property
    def rms_mm(self) -> float:
        return rms(self.distances_mm)

    @property
    def bands(self) -> list[Floats]:
        """The edge points in each of `RESIDUAL_BANDS`."""
        band = np.searchsorted([limit for limit, _ in RESIDUAL_BANDS], np.abs(self.distances_mm))
        return [self.points_px[band == index] for index in range(len(RESIDUAL_BANDS))]


def rings(examination: Examination, index: int) -> list[Ring]:
    """Return a ring for each bead of a view. On a plate, the beads of the other view are left to it."""
    view = examination.views[index]
    named = _named(examination, index)
    others = [i for i, other in enumerate(examination.views) if i != index and other.image == view.image]
    elsewhere = {bead for other in others for bead in _named(examination, other)}
    return [named.get(b, Ring(b, "unpaired")) for b in range(len(view.beads)) if b in named or b not in elsewhere]


def body_colours(examination: Examination, patient_bodies: Sequence[str]) -> dict[str, str]:
    """Give a colour to each body that has a bead here.

    Every body of the patient and of the labels takes its turn, with or without a bead here, so that it has the same
    colour at every visit.
    """
    bodies = {marker.body for marker in examination.markers} | {lone.label for lone in examination.unpaired}
    here = sorted(body for body in bodies if body)
    in_turn = dict.fromkeys(name for name in (*patient_bodies, *sorted(examination.bodies), *here) if name != IGNORE)
    colours = dict(zip(in_turn, cycle(_BODY_COLOURS))) | {IGNORE: _IGNORED}
    return {name: colours[name] for name in here}


def residuals(examination: Examination, fit: ImplantFit) -> list[Residuals]:
    """Return an implant's residuals in each view, or none for a fit that has failed or has no views."""
    pose = fit.cage_from_model
    if pose is None or not examination.views:
        return []
    centre_mm = pose.apply(fit.model.centre_mm)
    distances_mm = [
        residuals_px(pinhole_contour(contour, view.camera), pose, view.camera)
        * pixel_size_mm(pinhole_of(view.camera), centre_mm)
        for contour, view in zip(fit.contours, examination.views, strict=True)
        if view.camera
    ]
    inset_mm = float(np.median(np.concatenate(distances_mm)))
    return [Residuals(c.points_px, d - inset_mm, inset_mm) for c, d in zip(fit.contours, distances_mm, strict=True)]


def outlines_px(examination: Examination, index: int, points_across: int) -> Floats:
    """Return points on the projected outline of every implant that has a pose."""
    camera = examination.views[index].camera
    outlines: list[Floats] = [np.empty((0, 2))]
    for fit in with_heads(examination.implants):
        if fit.cage_from_model and camera:
            spacing_px = max(np.ptp(fit.contours[index].points_px, axis=0).max() / points_across, 2)
            outlines.append(fit.model.outline(fit.cage_from_model, camera, spacing_px).points_px)
    return np.vstack(outlines)


def joint_box(examination: Examination, index: int, outline_px: Floats) -> Box:
    """Return the box around the implants and the paired beads, or else the whole image."""
    view = examination.views[index]
    points_px = np.vstack([outline_px, centres_px([view.beads[marker.beads[index]] for marker in examination.markers])])
    if not len(points_px):
        return 0, 0, view.shape[1], view.shape[0]
    middle_px, extent_px = (points_px.min(0) + points_px.max(0)) / 2, np.ptp(points_px, axis=0)
    half_px = np.maximum(0.58 * extent_px, 0.4 * extent_px.max()) + 30
    return box_within(middle_px - half_px, middle_px + half_px, view.shape)


def box_within(low_px: Floats, high_px: Floats, shape: tuple[int, ...]) -> Box:
    """Return the box between two corners, cut to an image of this (rows, columns) shape and at least 16 pixels wide."""
    left, top = np.clip(low_px, 0, np.array(shape[::-1]) - 16).astype(int).tolist()
    right, bottom = np.clip(high_px, (left + 16, top + 16), shape[::-1]).astype(int).tolist()
    return left, top, right, bottom


def _named(examination: Examination, index: int) -> dict[int, Ring]:
    """Return the rings of the beads that the analysis has given a role, by the bead's index."""
    named = [Ring(match.bead, "cage", match.id) for match in examination.views[index].cage_markers]
    named += [Ring(lone.bead, "unpaired", "", lone.label) for lone in examination.unpaired if lone.view == index]
    named += [Ring(m.beads[index], "paired", m.id, m.body, m.beads[1 - index]) for m in examination.markers]
    return {ring.bead: ring for ring in named}
