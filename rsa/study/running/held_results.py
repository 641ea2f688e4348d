"""A results folder's note of the files that are out of date, since another program held them when they were due."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from rsa.formats.files import relative_path
from rsa.formats.stored.store import Store

_NOTE = "held.json"
_TRIAL = ""  # in place of a patient's folder


class HeldResults:
    """The names are kept apart for the trial's own files and for each patient's, since those are written apart."""

    def __init__(self, results: Path, store: Store) -> None:
        self._results, self._store = results, store

    def note(self, held: Sequence[Path], patient_folder: str = _TRIAL) -> None:
        """Note which of the trial's own files, or of one patient's, have just been left as they were."""
        note = self._store.read_note(_NOTE)
        if held:
            note[patient_folder] = list(dict.fromkeys(relative_path(path, self._results) for path in held))
        elif note.pop(patient_folder, None) is None:
            return
        self._store.write_note(_NOTE, note)

    def paths(self, patient_folders: Iterable[str]) -> list[Path]:
        """List those of the trial's own files, and of these patients'."""
        note = self._store.read_note(_NOTE)
        return [self._results / str(name) for folder in (_TRIAL, *patient_folders) for name in note.get(folder, ())]
