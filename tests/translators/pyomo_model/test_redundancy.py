"""Models with more rows than unknowns, of which some follow from the others."""

import pyomo.environ as pyo
import pytest
from pyomo.mpec import Complementarity, complements

import nsmodel
from support.solving import solve, solved

OWNED = {"corn": 3, "wine": 1, "oil": 2}
SHARES = {"corn": 0.3, "wine": 0.5, "oil": 0.2}
PRICES = {"corn": 1, "wine": 5, "oil": 1}  # in proportion to share / owned


def exchange(as_pairs=False, unit=1):
    m = pyo.ConcreteModel()
    m.p = pyo.Var(list(OWNED), bounds=(0, None), initialize=1)
    m.share = pyo.Param(list(OWNED), initialize=SHARES, mutable=True)
    m.income = pyo.Var(initialize=6 * unit)
    m.budget = pyo.Constraint(expr=m.income == sum(unit * OWNED[g] * m.p[g] for g in OWNED))
    excess = {g: unit * OWNED[g] - m.share[g] * m.income / m.p[g] for g in OWNED}
    if as_pairs:
        m.market = Complementarity(list(OWNED), rule=lambda m, g: complements(excess[g] >= 0, m.p[g] >= 0))
    else:
        m.market = pyo.Constraint(list(OWNED), rule=lambda m, g: excess[g] == 0)
    return m


@pytest.mark.parametrize("unit", [1e-4, 1, 1e6])
def test_every_market_as_an_equation_beside_a_fixed_numeraire(unit):
    m = exchange(unit=unit)
    m.p["corn"].fix(1)
    solved(m)
    assert m.p.get_values() == pytest.approx(PRICES, rel=1e-5)
    assert "which a solve sets aside" in str(nsmodel.diagnose(m))


@pytest.mark.parametrize("as_pairs", [False, True])
def test_prices_that_sum_to_one(as_pairs):
    m = exchange(as_pairs)
    m.simplex = pyo.Constraint(expr=sum(m.p.values()) == 1)
    solved(m)
    assert m.p.get_values() == pytest.approx({g: price / 7 for g, price in PRICES.items()}, rel=1e-5)


def test_balance_at_every_node_of_two_networks():
    m = pyo.ConcreteModel()
    resistance, injection = {(1, 2): 1, (2, 3): 1, (1, 3): 4}, {1: 3, 2: 0, 3: -3}

    def network(b, scale):
        b.flow, b.height = pyo.Var(list(resistance)), pyo.Var(list(injection))
        b.height[3].fix(0)
        b.arc = Complementarity(
            list(resistance),
            rule=lambda b, i, j: complements(
                b.flow[i, j] >= 0, resistance[i, j] * b.flow[i, j] >= b.height[i] - b.height[j]
            ),
        )
        b.node = pyo.Constraint(
            list(injection),
            rule=lambda b, n: sum(((i == n) - (j == n)) * b.flow[i, j] for i, j in resistance) == scale * injection[n],
        )

    m.network = pyo.Block([1, 2], rule=network)
    solved(m)
    assert [m.network[scale].flow[1, 3].value for scale in (1, 2)] == pytest.approx([1, 2])


def test_markets_among_agents():
    m = pyo.ConcreteModel()
    m.p, m.x = (pyo.Var(list(OWNED), bounds=(1e-6, None), initialize=1) for _ in range(2))
    m.p["corn"].fix(1)
    m.budget = pyo.Constraint(expr=sum(m.p[g] * (m.x[g] - OWNED[g]) for g in OWNED) <= 0)
    utility = sum(SHARES[g] * pyo.log(m.x[g]) for g in OWNED)
    m.consumer = nsmodel.Agent(expr=nsmodel.maximizes(utility, over=m.x, subject_to=m.budget))
    m.market = pyo.Constraint(list(OWNED), rule=lambda m, g: m.x[g] == OWNED[g])
    solved(m)
    assert m.p.get_values() == pytest.approx(PRICES, rel=1e-5)


def test_inconsistent_surplus_row_is_rejected_with_its_residual():
    m = exchange()
    m.p["corn"].fix(1)
    m.share["corn"] = 0.4
    with pytest.raises(nsmodel.StructureError, match=r"more equations.*Without (\S+) .* \1 fails by .*Walras") as error:
        solve(m)
    assert error.type is nsmodel.StructureError
    assert m.p["wine"].value == 1


def test_row_is_checked_at_every_later_solve():
    m = exchange()
    m.p["corn"].fix(1)
    solved(m)
    translation = nsmodel.translate(m).translation
    m.share["corn"] = 0.4
    results = solve(m)
    assert nsmodel.translate(m).translation is translation
    assert not pyo.check_optimal_termination(results)
    assert f"{translation.requirements.owners[0].name} fails by" in results.solver.message


def test_error_names_the_likeliest_row_when_no_trial_converges():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=1)
    m.row = pyo.Constraint([1, 2], rule=lambda m, k: k * m.x**2 == -k)
    with pytest.raises(nsmodel.StructureError, match=r"redundant: deactivate it. The likeliest is row\["):
        solve(m)


def test_trials_respect_the_time_limit():
    m = exchange()
    m.p["corn"].fix(1)
    with pytest.raises(nsmodel.StructureError, match="The likeliest is .*, but the time limit cut the trials short"):
        solve(m, options={"time_limit": 0})
