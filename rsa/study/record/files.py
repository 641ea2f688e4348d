"""Put changes of a trial's files on record. A file is known by its content, since its path may name a patient."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from rsa.core.errors import InputError
from rsa.core.origin import CT, SCAN_ROLE
from rsa.formats.loading import input_hash
from rsa.formats.models import names_a_shape
from rsa.formats.stored.record import KnownExamination
from rsa.formats.tables.changing.study_table import StudyTable
from rsa.study.record.differences import FILE_COLUMNS, IMAGE_COLUMNS, Difference, Pairs, cells_of, joined, without_path
from rsa.study.record.inputs import add_difference
from rsa.study.record.keeping import Entry
from rsa.study.running.cases import Case
from rsa.study.running.redaction import without_paths


def take_files(entry: Entry, cases: Iterable[Case]) -> None:
    """Record each file of these patients whose content is not the one on record."""
    known = {(one.patient, one.visit): one for one in entry.record.table or ()}
    found, examinations = list[Difference](), []
    for case in cases:
        for planned in case.planned_visits:
            if (examination := known.get((case.patient, planned.visit.name))) is None:
                continue  # the table was changed during the run
            if examination.unusable != bool(planned.problem) and entry.record.has_tables:
                action = "input lost" if planned.problem else "input back"
                why = without_paths(planned.problem, planned.visit)
                where = examination.patient, examination.visit
                found += [Difference(action, *where, implant, new=why) for implant in examination.cells]
            examination.unusable = bool(planned.problem)
            examinations.append(examination)
            if not planned.problem:
                files = {source.role: source.sha256 or "" for source in planned.sources}
                found += _replaced(examination, files) if examination.files is not None else []
                examination.files = files
    for difference in joined(found, examinations):
        add_difference(entry, difference)


def take_cells_of_files(entry: Entry, pairs: Pairs, before: StudyTable, after: StudyTable) -> None:
    """Record the files that a page has put in place of others, and keep their hashes from being news to a run."""
    cells = _FileCells(before, after)
    outside, made, examinations = list[Difference](), list[Difference](), []
    for old, new in pairs:
        if not (old and new):
            continue
        examinations.append(new)
        old_cells, new_cells, known = _cells_by_role(old), _cells_by_role(new), new.files or {}
        for role in old_cells | new_cells:
            old_cell, new_cell = old_cells.get(role), new_cells.get(role)
            if old_cell == new_cell:
                continue
            was, now = cells.hash_of(role, old_cell), cells.hash_of(role, new_cell)
            if was and known.get(role, was) != was:
                outside += _of_role(new, role, _in_words(known[role]), _in_words(was))
            was = known.get(role, "") if was == "" else was
            # Before the first run no hash is known, and only a search for a lost image changes its cell.
            if now and (now == was or (was == "" and role in IMAGE_COLUMNS)):
                found_again = _of_role(new, role, "", "", f"find {_column_of(role)} again")
                made += [replace(one, moves_nothing=not old.unusable) for one in found_again]
            else:
                made += _of_role(new, role, cells.in_words(old_cell, was), cells.in_words(new_cell, now))
            new.unusable &= not now  # a run will say so again if another of its files is still lost
            if now is None:
                known.pop(role, None)
            elif now:
                known[role] = now
    for whose, found in ((entry.found(), outside), (entry, made)):
        for difference in joined(found, examinations):
            add_difference(whose, difference)


class _FileCells:
    """The files of a study table before and after a change, by their cells as the record knows those."""

    def __init__(self, before: StudyTable, after: StudyTable) -> None:
        self._paths: dict[str, Path | None] = {}
        self._hashes: dict[str, str] = {}
        self._users_before, self._users_after = self._users_in(before), self._users_in(after)

    def hash_of(self, role: str, cell: str | None) -> str | None:
        """Hash a cell's file. There is no hash without a cell, and it is empty if the file cannot be read."""
        if cell is not None and cell not in self._hashes:
            self._hashes[cell] = ""
            with suppress(InputError):
                source = cell if names_a_shape(cell) else self._paths[cell]
                self._hashes[cell] = input_hash(role, source) if source else ""
        return None if cell is None else self._hashes[cell]

    def in_words(self, cell: str | None, sha256: str | None) -> str:
        """Word a file. One patient's may be named after that patient, so only one that several keep is named."""
        if cell is None or names_a_shape(cell):
            return cell or ""
        path, is_shared = self._paths[cell], len(self._users_before[cell] & self._users_after[cell]) > 1
        return f"{path.name} ({_in_words(sha256)})" if path and is_shared else _in_words(sha256)

    def _users_in(self, table: StudyTable) -> dict[str, set[str]]:
        """Note the paths of a table's cells, and return the patients who use each cage and model."""
        users = defaultdict(set)
        for line in table.lines:
            cells = cells_of(table, line)
            for column in [column for column in FILE_COLUMNS if cells.get(column)]:
                cell = without_path(column, cells[column])
                self._paths[cell] = table.file_of(line, CT if column == SCAN_ROLE else column.removesuffix(" table"))
                if column in ("cage", "model"):
                    users[cell].add(line["patient"])
        return users


def _cells_by_role(examination: KnownExamination) -> dict[str, str]:
    """Return the cells of an examination's files, by the roles that a run gives those."""
    roles, labels = {}, []
    for implant, cells in examination.cells.items():
        for column in cells.keys() & set(FILE_COLUMNS):
            if column == "labels":
                labels.append(cells[column])
            else:
                roles[f"model:{implant}" if column == "model" else column] = cells[column]
    roles |= {f"labels{number}": cell for number, cell in enumerate(dict.fromkeys(labels), start=1)}
    return dict(sorted(roles.items()))


def _replaced(examination: KnownExamination, files: Mapping[str, str]) -> Iterator[Difference]:
    """Yield the files of one examination that differ from those on record."""
    before = examination.files or {}
    for role in {**before, **files}:
        if before.get(role) != files.get(role):
            yield from _of_role(examination, role, _in_words(before.get(role)), _in_words(files.get(role)))


def _of_role(examination: KnownExamination, role: str, old: str, new: str, action: str = "") -> list[Difference]:
    """Put a change of a file on each row that it belongs to. A removed implant's model has none."""
    column, implant = _column_of(role), role.partition(":")[2]
    where = examination.patient, examination.visit
    implants = [name for name in examination.cells if implant.casefold() in ("", name.casefold())]
    return [Difference(action or f"set {column}", *where, name, old, new, column) for name in implants]


def _column_of(role: str) -> str:
    """Name the study table's column that gives the file of a role, such as `model:stem` or `labels2`."""
    return "labels" if role.startswith("labels") else role.partition(":")[0]


def _in_words(sha256: str | None) -> str:
    """Word a file by the start of its hash."""
    if sha256 is None:
        return ""
    return f"file {sha256[:8]}" if sha256 else "a file that cannot be read"
