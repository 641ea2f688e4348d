"""A sequence's inputs, read and checked, and the one way from them to its track."""

import hashlib
import pickle
from collections.abc import Callable, Sequence
from dataclasses import astuple, dataclass
from functools import cached_property
from typing import cast

from rsa.calibration.cage import Cage
from rsa.core.axes import Side
from rsa.core.body_name import bone_of
from rsa.core.errors import InputError
from rsa.core.settings import IMAGE_SETTINGS
from rsa.formats.images.frames import Frames
from rsa.formats.loading import load_inputs
from rsa.formats.stored.frame_corrections import LoggedFrames
from rsa.formats.tables.bead_hints import read_body_axes, read_frame_labels
from rsa.pipeline.examination import stated_side
from rsa.pipeline.sequence.bead_stage import BeadChoices
from rsa.pipeline.sequence.corrections import FrameCorrection
from rsa.pipeline.sequence.records import KeyFrame, StepCache
from rsa.pipeline.sequence.results import Track
from rsa.pipeline.sequence.stages import track_sequence
from rsa.study.running.keys import analysis_key, key_of
from rsa.study.tracked.made_under import checked_against, standing
from rsa.study.tracked.request import Choices, Given
from rsa.tracking.following import BeadHints
from rsa.tracking.records import BeadPath


@dataclass(frozen=True, eq=False)
class Tracked:
    """A run's result, with the key frame that it was followed from and the corrections that are not undone."""

    track: Track
    key_frame: KeyFrame
    corrections: Sequence[FrameCorrection]


class SequenceRun:
    """Raises InputError if a file cannot be used."""

    def __init__(self, given: Given, choices: Choices) -> None:
        self.given, self.choices = given, choices
        self._automatic: Tracked | None = None
        self.frames = Frames(given.views, choices.fps)
        images = self.frames.sources(self.frames.readable)
        self.inputs = load_inputs(
            images,
            given.cage,
            given.cameras,
            given.models,
            None,
            choices.settings,
            kinds=choices.kinds,
            grids=given.grids,
        )
        if not choices.beads and (not given.models or given.labels or given.body_axes):
            raise InputError("With the beads left out, give a model to follow, and neither labels nor bodies' axes.")
        labels = read_frame_labels(given.labels, self.frames.count, given.models) if given.labels else []
        bodies = [*(click.label.body for click in labels), *(str(bone_of(name)) for name in given.models)]
        axes = read_body_axes(given.body_axes, self.frames.count, bodies) if given.body_axes else {}
        self.bead_choices = BeadChoices(choices.beads, BeadHints(labels, axes), choices.relative_to)

    @cached_property
    def frames_digest(self) -> str:
        """A hash of every frame's content and place."""
        return self.frames.digest()

    @cached_property
    def steps_key(self) -> str:
        """The key of all that a step's result depends on."""
        inputs, geometry = self.inputs, self.inputs.geometry
        digest = hashlib.sha256(
            pickle.dumps(geometry if isinstance(geometry, Cage) else [c.projection for c in geometry])
        )
        distortions = inputs.grids if isinstance(geometry, Cage) else [camera.distortion for camera in geometry]
        digest.update(ascii([inputs.camera_findings, *(one and astuple(one) for one in distortions)]).encode())
        for name, model in inputs.models.items():
            for file, mesh in (inputs.catalogues[name].meshes if name in inputs.catalogues else {"": model}).items():
                digest.update(ascii((name, file)).encode())
                digest.update(mesh.triangles.vertices_mm.tobytes() + mesh.triangles.faces.tobytes())
        settings = [getattr(inputs.settings, name) for name in IMAGE_SETTINGS]
        return key_of(analysis_key(), digest.hexdigest(), self.frames_digest, settings, inputs.kinds)

    @property
    def steps(self) -> int:
        """How many steps a run has at most, without its pictures."""
        return self.frames.count * (2 * bool(self.inputs.models) + self.choices.beads)

    def tracked(self, remember: StepCache, advance: Callable[[], None], log: Sequence[LoggedFrames] = ()) -> Tracked:
        """Follow everything through the frames, with a log's corrections. `advance` is called up to `steps` times."""
        corrections = standing(log, self.frames_digest, self.inputs) if log else []
        if self._automatic is None:
            self._automatic = Tracked(*self._with([], remember, advance), [])
        # Names are settled before any correction, so the automatic result tells whether each still means the same.
        corrections = [checked_against(self._automatic.track, correction) for correction in corrections]
        if not corrections:
            return self._automatic
        return Tracked(*self._with(corrections, remember, lambda: None), corrections)

    @property
    def automatic_beads(self) -> Sequence[BeadPath]:
        """The beads without any correction, once the run has been made."""
        return self._automatic.track.beads if self._automatic else ()

    def _with(
        self, corrections: Sequence[FrameCorrection], remember: StepCache, advance: Callable[[], None]
    ) -> tuple[Track, KeyFrame]:
        frames, window = self.frames, self.choices.smooth
        side = self.choices.side or cast("Side | None", stated_side(self.inputs.images))
        return track_sequence(
            self.inputs,
            frames.read,
            frames.timeline,
            frames.readable,
            side,
            window,
            remember,
            advance,
            self.bead_choices,
            corrections,
        )
