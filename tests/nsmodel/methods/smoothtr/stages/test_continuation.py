"""The continuation stages, and what a failure says about their paths."""

import re

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.mpec import Complementarity, complements

import nsmodel
from nsmodel import MCP
from nsmodel.methods.smoothtr import schedule, strategy
from nsmodel.methods.smoothtr.stages.continuation import PathEnd
from support.solving import rescaled, solved


def solve(model):
    return pyo.SolverFactory("smoothtr").solve(model).result


def reported(result):
    """Return the percentage and the origin in a failure's message."""
    assert not result.success and result.message.count("evidence, not proof") == 1
    percent, origin = re.search(r"solved up to ([\d.]+)% of the change from the ([a-z \d]+),", result.message).groups()
    return float(percent), origin


@pytest.fixture
def only(monkeypatch):
    """Return a function that leaves one stage in the schedule, and no restarts."""

    def keep(stage):
        monkeypatch.setattr(schedule, "stages_for", lambda traits: [stage])
        monkeypatch.setattr(strategy, "MAX_RESTARTS", 0)

    return keep


def public_sector(purchases, elasticity=1, numeraire=True):
    """A tax on labour pays for the state's purchases, which are 20 in the benchmark.

    With an elasticity of 1 the household always sells 80 units of labour, so 100 units of the good are made.
    """
    m = pyo.ConcreteModel()
    m.purchases = pyo.Param(initialize=purchases, mutable=True)
    m.good, m.time, m.rate = nsmodel.Commodity(), nsmodel.Commodity(), pyo.Var(initialize=0.25)
    m.state = nsmodel.Consumer(owns={}, wants={m.good: 20})
    m.household = nsmodel.Consumer(owns={m.time: 200}, wants=nsmodel.ces(elasticity, {m.good: 80, m.time: 120}))
    m.maker = nsmodel.Sector(makes={m.good: 100}, uses=nsmodel.flow(m.time, 80, price=1.25, taxes={m.state: m.rate}))
    m.budget = pyo.Constraint(expr=m.state == m.purchases * m.good)
    if numeraire:
        m.time.fix(1)
    return m


def changed(model, purchases):
    solved(model)
    model.purchases = purchases
    return model


@pytest.mark.parametrize(("purchases", "percent"), [(120, 80), (260, 33.3), (2020, 4)])
def test_the_change_from_the_last_solution_is_measured_in_the_data(purchases, percent):
    result = solve(changed(public_sector(20), purchases))
    assert reported(result) == (pytest.approx(percent - 0.5, abs=1), "last solution")
    assert result.iterations < 300


def test_the_last_solution_need_not_be_the_benchmark():
    assert reported(solve(changed(public_sector(60), 160))) == (pytest.approx(39.5, abs=1), "last solution")


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_change_is_the_same_without_a_numeraire():
    result = solve(changed(public_sector(20, 2, numeraire=False), 260))
    assert reported(result) == pytest.approx(reported(solve(changed(public_sector(20, 2), 260))), abs=1)
    assert result.iterations < 300


def test_the_change_from_the_benchmark_is_measured_in_logarithms():
    result = solve(public_sector(500))  # From 20 to 100 is half of the way in logarithms.
    assert reported(result) == (pytest.approx(49.5, abs=1), "benchmark")
    assert "logarithm" in result.message and result.iterations < 300


@pytest.mark.parametrize("elasticity", [0.5, 1.5, 3])
@pytest.mark.parametrize("purchases", [260, 1000])
def test_a_hopeless_economy_fails_soon(purchases, elasticity):
    result = solve(public_sector(purchases, elasticity))
    assert reported(result)[1] == "benchmark" and result.iterations < 300


def test_a_start_that_the_user_has_moved_is_only_a_start():
    m = changed(public_sector(20), 500)
    m.good.value = 1.1
    assert reported(solve(m))[1] == "start"


def test_reference_levels_at_which_few_rows_hold_are_no_benchmark():
    m = public_sector(500)
    m.rate.value, m.household.value = 0.5, 150
    assert reported(solve(m))[1] == "start"


def test_a_failed_solve_is_no_last_solution():
    m = public_sector(60)
    pyo.SolverFactory("smoothtr").solve(m, options={"max_iterations": 1})
    assert nsmodel.translate(m).data_change() is None
    solved(m)
    assert nsmodel.translate(m).data_change() is not None


def test_a_changed_bound_is_part_of_the_change():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, None), initialize=0), pyo.Var(initialize=1)
    m.floor = pyo.Param(initialize=0, mutable=True)
    m.pair = Complementarity(expr=complements(m.x >= m.floor, 1 + m.y**2 >= 0))
    m.row = pyo.Constraint(expr=m.x + pyo.exp(m.y) + pyo.exp(-m.y) == 5)
    solved(m)
    m.floor = 12
    assert reported(solve(m)) == (pytest.approx(24.5, abs=1), "last solution")


def hill(load):
    """The first row asks for the height `load` on a hill of height 4. The start is at height 3, and solves the rest."""
    return MCP(
        lambda x: np.array([x[0] * (4 - x[0]) - load, x[1] - x[0] ** 2, x[2] - x[1]]),
        lambda x: np.array([[4 - 2 * x[0], 0, 0], [-2 * x[0], 1, 0], [0, -1, 1]]),
        lower=None,
        x0=[1, 1, 1],
    )


@pytest.mark.parametrize("spread", [0, 6])
@pytest.mark.parametrize(("load", "percent"), [(6, 33), (203, 0.5)])
def test_the_fraction_of_the_residual_does_not_depend_on_the_units(load, percent, spread, only):
    only(schedule._BY_RESIDUALS)
    rows, columns = 10 ** np.random.default_rng(0).uniform(-spread, spread, (2, 3))
    result = nsmodel.solve(rescaled(hill(load), rows, columns))
    assert reported(result) == (pytest.approx(percent, abs=0.11), "start")


def test_only_a_balanced_start_shortens_the_later_stages():
    balanced, guessed = hill(6), hill(6)
    guessed.x0[1:] = 2, 3
    assert nsmodel.solve(balanced).iterations < 300 and nsmodel.solve(balanced).restarts < 15
    assert nsmodel.solve(guessed).restarts > 15


def test_the_path_of_a_block_is_reported_as_that():
    whole = hill(6)
    problem = MCP(lambda x: np.r_[whole.function(x[:3]), x[3] ** 2 - 4], lower=None, x0=np.ones(4))
    assert reported(nsmodel.solve(problem))[1] == "start in an independent block of 3 unknowns"


def test_the_percentage_is_rounded_down():
    assert "up to 99% " in PathEnd(0.9999, "the start", "").describe(None)


def test_the_path_is_followed_round_two_folds(only):
    only(schedule._BY_RESIDUALS)
    result = nsmodel.solve(MCP(lambda x: x**3 - 3 * x - 18, lambda x: 3 * x**2 - 3, lower=None, x0=[-2.5]))
    assert result.success and result.x == pytest.approx([3])


@pytest.mark.parametrize("stage", [schedule._BY_RATIOS, schedule._BY_RESIDUALS])
def test_bounds_become_active_and_inactive_along_the_path(stage, only):
    only(stage)
    targets = np.array([-1.0, 8, 1, 1])
    problem = MCP(lambda x: x**3 + 0.1 * x.sum() - targets, lower=0, upper=1.5, x0=[1, 1, 0, 1.5])
    result = nsmodel.solve(problem)
    assert result.success and result.x[:2] == pytest.approx([0, 1.5]) and 0 < result.x[2] == pytest.approx(result.x[3])


def test_a_large_shock_that_stops_investment_is_reached_in_few_steps(only):
    """In a growth model with irreversible investment, productivity falls by 95% in period 5."""
    only(schedule._BY_RATIOS)
    m, periods = pyo.ConcreteModel(), range(40)
    m.capital, m.value = pyo.Var(range(41), bounds=(0, None), initialize=1), pyo.Var(periods, initialize=2.5)
    m.spent, m.invested = pyo.Var(periods, bounds=(0, None), initialize=0.4), pyo.Var(periods, initialize=0.1)
    m.capital[0].fix()
    output = [(0.5 if t < 5 else 0.025) * m.capital[t] ** 0.3 for t in periods]
    m.market = pyo.Constraint(periods, rule=lambda m, t: output[t] == m.spent[t] + m.invested[t])
    m.stock = pyo.Constraint(periods, rule=lambda m, t: m.capital[t + 1] == 0.9 * m.capital[t] + m.invested[t])
    m.entry = Complementarity(periods, rule=lambda m, t: complements(m.invested[t] >= 0, 1 / m.spent[t] >= m.value[t]))
    m.euler = pyo.Constraint(
        range(1, 40),
        rule=lambda m, t: 1.05 * m.value[t - 1] == 0.3 * output[t] / m.capital[t] / m.spent[t] + 0.9 * m.value[t],
    )
    m.end = pyo.Constraint(expr=m.value[39] == m.value[38])
    result = solved(m).result
    assert result.iterations < 15 and m.invested[5].value == pytest.approx(0, abs=1e-6)
