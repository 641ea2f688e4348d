"""The server of `rsa trial`: the trial's page, with the review page below it."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from flask import Response, abort, request

from rsa.core.errors import InputError, for_page
from rsa.formats.held import warn_of_held
from rsa.report.rendering import render
from rsa.review.cage_preview import cage_preview
from rsa.review.guard import LocalServer, answered, asset, call_with
from rsa.review.plain_words import in_plain_words
from rsa.review.server import add_review
from rsa.review.trial_page import TrialPage
from rsa.study.pages.trial_folder import TrialFolder
from rsa.study.running.folder import held_results

MOST_UPLOAD_BYTES = 200 * 2**20
_MOST_CAGE_BYTES = 5 * 2**20
# These are in templates/trial.
_SCRIPTS = ("saving", "list", "cells", "held", "dialogs", "paste", "undo", "settings", "locks", "run")


class TrialServer(LocalServer):
    """`images` are the folders that may be read besides the trial's own. They must exist, unless they `may_be_away`.

    The page links back to any `start_page`, and offers the name `analyst` for the record.
    """

    def __init__(
        self,
        folder: Path,
        images: Sequence[Path] = (),
        port: int = 0,
        jobs: int | None = None,
        *,
        may_be_away: bool = False,
        start_page: str = "",
        analyst: str = "",
    ) -> None:
        self._start_page, self._analyst = start_page, analyst
        self._trial = trial = TrialFolder(folder, images, may_be_away)
        self._page = page = TrialPage(trial, jobs)
        super().__init__(port)
        app, root = self.app, self.root
        add_review(self, f"{root}review/", page.review, page.runner, trial.results, in_trial=True)
        app.add_url_rule(root, "trial", self._html)
        app.add_url_rule(f"{root}assets/<name>", "asset", asset)
        app.add_url_rule(f"{root}assets/trial/<name>.js", "script", _script)
        app.add_url_rule(f"{root}settings", "settings", lambda: self.answer(page.settings_form))
        app.add_url_rule(f"{root}table", "table", lambda: self.answer(page.state))
        # Reading every header or an image takes a while and must not hold up an edit, so these take no lock.
        app.add_url_rule(f"{root}problems", "problems", lambda: answered(page.problems, worded=self.worded))
        app.add_url_rule(f"{root}key.csv", "key", lambda: answered(page.key, "text/csv", self.worded))

        @app.get(f"{root}thumbnails/<name>")
        def thumbnail(name: str) -> Response:
            """Send an image's thumbnail."""
            return answered(lambda: page.thumbnail(name), "image/jpeg", self.worded)

        @app.post(f"{root}<any(edit, undo, settings, scan, run, stop, lock, verify):action>")
        def change(action: str) -> Response:
            """Call the page's method of that name, with the request's JSON as its arguments."""
            arguments = request.get_json()
            return self.answer(lambda: call_with(arguments, getattr(page, action)))

        @app.post(f"{root}preview/<any(edit, undo, settings, paste, lock, run):subject>")
        def preview(subject: str) -> Response:
            """Say what a change would do, without making it."""
            arguments = request.get_json()
            return self.answer(lambda: call_with(arguments, getattr(page, f"preview_{subject}")))

        @app.post(f"{root}upload/<any(model, cage, table, drawing):kind>")
        def upload(kind: str) -> Response:
            """Take a file to keep as a model, a cage or another program's table, or only to preview as a cage."""
            request.max_content_length = MOST_UPLOAD_BYTES if kind in ("model", "table") else _MOST_CAGE_BYTES
            content, arguments = request.get_data(), request.args.to_dict()
            work = cage_preview if kind == "drawing" else getattr(page, f"add_{kind}")
            return self.answer(lambda: call_with(arguments, work, content))

    @property
    def is_running(self) -> bool:
        """Whether the trial is being analysed."""
        return self._page.runner.progress.is_active

    def worded(self, error: InputError) -> str:
        """Return an error's message with the page's own advice, and with no absolute path."""
        return self._trial.with_short_paths(in_plain_words(for_page(error)))

    def outdated(self) -> str:
        """Say why the reports may be wrong, if they may."""
        try:
            return self._page.outdated()
        except InputError as error:
            return self.worded(error)

    def finish(self) -> None:
        """End any run, and bring the tables up to date."""
        self._page.runner.close()
        with suppress(InputError):  # there are no results yet
            self._page.review().catch_up()
        warn_of_held(held_results(self._trial.results))

    def _html(self) -> str:
        """Return the page. A blinded one has no place for a group, and no link to the report."""
        trial = self._trial
        values = {"name": trial.name, "folders": trial.images, "blinded": trial.is_blinded, "scripts": _SCRIPTS}
        values |= {"start_page": self._start_page, "analyst": self._analyst}
        return render("trial.html", "rsa.review", most_upload_bytes=MOST_UPLOAD_BYTES, **values)


def _script(name: str) -> Response:
    """Send one of the scripts that only the trial's page has."""
    if name not in _SCRIPTS:
        abort(404)
    return Response(render(f"trial/{name}.js", "rsa.review"), mimetype="text/javascript")
