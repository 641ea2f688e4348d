"""CT-based RSA: a body's motion from the registration of its voxels in the baseline to each later scan."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rsa.core.arrays import Floats
from rsa.core.codes import Code
from rsa.core.findings import Finding, MeasurementError, Severity
from rsa.core.settings import Settings
from rsa.ct.records import ScanBody, Sphere
from rsa.motion.examined_scan import ExaminedScan
from rsa.motion.extent import BodyGeometry, Extent
from rsa.motion.relative import Motion
from rsa.motion.sources.source import SPIN_IN_BONE_DEG, BodyMotion, BodyQuality
from rsa.motion.wording import OF_SCANS
from rsa.shapes.mesh import Mesh
from rsa.shapes.named_points import stem_points_mm, tray_points_mm
from rsa.shapes.symmetry import Symmetry


@dataclass(frozen=True, eq=False)
class ScanSource:
    """One body of a baseline scan. A follow-up that is no scan is None.

    What is doubtful about the body or its registration is among its examinations' findings, and is not repeated here.
    """

    name: str
    baseline: ExaminedScan
    followups: Sequence[ExaminedScan | None]
    settings: Settings

    @cached_property
    def body(self) -> ScanBody:
        """The body at the baseline. Raises MeasurementError if that does not have it."""
        body = self.baseline.body(self.name)
        if body is None:
            message = (
                f"The baseline scan has no body '{self.name}'. List it as an implant at the baseline, or label it."
            )
            raise MeasurementError(Code.IMPLANT_UNDEFINED, message)
        if body.surface is None:
            raise MeasurementError(Code.BODY_NOT_FOUND, f"'{self.name}' was not found in the baseline scan. Label it.")
        return body

    @property
    def sphere(self) -> Sphere:
        """That of a head, or of a cup's shell. Raises MeasurementError if none was fitted."""
        if self.body.sphere is None:
            raise MeasurementError(Code.NO_JOINT, f"No sphere fits '{self.name}'. Check its outline at the baseline.")
        return self.body.sphere

    def geometry(self, visit: int) -> BodyGeometry:
        """The body's surface in the baseline's patient coordinates. It also gives MTPM for a shape."""
        surface = self.body.surface
        assert surface
        symmetry = self.body.symmetry or Symmetry(surface.centre_mm, np.empty((0, 3)))
        points_mm = np.vstack([surface.vertices_mm, surface.centre_mm])  # a shape's centre may lie beyond its surface
        return BodyGeometry(
            Extent(points_mm, surface.centre_mm, symmetry),
            is_stand_in=self.baseline.is_shape(self.name),
            stated_mm=points_mm,
            named_points_mm=self._named_points_mm,
            wording=OF_SCANS,
        )

    def motion(self, visit: int, since: int | None = None, pivot_mm: Floats | None = None) -> BodyMotion:
        """The registration to a follow-up. Between two follow-ups it is made of both of theirs."""
        motion, mean_error_mm = self._registered(visit)
        symmetry = self.body.symmetry if self.body.symmetry and len(self.body.symmetry.axes) else None
        if since is not None:
            to_start, error_at_start_mm = self._registered(since)
            motion = motion.since(to_start)
            mean_error_mm = max((one for one in (mean_error_mm, error_at_start_mm) if one is not None), default=None)
            symmetry = symmetry and symmetry.moved(to_start.followup_from_baseline)
        findings = tuple(self._over_the_limit(mean_error_mm))
        return BodyMotion(motion, BodyQuality(mean_error_mm=mean_error_mm), findings, symmetry, SPIN_IN_BONE_DEG)

    def _registered(self, visit: int) -> tuple[Motion, float | None]:
        """The motion from the baseline to a follow-up, and its mean error."""
        scan = self.followups[visit]
        found = scan.registration(self.body.name) if scan else None
        if not found or found.followup_from_baseline is None or found.covariance is None or found.pivot_mm is None:
            message = f"'{self.name}' was not registered to the follow-up. Check that its scan shows the same joint."
            raise MeasurementError(Code.BODY_NOT_FOUND, message)
        return Motion(found.followup_from_baseline, found.covariance, found.pivot_mm), found.mean_error_mm

    def _over_the_limit(self, mean_error_mm: float | None) -> Iterator[Finding]:
        """A warning if the body's parts disagree by more than the trial allows."""
        limit_mm = self.settings.max_mean_error_mm
        if mean_error_mm is not None and mean_error_mm > limit_mm:
            message = (
                f"The parts of '{self.name}' follow the whole with a mean error of {mean_error_mm:.2f} mm, over the "
                f"limit of {limit_mm:g}. Check the aligned scans, and label 'ignore' any part that has moved."
            )
            yield Finding(Code.MEAN_ERROR, Severity.WARNING, message, self.name, f"{self.name} {mean_error_mm:.2f}")

    @cached_property
    def _about_its_middle(self) -> Mesh:
        """The surface with its centre amid the metal, as the named points need it. A shape's is in its head."""
        assert self.body.surface
        vertices_mm, faces = self.body.surface.vertices_mm, self.body.surface.faces
        return Mesh(vertices_mm, faces, vertices_mm.mean(0)) if self.baseline.is_shape(self.name) else self.body.surface

    def _named_points_mm(self, limb_from_patient: Floats) -> dict[str, Floats]:
        """Those of a tray or a stem. No scan shows where the edges of a round one have gone."""
        body = self.body
        finder = {"tibial": tray_points_mm, "stem": stem_points_mm}.get(body.kind)
        is_round = body.symmetry is not None and len(body.symmetry.axes) > 0
        points_mm = finder(self._about_its_middle, limb_from_patient) if finder and not is_round else {}
        if body.kind == "stem" and body.sphere:
            points_mm["head"] = body.sphere.centre_mm
        return points_mm
