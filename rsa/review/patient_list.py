"""The trial page's list of patients, with a thumbnail of each image."""

import io
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

import numpy as np
from PIL import Image

from rsa.core.origin import CT
from rsa.formats.images.reading import read_image
from rsa.formats.tables.changing.editable import Line
from rsa.formats.tables.changing.edits import OF_EXAMINATIONS, OF_PATIENTS, OF_TABLES
from rsa.formats.tables.changing.study_table import StudyTable, Visits, lines_of
from rsa.formats.tables.study import DEFAULT_IMPLANT
from rsa.report.rendering import render
from rsa.review.exam_state import Data
from rsa.review.last_run import Statuses
from rsa.review.plain_words import sentences_of
from rsa.study.running.keys import key_of

_THUMBNAIL_PX = 240
_OF_IMPLANTS = ("model", "model_source", "revision_date")


def patient_rows(table: StudyTable, statuses: Statuses, is_blinded: bool) -> list[tuple[str, str]]:
    """Return each patient's code and row of the list, as HTML."""
    columns = [column for column in OF_PATIENTS if not (is_blinded and column == "group")]
    in_use = {column for column in columns if any(line[column] for line in table.lines)}
    rows = {code: _row_of(table, code, visits, statuses, columns) for code, visits in table.by_patient().items()}
    return [(code, render("patient_row.html", "rsa.review", row=row, in_use=in_use)) for code, row in rows.items()]


def _row_of(table: StudyTable, code: str, visits: Visits, statuses: Statuses, columns: Sequence[str]) -> Data:
    """Collect what a patient's row shows. `columns` are those of the patient's own cells that it may hold."""
    examinations = []
    for name, rows in visits.items():
        given_as, file = table.table_of(rows[0]) or ("", None)
        of_table = {column: _first(rows, column) for column in OF_TABLES.get(given_as, ())}
        if "results_signs" in of_table:
            of_table["results_signs"] = of_table["results_signs"].lower()  # as its field's choices are spelt
        cells: Data = {column: _first(rows, column) for column in OF_EXAMINATIONS}
        cells |= {"given_as": given_as, "file": file and file.name, "of_table": of_table}
        images = [(key_of(path), path.name) for path in table.images_of(rows[0])]
        if scan := table.scan_of(rows[0]):
            cells |= {"given_as": CT, "file": scan.name, "cage": ""}
        cells["marks"] = [key_of(scan)] if scan else [key for key, _ in images]  # by which a dialog knows it again
        examinations.append(cells | {"images": images, "result": statuses.get((code, name))})
    lines = lines_of(visits)
    by_implant = defaultdict(list)
    for line in (line for line in lines if line["implant"] or line["model"]):
        by_implant[line["implant"] or DEFAULT_IMPLANT].append(line)
    return {
        "code": code,
        "is_scanned": all(map(table.scan_of, lines)),
        "details": _distinct(lines, columns),
        "implants": {name: _distinct(own, _OF_IMPLANTS) for name, own in by_implant.items()},
        "examinations": examinations,
        "notes": _notes_of(examinations),
    }


def _first(rows: Sequence[Line], column: str) -> str:
    return next((row[column] for row in rows if row[column]), "")


def _notes_of(examinations: Sequence[Data]) -> dict[str, str]:
    """Return the notes by the visits that have them, so that each sentence is said once."""
    visits, notes = defaultdict(list), defaultdict(list)
    for one in examinations:
        for sentence in dict.fromkeys(sentences_of(one["note"])):
            visits[sentence].append(one["visit"])
    for sentence, names in visits.items():
        notes[", ".join(names)].append(sentence)
    return {names: " ".join(own) for names, own in notes.items()}


def _distinct(lines: Sequence[Line], columns: Sequence[str]) -> dict[str, list[str]]:
    """List the different texts that these rows have in each column."""
    return {column: list(dict.fromkeys(line[column] for line in lines if line[column])) for column in columns}


@lru_cache(maxsize=4096)
def thumbnail(path: Path) -> bytes:
    """Return a small JPEG of an image."""
    pixels = read_image(path).pixels
    # With no compiled loop, for which the very first page on a computer would have to wait.
    small = np.asarray(Image.fromarray(pixels).reduce(max(max(pixels.shape) // _THUMBNAIL_PX, 1)))
    low, high = np.percentile(small, (0.5, 99.8))
    intensities = ((small - low) / max(high - low, 1e-20)).clip(0, 1) * 255
    buffer = io.BytesIO()
    Image.fromarray(intensities.astype(np.uint8)).save(buffer, "JPEG", quality=80)
    return buffer.getvalue()
