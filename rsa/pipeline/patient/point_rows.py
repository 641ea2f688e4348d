"""The rows of `points.csv`: the motion of a body's named points."""

from collections.abc import Sequence

from rsa.core.codes import Code
from rsa.core.findings import Finding, Severity
from rsa.core.settings import Settings
from rsa.geometry.rigid import Rigid
from rsa.motion.displacements import Displacements
from rsa.motion.migration_frame import MigrationFrame
from rsa.pipeline.results import PointMotion
from rsa.registration.implant_fit import ImplantFit
from rsa.shapes.named_points import NAMES_BY_KIND

_NOT_FOUND = "The baseline does not show where the point '{}' lies. If you need it, name it yourself."


def point_names(implant: str, fit: ImplantFit | None, settings: Settings) -> list[str]:
    """The points that are reported for a body: those of its model's kind, and then the user's."""
    usual = NAMES_BY_KIND.get(fit.kind, ()) if fit else ()
    return list(dict.fromkeys([*usual, *settings.named_points_mm.get(implant, ())]))


def point_motions(
    names: Sequence[str], moved: Displacements, frame: MigrationFrame, at_baseline: MigrationFrame, pose: Rigid | None
) -> tuple[PointMotion, ...]:
    """Each point's motion from where `frame` has it. Its place is given as at the baseline, where the model has `pose`."""

    def measured(name: str) -> PointMotion:
        point_mm, first_mm = frame.named_mm[name], at_baseline.named_mm[name]
        total = moved.length_mm(point_mm)
        place_mm = at_baseline.limb_from_cage @ (first_mm - at_baseline.reference_mm)
        in_model_mm = pose.inverse().apply(first_mm).tolist() if pose else [None] * 3
        moves_mm, sds_mm = moved.moves_mm(point_mm).tolist(), moved.sd_mm(point_mm).tolist()
        numbers = {"total_mm": total.value, "sd_total_mm": total.sd}
        for axis, *values in zip("xyz", moves_mm, sds_mm, place_mm.tolist(), in_model_mm, strict=True):
            numbers |= dict(
                zip((f"t{axis}_mm", f"sd_t{axis}_mm", f"{axis}_mm", f"model_{axis}_mm"), values, strict=True)
            )
        return PointMotion(point=name, findings=(), **numbers)

    def lacking(name: str) -> PointMotion:
        return PointMotion(
            point=name, findings=(Finding(Code.POINT_NOT_FOUND, Severity.ERROR, _NOT_FOUND.format(name)),)
        )

    return tuple(measured(name) if name in frame.named_mm else lacking(name) for name in names)
