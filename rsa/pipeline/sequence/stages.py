"""One sequence, from its frames to the poses and motions."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from threadpoolctl import threadpool_limits

from rsa.core.axes import Side
from rsa.core.codes import Code
from rsa.core.findings import Finding, Severity, Status, status_of, without_code
from rsa.pipeline.inputs import Inputs
from rsa.pipeline.sequence.bead_spots import SpotFinder
from rsa.pipeline.sequence.bead_stage import BeadChoices, followed_beads
from rsa.pipeline.sequence.beads import BeadResults, centre_poses
from rsa.pipeline.sequence.corrections import FrameCorrection
from rsa.pipeline.sequence.key_frame import ReadFrame, best_key_frame
from rsa.pipeline.sequence.model_rows import concerning, model_rows, shared_findings
from rsa.pipeline.sequence.records import KeyFrame, StepCache
from rsa.pipeline.sequence.relative import relative_motions, shows_its_turn
from rsa.pipeline.sequence.results import FramePose, Track
from rsa.pipeline.sequence.shapes import size_notes, sized_models
from rsa.pipeline.sequence.smoothing import smoothed
from rsa.pipeline.sequence.steps import PoseMetric, jumps
from rsa.pipeline.sequence.timeline import Timeline
from rsa.pipeline.sequence.verdicts import Verdicts, with_corrections

_JUMP = "The pose jumps here. Check the overlay, and that no frame is missing or out of order."
_ONE_VIEW = "One view gives depth only by the implant's size. Heed the standard deviations in the tables."
_ROUND = "The model is round, so its turn about its own axis cannot be seen. Its matrix holds an arbitrary one."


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
        rows, doubts = model_rows(inputs, models, key_frame, read, timeline, corrections, remember, advance)
        notes += [finding for finding, concerned in doubts if len(concerned) in (0, len(frames))]
        for name, model in models.items() if cameras else ():
            rows[name] = _in_time(rows[name], PoseMetric(model, cameras), window, timeline, verdicts)
        beads = BeadResults()
        if len(cameras) == 2 and bead_choices.is_wanted:
            finder = SpotFinder(inputs, read, len(frames), remember)
            implants = {name: centre_poses(model, rows[name]) for name, model in models.items()}
            of_frames = [(*shared_findings(key_frame, ""), *concerning(frame, doubts)) for frame in frames]
            beads, key_frame = followed_beads(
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
