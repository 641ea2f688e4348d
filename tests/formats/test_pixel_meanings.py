"""Tags that change what the pixels mean, and files that are no images at all."""

import datetime
import gzip
import io
import lzma
import tarfile
import zipfile

import cv2
import imagecodecs
import numpy as np
import pydicom
import pytest
import tifffile
from PIL import Image, ImageOps
from pydicom import uid
from pydicom.encaps import encapsulate

import rsa
from rsa.formats.images.reading import read_header
from tests.formats.dicom_files import PIXELS, item, write_dicom

GREY = (120 + 100 * np.sin(np.arange(40)[:, None] / 7) * np.cos(np.arange(48) / 5 + 1)).astype(np.uint8)
RGB, YBR = np.dstack([GREY] * 3), np.dstack([GREY, 0 * GREY + 128, 0 * GREY + 128])
CODERS = {
    uid.JPEG2000Lossless: lambda p: imagecodecs.jpeg2k_encode(p, codecformat="j2k", mct=False, reversible=True),
    uid.JPEGLSLossless: imagecodecs.jpegls_encode,
    uid.JPEGLosslessSV1: lambda p: imagecodecs.jpeg8_encode(p, lossless=True, colorspace="RGB", outcolorspace="RGB"),
    uid.JPEGBaseline8Bit: lambda p: imagecodecs.jpeg8_encode(
        p, 100, subsampling="444", colorspace="YCbCr", outcolorspace="YCbCr"
    ),
}


def recoded(path, pixels, syntax, frame, **tags):
    dataset = pydicom.dcmread(write_dicom(path, pixels, bits=8, **tags))
    dataset.PixelData, dataset.file_meta.TransferSyntaxUID = encapsulate([bytes(frame)]), syntax
    dataset["PixelData"].VR, dataset["PixelData"].is_undefined_length = "OB", True
    dataset.save_as(path)
    return path


@pytest.mark.parametrize("syntax", [uid.ExplicitVRLittleEndian, uid.RLELossless, *CODERS], ids=lambda s: s.keyword)
@pytest.mark.parametrize("tag", ["RGB", "YBR_FULL"])
@pytest.mark.parametrize("stored", ["RGB", "YBR_FULL"])
def test_grey_in_either_colour_space_is_read_whatever_the_tag_says(tmp_path, syntax, tag, stored):
    pixels, path = RGB if stored == "RGB" else YBR, tmp_path / "image"
    if syntax in CODERS:
        recoded(path, pixels, syntax, CODERS[syntax](pixels), PhotometricInterpretation=tag)
    else:
        write_dicom(path, pixels, syntax, 8, PhotometricInterpretation=tag)
    assert rsa.read_image(path).pixels == pytest.approx(GREY, abs=3 * (syntax == uid.JPEGBaseline8Bit))


def test_subsampled_chroma_is_read(tmp_path):
    pairs = np.dstack([GREY[:, ::2], GREY[:, 1::2], YBR[:, ::2, 1:]]).tobytes()
    write_dicom(tmp_path / "plain", RGB, bits=8, PhotometricInterpretation="YBR_FULL_422", PixelData=pairs)
    assert np.array_equal(rsa.read_image(tmp_path / "plain").pixels, GREY)
    Image.fromarray(RGB).save(buffer := io.BytesIO(), "JPEG", quality=100, subsampling="4:2:2")
    recoded(tmp_path / "jpeg", RGB, uid.JPEGBaseline8Bit, buffer.getvalue(), PhotometricInterpretation="YBR_FULL_422")
    assert rsa.read_image(tmp_path / "jpeg").pixels == pytest.approx(GREY, abs=2)


@pytest.mark.parametrize("mode", ["YCbCr", "CMYK", "LAB", "black ink", "sepia"])
def test_a_tiff_in_another_colour_space_keeps_its_greys(tmp_path, mode):
    if mode == "sepia":
        tifffile.imwrite(tmp_path / "image", GREY, colormap=np.outer((257, 200, 120), range(256)).astype(np.uint16))
    elif mode == "black ink":
        tifffile.imwrite(tmp_path / "image", np.dstack([0 * RGB, ~GREY]), photometric="separated")
    else:
        picture = Image.frombytes("LAB", GREY.shape[::-1], YBR.tobytes()) if mode == "LAB" else Image.fromarray(RGB)
        picture.convert(mode).save(tmp_path / "image", "TIFF")
    assert abs(np.corrcoef(rsa.read_image(tmp_path / "image").pixels.ravel(), GREY.ravel())[0, 1]) > 0.9999


def test_a_tinted_dicom_palette_gives_its_greys_and_a_rainbow_is_refused(tmp_path):
    def with_palette(*tables):
        dataset = pydicom.dcmread(
            write_dicom(tmp_path / "image", GREY, bits=8, PhotometricInterpretation="PALETTE COLOR")
        )
        for colour, table in zip(("Red", "Green", "Blue"), tables, strict=True):
            dataset.add_new(f"{colour}PaletteColorLookupTableDescriptor", "US", [256, 0, 16])
            dataset.add_new(f"{colour}PaletteColorLookupTableData", "OW", table.astype("<u2").tobytes())
        dataset.save_as(tmp_path / "image")
        return rsa.read_image(tmp_path / "image").pixels

    ramp = np.arange(256)
    assert np.array_equal(with_palette(100 * ramp, 150 * ramp, 200 * ramp), 150.0 * GREY)
    with pytest.raises(rsa.InputError, match="colour picture"):
        with_palette(257 * ramp, 257 * ramp[::-1], 0 * ramp)


@pytest.mark.parametrize("kind", ["TIFF", "PNG", "JPEG"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_a_picture_is_turned_as_a_viewer_shows_it(tmp_path, kind, orientation):
    picture = Image.fromarray(GREY)
    picture.getexif()[274] = orientation
    picture.save(tmp_path / "image", kind, exif=picture.getexif(), **{"quality": 100} if kind == "JPEG" else {})
    expected = np.array(ImageOps.exif_transpose(picture))
    assert read_header(tmp_path / "image").shape == expected.shape
    assert rsa.read_image(tmp_path / "image").pixels == pytest.approx(expected, abs=2)


@pytest.mark.parametrize("is_shared", [True, False])
@pytest.mark.parametrize("side", ["right", "left"])
def test_functional_groups_say_what_other_images_say_at_the_top(tmp_path, is_shared, side):
    groups = item(
        FrameAnatomySequence=[item(FrameLaterality=side[0].upper(), AnatomicRegionSequence=[item(CodeMeaning="Knee")])],
        FramePixelDataPropertiesSequence=[item(ImagerPixelSpacing=[0.4, 0.2], PixelIntensityRelationship="LIN")],
        FrameContentSequence=[item(FrameAcquisitionDateTime="20250301101500.5")],
    )
    own = (
        {"SharedFunctionalGroupsSequence": [groups]}
        if is_shared
        else {"PerFrameFunctionalGroupsSequence": [item(), groups]}
    )
    header = read_header(f"{write_dicom(tmp_path / 'run', np.stack([PIXELS] * 2), **own)}#2")
    assert (header.side, header.body_part, header.pixel_aspect, header.says_linear) == (side, "knee", 2, True)
    assert (header.date, header.time) == (datetime.date(2025, 3, 1), datetime.time(10, 15))


def test_a_frame_with_its_own_negative_slope_has_the_polarity_of_the_others(tmp_path):
    groups = [item(PixelValueTransformationSequence=[item(RescaleSlope=s, RescaleIntercept=0)]) for s in (1, -1)]
    run = write_dicom(tmp_path / "run", np.stack([PIXELS, 4095 - PIXELS]), PerFrameFunctionalGroupsSequence=groups)
    assert np.ptp(rsa.read_image(f"{run}#1").pixels - rsa.read_image(f"{run}#2").pixels) == 0


def test_greys_that_are_neither_linear_nor_logarithmic_go_through_their_groups_table(tmp_path):
    table = item(LUTFunction="TO_LINEAR")
    table.add_new("LUTDescriptor", "US", [256, 0, 16])
    table.add_new("LUTData", "OW", (np.arange(256) ** 2).astype("<u2").tobytes())
    for relationship, expected in (("OTHER", GREY.astype(int) ** 2), ("LOG", GREY)):
        groups = item(
            FramePixelDataPropertiesSequence=[item(PixelIntensityRelationship=relationship)],
            PixelIntensityRelationshipLUTSequence=[table],
        )
        write_dicom(tmp_path / "image", GREY, bits=8, SharedFunctionalGroupsSequence=[groups])
        assert np.array_equal(rsa.read_image(tmp_path / "image").pixels, expected)


@pytest.mark.parametrize(
    ("name", "codec"), [("a.avi", "MJPG"), ("a.mp4", "mp4v"), ("a.mkv", "mp4v"), ("a.mov", "mp4v")]
)
def test_a_video_is_called_one(tmp_path, name, codec):
    writer = cv2.VideoWriter(str(tmp_path / name), cv2.VideoWriter.fourcc(*codec), 25, GREY.shape[::-1])
    writer.write(RGB)
    writer.release()
    with pytest.raises(rsa.InputError, match=r"video.*Save its frames"):
        rsa.read_image(tmp_path / name)


def test_a_video_inside_dicom_or_png_is_called_one(tmp_path):
    recoded(tmp_path / "mpeg", RGB, uid.MPEG4HP41, b"\0\0\0\1gd", NumberOfFrames=5)
    Image.fromarray(GREY).save(tmp_path / "png", "PNG", save_all=True, append_images=[Image.fromarray(~GREY)])
    for name in ("mpeg", "png"):
        with pytest.raises(rsa.InputError, match=r"video.*Save its frames"):
            rsa.read_image(tmp_path / name)


@pytest.mark.parametrize("read", [rsa.read_image, rsa.read_mesh])
def test_an_archive_is_called_one(tmp_path, read):
    image = write_dicom(tmp_path / "image")
    with zipfile.ZipFile(tmp_path / "zip", "w") as zipped, tarfile.open(tmp_path / "tar", "w") as tar:
        zipped.write(image, "image")
        tar.add(image, "image")
    (tmp_path / "gz").write_bytes(gzip.compress(image.read_bytes()))
    (tmp_path / "xz").write_bytes(lzma.compress(image.read_bytes(), preset=0))
    for name in ("zip", "tar", "gz", "xz"):
        with pytest.raises(rsa.InputError, match=r"archive\. Unpack it"):
            read(tmp_path / name)
