"""Rows with a factor that can vanish, which the `logarithmic` and `signs` stages solve."""

import numpy as np
import pyomo.environ as pyo
import pytest

import nsmodel
from nsmodel import MCP
from support.solving import solve, solved


class Market:
    """Firms that sell two products each, against logit demand."""

    def __init__(self, seed, size=6, slope=2.0):
        random = np.random.default_rng(seed)
        self.costs, self.slope, self.products = random.uniform(2, 9, size), slope, range(size)
        self.qualities = slope * self.costs + random.normal(size=size)

    def factors(self, prices, exp=np.exp):
        """Return each product's share, and the terms that multiply it in its first-order condition."""
        weights = [exp(self.qualities[j] - self.slope * prices[j]) for j in self.products]
        total = 1 + sum(weights)
        shares = [weight / total for weight in weights]
        markups = [self.slope * (prices[j] - self.costs[j]) for j in self.products]
        return shares, [[1, -markups[j], markups[j] * shares[j], markups[j ^ 1] * shares[j ^ 1]] for j in self.products]

    def conditions(self, prices):
        shares, terms = self.factors(prices)
        return np.array(shares) * np.sum(terms, axis=1)

    def model(self, start):
        m = pyo.ConcreteModel()
        m.price = pyo.Var(self.products, bounds=(0, None), initialize=start)
        return m, *self.factors(m.price, pyo.exp)

    def is_equilibrium(self, prices):
        return np.abs(np.sum(self.factors(prices)[1], axis=1)).max() < 1e-5


def prices_of(m):
    return [price.value for price in m.price.values()]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("form", ["bracket", "each term", "named"])
def test_logit_prices_are_found_however_the_share_is_written(form, seed):
    market = Market(seed)
    m, shares, terms = market.model(start=5)
    m.slope = pyo.Expression(market.products, rule=lambda m, j: shares[j] * sum(terms[j]))
    rows = {
        "bracket": lambda m, j: shares[j] * sum(terms[j]) == 0,
        "each term": lambda m, j: sum(shares[j] * term for term in terms[j]) == 0,
        "named": lambda m, j: m.slope[j] == 0,
    }
    m.condition = pyo.Constraint(market.products, rule=rows[form])
    solved(m, options={"max_iterations": 150})
    assert market.is_equilibrium(prices_of(m))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("slope", "start"), [(2, 5), (12, 1)])
def test_logarithms_cancel_the_share_whatever_the_sign_of_each_equation(slope, start, seed):
    market = Market(seed, slope=slope)
    m, shares, terms = market.model(start)
    m.condition = pyo.Constraint(market.products, rule=lambda m, j: (-1) ** j * shares[j] * sum(terms[j]) == 0)
    assert solved(m).result.stage == "logarithmic"
    assert market.is_equilibrium(prices_of(m))


@pytest.mark.parametrize("start", [0.0, 5.0, 20.0])
@pytest.mark.parametrize(("sign", "equations"), [(-1, False), (-1, True), (1, True)])
def test_signs_solve_callables(sign, equations, start):
    market = Market(0)
    problem = MCP(lambda prices: sign * market.conditions(prices), x0=np.full(6, start), equations=equations)
    result = nsmodel.solve(problem, max_iterations=150)
    assert result.success and market.is_equilibrium(result.x)


@pytest.mark.parametrize(("seed", "slope"), [(0, 2), (1, 2), (2, 2), (3, 2), (8, 6), (9, 6)])
def test_signs_match_equations_that_come_in_any_order(seed, slope):
    """With the steeper demand, a wrong first matching raises a price until its share underflows."""
    market = Market(seed, slope=slope)
    result = nsmodel.solve(MCP(lambda prices: np.roll(market.conditions(prices), 2), x0=np.zeros(6), equations=True))
    assert result.stage == "signs" and market.is_equilibrium(result.x)


def test_products_that_seem_independent_at_the_start_are_solved_together_in_the_end():
    market = Market(0)
    result = nsmodel.solve(MCP(lambda prices: -market.conditions(prices), x0=market.costs + 40))
    assert result.stage == "restart" and market.is_equilibrium(result.x)


def test_signs_leave_a_price_at_its_cap():
    market, caps = Market(0), np.r_[3.0, np.full(5, np.inf)]
    result = nsmodel.solve(MCP(lambda prices: -market.conditions(prices), upper=caps, x0=np.r_[1, np.full(5, 20)]))
    assert (result.stage, result.x[0]) == ("signs", 3)
    assert np.sum(market.factors(result.x)[1], axis=1)[1:] == pytest.approx(0, abs=1e-5)


def test_a_factor_that_only_tends_to_zero_gives_no_solution():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=1)
    m.row = pyo.Constraint(expr=pyo.exp(-m.x) * (m.x**2 - m.x + 1) == 0)
    assert not solve(m).result.success


def test_a_solution_at_which_the_factor_is_zero_is_kept():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=4)
    m.row = pyo.Constraint(expr=(m.x + 3) * pyo.exp(-m.x) * (m.x**2 - m.x + 1) == 0)
    solved(m)
    assert m.x.value == pytest.approx(-3)
