"""Wardrop traffic equilibrium as a variational inequality, on the network of Braess's paradox.

Six drivers go from `start` to `end`. Opening the bypass raises everyone's travel time from 83 to 92.
"""

from typing import Any

import pyomo.environ as pyo

from nsmodel.modelling.declarations import VariationalInequality
from nsmodel.models.entry import Entry

# For each road: the travel time when it is empty, and the delay that each driver adds.
ROADS = {
    ("start", "west"): (0, 10),
    ("west", "end"): (50, 1),
    ("start", "east"): (50, 1),
    ("east", "end"): (0, 10),
    ("west", "east"): (10, 1),
}


def braess(bypass: bool = True, drivers: float = 6.0) -> Any:
    """The dual of `conservation` at a junction is the travel time from there to the end."""
    m = pyo.ConcreteModel("braess")
    m.roads = pyo.Set(initialize=[road for road in ROADS if bypass or road != ("west", "east")])
    m.drivers = pyo.Param(initialize=drivers, mutable=True)
    m.flow = pyo.Var(m.roads, bounds=(0, None))
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    m.time = pyo.Expression(m.roads, rule=lambda m, i, j: ROADS[i, j][0] + ROADS[i, j][1] * m.flow[i, j])

    def conservation(m: Any, n: str) -> Any:
        leaving = sum(((i == n) - (j == n)) * m.flow[i, j] for i, j in m.roads)
        return leaving == (m.drivers if n == "start" else 0)

    m.conservation = pyo.Constraint(["start", "west", "east"], rule=conservation)
    m.wardrop = VariationalInequality(m.roads, rule=lambda m, i, j: (m.time[i, j], m.flow[i, j]))
    return m


ENTRY = Entry(
    braess,
    "Wardrop traffic equilibrium on the network of Braess's paradox",
    "Braess (1968)",
    solutions=[{"flow": (4, 2, 2, 4, 2)}],
)
