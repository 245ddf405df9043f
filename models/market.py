"""Dantzig's transport problem as a market: two canneries, three cities, and demand that responds to price.

The data are those of Dantzig, Linear Programming and Extensions (1963), section 3-3; the elasticities are those of
`transmcp` in the GAMS model library. A reference price is 1 plus the cheapest freight.
"""

from typing import Any

import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements

from nsmodel.models.entry import Entry

CAPACITY = {"seattle": 350, "san-diego": 600}
DEMAND = {"new-york": 325, "chicago": 300, "topeka": 275}
ELASTICITY = {"new-york": 1.5, "chicago": 1.2, "topeka": 2.0}
REFERENCE_PRICE = {"new-york": 1.225, "chicago": 1.153, "topeka": 1.126}
MILES = {
    "seattle": {"new-york": 2500, "chicago": 1700, "topeka": 1800},
    "san-diego": {"new-york": 2500, "chicago": 1800, "topeka": 1400},
}


def market(freight: float = 0.09) -> Any:
    """`freight` is the cost of shipping one case a thousand miles."""
    m = pyo.ConcreteModel("market")
    m.plants, m.cities = pyo.Set(initialize=list(CAPACITY)), pyo.Set(initialize=list(DEMAND))
    m.freight = pyo.Param(initialize=freight, mutable=True)
    m.shipment = pyo.Var(m.plants, m.cities, initialize=0)
    m.rent = pyo.Var(m.plants, initialize=1)
    m.price = pyo.Var(m.cities, initialize=1)

    def no_profit(m: Any, i: str, j: str) -> Any:
        return complements(m.shipment[i, j] >= 0, m.rent[i] + m.freight * MILES[i][j] / 1000 >= m.price[j])

    def within_capacity(m: Any, i: str) -> Any:
        return complements(m.rent[i] >= 0, CAPACITY[i] >= sum(m.shipment[i, :]))

    def demand_met(m: Any, j: str) -> Any:
        demand = DEMAND[j] * (REFERENCE_PRICE[j] / m.price[j]) ** ELASTICITY[j]
        return complements(m.price[j] >= 0, sum(m.shipment[:, j]) >= demand)

    m.no_profit = Complementarity(m.plants, m.cities, rule=no_profit)
    m.within_capacity = Complementarity(m.plants, rule=within_capacity)
    m.demand_met = Complementarity(m.cities, rule=demand_met)
    return m


ENTRY = Entry(
    market,
    "Dantzig's transport problem as a market with price-responsive demand",
    "Dantzig, Linear Programming and Extensions (1963), with the elasticities of transmcp in the GAMS model library",
    solutions=[{"price": (1.18516, 1.11316, 1.08616)}],
)
