"""Number a grid's spots by their row and column, working outwards so that the distortion never builds up."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import scipy

from rsa.calibration.grid.spots import LEAST_POINTS, Spots, likely_spots
from rsa.core.arrays import Floats, Ints, lengths, median

_NEARLY_AS_MANY = 0.7  # chosen
_SEEDS = 5  # numerical
_NEIGHBOURS = 12  # numerical: they predict the next spot
# Numerical. In steps of the lattice, so that missing rows are no barrier. A fine grid bends less from step to step.
_REACH, _FINE_REACH, _FINE_POINTS = 2, 4, 200
_MISS = 0.2  # chosen: of the pitch
_STRENGTH_RATIO = 4.0  # chosen: a spot is about as strong as its neighbours
_OUT_OF_SHAPE = 0.2  # chosen: as a shear. A plate that is tilted by 48 degrees has so much


@dataclass(frozen=True, eq=False)
class Lattice:
    """Spots of the image with their places on the grid, as complex numbers in units of its pitch."""

    pattern: Literal["hexagonal", "square"]
    pitch_px: float
    radius_px: float
    centres_px: Floats
    places: np.ndarray[tuple[int], np.dtype[np.complex128]]


def find_lattice(pixels: Floats) -> Lattice | None:
    """Return the grid that an image shows, or None if it shows none."""
    found = [(spots, lattice) for spots in likely_spots(pixels) if (lattice := _numbered(spots))]
    most = max((len(lattice.places) for _, lattice in found), default=0)
    if most < LEAST_POINTS:
        return None
    # The spaces between a square grid's holes are a lattice too, and so are its holes at a scale that suits less well.
    # Of the lattices that are about as large and as regular as any, the one with the strongest spots is the grid's.
    found = [(spots, lattice) for spots, lattice in found if len(lattice.places) >= _NEARLY_AS_MANY * most]
    most_regular = max(spots.regular.sum() for spots, _ in found)
    found = [(spots, lattice) for spots, lattice in found if spots.regular.sum() >= _NEARLY_AS_MANY * most_regular]
    return max(found, key=lambda pair: median(pair[0].strengths[pair[0].regular]))[1]


def _numbered(spots: Spots) -> Lattice | None:
    """Return the largest lattice among the spots, or None if their cells are far from hexagonal and from square."""
    regular = np.flatnonzero(spots.regular)
    from_middle_px = lengths(spots.centres_px[regular] - np.median(spots.centres_px[regular], axis=0))
    best: Lattice | None = None
    for seed in regular[np.argsort(from_middle_px)][:: max(len(regular) // (4 * _SEEDS), 1)][:_SEEDS]:
        lattice = _from_seed(spots, int(seed))
        if lattice and (best is None or len(lattice.places) > len(best.places)):
            best = lattice
        if best and len(best.places) >= len(regular):
            break
    return best


def _from_seed(spots: Spots, seed: int) -> Lattice | None:
    """Grow a lattice from one regular spot, and give it the pattern that its middle has."""
    indices, members = _grown(spots, seed)
    centres_px = spots.centres_px[members]
    if len(members) < 9:
        return None
    middle = np.argsort(lengths(centres_px - centres_px[0]))[:50]
    affine = np.linalg.lstsq(np.column_stack([indices[middle], np.ones(len(middle))]), centres_px[middle])[0]
    first, second = affine[:2] @ (1, 1j)
    turn = second / first
    angles_deg = np.array([60, 90, 120]) * np.sign(turn.imag)
    ideal_turns = np.exp(1j * np.radians(angles_deg))
    shears = np.abs((turn - ideal_turns) / (turn - ideal_turns.conj()))
    best = int(shears.argmin())
    if shears[best] > _OUT_OF_SHAPE:
        return None
    places = indices[:, 0] + indices[:, 1] * ideal_turns[best]
    pitch_px = float(np.sqrt(abs(first * second)))
    return Lattice("square" if best == 1 else "hexagonal", pitch_px, spots.radius_px, centres_px, places)


def _grown(spots: Spots, seed: int) -> tuple[Ints, Ints]:
    """Return the lattice indices (n, 2) of the spots that can be reached from the seed, and which spots they are."""
    tree = scipy.spatial.KDTree(spots.centres_px)
    pitch_px = float(lengths(spots.steps_px[seed]).min())
    indices = np.array([(0, 0), (1, 0), (0, 1), (-1, 0), (0, -1)])
    members = np.asarray(tree.query(spots.centres_px[seed] + indices @ spots.steps_px[seed])[1])
    newest, reach = indices, 1
    while reach <= (_FINE_REACH if len(members) >= _FINE_POINTS else _REACH):
        sites = _sites_around(newest, indices, reach)
        predicted_px, usual = _predicted(sites, indices, spots.centres_px[members], spots.strengths[members])
        misses_px, nearest = map(np.asarray, tree.query(predicted_px))
        is_alike = np.abs(np.log(spots.strengths[nearest] / usual)) < np.log(_STRENGTH_RATIO)
        found = (misses_px < _MISS * pitch_px) & is_alike & ~np.isin(nearest, members)
        indices, members = np.vstack([indices, sites[found]]), np.concatenate([members, nearest[found]])
        newest, reach = (sites[found], 1) if found.any() else (indices, reach + 1)
    return indices, members


def _sites_around(newest: Ints, taken: Ints, reach: int) -> Ints:
    """Return the free sites of the lattice within so many steps of the newest ones."""
    steps = np.argwhere(np.ones((2 * reach + 1, 2 * reach + 1))) - reach
    sites = np.setdiff1d((newest[:, None] + steps) @ (1, 1j), taken @ (1, 1j))
    return np.column_stack([sites.real, sites.imag]).astype(int)


def _predicted(sites: Ints, indices: Ints, centres_px: Floats, strengths: Floats) -> tuple[Floats, Floats]:
    """Return each site's position by an affine fit to its nearest known neighbours, and their usual strength."""
    nearest = np.asarray(scipy.spatial.KDTree(indices).query(sites, min(_NEIGHBOURS, len(indices)))[1])
    design = np.concatenate([np.ones((*nearest.shape, 1)), indices[nearest] - sites[:, None]], axis=-1)
    # Neighbours in one line fix no slope across it, and the slight ridge then gives a position that matches nothing.
    fitted = np.linalg.solve(design.mT @ design + 1e-9 * np.eye(3), design.mT @ centres_px[nearest])
    return np.asarray(fitted[:, 0], float), np.median(strengths[nearest], axis=1)
