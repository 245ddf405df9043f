"""The check that each optimiser is at a local optimum: in any units, for any number of agents, with translated data."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core.expr.numeric_expr import MaxExpression

import nsmodel
from nsmodel.verdict.acceptance import violations
from support.solving import solved

# Each case has an objective to minimise over -2 <= y <= 2, a stationary point, and whether that is a minimum.
STATIONARY = {
    "between two wells": (lambda y: (y**2 - 1) ** 2, 0, False),
    "in a well": (lambda y: (y**2 - 1) ** 2, 1, True),
    "flat top": (lambda y: 3 - y**4, 0, False),
    "flat bottom": (lambda y: 3 + y**4, 0, True),
    "inflection": (lambda y: (y - 1) ** 3, 1, False),
    "beside an inflection": (lambda y: (y - 1) ** 3, 1 + 1e-8, False),
    "top that rounding hides": (lambda y: pyo.cos(y) - 1, 0, False),
    "bottom that rounding hides": (lambda y: pyo.exp(y) - 1 - y, 0, True),
    "narrow well": (lambda y: y**2 - 1000 * y**3, 0, True),
    "wrong side of a kink": (lambda y: -MaxExpression((0, 1 - y)), 1, False),
}


def objections(problem):
    return violations(problem, problem.x0, problem.function(problem.x0), 1e-6)


def agents(starts, objective, taking=False):
    """Agents who each minimise objective(number, x) over -1 <= x <= 1."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(len(starts)), bounds=(-1, 1), initialize=dict(enumerate(starts)))
    m.weight = pyo.Expression(expr=1 + sum(x**2 for x in m.x.values()) if taking else 1)
    taken = [m.weight] if taking else []
    m.agent = nsmodel.Agent(
        m.x.index_set(), rule=lambda m, i: nsmodel.minimizes(m.weight * objective(i, m.x[i]), m.x[i], taking=taken)
    )
    return m


@pytest.mark.parametrize("is_game", [False, True])
@pytest.mark.parametrize("name", STATIONARY)
def test_units_do_not_change_the_verdict(name, is_game):
    objective, point, is_minimum = STATIONARY[name]
    for size, unit in (10 ** np.random.default_rng(list(name.encode())).uniform(-12, 12, (3, 2))).tolist():
        unit = 2.0 ** round(np.log2(unit))  # so that the point is exactly on a kink
        m = pyo.ConcreteModel()
        m.x, m.other = pyo.Var(bounds=(-2 * unit, 2 * unit), initialize=point * unit), pyo.Var(initialize=0)
        if is_game:
            m.one = nsmodel.Agent(expr=nsmodel.minimizes(size * objective(m.x / unit), m.x))
            m.two = nsmodel.Agent(expr=nsmodel.minimizes(m.other**2, m.other))
        else:
            m.cost = pyo.Objective(expr=size * objective(m.x / unit))
        assert (not objections(nsmodel.translate(m))) == is_minimum, (size, unit)


@pytest.mark.parametrize("taking", [False, True])
@pytest.mark.parametrize("last", [lambda x: -(x**2), lambda x: -(x**4), lambda x: x**3])
def test_the_last_of_many_agents_is_checked(last, taking):
    m = agents([0] * 1000, lambda i, x: last(x) if i == 999 else x**2, taking)
    assert objections(nsmodel.translate(m))[0].startswith("for agent[999] the point is not a local optimum")


def test_the_limit_on_flat_agents_does_not_apply_to_nonconvex_ones(monkeypatch):
    monkeypatch.setattr("nsmodel.translators.pyomo_model.checks.game.MAX_FLAT_AGENTS", 1)
    m = agents([1, 1, 0], lambda i, x: -(x**2))
    assert "left out" not in solved(m).solver.message
    assert abs(m.x[2].value) == 1


def test_an_agent_with_negative_curvature_nearby_does_not_count_as_flat(monkeypatch):
    monkeypatch.setattr("nsmodel.translators.pyomo_model.checks.game.MAX_FLAT_AGENTS", 1)
    m = agents([0] * 3, lambda i, x: -(x**4) if i == 2 else x**4)
    assert objections(nsmodel.translate(m))[0].startswith("for agent[2] the point is not a local optimum")


@pytest.mark.parametrize(
    ("point", "objective"),
    [
        pytest.param([1 + 1e-4], lambda x: (x - 1) ** 3, id="the Hessian changes over Newton's step"),
        pytest.param([0], lambda x: 1 + 0.1 * x**2 + 0.2 * x**2 - 0.3 * x**2 - x**4, id="the curvature is rounding"),
        pytest.param([0, 0], lambda x, y: 1e-12 * x * y, id="a tiny entry beside a zero diagonal"),
    ],
)
def test_an_agent_whose_hessian_only_seems_convex_is_checked(point, objective):
    m = pyo.ConcreteModel()
    m.x, m.other = pyo.Var(range(len(point)), initialize=dict(enumerate(point))), pyo.Var(initialize=0)
    m.one = nsmodel.Agent(expr=nsmodel.minimizes(objective(*m.x.values()), m.x))
    m.two = nsmodel.Agent(expr=nsmodel.minimizes(m.other**2, m.other))
    assert objections(nsmodel.translate(m))[0].startswith("for one the point is not a local optimum")


def test_agents_left_out_are_named(monkeypatch):
    monkeypatch.setattr("nsmodel.translators.pyomo_model.checks.game.MAX_FLAT_AGENTS", 1)
    assert "check left out agent[1], agent[2], for" in solved(agents([0] * 3, lambda i, x: x**4)).solver.message


@pytest.mark.parametrize(
    "change",
    [
        lambda m: m.sign.set_value(1),
        lambda m: m.fixed.fix(-1),
        lambda m: (m.fixed.unfix(), m.fixed.set_value(-1)),
        lambda m: m.y.fix(-1),
        lambda m: m.x.fix(1),
        lambda m: m.square.set_value(-(m.x**2)),
        lambda m: m.price.set_value(-1),
    ],
)
def test_later_changes_to_the_model_do_not_reach_the_check(change):
    m = pyo.ConcreteModel()
    m.x, m.y, m.fixed = pyo.Var(bounds=(-1, 1), initialize=0), pyo.Var(initialize=1), pyo.Var()
    m.sign = pyo.Param(initialize=-1, mutable=True)
    m.fixed.fix(1)
    m.square, m.price = pyo.Expression(expr=m.x**2), pyo.Expression(expr=2 + m.x)
    m.one = nsmodel.Agent(expr=nsmodel.minimizes(m.sign * m.fixed * m.y * m.price * m.square, m.x, taking=m.price))
    m.two = nsmodel.Agent(expr=nsmodel.minimizes((m.y - 1) ** 2, m.y))
    problem = nsmodel.translate(m)
    change(m)
    assert objections(problem)[0].startswith("for one the point is not a local optimum")
