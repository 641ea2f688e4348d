"""How many workers a batch starts, against the peaks of memory that docs/performance.md gives."""

from types import SimpleNamespace

import numpy as np
import psutil
import pytest
from PIL import Image

import rsa
from rsa.core import machine
from rsa.formats import file_state
from rsa.formats.scans.reading import scan_header
from rsa.formats.tables.study import read_study
from rsa.study import jobs
from rsa.study.checking.files import FileCache
from tests.formats.scan_files import write_series
from tests.trials import write_rows


def visits_of(folder, count, **cells):
    rows = [{"patient": f"P{number}", "visit": "baseline", "side": "left"} | cells for number in range(count)]
    return read_study(write_rows(folder / "study.csv", rows))


@pytest.fixture
def computer(monkeypatch, tmp_path):
    def computer(free_mb, container="max"):
        monkeypatch.setattr(jobs, "cores", lambda: 16)
        monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=free_mb * 10**6))
        (tmp_path / "limit").write_text(f"{container}\n")
        monkeypatch.setattr(machine, "_CONTAINER_LIMITS", [tmp_path / "limit", tmp_path / "none"])

    return computer


@pytest.mark.parametrize(
    ("free_mb", "container", "examinations", "expected"),
    [
        (64_000, "max", 20, 16),
        (64_000, "max", 3, 3),
        (4_000, "max", 20, 5),
        (64_000, 2 * 10**9, 20, 2),
        (90, "max", 9, 1),
    ],
)
def test_the_jobs_fit_the_cores_and_the_memory(tmp_path, computer, free_mb, container, examinations, expected):
    Image.new("1", (4400, 4320)).convert("L").save(tmp_path / "a.png", compress_level=1)  # a pair takes 611 MB
    computer(free_mb, container)
    visits, told = visits_of(tmp_path, examinations, image1="a.png", image2="a.png", cage="cage.csv"), []
    assert jobs.default_jobs(visits, FileCache(rsa.Settings()), told.append) == expected
    assert len(told) == (expected < min(examinations, 16))


def test_a_scan_counts_by_its_voxels_also_when_a_rerun_reads_only_one_slice(tmp_path, monkeypatch):
    monkeypatch.setattr(file_state, "_SETTLED_NS", -(10**9))
    write_series(tmp_path / "scan")
    (visit,), first = visits_of(tmp_path, 1, ct="scan", implant="tibial"), FileCache(rsa.Settings())
    voxels = np.prod(scan_header(tmp_path / "scan").lattice.shape)
    assert first.first_slices.voxels_of(visit.ct) == voxels
    again = FileCache(rsa.Settings(), first.first_slices.used)
    assert (again.first_slices.voxels_of(visit.ct), len(first.first_slices.used)) == (voxels, 1)
    for slices, peak_mb in ((200, 529), (600, 972), (2000, 2598)):
        monkeypatch.setattr(again.first_slices, "voxels_of", lambda _, slices=slices: 512 * 512 * slices)
        assert peak_mb <= jobs.peak_bytes(visit, again) / 10**6 <= 1.2 * peak_mb
