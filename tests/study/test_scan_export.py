"""An export that holds CT scans is drafted, and looked through again, as one of radiographs is."""

import datetime
import shutil
import zlib

import nibabel
import numpy as np
import pytest

from rsa.formats.scans.reading import scan_header
from rsa.formats.tables.study import read_study
from tests.cli.running import run_here, table
from tests.formats.scan_files import Run, nifti_of, write_enhanced, write_localiser, write_series
from tests.study.clinic import M6, M12, POSTOP, SURGERY, Clinic, rewrite
from tests.trials import write_rows

SHORT = Run(np.arange(-5.0, 1.0))


class ScanningClinic(Clinic):
    def scanned(self, person, day, where=None, run=SHORT, **tags):
        """Every scan has the same positions and file names, and other values."""
        folder = self.export / (f"{person}/{day}" if where is None else where)
        stored = (run.hu + 1024 + zlib.crc32(repr((person, day, tags)).encode()) % 300).astype(np.uint16)
        whose = {"PatientID": f"ID-{person}", "StudyDate": f"{SURGERY + datetime.timedelta(day):%Y%m%d}"}
        return write_series(folder, run, stored=stored, **whose | {"Laterality": "L"} | tags)

    def rows(self):
        return [(row["patient"], row["visit"], row["ct"].removeprefix("../export/")) for row in table(self.study)]

    def dates_of_scans(self):
        return [str(scan_header(self.folder / cell).date) for cell in self.column("ct")]


@pytest.fixture
def clinic(tmp_path):
    return ScanningClinic(tmp_path)


def test_init_drafts_scans_in_place_of_images_and_a_cage(clinic):
    clinic.scanned("anna", M6)
    clinic.scanned("anna", POSTOP, "anna/first")
    clinic.scanned("anna", POSTOP, "anna/first", Run(np.arange(-6.0, 3.0, 2) * 0.6 - 1), series=3, SliceThickness=3)
    write_localiser(clinic.export / "anna/first")
    write_enhanced(clinic.export / "ID-bert.dcm", PatientID="ID-bert", StudyDate="20240301")
    clinic.scanned("anna", M12, BodyPartExamined="CHEST")
    nibabel.save(nifti_of(), clinic.export / "volume.nii")
    key = clinic.folder / "key.csv"
    ran = run_here("init", clinic.export, "--out", clinic.study, "--key", key)
    assert clinic.rows() == [
        ("P001", "baseline", "anna/first"),
        ("P001", "followup1", "anna/184"),
        ("P002", "baseline", "ID-bert.dcm"),
    ]
    assert clinic.column("date") == ["2024-01-14", "2024-07-14", "2024-03-01"]
    assert clinic.column("side") == ["left", "left", ""]
    assert not {"image1", "image2", "cage"} & set(table(clinic.study)[0])
    assert not any(clinic.column("note"))
    said = " ".join(ran.stderr.split())
    for words in ("#3: this is another reconstruction", "localiser", "shows the chest", "NIfTI", "hospital ID of P002"):
        assert words in said
    assert [row["hospital_id"] for row in table(key)] == ["ID-anna", "ID-bert"]
    clinic.edit(implant="tibial", side="left")
    assert read_study(clinic.study)[0].ct.resolve() == clinic.export / "anna/first"
    before = clinic.study.read_bytes()
    assert (clinic.scan().drafts, clinic.study.read_bytes()) == ([], before)


def test_scans_and_radiographs_of_one_joint_get_a_code_each(clinic):
    clinic.take("anna", POSTOP, ImageLaterality="L").scan()
    clinic.edit(cage="cage.csv")
    clinic.scanned("anna", POSTOP, "ct")
    clinic.scan()
    assert clinic.rows() == [("P001", "baseline", ""), ("P002", "baseline", "ct")]
    assert clinic.column("cage") == ["cage.csv", ""]
    assert "P001 has the radiographs" in clinic.column("note")[1]


def test_one_kernel_is_listed_at_every_visit_and_a_double_is_not_taken_for_another(clinic):
    for series, kernel in ((2, "SOFT"), (3, "BONE")):
        clinic.scanned("anna", POSTOP, series=series, ConvolutionKernel=kernel)
    clinic.scan()
    assert clinic.rows() == [("P001", "baseline", "anna/2#3")]
    assert "also has #2 (6 axial slices of 1 mm, kernel SOFT)" in clinic.column("note")[0]
    clinic.edit(ct="../export/anna/2#2")
    for series, kernel in enumerate(["BONE", "SOFT"] * 2, start=4):
        clinic.scanned("anna", M6, series=series, ConvolutionKernel=kernel)
    clinic.scan()
    assert clinic.rows()[1:] == [("P001", "6m", "anna/184#5"), ("P001", "6m-repeat1", "anna/184#7")]


def test_a_flat_folder_may_grow(clinic):
    clinic.scanned("anna", M6, "all", name="A")
    clinic.scan()
    clinic.scanned("bert", POSTOP, "all", name="B")
    clinic.scanned("anna", POSTOP, "all", name="C")
    clinic.scan()
    assert [row[:2] for row in clinic.rows()] == [("P001", "baseline"), ("P001", "6m"), ("P002", "baseline")]
    assert clinic.dates_of_scans() == clinic.column("date") == ["2024-01-14", "2024-07-14", "2024-01-14"]
    assert len(set(clinic.column("ct"))) == 3


def test_copies_and_unfinished_series_are_left_out_with_their_reasons(clinic):
    (clinic.export / "spread/b").mkdir(parents=True)
    for path in clinic.scanned("anna", POSTOP, "spread/a")[3:]:
        path.rename(clinic.export / "spread/b" / path.name)
    shutil.copytree(clinic.export / "spread", clinic.export / "twice")
    rewrite(clinic.export / "twice", SeriesInstanceUID="1.7", SOPInstanceUID="1.8")
    cut = clinic.scanned("anna", M6)[2]
    whole = cut.read_bytes()
    cut.write_bytes(whole[:-30])
    clinic.scanned("anna", M12, run=Run(np.r_[-8.0:-3, 3.0:8]))
    clinic.scanned("anna", 500, run=Run([0.0, 1.0]))
    left_out = " ".join(clinic.scan().left_out)
    assert clinic.rows() == [("P001", "baseline", "spread")]
    for words in ("twice: this is a copy", "184: the file ends before", "gap of 7.0 mm", "this and 1 more"):
        assert words in left_out
    cut.write_bytes(whole)
    assert [draft.visit for draft in clinic.scan().drafts] == ["6m"]


def test_series_of_two_places_at_one_moment_get_a_note(clinic):
    clinic.scanned("anna", POSTOP)
    clinic.scanned("anna", POSTOP, run=Run(np.arange(-5.0, 1.0), aside_mm=np.array([20, 0, 0])), series=3)
    clinic.scan()
    assert ["no double" in note for note in clinic.column("note")] == [True, True]


def test_scans_that_move_or_change_places_are_found_and_deleted_ones_stay_away(clinic):
    for day in (POSTOP, M6, M12):
        clinic.scanned("anna", day)
    clinic.scan()
    clinic.edit(implant="tibial")
    write_rows(clinic.study, table(clinic.study)[:2])
    for old, new in (("2", "swap"), ("184", "2"), ("swap", "184")):
        (clinic.export / "anna" / old).rename(clinic.export / "anna" / new)
    assert run_here("check", clinic.study, "--json").stdout.count("image-replaced") == 2
    assert clinic.scan().changes[0].startswith("Found 2 scans in a new place")
    assert clinic.dates_of_scans() == clinic.column("date") == ["2024-01-14", "2024-07-14"]
    (clinic.export / "anna").rename(clinic.export / "elsewhere")
    for path in list(clinic.export.rglob("IM*")):
        path.rename(path.with_suffix(".dcm"))
    assert clinic.scan().removed == 1
    assert clinic.rows() == [("P001", "baseline", "elsewhere/184"), ("P001", "6m", "elsewhere/2")]
    shutil.rmtree(clinic.export / "elsewhere/2")
    clinic.scanned("anna", M6, ConvolutionKernel="OTHER")
    added = clinic.scan()
    assert not added.drafts
    assert added.changes[0].startswith("Did not find 1 scan, of P001 6m")
