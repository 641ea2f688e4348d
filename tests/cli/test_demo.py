import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import rsa
from tests.cli.running import assert_as_known, run, run_here, table
from tests.manual import examples

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    done = run("demo", "--out", folder)
    assert done.returncode == 0, done.stderr
    return folder, done


def test_the_demo_measures_the_known_migration_and_prints_both(demo):
    folder, done = demo
    assert_as_known(table(folder / "results" / "migration.csv"), folder / "study")
    assert done.stdout.count("(true)") == 4
    assert done.stderr.splitlines()[-1] == f"Report: {folder / 'results' / 'report.html'}"
    assert "No examination needs review" in (folder / "results" / "report.html").read_text("utf-8")


def test_exam_json_holds_the_contract_and_no_patient_identity(demo):
    text = (demo[0] / "results" / "SIM001" / "6m" / "exam.json").read_text()
    exam = json.loads(text)
    assert (exam["format_version"], exam["status"], exam["findings"]) == (5, "ok", [])
    assert [len(source["sha256"]) for source in exam["provenance"]["inputs"]] == [64] * 5
    for view in exam["views"]:
        assert np.array(view["projection"]) @ [*view["focus_mm"], 1] == pytest.approx(0, abs=1e-5)
        assert 0 < view["fiducial_rms_mm"] < 0.05
        assert 0 < view["focus_rms_mm"] < 0.5
    assert {marker["body"] for marker in exam["markers"]} >= {"tibial-bone", "femoral-bone"}
    assert all(len(m["position_mm"]) == 3 and m["crossing_error_mm"] < 0.25 and m["id"] for m in exam["markers"])
    assert all(np.shape(fit["cage_from_model"]) == (4, 4) and fit["contour_rms_mm"] < 0.35 for fit in exam["implants"])
    assert "SIM001" not in text


def test_overlays_show_beads_and_both_contours(demo):
    for number in (1, 2):
        pixels = np.asarray(Image.open(demo[0] / "results" / "SIM001" / "6m" / f"overlay{number}.png"))[64:]
        for colour in ((0xF0, 0xE4, 0x42), (0, 0xE0, 0x90), (0xFF, 0x50, 0x30)):
            assert (pixels == colour).all(2).sum() > 300


def test_moved_results_give_the_same_migration_without_images(demo, tmp_path):
    for visit in ("baseline", "12m"):
        (tmp_path / visit).mkdir()
        for path in (demo[0] / "results" / "SIM001" / visit).iterdir():
            (tmp_path / visit / path.name).write_bytes(path.read_bytes())
    visits = tmp_path / "baseline", tmp_path / "12m"
    done = run_here("migration", *visits, "--side", "right", "--out", tmp_path, "--json")
    batch = table(demo[0] / "results" / "migration.csv")[2:]
    for printed, written, expected in zip(
        json.loads(done.stdout), table(tmp_path / "migration.csv"), batch, strict=True
    ):
        assert printed["ry_deg"] == pytest.approx(float(expected["ry_deg"]), abs=1e-5)
        # The batch has another follow-up, which tells a little more of the beads' creep.
        for column in [column for column in written if column.startswith("sd_")]:
            assert float(written.pop(column)) == pytest.approx(float(expected[column]), rel=0.02)
        assert written == {column: expected[column] for column in written} | {"patient": ""}


def test_analyze_repeats_the_batchs_numbers(demo, tmp_path):
    study = demo[0] / "study"
    images = [study / "SIM001" / f"6m-{number}.dcm" for number in (1, 2)]
    model = f"tibial={study}/models/tibial-right.stl"
    done = run_here("analyze", *images, "--cage", study / "cage.csv", "--model", model, "--out", tmp_path, "--json")
    stored = json.loads((demo[0] / "results" / "SIM001" / "6m" / "exam.json").read_text())
    assert done.returncode == 0
    assert json.loads(done.stdout)["views"] == stored["views"]
    assert [(fit["name"], fit["status"]) for fit in json.loads(done.stdout)["implants"]] == [("tibial", "ok")]


def test_cameras_are_exported_as_mayacam(demo, tmp_path):
    folder = demo[0] / "results" / "SIM001" / "6m"
    assert run_here("cameras", folder, "--out", tmp_path).returncode == 0
    for number, view in enumerate(json.loads((folder / "exam.json").read_text())["views"], start=1):
        camera = rsa.read_camera(tmp_path / f"mayacam{number}.txt", shape=view["shape"])
        assert camera.projection == pytest.approx(np.array(view["projection"]), rel=1e-6)


def test_the_librarys_examples_run_and_give_the_batchs_numbers(demo, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(demo[0], tmp_path / "rsa-demo"))
    exec(examples("library.md"), {"__name__": "__main__"})
    stored, again = (json.loads(Path(folder, "exam.json").read_text()) for folder in ("results/SIM001/12m", "again"))
    assert (again["views"], again["implants"]) == (stored["views"], stored["implants"])
