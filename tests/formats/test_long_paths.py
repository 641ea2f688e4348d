"""Windows calls a path of over 259 characters missing. Wine and most test machines allow them, so it is made up."""

import os
from pathlib import Path

import pytest

from rsa import InputError
from rsa.formats import windows
from rsa.formats.files import make_folder, read_bytes, write_bytes
from rsa.formats.folders import walk


@pytest.fixture
def limited(monkeypatch, tmp_path):
    """A computer whose limits lie 40 and 28 characters below this folder, with one file that is beyond them."""
    longest = len(str(tmp_path)) + 40
    (tmp_path / ("x" * 40)).write_bytes(b"image")
    for name, value in (("IS_WINDOWS", True), ("_LONGEST_PATH", longest), ("_LONGEST_FOLDER", longest - 12)):
        monkeypatch.setattr(windows, name, value)

    def refusing(function, limit):
        def refuse(path, *arguments, **options):
            if len(str(path)) > limit:
                raise FileNotFoundError(2, "No such file or directory")
            return function(path, *arguments, **options)

        return refuse

    monkeypatch.setattr(Path, "open", refusing(Path.open, longest))
    monkeypatch.setattr(Path, "mkdir", refusing(Path.mkdir, longest - 12))
    monkeypatch.setattr(os.path, "exists", lambda path: len(str(path)) <= longest)
    return longest


def test_a_path_that_is_too_long_is_called_so_whatever_is_done_with_it(tmp_path, limited):
    words = f"the path has {limited + 1} characters, and Windows may allow only {limited}. Use a folder nearer"
    for act in (read_bytes, lambda path: list(walk(path.parent, leave_out=refuse))):
        with pytest.raises(InputError, match=words):
            act(tmp_path / ("x" * 40))
    with pytest.raises(InputError, match=f"cannot be written \\(the path has {limited + 1} characters"):
        write_bytes(tmp_path / ("y" * 20) / "a", b"its hidden forerunner has the longer name")
    with pytest.raises(InputError, match=f"Windows may allow only {limited - 12}"):
        make_folder(tmp_path / ("z" * 28))


def test_one_that_just_fits_is_used_or_is_simply_missing(tmp_path, limited):
    write_bytes(path := tmp_path / ("y" * 19) / "a", b"result")
    assert read_bytes(path) == b"result"
    with pytest.raises(InputError, match="there is no such file"):
        read_bytes(tmp_path / ("x" * 39))


def refuse(reason):
    raise InputError(reason)
