from functools import partial

import pytest

from rsa.cli import simulations
from rsa.simulation.ct import study
from rsa.simulation.follow_up import planned_visits
from tests.cli.running import run_here, table


@pytest.mark.slow
def test_the_demo_measures_a_hips_migration_and_wear_and_prints_the_truth(tmp_path, monkeypatch):
    # Larger voxels, one follow-up and no workers make it several times as cheap.
    monkeypatch.setattr(study, "ScanSetup", partial(study.ScanSetup, voxel_mm=1.25))
    monkeypatch.setattr(study, "planned_visits", lambda *given: planned_visits(*given)[:2])
    monkeypatch.setattr(simulations, "run_with_progress", partial(simulations.run_with_progress, jobs=1))
    done = run_here("demo", "--ct", "--joint", "hip", "--out", tmp_path)
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith("Simulated CT scans")
    assert done.stdout.count("(true)") == 2 + 2
    for name in ("migration", "wear"):
        measured, known = table(tmp_path / "results" / f"{name}.csv"), table(tmp_path / "study" / f"known_{name}.csv")
        for row, true in zip(measured, known, strict=True):
            assert (row["visit"], row["status"]) == (true["visit"], "ok")
            # A baseline has no wear, and a cup no turn about the axis nearest its pole.
            columns = [column for column in true if column.endswith(("_mm", "_deg")) and row[column]]
            assert len(columns) >= (2 if row["visit"] == "baseline" else 5)
            for column in columns:
                assert float(row[column]) == pytest.approx(float(true[column]), abs=0.35 if "deg" in column else 0.15)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--ct", "--pixel-mm", 0.5], "--voxel-mm"),
        (["--ct", "--cage", "biplanar"], "for radiographs"),
        (["--voxel-mm", 1], "Add --ct"),
        (["--ct", "--anatomy", "markers"], "one of knee, hip, cup, total-hip"),
        (["--ct", "--voxel-mm", 0], "from 0.5 to 3"),
        (["--ct", "--dose", "nan"], "from 0.01 to 1000"),
        (["--ct", "--shapes"], "total-hip"),
        (["--ct", "--patients", 0], "1 or more"),
        (["--ct", "--seed", -1], "0 or more"),
    ],
)
def test_options_that_do_not_suit_are_refused_before_anything_is_written(tmp_path, options, words):
    done = run_here("simulate", "--out", tmp_path / "study", *options)
    assert done.returncode == 2
    assert words in " ".join(done.stderr.split())
    assert not list(tmp_path.iterdir())
