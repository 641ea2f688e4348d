"""The coverage and the reach of the intervals of MTPM with 2 to 8 patients a group. About 3 minutes.

python -m tests.benchmarks.small_groups [TRIALS]

Each range is over the distributions, or for a difference over their pairs. There are two visits, and in the second
design each group has one more patient, who missed the later visit. A reach is how far a limit lies from 0, in
multiples of the largest value.
"""

import sys
from itertools import product

import numpy as np
from scipy import stats

from rsa.trial.comparisons import arm_of, compared
from rsa.trial.statistics import summarise

CORRELATION = 0.8  # of a patient's two visits


def with_loose_implants(shares):
    """One implant in ten has moved six times as far as the others."""
    stable = stats.lognorm(0.4, scale=0.4)
    return np.where(shares < 0.9, stable.ppf(np.minimum(shares / 0.9, 1)), 6 * stable.ppf(np.abs(shares - 0.9) / 0.1))


# MTPM in mm, by quantile.
SMOOTH = {
    "stable": stats.lognorm(0.5, scale=0.4).ppf,
    "erratic": stats.lognorm(0.9, scale=0.8).ppf,
    "gamma": stats.gamma(2, scale=0.5).ppf,
}
QUANTILES = SMOOTH | {"loose": with_loose_implants}
PAIRS = (("stable", "stable"), ("erratic", "stable"), ("gamma", "stable"), ("erratic", "gamma"), ("loose", "stable"))
SHARES = (np.arange(100_000) + 0.5) / 100_000
MEANS = {name: quantile(SHARES).mean() for name, quantile in QUANTILES.items()}
TYPICAL = {name: 10 ** np.log10(quantile(SHARES) + 1).mean() - 1 for name, quantile in QUANTILES.items()}


def drawn(name, trials, patients, rng):
    """MTPM as (trials, patients, visits)."""
    latent = rng.multivariate_normal((0, 0), ((1, CORRELATION), (CORRELATION, 1)), (trials, patients))
    return QUANTILES[name](stats.norm.cdf(latent))


def arms_of(name, trials, patients, with_missed, rng):
    values = drawn(name, trials, patients + with_missed, rng)
    values[:, patients:, 1] = np.nan
    return [arm_of(name, "mtpm_mm", one) for one in values]


def of_differences(arms, reference_arms):
    """Whether each interval at the later visit covers the truth, and its reach."""
    found = []
    for arm, reference in zip(arms, reference_arms, strict=True):
        _, one = compared("", ("earlier", "later"), "mtpm_mm", arm, reference)
        if one.ci_low is not None:
            reach = max(-one.ci_low, one.ci_high) / max(arm.largest[1], reference.largest[1])
            found.append((one.ci_low <= TYPICAL[arm.name] - TYPICAL[reference.name] <= one.ci_high, reach))
    return found


def of_means(name, trials, patients, rng):
    found = []
    for values in drawn(name, trials, patients, rng)[..., 0]:
        one = summarise(values.tolist(), "mtpm_mm")
        if one.ci_low is not None:
            found.append((one.ci_low <= MEANS[name] <= one.ci_high, one.ci_high / values.max()))
    return found


def cells(by_case):
    """The coverage without and with the loose implants, which are the last case, and the median and largest reach."""
    if not any(by_case):
        return "no interval | | |"
    *smooth, loose = (100 * np.mean([covered for covered, _ in case]) for case in by_case)
    reaches = [reach for case in by_case for _, reach in case]
    return f"{min(smooth):.0f} to {max(smooth):.0f} | {loose:.0f} | {np.median(reaches):.1f} | {max(reaches):.1f}"


if __name__ == "__main__":
    count, generator = int(sys.argv[1]) if sys.argv[1:] else 1000, np.random.default_rng(2028)
    print("| Interval | Patients | Coverage (%) | With loose implants | Median reach | Largest |")
    print("|---|--:|--:|--:|--:|--:|")
    for n in range(2, 9):
        print(f"| Mean | {n} | {cells([of_means(name, count, n, generator) for name in QUANTILES])} |")
    for missed, n in [*product([False], range(2, 9)), *product([True], (3, 4, 5))]:
        fitted = {name: arms_of(name, count, n, missed, generator) for name in QUANTILES}
        # Reversed, a list of arms is independent of itself.
        cases = [of_differences(fitted[own], fitted[other][::-1]) for own, other in PAIRS]
        print(f"| Difference{', one missed' * missed} | {n} | {cells(cases)} |", flush=True)
