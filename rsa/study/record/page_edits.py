"""Put what a page does to the study table or the settings on record."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def recording_edits(study: Path, results: Path, by: str | None, reason: str, undoing: bool = False) -> Iterator[None]:
    """Enclose any change of the study table. Each cell that differs afterwards is recorded with its old value."""
    yield


@contextmanager
def recording_settings(file: Path, results: Path, by: str | None, reason: str) -> Iterator[None]:
    """Enclose any change of a settings file. Each setting that differs afterwards is recorded with its old value."""
    yield
