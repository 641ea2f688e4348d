"""The rigid motion that a body's cells agree on, and its covariance."""

from dataclasses import dataclass

import numpy as np

from rsa.core.arrays import Floats, lengths, median
from rsa.ct.aligning.cells import Cells, Evidence
from rsa.ct.fields import Field
from rsa.geometry.rigid import Rigid, motion_jacobian, small_motion

# Numerical.
_ROUNDS, _REWEIGHINGS, _SETTLED_MM = 8, 6, 0.004
_LEAST_CELLS = 8
_PRIOR_SD = np.array([5.0, 5.0, 5.0, 0.2, 0.2, 0.2])  # in mm and radians: it bounds a step where nothing tells
_DEGREES_OF_FREEDOM = 4.0  # chosen: of Student's t, by which a cell that moves its own way counts less
_MEDIAN_CHI2 = 2.37  # physics: with three degrees of freedom


@dataclass(frozen=True, eq=False)
class CellFit:
    """A body's motion, with the last equations of its cells.

    The unknowns are a step along the columns of `free`, which are shifts and turns about `pivot_mm`.
    `design` (cells, 3, unknowns) and `residuals` (cells, 3) are scaled by the cells' errors, and `weights`
    are the cells' robust ones. `prior` is the information that bounds the unknowns.
    """

    followup_from_baseline: Rigid
    pivot_mm: Floats
    free: Floats
    evidence: Evidence
    design: Floats
    residuals: Floats
    weights: Floats
    prior: Floats

    @property
    def information(self) -> Floats:
        """(cells, unknowns, unknowns): what each cell tells of the unknowns."""
        information: Floats = self.weights[:, None, None] * self.design.mT @ self.design
        return information

    @property
    def scores(self) -> Floats:
        """(cells, unknowns): each cell's pull on the unknowns."""
        scores: Floats = np.einsum("c,cek,ce->ck", self.weights, self.design, self.residuals)
        return scores

    @property
    def trust(self) -> Floats:
        """What each cell tells of a shift, in 1/mm^2."""
        trust: Floats = self.weights * np.square(self.evidence.shifts).sum((1, 2))
        return trust


def fit_cells(cells: Cells, followup: Field, start: Rigid, pivot_mm: Floats, free: Floats) -> CellFit | None:
    """Gauss-Newton steps from a start, each a robust fit to the cells. None if too few cells are in both scans."""
    prior = free.T @ np.diag(_PRIOR_SD**-2) @ free
    pose, fit = start, None
    for _ in range(_ROUNDS):
        evidence = cells.evidence(followup, pose)
        if len(evidence.observed) < _LEAST_CELLS:
            return None
        follows = motion_jacobian(evidence.centres_mm - pivot_mm) @ free
        design = evidence.shifts @ follows
        step, weights = _robust_solution(design, evidence.observed, prior)
        pose = pose @ small_motion(free @ step, pivot_mm)
        fit = CellFit(pose, pivot_mm, free, evidence, design, evidence.observed - design @ step, weights, prior)
        if lengths(follows @ step).mean() < _SETTLED_MM:
            break
    return fit


def _robust_solution(design: Floats, observed: Floats, prior: Floats) -> tuple[Floats, Floats]:
    """The solution of the cells' equations under Student's t, by iterated reweighting, and the cells' weights."""
    weights, rows = np.ones(len(observed)), design.reshape(-1, design.shape[2])
    for _ in range(_REWEIGHINGS):
        weighted = rows.T * weights.repeat(3)
        solution = np.linalg.solve(weighted @ rows + prior, weighted @ observed.ravel())
        misfits = np.square(observed - design @ solution).sum(1)
        scale = max(median(misfits) / _MEDIAN_CHI2, 1.0)
        weights = (_DEGREES_OF_FREEDOM + 3) / (_DEGREES_OF_FREEDOM + misfits / scale) / scale
    return solution, weights
