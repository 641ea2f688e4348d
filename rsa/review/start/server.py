"""The server of `rsa trial` with no folder: the start page and the manual."""

import posixpath

from flask import Response, abort, request

from rsa.report.rendering import render
from rsa.review.guard import LocalServer, answered, asset, call_with
from rsa.review.start.background import Simulate
from rsa.review.start.manual import FIRST_PAGE, manual_file, manual_names
from rsa.review.start.page import StartPage

# Not the system's own table, which on Windows any installer may have changed.
_TYPES = {".html": "text/html", ".css": "text/css", ".png": "image/png", ".jpg": "image/jpeg"}


class StartServer(LocalServer):
    """`simulate` makes the practice trial."""

    def __init__(self, simulate: Simulate, port: int = 0) -> None:
        super().__init__(port)
        self.page = page = StartPage(self.address, simulate)
        app, root = self.app, self.root
        app.add_url_rule(root, "start", lambda: render("start/start.html", "rsa.review", manual=FIRST_PAGE))
        app.add_url_rule(f"{root}assets/<path:name>", "asset", asset)
        app.add_url_rule(f"{root}manual/<path:name>", "manual", _manual)
        app.add_url_rule(f"{root}state", "state", lambda: answered(page.state))
        app.add_url_rule(f"{root}progress", "progress", lambda: answered(page.progress))

        @app.post(f"{root}browse")
        def browse() -> Response:
            """List a folder. A slow drive must not hold up anything else, so this takes no lock."""
            return answered(lambda: call_with(request.get_json(), page.browse))

        @app.post(f"{root}<any(create, open, practise, forget):action>")
        def change(action: str) -> Response:
            """Call the page's method of that name, with the request's JSON as its arguments."""
            return self.answer(lambda: call_with(request.get_json(), getattr(page, action)))

        @app.post(f"{root}quit", endpoint="quit")
        def end() -> Response:
            """Close everything, and stop serving once the page has been told."""
            response = self.answer(lambda: call_with(request.get_json(), page.quit))
            if not response.get_json()["running"]:
                response.call_on_close(self.stop)
            return response

    def finish(self) -> None:
        """End every trial's run and page."""
        self.page.close()


def _manual(name: str) -> Response:
    """Send one of the manual's files. The name is looked up, and never opened."""
    if name not in manual_names():
        abort(404, "The manual has no such page.")
    return Response(manual_file(name), mimetype=_TYPES.get(posixpath.splitext(name)[1], "text/plain"))
