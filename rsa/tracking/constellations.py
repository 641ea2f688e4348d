"""Find a body's beads among points in space by their distances alone."""

from itertools import combinations

import numpy as np
from scipy.spatial.distance import cdist

from rsa.core.arrays import Floats, Ints, lengths
from rsa.geometry.rigid import best_motions

_MOST_TRIANGLES = 120  # numerical: all of those that ten beads make
_CLEARLY_WORSE = 3.0  # chosen: the ratio of two matches' RMS errors that decides between them
_TRIANGLE_SHARE = 0.3  # chosen: of the tolerance. Three points match by chance far more often than four


def matched(places_mm: Floats, points_mm: Floats, tolerance_mm: float) -> Ints | None:
    """For each of a body's places the index of its point, or -1. None unless one match is clearly the right one.

    It takes four beads, or all three of a body that has no more.
    """
    needed = min(len(places_mm), 4)
    if needed < 3 or len(points_mm) < needed:
        return None
    beads, points = _like_triangles(places_mm, points_mm, tolerance_mm)
    if not len(beads):
        return None
    rotations, translations_mm = best_motions(places_mm[beads], points_mm[points])
    apart_mm = lengths((places_mm @ rotations.mT + translations_mm[:, None])[:, :, None] - points_mm)
    # A fit to three beads errs more at those that lie far from them.
    matches = np.unique(np.where(apart_mm.min(2) < 2 * tolerance_mm, apart_mm.argmin(2), -1), axis=0)
    matches = matches[(matches >= 0).sum(1) >= needed]
    if not len(matches):
        return None
    is_used = matches >= 0
    rotations, translations_mm = best_motions(places_mm, points_mm[matches], is_used)
    misses_mm = lengths(places_mm @ rotations.mT + translations_mm[:, None] - points_mm[matches]) * is_used
    counts = is_used.sum(1) * (misses_mm.max(1) < tolerance_mm * (_TRIANGLE_SHARE if needed == 3 else 1))
    errors_mm = lengths(misses_mm)
    best = np.lexsort((errors_mm, -counts))[0]
    contradicts = (is_used & (matches != matches[best]) & (is_used[best] | np.isin(matches, matches[best]))).any(1)
    contradicts |= ~(is_used & is_used[best]).any(1) & ~np.isin(matches, matches[best][is_used[best]]).all(1)
    is_rival = contradicts & (counts == counts[best]) & (errors_mm < _CLEARLY_WORSE * errors_mm[best] + 1e-3)
    found: Ints = matches[best]
    return found if counts[best] and not is_rival.any() else None


def _like_triangles(places_mm: Floats, points_mm: Floats, tolerance_mm: float) -> tuple[Ints, Ints]:
    """Triples of places, and triples of points with the same three distances."""
    own_mm, theirs_mm = cdist(places_mm, places_mm), cdist(points_mm, points_mm)
    np.fill_diagonal(theirs_mm, np.inf)
    triangles = list(combinations(range(len(places_mm)), 3))
    beads, points = [np.empty((0, 3), int)], [np.empty((0, 3), int)]
    for a, b, c in triangles[:: len(triangles) // (_MOST_TRIANGLES + 1) + 1]:
        ab, ac, bc = (np.abs(theirs_mm - own_mm[side]) < tolerance_mm for side in ((a, b), (a, c), (b, c)))
        first, second = np.nonzero(ab)
        edges, third = np.nonzero(ac[first] & bc[second])
        points.append(np.column_stack([first[edges], second[edges], third]))
        beads.append(np.tile((a, b, c), (len(third), 1)))
    return np.vstack(beads), np.vstack(points)
