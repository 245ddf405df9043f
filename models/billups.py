"""Billups' problem in one variable. Near 0, where F is only just negative, merit functions have a local minimum."""

from typing import Any

import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements

from nsmodel.models.entry import Entry


def billups() -> Any:
    m = pyo.ConcreteModel("billups")
    m.x = pyo.Var(bounds=(0, None), initialize=0)
    m.f = Complementarity(expr=complements(m.x >= 0, (m.x - 1) ** 2 >= 1.01))
    return m


ENTRY = Entry(
    billups,
    "Billups' problem, whose first start is a local minimum of the residual",
    "Billups, in MCPLIB (Dirkse and Ferris)",
    starts=[{"x": 0}, {"x": 3}],
    solutions=[{"x": 1 + 1.01**0.5}],
)
