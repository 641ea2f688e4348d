"""Whatever is done to a trial, in whatever order, its record accounts for it and its report agrees with its tables."""

import random

import pytest

import rsa
from rsa.review.trial_page import TrialPage
from rsa.study.finished_batch import FinishedBatch
from rsa.study.pages.trial_folder import TrialFolder
from tests.cli.running import table
from tests.report.counts import assert_report_agrees_with_tables
from tests.report.reading import read_page
from tests.trials import KnownTrial, write_rows

STEPS = 24
NOT_MEASURED = ("patient", "visit", "implant", "findings", "reference_visit", "corrected", "side", "excluded")
NOT_MEASURED += ("accepted", "model_used", "relative_to", "source", "group", "surgery_date")
CELLS = {"side": ("left", "right"), "group": ("1", "2", ""), "surgery_date": ("2024-01-12", "2023-06-01", "")}
SETTINGS = ({}, {"max_condition_number": 1}, {"axes": "-x,y,-z", "tubes": "behind"}, {"reference_visit": "12m"})


class Actor:
    """Does things to a trial at random. Each act returns False if the trial, as it is, leaves it nothing to do."""

    def __init__(self, trial, seed):
        self.trial, self.random, self.study = trial, random.Random(seed), trial.folder / "study.csv"
        self.page, self.settings, self.is_current = TrialPage(TrialFolder(trial.folder), 1), {}, True
        self.signed = {}  # the follow-ups' numbers when they were signed off, by image

    def examination(self):
        return self.random.choice(table(self.study))

    def correct(self):
        row, kind = self.examination(), self.random.choice(["accept", "exclude", "sign_off", "sign_off", "undo"])
        if not self.is_current:
            return False
        made = () if kind == "undo" else rsa.Correction(kind=kind, reason="A reason", by="Reader 1")
        try:
            rsa.correct(self.trial.out, row["patient"], row["visit"], made, undo=int(kind == "undo"))
        except rsa.InputError as error:
            assert "cannot be undone" in str(error)
            return False
        if kind == "sign_off":
            self.signed[row["image1"]] = measured(self.trial.out).get((row["patient"], row["visit"], "tibial"))
        return True

    def edit_on_page(self):
        row, column = self.examination(), self.random.choice(list(CELLS))
        edits = [
            {"kind": "patients", "cells": {column: self.random.choice(CELLS[column])}},
            {"kind": "code", "name": row["patient"] + "x"},
            {"kind": "examination", "name": row["visit"], "cells": {"visit": row["visit"] + "b"}},
            {"kind": "remove_examination", "name": row["visit"]},
        ]
        (edit,) = self.random.choices(edits, (5, 1, 1, int(len(table(self.study)) > 4)))
        self.page.edit(self.page.state()["version"], patients=[row["patient"]], by="Reader 2", **edit)
        self.is_current = False
        return True

    def undo_on_page(self):
        state = self.page.state()
        try:
            self.page.undo(state["steps"][-1]["id"], state["version"], "Reader 2")
        except (IndexError, rsa.InputError):  # there is none, or a later change is in its way
            return False
        self.is_current = False
        return True

    def edit_in_spreadsheet(self):
        patient, column = self.examination()["patient"], self.random.choice(list(CELLS))
        change = {column: self.random.choice(CELLS[column])}
        write_rows(self.study, [row | change if row["patient"] == patient else row for row in table(self.study)])
        self.is_current = False
        return True

    def delete_corrections(self):
        files = sorted(self.trial.out.glob("*/*/corrections.json"))
        if files:
            self.random.choice(files).unlink()
            self.is_current = False
        return bool(files)

    def run(self):
        visits = {row["visit"] for row in table(self.study)}
        if self.random.random() < 0.4 or "12m" not in visits:
            self.settings = self.random.choice(SETTINGS if "12m" in visits else SETTINGS[:-1])
        with self.trial.standing_in():
            rsa.run_study(self.study, self.trial.out, jobs=1, settings=rsa.Settings(**self.settings))
        self.is_current = True
        return True

    def act(self):
        acts = self.correct, self.run, self.edit_on_page, self.undo_on_page
        acts += self.edit_in_spreadsheet, self.delete_corrections
        while not (act := self.random.choices(acts, (10, 1 if self.is_current else 8, 3, 2, 1, 1))[0])():
            pass
        return act


def measured(results):
    """Each result's status and numbers, as text."""
    return {
        (row["patient"], row["visit"], row["implant"]): {k: v for k, v in row.items() if k not in NOT_MEASURED}
        for row in table(results / "migration.csv")
    }


def differences(old, new):
    """What changes.csv should list: every value that differs, but of a new result only its status."""
    found = {(*key, "status", "", row["status"]) for key, row in new.items() if key not in old}
    for key, row in old.items():
        later = new.get(key, dict.fromkeys(row, ""))
        found |= {(*key, name, text, later[name]) for name, text in row.items() if later[name] != text}
    return found


def renamed(numbers, audit):
    """The results under the names that these rows give them."""
    for row in audit:
        old, new = row["old"], row["new"]
        if row["action"] == "rename patient":
            numbers = {(new if code == old else code, *others): own for (code, *others), own in numbers.items()}
        elif row["action"] == "rename visit":
            was = row["patient"], old, "tibial"
            numbers = {(row["patient"], new, "tibial") if key == was else key: own for key, own in numbers.items()}
    return numbers


def listed(rows):
    return {tuple(row[name] for name in ("patient", "visit", "implant", "measure", "old", "new")) for row in rows}


def described(study):
    """What the table says of each examination, by its patient and visit."""
    return {(row["patient"], row["visit"]): {name: row.get(name, "") for name in CELLS} for row in study}


def replayed(study, audit):
    """The study table as the audit trail alone says that it is, from the first one."""
    cells = described(study)
    for row in audit:
        verb, _, noun = row["action"].partition(" ")
        patient, visit, old, new = row["patient"], row["visit"], row["old"], row["new"]
        if row["action"] == "rename patient":
            cells = {(new if code == old else code, name): own for (code, name), own in cells.items()}
        elif row["action"] == "rename visit":
            cells[patient, new] = cells.pop((patient, old))
        elif row["action"] == "remove examination":
            del cells[patient, visit]
        elif row["action"] == "add examination":
            stated = dict(words.split(" ") for words in new.split(", ")[1:])
            cells[patient, visit] = {name: stated.get(name, "") for name in CELLS}
        elif verb == "set" and noun in CELLS:
            for own in [own for (code, name), own in cells.items() if code == patient and visit in ("", name)]:
                assert own[noun] == old
                own[noun] = new
    return cells


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    trial = KnownTrial(tmp_path_factory.mktemp("trial"))
    for number, patient in enumerate("ABC"):
        cells = {"group": str(1 + number % 2), "surgery_date": "2024-01-12"}
        trial.add(patient, "baseline", **cells).add(patient, "12m", (0.3, -0.1 * number), **cells)
    trial.add("A", "24m", (-0.4, 0.2), group="1", surgery_date="2024-01-12").run()
    return trial


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_the_record_accounts_for_every_difference_and_the_report_for_every_count(first_run, tmp_path, seed):
    trial = first_run.copied(tmp_path)
    trial.out = results = trial.out.rename(tmp_path / "results")
    actor, history_file = Actor(trial, seed), results / "history" / "changes.csv"
    audit, history, numbers, explained = [], [], measured(results), 0
    for _ in range(STEPS):
        act, earlier_audit, earlier_history, earlier_numbers = actor.act(), audit, history, numbers
        audit, numbers = table(results / "audit.csv"), measured(results)
        history = table(history_file) if history_file.exists() else []
        assert (audit[: len(earlier_audit)], history[: len(earlier_history)]) == (earlier_audit, earlier_history)
        assert all(row["time"] and row["by"] and row["action"] for row in audit)
        assert len(audit) > len(earlier_audit) or act != actor.correct

        changes = history[len(earlier_history) :]
        if act == actor.run:
            earlier_numbers = renamed(earlier_numbers, audit[explained:])
        assert listed(changes) == differences(earlier_numbers, numbers)
        if act == actor.run:
            assert table(results / "changes.csv") == [{k: v for k, v in row.items() if k != "time"} for row in changes]
        for change in changes:
            rows = [row for row in audit[explained:] if change["patient"] in (row["patient"], row["new"])]
            rows += [row for row in audit[explained:] if not row["patient"]]
            assert any(row["action"].removeprefix("set ") in change["cause"] for row in rows), change
        if not actor.is_current:
            continue

        explained = len(audit)
        assert replayed(trial.rows, audit) == described(table(actor.study))
        assert_report_agrees_with_tables(results)
        report = read_page((results / "report.html").read_text("utf-8"))
        shown = [one for one in report.walk() if one.attributes.get("id") == "audit"]
        assert sum(one.tag == "tr" for whole in shown for one in whole.walk()) == len(audit) + bool(audit)
        images = {(row["patient"], row["visit"]): row["image1"] for row in table(actor.study)}
        for outcome in FinishedBatch(results).outcomes():
            for visit in [visit for visit in outcome.visits if visit.signed_by]:
                then = actor.signed[images[outcome.patient, visit.name]] or {}
                present = numbers.get((outcome.patient, visit.name, "tibial"), {})
                assert {name for name, _ in then.items() ^ present.items()} <= {
                    "days_since_surgery",
                    "days_since_baseline",
                }
