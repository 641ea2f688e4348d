"""Which source measures each of a patient's bodies. Nothing else knows what kinds of source there are."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from rsa.core.arrays import Floats
from rsa.core.body_name import BodyName, head_name
from rsa.core.settings import Settings
from rsa.motion.bead_bodies import BeadBodies
from rsa.motion.measurements import Measurements, fit_of, kind_in, placed_fit
from rsa.motion.sources.beads import BeadSource
from rsa.motion.sources.contours import ContourSource, HeadSource, TurnOfAxes
from rsa.motion.sources.scans import ScanSource
from rsa.motion.sources.source import MotionSource
from rsa.motion.wording import OF_RADIOGRAPHS, OF_SCANS


class Sources:
    """The sources of one patient. Each implant has one model at all visits, as `with_one_model` leaves them."""

    def __init__(
        self, baseline: Measurements, followups: Sequence[Measurements], settings: Settings, turn_of_axes: TurnOfAxes
    ) -> None:
        self._baseline, self._followups, self._settings = baseline, followups, settings
        self.wording = OF_SCANS if baseline.scan else OF_RADIOGRAPHS
        self.bead_bodies = BeadBodies(baseline, followups, lambda name, visit: self._contours[name].fitted(visit)[0])
        jointly = settings.method != "classical"
        self._contours: dict[str, ContourSource] = {
            fit.name: ContourSource(fit.name, baseline, followups, jointly, turn_of_axes, self.bead_bodies.sure_bone)
            for fit in baseline.implants
        }
        self._scanned: dict[str, ScanSource] = {}

    def of(self, name: BodyName, moving: BodyName | None = None, reference: BodyName | None = None) -> MotionSource:
        """The source of one body: the scans if the baseline is one, or its model if it has one, or else its beads.

        Where it is one of a `moving` body and its `reference`, give both, since their beads are told apart together.
        """
        if self._baseline.scan:
            return self._in_scans(str(name))
        if str(name) in self._contours:
            return self._contours[str(name)]
        implant, bodies = str(moving or name), self.bead_bodies
        markers = bodies.all_markers if self._settings.marker_set == "all" else bodies.consistent_markers
        beads_at = partial(markers, implant, reference=reference or name)
        return BeadSource(name, implant, beads_at, bodies.drift_mm, self._settings)

    def of_head(self, implant: str) -> MotionSource:
        """The source of the head that a stem bears, or of a head that is an implant of its own."""
        return self._head_in_scans(implant) if self._baseline.scan else HeadSource(self._contours[implant])

    def head_sphere_mm(self, implant: str) -> tuple[Floats, float]:
        """The centre of that head at the baseline, and its radius. Raises MeasurementError if it was not found."""
        if self._baseline.scan:
            sphere = self._head_in_scans(implant).sphere
            return sphere.centre_mm, sphere.radius_mm
        fit, pose = placed_fit(self._baseline, implant, head=True)
        centre_mm, radius_mm = fit.model.head_sphere
        return pose.apply(centre_mm), radius_mm

    def cup_pole(self, cup: str, visit: int | None) -> tuple[Floats, Floats] | None:
        """A cup's pole in a visit's own frame, and the covariance of its turn. One that only has beads has none."""
        if self._baseline.scan:
            source = self._in_scans(cup)
            if (pole := source.body.pole) is None:
                return None
            if visit is None:
                return pole, np.zeros((3, 3))
            motion = source.motion(visit).motion
            turn = motion.followup_from_baseline.rotation
            return turn @ pole, turn @ motion.covariance[3:, 3:] @ turn.T
        if not fit_of(self._baseline, cup):
            return None
        fit, pose = placed_fit(self._baseline if visit is None else self._followups[visit], cup)
        return pose.rotation @ fit.model.cup_pole, np.asarray(fit.covariance)[3:, 3:]

    def _in_scans(self, name: str) -> ScanSource:
        """A body's source among the scans. It is kept, with what it has worked out of the body's surface."""
        assert self._baseline.scan
        if name not in self._scanned:
            later = [followup.scan for followup in self._followups]
            self._scanned[name] = ScanSource(name, self._baseline.scan, later, self._settings)
        return self._scanned[name]

    def _head_in_scans(self, implant: str) -> ScanSource:
        return self._in_scans(head_name(implant) if kind_in(self._baseline, implant) == "stem" else implant)
