"""The routes of a sequence's review page, and its server."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from flask import Response, abort, request, send_file

from rsa.core.errors import InputError
from rsa.formats.held import held_in_words, warn_of_held
from rsa.report.rendering import render
from rsa.review.guard import LocalServer, asset, call_with
from rsa.review.sequence_page import SequencePage
from rsa.review.server import report_file
from rsa.study.tracked.correcting import OpenSequence
from rsa.study.tracked.folder import PAGE


class SequenceServer(LocalServer):
    """`results` is a folder that `rsa track` has written. `progress` is told how far its steps have been read."""

    def __init__(self, results: Path, port: int = 0, progress: Callable[[int, int], None] = lambda *_: None) -> None:
        self._sequence = sequence = OpenSequence(results, progress)
        super().__init__(port)
        page, app, root = SequencePage(sequence), self.app, self.root
        app.add_url_rule(root, "page", lambda: render("frames.html", "rsa.review"))
        app.add_url_rule(f"{root}assets/<name>", "asset", asset)
        app.add_url_rule(f"{root}overview", "overview", lambda: self.answer(page.overview))
        app.add_url_rule(f"{root}publish", "publish", lambda: self.answer(sequence.catch_up), methods=["POST"])

        @app.get(f"{root}frame/<int:frame>")
        def state(frame: int) -> Response:
            """Send all that the page shows at a frame."""
            return self.answer(lambda: page.state(frame))

        @app.get(f"{root}frame/<int:frame>/pixels/<int:view>")
        def pixels(frame: int, view: int) -> Response:
            """Send a view's pixels."""
            return self.answer(lambda: page.pixels(frame, view))

        @app.post(f"{root}frame/<int:frame>/<any(place, warnings, set_pose, pin, hide, judge, undo):action>")
        def act(frame: int, action: str) -> Response:
            """Call the page's method for an action, with the request's JSON as its arguments."""
            arguments = request.get_json()
            return self.answer(lambda: call_with(arguments, getattr(page, action), frame))

        @app.get(f"{root}results/<path:name>")
        def report(name: str) -> Response:
            """Send one of the results' files. The page and the tables are first brought up to date."""
            if name == PAGE or name.endswith(".csv"):
                self.answer(lambda: _require_current(sequence, results / name))
            return send_file(report_file(results.resolve(), name) or abort(404, "That is not one of these results."))

    def finish(self) -> None:
        """Bring the results' page up to date. If an input has gone, the next run does that."""
        with suppress(InputError):
            warn_of_held(self._sequence.files_left_behind())
        self._sequence.close()


def _require_current(sequence: OpenSequence, path: Path) -> None:
    """Bring the files up to date, and raise InputError if this one is held open."""
    if path in sequence.files_left_behind():
        raise InputError(f"This file is out of date. {held_in_words([path.name], 'try again')}")
