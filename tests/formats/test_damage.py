"""However a file is cut or corrupted, it is either read or refused with our own error."""

import os

import numpy as np
import pytest
import tifffile
from openpyxl import Workbook
from pydicom import Dataset

import rsa
from rsa.formats.meshes.reading import load_model
from rsa.formats.tables.changing.imported import read_export
from rsa.formats.tables.labels import read_labels
from rsa.formats.tables.study import read_study
from tests.cli.running import ROOT
from tests.formats.dicom_files import LOSSLESS, PIXELS, write_dicom
from tests.formats.mesh_files import EXAMPLES
from tests.formats.test_cameras import MAYACAM
from tests.formats.test_images import PICTURES
from tests.formats.test_meshes import FILES
from tests.formats.test_workbooks import book_of, format_numbers, make_strict, merge, study_rows
from tests.formats.video_files import numbered, write_video

TRIES = int(os.environ.get("RSA_DAMAGED_COPIES", 40))  # of each kind of file


def workbook(path):
    book = Workbook()
    for row in (("body", "image", "x", "y"), ("tray", 1, 2.5, 3)):
        book.active.append(row)
    book.save(path)


def merged_and_strict(path):
    book = book_of(rows := study_rows(np.random.default_rng(0)))
    format_numbers(book, rows)
    merge(book, rows)
    book.save(path)
    make_strict(path)


def stack(path):
    tifffile.imwrite(path, np.stack([PIXELS] * 3), imagej=True, truncate=True)


def with_lut(path):
    lut = Dataset()
    lut.add_new("LUTDescriptor", "US", [256, 0, 16])
    lut.add_new("LUTData", "OW", np.arange(256, dtype="<u2").tobytes())
    write_dicom(path, PIXELS // 16, ModalityLUTSequence=[lut], ImagerPixelSpacing=[0.1, 0.1], BodyPartExamined="KNEE")


def holding(content):
    return lambda path: path.write_bytes(content)


def camera(path):
    return rsa.read_camera(path, shape=(600, 800))


KINDS = {
    **{s.keyword: (lambda path, s=s: write_dicom(path, syntax=s), rsa.read_image) for s in LOSSLESS},
    **{name: (write, rsa.read_image) for name, (_, write) in PICTURES.items()},
    **{name: (holding(content), lambda path: load_model(path, "part")) for name, content in FILES.items()},
    **{f"cad-{name}": (holding(data), lambda path: load_model(path, "part")) for name, data in EXAMPLES.items()},
    "stack": (stack, lambda path: rsa.read_image(f"{path}#2")),
    "video": (lambda path: write_video(path, numbered(3), "FFV1"), lambda path: rsa.read_image(f"{path}#2")),
    "lut": (with_lut, rsa.read_image),
    "merged-strict": (merged_and_strict, read_study),
    "cage": (holding((ROOT / "data" / "synthetic-uniplanar-cage.csv").read_bytes()), rsa.read_cage),
    "labels": (holding((ROOT / "data" / "labels.csv").read_text("utf-8-sig").encode("utf-16")), read_labels),
    "study": (holding((ROOT / "data" / "study.csv").read_bytes()), read_study),
    "points": (holding(b"id,body,x (mm),y,z\n1,tray,1.5,20,3\n2,tray,15,-2,3\n3,tray,4,-40,12\n"), rsa.read_points),
    "export": (holding(b"patient,visit,implant,date,tx_mm\n7,6m,tray,2024-07-15,0.4\n7,1y,tray,,-0.5\n"), read_export),
    "workbook": (workbook, read_labels),
    "matrix": (holding(b"3000 0 255.5 0\n0 3000 255.5 0\n0 0 1 1e3\n"), camera),
    "mayacam": (holding(MAYACAM.format(800, 600).encode()), camera),
    "jointtrack": (holding(b"JT_INTCALIB\n1200\n0\n0\n0.4\n"), camera),
}


def damaged(whole, rng):
    content, at = bytearray(whole), int(len(whole) * rng.random() ** 3)  # headers matter most
    match rng.integers(5):
        case 0:
            del content[at:]
        case 1:
            del content[at : at + rng.integers(1, 40)]
        case 2:
            content[at:at] = [b"\0", b"\xff" * 4, b'"', b"\n", b"-", b"e999", b"9" * 30, b"nan"][rng.integers(8)]
        case 3:
            content[at : at + 4] = rng.bytes(4)
        case _:
            for index in rng.integers(len(whole), size=3):
                content[index] ^= 1 << rng.integers(8)
    return bytes(content)


@pytest.mark.parametrize("kind", KINDS)
def test_only_our_own_error_is_raised_and_it_names_the_file(tmp_path, kind):
    (write, read), path = KINDS[kind], tmp_path / kind
    write(path)
    read(path)
    whole, rng, messages = path.read_bytes(), np.random.default_rng(list(kind.encode())), []
    for _ in range(TRIES):
        path.write_bytes(damaged(whole, rng))
        try:
            read(path)
        except rsa.InputError as error:
            messages.append(str(error))
    assert messages
    assert all(message.startswith(str(path)) for message in messages)
