"""Results and tables that are open in Excel, or in any other program that keeps them from being replaced."""

import json
from pathlib import Path
from unittest import mock

import pytest

import rsa
from rsa.formats import held
from rsa.formats.files import write_bytes, write_files
from rsa.review.trial_server import TrialServer
from rsa.study.comparing import compare
from tests.cli.running import table
from tests.review.using import without_images
from tests.study.test_update import add
from tests.systems import held_open
from tests.trials import KnownTrial, contents


@pytest.fixture(scope="module")
def _runs(tmp_path_factory):
    """A trial after its first run, and the same with one more visit after its second."""
    first = KnownTrial(tmp_path_factory.mktemp("first")).add("A", "baseline").add("A", "6m", (0.2,))
    first.run()
    first.add("A", "12m", (0.5,))
    second = first.copied(tmp_path_factory.mktemp("second"))
    second.run()
    return first, second


@pytest.fixture
def trial(_runs, tmp_path):
    trial = _runs[0].copied(tmp_path)
    trial.out = trial.out.rename(tmp_path / "results")
    return trial


def client_of(server):
    client, host = server.app.test_client(), server.address.removesuffix(server.root)
    return lambda path, body=None: client.open(server.root + path, host, method="POST" if body else "GET", json=body)


@pytest.mark.parametrize(
    "names", [["migration.csv"], ["changes.csv", "tables.xlsx", "report.html", "A/migration.html"]], ids=len
)
def test_a_batch_writes_all_else_and_names_the_files_and_the_next_completes_it(_runs, trial, names):
    expected, before = contents(_runs[1].out), contents(trial.out)
    words = r"Excel.* Close (it|them), and run the batch again"
    with held_open(*(trial.out / name for name in names)), pytest.raises(rsa.InputError, match=words) as refusal:
        trial.run()
    assert sorted(refusal.value.paths) == sorted(trial.out / name for name in names)
    assert all(Path(name).name in str(refusal.value) for name in names)
    assert contents(trial.out) == expected | {name: before[name] for name in names if name in before}
    trial.run()
    assert (contents(trial.out), trial.analysed) == (expected, [])
    assert table(trial.out / "changes.csv") == table(_runs[1].out / "changes.csv") != []


def test_a_table_that_should_go_and_is_held_is_named_and_goes_the_next_time(trial):
    trial.add("A", "12m-again", (0.6,), load_of="12m").run()
    del trial.rows[-1]
    with held_open(trial.out / "inducible.csv"), pytest.raises(rsa.InputError, match=r"inducible\.csv: cannot be"):
        trial.run()
    trial.run()
    assert not (trial.out / "inducible.csv").exists()


def test_a_renamed_patients_page_that_is_held_is_named_and_goes_the_next_time(trial):
    trial.rows = [row | {"patient": "K"} for row in trial.rows]
    with held_open(trial.out / "A/migration.html"), pytest.raises(rsa.InputError, match=r"A.migration\.html: cannot"):
        trial.run()
    trial.run()
    assert not (trial.out / "A").exists()


def test_the_pages_name_a_held_table_never_send_it_stale_and_catch_up_once_it_is_closed(trial):
    with held_open(trial.out / "migration.csv"):
        with pytest.raises(rsa.InputError):
            trial.run()
        ask = client_of(TrialServer(trial.folder))
        state, stale = ask("table").json, ask("review/results/migration.csv")
        assert (state["outdated"], state["held"].partition(":")[0]) == ("", "migration.csv")
        assert (stale.status_code, "out of date" in stale.text) == (409, True)
        assert "Out of date" not in ask("review/results/report.html").text
    assert ",12m," in ask("review/results/migration.csv").text
    assert ask("table").json["held"] == ""
    assert json.loads((trial.out / ".record.json").read_bytes()).get("unfinished_run", []) == []


def test_a_correction_is_kept_and_reaches_the_report_while_a_table_is_held(_runs, trial):
    trial.run()
    with without_images(), held_open(trial.out / "migration.csv", trial.out / "audit.csv"):
        with pytest.raises(rsa.InputError, match=r"corrections are saved.*migration\.csv, .*audit\.csv"):
            rsa.correct(trial.out, "A", "12m", rsa.Correction(kind="exclude", reason="Moved on the table"))
        assert "Moved on the table" in (trial.out / "report.html").read_text("utf-8")
    with pytest.raises(rsa.InputError, match=r"migration\.csv: this was open .* out of date"):
        compare(trial.out, _runs[1].out, trial.folder / "agreement")
    assert trial.run()[-1].excluded
    assert [row["reason"] for row in table(trial.out / "audit.csv")].count("Moved on the table") == 1


def test_a_held_study_table_is_named_and_what_could_not_be_added_is_found_again(tmp_path):
    add(tmp_path / "export", "a b")
    ask = client_of(TrialServer(tmp_path / "trial", [tmp_path / "export"]))
    before = ask("scan", {"by": "Reader 1"}).json
    add(tmp_path / "export", "c d", PatientID="another")
    audit = table(tmp_path / "trial/results/audit.csv")
    with held_open(tmp_path.resolve() / "trial/study.csv"):
        refusal = ask("scan", {"by": "Reader 1"})
    assert refusal.status_code == 409
    assert refusal.text.startswith("study.csv: cannot be written. It is probably open in Excel")
    assert (ask("table").json["steps"], table(tmp_path / "trial/results/audit.csv")) == (before["steps"], audit)
    assert ask("scan", {"by": "Reader 1"}).json["examinations"] == 2


def test_a_hold_of_a_moment_is_waited_out(tmp_path):
    (path := tmp_path / "table.csv").write_bytes(b"old")
    hold = held_open(path)
    hold.__enter__()
    with mock.patch.object(held.time, "sleep", lambda _: hold.__exit__(None, None, None)):
        write_bytes(path, b"new")
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"new"]


def test_any_commands_other_files_are_written_and_nothing_half_written_is_left(tmp_path):
    write_files(tmp_path, dict.fromkeys("abcd", b"old"))
    with held_open(tmp_path / "a", tmp_path / "c"), pytest.raises(rsa.InputError, match="They are probably open"):
        write_files(tmp_path, dict.fromkeys("ab", b"new"), replacing=["?"])
    assert {file.name: file.read_bytes() for file in tmp_path.iterdir()} == {"a": b"old", "b": b"new", "c": b"old"}
