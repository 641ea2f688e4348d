"""The methods paragraph's sentences on CT: the scanner and its settings, and how motion was measured in the scans."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from statistics import median

from rsa.core.findings import Status
from rsa.core.origin import CT
from rsa.core.settings import Settings
from rsa.imaging.scan import Acquisition
from rsa.pipeline.results import Migration
from rsa.report import measure_methods
from rsa.report.measure_methods import noun_for, quoted
from rsa.report.rendering import counted, in_a_row
from rsa.shapes.elementary import SHAPE_PREFIX
from rsa.trial.outcome import Outcome

_NUMBERS = {  # the words of each, its unit and its decimals
    "kv": ("tube voltage", "kV", 0),
    "mas": ("exposure", "mAs", 0),
    "ctdi_vol_mgy": ("dose index (CTDIvol)", "mGy", 1),
    "slice_thickness_mm": ("slice thickness", "mm", 3),
    "slice_step_mm": ("step between slices", "mm", 3),
    "pixel_mm": ("pixel size", "mm", 3),
}
_FOUND = "Each implant and its bone were segmented in the baseline scan, with no model of the implant."
_LABELLED = "Labels in the baseline scan defined {}."
_REGISTERED = (
    "Each body was registered rigidly to every later scan by robust block matching, in which streaked blocks counted "
    "less. Standard deviations come from a jackknife over the parts of each body."
)
_CUP_ANGLES = (
    "The cup's inclination is that of its axis in the coronal plane, and its anteversion the angle between that axis "
    "and the plane (Murray 1993), in each scan's patient axes."
)


def scan_sentences(outcomes: Sequence[Outcome], settings: Settings) -> Iterator[str]:
    """Say how the patients were scanned, and what was measured in the scans. These are only those who were."""
    rows = [row for outcome in outcomes for row in outcome.rows if row.source == CT]
    wear, noun = [row for outcome in outcomes for row in outcome.wear], noun_for(outcomes)
    labelled = {name for outcome in outcomes for name in outcome.visits[0].labelled}
    needed = {name for outcome in outcomes for name, one in outcome.implants.items() if "" in one.references}
    yield from _scanner([v.acquisition for o in outcomes for v in o.visits if v.acquisition and not v.excluded])
    if needed or any(name not in labelled for outcome in outcomes for name in outcome.implants):
        yield _FOUND
    if labelled:
        yield _LABELLED.format(quoted(labelled))
    yield _REGISTERED
    yield from measure_methods.references(rows, settings, noun, "its bone")
    yield measure_methods.axes_of(outcomes, "The axes are the patient axes of the baseline scan:")
    yield "Rotations are body-fixed, in the order x, y, z."
    yield _points(rows, settings, noun)
    if any(row.wear_y_mm is not None for row in wear):
        yield measure_methods.WEAR
    if any(row.inclination_deg is not None for row in wear):
        yield _CUP_ANGLES
    yield (
        f"A result was held for review if the parts of a body followed the whole with a mean error of over "
        f"{settings.max_mean_error_mm:g} mm, a standard deviation was over {settings.max_sd_mm:g} mm or "
        f"{settings.max_sd_deg:g} degrees, or any other check was in doubt."
    )
    yield from _quality([row for one in outcomes for row in one.rows if row.source == CT and one.is_in_curve(row)])


def _scanner(scans: Sequence[Acquisition]) -> Iterator[str]:
    """State the scanner and its settings, as far as the headers do."""
    if not scans:
        return
    scanners = _named(" ".join(filter(None, (scan.manufacturer, scan.model))) for scan in scans)
    kernels = _named(scan.kernel for scan in scans)
    reductions = _named(scan.artefact_reduction for scan in scans)
    numbers = [_typical(field, [getattr(scan, field) for scan in scans]) for field in _NUMBERS]
    yield f"The scanner was {scanners}." if scanners else "The scans' headers do not name the scanner."
    if stated := list(filter(None, numbers)):
        spread = " (median and range)" if any(" to " in text for text in stated) else ""
        yield f"By the headers of {counted(len(scans), 'scan')}{spread}, {in_a_row(stated)}."
    if kernels:
        yield f"The reconstruction kernel was {kernels}."
    if reductions:
        yield f"Metal artefact reduction was {reductions}."
    else:
        yield "No header names a method of metal artefact reduction."


def _named(texts: Iterable[str | None]) -> str:
    """List what the scans state, the most usual first, with counts unless all agree."""
    counts = Counter(text or "" for text in texts)
    if len(counts) == 1:
        return next(iter(counts))
    ordered = sorted(counts, key=lambda text: (not text, -counts[text], text))
    return in_a_row(f"{text or 'not stated'} ({counted(counts[text], 'scan')})" for text in ordered)


def _typical(field: str, values: Sequence[float | None]) -> str:
    """Word one setting's median, with its range and the number of scans that state it where those say more."""
    if not (known := sorted(value for value in values if value is not None)):
        return ""
    words, unit, digits = _NUMBERS[field]
    middle, least, most = (f"{round(value, digits):g}" for value in (median(known), known[0], known[-1]))
    notes = [f"{least} to {most}"] * (least != most) + [f"stated in {len(known)}"] * (len(known) < len(values))
    return f"the {words} was {middle} {unit}" + (f" ({'; '.join(notes)})" if notes else "")


def _points(rows: Sequence[Migration], settings: Settings, noun: str) -> str:
    """Say which points the translations and MTPM are those of."""
    shaped = {row.implant for row in rows if row.model_used.startswith(SHAPE_PREFIX)}
    centres = [f"the {noun}'s centre of volume"] if any(not row.model_used for row in rows) or not rows else []
    centres += [f"the centre of a sphere fitted to the head or the shell (for {quoted(shaped)})"] if shaped else []
    return measure_methods.points_in_words(settings, ", or of ".join(centres), f"any point of the {noun}'s surface")


def _quality(rows: Sequence[Migration]) -> Iterator[str]:
    """Give the worst mean error of any body in the migrations that count."""
    used = [row for row in rows if row.status is Status.OK]
    errors_mm = [mm for row in used for mm in (row.bone_mean_error_mm, row.implant_mean_error_mm) if mm is not None]
    if errors_mm:
        yield f"In the migrations used, that mean error was at most {max(errors_mm):.3f} mm."
