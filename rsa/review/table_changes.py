"""The trial page's changes of the study table: what each would do, making it on record, and undoing it."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from rsa.core.errors import InputError
from rsa.formats.tables.changing import edits
from rsa.formats.tables.changing.details import Details, require_group, set_details, with_iso_dates, with_known_groups
from rsa.formats.tables.changing.differences import Cells, RowChange, row_changes, row_key, rows_of
from rsa.formats.tables.changing.history import Step, hash_of, read_steps, surroundings_of, take_back, write_steps
from rsa.formats.tables.changing.side_files import Offered, read_offered, write_offered
from rsa.formats.tables.changing.study_table import StudyTable, editing, lines_of
from rsa.review.change_words import sentences, summary
from rsa.review.exam_state import Data
from rsa.review.guard import reading_request
from rsa.study.drafting.visit_names import name_by_time
from rsa.study.pages.trial_folder import SHAPES, TrialFolder, cages_for, models_for
from rsa.study.record.page_edits import recording_edits

_MOST_SHOWN = 32  # chosen: versions of the table that an open dialog may still rest on


@dataclass(frozen=True)
class Edit:
    """`name` is that of an implant or a visit, or a new code. `cells` are for all `patients`, `details` for each."""

    kind: str
    patients: Sequence[str]
    name: str
    cells: Mapping[str, str]
    details: Details


class TableChanges:
    """Every change goes through `recording`, which puts it in the trial's record and among the steps to undo."""

    def __init__(self, trial: TrialFolder) -> None:
        self._trial = trial
        self._shown: dict[str, list[Cells]] = {}
        self.made = ""  # the id of the step that the last change made, if it made one

    def note_shown(self, table: StudyTable) -> None:
        """Remember a version that a page shows, to tell later which of its cells were changed elsewhere."""
        self._shown.pop(table.version, None)
        self._shown[table.version] = rows_of(table)
        if len(self._shown) > _MOST_SHOWN:
            del self._shown[next(iter(self._shown))]

    def preview(self, edit: Edit, seen: str) -> Data:
        """Say what an edit would do to the table as it is now. `seen` is the version that the person looked at."""
        unless_renamed = "Every visit keeps its name." if edit.kind == "name_visits" else ""
        return self._preview(lambda table: self._apply(edit, table), seen, unless_renamed)

    def make(self, edit: Edit, seen: str, by: str | None, reason: str) -> None:
        """Change the table, unless it is no longer the version `seen`."""
        with self.recording(by, reason), editing(self._trial.study, seen) as table:
            self._apply(edit, table)

    @contextmanager
    def recording(self, by: str | None, reason: str) -> Iterator[None]:
        """Enclose any change of the table, which becomes one step."""
        with self.as_step(by), recording_edits(self._trial.own_study(), self._trial.results, by, reason):
            yield

    @contextmanager
    def as_step(self, by: str | None, is_from_review: bool = False) -> Iterator[None]:
        """Make a step of a change that puts itself on record."""
        study, self.made = self._trial.own_study(), ""
        before, offered_before = rows_of(StudyTable(study)), _offered(study)
        yield
        after, offered = rows_of(StudyTable(study)), _offered(study)
        if changes := row_changes(before, after):
            step = Step(
                changes,
                surroundings_of(changes, after),
                summary(sentences(changes, before, after)),
                by,
                offered=sorted(
                    {*offered.images, *offered.contents} - {*offered_before.images, *offered_before.contents}
                ),
                last_numbers=(offered_before.last_number, offered.last_number),
                table_after=hash_of(after),
                is_from_review=is_from_review,
            )
            write_steps(study, [*read_steps(study), step])
            self.made = step.id

    def steps(self) -> list[Step]:
        """List the steps that may be undone, the latest last. A blinded page gets none that names a group."""
        is_blinded = self._trial.is_blinded
        return [step for step in read_steps(self._trial.study) if not (is_blinded and step.changes_a_group)]

    def preview_undo(self, step_id: str) -> Data:
        """Say what undoing a step would do. Raises InputError if a later change is in the way."""
        step = self._step(step_id)
        is_latest = step.table_after in ("", hash_of(rows_of(StudyTable(self._trial.own_study()))))
        return self._preview(lambda table: take_back(table, step), None) | {"has_later_changes": not is_latest}

    def undo(self, step_id: str, seen: str, by: str | None, reason: str) -> None:
        """Undo a step, and forget it."""
        step, study = self._step(step_id), self._trial.own_study()
        with recording_edits(study, self._trial.results, by, reason, undoing=True), editing(study, seen) as table:
            take_back(table, step)
        write_steps(study, [other for other in read_steps(study) if other.id != step.id])
        if step.offered:
            self._offer_again(step)

    def _offer_again(self, step: Step) -> None:
        """Let the next search find what an undone one had found. A code that may have results is never reused."""
        offered = read_offered(self._trial.study)
        offered.images -= set(step.offered)
        for place in step.offered:
            offered.contents.pop(place, None)
        if offered.last_number == step.last_numbers[1] and not self._trial.has_results:
            offered.last_number = step.last_numbers[0]
        write_offered(self._trial.study, offered)

    def _step(self, step_id: str) -> Step:
        """Find a step that may be undone."""
        for step in self.steps():
            if step.id == step_id:
                return step
        raise InputError("That has been undone already, in another tab.")

    def _preview(self, change: Callable[[StudyTable], None], seen: str | None, unless_renamed: str = "") -> Data:
        """Make a change in a copy of the table, and describe it. `unless_renamed` leads if no visit is renamed."""
        table = StudyTable(self._trial.own_study())
        before = rows_of(table)
        change(table)
        after = rows_of(table)
        changes = row_changes(before, after)
        said = sentences(changes, before, after, hidden=["group"] if self._trial.is_blinded else [])
        if said and unless_renamed and not any("visit" in one.columns for one in changes):
            said = {unless_renamed: False} | said
        losses = [sentence for sentence, is_loss in said.items() if is_loss]
        return {
            "version": table.version,
            "changes": list(said),
            "losses": losses,
            "changed_elsewhere": seen not in (None, table.version) and self._overlap_later(changes, before, str(seen)),
            "needs_reason": bool(losses) and self._trial.has_results,
        }

    def _overlap_later(self, changes: Sequence[RowChange], rows: Sequence[Cells], seen: str) -> bool:
        """Tell whether any of the cells that would change has changed since the version `seen`, or may have."""
        if seen not in self._shown:
            return True
        later = {row_key(one.after): set(one.columns) for one in row_changes(self._shown[seen], rows) if one.after}
        return any(later.get(row_key(one.before), set()).intersection(one.columns) for one in changes if one.before)

    def _apply(self, edit: Edit, table: StudyTable) -> None:
        """Change the table's rows, without saving them."""
        patients, name, cells, may_read = edit.patients, edit.name, with_iso_dates(edit.cells), self._trial.may_read
        if self._trial.is_blinded and any("group" in given for given in (cells, *edit.details.values())):
            raise InputError("No group can be changed while the review is blinded.")
        if "cage" in cells or "model" in cells:
            edits.require_offered(cells, cages_for(table, may_read), models_for(table, may_read))
        edit_of_kind: dict[str, Callable[[], None]] = {
            "patients": lambda: _set_for_all(table, patients, cells),
            "details": lambda: set_details(table, edit.details),
            "code": lambda: edits.rename_patient(table, patient, name),
            "implant": lambda: _set_implant(table, patients, name, cells),
            "known_implant": lambda: edits.change_implant(table, patients, name, cells),
            "examination": lambda: edits.set_for_examination(table, patient, name, cells),
            "remove_implant": lambda: edits.remove_implant(table, patients, name),
            "remove_examination": lambda: edits.remove_examination(table, patient, name),
            "remove_patients": lambda: edits.remove_patients(table, patients),
            "name_visits": lambda: name_by_time(table, patients),
        }
        with reading_request():
            apply = edit_of_kind[edit.kind]
            patient = patients[0] if edit.kind in ("code", "examination", "remove_examination") else ""
        apply()


def _offered(study: Path) -> Offered:
    """Read which images the table was offered. If that file is damaged, only a search need say so."""
    with suppress(InputError):
        return read_offered(study)
    return Offered()


def scanned(table: StudyTable) -> set[str]:
    """Return the patients all of whose examinations are CT scans."""
    return {code for code, visits in table.by_patient().items() if all(map(table.scan_of, lines_of(visits)))}


def _set_implant(table: StudyTable, patients: Sequence[str], name: str, cells: Mapping[str, str]) -> None:
    """Give these patients an implant. Those who are scanned take no mesh."""
    is_mesh = bool(cells.get("model")) and cells["model"] not in SHAPES
    for own, own_cells in _by_kind(table, patients, cells, ("model", "model_source") if is_mesh else ("model_source",)):
        edits.set_implant(table, own, name, own_cells)


def _by_kind(
    table: StudyTable, patients: Sequence[str], cells: Mapping[str, str], not_for_scans: Collection[str]
) -> Iterator[tuple[list[str], Mapping[str, str]]]:
    """Yield the patients with radiographs and then those with scans, each with the cells that they can take."""
    with_scans = scanned(table)
    yield [code for code in patients if code not in with_scans], cells
    for_scans = {column: text for column, text in cells.items() if not (text and column in not_for_scans)}
    yield [code for code in patients if code in with_scans], for_scans


def _set_for_all(table: StudyTable, patients: Sequence[str], cells: Mapping[str, str]) -> None:
    """Give these patients the same cells, with a group spelled as the others have it."""
    require_group(cells.get("group", ""))
    spelled = with_known_groups(table, dict.fromkeys(patients, cells))
    for own, own_cells in _by_kind(table, patients, next(iter(spelled.values()), cells), ("cage", "bead_diameter_mm")):
        edits.set_for_patients(table, own, own_cells)
