"""The optimality check at a point where a constraint's gradient vanishes."""

import pyomo.environ as pyo
import pytest

import nsmodel

PROGRAMS = {
    "crossing lines": (lambda x, y: -(x**2), lambda x, y: x**2 == 4 * y**2, False),
    "steep lines": (lambda x, y: -(x**2), lambda x, y: 1e8 * x**2 == y**2, False),
    "wedges": (lambda x, y: -(x**2), lambda x, y: x**2 <= 4 * y**2, False),
    "cusp": (lambda x, y: -(x**2), lambda x, y: x**3 == y**2, False),
    "cusp to the left": (lambda x, y: -(x**2), lambda x, y: -(x**3) == y**2, False),
    "cusp in a saddle": (lambda x, y: y**2 - x**2, lambda x, y: x**3 == y**2, False),
    "lines that rise": (lambda x, y: 5 * y**2 - x**2, lambda x, y: x**2 == 4 * y**2, True),
    "cusp that rises": (lambda x, y: x**2 - y**2, lambda x, y: x**3 == y**2, True),
    "isolated point": (lambda x, y: -(x**2), lambda x, y: x**2 + y**2 == 0, True),
    "axes": (lambda x, y: x**2 + y**2 - 5 * x * y, lambda x, y: x * y == 0, True),
}


@pytest.mark.parametrize("centre", [0, 3])
@pytest.mark.parametrize("name", PROGRAMS)
def test_a_singular_point_passes_only_if_it_is_a_minimum(name, centre):
    objective, constraint, is_minimum = PROGRAMS[name]
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(initialize=centre), pyo.Var(initialize=centre)
    m.cost = pyo.Objective(expr=objective(m.x - centre, m.y - centre))
    m.curve = pyo.Constraint(expr=constraint(m.x - centre, m.y - centre))
    result = nsmodel.solve(nsmodel.translate(m), max_iterations=0)
    assert result.success == is_minimum
    assert is_minimum or "the objective improves along a feasible move of" in result.message
