"""The points that an analyst has named by a click in each view."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime

import numpy as np

from rsa.calibration.views import cameras_of
from rsa.core.arrays import Floats
from rsa.core.body_name import BodyName
from rsa.core.findings import MeasurementError, Status, status_of
from rsa.geometry.rays import triangulate
from rsa.motion.extent import model_extent
from rsa.motion.measurements import findings_on, fit_of, placed_fit
from rsa.motion.migration_frame import NEAR_MODEL_MM, is_off_axis
from rsa.motion.sources.selection import Sources
from rsa.pipeline.corrections.correction import Correction, Unusable
from rsa.pipeline.corrections.kinds import Kind
from rsa.pipeline.results import Examination

_WORST_CROSSING_MM = 3.0  # chosen: a point that is so far off moves 0.05 mm otherwise for each degree

_UNPLACED = "The point '{}' was clicked at {}, which is not ok. Settle that, or click on it at the baseline."

Clicked = dict[str, dict[str, Floats | str]]  # by implant and name. Text is why a point cannot be placed


def implant_and_point(correction: Correction) -> tuple[str, str]:
    """Split the `implant/point` that a correction names."""
    implant, _, point = (correction.name or "").rpartition("/")
    return implant, point.strip()


def require_a_point(correction: Correction, examination: Examination, implants: Sequence[str]) -> None:
    """Raise Unusable unless the clicks name one point, on or near one of these implants."""
    implant, point = implant_and_point(correction)
    if implant not in implants or not point:
        raise Unusable(f"its name must be an implant's and then the point's, as in {implants[0]}/peg")
    point_mm, fit = _in_cage_mm(correction, examination), fit_of(examination, implant)
    if fit and not fit.cage_from_model:
        raise Unusable(f"'{implant}' has no pose here")
    if fit and fit.cage_from_model:
        extent = model_extent(fit.model, fit.cage_from_model)
        if (apart_mm := extent.distance_mm(point_mm)) > NEAR_MODEL_MM:
            raise Unusable(f"it lies {apart_mm:.0f} mm from '{implant}'")
        if is_off_axis(point_mm, extent.symmetry):
            raise Unusable(f"'{implant}' is round, so no image shows where a point that is off its axis goes")


def clicked_points(examinations: Sequence[Examination], visits: Sequence[str], sources: Sources) -> Clicked:
    """Every point of a patient's examinations, of which the baseline is the first. Of one name, the last counts."""
    named = [(place, one) for place, exam in enumerate(examinations) for one in exam.corrections]
    named = [(place, one) for place, one in named if one.kind == Kind.NAME_POINT]
    found: Clicked = {}
    for place, correction in sorted(named, key=lambda pair: _seconds(pair[1])):
        implant, point = implant_and_point(correction)
        own = found.setdefault(implant, {})
        own[point] = _UNPLACED.format(point, visits[place] or "an examination")
        with suppress(Unusable, MeasurementError):
            own[point] = _as_set_mm(correction, examinations[place], place, sources)
    return found


def _as_set_mm(correction: Correction, examination: Examination, place: int, sources: Sources) -> Floats:
    """A point as a setting would give it. The baseline's doubts are in every row, but a follow-up's would be lost."""
    implant, point_mm = implant_and_point(correction)[0], _in_cage_mm(correction, examination)
    if place and status_of(findings_on(examination, implant)) is not Status.OK:
        raise Unusable("that examination is in doubt")
    if fit := fit_of(examination, implant):
        return placed_fit(examination, fit.name)[1].inverse().apply(point_mm)
    if not place:
        return point_mm
    moved = sources.of(BodyName.parse(implant)).motion(place - 1)
    if status_of(moved.findings) is not Status.OK:
        raise Unusable("its beads are in doubt")
    return moved.motion.followup_from_baseline.inverse().apply(point_mm)


def _seconds(correction: Correction) -> float:
    """When a correction was made, or 0 if it does not say."""
    with suppress(ValueError):
        return datetime.fromisoformat(correction.time or "").timestamp()
    return 0.0


def _in_cage_mm(correction: Correction, examination: Examination) -> Floats:
    """Where the two clicks' rays cross. On one plate, the first click is the first view's."""
    cameras, images = cameras_of(examination.views), [view.image for view in examination.views]
    if len(cameras) != 2:
        raise Unusable("that needs two calibrated views")
    clicks = correction.clicks if correction.clicks[0][0] == images[0] else correction.clicks[::-1]
    if [image for image, _, _ in clicks] != images:
        raise Unusable("it takes one click in each view")
    point_mm, crossing_mm = triangulate(cameras, *(np.array(click[1:]) for click in clicks))
    if crossing_mm > _WORST_CROSSING_MM:
        raise Unusable(f"the clicks' rays miss each other by {float(crossing_mm):.0f} mm, so they are not one point")
    return point_mm
