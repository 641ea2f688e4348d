"""What a run hands back."""

from dataclasses import dataclass, field
from enum import Enum

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]


class Stop(Enum):
    """Why a run ended. Only `CONVERGED` is a success."""

    CONVERGED = "the method's tolerance was met"
    MAX_EVALUATIONS = "the budget of evaluations was spent"
    MAX_ITERATIONS = "the budget of iterations was spent"
    CALLBACK = "the callback asked to stop"
    STAGNATED = "the method could lower the value no further, but its tolerance was not met"
    NOT_FINITE = "the function or its derivative was NaN or infinite wherever the method could go"
    DIVERGED = "the function seems to have no minimum"


class Halt(Exception):
    """Ends a run from any depth, so that no algorithm has to watch the budget."""

    def __init__(self, reason: Stop) -> None:
        super().__init__(reason)
        self.reason = reason


@dataclass(frozen=True, eq=False)
class Iterate:
    """The state after an iteration. What a method does not measure is None.

    Attributes
    ----------
    x : ndarray
        The current point.
    fun : float
        The value there.
    nit, nfev : int
        The iterations and evaluations so far.
    step : float
        The poll's step, the simplex's longest edge from `x`, or the length of the last move.
    gradient_norm : float
        The length of the simplex gradient, or of the gradient after projection onto the bounds.
    simplex : ndarray
        The vertices in rows, best first.
    spread : float
        The worst vertex's value minus the best one's.
    condition : float
        The condition number of the simplex's edges from `x`.
    restarted : bool
        Whether this iteration restarted the simplex.
    """

    x: Floats
    fun: float
    nit: int
    nfev: int
    step: float | None = None
    gradient_norm: float | None = None
    simplex: Floats | None = None
    spread: float | None = None
    condition: float | None = None
    restarted: bool = False


@dataclass(frozen=True, eq=False)
class Result:
    """The best point that was evaluated, and how the run went.

    Attributes
    ----------
    x : ndarray
        The point.
    fun : float
        The value there.
    nit, nfev : int
        The numbers of iterations and of evaluations.
    reason : Stop
        Why the run ended.
    history : tuple of Iterate
        With `history=True`, the start and then the state after each iteration.
    """

    x: Floats
    fun: float
    nit: int
    nfev: int
    reason: Stop
    history: tuple[Iterate, ...] = field(default=(), repr=False)

    @property
    def success(self) -> bool:
        """Whether the method's tolerance was met."""
        return self.reason is Stop.CONVERGED

    @property
    def message(self) -> str:
        """The reason for stopping, in words."""
        return self.reason.value
