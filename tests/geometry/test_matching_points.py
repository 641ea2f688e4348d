import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment
from scipy.spatial import KDTree

from rsa.geometry.assignment import cheapest_assignment
from rsa.geometry.nearest import nearest, neighbourhoods, pairs_within, sole_partners


@pytest.mark.parametrize("axes", [2, 3])
def test_the_nearest_points_are_those_of_a_tree(axes):
    rng = np.random.default_rng(axes)
    places, points = rng.normal(size=(7, 100, axes)), rng.normal(size=(30, axes))
    distances, indices = nearest(places, points)
    assert distances == pytest.approx(KDTree(points).query(places)[0])
    assert (indices == KDTree(points).query(places)[1]).all()


@pytest.mark.parametrize("count", [0, 1, 2, 5, 300])
def test_close_pairs_are_those_of_a_tree_also_on_a_grid_with_repeats(count):
    rng = np.random.default_rng(count)
    for points in rng.uniform(-9, 9, (count, 2)), rng.integers(-9, 9, (count, 2)) * 1.0:
        assert sorted(map(tuple, pairs_within(points, 5).tolist())) == sorted(KDTree(points).query_pairs(5))


@pytest.mark.parametrize("count", [1, 3, 4, 60])
def test_neighbourhoods_are_those_of_a_tree(count):
    points = np.random.default_rng(count).normal(size=(count, 2))
    expected = KDTree(points).query(points, range(1, min(4, count) + 1))[1]
    assert np.sort(neighbourhoods(points, 4)).tolist() == np.sort(expected).tolist()


def test_a_point_that_two_places_claim_goes_to_neither():
    places = np.array([[(0, 0.1), (0, -0.4), (5, 0), (9, 9), (np.nan, 0)]] * 2)
    partners = sole_partners(places, np.array([(0.0, 0), (5, 0)]), np.array([0.5, 0.2]))
    assert partners.tolist() == [[-1, -1, 1, -1, -1], [0, -1, 1, -1, -1]]
    assert (sole_partners(places, np.empty((0, 2)), np.ones(2)) == -1).all()


@pytest.mark.parametrize("share", [0.2, 1])
def test_an_assignment_costs_what_scipys_does(share):
    rng = np.random.default_rng(0)
    for shape in rng.integers(1, 15, (50, 2)):
        costs = rng.normal(size=shape) * (rng.random(shape) < share)
        rows, columns = cheapest_assignment(costs)
        assert len(set(rows)) == len(set(columns)) == len(rows) == min(shape)
        assert costs[rows, columns].sum() == pytest.approx(costs[linear_sum_assignment(costs)].sum())


def test_a_row_without_a_finite_cost_gets_no_partner():
    rows, columns = cheapest_assignment(np.array([[np.nan, np.inf], [2, 1]]))
    assert (rows.tolist(), columns.tolist()) == ([1], [1])
