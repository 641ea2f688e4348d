"""Which beads are an implant's and which its bone's, from a baseline to each of its follow-ups."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from rsa.core.arrays import Floats
from rsa.core.body_name import BodyName, bone_of
from rsa.core.findings import MeasurementError, Status, is_excluded, status_of
from rsa.motion.bodies.body import Body
from rsa.motion.bodies.creep import expected_creep_mm
from rsa.motion.bodies.marker_sets import shared_with
from rsa.motion.bodies.points import Ray, Track, VisitBeads
from rsa.motion.bodies.sorting import Bodies, find_bodies
from rsa.motion.bone import BoneChoice, choose_bone
from rsa.motion.extent import Extent, bead_extent, model_extent
from rsa.motion.measurements import Measurements, beads_of, findings_on, fit_of, implants_of
from rsa.motion.model_motion import model_moves
from rsa.registration.implant_fit import FEMUR_UNSEEN


@dataclass(frozen=True, eq=False)
class Tracked:
    """An implant's extent at the baseline, and the bodies of beads among itself and its reference, by name."""

    extent: Extent
    bodies: dict[BodyName, Body]
    bone_is_doubtful: bool


class Tracking:
    """Follow-ups are known by their index."""

    def __init__(self, baseline: Measurements, followups: Sequence[Measurements]) -> None:
        self._baseline, self._followups = baseline, followups
        self._anchors = _anchors(baseline)
        names = [name for name in implants_of(baseline) if name not in self._anchors]
        self._extents = {name: extent for name in names if (extent := extent_of(baseline, name))}
        beads, extents = _usable_beads(baseline), list(self._extents.values())
        self._bodies = [
            find_bodies(beads, _usable_beads(later), list(model_moves(baseline, later).values()), extents)
            for later in followups
        ]
        self._choices: dict[tuple[str, Extent], list[BoneChoice | None]] = {}
        self._tracked: dict[tuple[str, int, BodyName | None], Tracked] = {}

    def all_markers(self, implant: str, visit: int, reference: BodyName | None = None) -> Tracked:
        """Every bead that this follow-up shares with the baseline. Raises MeasurementError if too few.

        The reference is the implant's own bone, unless another body is given.
        """
        if (key := (implant, visit, reference)) not in self._tracked:
            self._tracked[key] = self._track(implant, visit, reference or bone_of(implant))
        return self._tracked[key]

    def consistent_markers(self, implant: str, visit: int, reference: BodyName | None = None) -> Tracked:
        """Only the beads that every follow-up has. One that has failed has no say."""
        own, others = self.all_markers(implant, visit, reference), []
        for index, followup in enumerate(self._followups):
            if status_of(findings_on(followup, implant)) is not Status.FAILED:
                with suppress(MeasurementError):
                    others.append(self.all_markers(implant, index, reference))
        bodies = {name: shared_with(body, [_common(name, others or [own])]) for name, body in own.bodies.items()}
        for name, body in bodies.items():
            if len(body.tracks) < 3:
                raise MeasurementError(
                    "no-consistent-set",
                    f"Only {len(body.tracks)} beads of {name} are found at every visit. "
                    "Exclude the examination that lacks them, or use the marker set 'all'.",
                )
        return replace(own, bodies=bodies)

    def same_beads(self, visit: int) -> list[Track]:
        """Every bead of the baseline that this follow-up shows again, whether it is in use or loose."""
        bodies = self._bodies[visit]
        return [t for body in (*bodies.labelled.values(), *bodies.unlabelled) for t in (*body.tracks, *body.loose)]

    def creep_mm(self, name: BodyName, body: Body) -> float:
        """How far this body's beads have wandered, as its own residuals and the patient's other bodies tell.

        Beads in bone are pooled apart from those that are fixed in an implant.
        """
        later = {ray for track in body.tracks for ray in track[1].rays}
        others = [
            other.log_likelihoods
            for bodies in self._bodies
            for other in bodies.of_kind(name.is_bone)
            if other.is_proven and all(later.isdisjoint(track[1].rays) for track in other.tracks)
        ]
        # Large residuals may be one bead's slip, which the other bodies know nothing of.
        return max(expected_creep_mm(body.log_likelihoods, others), body.creep_mm)

    def _track(self, implant: str, visit: int, reference: BodyName) -> Tracked:
        own, choices = BodyName.parse(implant), {}
        for name in (own, reference):
            if name.is_bone:
                choices[name] = self._bone(name.implant, visit)
            elif not fit_of(self._baseline, name.implant):
                choices[name] = BoneChoice(self._labelled_implant(name.implant, visit))
        if own in choices:
            extent: Extent | None = bead_extent(_trusted_beads_mm(self._baseline, implant, choices[own].body))
        else:
            extent = self._extents.get(implant) or extent_of(self._baseline, implant)
        if extent is None:
            raise undefined(implant)
        doubtful = any(choice.doubtful for choice in choices.values())
        return Tracked(extent, {name: choice.body for name, choice in choices.items()}, doubtful)

    def _labelled_implant(self, name: str, visit: int) -> Body:
        if name not in self._baseline.bodies:
            raise undefined(name)
        return _labelled(self._bodies[visit], BodyName(name))

    def _bone(self, implant: str, visit: int) -> BoneChoice:
        """The labelled bone, or else the group around the implant."""
        for name in (implant, self._anchors.get(implant, implant)):
            if str(bone_of(name)) in self._baseline.bodies:
                return BoneChoice(_labelled(self._bodies[visit], bone_of(name)))
        if not (fit := fit_of(self._baseline, name)):
            extent = bead_extent(_trusted_beads_mm(self._baseline, name, self._labelled_implant(name, visit)))
            return self._bone_around(name, extent, visit)
        if name not in self._extents:
            raise too_few(f"the bone around '{name}'")
        choice = self._bone_around(name, self._extents[name], visit)
        return replace(choice, misplaced=True) if any(f.code == FEMUR_UNSEEN for f in fit.findings) else choice

    def _bone_around(self, implant: str, extent: Extent, visit: int) -> BoneChoice:
        """Less the beads that other visits vote out."""
        if (key := (implant, extent)) not in self._choices:
            self._choices[key] = [self._choose(implant, extent, other) for other in range(len(self._followups))]
        choices = self._choices[key]
        if (choice := choices[visit]) is None:
            raise too_few(f"the bone around '{implant}'")
        # A joint that is bent alike at two visits looks like one bone, and a bead in soft tissue may stay put once.
        # So each follow-up that is sure of the bone has a vote on every bead.
        votes = Counter[Ray]()
        for bodies, other in zip(self._bodies, choices, strict=True):
            if other and not other.doubtful and not other.body.ambiguous:
                apart = [g for g in bodies.unlabelled if not g.ambiguous and g.tracks[0] not in other.body.tracks]
                votes.update(_baseline_rays(other.body.tracks))
                votes.subtract(_baseline_rays(other.body.loose))
                for group in apart:
                    # Beads that provably moved as another body outweigh any number of visits that could not tell.
                    votes.subtract(_baseline_rays(group.tracks) * (len(choices) if group.is_proven else 1))
        own = tuple(track for track in choice.body.tracks if min(votes[ray] for ray in track[0].rays) >= 0)
        if len(own) < 3:
            raise too_few(f"the bone around '{implant}'")
        # A rival that another visit has shown not to be the bone is none.
        rivals = tuple(g for g in choice.rivals if max(votes[ray] for ray in _baseline_rays(g.tracks)) >= 0)
        return replace(choice, body=replace(choice.body, tracks=own), rivals=rivals)

    def _choose(self, implant: str, extent: Extent, visit: int) -> BoneChoice | None:
        """The bone as this follow-up alone would have it."""
        bodies = self._bodies[visit]
        # Spots that pair in several ways, as a row of staples does, are no sign of a hidden bone.
        first, second = (
            [p.position_mm for p in own if p.marker and not p.marker.ambiguous] for own in bodies.ungrouped
        )
        ungrouped_mm = [first]
        if move := model_moves(self._baseline, self._followups[visit]).get(implant):
            ungrouped_mm.append(list(map(move.inverse().apply, second)))
        return choose_bone(implant, self._extents | {implant: extent}, bodies.unlabelled, ungrouped_mm)


def _baseline_rays(tracks: Sequence[Track]) -> list[Ray]:
    return [ray for track in tracks for ray in track[0].rays]


def _common(name: BodyName, visits: Sequence[Tracked]) -> Body:
    """A visit whose beads may be mismatched narrows the set only if enough are left. Else it fails alone."""
    ranked = sorted(((one.bone_is_doubtful or one.bodies[name].ambiguous, one) for one in visits), key=lambda p: p[0])
    common = ranked[0][1].bodies[name]
    for doubtful, visit in ranked[1:]:
        narrowed = shared_with(common, [visit.bodies[name]])
        common = common if doubtful and len(narrowed.tracks) < 3 else narrowed
    return common


def _usable_beads(examination: Measurements) -> VisitBeads:
    """An excluded examination must not sway which beads the other visits use."""
    return VisitBeads((), ()) if is_excluded(examination.findings) else beads_of(examination)


def _anchors(baseline: Measurements) -> dict[str, str]:
    """A head that is an implant of its own has its stem's bone."""
    stems = [fit.name for fit in baseline.implants if fit.kind == "stem" and fit.cage_from_model]
    return {fit.name: stems[0] for fit in baseline.implants if fit.kind == "head" and stems}


def extent_of(baseline: Measurements, name: str) -> Extent | None:
    """None for a model without a pose, and for fewer than three labelled beads."""
    if fit := fit_of(baseline, name):
        return model_extent(fit.model, fit.cage_from_model) if fit.cage_from_model else None
    beads_mm = np.array([marker.position_mm for marker in baseline.markers if marker.label == name])
    return bead_extent(beads_mm) if len(beads_mm) >= 3 else None


def _trusted_beads_mm(baseline: Measurements, name: str, body: Body) -> Floats:
    """The implant's labelled baseline beads. One that may be wrongly paired counts only where the body has it."""
    tracked = {first.marker for first, _ in body.tracks}
    beads_mm = [m.position_mm for m in baseline.markers if m.label == name and (m in tracked or not m.ambiguous)]
    return np.array(beads_mm) if len(beads_mm) >= 3 else body.baseline_mm


def _labelled(bodies: Bodies, name: BodyName) -> Body:
    if name not in bodies.labelled:
        raise too_few(f"'{name}'")
    return bodies.labelled[name]


def too_few(body: str) -> MeasurementError:
    """The error for a body that is not found again."""
    return MeasurementError(
        "too-few-beads",
        f"Too few beads of {body} are found again at the follow-up. "
        "Check the overlays, and that both examinations are of one patient.",
    )


def undefined(implant: str) -> MeasurementError:
    """The error for an implant that the baseline does not define."""
    return MeasurementError(
        "implant-undefined",
        f"The baseline has neither a model nor labelled beads for '{implant}'. "
        "Give a model or a labels file, or assign its beads in rsa review.",
    )
