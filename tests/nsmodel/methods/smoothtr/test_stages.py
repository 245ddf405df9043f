"""Each stage is tested on a problem that the earlier stages cannot solve."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.mpec import Complementarity, complements

import nsmodel
from nsmodel import MCP
from nsmodel.methods.smoothtr import schedule
from support.solving import solved


@pytest.fixture
def without_signs(monkeypatch):
    """Leave out the `signs` stage, which solves nearly any equation in one unknown before a later stage can."""
    monkeypatch.setattr(schedule, "follow_signs", lambda *arguments, descent: iter(()))


def economy(seed, spread, bounds=(0, None)):
    """Return the equations of a Cobb-Douglas economy with three goods and two factors, and its equilibrium outputs."""
    random, goods, factors = np.random.default_rng(seed), range(3), range(2)
    hired = random.uniform(10, 100, (2, 3))
    outputs, shares = hired.sum(axis=0), hired / hired.sum(axis=0)
    m = pyo.ConcreteModel()
    m.output, m.price, m.wage = (pyo.Var(index, bounds=bounds) for index in (goods, goods, factors))
    m.hired = pyo.Var(factors, goods, bounds=bounds)
    for variable in m.component_data_objects(pyo.Var):
        variable.value = spread ** random.uniform(-1, 1)
    m.wage[0].fix(1)
    income = sum(hired[f].sum() * m.wage[f] for f in factors)
    m.demand = pyo.Constraint(goods, rule=lambda m, g: m.output[g] == outputs[g] / hired.sum() * income / m.price[g])
    m.technology = pyo.Constraint(
        goods,
        rule=lambda m, g: (
            m.output[g] == outputs[g] * pyo.prod((m.hired[f, g] / hired[f, g]) ** shares[f, g] for f in factors)
        ),
    )
    m.hiring = pyo.Constraint(
        factors, goods, rule=lambda m, f, g: m.hired[f, g] == shares[f, g] * m.price[g] * m.output[g] / m.wage[f]
    )
    m.market = pyo.Constraint(expr=sum(m.hired[1, :]) == hired[1].sum())
    return m, outputs


@pytest.mark.parametrize("bounds", [(0, None), (None, None)])
@pytest.mark.parametrize("spread", [2, 100])
@pytest.mark.parametrize("seed", range(4))
def test_logarithms_find_the_equilibrium_from_which_newton_drifts_away(seed, spread, bounds):
    m, outputs = economy(seed, spread, bounds)
    result = solved(m).result
    assert [each.value for each in m.output.values()] == pytest.approx(outputs)
    assert result.stage in ("trust region", "logarithmic") and result.iterations < 70


@pytest.mark.parametrize("seed", range(4))
def test_logarithms_need_no_terms_to_be_written_out(seed):
    m, outputs = economy(seed, 10)
    problem = nsmodel.translate(m)
    result = nsmodel.solve(MCP(problem.function, problem.jacobian, x0=problem.x0, equations=True), max_iterations=70)
    assert result.x[[problem.names.index(each.name) for each in m.output.values()]] == pytest.approx(outputs)

    m.unit = pyo.Param(initialize=0.01, mutable=True)
    for row in m.component_data_objects(pyo.Constraint):
        row.set_value(m.unit * (row.expr.args[0] - row.expr.args[1]) == 0)
    solved(m, options={"max_iterations": 70})
    assert [each.value for each in m.output.values()] == pytest.approx(outputs)


def test_the_signed_terms_add_up_to_the_rows_and_their_slopes():
    problem = nsmodel.translate(economy(0, 2)[0])
    x, ones, signed_terms = problem.x0, np.ones(problem.size), problem.signed_terms()
    positive, negative = signed_terms.sums(x)
    assert min(*positive, *negative) > 0 and positive - negative == pytest.approx(problem.function(x))
    assert signed_terms.jacobian(x, ones, ones) == pytest.approx(problem.jacobian(x).toarray())
    move = 1e-7 * np.cos(np.arange(x.size))
    assert signed_terms.jacobian(x, ones, 0 * ones) @ move == pytest.approx(
        signed_terms.sums(x + move)[0] - positive, rel=1e-4
    )


def test_pivoting_finds_the_equilibrium_of_a_game():
    """Lemke and Howson's form is not monotone: x is complementary to A y - 1, and y to B x - 1."""
    games, none = np.random.default_rng(0).integers(1, 50, (4, 2, 12, 12)), np.zeros((12, 12))
    results = [nsmodel.solve(nsmodel.LCP(np.block([[none, a], [b, none]]), -np.ones(24))) for a, b in games]
    # An earlier stage may find an equilibrium by chance.
    assert all(result.success for result in results) and any(result.stage == "pivoting" for result in results)


def test_long_paths_of_a_large_game_are_dropped_for_shorter_ones():
    games, none = np.random.default_rng(0).uniform(1, 10, (8, 2, 120, 120)), np.zeros((120, 120))
    problems = (nsmodel.LCP(np.block([[none, a], [b, none]]), -np.ones(240)) for a, b in games)
    assert sum(nsmodel.solve(problem, "lemke", max_pivots=8000, paths=3).success for problem in problems) >= 7


def test_an_economy_whose_shock_unbalances_most_rows_still_gets_the_whole_first_stage():
    random, goods, homes = np.random.default_rng(0), range(10), range(40)
    owned, tastes = random.uniform(1, 10, (40, 10)), random.uniform(1, 10, (40, 10)) * np.geomspace(1, 100, 10)
    m = pyo.ConcreteModel()
    m.price = pyo.Var(goods, bounds=(0, None), initialize=1)
    m.cost = pyo.Var(homes, bounds=(0, None), initialize=1)
    m.income = pyo.Var(homes, bounds=(0, None), initialize=lambda m, h: owned[h].sum())
    m.bought = pyo.Var(homes, goods, bounds=(0, None), initialize=lambda m, h, g: owned[h, g])
    m.price[0].fix()
    shares = tastes / tastes.sum(axis=1, keepdims=True)

    def pairs(variable, row):
        return Complementarity(variable.index_set(), rule=lambda m, *at: complements(row(*at), variable[at]))

    m.living = pairs(m.cost, lambda h: m.cost[h] - sum(shares[h, g] / m.price[g] ** 4 for g in goods) ** -0.25)
    m.budget = pairs(m.income, lambda h: m.income[h] - sum(owned[h, g] * m.price[g] for g in goods))
    m.demand = pairs(
        m.bought,
        lambda h, g: m.bought[h, g] - shares[h, g] * m.income[h] * m.cost[h] ** 4 / m.price[g] ** 5,
    )
    m.market = pairs(m.price, lambda g: owned[:, g].sum() - sum(m.bought[:, g]))
    assert {record.stage for record in solved(m).result.history} == {"start", "trust region"}


def quadratic_system(seed, shrunk=1):
    random = np.random.default_rng(seed)
    linear, square = random.integers(-5, 6, (2, 4, 4))
    root, start = random.integers(1, 6, (2, 4))
    return MCP(
        lambda x: linear @ (x - root) + square @ (x**2 - root**2),
        lambda x: linear + 2 * square * x,
        None,
        x0=start / shrunk,
    )


def test_the_users_units_are_used_where_the_start_is_too_small_to_scale_by():
    result = nsmodel.solve(quadratic_system(138, shrunk=1000))
    assert result.success and result.stage == "row scaled"


def test_relative_steps_follow_a_narrow_valley():
    result = nsmodel.solve(quadratic_system(344))
    assert result.success and result.stage == "relative"


@pytest.mark.usefixtures("without_signs")
def test_undamped_steps_cross_a_ridge():
    def function(x):
        return np.where(x < 5, x - 10, 3 * (40 - x))

    result = nsmodel.solve(MCP(function, lambda x: np.where(x < 5, 1.0, -3.0), lower=None, x0=[0]))
    assert (result.x, result.stage) == (pytest.approx([40]), "undamped")


@pytest.mark.usefixtures("without_signs")
def test_the_proximal_stage_leaves_a_local_minimum_of_the_residual():
    result = nsmodel.solve(MCP(lambda x: x**3 - 2 * x + 2, lambda x: 3 * x**2 - 2, lower=None, x0=[1]))
    assert (result.x, result.stage) == (pytest.approx([-1.76929235]), "proximal")


@pytest.mark.usefixtures("without_signs")
def test_a_restart_leaves_a_plateau_and_is_counted():
    result = nsmodel.solve(MCP(lambda x: np.where(x < 2, 1, 3 - x), lower=None, x0=[1]))
    assert (result.x, result.stage) == (pytest.approx([3]), "restart")
    assert result.evaluations > result.iterations > result.restarts > 0 < result.factorisations


def test_the_descent_from_a_maximum_may_end_at_the_minimum():
    hump = nsmodel.NLP(lambda x: -(x[0] ** 4), lambda x: -4 * x**3, lambda x: [[-12 * x[0] ** 2]], -2e8, 2e8, [0])
    assert abs(nsmodel.solve(hump).x) == [2e8]
