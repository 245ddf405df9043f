"""A competitive electricity market on a three-node network, with capacity investment and a cap on emissions.

Generators and the grid operator take the prices as given. Power flows follow the nodes' voltage angles (the DC
approximation), and permits are priced so that the cap holds.
"""

from typing import Any

import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements

from nsmodel.modelling.declarations import Agent, maximizes
from nsmodel.models.entry import Entry

HOURS = {"peak": 0.25, "base": 0.75}  # fractions of the year
NODES = ("north", "south", "city")
LINES = {("north", "south"): 40, ("north", "city"): 20, ("south", "city"): 40}  # limits in MW
PLANTS: dict[str, dict[str, Any]] = {
    "wind": {"node": "north", "running": 0, "building": 16, "emissions": 0, "available": {"peak": 0.3, "base": 0.5}},
    "coal": {"node": "south", "running": 15, "building": 12, "emissions": 1, "available": {"peak": 1, "base": 1}},
    "gas": {"node": "city", "running": 45, "building": 6, "emissions": 0.4, "available": {"peak": 1, "base": 1}},
}
# Demand is the market size minus half the price.
MARKET_SIZE = {"peak": {"north": 60, "south": 70, "city": 160}, "base": {"north": 30, "south": 40, "city": 90}}


def electricity(cap: float = 40.0) -> Any:
    m = pyo.ConcreteModel("electricity")
    m.cap = pyo.Param(initialize=cap, mutable=True)
    m.capacity = pyo.Var(list(PLANTS), bounds=(0, None))
    m.output = pyo.Var(list(PLANTS), list(HOURS), bounds=(0, None))
    m.angle, m.price = pyo.Var(NODES, list(HOURS)), pyo.Var(NODES, list(HOURS))
    m.demand, m.permit = pyo.Var(NODES, list(HOURS)), pyo.Var()
    m.angle["city", :].fix(0)
    m.flow = pyo.Expression(list(LINES), list(HOURS), rule=lambda m, i, j, t: m.angle[i, t] - m.angle[j, t])
    m.imports = pyo.Expression(
        NODES, list(HOURS), rule=lambda m, n, t: sum(((j == n) - (i == n)) * m.flow[i, j, t] for i, j in LINES)
    )
    m.emissions = pyo.Expression(expr=sum(HOURS[t] * PLANTS[g]["emissions"] * m.output[g, t] for g, t in m.output))
    m.built = pyo.Constraint(
        m.output.index_set(), rule=lambda m, g, t: m.output[g, t] <= PLANTS[g]["available"][t] * m.capacity[g]
    )
    m.line = pyo.Constraint(m.flow.index_set(), rule=lambda m, i, j, t: (-LINES[i, j], m.flow[i, j, t], LINES[i, j]))

    def generator(m: Any, g: str) -> Any:
        plant = PLANTS[g]
        margin = {t: m.price[plant["node"], t] - plant["running"] - plant["emissions"] * m.permit for t in HOURS}
        profit = sum(HOURS[t] * margin[t] * m.output[g, t] for t in HOURS) - plant["building"] * m.capacity[g]
        return maximizes(profit, over=[m.capacity[g], m.output[g, :]], subject_to=m.built[g, :])

    def balance(m: Any, n: str, t: str) -> Any:
        supply = sum(m.output[g, t] for g in PLANTS if PLANTS[g]["node"] == n) + m.imports[n, t]
        return complements(supply - m.demand[n, t], m.price[n, t])

    def consumer(m: Any, n: str, t: str) -> Any:
        return complements(m.demand[n, t] >= 0, m.price[n, t] >= 2 * (MARKET_SIZE[t][n] - m.demand[n, t]))

    m.generator = Agent(list(PLANTS), rule=generator)
    rent = sum(HOURS[t] * m.price[n, t] * m.imports[n, t] for n, t in m.price)
    m.grid = Agent(expr=maximizes(rent, over=m.angle, subject_to=m.line))
    m.balance = Complementarity(m.price.index_set(), rule=balance)
    m.consumer = Complementarity(m.price.index_set(), rule=consumer)
    m.permits = Complementarity(expr=complements(m.permit >= 0, m.emissions <= m.cap))
    return m


ENTRY = Entry(
    electricity, "An electricity market with a network, investment and an emissions cap", "made for this library"
)
