"""The beads of a sequence, and the bodies that they mark, as rows beside those of the models."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from rsa.core.arrays import Floats
from rsa.core.codes import Code
from rsa.core.findings import Finding, MeasurementError, Severity, Status, has_code, status_of
from rsa.core.settings import Settings
from rsa.geometry.camera import is_beyond_grids
from rsa.geometry.rigid import Rigid, condition_number
from rsa.pipeline.sequence.results import FramePose
from rsa.shapes.shape import Shape
from rsa.tracking.axes import BodyAxes, own_from_anatomical
from rsa.tracking.body_fit import BodyFit
from rsa.tracking.doubts import BEAD_BEYOND_GRID, bending_doubts, stereo_doubts, unsure_pairs
from rsa.tracking.following import BeadHints, Followed, follow_beads
from rsa.tracking.paths import FrameFindings, bead_paths, distances_mm, precision_mm
from rsa.tracking.records import BeadBody, BeadPath, BeadShape
from rsa.tracking.rigid_paths import Poses
from rsa.tracking.spots import SpotTable
from rsa.tracking.stereo import Stereo

NO_BEADS = Finding(
    Code.BEADS_NOT_FOUND,
    Severity.ERROR,
    "No bead could be followed in both views for three frames in a row. Check that the views and their cameras are in "
    "the same order, and that both views start together. To follow an implant, give its model.",
)

_LOST = "Too few of the body's beads can be seen in this frame."
_BENT = "The body's beads do not keep their places in this frame. Check the pictures."
_IMPRECISE = "The pose is imprecise, since few of the body's beads are seen in both views."
_IN_LINE = "The body's beads lie nearly on one line, so its turn about that line is imprecise."


@dataclass(frozen=True, eq=False)
class BeadResults:
    """The `poses` of each body, frame by frame. The `findings` are those of the whole sequence."""

    paths: Sequence[BeadPath] = ()
    bodies: Mapping[str, BeadBody] = field(default_factory=dict)
    poses: Mapping[str, list[FramePose]] = field(default_factory=dict)
    findings: Sequence[Finding] = ()


def centre_poses(model: Shape, rows: Sequence[FramePose]) -> Poses:
    """An implant's `ok` poses, with the origin at its centre."""
    poses = Poses(np.full((len(rows), 3, 3), np.nan), np.full((len(rows), 3), np.nan))
    for frame, row in enumerate(rows):
        if (pose := row.cage_from_model) and row.status is Status.OK and model.has_own_axes:
            poses.rotations[frame], poses.translations_mm[frame] = pose.rotation, pose.apply(model.centre_mm)
    return poses


def bead_results(
    spots: SpotTable,
    stereo: Stereo,
    moments: Floats,
    of_frames: FrameFindings,
    hints: BeadHints,
    implants: Mapping[str, Poses],
    settings: Settings,
) -> BeadResults | None:
    """Follow the beads, if there are any. `of_frames` has what is already known against each frame."""
    followed = follow_beads(spots, stereo, moments, hints, implants)
    if followed is None:
        return None
    points_px = followed.shadows[..., :2]
    between_mm = {
        name: distances_mm(followed.shadows[own], followed.fits[name], stereo) for name, own in followed.members.items()
    }
    mislabelled = {one.implant for one in followed.findings if one.code == Code.LABEL_CONFLICT}
    rigid_mm = {name: own_mm for name, own_mm in between_mm.items() if name not in mislabelled}
    doubts = stereo_doubts(points_px, stereo, moments) or bending_doubts(rigid_mm, stereo)
    doubts = [doubt for doubt in doubts if not all(has_code(own, Code(doubt.code)) for own in of_frames)]  # said once
    of_frames = [(*own, *doubts) for own in of_frames]
    of_beads = unsure_pairs(points_px, stereo, followed.names)
    notes = [
        *doubts,
        *followed.findings,
        *(_no_such_body(name, followed) for name in hints.axes if name not in followed.fits),
    ]
    bodies, poses, of_bodies = {}, {}, {}
    for name, own in followed.members.items():
        names = [followed.names[bead] for bead in own]
        precision = precision_mm(between_mm[name])
        # The beads' own doubts come from the fit about their middle, wherever the user puts the origin.
        of_bodies[name] = _frame_doubts(name, followed.fits[name], precision, settings)
        fit, axes, unused = _with_axes(name, followed.fits[name], names, hints.axes.get(name), of_bodies[name])
        for frame in np.flatnonzero(is_beyond_grids(stereo.cameras, points_px[own]).any(0)):
            of_bodies[name][frame] += (BEAD_BEYOND_GRID,)
        condition = condition_number(fit.places_mm)
        is_anatomical = name in hints.axes and not unused
        shape = BeadShape.of(fit.places_mm)
        bodies[name] = BeadBody(tuple(names), fit.places_mm, shape, axes, precision, condition, is_anatomical)
        notes += unused
        shared = [*unused, *(of_beads[bead] for bead in own.tolist() if bead in of_beads)][:2]
        shared += [one for one in followed.findings if one.implant in (None, name) and one.severity is Severity.WARNING]
        poses[name] = [
            _row(frame, name, fit, (*of_frames[frame], *of_bodies[name][frame], *shared))
            for frame in range(spots.frames)
        ]
    paths = bead_paths(followed, stereo, moments, of_bodies, of_frames, of_beads)
    return BeadResults(paths, bodies, poses, [*notes, *_without_body(paths)])


def _without_body(paths: Sequence[BeadPath]) -> list[Finding]:
    """Name the beads that are in no body."""
    message = (
        "These beads keep their distances from no body, and give no pose: {}. If they are a bone's, one may be loose. "
        "Label them to see in which frames."
    )
    alone = [path.name for path in paths if not path.body]
    return [Finding(Code.LOOSE_BEAD, Severity.INFO, message.format(", ".join(alone)))] if alone else []


def _frame_doubts(name: str, fit: BodyFit, precision: float, settings: Settings) -> list[tuple[Finding, ...]]:
    """What a body's own fit has against each frame."""
    sds = np.sqrt(np.diagonal(fit.covariances, axis1=1, axis2=2))
    is_imprecise = (sds[:, :3].max(1) > settings.max_sd_mm) | (np.degrees(sds[:, 3:].max(1)) > settings.max_sd_deg)
    is_in_line = condition_number(fit.places_mm) > settings.max_condition_number
    lost, bent = (
        Finding(Code.TOO_FEW_BEADS, Severity.ERROR, _LOST, name),
        Finding(Code.MEAN_ERROR, Severity.WARNING, _BENT, name),
    )
    imprecise = Finding(Code.IMPRECISE, Severity.WARNING, _IN_LINE if is_in_line else _IMPRECISE, name)
    is_bent = fit.is_bent | (precision > settings.max_mean_error_mm)
    states = zip(fit.poses.is_known.tolist(), is_bent.tolist(), is_imprecise.tolist(), strict=True)
    return [(bent,) * bends + (imprecise,) * wavers if is_known else (lost,) for is_known, bends, wavers in states]


def _with_axes(
    name: str, fit: BodyFit, beads: Sequence[str], axes: BodyAxes | None, doubts: FrameFindings
) -> tuple[BodyFit, str, list[Finding]]:
    """The fit in the body's anatomical axes, or else in the cage's at its first sound frame; and those in words."""
    unused = []
    if axes:
        places_mm = dict(zip(beads, fit.places_mm, strict=True))
        pose = None if doubts[axes.frame - 1] else _pose(fit, axes.frame - 1)
        try:
            words = "anatomical, from three points" if axes.landmarks else "those of the table's bead coordinates"
            return fit.in_frame(own_from_anatomical(axes, places_mm, pose)), words, []
        except MeasurementError as error:
            unused.append(Finding(error.code, Severity.WARNING, error.message, name))
    first = min(range(len(doubts)), key=lambda frame: list(Status).index(status_of(doubts[frame])))
    pose = _pose(fit, first) or Rigid.from_motion()
    words = f"those of the cameras in frame {first + 1}, from the middle of the beads"
    return fit.in_frame(Rigid(pose.rotation.T, fit.places_mm.mean(0))), words, unused


def _pose(fit: BodyFit, frame: int) -> Rigid | None:
    translation_mm = fit.poses.translations_mm[frame]
    return Rigid(fit.poses.rotations[frame], translation_mm) if np.isfinite(translation_mm[0]) else None


def _row(frame: int, name: str, fit: BodyFit, findings: tuple[Finding, ...]) -> FramePose:
    if status_of(findings) is Status.FAILED:
        return FramePose(frame + 1, name, tuple(one for one in findings if one.severity is Severity.ERROR)[:1])
    return FramePose(frame + 1, name, findings, _pose(fit, frame), fit.covariances[frame])


def _no_such_body(name: str, followed: Followed) -> Finding:
    message = (
        f"The anatomical axes of '{name}' are not used, since no body of beads has that name, or clearly has the beads "
        f"in the table. The bodies are: {', '.join(followed.fits) or 'none'}."
    )
    return Finding(Code.AXES_UNUSED, Severity.WARNING, message)
