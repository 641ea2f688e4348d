"""What the trial's page asks for and does, as plain data. It knows nothing of HTTP."""

import threading
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

from rsa.core.codes import Code
from rsa.core.errors import InputError
from rsa.core.origin import CT
from rsa.formats.tables.cage import cage_of, cage_table, read_markers
from rsa.formats.tables.changing import edits
from rsa.formats.tables.changing.imported import add_export, read_export
from rsa.formats.tables.changing.pasted import DETAILS, read_pasted
from rsa.formats.tables.changing.study_table import StudyTable, editing
from rsa.formats.tables.changing.typed_dates import DateOrder
from rsa.formats.tables.study import read_study, read_study_leniently
from rsa.formats.tables.table import csv_bytes
from rsa.review import lost_files, trial_locks, trial_settings
from rsa.review.blinding import blinded_problem
from rsa.review.exam_state import Data
from rsa.review.guard import NotHere, reading_request
from rsa.review.last_run import Statuses, held_notice, last_run
from rsa.review.patient_list import patient_rows, thumbnail
from rsa.review.plain_words import in_plain_words
from rsa.review.review_page import ReviewPage
from rsa.review.table_changes import Edit, TableChanges, scanned
from rsa.study.check import IF_MOVED, check_study
from rsa.study.checking.files import FileCache
from rsa.study.drafting.hospital_ids import code_key, identifying_paths
from rsa.study.drafting.update import update_study
from rsa.study.finished_batch import FinishedBatch
from rsa.study.pages.runner import Runner
from rsa.study.pages.trial_folder import TrialFolder, as_file, cages_for, models_for
from rsa.study.record.earlier import new_release_notice
from rsa.study.record.page_edits import note_blinding
from rsa.study.running.folder import ResultsFolder
from rsa.study.running.keys import key_of
from rsa.trial.design import require_matching_settings

_MOST_LEFT_OUT = 200
_OUTSIDE = "is outside the trial's folder and the image folder. Move it into one of them."


def _outside(column: str) -> str:
    """Say that a column's file may not be read, and what to do."""
    return f"{lost_files.file_words(column)} {_OUTSIDE}" + (
        f" {IF_MOVED}" if column in ("image1", "image2", CT) else ""
    )


class _ReviewInTrial(ReviewPage):
    """The review page below a trial's. Its Change setup is a step, which the trial's page can undo."""

    def __init__(self, batch: FinishedBatch, runner: Runner, trial: TrialFolder, changes: TableChanges) -> None:
        super().__init__(batch, runner, trial.may_read)
        self._trial, self._changes = trial, changes

    def set_up(
        self,
        name: str,
        seen: str,
        visit: str,
        cage: str,
        implants: Sequence[Mapping[str, str]],
        by: str | None = None,
        reason: str = "",
    ) -> Data:
        """Change an examination's rows as one step. Its run would fail every examination whose images are away."""
        if notice := lost_files.folder_notice(self._trial, StudyTable(self._trial.own_study())):
            raise InputError(f"Nothing was changed. {notice}")
        with self._changes.as_step(by, is_from_review=True):
            return super().set_up(name, seen, visit, cage, implants, by, reason)


class TrialPage:
    """Every change goes to disk at once. Nothing that matters is held here, so a kill or a second tab costs nothing."""

    def __init__(self, trial: TrialFolder, jobs: int | None) -> None:
        self._trial, self.runner = trial, Runner(jobs)
        self._changes = TableChanges(trial)
        self._images: dict[str, Path] = {}
        self._review: _ReviewInTrial | None = None
        self._files: FileCache | None = None
        self._was_blinded: bool | None = None
        self._checking, self._decoding = threading.Lock(), threading.Semaphore(2)

    def state(self) -> Data:
        """Return the table as HTML for each patient, the choices of cages and models, and how the last run ended."""
        table = self._table()
        patients, is_blinded = table.by_patient(), self._trial.is_blinded
        if is_blinded != self._was_blinded:
            note_blinding(self._trial.results, is_blinded)
            self._was_blinded = is_blinded
        self._changes.note_shown(table)
        statuses, outdated = self._last_run(table)
        progress = self.runner.progress
        self._images = {key_of(path): path for line in table.lines for path in table.images_of(line)}
        return {
            "version": table.version,
            "patients": patient_rows(table, statuses, is_blinded),
            "examinations": sum(map(len, patients.values())),
            "has_only_scans": bool(table.lines) and all(map(table.scan_of, table.lines)),
            "cages": cages_for(table, self._trial.may_read),
            "models": models_for(table, self._trial.may_read),
            "groups": [] if is_blinded else sorted({line["group"] for line in table.lines} - {""}),
            "implants": sorted({line["implant"] for line in table.lines} - {""}),
            "progress": asdict(progress) | {"message": self._trial.with_short_paths(progress.message)},
            "results": Counter(entry["status"] for entry in statuses.values()),
            "outdated": outdated,
            "held": "" if progress.is_active else held_notice(self._trial),
            "new_release": "" if progress.is_active else new_release_notice(self._trial.results),
            "has_report": self._trial.has_finished_run,
            "locks": trial_locks.listed(self._trial),
            "blinded": is_blinded,
            "name": self._trial.name,
            "gone": lost_files.folder_notice(self._trial, table),
            "needs_reasons": self._trial.has_results,
            "steps": [
                {"id": step.id, "words": step.words, "by": step.by, "is_from_review": step.is_from_review}
                for step in self._changes.steps()
            ],
        }

    def problems(self) -> Data:
        """List the problems that `rsa check` finds, each once for its examination."""
        table, settings = self._table(), self._trial.settings
        lines = {line.number: line for line in table.lines}
        problems = [(line, _outside(column)) for line, column in self._trial.outside(table)]
        hidden = []
        if table.lines and not problems:  # a check would read those files
            with self._checking:
                if not self._files or self._files.settings != settings:
                    self._files = FileCache(settings)
                checked = check_study(table.path, settings, self._trial.results, self._files)
            # Even without its words, a problem with a group's name would show who shares that group.
            hidden = [one for one in checked if settings.blinded and "group" in one.code]
            shown = [one for one in checked if one.line in lines and one not in hidden]
            # That a whole folder is gone is said once, at the top.
            away = lost_files.lines_in_gone_folders(self._trial, table)
            problems = [
                (
                    lines[one.line],
                    in_plain_words(blinded_problem(one) if settings.blinded else one.on_page or one.message),
                )
                for one in shown
                if not (one.code == Code.BAD_FILE and one.line in away)
            ]
            if not shown:
                require_matching_settings(read_study(table.path), settings)
        messages = defaultdict(list)
        for line, message in problems:
            messages[line["patient"], line["visit"]].append(self._trial.with_short_paths(message))
        listed = [{"patient": p, "visit": v, "messages": list(dict.fromkeys(m))} for (p, v), m in messages.items()]
        return {"version": table.version, "problems": listed, "has_hidden": bool(hidden)}

    def preview_edit(
        self,
        seen: str,
        kind: str,
        patients: Sequence[str] = (),
        name: str = "",
        cells: Mapping[str, str] = {},
        details: Mapping[str, Mapping[str, str]] = {},
    ) -> Data:
        """Say what `edit` would replace, and whether any of that has changed since the version `seen`."""
        self.runner.require_idle()
        return self._changes.preview(Edit(kind, patients, name, cells, details), seen)

    def edit(
        self,
        seen: str,
        kind: str,
        patients: Sequence[str] = (),
        name: str = "",
        cells: Mapping[str, str] = {},
        details: Mapping[str, Mapping[str, str]] = {},
        by: str | None = None,
        reason: str = "",
    ) -> Data:
        """Change the table as it was `seen`. The other arguments are those of an `Edit`, and of the record."""
        self.runner.require_idle()
        self._changes.make(Edit(kind, patients, name, cells, details), seen, by, reason)
        self.runner.forget()
        return self.state() | {"step": self._changes.made}

    def preview_paste(
        self,
        text: str,
        order: DateOrder = "",
        column: str = "",
        downwards: Sequence[str] = (),
        is_titled: bool | None = None,
    ) -> Data:
        """Read groups and surgery dates that were copied from a spreadsheet. `edit` then saves them."""
        allowed = [name for name in DETAILS if not (name == "group" and self._trial.is_blinded)]
        with reading_request():
            column = column and allowed[allowed.index(column)]
        return asdict(read_pasted(self._table(), text, allowed, order, column, downwards, is_titled))

    def preview_undo(self, step: str) -> Data:
        """Say what `undo` would do."""
        self.runner.require_idle()
        return self._changes.preview_undo(step)

    def undo(self, step: str, seen: str, by: str | None = None, reason: str = "") -> Data:
        """Take one of the state's steps back."""
        self.runner.require_idle()
        self._changes.undo(step, seen, by, reason)
        self.runner.forget()
        return self.state()

    def settings_form(self) -> Data:
        """Return the settings that the page can change, with their choices."""
        return trial_settings.settings_form(self._trial, self._table())

    def preview_settings(self, values: trial_settings.Values, shown: trial_settings.Values) -> Data:
        """Say what `settings` would replace."""
        self.runner.require_idle()
        return trial_settings.preview_settings(self._trial, values, shown)

    def settings(self, values: trial_settings.Values, seen: str, by: str | None = None, reason: str = "") -> Data:
        """Change some of the settings."""
        self.runner.require_idle()
        trial_settings.save_settings(self._trial, values, seen, by, reason)
        with suppress(InputError):  # there are no results of this release, and the next run takes the settings in
            ResultsFolder(self._trial.results).take_presentation(self._trial.settings, self._trial.settings_file)
        self.runner.forget()
        return self.state()

    def preview_lock(self) -> Data:
        """Say what `lock` would leave unsettled."""
        self._require_current()
        return trial_locks.preview(self._trial)

    def lock(self, by: str | None = None, reason: str = "") -> Data:
        """Make a locked copy of the results."""
        self._require_current()
        locked = trial_locks.lock(self._trial, by, reason)
        return self.state() | {"locked": locked}

    def verify(self, name: str) -> Data:
        """Check one of the state's locked copies."""
        return trial_locks.verify(self._trial, name)

    def scan(self, again: bool = False, by: str | None = None, reason: str = "") -> Data:
        """Add the image folders' new examinations; and with `again`, those that were removed."""
        self.runner.require_idle()
        if lost_files.gone_folders(self._trial, self._table()) == self._trial.images:
            raise InputError("Nothing was looked for, since the images are still not there.")
        with self._changes.recording(by, reason):
            added = update_study(self._trial.own_study(), self._trial.images, self._trial.may_be_an_image, bool(again))
            with editing(self._trial.study) as table:
                if len(cages := cages_for(table, self._trial.may_read)) == 1:
                    edits.fill_in_cage(table, {draft.patient for draft in added.drafts} - scanned(table), cages[0])
        scan = {
            "added": len(added.drafts),
            "removed": added.removed,
            "changes": added.changes,
            "warning": identifying_paths(table, added.drafts),
            "left_out": [in_plain_words(self._trial.with_short_paths(why)) for why in added.left_out[:_MOST_LEFT_OUT]],
            "others": len(added.left_out),
        }
        return self.state() | {"scan": scan, "step": self._changes.made}

    def preview_run(self) -> Data:
        """Say which examinations would fail in a run, since a file cannot be found."""
        self._require_inside()
        table = self._table()
        return {"lost": lost_files.newly_lost(table, self._last_run(table)[0])}

    def run(self, by: str | None = None, reason: str = "") -> Data:
        """Start the batch, unless the table has a faulty row or names a file that may not be read."""
        self._require_inside()
        if errors := read_study_leniently(self._trial.study).errors:
            examinations = {line.number: f"{line['patient']}, {line['visit']}" for line in self._table().lines}
            first = examinations.get(errors[0][0], "")
            raise InputError(f"The run cannot start yet. Correct what the list shows in red, beginning with {first}.")
        trial_settings.name_new_trial(self._trial, by, reason)
        if self._review:
            self._review.release_scans()
        self.runner.start(self._trial.study, self._trial.results, self._trial.settings, by)
        return asdict(self.runner.progress)

    def stop(self) -> Data:
        """Ask the batch to stop."""
        self.runner.stop()
        return asdict(self.runner.progress)

    def review(self) -> ReviewPage:
        """Return the review page of the results. Raises InputError until a run has begun."""
        self.runner.require_idle()
        self._require_inside()
        if self._review is None:
            trial = self._trial
            own = trial.settings_file if trial.may_read(trial.settings_file) else None
            batch = FinishedBatch(trial.results, trial.study, even_unended=True, own_settings=own)
            self._review = _ReviewInTrial(batch, self.runner, trial, self._changes)
        return self._review

    def thumbnail(self, name: str) -> bytes:
        """Return a JPEG of an image that the table names. The name is looked up, and never opened."""
        if name not in self._images or not self._trial.may_read(self._images[name]):
            raise NotHere
        with self._decoding:
            return thumbnail(self._images[name])

    def key(self) -> bytes:
        """Return the key from code to hospital ID as CSV. It is made from the images' headers and stored nowhere."""
        return csv_bytes(code_key(self._table(), self._trial.may_read))

    def add_model(self, content: bytes, name: str) -> Data:
        """Keep an uploaded model."""
        self._trial.add_model(name, content)
        return {}

    def add_cage(self, content: bytes, name: str, unit: str = "") -> Data:
        """Keep a cage as a plain table, in the unit that the trial's settings expect."""
        with as_file("The cage", content) as path:
            cage = cage_of(read_markers(path, unit or None), unit or None)
        self._trial.add_cage(name, csv_bytes(cage_table(cage, self._trial.settings.cage_unit)))
        return self.state()

    def add_table(self, content: bytes, name: str, by: str | None = None) -> Data:
        """Keep another program's table of points or of results, and add its examinations."""
        self.runner.require_idle()
        with as_file("The table", content) as given:
            export = read_export(given)
        path = self._trial.add_table(name, content)
        with self._changes.recording(by, "Taken from another program's table"), editing(self._trial.study) as table:
            imported = add_export(table, export, path)
        self.runner.forget()
        return self.state() | {"imported": imported.words, "step": self._changes.made}

    def outdated(self) -> str:
        """Say why the report may be wrong, if it may."""
        return "The analysis is running." if self.runner.progress.is_active else self._last_run(self._table())[1]

    def _table(self) -> StudyTable:
        """Read the table as it is now."""
        return StudyTable(self._trial.own_study())

    def _require_inside(self) -> None:
        """Raise InputError if the table names a file that may not be read."""
        for line, column in self._trial.outside(self._table()):
            raise InputError(f"{line['patient']}, {line['visit']}: {_outside(column)}")

    def _require_current(self) -> None:
        """Raise InputError unless the results are those of the table, the files and the settings as they are now."""
        self._require_inside()
        if why := self.outdated():
            raise InputError(f"Only results that are up to date can be locked. {why}")

    def _last_run(self, table: StudyTable) -> tuple[Statuses, str]:
        """Return the last run's statuses and why they are outdated; or nothing, during a run or for an empty table."""
        return ({}, "") if self.runner.progress.is_active or not table.lines else last_run(self._trial, table)
