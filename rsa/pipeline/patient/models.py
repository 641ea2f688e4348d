"""One model for each of a patient's implants at all visits: a shape's sizes, or the file of a folder."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from statistics import median

from rsa.core.codes import Code
from rsa.core.findings import Finding, Severity, Status, is_excluded
from rsa.motion.handedness import Handedness, side_in_name
from rsa.motion.measurements import fit_of, kind_in
from rsa.pipeline.results import Examination
from rsa.registration.implant_fit import ImplantFit
from rsa.registration.sizes import doubt_between, fit_alike
from rsa.shapes.catalogue import side_between
from rsa.shapes.elementary import SHAPE_PREFIX

# Chosen: several times what a size varies by between simulated visits, and less than from one implant to the next.
_SAME_SIZE_MM = {"sphere_radius_mm": 0.4, "opening_mm": 1.0}
_SIZE_NAMES = {"sphere_radius_mm": "radius", "opening_mm": "depth"}


def with_one_model(examinations: Sequence[Examination], sides: Mapping[str, str]) -> list[Examination]:
    """The examinations, with findings where one does not suit the rest. `sides` are by implant."""
    settled = list(examinations)
    for name in dict.fromkeys(fit.name for one in examinations for fit in one.implants):
        fits = {index: fit for index, one in enumerate(settled) if (fit := fit_of(one, name))}
        trusted = [fit for index, fit in fits.items() if not is_excluded(settled[index].findings, name)]
        file, doubts = _chosen_file(name, [fit for fit in trusted if fit.file], sides.get(name, ""))
        for index, fit in fits.items():
            new = _of_file(fit, file, doubts) if fit.file and file else fit
            settled[index] = _with_fit(settled[index], fit, _sized(new, trusted))
    return settled


def model_used(baseline: Examination, implant: str) -> str:
    """What a row says of its model: a folder's file, or a shape. A file that the user named is left out."""
    if baseline.scan and baseline.scan.is_shape(implant):
        return f"{SHAPE_PREFIX}{kind_in(baseline, implant)}"
    if (fit := fit_of(baseline, implant)) is None:
        return ""
    return fit.file if fit.model.is_true_surface else SHAPE_PREFIX + fit.kind


def side_of_chosen_file(fit: ImplantFit | None) -> list[Handedness]:
    """What the name of a folder's file says. It says nothing if the other side's fits too, for then the table chose."""
    if fit is None or not fit.file_supports:
        return []
    alike = fit_alike(fit.file_supports)
    is_open = fit.file not in alike or any(side_between(fit.file, other) for other in alike)
    return [] if is_open else side_in_name(fit.file)


def _chosen_file(name: str, fits: Sequence[ImplantFit], side: str) -> tuple[str, tuple[Finding, ...]]:
    """The file that fits best on average, and any doubt. The table's side decides between a left and a right one."""
    fits = [fit for fit in fits if fit.status is Status.OK] or fits
    files = sorted({file for fit in fits for file in fit.file_supports})
    if not files:
        return "", ()
    alike = fit_alike({file: sum(fit.file_supports.get(file, 0) for fit in fits) / len(fits) for file in files})
    best, *others = [file for file in alike if not side or all(side_between(one, file) != side for one in alike)]
    return best, tuple(doubt_between(name, best, other) for other in others[:1])


def _of_file(fit: ImplantFit, file: str, doubts: tuple[Finding, ...]) -> ImplantFit:
    """One examination's fit of the patient's file. Its own doubt about the file gives way to the patient's."""
    chosen = next((one for one in (fit, *fit.alternatives) if one.file == file), None)
    if chosen is None:
        message = (
            f"The model {fit.file} fits here, but {file} fits the patient's examinations as a whole. Check that "
            "the images are this patient's, and whether the implant has been exchanged."
        )
        return ImplantFit(
            fit.name, fit.model, (Finding(Code.MODEL_DIFFERS, Severity.ERROR, message, fit.name),), kind=fit.kind
        )
    of_images = [finding for finding in fit.findings if finding.implant is None or finding.code == Code.NO_MODEL_FITS]
    own = [finding for finding in (*of_images, *chosen.findings) if finding.code != Code.MODEL_AMBIGUOUS]
    return replace(
        chosen, findings=(*dict.fromkeys(own), *doubts), kind=fit.kind, head=fit.head, file_supports=fit.file_supports
    )


def _sized(fit: ImplantFit, others: Sequence[ImplantFit]) -> ImplantFit:
    """A shape's fit with the median of the patient's sizes, or with a doubt. A stem keeps its own sizes."""
    if fit.head:
        fit = replace(fit, head=_sized(fit.head, [other.head for other in others if other.head]))
    own_mm = fit.model.fitted_sizes_mm
    if not own_mm or not fit.cage_from_model:
        return fit
    alike = [other for other in others if other.cage_from_model and fit.model.is_same_model(other.model)]
    sizes = [other.model.fitted_sizes_mm for other in [one for one in alike if one.status is Status.OK] or alike]
    if not sizes:
        return fit
    medians_mm = {size: median([mm[size] for mm in sizes if size in mm] or [own_mm[size]]) for size in own_mm}
    for size, limit_mm in _SAME_SIZE_MM.items():
        if size in own_mm and (off_mm := abs(own_mm[size] - medians_mm[size])) > limit_mm:
            message = (
                f"The {fit.model.kind}'s {_SIZE_NAMES[size]} is {off_mm:.1f} mm from that of the "
                "patient's examinations as a whole. Check the overlays, and whether the implant has been exchanged."
            )
            doubt = Finding(Code.SIZE_DIFFERS, Severity.WARNING, message, fit.name, f"{size} {off_mm:.1f}")
            return replace(fit, findings=(*fit.findings, doubt))
    common, carried = fit.model.with_sizes(medians_mm)
    if common is fit.model:
        return fit
    contours = [replace(one, model_points_mm=carried(one.model_points_mm)) for one in fit.contours]
    return replace(fit, model=common, contours=tuple(contours))


def _with_fit(examination: Examination, old: ImplantFit, new: ImplantFit) -> Examination:
    """An examination with one fit replaced, and that fit's findings with it."""
    if new is old:
        return examination
    findings = [found for found in examination.findings if found in new.findings or found not in old.findings]
    findings += [found for found in new.findings if found not in old.findings]
    if new.head and old.head:
        findings += [found for found in new.head.findings if found not in old.head.findings]
    implants = tuple(new if fit is old else fit for fit in examination.implants)
    return replace(examination, findings=tuple(dict.fromkeys(findings)), implants=implants)
