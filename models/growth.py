"""Growth with perfect foresight in a world of many countries, which share one good and one capital market.

Each country starts away from its steady capital stock. Capital cannot be dismantled, so a country with too much invests
nothing until the excess has depreciated. Prices are present values, with the first year's good as the numeraire. The
solver starts from the steady state. In the last year, each country's investment equals its depreciation.
"""

import random
from typing import Any

import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements

from nsmodel.models.entry import Entry, one_to

INTEREST, DEPRECIATION, CAPITAL_SHARE = 0.04, 0.06, 0.35
SUBSTITUTION = 0.5  # the intertemporal elasticity of substitution


def growth(countries: int = 3, years: int = 20, seed: int = 0) -> Any:
    rng = random.Random(seed)
    m = pyo.ConcreteModel("growth")
    m.countries, m.years = (
        pyo.Set(initialize=one_to(countries, "countries")),
        pyo.Set(initialize=one_to(years, "years")),
    )
    # The steady state, in billions of dollars.
    product = {c: 10 ** rng.uniform(1, 4) for c in m.countries}
    stock = {c: CAPITAL_SHARE * product[c] / (INTEREST + DEPRECIATION) for c in m.countries}
    spending = {c: product[c] - DEPRECIATION * stock[c] for c in m.countries}
    discount = {t: (1 + INTEREST) ** (1 - t) for t in m.years}
    inherited = {c: stock[c] * rng.uniform(0.5, 1.5) for c in m.countries}

    m.capital = pyo.Var(m.countries, m.years, initialize=lambda m, c, t: stock[c])  # at the end of the year
    m.investment = pyo.Var(m.countries, m.years, initialize=lambda m, c, t: DEPRECIATION * stock[c])
    m.capital_price = pyo.Var(m.countries, m.years, initialize=lambda m, c, t: discount[t])
    m.price = pyo.Var(m.years, initialize=discount)
    m.living_standard = pyo.Var(m.countries, initialize=1)
    m.price[1].fix()

    def installed(c: int, t: int) -> Any:
        return m.capital[c, t - 1] if t > 1 else inherited[c]

    m.output = pyo.Expression(
        m.countries, m.years, rule=lambda m, c, t: product[c] * (installed(c, t) / stock[c]) ** CAPITAL_SHARE
    )
    m.net_exports = pyo.Expression(
        m.countries,
        m.years,
        rule=lambda m, c, t: (
            m.output[c, t]
            - m.investment[c, t]
            - spending[c] * m.living_standard[c] * (discount[t] / m.price[t]) ** SUBSTITUTION
        ),
    )

    def arbitrage(m: Any, c: int, t: int) -> Any:
        if t == years:
            return m.investment[c, t] == DEPRECIATION * m.capital[c, t]
        rent = m.price[t + 1] * CAPITAL_SHARE * m.output[c, t + 1] / m.capital[c, t]
        return m.capital_price[c, t] == rent + (1 - DEPRECIATION) * m.capital_price[c, t + 1]

    def accumulation(m: Any, c: int, t: int) -> Any:
        return m.capital[c, t] == (1 - DEPRECIATION) * installed(c, t) + m.investment[c, t]

    def investing(m: Any, c: int, t: int) -> Any:
        return complements(m.investment[c, t] >= 0, m.price[t] >= m.capital_price[c, t])

    m.arbitrage = pyo.Constraint(m.countries, m.years, rule=arbitrage)
    m.accumulation = pyo.Constraint(m.countries, m.years, rule=accumulation)
    m.investing = Complementarity(m.countries, m.years, rule=investing)
    m.market = Complementarity(m.years, rule=lambda m, t: complements(m.price[t] >= 0, sum(m.net_exports[:, t]) >= 0))
    m.budget = pyo.Constraint(
        m.countries, rule=lambda m, c: sum(m.price[t] * m.net_exports[c, t] for t in m.years) == 0
    )
    return m


ENTRY = Entry(
    growth,
    "Growth with perfect foresight and irreversible investment in many countries",
    "made for this library, with seeded data",
)
