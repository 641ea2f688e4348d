"""What becomes of the results folder when patients and visits are renamed or removed."""

import shutil
from dataclasses import replace
from unittest import mock

import pytest

import rsa
from rsa.formats.stored.corrections import Logged, read_corrections, write_corrections
from rsa.study.check import check_study
from rsa.study.running.schedule import Schedule
from tests.systems import needs_links, needs_respelling
from tests.trials import KnownTrial, contents

REASONS = ["Set aside", "Undone", "Blurred"]


def exclude(trial, reason, visit="12m"):
    rsa.correct(trial.out, "A", visit, rsa.Correction(kind="exclude", reason=reason))


@pytest.fixture(scope="module")
def _corrected(tmp_path_factory):
    known = KnownTrial(tmp_path_factory.mktemp("renaming")).add("A", "baseline").add("A", "12m", (0.5,))
    known.add("B", "baseline").add("B", "12m", (0.7,)).run()
    exclude(known, "Set aside")
    (known.folder / "1.dcm").write_text("exported again")
    known.run()
    exclude(known, "Undone")
    rsa.correct(known.out, "A", "12m", rsa.Correction(kind="exclude", reason="Blurred"), undo=1)
    for name in ("overlay1.png", "backdrop1.jpg"):
        (known.out / "A" / "12m" / name).write_text("a radiograph")
    return known


@pytest.fixture
def trial(_corrected, tmp_path):
    """A's follow-up has three corrections: one set aside, one undone and one in force."""
    known = KnownTrial(shutil.copytree(_corrected.folder, tmp_path / "trial"))
    known.rows, known._examinations = [dict(row) for row in _corrected.rows], dict(_corrected._examinations)
    return known


def recode(trial, **codes):
    trial.rows = [row | {"patient": codes.get(row["patient"], row["patient"])} for row in trial.rows]
    return trial


def is_excluded_by_a_run(trial):
    return any("Blurred" in finding.message for row in trial.run() for finding in row.findings)


def logs(trial):
    found = {path.parent: read_corrections(path.parent) for path in trial.out.glob("*/*/corrections.json")}
    return {f"{p.parent.name}/{p.name}": [one.correction.reason for one in log] for p, log in found.items() if log}


def files_in(folder):
    return sorted(name.partition("-")[0] for name in contents(folder))


@pytest.mark.parametrize(
    ("cells", "gone", "home"),
    [
        ({0: {"patient": "K"}, 1: {"patient": "K"}}, "A", "K/12m"),
        pytest.param({0: {"patient": "a"}, 1: {"patient": "a"}}, "A", "a/12m", marks=needs_respelling),
        ({1: {"visit": "1y"}}, "A/12m", "A/1y"),
        ({1: {"patient": "B", "visit": "13m"}}, "A/12m", "B/13m"),
    ],
)
def test_the_old_folder_goes_and_every_correction_follows(trial, cells, gone, home):
    trial.rows = [row | cells.get(number, {}) for number, row in enumerate(trial.rows)]
    assert is_excluded_by_a_run(trial)
    assert (logs(trial), trial.analysed) == ({home: REASONS}, [])
    assert gone not in [path.relative_to(trial.out).as_posix() for path in trial.out.rglob("*")]


def test_swapped_codes_swap_all_corrections_once_though_a_run_is_stopped(trial):
    with pytest.raises(KeyboardInterrupt), mock.patch.object(Schedule, "run", side_effect=KeyboardInterrupt):
        recode(trial, A="B", B="A").run()
    assert [(row.patient, row.status) for row in trial.run()] == [("B", "failed"), ("A", "ok")]
    assert logs(trial) == {"B/12m": REASONS}


def test_a_correction_goes_to_its_very_image_when_that_is_listed_again_and_a_users_copy_stays(trial):
    shutil.copytree(trial.out / "A", trial.out / "A backup")
    trial.add("A", "24m", (0.5,))
    (trial.folder / trial.rows[-1]["image1"]).write_text("1.dcm")  # as it was before it was exported again
    recode(trial, A="K").run()
    assert logs(trial) == {"K/24m": REASONS[:1], "K/12m": REASONS[1:], "A backup/12m": REASONS}


def test_two_names_of_one_folder_cost_neither_corrections_nor_results(trial):
    if not (trial.out / "a").exists():  # as it does on a disk that ignores letter case
        (trial.out / "a").symlink_to("A")
    assert is_excluded_by_a_run(recode(trial, A="a"))
    assert [one.correction.reason for one in read_corrections(trial.out / "a" / "12m")] == REASONS
    assert {"migration.html", "12m/exam.html"} < set(contents(trial.out / "a"))


def test_what_a_release_left_goes_and_the_users_own_files_stay(trial):
    copy = contents(shutil.copytree(trial.out / "B", trial.out / "B backup"))
    shutil.copytree(trial.out / "B" / "12m", trial.out / "A" / "12m-before")
    shutil.copytree(trial.out / "B" / "12m", trial.out / "B" / "12m-before")
    for name in ("12m/notes.txt", "figures/mine.svg"):
        (trial.out / "B" / name).write_text("mine")
    (trial.out / ".store" / "folders.json").unlink(missing_ok=True)
    recode(trial, B="L").run()
    assert (trial.out / "B" / "12m-before" / "exam.html").exists()
    shutil.rmtree(trial.out / "B" / "12m-before")
    assert (files_in(trial.out / "B"), contents(trial.out / "B backup")) == (
        ["12m/notes.txt", "figures/mine.svg"],
        copy,
    )
    assert (trial.out / "A" / "12m-before" / "exam.html").exists()


@needs_links
def test_nothing_is_deleted_through_a_link_nor_a_picture_that_the_table_lists(trial):
    for name in ("B/figures", "B/12m"):
        (trial.out / name).symlink_to((trial.out / name).rename(trial.folder / name.replace("/", " ")))
    before = [contents(trial.folder / name) for name in ("B figures", "B 12m")]
    trial.rows = [trial.rows[0] | {"image1": "out/A/12m/overlay1.png"}]
    trial._examinations["overlay1.png"] = trial._examinations["0.dcm"]
    trial.run()
    assert [contents(trial.folder / name) for name in ("B figures", "B 12m")] == before
    assert (trial.out / "A/12m/overlay1.png").exists()


def test_a_removed_patient_keeps_corrections_and_measurements_but_no_page_and_can_come_back(trial):
    rows, trial.rows = trial.rows, trial.rows[2:]
    trial.run()
    assert files_in(trial.out / "A") == [
        *("12m/corrections.json", "12m/exam.json", "12m/measurements", "baseline/exam.json", "baseline/measurements")
    ]
    trial.rows = rows
    assert is_excluded_by_a_run(recode(trial, A="K"))
    assert (logs(trial), trial.analysed, (trial.out / "A").exists()) == ({"K/12m": REASONS}, [], False)


def test_the_exclusion_of_an_image_that_never_came_follows_too(trial):
    trial.add("A", "24m", (0,), image1="lost.dcm").add("B", "24m", (0,), image1="lost too.dcm").run()
    exclude(trial, "Never exported", "24m")
    # Nor do new rows without images get it that are of another visit, or of the other side.
    trial.add("A", "36m", (0,), image1="late.dcm").add("L", "24m", (0,), side="left", image1="lost.dcm")
    recode(trial, A="K").run()
    assert (logs(trial), (trial.out / "A").exists()) == ({"K/12m": REASONS, "K/24m": ["Never exported"]}, False)


@pytest.fixture(scope="module")
def _both_knees(tmp_path_factory):
    known = KnownTrial(tmp_path_factory.mktemp("knees")).add("A", "baseline").add("A", "12m", (0.5,))
    known.rows += [row | {"patient": "B", "side": "left"} for row in known.rows]
    known.run()
    exclude(known, "Blurred")
    return known


@pytest.fixture
def knees(_both_knees, tmp_path):
    """One pair of images shows the right knee, A, whose follow-up is excluded, and the left one, B."""
    return _both_knees.copied(tmp_path)


def without(trial, code):
    trial.rows = [row for row in trial.rows if row["patient"] != code]
    return trial


def statuses(trial):
    return {row.side: row.status for row in trial.run()}


@pytest.mark.parametrize(("right", "left", "by_a_release"), [("L", "K", False), ("B", "A", False), ("B", "C", True)])
def test_a_correction_follows_its_own_joint_of_two_in_one_picture(knees, right, left, by_a_release):
    if by_a_release:
        (knees.out / ".store" / "joints.json").unlink(missing_ok=True)
    recode(knees, A=right, B=left).rows.reverse()
    knees.rows.sort(key=lambda row: row["date"])
    assert (statuses(knees), logs(knees)) == ({"right": "failed", "left": "ok"}, {f"{right}/12m": ["Blurred"]})


def test_a_joint_that_takes_a_removed_ones_code_does_not_get_its_corrections(knees):
    right = knees.rows[:2]
    assert statuses(recode(without(knees, "A"), B="A")) == {"left": "ok"}
    knees.rows += [row | {"patient": "R"} for row in right]
    assert statuses(knees) == {"right": "failed", "left": "ok"}


def test_corrections_that_may_be_of_either_joint_hold_both_for_review_until_that_is_accepted(knees):
    knees.rows = [row | {"side": "right"} for row in recode(knees, A="K", B="L").rows]
    assert [(row.status, "made under A 12m" in str(row.findings)) for row in knees.run()] == [("review", True)] * 2
    rsa.correct(knees.out, "L", "12m", rsa.Correction(kind="accept", reason="It was the other knee"))
    assert [row.status for row in knees.run()] == ["review", "ok"]


def test_an_undone_correction_of_either_joint_holds_nothing_for_review(knees):
    exclusion = read_corrections(knees.out / "A" / "12m")[0]
    write_corrections(knees.out / "A" / "12m", [replace(exclusion, undone=exclusion.correction.time)])
    knees.rows = [row | {"side": "right"} for row in recode(knees, A="K", B="L").rows]
    assert [row.status for row in knees.run()] == ["ok", "ok"]


@pytest.mark.parametrize("is_damaged", [True, False])
def test_corrections_are_neither_lost_in_a_damaged_file_nor_doubled_after_a_crash(trial, is_damaged):
    (target := trial.out / "K" / "12m").mkdir(parents=True)
    whole = (trial.out / "A" / "12m" / "corrections.json").read_bytes()
    (target / "corrections.json").write_bytes(b"{" if is_damaged else whole)
    recode(trial, A="K").run()
    assert [one.correction.reason for one in read_corrections(trial.out / "A/12m" if is_damaged else target)] == REASONS


def test_beads_that_were_assigned_count_for_the_baseline_that_has_those_images_now(trial):
    def unlabelled():
        return [p.line for p in check_study(trial.study, rsa.Settings(), trial.out) if "needs a model" in p.message]

    image = rsa.read_examination(trial.out / "A" / "baseline").sources[0].sha256
    assigned = rsa.Correction(kind="assign_bead", reason="Tray", name="tibial", clicks=[(1, 5, 5)])
    write_corrections(trial.out / "A" / "baseline", [Logged(assigned, (image,))])
    recode(trial, A="K")
    assert unlabelled() == [4]
    recode(trial, K="A").rows[0]["image1"] = "3.dcm"
    assert unlabelled() == [2, 4]
