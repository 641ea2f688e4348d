"""One group's mean at each visit by a linear mixed model, and the difference between two groups' means.

Patient i has y[i, t] = mean[t] + sd[t] * (b[i] + e[i, t]) at visit t, where b and e are normal and independent, and
sd[t] is the sample SD at that visit. Migration spreads out with time, and more in some groups than in others, so one
variance for all would give intervals that are too wide early and too narrow late.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import exp, hypot, inf, log, log10

import numpy as np
from scipy.special import stdtrit

from rsa.core.arrays import Floats
from rsa.trial.reml import fit_random_intercept

LEAST_PATIENTS = 2  # physics: fewer have no spread
_LONGEST_MM = 10_000.0  # chosen: a limit beyond this says nothing, and would soon overflow
LEAST_SD = 1e-6  # numerical: less is rounding, in any measure's unit


@dataclass(frozen=True)
class Estimate:
    """A group's mean at one visit, with its standard error and that error's degrees of freedom."""

    mean: float
    se: float
    freedom: float


Scale = Callable[[Estimate, float], float]  # `as_fitted` or `from_log`


def visit_means(values: Floats) -> list[Estimate | None]:
    """Each visit's mean, from values (patients, visits) with NaN for a missed one. Too few patients give None."""
    found: list[Estimate | None] = []
    for column in values.T:
        seen = column[~np.isnan(column)]
        if len(seen) < LEAST_PATIENTS:
            found.append(None)
            continue
        sd = float(seen.std(ddof=1))
        found.append(Estimate(float(seen.mean()), sd / len(seen) ** 0.5 if sd > LEAST_SD else 0.0, len(seen) - 1))
    visits = [visit for visit, plain in enumerate(found) if plain and plain.se]
    own = values[:, visits][~np.isnan(values[:, visits]).all(1)]
    # With no visit missed, the model's means and standard errors are the plain ones.
    if np.isnan(own).any():
        for visit, estimate in zip(visits, _fitted(own), strict=True):
            found[visit] = estimate
    return found


def as_fitted(estimate: Estimate, errors: float) -> float:
    """The value that lies so many standard errors above a mean."""
    return estimate.mean + errors * estimate.se


def from_log(estimate: Estimate, errors: float) -> float:
    """As `as_fitted`, for a mean of log10(length + 1), as a length. It is infinite beyond all sense.

    That logarithm is still positive and skewed, so its limits are taken as multiples of its mean.
    """
    if estimate.mean <= 0:
        return max(10 ** as_fitted(estimate, errors) - 1, 0.0)
    exponent = log(estimate.mean) + errors * estimate.se / estimate.mean
    return 10 ** exp(exponent) - 1 if exponent < log(log10(_LONGEST_MM)) else inf


def interval_of_difference(own: Estimate, reference: Estimate, scale: Scale) -> tuple[float, float] | None:
    """The 95% interval of `own` minus `reference`, or None if neither group varies or the data set no limit.

    The distances from each group's mean to its own limits are added in quadrature. With `as_fitted` that is Welch's
    interval.
    """
    variances = [((scale(one, 1) - scale(one, -1)) / 2) ** 2 for one in (own, reference)]
    if not 0 < sum(variances) < inf:
        return None
    freedom = sum(variances) ** 2 / (variances[0] ** 2 / own.freedom + variances[1] ** 2 / reference.freedom)
    t, middle = float(stdtrit(freedom, 0.975)), scale(own, 0) - scale(reference, 0)
    below, above = (hypot(scale(own, x) - scale(own, 0), scale(reference, -x) - scale(reference, 0)) for x in (-t, t))
    return (middle - below, middle + above) if below + above < inf else None


def interval_of_few_lengths(own: Estimate, reference: Estimate) -> tuple[float, float] | None:
    """As `interval_of_difference` with `from_log`, for groups whose spread is too uncertain to be exponentiated.

    Each standard error is carried to a length by the delta method, and multiplied by its own group's Student's t.
    """
    reaches = (stdtrit(one.freedom, 0.975) * one.se * log(10) * 10**one.mean for one in (own, reference))
    reach, middle = hypot(*reaches), from_log(own, 0) - from_log(reference, 0)
    return (middle - reach, middle + reach) if reach else None


def _fitted(values: Floats) -> tuple[Estimate, ...]:
    """The means by restricted maximum likelihood."""
    seen, centres, sds = ~np.isnan(values), np.nanmean(values, 0), np.nanstd(values, 0, ddof=1)
    patient, visit = np.nonzero(seen)
    means, covariance = fit_random_intercept(np.eye(len(sds))[visit], ((values - centres) / sds)[seen], patient)
    errors = np.sqrt(np.diag(covariance))
    # A mean that is adjusted for patients who missed the visit loses one more degree of freedom, as in a regression.
    freedoms = np.maximum(seen.sum(0) - 1 - ~seen.all(0), 1)
    return tuple(map(Estimate, (centres + sds * means).tolist(), (sds * errors).tolist(), freedoms.tolist()))
