"""What the start page asks for and does, as plain data. It knows nothing of HTTP."""

import os
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from rsa.core.compiling.progress import preparation
from rsa.core.errors import InputError
from rsa.formats.files import new_folder, unused_folder
from rsa.formats.folder_names import readable_folder_name
from rsa.formats.held import held_in_words
from rsa.formats.layout import LOCK_FILE
from rsa.formats.settings_file import change_settings
from rsa.formats.stored.store import STORE_FOLDER
from rsa.review.exam_state import Data
from rsa.review.start.background import Practice, Preparing, Simulate
from rsa.review.start.browsing import existing_folder, listing, places, usual_place
from rsa.review.start.open_trials import OpenTrials
from rsa.review.start.recent import forget_trial, recent_trials, remember_trial
from rsa.study.pages.trial_folder import OWN_SETTINGS, OWN_STUDY

_PRACTICE_FOLDER = "RSA practice trial"
# By what they hold, the folders in which a trial would not last, or would spoil another.
_NO_PLACES = {
    "rsa.bat": "is the program's own folder, which goes with the next update",
    STORE_FOLDER: "holds another trial's results",
    LOCK_FILE: "is another trial's locked copy",
}


class StartPage:
    """`address` is the page's own. Folders come and go as text, as the user's system writes them."""

    def __init__(self, address: str, simulate: Simulate) -> None:
        self.preparing, self._trials = Preparing(), OpenTrials(address)
        self._practice = Practice(simulate, _remember_practice)

    def state(self) -> Data:
        """List the recent trials. None is looked for, since a network drive that is away takes a minute to say so."""
        running = self._trials.running
        recent = [
            {
                "name": trial.folder.name,
                "folder": str(trial.folder),
                "images": list(map(str, trial.images)),
                "is_running": trial.folder in running,
            }
            for trial in recent_trials()
        ]
        return {"recent": recent, "place": str(usual_place())}

    def progress(self) -> Data:
        """Say how the work in the background is getting on."""
        compiled, practice = preparation(), self._practice.progress
        return {
            "is_active": self.preparing.is_active or bool(compiled or self._trials.running) or practice.is_active,
            "preparation": compiled and compiled._asdict(),
            "practice": asdict(practice) | {"folder": str(self._practice.folder)},
            "running": list(map(str, self._trials.running)),
        }

    def browse(self, path: str = "") -> Data:
        """List a folder's folders, with the places that the user may go to."""
        return listing(existing_folder(path) if path else usual_place()) | {"places": places()}

    def create(self, name: str, place: str, images: Sequence[str]) -> Data:
        """Make a trial's folder in a `place`, and open it."""
        name, image_folders = name.strip(), _image_folders(images)
        if not name or not name.isprintable():
            raise InputError("Give the trial a name.")
        if not image_folders:
            raise InputError("Choose the folder that holds the images. It may be empty as yet.")
        folder = existing_folder(place) / readable_folder_name(name)
        _require_lasting(folder)
        if os.path.lexists(folder):
            raise InputError(f"{folder} exists already. Give the trial another name, or choose Open a trial.")
        with new_folder(folder) as partial:
            change_settings(partial / OWN_SETTINGS, {"trial_name": name})
        return self._opened(folder, image_folders)

    def open(self, folder: str, images: Sequence[str] | None = None) -> Data:
        """Open a trial that exists. Without `images`, those are where they were the last time."""
        path = existing_folder(folder).resolve()
        known = next((trial for trial in recent_trials() if trial.folder == path), None)
        if not (known or any((path / name).is_file() for name in (OWN_STUDY, OWN_SETTINGS))):
            raise InputError(f"{path} holds no trial. Choose the folder with {OWN_STUDY} in it, or make a new trial.")
        earlier = known.images if known else ()
        is_as_before = images is None or tuple(map(Path, images)) == earlier  # and the trial's page says if it is away
        return self._opened(path, earlier if is_as_before else _image_folders(images or ()))

    def practise(self) -> Data:
        """Begin to make a new practice trial."""
        self._practice.start(unused_folder(usual_place() / _PRACTICE_FOLDER))
        return self.progress()

    def forget(self, folder: str) -> Data:
        """Take a trial off the list."""
        forget_trial(Path(folder))
        return self.state()

    def quit(self, even_running: bool = False) -> Data:
        """Close everything. Unless `even_running`, only name any trials that are being analysed."""
        if (running := self._trials.running) and not even_running:
            return {"running": [folder.name for folder in running], "held": ""}
        held = self.close()
        return {"running": [], "held": held_in_words(held, "run that trial again") if held else ""}

    def close(self) -> list[Path]:
        """End all that this page has started. Whatever has finished is kept. Returns any results that are held open."""
        self.preparing.close()
        self._practice.close()
        return self._trials.close()

    def _opened(self, folder: Path, images: tuple[Path, ...]) -> Data:
        """Put a trial on the list, and give the address of its page."""
        self._trials.require_idle_if_changed(folder, images)
        return {"address": self._trials.address_of(remember_trial(folder, images))}


def _remember_practice(folder: Path) -> None:
    remember_trial(folder, [folder], is_practice=True)


def _require_lasting(folder: Path) -> None:
    """Raise InputError if a new trial must not lie there."""
    for parent in folder.resolve().parents:
        for mark, what in _NO_PLACES.items():
            if os.path.lexists(parent / mark):
                raise InputError(f"{parent} {what}. Keep the trial somewhere else, such as in Documents.")


def _image_folders(images: Sequence[str]) -> tuple[Path, ...]:
    """Check the folders that were chosen for the images."""
    try:
        return tuple(existing_folder(text).resolve() for text in images if text.strip())
    except InputError as error:
        raise InputError(f"The images cannot be found. {error}") from error
