"""A web server that answers only this machine's own page, since it shows patients' images."""

import inspect
import logging
import secrets
import socket
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from flask import Flask, Response, abort, jsonify, redirect, request
from pydantic import ConfigDict, TypeAdapter
from werkzeug.exceptions import HTTPException, RequestEntityTooLarge
from werkzeug.serving import make_server
from werkzeug.wrappers import Response as AnyResponse

from rsa.core.errors import InputError
from rsa.formats.error_log import logged
from rsa.report.rendering import render
from rsa.review.accounts import is_another_accounts

_LOOPBACK = "127.0.0.1"
_MAX_REQUEST_BYTES = 2**20
_LENIENT = ConfigDict(coerce_numbers_to_str=True)
_TYPES = {"css": "text/css", "js": "text/javascript"}
_ASSETS = {f"{name}.css" for name in ("style", "viewer", "controls", "review", "trial")}
_ASSETS |= {
    f"{name}.js" for name in ("asking", "analyst", "viewer", "radiograph", "tools", "setup", "review", "cage", "trial")
}
_ASSETS |= {"verdicts.js", "queue.js", "scan.css", "scan.js", "plane.js", "working.js", "placing.js"}
_ASSETS |= {"frames.css", "frames.js", "frame_tools.js", "stretches.js"}
_ASSETS |= {"start/start.css", "start/start.js", "start/folders.js"}
_LOCKED = "default-src 'none'; img-src 'self' data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
_OWN_PAGE = _LOCKED + "script-src 'self'; style-src 'self'; connect-src 'self'"
# Reports carry their scripts inline. The sandbox keeps those from acting as this page.
_REPORT_PAGE = _LOCKED + "script-src 'unsafe-inline'; style-src 'unsafe-inline'; sandbox allow-scripts allow-downloads"
_HEADERS = {"Cache-Control": "no-store", "Referrer-Policy": "same-origin", "X-Content-Type-Options": "nosniff"}


class NotHere(LookupError):
    """The page asked for an examination or an image that the study does not have."""


class LocalServer:
    """Port 0 is any free one. The token is part of the path: a cookie would go to this machine's other ports too.

    A subclass adds its routes under `root`. `working` lets one request at a time change anything.
    """

    def __init__(self, port: int) -> None:
        try:
            listener = socket.create_server((_LOOPBACK, port))
        except (OSError, OverflowError) as error:
            raise InputError(f"Port {port} cannot be used ({error}). Choose another, or leave --port out.") from None
        token = secrets.token_urlsafe(24)
        self.root, self.working = f"/{token}/", threading.Lock()
        self._tickets: set[str] = set()
        with listener:
            port = listener.getsockname()[1]
            self.app = _guarded(token, port, self._tickets)
            self._server = make_server(_LOOPBACK, port, self.app, threaded=True, fd=listener.fileno())
        logging.getLogger("werkzeug").setLevel(logging.ERROR)  # its log of requests would repeat the token
        self.address = f"http://{_LOOPBACK}:{port}{self.root}"

    def address_for_browser(self) -> str:
        """Return the address to start a browser with.

        Except on Windows, every account can read a program's arguments. So this one has a ticket in place of the token,
        which leads to the page once, and only for this account.
        """
        if sys.platform == "win32":
            return self.address
        self._tickets.add(ticket := f"/{secrets.token_urlsafe(24)}")
        return self.address.removesuffix(self.root) + ticket

    def serve(self) -> None:
        """Answer until Ctrl-C or `stop`. A change that is under way is finished."""
        self._server.serve_forever(poll_interval=0.1)
        with self.working:
            self._server.server_close()
            self.finish()

    def stop(self) -> None:
        """End `serve`, from another thread."""
        self._server.shutdown()

    def finish(self) -> None:
        """What is left to do once no request can come."""

    def answer(self, work: Callable[[], Any]) -> Response:
        """As `answered`, when no other request is at work."""
        with self.working:
            return answered(work, worded=self.worded)

    def worded(self, error: InputError) -> str:
        """An error as this server's page should show it."""
        return str(error)

    def outdated(self) -> str:
        """Why the reports may be wrong, if that is known."""
        return ""


def answered(
    work: Callable[[], Any], bytes_type: str = "application/octet-stream", worded: Callable[[InputError], str] = str
) -> Response:
    """Answer with the result as JSON or as bytes, or with the error in words. A fault of ours is left to be logged."""
    try:
        result = work()
    except NotHere:
        abort(404, "There is no such examination or image in this study.")
    except InputError as error:
        abort(409, worded(error))
    return Response(result, mimetype=bytes_type) if isinstance(result, bytes) else jsonify(result)


@contextmanager
def reading_request() -> Iterator[None]:
    """Enclose the lines that only take a request's values apart. An error there is the sender's, and not ours."""
    try:
        yield
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, OverflowError) as error:
        abort(400, f"The request cannot be used ({error!r}).")


def call_with(arguments: Any, method: Callable[..., Any], *known: object) -> Any:
    """Call a method with a request's arguments after the `known` ones, if they suit its names and annotations."""
    parameters = inspect.signature(method)
    with reading_request():
        given = parameters.bind(*known, **arguments).arguments
        for name, value in given.items():
            given[name] = TypeAdapter(parameters.parameters[name].annotation, config=_LENIENT).validate_python(value)
    return method(**given)


def asset(name: str) -> Response:
    """One of the pages' style sheets or scripts."""
    return Response(render(name, "rsa.review"), mimetype=_TYPES[name.split(".")[1]]) if name in _ASSETS else abort(404)


def _guarded(token: str, port: int, tickets: set[str]) -> Flask:
    """Make an application that refuses strangers, explains its errors in words, and logs its faults."""
    app = Flask(__name__, static_folder=None)
    app.config["MAX_CONTENT_LENGTH"] = _MAX_REQUEST_BYTES
    app.url_map.merge_slashes = False
    hosts = [f"{name}:{port}" for name in (_LOOPBACK, "localhost")]

    @app.before_request
    def refuse_strangers() -> AnyResponse | None:
        """Refuse another host name, another page, and an address without the token. A ticket is exchanged for that."""
        if request.headers.get("Host") not in hosts:
            abort(403, "This server answers only at the address that rsa printed.")
        if request.headers.get("Origin") not in (None, *(f"http://{host}" for host in hosts)):
            abort(403, "Requests from other pages are refused.")
        with suppress(KeyError):
            tickets.remove(request.path)
            if not is_another_accounts(int(request.environ["REMOTE_PORT"]), port):
                return redirect(f"/{token}/")
        if not secrets.compare_digest(request.path.split("/")[1].encode(), token.encode()):
            abort(403, "The address lacks its token. Open the whole address that rsa printed.")
        return None

    @app.after_request
    def protect(response: Response) -> Response:
        """Add the headers that keep a browser from caching the answer or loading from elsewhere."""
        response.headers.update(_HEADERS)
        response.headers["Content-Security-Policy"] = _REPORT_PAGE if request.endpoint == "report" else _OWN_PAGE
        return response

    @app.errorhandler(HTTPException)
    def explain(error: HTTPException) -> Response:
        """Answer an error in plain text."""
        too_large = f"That is over the limit of {(request.max_content_length or 0) // 2**20} MB."
        words = too_large if isinstance(error, RequestEntityTooLarge) else error.description
        return Response(words, error.code, mimetype="text/plain")

    app.register_error_handler(Exception, lambda error: Response(logged(error), 500, mimetype="text/plain"))
    return app
