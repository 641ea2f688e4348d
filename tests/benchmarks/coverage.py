"""How often the intervals of `comparisons.csv` cover the true difference, in simulated trials. About 10 minutes.

python -m tests.benchmarks.coverage [TRIALS]

The patients do not follow the model that is fitted: each has an offset, a random walk and noise, so that the spread
grows with time and near visits are more alike than far ones. MTPM is log-normal.
"""

import sys
from dataclasses import dataclass

import numpy as np

from rsa.trial.comparisons import arm_of, compared

YEARS = {"6w": 0.115, "3m": 0.25, "6m": 0.5, "12m": 1.0, "24m": 2.0}
GROWTH = np.array([0.6, 0.75, 0.9, 1.0, 1.1])  # of the median, as a share of that at one year
OFFSET, WALK_PER_YEAR, NOISE = 0.5, 0.7, 0.2  # standard deviations
SDS = np.sqrt(OFFSET**2 + WALK_PER_YEAR**2 * np.array(list(YEARS.values())) + NOISE**2)


@dataclass(frozen=True)
class Design:
    """An implant: its median MTPM at one year, and the scales of its subsidence and of its MTPM's logarithm."""

    median_mm: float
    scale_mm: float
    log_scale: float

    def values(self, measure, latent):
        if measure == "mtpm_mm":
            return self.median_mm * GROWTH * np.exp(self.log_scale * latent)
        return -self.median_mm * GROWTH / 2 + self.scale_mm * latent

    def truth(self, measure):
        """The mean, or for MTPM the mean of log10(MTPM + 1) transformed back, by Gauss-Hermite quadrature."""
        nodes, weights = np.polynomial.hermite_e.hermegauss(60)
        values, weights = self.values(measure, np.outer(nodes, SDS)), weights / weights.sum()
        return 10 ** (weights @ np.log10(values + 1)) - 1 if measure == "mtpm_mm" else weights @ values


@dataclass(frozen=True)
class Arm:
    """At each visit a patient stays away with one chance, and leaves for good with another, or above a limit."""

    design: Design
    patients: int
    missed: float = 0.1
    leaving: float = 0.03
    revised_above_sd: float = np.inf

    def drawn(self, measure, rng):
        shape = self.patients, len(YEARS)
        steps = WALK_PER_YEAR * np.sqrt(np.diff(list(YEARS.values()), prepend=0)) * rng.normal(size=shape)
        latent = rng.normal(0, OFFSET, (self.patients, 1)) + steps.cumsum(1) + rng.normal(0, NOISE, shape)
        missed = rng.random(shape) < self.missed
        revised = np.pad(((latent > self.revised_above_sd * SDS) & ~missed)[:, :-1], ((0, 0), (1, 0)))
        gone = ((rng.random(shape) < self.leaving) | revised).cumsum(1) > 0
        return np.where(missed | gone, np.nan, self.design.values(measure, latent))


STABLE, MOBILE, ERRATIC = Design(0.4, 0.15, 0.5), Design(1.0, 0.3, 0.6), Design(0.8, 0.4, 0.9)
TRIALS = {
    "10 and 10, alike": (Arm(STABLE, 10), Arm(STABLE, 10)),
    "10 stable, 10 mobile": (Arm(STABLE, 10), Arm(MOBILE, 10)),
    "25 stable, 10 mobile": (Arm(STABLE, 25), Arm(MOBILE, 10)),
    "10 stable, 25 mobile": (Arm(STABLE, 10), Arm(MOBILE, 25)),
    "25 stable, 25 mobile": (Arm(STABLE, 25), Arm(MOBILE, 25)),
    "15 and 15, twice as many missing": (Arm(STABLE, 15, 0.2, 0.06), Arm(MOBILE, 15, 0.2, 0.06)),
    "20 and 20, the worst mobile ones revised": (Arm(STABLE, 20), Arm(MOBILE, 20, revised_above_sd=1.96)),
    "25 stable, 10 erratic": (Arm(STABLE, 25), Arm(ERRATIC, 10)),
}


def coverage(reference, other, measure, trials, fits):
    """Percent at each visit, of the trials that have an interval there. `fits` keeps arms that several trials share."""
    for role, arm in enumerate((reference, other)):
        if (role, arm, measure) not in fits:
            rng = np.random.default_rng([2027, len(fits)])
            fits[role, arm, measure] = [arm_of(str(role), measure, arm.drawn(measure, rng)) for _ in range(trials)]
    truth = other.design.truth(measure) - reference.design.truth(measure)
    covered = [
        [
            np.nan if one.ci_low is None else one.ci_low <= true <= one.ci_high
            for one, true in zip(compared("", list(YEARS), measure, *arms), truth, strict=True)
        ]
        for arms in zip(fits[1, other, measure], fits[0, reference, measure], strict=True)
    ]
    return 100 * np.nanmean(covered, axis=0)


if __name__ == "__main__":
    count, kept = int(sys.argv[1]) if sys.argv[1:] else 2000, {}
    print(f"| Patients | Measure | {' | '.join(YEARS)} |\n|---|---|{'--:|' * len(YEARS)}")
    for title, pair in TRIALS.items():
        for name in ("ty_mm", "mtpm_mm"):
            cells = " | ".join(f"{share:.1f}" for share in coverage(*pair, name, count, kept))
            print(f"| {title} | `{name}` | {cells} |", flush=True)
