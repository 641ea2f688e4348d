"""A results folder's note of the files that are out of date, since another program held them when they were due."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from rsa.formats.files import relative_path
from rsa.formats.stored.store import Store

_NOTE = "held.json"
# Besides the patients' folders, these are the groups of files that are written or deleted apart.
TRIAL, LEFTOVERS = "", "."


class HeldResults:
    """The names are kept by their group."""

    def __init__(self, results: Path, store: Store) -> None:
        self._results, self._store = results, store

    def note(self, held: Sequence[Path], group: str) -> None:
        """Note which of a group's files have just been left as they were."""
        note = self._store.read_note(_NOTE)
        if held:
            note[group] = list(dict.fromkeys(relative_path(path, self._results) for path in held))
        elif note.pop(group, None) is None:
            return
        self._store.write_note(_NOTE, note)

    def of(self, *groups: str) -> list[Path]:
        """List those of some groups."""
        note = self._store.read_note(_NOTE)
        return [self._results / str(name) for group in groups for name in note.get(group, ())]

    def paths(self, patient_folders: Iterable[str]) -> list[Path]:
        """List all those of a run that has these patients."""
        return self.of(TRIAL, LEFTOVERS, *patient_folders)
