"""What a scan's files say about it, without its voxels."""

import datetime
import re
from dataclasses import dataclass
from pathlib import Path

from rsa.core.findings import Finding
from rsa.formats.files import PathLike
from rsa.formats.images.header import ImageHeader
from rsa.imaging.scan import Acquisition
from rsa.imaging.volume import Lattice


@dataclass(frozen=True, eq=False, kw_only=True)
class ScanHeader:
    """`files` are those of the chosen series. `findings` lack only the doubts that the voxels' values raise.

    `image` is the header of one slice. It has the digests that tell two patients apart, as a radiograph's does.
    """

    files: tuple[Path, ...]
    lattice: Lattice
    acquisition: Acquisition
    image: ImageHeader
    findings: tuple[Finding, ...] = ()

    @property
    def date(self) -> datetime.date | None:
        """The day of the scan."""
        return self.image.date

    @property
    def side(self) -> str | None:
        """The laterality in the headers."""
        return self.image.side


def path_and_series(path: PathLike) -> tuple[Path, str | None]:
    """Split `FOLDER#3` into the folder or file and the series' name, unless that very path exists."""
    named = re.fullmatch(r"(.+)#([0-9]{1,12}(?:-[0-9a-f]{6})?(?:\.[0-9]{1,6})?)", str(path))
    return (Path(named[1]), named[2]) if named and not Path(path).exists() else (Path(path), None)
