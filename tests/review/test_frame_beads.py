"""Corrections of the beads in a simulated sequence."""

import json

import numpy as np
import pytest

import rsa
from rsa.review.sequence_page import SequencePage
from rsa.review.sequence_server import SequenceServer
from rsa.study.tracked.correcting import OpenSequence
from tests.browser import watched_page
from tests.cli.running import table
from tests.moving import PLAIN, files_of, moving, nearest_beads
from tests.review.using import click_at, done, give_reason, pressed, running


def tracked(out):
    files = files_of(moving(**PLAIN))
    return rsa.track(files.views, cameras=files.cameras, out=out)


def true_px(path, frame, view):
    knee = moving(**PLAIN)
    (bead,), _ = nearest_beads(knee, 0, path.positions_mm[:1])
    return knee.views[view - 1].project(knee.beads_mm[frame - 1, bead]).tolist()


def corrected_in(out, name, column):
    """The frames in which each bead or body has a correction's finding."""
    frames = {}
    for row in table(out / name):
        if "corrected: " in row["findings"]:
            frames.setdefault(row[column], []).append(int(row["frame"]))
    return frames


def test_a_bead_is_hidden_found_again_and_excluded(tmp_path):
    first = tracked(tmp_path).beads[0]
    page = SequencePage(sequence := OpenSequence(tmp_path))

    def signed():
        return {"reason": "Seen", "by": "Reader 1", "seen": sequence.key}

    page.hide(1, 3, 5, first.name, 2, **signed())
    assert sequence.result.track.beads[0].views.tolist() == [2, 2, 1, 1, 1, 2, 2, 2]
    assert corrected_in(tmp_path, "beads.csv", "bead") == {first.name: [3, 4, 5]}
    assert corrected_in(tmp_path, "poses.csv", "implant") == {first.body: [3, 4, 5]}
    assert list(corrected_in(tmp_path, "motion.csv", "implant").values()) == [[3, 4, 5]]

    for click_px, cause in (((-40, 20), "outside the image"), (np.add(true_px(first, 4, 2), (0, 14)), "No bead's")):
        with pytest.raises(rsa.InputError, match=cause):
            page.pin(4, first.name, 2, click_px, **signed())
    page.pin(4, first.name, 2, np.add(true_px(first, 4, 2), (2, -1)), **signed())
    assert sequence.result.track.beads[0].points_px[3, 1] == pytest.approx(true_px(first, 4, 2), abs=0.3)

    state = page.hide(3, 3, 3, first.name, 1, **signed())
    assert [(one["first"], one["status"]) for one in state["stretches"]] == [(3, "unseen")]
    assert [view["svg"].count("expected") for view in state["views"]] == [1, 1]  # where its body puts it
    page.undo(3, **signed())
    page.judge(1, 8, 8, None, first.name, **signed())
    page.judge(1, 7, 7, None, None, **signed())
    again = tracked(tmp_path)
    assert again.beads[0].views.tolist() == [2, 2, 1, 2, 1, 2, 0, 0]
    assert [row.status for row in again.poses if row.implant == first.body][5:] == ["ok", "failed", "ok"]
    assert {path.findings[7][0].code for path in again.beads} == {"excluded"}

    # As if another release had given the name to another bead.
    stored = tmp_path / "track-corrections.json"
    stored.write_text(stored.read_text().replace(json.dumps(first.name), json.dumps(again.beads[1].name)))
    renamed = tracked(tmp_path).beads[1]
    assert renamed.views[2] == 2 and renamed.status(3) == "review"
    assert "another name" in renamed.findings[3][-1].message


def test_a_click_on_the_wrong_shadow_spreads_and_leaves_no_wrong_position_ok(tmp_path):
    first, second, *_ = tracked(tmp_path).beads
    page = SequencePage(sequence := OpenSequence(tmp_path))
    page.pin(4, first.name, 1, true_px(second, 4, 1), "A slip", "Reader 1", sequence.key)
    touched = corrected_in(tmp_path, "beads.csv", "bead")
    assert {3, 4, 5} <= set(touched[first.name]) & set(touched[second.name])
    knee = moving(**PLAIN)
    for path, before in zip(sequence.result.track.beads, (first, second), strict=False):
        (bead,), _ = nearest_beads(knee, 0, before.positions_mm[:1])
        is_right = np.linalg.norm(path.positions_mm - knee.beads_mm[:, bead], axis=1) < 0.5
        assert all(right or path.status(frame) != "ok" for frame, right in enumerate(is_right, start=1))


@pytest.mark.slow
def test_a_bead_is_corrected_on_the_page(tmp_path, browser):
    path = tracked(tmp_path).beads[2]
    with running(SequenceServer(tmp_path)) as address, watched_page(browser, address, 1280, 720) as page:
        page.goto(f"{address}#4")
        click_at(pressed(done(page), "b"), 1, true_px(path, 4, 2))
        assert page.input_value("#bead") == path.name
        pressed(page, "h").select_option("#scope", "2")
        assert give_reason(page).locator(".viewer:last-child .expected.chosen").count() == 1
        click_at(pressed(page, "a"), 1, true_px(path, 4, 2))
        page.wait_for_selector(".viewer:last-child .bead.chosen")
        assert done(page).locator("#corrections li").count() == 2
