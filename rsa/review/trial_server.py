"""The server of `rsa trial`: the trial's page, with the review page below it."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from flask import Response, request

from rsa.core.errors import InputError
from rsa.report.rendering import render
from rsa.review.guard import LocalServer, answered, asset
from rsa.review.server import add_review
from rsa.review.trial_desk import TrialDesk
from rsa.study.pages.workspace import MOST_UPLOAD_BYTES, Workspace

_MOST_CAGE_BYTES = 5 * 2**20


class TrialServer(LocalServer):
    """`images` are the folders that may be read besides the trial's own."""

    def __init__(self, folder: Path, images: Sequence[Path] = (), port: int = 0, jobs: int | None = None) -> None:
        space = Workspace(folder, images)
        self._desk = desk = TrialDesk(space, jobs)
        super().__init__(port)
        app, root = self.app, self.root
        add_review(self, f"{root}review/", desk.review, desk.runner, space.results, in_trial=True)
        app.add_url_rule(f"{root}assets/<name>", "asset", asset)

        @app.get(root)
        def trial() -> str:
            return render(
                "trial.html",
                "rsa.review",
                name=space.folder.name,
                folders=space.images,
                most_upload_bytes=MOST_UPLOAD_BYTES,
            )

        @app.get(f"{root}table")
        def table() -> Response:
            return self.answer(desk.state)

        # Reading every header or an image takes a while, and must not hold up an edit.
        @app.get(f"{root}problems")
        def problems() -> Response:
            return answered(desk.problems, worded=desk.worded)

        @app.get(f"{root}thumbnails/<name>")
        def thumbnail(name: str) -> Response:
            return answered(lambda: desk.thumbnail(name), "image/jpeg")

        @app.get(f"{root}key.csv")
        def key() -> Response:
            return answered(desk.key, "text/csv")

        @app.post(f"{root}<any(edit, scan, run, stop):action>")
        def change(action: str) -> Response:
            arguments = request.get_json()
            return self.answer(lambda: getattr(desk, action)(**arguments))

        @app.post(f"{root}upload/<any(model, cage, drawing):kind>")
        def upload(kind: str) -> Response:
            request.max_content_length = MOST_UPLOAD_BYTES if kind == "model" else _MOST_CAGE_BYTES
            content, arguments = request.get_data(), request.args.to_dict()
            work = getattr(desk, "draw_cage" if kind == "drawing" else f"add_{kind}")
            return self.answer(lambda: work(content, **arguments))

    def worded(self, message: str) -> str:
        return self._desk.worded(message)

    def outdated(self) -> str:
        try:
            return self._desk.outdated()
        except InputError as error:
            return self.worded(str(error))

    def finish(self) -> None:
        self._desk.runner.close()
        with suppress(InputError):  # there are no results yet
            self._desk.review().catch_up()
