"""One CT scan, and how it was made."""

import datetime
from dataclasses import dataclass, field

from rsa.core.findings import Finding
from rsa.imaging.volume import Volume


@dataclass(frozen=True, kw_only=True)
class Acquisition:
    """The scanner and its settings, as a paper states them. What the headers do not tell is None.

    `mas` and `ctdi_vol_mgy` are means over the slices. `slice_step_mm` is the usual distance between their planes,
    and `pixel_mm` a pixel's longer side. `artefact_reduction` names the method against metal's streaks, such as
    `iMAR`. No header says that none was used.
    """

    manufacturer: str | None = None
    model: str | None = None
    kv: float | None = None
    mas: float | None = None
    slice_thickness_mm: float | None = None
    slice_step_mm: float | None = None
    pixel_mm: float | None = None
    kernel: str | None = None
    artefact_reduction: str | None = None
    ctdi_vol_mgy: float | None = None


@dataclass(frozen=True, eq=False)
class Scan:
    """A volume, with the little that is kept of its headers and with what reading it gave cause to say.

    `side` is the headers' laterality. `sha256` stands for the content of its files, whatever their names and order.
    """

    volume: Volume
    acquisition: Acquisition = field(default_factory=Acquisition)
    date: datetime.date | None = None
    side: str | None = None
    findings: tuple[Finding, ...] = ()
    sha256: str = ""
