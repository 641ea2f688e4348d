"""What the trial's server reads, keeps and refuses."""

import json
import pickle
import re
import signal
import subprocess
from unittest import mock
from urllib.parse import quote

import pytest
import trimesh

import rsa
from rsa.review import trial_page, trial_server
from rsa.review.trial_server import TrialServer
from rsa.study.check import check_study
from rsa.study.pages import runner
from rsa.study.running.folder import ResultsFolder
from tests.cli.running import started, table
from tests.review.using import ask, running
from tests.study.test_export import add
from tests.systems import needs_links
from tests.trials import KnownTrial, write_rows

MESH = trimesh.creation.box((30, 40, 50)).export(file_type="stl")


@pytest.fixture
def address(tmp_path):
    add(tmp_path / "export", "a b")
    add(tmp_path / "private", "c d", PatientID="10", PatientName="C^D")
    with running(TrialServer(tmp_path / "trial", [tmp_path / "export"])) as served:
        yield served


def answer(address, path, body=None):
    status, content = ask(address, path, body)
    assert status == 200, content
    return json.loads(content)


def first_thumbnail(address):
    return re.search(r"thumbnails/\w+", answer(address, "table")["patients"][0][1])[0]


def edit(address, kind="patients", **more):
    return ask(
        address, "edit", {"seen": answer(address, "table")["version"], "kind": kind, "patients": ["P001"]} | more
    )


@pytest.mark.parametrize(("path", "body"), [("table", None), ("key.csv", None), ("scan", {}), ("upload/model", MESH)])
def test_strangers_are_refused(address, tmp_path, path, body):
    assert ask(address, f"/wrong/{path}", body)[0] == 403
    assert ask(address, path, body, Host="example.org")[0] == 403
    assert ask(address, path, body, Origin="http://example.org")[0] == 403
    assert list((tmp_path / "trial").iterdir()) == []


def test_the_key_is_given_on_request_and_stored_nowhere(address, tmp_path):
    add(tmp_path / "export", "a b", PatientID="H-4711")
    answer(address, "scan", {})
    assert ask(address, "key.csv")[1].decode("utf-8-sig").split() == ["patient,hospital_id", "P001,H-4711"]
    assert not any(b"H-4711" in path.read_bytes() for path in (tmp_path / "trial").rglob("*") if path.is_file())


@needs_links
def test_a_link_out_of_the_export_is_not_followed(address, tmp_path):
    for name in "cd":
        (tmp_path / "export" / name).symlink_to(tmp_path / "private" / name)
    assert answer(address, "scan", {})["examinations"] == 1
    assert ask(address, first_thumbnail(address))[1].startswith(b"\xff\xd8")


def test_files_that_a_table_names_elsewhere_are_not_read(address, tmp_path):
    images = {"image1": "../private/c", "image2": "../private/d"}
    write_rows(tmp_path / "trial" / "study.csv", [{"patient": "P001", "visit": "baseline", "side": "left"} | images])
    assert ask(address, first_thumbnail(address))[0] == 404
    assert "outside the trial's folder" in answer(address, "problems")["problems"][0]["messages"][0]
    assert ask(address, "run", {})[0] == 409
    assert ask(address, "key.csv")[1].decode("utf-8-sig").split() == ["patient,hospital_id", "P001,"]


def test_an_edit_names_only_files_that_were_offered(address, tmp_path):
    answer(address, "scan", {})
    (tmp_path / "private" / "stem.stl").write_bytes(MESH)
    assert edit(address, "implant", name="stem", cells={"model": "../private/stem.stl"})[0] == 409
    assert edit(address, cells={"image1": "../private/c"})[0] == 409
    assert edit(address, "implant", name="stem", cells={"model": "shape:stem"})[0] == 200
    assert [(r["image1"], r["model"]) for r in table(tmp_path / "trial" / "study.csv")] == [
        ("../export/a", "shape:stem")
    ]


def test_an_upload_stays_in_its_folder_and_replaces_nothing(address, tmp_path, monkeypatch):
    def upload(name, content=MESH):
        return ask(address, f"upload/model?name={quote(name)}", content)[0]

    other = trimesh.creation.box((31, 40, 50)).export(file_type="stl")
    assert [upload("a.stl"), upload("a.stl"), upload("a.stl", other)] == [200, 200, 409]
    assert [upload("b.stl", b"no mesh"), upload("c.py")] == [409, 409]
    upload("../../d.stl")
    monkeypatch.setattr(trial_server, "MOST_UPLOAD_BYTES", len(MESH) - 1)
    assert upload("e.stl") == 413
    kept = [path for path in tmp_path.rglob("*") if path.suffix in (".stl", ".py")]
    assert all(path.resolve().is_relative_to(tmp_path / "trial" / "models") for path in kept)
    assert ({path.name for path in kept} - {"d.stl"}, {path.read_bytes() for path in kept}) == ({"a.stl"}, {MESH})


def test_a_run_can_be_stopped_and_holds_edits_off_until_then(address, monkeypatch):
    def endless(*arguments, progress, is_stopping, **others):
        while not is_stopping():
            progress(1, 5)
        progress(1, 5)
        raise runner.Stopped

    monkeypatch.setattr(runner, "run_batch", endless)
    answer(address, "scan", {})
    assert b"beginning with P001, baseline" in ask(address, "run", {})[1]
    monkeypatch.setattr(trial_page, "read_study_leniently", lambda _: mock.Mock(errors=[]))
    assert answer(address, "run", {})["state"] == "running"
    assert edit(address, cells={"group": "A"})[0] == 409
    answer(address, "stop", {})
    while (progress := answer(address, "review/progress"))["state"] == "stopping":
        pass
    assert (progress["state"], progress["done"], progress["total"]) == ("stopped", 1, 5)
    assert edit(address, cells={"group": "A"})[0] == 200


@pytest.mark.slow
def test_the_command_loses_nothing_when_it_is_killed(tmp_path):
    add(tmp_path / "export", "a b")
    arguments = ("rsa", "trial", tmp_path / "trial", "--images", tmp_path / "export", "--no-browser")
    with started(*arguments, stdout=subprocess.PIPE) as process:
        served = process.stdout.readline().strip()
        answer(served, "scan", {})
        assert edit(served, cells={"group": "A"})[0] == 200
        process.send_signal(getattr(signal, "SIGKILL", signal.SIGTERM))
    with running(TrialServer(tmp_path / "trial", [tmp_path / "export"])) as served:
        assert answer(served, "scan", {})["groups"] == ["A"]
        assert edit(served, cells={"group": "B"})[0] == 200


@pytest.mark.parametrize("change", ["cage", "settings", "table", "unfinished"])
def test_results_that_are_out_of_date_say_so_on_the_page_and_in_the_report(tmp_path, change):
    trial = KnownTrial(tmp_path).add("A", "baseline").add("A", "12m", (0.2,))
    trial.out = tmp_path / "results"
    trial.run()
    with running(TrialServer(tmp_path)) as served:

        def marks():
            return bool(answer(served, "table")["outdated"]), b"Out of date" in ask(
                served, "review/results/report.html"
            )[1]

        assert marks() == (False, False)
        if change == "table":
            assert edit(served, patients=["A"], cells={"side": "left"})[0] == 200
        elif change == "unfinished":
            (folder := ResultsFolder(trial.out)).record_run(folder.last_run(), complete=False)
        else:
            (tmp_path / {"cage": "cage.csv", "settings": "settings.toml"}[change]).write_text("max_sd_mm = 0.1")
        assert marks() == (True, True)
        said = ask(served, "review/exam/A/12m")[1].decode()
        assert ("rsa batch" in said, str(tmp_path) in said) == (False, False)
        assert said.endswith("Go back to the trial and press Run.") == (change in ("cage", "table"))


def test_a_patient_is_renamed_whole_and_never_into_another(address, tmp_path):
    add(tmp_path / "export", "e f", "20250115")
    add(tmp_path / "export", "g h", "20250301", PatientID="11", PatientName="E^F")
    answer(address, "scan", {})
    assert [edit(address, "code", name=code)[0] for code in ("p002", " ", "K-7")] == [409, 409, 200]
    assert [row["patient"] for row in table(tmp_path / "trial" / "study.csv")] == ["K-7", "K-7", "P002"]


def test_a_hospital_id_in_a_folders_name_is_pointed_out(address, tmp_path):
    assert answer(address, "scan", {})["scan"]["warning"] == ""
    add(tmp_path / "export" / "E_7654321", "e f", "20250115", PatientID="7654321", PatientName="E^F")
    assert "hospital ID of P002" in answer(address, "scan", {})["scan"]["warning"]


def test_naming_visits_by_the_surgery_takes_away_the_note_that_it_was_lacking(address, tmp_path):
    add(tmp_path / "export", "e f", "20240601")
    answer(address, "scan", {})
    assert "no surgery_date" in table(tmp_path / "trial" / "study.csv")[1]["note"]
    edit(address, cells={"surgery_date": "2023-12-01"})
    edit(address, "name_visits")
    assert [(row["visit"], row["note"]) for row in table(tmp_path / "trial" / "study.csv")] == [
        ("baseline", ""),
        ("6m", ""),
    ]


def test_the_page_and_the_command_each_word_what_a_row_lacks(tmp_path):
    study = write_rows(tmp_path / "study.csv", [{"patient": "A", "visit": "baseline", "side": "", "image1": "a"}])
    with running(TrialServer(tmp_path)) as served:
        (listed,) = answer(served, "problems")["problems"]
    lacking = {f"It has no {what} yet." for what in ("cage", "side", "implant")}
    assert set(listed["messages"]) == lacking | {
        "a: there is no such file. If it has been moved or renamed, press Look for new examinations."
    }
    of_command = {problem.message for problem in check_study(study, rsa.Settings())}
    assert {"'side' is empty.", f"{tmp_path / 'a'}: there is no such file."} < of_command - lacking


def test_a_remedy_for_the_page_outlasts_the_places_that_are_put_before_it(address, tmp_path):
    (path := tmp_path / "cage.txt").write_text("Fiducial markers, view 1\nid x (cm) y (cm) z (cm)\n1 0 0 0\n")
    cause = "line 2: the columns are in cm, not in mm. Choose that unit"
    assert f"The cage: {cause}.</p>" in answer(address, "upload/drawing", path.read_bytes())["html"]
    assert ask(address, "upload/cage?name=A", path.read_bytes()) == (409, f"The cage: {cause}.".encode())
    with pytest.raises(rsa.InputError) as raised:
        rsa.read_cage(path)
    assert str(pickle.loads(pickle.dumps(raised.value))) == f"{path}: {cause} (--cage-unit cm)."
