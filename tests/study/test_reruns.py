import errno
import hashlib
import os
import shutil
import time
from itertools import count

import numpy as np
import pytest
from PIL import Image

import rsa
from rsa.formats import file_state
from rsa.formats.tables.study import read_study
from rsa.study.running import keys, patient_task
from rsa.study.running.cases import case_of
from rsa.study.running.folder import ResultsFolder
from rsa.study.running.visit_task import inputs_of
from rsa.trial import patient_outcome
from rsa.trial.design import design_problems
from tests.cli.running import ROOT, table
from tests.trials import KnownTrial, contents, write_rows


@pytest.fixture
def trial(tmp_path):
    known = KnownTrial(tmp_path).add("A", "baseline").add("A", "12m", (0.5,))
    known.add("B", "baseline").add("B", "12m", (0, 0.7)).run()
    return known


def times(folder):
    return {name: (folder / name).stat().st_mtime_ns for name in contents(folder)}


def test_an_unchanged_study_is_neither_analysed_nor_written_again(trial, monkeypatch):
    before, rows, told = times(trial.out), trial.run(), []
    monkeypatch.setattr(patient_task, "TrialPatient", None)
    again = rsa.run_study(trial.study, trial.out, jobs=1, on_examination=lambda *news: told.append(news[:2]))
    assert (again, trial.analysed, times(trial.out)) == (rows, [], before)
    assert told == [("A", "baseline"), ("A", "12m"), ("B", "baseline"), ("B", "12m")]


def test_only_a_new_followup_or_a_changed_file_is_analysed(trial):
    before = times(trial.out / "A")
    trial.add("B", "24m", (0, 0.9)).run()
    assert (trial.analysed, times(trial.out / "A")) == ([("B", "24m")], before)
    os.utime(trial.folder / "0.dcm")
    state = (trial.folder / "1.dcm").stat()
    (trial.folder / "1.dcm").write_text("1.DCM")
    os.utime(trial.folder / "1.dcm", ns=(state.st_atime_ns, state.st_mtime_ns))
    trial.run()
    assert trial.analysed == [("A", "12m")]


def test_a_remembered_hash_is_dropped_when_the_file_changes_behind_its_old_date(tmp_path, monkeypatch):
    monkeypatch.setattr(file_state, "_SETTLED_NS", -(10**9))
    (path := tmp_path / "image").write_text("one")
    hashes = keys.FileHashes({})
    first = hashes.of(path)
    overwrite_behind_its_date(path, "two")
    assert list(hashes.known.values()) == [first]
    assert hashes.of(path) != first


def test_a_batch_trusts_no_hash_of_a_file_whose_disk_keeps_no_time_of_change(trial, monkeypatch):
    monkeypatch.setattr(file_state, "_SETTLED_NS", -(10**9))
    monkeypatch.setattr(file_state, "changed_ns", lambda *_: 0)
    trial.run()
    overwrite_behind_its_date(trial.folder / "1.dcm", "1.DCM")
    trial.run()
    assert trial.analysed == [("A", "12m")]


def overwrite_behind_its_date(path, text):
    state = path.stat()
    time.sleep(0.05)  # several ticks of the disk's clock
    path.write_text(text)
    os.utime(path, ns=(state.st_atime_ns, state.st_mtime_ns))


def test_a_worker_refuses_a_file_that_has_changed_since_the_run_hashed_it(tmp_path):
    image, intensities = tmp_path / "image.png", np.arange(64 * 64, dtype=np.uint16).reshape(64, 64)
    Image.fromarray(intensities).save(image)
    shutil.copy(next((ROOT / "data").rglob("*planar*.csv")), tmp_path / "cage.csv")
    row = {"patient": "A", "visit": "0", "side": "R", "image1": "image.png", "cage": "cage.csv"}
    visits = read_study(write_rows(tmp_path / "study.csv", [row]))
    planned = case_of(visits, tmp_path / "A", rsa.Settings(), keys.FileHashes({})).planned_visits[0]
    assert inputs_of(planned, rsa.Settings(), None).sources[0].sha256 == hashlib.sha256(image.read_bytes()).hexdigest()
    Image.fromarray(intensities // 1000).save(image)
    with pytest.raises(rsa.InputError, match="image1 changed during the run"):
        inputs_of(planned, rsa.Settings(), None)


def test_settings_and_releases_redo_only_what_they_affect(trial, monkeypatch):
    assert ({row.status for row in trial.run(max_condition_number=1)}, trial.analysed) == ({"review"}, [])
    assert rsa.read_examination(trial.out / "A" / "12m").settings.max_condition_number == 1
    trial.run(bead_centre="paraboloid")
    assert len(trial.analysed) == 4
    monkeypatch.setattr(keys, "software", lambda: {"source": "another"})
    trial.run(bead_centre="paraboloid")
    assert len(trial.analysed) == 4
    assert len(list((trial.out / ".store" / "entries").iterdir())) == 4


def test_results_follow_their_images_through_renaming_copying_and_moving(trial):
    trial.rows[1]["image1"], trial.rows[3]["image1"] = trial.rows[3]["image1"], trial.rows[1]["image1"]
    trial.rows += [row | {"patient": "C"} for row in trial.rows[:2]]
    trial.out = shutil.copytree(trial.out, trial.folder / "moved", copy_function=shutil.copy)
    assert ([round(row.tx_mm, 3) for row in trial.run()], trial.analysed) == ([0, 0.5, 0], [])


def test_deleted_or_damaged_results_come_back(trial):
    before = contents(trial.out)
    shutil.rmtree(trial.out / "A" / "12m")
    (trial.out / "B" / "12m" / "exam.json").write_text("{")
    (trial.out / "groups.csv").unlink()
    trial.run()
    assert (contents(trial.out), trial.analysed) == (before, [])
    max((trial.out / ".store" / "files").iterdir(), key=lambda path: path.stat().st_size).write_text("damaged")
    trial.run(max_sd_mm=1)
    assert len(trial.analysed) == 1


def test_an_image_that_is_away_for_one_run_costs_no_analysis(trial):
    before = contents(trial.out)
    (trial.folder / "1.dcm").rename(trial.folder / "away")
    assert trial.run()[0].findings[0].message == "Follow-up: [image1]: there is no such file."
    (trial.folder / "away").rename(trial.folder / "1.dcm")
    trial.run()
    assert (contents(trial.out), trial.analysed) == (before, [])


def test_a_full_disk_at_any_write_loses_nothing_and_leaves_nothing_half_written(tmp_path, monkeypatch):
    trial = KnownTrial(tmp_path).add("A", "baseline").add("A", "12m", (0.5,))
    trial.run()
    expected, trial.out, analysed = contents(trial.out), tmp_path / "cramped", []

    def sync(descriptor):
        if next(writes) >= 3:
            os.ftruncate(descriptor, 1)
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", sync)
    for stops in range(40):
        writes = count(-(stops // 10))
        try:
            trial.run()
            break
        except rsa.InputError as error:
            assert "cannot be written (No space left on device)" in str(error)
        finally:
            analysed += trial.analysed
        assert all(len(content) > 1 for content in contents(trial.out).values())
    assert stops > 5
    assert contents(trial.out) == expected
    assert len(analysed) <= 4


def test_a_second_run_on_the_folder_is_told_so(trial):
    with ResultsFolder(trial.out).locked(), pytest.raises(rsa.InputError, match="out: another run is writing"):
        trial.run()


def test_a_fault_in_one_patients_migration_stops_no_other_and_is_tried_again(trial, monkeypatch):
    def faulty(patient, *others, measure=patient_outcome.measure_migration):
        return 1 / 0 if patient.code == "A" else measure(patient, *others)

    with monkeypatch.context() as patch:
        patch.setattr(patient_outcome, "measure_migration", faulty)
        assert [[found.code for found in row.findings] for row in trial.run(max_sd_mm=1)] == [["internal-error"], []]
    assert [row.status for row in trial.run(max_sd_mm=1)] == ["ok", "ok"]


def test_no_input_is_overwritten_and_no_patient_takes_a_results_name(trial):
    shutil.copy(trial.study, trial.folder / "groups.csv")
    with pytest.raises(rsa.InputError, match=r"groups\.csv: this is an input"):
        rsa.run_study(trial.folder / "groups.csv", trial.folder)
    trial.rows = [
        row | {"patient": "Report.html", "visit": name}
        for row, name in zip(trial.rows, ("figures", ".store"), strict=False)
    ]
    trial.run()
    assert [(row["visit"], row["status"]) for row in table(trial.out / "migration.csv")] == [(".store", "ok")]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"reference_visit": "1y"}, "no patient has the reference visit '1y'"),
        ({"reference_point_mm": {"C/tibial": (0, 0, 0)}}, "'C/tibial', which is no implant"),
        ({"reference_point_mm": {"tibial": (0, 0, 0)}}, "Set them for each patient"),
    ],
)
def test_settings_that_do_not_suit_the_table_are_refused(tmp_path, settings, cause):
    with pytest.raises(rsa.InputError, match=rf"study\.csv: .*{cause}"):
        KnownTrial(tmp_path).add("A", "baseline").add("B", "baseline").run(**settings)


def test_one_patients_points_leave_the_others_alone(trial):
    before = times(trial.out / "B")
    rows = trial.run(fictive_points_mm={"A/tibial": [(1e4, 0, 0)]})
    assert ([row.status for row in rows], times(trial.out / "B")) == (["review", "ok"], before)


def test_contradictions_in_groups_and_surgery_dates_are_listed(tmp_path):
    trial = KnownTrial(tmp_path).add("A", "baseline", group="new", surgery_date="2024-02-01")
    trial.add("A", "6m", (0,), group="old", surgery_date="2024-01-01").add("A", "12m", (0,), repeat_of="1y")
    trial.add("B", "baseline", group="New", surgery_date="01/02/2024")
    assert [(problem.line, problem.code) for problem in design_problems(read_study(trial.study))] == [
        (2, "surgery-date"),
        (3, "group-differs"),
        (3, "surgery-date"),
        (4, "missing-baseline"),
        (5, "group-differs"),
        (5, "surgery-date"),
    ]


def test_a_fault_in_a_page_costs_no_numbers(trial, monkeypatch):
    monkeypatch.setattr(patient_task, "exam_page", None)
    assert [row.status for row in trial.run(max_sd_mm=1)] == ["ok", "ok"]
    assert "Please report this" in (trial.out / "A" / "12m" / "exam.html").read_text()


def test_outdated_figures_go_and_the_users_own_stay(trial):
    (trial.out / "figures" / "own-rotation.svg").write_text("mine")
    trial.rows = [row | {"implant": "lost"} for row in trial.rows]
    trial.run()
    assert {path.name for path in trial.out.rglob("*.svg")} == {"own-rotation.svg", "flow_diagram.svg"}
