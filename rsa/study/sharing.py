"""A copy of a trial's report and tables that holds no radiograph, for people outside the hospital."""

import shutil
import uuid
from pathlib import Path

from rsa.core.errors import InputError
from rsa.core.settings import for_patient
from rsa.formats.files import PARTIAL_SUFFIX, write_files
from rsa.formats.layout import EXAM_PAGE
from rsa.formats.stored.exam import read_examination
from rsa.report.exam_page import exam_page
from rsa.report.patient_page import patient_files
from rsa.study.amending import PATIENCE_S, Results
from rsa.study.publishing import trial_files
from rsa.trial.summary import Trial


def share(results: Path, out: Path, study: Path | None = None) -> None:
    """Write every page and table anew, without pictures or meshes. The folder appears whole or not at all."""
    if out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise InputError(f"{out}: this exists already, and may hold pictures. Name a new folder with --out.")
    batch = Results(results, study)
    partial = out.absolute().parent / f".{uuid.uuid4().hex}{PARTIAL_SUFFIX}"
    try:
        with batch.folder.locked(PATIENCE_S):
            batch.refresh()
            outcomes, settings = batch.outcomes(), batch.run.settings
            write_files(partial, trial_files(Trial(outcomes, settings, batch.problems()), pictures=False))
            for outcome in outcomes:
                files = patient_files(outcome, for_patient(settings, outcome.patient, outcome.implants), in_study=True)
                for visit in outcome.visits:
                    examination = read_examination(results / outcome.folder / visit.folder)
                    files[f"{visit.folder}/{EXAM_PAGE}"] = exam_page(examination, outcome, visit, pictures=False)
                write_files(partial / outcome.folder, files)
        if out.exists():
            out.rmdir()
        partial.rename(out)
    except OSError as error:
        raise InputError(f"{out}: cannot be written ({error.strerror}).") from error
    finally:
        shutil.rmtree(partial, ignore_errors=True)
