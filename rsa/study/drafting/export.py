"""The files of an export that may be RSA images, and why each other one is left out."""

import datetime
import hashlib
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from rsa.core.errors import InputError
from rsa.formats.images.header import ImageHeader
from rsa.formats.images.reading import read_header

_NO_JOINT = re.compile(r"chest|thora(x|cic structure)|lung|\bribs?\b|abdomen|skull|^head$|breast|heart")
_VAGUE = re.compile(r"|leg|femur|thigh|tibia|tibfib|arm|humerus|unknown|other|phantom|.*(extrem|limb|body).*")
_JOINTS = {"knee": "knee|patella", "hip": "hip|pelvi|acetab"}


@dataclass(frozen=True, eq=False)
class Image:
    """One radiograph of an export."""

    path: Path
    header: ImageHeader

    @property
    def key(self) -> str:
        """What its copies have in common."""
        header = self.header
        same = header.image_key or self.path.resolve(), header.patient_key, header.date, header.time
        return hashlib.sha256(repr(same).encode()).hexdigest()[:24]

    @property
    def date(self) -> datetime.date:
        """An image without one comes last."""
        return self.header.date or datetime.date.max

    @property
    def second(self) -> int:
        """Of its day."""
        time = self.header.time or datetime.time()
        return 3600 * time.hour + 60 * time.minute + time.second

    @property
    def joint(self) -> str | None:
        """None where the header does not say, or names a part with more than one joint."""
        part = self.header.body_part
        named = (joint for joint, words in _JOINTS.items() if re.search(words, part))
        return next(named, None if _VAGUE.fullmatch(part) else part)


def files_under(folder: Path) -> list[Path]:
    """At any depth, in order."""
    if not folder.is_dir():
        raise InputError(f"{folder}: there is no such folder.")
    return sorted(path for path in folder.rglob("*") if path.is_file())


def radiographs(files: Iterable[Path], known: Sequence[Image] = ()) -> tuple[list[Image], list[str]]:
    """The radiographs among the files in order of time, each once, and why each other file is left out.

    Those that are `known` already are among them, and stand for any copies.
    """
    images, left_out = list[Image](), []
    first_copy, listed = {image.key: image.path for image in known}, {image.path.resolve() for image in known}
    for path in (path for path in dict.fromkeys(files) if path.resolve() not in listed):
        try:
            header = read_header(path)
        except InputError as error:
            left_out.append(str(error))
            continue
        copy = Image(path, header).key
        if header.other_kind:
            left_out.append(f"{path}: this is no radiograph: {header.other_kind}.")
        elif not header.patient_key:
            left_out.append(f"{path}: it names no patient.")
        elif header.image_key and first_copy.setdefault(copy, path) != path:
            left_out.append(f"{path}: this is a copy of {first_copy[copy]}.")
        else:
            images.append(Image(path, header))
    # A room that has no protocol for RSA may call every image a chest.
    if not all(map(shows_no_joint, (*images, *known))):
        left_out += [f"{i.path}: its header says that it shows the {i.joint}." for i in images if shows_no_joint(i)]
        images = [image for image in images if not shows_no_joint(image)]
    images = [*images, *(image for image in known if image.header.patient_key)]
    return sorted(images, key=lambda image: (image.date, image.second, image.path)), left_out


def shows_no_joint(image: Image) -> bool:
    """Whether the header names a part of the body where no implant is followed by RSA."""
    return bool(_NO_JOINT.search(image.header.body_part))
