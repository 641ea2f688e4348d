"""A study whose visits are another program's coordinates and finished results."""

import math

import pytest

import rsa
from rsa.formats.tables.agreement import read_results
from rsa.formats.tables.changing.edits import set_for_examination
from rsa.formats.tables.changing.imported import add_export, read_export
from rsa.formats.tables.changing.study_table import editing
from rsa.formats.tables.study import read_study
from rsa.review.trial_page import TrialPage
from rsa.study.check import check_study
from rsa.study.pages.trial_folder import TrialFolder
from rsa.study.running.cases import case_of
from rsa.study.running.keys import FileHashes
from rsa.study.sharing import share
from rsa.trial.patient_outcome import TrialPatient
from tests.archives import OF_LEFT, TRUE, in_any_frame, knee, migrated, point_rows, write
from tests.cli.running import table
from tests.report.counts import report_of
from tests.scenes import codes, motions
from tests.trials import KnownTrial

STUDY = "patient,visit,implant,side,points,results,axes,points_bodies,results_signs"
RESULTS = "patient,visit,implant,tx_mm,ty_mm,tz_mm,rx_deg,ry_deg,rz_deg,mtpm_mm"
NUMBERS = [0.3, -0.4, 0.0, 0.1, 0.2, -0.2, 0.7]


def numbered(beads):
    return {"20": beads["tibial"], "10": beads["tibial-bone"]}


def test_a_trial_moves_over(tmp_path):
    beads = point_rows(numbered(knee(1)), "A", "postop")
    beads += point_rows(numbered(in_any_frame(migrated(knee(1)), 2)), "A", "24m")
    write(tmp_path / "Smith.csv", "patient,visit,marker,segment,x,y,z", beads)
    results = write(
        tmp_path / "old.csv", f"{RESULTS},side", [[p, "6 months", "tibial", *NUMBERS, "left"] for p in "AB"]
    )
    rows = [["A", "postop", "tibial", "left", "Smith.csv", "", "x,y,z", "10=tibial-bone; 20=tibial", ""]]
    study = write(tmp_path / "study.csv", STUDY, [*rows, ["A", "24m", "tibial", "left", "Smith.csv"]])
    for expected in (3, 0):
        with editing(study) as lines:
            assert add_export(lines, read_export(results), results).added == expected
    names = [(visit.patient, visit.name) for visit in read_study(study)]
    assert names == [("A", "postop"), ("A", "6 months"), ("A", "24m"), ("B", "baseline"), ("B", "6 months")]
    assert [problem.code for problem in check_study(study, rsa.Settings())] == ["signs-unknown"] * 2
    with editing(study) as lines:
        lines.lines[1].cells["results_signs"] = "cage"

    early, late, other = rsa.run_study(study, out := tmp_path / "out", jobs=1)
    assert [(row.status, row.source) for row in (early, late, other)] == [
        ("ok", "results"), ("ok", "coordinates"), ("ok", "results")
    ]  # fmt: skip
    assert motions(late) == pytest.approx(TRUE * OF_LEFT, abs=1e-3)
    assert motions(other) == pytest.approx(NUMBERS[:6] * OF_LEFT)
    assert (early.total_translation_mm, early.total_rotation_deg) == pytest.approx((0.5, 0.3))
    assert (early.sd_tx_mm, early.max_subsidence_mm) == (None, None)
    means = [row for row in table(out / "groups.csv") if (row["visit"], row["measure"]) == ("6 months", "ty_mm")]
    assert [(row["n"], float(row["mean"])) for row in means] == [("2", -0.4)]
    sources = [row["source"] for row in table(out / "follow_up.csv")]
    assert sources == ["coordinates", "results", "coordinates", "results", "results", ""]

    assert [bool(row.fault) for row in read_results(out / "migration.csv")] == [True, False, True]

    # An exclusion outlasts a change of another patient's row, and the record has both.
    rsa.correct(out, "B", "6 months", rsa.Correction(kind="exclude", reason="Another cage"))
    results.write_text(results.read_text().replace("0.7", "0.8", 1))
    early, _, other = rsa.run_study(study, out, jobs=1)
    assert (early.mtpm_mm, other.excluded) == (0.8, True)
    assert "set results table" in [row["action"] for row in table(out / "audit.csv")]
    page = (out / "A" / "migration.html").read_text("utf-8")
    assert "results gave 1 migration (1 at 6 months)" in page
    assert "those stated for the coordinates (1 patient)" in page
    share(out, tmp_path / "shared")
    assert [path for path in (tmp_path / "shared").rglob("*.*") if b"Smith" in path.read_bytes()] == []


def test_every_table_of_statistics_counts_the_finished_results(tmp_path):
    trial = KnownTrial(tmp_path)
    old = [
        [p, visit, "tibial", *NUMBERS[:6], mtpm] for p in "ABC" for visit, mtpm in (("12m", 0.7), ("12m-again", 0.8))
    ]
    write(tmp_path / "old.csv", RESULTS, old)
    for patient, group in zip("ABCD", "xxyy", strict=True):
        trial.add(patient, "baseline", group=group).add(patient, "12m", (0, -0.3)).add(patient, "24m", (0, -0.4))
        if patient != "D":
            trial.rows[-2] |= {"image1": "", "cage": "", "results": "old.csv"}
            trial.rows.append(trial.rows[-2] | {"visit": "12m-again", "repeat_of": "12m"})
    assert {row.status for row in trial.run(primary_visit="12m")} == {"ok"}

    def cells(name, *columns, **wanted):
        rows = (row for row in table(trial.out / name) if wanted.items() <= row.items())
        return [" ".join(row[column] for column in columns) for row in rows]

    assert cells("groups.csv", "visit", "n", "n_imported", measure="ty_mm") == [
        "12m 2 2",
        "24m 2 0",
        "12m 2 1",
        "24m 2 0",
    ]
    assert cells("groups.csv", "n", "n_imported", measure="max_lift_off_mm", visit="12m") == ["0 0", "1 0"]
    assert cells("comparisons.csv", "n_imported", "reference_n_imported", measure="ty_mm") == ["1 2", "0 0"]
    assert cells("precision.csv", "n", "n_imported", measure="mtpm_mm") == ["3 3"]
    assert cells("thresholds.csv", "n_imported") == cells("continuous_groups.csv", "n_imported") == ["2", "1"]
    assert cells("continuous.csv", "year1_source", "year2_source")[2:] == [
        "results radiographs",
        "radiographs radiographs",
    ]
    report = report_of(trial)
    assert "another program measured 3." in report.by_id("answer").text
    paper = (trial.out / "paper.html").read_text("utf-8")
    assert "another program: 3 pairs." in paper and "Resting on finished results of another program: 3." in paper
    for section in ("migration", "comparisons", "thresholds", "precision"):
        assert "Another program's finished results are among these" in report.by_id(section).text


@pytest.mark.parametrize(
    ("header", "rows", "settings", "code"),
    [
        (RESULTS, [["6m", *NUMBERS]], {}, None),
        (RESULTS, [["12m", *NUMBERS]], {}, "result-unusable"),
        (RESULTS, [["6m", *NUMBERS], ["6 months", *NUMBERS]], {}, "result-unusable"),
        (RESULTS, [["6m", *NUMBERS], ["3m", *[0] * 7]], {}, "result-unusable"),
        (RESULTS, [["6m", *NUMBERS], ["postop", *NUMBERS]], {}, "result-unusable"),
        (RESULTS, [["6m", *NUMBERS[:6], 0.05]], {}, "result-doubted"),
        (RESULTS, [["postop", *[0] * 7], ["6m", *[0] * 7]], {}, "result-doubted"),
        (RESULTS, [["6m", 999, *NUMBERS[1:]]], {}, "implausible-motion"),
        (RESULTS, [["6m", *NUMBERS[:3], *map(math.radians, (0.5, 1, 1)), 1.5]], {}, "result-doubted"),
        (RESULTS.replace("_mm", ""), [["6m", *NUMBERS]], {}, "result-doubted"),
        (f"{RESULTS},side", [["6m", *NUMBERS, "L"]], {}, "sides-differ"),
        (f"{RESULTS},side", [["6m", *NUMBERS, "links"]], {}, "sides-differ"),
        (f"{RESULTS},status", [["6m", *NUMBERS, "review"]], {}, "result-doubted"),
        (f"{RESULTS},status", [["6m", *NUMBERS, "rejected"]], {}, "result-doubted"),
        (f"{RESULTS},status,excluded", [["6m", *NUMBERS, "", "yes"]], {}, "result-doubted"),
        (f"{RESULTS},status,excluded,side", [["6m", *NUMBERS, "OK", "no", "R"]], {}, None),
        (RESULTS, [["6m", *NUMBERS]], {"axes": "model:x,z,-y"}, "result-doubted"),
        (f"{RESULTS},relative_to", [["6m", *NUMBERS, "femoral"]], {}, "result-unusable"),
        (f"{RESULTS},reference_visit", [["6m", *NUMBERS, "3m"]], {}, "result-unusable"),
        (f"{RESULTS},reference_visit", [["6m", *NUMBERS, "3m"]], {"reference_visit": "3m"}, None),
        (RESULTS, [["6m", *NUMBERS]], {"reference_visit": "3m"}, "result-unusable"),
        (RESULTS, [["6m", *NUMBERS]], {"fictive_points_mm": {"tibial": [[0, 0, 0]]}}, "result-doubted"),
    ],
)
def test_a_result_that_may_mean_something_else_is_not_ok(tmp_path, header, rows, settings, code):
    write(tmp_path / "old.csv", header, [["A", visit, "tibial", *cells] for visit, *cells in rows])
    visits = [["A", visit, "tibial", "right", "", "old.csv"] for visit in ("postop", "3m", "6m")]
    row = outcome_of(write(tmp_path / "study.csv", STUDY, visits), rsa.Settings(**settings)).rows[-1]
    assert (row.status == "ok", list(codes(row))) == (code is None, [code] if code else [])


@pytest.mark.parametrize(
    ("baseline", "code"),
    [
        (["0.csv", "", ""], "body-not-listed"),
        (["0.csv", "", "tray.stl"], "model-needs-images"),
        (["", "old.csv", ""], "nothing-to-measure-from"),
    ],
)
def test_a_baseline_that_cannot_serve_says_why_in_the_check_and_in_the_batch(tmp_path, baseline, code):
    write(tmp_path / "0.csv", "id,body,x,y,z", point_rows(numbered(knee(1))))
    write(tmp_path / "1.csv", "id,body,x,y,z", point_rows(migrated(knee(1))))
    write(tmp_path / "old.csv", RESULTS, [["A", "postop", "tibial", *[0] * 7]])
    rows = [["A", "postop", "tibial", "right", *baseline], ["A", "6m", "tibial", "right", "1.csv"]]
    study = write(tmp_path / "study.csv", "patient,visit,implant,side,points,results,model", rows)
    (row,) = outcome_of(study, rsa.Settings()).rows
    assert (row.status, code in codes(row)) == ("failed", True)
    assert code in [problem.code for problem in check_study(study, rsa.Settings())]


@pytest.mark.parametrize(
    ("cells", "code", "status"),
    [
        (["R", "x", "2024-01-15"], None, "ok"),
        (["left", "x", "2024-01-15"], "sides-differ", "review"),
        (["right", "x", "2025-01-15"], "dates-differ", "review"),
        (["right", "y", ""], "group-differs", "ok"),
    ],
)
def test_what_an_export_says_of_an_examination_is_held_against_the_study(tmp_path, cells, code, status):
    write(tmp_path / "0.csv", "side,group,date,id,body,x,y,z", point_rows(knee(1), *cells))
    write(tmp_path / "1.csv", "id,body,x,y,z", point_rows(migrated(knee(1))))
    rows = [
        ["A", "postop", "tibial", "right", "0.csv", "x,y,z", "x", "2024-01-15"],
        ["A", "6m", "tibial", "right", "1.csv"],
    ]
    study = write(tmp_path / "study.csv", "patient,visit,implant,side,points,axes,group,date", rows)
    assert [row.status for row in outcome_of(study, rsa.Settings()).rows] == [status]
    assert [problem.code for problem in check_study(study, rsa.Settings())] == ([code] if code else [])


def test_results_that_begin_before_a_baseline_of_coordinates_fail(tmp_path):
    write(tmp_path / "0.csv", "id,body,x,y,z", point_rows(knee(1)))
    write(tmp_path / "old.csv", RESULTS, [["A", visit, "tibial", *NUMBERS] for visit in ("6w", "12m")])
    rows = [["A", "6w", "tibial", "right", "0.csv", "", "x,y,z"], ["A", "12m", "tibial", "right", "", "old.csv"]]
    study = write(tmp_path / "study.csv", STUDY, rows)
    (row,) = outcome_of(study, rsa.Settings(max_baseline_days=50)).rows
    assert (row.status, "result-unusable" in codes(row)) == ("failed", True)
    assert "result-unusable" in [problem.code for problem in check_study(study, rsa.Settings())]


def test_a_loaded_result_and_a_motion_between_follow_ups_of_a_baseline_far_from_the_origin(tmp_path):
    far = {body: places + 100 for body, places in knee(1).items()}
    for index, beads in enumerate([far, knee(1), migrated(knee(1))]):
        write(tmp_path / f"{index}.csv", "id,body,x,y,z", point_rows(beads))
    write(tmp_path / "old.csv", f"{RESULTS},reference_visit", [["A", "stress", "tibial", *NUMBERS, "12m"]])
    cells = [["postop", "0.csv", "", "x,y,z"], ["12m", "1.csv"], ["standing", "2.csv", "", "", "12m"]]
    rows = [["A", "tibial", "right", *own] for own in (*cells, ["stress", "", "old.csv", "", "12m"])]
    study = write(tmp_path / "study.csv", "patient,implant,side,visit,points,results,axes,load_of", rows)
    outcome = outcome_of(study, rsa.Settings())
    assert [(row.status, row.source) for row in outcome.inducible] == [("ok", "coordinates"), ("ok", "results")]
    assert [visit.status for visit in outcome.visits] == ["ok"] * 4
    assert "is the displacement under load" in outcome.rows[-1].findings[-1].message
    assert check_study(study, rsa.Settings()) == []


def test_the_trial_page_takes_a_table_and_reviews_its_rows(tmp_path):
    rows = [["A", "6m", "tibial", *NUMBERS, "left"]]
    content = write(tmp_path / "old.csv", f"{RESULTS},side", rows).read_bytes()
    trial = TrialFolder(tmp_path / "trial")
    page = TrialPage(trial, jobs=1)
    with pytest.raises(rsa.InputError, match="no column named"):
        page.add_table(b"a,b\n1,2", "other.csv")
    assert not trial.study.exists()
    ((_, shown),) = page.add_table(content, "old.csv", "Reader 1")["patients"]
    assert ("finished results" in shown, "no cage" in shown) == (True, False)
    rsa.run_study(trial.study, trial.results, jobs=1)
    review = page.review()
    first = review.queue()[0]
    state = review.state(first["id"])
    assert (first["status"], state["given_as"], state["views"]) == ("review", "results", [])
    state = review.correct(first["id"], {"kind": "accept", "reason": "Reversed there"}, state["key"])
    assert [entry["status"] for entry in state["queue"]] == ["ok", "ok"]
    # Whoever can change the table must not make the page read a file elsewhere.
    with editing(trial.study) as lines:
        lines.lines[0].cells["results"] = "../old.csv"
    with pytest.raises(rsa.InputError, match="A table of results"):
        page.run()


def test_a_blinded_page_quotes_no_imported_motion(tmp_path):
    (tmp_path / "settings.toml").write_text("blinded = true")
    page = TrialPage(TrialFolder(tmp_path), jobs=1)
    rows = [["A", "6m", "tibial", *NUMBERS[:6], 0.22, "right"]]
    page.add_table(write(tmp_path / "old.txt", f"{RESULTS},side", rows).read_bytes(), "old.csv", "Reader 1")
    assert "An MTPM of [hidden] mm" in str(page.problems())


def test_rows_that_join_a_patient_take_its_side_and_implant(tmp_path):
    results = write(tmp_path / "old.csv", RESULTS, [["A", "6m", "tibial", *NUMBERS]])
    rows = [["A", "postop", "", "left", "0.csv"], ["B", "postop", "tibial", "right", "0.csv"], ["P001", "baseline"]]
    with editing(write(tmp_path / "study.csv", f"{STUDY},image1", rows)) as study:
        add_export(study, read_export(results), results)
        set_for_examination(study, "P001", "baseline", {"patient": "B", "visit": "24m"})
    cells = [(line["patient"], line["visit"], line["implant"], line["side"]) for line in study.lines]
    assert (cells[1], cells[-1]) == (("A", "6m", "tibial", "left"), ("B", "24m", "tibial", "right"))


def test_a_knee_score_called_points_is_still_the_users_own(tmp_path):
    header, row = (
        "patient,visit,side,image1,cage,points,results",
        ["A", "6m", "right", "a.dcm", "cage.csv", "87", "good"],
    )
    (visit,) = read_study(write(tmp_path / "study.csv", header, [row]))
    assert (visit.source, visit.entries[0].extra) == ("radiographs", {"points": "87", "results": "good"})
    with pytest.raises(rsa.InputError, match="'image1' is empty"):
        read_study(write(tmp_path / "study.csv", header, [[*row[:3], "", "cage.csv", "87"]]))


def outcome_of(study, settings):
    """The one patient's outcome, without the pages that a batch would draw."""
    case = case_of(read_study(study), study.parent / "out" / "A", settings, FileHashes({}))
    examinations = [planned.examination for planned in case.planned_visits]
    return TrialPatient("A", case.planned_visits, examinations, case.settings).measured()[0]
