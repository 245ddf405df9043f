import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core.expr import MaxExpression, MinExpression

from support.expressions import random_rows, with_rows
from support.solving import central_differences


def kinked(m, x):
    m.shared = pyo.Expression(expr=abs(x[0]))
    return [8 * m.shared - 4 * MinExpression((x[0], x[1])), MaxExpression((x[1], 0)) + pyo.Expr_if(x[0] >= 0, x[0], 0)]


def test_error_bound_holds_everywhere_for_rows_linear_in_their_kinks():
    problem = with_rows(2, kinked)[2]
    smoothing = problem.smoothing()
    assert smoothing.error(np.full(2, 9.0), 0.1) == pytest.approx([(8 + 4) * 0.1 / 4, 0.1 / 4])
    assert smoothing.function(np.array([9.0, 5.0]), 0.1).tolist() == problem.function([9, 5]).tolist()
    for point in np.random.default_rng(0).normal(size=(50, 2)) * 0.1:
        assert (np.abs(smoothing.function(point, 0.1) - problem.function(point)) <= [0.3, 0.075]).all()


@pytest.mark.parametrize("at", [0, 0.05, 0.1, -0.1])
def test_slope_is_continuous_at_kinks_and_at_the_edges_of_their_bands(at):
    smoothing = with_rows(2, kinked)[2].smoothing()
    below, above = (smoothing.jacobian(np.array([at + move, 0]), 0.1).toarray() for move in (-1e-9, 1e-9))
    assert below == pytest.approx(above, abs=1e-5)


@pytest.mark.parametrize("seed", range(20))
def test_random_trees(seed):
    random = np.random.default_rng(seed)
    problem = with_rows(4, lambda m, x: [row + abs(x[0]) for row in random_rows(random, m, x)])[2]
    smoothing, point = problem.smoothing(), random.normal(size=4)
    differences = central_differences(lambda x: smoothing.function(x, 0.5), point)
    assert smoothing.jacobian(point, 0.5).toarray() == pytest.approx(differences, rel=1e-4, abs=1e-5)
    assert (np.abs(smoothing.function(point, 0.5) - problem.function(point)) <= smoothing.error(point, 0.5)).all()


def test_model_without_kinks_has_no_smoothing():
    assert with_rows(1, lambda m, x: [x[0] ** 3])[2].smoothing() is None
