import signal
import socket
import subprocess
from urllib.parse import urlsplit

import pytest

import rsa
from rsa.review.server import ReviewServer
from rsa.study.running.folder import ResultsFolder
from tests.cli.running import started
from tests.review.using import ask, serving
from tests.systems import CAN_LINK, needs_signals
from tests.trials import KnownTrial

EXCLUDE = {"correction": {"kind": "exclude", "reason": "A test"}, "seen": ""}


@pytest.fixture(scope="module")
def trial(tmp_path_factory):
    known = KnownTrial(tmp_path_factory.mktemp("trial")).add("A", "baseline").add("A", "12m", (0,), image1="lost.dcm")
    known.run()
    (known.folder / "private.html").write_text("private")
    return known


@pytest.fixture(scope="module")
def address(trial):
    with serving(trial.out) as served:
        yield served


def test_the_page_and_the_report_are_served_with_the_token(address):
    port = urlsplit(address).port
    for path in ("", "queue", "assets/review.js", "results/report.html", "results/A/12m/exam.html", "exam/A/12m"):
        assert ask(address, path, Host=f"localhost:{port}", Origin=f"http://localhost:{port}")[0] == 200


@pytest.mark.parametrize("path", ["/", "/queue", "/results/report.html", "/wrong/queue", "/%C3%A9/", "//queue"])
def test_a_missing_or_wrong_token_is_refused_without_giving_it_away(address, path):
    status, text = ask(address, path)
    assert (status, urlsplit(address).path.strip("/").encode() in text) == (403, False)


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "example.org"},
        {"Host": "localhost.example.org:{port}"},
        {"Host": "127.0.0.1:1"},
        {"Origin": "http://example.org"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
    ],
)
def test_a_foreign_host_or_origin_is_refused(trial, address, headers):
    headers = {name: value.format(port=urlsplit(address).port) for name, value in headers.items()}
    assert ask(address, "queue", **headers)[0] == ask(address, "exam/A/12m/amend", EXCLUDE, **headers)[0] == 403
    assert not list(trial.out.rglob("corrections.json"))


@pytest.mark.parametrize(
    "path",
    [
        "results/../private.html",
        "results/%2e%2e/private.html",
        "results/A/..%2f..%2fprivate.html",
        "results/..%5cprivate.html",
        "results/{folder}/private.html",
        "results/link.html",
        "results/.store/run.json",
        "results/A%00.html",
        "assets/..%2freview.html",
        "exam/../out/pixels/1",
        "exam/A/12m/pixels/1",
    ],
)
def test_no_path_leads_outside_the_studys_reports(trial, address, path):
    if "link" in path and CAN_LINK:
        (trial.out / "link.html").symlink_to(trial.folder / "private.html")
    status, text = ask(address, path.format(folder=trial.folder.as_posix().replace("/", "%2f")))
    assert (status, text == b"private") == (404, False)


@pytest.mark.parametrize(
    "body", [[], {"correction": 3}, {"correction": {"kind": "exclude"}}, {"correction": {"kind": "x", "reason": "y"}}]
)
def test_a_malformed_correction_is_refused(trial, address, body):
    assert ask(address, "exam/A/12m/amend", body)[0] in (400, 409)
    assert ask(address, "exam/A/12m/amend", EXCLUDE, Content_Type="text/plain")[0] == 415
    assert not list(trial.out.rglob("corrections.json"))


def test_a_correction_waits_for_a_batch_and_says_so(trial, address, monkeypatch):
    monkeypatch.setattr("rsa.study.correcting.PATIENCE_S", 0)
    with ResultsFolder(trial.out).locked():
        status, text = ask(address, "exam/A/12m/amend", EXCLUDE)
    assert (status, b"another run is writing" in text) == (409, True)


def test_a_folder_without_results_and_a_port_in_use_are_refused(trial, tmp_path):
    with pytest.raises(rsa.InputError, match="holds no results of a batch"):
        ReviewServer(tmp_path)
    assert not list(tmp_path.iterdir())
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(rsa.InputError, match="cannot be used"):
        ReviewServer(trial.out, port=taken.getsockname()[1])


@needs_signals
@pytest.mark.parametrize("request_to_stop", [signal.SIGINT, signal.SIGTERM])
def test_the_command_prints_a_fresh_address_listens_on_loopback_only_and_stops(trial, address, request_to_stop):
    with started("rsa", "review", trial.out, "--no-browser", stdout=subprocess.PIPE) as process:
        printed = process.stdout.readline().strip()
        assert ask(printed)[0] == 200
        assert urlsplit(printed).path != urlsplit(address).path
        assert {one.laddr.ip for one in process.net_connections()} == {"127.0.0.1"}
        process.send_signal(request_to_stop)
        assert urlsplit(printed).path not in process.communicate(timeout=60)[1]
    assert process.returncode == 0


def test_a_correction_to_a_state_that_is_no_longer_the_present_one_is_refused(trial, address):
    status, text = ask(address, "exam/A/12m/amend", EXCLUDE | {"seen": "an earlier state"})
    assert (status, b"changed since they were shown" in text) == (409, True)
    assert not list(trial.out.rglob("corrections.json"))
