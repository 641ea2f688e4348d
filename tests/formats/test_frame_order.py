"""The order, pairing and times of frames. Frame n is an image whose first pixel is n."""

import shutil

import numpy as np
import pydicom
import pytest
import tifffile
from PIL import Image
from pydicom import uid

import rsa
from rsa.formats.images.frames import Frames
from tests.formats.dicom_files import PIXELS, item, write_dicom


def image(number):
    pixels = PIXELS.copy()
    pixels[0, 0] = number
    return pixels


def stack(*numbers):
    return np.array([image(number) for number in numbers])


def pictures(folder, names):
    """`names` is a list in the true order, or has them by frame."""
    folder.mkdir(parents=True)
    for number, name in names.items() if isinstance(names, dict) else enumerate(names, start=1):
        Image.fromarray(image(number)).save(folder / name)
    return folder


def numbered(folder, numbers):
    return pictures(folder, {number: f"Smith{number:04}.png" for number in numbers})


def singles(folder, tags_of, names="cadb"):
    for number, name in enumerate(names, start=1):
        write_dicom(folder / name, image(number), **{"SeriesInstanceUID": "1.2"} | tags_of(number))
    return folder


def shown(*views):
    """For each frame, what each view shows; None for a frame that fails."""
    frames, found = Frames(views), []
    for index in range(frames.count):
        try:
            found.append(tuple(int(one.pixels[0, 0]) for one in frames.read(index)))
        except rsa.MeasurementError:
            found.append(None)
    return [one[0] if one and len(one) == 1 else one for one in found]


def notes(*views):
    return " ".join(note.message for note in Frames(views).timeline.notes)


@pytest.mark.parametrize(
    "names",
    [
        ("f8.png", "f9.png", "f10.png", "f11.png"),
        ("f-8.png", "f-9.png", "f-10.png", "f-11.png"),
        ("f-002.png", "f-001.png", "f000.png", "f001.png"),
        ("t0.125.png", "t0.25.png", "t0.375.png", "t0.5.png"),
        ("t0.5.png", "t0.75.png", "t1.png", "t1.25.png"),
        ("run1.8.png", "run1.9.png", "run1.10.png", "run1.11.png"),
        ("1.2.840.7.png", "1.2.840.19.png", "1.2.840.100.png", "1.2.840.204.png"),
        ("59_920.png", "59_960.png", "60_000.png", "60_040.png"),
        ("f1.png", "F2.PNG", "f3.tif", "f4.tif"),
        ("a.png", "b.png", "c.png", "d.png"),
    ],
)
def test_names_are_read_as_their_numbers_mean(tmp_path, names):
    assert shown(view := pictures(tmp_path / "view", names)) == [1, 2, 3, 4]
    assert (Frames([view]).timeline.moments, notes(view)) == ((0, 1, 2, 3), "")


@pytest.mark.parametrize(
    "extra", [["Smith0002 (1).png"], ["Smith2.png"], ["Smith0002 - Copy.png", "Smith0003 - Copy.png"], ["grid.png"]]
)
def test_a_copy_or_a_stray_picture_is_left_out_and_counted(tmp_path, extra):
    view = numbered(tmp_path / "view", (1, 2, 3))
    for number, name in enumerate(extra, start=2):
        shutil.copy(view / f"Smith000{number}.png", view / name)
    assert shown(view) == [1, 2, 3]
    assert f"{len(extra)} had to be left out" in notes(view) and "Smith" not in notes(view)


@pytest.mark.parametrize(
    ("names", "cause"),
    [
        (("a1.png", "a2.png", "b1.png", "b2.png"), "more than one run"),
        (("cam1_1.png", "cam1_2.png", "cam2_1.png", "cam2_2.png"), "more than one run"),
        (("1_cam1.png", "1_cam2.png", "2_cam1.png", "2_cam2.png"), "more than one run"),
        (("f1.png", "f2.png", "f02.png"), "same number"),
    ],
)
def test_names_of_several_runs_are_refused(tmp_path, names, cause):
    with pytest.raises(rsa.InputError, match=f"view: .*{cause}"):
        Frames([pictures(tmp_path / "view", names)])


@pytest.mark.parametrize(
    "tags_of",
    [
        lambda n: {"InstanceNumber": n + 7},
        lambda n: {"InstanceNumber": 1, "AcquisitionTime": f"101500.{n}"},
        lambda n: {"AcquisitionTime": "101500", "ContentTime": f"101500.{n}"},
        lambda n: {"InstanceNumber": n, "ContentTime": f"10150{9 - n}"},
        lambda n: {"InstanceNumber": n, "SeriesInstanceUID": f"1.{n}"},
        lambda n: {
            "AcquisitionDateTime": ("20240115235959.8", "20240115235959.9", "20240116000000.0", "20240116000000.1")[
                n - 1
            ]
        },
    ],
)
def test_headers_order_single_dicom_frames_whatever_their_names(tmp_path, tags_of):
    assert shown(singles(tmp_path, tags_of)) == [1, 2, 3, 4]
    assert Frames([tmp_path]).timeline.moments == (0, 1, 2, 3)
    assert "order of their headers" in notes(tmp_path)


def test_a_copy_and_a_dose_screen_among_dicom_frames_are_left_out_and_a_damaged_one_keeps_its_place(tmp_path):
    singles(tmp_path, lambda n: {"InstanceNumber": n}, ("1", "2", "3", "4"))
    whole = (tmp_path / "4").read_bytes()
    (tmp_path / "4").write_bytes(b"")
    assert shown(tmp_path) == [1, 2, 3, None]
    (tmp_path / "4").write_bytes(whole)
    shutil.copy(tmp_path / "2", tmp_path / "5")
    write_dicom(tmp_path / "0", image(9), SeriesInstanceUID="1.3", InstanceNumber=1)
    assert shown(tmp_path) == [1, 2, 3, 4]


@pytest.mark.parametrize(
    ("tags_of", "cause"),
    [
        (lambda n: {"InstanceNumber": n, "AcquisitionTime": f"10150{9 - n}"}, "disagree about the frames' order"),
        (lambda n: {"InstanceNumber": n, "SeriesInstanceUID": f"1.{n % 2}"}, "2 runs"),
        (lambda n: {"InstanceNumber": n % 2}, "instance number"),
    ],
)
def test_headers_that_leave_the_order_open_are_refused(tmp_path, tags_of, cause):
    with pytest.raises(rsa.InputError, match=cause):
        Frames([singles(tmp_path, tags_of)])


@pytest.mark.parametrize(
    "content", [lambda n: {"TemporalPositionIndex": n}, lambda n: {"FrameAcquisitionDateTime": f"20240115101500.{n}"}]
)
def test_an_enhanced_run_is_put_in_the_order_of_its_frames_own_tags(tmp_path, content):
    groups = [item(FrameContentSequence=[item(**content(number))]) for number in (3, 1, 2)]
    assert shown(write_dicom(tmp_path / "run", stack(3, 1, 2), PerFrameFunctionalGroupsSequence=groups)) == [1, 2, 3]


def test_tiff_pages_go_by_their_page_numbers(tmp_path):
    with tifffile.TiffWriter(tmp_path / "run") as file:
        for number in (3, 1, 2):
            file.write(image(number), metadata=None, extratags=[(297, "H", 2, (number - 1, 3), False)])
    assert shown(tmp_path / "run") == [1, 2, 3]


def test_a_folder_stands_for_the_one_run_in_it(tmp_path):
    write_dicom(tmp_path / "ST0" / "SE0" / "IM0", stack(1, 2, 3))
    assert shown(tmp_path / "ST0" / "SE0") == shown(tmp_path) == [1, 2, 3]
    write_dicom(tmp_path / "ST0" / "SE0" / "IM1", stack(4, 5))
    with pytest.raises(rsa.InputError, match=r"IM0 is a whole run of 3 frames.*Give the file"):
        Frames([tmp_path])
    (tmp_path / "ST1").mkdir()
    with pytest.raises(rsa.InputError, match="only folders such as ST0"):
        Frames([tmp_path])


def test_frames_are_paired_by_their_numbers_and_one_without_a_partner_fails(tmp_path):
    views = numbered(tmp_path / "1", (1, 3, 4, 5, 7)), numbered(tmp_path / "2", (1, 2, 3, 5, 7))
    assert shown(*views) == [(1, 1), None, (3, 3), None, (5, 5), (7, 7)]
    assert Frames(views).timeline.moments == (0, 1, 2, 3, 4, 6)
    assert "leaves out 1 frame" in notes(*views)
    with pytest.raises(rsa.MeasurementError, match="view 2 is no use: it is missing"):
        Frames(views).read(3)


@pytest.mark.parametrize(
    ("second", "lags"), [((3, 4, 5), (1, 1, 1)), ((1, 2, 3), (-1, -1, -1)), ((2, 3, 4), ()), ((5, 6, 7), ())]
)
def test_numbers_that_start_apart_state_a_lag_unless_one_count_follows_the_other(tmp_path, second, lags):
    assert Frames([numbered(tmp_path / "1", (2, 3, 4)), numbered(tmp_path / "2", second)]).timeline.stated_lags == lags


@pytest.mark.parametrize(("second", "cause"), [((1, 2, 3), "from 1 to 3"), ((2, 3, 5, 6), "from 2 to 6, without 4")])
def test_numbers_that_cannot_be_paired_are_named(tmp_path, second, cause):
    with pytest.raises(rsa.InputError, match=f"missing.*{cause}"):
        Frames([numbered(tmp_path / "1", (1, 2, 3, 4)), numbered(tmp_path / "2", second)])


@pytest.mark.parametrize(
    ("tags", "lags"),
    [
        ({}, ()),
        ({"FrameDelay": 2}, ()),
        ({"FrameDelay": 20}, (0.5,) * 4),
        ({"ImageTriggerDelay": 20}, (0.5,) * 4),
        ({"ContentTime": "101459.96"}, (-1,) * 4),
        ({"ContentTime": "101459.96", "FrameDelay": 40}, ()),
        ({"FrameTime": 80}, (0, 1, 2, 3)),
        ({"FrameTimeVector": [0, 40, 80, 40]}, (0, 0, 1, 1)),
        ({"FrameTimeVector": [0, 40, 80, 120]}, ()),
    ],
)
def test_the_headers_of_two_runs_state_their_lag(tmp_path, tags, lags):
    usual = {"FrameTime": 40, "ContentTime": "101500"}
    views = [write_dicom(tmp_path / name, stack(1, 2, 3, 4), **usual | own) for name, own in (("1", {}), ("2", tags))]
    timeline = Frames(views).timeline
    assert timeline.stated_lags == pytest.approx(lags, abs=1e-3)
    assert timeline.times_s == pytest.approx((0, 0.04, 0.08, 0.12))


def test_uneven_times_are_kept(tmp_path):
    run = write_dicom(tmp_path / "run", stack(1, 2, 3, 4, 5), FrameTimeVector=[0, 40, 40, 120, 120])
    assert Frames([run]).timeline.moments == (0, 1, 2, 5, 8)


@pytest.mark.parametrize(
    "syntax", [uid.ExplicitVRLittleEndian, uid.RLELossless, uid.JPEGLSLossless, uid.JPEG2000Lossless]
)
@pytest.mark.parametrize("stated", [None, 1, 3])
def test_a_dicom_count_that_is_too_low_is_named(tmp_path, syntax, stated):
    dataset = pydicom.dcmread(write_dicom(tmp_path / "run", stack(1, 2, 3, 4), syntax))
    dataset.NumberOfFrames = stated
    dataset.save_as(tmp_path / "run")
    with pytest.raises(rsa.InputError, match=f"number of frames is {stated or 1}, but the file holds 4"):
        Frames([tmp_path / "run"])


def test_a_dicom_count_that_is_too_high_gives_no_frame_that_is_not_there(tmp_path):
    assert shown(write_dicom(tmp_path / "a", stack(1, 2, 3), uid.JPEGLSLossless, NumberOfFrames=4)) == [1, 2, 3, None]
    with pytest.raises(rsa.InputError, match="number of frames is 4, but the file holds 3"):
        Frames([write_dicom(tmp_path / "b", stack(1, 2, 3), NumberOfFrames=4)])


@pytest.mark.parametrize("stated", [2, 9])
def test_the_pages_of_a_tiff_stack_count_and_not_its_description(tmp_path, stated):
    with tifffile.TiffWriter(tmp_path / "run") as file:
        for number in (1, 2, 3):
            file.write(image(number), description=f"ImageJ=1.54\nimages={stated}\n" * (number == 1), metadata=None)
    assert shown(tmp_path / "run") == [1, 2, 3]
    assert ("counts 9 frames, but it holds 3" in notes(tmp_path / "run")) == (stated == 9)


def test_a_slice_that_keeps_its_stacks_description_is_one_image(tmp_path):
    tifffile.imwrite(tmp_path / "slice", PIXELS, description="ImageJ=1.54\nimages=9\n", metadata=None)
    assert np.array_equal(rsa.read_image(tmp_path / "slice").pixels, PIXELS)


def test_frames_beyond_the_count_of_a_stack_with_one_directory_are_named(tmp_path):
    tifffile.imwrite(path := tmp_path / "run", stack(1, 2, 3, 4, 5), imagej=True, truncate=True)
    path.write_bytes(path.read_bytes().replace(b"images=5", b"images=3"))
    with pytest.raises(rsa.InputError, match="number of frames is 3, but the file holds 5"):
        Frames([path])


@pytest.mark.parametrize("options", [{"imagej": True}, {"ome": True}, {}])
def test_a_hyperstack_is_no_run(tmp_path, options):
    planes = stack(*range(1, 11))
    tifffile.imwrite(tmp_path / "run", planes.reshape(5, 2, *PIXELS.shape), metadata={"axes": "TCYX"}, **options)
    with pytest.raises(rsa.InputError, match="hyperstack"):
        Frames([tmp_path / "run"])
    tifffile.imwrite(tmp_path / "run", planes[:, None], metadata={"axes": "TCYX"}, **options)
    assert shown(tmp_path / "run") == list(range(1, 11))
