"""One sequence, from its frames to the poses and motions."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from rsa.core.findings import Finding, Severity, Status, status_of
from rsa.geometry.rigid import Rigid
from rsa.motion.relative import Side
from rsa.pipeline.inputs import Inputs
from rsa.pipeline.sequence.fitting import FrameFitter
from rsa.pipeline.sequence.following import Sighting, follow
from rsa.pipeline.sequence.opening import ReadFrame, best_opening
from rsa.pipeline.sequence.records import Opening, Remember, pose_of
from rsa.pipeline.sequence.relative import relative_motions
from rsa.pipeline.sequence.results import FramePose, Track
from rsa.pipeline.sequence.settling import settled
from rsa.pipeline.sequence.smoothing import smoothed
from rsa.pipeline.sequence.steps import Ruler, jumps
from rsa.shapes.catalogue import Catalogue
from rsa.shapes.shape import Shape

_UNVERIFIED = "Neither the frames around this one nor a search confirm its pose. Check the overlay."
_JUMP = "The pose jumps here. Check the overlay, and that no frame is missing or out of order."
_ONE_VIEW = "One view gives depth only by the implant's size. Heed the standard deviations in the tables."
_ROUND = "The model is round, so its turn about its own axis cannot be seen. Its matrix holds an arbitrary one."


def track_sequence(
    inputs: Inputs,
    read: ReadFrame,
    frames: int,
    readable: int,
    side: Side | None,
    window: int | None,
    remember: Remember,
    advance: Callable[[], None],
) -> tuple[Track, Opening]:
    """`inputs` are those of the frame `readable`, and `window` smooths. `advance` is called twice for each frame."""
    with threadpool_limits(1):
        opening = best_opening(inputs, read, frames, readable, remember)
        models = {name: _chosen(model, opening.files.get(name)) for name, model in inputs.models.items()}
        cameras = tuple(viewing.camera for viewing in opening.viewings)
        if cameras:
            rulers = {name: Ruler(model, cameras) for name, model in models.items()}
            fitter = FrameFitter(models, opening.viewings, read, inputs.settings, remember)
            seen = follow(fitter, rulers, frames, opening.frame, opening.candidates, advance)
            chosen = {n: settled({f: one.candidates for f, one in seen[n].items()}, rulers[n]) for n in models}
            rows = []
            for frame in range(frames):
                rows += [_row(frame, name, fitter, seen, chosen, opening) for name in models]
                advance()
            for start, ruler in enumerate(rulers.values()):
                rows[start :: len(models)] = _in_time(rows[start :: len(models)], ruler, window)
        else:
            rows = [FramePose(frame + 1, name, _shared(opening, name)) for frame in range(frames) for name in models]
        motions, notes = relative_motions(rows, models, inputs.kinds, side)
    notes += [Finding("round-implant", Severity.INFO, _ROUND, n) for n in models if len(models[n].symmetry.axes)]
    notes += [Finding("single-view", Severity.INFO, _ONE_VIEW)] * (len(cameras) == 1)
    return Track(tuple(rows), tuple(motions), (*opening.findings, *notes), models, cameras), opening


def _chosen(model: Shape | Catalogue, file: str | None) -> Shape:
    return model.meshes[file or model.middle_file] if isinstance(model, Catalogue) else model


def _shared(opening: Opening, name: str) -> tuple[Finding, ...]:
    own = [found for found in opening.findings if found.implant in (None, name) and found.severity is not Severity.INFO]
    return tuple({found.code: found for found in own}.values())


def _row(
    frame: int,
    name: str,
    fitter: FrameFitter,
    seen: Mapping[str, Mapping[int, Sighting]],
    chosen: Mapping[str, Mapping[int, list[Rigid]]],
    opening: Opening,
) -> FramePose:
    placed = {n: chosen[n][frame][0] for n in seen if n != name and seen[n][frame].level is not None}
    fit = fitter.fitted(frame, name, chosen[name].get(frame, []), placed)
    findings = tuple(found for found in fit.findings if found.code != "single-view")  # said once, for all frames
    if seen[name][frame].level is None and status_of(findings) is Status.OK:
        findings += (Finding("pose-unverified", Severity.WARNING, _UNVERIFIED, name),)
    findings += tuple(found for found in _shared(opening, name) if all(found.code != own.code for own in findings))
    if fit.numbers is None or fit.covariance is None or status_of(findings) is Status.FAILED:
        return FramePose(frame + 1, name, findings)
    covariance = np.reshape(fit.covariance, (6, 6))
    return FramePose(frame + 1, name, findings, pose_of(fit.numbers), covariance, fit.support, fit.contour_rms_mm)


def _in_time(rows: list[FramePose], ruler: Ruler, window: int | None) -> list[FramePose]:
    """One implant's rows with their jumps marked, and smoothed. A pose that fits badly puts no neighbour in doubt."""
    poses = {row.frame: row.cage_from_model for row in rows if row.cage_from_model}
    fitting = [row for row in rows if status_of(f for f in row.findings if f.code != "pose-ambiguous") is Status.OK]
    jumped = jumps({row.frame: poses[row.frame] for row in fitting}, ruler)
    steady = {row.frame: poses[row.frame] for row in rows if row.status is Status.OK and row.frame not in jumped}
    smooth = smoothed(steady, jumped, ruler, window) if window else {}
    jump = (Finding("pose-jumps", Severity.WARNING, _JUMP, rows[0].implant),)
    return [
        replace(row, findings=row.findings + jump * (row.frame in jumped), smooth_cage_from_model=smooth.get(row.frame))
        for row in rows
    ]
