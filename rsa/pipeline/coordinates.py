"""An examination from the coordinates of its beads, as another program measured them."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from rsa.core.body_name import IGNORE, BodyName, bone_of
from rsa.core.codes import Code
from rsa.core.errors import InputError
from rsa.core.findings import Finding, Severity
from rsa.core.origin import NOTHING_TOLD, Told
from rsa.core.settings import Settings
from rsa.core.units import mm_per
from rsa.core.version import __version__
from rsa.markers.pairing import PatientMarker
from rsa.pipeline.results import Examination, InputFile
from rsa.shapes.kinds import kind_of

LEAST_SD_MM = 0.002  # numerical: it stands for no noise, so that the fits take all of it from their residuals

_BONES = {"tibia": ("tibial",), "femur": ("femoral", "stem"), "pelvis": ("cup",), "acetabulum": ("cup",)}


@dataclass(frozen=True)
class GivenBead:
    """One row of a table of points. `body` is the other program's name for it. An unmeasured one has no place."""

    id: str
    body: str
    place: tuple[float, ...] | None


@dataclass(frozen=True)
class GivenPoints:
    """One examination's beads. `unit` is None where their table does not state it."""

    beads: tuple[GivenBead, ...]
    unit: str | None = None
    told: Told = NOTHING_TOLD


def parse_bodies(text: str) -> dict[str, str]:
    """Read a cell such as `10=tibial-bone; 20=tibial`."""
    pairs = [[name.strip() for name in part.split("=")] for part in text.split(";") if part.strip()]
    if any(len(pair) != 2 or not all(pair) for pair in pairs) or len({_plain(pair[0]) for pair in pairs}) < len(pairs):
        raise InputError(f"'points_bodies' is {text!r}. Name each body once, as in '10=tibial-bone; 20=tibial'.")
    return {pair[0]: pair[1] for pair in pairs}


def examination_of_points(
    points: GivenPoints,
    sources: Sequence[InputFile],
    settings: Settings,
    renamed: Mapping[str, str],
    wanted: Sequence[str] | None = None,
    is_baseline: bool = True,
) -> Examination:
    """The beads as an examination without views, in the frame that they were given in.

    `renamed` has our names for the table's bodies. `wanted` are the bodies that a study measures, and their references.
    Without them every body counts. With them a baseline leaves the others out, and a follow-up leaves them unnamed.
    """
    placed = [bead for bead in points.beads if bead.place]
    names = _our_names(list(dict.fromkeys(bead.body for bead in placed if bead.body)), renamed, wanted)
    covariance_mm2 = (settings.coordinate_sd_mm or LEAST_SD_MM) ** 2 * np.eye(3)
    are_unique = len({bead.id for bead in points.beads}) == len(points.beads)

    def id_of(bead: GivenBead) -> str:
        return bead.id if are_unique else f"{bead.body}/{bead.id}"  # many programs count each body from 1

    markers = []
    for index, bead in enumerate(placed):
        label = names.get(bead.body) or (IGNORE if bead.body and is_baseline else None)
        position_mm = np.array(bead.place) * mm_per(points.unit)
        markers.append(PatientMarker(id_of(bead), position_mm, covariance_mm2, 0.0, (index, index), label))
    findings = list(_naming_findings(placed, names, wanted or ()) if is_baseline else ())
    if lacking := [id_of(bead) for bead in points.beads if not bead.place]:
        message = f"The table has no coordinates for these beads, so they are left out: {', '.join(lacking)}."
        findings.append(Finding(Code.BEADS_NOT_FOUND, Severity.INFO, message))
    return Examination(
        findings=tuple(findings),
        markers=tuple(markers),
        bodies=tuple(sorted(set(names.values()) - {IGNORE})),
        settings=settings,
        version=__version__,
        sources=tuple(sources),
    )


def _our_names(theirs: Sequence[str], renamed: Mapping[str, str], wanted: Sequence[str] | None) -> dict[str, str]:
    """Our name for each of the table's bodies that has one. A number or a word such as `segment 1` is never guessed."""
    spellings = {_plain(name): name for name in (*(wanted or ()), IGNORE)}
    stated = {_plain(name): ours for name, ours in renamed.items()}
    names = {}
    for name in theirs:
        meant = stated.get(_plain(name), name)
        body = BodyName.parse(meant, any_case=True)
        if _plain(meant) in spellings or wanted is None or body.is_bone:
            names[name] = spellings.setdefault(_plain(meant), str(body))
    implants = [name for name in wanted or () if str(bone_of(name)) in (wanted or ())]
    for name in (name for name in theirs if name not in names):
        # Some programs call the component itself `tibia`, so that is the bone only once the component has its beads.
        around = [
            one for one in implants if _plain(name) == "bone" or kind_of(one, None) in _BONES.get(_plain(name), ())
        ]
        if len(around) == 1 and around[0] in names.values() and str(bone_of(around[0])) not in names.values():
            names[name] = str(bone_of(around[0]))
    return names


def _naming_findings(beads: Sequence[GivenBead], names: Mapping[str, str], wanted: Sequence[str]) -> Iterator[Finding]:
    """What became of the baseline's bodies, and an error for each that the study needs and the table does not have."""
    counts = Counter(names.get(bead.body) for bead in beads)
    theirs = list(dict.fromkeys(bead.body for bead in beads if bead.body))
    taken = [f"'{name}' is taken as '{ours}'" for name, ours in names.items() if _plain(name) != _plain(ours)]
    taken += [f"'{name}' is left out" for name in theirs if name not in names]
    if taken:
        yield Finding(Code.BODIES_RENAMED, Severity.INFO, f"Of the table's bodies, {', '.join(taken)}.")
    if strays := [name for name in theirs if name not in names and sum(bead.body == name for bead in beads) < 3]:
        message = (
            f"The table's body '{strays[0]}' has under three beads and is left out, so its name may be mistyped. "
            f"Correct it, or add '{strays[0]}=ignore' in the column points_bodies."
        )
        yield Finding(Code.BODY_NOT_LISTED, Severity.WARNING, message, facts=str(strays))
    has_unnamed = any(not bead.body for bead in beads)  # among which a bone is found, as it is in radiographs
    lacking = [
        body for body in map(BodyName.parse, wanted) if counts[str(body)] < 3 and not (body.is_bone and has_unnamed)
    ]
    for implant in dict.fromkeys(body.implant for body in lacking):
        own = [str(body) for body in lacking if body.implant == implant]
        listed, form = ", ".join(f"'{one}'" for one in theirs), "; ".join(f"its name={name}" for name in own)
        message = (
            f"The table of points has under three beads of {' and of '.join(own)}. Its bodies are "
            f"{listed or 'not named'}. Say which is which in the column points_bodies, as '{form}'. "
            "An implant without beads needs the baseline's radiographs."
        )
        yield Finding(Code.BODY_NOT_LISTED, Severity.ERROR, message, implant)


def _plain(name: str) -> str:
    """A body's name without its case, and with one kind of gap between its words."""
    return re.sub(r"[\s_-]+", "-", name.casefold())
