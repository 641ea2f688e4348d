"""Each implant's pose against one of them, frame by frame; for a knee, in clinical terms too."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from rsa.core.axes import Side
from rsa.core.codes import Code
from rsa.core.findings import Finding, MeasurementError, Severity, Status
from rsa.geometry.rigid import Rigid, small_motion
from rsa.motion.joints.kinematics import Knee
from rsa.pipeline.sequence.results import FrameMotion, FramePose
from rsa.shapes.shape import Shape

PLACE = ("x_mm", "y_mm", "z_mm", "rx_deg", "ry_deg", "rz_deg")

_NO_SIDE = "The side is not known, so of the knee's measures only flexion is given. Give it with --side."


def place_of(model: Shape, pose: Rigid) -> dict[str, float]:
    """The model's centre and its angles, by `PLACE`. A round model has no angles, since its spin is unseen."""
    angles_deg = pose.angles_deg.tolist() if model.has_own_axes else []
    return dict(zip(PLACE, [*pose.apply(model.centre_mm).tolist(), *angles_deg], strict=False))


def relative_motions(
    rows: Sequence[FramePose], models: Mapping[str, Shape], kinds: Mapping[str, str], side: Side | None
) -> tuple[list[FrameMotion], list[Finding]]:
    """Each implant's motion against a tibial component, or else the first that is not round; and notes of gaps."""
    not_round = [name for name, model in models.items() if model.has_own_axes]
    if not not_round:
        return [], []
    fixed = next((name for name in not_round if kinds[name] == "tibial"), not_round[0])
    rows_of = {name: [row for row in rows if row.implant == name] for name in models}
    motions, notes = list[FrameMotion](), []
    for name in [name for name in models if name != fixed]:
        pairs, knee = list(zip(rows_of[name], rows_of[fixed], strict=True)), None
        if (kinds[name], kinds[fixed]) == ("femoral", "tibial") and (typical := _typical(pairs)):
            try:
                knee = Knee(models[name], models[fixed], typical, side)
                notes += [] if side else [Finding(Code.NO_KNEE_MOTION, Severity.INFO, _NO_SIDE, name)]
            except MeasurementError as error:
                notes.append(Finding(Code.NO_KNEE_MOTION, Severity.INFO, error.message, name))
        joint = _Joint(models[name], models[fixed], knee)
        motions += [joint.motion(*pair) for pair in pairs]
    return sorted(motions, key=lambda row: row.frame), notes


def _typical(pairs: Sequence[tuple[FramePose, ...]]) -> Rigid | None:
    """`fixed_from_moving` in the frame that is most to be trusted."""
    moving, fixed = max(pairs, key=lambda pair: min((row.status is Status.OK) + (row.support or -1) for row in pair))
    return _between(moving.cage_from_model, fixed.cage_from_model)


def _between(cage_from_moving: Rigid | None, cage_from_fixed: Rigid | None) -> Rigid | None:
    """`fixed_from_moving`, or None if either has no pose."""
    return cage_from_fixed.inverse() @ cage_from_moving if cage_from_moving and cage_from_fixed else None


@dataclass(frozen=True, eq=False)
class _Joint:
    """One model that moves against another, and the knee's measures if they are a knee's components."""

    moving: Shape
    fixed: Shape
    knee: Knee | None

    def motion(self, moving: FramePose, fixed: FramePose) -> FrameMotion:
        """The motion in one frame, with standard deviations that are propagated by finite differences."""
        names = moving.frame, moving.implant, fixed.implant
        doubts = tuple(dict.fromkeys(f for f in moving.findings + fixed.findings if f.severity is not Severity.INFO))
        if not (moving.cage_from_model and fixed.cage_from_model):
            return FrameMotion(*names, doubts)
        fixed_from_cage, cage_from_moving = fixed.cage_from_model.inverse(), moving.cage_from_model
        measures = self._measures(fixed_from_cage @ cage_from_moving)
        # Each pose errs by one standard deviation along each of its principal axes. Only their difference matters.
        variances = dict.fromkeys(measures, 0.0)
        for row, model in ((moving, self.moving), (fixed, self.fixed)):
            assert row.covariance is not None and row.cage_from_model
            sizes, axes = np.linalg.eigh(row.covariance)
            for step in (axes * np.sqrt(sizes.clip(0))).T:
                error = small_motion(step, row.cage_from_model.apply(model.centre_mm))
                moved = self._measures(fixed_from_cage @ error @ cage_from_moving)
                for name in variances.keys() & moved.keys():
                    change = moved[name] - measures[name]
                    variances[name] += ((change + 180) % 360 - 180 if name.endswith("_deg") else change) ** 2
        smooth = _between(moving.smooth_cage_from_model, fixed.smooth_cage_from_model)
        sds = {name: variance**0.5 for name, variance in variances.items()}
        return FrameMotion(*names, doubts, measures, sds, self._measures(smooth) if smooth else {})

    def _measures(self, fixed_from_moving: Rigid) -> dict[str, float]:
        """The columns of `motion.csv` at one relative pose."""
        return place_of(self.moving, fixed_from_moving) | (self.knee.measures(fixed_from_moving) if self.knee else {})
