"""How long the tables and the report of a simulated trial take: 200 patients, two implants, five follow-ups.

python -m tests.benchmarks.report

Everything is on: wear, the totals, five named points, two covariates and a per-protocol analysis.
"""

import time

import numpy as np

import rsa
from rsa.formats.stored.record import Record
from rsa.pipeline.results import MEASURES, TOTALS, PointMotion
from rsa.study.publishing import trial_files
from tests.benchmarks.coverage import MOBILE, STABLE, YEARS, Arm
from tests.outcomes import hip_of, with_columns

POINTS = {"stem": ("head", "shoulder", "tip", "collar", "calcar"), "cup": ()}
SETTINGS = rsa.Settings(covariates=("age", "sex"), per_protocol_column="per_protocol")


def patient(number, seed=0):
    rng = np.random.default_rng([number, seed])
    arm = Arm((STABLE, MOBILE)[number % 2], 1, 0, 0)
    seen = [(index, visit) for index, visit in enumerate(YEARS) if rng.random() > 0.15]

    def drawn(signed, lengths):
        """These fields at each visit that is not missed."""
        kinds = dict.fromkeys(signed, "ty_mm") | dict.fromkeys(lengths, "mtpm_mm")
        values = {name: arm.drawn(kind, rng)[0].tolist() for name, kind in kinds.items()}
        return {visit: {name: own[index] for name, own in values.items()} for index, visit in seen}

    rows = {implant: drawn(MEASURES[:-1], ("mtpm_mm", *TOTALS)) for implant in POINTS}
    for implant, names in POINTS.items():
        points = {name: drawn(MEASURES[:3], ("total_mm",)) for name in names}
        for visit, fields in rows[implant].items():
            fields["points"] = tuple(PointMotion(point=name, **own[visit]) for name, own in points.items())
    signed = "wear_x_mm", "wear_y_mm", "wear_z_mm", "inclination_deg", "anteversion_deg"
    wear = drawn(signed, ("wear_2d_mm", "wear_3d_mm", "volume_mm3"))
    migrations = {visit: lambda implant, visit=visit: rows[implant][visit] for _, visit in seen}
    cells = {"age": rng.integers(50, 85), "sex": rng.choice(["F", "M"]), "per_protocol": "yes" if number % 9 else "no"}
    return with_columns(hip_of(f"{number:03}", "ab"[number % 2], wear, migrations), **cells)


if __name__ == "__main__":
    outcomes = list(map(patient, range(200)))
    for seed, what in enumerate(("The first time", "After one patient has changed"), start=1):
        start, busy = time.perf_counter(), time.process_time()
        trial_files(outcomes, SETTINGS, (), Record(), pictures=True)
        print(f"{what}: {time.perf_counter() - start:.1f} s, of which {time.process_time() - busy:.1f} s on a core")
        outcomes[0] = patient(0, seed)
