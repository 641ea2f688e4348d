"""One sequence, from its frames to the poses and motions."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from threadpoolctl import threadpool_limits

from rsa.core.axes import Side
from rsa.core.codes import Code
from rsa.core.findings import Finding, Severity, Status, status_of, without_code
from rsa.pipeline.inputs import Inputs
from rsa.pipeline.sequence.anchors import anchored, chosen_poses
from rsa.pipeline.sequence.bead_corrections import corrected_beads, pins_of
from rsa.pipeline.sequence.bead_spots import SpotFinder
from rsa.pipeline.sequence.beads import NO_BEADS, BeadResults, bead_results, centre_poses
from rsa.pipeline.sequence.corrections import FrameCorrection
from rsa.pipeline.sequence.fitting import FrameFitter
from rsa.pipeline.sequence.following import FollowedFrame, follow
from rsa.pipeline.sequence.key_frame import ReadFrame, best_key_frame
from rsa.pipeline.sequence.records import FrameFit, KeyFrame, StepCache, pose_of
from rsa.pipeline.sequence.relative import relative_motions, shows_its_turn
from rsa.pipeline.sequence.results import FramePose, Track
from rsa.pipeline.sequence.shapes import size_notes, sized_models
from rsa.pipeline.sequence.smoothing import smoothed
from rsa.pipeline.sequence.steps import PoseMetric, jumps
from rsa.pipeline.sequence.synchrony import Doubt, Series, series_of, synchrony_findings
from rsa.pipeline.sequence.timeline import Timeline
from rsa.pipeline.sequence.verdicts import Verdicts, with_corrections
from rsa.registration.diagnosis.distortion import distortion_findings
from rsa.registration.findings import one_per_code
from rsa.tracking.following import BeadHints
from rsa.tracking.paths import FrameFindings
from rsa.tracking.records import Pin
from rsa.tracking.rigid_paths import Poses

_UNVERIFIED = "Neither the frames around this one nor a search confirm its pose. Check the overlay."
_JUMP = "The pose jumps here. Check the overlay, and that no frame is missing or out of order."
_ONE_VIEW = "One view gives depth only by the implant's size. Heed the standard deviations in the tables."
_ROUND = "The model is round, so its turn about its own axis cannot be seen. Its matrix holds an arbitrary one."


@dataclass(frozen=True, eq=False)
class BeadChoices:
    """Whether to follow beads beside the models, what is known of them, and the references for all motions."""

    is_wanted: bool = True
    hints: BeadHints = field(default_factory=BeadHints)
    relative_to: Sequence[str] = ()


def track_sequence(
    inputs: Inputs,
    read: ReadFrame,
    timeline: Timeline,
    readable: int,
    side: Side | None,
    window: int | None,
    remember: StepCache,
    advance: Callable[[], None],
    bead_choices: BeadChoices,
    corrections: Sequence[FrameCorrection] = (),
) -> tuple[Track, KeyFrame]:
    """Follow and fit every model and bead in every frame. Gives the track, and the key frame that it began from.

    `inputs` are those of the frame `readable`, and `window` smooths. `advance` is called for each frame: twice if
    there are models, and once more if there are beads.
    """
    verdicts = Verdicts(corrections)
    frames, notes = range(len(timeline.moments)), [*timeline.notes, *verdicts.notes]
    with threadpool_limits(1):
        key_frame = best_key_frame(inputs, read, len(frames), readable, remember)
        of_folders = {name: inputs.catalogues[name].meshes[file] for name, file in key_frame.files.items()}
        models = {**inputs.models, **of_folders, **sized_models(inputs.models, key_frame)}
        cameras = tuple(setup.camera for setup in key_frame.view_setups)
        rows = {name: [FramePose(frame + 1, name, _shared(key_frame, name)) for frame in frames] for name in models}
        series: list[Series] = []
        if cameras and models:
            metrics = {name: PoseMetric(model, cameras) for name, model in models.items()}
            fitter = FrameFitter(models, key_frame.view_setups, read, inputs.settings, remember)
            seen = follow(fitter, metrics, timeline.moments, key_frame.frame, key_frame.candidates, advance)
            seen = {n: anchored(fitter, n, metrics[n], timeline.moments, seen[n], corrections) for n in seen}
            fits = _final_fits(fitter, seen, metrics, frames, advance)
            series = [part for name in models for part in _series(fits[name], metrics[name], timeline)]
        doubts = synchrony_findings(series, timeline) if cameras else []  # all models bear witness together
        if cameras and models and not inputs.cage:
            evidence = {name: [fit.distortion for fit in fits[name]] for name in models}
            doubts += [(finding, frames) for finding in distortion_findings(evidence)]
        notes += [finding for finding, concerned in doubts if len(concerned) in (0, len(frames))]
        for name in models if cameras else ():
            plain = [_row(frame, name, fits[name][frame], seen[name][frame], key_frame, doubts) for frame in frames]
            rows[name] = _in_time(plain, metrics[name], window, timeline, verdicts)
        beads = BeadResults()
        if len(cameras) == 2 and bead_choices.is_wanted:
            finder = SpotFinder(inputs, read, len(frames), remember)
            implants = {name: centre_poses(model, rows[name]) for name, model in models.items()}
            of_frames = [(*_shared(key_frame, ""), *_concerning(frame, doubts)) for frame in frames]
            beads, key_frame = _beads(
                finder, key_frame, timeline, of_frames, bead_choices.hints, implants, advance, corrections
            )
        for name, body in beads.bodies.items():
            rows[name] = _in_time(beads.poses[name], PoseMetric(body.shape, cameras), window, timeline, verdicts)
        times_s = timeline.times_s or (None,) * len(frames)
        poses = [replace(own[frame], time_s=times_s[frame]) for frame in frames for own in rows.values()]
        motions, unmeasured = relative_motions(
            poses, models, inputs.kinds, side, beads.bodies, bead_choices.relative_to, remember
        )
    notes += [*beads.findings, *unmeasured]
    notes += [Finding(Code.ROUND_IMPLANT, Severity.INFO, _ROUND, n) for n in models if not shows_its_turn(models[n])]
    notes += size_notes(models, key_frame)
    if len(cameras) == 1:
        notes.append(Finding(Code.SINGLE_VIEW, Severity.INFO, _ONE_VIEW))
    findings = (*key_frame.findings, *notes)
    paths = tuple(map(verdicts.of_bead, beads.paths)) if corrections else tuple(beads.paths)
    track = Track(
        tuple(poses), with_corrections(motions, poses), findings, models, cameras, paths, beads.bodies, times_s
    )
    return track, key_frame


def _beads(
    finder: SpotFinder,
    key_frame: KeyFrame,
    timeline: Timeline,
    of_frames: FrameFindings,
    hints: BeadHints,
    implants: Mapping[str, Poses],
    advance: Callable[[], None],
    corrections: Sequence[FrameCorrection],
) -> tuple[BeadResults, KeyFrame]:
    """The beads, and the key frame with the polarity that they show. Beside models, only a body of beads counts."""
    results, are_expected = None, not implants or bool(hints.labels or hints.axes)
    if survey := finder.survey(key_frame.view_setups):
        key_frame = replace(key_frame, view_setups=survey.view_setups)
        spots, unusable = finder.spots(survey, [*hints.pins, *pins_of(corrections)], advance)
        of_frames = [(finding, *own) if finding else own for finding, own in zip(unusable, of_frames, strict=True)]
        moments, settings = np.array(timeline.moments), finder.inputs.settings

        def followed(pins: Sequence[Pin]) -> BeadResults | None:
            pinned = replace(hints, pins=[*hints.pins, *pins])
            return bead_results(spots, survey.stereo, moments, of_frames, pinned, implants, settings)

        results = corrected_beads(followed, corrections)
    if results and (results.bodies or are_expected):
        return results, key_frame
    missed = replace(NO_BEADS, severity=Severity.WARNING) if implants else NO_BEADS
    return BeadResults(findings=[missed] * are_expected), key_frame


def _concerning(frame: int, doubts: Sequence[Doubt]) -> tuple[Finding, ...]:
    """The doubts about the views' timing that reach a frame."""
    return tuple(finding for finding, concerned in doubts if frame in concerned)


def _shared(key_frame: KeyFrame, name: str) -> tuple[Finding, ...]:
    """The key frame's warnings and errors that hold for this implant in every frame."""
    return one_per_code(f for f in key_frame.findings if f.implant in (None, name) and f.severity is not Severity.INFO)


def _final_fits(
    fitter: FrameFitter,
    seen: Mapping[str, Mapping[int, FollowedFrame]],
    metrics: Mapping[str, PoseMetric],
    frames: range,
    advance: Callable[[], None],
) -> dict[str, list[FrameFit]]:
    """Each model's fit in every frame, from the candidate that the whole sequence favours."""
    chosen = {name: chosen_poses(seen[name], metrics[name]) for name in seen}
    fits: dict[str, list[FrameFit]] = {name: [] for name in seen}
    for frame in frames:
        verified = {name: chosen[name][frame][0] for name in seen if seen[name][frame].verified_support}
        for name in seen:
            others = {other: pose for other, pose in verified.items() if other != name}
            fits[name].append(fitter.fitted(frame, name, chosen[name].get(frame, []), others))
        advance()
    return fits


def _series(fits: Sequence[FrameFit], metric: PoseMetric, timeline: Timeline) -> list[Series]:
    """What one model's fits tell of whether the views are in step."""
    gaps = {frame: (pose_of(fit.numbers), fit.gap) for frame, fit in enumerate(fits) if fit.numbers and fit.gap}
    return series_of(gaps, metric, timeline.moments)


def _row(
    frame: int, name: str, fit: FrameFit, followed: FollowedFrame, key_frame: KeyFrame, doubts: Sequence[Doubt]
) -> FramePose:
    """One implant's result in one frame, with its own findings and those of the sequence that concern it."""
    findings = without_code(fit.findings, Code.SINGLE_VIEW)  # said once, for all frames
    findings += followed.findings
    if not followed.verified_support and status_of(findings) is Status.OK:
        findings += (Finding(Code.POSE_UNVERIFIED, Severity.WARNING, _UNVERIFIED, name),)
    findings += without_code(_shared(key_frame, name), *(finding.code for finding in findings))
    findings += _concerning(frame, doubts)
    if fit.numbers is None or fit.covariance is None or status_of(findings) is Status.FAILED:
        return FramePose(frame + 1, name, findings)
    covariance = np.reshape(fit.covariance, (6, 6))
    return FramePose(frame + 1, name, findings, pose_of(fit.numbers), covariance, fit.support, fit.contour_rms_mm)


def _in_time(
    rows: list[FramePose], metric: PoseMetric, window: int | None, timeline: Timeline, verdicts: Verdicts
) -> list[FramePose]:
    """One implant's rows with their jumps marked, and smoothed. A pose that fits badly puts no neighbour in doubt."""
    rows = [verdicts.before_jumps(row) for row in rows]
    poses = {frame: row.cage_from_model for frame, row in enumerate(rows) if row.cage_from_model}
    fits_well = [status_of(without_code(row.findings, Code.POSE_AMBIGUOUS)) is Status.OK for row in rows]
    jumped = jumps({frame: pose for frame, pose in poses.items() if fits_well[frame]}, metric, timeline.moments)
    jump = Finding(Code.POSE_JUMPS, Severity.WARNING, _JUMP, rows[0].implant)
    rows = [replace(row, findings=(*row.findings, jump)) if frame in jumped else row for frame, row in enumerate(rows)]
    rows = [verdicts.accepted(row, metric.model) for row in rows]
    steady = {frame: pose for frame, pose in poses.items() if rows[frame].status is Status.OK and frame not in jumped}
    smooth = smoothed(steady, jumped, metric, window, timeline.moments) if window else {}
    return [replace(row, smooth_cage_from_model=smooth.get(frame)) for frame, row in enumerate(rows)]
