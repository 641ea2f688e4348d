"""The groups' means at each visit with covariates: the model of `mixed_model`, fitted to all groups at once.

Patient i of group g has y[i, t] = mean[g, t] + x[i] . slopes[t] + sd[g, t] * (b[i] + e[i, t]). A covariate has a slope
at each visit, since its effect grows as migration does. sd[g, t] is the group's residual SD in a weighted least-squares
fit of that visit alone. The covariates are centred, so the means are those of an average patient.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from rsa.core.arrays import Floats, Ints
from rsa.trial.mixed_model import LEAST_SD, Estimate
from rsa.trial.reml import fit_random_intercept

TOO_FEW = (
    "Too few patients of '{}' have both a value and the covariates. It takes four, and more for each further covariate."
)
NO_SPREAD = "The values of '{}' do not vary, or the covariates account for all that they do."
CONFOUNDED = "The covariates tell the group, so their effect cannot be told from the group's."

_LEAST_FREEDOM = 2  # chosen: what three patients have without covariates


@dataclass(frozen=True, eq=False)
class _Visit:
    """One visit's part of the model. `rows` are patients; `lacks` says by group why it has no mean."""

    rows: Ints
    groups: list[int]
    design: Floats
    sds: Floats
    freedoms: Floats
    lacks: dict[int, str]


class AdjustedModel:
    """From values (patients, visits) with NaN for what is missing, each patient's group, and their terms.

    A group is its place among the `names`. The terms are (patients, terms).
    """

    def __init__(self, values: Floats, groups: Ints, terms: Floats, names: Sequence[str]) -> None:
        seen = ~np.isnan(values).all(1)
        self._values, self._groups, self._names = values[seen], groups[seen], names
        terms = terms[seen]
        if seen.any():
            terms = (terms - terms.mean(0)) / np.maximum(terms.std(0), LEAST_SD)
        self._visits = [self._alone(column, terms) for column in self._values.T]
        self._starts = np.cumsum([0, *(visit.design.shape[1] for visit in self._visits)])
        if self._starts[-1]:
            rows = np.concatenate([visit.rows for visit in self._visits])
            own = np.concatenate([self._values[visit.rows, index] for index, visit in enumerate(self._visits)])
            sds = np.concatenate([visit.sds for visit in self._visits])
            design = block_diag(*(visit.design for visit in self._visits if visit.groups)) / sds[:, None]
            self._coefficients, self._covariance = fit_random_intercept(design, own / sds, rows)

    def pair(self, index: int, group: int, reference: int) -> tuple[Estimate, Estimate] | str:
        """Two groups' means at a visit, or in words why there are none.

        They share the slopes and so are correlated. Their errors are scaled to add up to that of their difference.
        """
        visit = self._visits[index]
        if lacks := [visit.lacks[one] for one in (group, reference) if one in visit.lacks]:
            return " ".join(dict.fromkeys(lacks))
        places = [visit.groups.index(one) for one in (group, reference)]
        columns = self._starts[index] + places
        covariance = self._covariance[np.ix_(columns, columns)]
        variances = np.diag(covariance) * (1 - 2 * covariance[0, 1] / np.trace(covariance))
        numbers = self._coefficients[columns].tolist(), np.sqrt(variances).tolist(), visit.freedoms[places].tolist()
        own, other = map(Estimate, *numbers)
        return own, other

    def _alone(self, values: Floats, terms: Floats) -> _Visit:
        """Fit one visit by least squares, without the groups that cannot be adjusted there."""
        lacks = {}
        for group, name in enumerate(self._names):
            own = values[(self._groups == group) & ~np.isnan(values)]
            if len(own) <= _LEAST_FREEDOM or own.std() < LEAST_SD:
                lacks[group] = (TOO_FEW if len(own) <= _LEAST_FREEDOM else NO_SPREAD).format(name)
        while groups := [group for group in range(len(self._names)) if group not in lacks]:
            visit = self._least_squares(values, terms, groups)
            if not visit.lacks:
                return replace(visit, lacks=lacks)
            lacks |= visit.lacks
        return _Visit(np.empty(0, int), [], np.empty((0, 0)), np.empty(0), np.empty(0), lacks)

    def _least_squares(self, values: Floats, terms: Floats, groups: list[int]) -> _Visit:
        """One visit's fit of some groups, which holds only if it lacks none of them."""
        rows = np.flatnonzero(np.isin(self._groups, groups) & ~np.isnan(values))
        members = (self._groups[rows, None] == groups).astype(float)
        design = np.hstack([members, _independent(terms[rows])])
        # Unweighted, the slopes' errors would move spread from the wider group to the narrower one.
        first_sds, _ = _residual_sds(design, values[rows], members, np.ones(len(rows)))
        sds, freedoms = _residual_sds(design, values[rows], members, members @ np.maximum(first_sds, LEAST_SD))
        lacks = {}
        for group, freedom, sd in zip(groups, freedoms, sds, strict=True):
            if freedom < _LEAST_FREEDOM or sd < LEAST_SD:
                lacks[group] = (TOO_FEW if freedom < _LEAST_FREEDOM else NO_SPREAD).format(self._names[group])
        if not lacks and np.linalg.matrix_rank(design) < design.shape[1]:
            lacks = dict.fromkeys(groups, CONFOUNDED)
        # As without covariates, a mean that allows for patients who missed the visit loses one more.
        has_missed = members.sum(0) < np.bincount(self._groups)[groups]
        return _Visit(rows, groups, design, members @ sds, freedoms - has_missed, lacks)


def _residual_sds(design: Floats, values: Floats, members: Floats, sds: Floats) -> tuple[Floats, Floats]:
    """Each group's residual SD and its degrees of freedom, in a least-squares fit of values that have these SDs."""
    weighted = design / sds[:, None]
    projection = np.linalg.pinv(weighted)
    # A group's share of the degrees of freedom is the sum of 1 minus each patient's leverage.
    freedoms = members.T @ (1 - (weighted * projection.T).sum(1))
    squares = members.T @ (values - design @ (projection @ (values / sds))) ** 2
    return np.sqrt(squares / np.maximum(freedoms, LEAST_SD)), freedoms


def _independent(terms: Floats) -> Floats:
    """The terms without those that a constant and the earlier ones determine, such as a category that nobody has."""
    kept = np.ones((len(terms), 1))
    for term in terms.T:
        if np.linalg.matrix_rank(wider := np.column_stack([kept, term])) == wider.shape[1]:
            kept = wider
    return kept[:, 1:]
