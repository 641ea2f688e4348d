"""How long the tables and the report of a simulated trial take: 200 patients, two implants, five follow-ups.

python -m tests.benchmarks.report
"""

import time

import numpy as np

import rsa
from rsa.formats.stored.record import Record
from rsa.pipeline.results import MEASURES
from rsa.study.publishing import trial_files
from tests.benchmarks.coverage import MOBILE, STABLE, YEARS, Arm
from tests.outcomes import outcome_of

KINDS = {"tibial": "tibial", "femoral": "femoral"}


def patient(number, seed=0):
    rng, design = np.random.default_rng([number, seed]), (STABLE, MOBILE)[number % 2]
    values = {name: {m: Arm(design, 1, 0, 0).drawn(m, rng)[0].tolist() for m in MEASURES} for name in KINDS}
    visits = {
        visit: lambda name, index=index: {m: own[index] for m, own in values[name].items()}
        for index, visit in enumerate(YEARS)
        if rng.random() > 0.15
    }
    return outcome_of(f"{number:03}", "ab"[number % 2], visits, KINDS)


if __name__ == "__main__":
    outcomes = list(map(patient, range(200)))
    for seed, what in enumerate(("The first time", "After one patient has changed", "And again"), start=1):
        start, busy = time.perf_counter(), time.process_time()
        trial_files(outcomes, rsa.Settings(), (), Record(), pictures=True)
        print(f"{what}: {time.perf_counter() - start:.1f} s, of which {time.process_time() - busy:.1f} s on a core")
        outcomes[0] = patient(0, seed)
