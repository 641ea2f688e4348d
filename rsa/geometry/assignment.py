"""The linear assignment with the least cost, by shortest augmenting paths: the Hungarian method."""

import numpy as np

from rsa.core.arrays import Floats, Ints
from rsa.core.compiling.loops import Matrix, compiled


def cheapest_assignment(costs: Floats) -> tuple[Ints, Ints]:
    """The rows and the columns that it pairs. Each on the shorter side gets a partner, where the costs are finite."""
    if costs.shape[0] > costs.shape[1]:
        return cheapest_assignment(costs.T)[::-1]
    rows = _row_of_column(costs)[:-1]
    return rows[rows >= 0], np.flatnonzero(rows >= 0)


@compiled
def _row_of_column(costs: Matrix) -> Ints:
    """Or -1. A spare last column holds the row that is being added."""
    spare = costs.shape[1]
    owners, before, reached = np.empty(spare + 1, np.int64), np.empty(spare, np.int64), np.empty(spare + 1, np.int64)
    row_prices, column_prices, slack = np.empty(len(costs)), np.empty(spare + 1), np.empty(spare + 1)
    for column in range(spare + 1):
        owners[column], column_prices[column] = -1, 0.0
    for row in range(len(costs)):
        owners[spare], row_prices[row], at = row, 0.0, spare
        for column in range(spare + 1):
            slack[column], reached[column] = np.inf, False
        while at >= 0 and owners[at] >= 0:
            reached[at], least, following = True, np.inf, -1
            for column in range(spare):
                if not reached[column]:
                    reduced = costs[owners[at], column] - row_prices[owners[at]] - column_prices[column]
                    if reduced < slack[column]:
                        slack[column], before[column] = reduced, at
                    if slack[column] < least:
                        least, following = slack[column], column
            for column in range(spare + 1 if following >= 0 else 0):
                if reached[column]:
                    row_prices[owners[column]] += least
                    column_prices[column] -= least
                else:
                    slack[column] -= least
            at = following
        while 0 <= at < spare:
            owners[at], at = owners[before[at]], before[at]
    return owners
