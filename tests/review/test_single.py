"""Reviewing one `rsa analyze`, and where a follow-up's missing beads should be."""

import json

import numpy as np
import pytest
from typer.testing import CliRunner

import rsa
from rsa.cli.app import app
from rsa.review.missing_beads import expected_mm
from rsa.review.server import ReviewServer
from rsa.simulation import arrange
from tests.flawed import MIGRATION
from tests.review.using import ask, serving
from tests.scenes import examination_of, patient_of
from tests.trials import KnownTrial


def test_a_single_analysis_is_corrected_in_its_own_folder(flawed):
    folder, out = flawed.folder, flawed.folder / "single"
    images = [folder / f"6m-{view}.tif" for view in (1, 2)]
    command = ["analyze", *images, "--cage", folder / "cage.csv", "--model", folder / "stem.stl", "--out", out]
    assert CliRunner().invoke(app, list(map(str, command))).exit_code == 0
    before = len(rsa.read_examination(out).views[0].beads)
    with serving(out) as address:
        exam = f"exam/{json.loads(ask(address, 'queue')[1])[0]['id']}"
        removal = {"kind": "remove_bead", "reason": "A screw", "by": "Reader 1", "clicks": [(1, *flawed.tip_px[0])]}
        seen = json.loads(ask(address, exam)[1])["key"]
        status, text = ask(address, f"{exam}/amend", {"correction": removal, "seen": seen})
        assert status == 200, text
        with pytest.raises(rsa.InputError, match="another rsa review has this open"):
            ReviewServer(out)
    assert "Reader 1,remove bead" in (out / "audit.csv").read_text("utf-8")
    assert len(rsa.read_examination(out).views[0].beads) == before - 1
    assert "Reader 1" in (out / "corrections.json").read_text()
    assert not any(str(folder).encode() in path.read_bytes() for path in out.iterdir())

    images[0].write_bytes(images[1].read_bytes())
    with pytest.raises(rsa.InputError, match="moved or changed"):
        ReviewServer(out)


def test_an_examination_of_a_batch_is_reviewed_with_its_batch(flawed):
    with pytest.raises(rsa.InputError, match="one examination of a batch"):
        ReviewServer(flawed.folder / "out" / "P" / "6m")


@pytest.mark.parametrize("side", ["right", "left"])
def test_a_missing_bead_is_expected_where_it_truly_is(side, tmp_path):
    patient, motion = patient_of("markers", side), {"tibial": MIGRATION}
    followup = examination_of(patient, 1, motion, hidden=[("tibial", 2)])
    trial = KnownTrial(tmp_path).add("A", "baseline", side=side).add("A", "12m", side=side, examination=followup)
    trial.run()
    baseline, followup = (rsa.read_examination(trial.out / "A" / visit) for visit in ("baseline", "12m"))
    (place_mm,) = expected_mm(baseline, followup).values()
    assert np.linalg.norm(place_mm - arrange(patient, 1, motion).beads_mm["tibial"][2]) < 0.01
