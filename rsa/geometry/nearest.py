"""The nearest of a few points. Among a few hundred, trying them all is quicker than a tree."""

import numpy as np

from rsa.core.arrays import Floats, Ints, lengths
from rsa.core.compiling.loops import IndexMatrix, Matrix, Vector, compiled

_BLOCK = 256  # numerical: places that stay in the processor's first cache


def nearest(places: Floats, points: Floats) -> tuple[Floats, Ints]:
    """For places (..., 2 or 3): the distance to the nearest of the points, and its index; or infinity and -1."""
    squares, indices = _nearest(places.reshape(-1, places.shape[-1]).T, points)
    return np.sqrt(squares).reshape(places.shape[:-1]), indices.reshape(places.shape[:-1])


def neighbourhoods(points: Floats, count: int) -> Ints:
    """For each point, the indices of the `count` nearest, or of all if they are fewer. It is among them itself."""
    squares = sum(np.square(axis[:, None] - axis) for axis in points.T)
    return np.argpartition(squares, min(count, len(points)) - 1)[:, :count]


def pairs_within(points: Floats, reach: float) -> Ints:
    """(pairs, 2): the indices of every two points that are at most so far apart, the lower first."""
    order = np.argsort(points[:, 0], kind="stable")
    xs, ranks = points[order, 0], np.arange(len(points))
    followers = np.searchsorted(xs, xs + reach, side="right") - ranks - 1
    first = ranks.repeat(followers)
    second = first + 1 + np.arange(len(first)) - (followers.cumsum() - followers)[first]
    pairs: Ints = np.sort(order[np.column_stack([first, second])])
    return pairs[lengths(points[pairs[:, 0]] - points[pairs[:, 1]]) <= reach]


def sole_partners(places: Floats, points: Floats, tolerances: Floats) -> Ints:
    """For sets of places (sets, n, 2 or 3), each with its tolerance: the index of the nearest point, or -1.

    A point within reach of two places of a set is given to neither.
    """
    return sole_within(*nearest(places, points), tolerances, len(points))


@compiled
def sole_within(distances: Matrix, indices: IndexMatrix, tolerances: Vector, points: int) -> Ints:
    """`sole_partners`, from what `nearest` gives among so many points."""
    partners, claims = np.empty(indices.shape, np.int64), np.empty(points + 1, np.int64)
    for row in range(len(indices)):
        for place in range(indices.shape[1]):
            partners[row, place] = indices[row, place] if distances[row, place] < tolerances[row] else -1
            claims[partners[row, place]] = 0
        for place in range(indices.shape[1]):
            claims[partners[row, place]] += 1
        for place in range(indices.shape[1]):
            partners[row, place] = partners[row, place] if claims[partners[row, place]] == 1 else -1
    return partners


@compiled
def _nearest(places: Matrix, points: Matrix) -> tuple[Floats, Ints]:
    """`places` has a row for each axis, so that the inner loop runs in vector registers."""
    count, depth = places.shape[1], 1.0 if len(places) == 3 else 0.0
    squares, indices = np.empty(count), np.empty(count, np.int64)
    for place in range(count):
        squares[place], indices[place] = np.inf, -1
    for start in range(0, count, _BLOCK):
        end = start + _BLOCK
        xs, ys, zs = places[0, start:end], places[1, start:end], places[-1, start:end]
        least, found = squares[start:end], indices[start:end]
        for point in range(len(points)):
            x, y, z = points[point, 0], points[point, 1], points[point, -1]
            for place in range(len(least)):
                dx, dy, dz = xs[place] - x, ys[place] - y, zs[place] - z
                square = dx * dx + dy * dy + depth * dz * dz
                found[place] = point if square < least[place] else found[place]
                least[place] = square if square < least[place] else least[place]
    return squares, indices
