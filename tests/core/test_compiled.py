import os
import subprocess
import sys

import numpy as np
import pytest

PART = """
from rsa.core.compiled import compiled_part

@compiled_part
def changed(value):
    return {factor} * value

OFFSET = {offset}
"""
LOOP = """
from part import OFFSET, changed
from rsa.core.compiled import Vector, compiled

@compiled
def total(values: Vector, start: int) -> float:
    result = 0.0
    for index in range(start, len(values)):
        result += changed(values[index]) + OFFSET
    return result
"""


@pytest.fixture
def run(tmp_path):
    (tmp_path / "loop.py").write_text(LOOP)

    def run(code, factor=2, offset=0, **variables):
        (tmp_path / "part.py").write_text(PART.format(factor=factor, offset=offset))
        command = [sys.executable, "-B", "-c", f"import sys, numpy as np; from loop import total; {code}"]
        return subprocess.check_output(command, cwd=tmp_path, env=os.environ | variables, text=True).split()

    return run


def test_stored_code_is_used_again_until_a_part_or_a_constant_in_another_file_changes(run):
    code = "print('numba' in sys.modules, total([1, 2, 3], 1), len(total._machine_code.stats.cache_hits))"
    assert run(code) == ["False", "10.0", "0"]
    assert run(code) == ["False", "10.0", "1"]
    assert run(code, factor=3, offset=1) == ["False", "17.0", "0"]


def test_any_array_is_taken_even_where_nothing_can_be_stored(run):
    code = "print(total(np.arange(6, dtype='>i2')[::2], np.int8(0)), total._machine_code.stats.cache_path)"
    found = run(code, NUMBA_CACHE_LOCATOR_CLASSES="UserProvidedCacheLocator", NUMBA_CACHE_DIR="")
    assert found == [str(2.0 * np.sum([0, 2, 4])), "None"]
