"""Undo, the settings and blinding, as the trial's server does them."""

import json
import random
import shutil
import tomllib
from unittest import mock

import pytest

from rsa.core.errors import InputError
from rsa.review.trial_page import TrialPage
from rsa.study.pages.trial_folder import TrialFolder
from tests.cli.running import table
from tests.study.test_export import add
from tests.trials import write_rows


@pytest.fixture
def page(tmp_path):
    rows = [
        {"patient": code, "visit": visit, "implant": implant, "side": "left", "date": date, "image1": code + visit}
        | {"cage": "c.csv", "model": f"shape:{implant}", "group": group, "note": "", "weight": "7,5"}
        for code, group in (("A", "Zirconia"), ("B", "Zirconia"), ("C", "Alumina"))
        for visit, date in (("baseline", "2024-01-15"), ("later", "2025-01-15"))
        for implant in ("stem", "cup")
    ]
    write_rows(tmp_path / "study.csv", rows)
    return TrialPage(TrialFolder(tmp_path), 1)


def edit(page, kind, patients, name="", **cells):
    return page.edit(page.state()["version"], kind, patients, name, cells)["step"]


def undo(page, step):
    return page.undo(step, page.preview_undo(step)["version"])


def set_settings(page, reason="", **values):
    return page.settings(values, page.preview_settings(values, {})["version"], "Reader 1", reason)


EDITS = [
    ("patients", "AB", "", {"group": "", "side": "right"}),
    ("code", "A", "K", {}),
    ("implant", "BC", "liner", {}),
    ("examination", "B", "later", {"visit": "1y", "note": "=x"}),
    ("examination", "C", "later", {"patient": "D"}),
    ("remove_implant", "ABC", "stem", {}),
    ("remove_implant", "AC", "cup", {}),
    ("remove_examination", "A", "baseline", {}),
    ("remove_patients", "B", "", {}),
    ("name_visits", "AC", "", {}),
]


@pytest.mark.parametrize("seed", range(2))
def test_undoing_any_run_of_edits_gives_each_earlier_file_back_to_the_byte(page, tmp_path, seed):
    study, earlier = tmp_path / "study.csv", []
    for kind, patients, name, cells in random.Random(seed).sample(EDITS, len(EDITS)):
        content = study.read_bytes()
        try:
            earlier.append((edit(page, kind, list(patients), name, **cells), content))
        except InputError:  # what it is about has gone
            assert study.read_bytes() == content
    assert len(earlier) >= 5
    for step, content in reversed([pair for pair in earlier if pair[0]]):
        undo(page, step)
        assert study.read_bytes() == content
    assert page.state()["steps"] == []


@pytest.mark.parametrize(
    ("change", "later"),
    [
        (("patients", "A", "", {"group": "new"}), lambda rows: rows[1].update(group="later")),
        (("implant", "A", "liner", {}), lambda rows: rows[2].update(note="on the new row")),
        (("code", "A", "K", {}), lambda rows: rows.append(rows[0] | {"visit": "24m", "image1": "new"})),
        (("code", "A", "K", {}), lambda rows: rows[-1].update(patient="A")),
        (("remove_examination", "A", "baseline", {}), lambda rows: [row.update(group="later") for row in rows[:2]]),
        (("remove_patients", "A", "", {}), lambda rows: rows[-1].update(image1="Abaseline")),
    ],
)
def test_an_undo_that_would_spoil_a_spreadsheets_later_change_is_refused(page, tmp_path, change, later):
    kind, patient, name, cells = change
    step, rows = edit(page, kind, [patient], name, **cells), table(tmp_path / "study.csv")
    later(rows)
    write_rows(tmp_path / "study.csv", rows)
    with pytest.raises(InputError, match="changed again"):
        page.undo(step, page.state()["version"])
    assert table(tmp_path / "study.csv") == rows


def test_an_undo_keeps_a_spreadsheets_other_cells_and_its_order(page, tmp_path):
    step = edit(page, "patients", ["A"], group="new")
    rows = [row | {"note": "later", "age": "70"} for row in table(tmp_path / "study.csv")[::-1]]
    write_rows(tmp_path / "study.csv", rows)
    undo(page, step)
    assert table(tmp_path / "study.csv") == [row | {"group": row["group"].replace("new", "Zirconia")} for row in rows]


@pytest.mark.parametrize(("has_results", "code"), [(False, "P001"), (True, "P002")])
def test_what_an_undone_search_had_found_is_found_again_but_no_code_with_results_is_reused(tmp_path, has_results, code):
    add(tmp_path, "a b")
    page = TrialPage(TrialFolder(tmp_path), 1)
    step = page.scan(by="Reader 2")["step"]
    assert table(tmp_path / "results" / "audit.csv")[-1]["by"] == "Reader 2"
    if has_results:
        (tmp_path / "results" / "migration.csv").write_text("patient")
    assert undo(page, step)["patients"] == []
    state = page.scan()
    assert (state["patients"][0][0], state["scan"]["left_out"]) == (code, [])


@pytest.mark.parametrize("event", ["late baseline", "moved", "other half"])
def test_whatever_a_search_has_done_can_be_undone_and_done_again(tmp_path, event):
    add(tmp_path / "first", "a" if event == "other half" else "a b", "20250115")
    page = TrialPage(TrialFolder(tmp_path), 1)
    page.scan()
    before = table(tmp_path / "study.csv")
    if event == "moved":
        (tmp_path / "first").rename(tmp_path / "second")
    elif event == "other half":
        add(tmp_path / "first", "b", "20250115", seconds=[4])
    else:
        add(tmp_path / "second", "c d", "20240115")
    step, after = page.scan()["step"], table(tmp_path / "study.csv")
    undo(page, step)
    assert table(tmp_path / "study.csv") == before != after
    page.scan()
    assert table(tmp_path / "study.csv") == after


def test_a_late_baseline_is_called_an_examination_and_names_come_before_notes(tmp_path):
    add(tmp_path / "first", "a b", "20240715")
    add(tmp_path / "second", "c d", "20250715")
    page = TrialPage(TrialFolder(tmp_path), 1)
    page.scan()
    edit(page, "implant", ["P001"], "stem")
    add(tmp_path / "third", "e f", "20240115")
    state = page.scan()
    assert state["steps"][-1]["words"].startswith("P001: the examination baseline of 2024-01-15 is added. P001: the v")
    assert "no surgery date at the time" in state["patients"][0][1]
    assert page.preview_undo(state["step"])["changes"][0] == "P001: the examination baseline of 2024-01-15 is removed."
    edit(page, "patients", ["P001"], surgery_date="12 Jan 2024")
    edit(page, "examination", ["P001"], "18m", visit="last")
    first, *others = page.preview_edit("", "name_visits", ["P001"])["changes"]
    assert first == "P001: the visit's name “last” becomes “18m”."
    assert ["the note loses" in words for words in others] == [True]


@pytest.mark.parametrize("leaves_a_folder", [False, True])
def test_that_the_image_folder_is_gone_is_said_once_until_it_is_back(tmp_path, leaves_a_folder):
    add(images := tmp_path / "export", "a b")
    page = TrialPage(TrialFolder(tmp_path / "trial", [images]), 1)
    assert page.scan()["gone"] == ""
    images.rename(tmp_path / "away")
    if leaves_a_folder:
        images.mkdir()
    assert f"The images in {images} cannot be found" in page.state()["gone"]
    assert page.preview_run() == {"lost": ["An image cannot be found for P001 baseline."]}
    assert "export" not in json.dumps(page.problems())
    shutil.copytree(tmp_path / "away", images, dirs_exist_ok=True)
    assert page.state()["gone"] == ""


def test_a_problem_is_said_without_the_names_of_columns_and_settings(page, tmp_path):
    edit(page, "patients", ["A"], surgery_date="2023-01-12")
    rows = table(tmp_path / "study.csv")
    write_rows(tmp_path / "study.csv", [*rows[:-1], rows[-1] | {"surgery_date": "soon"}])
    said = " ".join(message for one in page.problems()["problems"] for message in one["messages"])
    assert "368 days after the surgery" in said
    assert "surgery date 'soon'" in said
    assert "_" not in said
    write_rows(tmp_path / "study.csv", [rows[0] | {"image1": "../elsewhere"}])
    (said,) = page.problems()["problems"][0]["messages"]
    assert (said.startswith("An image is outside"), "--" in said) == (True, False)


def test_a_blinded_page_is_told_no_group(page, tmp_path):
    grouping = edit(page, "patients", ["C"], group="Titania")
    write_rows(tmp_path / "study.csv", [*(rows := table(tmp_path / "study.csv"))[1:], rows[0] | {"group": "ZIRCONIA"}])
    assert "ZIRCONIA" in json.dumps(page.problems())
    set_settings(page, blinded=True)
    removal = edit(page, "remove_patients", ["B"])
    answers = [page.state(), page.problems(), page.settings_form(), page.preview_undo(removal)]
    answers += [page.preview_edit("", "remove_patients", ["A"]), page.preview_paste("C\tTitania\t2024-01-12")]
    assert page.problems()["has_hidden"]
    for refused in (lambda: page.preview_undo(grouping), lambda: edit(page, "patients", ["A"], group="Zirconia")):
        with pytest.raises(InputError):
            refused()
    (tmp_path / "settings.toml").write_text("blinded = true\nmax_sd_mm = 0,3")
    answers.append(page.state())
    assert [name for name in ("zirconia", "alumina", "titania") if name in json.dumps(answers).lower()] == []


def test_a_blinded_page_is_told_neither_a_thresholds_group_nor_a_covariates_value(page, tmp_path):
    liners = {"A": "Zirconia", "B": "Alumina", "C": "Alumina|Titania"}
    rows = table(tmp_path / "study.csv")
    write_rows(
        tmp_path / "study.csv", [r | {"liner": liners[r["patient"]].split("|")[-(n % 2)]} for n, r in enumerate(rows)]
    )
    stated = {
        "implant": rows[0]["implant"],
        "group": "Titania",
        "measure": "mtpm_rise_mm",
        "acceptable_mm": 1,
        "source": "x",
    }
    set_settings(page, thresholds=[stated], covariates=["liner"], blinded=True)
    answers = [page.state(), page.problems(), page.settings_form(), page.preview_settings({"covariates": []}, {})]
    assert all(words in json.dumps(answers[1]) for words in ("Threshold 1 of", "C is left out of the adjusted"))
    assert [name for name in ("zirconia", "alumina", "titania") if name in json.dumps(answers).lower()] == []
    with pytest.raises(InputError, match="while the review is blinded"):
        page.preview_settings({"thresholds": []}, {})


def test_settings_keep_the_rest_of_their_file(page, tmp_path):
    file, points = tmp_path / "settings.toml", "\n[reference_point_mm]\nstem = [0, 1, 2]  # the tip\n"
    file.write_text('# Protocol 3\ntrial-name = "Old"  # short\nprimary_visit = "6m"\nmax_sd_mm = 0.20\n' + points)
    set_settings(page, trial_name='Ny "å"', primary_visit=None, blinded=True)
    expected = '# Protocol 3\ntrial-name = "Ny \\"å\\""  # short\nmax_sd_mm = 0.20\nblinded = true\n' + points
    assert file.read_text("utf-8") == expected
    for values in ({"blinded": False}, {"max_sd_mm": "1"}, {"primary_measure": "x"}, {"blinded": "no"}):
        with pytest.raises(InputError):
            set_settings(page, **values)
    assert file.read_text("utf-8") == expected


def test_settings_whose_last_key_is_cleared_can_still_be_read(page, tmp_path):
    (tmp_path / "settings.toml").write_text('trial_name = "Old"\n')
    assert set_settings(page, trial_name=" ")["name"] == tmp_path.name
    assert page.settings_form()["values"]["trial_name"] is None


@pytest.mark.parametrize("earlier", [None, "settings.toml", "results/migration.csv"])
def test_only_a_new_trial_is_named_after_its_folder_at_its_first_run(page, tmp_path, earlier):
    (tmp_path / "results").mkdir()
    if earlier:
        (tmp_path / earlier).write_text("# there before")
    with mock.patch.object(page.runner, "start") as start:
        page.run("Reader 1")
    file, name = tmp_path / "settings.toml", None if earlier else tmp_path.name
    assert tomllib.loads(file.read_text() if file.exists() else "").get("trial_name") == name
    assert (start.call_args.args[2].trial_name, start.call_args.args[3]) == (name, "Reader 1")
