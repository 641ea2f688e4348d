"""What the trial's page says when a folder or files that the table names cannot be found."""

import os
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path

from rsa.core.origin import CT
from rsa.formats.images.reading import file_and_frame
from rsa.formats.tables.changing.study_table import StudyTable
from rsa.review.exam_state import Data
from rsa.study.drafting.notes import in_words
from rsa.study.pages.trial_folder import TrialFolder, files_named_in, scan_place

_KINDS = {"image": "An image", "cage": "The cage", "camera": "A camera", "model": "A model", "labels": "A labels file"}
_KINDS |= {"points": "A table of points", "results": "A table of results", CT: "A CT scan", "grid": "A grid"}


def file_words(column: str) -> str:
    """Name the kind of file that a column holds, to begin a sentence."""
    return _KINDS[column.rstrip("12")]


def gone_folders(trial: TrialFolder, table: StudyTable) -> list[Path]:
    """List the image folders that are not there. A drive that is away may leave an empty folder in its place."""
    empty = filter(_is_empty, trial.images)
    return [folder for folder in empty if not os.path.isdir(folder) or _lines_in(folder, table)]  # noqa: PTH112


def lines_in_gone_folders(trial: TrialFolder, table: StudyTable) -> set[int]:
    """Return the numbers of the rows whose images lie in a folder that is gone."""
    return {number for folder in gone_folders(trial, table) for number in _lines_in(folder, table)}


def folder_notice(trial: TrialFolder, table: StudyTable) -> str:
    """Say which image folders are gone and what to do; or nothing."""
    if not (gone := gone_folders(trial, table)):
        return ""
    return (
        f"The images in {' and '.join(map(str, gone))} cannot be found. If they are on a drive, connect it. "
        "If the folder has been moved or renamed, open the trial again with the folder's new name, on the start page "
        "or in the terminal, and press Look for new examinations."
    )


def newly_lost(table: StudyTable, statuses: Mapping[tuple[str, str], Data]) -> list[str]:
    """Say which examinations lack which kind of file, apart from those that have no numbers to lose."""
    is_there = cache(lambda path: os.path.exists(file_and_frame(path)[0]))  # noqa: PTH110
    lacking: dict[str, dict[str, None]] = {}
    for line, column, path in files_named_in(table):
        status = statuses.get((line["patient"], line["visit"]), {}).get("status")
        if status not in ("failed", "excluded") and not is_there(path):
            lacking.setdefault(file_words(column), {})[f"{line['patient']} {line['visit']}"] = None
    return [f"{kind} cannot be found for {in_words(list(named))}." for kind, named in lacking.items()]


def _lines_in(folder: Path, table: StudyTable) -> set[int]:
    """Return the numbers of the rows with an image or a scan in a folder, which need not exist."""
    named = ((line.number, path) for line in table.lines for path in (*table.images_of(line), scan_place(table, line)))
    return {number for number, path in named if path and Path(os.path.realpath(path)).is_relative_to(folder)}


def _is_empty(folder: Path) -> bool:
    """Tell whether a folder holds nothing, or cannot be read."""
    with suppress(OSError):
        return not any(folder.iterdir())
    return True
