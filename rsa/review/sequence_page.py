"""What the review page of a sequence asks for and does, as plain data. It knows nothing of HTTP."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from rsa.core.arrays import inside_image
from rsa.core.errors import InputError
from rsa.core.findings import MeasurementError, Severity
from rsa.geometry.rigid import Rigid
from rsa.pipeline.sequence.corrections import FrameCorrection, FrameKind
from rsa.pipeline.sequence.records import numbers_of
from rsa.pipeline.sequence.results import frames_of
from rsa.pipeline.sequence.verdicts import marks_of
from rsa.registration.view import View
from rsa.report.sequence import boxes_px
from rsa.review import guides
from rsa.review.frame_state import Data, frame_state, overview
from rsa.review.guard import NotHere, reading_request
from rsa.review.review_page import pixel_bytes
from rsa.study.record.keeping import now, person
from rsa.study.tracked.correcting import OpenSequence

_NO_CAMERAS = "No frame could be calibrated, so there is nothing to show. The findings say why."


class SequencePage:
    """Each public method answers one route. Frames and views count from 1, and `seen` is the key of what is shown."""

    def __init__(self, sequence: OpenSequence) -> None:
        self._sequence = sequence
        # Each takes the results' key first, so that nothing outlasts them.
        self._overview = lru_cache(maxsize=1)(lambda key: overview(sequence))
        self._layout = lru_cache(maxsize=1)(lambda key: self._views_layout())
        self._read = lru_cache(maxsize=1)(lambda key, frame: self._views_of(frame))

    def overview(self) -> Data:
        """Return what the page shows at every frame."""
        self._sequence.refresh()
        return self._overview(self._sequence.key)

    def state(self, frame: int) -> Data:
        """Return all that the page shows at one frame."""
        of_all = self.overview()
        try:
            self._views(frame)
        except InputError as error:
            return of_all | frame_state(self._sequence, frame, [], str(error))
        return of_all | frame_state(self._sequence, frame, self._layout(self._sequence.key), "")

    def pixels(self, frame: int, view: int) -> bytes:
        """Return every pixel of a view as it was measured."""
        return pixel_bytes(self._view(frame, view).image)

    def place(self, frame: int, implant: str, pose: Any, drag: dict[str, Any] | None = None) -> Data:
        """Return a model's outline in each view, at a pose or after a drag from it. Nothing is stored."""
        track = self._sequence.result.track
        with reading_request():
            model = track.models[implant]
        return guides.placed_model(model, track.cameras, pose, drag)

    def warnings(self, frame: int, first: int, last: int, implant: str | None, bead: str | None) -> list[Data]:
        """List the kinds of warning that accepting a stretch would clear, each with the first one's words."""
        kinds: dict[tuple[str, str], Data] = {}
        for row, findings in self._sequence.doubts_in(self._sequence.frames_from(first, last), implant, bead):
            for finding in [finding for finding in findings if finding.severity is Severity.WARNING]:
                name = row.implant or (f"bead {bead}" if bead else "beads")
                new = {
                    "implant": name,
                    "code": finding.code,
                    "message": finding.message,
                    "marks": set(),
                    "frames": set(),
                }
                new["subject"] = row.implant or ""
                kind = kinds.setdefault((name, finding.code), new)
                kind["marks"].update(marks_of([finding]))
                kind["frames"].add(row.frame)
        return [kind | {"marks": sorted(kind["marks"]), "frames": sorted(kind["frames"])} for kind in kinds.values()]

    def set_pose(self, frame: int, implant: str, pose: Any, reason: str, by: str, seen: str) -> Data:
        """Fit a model from a pose that was placed by eye, and follow the frames around from there."""
        self._views(frame)
        numbers = numbers_of(Rigid.from_matrix(self.place(frame, implant, pose)["pose"]))
        details = {"implant": implant, "cage_from_model": numbers}
        self._sequence.correct(_made(FrameKind.SET_POSE, frame, frame, reason, by, details), seen)
        return self.state(frame)

    def pin(self, frame: int, bead: str, view: int, point_px: Any, reason: str, by: str, seen: str) -> Data:
        """Say where a bead's shadow is in one view."""
        with reading_request():
            clicked_px = np.asarray_chkfinite(point_px, float).reshape(2).round(2)
        if not inside_image(clicked_px, self._view(frame, view).image.shape):
            raise InputError("That click is outside the image.")
        details = {"bead": bead, "view": view, "point_px": tuple(clicked_px.tolist())}
        self._sequence.correct(_made(FrameKind.PIN_BEAD, frame, frame, reason, by, details), seen)
        return self.state(frame)

    def hide(self, frame: int, first: int, last: int, bead: str, view: int, reason: str, by: str, seen: str) -> Data:
        """Say that a view does not show a bead in a stretch."""
        if not 1 <= view <= len(self._sequence.result.track.cameras):
            raise NotHere
        self._sequence.correct(_made(FrameKind.HIDE_BEAD, first, last, reason, by, {"bead": bead, "view": view}), seen)
        return self.state(frame)

    def judge(
        self,
        frame: int,
        first: int,
        last: int,
        implant: str | None,
        bead: str | None,
        reason: str,
        by: str,
        seen: str,
        accepting: Sequence[tuple[str, str]] | None = None,
    ) -> Data:
        """Exclude a stretch, or with `accepting` clear the warnings that are listed by implant and mark."""
        kind = FrameKind.EXCLUDE if accepting is None else FrameKind.ACCEPT
        correction = _made(kind, first, last, reason, by, {"implant": implant, "bead": None if implant else bead})
        self._sequence.correct(correction, seen, accepting or ())
        return self.state(frame)

    def undo(self, frame: int, by: str, seen: str, reason: str = "", number: int | None = None) -> Data:
        """Take back the last correction, or the one with this place in the log."""
        self._sequence.undo(seen, by, reason, number)
        return self.state(frame)

    def _view(self, frame: int, view: int) -> View:
        if not 1 <= view <= len(views := self._views(frame)):
            raise NotHere
        return views[view - 1]

    def _views(self, frame: int) -> list[View]:
        """A frame's views. Raises InputError if they cannot be shown."""
        if not 1 <= frame <= frames_of(self._sequence.result.track):
            raise NotHere
        return self._read(self._sequence.key, frame)

    def _views_of(self, frame: int) -> list[View]:
        if not (view_setups := self._sequence.result.key_frame.view_setups):
            raise InputError(_NO_CAMERAS)
        try:
            images = self._sequence.run.frames.read(frame - 1)
        except MeasurementError as error:
            raise InputError(error.message) from None
        return [setup.view_of(images) for setup in view_setups]

    def _views_layout(self) -> list[Data]:
        """Each view's size, and the part of it in which anything moves."""
        result, images = self._sequence.result, self._sequence.run.inputs.images
        view_setups = result.key_frame.view_setups
        return [
            {"shape": images[setup.image - 1].pixels.shape, "joint": box}
            for setup, box in zip(view_setups, boxes_px(result.track, view_setups, images), strict=True)
        ]


def _made(kind: FrameKind, first: int, last: int, reason: str, by: str, details: dict[str, Any]) -> FrameCorrection:
    """A correction that is made now. Half a character, which a browser can send, could not be stored."""
    why = reason.strip().encode(errors="replace").decode()
    return FrameCorrection(kind=kind, first=first, last=last, reason=why, by=person(by), time=now(), **details)
