"""Calibration objects of the usual kinds, and the beads that a C-arm would show of them."""

import numpy as np
from scipy.spatial.transform import Rotation

from rsa.calibration.cage import Cage, CageMarker
from rsa.markers.beads import Bead

SIDE_PX, RADIUS_PX = 1024, 3.5


def lattice(counts, steps_mm):
    return (np.argwhere(np.ones(counts)) - (np.array(counts) - 1) / 2) * steps_mm


def plain_cube():
    return lattice((4, 4, 4), 40.0)


def cube():
    return np.vstack([plain_cube(), [(20, 0, 60), (-60, 40, 20), (0, -60, -20)]])


def tower():
    """Bricks: five floors of beads at the places of studs."""
    studs = lattice((10, 10, 5), (16.0, 16.0, 28.8))
    return studs[np.random.default_rng(3).permutation(len(studs))[:45]]


def helix():
    """Regular but for a few gaps, which tell its ends and its turns apart."""
    steps = np.delete(np.arange(60), [7, 19, 20, 41])
    return np.column_stack([60 * np.cos(steps * 0.4), 60 * np.sin(steps * 0.4), 3.0 * (steps - 30)])


def plates():
    up = np.array([0, 0, 40])
    near, far = lattice((7, 7, 1), 22.0) + up, lattice((4, 4, 1), 30.0) - up
    return np.vstack([near, far, [(11, 33, 40), (-33, 11, 40), (55, 11, 40)]])


def irregular(count):
    return np.random.default_rng(count).uniform(-65, 65, (count, 3))


def cage_of(markers_mm):
    return Cage(tuple(CageMarker(f"m{n}", "object", None, tuple(mm)) for n, mm in enumerate(markers_mm.tolist())))


def projection(random, mirrored=False, turn=None, distance_mm=800.0, focal_px=3600.0):
    """A C-arm that sees the origin from a random side, or after this rotation vector in degrees."""
    rotation = Rotation.random(random_state=random) if turn is None else Rotation.from_rotvec(turn, degrees=True)
    x_px, y_px = SIDE_PX / 2 + random.uniform(-30, 30, 2)
    inner = np.array([[-focal_px if mirrored else focal_px, 0, x_px], [0, focal_px, y_px], [0, 0, 1]])
    return inner @ np.column_stack([rotation.as_matrix(), [*random.uniform(-15, 15, 2), distance_mm]])


def cast(matrix, markers_mm):
    scaled = markers_mm @ matrix[:, :3].T + matrix[:, 3]
    return scaled[:, :2] / scaled[:, 2:]


def beads_of(matrix, markers_mm, random, lost=0.0, strays=0, pincushion=0.0, noise_px=0.08):
    """The beads in a round field. Shadows that overlap become one bead between them."""
    places = (cast(matrix, markers_mm) @ (1, 1j) - SIDE_PX / 2 * (1 + 1j)) / (SIDE_PX / 2)
    places = places[random.random(len(places)) >= lost]
    places = np.append(places, np.sqrt(random.random(strays)) * np.exp(2j * np.pi * random.random(strays)))
    places = places * (1 + pincushion * np.abs(places) ** 2)
    places = (places[np.abs(places) < 1] + 1 + 1j) * SIDE_PX / 2
    touching = np.abs(places[:, None] - places) < 1.5 * RADIUS_PX
    places = np.unique(touching @ places / touching.sum(1))
    points_px = np.column_stack([places.real, places.imag]) + random.normal(0, noise_px, (len(places), 2))
    return [Bead(x, y, noise_px, RADIUS_PX, 100.0, 30.0) for x, y in points_px.tolist()]
