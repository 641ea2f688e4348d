"""Findings on a migration: the bodies' beads against the trial's limits, and the motion's plausibility."""

from collections.abc import Iterator, Sequence

import numpy as np

from rsa.core.arrays import lengths
from rsa.core.body_name import BodyName
from rsa.core.codes import Code
from rsa.core.findings import Finding, Severity
from rsa.core.settings import Settings
from rsa.markers.pairing import PatientMarker
from rsa.motion.bodies.account import Account
from rsa.motion.bodies.body import Body
from rsa.motion.bodies.points import Point
from rsa.motion.relative import RelativeMotion
from rsa.motion.wording import OF_RADIOGRAPHS, Wording

_AXES = ("tx", "ty", "tz", "rx", "ry", "rz")

# Chosen.
_PLAUSIBLE_MM, _PLAUSIBLE_DEG = 30.0, 30.0
_USUAL_SD_MM, _USUAL_SD_DEG = 0.1, 0.4
_NEGLIGIBLE_MM = 0.02
_REMOTE_RADII = 2.0


def account_findings(account: Account, name: BodyName, implant: str) -> Iterator[Finding]:
    """Names every bead that is left out, and warns where other beads may be the body."""
    body = account.body
    for match in account.loose:
        message = (
            f"Bead {match[0].name} of {name} is {body.slip_mm(match):.2f} mm from where the other "
            f"{len(body.matches)} put it, and is left out."
        )
        # Three beads fit each other so easily that the wrong one may have been left out.
        severity = Severity.INFO if len(body.matches) > 3 else Severity.WARNING
        yield Finding(Code.LOOSE_BEAD, severity, message, implant, f"{name} {match[0].name}")
    if account.cement:
        message = f"Left out of {name} for moving with the implant, as if in its cement: {names_of(account.cement)}."
        yield Finding(Code.BEADS_FOLLOW_IMPLANT, Severity.INFO, message, implant)
    if account.fragment:
        message = f"Left out of {name} for moving together, as a fragment would: {names_of(account.fragment)}."
        yield Finding(Code.BEADS_MOVED_TOGETHER, Severity.INFO, message, implant)
    if 2 * len(account.missing) >= len(body.matches) + account.lost:
        message = f"A third or more of the beads around {name} are not found again: {names_of(account.missing)}."
        yield Finding(Code.BEADS_NOT_FOUND, Severity.INFO, message, implant)
    used = names_of([first for first, _ in body.matches])
    remedy = "Choose one of the readings in rsa review. Or label its beads at the baseline, and the rest 'ignore'."
    if account.has_rival:
        whose = f"the bone of '{name.implant}'" if name.is_bone else f"those of '{name}'"
        message = f"Other beads than {used} could be {whose}, and would give another migration. {remedy}"
        code = Code.BONE_AMBIGUOUS if name.is_bone else Code.BEADS_AMBIGUOUS
        yield Finding(code, Severity.WARNING, message, implant, f"{name} {used}")
    elif account.doubtful:
        message = (
            f"{account.lost} of the {account.lost + len(body.matches)} beads of {name} do not move with the rest. "
            f"Those that are left, {used}, may be the ones that moved. {remedy}"
        )
        yield Finding(Code.BEADS_LOST, Severity.WARNING, message, implant, f"{name} {used} {account.lost}")


def names_of(beads: Sequence[Point]) -> str:
    """The beads' names in order, as the baseline's pictures have them."""
    names = sorted((bead.name for bead in beads if bead.marker), key=lambda name: (len(name), name))
    return ", ".join(names + [f"{len(beads) - len(names)} unpaired"] * (len(beads) > len(names)))


def unsettled_findings(
    motion: RelativeMotion, with_them: RelativeMotion, beads: Sequence[PatientMarker], body: Body, implant: str
) -> Iterator[Finding]:
    """An implant's beads set its reference point and its MTPM, so these must not hang on which were clicked."""
    assert motion.extremes and with_them.extremes  # a body of beads has points
    mtpm, wider_mtpm = motion.extremes.mtpm, with_them.extremes.mtpm
    changes_mm = np.append(with_them.values[:3] - motion.values[:3], wider_mtpm.value - mtpm.value)
    if (np.abs(changes_mm) > np.append(motion.sd[:3], mtpm.sd).clip(_NEGLIGIBLE_MM)).any():
        ids = ", ".join(bead.id for bead in beads)
        message = (
            f"No follow-up tells which body has {ids} of the baseline. If it is "
            f"'{implant}', its migration changes by up to {np.abs(changes_mm).max():.2f} mm. Label each such bead."
        )
        # Whoever has clicked every bead that is found again, and more than it takes, has most likely left out none.
        all_clicked = len(body.matches) > 4 and all(first.label for first, _ in body.matches)
        yield Finding(Code.BEADS_AMBIGUOUS, Severity.INFO if all_clicked else Severity.WARNING, message, implant, ids)


def remote_findings(listed: Sequence[PatientMarker], body: Body, implant: str) -> Iterator[Finding]:
    """A mistyped bead in a baseline's table is never found again, but would still set the reference point and MTPM."""
    centre_mm = body.baseline_mm.mean(0)
    reach_mm = _REMOTE_RADII * lengths(body.baseline_mm - centre_mm).max()
    if ids := ", ".join(marker.id for marker in listed if lengths(marker.position_mm - centre_mm) > reach_mm):
        message = (
            f"The baseline's table puts {ids} far from the other beads of '{implant}', and it is not found again. "
            "It still counts for the translations and MTPM, so check its coordinates."
        )
        yield Finding(Code.BEAD_REMOTE, Severity.WARNING, message, implant, ids)


def body_findings(body: Body, name: BodyName, implant: str, settings: Settings) -> Iterator[Finding]:
    """What is doubtful about the beads that are used, or beyond the trial's limits."""
    if len(body.paired_matches) < 3:
        message = (
            f"Fewer than three beads of {name} show in both views at both visits. Its configuration at one visit "
            f"was fitted to the rays of {len(body.matches)} beads at the other."
        )
        yield Finding(Code.HIDDEN_BEADS, Severity.INFO, message, implant)
    unsure_pairs = any(point.marker and point.marker.ambiguous for match in body.matches for point in match)
    if body.ambiguous or (unsure_pairs and not body.is_proven):
        message = f"The beads of {name} could match the follow-up's in another way. Label them at both visits."
        yield Finding(Code.BEADS_AMBIGUOUS, Severity.WARNING, message, implant, str(name))
    if body.fit.mean_error_mm > settings.max_mean_error_mm:
        message = (
            f"The beads of {name} have a mean error of {body.fit.mean_error_mm:.2f} mm, over the limit of "
            f"{settings.max_mean_error_mm:g}. Look for loose beads and label them 'ignore'."
        )
        yield Finding(Code.MEAN_ERROR, Severity.WARNING, message, implant, f"{name} {body.fit.mean_error_mm:.2f}")
    if body.fit.condition_number > settings.max_condition_number:
        message = (
            f"The {len(body.matches)} beads of {name} have a condition number of {body.fit.condition_number:.0f}, over "
            f"the limit of {settings.max_condition_number:g}. They lie near one line: distrust the rotations."
        )
        facts = f"{name} {body.fit.condition_number:.0f}"
        yield Finding(Code.CONDITION_NUMBER, Severity.WARNING, message, implant, facts)


def motion_findings(
    motion: RelativeMotion,
    implant: str,
    settings: Settings,
    is_stand_in: bool = False,
    wording: Wording = OF_RADIOGRAPHS,
) -> Iterator[Finding]:
    """What a motion leaves unmeasured, and whether it is imprecise or implausibly large."""
    unseen = [axis for axis, measured in zip(_AXES, motion.measured, strict=True) if not measured]
    if unseen and not is_stand_in:  # whoever chooses a shape has chosen that
        message = (
            f"The {wording.outline} is round, so a turn about its axis cannot be seen: {', '.join(unseen)} is left "
            "empty. The other motions and MTPM are those of the least turn that puts it in place."
        )
        yield Finding(Code.ROUND_IMPLANT, Severity.INFO, message, implant)
    if axes := _axes_over(motion, settings.max_sd_mm, settings.max_sd_deg):
        message = (
            f"The standard deviation of {axes} is over the limit of {settings.max_sd_mm:g} mm or "
            f"{settings.max_sd_deg:g} degrees. {wording.if_imprecise}"
        )
        yield Finding(Code.IMPRECISE, Severity.WARNING, message, implant, axes)
    elif axes := _axes_over(motion, _USUAL_SD_MM, _USUAL_SD_DEG):
        message = f"The standard deviation of {axes} is wider than usual. Read these motions with it."
        yield Finding(Code.IMPRECISE, Severity.INFO, message, implant)
    if lengths(motion.values[:3]) > _PLAUSIBLE_MM or lengths(motion.values[3:]) > _PLAUSIBLE_DEG:
        message = (
            f"The implant seems to have moved by more than {_PLAUSIBLE_MM:g} mm or {_PLAUSIBLE_DEG:g} degrees. "
            f"{wording.if_implausible}"
        )
        yield Finding(Code.IMPLAUSIBLE_MOTION, Severity.WARNING, message, implant)


def _axes_over(motion: RelativeMotion, limit_mm: float, limit_deg: float) -> str:
    """The axes whose standard deviation is over its limit, each with that deviation."""
    over = motion.measured & (motion.sd > np.repeat([limit_mm, limit_deg], 3))
    return ", ".join(f"{_AXES[axis]} ({motion.sd[axis]:.2g})" for axis in np.flatnonzero(over))
