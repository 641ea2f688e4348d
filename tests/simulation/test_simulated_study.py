from datetime import date
from pathlib import Path

import numpy as np
import pydicom
import pytest
import trimesh

from rsa.core.errors import InputError
from rsa.formats.images.dicom_writer import Acquisition, write_radiographs
from rsa.formats.simulated_study import read_known_migration
from rsa.formats.tables.cage import read_cage
from rsa.formats.tables.table import read_table
from rsa.simulation import Setup, expose, mtpm_mm, simulate_study

DATA = Path(__file__).parents[2] / "data"
HIP = Setup("hip", pixel_mm=0.6)
STUDY_COLUMNS = ("patient", "visit", "implant", "date", "side", "image1", "image2", "cage", "model", "labels")
LABEL_COLUMNS = ("body", "image", "x", "y")


@pytest.fixture(scope="module")
def drawn():
    """The patient, migrations and images of each examination of `hips`."""
    return []


@pytest.fixture(scope="module")
def hips(tmp_path_factory, drawn):
    def expose_and_keep(patient, visit_seed, migrations, wear_mm):
        exposure = expose(patient, visit_seed, migrations, wear_mm=wear_mm)
        drawn.append((patient, migrations["stem"], exposure.images))
        return exposure

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("rsa.simulation.study.expose", expose_and_keep)
        return simulate_study(tmp_path_factory.mktemp("hips"), HIP, patients=2)


def test_dicom_round_trip(tmp_path):
    images = np.random.default_rng(0).integers(0, 4096, (2, 7, 5), dtype=np.uint16)
    paths = [tmp_path / "1.dcm", tmp_path / "2.dcm"]
    write_radiographs(paths, images, Acquisition("P1", "6m", date(2024, 3, 9), "left", "knee", True, 0.15, 12))
    first, second = map(pydicom.dcmread, paths)
    np.testing.assert_array_equal([first.pixel_array, second.pixel_array], images)
    assert first.SOPClassUID.name == "Digital X-Ray Image Storage - For Presentation"
    assert (first.PhotometricInterpretation, first.BitsStored) == ("MONOCHROME2", 12)
    assert (first.PatientID, first.StudyDate, first.ImageLaterality) == ("P1", "20240309", "L")
    assert first.ImagerPixelSpacing == [0.15, 0.15]
    assert (first.PatientOrientation, second.PatientOrientation) == (["L", "F"], ["A", "F"])
    assert first.StudyInstanceUID == second.StudyInstanceUID
    assert first.SOPInstanceUID != second.SOPInstanceUID


def test_the_files_hold_what_was_drawn(hips, drawn):
    rows = read_table(hips, STUDY_COLUMNS)
    assert [row.text("side") for row in rows] == ["right"] * 3 + ["left"] * 3
    assert rows[0].text("date") < rows[1].text("date") < rows[2].text("date")
    for row, (patient, _, images) in zip(rows, drawn, strict=True):
        for column, image in zip(("image1", "image2"), images, strict=True):
            np.testing.assert_array_equal(pydicom.dcmread(hips.parent / row.text(column)).pixel_array, image)
        model = trimesh.load_mesh(hips.parent / row.text("model"))
        assert model.is_watertight
        np.testing.assert_array_equal(model.triangles, patient.meshes["stem"].triangles)
        assert read_cage(hips.parent / row.text("cage")) == patient.cage


def test_the_known_migration_is_the_one_that_was_drawn(hips, drawn):
    known = read_known_migration(hips.parent)
    for row, (patient, migration, _) in zip(read_table(hips, STUDY_COLUMNS), drawn, strict=True):
        assert any(migration) == (row.text("visit") != "baseline")
        if any(migration):
            written = known.pop((row.text("patient"), row.text("visit"), "stem"))
            assert written == pytest.approx((*migration, mtpm_mm(patient, "stem", migration)), abs=1e-5)
    assert not known


def test_a_seed_gives_the_same_bytes(hips, tmp_path):
    steps = []
    simulate_study(str(tmp_path), HIP, progress=lambda *step: steps.append(step))
    files = [path.relative_to(tmp_path) for path in tmp_path.glob("*/*")]
    assert len(files) == 7
    assert all((tmp_path / file).read_bytes() == (hips.parent / file).read_bytes() for file in files)
    assert steps == [(1, 3), (2, 3), (3, 3)]


def test_labels_point_at_beads_in_both_halves_of_a_plate(tmp_path):
    study = simulate_study(tmp_path, Setup("markers", pixel_mm=0.6, bead_diameter_mm=1.6, one_plate=True))
    rows = read_table(study, STUDY_COLUMNS)
    assert [bool(row.optional("labels")) for row in rows] == [True, False, False]
    assert not any(row.optional("model") or row.optional("image2") for row in rows)
    plate = pydicom.dcmread(tmp_path / rows[0].text("image1")).pixel_array
    clicks = read_table(tmp_path / rows[0].text("labels"), LABEL_COLUMNS)
    assert [click.text("body") for click in clicks] == ["tibial"] * 12 + ["tibial-bone"] * 16
    assert sum(click.number("x") < plate.shape[1] / 2 for click in clicks) == 14
    for click in clicks:
        x, y = int(click.number("x")), int(click.number("y"))
        assert click.one_or_two("image") == 1
        assert plate[y, x] > np.median(plate[y - 4 : y + 5, x - 4 : x + 5]) + 200


@pytest.mark.parametrize(("target", "cause"), [("", "already holds files"), ("notes.txt", "as a folder")])
def test_nothing_is_overwritten(tmp_path, target, cause):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match=cause):
        simulate_study(tmp_path / target)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize("options", [{"patients": 0}, {"seed": -1}])
def test_bad_numbers_are_refused_before_anything_is_written(tmp_path, options):
    with pytest.raises(InputError, match="or more"):
        simulate_study(tmp_path / "study", **options)
    assert not any(tmp_path.iterdir())


def test_the_templates_refer_to_each_other():
    rows = read_table(DATA / "study.csv", STUDY_COLUMNS)
    assert all((DATA / row.text("cage")).is_file() for row in rows)
    (labelled,) = [row for row in rows if row.optional("labels")]
    bodies = {click.text("body") for click in read_table(DATA / labelled.text("labels"), LABEL_COLUMNS)}
    assert bodies == {labelled.text("implant"), labelled.text("implant") + "-bone"}
