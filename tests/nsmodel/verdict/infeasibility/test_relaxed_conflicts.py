"""Conflicts among nonlinear rows are found in any units, hold within the bounds named, and need an infeasible model."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.mpec import Complementarity, complements

import nsmodel
from nsmodel.verdict.infeasibility import relaxation
from nsmodel.verdict.infeasibility.detector import InfeasibilityDetector, describe
from nsmodel.verdict.infeasibility.farkas import Undecided
from support.domains import BOXES, in_boxes, random_expression
from support.solving import solve, solved


def conflict_of(m):
    problem = nsmodel.translate(m)
    return InfeasibilityDetector(problem, 1e-6).conflict(problem.x0)


def equations(rows_of, *boxes):
    m = in_boxes(boxes)
    rows = rows_of(*m.x.values())
    m.c = pyo.Constraint(range(len(rows)), rule=lambda m, i: rows[i] == 0)
    return m


def capped_market(size, hours=3, unit=1.0):
    """At the cap of 4, demand is 50 in every hour. The plant has this size in hour 1, and 80 in the others."""
    m, every = pyo.ConcreteModel(), range(hours)
    m.output, m.rent, m.subsidy, m.price = (pyo.Var(every, initialize=level) for level in (0, 0, 0, 1))
    m.cost = Complementarity(
        every,
        rule=lambda m, t: complements(
            m.output[t] >= 0, 1 + (m.output[t] / unit / 50) ** 2 + m.rent[t] >= m.price[t] + m.subsidy[t]
        ),
    )
    m.size = Complementarity(
        every, rule=lambda m, t: complements(m.rent[t] >= 0, m.output[t] <= unit * (size if t == 1 else 80))
    )
    m.cap = Complementarity(every, rule=lambda m, t: complements(m.subsidy[t] >= 0, m.price[t] <= 4))
    m.demand = Complementarity(
        every, rule=lambda m, t: complements(m.price[t] >= 0, m.output[t] >= 100 * unit * m.price[t] ** -0.5)
    )
    return m


@pytest.mark.parametrize("unit", [1e-6, 1, 1e9])
def test_a_shortage_under_a_demand_curve_is_proved_soon_and_its_hour_named(unit):
    m = capped_market(49.9, unit=unit)
    result = solve(m).result
    assert result.status == "stalled" and result.iterations < 200
    conflict = result.conflict
    assert (sorted(conflict.rows), conflict.bounds) == (["cap[1]", "demand[1]", "size[1]"], ("price[1] >= 0",))
    problem = nsmodel.translate(m)
    rows = [[problem.row_name(row) for row in range(problem.size)].index(name) for name in conflict.rows]
    for x in 10 ** np.random.default_rng(0).uniform(-2, 2, (50, problem.size)):
        assert problem.function(x)[rows] @ conflict.weights < 0


@pytest.mark.parametrize("size", [50, 50 - 1e-9, 50.1])
def test_enough_capacity_is_no_conflict(size):
    assert conflict_of(capped_market(size)) is None
    solved(capped_market(size))


@pytest.mark.parametrize(
    ("rows", "boxes", "ending"),
    [
        (lambda x: [x**2 + 1], [(None, None)], ": c[0] cannot hold."),
        (lambda x: [x**2 - 2 * x + 1.01], [(None, None)], ": c[0] cannot hold."),
        (lambda x: [pyo.sin(x) - 2], [(None, None)], ": c[0] cannot hold."),
        (lambda x, y: [x * y - 7, y - 1], [(0, 2), (0, 3)], "c[0] cannot hold with x[0] >= 0, x[1] >= 0, x[0] <= 2"),
        (lambda x, y: [x**2 + y**2 - 1, x + y - 1.5], [(None, None)] * 2, "cannot all hold."),
        (lambda x, y: [pyo.log(x) - y, y - 2 * x], [(0, None), (None, None)], "cannot all hold with x[0] >= 0."),
    ],
)
def test_equations_without_a_solution(rows, boxes, ending):
    result = solve(equations(rows, *boxes)).result
    assert result.iterations < 200 and ending in describe(result.conflict)


def test_tangents_are_taken_short_of_a_bound_where_the_term_is_undefined():
    m = equations(lambda x, y: [pyo.log(x) + 2 * pyo.log(y), x + y - 1.8], (0, None), (0, None))
    m.x.set_values({0: 5, 1: 5})
    assert sorted(conflict_of(m).rows) == ["c[0]", "c[1]"]


def test_a_term_in_a_branch_that_is_not_taken_limits_nothing():
    m = in_boxes([(0, 10)])
    m.x[0].value, m.named[0] = 9, pyo.sqrt(m.x[0] - 8)
    m.c = pyo.Constraint(expr=m.x[0] + pyo.Expr_if(m.x[0] >= 8, m.named[0], 0) == 1)
    assert conflict_of(m) is None


def test_first_order_conditions_that_fail_do_not_make_a_program_infeasible():
    m = in_boxes([(0, None)])
    m.x[0].value, m.cost = 1, pyo.Objective(expr=-m.x[0] - m.x[0] ** 3)
    assert conflict_of(m) is None


def test_a_large_model_is_searched_only_for_a_fraction_of_the_time_that_its_run_has_taken():
    problem = nsmodel.translate(capped_market(40, hours=relaxation.MAX_SMALL_NONZEROS // 5))
    with np.errstate(all="ignore"):
        with pytest.raises(Undecided):
            relaxation.relaxed_conflict(problem, False, 0, problem.x0, 1e-6, run_seconds=0)
        assert "size[1]" in relaxation.relaxed_conflict(problem, False, 0, problem.x0, 1e-6, run_seconds=1e4).rows


@pytest.mark.parametrize("seed", range(10))
def test_no_conflict_is_claimed_of_equations_with_a_planted_solution(seed):
    """The solution is often on a bound or a kink, or where a row only touches zero."""
    random, tried = np.random.default_rng(seed), 0
    while tried < 6:
        m = in_boxes([BOXES[at] for at in random.integers(len(BOXES), size=2)])
        m.level, m.c = pyo.Param(range(2), initialize=0, mutable=True), pyo.Constraint(range(2))
        for i, x in m.x.items():
            side = random_expression(m, random, 2) + m.number[int(random.integers(2))] * x
            m.c[i] = 10.0 ** random.integers(-6, 7) * side == m.level[i]
        problem, planted = nsmodel.translate(m), (2 * random.normal(size=2)).round(random.integers(2))
        values = problem.function(planted.clip(problem.lower, problem.upper))
        if np.isfinite(values).all():
            for row, value in enumerate(values):
                m.level[int(problem.row_name(row)[2])] = value
            assert conflict_of(m) is None
            tried += 1
