"""The river-basin pollution game: three producers share the limits at two monitoring stations.

With one multiplier for each station, this is the variational equilibrium, and the multipliers are pollution taxes.
"""

from typing import Any

import pyomo.environ as pyo

from nsmodel.modelling.declarations import Agent, maximizes, priced
from nsmodel.models.entry import Entry

COST = {1: (0.10, 0.01), 2: (0.12, 0.05), 3: (0.15, 0.01)}
EMISSION = {1: 0.50, 2: 0.25, 3: 0.75}
# The effect of a producer's emissions on the pollution at a station, by station and then by producer.
TRANSFER = {1: {1: 6.5, 2: 5.0, 3: 5.5}, 2: {1: 4.583, 2: 6.25, 3: 3.75}}


def river_basin(limit: float = 100.0) -> Any:
    m = pyo.ConcreteModel("river_basin")
    m.producers, m.stations = pyo.Set(initialize=list(COST)), pyo.Set(initialize=list(TRANSFER))
    m.limit = pyo.Param(initialize=limit, mutable=True)
    m.x = pyo.Var(m.producers, bounds=(0, None))
    m.tax = pyo.Var(m.stations)
    m.price = pyo.Expression(expr=3 - 0.01 * sum(m.x.values()))
    m.quality = pyo.Constraint(
        m.stations, rule=lambda m, s: sum(TRANSFER[s][i] * EMISSION[i] * m.x[i] for i in m.producers) <= m.limit
    )

    def producer(m: Any, i: int) -> Any:
        profit = (m.price - COST[i][0] - COST[i][1] * m.x[i]) * m.x[i]
        return maximizes(profit, over=m.x[i], subject_to=priced(m.quality, by=m.tax))

    m.producer = Agent(m.producers, rule=producer)
    return m


ENTRY = Entry(
    river_basin,
    "The river-basin pollution game: three agents and two shared constraints",
    "Haurie and Krawczyk (1997); Krawczyk and Uryasev (2000)",
    solutions=[{"x": (21.1448, 16.0279, 2.7260), "tax": (0.5744, 0)}],
)
