"""The sentences of a methods paragraph on the cage, the room and the beads."""

from collections.abc import Iterable, Sequence
from statistics import median

from rsa.trial.equipment import Equipment
from rsa.trial.outcome import Outcome

_ONE_PLANE_WITHIN_DEG = 20.0  # chosen: a cage's detectors lie side by side or at right angles


def equipment_sentences(outcomes: Sequence[Outcome]) -> list[str]:
    """From the examinations that are not excluded. There are none if nothing was measured."""
    found = [v.equipment for outcome in outcomes for v in outcome.visits if v.equipment and not v.excluded]
    if not found:
        return []
    facts = (
        _typical("the beams met at {}", (one.beams_deg for one in found), 0, "degrees"),
        _typical("the foci were {} from the joint", (one.focus_distance_mm / 1000 for one in found), 2, "m"),
        _typical("a pixel covered {} at the joint", (one.pixel_mm for one in found), 3, "mm"),
        _typical("a bead's shadow was {} wide there at half its height", (one.bead_width_mm for one in found), 2, "mm"),
    )
    *first, last = filter(None, facts)
    measured = f"As measured from the images (median and range), {', '.join(first)}, and {last}."
    stated = " or ".join(stated_diameters(outcomes))
    return [*_calibration(found), measured, *[f"The beads' nominal diameter was {stated} mm."] * bool(stated)]


def stated_diameters(outcomes: Sequence[Outcome]) -> list[str]:
    """Of the beads, in millimetres, as the study table writes them."""
    texts = {one.bead_diameter_mm for outcome in outcomes for one in outcome.implants.values()}
    return sorted({text.removesuffix("mm").strip().replace(",", ".") for text in texts} - {""})


def _calibration(found: Sequence[Equipment]) -> list[str]:
    caged, sentences = [one for one in found if one.fiducials], []
    if caged:
        kinds = " or ".join(sorted({_kind(one) for one in caged} - {""}))
        cages = len({one.cage for one in caged})
        which = f"{cages} {kinds} cages" if cages > 1 else f"a {kinds} cage"
        sentences.append(
            f"Calibration was by {' '.join(which.split())}, with a median of "
            f"{median(one.fiducials for one in caged):.0f} fiducial and "
            f"{median(one.controls for one in caged):.0f} control markers found in each view."
        )
    if uncaged := len(found) - len(caged):
        sentences.append(f"The cameras of {uncaged if caged else 'all'} examinations were calibrated beforehand.")
    return sentences


def _kind(equipment: Equipment) -> str:
    if equipment.detectors_deg is None:
        return ""
    return "uniplanar" if equipment.detectors_deg < _ONE_PLANE_WITHIN_DEG else "biplanar"


def _typical(words: str, values: Iterable[float | None], digits: int, unit: str) -> str:
    """The words around the median, and the range if that shows at these digits. Empty without a value."""
    if not (known := [value for value in values if value is not None]):
        return ""
    middle, least, most = (f"{value:.{digits}f}" for value in (median(known), min(known), max(known)))
    return words.format(f"{middle} {unit}" + f" ({least} to {most})" * (least != most))
