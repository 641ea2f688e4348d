"""Each constant of the packages that measure says where it comes from, as docs/architecture.md promises."""

import ast
import re
from pathlib import Path

import pytest

SOURCE = Path(__file__).parents[1] / "rsa"
KIND = re.compile(r"# (physics|guideline|chosen|numerical|tuned)\b", re.IGNORECASE)


def constants_without_origin(text):
    """Only those that hold a fraction and are not derived from others: a whole number may be an index."""
    lines = text.splitlines()
    for node in ast.parse(text).body:
        if not isinstance(node, ast.Assign | ast.AnnAssign):
            continue
        parts = list(ast.walk(node.value))
        derived = any(isinstance(part, ast.Name) and part.id.isupper() for part in parts)
        if derived or not any(isinstance(part, ast.Constant) and isinstance(part.value, float) for part in parts):
            continue
        group = "\n".join(lines[: node.lineno]).rsplit("\n\n", 1)[-1].splitlines()
        if not (KIND.search(group[-1]) or any(map(KIND.match, group))):
            yield group[-1]


def test_a_comment_covers_its_own_line_or_the_group_below_it():
    text = "A = 0.5  # chosen\nB = 0.5\n# Numerical.\nC = 0.5\nD = 0.5\n\nE = 0.5\nF = 0.5 * E"
    assert list(constants_without_origin(text)) == ["B = 0.5", "E = 0.5"]


@pytest.mark.parametrize(
    "package", ["imaging", "markers", "shapes", "calibration", "registration", "ct", "motion", "pipeline"]
)
def test_every_constant_has_an_origin(package):
    texts = [path.read_text("utf-8") for path in (SOURCE / package).rglob("*.py")]
    assert texts
    assert [line for text in texts for line in constants_without_origin(text)] == []
