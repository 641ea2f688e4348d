"""The points that an analyst has named by a click in each view."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress

import numpy as np

from rsa.calibration.views import cameras_of
from rsa.core.arrays import Floats
from rsa.core.body_name import BodyName
from rsa.core.findings import MeasurementError
from rsa.geometry.rays import triangulate
from rsa.motion.extent import model_extent
from rsa.motion.measurements import fit_of
from rsa.motion.migration_frame import NEAR_MODEL_MM
from rsa.motion.sources.selection import Sources
from rsa.pipeline.corrections.correction import Correction, Unusable
from rsa.pipeline.corrections.kinds import Kind
from rsa.pipeline.results import Examination

_WORST_CROSSING_MM = 3.0  # chosen: a point that is so far off moves 0.05 mm otherwise for each degree

Clicked = dict[str, dict[str, Floats | None]]  # by implant and name; None for a point that cannot be placed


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
        apart_mm = model_extent(fit.model, fit.cage_from_model).distance_mm(point_mm)
        if apart_mm > NEAR_MODEL_MM:
            raise Unusable(f"it lies {apart_mm:.0f} mm from '{implant}'")


def clicked_points_mm(examinations: Sequence[Examination], sources: Sources) -> Clicked:
    """Each point as a setting would give it. The baseline is the first, and of two of one name the later counts."""
    found: Clicked = {}
    for place, examination in enumerate(examinations):
        for correction in _naming(examination.corrections):
            implant, point = implant_and_point(correction)
            found.setdefault(implant, {})[point] = None
            with suppress(Unusable, MeasurementError):
                point_mm = _in_cage_mm(correction, examination)
                if fit := fit_of(examination, implant):
                    pose = fit.cage_from_model
                    found[implant][point] = pose.inverse().apply(point_mm) if pose else None
                elif place:  # as after an earlier examination has arrived and become the baseline
                    moved = sources.of(BodyName.parse(implant)).motion(place - 1).motion.followup_from_baseline
                    found[implant][point] = moved.inverse().apply(point_mm)
                else:
                    found[implant][point] = point_mm
    return found


def _naming(corrections: Iterable[Correction]) -> Iterator[Correction]:
    return (correction for correction in corrections if correction.kind == Kind.NAME_POINT)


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
