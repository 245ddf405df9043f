"""Ten firms choose quantities: each equates its marginal cost c + (10 q)^(1/β) with its marginal revenue."""

from typing import Any

import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements

from nsmodel.models.entry import Entry

COST = (5, 3, 8, 5, 1, 3, 7, 4, 6, 3)
BETA = (1.2, 1, 0.9, 0.6, 1.5, 1, 0.7, 1.1, 0.95, 0.75)


def nash_cournot(elasticity: float = 1.2) -> Any:
    m = pyo.ConcreteModel("nash_cournot")
    m.firms = pyo.RangeSet(len(COST))
    m.elasticity = pyo.Param(initialize=elasticity, mutable=True)
    m.q = pyo.Var(m.firms, bounds=(0, None), initialize=1)
    m.total = pyo.Expression(expr=sum(m.q.values()))
    m.price = pyo.Expression(expr=(5000 / m.total) ** (1 / m.elasticity))

    def best_reply(m: Any, i: int) -> Any:
        cost = COST[i - 1] + (10 * m.q[i]) ** (1 / BETA[i - 1])
        return complements(m.q[i] >= 0, cost >= m.price * (1 - m.q[i] / (m.elasticity * m.total)))

    m.best_reply = Complementarity(m.firms, rule=best_reply)
    return m


ENTRY = Entry(
    nash_cournot,
    "A Nash-Cournot oligopoly of ten firms",
    "MCPLIB (Dirkse and Ferris), as Example 6 of Wang, Ma and Li (2011); start 4 is theirs, and start 5 is MCPLIB's",
    starts=[
        {"q": 1},
        {"q": 10},
        {"q": (1, 1.2, 1.4, 1.6, 1.8, 2.1, 2.3, 2.5, 2.7, 2.9)},
        {"q": (7, 4, 3, 1, 8, 4, 1, 6, 3, 2)},
        {"q": (7, 4, 3, 1, 18, 4, 1, 6, 3, 2)},
    ],
    solutions=[{"q": (7.44155, 4.09781, 2.59064, 0.93539, 17.94895, 4.09781, 1.30473, 5.59008, 3.22218, 1.67709)}],
)
