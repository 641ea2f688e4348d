"""Start the review page and act on it."""

import json
import threading
from contextlib import contextmanager
from http.client import HTTPConnection
from urllib.parse import urlsplit

from rsa.review.server import ReviewServer
from tests.browser import watched_page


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


@contextmanager
def reviewing(browser, results, fragment="", **size):
    with serving(results) as address, watched_page(browser, address, **size) as page:
        page.goto(address + fragment)
        yield done(page)


def done(page):
    page.wait_for_function("() => document.body.ariaBusy === 'false'", timeout=120_000)
    return page


def on_screen(page, view, point_px):
    """From where the browser has put the picture, not from the page's own arithmetic."""
    canvas = page.locator("canvas").nth(view)
    box = canvas.bounding_box()
    scale = box["width"] / canvas.evaluate("canvas => canvas.width")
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
