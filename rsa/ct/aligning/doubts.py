"""Why a body's motion between two scans may be wrong."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain, islice

import numpy as np

from rsa.core.arrays import Floats
from rsa.core.codes import Code
from rsa.core.findings import Finding, Severity, has_code, without_code
from rsa.ct.aligning.agreement import Step, likeliest_step, unlike_share, usual_miss_mm
from rsa.ct.aligning.groups import BodyFit
from rsa.ct.jerks import jerks_in
from rsa.ct.records import BONE
from rsa.ct.regions import positions_mm, thinned
from rsa.geometry.directions import sphere_directions

# Tuned on the simulated studies. A step between two slices is likelier than one in any plane, so it need explain less.
_STEP_MM, _STEP_SD, _EXPLAINED_BY_SLICE, _EXPLAINED_BY_PLANE = 0.4, 10.0, 0.2, 0.3
_MOST_UNLIKE, _SURELY_SAME_MM = 0.33, 0.1
# Chosen.
_LEAST_BONE_COVERED, _LEAST_METAL_COVERED = 0.5, 0.8  # the share that both scans must show
_BESIDE_SHARE = 0.05  # a body with less of itself on one side of a jerk lies on the other
_PLANES = 15  # numerical


def doubts_about(fits: Mapping[str, BodyFit]) -> dict[str, list[Finding]]:
    """The warnings on each body, by name. A jerk puts the whole scan in doubt, and so does a stranger's bone."""
    moved = list(_moved(list(fits.values())))
    explained = (Code.MOVED_IN_SCAN, Code.NOT_RIGID) if moved else ()
    own = {name: list(without_code(islice(_causes(fit), 1), *explained)) for name, fit in fits.items()}
    bones = {name: fit for name, fit in fits.items() if fit.comparison.body.kind == BONE}
    differs = {name: found for name in bones for found in own[name] if found.code == Code.BODY_DIFFERS}
    is_same_patient = any(not own[name] and usual_miss_mm(fit.broad) < _SURELY_SAME_MM for name, fit in bones.items())
    of_scan = moved if is_same_patient else [*moved, *islice(differs.values(), 1)]
    return {
        name: findings + [replace(found, implant=name) for found in of_scan if not has_code(findings, found.code)]
        for name, findings in own.items()
    }


def _causes(fit: BodyFit) -> Iterator[Finding]:
    """What may be wrong with one body, the likeliest first. Metal does not come apart, but another size seems to."""
    checks = (_out_of_line, _differs, _part_lost) if fit.comparison.body.kind == BONE else (_differs, _out_of_line)
    return chain.from_iterable(check(fit) for check in (_cut_off, *checks))


def _cut_off(fit: BodyFit) -> Iterator[Finding]:
    """A warning if the later scan lacks much of a body."""
    one, name = fit.comparison, fit.comparison.body.name
    points_mm = fit.fine.followup_from_baseline.apply(thinned(positions_mm(one.region), 2000))
    covered = float(one.followup.scanned(points_mm).mean())
    if covered < (_LEAST_BONE_COVERED if one.body.kind == BONE else _LEAST_METAL_COVERED):
        message = f"This scan shows only {covered:.0%} of '{name}'. Check the outlines, and scan a longer stretch."
        yield Finding(Code.BODY_CUT_OFF, Severity.WARNING, message, name)


def _differs(fit: BodyFit) -> Iterator[Finding]:
    """A warning if a body is not the same."""
    body = fit.comparison.body
    if not fit.looks_alike:
        cause = "the scan is of another patient or side" if body.kind == BONE else "the implant was revised"
        message = f"'{body.name}' does not look as it did at the baseline. Check its outline, and whether {cause}."
        yield Finding(Code.BODY_DIFFERS, Severity.WARNING, message, body.name)


def _moved(fits: Sequence[BodyFit]) -> Iterator[Finding]:
    """A warning if either scan by itself shows a jerk that has bodies on both sides."""
    if not fits:
        return
    at_baseline_mm = [fit.fine.evidence.centres_mm for fit in fits]
    later_mm = [fit.fine.followup_from_baseline.apply(mm) for fit, mm in zip(fits, at_baseline_mm, strict=True)]
    first = fits[0].comparison
    for which, volume, bodies_mm in (
        ("the baseline", first.baseline, at_baseline_mm),
        ("this", first.followup, later_mm),
    ):
        for jerk in jerks_in(volume, np.vstack(bodies_mm)):
            beyond = [np.mean(cells_mm @ jerk.normal > jerk.level_mm) for cells_mm in bodies_mm]
            if max(beyond) > _BESIDE_SHARE and min(beyond) < 1 - _BESIDE_SHARE:
                message = (
                    f"The patient seems to have moved by {jerk.size_mm:.1f} mm during {which} scan. "
                    "Look for a step in the skin, and scan again if you can."
                )
                yield Finding(Code.MOVED_IN_SCAN, Severity.WARNING, message)
                return


def _out_of_line(fit: BodyFit) -> Iterator[Finding]:
    """A warning if one part of a body has shifted against the rest. Between two slices, that may be a slow movement."""
    one, name = fit.comparison, fit.comparison.body.name
    turn = fit.fine.followup_from_baseline.rotation
    of_slices = one.baseline.lattice.slice_normal, one.followup.lattice.slice_normal @ turn
    by_slice = _clearest_step(fit, of_slices, _EXPLAINED_BY_SLICE)
    by_plane = _clearest_step(fit, sphere_directions(2 * _PLANES)[:_PLANES], _EXPLAINED_BY_PLANE)
    if by_slice and not (by_plane and by_plane.size_sd > by_slice.size_sd):
        message = (
            f"The two ends of '{name}' are {by_slice.size_mm:.1f} mm out of line. The patient may have moved during "
            "this scan or the baseline, or a part may be loose. Flicker the two scans, and scan again if you can."
        )
        yield Finding(Code.MOVED_IN_SCAN, Severity.WARNING, message, name)
    elif by_plane:
        yield _not_rigid(name, f"has moved {by_plane.size_mm:.1f} mm against the rest")


def _clearest_step(fit: BodyFit, normals: Iterable[Floats], least_explained: float) -> Step | None:
    """The most significant of the steps across planes with these normals that are beyond doubt."""
    steps = filter(None, (likeliest_step(cells, normal) for normal in normals for cells in (fit.broad, fit.fine)))
    clear = [s for s in steps if s.size_mm > _STEP_MM and s.size_sd > _STEP_SD and s.explained > least_explained]
    return max(clear, key=lambda step: step.size_sd, default=None)


def _part_lost(fit: BodyFit) -> Iterator[Finding]:
    """A warning if a part of a bone has moved too far to be followed at all."""
    if unlike_share(fit.broad) > _MOST_UNLIKE:
        yield _not_rigid(fit.comparison.body.name, "is no longer where the rest puts it")


def _not_rigid(name: str, what: str) -> Finding:
    message = (
        f"A part of '{name}' {what}. It may be a fragment, or belong to another body, or the patient may have moved. "
        "Check the outline, and label the part that counts."
    )
    return Finding(Code.NOT_RIGID, Severity.WARNING, message, name)
