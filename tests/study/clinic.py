"""A hospital's export of tiny images that grows from scan to scan, and a batch that takes known results for them."""

import datetime
import json
import zlib
from dataclasses import replace
from functools import cache
from unittest import mock

import numpy as np
import pydicom

import rsa
from rsa.formats.stored.exam import examination_files
from rsa.study.drafting.update import update_study
from rsa.study.running import schedule
from rsa.study.running.visit_task import VisitTaskResult
from tests.cli.running import table
from tests.formats.dicom_files import write_dicom
from tests.scenes import examination_of, patient_of
from tests.trials import write_rows

SURGERY = datetime.date(2024, 1, 12)
POSTOP, M6, M12, M24 = 2, 184, 367, 732  # days after it


@cache
def _examination(day):
    """The tray sinks by 0.001 mm a day."""
    motion = {"tibial": np.array([0, -0.001 * (day - POSTOP), 0, 0, 0, 0])}
    labelled = ("tibial", "tibial-bone")
    return examination_of(patient_of("markers", "right"), day % 5, motion, labelled=labelled, sd_mm=0.0)


def rewrite(folder, **tags):
    for path in folder.rglob("IM*"):
        dataset = pydicom.dcmread(path)
        for name, value in tags.items():
            setattr(dataset, name, value(dataset) if callable(value) else value)
        dataset.save_as(path)


class Clinic:
    def __init__(self, folder):
        self.folder, self.export = folder / "trial", folder / "export"
        self.study, self.results = self.folder / "study.csv", self.folder / "results"
        self.export.mkdir()
        self.folder.mkdir()

    def take(self, person, *days, views=(1, 2), minute=0, **tags):
        """Every folder holds an IM1 and an IM2, as in many exports. View 2 is taken 4 s after view 1."""
        for day, view in ((day, view) for day in days for view in views):
            name = f"{person}/{day}{f'-{minute}' if minute else ''}/IM{view}"
            pixels = np.random.default_rng(zlib.crc32(name.encode())).integers(0, 4096, (32, 32), dtype=np.uint16)
            when = {
                "StudyDate": f"{SURGERY + datetime.timedelta(day):%Y%m%d}",
                "ContentTime": f"10{minute:02}0{4 * view}",
            }
            whose = {
                "PatientID": f"ID-{person}",
                "ImageLaterality": "R",
                "SOPInstanceUID": f"1.2.{zlib.crc32(name.encode())}",
            }
            write_dicom(self.export / name, pixels, **when | whose | tags)
        return self

    def scan(self, folder=None, **options):
        return update_study(self.study, [folder or self.export], **options)

    def edit(self, where=None, **cells):
        """Set cells in a spreadsheet, in the rows that have the cells `where`."""
        rows = table(self.study)
        write_rows(self.study, [row | cells if (where or {}).items() <= row.items() else row for row in rows])
        return self

    def column(self, name, patient=None):
        return [row[name] for row in table(self.study) if patient in (None, row["patient"])]

    def images(self):
        """Each row's images, from the folder that holds the trial and the export."""
        return [" ".join(filter(None, (r["image1"], r["image2"]))).replace("../", "") for r in table(self.study)]

    def as_released(self):
        """Leave only what the last release kept of the images."""
        offered = self.study.with_name("study.csv.offered")
        record = json.loads(offered.read_text())
        offered.write_text(json.dumps({key: record[key] for key in ("last_number", "images")}))
        (self.results / ".store" / "images.json").unlink(missing_ok=True)

    def as_written_by_hand(self):
        self.study.with_name("study.csv.offered").unlink()

    def run(self):
        """Return the examinations that were analysed."""
        analysed = []

        def examine(planned, settings, automatic):
            analysed.append((planned.visit.patient, planned.visit.name))
            known = _examination((planned.visit.date - SURGERY).days)
            return VisitTaskResult({planned.key: examination_files(replace(known, sources=planned.sources))})

        (self.folder / "cage.csv").write_text("never read")
        self.edit(implant="tibial", cage="cage.csv")
        with mock.patch.object(schedule, "run_visit_task", examine):
            rsa.run_study(self.study, self.results, jobs=1)
        return analysed
