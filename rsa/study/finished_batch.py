"""The results of a batch that has ended, opened to be reviewed, corrected or shared."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from rsa.core.errors import InputError
from rsa.core.settings import Settings, presented_as
from rsa.formats.files import naming
from rsa.formats.held import files_held
from rsa.formats.settings_file import read_keeping_blinding
from rsa.formats.stored.record import RECORD_FILE, Record
from rsa.formats.tables.study import read_study
from rsa.study.publishing import write_trial
from rsa.study.record.acts import record_end, record_results
from rsa.study.record.keeping import record_of
from rsa.study.record.sign_offs import with_sign_offs
from rsa.study.running.cases import Case, case_of
from rsa.study.running.folder import PRESS_RUN, ResultsFolder, held_results
from rsa.study.running.leftovers import patients_by_folder
from rsa.trial.outcome import Outcome

PATIENCE_S = 2.0  # chosen: how long to wait for another writer's lock

_NAMED_PATIENTS = 5


class FinishedBatch:
    """A results folder with its study table. `study` is needed only if the table has moved.

    With `even_unended`, a batch that was stopped is opened too, with only the patients whom it has finished.
    `own_settings` is a trial folder's settings file, which holds whatever the last run was given.
    """

    def __init__(
        self, path: Path, study: Path | None = None, even_unended: bool = False, own_settings: Path | None = None
    ) -> None:
        self.folder = ResultsFolder(path)
        self._study, self._even_unended, self._own_settings = study, even_unended, own_settings
        self._finished: tuple[object, list[str]] = None, []
        self._read_record: tuple[object, Record] = None, Record()
        self.refresh()

    def refresh(self) -> None:
        """Read the last run and the table again, since a batch may have run in the meantime."""
        run = self.folder.last_run(self._even_unended)
        self.run = replace(run, study=self._study or run.study, settings_file=self._own_settings or run.settings_file)
        if not self.run.study.exists():
            raise InputError(f"{self.run.study}: the study table is not there. Say where it is, with --study.")
        self._patients = patients_by_folder(read_study(self.run.study))

    def outcomes(self) -> list[Outcome]:
        """Return every finished patient's outcome, in the table's order."""
        return self._with_sign_offs(self.run.folders if self.run.has_ended else self._finished_folders())

    def outcome(self, folder: str) -> Outcome:
        """Return the outcome of the patient who has this folder."""
        return self._with_sign_offs([folder])[0]

    def case(self, patient: str, settings: Settings | None = None) -> Case:
        """Return a patient's inputs as they are now, with the batch's settings unless others are given."""
        for folder, visits in self._patients.items():
            if visits[0].patient == patient:
                return case_of(visits, self.folder.path / folder, settings or self.run.settings, self.folder.hashes)
        raise InputError(f"{self.run.study}: there is no patient {patient!r}.")

    def is_current(self, settings: Settings) -> bool:
        """Tell whether the table, every input and the settings are as they were in the batch."""
        cases = (self.case(visits[0].patient, settings) for visits in self._patients.values())
        is_same = self.run.has_ended and self.run.settings == settings and self.folder.was_run_on(self.run.study)
        return is_same and all(map(self.folder.is_up_to_date, cases))

    @property
    def next_settings(self) -> Settings:
        """The settings for another run: those of the last, but for a change of the settings file since.

        Options may have overridden a file that is not a trial folder's own, so that gives only the presentation.
        """
        file = self.run.settings_file
        if not file or self.folder.was_run_with(file):
            return self.run.settings
        stated = read_keeping_blinding(file, self.run.settings.blinded)
        return stated if self._own_settings else presented_as(self.run.settings, stated)

    @property
    def is_blinded(self) -> bool:
        """Whether the review is blinded. A change of that in the settings file holds at once, without a run."""
        return self.next_settings.blinded

    def catch_up(self, draws: bool = False) -> None:
        """Write the trial's tables and report, if a correction has outdated them, or one was held open.

        PDF and TIFF files that have changed are deleted, and drawn again only if it `draws`.
        """
        if not ((self.folder.is_outdated or (draws and self.folder.is_undrawn)) and self.run.has_ended):
            return
        with self.folder.locked(PATIENCE_S), naming("The corrections are saved, but the tables are not up to date"):
            self.refresh()
            if not self.run.has_ended:
                return
            was_held = bool(held_results(self.folder.path))
            write_trial(self.folder, self.outcomes(), self.run.settings, self.run.problems, draws)
            if held := held_results(self.folder.path):
                raise files_held(held, "run the analysis again")
            if was_held:  # which has kept the run's record open
                record_end(self.folder.path)

    def current_cases(self, refusal: str) -> list[Case]:
        """Return every case, if the table, the settings, the inputs and the corrections are as in the batch."""
        if not self.folder.was_run_on(self.run.study):
            raise self.outdated(f"The study table has changed since the batch, so {refusal}")
        if (file := self.run.settings_file) and not self.folder.was_run_with(file):
            raise self.outdated(f"The settings in {file} have changed since the batch, so {refusal}")
        cases = [self.case(outcome.patient) for outcome in self.outcomes()]
        if changed := [case.patient for case in cases if not self.folder.is_up_to_date(case)]:
            whose = ", ".join(changed[:_NAMED_PATIENTS]) + (" and others" if len(changed) > _NAMED_PATIENTS else "")
            raise self.outdated(f"Files or corrections of {whose} have changed or gone since the batch, so {refusal}")
        return cases

    def outdated(self, cause: str) -> InputError:
        """Make the error for results that only another batch can bring up to date."""
        remedy = f"First run rsa batch again, on {self.run.study} and {self.folder.path}."
        return InputError(f"{cause}. {remedy}", on_page=f"{cause}. {PRESS_RUN}")

    def _stored_outcome(self, folder: str) -> Outcome:
        """Return a patient's outcome as the store has it."""
        if (outcome := self.folder.outcome(folder)) is None:
            raise self.outdated(f"The results in {folder} are missing")
        return outcome

    def _with_sign_offs(self, folders: Sequence[str]) -> list[Outcome]:
        """Return these patients' outcomes, with the sign-offs that hold."""
        return with_sign_offs(list(map(self._stored_outcome, folders)), self._record())

    def _record(self) -> Record:
        """Return the record. It is read again only once it has been replaced, since a page asks for it often."""
        with suppress(OSError):
            state = (self.folder.path / RECORD_FILE).stat()
            stamp = state.st_ino, state.st_mtime_ns, state.st_size
            if self._read_record[0] != stamp:
                self._read_record = stamp, record_of(self.folder.path)
            return self._read_record[1]
        return record_of(self.folder.path)

    def _finished_folders(self) -> list[str]:
        """List the patients whose results are those of their present inputs, and put what has changed on record."""
        if self._finished[0] != (stamp := self.folder.stamp_of_patients()):
            begun = [name for name in self.run.folders if name in self._patients and self.folder.outcome(name)]
            cases = filter(self.folder.is_up_to_date, (self.case(self._patients[name][0].patient) for name in begun))
            finished = [(case, self._stored_outcome(case.folder)) for case in cases]
            record_results(self.folder.path, finished, by=None)
            self._finished = stamp, [case.folder for case, _ in finished]
        return self._finished[1]
