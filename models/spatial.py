"""Spatial price equilibrium: goods move between regions until no price gap is larger than the freight.

Supply and demand are linear in each region's price. The regions lie at seeded random places in the unit square.
"""

import math
import random
from typing import Any

import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements

from nsmodel.models.entry import Entry, one_to


def spatial(regions: int = 4, seed: int = 0) -> Any:
    rng = random.Random(seed)
    m = pyo.ConcreteModel("spatial")
    m.regions = pyo.Set(initialize=one_to(regions, "regions"))
    m.routes = pyo.Set(dimen=2, initialize=[(i, j) for i in m.regions for j in m.regions if i != j])
    place = {i: (rng.random(), rng.random()) for i in m.regions}
    m.freight = pyo.Param(m.routes, initialize=lambda m, i, j: 0.1 + math.dist(place[i], place[j]))
    m.supply_slope = pyo.Param(m.regions, initialize={i: rng.uniform(2, 20) for i in m.regions})
    m.market_size = pyo.Param(m.regions, initialize={i: rng.uniform(50, 150) for i in m.regions})
    m.demand_slope = pyo.Param(initialize=5)
    m.flow = pyo.Var(m.routes, initialize=0)
    m.price = pyo.Var(m.regions, initialize=1)

    def no_arbitrage(m: Any, i: int, j: int) -> Any:
        return complements(m.flow[i, j] >= 0, m.price[i] + m.freight[i, j] >= m.price[j])

    def market(m: Any, i: int) -> Any:
        imports = sum(m.flow[j, i] - m.flow[i, j] for j in m.regions if j != i)
        return complements(
            m.price[i] >= 0, m.supply_slope[i] * m.price[i] + imports >= m.market_size[i] - m.demand_slope * m.price[i]
        )

    m.no_arbitrage = Complementarity(m.routes, rule=no_arbitrage)
    m.market = Complementarity(m.regions, rule=market)
    return m


ENTRY = Entry(
    spatial, "Spatial price equilibrium with linear supply and demand", "after Samuelson (1952), with seeded data"
)
