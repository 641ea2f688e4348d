"""A knee's angles in Grood and Suntay's joint coordinate system, and its condyles' lowest points.

The axes are the components' own, so they hold whatever the frames of the meshes and the cameras.
"""

from contextlib import suppress

import numpy as np
from scipy.spatial.transform import Rotation

from rsa.core.axes import Side
from rsa.core.codes import Code
from rsa.core.findings import MeasurementError
from rsa.geometry.rigid import Rigid
from rsa.motion.joints.joint_space import Plateau
from rsa.shapes.femoral_cuts import femoral_axes
from rsa.shapes.landmarks import model_from_plateau
from rsa.shapes.shape import Shape

ANGLES = ("flexion_deg", "internal_rotation_deg", "varus_deg")
LOWEST_POINTS = tuple(f"{condyle}_{axis}_mm" for condyle in ("medial", "lateral") for axis in "xyz")

_ALIGNED_COSINE = 0.6  # chosen: no knee turns or tilts by over 50 degrees


class Knee:
    """Two components' axes. Raises MeasurementError if their shapes do not give them."""

    def __init__(self, femoral: Shape, tray: Shape, tray_from_femoral: Rigid, side: Side | None) -> None:
        """The pose is any one of this knee's. It tells the tray's top and its front."""
        if (axes := femoral_axes(femoral.triangles)) is None:
            raise MeasurementError(
                Code.NO_KNEE_MOTION,
                "The femoral mesh has no flat front, distal and back cuts, so its axes are not known. Read the "
                "motion in the meshes' own axes.",
            )
        above_mm = tray_from_femoral.apply(femoral.centre_mm)
        plateau = model_from_plateau(tray.triangles, above_mm).rotation
        alike = plateau[:, 0] @ tray_from_femoral.rotation @ axes[:, 0]
        if abs(alike) < _ALIGNED_COSINE:
            raise MeasurementError(
                Code.NO_KNEE_MOTION,
                "The femoral component does not lie along the tray's width, so the tray's front is not known. "
                "Check the overlay.",
            )
        self._femoral, self._femoral_axes = femoral, axes
        self._tray_axes = plateau * np.sign(np.array([alike, 1, alike]))
        self._medial = -1 if side == "left" else 1
        anatomy_from_tray = (self._tray_axes * (self._medial, 1, 1)).T
        self._plateau = Plateau(tray, Rigid.from_motion(), above_mm, anatomy_from_tray) if side else None

    @property
    def setup(self) -> tuple[object, ...]:
        """All that the measures depend on, besides the two models and their pose."""
        return self._tray_axes.tolist(), self._medial, self._plateau is None

    def measures(self, tray_from_femoral: Rigid) -> dict[str, float]:
        """The `ANGLES` and `LOWEST_POINTS` of a pose. Without the side there is only flexion."""
        femur_from_tibia = (tray_from_femoral.rotation @ self._femoral_axes).T @ self._tray_axes
        flexion_deg, varus_deg, internal_deg = Rotation.from_matrix(femur_from_tibia).as_euler("XZY", True).tolist()
        if self._plateau is None:
            return {"flexion_deg": flexion_deg}
        found = dict(zip(ANGLES, (flexion_deg, self._medial * internal_deg, self._medial * varus_deg), strict=True))
        with suppress(MeasurementError):
            places_mm = [contact.on_plateau_mm for contact in self._plateau.contacts(self._femoral, tray_from_femoral)]
            found |= zip(LOWEST_POINTS, np.concatenate(places_mm).tolist(), strict=True)
        return found
