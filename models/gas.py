"""A gas market over several years: Cournot producers sell through a network of pipelines with regulated tariffs.

Each producer has a finite reserve, and a marginal cost that rises without limit towards its yearly capacity, as in
Golombek, Gjelsvik and Rosendahl (1995). A full pipeline earns a congestion fee. Gas is in billion cubic metres a year,
and prices in euros per thousand cubic metres.
"""

import math
import random
from typing import Any

import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements

from nsmodel.models.entry import Entry, one_to

LINKS = 2  # each market is connected to this many of the nearest markets with a lower number
TARIFF = 30  # for a pipeline of length 1; the markets lie in the unit square
CHOKE_PRICE, REFERENCE_PRICE = 900, 300
SCARCITY = 15  # the weight of the logarithm in the marginal cost
GROWTH, DISCOUNT = 1.03, 0.95


def gas(markets: int = 4, producers: int = 2, years: int = 3, seed: int = 0) -> Any:
    rng = random.Random(seed)
    m = pyo.ConcreteModel("gas")
    m.markets, m.years = pyo.Set(initialize=one_to(markets, "markets")), pyo.Set(initialize=one_to(years, "years"))
    m.producers = pyo.Set(initialize=one_to(producers, "producers"))
    place = {n: (rng.random(), rng.random()) for n in m.markets}
    joined: dict[int, list[int]] = {n: [] for n in m.markets}
    for n in m.markets:
        for _, other in sorted((math.dist(place[n], place[other]), other) for other in range(1, n))[:LINKS]:
            joined[n].append(other)
            joined[other].append(n)
    m.pipes = pyo.Set(dimen=2, initialize=[(n, other) for n in m.markets for other in joined[n]])
    size = {n: rng.uniform(5, 80) for n in m.markets}
    pipe_capacity = {pipe: rng.uniform(10, 60) for pipe in m.pipes}
    home = {f: rng.randint(1, markets) for f in m.producers}
    cost = {f: rng.uniform(20, 120) for f in m.producers}
    capacity = {f: rng.uniform(0.5, 1.5) * sum(size.values()) / producers for f in m.producers}
    reserve = {f: rng.uniform(0.3, 1) * years * capacity[f] for f in m.producers}

    def nonnegative(*sets: Any) -> Any:
        return pyo.Var(*sets, bounds=(0, None), initialize=0)

    m.output, m.royalty = nonnegative(m.producers, m.years), nonnegative(m.producers)
    m.sales, m.value = nonnegative(m.producers, m.markets, m.years), nonnegative(m.producers, m.markets, m.years)
    m.shipped, m.fee = nonnegative(m.producers, m.pipes, m.years), nonnegative(m.pipes, m.years)
    slope = {(n, y): (CHOKE_PRICE - REFERENCE_PRICE) / (size[n] * GROWTH**y) for n, y in m.markets * m.years}
    m.price = pyo.Expression(
        m.markets, m.years, rule=lambda m, n, y: CHOKE_PRICE - slope[n, y] * sum(m.sales[f, n, y] for f in m.producers)
    )

    def marginal_cost(f: int, y: int) -> Any:
        return cost[f] - SCARCITY * pyo.log(1 - m.output[f, y] / capacity[f]) + m.royalty[f] / DISCOUNT**y

    def shipping_cost(i: int, j: int, y: int) -> Any:
        return TARIFF * math.dist(place[i], place[j]) + m.fee[i, j, y]

    def surplus(f: int, n: int, y: int) -> Any:
        arrivals = sum(m.shipped[f, other, n, y] - m.shipped[f, n, other, y] for other in joined[n])
        return arrivals + (m.output[f, y] if n == home[f] else 0) - m.sales[f, n, y]

    def pair(variable: Any, row: Any) -> Any:
        return Complementarity(variable.index_set(), rule=lambda m, *index: complements(row(*index), variable[index]))

    m.production = pair(m.output, lambda f, y: marginal_cost(f, y) - m.value[f, home[f], y])
    m.selling = pair(m.sales, lambda f, n, y: m.value[f, n, y] - m.price[n, y] + slope[n, y] * m.sales[f, n, y])
    m.shipping = pair(m.shipped, lambda f, i, j, y: m.value[f, i, y] + shipping_cost(i, j, y) - m.value[f, j, y])
    m.balance = pair(m.value, surplus)
    m.congestion = pair(m.fee, lambda i, j, y: pipe_capacity[i, j] - sum(m.shipped[f, i, j, y] for f in m.producers))
    m.depletion = pair(m.royalty, lambda f: reserve[f] - sum(m.output[f, y] for y in m.years))
    return m


ENTRY = Entry(
    gas, "Cournot gas producers with finite reserves in a pipeline network", "made for this library, with seeded data"
)
