"""The pose of one implant or body against another, frame by frame; for a knee's components, in clinical terms too."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.spatial.transform import Rotation

from rsa.core.arrays import Floats, lengths, rms
from rsa.core.axes import Side
from rsa.core.body_name import bone_of
from rsa.core.codes import Code
from rsa.core.findings import Finding, MeasurementError, Severity, Status
from rsa.geometry.rigid import Rigid, small_motion
from rsa.motion.joints.kinematics import Knee
from rsa.motion.joints.separation import separation_of
from rsa.pipeline.sequence.records import StepCache, numbers_of
from rsa.pipeline.sequence.results import FrameMotion, FramePose
from rsa.shapes.shape import Shape
from rsa.tracking.records import BeadBody

PLACE = ("x_mm", "y_mm", "z_mm", "rx_deg", "ry_deg", "rz_deg")
CHANGE = ("shift_x_mm", "shift_y_mm", "shift_z_mm", "turn_x_deg", "turn_y_deg", "turn_z_deg")

_MIRRORED = ("x_mm", "ry_deg", "rz_deg", "shift_x_mm", "turn_y_deg", "turn_z_deg")
_AS_IF_RIGHT = Finding(
    Code.SIDE_UNKNOWN,
    Severity.INFO,
    "No side is known, so motions read as for a right limb or a spine. For a left limb, give --side.",
)
_ONE_ANATOMICAL = "Only one of '{}' and '{}' has anatomical axes, so their angles are not those between the bones."
_NO_SIDE = "The side is not known, so of the knee's measures only flexion is given. Give it with --side."


def shows_its_turn(model: Shape) -> bool:
    """Whether the images show a turn about every axis. They do of an elementary stem, whose head is off its shaft."""
    return not len(model.symmetry.axes)


def place_of(model: Shape, pose: Rigid) -> dict[str, float]:
    """The model's centre and its angles, by `PLACE`. A round model has no angles, since its spin is unseen."""
    angles_deg = pose.angles_deg.tolist() if shows_its_turn(model) else []
    return dict(zip(PLACE, [*pose.apply(model.centre_mm).tolist(), *angles_deg], strict=False))


def relative_motions(
    rows: Sequence[FramePose],
    models: Mapping[str, Shape],
    kinds: Mapping[str, str],
    side: Side | None,
    bodies: Mapping[str, BeadBody],
    relative_to: Sequence[str],
    remember: StepCache | None = None,
) -> tuple[list[FrameMotion], list[Finding]]:
    """Each motion against its references, which are `relative_to` or else the usual ones; and notes of gaps."""
    shapes = {**models, **{name: body.shape for name, body in bodies.items()}}
    rows_of = {name: [row for row in rows if row.implant == name] for name in shapes}
    references, notes = _known(relative_to, shapes)
    chosen = [(name, fixed) for fixed in references for name in shapes if name != fixed]
    motions = list[FrameMotion]()
    hips = _heads_in_cups(models, kinds)
    for name, fixed in dict.fromkeys([*(chosen or _usual_pairs(models, kinds, bodies, rows_of)), *hips]):
        pairs, knee = list(zip(rows_of[name], rows_of[fixed], strict=True)), None
        if (kinds.get(name), kinds.get(fixed)) == ("femoral", "tibial") and (typical := _typical(pairs)):
            try:
                knee = Knee(models[name], models[fixed], typical, side)
                notes += [] if side else [Finding(Code.NO_KNEE_MOTION, Severity.INFO, _NO_SIDE, name)]
            except MeasurementError as error:
                notes.append(Finding(Code.NO_KNEE_MOTION, Severity.INFO, error.message, name))
        is_anatomical = fixed in bodies and bodies[fixed].is_anatomical
        notes += [_AS_IF_RIGHT] if is_anatomical and not side and _AS_IF_RIGHT not in notes else []
        if name in bodies and fixed in bodies and bodies[name].is_anatomical != is_anatomical:
            notes.append(Finding(Code.AXES_UNUSED, Severity.INFO, _ONE_ANATOMICAL.format(name, fixed), name))
        joint = _Joint(
            shapes[name],
            shapes[fixed],
            knee,
            is_anatomical and side == "left",
            is_hip=(name, fixed) in hips,
            remember=remember,
        )
        has_beads = name in bodies or fixed in bodies
        motions += joint.motions_since_start(pairs) if has_beads else [joint.motion(*pair) for pair in pairs]
    return sorted(motions, key=lambda row: row.frame), notes


def _known(names: Sequence[str], shapes: Mapping[str, Shape]) -> tuple[list[str], list[Finding]]:
    """Those of these names that can be references, in any letter case, and a warning for each of the others."""
    possible = {name.casefold(): name for name, shape in shapes.items() if shows_its_turn(shape)}
    message = "No motion is given against '{}', since only these can be a reference: {}."
    unknown = [message.format(n, ", ".join(possible.values()) or "none") for n in names if n.casefold() not in possible]
    known = dict.fromkeys(possible[name.casefold()] for name in names if name.casefold() in possible)
    return list(known), [Finding(Code.NO_SUCH_BODY, Severity.WARNING, text) for text in unknown]


def _usual_pairs(
    models: Mapping[str, Shape],
    kinds: Mapping[str, str],
    bodies: Mapping[str, BeadBody],
    rows_of: Mapping[str, Sequence[FramePose]],
) -> list[tuple[str, str]]:
    """What moves against what, if the user has not said.

    The models move against a tibial component, or else the first that is not round. An implant moves against its own
    bone, or else against the same body as the bones: the one that moves least, of those with anatomical axes if any.
    """
    not_round = [name for name, model in models.items() if shows_its_turn(model)]
    fixed = next((name for name in not_round if kinds[name] == "tibial"), not_round[0] if not_round else None)
    pairs = [(name, fixed) for name in models if fixed and name != fixed]
    if not bodies:
        return pairs
    in_bone = {name: bone for name in (*models, *bodies) if (bone := str(bone_of(name))) in bodies}
    bones = [name for name in bodies if name not in in_bone]
    stillest = min(bones, key=lambda name: (not bodies[name].is_anatomical, _travel_mm(bodies[name], rows_of[name])))
    return pairs + [(name, in_bone.get(name, stillest)) for name in (*models, *bodies) if name != stillest]


def _heads_in_cups(models: Mapping[str, Shape], kinds: Mapping[str, str]) -> list[tuple[str, str]]:
    """Each head with each cup. An elementary stem has a head, and a stem's mesh has none that could be relied on."""
    heads = [name for name, model in models.items() if kinds[name] == "head" or model.kind == "stem"]
    return [(head, cup) for head in heads for cup in models if kinds[cup] == "cup"]


def _travel_mm(body: BeadBody, rows: Sequence[FramePose]) -> float:
    """The RMS distance of a body's beads from their mean places. One that is often lost makes a poor reference."""
    paths_mm = np.array([row.cage_from_model.apply(body.places_mm) for row in rows if row.cage_from_model])
    return rms(lengths(paths_mm - paths_mm.mean(0))) if len(paths_mm) > len(rows) / 2 else 1e6 - len(paths_mm)


def _turn_deg(motion: Rigid) -> Floats:
    """A rotation vector. Unlike angles, it has no leap at a quarter turn about a bone's long axis."""
    turn_deg: Floats = Rotation.from_matrix(motion.rotation).as_rotvec(degrees=True)
    return turn_deg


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
    is_mirrored: bool = False  # in a left limb's anatomical axes
    start: Rigid | None = None  # `fixed_from_moving` in the frame from which the shift and the turn count
    is_hip: bool = False  # a head that moves in its cup
    remember: StepCache | None = None

    def motions_since_start(self, pairs: Sequence[tuple[FramePose, ...]]) -> list[FrameMotion]:
        """Every frame's motion, with the `CHANGE` since the first frame of the best status."""
        first = min(pairs, key=lambda pair: max(list(Status).index(row.status) for row in pair))
        joint = replace(self, start=_between(*(row.cage_from_model for row in first)))
        start, motions = joint.motion(*first), []
        for motion in (joint.motion(*pair) for pair in pairs):
            # The errors of the two frames count as independent, and the first has no change by definition.
            is_later = motion.frame != start.frame
            of_change = {n: math.hypot(sd, start.sds[n]) * is_later for n, sd in motion.sds.items() if n in CHANGE}
            doubts = (*motion.findings, *start.findings) if motion.measures else motion.findings
            motions.append(replace(motion, findings=tuple(dict.fromkeys(doubts)), sds={**motion.sds, **of_change}))
        return motions

    def motion(self, moving: FramePose, fixed: FramePose) -> FrameMotion:
        """The motion in one frame. A knee's lowest points are slow to find, so they are kept for the next run."""
        names = moving.frame, moving.implant, fixed.implant
        doubts = tuple(dict.fromkeys(f for f in moving.findings + fixed.findings if f.severity is not Severity.INFO))
        if not (moving.cage_from_model and fixed.cage_from_model):
            return FrameMotion(*names, doubts)
        work = partial(self._with_sds, moving, fixed)
        if self.knee and self.remember:
            poses = [
                (numbers_of(row.cage_from_model), row.covariance.tolist())
                for row in (moving, fixed)
                if row.cage_from_model and row.covariance is not None
            ]
            measures, sds = self.remember(("knee", *names, self.knee.setup, poses), tuple[dict[str, float], ...], work)
        else:
            measures, sds = work()
        smooth = _between(moving.smooth_cage_from_model, fixed.smooth_cage_from_model)
        return FrameMotion(*names, doubts, measures, sds, self._measures(smooth) if smooth else {})

    def _with_sds(self, moving: FramePose, fixed: FramePose) -> tuple[dict[str, float], ...]:
        """The measures of two poses, with standard deviations that are propagated by finite differences."""
        assert moving.cage_from_model and fixed.cage_from_model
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
        return measures, {name: variance**0.5 for name, variance in variances.items()}

    def _measures(self, fixed_from_moving: Rigid) -> dict[str, float]:
        """The columns of `motion.csv` at one relative pose."""
        # A round cup's spin is arbitrary, and so is every coordinate along its axes.
        measures = place_of(self.moving, fixed_from_moving) if shows_its_turn(self.fixed) else {}
        if self.is_hip:
            measures |= separation_of(self.moving, self.fixed, fixed_from_moving)
        if self.start:
            shift_mm = fixed_from_moving.apply(self.moving.centre_mm) - self.start.apply(self.moving.centre_mm)
            turn_deg = _turn_deg(fixed_from_moving @ self.start.inverse()) if shows_its_turn(self.moving) else ()
            measures |= dict(zip(CHANGE, map(float, (*shift_mm, *turn_deg)), strict=False))
        if self.is_mirrored:
            measures |= {name: -measures[name] for name in _MIRRORED if name in measures}
        return measures | (self.knee.measures(fixed_from_moving) if self.knee else {})
