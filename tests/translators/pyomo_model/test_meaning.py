"""Each row of the table in docs/modelling.md."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.environ import inequality
from pyomo.mpec import Complementarity, ComplementarityList, complements

import nsmodel
from support.solving import solve, solved


def model_of(*conditions, x=(None, None), y=(None, None)):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=x), pyo.Var(bounds=y)
    m.pair, m.row = ComplementarityList(), pyo.ConstraintList()
    for condition in conditions:
        built = condition(m.x, m.y)
        (m.pair if isinstance(built, tuple) else m.row).add(built)
    return m


def solution(*conditions, **bounds):
    m = model_of(*conditions, **bounds)
    solved(m)
    return pytest.approx(m.x.value if m.y.value is None else (m.x.value, m.y.value), abs=1e-5)


@pytest.mark.parametrize("swap", [False, True])
@pytest.mark.parametrize(
    ("sides", "expected"),
    [
        (lambda x: (x >= 0, 2 * x - 4 >= 0), 2),
        (lambda x: (x >= 0, 2 * x + 4 >= 0), 0),
        (lambda x: (x >= 1, 2 * x >= x - 3), 1),
        (lambda x: (x >= 0, 4 - 2 * x <= 0), 2),
        (lambda x: (x <= 1, 2 * x - 4 <= 0), 1),
        (lambda x: (x <= 3, 4 - 2 * x >= 0), 2),
        (lambda x: (pyo.exp(x) >= 1, x**3 + x >= 10), 2),
        (lambda x: (2 * x - 6 >= 0, x**3 + x >= 10), 3),
        (lambda x: (inequality(0, x, 1), x - 5), 1),
        (lambda x: (inequality(0, x, 1), x + 5), 0),
        (lambda x: (inequality(0, x, 1), x - 0.5), 0.5),
        (lambda x: (inequality(0, 2 * x + 1, 3), x - 5), 1),
        (lambda x: (inequality(0, 2 * x + 1, 3), x + 5), -0.5),
        (lambda x: (inequality(2, x, 2), x + 5), 2),
        (lambda x: (inequality(-math.inf, x, 1), x - 5), 1),
        (lambda x: (inequality(None, x, 1), x - 5), 1),
        (lambda x: (inequality(1, x, None), x + 5), 1),
        (lambda x: (inequality(-math.inf, x, math.inf), x + 5), -5),
        (lambda x: (inequality(0, x, math.inf), 4 - 2 * x <= 0), 2),
        (lambda x: (x >= 0, 2 * x <= math.inf), 0),
        (lambda x: (x >= 0, 2 * x <= np.float64("inf")), 0),
        (lambda x: (x >= 0, 5 >= 0), 0),
        (lambda x: (2 * x == -3, x), -1.5),
        (lambda x: (2 * x == 3, x >= 0), 1.5),
    ],
)
def test_one_pair_in_either_order(sides, expected, swap):
    assert expected == solution(lambda x, y: complements(*sides(x)[:: -1 if swap else 1]))


@pytest.mark.parametrize("swap", [False, True])
@pytest.mark.parametrize(
    ("row", "bounds", "expected"),
    [
        (lambda x: x - 5, (0, 2), 2),
        (lambda x: x + 5, (0, 2), 0),
        (lambda x: x + 5, (None, None), -5),
        (lambda x: x + 5 >= 0, (0, None), 0),
        (lambda x: x - 5 >= 0, (0, None), 5),
        (lambda x: x - 5 <= 0, (None, 2), 2),
        (lambda x: x + 5 <= 0, (None, 2), -5),
        (lambda x: x + 5 >= 0, (None, None), -5),
        (lambda x: x - 5 <= 0, (0, 2), 2),
        (lambda x: 10 - 2 * x <= 4, (0, None), 3),
        (lambda x: 2 * x <= x + 9, (None, 2), 2),
    ],
)
def test_bare_variable_takes_its_own_bounds(row, bounds, expected, swap):
    assert expected == solution(lambda x, y: complements(*(row(x), x)[:: -1 if swap else 1]), x=bounds)


@pytest.mark.parametrize(("row", "bounds"), [(lambda x: x - 1 >= 0, (None, 2)), (lambda x: x - 1 <= 0, (0, None))])
def test_direction_must_suit_the_bounds(row, bounds):
    with pytest.raises(nsmodel.ModelError, match=r"does not suit.*pair\[1\] with x"):
        solve(model_of(lambda x, y: complements(row(x), x), x=bounds))


def test_mutable_limits():
    m = pyo.ConcreteModel()
    m.x = pyo.Var()
    m.top = pyo.Param(initialize=1, mutable=True)
    m.pair = Complementarity(expr=complements(inequality(-m.top, m.x, 2 * m.top), m.x - 5))
    for top, expected in ((1, 2), (2, 4), (math.inf, 5)):
        m.top = top
        solved(m)
        assert m.x.value == pytest.approx(expected)


def test_equations_take_the_unpaired_variables():
    assert solution(lambda x, y: complements(x >= 0, y - 1 >= 0), lambda x, y: y == 2 * x - 3) == (2, 1)
    assert solution(lambda x, y: complements(x >= 0, x + y - 1 >= 0), lambda x, y: x == 3) == (3, -2)


def test_ambiguous_pair_takes_the_variable_that_is_still_available():
    assert solution(lambda x, y: complements(x >= 0, y >= 0), lambda x, y: complements(x >= 0, x - 1 >= 0)) == (1, 0)
    assert solution(lambda x, y: complements(x, y), lambda x, y: y == x - 2, x=(0, None)) == (2, 0)


def test_variable_paired_twice_leaves_the_second_pair_to_an_unpaired_one():
    twice = (lambda x, y: complements(x >= 0, x - 2 >= 0), lambda x, y: complements(x >= 0, y**3 + y - 2 >= 0))
    assert solution(*twice) == (2, 1)


@pytest.mark.parametrize(
    "numeraire",
    [
        lambda x, y: complements(y >= 0, x - 99 >= 0),
        lambda x, y: complements(x - 99, y),
        lambda x, y: complements(x == 99, y),
        lambda x, y: complements(inequality(0, y, 5), x - 99),
        lambda x, y: complements(y >= 0, x >= 99),
    ],
)
def test_pair_of_a_fixed_variable_is_dropped(numeraire):
    m = model_of(lambda x, y: complements(x >= 0, x - 2 * y >= 0), numeraire)
    m.y.fix(3)
    solved(m)
    assert (m.x.value, m.y.value) == pytest.approx((6, 3))


def test_fixed_variable_as_the_row_of_a_free_one_is_kept():
    m = model_of(lambda x, y: complements(x >= 1, y >= 0))
    m.y.fix(3)
    solved(m)
    assert m.x.value == 1


def test_equation_must_hold_even_at_a_bound_of_its_unpaired_variable():
    assert solution(lambda x, y: x**2 == 4, x=(None, -0.1)) == -2
    m = model_of(lambda x, y: x + 1 == 0, x=(0, None))
    results = solve(m)
    assert not pyo.check_optimal_termination(results)
    assert "row[1]" in results.solver.message
    assert m.x.value >= 0


def test_unpaired_variable_with_equal_bounds_needs_no_equation():
    assert solution(lambda x, y: x + y == 5, y=(2, 2)) == (3, 2)


def test_equation_among_fixed_variables_is_checked():
    m = model_of(lambda x, y: x + y == 5, lambda x, y: y == 2)
    m.y.fix(2)
    solved(m)
    m.y.fix(1)
    assert "row[2] fails by 1" in solve(m).solver.message


def test_tighter_variable_bounds_bind():
    assert solution(lambda x, y: complements(x >= 0, x + 1 >= 0), x=(2, None)) == 2
    assert solution(lambda x, y: complements(inequality(0, x, 9), x - 5), x=(None, 2)) == 2
    m = model_of(lambda x, y: complements(x >= 0, x - 5 >= 0), x=(None, 2))
    results = solve(m)
    assert not pyo.check_optimal_termination(results)
    assert "pair[1] fails by 3" in results.solver.message
    assert m.x.value == 2


@pytest.mark.parametrize(
    ("check", "holds"),
    [
        (lambda x: x <= 3, True),
        (lambda x: x**2 <= 3, False),
        (lambda x: inequality(3, x, 4), False),
        (lambda x: pyo.log(-x) <= 9, False),
    ],
)
def test_inequality_constraint_must_hold_at_the_solution(check, holds):
    results = solve(model_of(lambda x, y: complements(x >= 0, x - 2 >= 0), lambda x, y: check(x)))
    assert pyo.check_optimal_termination(results) == holds
    assert ("row[1]" in results.solver.message) != holds


def test_residual_is_on_the_users_expressions_not_on_slacks():
    m = model_of(lambda x, y: complements(2 * x - 1 >= 0, 3 * x + 1 >= 0))
    m.x.value = 2
    assert solve(m, options={"max_iterations": 0}).solver.residual == 3


def test_blocks_references_and_deactivation():
    m = pyo.ConcreteModel()

    def region(b, i):
        b.x = pyo.Var()
        b.inner = pyo.Block()
        b.inner.pair = Complementarity(expr=complements(b.x >= 0, b.x - i >= 0))
        b.c = pyo.Constraint([1, 2], rule=lambda b, k: b.x == -k)
        b.c.deactivate()

    m.region = pyo.Block([1, 2, 3], rule=region)
    m.region[3].deactivate()
    m.region[2].inner.pair.deactivate()
    m.region[2].c[2].activate()
    m.again = pyo.Reference(m.region[2].c)
    solved(m)
    assert [m.region[i].x.value for i in (1, 2, 3)] == [pytest.approx(1), pytest.approx(-2), None]
    m.region[1].x.value = 7
    solved(m.region[1])
    assert m.region[1].x.value == pytest.approx(1)


def test_instance_of_an_abstract_model():
    m = pyo.AbstractModel()
    m.I = pyo.Set()
    m.a = pyo.Param(m.I)
    m.x = pyo.Var(m.I, domain=pyo.NonNegativeReals)
    m.pair = Complementarity(m.I, rule=lambda m, i: complements(m.x[i] - m.a[i], m.x[i]))
    with pytest.raises(nsmodel.ModelError, match="create_instance"):
        solve(m)
    instance = m.create_instance({None: {"I": {None: ["a", "b"]}, "a": {"a": -1, "b": 2}}})
    solved(instance)
    assert instance.x.get_values() == pytest.approx({"a": 0, "b": 2})
    assert nsmodel.translate(instance).names == ["x[a]", "x[b]"]


@pytest.mark.parametrize(
    "row",
    [
        lambda x, y: pyo.log(x) + 1 / y,
        lambda x, y: pyo.log(x - 50) + pyo.sqrt(-y - 3),
        lambda x, y: pyo.log(x - y) + pyo.asin(x),
    ],
)
def test_missing_starts_are_chosen_where_f_is_defined(row):
    problem = nsmodel.translate(model_of(lambda x, y: row(x, y) == 0, lambda x, y: x + y == 1))
    assert math.isfinite(problem.residual(problem.x0))


def test_model_with_nothing_to_solve():
    assert solved(pyo.ConcreteModel()).solver.iterations == 0
