"""A batch that runs while a page goes on answering."""

import threading
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from rsa.core.errors import InputError
from rsa.core.settings import Settings
from rsa.formats.error_log import logged
from rsa.study.batch import run_batch
from rsa.study.pages.trial_folder import OWN_SETTINGS
from rsa.study.running.schedule import Stopped


@dataclass(frozen=True)
class Progress:
    """`message` says why a run has failed."""

    state: Literal["idle", "running", "stopping", "stopped", "done", "failed"] = "idle"
    done: int = 0
    total: int = 0
    message: str = ""

    @property
    def is_active(self) -> bool:
        """Whether the batch is still at work."""
        return self.state in ("running", "stopping")


class Runner:
    """One run at a time. Whatever has finished is kept, however the run ends."""

    def __init__(self, jobs: int | None = None) -> None:
        self.progress = Progress()
        self._jobs = jobs
        self._changing = threading.Lock()
        self._thread: threading.Thread | None = None
        self._is_closing = False

    def start(
        self, study: Path, out: Path, settings: Settings, by: str | None = None, settings_file: Path | None = None
    ) -> None:
        """Start a batch in a thread of its own. Without a `settings_file`, that beside the table is watched."""
        self.require_idle()
        self.progress = Progress("running")
        arguments = study, out, settings, by, settings_file or study.with_name(OWN_SETTINGS)
        self._thread = threading.Thread(target=self._run, args=arguments, daemon=True)
        self._thread.start()

    def stop(self) -> None:
        """Ask the run to end when the patients whom it has begun are finished."""
        with self._changing:
            if self.progress.state == "running":
                self.progress = replace(self.progress, state="stopping")

    def forget(self) -> None:
        """Forget how the last run ended, which says nothing once the table has changed."""
        if not self.progress.is_active:
            self.progress = Progress()

    def close(self) -> None:
        """Stop when the next examination ends, and wait for that."""
        self._is_closing = True
        self.stop()
        if self._thread:
            self._thread.join()

    def require_idle(self) -> None:
        """Raise InputError during a run."""
        if self.progress.is_active:
            raise InputError("The analysis is running. Wait for it to end, or stop it.")

    def _run(self, study: Path, out: Path, settings: Settings, by: str | None, settings_file: Path) -> None:
        """Run the batch, and note how it ended."""
        try:
            run_batch(
                study,
                out,
                settings,
                self._jobs,
                scheduler=None,
                progress=self._count,
                settings_file=settings_file,
                by=by,
                is_stopping=lambda: self.progress.state == "stopping",
            )
            ended = replace(self.progress, state="done")
        except Stopped:
            ended = replace(self.progress, state="stopped")
        except InputError as error:
            ended = replace(self.progress, state="failed", message=str(error))
        except Exception as error:  # the page must learn of a fault of ours too
            ended = replace(self.progress, state="failed", message=logged(error))
        with self._changing:
            self.progress = ended

    def _count(self, done: int, total: int) -> None:
        """Take the batch's count, and end the batch if the program is closing."""
        with self._changing:
            self.progress = replace(self.progress, done=done, total=total)
            if self._is_closing and done < total:
                raise Stopped
