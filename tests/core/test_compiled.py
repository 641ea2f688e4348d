import os
import subprocess
import sys

import numpy as np
import pytest

NOTICE = "Preparing the program for this computer"
START = "from rsa.core.machine import collect_garbage_rarely; collect_garbage_rarely(); import sys, numpy as np"
HERE = "sys.executable = 'false'; "
PART = """
from rsa.core.compiling.loops import compiled_part

@compiled_part
def changed(value):
    return {factor} * value
"""
LOOP = """
from sums.constant import OFFSET
from sums.part import changed
from rsa.core.compiling.loops import Vector, compiled

@compiled
def total(values: Vector, start: int) -> float:
    result = 0.0
    for index in range(start, len(values)):
        result += changed(values[index]) + OFFSET
    return result
"""


@pytest.fixture
def run(tmp_path):
    (package := tmp_path / "sums").mkdir()
    (package / "__init__.py").touch()
    (package / "loop.py").write_text(LOOP)

    def run(code, factor=2, offset=0, **variables):
        (package / "part.py").write_text(PART.format(factor=factor))
        (package / "constant.py").write_text(f"OFFSET = {offset}")
        command = [sys.executable, "-B", "-c", f"{START}; from sums.loop import total; {code}"]
        done = subprocess.run(command, cwd=tmp_path, env=os.environ | variables, text=True, capture_output=True)
        return *done.stdout.split(), done.stderr.partition(".")[0]

    return run


@pytest.mark.slow
def test_code_is_compiled_elsewhere_and_kept_until_a_part_or_a_constant_in_another_file_changes(run):
    code = "print(total([1, 2, 3], 1), len(total._machine_code.stats.cache_hits))"
    assert run(code) == ("10.0", "1", NOTICE)
    assert run(code) == ("10.0", "1", "")
    # From here on the other process fails, and the loop is compiled on the spot.
    assert run(HERE + code, factor=3) == ("15.0", "0", NOTICE)
    assert run(HERE + code, factor=3, offset=1) == ("17.0", "0", NOTICE)


@pytest.mark.slow
def test_stored_code_that_is_damaged_is_made_again(run, tmp_path):
    code, variables = "print(total([1, 2, 3], 1))", {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    assert run(HERE + code, **variables) == ("10.0", NOTICE)
    for suffix in ("nbi", "nbc"):
        (file,) = (tmp_path / "cache").rglob(f"*.{suffix}")
        file.write_bytes(bytes(100))
        assert run(HERE + code, **variables) == ("10.0", NOTICE)
    assert run(code, **variables) == ("10.0", "")


@pytest.mark.skipif(os.name == "nt", reason="There the command names the cache's folder, as test_package.py shows.")
def test_code_is_kept_among_the_users_files_where_nothing_else_can_be_written(run, tmp_path):
    (tmp_path / "sums" / "__pycache__").touch()  # a file in its place stops even the superuser
    code = "import tempfile; tempfile.tempdir = 'sums/__pycache__';"
    code += "print(total([1, 2, 3], 1), len(total._machine_code.stats.cache_hits))"
    variables = {"HOME": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path / "own")}
    assert run(code, **variables) == ("10.0", "0", "")
    assert run(code, **variables) == ("10.0", "1", "")


def test_any_array_is_taken_even_where_nothing_can_be_stored(run):
    code = "print(total(np.arange(6, dtype='>i2')[::2], np.int8(0)), total._machine_code.stats.cache_path)"
    found = run(code, NUMBA_CACHE_LOCATOR_CLASSES="UserProvidedCacheLocator", NUMBA_CACHE_DIR="")
    assert found == (str(2.0 * np.sum([0, 2, 4])), "None", "")
