"""Serve Linux's Chromium to the tests under Wine, and print the address. It runs until it is killed."""

import json
import signal
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil
from playwright.sync_api import sync_playwright

from tests.browser import chromium_arguments, chromium_path

if __name__ == "__main__":
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    with sync_playwright() as playwright:
        options = {"executablePath": chromium_path(), "args": chromium_arguments(playwright)}
    with TemporaryDirectory() as folder:
        (file := Path(folder, "options.json")).write_text(json.dumps(options | {"host": "127.0.0.1"}))
        command = [sys.executable, "-m", "playwright", "launch-server", "--browser", "chromium", "--config", str(file)]
        server = subprocess.Popen(command)
        try:
            server.wait()
        finally:
            for process in psutil.Process().children(recursive=True):
                process.terminate()
