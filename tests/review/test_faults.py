"""Both servers tell a request that is wrong from a fault of their own, and log only the fault."""

import json
import shutil

import numpy as np
import pytest
from PIL import Image

import rsa
from rsa.review import guides, server, trial_page
from rsa.review.trial_server import TrialServer
from tests.released import CAGE, FIXTURES, noise
from tests.review.using import ask, running
from tests.study.test_faults import entry_named_by, faulty, state  # noqa: F401
from tests.trials import KnownTrial

WRONG = (None, True, -7, 99, 10**400, 0.5, float("nan"), "x", [], [[]], ["x"], {}, {"x": []})
PICK = {"view": 0, "point_px": [1, 2], "reach_px": 5}


@pytest.fixture(scope="module")
def trial(tmp_path_factory):
    known = KnownTrial(tmp_path_factory.mktemp("trial"))
    known.out = known.folder / "results"
    shutil.copy(CAGE, known.folder / "cage.csv")
    for number, visit in enumerate(("baseline", "12m")):
        known.add("A", visit, examination=rsa.read_examination(FIXTURES / "format-3" / visit), implant="stem")
        Image.fromarray(noise(number)).save(known.folder / f"{number}.dcm", "PNG")
    known.run()
    return known


def damaged(value):
    """Every copy of some JSON in which one value is wrong, or one key is missing or unknown."""
    yield from WRONG
    if isinstance(value, dict):
        yield value | {"unknown": 1}
        for key, part in value.items():
            yield {other: value[other] for other in value if other != key}
            yield from (value | {key: wrong} for wrong in damaged(part))
    elif isinstance(value, list) and value:
        yield from ([wrong, *value[1:]] for wrong in damaged(value[0]))


def test_a_malformed_request_is_never_taken_for_a_fault(trial, state, monkeypatch):  # noqa: F811
    served = TrialServer(trial.folder)
    client, exam = served.app.test_client(), "review/exam/A/12m"
    # Whatever gets as far as a change is refused there, so that every request meets the same trial.
    monkeypatch.setattr("rsa.study.correcting.OpenExamination.correct", lambda *_, **__: rsa.read_cage(trial.folder))
    monkeypatch.setattr("rsa.formats.tables.changing.editable.write_bytes", lambda *_: rsa.read_cage(trial.folder))
    monkeypatch.setattr("rsa.study.pages.runner.Runner.start", lambda *_: None)
    with running(served) as address:
        shown = client.get(address + exam).json
        key, version, pose = shown["key"], shown["setup"]["version"], shown["implants"][0]["poses"][0][1]
        drag = {"view": 0, "mode": "turn", "from": [1, 2], "to": [3, 4]}
        requests = {
            f"{exam}/pick": PICK,
            f"{exam}/place": {"implant": "stem", "pose": pose, "drag": drag},
            f"{exam}/amend": {"correction": {"kind": "remove_bead", "reason": "r", "clicks": [[1, 2, 3]]}, "seen": key},
            f"{exam}/amend?": {"correction": None, "seen": key, "by": "Reader 1", "reason": "r", "accepting": ["a"]},
            f"{exam}/choose": {"account": 0, "reading": 0, "seen": key},
            f"{exam}/setup": {"seen": version, "visit": "1y", "cage": "", "implants": shown["setup"]["implants"]},
            "edit": {"seen": version, "kind": "examination", "patients": ["A"], "name": "12m", "cells": {"note": "n"}},
        }
        for path, request in requests.items():
            statuses = set()
            for body in damaged(request):
                answer = client.post(address + path, data=json.dumps(body), content_type="application/json")
                assert answer.status_code in (200, 400, 409), (path, body)
                statuses.add(answer.status_code)
            assert 400 in statuses
        for path in ("upload/model", "upload/cage?name=a&content=b", "upload/drawing?colour=red"):
            assert ask(address, path, b"content")[0] == 400
        assert ask(address, "scan", {"again": np.eye(2).tolist()})[0] == 400
    assert not state.exists()


@pytest.mark.parametrize(
    ("in_trial", "owner", "name", "path", "body"),
    [
        (False, guides, "picked", "exam/A/12m/pick", PICK),
        (False, server, "render", "", None),
        (True, trial_page, "check_study", "problems", None),
    ],
)
def test_a_fault_is_a_500_that_names_its_log(trial, state, monkeypatch, in_trial, owner, name, path, body):  # noqa: F811
    monkeypatch.setattr(owner, name, faulty)
    with running(TrialServer(trial.folder) if in_trial else server.ReviewServer(trial.out)) as address:
        status, text = ask(address, path, body)
        assert ask(address, "assets/style.css")[0] == 200
    assert (status, str(state / "errors.log") in text.decode()) == (500, True)
    log = entry_named_by(text.decode(), state)
    assert "rsa/review/" in log
    assert address.split("/")[-2] not in log
