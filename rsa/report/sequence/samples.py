"""A track's numbers frame by frame, as its page shows them in both its tables and its charts."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from rsa.core.arrays import Floats
from rsa.core.findings import Status
from rsa.geometry.rigid import Rigid
from rsa.motion.joints.separation import SEPARATION
from rsa.pipeline.sequence.results import FramePose, Track, shapes_of
from rsa.pipeline.sequence.steps import PoseMetric
from rsa.tracking.records import BeadPath

CENTRE = tuple(f"{axis}_mm" for axis in "xyz")
ANGLES = tuple(f"r{axis}_deg" for axis in "xyz")
SHIFT = tuple(f"shift_{axis}_mm" for axis in "xyz")
TURN = tuple(f"turn_{axis}_deg" for axis in "xyz")
SEPARATION_WORDS = dict(zip(SEPARATION, ("in all", "out of the cup", "across the cup"), strict=True))


@dataclass(frozen=True)
class Sample:
    """One frame's measures by their names, with their standard deviations and their smoothed values."""

    frame: int
    status: Status
    values: Mapping[str, float] = field(default_factory=dict)
    sds: Mapping[str, float] = field(default_factory=dict)
    smooth: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class JointSamples:
    """An implant against its reference in every frame, by the columns of `motion.csv`.

    `origin` is the frame from which its `SHIFT` and `TURN` count, if it has those. Its `CENTRE` and `ANGLES` then add
    nothing to them, and `shows_place` is false, unless the reference has anatomical axes.
    """

    implant: str
    reference: str
    samples: Sequence[Sample]
    origin: int | None
    shows_place: bool

    @property
    def is_knee(self) -> bool:
        return any("flexion_deg" in sample.values for sample in self.samples)


@dataclass(frozen=True)
class ImplantSamples:
    """A model's, body's or bead's `CENTRE` in every frame, and its `SHIFT` and `TURN` since the frame `origin`."""

    implant: str
    origin: int
    samples: Sequence[Sample]


def joint_samples(track: Track) -> list[JointSamples]:
    """Return the motion of each model or body against each of its references."""
    joints = []
    for implant, reference in dict.fromkeys((row.implant, row.relative_to) for row in track.motions):
        rows = [row for row in track.motions if (row.implant, row.relative_to) == (implant, reference)]
        samples = [Sample(row.frame, row.status, row.measures, row.sds, row.smooth_measures) for row in rows]
        first = min(samples, key=lambda sample: list(Status).index(sample.status))
        origin = first.frame if SHIFT[0] in first.values else None
        is_anatomical = reference in track.bodies and track.bodies[reference].is_anatomical
        joints.append(JointSamples(implant, reference, samples, origin, origin is None or is_anatomical))
    return joints


def implant_samples(track: Track) -> list[ImplantSamples]:
    """Return each model's and body's motion since the first of its frames with the best status."""
    implants = []
    for name, model in shapes_of(track).items():
        rows = [row for row in track.poses if row.implant == name]
        origin = min(rows, key=lambda row: list(Status).index(row.status))
        metric = PoseMetric(model, track.cameras)
        # Beads have names, so a body's turn is known however regularly they lie.
        has_turn = name in track.bodies or not len(model.symmetry.axes)
        implants.append(ImplantSamples(name, origin.frame, [_sample(row, origin, metric, has_turn) for row in rows]))
    return implants


def bead_samples(bead: BeadPath) -> ImplantSamples:
    """Return a bead's place, and its shift since the first of its frames with the best status."""
    statuses = [bead.status(index + 1) for index in range(len(bead.positions_mm))]
    origin = min(range(len(statuses)), key=lambda index: list(Status).index(statuses[index]))
    values = np.hstack([bead.positions_mm, bead.positions_mm - bead.positions_mm[origin]])
    sds = np.hstack([bead.sds_mm, np.hypot(bead.sds_mm, bead.sds_mm[origin])])
    sds[origin, 3:] = np.nan  # its shift is zero by definition

    def named(numbers: Floats) -> dict[str, float]:
        return {name: x for name, x in zip((*CENTRE, *SHIFT), numbers.tolist(), strict=True) if math.isfinite(x)}

    samples = [Sample(index + 1, one, named(values[index]), named(sds[index])) for index, one in enumerate(statuses)]
    return ImplantSamples(bead.name, origin + 1, samples)


def _sample(row: FramePose, origin: FramePose, metric: PoseMetric, has_turn: bool) -> Sample:
    """Return one pose as a sample. The errors of the pose and of the origin's count as independent."""
    if not (row.cage_from_model and origin.cage_from_model):
        return Sample(row.frame, row.status)
    first = origin.cage_from_model

    def named(step: Floats) -> dict[str, float]:
        """Name a step's shifts and turns. A symmetric model has only shifts."""
        turns_deg = np.degrees(step[3:]).tolist() if has_turn else []
        return dict(zip((*SHIFT, *TURN), [*step[:3].tolist(), *turns_deg], strict=False))

    def since(pose: Rigid | None) -> dict[str, float]:
        return named(metric.step(first, pose)) if pose else {}

    centre_mm = row.cage_from_model.apply(metric.model.centre_mm)
    values = dict(zip(CENTRE, centre_mm.tolist(), strict=True)) | since(row.cage_from_model)
    sds = {}
    if row.covariance is not None and origin.covariance is not None:
        variances, origin_variances = (np.diagonal(one).clip(0) for one in (row.covariance, origin.covariance))
        sds = dict(zip(CENTRE, np.sqrt(variances[:3]).tolist(), strict=True))
        if row is not origin:  # whose motion is zero by definition
            sds |= named(np.sqrt(variances + origin_variances))
    return Sample(row.frame, row.status, values, sds, since(row.smooth_cage_from_model))
