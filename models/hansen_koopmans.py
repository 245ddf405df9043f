"""Hansen and Koopmans' invariant capital stock: ten processes, two capital goods and two resources.

x holds the processes' levels, y the prices of capital and u the resources' rents. The first six processes make three
consumption goods, whose utility is the product of their fifth roots.
"""

from typing import Any

import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements

from nsmodel.models.entry import Entry

CAPITAL_IN = ((2,) * 10, (3, 3, 2, 2, 1, 1, 1, 0.5, 1.5, 0.5))
CAPITAL_OUT = ((1.5,) * 6 + (4, 3, 1.5, 1.5), (2.7, 2.7, 1.8, 1.8, 0.9, 0.9, 0.9, 0.4, 2, 1.5))
RESOURCE_USE = ((1,) * 10, (0.5, 1.5, 1.5, 0.5, 0.5, 1.5, 1.5, 0.5, 0.5, 1.5))
ENDOWMENT = 0.8
YIELD = (1, 2.5, 2.5, 1, 2, 3)  # process j makes this much of good j // 2
EXPONENT = 0.2


def hansen_koopmans(discount: float = 0.7) -> Any:
    m = pyo.ConcreteModel("hansen_koopmans")
    m.processes, m.kinds, m.goods = pyo.RangeSet(0, 9), pyo.RangeSet(0, 1), pyo.RangeSet(0, 2)
    m.x = pyo.Var(m.processes, bounds=(0, None), initialize=0.3)
    m.y = pyo.Var(m.kinds, bounds=(0, None), initialize=0)
    m.u = pyo.Var(m.kinds, bounds=(0, None), initialize=0)
    m.consumed = pyo.Expression(m.goods, rule=lambda m, g: sum(YIELD[j] * m.x[j] for j in (2 * g, 2 * g + 1)))
    m.utility = pyo.Expression(expr=pyo.prod(m.consumed[g] ** EXPONENT for g in m.goods))

    def no_profit(m: Any, j: int) -> Any:
        capital = sum((CAPITAL_IN[i][j] - discount * CAPITAL_OUT[i][j]) * m.y[i] for i in m.kinds)
        rent = sum(RESOURCE_USE[i][j] * m.u[i] for i in m.kinds)
        worth = EXPONENT * YIELD[j] * m.utility / m.consumed[j // 2] if j < len(YIELD) else 0
        return complements(m.x[j] >= 0, capital + rent >= worth)

    def capital_kept(m: Any, i: int) -> Any:
        return complements(m.y[i] >= 0, sum((CAPITAL_OUT[i][j] - CAPITAL_IN[i][j]) * m.x[j] for j in m.processes) >= 0)

    def within_endowment(m: Any, i: int) -> Any:
        return complements(m.u[i] >= 0, sum(RESOURCE_USE[i][j] * m.x[j] for j in m.processes) <= ENDOWMENT)

    m.no_profit = Complementarity(m.processes, rule=no_profit)
    m.capital_kept = Complementarity(m.kinds, rule=capital_kept)
    m.within_endowment = Complementarity(m.kinds, rule=within_endowment)
    return m


ENTRY = Entry(
    hansen_koopmans,
    "Hansen and Koopmans' invariant capital stock",
    "MCPLIB (Dirkse and Ferris), as Example 5 of Wang, Ma and Li (2011)",
    starts=[{"x": x, "y": 0, "u": 0} for x in (0.3, 0.5, 1, (0.3, 0) * 5)],
    solutions=[
        {"x": (0, 0.08615, 0.11086, 0, 0, 0.15544, 0.10667, 0, 0, 0.07423), "y": (0.35921, 0.68327), "u": (0, 0.02304)}
    ],
)
