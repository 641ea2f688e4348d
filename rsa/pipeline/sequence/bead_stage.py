"""The beads of a sequence, from its frames and a person's corrections to their results."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from rsa.core.findings import Severity
from rsa.pipeline.sequence.bead_corrections import corrected_beads, pins_of
from rsa.pipeline.sequence.bead_spots import SpotFinder
from rsa.pipeline.sequence.beads import NO_BEADS, BeadResults, bead_results
from rsa.pipeline.sequence.corrections import FrameCorrection
from rsa.pipeline.sequence.records import KeyFrame
from rsa.pipeline.sequence.timeline import Timeline
from rsa.tracking.following import BeadHints
from rsa.tracking.paths import FrameFindings
from rsa.tracking.records import Pin
from rsa.tracking.rigid_paths import Poses


@dataclass(frozen=True, eq=False)
class BeadChoices:
    """Whether to follow beads beside the models, what is known of them, and the references for all motions."""

    is_wanted: bool = True
    hints: BeadHints = field(default_factory=BeadHints)
    relative_to: Sequence[str] = ()


def followed_beads(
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
        spots, unusable = finder.spots(survey, pins_of(corrections), advance)
        of_frames = [(finding, *own) if finding else own for finding, own in zip(unusable, of_frames, strict=True)]
        moments, settings = np.array(timeline.moments), finder.inputs.settings

        def followed(pins: Sequence[Pin]) -> BeadResults | None:
            pinned = replace(hints, pins=pins)
            return bead_results(spots, survey.stereo, moments, of_frames, pinned, implants, settings)

        results = corrected_beads(followed, corrections)
    if results and (results.bodies or are_expected):
        return results, key_frame
    missed = replace(NO_BEADS, severity=Severity.WARNING) if implants else NO_BEADS
    return BeadResults(findings=[missed] * are_expected), key_frame
