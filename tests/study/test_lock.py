"""A locked copy is whole and frozen, and `rsa verify` names whatever is done to it."""

import hashlib
import re
import shutil
from unittest import mock
from urllib.parse import unquote

import pytest

import rsa
from rsa.study.record import keeping
from tests.cli.running import ROOT, run_here, table
from tests.trials import KnownTrial


@pytest.fixture(scope="module")
def locked(tmp_path_factory):
    trial = KnownTrial(tmp_path_factory.mktemp("trial")).add("Zoë", "baseline").add("Zoë", "12m", (0.5,))
    trial.add("B", "baseline").add("B", "12m", (0, 0.25)).run()
    rsa.correct(trial.out, "B", "12m", rsa.Correction(kind="sign_off", reason="Looked at", by="Reader 1"))
    done = run_here("lock", trial.out, "--by", "Reader 2", "--out", trial.folder / "locked", "--reason", "The paper")
    return trial, trial.folder / "locked", done


@pytest.fixture
def copy(locked, tmp_path):
    return shutil.copytree(locked[1], tmp_path / "moved")


def test_the_copy_has_the_results_own_tables_and_the_lock_is_on_both_records(locked):
    trial, copy, done = locked
    for path in (*trial.out.glob("*.csv"), *trial.out.glob("*.toml"), trial.out / "B" / "12m" / "corrections.json"):
        assert (copy / path.relative_to(trial.out)).read_bytes() == path.read_bytes()
    last = table(copy / "audit.csv")[-1]
    assert (last["action"], last["by"], last["reason"]) == ("lock", "Reader 2", "The paper")
    assert (done.returncode, "signed off: 1 of 4" in done.stderr) == (0, True)
    marked = ["the copy that Reader 2 locked" in (one / "report.html").read_text("utf-8") for one in (copy, trial.out)]
    assert marked == [True, False]
    for text in (done.stderr, (copy / "lock.toml").read_text(), (copy / "report.html").read_text("utf-8")):
        assert "no electronic signature" in text


def test_every_file_has_its_hash_and_the_fingerprint_is_that_of_the_list(locked):
    trial, copy, done = locked
    lines = (copy / "SHA256SUMS").read_text("utf-8").splitlines()
    files = {path.relative_to(copy).as_posix(): path for path in copy.rglob("*") if path.is_file()}
    fingerprint = hashlib.sha256(files.pop("SHA256SUMS").read_bytes()).hexdigest()
    assert set(lines) == {f"{hashlib.sha256(path.read_bytes()).hexdigest()}  {name}" for name, path in files.items()}
    assert fingerprint in done.stdout
    assert fingerprint in run_here("verify", copy).stdout
    assert fingerprint in (trial.out / "report.html").read_text("utf-8")


def test_the_study_table_goes_along_with_hashes_for_paths_and_every_link_leads_somewhere(locked):
    _, copy, _ = locked
    assert table(copy / "study-used.csv")[1]["image1"] == hashlib.sha256(b"1.dcm").hexdigest()
    links = re.findall(r'href="(?!#|data:)([^"#]+)', (copy / "report.html").read_text("utf-8"))
    assert len(links) > 10
    assert [link for link in links if not (copy / unquote(link)).exists()] == []


def test_each_changed_or_missing_file_is_named(copy):
    for path in [path for path in copy.rglob("*") if path.is_file()]:
        content, name = path.read_bytes(), path.relative_to(copy).as_posix()
        for harm in (lambda: path.write_bytes(content + b"\n"), path.unlink):  # noqa: B023
            harm()
            done = run_here("verify", copy)
            assert (done.returncode, name in done.stdout) == (1, True), name
        path.write_bytes(content)
    assert run_here("verify", copy).returncode == 0


def test_an_added_file_is_named_but_not_what_looking_at_a_folder_leaves(copy):
    for name in (".DS_Store", "~$tables.xlsx", "Thumbs.db"):
        (copy / name).write_text("litter")
    assert run_here("verify", copy).returncode == 0
    (copy / "B" / "notes.txt").write_text("")
    done = run_here("verify", copy)
    assert (done.returncode, "B/notes.txt was added" in done.stdout) == (1, True)


@pytest.mark.parametrize("content", [b"another table", None])
def test_a_change_is_seen_though_its_line_in_the_list_is_changed_too(copy, content):
    line = f"{hashlib.sha256((copy / 'groups.csv').read_bytes()).hexdigest()}  groups.csv\n"
    (copy / "groups.csv").write_bytes(content) if content else (copy / "groups.csv").unlink()
    new_line = f"{hashlib.sha256(content).hexdigest()}  groups.csv\n" if content else ""
    (copy / "SHA256SUMS").write_bytes((copy / "SHA256SUMS").read_bytes().replace(line.encode(), new_line.encode()))
    done = run_here("verify", copy)
    assert (done.returncode, "SHA256SUMS has changed" in done.stdout) == (1, True)


def test_slips_are_refused_and_leave_no_trace(locked, tmp_path):
    trial, copy, _ = locked
    audit = (trial.out / "audit.csv").read_bytes()
    slips = {
        "exists already": ("lock", trial.out, "--by", "Reader 1", "--out", copy),
        "needs the name": ("lock", trial.out, "--by", " ", "--out", tmp_path / "new"),
        "holds no results": ("lock", tmp_path / "nowhere", "--by", "Reader 1", "--out", tmp_path / "new"),
        "Name a folder that rsa lock wrote": ("verify", trial.out),
        "no such folder": ("verify", tmp_path / "nowhere"),
        "is a locked copy": ("batch", trial.study, "--out", copy),
    }
    for words, arguments in slips.items():
        done = run_here(*arguments)
        assert (done.returncode, words in done.stderr) == (2, True), done.stderr
    assert ((trial.out / "audit.csv").read_bytes(), list(tmp_path.iterdir())) == (audit, [])
    assert run_here("verify", copy).returncode == 0


def test_a_lock_that_cannot_be_put_on_record_leaves_no_copy(locked, tmp_path):
    with mock.patch.object(keeping, "write_record", side_effect=rsa.InputError("read-only")):
        done = run_here("lock", locked[0].out, "--by", "Reader 1", "--out", tmp_path / "new")
    assert (done.returncode, "nothing is locked" in done.stderr, list(tmp_path.iterdir())) == (2, True, [])


def test_results_that_a_run_would_change_are_not_locked_and_a_later_change_is_told(tmp_path):
    trial = KnownTrial(tmp_path).add("A", "baseline").add("A", "12m", (0.5,))
    trial.run()
    assert run_here("lock", trial.out, "--by", "Reader 1", "--out", tmp_path / "first").returncode == 0
    assert "No input, setting or result has been changed since" in (trial.out / "report.html").read_text("utf-8")
    trial.rows = [row | {"group": "1"} for row in trial.rows]
    assert trial.study.exists()
    done = run_here("lock", trial.out, "--by", "Reader 1", "--out", tmp_path / "second")
    assert (done.returncode, "nothing is locked" in done.stderr, (tmp_path / "second").exists()) == (2, True, False)
    trial.run()
    assert "The trial has been changed since" in (trial.out / "report.html").read_text("utf-8")
    assert run_here("verify", tmp_path / "first").returncode == 0


def test_a_copy_and_a_record_of_format_1_still_open(tmp_path):
    assert run_here("verify", ROOT / "tests" / "fixtures" / "lock-1").returncode == 0
    trial = KnownTrial(tmp_path).add("A", "baseline").add("A", "12m", (0.5,))
    shutil.copytree(ROOT / "tests" / "fixtures" / "record-1", trial.out)
    trial.run()
    expected = table(ROOT / "tests" / "fixtures" / "lock-1" / "audit.csv")
    assert table(trial.out / "audit.csv")[: len(expected)] == expected
    assert "Signed off: 1 of 2" in re.sub("<.*?>", "", (trial.out / "report.html").read_text("utf-8"))
