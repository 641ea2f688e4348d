"""The routes of the review page, and the server of `rsa review`."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

from flask import Response, abort, request, send_file

from rsa.core.compiling.progress import preparation
from rsa.core.errors import InputError
from rsa.formats.held import held_in_words
from rsa.formats.layout import FIGURES, JOURNAL_SUFFIXES, PAPER_PAGE, REPORT_PAGE, SETTINGS_FILE
from rsa.formats.settings_file import may_be_blinded
from rsa.formats.stored.exam import EXAM_FILE
from rsa.report.rendering import render
from rsa.review import blinding
from rsa.review.exam_state import Data
from rsa.review.guard import LocalServer, asset, call_with
from rsa.review.review_page import ReviewPage
from rsa.study.finished_batch import FinishedBatch
from rsa.study.pages.runner import Runner
from rsa.study.pages.single import SingleStudy
from rsa.study.pages.trial_folder import OWN_SETTINGS
from rsa.study.running.folder import held_results

_REPORT_FILES = (".html", ".svg", ".png", ".jpg", ".csv", ".xlsx", ".toml")
_METHODS = {"amend": "correct", "setup": "set_up"}  # where a route, which never changes, has another name


class ReviewServer(LocalServer):
    """`results` is a batch's folder, or the folder of one `rsa analyze`."""

    def __init__(self, results: Path, study: Path | None = None, port: int = 0) -> None:
        self._runner = Runner()
        self._single = SingleStudy(results) if _is_single(results) else None
        results = self._single.results if self._single else results
        self._batch = FinishedBatch(results, study, even_unended=True)
        self._page = ReviewPage(self._batch, self._runner, single=self._single)
        super().__init__(port)
        add_review(self, self.root, lambda: self._page, self._runner, results.resolve(), in_trial=False)

    def outdated(self) -> str:
        """Say why the reports may be wrong, if they may."""
        return "" if self._batch.run.has_ended else "The last run has not ended, so this may be of an earlier one."

    def finish(self) -> None:
        """End any run, and bring the tables up to date."""
        self._runner.close()
        self._page.catch_up()
        if self._single:
            self._single.close()


def add_review(
    server: LocalServer, root: str, page: Callable[[], ReviewPage], runner: Runner, results: Path, in_trial: bool
) -> None:
    """Add the review page's routes, under a path that ends in a slash."""
    app, exam = server.app, f"{root}exam/<patient>/<visit>"
    app.add_url_rule(f"{root}assets/<name>", "review_asset", asset)
    app.add_url_rule(f"{root}queue", "queue", lambda: server.answer(lambda: page().queue()))
    app.add_url_rule(f"{root}progress", "progress", lambda: _progress_of(runner))
    app.add_url_rule(f"{root}publish", "publish", lambda: server.answer(lambda: page().catch_up()), methods=["POST"])

    def is_blinded() -> bool:
        """Tell whether the review is blinded, even during a run. Raises InputError if the settings are unreadable."""
        with server.working:
            try:
                reviewed = page()
            except InputError:  # only a trial's review page has to wait for a run
                return may_be_blinded(results.with_name(OWN_SETTINGS), may_be_blinded(results / SETTINGS_FILE))
            return reviewed.is_blinded

    @app.get(root, endpoint="page")
    def review() -> str:
        """Send the page itself, which opens whatever state the results are in."""
        blinded = False
        with suppress(InputError):  # the page says why, when it asks for an examination
            blinded = is_blinded()
        return render("review.html", "rsa.review", in_trial=in_trial, blinded=blinded)

    @app.get(f"{root}results/<path:name>")
    def report(name: str) -> Response:
        """Send one of the results' files, with a banner on a page that is out of date."""
        try:
            if not blinding.may_be_sent(report_file(results, name) or Path(name)) and is_blinded():
                abort(403, blinding.REFUSAL)
        except InputError as error:
            abort(409, server.worded(error))
        if name.endswith((".html", ".csv", ".xlsx", *JOURNAL_SUFFIXES)):
            with server.working, suppress(InputError):  # the review page says why, if they cannot be written
                page().catch_up(draws=name == PAPER_PAGE or name.endswith(JOURNAL_SUFFIXES))
        if name == REPORT_PAGE and not report_file(results, name):  # every patient's page links to it
            abort(404, "There is no report until a run has ended. Run the analysis to its end, and look again.")
        path = report_file(results, name) or abort(404, "That is not one of this study's reports.")
        if path in held_results(results):
            then = "run the analysis again"
            abort(409, f"This file is out of date. {held_in_words([path.relative_to(results)], then)}")
        if path.suffix == ".html" and (why := server.outdated()):
            banner = render("outdated.html", "rsa.review", why=why)
            return Response(path.read_text("utf-8").replace("<body>", f"<body>{banner}", 1), mimetype="text/html")
        return send_file(path, as_attachment=path.suffix in JOURNAL_SUFFIXES)  # a sandboxed page can show no PDF

    @app.get(exam)
    def state(patient: str, visit: str) -> Response:
        """Send all that the page shows of an examination."""
        return server.answer(lambda: page().state(f"{patient}/{visit}"))

    @app.get(f"{exam}/setup")
    def setup(patient: str, visit: str) -> Response:
        """Send an examination's cells of the study table."""
        return server.answer(lambda: page().setup(f"{patient}/{visit}"))

    @app.get(f"{exam}/pixels/<int:image>")
    def pixels(patient: str, visit: str, image: int) -> Response:
        """Send an image's pixels."""
        return server.answer(lambda: page().pixels(f"{patient}/{visit}", image))

    @app.post(f"{exam}/<any(amend, pick, place):action>")
    @app.post(f"{exam}/guide", defaults={"action": "guide"})
    @app.post(f"{exam}/plane", defaults={"action": "plane"})
    @app.post(f"{exam}/label", defaults={"action": "label"})
    @app.post(f"{exam}/choose", defaults={"action": "choose"})
    @app.post(f"{exam}/setup", defaults={"action": "setup"})
    def act(patient: str, visit: str, action: str) -> Response:
        """Call the page's method for an action, with the request's JSON as its arguments."""
        method, arguments = _METHODS.get(action, action), request.get_json()
        return server.answer(lambda: call_with(arguments, getattr(page(), method), f"{patient}/{visit}"))


def _progress_of(runner: Runner) -> Data:
    """Say how a run is getting on, and how the first run's compiling is, which one of its workers may be at."""
    compiled = preparation() if runner.progress.is_active else None
    return asdict(runner.progress) | ({"preparation": compiled._asdict()} if compiled else {})


def _is_single(folder: Path) -> bool:
    """Tell whether `rsa analyze` wrote a folder. One of a batch is refused, lest it change behind the batch's back."""
    if not (folder / EXAM_FILE).is_file():
        return False
    if (folder.resolve().parent.parent / ".store").is_dir():
        raise InputError(f"{folder}: this is one examination of a batch. Review {folder.resolve().parent.parent}.")
    return True


def report_file(results: Path, name: str) -> Path | None:
    """Find a file that may be sent. Links are followed first, so that none leads out or into the store."""
    try:
        path = (results / name).resolve()
        hidden = any(part.startswith(".") for part in path.relative_to(results).parts)
        is_figure = path.parent == results / FIGURES and path.suffix in JOURNAL_SUFFIXES  # elsewhere, a radiograph
        return path if (path.suffix in _REPORT_FILES or is_figure) and not hidden and path.is_file() else None
    except (OSError, ValueError, RuntimeError):
        return None
