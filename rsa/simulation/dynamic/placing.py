"""Where the beads of a moving knee are put: in plain view throughout, unless the setup asks for trouble."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from rsa.core.arrays import Floats, Mask, lengths, unit
from rsa.geometry.rigid import Rigid
from rsa.simulation.body.anatomy import KNEE
from rsa.simulation.body.implant_shapes import TIBIAL_TRAY, tray_outline
from rsa.simulation.body.solids import Surface
from rsa.simulation.dynamic import knee
from rsa.simulation.dynamic.equipment import FIELD_MM, Fluoroscope
from rsa.simulation.dynamic.knee import FEMUR, IMPLANT, TIBIA
from rsa.simulation.dynamic.settings import MotionSetup
from rsa.simulation.room import Beam, regridded
from rsa.simulation.xray.path_lengths import through_surface_mm

_BOXES_MM = {
    TIBIA: ((-38, -58, -26), (38, -10, 26)),
    FEMUR: ((-38, 24, -26), (38, 78, 26)),
    IMPLANT: ((-38, 3, -25), (38, 9, 25)),
}
_DRAWS = 2500
_MOMENTS = 16
_INSERT_BEADS = 4
_CLEARANCE_MM = 3.0  # between the rims of two shadows
_CROSSINGS = {FEMUR: (1, 0.35), TIBIA: (0, 0.6)}  # the view's index, and the share of the video at which it happens
_MAP_CELLS = 128


@dataclass(frozen=True, eq=False)
class _Stage:
    """The knee at some moments that span its motion. `to_metal_mm` has a coarse map for each view and moment."""

    setup: MotionSetup
    views: Sequence[Fluoroscope]
    poses: Sequence[dict[str, Rigid]]
    to_metal_mm: Floats

    def shadows_mm(self, body: str, places_mm: Floats) -> Floats:
        """Where places in a body are seen without distortion, as (views, moments, places, 2) at the knee's scale."""
        moved_mm = np.array([poses[body].apply(places_mm) for poses in self.poses])
        return np.array([view.camera.project(moved_mm) for view in self.views]) * FIELD_MM / self.setup.size_px

    def metal_gaps_mm(self, shadows_mm: Floats) -> Floats:
        """Each shadow's distance from the tray's, which is negative behind it."""
        cells = np.rint(shadows_mm * _MAP_CELLS / FIELD_MM).clip(0, _MAP_CELLS - 1).astype(int)
        view, moment, _ = np.indices(cells.shape[:-1], sparse=True)
        return np.asarray(self.to_metal_mm[view, moment, cells[..., 1], cells[..., 0]])


def place_beads_mm(setup: MotionSetup, views: Sequence[Fluoroscope]) -> dict[str, Floats]:
    """Each body's beads in its own frame. A crossing pair comes first, and then the bead that the tray hides."""
    rng, stage = np.random.default_rng([setup.seed, 1]), _stage(setup, views)
    counts = {IMPLANT: _INSERT_BEADS} if setup.implant == "beads" else {}
    counts |= {TIBIA: setup.beads_per_bone, FEMUR: setup.beads_per_bone}
    taken_mm = np.empty((len(views), len(stage.poses), 0, 2))
    placed = {}
    for body, count in counts.items():
        sites_mm = rng.uniform(*_BOXES_MM[body], (_DRAWS, 3)) * knee.leftwards(setup.side)
        sites_mm = sites_mm[_is_inside(setup, body, sites_mm)]
        beads_mm: Floats = np.empty((0, 3))
        if setup.crossings and body in _CROSSINGS:
            beads_mm = _crossing_pair_mm(stage, body, sites_mm, taken_mm, rng)
        if setup.behind_tray and body == TIBIA:
            beads_mm = np.vstack([beads_mm, _behind_tray_mm(stage, sites_mm, stage.shadows_mm(body, beads_mm))])
        taken_mm = np.concatenate([taken_mm, stage.shadows_mm(body, beads_mm)], axis=2)
        shadows_mm = stage.shadows_mm(body, sites_mm)
        room_mm = _room_mm(stage, shadows_mm, taken_mm)
        while len(beads_mm) < count:
            spread_mm = lengths(sites_mm[:, None] - beads_mm).min(1, initial=1000.0)
            # Where no site is free, the least crowded has to do.
            best = int(np.argmax(spread_mm * (room_mm >= min(_CLEARANCE_MM, room_mm.max()))))
            beads_mm = np.vstack([beads_mm, sites_mm[best]])
            taken_mm = np.concatenate([taken_mm, shadows_mm[:, :, [best]]], axis=2)
            room_mm = np.minimum(room_mm, _gaps_mm(setup, shadows_mm, shadows_mm[:, :, [best]]))
        placed[body] = beads_mm
    return {body: placed[body] for body in (TIBIA, FEMUR, IMPLANT) if body in placed}


def _stage(setup: MotionSetup, views: Sequence[Fluoroscope]) -> _Stage:
    """Pose the knee at evenly spaced bends, as far as it is filmed, and map the tray's shadows."""
    deepest = max(knee.bend_at(setup, frame / setup.rate_hz) for frame in range(setup.frames))
    poses = [knee.cage_from_bodies(setup, bend) for bend in np.linspace(0, deepest, min(setup.frames, _MOMENTS))]
    to_metal_mm = np.full((len(views), len(poses), _MAP_CELLS, _MAP_CELLS), FIELD_MM)
    if setup.implant == "tray":
        tray = knee.tray(setup.side)
        for view, moment in np.ndindex(to_metal_mm.shape[:2]):
            beam = Beam(regridded(views[view].camera, (0, 0), setup.size_px / _MAP_CELLS), (_MAP_CELLS, _MAP_CELLS))
            metal = through_surface_mm(beam, Surface(poses[moment][IMPLANT].apply(tray.vertices_mm), tray.faces)) > 0.1
            outside, inside = (cv2.distanceTransform(mask.astype(np.uint8), cv2.DIST_L2, 5) for mask in (~metal, metal))
            to_metal_mm[view, moment] = (outside - inside) * FIELD_MM / _MAP_CELLS
    return _Stage(setup, views, poses, to_metal_mm)


def _is_inside(setup: MotionSetup, body: str, places_mm: Floats) -> Mask:
    """Whether a bead can lie at each place of a body."""
    right_mm = places_mm * knee.leftwards(setup.side)
    if body == IMPLANT:
        return np.asarray(tray_outline(right_mm) < -2)
    low_mm, high_mm = _BOXES_MM[body]
    inside = (right_mm >= low_mm).all(1) & (right_mm <= high_mm).all(1)
    inside &= KNEE.segments["tibial" if body == TIBIA else "femoral"].bone.field(right_mm) < 0
    if body == TIBIA and setup.implant == "tray":
        inside &= TIBIAL_TRAY.field(right_mm) > setup.bead_diameter_mm
    return np.asarray(inside)


def _gaps_mm(setup: MotionSetup, shadows_mm: Floats, others_mm: Floats) -> Floats:
    """For each place, the least gap between its shadow and any of the others', in any view at any moment."""
    gaps_mm = np.full(shadows_mm.shape[2], FIELD_MM)
    for other in range(others_mm.shape[2]):
        gaps_mm = np.minimum(gaps_mm, lengths(shadows_mm - others_mm[:, :, [other]]).min((0, 1)))
    return np.asarray(gaps_mm - setup.bead_diameter_mm)


def _room_mm(stage: _Stage, shadows_mm: Floats, taken_mm: Floats) -> Floats:
    """For each place, how far its shadow keeps from other beads, from metal and from the rim of a round field."""
    to_rim_mm = 0.45 * FIELD_MM - lengths(shadows_mm - FIELD_MM / 2)
    to_things_mm = np.minimum(to_rim_mm, stage.metal_gaps_mm(shadows_mm)).min((0, 1))
    to_beads_mm = _gaps_mm(stage.setup, shadows_mm, taken_mm)
    return np.asarray(np.minimum(to_things_mm - stage.setup.bead_diameter_mm / 2, to_beads_mm))


def _crossing_pair_mm(stage: _Stage, body: str, sites_mm: Floats, taken_mm: Floats, rng: np.random.Generator) -> Floats:
    """Two beads that lie on one ray in one frame, and as far apart on it as there is room for."""
    setup, (view, share) = stage.setup, _CROSSINGS[body]
    bend = knee.bend_at(setup, round(share * (setup.frames - 1)) / setup.rate_hz)
    focus_mm = knee.cage_from_bodies(setup, bend)[body].inverse().apply(stage.views[view].camera.focus_mm)
    apart_mm = rng.uniform(12, 60, len(sites_mm))
    partners_mm = sites_mm + apart_mm[:, None] * unit(sites_mm - focus_mm)
    room_mm = np.minimum(*(_room_mm(stage, stage.shadows_mm(body, mm), taken_mm) for mm in (sites_mm, partners_mm)))
    room_mm[~_is_inside(setup, body, partners_mm)] = -np.inf
    best = np.argmax(apart_mm * (room_mm >= min(_CLEARANCE_MM, room_mm.max())))
    return np.array([sites_mm[best], partners_mm[best]])


def _behind_tray_mm(stage: _Stage, sites_mm: Floats, taken_mm: Floats) -> Floats:
    """The site in the tibia that both views show at first, and that then goes furthest behind the tray in one."""
    shadows_mm = stage.shadows_mm(TIBIA, sites_mm)
    gaps_mm = stage.metal_gaps_mm(shadows_mm)
    deepest_mm, other_view_mm = np.sort(gaps_mm.min(1), axis=0)
    clear_mm = np.min([gaps_mm[:, 0].min(0), other_view_mm, _gaps_mm(stage.setup, shadows_mm, taken_mm)], axis=0)
    clear = clear_mm >= min(stage.setup.bead_diameter_mm / 2 + 1.5, clear_mm.max())
    site_mm: Floats = sites_mm[np.argmin(np.where(clear, deepest_mm, np.inf))]
    return site_mm
