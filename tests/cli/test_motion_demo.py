import re
import shlex

import pytest
import typer

from rsa.cli import motion_demo
from rsa.cli.app import app
from rsa.simulation.dynamic import settings
from rsa.simulation.dynamic.settings import MotionSetup
from tests.cli.running import run_here, table
from tests.manual import page


@pytest.mark.slow
def test_the_demo_measures_the_flexion_and_the_trays_shift_and_prints_the_truth(tmp_path, monkeypatch):
    # Half a bend in a few coarse frames is several times as cheap.
    short = MotionSetup(frames=10, speed_deg_s=125, intensifier=True, lost=(2, 6, 6))
    monkeypatch.setattr(motion_demo, "troubled_knee", lambda: short)
    done = run_here("demo", "--motion", "--out", tmp_path)
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith("Simulated videos")
    assert done.stdout.count("(true)") == 6
    assert float(re.search(r"sinks by (\S+) mm", done.stdout)[1]) == pytest.approx(0.2, abs=0.05)
    femur = [row for row in table(tmp_path / "motion" / "motion.csv") if row["implant"] == "femur"]
    for row, true in zip(femur, table(tmp_path / "videos" / "known_motion.csv"), strict=True):
        assert -float(row["rx_deg"]) == pytest.approx(float(true["flexion_deg"]), abs=0.3)


def test_the_manuals_commands_take_the_files_that_the_simulator_writes(tmp_path, monkeypatch):
    monkeypatch.setattr(settings, "troubled_knee", lambda *_: MotionSetup(frames=2, size_px=128, intensifier=True))
    assert run_here("simulate", "--motion", "--out", tmp_path / "knee").returncode == 0
    commands, named = typer.main.get_command(app).commands, set()
    for line in re.findall(r"^    rsa (.*)", page("motion.md"), re.MULTILINE):
        name, *words = shlex.split(line)
        options = {option for parameter in commands[name].params for option in parameter.opts}
        assert {word for word in words if word.startswith("--")} <= options
        named |= {word for word in words if re.fullmatch(r"\w+\.\w+", word)}
    assert named | {"known_motion.csv"} == {path.name for path in (tmp_path / "knee").iterdir()}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["demo", "--ct"], "Leave out --ct"),
        (["demo", "--joint", "hip"], "Leave out --ct and --joint"),
        (["simulate", "--patients", 2], "takes only --out, --seed and --dose"),
        (["simulate", "--dose", 0], "from 0.01 to 1000"),
    ],
)
def test_options_that_do_not_suit_videos_are_refused(tmp_path, words, message):
    done = run_here(*words, "--motion", "--out", tmp_path / "out")
    assert done.returncode == 2
    assert message in done.stderr
    assert not (tmp_path / "out").exists()
