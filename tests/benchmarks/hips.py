"""Total hips with no drawing, under the stress benchmark's equipment and troubles: migration and wear.

    python -m tests.benchmarks.hips [--patients 20] [--first 0] [--jobs 2] [--out DIR]

Each patient has a baseline and two follow-ups. All images are simulated.
"""

from dataclasses import replace

import numpy as np

import rsa
from rsa.simulation import cup_angles_deg, expose, make_patient
from tests.benchmarks import stress
from tests.scenes import MOTIONS

SHAPES = {"stem": "shape:stem", "cup": "shape:cup"}
WEAR = ("wear_x_mm", "wear_y_mm", "wear_z_mm", "inclination_deg", "anteversion_deg")
MISLEADING = np.array([0.1, 0.1, 0.2, 2.0, 2.0])


def follow(seed, out=None):
    """The outcomes of the migrations, and each follow-up's wear with its errors."""
    rng = np.random.default_rng([seed, 2027])
    setup = replace(stress.draw_setup(rng), anatomy="total-hip", shapes=True, titanium=rng.random() < 0.6)
    patient, clinic = make_patient(setup, str(rng.choice(["right", "left"])), seed), stress.draw_clinic(rng)
    examinations, true, true_wear = [], [], []
    for visit in range(stress.FOLLOWUPS + 1):
        migrations = {name: stress.draw_migration(patient, name, rng) for name in patient.implants if visit}
        wear_mm = rng.normal((0.1, 0.3, 0), 0.15) * bool(visit)
        exposure = expose(patient, visit, migrations, None, stress.draw_troubles(rng, clinic), wear_mm)
        folder = out and out / str(seed) / str(visit)
        examinations.append(rsa.analyze(exposure.images, cage=patient.cage, models=SHAPES, out=folder))
        true.append(migrations)
        true_wear.append([*wear_mm, *cup_angles_deg(patient, exposure)])
    outcomes = []
    for row in rsa.migration(examinations[0], examinations[1:], side=patient.side):
        errors = np.array([getattr(row, name) for name in MOTIONS], dtype=float) - true[int(row.visit)][row.implant]
        outcomes.append(stress.Outcome(seed, row.implant, row, np.append(errors, np.nan), enough_beads=True))
    rows = rsa.wear(examinations[0], examinations[1:], side=patient.side)
    wear = [(seed, r, np.array([getattr(r, n) for n in WEAR], float) - t) for r, t in zip(rows, true_wear, strict=True)]
    return outcomes, wear[1:]


def report_wear(found):
    ok = [(row, errors) for _, row, errors in found if row.status == "ok"]
    for seed, row, errors in found:
        if row.status != "ok":
            print(seed, "wear", row.visit, row.status, sorted({one.code for one in row.findings}), errors.round(2))
    errors = np.array([errors for _, errors in ok])
    sd = np.array([[getattr(row, f"sd_{name}") for name in WEAR] for row, _ in ok])
    wrong = (np.abs(errors) > np.maximum(MISLEADING, 3.5 * sd)).any(1).sum()
    print(f"\nWear: {len(ok)} of {len(found)} ok, {wrong} of them wrong.")
    print("\n| Measure | RMS error | RMS z |\n|---|---|---|")
    for name, own, own_sd in zip(WEAR, errors.T, sd.T, strict=True):
        print(f"| {name} | {np.sqrt(np.mean(own**2)):.3f} | {np.sqrt(np.mean((own / own_sd) ** 2)):.1f} |")


if __name__ == "__main__":
    patients = stress.run(follow, __doc__, patients=20)
    stress.report([outcome for outcomes, _ in patients for outcome in outcomes])
    report_wear([row for _, wear in patients for row in wear])
