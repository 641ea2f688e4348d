"""A sequence's stored corrections."""

import json
from pathlib import Path

import pytest

import rsa
from rsa.formats.stored.frame_corrections import (
    FRAME_CORRECTIONS_FILE,
    FRAME_CORRECTIONS_VERSION,
    read_frame_corrections,
    write_frame_corrections,
)
from rsa.pipeline.sequence.corrections import FrameKind

STORED = Path(__file__).parents[1] / "fixtures" / f"track-corrections-{FRAME_CORRECTIONS_VERSION}"


def test_stored_corrections_open_whole_and_are_written_back_the_same(tmp_path):
    kinds = set()
    for folder in STORED.iterdir():
        write_frame_corrections(tmp_path, log := read_frame_corrections(folder))
        assert (tmp_path / FRAME_CORRECTIONS_FILE).read_bytes() == (folder / FRAME_CORRECTIONS_FILE).read_bytes()
        kinds |= {entry.correction.kind for entry in log}
    assert kinds == set(FrameKind)
    placed, accepted, excluded = read_frame_corrections(STORED / "model")
    assert (placed.correction.first, placed.correction.by, excluded.undone.reason) == (5, "Reader 1", "A slip")
    assert sorted(placed.made_under) == ["camera1", "camera2", "model:<b>femoral"]
    assert [(row.frame, row.warnings) for row in accepted.correction.covered] == [(4, ("pose-jumps",))]


@pytest.mark.parametrize(
    "change",
    [
        {"cage_from_model": [2.0] * 16},
        {"cage_from_model": [1.0] * 3},
        {"cage_from_model": None},
        {"first": 0},
        {"last": 1},
        {"kind": "mask"},
        {"covered": [{"frame": 1, "bead": "B1", "warnings": [], "numbers": [0]}]},
    ],
)
def test_a_damaged_correction_is_refused_by_the_files_name(tmp_path, change):
    record = json.loads((STORED / "model" / FRAME_CORRECTIONS_FILE).read_text())
    record["corrections"][0] |= change
    (tmp_path / FRAME_CORRECTIONS_FILE).write_text(json.dumps(record))
    with pytest.raises(rsa.InputError, match=f"{FRAME_CORRECTIONS_FILE}.*not whole corrections"):
        read_frame_corrections(tmp_path)


@pytest.mark.parametrize(("text", "cause"), [('{"format_version": 99}', "Upgrade"), ("[1", "not whole"), ("", "empty")])
def test_a_file_that_cannot_be_read_is_not_taken_for_none(tmp_path, text, cause):
    (tmp_path / FRAME_CORRECTIONS_FILE).write_text(text)
    with pytest.raises(rsa.InputError, match=cause):
        read_frame_corrections(tmp_path)
