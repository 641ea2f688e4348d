"""Whole trials without images: the batch as it is, but for examinations that come from known geometry."""

import csv
import datetime
import re
import shutil
from contextlib import contextmanager
from dataclasses import replace
from unittest import mock

import numpy as np
import openpyxl

import rsa
from rsa.formats.stored.exam import examination_files
from rsa.study.running import schedule
from rsa.study.running.visit_task import VisitTaskResult, run_visit_task
from tests.scenes import FEMURS_BEADS, examination_of, patient_of

SURGERY = datetime.date(2024, 1, 12)
DAYS = {"baseline": 0, "baseline-again": 0, "6m": 182, "12m": 365, "12m-again": 365, "24m": 730}


def write_rows(path, rows):
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, dict.fromkeys(column for row in rows for column in row))
        writer.writeheader()
        writer.writerows(rows)
    return path


class KnownTrial:
    """Trays measured by beads. `analysed` lists the visits whose images the batch has asked for."""

    def __init__(self, folder):
        self.folder, self.out, self.rows, self.analysed, self._examinations = folder, folder / "out", [], [], {}
        (folder / "cage.csv").write_text("never read")

    def add(self, patient, visit, motion=None, *, examination=None, side="right", sd_mm=0.0, **columns):
        image, day = f"{len(self._examinations)}.dcm", SURGERY + datetime.timedelta(3 + DAYS.get(visit, 900))
        (self.folder / image).write_text(image)
        self._examinations[image] = examination or examination_of(
            patient_of("markers", side),
            len(self._examinations) + 1 if motion is not None else 0,
            None if motion is None else {"tibial": np.pad(motion, (0, 6 - len(motion)))},
            labelled=("tibial", "tibial-bone") if motion is None else (),
            hidden=FEMURS_BEADS,
            sd_mm=sd_mm,
        )
        row = {"patient": patient, "visit": visit, "implant": "tibial", "side": side, "date": day, "image1": image}
        self.rows.append(row | {"cage": "cage.csv"} | columns)
        return self

    def copied(self, folder):
        """The same trial with its results in another folder, which is quicker than running it again."""
        shutil.copytree(self.folder, folder, dirs_exist_ok=True)
        other = KnownTrial(folder)
        other.rows, other._examinations = [dict(row) for row in self.rows], dict(self._examinations)
        return other

    @property
    def study(self):
        return write_rows(self.folder / "study.csv", self.rows)

    def run(self, **settings):
        with self.standing_in():
            return rsa.run_study(self.study, self.out, jobs=1, settings=rsa.Settings(**settings))

    @contextmanager
    def standing_in(self):
        def examine(planned, settings, automatic):
            if not planned.visit.images:  # another program's table
                return run_visit_task(planned, settings, automatic)
            self.analysed.append((planned.visit.patient, planned.visit.name))
            known = self._examinations[planned.visit.images[0].name]
            return VisitTaskResult({planned.key: examination_files(replace(known, sources=planned.sources))})

        self.analysed.clear()
        with mock.patch.object(schedule, "run_visit_task", examine):
            yield


def contents(folder):
    """Every result by its name, without the store, and without what tells how the results came about."""
    paths = {path.relative_to(folder).as_posix(): path for path in folder.rglob("*") if path.is_file()}
    left_out = (".store/", ".record.json", "audit.csv", "changes.csv", "history/")
    files = {name: path.read_bytes() for name, path in paths.items() if not name.startswith(left_out)}
    if "report.html" in files:
        files["report.html"] = re.sub(rb'(?s)<section id="record">.*?</section>', b"", files["report.html"])
    if "tables.xlsx" in files:
        sheets = openpyxl.load_workbook(paths["tables.xlsx"], read_only=True)
        cells = {sheet.title: list(sheet.values) for sheet in sheets if sheet.title not in ("audit", "changes")}
        files["tables.xlsx"] = repr(cells).encode()
        sheets.close()
    return files
