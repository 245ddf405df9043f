"""Shoven and Whalley's economy of two sectors and two households, with a tax on capital in manufacturing.

The rich own the capital and the poor the labour, and they share the revenue 40 to 60. The wage is the numeraire.

There is no benchmark: the functions are given by their parameters. Output is φ (δ L^ρ + (1 - δ) K^ρ)^(1/ρ), so one unit
of each factor produces φ, and this mix minimises cost at the factor prices δ and 1 - δ. The sectors are calibrated to
that point.
"""

from typing import Any

import pyomo.environ as pyo

from nsmodel.modelling.economy.components import Commodity, Consumer, Sector
from nsmodel.modelling.economy.flows import ces, flow
from nsmodel.models.entry import Entry

# For each sector: the scale φ, the weight δ of labour, and the elasticity of substitution.
TECHNOLOGY = {"manufacturing": (1.5, 0.6, 2.0), "other": (2.0, 0.7, 0.5)}
RICH_SHARE = 0.4


def taxation(tax: float = 0.5) -> Any:
    m = pyo.ConcreteModel("taxation")
    m.tax = pyo.Param(initialize=tax, mutable=True)
    m.good, m.labour, m.capital = Commodity(list(TECHNOLOGY)), Commodity(), Commodity()
    m.labour.fix(1)
    manufactures, others = m.good.values()
    m.rich = Consumer(owns={m.capital: 25}, wants=ces(1.5, {manufactures: 0.5, others: 0.5}), initialize=25)
    m.poor = Consumer(owns={m.labour: 60}, wants=ces(0.75, {manufactures: 0.3, others: 0.7}), initialize=60)

    def sector(m: Any, name: str) -> dict[str, Any]:
        scale, weight, elasticity = TECHNOLOGY[name]
        taxes = {m.rich: RICH_SHARE * m.tax, m.poor: (1 - RICH_SHARE) * m.tax} if name == "manufacturing" else {}
        factors = flow(m.labour, 1, price=weight), flow(m.capital, 1, price=1 - weight, taxes=taxes)
        return {"makes": {m.good[name]: scale}, "uses": ces(elasticity, factors)}

    m.sector = Sector(list(TECHNOLOGY), rule=sector, initialize=20)
    m.revenue = pyo.Expression(expr=m.rich.tax_revenue() + m.poor.tax_revenue())
    return m


ENTRY = Entry(
    taxation,
    "A tax on capital in one sector of a declared economy with two households",
    "Shoven and Whalley, Journal of Economic Literature 22 (1984)",
    solutions=[{"good": (1.46651, 1.00577), "capital": 1.12764, "rich": 29.10196, "poor": 61.36628}],
)
