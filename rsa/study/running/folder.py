"""A study's results folder: its lock, what it remembers of earlier runs, and the placing of new results."""

import glob
import hashlib
import os
from collections.abc import Collection, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from pydantic import TypeAdapter

from rsa.core.errors import InputError
from rsa.core.settings import Settings, presented_as
from rsa.formats.error_log import append_to_log
from rsa.formats.files import (
    PARTIAL_SUFFIX,
    Files,
    delete_others,
    holds,
    make_folder,
    read_bytes,
    relative_path,
    write_files,
    write_if_changed,
)
from rsa.formats.held import noting_held
from rsa.formats.layout import (
    FIGURES,
    FLOW_DIAGRAM,
    HISTORY,
    JOURNAL_SUFFIXES,
    MIGRATION_FILE,
    OPTIONAL_TABLES,
    PATIENT_PAGE,
    PICTURES,
    RESULT_TABLES,
)
from rsa.formats.locking import locked
from rsa.formats.stored.exam import ARRAY_FILES, EXAM_FILE
from rsa.formats.stored.store import Store
from rsa.formats.tables.changing.editable import version_of
from rsa.study.running.cases import Case, PlannedVisit
from rsa.study.running.held_results import TRIAL, HeldResults
from rsa.study.running.journal_files import delete_stale, in_the_way, move_aside
from rsa.study.running.keys import FileHashes, key_of, program_key
from rsa.study.running.patient_task import PatientTaskResult
from rsa.trial.design import Problem
from rsa.trial.outcome import Outcome

PARTIAL_FILES = f".*{PARTIAL_SUFFIX}"
PRESS_RUN = "Go back to the trial and press Run."

_OF_ONE_PATIENT = (
    f"this holds one patient's results, and none of a batch. Open {PATIENT_PAGE} there to look at them. To review "
    "or correct them, measure the patient in a trial: rsa trial NEW-FOLDER --images FOLDER-OF-THE-IMAGES"
)
_OUTDATED = "was made by another release, or with other libraries"
_RUN, _HASHES, _PATIENTS, _PUBLISHED = "run.json", "hashes.json", "patients", "published.json"
# Notes need no schema of their own, since only the release that wrote them reads them.
_OUTCOME = TypeAdapter(Outcome)


@dataclass(frozen=True)
class Run:
    """The last batch: its table, its settings, the patients' folders in the table's order, and what it listed."""

    study: Path
    settings: Settings
    folders: Sequence[str]
    problems: Sequence[Problem] = ()
    settings_file: Path | None = None
    has_ended: bool = True


class ResultsFolder:
    """The folder that a batch writes, with its store."""

    def __init__(self, path: Path) -> None:
        self.path, self.store = path, Store(path)
        self.hashes, self.held = FileHashes(self.store.read_note(_HASHES)), HeldResults(path, self.store)

    def locked(self, patience_s: float = 0) -> AbstractContextManager[object]:
        """Lock the folder against every other run and correction."""
        make_folder(self.path)
        make_folder(self.store.folder)
        return locked(self.path, self.store.folder / "lock", patience_s)

    @property
    def has_run(self) -> bool:
        """Whether a batch of any release has begun here."""
        return bool(self.store.read_note(_RUN))

    def last_run(self, even_unended: bool = False) -> Run:
        """Raises InputError unless a batch of this release has ended here, or with `even_unended` has begun."""
        note = self.store.read_note(_RUN)
        if note.get("program") != program_key() or not (note.get("complete") or even_unended):
            if not note and all((self.path / name).is_file() for name in (PATIENT_PAGE, MIGRATION_FILE)):
                raise InputError(f"{self.path}: {_OF_ONE_PATIENT}")
            cause = "holds no results of a batch"
            if note:
                cause = _OUTDATED if note.get("complete") else "is of a batch that has not ended"
            on_page = "The last run did not end" if note and not note.get("complete") else f"This folder {cause}"
            words = f"{self.path}: this {cause}. First run: rsa batch STUDY --out {self.path}"
            raise InputError(words, on_page=f"{on_page}. {PRESS_RUN}")
        study, file = (self._from_here(note[name]) for name in ("study", "settings_file"))
        assert study
        problems = [Problem(*one) for one in note["problems"]]
        return Run(study, Settings(**note["settings"]), note["folders"], problems, file, note["complete"])

    def record_run(self, run: Run, complete: bool) -> None:
        """Note the batch's table and settings, with their paths relative to the results."""
        note = {
            "program": program_key(),
            "study": self._relative(run.study),
            "settings": asdict(run.settings),
            "settings_file": run.settings_file and self._relative(run.settings_file),
            "folders": run.folders,
            "problems": [(one.line, one.code, one.message) for one in run.problems],
            "complete": complete,
        }
        for name, path in (("table", run.study), ("settings_version", run.settings_file)):
            note[name] = self.store.read_note(_RUN).get(name) if complete else path and version_of(path)
        self.store.write_note(_RUN, note)

    def take_presentation(self, settings: Settings, file: Path) -> None:
        """Take in a settings file that differs from the last run's in nothing that can move a number, with no run."""
        if presented_as(self.last_run().settings, settings) == settings:
            with self.locked():
                used = {"settings": asdict(settings), "settings_file": self._relative(file)}
                self.mark_outdated()
                self.store.write_note(_RUN, self.store.read_note(_RUN) | used | {"settings_version": version_of(file)})

    def was_run_on(self, study: Path) -> bool:
        """Whether the last batch began with the table as it is now."""
        return self.store.read_note(_RUN).get("table") == version_of(study)

    def was_run_with(self, settings_file: Path) -> bool:
        """Whether the last batch began with its settings file as that is now. One that is gone says nothing else."""
        return version_of(settings_file) in ("", self.store.read_note(_RUN).get("settings_version"))

    def remember_hashes(self, complete: bool) -> None:
        """Keep the inputs' hashes for the next run; after a complete one, only those in use."""
        with suppress(InputError):  # they only save time, and must not hide the error that ended a run
            self.store.write_note(_HASHES, self.hashes.used if complete else self.hashes.known)

    def outcome(self, folder: str) -> Outcome | None:
        """A patient's outcome as last recorded; None if it is missing or damaged."""
        try:
            return _OUTCOME.validate_python(self.store.read_note(_note_of(folder))["outcome"])
        except (KeyError, TypeError, ValueError):
            return None

    def is_up_to_date(self, case: Case) -> bool:
        """Whether a patient's recorded results are those of these inputs."""
        return self.store.read_note(_note_of(case.folder)).get("key") == case.key

    def current_outcome(self, case: Case) -> Outcome | None:
        """Return a patient's outcome, unless anything that it depends on has changed, or any of its files."""
        note = self.store.read_note(_note_of(case.folder))
        if note.get("key") != case.key or note["faulty"] or not all(map(self.store.has, _keys(case))):
            return None
        return self.outcome(case.folder) if self._stamps(case, list(note["files"])) == note["files"] else None

    def place(self, case: Case, planned: PlannedVisit, files: Files) -> list[Path]:
        """Write an examination's pictures and arrays, and return any that are held open.

        If they are new, a plain `exam.json` stands in for the final one.
        """
        folder = self.path / case.folder / planned.folder
        with noting_held() as held:
            new = [self.store.link(content, folder / name) for name, content in files.items() if name != EXAM_FILE]
            if any(new):
                self.store.link(files[EXAM_FILE], folder / EXAM_FILE)
            delete_others(folder, (*PICTURES, ARRAY_FILES, PARTIAL_FILES), files)
        return held

    def record(
        self, case: Case, result: PatientTaskResult, placed: Sequence[str], held: Sequence[Path], faulty: bool
    ) -> None:
        """Write a patient's results, and last the note that vouches for them and for the files `placed` before.

        It vouches for nothing if any file was `held` then, or is now.
        """
        self.log(result.tracebacks)
        earlier = self.store.read_note(_note_of(case.folder)).get("files", ())
        held = [*held, *self._replace_files(case.folder, result.files, earlier)]
        self.held.note(held, case.folder)
        stayed = [relative_path(path, self.path / case.folder) for path in held]
        note = {
            "key": case.key,
            "faulty": faulty or result.faulty or bool(held),
            "entries": _keys(case),
            "folder": case.folder,
            "files": self._stamps(case, [*placed, *result.files, *stayed]),
            "outcome": _OUTCOME.dump_python(result.outcome),
        }
        self.store.write_note(_note_of(case.folder), note)

    def log(self, tracebacks: Sequence[str]) -> None:
        """Add the internal errors of a task to the log that their findings name."""
        for traceback in tracebacks:
            append_to_log(self.path, traceback)

    def publish(self, files: Files, is_undrawn: bool = False) -> None:
        """Write the trial's own tables, report and figures, in place of the last ones. `held` notes any that stay.

        `is_undrawn` says that the drawing of some PDF and TIFF files may have been put off.
        """
        earlier = self.store.read_note(_PUBLISHED).get("files", ())
        self._keep_aside(files, earlier)
        for path in in_the_way(self.path, files):
            move_aside(self.path, path)
        # First of all, so that a table that cannot be written leaves no figure that disagrees with the others.
        held = delete_stale(self.path, files)
        held += self._replace_files("", files, [name for name in earlier if not name.endswith(JOURNAL_SUFFIXES)])
        self.held.note(held, TRIAL)
        # One that should have gone is still ours to delete.
        names = list(dict.fromkeys([*files, *(relative_path(path, self.path) for path in held)]))
        self.store.write_note(_PUBLISHED, {"files": names, "undrawn": is_undrawn})
        if held:
            self.mark_outdated()

    def publish_results(self, tables: Files) -> None:
        """Write the tables of single results alone, and delete those that have lost their last row.

        Any that is held open waits for `publish`.
        """
        note = self.store.read_note(_PUBLISHED)
        earlier = note.get("files", [])
        self._keep_aside(tables, earlier)
        # They are noted first, so that no crash leaves one that is taken for the user's own.
        self.store.write_note(_PUBLISHED, note | {"files": list(dict.fromkeys([*earlier, *tables]))})
        if held := self._replace_files("", tables, [name for name in RESULT_TABLES if name in earlier]):
            self.held.note([*self.held.of(TRIAL), *held], TRIAL)

    def mark_outdated(self) -> None:
        """Note that the trial's files lag behind a correction or the record, so that they catch up after a crash."""
        self.store.write_note(_PUBLISHED, self.store.read_note(_PUBLISHED) | {"outdated": True})

    @property
    def is_outdated(self) -> bool:
        """Whether the trial's files lag behind a correction or the record."""
        return "outdated" in self.store.read_note(_PUBLISHED)

    @property
    def is_undrawn(self) -> bool:
        """Whether some of the figures' PDF and TIFF files may wait to be drawn."""
        return bool(self.store.read_note(_PUBLISHED).get("undrawn"))

    def stamp_of_patients(self) -> object:
        """Return a value that changes whenever a run begins, or any patient's results are recorded."""
        notes = sorted((self.store.folder / _PATIENTS).glob("[!.]*"))
        return self.store.read_note(_RUN), [(note.name, note.stat().st_mtime_ns) for note in notes]

    def patients_of_last_run(self) -> set[str]:
        """Return the patients' folders of the last batch."""
        return set(self.store.read_note(_RUN).get("folders", ()))

    def tidy_store(self) -> None:
        """Delete unused entries. Patients who have left the table keep theirs while they keep their folders."""
        notes = (self.store.read_note(f"{_PATIENTS}/{name}") for name in self.store.names(_PATIENTS))
        self.store.keep_only(
            {key for note in notes if note and (self.path / note["folder"]).is_dir() for key in note["entries"]}
        )

    def _replace_files(self, folder: str, files: Files, earlier: Collection[str]) -> list[Path]:
        """Write files, and delete those figures and optional tables of an earlier run that are not among them.

        Returns any that are held open, and so stay as they were.
        """
        outdated = [f"{FIGURES}/{glob.escape(Path(name).name)}" for name in earlier if name.startswith(f"{FIGURES}/")]
        outdated += [name for name in OPTIONAL_TABLES if name in earlier]
        with noting_held() as held:
            write_files(self.path / folder, files, (PARTIAL_FILES, f"{FIGURES}/{PARTIAL_FILES}", *outdated))
        return held

    def _keep_aside(self, files: Files, earlier: Collection[str]) -> None:
        """Copy into the history any file that a new table or diagram will replace. A user may have made it."""
        diagrams = [name for name in files if name.startswith(f"{FIGURES}/{FLOW_DIAGRAM}") and name.endswith(".svg")]
        for name in (name for name in (*OPTIONAL_TABLES, *diagrams) if name in files and name not in earlier):
            if (path := self.path / name).is_file() and not holds(path, files[name]):
                content = read_bytes(path)
                mark = hashlib.sha256(content).hexdigest()[:8]
                write_if_changed(self.path / HISTORY / f"replaced-{mark}-{path.name}", content)

    def _relative(self, path: Path) -> str:
        """Give a path from the results folder, so that both can be moved together."""
        return relative_path(path.parent.resolve() / path.name, self.path.resolve())

    def _from_here(self, relative: str | None) -> Path | None:
        """Undo `_relative`."""
        return Path(os.path.normpath(self.path.resolve() / relative)) if relative else None

    def _stamps(self, case: Case, names: Sequence[str]) -> dict[str, list[int]]:
        """The size and time of each file, by which a later run sees that it was changed."""
        stamps = {}
        for name in names:
            with suppress(OSError):
                state = (self.path / case.folder / name).stat()
                stamps[name] = [state.st_size, state.st_mtime_ns]
        return stamps


def held_results(results: Path) -> list[Path]:
    """List the last run's files that are out of date, since another program held them when they were due."""
    store = Store(results)
    return HeldResults(results, store).paths(store.read_note(_RUN).get("folders", ()))


def results_near(study: Path) -> list[Path]:
    """The folders beside a study table, beside its folder or in the working one, that a batch has made from it."""
    found, study = [], study.resolve()
    for parent in dict.fromkeys((study.parent, study.parent.parent, Path.cwd())):
        with suppress(OSError):
            for folder in (parent, *parent.iterdir()):
                noted = Store(folder).read_note(_RUN).get("study")
                if noted and (folder.resolve() / str(noted)).resolve() == study:
                    found.append(folder)
    return found


def _note_of(folder: str) -> str:
    """Name a patient's note in the store."""
    return f"{_PATIENTS}/{key_of(folder)}"


def _keys(case: Case) -> list[str]:
    """Return the keys of the store's entries that a patient needs."""
    return sorted({key for planned in case.planned_visits for key in planned.stored_keys})
