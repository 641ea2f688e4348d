"""What becomes of `paper.html` and the figures' files as a trial goes on. Drawing is slow, and has tests of its own."""

import sys
from pathlib import Path
from unittest import mock

import pytest

import rsa
from rsa.report.journal import drawing
from rsa.review.server import ReviewServer
from rsa.study.locking import lock
from rsa.study.sharing import share
from tests.report.paper_numbers import assert_paper_agrees_with_tables
from tests.review.using import running
from tests.trials import KnownTrial


def stand_in(shows, stamp):
    return f"{stamp} {shows}".encode(), stamp.encode()


def drawn_in(folder):
    return {path.name: path.read_bytes() for path in (folder / "figures").iterdir() if path.suffix != ".svg"}


def paper_in(folder):
    return (folder / "paper.html").read_text("utf-8")


def served(results, *names):
    with running(server := ReviewServer(results)) as address:
        return [server.app.test_client().get(f"{address}results/{name}", buffered=True) for name in names]


@pytest.fixture(autouse=True)
def drawn():
    with mock.patch.object(drawing, "drawn", side_effect=stand_in) as mocked:
        yield mocked


@pytest.fixture(scope="module")
def _first(tmp_path_factory):
    trial = KnownTrial(tmp_path_factory.mktemp("journal"))
    for patient, age, sunk in (("QZX1", "61", -0.4), ("QZX2", "70", 0.2)):
        trial.add(patient, "baseline", age=age).add(patient, "12m", [0, sunk])
    (trial.out / "figures").mkdir(parents=True)
    for name in ("paper.html", "figures/primary.pdf", "figures/flow_diagram.svg", "figures/mine.tif"):
        (trial.out / name).write_text(f"my {name}")
    with mock.patch.object(drawing, "drawn", stand_in):
        trial.run(journal_figures=True)
    return trial


@pytest.fixture
def trial(_first, tmp_path):
    return _first.copied(tmp_path / "trial")


def test_a_run_gives_every_figure_both_files_and_loses_nothing_of_the_users(_first):
    out, files = _first.out, drawn_in(_first.out)
    stems = [path.stem for path in (out / "figures").glob("*.svg")]
    assert len(stems) == 9 and set(files) == {stem + end for stem in stems for end in (".pdf", ".tif")} | {"mine.tif"}
    assert not any(b"QZX" in content for content in (*files.values(), paper_in(out).encode()))
    kept = {path.read_text() for path in (out / "history").glob("replaced-*")}
    assert kept == {"my paper.html", "my figures/primary.pdf", "my figures/flow_diagram.svg"}
    assert 'href="paper.html"' in (out / "report.html").read_text("utf-8") and "65.5 (6.4)" in paper_in(out)
    assert_paper_agrees_with_tables(out)


def test_a_correction_deletes_what_it_changes_and_the_page_or_a_copy_has_it_drawn(trial, drawn, tmp_path):
    before = drawn_in(trial.out)
    with trial.standing_in():
        rsa.correct(trial.out, "QZX1", "12m", rsa.Correction(kind="exclude", reason="Bent"))
    assert drawn_in(trial.out).keys() == {"mine.tif"} and not drawn.called
    assert "The next run writes its files" in paper_in(trial.out) and ".pdf" not in paper_in(trial.out)

    assert share(trial.out, tmp_path / "shared").columns == ["age"]
    lock(trial.out, tmp_path / "locked", "Reader 1")
    (trial.out / "QZX1" / "scan.tif").write_text("a radiograph")
    answers = served(trial.out, "paper.html", "figures/primary.pdf", "QZX1/scan.tif")
    after = drawn_in(trial.out)
    assert [answer.status_code for answer in answers] == [200, 200, 404] and answers[1].data == after["primary.pdf"]
    assert answers[1].headers["Content-Disposition"].startswith("attachment")
    assert after.keys() == before.keys() and after["primary.pdf"] != before["primary.pdf"]
    del after["mine.tif"]
    assert drawn_in(tmp_path / "shared") == drawn_in(tmp_path / "locked") == after
    assert "Reader 1 locked" in paper_in(tmp_path / "locked")


def test_a_rerun_draws_only_what_has_changed_and_a_blinded_review_sends_none_of_it(trial, drawn):
    trial.run(journal_figures=True, primary_measure="ty_mm", blinded=True)
    assert [call.args[0].groups.label for call in drawn.call_args_list] == ["Translation y, proximal + (mm)"]
    answers = served(trial.out, "paper.html", "figures/primary.pdf", "figures/primary.tif", "figures/flow_diagram.svg")
    assert all(answer.status_code == 403 and b"blinded" in answer.data for answer in answers)


def test_with_the_setting_off_the_figures_go_and_one_that_cannot_is_named(trial):
    unlink = Path.unlink

    def unless_open(path, **options):
        if path.name == "primary.pdf":
            raise PermissionError
        unlink(path, **options)

    with mock.patch.object(Path, "unlink", unless_open), pytest.raises(rsa.InputError, match=r"primary\.pdf.*Close it"):
        trial.run()
    assert drawn_in(trial.out).keys() == {"mine.tif", "primary.pdf"} and "--journal-figures" in paper_in(trial.out)


def test_without_matplotlib_a_run_says_so_first_and_leaves_no_old_figure(trial, caplog):
    (trial.out / "figures" / "sent.pdf").write_bytes((trial.out / "figures" / "primary.pdf").read_bytes())
    (trial.out / ".store" / "published.json").unlink()
    trial.add("paper.html", "baseline")
    (trial.out / "paper.html").unlink()
    (trial.out / "paper.html").mkdir()
    (trial.out / "paper.html" / "draft.txt").write_text("my draft")
    told = []
    with mock.patch.dict(sys.modules, {"matplotlib.figure": None}), trial.standing_in():
        settings = rsa.Settings(journal_figures=True)
        rsa.run_study(trial.study, trial.out, jobs=1, settings=settings, progress=lambda *_: told.append(caplog.text))
    assert "pip install matplotlib" in told[0] and "pip install matplotlib" in paper_in(trial.out)
    assert drawn_in(trial.out).keys() == {"mine.tif", "sent.pdf"}
    assert [path.read_text() for path in trial.out.glob("history/replaced-*/draft.txt")] == ["my draft"]
    assert len(list(trial.out.glob("paper.html~*/baseline/exam.json"))) == 1
