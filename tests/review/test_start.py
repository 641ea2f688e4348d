"""The start page's server, with no browser. tests/windows/test_package.py clicks through a whole practice trial."""

import json
import os
import re
import sys
import threading
from pathlib import Path
from urllib.parse import urljoin, urlsplit

import pytest

from rsa.core.compiling import progress
from rsa.review import accounts
from rsa.review.start import browsing, manual
from rsa.review.start.recent import remember_trial
from rsa.review.start.server import StartServer
from rsa.study.running.folder import ResultsFolder
from tests.browser import watched_page
from tests.cli.running import ROOT
from tests.review.trial_using import press
from tests.review.using import ask, done, running
from tests.study.test_batch import wait_for
from tests.study.test_update import add


@pytest.fixture(autouse=True)
def documents(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    monkeypatch.setattr(browsing.platformdirs, "user_documents_path", lambda: tmp_path / "Documents")
    (tmp_path / "Documents").mkdir()
    add(tmp_path / "Zoë's export", "a b")
    return tmp_path / "Documents"


def pretend(folder, tell):
    tell(1, 1)
    folder.mkdir()


@pytest.fixture
def address():
    with running(StartServer(pretend)) as served:
        yield served


def answer(address, path, body=None):
    status, text = ask(address, path, body)
    assert status == 200, text
    return json.loads(text)


def refusal(address, path, body):
    status, text = ask(address, path, body)
    assert status == 409, text
    return text.decode()


def new_trial(documents, **changes):
    return {"name": "Knees 2", "place": str(documents), "images": [str(documents.parent / "Zoë's export")]} | changes


def test_a_new_trial_reads_its_images_and_is_found_again_by_the_next_start(documents):
    with running(StartServer(pretend)) as address:
        trial = answer(address, "create", new_trial(documents, name=" St Mary's <b> "))["address"]
        state = answer(trial, "scan", {})
        assert (state["name"], state["examinations"]) == ("St Mary's <b>", 1)
        assert address in ask(trial)[1].decode() and 'id="analyst" value=""' in ask(trial)[1].decode()
    with pytest.raises(ConnectionError):
        ask(trial)
    with running(StartServer(pretend)) as address:
        (recent,) = answer(address, "state")["recent"]
        assert Path(recent["folder"]) == documents / "St Mary's -b-"
        remember_trial(Path(recent["folder"]), [])  # as `rsa trial FOLDER` does, which must not lose the images
        trial = answer(address, "open", {"folder": recent["folder"]})["address"]
        assert answer(trial, "scan", {})["scan"]["added"] == 0 and answer(trial, "table")["gone"] == ""
        assert answer(address, "open", {"folder": f'"{recent["folder"]}"'})["address"] == trial
        assert answer(address, "forget", {"folder": recent["folder"]})["recent"] == []
    assert Path(recent["folder"], "study.csv").exists()


def test_slips_are_explained_and_make_no_folder(address, documents):
    for changes, words in (
        ({"name": " "}, "Give the trial a name"),
        ({"images": [""]}, "Choose the folder that holds the images"),
        ({"images": [str(documents.parent / "Zoë's export" / "a")]}, "this is a file"),
        ({"place": str(documents / "lost")}, "there is no such folder"),
        ({"place": "Documents"}, "no folder's whole address"),
        ({"place": str(documents) + "\0"}, "there is no such folder"),
    ):
        assert words in refusal(address, "create", new_trial(documents, **changes))
    assert "holds no trial" in refusal(address, "open", {"folder": str(documents)})
    assert list(documents.iterdir()) == []
    answer(address, "create", new_trial(documents))
    assert "exists already" in refusal(address, "create", new_trial(documents))
    for mark, words in (("rsa.bat", "program's own"), (".store", "trial's results"), ("lock.toml", "locked copy")):
        (place := documents / mark.strip(".") / "within").mkdir(parents=True)
        (place.parent / mark).touch()
        assert words in refusal(address, "create", new_trial(documents, place=str(place)))


def test_folders_that_have_moved_are_asked_for_and_never_made_again(address, documents):
    first = answer(address, "create", new_trial(documents))["address"]
    images, folder = (documents.parent / "Zoë's export").rename(documents.parent / "moved"), documents / "Knees 2"
    assert "cannot be found" in answer(answer(address, "open", {"folder": str(folder)})["address"], "table")["gone"]
    assert "images cannot be found" in refusal(address, "open", {"folder": str(folder), "images": [f"{images}2"]})
    second = answer(address, "open", {"folder": str(folder), "images": [str(images)]})["address"]
    assert first != second and answer(second, "scan", {})["examinations"] == 1
    folder.rename(documents / "elsewhere")
    assert "no such folder" in refusal(address, "open", {"folder": str(folder)}) and not folder.exists()


def test_only_the_start_page_itself_can_list_folders_and_it_sees_no_files_name(address, documents):
    asked = {"path": str(documents.parent)}
    listed = answer(address, "browse", asked)
    assert [folder["name"] for folder in listed["folders"]] == ["Documents", "Zoë's export"]
    assert documents.anchor in [place["path"] for place in listed["places"]]
    inside = answer(address, "browse", {"path": listed["folders"][1]["path"]})
    assert (inside["folders"], inside["files"], inside["parent"]) == ([], 2, listed["path"])
    trial = answer(address, "create", new_trial(documents))["address"]
    assert ask(address, "/browse", asked)[0] == ask(address, urlsplit(trial).path + "browse", asked)[0] == 403
    assert ask(trial, "browse", asked)[0] == 404
    for origin in ("http://example.org", "null", f"http://{urlsplit(trial).netloc}"):
        assert ask(address, "browse", asked, Origin=origin)[0] == 403
    assert ask(address, "browse", asked, Host="example.org")[0] == 403
    assert (ask(address, "browse")[0], ask(address, "browse", asked, Content_Type="text/plain")[0]) == (405, 415)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows shows no account the arguments of another's programs.")
def test_the_browser_is_started_with_a_ticket_that_works_once_and_for_no_other_account(monkeypatch):
    server = StartServer(pretend)
    with running(server) as address:
        ticket = server.address_for_browser()
        assert server.root.strip("/") not in ticket
        status, text = ask(ticket)
        assert (status, server.root in text.decode(), ask(ticket)[0]) == (302, True, 403)
        monkeypatch.setattr("rsa.review.guard.is_another_accounts", lambda *_: True)
        status, text = ask(server.address_for_browser())
        assert (status, server.root in text.decode(), ask(address)[0]) == (403, False, 200)


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux tells whose a connection is.")
def test_a_connections_owner_is_read_from_its_own_end(tmp_path, monkeypatch):
    row = "0: 0100007F:{:04X} 0100007F:{:04X} 01 00000000:00000000 00:00000000 00000000 {} 0 4711"
    own, other = os.geteuid(), os.geteuid() + 1
    rows = [(8000, 50001, own), (50001, 8000, other), (8000, 50002, own), (50002, 8000, own), (50002, 80, other)]
    (tmp_path / "tcp").write_text("\n".join(["titles", *(row.format(*cells) for cells in rows)]))
    monkeypatch.setattr(accounts, "_SOCKET_TABLES", [tmp_path / "tcp", tmp_path / "tcp6"])
    assert [accounts.is_another_accounts(port, 8000) for port in (50001, 50002)] == [True, False]


def test_each_practice_trial_is_a_new_one_whose_page_needs_no_name_typed(address, documents):
    for name in ("RSA practice trial", "RSA practice trial-2"):
        answer(address, "practise", {})
        wait_for(lambda: not answer(address, "progress")["is_active"])
        practice = answer(address, "progress")["practice"]
        assert (practice["state"], practice["folder"]) == ("done", str(documents / name))
    trial = answer(address, "open", {"folder": practice["folder"]})["address"]
    assert re.search(r'id="analyst" value="[^"]+"', ask(trial)[1].decode())


def test_quit_asks_first_during_a_run_and_then_ends_every_page(documents, monkeypatch):
    server = StartServer(pretend)
    (thread := threading.Thread(target=server.serve, daemon=True)).start()
    trial = answer(server.address, "create", new_trial(documents))["address"]
    monkeypatch.setattr("rsa.review.trial_server.TrialServer.is_running", True)
    assert answer(server.address, "quit", {})["running"] == ["Knees 2"] and ask(trial)[0] == 200
    other_images = {"folder": str(documents / "Knees 2"), "images": [str(documents)]}
    assert "being analysed" in refusal(server.address, "open", other_images)
    ResultsFolder(results := documents / "Knees 2" / "results").held.note([results / "migration.csv"], "")
    ended = answer(server.address, "quit", {"even_running": True})
    assert (ended["running"], "migration.csv: cannot be written" in ended["held"]) == ([], True)
    thread.join(60)
    for ended in (trial, server.address):
        with pytest.raises(ConnectionError):
            ask(ended)


def test_the_preparation_is_shown_whichever_process_is_at_it_but_not_after_its_death(address, tmp_path, monkeypatch):
    monkeypatch.setattr(progress.tempfile, "tempdir", str(tmp_path))
    with progress.counting(ROOT / "rsa", 5) as count:
        count.write(b"\n\r\n")
        count.flush()
        with progress.compiling_lock(ROOT / "rsa", 0):
            assert answer(address, "progress")["preparation"] == {"done": 2, "total": 5}
        assert answer(address, "progress")["preparation"] is None


def test_every_link_and_picture_of_the_manual_leads_somewhere(address):
    names = manual.manual_names()
    pages = {name: manual.manual_file(name).decode() for name in names if name.endswith(".html")}
    assert len(pages) == len(list((ROOT / "docs").glob("*.md"))) + 3
    for name, page in pages.items():
        assert " style=" not in page
        for link in re.findall(r'<(?:a|img|link rel="stylesheet") (?:href|src)="(?!http)([^"]+)"', page):
            target, _, anchor = urljoin(name, link).partition("#")
            assert target in names and (not anchor or f'id="{anchor}"' in pages[target]), (name, link)
    assert b"<table>" in ask(address, "manual/docs/first-trial.html")[1]
    assert ask(address, "manual/../pyproject.toml")[0] == ask(address, "manual/docs/..%2f..%2fLICENSE")[0] == 404


@pytest.mark.slow
def test_a_trial_is_made_by_clicks_and_found_again_after_its_images_have_moved(browser, address, documents):
    def choose(field, *clicks):
        page.get_by_role("button", name=f"Choose: {field}").click()
        for name in clicks:
            page.wait_for_selector("#chooser[aria-busy=false]")
            button = page.locator("#chooser").get_by_role("button", name=name, exact=True)
            button.click(click_count=1 if name == "Up" else 2)
        page.wait_for_selector("#chooser[aria-busy=false]")
        page.get_by_role("button", name="Use this folder").click()

    with watched_page(browser, "http://127.0.0.1:") as page:
        page.goto(address)
        press(done(page), "New trial")
        choose("The images are in", "Up", "Zoë's export")
        page.get_by_role("button", name="Create").click()
        page.wait_for_selector("#empty:visible")
        assert press(page, "Look for new").inner_text("#scanned") == "Added 1 examination."
        page.get_by_role("link", name="Start page").click()
        (documents.parent / "Zoë's export").rename(documents.parent / "moved & renamed")
        page.locator("#recent .open").click()
        page.wait_for_selector("#gone:visible")
        page.get_by_role("link", name="Start page").click()
        page.get_by_role("button", name="Folders").click()
        choose("The images are in", "Up", "moved & renamed")
        page.get_by_role("button", name="Open", exact=True).click()
        page.get_by_text("moved & renamed.").wait_for()
        answer(address, "create", new_trial(documents, images=[str(documents)]))
        page.goto(address)
        page.get_by_role("button", name="Take off").first.click(click_count=2, delay=150)
        assert done(page).locator("#recent li").count() == 1
