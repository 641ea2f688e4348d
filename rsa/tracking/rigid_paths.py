"""The rigid fit of beads' paths in space: their places in one body, and that body's pose in each frame."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from rsa.core.arrays import Floats, Mask
from rsa.geometry.rigid import best_motions

_ROUNDS = 3  # numerical


@dataclass(frozen=True, eq=False)
class Poses:
    """`cage_from_body` in every frame, with NaN where it is not known."""

    rotations: Floats
    translations_mm: Floats

    @property
    def is_known(self) -> Mask:
        """Which frames have a pose."""
        return np.isfinite(self.translations_mm[:, 0])

    def apply(self, places_mm: Floats) -> Floats:
        """Where the body's places (beads, 3) lie, as (beads, frames, 3)."""
        return (places_mm @ self.rotations.mT + self.translations_mm[:, None]).swapaxes(0, 1)

    def undo(self, positions_mm: Floats) -> Floats:
        """Positions (beads, frames, 3) in the body's own frame."""
        places_mm: Floats = np.einsum("bfi,fij->bfj", positions_mm - self.translations_mm, self.rotations)
        return places_mm

    def stepped(self, steps: Floats) -> "Poses":
        """The poses after a shift in mm and a turn in radians about the body's origin, in each frame."""
        turns = Rotation.from_rotvec(np.nan_to_num(steps[:, 3:])).as_matrix()
        return Poses(turns @ self.rotations, self.translations_mm + steps[:, :3])


def fitted_paths(positions_mm: Floats) -> tuple[Floats, Poses]:
    """Fit paths (beads, frames, 3) with gaps. The places lie about 0, and are NaN for a bead that never has company."""
    is_seen = np.isfinite(positions_mm[..., 0])
    places_mm = positions_mm[:, is_seen.sum(0).argmax()]
    for _ in range(_ROUNDS):
        places_mm = medians(poses_of(places_mm, positions_mm).undo(positions_mm))
    places_mm = places_mm - medians(places_mm[None])
    return places_mm, poses_of(places_mm, positions_mm)


def poses_of(places_mm: Floats, positions_mm: Floats) -> Poses:
    """The least-squares pose in each frame that has three of the beads."""
    is_used = (np.isfinite(positions_mm[..., 0]) & np.isfinite(places_mm[:, :1])).T
    has_three = is_used.sum(1) >= 3
    poses = Poses(np.full((len(is_used), 3, 3), np.nan), np.full((len(is_used), 3), np.nan))
    targets_mm = np.nan_to_num(positions_mm.swapaxes(0, 1)[has_three])
    fit = best_motions(np.nan_to_num(places_mm), targets_mm, is_used[has_three])
    poses.rotations[has_three], poses.translations_mm[has_three] = fit
    return poses


def medians(values: Floats) -> Floats:
    """The median over the second axis of what is not NaN, or NaN where all is."""
    ordered, counts = np.sort(values, axis=1), np.isfinite(values).sum(1, keepdims=True)
    middles = (np.take_along_axis(ordered, index.clip(0), 1) for index in ((counts - 1) // 2, counts // 2))
    found: Floats = (next(middles) + next(middles))[:, 0] / 2
    return found
