"""How likely a grouping is before any motion is seen: by where its beads lie, and by how rare its mishaps are."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import betaln, comb

from rsa.core.arrays import Floats, Mask, lengths
from rsa.core.body_name import BodyName
from rsa.motion.bodies.evidence import CEMENT, FRAGMENT, OWN, Groupings, Site

# Chosen. So many beads slip at some follow-up. So many bones have a bead in the cement, or two in a fragment, and each
# further bead is less likely by the last factor.
_LOOSE_SHARE, _MISHAP_SHARE, _PER_BEAD = 0.03, 0.001, 0.7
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
        logs = _of_mishap(own.sum(1), fragment.sum(1), 2) + _of_mishap(own.sum(1), cement.sum(1), 1)
        if index in self._sides:
            logs += members @ self._sides[index]
        elif self._sides and not site.name:
            logs += np.max([own @ sides for sides in self._sides.values()], axis=0)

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


def _of_mishap(own: Floats, apart: Floats, fewest: int) -> Floats:
    """That so many of a bone's beads part from its own. They lie together, so few of their choices are likely ones."""
    choices = np.minimum(comb(own + apart, apart), 4 * (own + apart).clip(1))
    logs = math.log(_MISHAP_SHARE) + (apart - fewest) * math.log(_PER_BEAD) - np.log(choices)
    return np.where(apart == 0, 0, np.where((own == 0) | (apart < fewest), -np.inf, logs))


def _log_odds(distances_mm: Floats, usual_mm: float) -> Floats:
    logs: Floats = -2 * np.log1p(np.square(distances_mm / usual_mm))
    return logs
