"""The rows of `points.csv`: the motion of a body's named points."""

from collections.abc import Mapping, Sequence

from rsa.core.codes import Code
from rsa.core.findings import Finding, Severity
from rsa.motion.displacements import Displacements
from rsa.motion.extent import BodyGeometry
from rsa.motion.migration_frame import MigrationFrame, is_off_axis
from rsa.pipeline.results import PointMotion
from rsa.shapes.named_points import NAMES_BY_KIND

_NOT_FOUND = "The images do not show where the point '{}' lies. If you need it, {}."
_OFF_AXIS = "The implant is round, so no image shows where the point '{}' goes. Set it on the implant's axis."


def point_names(kind: str | None, own: Sequence[str]) -> list[str]:
    """The points that are reported for a body: those of its kind, and then the user's `own`."""
    usual = NAMES_BY_KIND.get(kind or "", ())
    return list(dict.fromkeys([*usual, *own]))


def point_motions(
    names: Sequence[str],
    unplaced: Mapping[str, str],
    moved: Displacements,
    frame: MigrationFrame,
    at_baseline: MigrationFrame,
    geometry: BodyGeometry,
) -> tuple[PointMotion, ...]:
    """Each point's motion from where `frame` has it. Its place is as at the baseline.

    `unplaced` says why some have no place.
    """

    def measured(name: str) -> PointMotion:
        point_mm, first_mm = frame.named_mm[name], at_baseline.named_mm[name]
        vectors_mm = {
            "t": moved.moves_mm(point_mm),
            "sd_t": moved.sd_mm(point_mm),
            "": at_baseline.limb_from_cage @ (first_mm - at_baseline.reference_mm),
        }
        if pose := geometry.cage_from_model:
            vectors_mm["model_"] = pose.inverse().apply(first_mm)
        numbers = {
            f"{prefix}{axis}_mm": value
            for prefix, vector_mm in vectors_mm.items()
            for axis, value in zip("xyz", vector_mm.tolist(), strict=True)
        }
        total = moved.length_mm(point_mm)
        return PointMotion(point=name, total_mm=total.value, sd_total_mm=total.sd, **numbers)

    def fault(name: str) -> str:
        if name not in frame.named_mm:
            return _NOT_FOUND.format(name, geometry.wording.to_place_a_point)
        return _OFF_AXIS.format(name) if is_off_axis(frame.named_mm[name], frame.symmetry) else ""

    faults = {name: unplaced.get(name) or fault(name) for name in names}
    return tuple(_lacking(name, why) if why else measured(name) for name, why in faults.items())


def _lacking(name: str, why: str) -> PointMotion:
    return PointMotion(point=name, findings=(Finding(Code.POINT_NOT_FOUND, Severity.ERROR, why),))
