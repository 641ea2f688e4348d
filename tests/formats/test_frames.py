import numpy as np
import pydicom
import pytest
import tifffile
from PIL import Image
from pydicom.dataset import FileMetaDataset

import rsa
from rsa.formats.images.frames import Frames

STACK = np.random.default_rng(0).integers(0, 4000, (11, 40, 48), dtype=np.uint16)


def as_folder(path):
    path.mkdir()
    for number, frame in enumerate(STACK, start=1):
        Image.fromarray(frame).save(path / f"Smith{number}.png")
    (path / "notes.txt").write_text("x")
    (path / ".DS_Store").write_text("x")


def as_tiff(path):
    tifffile.imwrite(path, STACK)


def as_dicom(path, syntax=None):
    dataset = pydicom.Dataset()
    dataset.file_meta = FileMetaDataset()
    dataset.SOPClassUID, dataset.SOPInstanceUID = pydicom.uid.XRayAngiographicImageStorage, "1.2.3"
    dataset.set_pixel_data(STACK, "MONOCHROME2", 12)
    if syntax:
        dataset.compress(syntax)
    dataset.save_as(path, enforce_file_format=True)


def as_compressed_dicom(path):
    as_dicom(path, pydicom.uid.RLELossless)


@pytest.mark.parametrize("write", [as_folder, as_tiff, as_dicom, as_compressed_dicom])
def test_each_kind_of_view_gives_its_frames_in_order(tmp_path, write):
    write(tmp_path / "view")
    frames = Frames([tmp_path / "view", STACK[::-1]])
    assert np.array_equal([[i.pixels for i in frames.read(n)] for n in range(11)], np.stack([STACK, STACK[::-1]], 1))


def test_one_frame_of_a_dicom_file_is_read_without_the_others(tmp_path, monkeypatch):
    as_dicom(tmp_path / "view")
    monkeypatch.delattr("rsa.formats.images.dicom.read_whole")
    assert np.array_equal(rsa.read_image(f"{tmp_path}/view#7").pixels, STACK[6])


def test_a_bad_frame_keeps_its_place_and_its_name_to_itself(tmp_path):
    as_folder(view := tmp_path / "view")
    before = Frames([view]).digest()
    (view / "Smith2.png").write_bytes(b"")
    Image.fromarray(STACK[0] * 0).save(view / "Smith6.png")
    Image.fromarray(STACK[0, :36]).save(view / "Smith1.png")
    frames = Frames([view])
    assert frames.count == 11 and frames.digest() != before
    for index, cause in ((0, "size"), (1, "empty"), (5, "blank")):
        with pytest.raises(rsa.MeasurementError, match=cause) as raised:
            frames.read(index)
        assert "Smith" not in raised.value.message


def test_views_that_cannot_be_used_are_refused(tmp_path):
    for views, cause in (
        ([STACK, STACK[1:]], "View 1 has 11 frames and View 2 has 10"),
        ([tmp_path], "holds no frames"),
        ([tmp_path / "none"], "none: there is no such file"),
        ([STACK * 0], "no frame can be used"),
        ([STACK[0]], "must be a path"),
        ([STACK] * 3, "one or two views"),
    ):
        with pytest.raises(rsa.InputError, match=cause):
            Frames(views)
