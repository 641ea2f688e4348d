"""A sequence's results, open for corrections. Each goes through the same stages as a run, and their kept steps."""

from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import count
from pathlib import Path

from rsa.core.codes import Code
from rsa.core.errors import InputError
from rsa.core.findings import Finding
from rsa.formats.files import naming
from rsa.formats.held import files_held, noting_held
from rsa.formats.locking import locked
from rsa.formats.stored.exam import EXAM_FILE
from rsa.formats.stored.frame_corrections import LoggedFrames, Undoing, read_frame_corrections, write_frame_corrections
from rsa.formats.stored.journal import Journal
from rsa.pipeline.sequence.corrections import Covered, FrameCorrection, FrameKind
from rsa.pipeline.sequence.results import Track, frames_of, shapes_of
from rsa.pipeline.sequence.verdicts import covered_bead, covered_pose
from rsa.study.record.keeping import now, person
from rsa.study.running.keys import key_of
from rsa.study.tracked import note
from rsa.study.tracked.folder import JOURNAL_FOLDER, LOCK_FILE, PAGE, POSES, mend_page, write_tables
from rsa.study.tracked.made_under import checked_against, rests_on, sighting_for

Marks = Collection[tuple[str, str]]  # each a warning's implant, or nothing for a bead's, and its mark

_STALE = "The results have changed since the page showed them, so nothing was saved. Look again, and repeat it."


def is_a_sequence(folder: Path) -> bool:
    """Tell whether `rsa track` has written to a folder, and neither `rsa analyze` nor `rsa batch` has."""
    if (folder / EXAM_FILE).exists() or (folder / ".store").is_dir():
        return False
    return any((folder / name).exists() for name in (note.STAMP_FILE, POSES, PAGE, JOURNAL_FOLDER))


class OpenSequence:
    """Raises InputError if the folder's inputs cannot be had as they were. `progress` is told of the first replay.

    `key` stands for the present results. A change names the key that was `seen`, and is refused if that is another.
    """

    def __init__(self, folder: Path, progress: Callable[[int, int], None] = lambda done, total: None) -> None:
        self._folder = folder
        with self._locked():
            self._open(note.read_stamp(folder), progress)

    @property
    def key(self) -> str:
        """A hash of the inputs and the corrections."""
        return key_of(self._stamp.inputs, note.corrections_key(self.log))

    def refresh(self) -> None:
        """Take up what another page or a run has done to the folder. Raises InputError if an input has changed."""
        with self._locked():
            self._refresh()

    def correct(self, correction: FrameCorrection, seen: str, accepting: Marks | None = None) -> None:
        """Store a correction and bring the tables up to date. An acceptance clears the marks `accepting`, or all."""
        with self._changing(seen):
            correction = self._completed(correction, accepting)
            entry = LoggedFrames(correction, self.run.frames_digest, rests_on(correction, self.run.inputs))
            self._store([*self.log, entry])

    def undo(self, seen: str, by: str | None, reason: str, number: int | None = None) -> None:
        """Take back the correction with this place in the log, from 0, or else the last that stands."""
        with self._changing(seen):
            standing = [place for place, entry in enumerate(self.log) if not entry.undone and number in (None, place)]
            if not standing:
                raise InputError("There is no such correction to take back.")
            log = list(self.log)
            log[standing[-1]] = replace(log[standing[-1]], undone=Undoing(now(), person(by), reason.strip()))
            self._store(log)

    def doubts_in(
        self, frames: range, implant: str | None, bead: str | None
    ) -> list[tuple[Covered, Sequence[Finding]]]:
        """Return the rows that could be accepted in some frames, each with its findings."""
        track, is_all = self.result.track, implant is None and bead is None
        poses = [row for row in track.poses if row.frame in frames and (is_all or row.implant == implant)]
        paths = [path for path in track.beads if is_all or path.name == bead]
        rows = [(covered_pose(row), row.findings) for row in poses]
        rows += [(covered_bead(path, frame), path.findings.get(frame, ())) for path in paths for frame in frames]
        return [(covered, findings) for covered, findings in rows if covered]

    def frames_from(self, first: int, last: int) -> range:
        """Return the numbers of a stretch's frames. Raises InputError unless the sequence has them."""
        frames = frames_of(self.result.track)
        if not 1 <= first <= last <= frames:
            raise InputError(f"Give a first and a last frame from 1 to {frames}, in that order.")
        return range(first, last + 1)

    def catch_up(self) -> None:
        """Bring the files up to date. Raises InputError if any is held open."""
        if held := self.files_left_behind():
            with naming("The corrections are saved, but some results are not up to date"):
                raise files_held(held)

    def files_left_behind(self) -> list[Path]:
        """Write any tables that were held, and the page, which a correction has deleted. Returns those still held."""
        with self._locked(), noting_held() as held:
            self._refresh()
            if self._has_old_tables:
                held += self._write_tables()
            if not (self._folder / PAGE).exists():
                mend_page(self._folder, self.run, self.result)
        return held

    def close(self) -> None:
        """Let go of any video."""
        self.run.frames.close()

    def _open(self, stamp: note.Stamp, progress: Callable[[int, int], None]) -> None:
        """Read the inputs, and get the results again from the kept steps."""
        run, log, done = note.recalled_run(self._folder, stamp), read_frame_corrections(self._folder), count(1)
        state, journal = note.state_of_inputs(run), Journal(self._folder / JOURNAL_FOLDER, run.steps_key)
        result = run.tracked(journal, lambda: progress(next(done), run.steps), log)
        progress(run.steps, run.steps)
        self.run, self.log, self.result = run, log, result
        self._stamp, self._state, self._journal = stamp, state, journal
        if self._has_old_tables:  # the file was restored or edited, a crash came before the tables, or one was held
            self._write_tables()

    @property
    def _has_old_tables(self) -> bool:
        return self._stamp.corrections != note.corrections_key(self.log)

    def _refresh(self) -> None:
        stamp = note.read_stamp(self._folder)
        is_same_log = note.corrections_key(read_frame_corrections(self._folder)) == note.corrections_key(self.log)
        if not (stamp == self._stamp and is_same_log and note.state_of_inputs(self.run) == self._state):
            self.close()
            self._open(stamp, lambda done, total: None)

    @contextmanager
    def _locked(self) -> Iterator[None]:
        """Keep runs and other pages out. Another page holds the lock only for a moment, as a rule."""
        with locked(self._folder, self._folder / LOCK_FILE, patience_s=2):
            yield

    @contextmanager
    def _changing(self, seen: str) -> Iterator[None]:
        with self._locked():
            self._refresh()
            if seen != self.key:
                raise InputError(_STALE)
            yield

    def _completed(self, correction: FrameCorrection, accepting: Marks | None) -> FrameCorrection:
        """Check a new correction against the results, and fill in what it covers or which bead it means."""
        track, frames = self.result.track, self.frames_from(correction.first, correction.last)
        if not correction.reason.strip():
            raise InputError("A correction needs a reason.")
        names = track.models if correction.kind is FrameKind.SET_POSE else shapes_of(track)
        if checked_against(track, correction).set_aside or correction.implant not in (None, *names):
            raise InputError(f"This sequence has no {correction.bead or correction.implant!r} to correct in that way.")
        if correction.kind is FrameKind.ACCEPT:
            rows = [row for row, _ in self.doubts_in(frames, correction.implant, correction.bead)]
            if accepting is not None:
                rows = [
                    replace(row, warnings=tuple(m for m in row.warnings if (row.implant or "", m) in accepting))
                    for row in rows
                ]
            if not (covered := tuple(row for row in rows if row.warnings)):
                raise InputError("Those frames have no warning to accept. One that has failed has no numbers to trust.")
            return replace(correction, covered=covered)
        return replace(correction, known_by=sighting_for(correction, self.run.automatic_beads))

    def _store(self, log: list[LoggedFrames]) -> None:
        """Measure first, so that a correction which cannot be applied is not stored."""
        result = self.run.tracked(self._journal, lambda: None, log)
        if len(log) > len(self.log) and _unused_pins(result.track) > _unused_pins(self.result.track):
            raise InputError(
                "No bead's shadow is found at that click. Zoom in and click again, or mark it as not seen."
            )
        write_frame_corrections(self._folder, log)
        self.log, self.result = log, result
        self._write_tables()

    def _write_tables(self) -> list[Path]:
        """Write them, and return any that are held open. The stamp then vouches for none."""
        with noting_held() as held:
            write_tables(self._folder, self.run, self.result)
        self._stamp = replace(self._stamp, corrections="" if held else note.corrections_key(self.log))
        note.write_stamp(self._folder, self._stamp)
        return held


def _unused_pins(track: Track) -> int:
    """How many clicks on beads have met no shadow."""
    return sum(finding.code == Code.LABEL_UNUSED for finding in track.findings)
