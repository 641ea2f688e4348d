"""rsa-windows.zip as a user meets it. The test runs on this computer's own Python, and the package on its own."""

import os
import shutil
import subprocess
import zipfile
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pytest

from tests.browser import watched_page
from tests.cli.running import assert_as_known, run, table
from tests.review.using import done
from tests.systems import IS_WINDOWS
from tests.trials import write_rows

ARCHIVE = os.environ.get("RSA_WINDOWS_ZIP")
PATIENCE_MS = 600_000

pytestmark = [pytest.mark.package, pytest.mark.skipif(not ARCHIVE, reason=".ci/windows-tests names the zip to try.")]


@pytest.fixture(scope="module")
def package(tmp_path_factory):
    """Unpacked under an awkward name, which it must leave exactly as it is."""
    folder = tmp_path_factory.mktemp("package") / "RSA för Zoë & co (1)"
    with zipfile.ZipFile(ARCHIVE) as archive:
        archive.extractall(folder)
    before = {path: path.stat().st_mtime_ns for path in folder.rglob("*") if path.is_file()}
    yield folder
    assert {path: path.stat().st_mtime_ns for path in folder.rglob("*") if path.is_file()} == before
    shutil.rmtree(folder)


@pytest.fixture(scope="module")
def state(tmp_path_factory):
    """A new user's own folder, so that the first test meets the first run."""
    return tmp_path_factory.mktemp("state")


def as_windows(path):
    return str(path) if IS_WINDOWS else "Z:" + str(path).replace("/", "\\")


@contextmanager
def launched(batch_file, state, *arguments, cwd):
    """Run a batch file through cmd.exe, with the settings of some other Python about."""
    (script := cwd / "launch.bat").write_text('@"%RSA_LAUNCHED%" %*\n', newline="\r\n")
    others = {"PYTHONHOME": "C:\\Python27", "PYTHONPATH": "C:\\Python27\\Lib"}
    variables = os.environ | others | {"XDG_STATE_HOME": as_windows(state), "RSA_LAUNCHED": as_windows(batch_file)}
    command = [*([] if IS_WINDOWS else ["wine"]), "cmd", "/c", script.name, *arguments]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with psutil.Popen(command, cwd=cwd, env=variables, **pipes, encoding="cp1252", errors="replace") as process:
        try:
            yield process
        finally:
            with suppress(psutil.Error):
                for started in [*process.children(recursive=True), process]:
                    started.kill()


def rsa_bat(package, state, *arguments, cwd):
    with launched(package / "rsa.bat", state, *arguments, cwd=cwd) as process:
        return process.communicate()[0], process.returncode


def test_clicks_alone_lead_from_the_double_click_to_a_practice_trials_report(package, state, browser, tmp_path):
    with (
        launched(package / "Start RSA.bat", state, "--no-browser", cwd=tmp_path) as process,
        watched_page(browser, "http://127.0.0.1:", analyst=None) as page,
    ):
        page.context.set_default_timeout(PATIENCE_MS)
        page.goto(next(line for line in process.stdout if line.startswith("http://")).strip())
        page.wait_for_selector("#preparation progress[value]")
        with page.expect_popup() as manual:
            page.get_by_role("link", name="Manual").click()
        assert manual.value.locator("h1").inner_text() == "A first trial"
        page.get_by_role("button", name="Practice trial", exact=True).click()
        page.get_by_text("No problems found").wait_for()
        page.get_by_role("button", name="Run", exact=True).click()
        with page.expect_popup() as opened:
            page.get_by_role("link", name="Open the report").click()
        assert "simulated patients" in opened.value.locator("h1").inner_text()
        assert page.locator("#results").inner_text() == "Examinations: 18 ok."
        page.get_by_role("link", name="Start page").click()
        trial = done(page).locator("#recent .folder").inner_text()
        page.get_by_role("button", name="Quit").click()
        page.get_by_text("RSA has stopped").wait_for()
        assert process.wait(60) == 0
    folder = Path(trial if IS_WINDOWS else subprocess.check_output(["winepath", "-u", trial], text=True).strip())
    assert_as_known(table(folder / "results" / "migration.csv"), folder, within_mm=0.15, within_deg=0.5)
    shutil.rmtree(folder)


@pytest.fixture(scope="module")
def demo(package, state, tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    printed, status = rsa_bat(package, state, "demo", cwd=folder)
    assert status == 0, printed
    return folder / "rsa-demo"


def test_the_demo_gives_this_computers_numbers_and_needs_no_second_preparation(package, state, demo, tmp_path):
    assert run("demo", "--out", tmp_path).returncode == 0
    rows, expected = (table(folder / "results" / "migration.csv") for folder in (demo, tmp_path))
    assert [row["status"] for row in rows] == [row["status"] for row in expected] == ["ok"] * 4
    for row, own in zip(rows, expected, strict=True):
        for column in [column for column in own if column.endswith(("_mm", "_deg")) and own[column]]:
            assert float(row[column]) == pytest.approx(float(own[column]), abs=0.001), column
    printed, status = rsa_bat(package, state, "demo", "--ct", cwd=tmp_path)
    assert (status, "Preparing" in printed) == (0, False), printed


def test_a_table_that_is_held_open_is_named_and_the_next_run_completes_it(package, state, demo):
    study, results = demo / "study" / "study.csv", demo / "results"
    write_rows(study, [row | {"group": "Cemented"} for row in table(study)])
    command = "batch", "study\\study.csv", "--out", "results", "--journal-figures"
    hold = [*([] if IS_WINDOWS else ["wine"]), package / "python" / "python.exe", "-c"]
    hold += ["file = open('results/migration.csv'); print(flush=True); input()"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(hold, cwd=demo, **pipes) as excel:
        excel.stdout.readline()
        printed, status = rsa_bat(package, state, *command, cwd=demo)
    assert (status, "error: results\\migration.csv: cannot be written" in printed) == (2, True), printed
    assert [b"Cemented" in (results / name).read_bytes() for name in ("migration.csv", "report.html")] == [False, True]
    assert (results / "figures" / "primary.pdf").exists()
    printed, status = rsa_bat(package, state, *command, cwd=demo)
    assert (status, {row["group"] for row in table(results / "migration.csv")}) == (0, {"Cemented"}), printed


@pytest.mark.parametrize("name", ["rsa.bat", "Start RSA.bat"])
def test_a_double_click_inside_the_zip_says_how_to_unpack_it(package, state, tmp_path, name):
    with launched(Path(shutil.copy(package / name, tmp_path)), state, cwd=tmp_path) as process:
        assert "Extract All" in process.communicate("\n")[0]
    assert process.returncode == 2


def test_it_holds_the_manual_and_a_licence_for_every_library(package):
    assert all((package / "manual" / name).is_file() for name in ("index.html", "docs/it.html", "manual.css"))
    libraries = [path.name.split("-")[0] for path in (package / "python/Lib/site-packages").glob("*.dist-info")]
    licensed = {path.parent.name.replace("-", "_").lower() for path in (package / "licences").glob("*/*")}
    assert {"cascadio", "matplotlib"} <= set(libraries)
    assert {"python", "opencascade", *map(str.lower, libraries)} <= licensed
