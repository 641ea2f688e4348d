"""What the review page shows of a CT scan, in plain data for its scripts. Positions are the baseline's."""

import base64
from typing import Annotated, Any, Literal

import cv2
import numpy as np
from pydantic import BaseModel, Field

from rsa.core.arrays import Floats
from rsa.core.errors import InputError
from rsa.ct.records import Registered, ScanBody
from rsa.formats.images.encoding import Bytes
from rsa.geometry.rigid import Rigid
from rsa.imaging.volume import Volume
from rsa.pipeline.corrections.scan_labels import last_labels, scan_labels
from rsa.report.scans.marks import body_colours, misses, outlines_mm
from rsa.report.scans.planes import PLANES, Cut, bounds_mm, cut_hu
from rsa.report.scans.subjects import Cube, field_of, subjects_of, whole_field
from rsa.report.scans.windows import BONE_WINDOW, Window, difference_greys
from rsa.review.guard import NotHere
from rsa.review.scan_pair import ScanPair
from rsa.study.correcting import OpenExamination

_MOST_PIXELS = 250_000  # chosen: in one cut, so that scrolling stays fluent
_PART_REACH_MM = 12.0  # chosen: a part is shown in the planes that pass this near to its centre

_Number = Annotated[float, Field(gt=-1e6, lt=1e6)]
_Length = Annotated[float, Field(ge=0.1, lt=1e5)]


class PlaneRequest(BaseModel):
    """One of the page's three views. With no body to be `aligned_on`, the two scans' middles are put together."""

    plane: Literal["axial", "coronal", "sagittal"]
    centre_mm: tuple[_Number, _Number, _Number]
    width_mm: _Length
    height_mm: _Length
    aligned_on: str = ""
    level_hu: _Number
    window_hu: _Length


def scan_state(exam: OpenExamination, pair: ScanPair) -> dict[str, Any]:
    """Describe the scans and the bodies. `why_not_shown` is empty unless there are no planes to look at."""
    if not (exam.examination.scan and exam.baseline.scan):
        return {"why_not_shown": "This scan was not analysed, so it is not shown. The findings say why."}
    try:
        baseline = pair.volumes(exam)[0]
    except InputError as error:
        return {"why_not_shown": f"The scans cannot be shown. {error}"}
    bodies, registered = exam.baseline.scan.bodies, exam.examination.scan.registered
    first, subjects, colours = exam.case.planned_visits[0], subjects_of(bodies), body_colours(bodies)
    aligned_on = {body.name: subject.aligned_on(registered) for subject in subjects for body in subject.bodies}
    doubted = [finding.implant for finding in exam.visit.doubts if finding.implant in colours]
    return {
        "why_not_shown": "",
        "first": next(iter([*doubted, *(subject.name for subject in subjects)]), None),
        "hashes": [first.images[0], exam.planned.images[0]],
        "baseline": first.visit.name,
        "followup": exam.planned.visit.name if exam.planned.baseline else None,
        "bounds_mm": bounds_mm(baseline.lattice).T.tolist(),
        "steps_mm": _steps_mm(baseline).tolist(),
        "whole": _cube(whole_field(baseline)),
        "windows": {"bone": _window(BONE_WINDOW), "metal": _window(pair.metal_window(exam))},
        "planes": [vars(plane) for plane in PLANES.values()],
        "bodies": [
            _body(body, exam.examination.scan.registration(body.name), aligned_on[body.name])
            | {"colour": colours[body.name], "subject": subject.name}
            for subject in subjects
            for body in subject.bodies
        ],
        "alignable": [one.name for one in registered if one.followup_from_baseline is not None],
        "labels": [vars(label) for label in scan_labels(first.corrections)],
        "labelled": list(exam.baseline.bodies),
    }


def labels_to_undo(exam: OpenExamination) -> int:
    """How many labels Undo takes back. They are the baseline's, but may have been clicked at this follow-up."""
    labels, own = last_labels(exam.case.planned_visits[0].corrections), exam.planned.corrections
    if not labels or not exam.planned.visit.ct:
        return 0
    has_later = exam.planned.baseline and own and (own[-1].time or "") >= (labels[0].time or "")
    return 0 if has_later else len(labels)


def plane_state(exam: OpenExamination, pair: ScanPair, asked: PlaneRequest) -> dict[str, Any]:
    """Cut both scans, and give the pictures with the marks that go over them, in the picture's millimetres."""
    if not (exam.examination.scan and exam.baseline.scan):
        raise NotHere
    baseline, *followups = pair.volumes(exam)
    finest_mm = float(baseline.lattice.steps_mm.min())
    pixel_mm = max(finest_mm / 2, (asked.width_mm * asked.height_mm / _MOST_PIXELS) ** 0.5)
    cut = Cut(PLANES[asked.plane], np.array(asked.centre_mm), asked.width_mm, asked.height_mm, pixel_mm)
    window = Window(asked.level_hu - asked.window_hu / 2, asked.level_hu + asked.window_hu / 2)
    baseline_hu = cut_hu(baseline, cut)
    pictures = {"baseline": window.greys(baseline_hu)}
    for followup in followups:
        followup_hu = cut_hu(followup, cut, _alignment(exam, asked.aligned_on, baseline, followup))
        pictures |= {"followup": window.greys(followup_hu), "difference": difference_greys(baseline_hu, followup_hu)}
    regions = {body.name: body.region for body in exam.baseline.scan.bodies if body.region}
    return {
        "box_mm": cut.box_mm,
        "pictures": {name: _as_address(greys) for name, greys in pictures.items()},
        "outlines": [(name, "".join(map(_path, outlines_mm(region, cut)))) for name, region in regions.items()],
        "misses": [
            vars(miss) | {"body": one.name, "colour": miss.colour}
            for one in exam.examination.scan.registered
            for miss in misses(one, cut, _PART_REACH_MM)
        ],
    }


def _alignment(exam: OpenExamination, body: str, baseline: Volume, followup: Volume) -> Rigid:
    """The motion that takes the baseline's positions to the follow-up's."""
    if not body:
        return Rigid.from_motion(whole_field(followup).centre_mm - whole_field(baseline).centre_mm)
    registered = exam.examination.scan.registration(body) if exam.examination.scan else None
    if registered is None or registered.followup_from_baseline is None:
        raise InputError(f"This scan is not aligned on '{body}'. Choose another body, or load the page again.")
    return registered.followup_from_baseline


def _body(body: ScanBody, own: Registered | None, aligned_on: Registered | None) -> dict[str, Any]:
    """Say where to look for a body and for its worst part, and what to align the scans on to see it move."""
    has_parts = own is not None and np.isfinite(own.part_misses_mm).any()
    return {
        "name": body.name,
        "field": _cube(field_of(body.region)) if body.region else None,
        "aligned_on": aligned_on.name if aligned_on else "",
        "worst_mm": own.part_centres_mm[np.nanargmax(own.part_misses_mm)].tolist() if own and has_parts else None,
    }


def _steps_mm(volume: Volume) -> Floats:
    """How far a plane moves along each of the patient's axes to reach the next voxels."""
    steps_mm: Floats = np.abs(volume.patient_from_voxel[:3, :3]).max(axis=1)
    return steps_mm


def _cube(field: Cube | None) -> dict[str, Any] | None:
    return {"centre_mm": field.centre_mm.tolist(), "side_mm": field.side_mm} if field else None


def _window(window: Window) -> tuple[float, float]:
    """A window's level and width."""
    return (window.low_hu + window.high_hu) / 2, window.high_hu - window.low_hu


def _path(line_mm: Floats) -> str:
    """Write a line as part of an SVG path."""
    return "M" + "%.2f %.2f " * len(line_mm) % tuple(line_mm.ravel().tolist())


def _as_address(greys: Bytes) -> str:
    """Put a picture in an address. It is a PNG, since a JPEG's own errors would flicker."""
    return "data:image/png;base64," + base64.b64encode(cv2.imencode(".png", greys)[1].tobytes()).decode()
