"""Elasticities and shares at the values where the plain formulas break."""

import math
from decimal import Decimal, localcontext

import pyomo.environ as pyo
import pytest

import nsmodel
from nsmodel import Commodity, Consumer, ModelError, Sector, ces, cet, flow
from support.economies import two_by_two
from support.solving import solved

NEAR_ONE = [1 + sign * 10.0**-digits for digits in (2, 4, 7, 9, 15) for sign in (1, -1)]


def exact_labour_demand(elasticity, wage, rent):
    with localcontext(prec=60):
        sigma, wage, rent, share = Decimal(elasticity), Decimal(wage), Decimal(rent), Decimal("0.25")
        rho = 1 - sigma
        index = (share * wage**rho + (1 - share) * rent**rho) ** (1 / rho) if rho else wage**share * rent ** (1 - share)
        return float(25 * (index / wage) ** sigma)


def test_demand_is_accurate_for_every_value_of_a_mutable_elasticity():
    m = two_by_two()
    m.labour.value, m.capital.value = 40.0, 0.03
    demand = m.mill.demand(m.labour)
    for elasticity in [0, 0.5, *NEAR_ONE, 1, 8, 0, 1]:
        m.elasticity = elasticity
        assert pyo.value(demand) == pytest.approx(exact_labour_demand(elasticity, 40.0, 0.03), rel=1e-12)


@pytest.mark.parametrize("elasticity", [0, 1, *NEAR_ONE])
def test_a_constant_elasticity_is_exact(elasticity):
    m = two_by_two()
    m.mill.declare(makes={m.cloth: 100}, uses=ces(elasticity, {m.labour: 25, m.capital: 75}))
    m.labour.value, m.capital.value = 40.0, 0.03
    assert pyo.value(m.mill.demand(m.labour)) == pytest.approx(exact_labour_demand(elasticity, 40.0, 0.03), rel=1e-12)


def test_a_sweep_passes_through_zero_and_one():
    m = two_by_two(tax=0.5)
    m.gain = pyo.Expression(expr=m.household.equivalent_variation())
    values = [0, 1e-9, 0.5, 1 - 1e-9, 1, 1 + 1e-9, 2]
    table = nsmodel.sweep(
        m, [{"elasticity": each} for each in values], [m.gain], progress=False, options={"tol": 1e-10}
    )
    gains = table["gain"]
    assert table["status"] == ["solved"] * 7
    assert gains[0] == pytest.approx(gains[1], abs=1e-8) and gains[3:6] == pytest.approx([gains[4]] * 3, abs=1e-8)
    assert gains[0] > gains[2] > gains[4] > gains[6]
    # With Cobb-Douglas throughout, the mill keeps 2/3 of the capital and a quarter of the labour.
    assert gains[4] == pytest.approx(200 * (math.sqrt((4 / 3) ** 0.25 * (8 / 9) ** 0.75) - 1))


def slope(m, parameter, quantity, step):
    """Return the derivative of `quantity` with respect to `parameter`, by second-order one-sided differences."""
    start, levels = parameter.value, []
    for steps in (2, 1, 0):
        parameter.value = start + steps * step
        solved(m, options={"tol": 1e-11})
        levels.append(pyo.value(quantity))
    return (-levels[0] + 4 * levels[1] - 3 * levels[2]) / (2 * step)


@pytest.mark.parametrize("elasticity", [0, 0.5, 1 - 1e-6, 1])
def test_sensitivity_to_an_elasticity(elasticity):
    m = two_by_two(elasticity, tax=0.5)
    m.labour.fix(1)
    welfare = m.household.welfare()
    expected = slope(m, m.elasticity, welfare, 1e-3)
    assert nsmodel.sensitivity(m, m.elasticity)[welfare, m.elasticity] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("is_nested", [False, True])
def test_a_share_of_zero_can_grow(is_nested):
    m = two_by_two(tax=0.5)
    m.labour.fix(1)
    m.seed, m.none = pyo.Param(initialize=0, mutable=True), pyo.Param(initialize=0, mutable=True)
    extra = ces(3, {m.cloth: m.seed, m.food: m.none}) if is_nested else {m.cloth: m.seed}
    m.farm.declare(makes={m.food: 100}, uses=ces(0.7, {m.labour: 75, m.capital: 25}, extra))
    expected = slope(m, m.seed, m.farm, 1e-2)
    assert expected < -1e-3
    assert nsmodel.sensitivity(m, m.seed)[m.farm, m.seed] == pytest.approx(expected, rel=1e-4)


def test_zero_flows_and_empty_nests_drop_out():
    plain, m = two_by_two(tax=0.5), two_by_two(tax=0.5)
    nothing = flow(m.cloth, 0, price=math.nan, taxes={m.household: math.nan})
    m.farm.declare(
        makes=cet(2, {m.food: 100, m.cloth: 0}, cet(1)),
        uses=ces(1, {m.labour: 75}, ces(2, nothing, ces(0)), ces(5, {m.capital: 25})),
    )
    m.nobody, m.ghost = Consumer(wants=ces(2, nothing)), Sector(makes=nothing, uses=ces(1, nothing))
    solved(plain), solved(m)
    assert (m.farm.value, m.nobody.value) == pytest.approx((plain.farm.value, 0))


@pytest.mark.parametrize("elasticity", [0, 0.5, 1, 2])
def test_a_sector_falls_idle_and_its_own_factor_becomes_free(elasticity):
    m = two_by_two()
    m.mine, m.subsidy = Commodity(), pyo.Param(initialize=0, mutable=True)
    m.household.declare(owns={m.labour: 100, m.capital: 100, m.mine: 5}, wants=ces(1, {m.food: 100, m.cloth: 100}))
    m.relic = Sector(makes={m.food: 10}, uses=[{m.labour: 30}, ces(elasticity, {m.mine: 1, m.capital: 1})])
    m.labour.fix(1)
    solved(m)
    assert (m.relic.value, m.mine.value, m.farm.value) == pytest.approx((0, 0, 1), abs=1e-5)
    m.relic.value = m.mine.value = 0
    assert pyo.value(m.relic.demand(m.mine)) == 0
    assert not nsmodel.imbalances(m, tol=1e-5)


def test_an_idle_sector_starts_when_it_pays():
    m = two_by_two()
    m.cost = pyo.Param(initialize=1.2, mutable=True)
    m.backstop = Sector(makes={m.cloth: 100}, uses={m.labour: 100 * m.cost}, initialize=0)
    assert not nsmodel.imbalances(m)
    m.cost = 0.8
    assert nsmodel.imbalances(m)["backstop", "gap"] == pytest.approx(20)
    solved(m)
    assert m.backstop.value > 0.05 and m.cloth.value == pytest.approx(0.8 * m.labour.value)


def test_permits_have_a_reference_price_of_zero_in_fixed_proportions():
    m = two_by_two()
    m.permit, m.cap = Commodity(initialize=0), pyo.Param(initialize=60, mutable=True)
    m.household.declare(
        owns={m.labour: 100, m.capital: 100, m.permit: m.cap}, wants=ces(1, {m.food: 100, m.cloth: 100})
    )
    m.mill.declare(
        makes={m.cloth: 100}, uses=ces(2, {m.labour: 25}, ces(0, {m.capital: 75}, flow(m.permit, 50, price=0)))
    )
    assert not nsmodel.imbalances(m)
    m.cap = 40
    solved(m)
    assert m.permit.value > 0.1 and pyo.value(m.mill.demand(m.capital)) == pytest.approx(60)


def test_a_quantity_may_contain_a_variable():
    m = two_by_two()
    m.skill = pyo.Var(initialize=1)
    m.farm.declare(makes={m.food: 100}, uses=ces(1, flow(m.labour, 75 / m.skill, price=m.skill), {m.capital: 25}))
    m.target = pyo.Constraint(expr=m.farm == 2**0.75)
    solved(m)
    assert m.skill.value == pytest.approx(2)


def test_nests_go_to_any_depth():
    m = two_by_two(tax=0.5)
    plain, inputs = m.clone(), {m.labour: 25, m.capital: 25}
    for _ in range(50):
        inputs = ces(1, inputs, {m.labour: 1})
    m.farm.declare(makes={m.food: 100}, uses=inputs)
    solved(m), solved(plain)
    assert m.farm.value == pytest.approx(plain.farm.value)


@pytest.mark.parametrize(
    ("uses", "words"),
    [
        (lambda m: ces(-1, {m.labour: 1, m.capital: 1}), r"elasticity of the nest of \(labour, capital\) is negative"),
        (lambda m: ces(m.food, {m.labour: 1, m.capital: 1}), "elasticity food contains a variable that is not fixed"),
        (lambda m: ces(1, {m.labour: -1, m.capital: 3}), "reference value of labour is -1"),
        (lambda m: ces(1, flow(m.labour, 1, price=0), {m.capital: 3}), "reference value of labour is 0"),
        (lambda m: flow(m.labour, 1, price=-1), "reference price of labour is negative"),
        (lambda m: {m.labour: -75, m.capital: -25}, "what it uses has a negative reference value"),
        (lambda m: ces(1, flow(m.labour, 1, taxes={m.household: -1}), {m.capital: 3}), "leave no positive price"),
        (lambda m: {m.labour: m.unset}, "unset has no finite value"),
    ],
)
def test_data_that_give_no_function_are_refused(uses, words):
    m = two_by_two()
    m.unset = pyo.Param(mutable=True)
    m.farm.declare(makes={m.food: 100}, uses=uses(m))
    with pytest.raises(ModelError, match=f"In farm: .*{words}"):
        solved(m)


def test_a_param_that_becomes_invalid_is_refused_at_the_next_solve():
    m = two_by_two()
    solved(m)
    m.elasticity = -0.5
    with pytest.raises(ModelError, match="In mill: the elasticity"):
        solved(m)


def test_a_mutable_quantity_that_goes_from_zero_to_negative_is_refused():
    m = two_by_two()
    m.seed = pyo.Param(initialize=0, mutable=True)
    m.farm.declare(makes={m.food: 100}, uses=ces(1, {m.labour: 75, m.capital: 25, m.cloth: m.seed}))
    assert not nsmodel.imbalances(m)
    m.seed = -1
    with pytest.raises(ModelError, match="the reference value of cloth is -1"):
        nsmodel.imbalances(m)


def test_a_mutable_elasticity_of_zero_allows_a_reference_price_of_zero():
    m = two_by_two(elasticity=0)
    m.mill.declare(makes={m.cloth: 100}, uses=ces(m.elasticity, {m.labour: 25}, flow(m.capital, 75, price=0)))
    m.capital.value, m.mill.value = 3, 2
    assert pyo.value(m.mill.demand(m.capital)) == pytest.approx(2 * 75)


def test_an_idle_sector_demands_nothing_from_a_fixed_proportions_nest_of_free_goods():
    m = two_by_two()
    m.farm.declare(makes={m.food: 100}, uses=ces(2, {m.labour: 75}, ces(0, {m.capital: 20, m.cloth: 5})))
    m.farm.value = m.capital.value = m.cloth.value = 0
    assert pyo.value(m.farm.demand(m.capital)) == 0
