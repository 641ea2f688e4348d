"""The sentences of a methods paragraph on the cage, the room and the beads."""

from collections.abc import Iterable, Sequence
from statistics import median

from rsa.report.rendering import counted
from rsa.trial.equipment import Equipment
from rsa.trial.outcome import Outcome

_ONE_PLANE_WITHIN_DEG = 20.0  # chosen: a cage's detectors lie side by side or at right angles


def equipment_sentences(outcomes: Sequence[Outcome]) -> list[str]:
    """Describe the examinations that are not excluded. There are no sentences if nothing was measured."""
    exams = [v.equipment for outcome in outcomes for v in outcome.visits if v.equipment and not v.excluded]
    if not exams:
        return []
    facts = (
        _typical("the beams met at {}", (exam.beams_deg for exam in exams), 0, "degrees"),
        _typical("the foci were {} from the joint", (exam.focus_distance_mm / 1000 for exam in exams), 2, "m"),
        _typical("a pixel covered {} at the joint", (exam.pixel_mm for exam in exams), 3, "mm"),
        _typical(
            "a bead's shadow was {} wide there at half its height", (exam.bead_width_mm for exam in exams), 2, "mm"
        ),
    )
    *first, last = filter(None, facts)
    measured = f"As measured from the images (median and range), {', '.join(first)}, and {last}."
    stated = " or ".join(stated_diameters(outcomes))
    nominal = [f"The beads' nominal diameter was {stated} mm."] if stated else []
    return [*_calibration(exams), *_distortion(exams), measured, *nominal]


def stated_diameters(outcomes: Sequence[Outcome]) -> list[str]:
    """Return the beads' diameters in millimetres, as the study table writes them."""
    texts = {implant.bead_diameter_mm for outcome in outcomes for implant in outcome.implants.values()}
    return sorted({text.removesuffix("mm").strip().replace(",", ".") for text in texts} - {""})


def _calibration(exams: Sequence[Equipment]) -> list[str]:
    """Say which examinations were calibrated by what kind of cage, and which beforehand."""
    sentences = []
    caged = [exam for exam in exams if exam.fiducials]
    if caged:
        kinds = " or ".join(sorted({_kind(exam) for exam in caged} - {""}))
        cages = len({exam.cage for exam in caged})
        which = f"{cages} {kinds} cages" if cages > 1 else f"a {kinds} cage"
        sentences.append(
            f"Calibration was by {' '.join(which.split())}, with a median of "
            f"{median(exam.fiducials for exam in caged):.0f} fiducial and "
            f"{median(exam.controls for exam in caged):.0f} control markers found in each view."
        )
    if by_object := [exam.object_markers for exam in exams if exam.object_markers]:
        sentences.append(
            f"The cameras of {counted(len(by_object), 'examination')} were fitted to an object with known markers, "
            f"of which a median of {median(by_object):.0f} were found in each view."
        )
    if uncaged := len(exams) - len(caged) - len(by_object):
        which = counted(uncaged, "examination") if sentences else "all examinations"
        sentences.append(f"The cameras of {which} were calibrated beforehand.")
    return sentences


def _distortion(exams: Sequence[Equipment]) -> list[str]:
    """Say in which examinations an intensifier's distortion was corrected, and how well."""
    grids = list(dict.fromkeys(grid for exam in exams for grid in exam.grids))
    if not grids:
        return []
    corrected = sum(bool(exam.grids) for exam in exams)
    which = "all examinations" if corrected == len(exams) else counted(corrected, "examination")
    patterns = " or ".join(sorted({grid.pattern for grid in grids}))
    largest = _typical("the largest shift was {}", (grid.largest_shift_px for grid in grids), 1, "pixels")
    residual = _typical("the cross-validated RMS residual {}", (grid.residual_px for grid in grids), 2, "pixels")
    return [
        f"In {which}, the image intensifier's distortion was corrected by a bicubic spline fitted to a {patterns} "
        f"grid. Over {counted(len(grids), 'image')} of a grid (median and range), {largest}, and {residual}."
    ]


def _kind(equipment: Equipment) -> str:
    """Name the kind of cage from the angle between its detectors, if that is known."""
    if equipment.detectors_deg is None:
        return ""
    return "uniplanar" if equipment.detectors_deg < _ONE_PLANE_WITHIN_DEG else "biplanar"


def _typical(words: str, values: Iterable[float | None], digits: int, unit: str) -> str:
    """Put the median into the words, and the range if that shows at these digits. Without a value it is empty."""
    if not (known := [value for value in values if value is not None]):
        return ""
    middle, least, most = (f"{value:.{digits}f}" for value in (median(known), min(known), max(known)))
    return words.format(f"{middle} {unit}" if least == most else f"{middle} {unit} ({least} to {most})")
