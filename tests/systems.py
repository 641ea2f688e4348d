"""What differs between Linux, macOS and Windows for a test."""

import ctypes
import os
import tempfile
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from unittest import mock

import pytest

from rsa.formats import held

IS_WINDOWS = os.name == "nt"
IS_WINE = IS_WINDOWS and hasattr(ctypes.windll.ntdll, "wine_get_version")


def _can_link():
    with tempfile.TemporaryDirectory() as folder, suppress(OSError):
        (link := Path(folder, "link")).symlink_to("nowhere")
        return link.is_symlink()
    return False


CAN_LINK = _can_link()
needs_links = pytest.mark.skipif(not CAN_LINK, reason="Wine makes no symbolic link, and Windows only with a privilege.")
needs_respelling = pytest.mark.skipif(IS_WINE, reason="Wine 8 keeps a folder's letter case when it is renamed.")
needs_signals = pytest.mark.skipif(IS_WINDOWS, reason="Windows has no signals to send; test_console.py stands in.")


@contextmanager
def held_open(*paths):
    """Hold files as Excel does. Elsewhere than on Windows an open file can be replaced, so the refusal is made up."""

    def refusing(method):
        def refuse(path, *target, **options):
            if (target or [path])[0] in paths:
                raise PermissionError(13, "Access denied")
            return method(path, *target, **options)

        return refuse

    with ExitStack() as stack:
        stack.enter_context(mock.patch.object(held, "_PAUSES_S", (0,) * len(held._PAUSES_S)))
        for path in paths:
            stack.enter_context(path.open("rb"))
        for name in () if IS_WINDOWS else ("replace", "unlink"):
            stack.enter_context(mock.patch.object(Path, name, refusing(getattr(Path, name))))
        yield
