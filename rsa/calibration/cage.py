"""The calibration cage: markers at known positions."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from rsa.core.arrays import Floats
from rsa.core.errors import InputError
from rsa.core.reprs import Several, counted
from rsa.geometry.rigid import Rigid

_MAX_OUT_OF_PLANE_MM = 1.0  # chosen
# Physics.
MIN_FIDUCIALS = 4  # the points that fix a plane's projective map
MIN_CONTROLS = 2  # the lines that fix a focus
_MIN_OBJECT_MARKERS = 10  # chosen: any camera fits six, and fewer than this cannot be told from chance
_FLAT = 0.05  # chosen: the markers' depth over their width

Role = Literal["fiducial", "control", "object"]


@dataclass(frozen=True)
class CageMarker:
    """One marker of a calibration cage.

    Attributes
    ----------
    id : str
        A name that is unique in the cage.
    role : {"fiducial", "control", "object"}
        Fiducials lie in one plane near the detector, and controls between that plane and the tube. The markers of an
        object, such as a cube of beads, lie anywhere in space and serve every view.
    view : {1, 2, None}
        The view that it calibrates, or None for both.
    position_mm : tuple of three floats
        Its place in the cage's frame.
    """

    id: str
    role: Role
    view: int | None
    position_mm: tuple[float, float, float]


@dataclass(frozen=True)
class Cage:
    """A calibration cage.

    Attributes
    ----------
    markers : tuple of CageMarker
        For each view, at least four fiducials in one plane and two controls on one side of it. Or else at least ten
        markers with the role `object`, not all near one plane.

    Raises
    ------
    InputError
        If the markers cannot calibrate both views.
    """

    markers: tuple[CageMarker, ...]

    def __post_init__(self) -> None:
        object.__setattr__(self, "markers", Several(self.markers))
        if is_object(self):
            _check_object(self)
        else:
            _check_view(self, 1)
            _check_view(self, 2)

    def __repr__(self) -> str:
        roles = (counted(len(positions_mm(self, role)), role) for role in ("fiducial", "control"))
        markers = counted(len(self.markers), "marker") + " of an object" if is_object(self) else " and ".join(roles)
        size_mm = " x ".join(f"{side_mm:.0f}" for side_mm in np.ptp(positions_mm(self), axis=0))
        return f"<Cage: {markers} within {size_mm} mm>"


def is_object(cage: Cage) -> bool:
    """Whether the markers lie anywhere in space, and not in a cage's planes."""
    return any(marker.role == "object" for marker in cage.markers)


def is_flat(markers_mm: Floats) -> bool:
    """Whether points lie too near one plane to fix a camera. A single one outside the plane does not help."""
    spreads = [np.linalg.eigvalsh(np.cov(np.delete(markers_mm, one, axis=0).T)) for one in range(len(markers_mm))]
    return any(least <= _FLAT**2 * most for least, _, most in spreads)


def positions_mm(cage: Cage, role: str | None = None, view: int | None = None) -> Floats:
    """Return the positions (n, 3) of the markers of one role and view. None stands for any."""
    chosen = [marker.position_mm for marker in cage.markers if serves(marker, role, view)]
    return np.array(chosen, dtype=float).reshape(-1, 3)


def serves(marker: CageMarker, role: str | None, view: int | None) -> bool:
    """Whether a marker has this role in this view. None stands for any."""
    return role in (None, marker.role) and (view is None or marker.view in (None, view))


def plane_from_cage(cage: Cage, view: int) -> Rigid:
    """Return a frame with the view's fiducials in z = 0, and its controls, and so its tube, at positive z."""
    fiducials_mm = positions_mm(cage, "fiducial", view)
    centre_mm = fiducials_mm.mean(0)
    first, _, normal = np.linalg.svd(fiducials_mm - centre_mm)[2]
    if (positions_mm(cage, "control", view).mean(0) - centre_mm) @ normal < 0:
        normal = -normal
    rotation = np.array([first, np.cross(normal, first), normal])
    return Rigid(rotation, -rotation @ centre_mm)


def _check_object(cage: Cage) -> None:
    """Raise InputError unless an object's markers can calibrate a view."""
    if other := next((marker for marker in cage.markers if marker.role != "object"), None):
        raise InputError(f"the marker {other.id!r} is a {other.role}. Give the role object to all markers or to none.")
    if len(cage.markers) < _MIN_OBJECT_MARKERS:
        raise InputError(f"the object has {len(cage.markers)} markers; it needs at least {_MIN_OBJECT_MARKERS}.")
    if is_flat(positions_mm(cage)):
        raise InputError(
            "the object is too flat to calibrate a view, since its markers lie nearly in one plane. Use an object with "
            "markers at several depths. The image of a flat plate of beads can serve as a --grid."
        )


def _check_view(cage: Cage, view: int) -> None:
    """Raise InputError unless the cage's markers can calibrate this view."""
    fiducials_mm, controls_mm = positions_mm(cage, "fiducial", view), positions_mm(cage, "control", view)
    if len(fiducials_mm) < MIN_FIDUCIALS or len(controls_mm) < MIN_CONTROLS:
        raise InputError(
            f"view {view} has {len(fiducials_mm)} fiducial and {len(controls_mm)} control markers; "
            f"it needs at least {MIN_FIDUCIALS} and {MIN_CONTROLS}."
        )
    frame = plane_from_cage(cage, view)
    _, width_mm, thickness_mm = np.abs(frame.apply(fiducials_mm)).max(0)
    if thickness_mm > _MAX_OUT_OF_PLANE_MM:
        raise InputError(f"the fiducials of view {view} are up to {thickness_mm:.1f} mm out of one plane.")
    if width_mm <= _MAX_OUT_OF_PLANE_MM:
        raise InputError(f"the fiducials of view {view} lie on one line.")
    if frame.apply(controls_mm)[:, 2].min() <= _MAX_OUT_OF_PLANE_MM:
        raise InputError(f"the controls of view {view} must all lie on one side of its fiducial plane.")
