"""How often the intervals of wear, of lift-off and of adjusted differences cover the truth. About 8 minutes.

python -m tests.benchmarks.wear_and_covariates [TRIALS]

The patients do not follow the models that are fitted. Each head beds in and then wears at a rate of its own, and is
measured with noise. Migration is that of `coverage`, with effects of age and sex that grow with time. Each range is
over the visits. The truth is that of a very large group. The adjusted cases are quick, and get three times the trials.
"""

import sys
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from rsa.trial.comparisons import comparisons_of
from rsa.trial.courses import Course, Reading, Subject
from rsa.trial.covariates import covariates_of
from rsa.trial.wear import joint_subjects, wear_rates
from tests.benchmarks.coverage import GROWTH, MOBILE, STABLE, YEARS, Arm
from tests.outcomes import DAYS, hip_of

HIP_VISITS = ("3m", "12m", "24m", "36m", "60m")
HIP_YEARS = np.array([DAYS[visit] for visit in HIP_VISITS]) / 365.25
NOISE_MM = (0.033, 0.022, 0.086)  # on x, y and z: Bragdon 2002
WEAR = ("wear_y_mm", "wear_2d_mm", "wear_3d_mm", "volume_mm3")
MANY = 400_000


@dataclass(frozen=True)
class Liner:
    """A liner's mean bedding-in and yearly rate. Both vary between hips as gamma distributions."""

    bedding_in_mm: float
    rate_mm: float

    def drawn(self, hips, rng):
        """Each measure as (hips, visits)."""
        bedding_in, rate = (rng.gamma(k, x / k, (hips, 1)) for k, x in ((6, self.bedding_in_mm), (4, self.rate_mm)))
        depth = bedding_in * (1 - np.exp(-HIP_YEARS / 0.25)) + rate * HIP_YEARS
        directions = rng.normal((0.2, 1, 0), (0.25, 0, 0.25), (hips, 1, 3))
        moved = depth[..., None] * directions + rng.normal(0, NOISE_MM, (hips, len(HIP_VISITS), 3))
        in_3d = np.linalg.norm(moved, axis=2)
        lengths = moved[..., 1], np.linalg.norm(moved[..., :2], axis=2), in_3d, np.pi * 16**2 * 0.85 * in_3d
        return dict(zip(WEAR, lengths, strict=True))


CROSS_LINKED, CONVENTIONAL = Liner(0.12, 0.02), Liner(0.2, 0.08)


def hips_of(group, liner, count, rng):
    """A visit is missed one time in eight."""
    values = {measure: own.tolist() for measure, own in liner.drawn(count, rng).items()}
    for hip in range(count):
        seen = [(index, visit) for index, visit in enumerate(HIP_VISITS) if rng.random() > 1 / 8]
        yield hip_of(f"{group}{hip}", group, {visit: {m: values[m][hip][i] for m in WEAR} for i, visit in seen})


def typical(values, measure):
    """What the model estimates, along the first axis."""
    return values.mean(0) if measure.endswith("y_mm") else np.expm1(np.log1p(values).mean(0))


def true_wear(liner):
    truth = {}
    for measure, values in liner.drawn(MANY, np.random.default_rng(1)).items():
        truth |= {(visit, measure): x for visit, x in zip(HIP_VISITS, typical(values, measure), strict=True)}
        truth["bedding-in", measure] = truth["12m", measure]
        truth["steady state", f"{measure}_per_year"] = np.polyfit(HIP_YEARS[1:], values.mean(0)[1:], 1)[0]
    return truth


def wear_trial(liners, counts, rng):
    hips = [hip for arm in zip("ab", liners, counts, strict=True) for hip in hips_of(*arm, rng)]
    wear, *derived = joint_subjects(hips, wear_rates(hips, 12))
    return [one for subject in (replace(wear, measures=WEAR), *derived) for one in comparisons_of(subject)]


def course_of(patient, group, values):
    """`values` has each measure by visit, with NaN for a missed one."""
    by_visit = [{measure: own[index] for measure, own in values.items()} for index in range(len(YEARS))]
    seen = [(visit, own) for visit, own in zip(YEARS, by_visit, strict=True) if not np.isnan(list(own.values())).any()]
    return Course(patient, group, {visit: Reading("ok", DAYS[visit], own) for visit, own in seen})


def migrations(arm, ages, is_male, rng):
    """Subsidence grows with age and is less in men. MTPM is multiplied likewise."""
    effect = ((ages - 68) / 20 - 0.5 * (is_male - 0.5))[:, None] * GROWTH
    seed = rng.integers(2**32)  # so that both measures miss the same visits
    ty_mm, mtpm_mm = (arm.drawn(measure, np.random.default_rng(seed)) for measure in ("ty_mm", "mtpm_mm"))
    return {"ty_mm": ty_mm - 0.3 * effect, "mtpm_mm": mtpm_mm * np.exp(0.4 * effect)}


def true_migration(design):
    rng = np.random.default_rng(2)
    values = migrations(Arm(design, MANY, 0, 0), rng.normal(68, 8, MANY), rng.random(MANY) < 0.5, rng)
    return {(visit, m): x for m, own in values.items() for visit, x in zip(YEARS, typical(own, m), strict=True)}


def adjusted_trial(designs, counts, rng, older_by=0):
    """If the second group is older, the first is as much younger as keeps the mean age."""
    courses, columns, share = [], {}, counts[1] / sum(counts)
    for group, design, count, shift in zip("ab", designs, counts, (-share, 1 - share), strict=True):
        ages, is_male = rng.normal(68 + shift * older_by, 8, count), rng.random(count) < 0.5
        values = migrations(Arm(design, count), ages, is_male, rng)
        for n in range(count):
            courses.append(course_of(f"{group}{n}", group, {measure: own[n] for measure, own in values.items()}))
            columns[f"{group}{n}"] = {"age": (f"{ages[n]:.2f}",), "sex": ("FM"[int(is_male[n])],)}
    subject = Subject("tibial", "migration", ("ty_mm", "mtpm_mm"), courses)
    return comparisons_of(subject, covariates_of(columns, ("age", "sex")))


def lift_off(arm, rng):
    """The part of an edge's proximal motion that is above 0. It is 0 in most mobile trays, and in some stable ones."""
    return np.maximum(arm.drawn("ty_mm", rng) + 0.3, 0)


def true_lift_off(design):
    values = typical(lift_off(Arm(design, MANY, 0, 0), np.random.default_rng(3)), "")
    return {(visit, "max_lift_off_mm"): x for visit, x in zip(YEARS, values, strict=True)}


def lift_off_trial(designs, counts, rng):
    courses = [
        course_of(f"{group}{n}", group, {"max_lift_off_mm": values})
        for group, design, count in zip("ab", designs, counts, strict=True)
        for n, values in enumerate(lift_off(Arm(design, count), rng))
    ]
    return comparisons_of(Subject("tibial", "totals", ("max_lift_off_mm",), courses))


def coverage(trial, truth, designs, counts, trials, **options):
    """By measure, the percent at each visit of the intervals that cover the truth, and of trials that have one."""
    rng, covered = np.random.default_rng([2029, *counts]), defaultdict(list)
    reference, other = map(truth, designs)
    for one in (one for _ in range(trials) for one in trial(designs, counts, rng, **options)):
        key = one.visit, one.measure
        covered[key] += [] if one.ci_low is None else [one.ci_low <= other[key] - reference[key] <= one.ci_high]
    found = defaultdict(list)
    for (_, measure), own in covered.items():
        found[measure] += [(100 * np.mean(own), 100 * len(own) / trials)] if len(own) > trials / 4 else []
    return found


LINERS, TRAYS = (CROSS_LINKED, CONVENTIONAL), (STABLE, MOBILE)
CASES = {
    "Wear, 25 cross-linked and 15 conventional": (wear_trial, true_wear, LINERS, (25, 15), {}),
    "Wear, 12 cross-linked and 20 conventional": (wear_trial, true_wear, LINERS, (12, 20), {}),
    "Adjusted, 25 stable and 15 mobile": (adjusted_trial, true_migration, TRAYS, (25, 15), {}),
    "Adjusted, 12 stable and 20 mobile": (adjusted_trial, true_migration, TRAYS, (12, 20), {}),
    "Adjusted, 20 and 30 who are 6 years older": (adjusted_trial, true_migration, TRAYS, (20, 30), {"older_by": 6}),
    "Lift-off, 25 stable and 15 mobile": (lift_off_trial, true_lift_off, TRAYS, (25, 15), {}),
    "Lift-off, 30 stable and 40 mobile": (lift_off_trial, true_lift_off, TRAYS, (30, 40), {}),
}

if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 2000
    print("| Trial | Measure | Coverage (%) | Trials with an interval (%) |\n|---|---|--:|--:|")
    for title, (*case, options) in CASES.items():
        for name, own in coverage(*case, count * (3 if case[0] is adjusted_trial else 1), **options).items():
            spans = [f"{min(shares):.1f} to {max(shares):.1f}" for shares in zip(*own, strict=True)]
            print(f"| {title} | `{name}` | {' | '.join(spans) or 'too few intervals |'} |", flush=True)
