"""What a migration is read at: its reference point, the points of MTPM, and the anatomical axes."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from rsa.core.arrays import Floats, lengths
from rsa.core.axes import Side, parse_axes
from rsa.core.codes import Code
from rsa.core.findings import Finding, MeasurementError, Severity
from rsa.core.settings import Settings
from rsa.geometry.rigid import Rigid
from rsa.motion.extent import BodyGeometry
from rsa.shapes.symmetry import Symmetry

# Chosen.
_ON_AXIS_MM = 1.0
NEAR_MODEL_MM, _NEAR_BEADS_MM = 40.0, 250.0  # a stem's tip is far from beads on its shoulder


@dataclass(frozen=True, eq=False)
class MigrationFrame:
    """The points and the axes, in one visit's cage frame. `centre_mm` is the point that covariances are given about.

    `points_mm` are those of MTPM. A stand-in may have none.
    """

    centre_mm: Floats
    reference_mm: Floats
    points_mm: Floats
    named_mm: Mapping[str, Floats]
    symmetry: Symmetry
    anatomy_from_cage: Floats
    side: Side

    @property
    def limb_from_cage(self) -> Floats:
        """The medial, proximal and anterior directions, as rows."""
        return self.anatomy_from_cage * [[-1 if self.side == "left" else 1], [1], [1]]

    def carried(self, implant: Rigid, bone: Rigid) -> "MigrationFrame":
        """The frame at another visit: the points have moved with the implant, and the axes with the bone."""
        return replace(
            self,
            centre_mm=implant.apply(self.centre_mm),
            reference_mm=implant.apply(self.reference_mm),
            points_mm=implant.apply(self.points_mm),
            named_mm={name: implant.apply(point_mm) for name, point_mm in self.named_mm.items()},
            symmetry=self.symmetry.moved(implant),
            anatomy_from_cage=self.anatomy_from_cage @ bone.rotation.T,
        )


def migration_frame(implant: str, geometry: BodyGeometry, settings: Settings, side: Side) -> MigrationFrame:
    """The frame at the baseline. The points of an implant without a model are set in the cage's coordinates."""
    axes, extent = parse_axes(settings.axes), geometry.extent
    if axes.of_model and (lack := _lack_of_axes(geometry)):
        message = f"The axes are set to the model's, but '{implant}' {lack}. Use the cage's axes."
        raise MeasurementError(Code.NO_MODEL_AXES, message)
    pose = geometry.cage_from_model or Rigid.from_motion()
    reference_mm = settings.reference_point_mm.get(implant)
    fictive_mm = settings.fictive_points_mm.get(implant)
    own_mm = geometry.stated_mm if geometry.is_stand_in else extent.points_mm
    frame = MigrationFrame(
        centre_mm=extent.centre_mm,
        reference_mm=pose.apply(reference_mm) if reference_mm else extent.centre_mm,
        points_mm=pose.apply(fictive_mm) if fictive_mm else np.empty((0, 3)) if own_mm is None else own_mm,
        named_mm={name: pose.apply(point_mm) for name, point_mm in settings.named_points_mm.get(implant, {}).items()},
        symmetry=extent.symmetry,
        anatomy_from_cage=np.array(axes.rows, dtype=float) @ (pose.rotation.T if axes.of_model else np.eye(3)),
        side=side,
    )
    return replace(frame, named_mm={**geometry.named_points_mm(frame.limb_from_cage), **frame.named_mm})


def point_findings(
    implant: str, geometry: BodyGeometry, frame: MigrationFrame, settings: Settings
) -> Iterator[Finding]:
    """Doubts about the points that are set. Those meant for another mesh give numbers that look as good as any."""
    extent = geometry.extent
    set_mm = [frame.reference_mm] if implant in settings.reference_point_mm else []
    set_mm += list(frame.points_mm) if implant in settings.fictive_points_mm else []
    if not set_mm:
        return
    facts = repr((settings.reference_point_mm.get(implant), settings.fictive_points_mm.get(implant)))
    apart_mm = max(map(extent.distance_mm, set_mm))
    if message := too_far(implant, geometry, apart_mm):
        yield Finding(Code.POINT_OFF_IMPLANT, Severity.WARNING, message, implant, facts)
    if any(is_off_axis(point_mm, extent.symmetry) for point_mm in set_mm):
        message = (
            f"'{implant}' is round, so no image shows where a point that is off its axis lies. "
            "Set points on the axis; a ring of fictive points around it can be accepted."
        )
        yield Finding(Code.POINT_OFF_AXIS, Severity.WARNING, message, implant)


def too_far(implant: str, geometry: BodyGeometry, apart_mm: float) -> str:
    """A message if a point that is set lies so far from its body that it is in other coordinates. Else it is empty."""
    has_model = geometry.cage_from_model is not None
    has_surface = has_model or geometry.stated_mm is not None
    if apart_mm <= (NEAR_MODEL_MM if has_surface else _NEAR_BEADS_MM):
        return ""
    coordinates = "the mesh's coordinates" if has_model else geometry.wording.coordinates
    return f"A point that is set for '{implant}' lies {apart_mm:.0f} mm from it. Give points in {coordinates}."


def is_off_axis(point_mm: Floats, symmetry: Symmetry) -> bool:
    """Whether a turn that no image shows would move a point."""
    return bool((lengths(np.cross(point_mm - symmetry.point_mm, symmetry.axes)) > _ON_AXIS_MM).any())


def _lack_of_axes(geometry: BodyGeometry) -> str:
    """Why a body has no axes of its own, or nothing if it has."""
    if geometry.cage_from_model is None:
        return "has no model"
    if geometry.is_stand_in:
        return "is an elementary shape"
    return "is round, so no image shows how its model is turned" if len(geometry.extent.symmetry.axes) else ""
