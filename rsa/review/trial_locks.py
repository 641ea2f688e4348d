"""The locked copies that the trial's page makes and checks."""

from pathlib import Path

from rsa.core.errors import InputError
from rsa.formats import locked_copy
from rsa.formats.files import unused_folder
from rsa.review.exam_state import Data
from rsa.review.guard import NotHere
from rsa.study import locking
from rsa.study.finished_batch import FinishedBatch
from rsa.study.pages.trial_folder import TrialFolder
from rsa.study.record.keeping import now, person, record_of


def listed(trial: TrialFolder) -> list[Data]:
    """List the copies in the trial's folder, the latest last, each as its own file describes it."""
    locks = {folder.name: locked_copy.read_lock(folder) for folder in _copies(trial)}
    copies = [
        {"name": name, "by": str(lock.get("locked_by", "")), "time": str(lock.get("time", ""))}
        for name, lock in locks.items()
    ]
    return sorted(copies, key=lambda copy: copy["time"])


def preview(trial: TrialFolder) -> Data:
    """Say what a lock would leave unsettled. Raises InputError if the results cannot be locked."""
    batch = FinishedBatch(trial.results, trial.study)
    batch.current_cases("nothing can be locked yet")
    return {"remarks": locking.loose_ends(batch.outcomes())}


def lock(trial: TrialFolder, by: str | None, reason: str) -> Data:
    """Lock the results into a new folder, which is named after the day."""
    if not trial.may_read(trial.locked):
        raise InputError(f"{trial.locked.name} leads out of the trial's folder.")
    out = unused_folder(trial.locked / now()[:10])
    locked = locking.lock(trial.results, out, person(by), reason, trial.study)
    return {"name": out.name, "fingerprint": locked.fingerprint, "remarks": locked.remarks}


def verify(trial: TrialFolder, name: str) -> Data:
    """Check one of the listed copies. The name is looked up, and never opened."""
    folder = next((folder for folder in _copies(trial) if folder.name == name), None)
    if folder is None:
        raise NotHere
    verdict = locked_copy.verify(folder)
    on_record = [lock.fingerprint for lock in record_of(trial.results).locks if lock.folder_name == name]
    if on_record and not verdict.differences and verdict.fingerprint not in on_record:
        verdict.differences.append("Its files match their hashes, but its fingerprint is not the one on record.")
    return vars(verdict)


def _copies(trial: TrialFolder) -> list[Path]:
    """List the folders among the trial's locked copies."""
    return [path for path in sorted(trial.locked.glob("[!.]*")) if path.is_dir() and trial.may_read(path)]
