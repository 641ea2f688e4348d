"""DICOM files as hospitals store them, written without our own writer."""

import imagecodecs
import numpy as np
import pydicom
from pydicom import uid
from pydicom.encaps import encapsulate

PIXELS = np.random.default_rng(0).integers(0, 4096, (41, 61), dtype=np.uint16)

_ENCODERS = {
    uid.JPEGLosslessSV1: lambda p, bits: imagecodecs.jpeg8_encode(p, lossless=True, predictor=1, bitspersample=bits),
    uid.JPEGLossless: lambda p, bits: imagecodecs.jpeg8_encode(p, lossless=True, predictor=6, bitspersample=bits),
    uid.JPEGLSLossless: lambda p, bits: imagecodecs.jpegls_encode(p),
    uid.JPEG2000Lossless: lambda p, bits: imagecodecs.jpeg2k_encode(p, codecformat="j2k", bitspersample=bits),
    uid.JPEGBaseline8Bit: lambda p, bits: imagecodecs.jpeg8_encode(p, level=95),
    uid.JPEGExtended12Bit: lambda p, bits: imagecodecs.jpeg8_encode(p, level=95, bitspersample=12),
}
LOSSLESS = (
    *(uid.ExplicitVRLittleEndian, uid.ImplicitVRLittleEndian, uid.ExplicitVRBigEndian),
    *(uid.DeflatedExplicitVRLittleEndian, uid.RLELossless, uid.JPEGLosslessSV1, uid.JPEGLossless),
    *(uid.JPEGLSLossless, uid.JPEG2000Lossless),
)


def write_dicom(path, pixels=PIXELS, syntax=uid.ExplicitVRLittleEndian, bits=12, without=(), **tags):
    """`without` may hold "preamble", "meta" and "syntax"."""
    dataset = pydicom.Dataset()
    dataset.SOPClassUID, dataset.StudyDate = uid.ComputedRadiographyImageStorage, "20240115"
    dataset.set_pixel_data(pixels, "RGB" if pixels.shape[2:] == (3,) else "MONOCHROME2", bits)
    if syntax == uid.RLELossless:
        dataset.compress(syntax)
    elif syntax in _ENCODERS:
        frames = pixels if dataset.get("NumberOfFrames") else [pixels]
        dataset.PixelData = encapsulate([bytes(_ENCODERS[syntax](frame, bits)) for frame in frames])
        dataset["PixelData"].VR = "OB"
    elif syntax == uid.ExplicitVRBigEndian:
        dataset.PixelData = pixels.byteswap().tobytes()
    dataset.file_meta.TransferSyntaxUID = syntax
    dataset.update(tags)
    dataset.preamble = None if "preamble" in without else bytes(128)
    if "syntax" in without:
        del dataset.file_meta.TransferSyntaxUID
    if "meta" in without:
        del dataset.file_meta
    path.parent.mkdir(parents=True, exist_ok=True)
    pydicom.dcmwrite(path, dataset, implicit_vr=syntax.is_implicit_VR, little_endian=syntax.is_little_endian)
    return path


def item(**tags):
    """One item of a sequence."""
    dataset = pydicom.Dataset()
    dataset.update(tags)
    return dataset
