import sys

import pytest

import rsa
from rsa.cli.app import run_command
from rsa.formats.settings_file import settings_toml
from tests.cli.running import ROOT, table

FIXTURE = ROOT / "tests" / "fixtures" / "format-1"


def test_the_template_is_read_and_comes_back_whole(tmp_path):
    settings = rsa.read_settings(ROOT / "data" / "settings.toml")
    assert (settings.marker_set, settings.fictive_points_mm["001/tibial"][0]) == ("consistent", (35.0, 0.0, 0.0))
    (tmp_path / "again.toml").write_bytes(settings_toml(settings))
    assert rsa.read_settings(tmp_path / "again.toml") == settings
    assert hash(settings) == hash(rsa.read_settings(tmp_path / "again.toml"))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("max_mean_eror_mm = 0.2", "Did you mean max_mean_error_mm"),
        ("max_mean_error_mm = 0,2", "not TOML.*line 1"),
        ("max_mean_error_mm = '0.2'", "must be a positive number"),
        ("max_sd_mm = true", "must be a positive number"),
        ("max_sd_mm = nan", "must be a positive number"),
        ("marker_set = 'some'", "Choose all or consistent"),
        ("reference_visit = 12", "as text"),
        ("solver = []", "no solver"),
        ("model_unit = []", "no unit"),
        ("axes = 'x,y,-z'", "mirrored"),
        ("axes = 'y,x,z'", "mirrored"),
        ("axes = 'x,x,z'", "cannot be"),
        ("reference_point_mm = [1, 2, 3]", "by their implant's name"),
        ("reference_point_mm.tray = [1, 2]", "three numbers"),
        ("fictive_points_mm.tray = [1, 2, 3]", "three numbers"),
        ("fictive_points_mm.tray = []", "a list of points"),
    ],
)
def test_a_wrong_setting_is_refused_with_its_file(tmp_path, text, cause):
    (tmp_path / "trial.toml").write_text(text)
    with pytest.raises(rsa.InputError, match=f"trial.toml: .*{cause}"):
        rsa.read_settings(tmp_path / "trial.toml")


def migrate(monkeypatch, out, *options):
    words = ["migration", FIXTURE / "baseline", FIXTURE / "12m", "--side", "right", "--out", out, *options]
    monkeypatch.setattr(sys, "argv", ["rsa", *map(str, words)])
    with pytest.raises(SystemExit) as stop:
        run_command()
    return stop.value.code


def test_flags_override_the_file_and_both_are_recorded(tmp_path, monkeypatch):
    (tmp_path / "trial.toml").write_text("max-sd-mm = 0.0001\nmarker_set = 'consistent'\naxes = 'y,z,x'", "utf-16")
    options = ["--settings", tmp_path / "trial.toml", "--axes", "-x,-y,z", "--fictive-point", "stem=1,2,3"]
    assert migrate(monkeypatch, tmp_path, *options, "--fictive-point", "stem=4,5,6") == 0
    points = {"stem": [(1, 2, 3), (4, 5, 6)]}
    expected = rsa.Settings(max_sd_mm=0.0001, marker_set="consistent", axes="-x,-y,z", fictive_points_mm=points)
    assert rsa.read_settings(tmp_path / "settings-used.toml") == expected
    (row,) = table(tmp_path / "migration.csv")
    assert (row["status"], float(row["ty_mm"])) == ("review", pytest.approx(0.317, abs=0.03))
    assert "consistent-marker method" in (tmp_path / "migration.html").read_text("utf-8")


def test_the_recorded_settings_can_be_run_again_but_are_never_overwritten_as_an_input(tmp_path, monkeypatch, capsys):
    assert migrate(monkeypatch, tmp_path, "--max-sd-mm", 0.5) == 0
    again = ["--settings", tmp_path / "settings-used.toml"]
    assert migrate(monkeypatch, tmp_path, *again) == 0
    assert migrate(monkeypatch, tmp_path, *again, "--max-sd-mm", 0.2) == 2
    assert "settings-used.toml: this is an input" in capsys.readouterr().err
