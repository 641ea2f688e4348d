"""One examination, from images to beads in space and implant poses."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from rsa.arrays import Floats
from rsa.calibration.cage import Cage
from rsa.calibration.stereo import calibrate
from rsa.findings import Finding, MeasurementError, Severity, failure
from rsa.geometry.camera import Camera
from rsa.implants.mix_ups import Clues
from rsa.implants.model import Model
from rsa.implants.registration import ImplantFit, fit_implants, lies_on_its_edges
from rsa.implants.view import View
from rsa.markers.agreement import disagreement
from rsa.markers.detection import Detection, polarities
from rsa.markers.grey_scale import is_linear, logarithmic_with_beads, metal_bright
from rsa.markers.labels import IGNORE, Label
from rsa.markers.pairing import Marker, Unpaired
from rsa.radiograph import Radiograph
from rsa.results import Examination, ExaminedView
from rsa.settings import Settings
from rsa.version import __version__
from rsa.views import calibrated_views, implant_views, locate_markers


def examine(
    images: Sequence[Radiograph],
    geometry: Cage | Sequence[Camera],
    models: Mapping[str, Model],
    labels: Sequence[Label],
    settings: Settings,
) -> Examination:
    cage = geometry if isinstance(geometry, Cage) else None
    greys, detections = zip(*(logarithmic_with_beads(i.pixels, settings.bead_centre) for i in images), strict=True)
    findings = image_findings(images)
    result = Examination(
        findings=(),
        settings=settings,
        version=__version__,
        bodies=tuple(sorted({label.body for label in labels} - {IGNORE})),
        date=images[0].date,
    )
    views = tuple(map(_plain_view, (1, 2), images, greys, detections))
    if isinstance(geometry, Cage):
        try:
            calibration = calibrate(geometry, [detection.beads for detection in detections], settings=settings)
        except MeasurementError as error:
            implants = tuple(ImplantFit(name, model, (failure(error, name),)) for name, model in models.items())
            return replace(result, findings=(*findings, failure(error)), views=views, implants=implants)
        views = calibrated_views(views, calibration)
        findings += calibration.findings
    else:
        views = tuple(replace(view, camera=camera) for view, camera in zip(views, geometry, strict=True))

    markers, unpaired, bead_findings = locate_markers(views, cage, labels)
    # A cage that was found has shown which way round the grey values run.
    readings = [views] if cage else [_read_as(views, images, dark) for dark in polarities(detections)]
    doubts = [*findings, *(disagreement(markers, unpaired, implant_fits=False) if len(views) == 2 else ())]
    in_doubt = any(found.code in ("calibration-residual", "few-cage-markers", "views-disagree") for found in doubts)
    clues = Clues(np.array([marker.position_mm for marker in markers]), in_doubt)
    seen = [partial(_implant_views, images, reading, cage) for reading in readings]
    fits, reading = fit_implants(models, seen, settings.solver, clues)
    views = readings[reading]
    return assembled(replace(result, views=views), markers, unpaired, fits, findings, bead_findings)


def assembled(
    result: Examination,
    markers: Sequence[Marker],
    unpaired: Sequence[Unpaired],
    fits: Sequence[ImplantFit],
    view_findings: Sequence[Finding],
    bead_findings: Sequence[Finding],
) -> Examination:
    """What is doubtful about the images or the cameras is so for every implant's fit too."""
    shared = list(view_findings)
    if len(result.views) == 2:
        shared += disagreement(markers, unpaired, implant_fits=any(map(lies_on_its_edges, fits)))
    return replace(
        result,
        findings=(*shared, *bead_findings, *(finding for fit in fits for finding in fit.findings)),
        markers=tuple(markers),
        unpaired=tuple(unpaired),
        implants=tuple(replace(fit, findings=(*shared, *fit.findings)) for fit in fits),
    )


def _read_as(
    views: Sequence[ExaminedView], images: Sequence[Radiograph], metal_is_dark: Sequence[bool]
) -> tuple[ExaminedView, ...]:
    return tuple(
        replace(view, metal_is_dark=dark, linear_greys=is_linear(image.pixels, dark))
        for view, image, dark in zip(views, images, metal_is_dark, strict=True)
    )


def _implant_views(images: Sequence[Radiograph], views: Sequence[ExaminedView], cage: Cage | None) -> list[View]:
    of_image = {view.image: view for view in views}
    greys = [
        metal_bright(i.pixels, of_image[n].metal_is_dark, of_image[n].linear_greys) for n, i in enumerate(images, 1)
    ]
    return implant_views(greys, views, cage)


def _plain_view(number: int, image: Radiograph, greys: Floats, found: Detection) -> ExaminedView:
    rows, columns = greys.shape
    return ExaminedView(
        number, (rows, columns), found.metal_is_dark, found.beads, linear_greys=greys is not image.pixels
    )


def image_findings(images: Sequence[Radiograph]) -> list[Finding]:
    findings = []
    for number, image in enumerate(images, start=1):
        if image.lossy:
            message = f"Image {number} was compressed with loss, which blurs edges. Export it losslessly."
            findings.append(Finding("lossy-image", Severity.INFO, message))
    if len({image.date for image in images} - {None}) > 1:
        message = "The two images were taken on different days. Check that they belong to one examination."
        findings.append(Finding("dates-differ", Severity.WARNING, message))
    if len({image.patient_key for image in images} - {None}) > 1:
        message = "The two images' headers name different patients. Check that they belong to one examination."
        findings.append(Finding("patients-differ", Severity.WARNING, message))
    return findings
