"""Two trials made straight from numbers, with all that a paper reports: a knee with two arms, a hip with two liners.

Both have missed visits, an exclusion, a result for review, a revision, doubles and a loaded substudy.
"""

import datetime
from dataclasses import replace

import numpy as np

import rsa
from rsa.core.codes import Code
from rsa.core.findings import Finding, Severity
from rsa.pipeline.results import MOTIONS, PointMotion
from rsa.trial.outcome import Outcome, VisitOutcome
from rsa.trial.plan import Enrolment

DAYS = {"baseline": 0, "3m": 91, "6m": 182, "12m": 365, "24m": 730, "60m": 1826}
DOUBLE, LOADED = "12m-again", "12m-standing"
EXCLUDED = Finding(Code.EXCLUDED, Severity.ERROR, "The knee was bent.")
IN_DOUBT = Finding(Code.MEAN_ERROR, Severity.WARNING, "The beads have moved.")
TRAY_MM = {"medial": (35, 0, 0), "lateral": (-35, 0, 0), "tip": (0, -40, 0)}
STEM_MM = {"head": (35, 60, 0), "tip": (0, -90, 0)}


def code_of(number):
    """A code that no file could hold by chance."""
    return f"QZX{number:03}"


def knees(
    patients=24, visits=("3m", "6m", "12m", "24m"), groups=("cemented", "uncemented"), implants=("tibial", "femoral")
):
    return [_patient(n, groups, visits, implants) for n in range(patients)]


def hips(
    patients=20, visits=("3m", "12m", "24m", "60m"), groups=("conventional", "cross-linked"), implants=("stem", "cup")
):
    return [_patient(n, groups, visits, implants) for n in range(patients)]


def _patient(number, groups, follow_ups, implants):
    rng, arm = np.random.default_rng([number, len(follow_ups)]), number % len(groups)
    code, side = code_of(number), ("right", "left")[int(rng.random() < 0.4)]
    surgery = datetime.date(2019, 1, 7) + datetime.timedelta(9 * (number % 40))
    start = surgery + datetime.timedelta(int(rng.integers(1, 6)))
    revised = start + datetime.timedelta(500) if number == 7 else None
    days = {visit: DAYS[visit] + int(rng.integers(-9, 10)) for visit in follow_ups if number < 6 or rng.random() > 0.1}
    days = {visit: day for visit, day in days.items() if not (revised and day > 500)}
    if "12m" in days:
        days |= {name: days["12m"] for name, has in ((DOUBLE, number % 3 == 0), (LOADED, number % 4 < 2)) if has}
    findings = {(2, follow_ups[0]): (EXCLUDED,), (5, follow_ups[-1]): (IN_DOUBT,)}
    common = {
        visit: {"patient": code, "visit": visit, "side": side, "days_since_baseline": day}
        | {"findings": findings.get((number, visit), ())}
        for visit, day in days.items()
    }
    visits = [VisitOutcome("baseline", "baseline", start, "", (), ())]
    for visit, day in days.items():
        date, repeats, loads = start + datetime.timedelta(day), "12m" * (visit == DOUBLE), "12m" * (visit == LOADED)
        visits.append(VisitOutcome(visit, visit, date, repeats, common[visit]["findings"], (), load_of=loads))

    rows, doubles, inducible = [], [], []
    for implant in implants:
        final = rng.normal(
            [0, -0.1 - 0.3 * arm, 0, -0.2 * arm, 0, 0.1], np.multiply([1, 1, 1, 2, 2, 2], 0.1 + 0.06 * arm)
        )
        for visit, own in common.items():
            motion = final * (1 - np.exp(-days[visit] / 120)) + rng.normal(0, [0.02] * 3 + [0.05] * 3)
            rows.append(_migration(rng, implant, motion, own | {"reference_visit": "baseline"}))
            if visit in (DOUBLE, LOADED):
                motion = rng.normal([0, -0.08 * (1 + arm) * (visit == LOADED), 0, 0, 0, 0], 0.03)
                since = _migration(rng, implant, motion, own | {"reference_visit": "12m"})
                (doubles if visit == DOUBLE else inducible).append(since)
    first = {"patient": code, "visit": "baseline", "side": side, "days_since_baseline": 0}
    return Outcome(
        code,
        code,
        tuple(visits),
        {name: Enrolment(groups[arm], surgery, True, side, name, revision_date=revised) for name in implants},
        tuple(rows),
        tuple(rows),
        tuple(doubles),
        wear=_wear(rng, arm, first, common.values()) if "cup" in implants else (),
        joint_space=_joint_space(rng, first, common.values()) if "femoral" in implants else (),
        inducible=tuple(inducible),
        columns=_columns(rng, number),
    )


def _columns(rng, number):
    columns = {
        "age": str(rng.integers(55, 80)),
        "sex": ("female", "male")[int(rng.random() < 0.4)],
        "bmi": f"{rng.normal(28, 3):.1f}" if number != 3 else "",
        "asa": str(rng.integers(1, 4)) if number != 4 else "",
        "per_protocol": "no" if number in (8, 11) else "yes",
        "hospital_number": str(4_400_170 + 13 * number),
        "note": "Lives with her daughter" if number < 2 else "",
    }
    return {name: (text,) for name, text in columns.items() if text}


def _migration(rng, implant, motion, fields):
    row = rsa.Migration(implant=implant, **fields)
    if EXCLUDED in row.findings:
        return row
    places = {"tibial": TRAY_MM, "stem": STEM_MM}.get(implant, {})
    moved = {name: motion[:3] + np.cross(np.radians(motion[3:]), place) for name, place in (places or TRAY_MM).items()}
    lengths = {name: float(np.linalg.norm(own)) for name, own in moved.items()}
    return replace(
        row,
        **dict(zip(MOTIONS, motion.tolist(), strict=True)),
        mtpm_mm=max(lengths.values()),
        total_translation_mm=float(np.linalg.norm(motion[:3])),
        total_rotation_deg=float(np.linalg.norm(motion[3:])),
        max_subsidence_mm=max(0.0, *(-float(own[1]) for own in moved.values())),
        max_lift_off_mm=max(0.0, *(float(own[1]) for own in moved.values())),
        points=tuple(_point(name, moved[name].tolist(), lengths[name]) for name in places),
        bone_beads=int(rng.integers(5, 10)),
        bone_mean_error_mm=rng.uniform(0.03, 0.2),
        bone_condition_number=rng.uniform(20, 70),
    )


def _point(name, moved, length):
    return PointMotion(point=name, total_mm=length, **dict(zip(MOTIONS[:3], moved, strict=True)))


def _wear(rng, arm, first, visits):
    angles = {"inclination_deg": rng.normal(43, 5), "anteversion_deg": rng.normal(18, 5)}
    rows, bedding_in, rate = [rsa.Wear(**first, **angles)], rng.normal(0.18, 0.05), rng.normal(0.08 - 0.06 * arm, 0.015)
    for own in visits:
        years = own["days_since_baseline"] / 365.25
        x, y, z = rng.normal([0.03, bedding_in * min(years, 1) ** 0.5 + rate * max(years - 1, 0), 0], 0.03).tolist()
        length = float(np.linalg.norm([x, y, z]))
        wear = {"wear_x_mm": x, "wear_y_mm": y, "wear_z_mm": z, "wear_2d_mm": float(np.hypot(x, y))}
        wear |= {"wear_3d_mm": length, "volume_mm3": 650 * length} | {
            n: a + rng.normal(0, 0.3) for n, a in angles.items()
        }
        rows.append(rsa.Wear(**own, **({} if EXCLUDED in own["findings"] else wear)))
    return tuple(rows)


def _joint_space(rng, first, visits):
    heights = {"medial": rng.normal(9, 1), "lateral": rng.normal(9, 1)}
    rows = [rsa.JointSpace(**first, **{f"{name}_mm": height for name, height in heights.items()})]
    for own in visits:
        changes = {name: rng.normal(-own["days_since_baseline"] / 6000, 0.05) for name in heights}
        space = {f"{name}_change_mm": change for name, change in changes.items()}
        space |= {f"{name}_mm": heights[name] + change for name, change in changes.items()}
        rows.append(rsa.JointSpace(**own, **({} if EXCLUDED in own["findings"] else space)))
    return tuple(rows)
