"""Start the review page and act on it."""

import itertools
import json
import threading
from contextlib import contextmanager
from http.client import HTTPConnection
from unittest import mock
from urllib.parse import urlsplit

import pytest

from rsa.review.review_page import ReviewPage
from rsa.review.server import ReviewServer
from tests.browser import watched_page

_LOADS = itertools.count()
# Drawing is slow without a graphics card. So the images are one pixel each, at full size, and views are transparent.
_UNPAINTED = """if (location.search !== "?painted") {
  ImageData = class extends ImageData { constructor() { super(1, 1); } };
  document.adoptedStyleSheets = [new CSSStyleSheet()];
  document.adoptedStyleSheets[0].replaceSync(".viewer { opacity: 0; }");
}"""


def serving(results):
    return running(ReviewServer(results))


@contextmanager
def running(server):
    thread = threading.Thread(target=server.serve)
    thread.start()
    try:
        yield server.address
    finally:
        server.stop()
        thread.join()


@pytest.fixture(scope="module")
def tab(browser):
    """One tab for a file's tests, since opening one costs more than most of them."""
    with watched_page(browser, "http://127.0.0.1:", 1280, 720) as page:
        page.add_init_script(_UNPAINTED)
        yield page


@contextmanager
def reviewing(page, results, exam="", painted=False):
    """A new server's page, which must ask no other server for anything."""
    asked = []

    def note(request):
        asked.append(request.url)

    with serving(results) as address:
        page.goto(f"{address}?{'painted' * painted}#{exam}", wait_until="commit")
        page.on("request", note)
        page.wait_for_load_state()
        yield done(page)
        page.remove_listener("request", note)
    assert [url for url in asked if not url.startswith((address, "data:"))] == []


@contextmanager
def without_images():
    """Lets a `KnownTrial` be reviewed. A correction to a measurement is then refused."""
    with (
        mock.patch("rsa.study.correcting.inputs_of", return_value=None),
        mock.patch.object(ReviewPage, "pixels", return_value=b""),
    ):
        yield


def opened(page, address, exam=""):
    """The page, loaded anew at an examination."""
    page.goto(f"{address}?{next(_LOADS)}#{exam}")
    return done(page)


def moved_to(page, exam):
    """The page at another examination of its queue."""
    page.evaluate("id => { location.hash = id; }", exam)
    page.wait_for_selector(f"#queue [aria-current=true][href='#{exam}']")
    return done(page)


def pressed(page, key):
    page.evaluate("document.activeElement.blur()")
    page.keyboard.press(key)
    return done(page)


def give_reason(page, reason="Looked at"):
    page.fill("#why", reason)
    page.keyboard.press("Enter")
    return done(page)


def done(page):
    page.wait_for_function("() => document.body.ariaBusy === 'false'", timeout=120_000, polling=40)
    return page


def on_screen(page, view, point_px):
    """From where the browser has put the picture, not from the page's own arithmetic."""
    box, width_px = page.evaluate(
        "n => { const canvas = document.querySelectorAll('canvas')[n]; "
        "return [canvas.getBoundingClientRect().toJSON(), +canvas.parentElement.dataset.width]; }",
        view,
    )
    scale = box["width"] / width_px
    return box["x"] + (point_px[0] + 0.5) * scale, box["y"] + (point_px[1] + 0.5) * scale


def click_at(page, view, point_px):
    page.mouse.click(*on_screen(page, view, point_px))


def drag(page, start, end, button="left"):
    page.mouse.move(*start)
    page.mouse.down(button=button)
    page.mouse.move(*end, steps=3)
    page.mouse.up(button=button)
    done(page)


def ask(address, path="", body=None, **headers):
    """A path that starts with a slash lacks the token. It is sent as it is, with no tidying of its dots."""
    parts = urlsplit(address)
    connection = HTTPConnection(parts.hostname, parts.port)
    is_json = not isinstance(body, bytes | None)
    headers = ({"Content-Type": "application/json"} if is_json else {}) | {
        k.replace("_", "-"): v for k, v in headers.items()
    }
    target = path if path.startswith("/") else parts.path + path
    connection.request("GET" if body is None else "POST", target, json.dumps(body) if is_json else body, headers)
    response = connection.getresponse()
    answer = response.status, response.read()
    connection.close()
    return answer
