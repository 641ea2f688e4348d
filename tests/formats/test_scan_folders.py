"""A folder as a hospital exports it gives the right series, or a message that names the choice or the fault."""

import re
import shutil
import zipfile

import nibabel
import numpy as np
import pydicom
import pytest
from pydicom import uid

import rsa
from rsa import InputError
from rsa.ct.records import ScanLabel
from rsa.formats.scans.labels import read_scan_labels
from rsa.formats.scans.reading import read_scan, scan_header, scan_sha256
from tests.formats.dicom_files import write_dicom
from tests.formats.scan_files import Run, nifti_of, worst_miss_hu, write_enhanced, write_localiser, write_series
from tests.formats.test_damage import TRIES, damaged

LONG = Run(np.arange(-10.0, 10.0))
THICK = Run(np.arange(-9.0, 10.0, 3))
CORONAL = Run(np.arange(-3.0, 3.0), down=(0, 0, -1), table=(0, 1, 0))
DERIVED = ["DERIVED", "SECONDARY", "MPR"]


def messages(scan):
    return {finding.code: finding.message for finding in scan.findings}


def choices(folder):
    """The message that asks for a choice, and the scans that the names in it give."""
    with pytest.raises(InputError, match="as in PATH#") as error:
        scan_header(folder)
    assert not re.search(f"4711|Secret|{folder.name}", str(error.value).replace(str(folder), ""))
    return str(error.value), [read_scan(f"{folder}{name}") for name in re.findall(r"(#\S+) \(", str(error.value))]


def test_the_thin_series_is_found_in_a_whole_export(tmp_path):
    thin = write_series(tmp_path / "DICOM/A/B", LONG, 3)
    alone = scan_sha256(tmp_path)
    for path in thin[::2]:
        path.rename(tmp_path / "DICOM" / f"{path.name[::-1]}.dcm")
    shutil.copy(thin[1], tmp_path / "again")
    write_series(tmp_path / "DICOM", THICK, 2)
    write_series(tmp_path / "DICOM", CORONAL, 4, ImageType=DERIVED)
    write_series(tmp_path / "DICOM", LONG, 5, ImageType=DERIVED)
    write_localiser(tmp_path)
    write_dicom(tmp_path / "dose", Modality="CT", SOPClassUID=uid.SecondaryCaptureImageStorage)
    write_dicom(tmp_path / "film")
    write_dicom(tmp_path / "report", SOPClassUID=uid.XRayRadiationDoseSRStorage, Rows=None)
    write_dicom(tmp_path / "DICOMDIR", SOPClassUID=uid.MediaStorageDirectoryStorage, Rows=None)
    (tmp_path / "README.TXT").write_text("Insert the disk.")
    scan = read_scan(tmp_path)
    assert np.array_equal(scan.volume.hu, LONG.hu)
    assert scan.sha256 == alone == scan_sha256(tmp_path / "DICOMDIR") != scan_sha256(f"{tmp_path}#2")
    assert {finding.severity for finding in scan.findings} == {"info"}
    assert re.findall(r"#\d", messages(scan)["series-chosen"]) == ["#3", "#2", "#4", "#5"]
    assert re.findall(r"1 (\w+)", messages(scan)["slices-left-out"]) == ["localiser", "dose", "image", "repeated"]
    assert "series-chosen" not in messages(read_scan(f"{tmp_path}#4"))
    with pytest.raises(InputError, match="#9 names none"):
        read_scan(f"{tmp_path}#9")


@pytest.mark.parametrize(
    ("run", "tags", "words"),
    [
        (Run(), {"ConvolutionKernel": "BONE"}, "kernel BONE"),
        (Run(), {"series": 2, "name": "B", "ConvolutionKernel": "BONE"}, "#2.2"),
        (Run(np.arange(-4.0, 4.0, 0.5)), {"ImageType": DERIVED}, "derived axial"),
        (Run(), {"ImageType": DERIVED, "SeriesDescription": "O-MAR"}, "O-MAR"),
        (THICK, {}, "of 3 mm"),  # it reaches further than the thin one
        (Run(np.arange(-4.0, 5.0, 2)), {"AcquisitionTime": "101500"}, "10:15:00"),
        (Run(np.arange(-4.0, 5.0, 2), aside_mm=np.array([15, 0, 0])), {}, "x = -65"),
        (Run(), {"series": 2, "name": "B", "PatientID": "ID-2"}, "more than one patient"),
        (Run(), {"series": 2, "name": "B", "StudyDate": "20240715"}, "more than one day"),
    ],
)
def test_an_unclear_choice_is_refused_with_names_that_work(tmp_path, run, tags, words):
    write_series(tmp_path, AcquisitionTime="100000")
    write_series(tmp_path, run, **{"series": 3} | tags)
    message, scans = choices(tmp_path)
    assert words in message
    assert len({scan.sha256 for scan in scans}) == 2
    assert all(worst_miss_hu(scan.volume) < 0.51 for scan in scans)


def test_a_name_never_passes_to_a_series_that_comes_later(tmp_path):
    write_series(tmp_path, StudyDate="20240715")
    write_series(tmp_path, name="B", StudyDate="20250115")
    name = re.findall(r"(#\S+) \(", choices(tmp_path)[0])[0]
    write_series(tmp_path, name="C", StudyDate="20240115")
    assert str(scan_header(f"{tmp_path}{name}").date) == "2024-07-15"
    with pytest.raises(InputError, match="#2 names more than one"):
        scan_header(f"{tmp_path}#2")


@pytest.mark.parametrize("second", [np.arange(-4.0, 4.0), np.arange(-3.6, 4.0), np.arange(-2.0, 9.0)])
@pytest.mark.parametrize("acquisition", [1, 2])
def test_two_acquisitions_in_one_series_are_never_mixed(tmp_path, second, acquisition):
    write_series(tmp_path, AcquisitionNumber=1)
    stored = (Run(second).hu + 1024 + 50).astype(np.uint16)
    write_series(tmp_path, Run(second), 2, stored, "B", AcquisitionNumber=acquisition, InstanceNumber=lambda n: 9 + n)
    first, other = choices(tmp_path)[1]
    assert np.array_equal(first.volume.hu, Run().hu)
    assert np.array_equal(other.volume.hu, Run(second).hu + 50)


@pytest.mark.parametrize(("shift_mm", "name"), [(0.4, ""), (0.0, "#2.1")])
def test_two_scans_that_no_tag_tells_apart_are_doubted(tmp_path, shift_mm, name):
    write_series(tmp_path)
    write_series(tmp_path, Run(np.arange(-4.0, 4.0) + shift_mm), name="B", RescaleIntercept=-1000)
    assert "mixed" in messages(read_scan(f"{tmp_path}{name}"))["scan-doubted"]


def test_two_phases_in_one_enhanced_file_are_told_apart(tmp_path):
    run = Run(np.r_[-4.0:4.0, -3.5:4.5])
    path = write_enhanced(tmp_path / "phases", run, contents=lambda number: {"TemporalPositionIndex": 1 + number // 8})
    first, second = choices(path)[1]
    assert np.array_equal(np.concatenate([first.volume.hu, second.volume.hu]), run.hu)
    assert first.sha256 != second.sha256


def test_a_scan_made_step_by_step_and_anonymised_file_by_file_is_one(tmp_path):
    uids = dict.fromkeys(("SeriesInstanceUID", "StudyInstanceUID"), lambda number: f"1.9.{number}")
    write_series(tmp_path, AcquisitionNumber=lambda number: 9 - number // 2, SOPInstanceUID="1.2.3", **uids)
    scan = read_scan(tmp_path)
    assert np.array_equal(scan.volume.hu, Run().hu)
    assert not scan.findings


def test_copies_in_other_compressions_are_left_out_but_a_rival_is_a_doubt(tmp_path):
    write_series(tmp_path / "a", syntax=uid.JPEGExtended12Bit)
    write_series(tmp_path / "b", syntax=uid.JPEGLSLossless)
    write_series(tmp_path / "c", SOPInstanceUID="1.2.3")
    scan = read_scan(tmp_path)
    assert np.array_equal(scan.volume.hu, Run().hu)
    assert messages(scan) == {"slices-left-out": "Left out of the scan: 16 repeated slices."}
    write_series(tmp_path / "d", Run([0.0]), stored=np.ones((1, 14, 18), np.uint16), InstanceNumber=99)
    scan = read_scan(tmp_path)
    assert np.array_equal(scan.volume.hu, Run().hu)
    assert "scan-doubted" in messages(scan)


@pytest.mark.parametrize(("lost", "words"), [([1], "1 slice is missing at z = -409.0"), ([5, 6, 18], "3 slices are")])
def test_a_few_missing_slices_are_filled_in_with_a_warning(tmp_path, lost, words):
    paths = write_series(tmp_path, LONG, SliceThickness=2)
    for number in lost:
        paths[number].write_bytes(b"")
    scan = read_scan(tmp_path)
    assert scan.volume.hu.shape[0] == 20
    assert worst_miss_hu(scan.volume) < 1.01
    assert [finding.code for finding in scan.findings if finding.severity == "warning"] == ["slices-missing"]
    assert words in messages(scan)["slices-missing"]
    assert "cannot be read" in messages(scan)["slices-left-out"]


def test_a_wide_gap_is_never_filled(tmp_path):
    paths = write_series(tmp_path, LONG)
    for path in paths[7:13]:
        path.unlink()
    message, scans = choices(tmp_path)
    assert "a gap of 7.0 mm" in message
    assert np.array_equal(scans[1].volume.hu, LONG.hu[13:])
    for path in paths[13:18]:
        path.unlink()
    scan = read_scan(tmp_path)
    assert np.array_equal(scan.volume.hu, LONG.hu[:7])
    assert "the 2 beyond it were left out" in messages(scan)["slices-missing"]


def test_many_missing_slices_are_refused(tmp_path):
    write_series(tmp_path, Run(np.delete(np.arange(30), np.s_[3::4]) / 2 - 7))
    with pytest.raises(InputError, match=r"7 slices are missing .* too many"):
        scan_header(tmp_path)


def test_a_file_that_ends_early_is_named_from_the_headers(tmp_path):
    path = write_series(tmp_path)[3]
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(InputError, match=f"{path.name}: the file ends before"):
        scan_header(tmp_path)


def test_what_is_no_scan_is_called_by_its_name(tmp_path):
    one = write_series(tmp_path / "slices")[0]
    write_localiser(tmp_path / "scout")
    write_series(tmp_path / "mri", Modality="MR", SOPClassUID=uid.MRImageStorage)
    write_series(tmp_path / "adrift", ImagePositionPatient=None)
    (tmp_path / "empty").mkdir()
    (tmp_path / "zipped").mkdir()
    with zipfile.ZipFile(tmp_path / "zipped/export.zip", "w") as archive:
        archive.write(one, "IM1")
    nibabel.save(nibabel.Nifti1Pair.from_image(nifti_of()), tmp_path / "pair.hdr")
    expected = {one: "one slice of a CT scan", "scout": "only 1 localiser", "mri": "8 images that are not CT"}
    expected |= {"adrift": "no position", "empty": "is empty", "gone": "no such", "pair.img": "neither DICOM"}
    expected |= {"zipped": "zip archive. Unpack", "zipped/export.zip": "zip archive", "pair.hdr": "one .nii"}
    for name, words in expected.items():
        with pytest.raises(InputError, match=words):
            read_scan(tmp_path / name)


def test_a_scan_in_place_of_a_radiograph_is_pointed_to_its_command(tmp_path):
    nibabel.save(nifti_of(), tmp_path / "scan.nii.gz")
    for path in (write_series(tmp_path)[0], write_enhanced(tmp_path / "all"), tmp_path, tmp_path / "scan.nii.gz"):
        with pytest.raises(InputError, match="rsa ct"):
            rsa.read_image(path)


def test_a_scan_over_the_limit_is_refused_from_its_headers(tmp_path):
    write_series(tmp_path / "slices", Rows=20_000, Columns=20_000)
    header = nifti_of().header
    header.set_data_shape((512, 512, 9000))
    (tmp_path / "huge.nii").write_bytes(header.binaryblock + bytes(100))
    for path in (tmp_path / "slices", tmp_path / "huge.nii", write_enhanced(tmp_path / "all", NumberOfFrames=10**7)):
        with pytest.raises(InputError, match=r"over the limit of 2\.1 billion"):
            scan_header(path)


def test_a_changed_file_is_read_again(tmp_path, monkeypatch):
    monkeypatch.setattr("rsa.formats.file_state._SETTLED_NS", -(10**9))
    last = write_series(tmp_path)[-1]
    before = scan_sha256(tmp_path)
    dataset = pydicom.dcmread(last)
    dataset.RescaleType = "MGML"
    dataset.save_as(last)
    assert "scan-doubted" in messages(scan_header(tmp_path))
    assert scan_sha256(tmp_path) != before


def nifti_file(path):
    nibabel.save(nifti_of(), path)
    return path


SCANS = {
    "plain": lambda folder: write_series(folder, Run(np.arange(6.0) - 4))[2],
    "implicit": lambda folder: write_series(folder, Run(np.arange(5.0) - 4), syntax=uid.ImplicitVRLittleEndian)[0],
    "jpeg-ls": lambda folder: write_series(folder, Run(np.arange(6.0) - 4), syntax=uid.JPEGLSLossless)[5],
    "enhanced": lambda folder: write_enhanced(folder / "all"),
    "enhanced-rle": lambda folder: write_enhanced(folder / "all", syntax=uid.RLELossless),
    "enhanced-deflated": lambda folder: write_enhanced(folder / "all", syntax=uid.DeflatedExplicitVRLittleEndian),
    "nifti": lambda folder: nifti_file(folder / "scan.nii"),
    "nifti-gz": lambda folder: nifti_file(folder / "scan.nii.gz"),
}


@pytest.mark.parametrize("kind", SCANS)
def test_a_damaged_scan_ends_in_a_result_or_in_our_own_error(tmp_path, kind):
    path = SCANS[kind](tmp_path)
    whole, rng, said = path.read_bytes(), np.random.default_rng(list(kind.encode())), []
    for _ in range(TRIES // 2):
        path.write_bytes(damaged(whole, rng))
        try:
            said.append(read_scan(tmp_path).volume.hu.dtype.name)
        except InputError as error:
            said.append(str(error))
    assert all(words == "int16" or words.startswith(str(tmp_path)) for words in said)
    assert any(words != "int16" for words in said)
    assert "Secret" not in "".join(said)


def test_labels_are_read_with_or_without_a_radius(tmp_path):
    (path := tmp_path / "labels.csv").write_text("Body;X (mm);y_mm;Z;Radius (mm)\nl4-Bone;-1,5;2;3;10\nL5;4;5;-6,25;\n")
    expected = (ScanLabel("L4-bone", (-1.5, 2, 3), 10), ScanLabel("L5", (4, 5, -6.25)))
    assert read_scan_labels(path, ["L4"]) == expected
    faults = {"x,y,z,radius_mm": "more than 0", "x,y,z,diameter": "'diameter' is not known", "x,y,image,n": "z_mm"}
    for header, words in (faults | {"x (px),y,z,n": "x_mm"}).items():
        path.write_text(f"body,{header}\nL5,1,2,3,0\n")
        with pytest.raises(InputError, match=words):
            read_scan_labels(path)
