"""The results of a batch that has ended, opened to be reviewed, corrected or shared."""

from dataclasses import replace
from pathlib import Path

from rsa.core.errors import InputError
from rsa.core.settings import Settings
from rsa.formats.files import naming
from rsa.formats.settings_file import read_settings
from rsa.formats.tables.study import read_study
from rsa.study.batch import patients_by_folder
from rsa.study.publishing import is_outdated, write_trial
from rsa.study.running.cases import Case, case_of
from rsa.study.running.folder import PRESS_RUN, ResultsFolder
from rsa.trial.outcome import Outcome

PATIENCE_S = 2.0  # chosen: how long to wait for another writer's lock


class FinishedBatch:
    """A results folder with its study table. `study` is needed only if the table has moved."""

    def __init__(self, path: Path, study: Path | None = None) -> None:
        self.folder = ResultsFolder(path)
        self._study = study
        self.refresh()

    def refresh(self) -> None:
        """Read the last run and the table again, since a batch may have run in the meantime."""
        run = self.folder.last_run()
        self.run = replace(run, study=self._study or run.study)
        if not self.run.study.exists():
            raise InputError(f"{self.run.study}: the study table is not there. Say where it is, with --study.")
        self._patients = patients_by_folder(read_study(self.run.study))

    def outcomes(self) -> list[Outcome]:
        """Return every patient's outcome, in the table's order."""
        return [self.outcome(folder) for folder in self.run.folders]

    def outcome(self, folder: str) -> Outcome:
        """Return the outcome of the patient who has this folder."""
        if (outcome := self.folder.outcome(folder)) is None:
            raise self.outdated(f"The results in {folder} are missing")
        return outcome

    def case(self, patient: str, settings: Settings | None = None) -> Case:
        """Return a patient's inputs as they are now, with the batch's settings unless others are given."""
        for folder, visits in self._patients.items():
            if visits[0].patient == patient:
                return case_of(visits, self.folder.path / folder, settings or self.run.settings, self.folder.hashes)
        raise InputError(f"{self.run.study}: there is no patient {patient!r}.")

    def is_current(self, settings: Settings) -> bool:
        """Tell whether the table, every input and the settings are as they were in the batch."""
        cases = (self.case(visits[0].patient, settings) for visits in self._patients.values())
        return self.folder.was_run_on(self.run.study) and all(map(self.folder.is_up_to_date, cases))

    @property
    def is_blinded(self) -> bool:
        """Whether the review is blinded. A change of that in the settings file holds at once, without a run."""
        file = self.run.settings_file
        if file and not self.folder.was_run_with(file):
            return read_settings(file).blinded
        return self.run.settings.blinded

    def catch_up(self) -> None:
        """Write the trial's tables and report, if a correction has outdated them."""
        if not is_outdated(self.folder):
            return
        with self.folder.locked(PATIENCE_S), naming("The corrections are saved, but the tables are not up to date"):
            self.refresh()
            write_trial(self.folder, self.outcomes(), self.run.settings, self.run.problems)

    def outdated(self, cause: str) -> InputError:
        """Make the error for results that only another batch can bring up to date."""
        remedy = f"First run rsa batch again, on {self.run.study} and {self.folder.path}."
        return InputError(f"{cause}. {remedy}", on_page=f"{cause}. {PRESS_RUN}")
