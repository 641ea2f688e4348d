"""A real headless Chromium, found on the PATH or named in RSA_CHROMIUM.

Under Wine, the tests use Linux's own Chromium, which a Playwright server at RSA_CHROMIUM_SERVER starts for them.
"""

import os
import re
import shutil
from contextlib import contextmanager

import pytest

_NAMES = ("chromium", "chromium-browser", "google-chrome")
_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic", "--disable-gpu"]
# No page uses WebGL, and with no graphics card the process for one only passes pictures on.
_NO_GRAPHICS = ["--in-process-gpu", "--disable-software-rasterizer"]
# With these, each new window loads two unseen pages for its address bar and starts a spare process, which is
# two thirds of its cost. A Chromium that lacks one of them ignores the name.
_UNUSED = ["WebUIOmniboxPopup", "WebUIOmniboxAimPopup", "PreloadTopChromeWebUI", "SpareRendererForSitePerProcess"]
_SERVER = os.environ.get("RSA_CHROMIUM_SERVER")


def file_address(path):
    """A file as Chromium knows it. Wine shows the top of Linux's file system as the drive Z."""
    return path.as_uri().replace("/Z:/", "/", 1) if _SERVER else path.as_uri()


def chromium_path():
    return os.environ.get("RSA_CHROMIUM") or next(filter(None, map(shutil.which, _NAMES)), None)


@contextmanager
def chromium():
    if not (_SERVER or chromium_path()):
        pytest.skip("There is no Chromium on the PATH. Install one, or name it in RSA_CHROMIUM.")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.connect(_SERVER) if _SERVER else _launched(playwright)
        yield browser
        browser.close()


def _launched(playwright):
    return playwright.chromium.launch(executable_path=chromium_path(), args=chromium_arguments(playwright))


def chromium_arguments(playwright):
    # Chromium heeds only the last such list, and Playwright's own keeps it steady and off the network.
    disabled = "--disable-features=" + ",".join([*_disabled_by(playwright), *_UNUSED])
    return [*_QUIET, *_NO_GRAPHICS, disabled]


def _disabled_by(playwright):
    """The features that Playwright switches off, as a Chromium that it has started tells."""
    browser = playwright.chromium.launch(executable_path=chromium_path(), args=_QUIET)
    command = browser.new_browser_cdp_session().send("SystemInfo.getInfo")["commandLine"]
    browser.close()
    return re.findall(r"--disable-features=(\S+)", command)


@contextmanager
def watched_page(browser, home, width=1366, height=768, analyst="Reader 1"):
    """A page that must raise no script error, open no dialog, and ask for nothing outside `home`.

    The `analyst` has given a name already, unless that is None.
    """
    page, faults = browser.new_page(viewport={"width": width, "height": height}), []
    if analyst:  # a report's sandbox has no storage
        page.add_init_script(f"try {{ sessionStorage.analyst ??= {analyst!r}; }} catch {{}}")
    page.on("pageerror", lambda error: faults.append(error.message))
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: request.url.startswith((home, "data:")) or faults.append(request.url))
    page.on("console", lambda line: "Content Security Policy" in line.text and faults.append(line.text))
    yield page
    page.close()
    assert faults == []


def middle_of(locator):
    box = locator.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
