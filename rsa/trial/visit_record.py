"""What a trial has on record of one visit, besides what its images show."""

import hashlib
from dataclasses import dataclass

from rsa.core.findings import Finding
from rsa.pipeline.corrections.correction import Correction
from rsa.pipeline.results import InputFile
from rsa.trial.finished import GivenResults
from rsa.trial.plan import Visit


@dataclass(frozen=True)
class VisitRecord:
    """A visit of the study table, with the name of its results folder, its inputs' hashes and its corrections.

    `set_aside` counts the corrections that were made on other images. `doubts` are those that the last batch's
    checks of the whole study raised against it. `results` are its finished ones, if it is given by those.
    """

    visit: Visit
    folder: str
    sources: tuple[InputFile, ...] = ()
    corrections: tuple[Correction, ...] = ()
    set_aside: int = 0
    doubts: tuple[Finding, ...] = ()
    results: GivenResults | None = None

    @property
    def inputs_mark(self) -> str:
        """The hash that a sign-off is of: that of the inputs and the sides. It outlasts a new release."""
        inputs = [(one.role, one.sha256) for one in self.sources], [entry.side for entry in self.visit.entries]
        return f"inputs:{hashlib.sha256(repr(inputs).encode()).hexdigest()[:10]}"
