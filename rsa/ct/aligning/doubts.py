"""Why a body's motion between two scans may be wrong."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from rsa.core.arrays import Floats
from rsa.core.body_name import bone_of
from rsa.core.codes import Code
from rsa.core.findings import Finding, Severity
from rsa.ct.aligning.agreement import correlation, likeliest_step, median_concordance, part_misses
from rsa.ct.aligning.groups import BodyFit
from rsa.ct.jerks import Jerk, jerks_in
from rsa.ct.records import BONE
from rsa.ct.regions import positions_mm, thinned

# Tuned on the simulated studies.
_STEP_MM, _STEP_SD, _STEP_EXPLAINED = 0.4, 9.0, 0.15
_LOOSE_MM, _LOOSE_SD = 0.4, 12.0
_LEAST_CORRELATION, _LEAST_CONCORDANCE = 0.85, 0.6
_LEAST_COVERED = {True: 0.4, False: 0.8}  # chosen: the share of a bone, and of metal, that both scans must show
_BESIDE_SHARE = 0.05  # chosen: a body with less of itself on one side of a jerk lies on the other


def doubts_about(fits: Mapping[str, BodyFit]) -> dict[str, list[Finding]]:
    """The warnings on each body, by name. Each gets only the likeliest cause."""
    doubts = {name: list(_own_doubts(fit)) for name, fit in fits.items()}
    sound = {name: fit for name, fit in fits.items() if not doubts[name]}
    jerks = _jerks(list(sound.values()))
    for name, fit in sound.items():
        with_bone = [fit, *filter(None, [sound.get(str(bone_of(name)))])]
        doubts[name] += [_moved(name, jerk, later) for jerk, later in jerks if _divides(jerk, later, with_bone)][:1]
        doubts[name] = doubts[name] or list(_out_of_line(fit)) or list(_not_rigid(fit))
    return doubts


def _own_doubts(fit: BodyFit) -> Iterator[Finding]:
    """Warnings if a body is not all there, or not the same."""
    one, name = fit.comparison, fit.comparison.body.name
    points_mm = fit.fine.followup_from_baseline.apply(thinned(positions_mm(one.region), 2000))
    indices = one.followup.lattice.indices(points_mm)
    covered = float(((indices > -0.5) & (indices < np.array(one.followup.hu.shape) - 0.5)).all(1).mean())
    if correlation(fit.fine) < _LEAST_CORRELATION or median_concordance(fit.broad) < _LEAST_CONCORDANCE:
        cause = "another patient or the other side" if one.body.kind == BONE else "a revised implant or another patient"
        message = f"'{name}' does not look as it did at the baseline. Check whether the scan is of {cause}."
        yield Finding(Code.BODY_DIFFERS, Severity.WARNING, message, name)
    elif covered < _LEAST_COVERED[one.body.kind == BONE]:
        message = f"The later scan shows only {covered:.0%} of '{name}'. Check the outlines, and scan a longer stretch."
        yield Finding(Code.BODY_CUT_OFF, Severity.WARNING, message, name)


def _jerks(fits: Sequence[BodyFit]) -> list[tuple[Jerk, bool]]:
    """Those that either scan shows by itself near the bodies, each with whether it is the later scan's."""
    if not fits:
        return []
    scans = (fits[0].comparison.baseline, False), (fits[0].comparison.followup, True)
    return [
        (jerk, later)
        for volume, later in scans
        for jerk in jerks_in(volume, np.vstack([_cells_mm(fit, later) for fit in fits]))
    ]


def _cells_mm(fit: BodyFit, later: bool) -> Floats:
    """Where a body's cells lie in the later scan, or in the baseline."""
    centres_mm = fit.fine.evidence.centres_mm
    return fit.fine.followup_from_baseline.apply(centres_mm) if later else centres_mm


def _divides(jerk: Jerk, later: bool, fits: Sequence[BodyFit]) -> bool:
    """Whether some bodies lie on both sides of a jerk."""
    beyond = [np.mean(_cells_mm(fit, later) @ jerk.normal > jerk.level_mm) for fit in fits]
    return bool(max(beyond) > _BESIDE_SHARE and min(beyond) < 1 - _BESIDE_SHARE)


def _moved(name: str, jerk: Jerk, later: bool) -> Finding:
    message = (
        f"The patient seems to have moved by {jerk.size_mm:.1f} mm during {'this' if later else 'the baseline'} scan, "
        f"at the level of '{name}' or its bone. Look for a step in the skin, and scan again if you can."
    )
    return Finding(Code.MOVED_IN_SCAN, Severity.WARNING, message, name)


def _out_of_line(fit: BodyFit) -> Iterator[Finding]:
    """A warning if a body has a step between two slices of either scan. That shows a slower movement too."""
    one, turn = fit.comparison, fit.fine.followup_from_baseline.rotation
    normals = one.baseline.lattice.slice_normal, one.followup.lattice.slice_normal @ turn
    steps = filter(None, (likeliest_step(cells, normal) for cells in (fit.broad, fit.fine) for normal in normals))
    clear = [s for s in steps if s.size_mm > _STEP_MM and s.size_sd > _STEP_SD and s.explained > _STEP_EXPLAINED]
    if clear:
        size_mm = max(clear, key=lambda step: step.size_sd).size_mm
        message = (
            f"The two ends of '{one.body.name}' are {size_mm:.1f} mm out of line. The patient may have moved during "
            "this scan or the baseline, or a part may be loose. Flicker the two scans, and scan again if you can."
        )
        yield Finding(Code.MOVED_IN_SCAN, Severity.WARNING, message, one.body.name)


def _not_rigid(fit: BodyFit) -> Iterator[Finding]:
    """A warning if a part clearly does not follow the rest."""
    body = fit.comparison.body
    both = part_misses(fit.broad), part_misses(fit.fine)
    miss_mm = max(float(np.max(parts.misses_mm * (parts.misses_sd > _LOOSE_SD))) for parts in both)
    if miss_mm > _LOOSE_MM and body.kind == BONE:
        message = (
            f"A part of '{body.name}' has moved {miss_mm:.1f} mm against the rest. It may be a fragment or another "
            "bone. Check the outline, and label the part that counts."
        )
        yield Finding(Code.NOT_RIGID, Severity.WARNING, message, body.name)
    elif miss_mm > _LOOSE_MM:
        message = (
            f"A part of '{body.name}' is {miss_mm:.1f} mm from where the rest puts it. The implant may have been "
            "revised, or its outline may take in other metal. Check the outline."
        )
        yield Finding(Code.BODY_DIFFERS, Severity.WARNING, message, body.name)
