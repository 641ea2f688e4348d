"""The folder of a simulated study: its layout and its tables."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from trimesh import Trimesh
from trimesh.exchange.stl import export_stl

from rsa.calibration.cage import Cage
from rsa.core.errors import InputError
from rsa.formats.files import write_bytes
from rsa.formats.images.dicom_writer import Acquisition, write_radiographs
from rsa.formats.scan_writer import ScanDetails, write_scan
from rsa.formats.tables.cage import write_cage
from rsa.formats.tables.study import USUAL_COLUMNS
from rsa.formats.tables.table import Cell, read_table, write_table
from rsa.imaging.volume import Volume
from rsa.pipeline.results import MEASURES

KNOWN_WEAR = ("wear_x_mm", "wear_y_mm", "wear_z_mm", "inclination_deg", "anteversion_deg")

_KNOWN_WEAR_FILE = "known_wear.csv"
_CAGE = "cage.csv"
_KNOWN_MIGRATION = "known_migration.csv"
_KEY = ("patient", "visit", "implant")
_SCAN_COLUMNS = (*_KEY, "date", "side", "ct", "model")


class Click(NamedTuple):
    """A row of a labels table."""

    body: str
    image: int
    x: int
    y: int


class StudyWriter:
    """Writes each examination as it comes and the study table last, so that half a study cannot be run.

    A study of CT scans has no cage.
    """

    def __init__(self, folder: Path, cage: Cage | None) -> None:
        require_empty(folder)
        if cage is not None:
            write_cage(folder / _CAGE, cage)
        self._columns = _SCAN_COLUMNS if cage is None else USUAL_COLUMNS
        self._folder = folder
        self._study_rows: list[dict[str, Cell]] = []
        self._known_rows: list[dict[str, Cell]] = []
        self._wear_rows: list[dict[str, Cell]] = []

    def add_examination(
        self,
        acquisition: Acquisition,
        images: Sequence[NDArray[np.uint16]],
        models: Mapping[str, Trimesh | str | None],
        clicks: Sequence[Click],
    ) -> None:
        """Write an examination's images, labels and meshes, and note its rows.

        `models` names every implant, with None for one that is measured by its beads, and text for a shape.
        """
        prefix = f"{acquisition.patient}/{acquisition.visit}"
        files = {f"image{number}": f"{prefix}-{number}.dcm" for number in range(1, len(images) + 1)}
        write_radiographs([self._folder / name for name in files.values()], images, acquisition)
        if clicks:
            files["labels"] = f"{prefix}-labels.csv"
            write_table(self._folder / files["labels"], Click._fields, (c._asdict() for c in clicks))
        for implant, model in models.items():
            if isinstance(model, Trimesh):
                model = self._model_file(f"{implant}-{acquisition.side}", model)
            details = {"date": acquisition.day.isoformat(), "side": acquisition.side, "model": model}
            self._study_rows.append({**_key(acquisition, implant), **details, **files, "cage": _CAGE})

    def add_scan(self, details: ScanDetails, volume: Volume, models: Mapping[str, str | None]) -> None:
        """Write a scan's slices, and note its rows. `models` names every implant, with text for a shape."""
        folder = f"{details.patient}/{details.visit}"
        write_scan(self._folder / folder, volume, details)
        shared = {"date": details.day.isoformat(), "side": details.side, "ct": folder}
        self._study_rows += [{**_key(details, implant), **shared, "model": model} for implant, model in models.items()]

    def add_known_migration(
        self, acquisition: Acquisition | ScanDetails, implant: str, migration: Sequence[float], mtpm_mm: float
    ) -> None:
        """Note an implant's true translations, rotations and MTPM at a follow-up."""
        motions = dict(zip(MEASURES, (*migration, mtpm_mm), strict=True))
        self._known_rows.append({**_key(acquisition, implant), **motions})

    def add_known_wear(
        self, acquisition: Acquisition | ScanDetails, wear_mm: Sequence[float], angles_deg: Sequence[float]
    ) -> None:
        """Note a hip's true wear and its cup's angles."""
        cells: tuple[Cell, ...] = (acquisition.patient, acquisition.visit, *wear_mm, *angles_deg)
        self._wear_rows.append(dict(zip((*_KEY[:2], *KNOWN_WEAR), cells, strict=True)))

    def finish(self) -> Path:
        """Write the known migrations and the study table, and return the latter's path."""
        study = self._folder / "study.csv"
        write_table(self._folder / _KNOWN_MIGRATION, (*_KEY, *MEASURES), self._known_rows)
        if self._wear_rows:
            write_table(self._folder / _KNOWN_WEAR_FILE, (*_KEY[:2], *KNOWN_WEAR), self._wear_rows)
        write_table(study, self._columns, self._study_rows)
        return study

    def _model_file(self, name: str, mesh: Trimesh) -> str:
        """Write a mesh unless it is there, and return its path from the study table."""
        file = f"models/{name}.stl"
        if not (self._folder / file).exists():
            write_bytes(self._folder / file, export_stl(mesh))
        return file


def read_known_migration(folder: Path) -> dict[tuple[str, ...], tuple[float, ...]]:
    """Read tx, ty, tz, rx, ry, rz and MTPM, by (patient, visit, implant)."""
    rows = read_table(folder / _KNOWN_MIGRATION, (*_KEY, *MEASURES))
    return {tuple(map(row.text, _KEY)): tuple(map(row.number, MEASURES)) for row in rows}


def read_known_wear(folder: Path) -> dict[tuple[str, ...], tuple[float, ...]]:
    """Read the values of `KNOWN_WEAR`, by (patient, visit)."""
    rows = read_table(folder / _KNOWN_WEAR_FILE, (*_KEY[:2], *KNOWN_WEAR))
    return {tuple(map(row.text, _KEY[:2])): tuple(map(row.number, KNOWN_WEAR)) for row in rows}


def _key(acquisition: Acquisition | ScanDetails, implant: str) -> dict[str, str]:
    """Return the cells that name a row."""
    return dict(zip(_KEY, (acquisition.patient, acquisition.visit, implant), strict=True))


def require_empty(folder: Path) -> None:
    """Raise InputError unless the folder is new or empty."""
    try:
        occupied = folder.exists() and any(folder.iterdir())
    except OSError as error:
        raise InputError(f"{folder}: cannot be used as a folder ({error.strerror}).") from error
    if occupied:
        raise InputError(f"{folder}: the folder already holds files. Name a new or an empty one.")
