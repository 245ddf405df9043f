"""A capacity that is both a bound of its variable and a pair with a multiplier of its own."""

import math

import pyomo.environ as pyo
import pytest
from pyomo.mpec import Complementarity, complements

import nsmodel
from support.solving import solve, solved

COST = [10, 30]
MARGINS = [
    lambda margin, q: complements(q >= 0, margin >= 0),
    lambda margin, q: complements(margin >= 0, q),
    lambda margin, q: complements(pyo.inequality(0, q, q.upper), margin >= 0),
]
LIMITS = [
    lambda q, size, rent: complements(size - q >= 0, rent >= 0),
    lambda q, size, rent: complements(q <= size, rent >= 0),
    lambda q, size, rent: complements(1 - q / size, rent),
    lambda q, size, rent: complements(3 * q <= 3 * size, rent),
]


def dispatch(margin=MARGINS[0], limit=LIMITS[0], unit=1):
    m = pyo.ConcreteModel()
    m.size = pyo.Param([0, 1], initialize={0: 40 * unit, 1: 50 * unit}, mutable=True)
    m.q = pyo.Var([0, 1], bounds=lambda m, i: (0, m.size[i]))
    m.rent, m.price = pyo.Var([0, 1], bounds=(0, None)), pyo.Var()
    m.margin = Complementarity([0, 1], rule=lambda m, i: margin(COST[i] + m.rent[i] - m.price, m.q[i]))
    m.limit = Complementarity([0, 1], rule=lambda m, i: limit(m.q[i], m.size[i], m.rent[i]))
    m.balance = pyo.Constraint(expr=m.q[0] + m.q[1] == 60 * unit)
    return m


@pytest.mark.parametrize("limit", LIMITS)
@pytest.mark.parametrize("margin", MARGINS)
def test_rent_comes_from_the_pair(margin, limit):
    m = dispatch(margin, limit, unit=0.7)
    solved(m)
    assert [m.q[0].value, m.price.value, m.rent[0].value] == pytest.approx([28, 30, 20])
    assert m.q[0].value <= m.q[0].ub


def test_benchmark_check_moves_nothing():
    m = dispatch()
    m.q[0].set_value(45, skip_validation=True)
    m.rent[0].set_value(-1, skip_validation=True)
    assert not pyo.check_optimal_termination(solve(m, options={"max_iterations": 0}))
    assert (m.q[0].value, m.rent[0].value) == (45, -1)


def test_sensitivity_sees_no_degenerate_bound(recwarn):
    m = dispatch()
    solved(m)
    assert nsmodel.sensitivity(m, m.size)[m.q[1], m.size[0]] == pytest.approx(-1)
    assert not recwarn.list


def test_duplicate_lower_bound_of_a_variable_paired_at_its_upper_bound():
    m = pyo.ConcreteModel()
    m.x, m.rent = pyo.Var(bounds=(-3, None)), pyo.Var()
    m.margin = Complementarity(expr=complements(m.x <= 0, m.rent - m.x - 5 >= 0))
    m.limit = Complementarity(expr=complements(m.x + 3 >= 0, m.rent >= 0))
    solved(m)
    assert (m.x.value, m.rent.value) == pytest.approx((-3, 2))


def test_shared_capacity_that_bounds_each_user_too():
    m = pyo.ConcreteModel()
    m.q, m.toll = pyo.Var([0, 1], bounds=(0, 5)), pyo.Var()
    m.margin = Complementarity([0, 1], rule=lambda m, i: complements(m.q[i] >= 0, COST[i] + m.q[i] + m.toll >= 35))
    m.line = Complementarity(expr=complements(m.q[0] + m.q[1] <= 5, m.toll >= 0))
    solved(m)
    assert [m.q[0].value, m.q[1].value, m.toll.value] == pytest.approx([5, 0, 20])


def test_bound_that_no_row_states_is_kept():
    m = dispatch()
    m.q[0].setub(35)
    m.q[1].setub(80)
    assert nsmodel.translate(m).upper[:2].tolist() == [35, 80]
    assert not pyo.check_optimal_termination(solve(m, options={"max_iterations": 30}))
    m.size[0] = 35
    assert nsmodel.translate(m).upper[0] == math.inf


def test_two_bounds_that_only_imply_each_other_are_kept():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var([0, 1], bounds=(0, 5)), pyo.Var([0, 1])
    m.own = Complementarity([0, 1], rule=lambda m, i: complements(m.x[i] >= 0, m.y[i] + 1 >= 0))
    m.order = Complementarity([0, 1], rule=lambda m, i: complements(m.y[i] >= 0, m.x[1 - i] - m.x[i] >= 0))
    assert nsmodel.translate(m).upper[:2].tolist() == [5, 5]
