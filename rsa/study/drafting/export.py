"""The files of an export that may be RSA images, and why each other one is left out."""

import datetime
import hashlib
import os
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

from rsa.core.errors import InputError
from rsa.formats.files import naming, opened
from rsa.formats.folders import walk
from rsa.formats.images.cut_short import is_cut_short
from rsa.formats.images.dicom import is_dicom
from rsa.formats.images.header import ImageHeader
from rsa.formats.images.reading import read_header

ALL_GONE = "None of the trial's images is where the table says."
IF_FOLDER_IS_GONE = "Connect the drive, or start the program again with the folder's new place."

_NO_JOINT = re.compile(r"chest|thora(x|cic structure)|lung|\bribs?\b|abdomen|skull|^head$|breast|heart")
_VAGUE = re.compile(r"|leg|femur|thigh|tibia|tibfib|arm|humerus|unknown|other|phantom|.*(extrem|limb|body).*")
_JOINTS = {"knee": "knee|patella", "hip": "hip|pelvi|acetab"}


@dataclass(frozen=True, eq=False)
class Image:
    """One radiograph of an export. A CT scan is a subclass."""

    is_scan: ClassVar[bool] = False

    path: Path
    header: ImageHeader

    @property
    def key(self) -> str:
        """A hash of what its copies have in common."""
        header = self.header
        same = header.image_key or self.path.resolve(), header.patient_key, header.date, header.time
        return hashlib.sha256(repr(same).encode()).hexdigest()[:24]

    @property
    def date(self) -> datetime.date:
        """The header's date, or the last possible one, so that an undated image comes last."""
        return self.header.date or datetime.date.max

    @property
    def day(self) -> tuple[datetime.date, str]:
        """What the images of one visit share: their date or, without one, their study."""
        return self.date, "" if self.header.date else self.header.study_key or ""

    @property
    def second(self) -> int:
        """The second of its day at which it was taken."""
        time = self.header.time or datetime.time()
        return 3600 * time.hour + 60 * time.minute + time.second

    @property
    def joint(self) -> str | None:
        """The joint that it shows; None where the header does not say, or names a part with more than one."""
        part = self.header.body_part
        named = (joint for joint, words in _JOINTS.items() if re.search(words, part))
        return next(named, None if _VAGUE.fullmatch(part) else part)


def files_under(folder: Path, may_read: Callable[[Path], bool] = lambda _: True) -> tuple[list[Path], list[str]]:
    """List the files at any depth and behind links, in order, and say why any link or folder is left out."""
    if os.path.isfile(folder):  # noqa: PTH113
        with opened(folder) as file, naming(folder):
            is_dicom(file)  # whose error says what an archive or a shortcut is
        raise InputError(f"{folder}: this is one file. Give the folder that holds the export.")
    if not os.path.isdir(folder):  # noqa: PTH112
        raise InputError(
            f"{folder}: there is no such folder. Connect its drive, or give the place that it has now.",
            on_page=f"The image folder is not there. {IF_FOLDER_IS_GONE}",
        )
    left_out: list[str] = []
    return sorted(walk(folder, may_read, left_out.append)), left_out


def images_among(
    files: Iterable[Path], scans: Sequence[Image], known: Sequence[Image] = ()
) -> tuple[list[Image], list[str]]:
    """List the scans and the files' radiographs in order of time, each once, and say why anything else is left out.

    Those that are `known` already are among them, and stand for any copies.
    """
    images, left_out = list(scans), []
    first_copy = {image.key: image.path for image in known}
    listed = {image.path.resolve() for image in known}
    for path in (path for path in dict.fromkeys(files) if path.resolve() not in listed):
        try:
            header = _header_of_one(path)
        except InputError as error:
            left_out.append(str(error))
            continue
        copy = Image(path, header).key
        if header.other_kind:
            left_out.append(f"{path}: this is no radiograph: {header.other_kind}.")
        elif header.is_rejected:
            left_out.append(f"{path}: its header says that this exposure was rejected.")
        elif not header.patient_key:
            left_out.append(f"{path}: it names no patient.")
        elif not header.image_key or (first := first_copy.setdefault(copy, path)) == path:
            images.append(Image(path, header))
        elif first.resolve() not in listed and is_cut_short(first) and not is_cut_short(path):
            left_out.append(f"{first}: this is an unfinished copy of {path}.")
            images = [*(image for image in images if image.path != first), Image(path, header)]
            first_copy[copy] = path
        else:
            left_out.append(f"{path}: this is a copy of {first}.")
    # A room that has no protocol for RSA may call every image a chest.
    if not all(map(shows_no_joint, (*images, *known))):
        left_out += [f"{i.path}: its header says that it shows the {i.joint}." for i in images if shows_no_joint(i)]
        images = [image for image in images if not shows_no_joint(image)]
    images = [*images, *(image for image in known if image.header.patient_key)]
    return sorted(images, key=lambda image: (image.day, image.second, image.path)), left_out


def _header_of_one(path: Path) -> ImageHeader:
    """Read the header of a single image. A run of frames raises InputError."""
    if (header := read_header(f"{path}#1")).frames > 1:
        remedy = f"Follow it with rsa track, or enter one of its frames in the table, as {path.name}#1."
        raise InputError(f"{path}: this is a run of {header.frames} frames. {remedy}")
    return header


def shows_no_joint(image: Image) -> bool:
    """Tell whether the header names a part of the body where no implant is followed by RSA."""
    return bool(_NO_JOINT.search(image.header.body_part))
