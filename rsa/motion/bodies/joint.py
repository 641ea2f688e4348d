"""Part the beads of two bones at the joint, where the bones have moved too little for their motions to do it."""

from collections.abc import Sequence

import numpy as np

from rsa.core.arrays import Floats
from rsa.motion.bodies.body import Body
from rsa.motion.bodies.points import Track
from rsa.motion.bodies.rigidity import log_evidence_of_reading, slip_length_mm, without_loose
from rsa.motion.bodies.unclaimed import LOOSE_WITHIN_MM
from rsa.motion.extent import Extent

# Chosen with the stress benchmark's knees, seeds 4000 to 4124.
# A bead lies about this far from its bone's implant. Beyond, the odds fall with this power of the square.
_USUAL_DEPTH_MM, _DEPTH_POWER = 10.0, 2.0


def parted_at_joint(groups: Sequence[Body], implants: Sequence[Extent]) -> list[Body]:
    """Regroup the beads by their nearest implants, where their places and their motions together make that likelier."""

    def log_priors(track: Track) -> Floats:
        """That the bead is in the bone of each implant."""
        distances_mm = np.array([implant.distance_mm(track[0].position_mm) for implant in implants])
        return np.asarray(-_DEPTH_POWER * np.log1p(np.square(distances_mm / _USUAL_DEPTH_MM)))

    def log_prior_as_one_bone(group: Body) -> float:
        """Against each bead's being in the bone of its nearest implant, so 0 for a group on one side."""
        logs = np.array([log_priors(track) for track in group.tracks])
        return float((logs - logs.max(1, keepdims=True)).sum(0).max())

    for mixed in (group for group in groups if implants and log_prior_as_one_bone(group) < 0):
        alike = [group for group in groups if group is mixed or _moved_alike(mixed, group)]
        tracks = [track for group in alike for track in (*group.tracks, *group.loose)]
        sides = [tuple(t for t in tracks if log_priors(t).argmax() == index) for index in range(len(implants))]
        ambiguous = any(group.ambiguous for group in alike)
        parts = [without_loose(Body(own, ambiguous=ambiguous)) for own in sides if len(own) >= 3]
        too_few = [track for own in sides if len(own) < 3 for track in own]
        as_they_are = log_evidence_of_reading(alike) + sum(map(log_prior_as_one_bone, alike))
        if parts and log_evidence_of_reading(parts, too_few) > as_they_are:
            return parts + [group for group in groups if group not in alike]
    return list(groups)


def _moved_alike(first: Body, second: Body) -> bool:
    both = Body(first.tracks + second.tracks)
    return all(slip_length_mm(both, track) < LOOSE_WITHIN_MM for track in both.tracks)
