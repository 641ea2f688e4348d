"""Corrections follow their images when a patient or a visit gets another name."""

from collections.abc import Mapping
from contextlib import suppress

from rsa.errors import InputError
from rsa.formats.corrections import CORRECTIONS_FILE, Logged, read_corrections, write_corrections
from rsa.formats.files import distinct_folder_names
from rsa.formats.layout import IN_A_PATIENTS_FOLDER
from rsa.study.cases import case_of
from rsa.study.folder import ResultsFolder, Run
from rsa.study.plan import Visit


def carry_corrections(folder: ResultsFolder, patients: Mapping[str, list[Visit]], run: Run) -> None:
    """Copy them from folders that the table no longer names to new ones with the same images."""
    named = {
        folder.path / patient / visit
        for patient, visits in patients.items()
        for visit in distinct_folder_names((visit.name for visit in visits), IN_A_PATIENTS_FOLDER).values()
    }
    left: dict[tuple[str, ...], list[Logged]] = {}
    for path in sorted(folder.path.glob(f"*/*/{CORRECTIONS_FILE}"), key=lambda path: path.stat().st_mtime_ns):
        if path.parent not in named:
            with suppress(InputError):
                log = read_corrections(path.parent)
                left |= {entry.images: log for entry in log if all(entry.images)}
    for patient, visits in patients.items() if left else ():
        for sitting in case_of(visits, folder.path / patient, run.study, run.settings, folder.hashes).sittings:
            own = folder.path / patient / sitting.folder
            if sitting.images in left and not own.exists():
                write_corrections(own, left[sitting.images])
