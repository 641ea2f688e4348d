"""Signs that a patient's examinations do not belong together, or do not lie as the axes say."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from rsa.core.arrays import Floats, lengths
from rsa.core.axes import parse_axes
from rsa.core.body_name import BodyName, bone_of
from rsa.core.codes import Code
from rsa.core.findings import Finding, MeasurementError, Severity, is_excluded
from rsa.core.origin import SCAN_ROLE
from rsa.core.settings import Settings
from rsa.motion.bead_bodies import BeadBodies
from rsa.motion.bodies.body import Body
from rsa.motion.bodies.points import BeadMatch
from rsa.motion.measurements import fit_of, implants_of
from rsa.motion.model_motion import model_strains, placed_at_both
from rsa.motion.pointing import pointers_of_beads
from rsa.motion.scale import ScaleChange, placed_matches, scale_change, strain_of_beads
from rsa.pipeline.patient.directions import doubts_axes, doubts_from
from rsa.pipeline.results import Examination
from rsa.registration.implant_fit import ImplantFit

_LEAST_SCALE_CHANGE = 0.001  # chosen: it moves a stem against its beads by up to 0.07 mm
# Tuned on the simulated studies. With one cage file at both visits, a change is far less likely.
_SCALE_SDS_OF_TWO_FILES, _SCALE_SDS_OF_ONE_FILE = 3.5, 5.0
_LEAST_BEADS = 6  # chosen: with fewer spots, a joint may have no beads in its bones at all
_MOST_OF_SPOTS = 0.75  # chosen
_USUAL_MIGRATION_MM, _LARGE_MIGRATION_MM = 3.0, 15.0  # chosen
_LANDMARKS_APART_MM = 50.0  # chosen: about a joint's size


class MixUps:
    """The comparisons of each follow-up with the baseline. Follow-ups are known by their index."""

    def __init__(
        self, baseline: Examination, followups: Sequence[Examination], bead_bodies: BeadBodies, settings: Settings
    ) -> None:
        self._baseline, self._followups, self._bead_bodies, self._settings = baseline, followups, bead_bodies, settings
        self._changes: dict[int, ScaleChange | None] = {}

    def findings(self, implant: str, visit: int | None, since: int | None) -> Iterator[Finding]:
        """The doubts on a result at a follow-up, since the baseline or another. The baseline's own has none."""
        if visit is None:
            return
        parts = {"follow-up": visit} | ({} if since is None else {"reference visit": since})
        for part, index in parts.items():
            for doubt in self._doubts(part, index):
                yield replace(doubt, implant=implant, facts=f"{index == since} {doubt.facts}")

    def beads_against_axes(self, implant: str, kinds: Mapping[str, str]) -> list[Finding]:
        """A doubt if the beads of the implants without a model do not lie as the axes say. `kinds` is by implant.

        Only a follow-up tells which beads are the bone's, so the baseline could not check this by itself.
        """
        if parse_axes(self._settings.axes).of_model or doubts_axes(self._baseline, implant):
            return []
        beads_mm = {name: own for name in kinds if (own := self.beads_mm(name))}
        pointers = [one for name, own in beads_mm.items() for one in pointers_of_beads(name, kinds[name], *own)]
        return doubts_from(pointers, self._settings.axes, implant=implant)

    def beads_mm(self, implant: str) -> tuple[Floats, Floats] | None:
        """The baseline's beads of an implant without a model and those of its bone, if a follow-up is sure of them."""
        own, bone = BodyName.parse(implant), bone_of(implant)
        if own.is_bone or self._baseline.scan or fit_of(self._baseline, implant):
            return None
        for visit in range(len(self._followups)):
            bodies = self._sure_bodies(implant, visit)
            if own in bodies and bone in bodies:
                return bodies[own].baseline_mm, bodies[bone].baseline_mm
        return None

    def _doubts(self, part: str, visit: int) -> Iterator[Finding]:
        """The doubts between one follow-up and the baseline."""
        baseline, followup = self._baseline, self._followups[visit]
        others = [one for index, one in enumerate(self._followups) if index != visit and not is_excluded(one.findings)]
        for whose, examinations in (("the baseline", [baseline]), ("another follow-up", others)):
            if any(v.beads and v.beads == o.beads for v in followup.views for one in examinations for o in one.views):
                message = f"The {part} has an image of {whose}. Give each visit its own images."
                yield Finding(Code.SAME_IMAGE, Severity.WARNING, message, facts=str(examinations is others))
            if _scan_hashes([followup]) & _scan_hashes(examinations):
                message = f"The {part} has the scan of {whose}. Give each visit its own."
                yield Finding(Code.SAME_IMAGE, Severity.WARNING, message, facts=str(examinations is others))
        if followup.settings.method != baseline.settings.method and not baseline.scan:
            message = "The visits were analysed by different methods, whose errors do not cancel. Use one for all."
            yield Finding(Code.METHODS_DIFFER, Severity.WARNING, message)
        if followup.date and baseline.date and followup.date < baseline.date:
            message = f"The {part} is older than the baseline. Date every visit, or list the baseline first."
            yield Finding(Code.BEFORE_BASELINE, Severity.WARNING, message)
        if baseline.scan or is_excluded(baseline.findings) or is_excluded(followup.findings):
            return
        if self._has_other_beads(visit):
            message = (
                f"The {part} and the baseline both show beads, but not the same ones. Check that their images are of "
                "one patient and one joint, and that each has its own cage's file."
            )
            yield Finding(Code.BEADS_DIFFER, Severity.WARNING, message)
        if change := self._scale_change(visit):
            along = f" along the cage's {change.axes}" if change.axes else ""
            message = (
                f"The patient measures {abs(change.share):.2%} {'larger' if change.share > 0 else 'smaller'}{along} at "
                f"the {part} than at the baseline, which passes for migration. Check that each of the two has the "
                "file of the cage that was used, and that file's numbers."
            )
            yield Finding(Code.SCALE_DIFFERS, Severity.WARNING, message, facts=f"{change.share:.4f} {change.axes}")

    def _has_other_beads(self, visit: int) -> bool:
        """Whether a follow-up's beads are not the baseline's.

        Only a result between two models would not fail for that.
        """
        spots = min(sum(not m.ambiguous for m in one.markers) for one in (self._baseline, self._followups[visit]))
        placed = placed_at_both(self._baseline, self._followups[visit])
        if spots < _LEAST_BEADS or len(placed) < 2:
            return False
        matches = placed_matches(self._bead_bodies.same_beads(visit))
        # A few beads match by chance, but not most of them, and those do not stay with an implant.
        if len(matches) >= _MOST_OF_SPOTS * spots:
            return False
        proven = [match for body in self._bodies(visit) if body.is_proven for match in body.matches]
        return not any(
            _staying(own, first, second, within_mm) >= 3
            for own, within_mm in ((matches, _USUAL_MIGRATION_MM), (proven, _LARGE_MIGRATION_MM))
            for first, second in placed
        )

    def _scale_change(self, visit: int) -> ScaleChange | None:
        """The change of scale since the baseline, if it is beyond doubt and large enough to matter."""
        if visit not in self._changes:
            of_beads = filter(None, map(strain_of_beads, self._bodies(visit)))
            self._changes[visit] = scale_change([*model_strains(self._baseline, self._followups[visit]), *of_beads])
        if (change := self._changes[visit]) is None or abs(change.share) < _LEAST_SCALE_CHANGE:
            return None
        is_one_file = _calibrated_by(self._baseline) == _calibrated_by(self._followups[visit])
        return change if change.sds > (_SCALE_SDS_OF_ONE_FILE if is_one_file else _SCALE_SDS_OF_TWO_FILES) else None

    def _bodies(self, visit: int) -> list[Body]:
        """Each body of beads that this follow-up is sure of, once."""
        bodies = (body for name in implants_of(self._baseline) for body in self._sure_bodies(name, visit).values())
        return list({body.baseline_mm.tobytes(): body for body in bodies}.values())

    def _sure_bodies(self, implant: str, visit: int) -> dict[BodyName, Body]:
        """The beads of an implant and of its bone at a follow-up, as far as they are not in doubt."""
        with suppress(MeasurementError):
            implant_beads = self._bead_bodies.all_markers(implant, visit)
            sure = {name: body for name, body in implant_beads.bodies.items() if not body.ambiguous}
            return {name: body for name, body in sure.items() if body.is_proven or not implant_beads.bone_is_doubtful}
        return {}


def _staying(matches: Sequence[BeadMatch], first: ImplantFit, second: ImplantFit, within_mm: float) -> int:
    """How many beads keep their distances to an implant's landmarks. Those of a round one lie on its axis."""
    assert first.cage_from_model and second.cage_from_model
    symmetry = first.model.symmetry
    directions = {0: np.eye(3), 1: symmetry.axes}.get(len(symmetry.axes), np.empty((0, 3)))
    landmarks_mm = symmetry.point_mm + _LANDMARKS_APART_MM * np.vstack([np.zeros(3), directions, -directions])
    start_mm, end_mm = first.cage_from_model.apply(landmarks_mm), second.cage_from_model.apply(landmarks_mm)
    changes_mm = (lengths(start_mm - a.position_mm) - lengths(end_mm - b.position_mm) for a, b in matches)
    return sum(bool(np.abs(own_mm).max() < within_mm) for own_mm in changes_mm)


def _scan_hashes(examinations: Sequence[Examination]) -> set[str]:
    """The hashes of those examinations' scans that were read from files."""
    return {one.sha256 for exam in examinations for one in exam.sources if one.role == SCAN_ROLE and one.sha256}


def _calibrated_by(examination: Examination) -> list[str | None]:
    """The hashes of an examination's cage, camera or grid files."""
    return [source.sha256 for source in examination.sources if source.role.startswith(("cage", "camera", "grid"))]
