"""Beads with known paths as tables of spots, so that following them can be tested without images."""

import numpy as np

import rsa
from rsa.core.settings import DEFAULTS
from rsa.pipeline.sequence.beads import bead_results
from rsa.tracking.following import BeadHints
from rsa.tracking.spots import SpotTable
from rsa.tracking.stereo import Stereo

NOISE_PX, PIXEL_MM, RADIUS_PX = 0.04, 0.25, 2.5


def _camera(turn_deg):
    """It looks at the origin from 1000 mm, having gone round the y axis."""
    seen = rsa.Rigid.from_motion((0, 0, 1000), (0, turn_deg, 0)).matrix[:3]
    return rsa.Camera(np.array([[1000 / PIXEL_MM, 0, 500], [0, 1000 / PIXEL_MM, 500], [0, 0, 1]]) @ seen)


CAMERAS = (_camera(-35), _camera(35))


def cloud(rng, count, centre_mm):
    """Beads within 50 mm, each at a height of its own."""
    heights_mm = np.linspace(-20, 20, count) + rng.uniform(-1, 1, count)
    turns = 2.4 * np.arange(count) + rng.uniform(0, 6)
    return (
        centre_mm
        + np.column_stack([np.cos(turns), 0 * turns, np.sin(turns)]) * rng.uniform(15, 25, (count, 1))
        + (np.outer(heights_mm, (0, 1, 0)))
    )


def swaying(rng, frames, size=1.0):
    """A smooth motion of some 10 mm and 10 degrees on every axis."""
    phases, sizes = rng.uniform(0, 6, 6), size * rng.uniform(5, 10, 6)
    return [rsa.Rigid.from_motion(*(sizes * np.sin(0.12 * frame + phases)).reshape(2, 3)) for frame in range(frames)]


def paths_of(*bodies):
    """Positions (beads, frames, 3) from each body's places and poses."""
    return np.vstack([np.stack([pose.apply(places_mm) for pose in poses], axis=1) for places_mm, poses in bodies])


def pixels_of(paths_mm):
    return np.stack([camera.project(paths_mm) for camera in CAMERAS], axis=2)


def followed(points_px, seed=0, clutter=0, surveys=10, known=(), **hints):
    """The results for shadows (beads, frames, views, 2), of which NaN are hidden. Shadows that touch become one."""
    rng, frames = np.random.default_rng(seed), []
    for frame, views in enumerate(np.moveaxis(points_px, 0, 2)):
        tables = []
        for shadows_px in views:
            shadows_px = shadows_px[np.isfinite(shadows_px[:, 0])]
            touches = np.linalg.norm(shadows_px[:, None] - shadows_px, axis=2) < 2 * RADIUS_PX
            spots_px = np.unique(touches @ shadows_px / touches.sum(1, keepdims=True), axis=0)
            spots_px = np.vstack(
                [spots_px + rng.normal(0, NOISE_PX, spots_px.shape), rng.uniform(200, 800, (clutter, 2))]
            )
            sure = np.arange(len(spots_px)) < len(spots_px) - clutter if frame % surveys == 2 else np.nan
            table = np.column_stack(np.broadcast_arrays(*spots_px.T, NOISE_PX, RADIUS_PX, sure))
            tables.append(rng.permutation(table))
        frames.append(tables)
    stereo, moments = Stereo(CAMERAS, (1001, 1001), PIXEL_MM, NOISE_PX * 2**0.5), np.arange(len(frames), dtype=float)
    return bead_results(SpotTable.of(frames), stereo, moments, [known] * len(frames), BeadHints(**hints), {}, DEFAULTS)


def true_beads(results, paths_mm):
    """For each path, the true beads that it is nearest to in its `ok` frames."""
    nearest = {}
    for path in results.paths:
        frames = [frame for frame in range(paths_mm.shape[1]) if path.status(frame + 1) == "ok"]
        nearest[path.name] = set(np.linalg.norm(paths_mm[:, frames] - path.positions_mm[frames], axis=2).argmin(0))
    return nearest


def bodies_of(results, paths_mm):
    """Each body as the sorted true beads that it has."""
    nearest = true_beads(results, paths_mm)
    return {name: sorted(set().union(*map(nearest.get, body.beads))) for name, body in results.bodies.items()}
