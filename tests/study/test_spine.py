"""A vertebra against both its neighbours. The three bodies of beads are borrowed from a simulated knee."""

from dataclasses import replace

import numpy as np
import pytest

import rsa
from rsa.formats.tables.record import read_values, values_of
from rsa.formats.tables.study import read_study
from rsa.simulation import arrange
from rsa.study.comparing import compare
from rsa.study.finished_batch import FinishedBatch
from tests.cli.running import table
from tests.motion.test_references import relative
from tests.report.counts import report_of
from tests.review.using import without_images
from tests.scenes import codes, examination_of, motions, patient_of
from tests.trials import KnownTrial

LEVELS = {"femoral-bone": "L3", "tibial": "L4", "tibial-bone": "L5"}
MOVED = np.array([0.6, -0.8, 0.4, 1.2, -0.8, 1.6])
PATIENT = patient_of("markers")


def spine_at(visit, sign=1):
    if visit:
        return replace(examination_of(PATIENT, visit, {"tibial": sign * MOVED}), side="left")
    baseline = examination_of(PATIENT, 0, labelled=tuple(LEVELS))
    markers = tuple(replace(marker, label=LEVELS[marker.label]) for marker in baseline.markers)
    return replace(baseline, markers=markers, bodies=tuple(LEVELS.values()))


def expected(reference, sign):
    scene, body = (
        arrange(PATIENT, 1, {"tibial": sign * MOVED}),
        {level: name for name, level in LEVELS.items()}[reference],
    )
    return relative(scene, "tibial", body, PATIENT.baseline_beads_mm["tibial"].mean(0))


@pytest.fixture(scope="module")
def trial(tmp_path_factory):
    trial, cells = KnownTrial(tmp_path_factory.mktemp("spine")), {"implant": "L4", "side": "Midline"}
    for patient, sign, references in (("A", 1, "L3; L5"), ("B", -1, "l5;l3")):
        trial.add(patient, "baseline", examination=spine_at(0), relative_to=references, **cells)
        trial.add(patient, "12m", examination=spine_at(1, sign), **cells)
    trial.results = trial.run()
    return trial


def test_a_body_has_a_row_against_each_reference_with_no_sign_reversed(trial):
    listed = [(row.implant, row.relative_to, row.side, row.status) for row in trial.results]
    assert listed == [("L4", level, "midline", "ok") for level in ("L3", "L5", "L5", "L3")]
    for row, sign in zip(trial.results, (1, 1, -1, -1), strict=True):
        assert motions(row) == pytest.approx(expected(row.relative_to, sign), abs=0.01)
    rows = rsa.migration(spine_at(0), spine_at(1), side="midline", relative_to={"L4": ["L3", "L5"]})
    assert [motions(row) for row in rows] == pytest.approx(np.array([expected("L3", 1), expected("L5", 1)]), abs=0.01)


def test_the_statistics_and_the_record_keep_the_references_apart(trial, tmp_path):
    means = {
        row["implant"]: float(row["mean"]) for row in table(trial.out / "groups.csv") if row["measure"] == "rx_deg"
    }
    levels = {f"L4 against {level}": (expected(level, 1)[3] + expected(level, -1)[3]) / 2 for level in ("L3", "L5")}
    assert means == pytest.approx(levels, abs=0.01)
    assert {row["implant"] for row in table(trial.out / "follow_up.csv")} == levels.keys()
    values = values_of(FinishedBatch(trial.out, None).outcomes()[0])["12m"]
    assert (values.keys(), values) == (levels.keys(), read_values(trial.out)["A"]["12m"])
    compare(trial.out / "migration.csv", trial.out / "migration.csv", tmp_path)
    assert {(row["implant"], row["n"]) for row in table(tmp_path / "agreement.csv")} == {(name, "2") for name in levels}


def test_no_page_calls_a_vertebra_an_implant_or_its_x_medial(trial):
    page = report_of(trial)
    (methods,) = (element.text for element in page.walk() if element.attributes.get("data-count") == "methods")
    assert "The motion of 'L4' is that relative to 'L3' and to 'L5'" in methods
    assert "implant" not in methods
    for text in (page.text, (trial.out / "A" / "migration.html").read_text().partition("<h1>")[2]):
        assert "edial" not in text
        assert "not checked" not in text
    assert "could check the side" not in page.text


def test_excluding_the_body_excludes_it_against_both(trial, tmp_path):
    copy = trial.copied(tmp_path)
    copy.run()
    with without_images():
        rsa.correct(copy.out, "A", "12m", [rsa.Correction(kind="exclude", name="L4", reason="A loose bead")])
    assert [row["outcome"] for row in table(copy.out / "follow_up.csv") if row["visit"] == "12m"].count("excluded") == 2
    assert {row["excluded"] for row in table(copy.out / "groups.csv")} == {"1"}
    report_of(copy)


def test_a_second_row_for_another_reference_is_refused_with_what_to_write(tmp_path):
    trial = KnownTrial(tmp_path).add("A", "baseline", examination=spine_at(0), implant="L4", relative_to="L3")
    trial.rows.append(trial.rows[0] | {"relative_to": "L5"})
    with pytest.raises(rsa.InputError, match=r"line 3.*one row, with 'L3; L5' as its relative_to"):
        read_study(trial.study)


def test_a_left_knee_that_is_given_as_midline_is_for_review():
    patient = patient_of(side="left")
    visits = (replace(examination_of(patient, visit), side="left") for visit in (0, 1))
    assert [(row.status, codes(row)) for row in rsa.migration(*visits, side="midline")] == [
        ("review", {"sides-differ"})
    ] * 2
