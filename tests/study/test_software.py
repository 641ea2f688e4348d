"""A result says which program made it, and a rerun does again what another program would do otherwise."""

import hashlib
import json
import platform
import re
import tomllib
from importlib import metadata

import numpy as np
import pytest
import scipy

import rsa
from rsa.core import software
from rsa.study.running import cluster, keys, patient_task
from tests.cli.running import ROOT
from tests.trials import KnownTrial, contents


class Installation:
    """A stand-in for the program's own files and libraries, which a test can change."""

    def __init__(self, folder, monkeypatch):
        self._folder, self._versions, installed = folder, {}, metadata.version
        monkeypatch.setattr(software, "PACKAGES", (folder,))
        monkeypatch.setattr(metadata, "version", lambda name: self._versions.get(name) or installed(name))
        folder.mkdir()
        self.change("stage.py")

    def change(self, name):
        """Edit a file, or upgrade a library."""
        if "." in name:
            with (self._folder / name).open("a") as file:
                file.write("more")
        else:
            self._versions[name] = "99.0"
        start_again()


def start_again():
    software.software.cache_clear()
    software.source_hash.cache_clear()


@pytest.fixture
def installation(tmp_path, monkeypatch):
    yield Installation(tmp_path / "program", monkeypatch)
    start_again()


@pytest.fixture
def trial(tmp_path):
    return KnownTrial(tmp_path).add("A", "baseline").add("A", "12m", (0.5,))


def test_results_and_pages_say_what_made_them(trial):
    trial.run()
    rsa.migration(trial.out / "A" / "baseline", trial.out / "A" / "12m", side="right", out=trial.folder / "one")
    stored = json.loads((trial.out / "A" / "12m" / "exam.json").read_text())["provenance"]
    expected = {"python": platform.python_version(), "numpy": np.__version__, "scipy": scipy.__version__}
    assert stored["software"].items() >= expected.items()
    assert rsa.read_examination(trial.out / "A" / "12m").software == stored["software"]
    for folder in (trial.out, trial.folder / "one"):
        record = tomllib.loads((folder / "software-used.toml").read_text())
        assert record == {"version": rsa.__version__, "software": stored["software"]}
    for page in ("report.html", "A/migration.html", "A/12m/exam.html"):
        text = (trial.out / page).read_text("utf-8")
        assert f"numpy {np.__version__}" in text
        assert f"source {stored['software']['source']}" in text


def test_an_earlier_result_does_not_claim_todays_software():
    assert rsa.read_examination(ROOT / "tests" / "fixtures" / "format-1" / "12m").software == {}


def test_the_sources_hash_is_of_names_and_contents_whatever_the_line_ends(installation, tmp_path):
    (tmp_path / "program" / "stage.py").write_bytes(b"one\r\ntwo\r\n")
    assert software.software()["source"] == hashlib.sha256(b"stage.pyone\ntwo\n").hexdigest()[:16]


def test_every_dependency_is_recorded_or_cannot_move_a_number():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    required = {re.match(r"[\w-]+", line)[0] for line in project["dependencies"]}
    harmless = {"filelock", "flask", "jinja2", "lazy-loader", "pydantic", "rich", "threadpoolctl", "tomli-w", "typer"}
    harmless |= {"markdown-it-py", "platformdirs", "psutil", "tomlkit", "xlsxwriter"}
    assert required - set(software.software()) <= harmless


def test_the_images_key_follows_code_and_libraries_and_the_pages_key_also_templates(installation):
    libraries = ("numpy", "scipy", "numba", "opencv-python-headless", "pydicom", "imagecodecs", "pillow", "trimesh")
    for name in ("stage.py", *libraries, "style.css", "viewer.js", "page.html", "chart.svg"):
        analysis_key, program_key = keys.analysis_key(), keys.program_key()
        installation.change(name)
        assert keys.program_key() != program_key, name
        assert (keys.analysis_key() != analysis_key) == (name in ("stage.py", *libraries)), name


def test_a_new_style_draws_the_pages_again_and_a_new_numpy_analyses_the_images(installation, trial, monkeypatch):
    trial.run()
    before = contents(trial.out)
    monkeypatch.setattr(patient_task, "exam_page", lambda *_, **__: b"in the new style")
    trial.run()
    assert contents(trial.out) == before
    installation.change("style.css")
    trial.run()
    assert (trial.analysed, contents(trial.out)["A/12m/exam.html"]) == ([], b"in the new style")
    installation.change("numpy")
    with pytest.raises(rsa.InputError, match="other libraries"):
        rsa.correct(trial.out, "A", "12m", rsa.Correction(kind="exclude", reason="A test"))
    trial.run()
    assert len(trial.analysed) == 2


@pytest.mark.parametrize("name", ["stage.py", "numpy", "style.css"])
def test_a_dask_worker_must_match_in_all_since_it_measures_and_draws(installation, name):
    of_the_batch = keys.program_key()
    assert cluster._run(of_the_batch, lambda: "done") == "done"
    installation.change(name)
    with pytest.raises(cluster._AnotherProgram):
        cluster._run(of_the_batch, lambda: "done")
