"""A CES general equilibrium, calibrated to a social accounting matrix, with a tax on capital in industry.

Prices and activity levels are 1 at the benchmark, so the matrix's values are quantities too. The tax revenue returns to
the household. The price of welfare is the numeraire.
"""

from typing import Any

import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements

from nsmodel.models.entry import Entry

# SAM[activity] is the activity's column of the matrix, with its output positive and its inputs negative.
SAM = {
    "farming": {"farming": 100, "industry": -10, "labour": -60, "capital": -30},
    "industry": {"industry": 150, "farming": -20, "labour": -50, "capital": -80},
    "welfare": {"welfare": 220, "farming": -80, "industry": -140},
}
ENDOWMENT = {"labour": 110, "capital": 110}
SUBSTITUTION = {"farming": 0.5, "industry": 0.8, "welfare": 1.5}


def cge(tax: float = 0.0) -> Any:
    m = pyo.ConcreteModel("cge")
    m.activities, m.goods = pyo.Set(initialize=list(SAM)), pyo.Set(initialize=[*SAM, *ENDOWMENT])
    m.inputs = pyo.Set(initialize=[(g, a) for a in SAM for g in SAM[a] if g != a])
    m.tax = pyo.Param(initialize=tax, mutable=True)
    m.level = pyo.Var(m.activities, bounds=(0, None), initialize=1)
    m.price = pyo.Var(m.goods, bounds=(0, None), initialize=1)
    m.income = pyo.Var(initialize=sum(ENDOWMENT.values()))
    m.price["welfare"].fix(1)

    def paid(g: str, a: str) -> Any:
        return m.price[g] * (1 + m.tax) if (g, a) == ("capital", "industry") else m.price[g]

    def unit_cost(m: Any, a: str) -> Any:
        power = 1 - SUBSTITUTION[a]
        return sum(-SAM[a][g] / SAM[a][a] * paid(g, a) ** power for g in SAM[a] if g != a) ** (1 / power)

    def use(m: Any, g: str, a: str) -> Any:
        return -SAM[a][g] * m.level[a] * (m.unit_cost[a] / paid(g, a)) ** SUBSTITUTION[a]

    def market(m: Any, g: str) -> Any:
        supply = SAM[g][g] * m.level[g] if g in SAM else ENDOWMENT[g]
        demand = m.income / m.price[g] if g == "welfare" else sum(m.use[g, a] for a in SAM if (g, a) in m.inputs)
        return complements(m.price[g] >= 0, supply >= demand)

    m.unit_cost = pyo.Expression(m.activities, rule=unit_cost)
    m.use = pyo.Expression(m.inputs, rule=use)
    m.revenue = pyo.Expression(expr=m.tax * m.price["capital"] * m.use["capital", "industry"])
    m.no_profit = Complementarity(
        m.activities, rule=lambda m, a: complements(m.level[a] >= 0, m.unit_cost[a] >= m.price[a])
    )
    m.market = Complementarity(m.goods, rule=market)
    m.budget = pyo.Constraint(expr=m.income == sum(ENDOWMENT[f] * m.price[f] for f in ENDOWMENT) + m.revenue)
    return m


ENTRY = Entry(
    cge,
    "A calibrated CES general equilibrium with a tax on capital in one sector",
    "made for this library",
    solutions=[{"level": 1, "price": 1, "income": 220}],
)
