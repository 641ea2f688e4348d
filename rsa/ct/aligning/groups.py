"""The fits of an implant, its head and its bone, which are found together and then each measured by itself."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice

from rsa.core.arrays import lengths
from rsa.core.body_name import BodyName, bone_of, head_name
from rsa.ct.aligning.agreement import correlation, usual_miss_mm
from rsa.ct.aligning.comparing import Comparison
from rsa.ct.aligning.fitting import CellFit
from rsa.ct.aligning.starts import Starts
from rsa.ct.records import BONE, Region, ScanBody
from rsa.ct.regions import grown, share_within, size_mm3
from rsa.geometry.rigid import Rigid
from rsa.imaging.volume import Volume

_CLEAR_OF_METAL_MM = 2.5  # chosen: another body's metal is blurred so far, and moves its own way
_OVERLAP = 0.2  # chosen: bodies that share so much are one piece under two names, as a stem and its head are
_MOST_POSES = 5  # numerical
# Tuned on the simulated studies and the real skull. Another patient's bone misses by 0.2 mm or more, and so does a
# component that is 4% larger by 0.4 mm.
_MOST_MISS_OF_BONE_MM, _MOST_MISS_OF_METAL_MM = 0.18, 0.35
_NO_CORRELATION, _LEAST_CORRELATION = 0.5, 0.85


@dataclass(frozen=True, eq=False)
class BodyFit:
    """A body's broad fit, which still sees a part that is a millimetre or two off, and its final one."""

    comparison: Comparison
    broad: CellFit
    fine: CellFit

    @property
    def looks_alike(self) -> bool:
        """Whether the two scans show the same body, and not merely a like one."""
        most_mm = _MOST_MISS_OF_BONE_MM if self.comparison.body.kind == BONE else _MOST_MISS_OF_METAL_MM
        return correlation(self.fine) > _LEAST_CORRELATION and usual_miss_mm(self.broad) < most_mm


def fit_bodies(baseline: Volume, bodies: Sequence[ScanBody], followup: Volume) -> dict[str, BodyFit]:
    """The fits by name, of those bodies that both scans show."""
    metal = [body.region for body in bodies if body.region and body.kind != BONE]
    glare = [(region, grown(region, _CLEAR_OF_METAL_MM)) for region in metal]
    left = {
        body.name: Comparison(baseline, followup, body, body.region, body.symmetry, _avoided(body, body.region, glare))
        for body in bodies
        if body.region and body.symmetry
    }
    groups = []
    while left:
        name = next(iter(left))
        own, head = left.pop(name), left.pop(head_name(name), None)
        groups.append((own, head, None if BodyName.parse(name).is_bone else left.pop(str(bone_of(name)), None)))
    starts, fits = Starts(baseline, followup), list[BodyFit]()
    # A small piece of bone looks alike in many places, so it is first sought where its larger neighbours have gone.
    for own, head, bone in sorted(groups, key=lambda group: -size_mm3((group[2] or group[0]).region)):
        nearby = [] if bone else _poses_of_nearest(own, fits)
        fits += _found_group(starts, chain(nearby, starts.of_group([own, bone] if bone else [own])), own, head, bone)
    return {fit.comparison.body.name: fit for fit in fits}


def _poses_of_nearest(one: Comparison, fits: Sequence[BodyFit]) -> list[Rigid]:
    """The motions of the two nearest bodies that are surely found."""
    sure = [fit.fine for fit in fits if fit.looks_alike]
    sure.sort(key=lambda fit: float(lengths(fit.pivot_mm - one.symmetry.point_mm)))
    return [fit.followup_from_baseline for fit in sure[:2]]


def _avoided(body: ScanBody, region: Region, glare: Sequence[tuple[Region, Region]]) -> list[Region]:
    """The surroundings of all metal that is not this body."""
    return [
        around
        for metal, around in glare
        if body.kind == BONE or max(share_within(metal, region), share_within(region, metal)) < _OVERLAP
    ]


def _found_group(
    starts: Starts, poses: Iterator[Rigid], own: Comparison, head: Comparison | None, bone: Comparison | None
) -> list[BodyFit]:
    """The fits from the first pose at which the bone looks alike, or else from the best. An implant may be revised."""
    tried: list[tuple[float, list[BodyFit]]] = []
    for together in islice(poses, _MOST_POSES):
        fits = list(_fit_group(starts, together, own, head, bone))
        witness = next((fit for fit in fits if fit.comparison is (bone or own)), None)
        if witness and witness.looks_alike:
            return fits
        tried.append((sum(correlation(fit.fine) for fit in fits), fits))
    return max(tried, key=lambda one: one[0])[1]


def _fit_group(
    starts: Starts, together: Rigid, own: Comparison, head: Comparison | None, bone: Comparison | None
) -> Iterator[BodyFit]:
    """The fits of a body, and of its head and its bone if it has them, from a rough pose of them all."""
    alone = starts.of_body(own, together)

    def starts_of_bone(bone: Comparison) -> Iterator[Rigid]:
        yield alone
        yield together
        yield starts.of_body(bone, together)

    of_bone = _fit_body(bone, starts_of_bone(bone)) if bone else None
    if of_bone and len(own.symmetry.axes):
        alone = own.symmetry.nearest_motion(alone, of_bone.fine.followup_from_baseline)
    of_own = _fit_body(own, [alone] if bone else [together, alone])
    of_head = _fit_body(head, [of_own.fine.followup_from_baseline]) if head and of_own else None
    yield from filter(None, (of_own, of_head, of_bone))


def _fit_body(one: Comparison, starts: Iterable[Rigid]) -> BodyFit | None:
    """The fit from the first start that ends well, or else from the best."""
    tried = []
    for start in starts:
        if broad := one.broadly(start):
            tried.append(broad)
            if correlation(broad) > _LEAST_CORRELATION and usual_miss_mm(broad) < _MOST_MISS_OF_BONE_MM:
                break
    broad = max(tried, key=lambda fit: float(fit.trust.sum()), default=None)
    fine = one.finely(broad.followup_from_baseline) if broad else None
    return BodyFit(one, broad, fine) if broad and fine and correlation(fine) > _NO_CORRELATION else None
