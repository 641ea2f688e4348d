"""A track's numbers frame by frame, as its page shows them in both its tables and its charts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from rsa.core.arrays import Floats
from rsa.core.findings import Status
from rsa.geometry.rigid import Rigid
from rsa.pipeline.sequence.results import FramePose, Track
from rsa.pipeline.sequence.steps import PoseMetric

CENTRE = tuple(f"{axis}_mm" for axis in "xyz")
ANGLES = tuple(f"r{axis}_deg" for axis in "xyz")
SHIFT = tuple(f"shift_{axis}_mm" for axis in "xyz")
TURN = tuple(f"turn_{axis}_deg" for axis in "xyz")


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
    """An implant against its reference in every frame, by the columns of `motion.csv`."""

    implant: str
    reference: str
    samples: Sequence[Sample]

    @property
    def is_knee(self) -> bool:
        return any("flexion_deg" in sample.values for sample in self.samples)


@dataclass(frozen=True)
class ImplantSamples:
    """An implant's `CENTRE` in every frame, and its `SHIFT` and `TURN` since the frame `origin`."""

    implant: str
    origin: int
    samples: Sequence[Sample]


def joint_samples(track: Track) -> list[JointSamples]:
    """Return the motion of each implant that has a reference."""
    joints = []
    for implant, reference in dict.fromkeys((row.implant, row.relative_to) for row in track.motions):
        rows = [row for row in track.motions if row.implant == implant]
        samples = [Sample(row.frame, row.status, row.measures, row.sds, row.smooth_measures) for row in rows]
        joints.append(JointSamples(implant, reference, samples))
    return joints


def implant_samples(track: Track) -> list[ImplantSamples]:
    """Return each implant's motion since the first of its frames with the best status."""
    implants = []
    for name, model in track.models.items():
        rows = [row for row in track.poses if row.implant == name]
        origin = min(rows, key=lambda row: list(Status).index(row.status))
        metric = PoseMetric(model, track.cameras)
        implants.append(ImplantSamples(name, origin.frame, [_sample(row, origin, metric) for row in rows]))
    return implants


def _sample(row: FramePose, origin: FramePose, metric: PoseMetric) -> Sample:
    """Return one pose as a sample. The errors of the pose and of the origin's count as independent."""
    if not (row.cage_from_model and origin.cage_from_model):
        return Sample(row.frame, row.status)
    first = origin.cage_from_model

    def named(step: Floats) -> dict[str, float]:
        """Name a step's shifts and turns. A symmetric model has only shifts."""
        turns_deg = [] if len(metric.model.symmetry.axes) else np.degrees(step[3:]).tolist()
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
