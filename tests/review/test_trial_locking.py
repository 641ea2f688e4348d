"""Stopping, another release, blinding and locking on the trial's page, in Chromium."""

import hashlib
import json
import shutil
from unittest import mock

import pytest

import rsa
from rsa.formats.locked_copy import seal
from rsa.formats.tables.changing.editable import version_of
from rsa.review import lost_files
from rsa.review.trial_server import TrialServer
from rsa.study import batch
from rsa.study.pages.runner import Runner
from rsa.study.running.schedule import Stopped
from rsa.study.running.workers import ThisProcess
from tests.browser import watched_page
from tests.cli.running import table
from tests.review.trial_using import press, save
from tests.review.using import ask, done, running
from tests.trials import KnownTrial

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def opened(browser, tmp_path_factory):
    trial = KnownTrial(tmp_path_factory.mktemp("trial")).add("A", "baseline").add("A", "12m", (0.5,))
    trial.add("B", "baseline").add("B", "12m", (0, 0.25))
    trial.out = trial.folder / "results"
    trial.run()
    with (
        trial.standing_in(),
        mock.patch.object(batch, "_workers", lambda *_: ThisProcess()),
        running(TrialServer(trial.folder)) as address,
        watched_page(browser, address, 1280, 720) as page,
    ):
        yield trial, page, address


def afresh(page, address):
    page.goto(address)
    return done(page)


def run(page):
    page.click("#run")
    page.wait_for_selector("#ran:has-text('Done')")
    return done(page)


def test_a_copy_is_locked_and_verified_and_a_change_to_it_is_named(opened):
    trial, page, address = opened
    assert afresh(page, address).locator("aside").evaluate("(one) => one.scrollHeight - one.clientHeight") == 0
    press(page, "Lock…")
    assert "signed off: 0 of 4" in page.inner_text("#loose-ends")
    page.fill("#lock [name=why]", "The paper")
    page.click("#lock button.main")
    page.wait_for_selector("#copy[open]")
    (copy,) = (trial.folder / "locked").iterdir()
    assert page.inner_text("#fingerprint") == hashlib.sha256((copy / "SHA256SUMS").read_bytes()).hexdigest()
    last = table(trial.out / "audit.csv")[-1]
    assert (last["action"], last["by"], last["reason"]) == ("lock", "Reader 1", "The paper")
    assert "is unchanged" in press(press(page, "Close"), "Verify").inner_text("#copy")
    (copy / "groups.csv").write_text("changed")
    assert "groups.csv has changed" in press(press(page, "Close"), "Verify").inner_text("#copy")
    assert page.is_hidden("#fingerprint")
    for name in ("lock.toml", "SHA256SUMS"):
        (copy / name).unlink()
    seal(copy, "Reader 1", last["time"])
    assert "not the one on record" in press(press(page, "Close"), "Verify").inner_text("#copy")


def test_blinding_takes_effect_with_no_run_and_is_on_record(opened):
    trial, page, address = opened
    for is_blinded in (True, False):
        change = {"values": {"blinded": is_blinded}, "by": "Reader 1", "reason": "The protocol"}
        assert ask(address, "settings", change | {"seen": version_of(trial.folder / "settings.toml")})[0] == 200
        assert afresh(page, address).inner_text("#outdated") == ""
        assert ask(address, "review/results/report.html")[0] == (403 if is_blinded else 200)
    rows = table(trial.out / "audit.csv")[-2:]
    assert [(row["action"], row["new"]) for row in rows] == [("set blinded", "yes"), ("set blinded", "no")]
    assert (trial.out / "report.html").read_text("utf-8").count("set blinded") == 2


def test_run_asks_before_it_fails_an_examination_whose_file_has_gone(opened):
    trial, page, address = opened
    record = (trial.out / "audit.csv").read_bytes()
    (trial.folder / "3.dcm").rename(trial.folder / "away")
    try:
        assert "Press Run" not in afresh(page, address).inner_text("#outdated")
        assert press(page, "Run").inner_text("#lost", timeout=5000) == "An image cannot be found for B 12m."
        page.keyboard.press("Enter")
        assert (page.is_hidden("#losing"), (trial.out / "audit.csv").read_bytes()) == (True, record)
    finally:
        (trial.folder / "away").rename(trial.folder / "3.dcm")


def test_a_change_of_setup_in_review_is_the_next_step_to_undo(opened):
    trial, page, address = opened
    before, version = table(trial.study), afresh(page, address).evaluate("trial.state.version")
    exam = json.loads(ask(address, "review/queue")[1])[0]["id"]
    change = {"seen": version, "visit": "renamed", "cage": "cage.csv", "implants": [], "by": "Reader 2"}
    with mock.patch.object(Runner, "start"):
        with mock.patch.object(lost_files, "gone_folders", return_value=[trial.folder]):
            assert ask(address, f"review/exam/{exam}/setup", change)[0] == 409
        assert ask(address, f"review/exam/{exam}/setup", change)[0] == 200
    assert "becomes “renamed”" in afresh(page, address).inner_text("#last-words")
    press(page, "Undo").fill("#undoing [name=reason]", "A slip")
    assert page.is_hidden("#later-changes")
    save(page)
    assert table(trial.folder / "study.csv") == before


def test_after_a_stop_the_finished_patients_can_be_reviewed_and_nothing_can_be_locked(opened):
    trial, page, address = opened
    counts = [0]
    with pytest.raises(Stopped):
        arguments = trial.study, trial.out, rsa.Settings(bead_centre="paraboloid"), 1, None
        batch.run_batch(*arguments, lambda count, _: counts.append(count), is_stopping=lambda: counts[-1] > 0)
    assert afresh(page, address).inner_text("#results") == "Examinations: 2 ok."
    assert "those of the run before" in page.inner_text("#outdated")
    assert "Only results that are up to date" in press(page, "Lock…").inner_text("#message")
    page.click("#links >> text=Review")
    page.wait_for_selector("#title:has-text('A · baseline')")
    assert done(page).locator("#queue a").count() == 2
    assert run(afresh(page, address)).inner_text("#results") == "Examinations: 4 ok."


def test_another_releases_results_are_analysed_again_only_after_a_question(opened):
    trial, page, address = opened
    shutil.rmtree(trial.out / ".store")
    (trial.out / "software-used.toml").write_text('version = "0.2.0"\n[software]\n')
    trial.analysed.clear()
    assert "version 0.2.0" in afresh(page, address).inner_text("#outdated")
    assert "The earlier tables are kept" in press(page, "Run").inner_text("#upgrade")
    assert trial.analysed == []
    save(page).wait_for_selector("#ran:has-text('Done')")
    assert (len(trial.analysed), len(list(trial.out.glob("history/*-version-0.2.0/migration.csv")))) == (4, 1)
    assert done(page).inner_text("#outdated") == ""
