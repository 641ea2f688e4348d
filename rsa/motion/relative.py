"""An implant's motion relative to its bone, in anatomical axes."""

from dataclasses import dataclass, replace

import numpy as np

from rsa.core.arrays import Floats, Mask, lengths
from rsa.geometry.rigid import Rigid, motion_jacobian
from rsa.motion.displacements import Displacements, Extremes
from rsa.motion.migration_frame import MigrationFrame
from rsa.shapes.symmetry import Symmetry

_LEFT_SIGNS = np.array([-1, 1, 1, 1, -1, -1])


@dataclass(frozen=True, eq=False)
class Motion:
    """A body's move between visits. The 6x6 covariance is in the baseline's frame.

    It is that of a shift in mm and then a turn in radians about `pivot_mm`.
    `deviation_mm` is how much a part seems to differ from its model.
    """

    followup_from_baseline: Rigid
    covariance: Floats
    pivot_mm: Floats
    deviation_mm: float | None = None

    def about(self, pivot_mm: Floats) -> "Motion":
        """The same motion, with its covariance given about another point."""
        carried = np.vstack([motion_jacobian(pivot_mm - self.pivot_mm), np.eye(6)[3:]])
        return replace(self, covariance=carried @ self.covariance @ carried.T, pivot_mm=pivot_mm)

    def since(self, earlier: "Motion") -> "Motion":
        """What is left of this motion after an earlier one of the same body, in the frame where that has ended.

        The two errors are taken as independent, which overstates any part of them that is the baseline's.
        """
        to_start = earlier.followup_from_baseline
        turn = _on_shift_and_turn(to_start.rotation, to_start.rotation)
        covariance = turn @ (self.covariance + earlier.about(self.pivot_mm).covariance) @ turn.T
        return Motion(self.followup_from_baseline @ to_start.inverse(), covariance, to_start.apply(self.pivot_mm))

    def with_unseen_spin(self, symmetry: Symmetry, sd_deg: float) -> "Motion":
        """The motion of a round part as a reference, whose assumed spin is only this certain."""
        at_axis = self.about(symmetry.point_mm)
        spin = _on_shift_and_turn(np.zeros((3, 3)), np.radians(sd_deg) ** 2 * symmetry.axes.T @ symmetry.axes)
        return replace(at_axis, covariance=at_axis.covariance + spin)


@dataclass(frozen=True, eq=False)
class RelativeMotion:
    """Translations in mm and then rotations in degrees, their standard deviations, and every point's move.

    `measured` is false for a rotation that a round implant does not show. `extremes` need the points of an MTPM.
    """

    values: Floats
    sd: Floats
    measured: Mask
    displacements: Displacements
    extremes: Extremes | None


def relative_motion(
    implant: Motion, bone: Motion, frame: MigrationFrame, unseen: Floats | None = None
) -> RelativeMotion:
    """The implant's motion with the bone's taken out, read at the frame's points and along its axes.

    Any other body may stand for the bone. If that is round, `unseen` are the axes about which it is.
    """
    implant, bone = implant.about(frame.centre_mm), bone.about(frame.centre_mm)
    moved_from_baseline = bone.followup_from_baseline.inverse() @ implant.followup_from_baseline
    moved_from_baseline = frame.symmetry.least_motion(moved_from_baseline)
    turn = frame.anatomy_from_cage
    shift_mm = turn @ (moved_from_baseline.apply(frame.reference_mm) - frame.reference_mm)
    in_anatomy = Rigid(turn @ moved_from_baseline.rotation @ turn.T, shift_mm)
    values = np.concatenate([shift_mm, in_anatomy.angles_deg])

    round_axes = frame.symmetry.axes
    shown = _on_shift_and_turn(np.eye(3), np.eye(3) - round_axes.T @ round_axes)
    at_reference = np.vstack([motion_jacobian(frame.reference_mm - frame.centre_mm), np.eye(6)[3:]])
    read = _on_shift_and_turn(turn, turn) @ at_reference
    covariance = shown @ (implant.covariance + bone.covariance) @ shown
    sd = np.sqrt(np.abs(np.diagonal(read @ covariance @ read.T)))
    measured = np.ones(6, dtype=bool)
    for axes in (round_axes, *([] if unseen is None else [unseen])):
        measured[3 + np.argsort(-lengths(turn @ axes.T))[: len(axes)]] = False
    displacements = Displacements(moved_from_baseline, covariance, frame.centre_mm, frame.limb_from_cage)
    return RelativeMotion(
        values=values * _LEFT_SIGNS if frame.side == "left" else values,
        sd=np.concatenate([sd[:3], np.degrees(sd[3:])]),
        measured=measured,
        displacements=displacements,
        extremes=displacements.extremes(frame.points_mm) if len(frame.points_mm) else None,
    )


def _on_shift_and_turn(on_shift: Floats, on_turn: Floats) -> Floats:
    """The 6x6 matrix with these two blocks on its diagonal."""
    matrix = np.zeros((6, 6))
    matrix[:3, :3], matrix[3:, 3:] = on_shift, on_turn
    return matrix
