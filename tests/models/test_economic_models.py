"""Check each example against a closed form, or against a formulation that shares no code with it."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import optimize

import nsmodel
from nsmodel.models import build, cge, electricity, river_basin
from support.solving import solved

PRECISE = {"options": {"tol": 1e-9}}


def levels(variable):
    return np.array([member.value for member in variable.values()])


def equilibrium(name, **arguments):
    m = build(name, **arguments)
    solved(m, **PRECISE)
    return m


@pytest.mark.parametrize(("capital", "activity", "rent"), [(3, 3, 5), (4, 4, 1.25), (9, 4.5, 0)])
def test_walras(capital, activity, rent):
    m = equilibrium("walras", capital=capital)
    assert (m.activity.value, *levels(m.price)) == pytest.approx((activity, 1 + rent, 1, rent), abs=1e-6)


def test_cge_replicates_its_benchmark():
    assert solved(build("cge"), options={"max_iterations": 0}).solver.residual < 1e-12


def test_cge_tax_against_primal_production_functions_and_walras_law():
    m = equilibrium("cge", tax=0.5)
    for a, column in cge.SAM.items():
        rho, inputs = 1 - 1 / cge.SUBSTITUTION[a], [g for g in column if g != a]
        relative = {g: pyo.value(m.use[g, a]) / -column[g] for g in inputs}
        assert sum(-column[g] / column[a] * relative[g] ** rho for g in inputs) ** (1 / rho) == pytest.approx(
            m.level[a].value
        )
        paid = {g: m.price[g].value * (1.5 if (g, a) == ("capital", "industry") else 1) for g in inputs}
        for g in inputs:
            assert m.price[a].value * (relative[g] / m.level[a].value) ** (rho - 1) == pytest.approx(paid[g])
    assert nsmodel.report(m)["price[welfare]", "F"] == pytest.approx(0, abs=1e-7)
    assert m.level["industry"].value < m.level["welfare"].value < 1 < m.level["farming"].value


def test_spatial_prices_solve_the_dual_of_samuelsons_program():
    m = equilibrium("spatial", regions=6)
    slope, size = np.array([(m.supply_slope[i] + 5, m.market_size[i]) for i in m.regions]).T
    gaps = np.array([np.eye(6)[j - 1] - np.eye(6)[i - 1] for i, j in m.routes])
    no_arbitrage = optimize.LinearConstraint(gaps, ub=list(m.freight.values()))
    dual = optimize.minimize(
        lambda p: (slope @ p**2 / 2 - size @ p) / 100, np.ones(6), constraints=no_arbitrage, tol=1e-12
    )
    assert levels(m.price) == pytest.approx(dual.x, abs=1e-4)
    assert levels(m.flow).max() > 1


@pytest.mark.parametrize(("firms", "price_takers"), [(5, 0), (5, 2), (600, 0)])
def test_cournot_equals_its_hand_derived_conditions(firms, price_takers):
    cost, strategic = 10 + 20 * np.arange(firms) / firms, np.arange(firms) < firms - price_takers

    def marginal_loss(q):
        price = (500 * firms / q.sum()) ** (1 / 1.2)
        return cost + q - price + strategic * price * q / (1.2 * q.sum())

    by_hand = nsmodel.solve(nsmodel.MCP(marginal_loss, x0=np.full(firms, 10.0)), tol=1e-9)
    assert levels(equilibrium("cournot", firms=firms, price_takers=price_takers).q) == pytest.approx(
        by_hand.x, abs=1e-6
    )


def test_shared_total_does_not_fill_the_linear_system():
    problem = nsmodel.translate(build("cournot", firms=2000))
    assert problem.bordered_jacobian(problem.x0).nnz < 20 * 2000


def test_river_basin_equals_its_hand_derived_conditions():
    linear, quadratic = np.array(list(river_basin.COST.values())).T
    pollution = np.array([[row[i] * river_basin.EMISSION[i] for i in row] for row in river_basin.TRANSFER.values()])
    matrix = np.block([[0.01 + np.diag(0.01 + 2 * quadratic), pollution.T], [-pollution, np.zeros((2, 2))]])
    by_hand = nsmodel.solve(nsmodel.LCP(matrix, np.r_[linear - 3, 100, 100]), tol=1e-9)
    m = equilibrium("river_basin")
    assert np.r_[levels(m.x), levels(m.tax)] == pytest.approx(by_hand.x, abs=1e-6)


def test_electricity_market_maximises_welfare():
    m, hours, plants = equilibrium("electricity"), electricity.HOURS, electricity.PLANTS
    planner = pyo.ConcreteModel()
    planner.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    size = planner.size = pyo.Var(list(plants), bounds=(0, None))
    run = planner.run = pyo.Var(list(m.output), bounds=(0, None))
    use = planner.use = pyo.Var(list(m.demand), bounds=(0, None))
    planner.rules = pyo.ConstraintList()
    for t in hours:
        surplus = {plant["node"]: run[g, t] - use[plant["node"], t] for g, plant in plants.items()}
        planner.rules.add(sum(surplus.values()) == 0)
        for (i, j), limit in electricity.LINES.items():
            planner.rules.add((-limit, (surplus[i] - surplus[j]) / 3, limit))  # a triangle's distribution factors
        for g, plant in plants.items():
            planner.rules.add(run[g, t] <= plant["available"][t] * size[g])
    planner.cap = pyo.Constraint(expr=sum(hours[t] * plants[g]["emissions"] * run[g, t] for g, t in run) <= 40)
    benefit = sum(hours[t] * (2 * electricity.MARKET_SIZE[t][n] - use[n, t]) * use[n, t] for n, t in use)
    costs = sum(hours[t] * plants[g]["running"] * run[g, t] for g, t in run) + sum(
        plants[g]["building"] * size[g] for g in plants
    )
    planner.welfare = pyo.Objective(expr=benefit - costs, sense=pyo.maximize)
    solved(planner, **PRECISE)
    assert np.r_[levels(m.capacity), levels(m.demand)] == pytest.approx(np.r_[levels(size), levels(use)], abs=1e-5)
    assert m.permit.value == pytest.approx(planner.dual[planner.cap])
    assert m.permit.value > 1
    assert abs(m.price["city", "base"].value - m.price["north", "base"].value) > 1


@pytest.mark.parametrize("solver", ["smoothtr", "nsmodel.projection", "nsmodel.normal_map", "nsmodel.safeguarded"])
@pytest.mark.parametrize(("bypass", "time"), [(False, 83), (True, 92)])
def test_braess_paradox(bypass, time, solver):
    m = build("braess", bypass=bypass)
    solved(m, solver)
    assert m.dual[m.conservation["start"]] == pytest.approx(time, abs=1e-4)


def test_american_put_against_a_binomial_tree():
    steps = 1000
    up, growth = math.exp(0.2 / math.sqrt(steps)), math.exp(0.05 / steps)
    probability, worth = (growth - 1 / up) / (up - 1 / up), np.zeros(steps + 2)
    for step in range(steps, -1, -1):
        held = (probability * worth[1:] + (1 - probability) * worth[:-1]) / growth
        worth = np.maximum(held, 100 - 100 * up ** np.arange(-step, step + 1, 2))
    assert equilibrium("american_put", steps=80, points=50).worth[80, 0].value == pytest.approx(worth[0], abs=0.04)
