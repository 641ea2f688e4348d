"""Start the review page and act on it."""

import threading
from contextlib import contextmanager

from rsa.review.server import ReviewServer
from tests.browser import watched_page


@contextmanager
def serving(results):
    server = ReviewServer(results)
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
