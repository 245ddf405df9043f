"""Cournot competition declared with agents: each firm picks its output, knowing how total output moves the price."""

from typing import Any

import pyomo.environ as pyo

from nsmodel.modelling.declarations import Agent, maximizes
from nsmodel.models.entry import Entry, one_to


def cournot(firms: int = 5, price_takers: int = 0) -> Any:
    """The firms' marginal costs range from 10 to 30 at zero output, and rise with output.

    The last `price_takers` firms take the price as given.
    """
    m = pyo.ConcreteModel("cournot")
    m.firms = pyo.Set(initialize=one_to(firms, "firms"))
    m.cost = pyo.Param(m.firms, initialize=lambda m, f: 10 + 20 * (f - 1) / firms, mutable=True)
    m.q = pyo.Var(m.firms, bounds=(0, None), initialize=1)
    m.total = pyo.Expression(expr=sum(m.q.values()))
    m.price = pyo.Expression(expr=(500 * firms / m.total) ** (1 / 1.2))

    def firm(m: Any, f: int) -> Any:
        profit = (m.price - m.cost[f]) * m.q[f] - m.q[f] ** 2 / 2
        return maximizes(profit, over=m.q[f], taking=m.price if f > firms - price_takers else ())

    m.firm = Agent(m.firms, rule=firm)
    return m


ENTRY = Entry(cournot, "Cournot firms, and price takers beside them, declared as agents", "made for this library")
