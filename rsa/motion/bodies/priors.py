"""How likely a grouping is before any motion is seen: by where its beads lie, and by how rare its mishaps are."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import betaln, comb

from rsa.core.arrays import Floats, Mask, lengths
from rsa.core.body_name import BodyName
from rsa.motion.bodies.evidence import CEMENT, FRAGMENT, OWN, Groupings, Site

_LOOSE_SHARE = 0.03  # chosen: of beads that slip at some follow-up
# Tuned on the simulated studies, so that under one sound bone in a hundred is doubted. The odds that a bone has one bead
# in the cement, or two in a fragment; and the factor for each further bead.
_PARTING_SHARE, _PER_BEAD = 0.001, 0.7
_AS_DEEP_MM = 2.0
# Tuned on the simulated studies. A bead's odds fall with the fourth power of its distance, beyond these.
_DEPTH_MM = 10.0  # from the nearest implant, against another
_REACH_MM, _GAP_MM = 40.0, 30.0  # from its bone's implant, and from the labelled beads of its body
# A group of beads that is half as remote again as another is twenty times less likely to be the implant's bone.
CLEARLY_NEARER = 1.5
ALWAYS_NEAR_MM = 25.0  # nearer is no better: beads on the implant itself are nearest of all
_REMOTENESS_POWER = math.log(20) / math.log(CLEARLY_NEARER)


class Priors:
    """`seen` is (follow-ups, beads). `unseen_mm` is for each site the remoteness that stands for a bone out of sight."""

    def __init__(
        self,
        places_mm: Floats,
        labels: Sequence[BodyName | None],
        seen: Mask,
        sites: Sequence[Site],
        unseen_mm: Sequence[float],
    ) -> None:
        self._places_mm, self._seen, self._sites, self._unseen_mm = places_mm, seen, sites, unseen_mm
        self._labelled = np.array([[label is not None and label == site.name for label in labels] for site in sites])
        self.allowed: Mask = self._labelled | ~self._labelled.any(0)  # (sites, beads)
        self.depths_mm = np.array(
            [[site.implant.distance_mm(mm) if site.implant else np.inf for mm in places_mm] for site in sites]
        )
        bones = [index for index, site in enumerate(sites) if site.implant]
        sides = _log_odds(self.depths_mm[bones], _DEPTH_MM)
        # It counts at each visit, as the motions do. Else a long trial would merge two bones that never moved apart.
        sides = (sides - sides.max(0, initial=-np.inf)) * seen.sum(0) * ~self._labelled.any(0)
        self._sides = dict(zip(bones, sides, strict=True))

    def logs(self, groupings: Groupings) -> Floats:
        """The log prior of each grouping, up to a constant."""
        slips, visits = groupings.slipped.sum(1), self._seen.sum(0)
        # A bead that slips once is likely to do so at other visits too: the pattern is beta-binomial.
        patterns = betaln(slips + 0.5, visits - slips + 0.5) - betaln(0.5, 0.5)
        logs: Floats = np.where(slips, math.log(_LOOSE_SHARE) + patterns, 0).sum(1)
        for site in range(len(self._sites)):
            logs += self._of_site(groupings, site, 1 - slips / visits)
        return logs

    def _of_site(self, groupings: Groupings, index: int, rigid_share: Floats) -> Floats:
        site, labelled, members = self._sites[index], self._labelled[index], groupings.sites == index
        own, fragment, cement = (groupings.members(index, role) for role in (OWN, FRAGMENT, CEMENT))
        logs = _of_parting(own, fragment, fewest=2) + _of_parting(own, cement, 1, self.depths_mm[index])
        if index in self._sides:
            logs += members @ self._sides[index]
        elif self._sides and not site.name:
            # Beads are no likelier to be of an unknown body for lying deep, until they lie beyond every bone's reach.
            logs += np.max([own @ sides for sides in self._sides.values()], axis=0)
            logs += (own * rigid_share) @ _log_odds(self.depths_mm.min(0).clip(max=_REACH_MM), _REACH_MM)

        if labelled.any():
            gaps_mm = lengths(self._places_mm[:, None] - self._places_mm[labelled]).min(1)
            logs += (members * rigid_share) @ _log_odds(gaps_mm, _GAP_MM)
        elif site.implant:
            logs += (members * rigid_share) @ _log_odds(self.depths_mm[index], _REACH_MM)
            # A fragment may be the next bone, but shedding its far beads does not bring a bone any nearer.
            shares = np.array([beads / beads.sum(1, keepdims=True).clip(1) for beads in (own | cement, members)])
            remoteness_mm = site.implant.remoteness_of_mm(shares @ self.depths_mm[index], shares @ self._places_mm)
            remoteness_mm = np.where(own.any(1), remoteness_mm.max(0).clip(ALWAYS_NEAR_MM), self._unseen_mm[index])
            logs -= _REMOTENESS_POWER * np.log(remoteness_mm)
        return logs


def _of_parting(own: Mask, apart: Mask, fewest: int, depths_mm: Floats | None = None) -> Floats:
    """That these beads part from a bone's own. With `depths_mm` they are most likely those nearest to the implant."""
    count, total = apart.sum(1), (own | apart).sum(1).clip(1)
    # They lie together, so of many beads few choices are likely ones.
    choices = np.minimum(comb(total, count), 4 * total)
    if depths_mm is not None:
        deepest_mm = np.where(apart, depths_mm, 0).max(1)
        choices[deepest_mm < np.where(own, depths_mm, np.inf).min(1) + _AS_DEEP_MM] = 1
    logs = math.log(_PARTING_SHARE) + (count - fewest) * math.log(_PER_BEAD) - np.log(choices)
    return np.where(count == 0, 0, np.where(own.any(1) & (count >= fewest), logs, -np.inf))


def _log_odds(distances_mm: Floats, usual_mm: float) -> Floats:
    logs: Floats = -2 * np.log1p(np.square(distances_mm / usual_mm))
    return logs
