"""The trials that the start page has opened. Each has a server of its own, whose token opens no other."""

import threading
from pathlib import Path
from typing import NamedTuple

from rsa.core.errors import InputError
from rsa.review.start.recent import RecentTrial
from rsa.review.trial_server import TrialServer
from rsa.study.pages.trial_folder import OWN_RESULTS
from rsa.study.record.keeping import person
from rsa.study.running.folder import held_results


class _Served(NamedTuple):
    trial: RecentTrial
    server: TrialServer
    thread: threading.Thread


class OpenTrials:
    """`start_page` is the address to which their pages link back."""

    def __init__(self, start_page: str) -> None:
        self._start_page = start_page
        self._served: dict[Path, _Served] = {}

    def address_of(self, trial: RecentTrial) -> str:
        """Serve a trial's page, unless that is served already with these image folders."""
        if trial.folder in self._served and self._served[trial.folder].trial != trial:
            self._close(trial.folder)
        if trial.folder not in self._served:
            # A real trial's record needs a person's name, and an account may be shared.
            analyst = person(None) if trial.is_practice else ""
            server = TrialServer(
                trial.folder, trial.images, may_be_away=True, start_page=self._start_page, analyst=analyst
            )
            thread = threading.Thread(target=server.serve, daemon=True)
            thread.start()
            self._served[trial.folder] = _Served(trial, server, thread)
        return self._served[trial.folder].server.address

    def require_idle_if_changed(self, folder: Path, images: tuple[Path, ...]) -> None:
        """Raise InputError if a trial is being analysed with other image folders than these."""
        if folder in self.running and self._served[folder].trial.images != images:
            raise InputError("This trial is being analysed. Wait for that to end, or stop it, and then try again.")

    @property
    def running(self) -> list[Path]:
        """The folders of the trials that are being analysed."""
        return [folder for folder, served in list(self._served.items()) if served.server.is_running]

    def close(self) -> list[Path]:
        """End every run and page, and wait for their tables. Returns any that are held open, and so out of date."""
        trials = [served.trial for served in self._served.values()]
        for trial in trials:
            self._close(trial.folder)
        return [path for trial in trials for path in held_results(trial.folder / OWN_RESULTS)]

    def _close(self, folder: Path) -> None:
        served = self._served.pop(folder)
        served.server.stop()
        served.thread.join()
