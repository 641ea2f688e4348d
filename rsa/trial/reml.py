"""A linear model with a random intercept for each patient, fitted by restricted maximum likelihood (REML).

The likelihood has one unknown, the correlation within a patient, and needs only sums over each patient's rows. On 100
patients with five visits this is some tens of times faster than statsmodels' MixedLM, and a report needs hundreds.
"""

from math import log

import numpy as np

from rsa.core.arrays import Floats, Ints

# Numerical.
_CORRELATIONS = (1e-6, 0.9999)  # the likelihood has no value at 0 or 1
_TOLERANCE = 1e-5
_LEAST_SQUARES = 1e-300  # an exact fit has no logarithm


def fit_random_intercept(design: Floats, values: Floats, patients: Ints) -> tuple[Floats, Floats]:
    """The coefficients and their covariance. `design` has full rank, and `patients` numbers each row's from 0."""
    from scipy.optimize import minimize_scalar

    both = np.column_stack([design, values])
    products, counts, freedom = both.T @ both, np.bincount(patients), len(values) - design.shape[1]
    sums = np.zeros((len(counts), both.shape[1]))
    np.add.at(sums, patients, both)

    def solved(correlation: float) -> tuple[Floats, Floats, float]:
        """The generalised least-squares fit: its information, its coefficients and its sum of squares."""
        ratio = correlation / (1 - correlation)  # the intercepts' variance over the errors'
        weighted = products - (sums.T * (ratio / (1 + ratio * counts))) @ sums
        information, moments = weighted[:-1, :-1], weighted[:-1, -1]
        coefficients = np.linalg.solve(information, moments)
        return information, coefficients, max(float(weighted[-1, -1] - moments @ coefficients), _LEAST_SQUARES)

    def deviance(correlation: float) -> float:
        information, _, squares = solved(correlation)
        of_patients = np.log1p(counts * correlation / (1 - correlation)).sum()
        return float(freedom * log(squares) + of_patients + np.linalg.slogdet(information)[1])

    best = minimize_scalar(deviance, bounds=_CORRELATIONS, method="bounded", options={"xatol": _TOLERANCE}).x
    information, coefficients, squares = solved(best)
    return coefficients, squares / freedom * np.linalg.inv(information)
