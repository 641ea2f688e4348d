"""What the motion stages need of an examination."""

import datetime
from dataclasses import dataclass

from rsa.calibration.views import ExaminedView, undistorted_beads
from rsa.core.body_name import IGNORE, BodyName
from rsa.core.codes import Code
from rsa.core.findings import Finding, MeasurementError
from rsa.geometry.camera import pixel_size_mm
from rsa.geometry.rigid import Rigid
from rsa.markers.pairing import PatientMarker, Unpaired
from rsa.motion.bodies.points import Point, Ray, VisitBeads
from rsa.motion.examined_scan import ExaminedScan
from rsa.registration.implant_fit import ImplantFit


@dataclass(frozen=True, eq=False, kw_only=True)
class Measurements:
    """The beads, cameras and poses of one visit. `rsa.Examination` describes the fields, and adds their origin.

    A visit that was not measured in radiographs has no `views`. Its markers and poses then stand by themselves,
    or it has a `scan`.
    """

    findings: tuple[Finding, ...]
    views: tuple[ExaminedView, ...] = ()
    markers: tuple[PatientMarker, ...] = ()
    unpaired: tuple[Unpaired, ...] = ()
    implants: tuple[ImplantFit, ...] = ()
    bodies: tuple[str, ...] = ()
    date: datetime.date | None = None
    scan: ExaminedScan | None = None


def implants_of(examination: Measurements) -> list[str]:
    """The names of the models, then those of the implants whose beads are labelled; or those sought in a scan."""
    if examination.scan:
        return [one.name for one in examination.scan.wanted]
    labelled = [body for body in examination.bodies if not BodyName.parse(body).is_bone]
    return list(dict.fromkeys([*(fit.name for fit in examination.implants), *labelled]))


def findings_on(examination: Measurements, implant: str) -> list[Finding]:
    """The findings about this implant, and those about the whole examination."""
    return [finding for finding in examination.findings if finding.implant in (None, implant)]


def fit_of(examination: Measurements, name: str) -> ImplantFit | None:
    """The fit of an implant's model, or None if it has no model."""
    return next((fit for fit in examination.implants if fit.name == name), None)


def kind_in(examination: Measurements, name: str) -> str | None:
    """The kind of an implant that has a model, or that was sought in a scan. Any other has none of its own."""
    if examination.scan:
        return next((one.kind for one in examination.scan.wanted if one.name == name), None)
    fit = fit_of(examination, name)
    return fit.kind if fit else None


def placed_fit(examination: Measurements, name: str, head: bool = False) -> tuple[ImplantFit, Rigid]:
    """The fit of an implant, or of a stem's `head`, and its pose. Raises MeasurementError if it has none."""
    fit = fit_of(examination, name)
    if fit and head and fit.kind == "stem":
        if fit.cage_from_model and not fit.head and len(examination.views) == 2:
            raise MeasurementError(Code.NO_JOINT, "An earlier release fitted no head. Analyse the examinations again.")
        fit = fit.head
    if not fit or not fit.cage_from_model:
        what = f"The head of '{name}'" if head else f"'{name}'"
        raise MeasurementError(Code.NO_JOINT, f"{what} has no pose at one of the visits. Check the overlays.")
    return fit, fit.cage_from_model


def beads_of(examination: Measurements) -> VisitBeads:
    """The patient's beads as rays and points, without the distortion, and without those labelled `ignore`."""
    beads = list(map(undistorted_beads, examination.views))

    def ray(view: int, bead: int, label: str | None) -> Ray:
        camera, seen = examination.views[view].camera, beads[view][bead]
        assert camera  # only calibrated views have beads of the patient
        direction = camera.rays((seen.x_px, seen.y_px))
        sd_rad = seen.sd_px * pixel_size_mm(camera, camera.focus_mm + direction)
        return Ray(view, bead, camera.focus_mm, direction, sd_rad, BodyName.parse(label) if label else None)

    def point(marker: PatientMarker) -> Point:
        in_views = enumerate(marker.beads) if examination.views else ()
        rays = tuple(ray(view, bead, marker.label) for view, bead in in_views)
        return Point(marker.position_mm, marker.covariance_mm2, rays, marker)

    points = [point(marker) for marker in examination.markers if marker.label != IGNORE]
    lone = [ray(bead.view, bead.bead, bead.label) for bead in examination.unpaired if bead.label != IGNORE]
    return VisitBeads(tuple(points), (*(ray for point in points for ray in point.rays), *lone))
