"""Three regions trade two goods, which buyers distinguish by origin (Armington's assumption).

Every import pays a tariff of 10 % in the benchmark. `tariff` replaces that rate between the north and the south, so
that 0 is a free-trade area, which leaves the east out. Each region's household collects its tariffs. The north's wage
is the numeraire.
"""

from typing import Any

import pyomo.environ as pyo

from nsmodel.modelling.economy.components import Commodity, Consumer, Sector
from nsmodel.modelling.economy.flows import ces, flow
from nsmodel.models.entry import Entry

REGIONS, GOODS, FACTORS = ("north", "south", "east"), ("food", "machines"), ("labour", "capital")
# SALES[good][origin] lists the sales before tariffs to each of REGIONS. Every region's trade is balanced.
SALES = {
    "food": {"north": (60, 5, 10), "south": (25, 50, 10), "east": (10, 5, 40)},
    "machines": {"north": (120, 25, 15), "south": (5, 20, 5), "east": (15, 10, 50)},
}
LABOUR_SHARE = {"food": 0.7, "machines": 0.4}
BENCHMARK_TARIFF = 0.1
HOME_IMPORT_ELASTICITY, ORIGIN_ELASTICITY = 2, 4  # elasticities of substitution


def armington(tariff: float = 0.0) -> Any:
    sold = {(g, r, s): SALES[g][r][place] for g in GOODS for r in REGIONS for place, s in enumerate(REGIONS)}
    output = {(g, r): sum(SALES[g][r]) for g in GOODS for r in REGIONS}
    spent = {
        (g, s): sum(sold[g, r, s] * (1 if r == s else 1 + BENCHMARK_TARIFF) for r in REGIONS)
        for g in GOODS
        for s in REGIONS
    }
    share = {("labour", g): LABOUR_SHARE[g] for g in GOODS} | {("capital", g): 1 - LABOUR_SHARE[g] for g in GOODS}

    m = pyo.ConcreteModel("armington")
    m.tariff = pyo.Param(initialize=tariff, mutable=True)
    m.good, m.composite, m.factor = Commodity(GOODS, REGIONS), Commodity(GOODS, REGIONS), Commodity(FACTORS, REGIONS)
    m.factor["labour", "north"].fix(1)

    def household(m: Any, r: str) -> dict[str, Any]:
        return {
            "owns": {m.factor[f, r]: sum(share[f, g] * output[g, r] for g in GOODS) for f in FACTORS},
            "wants": ces(1, {m.composite[g, r]: spent[g, r] for g in GOODS}),
        }

    def production(m: Any, g: str, r: str) -> dict[str, Any]:
        return {
            "makes": {m.good[g, r]: output[g, r]},
            "uses": ces(0.8, {m.factor[f, r]: share[f, g] * output[g, r] for f in FACTORS}),
        }

    def supply(m: Any, g: str, s: str) -> dict[str, Any]:
        imports = [
            flow(
                m.good[g, r],
                sold[g, r, s],
                price=1 + BENCHMARK_TARIFF,
                taxes={m.household[s]: BENCHMARK_TARIFF if "east" in (r, s) else m.tariff},
            )
            for r in REGIONS
            if r != s
        ]
        return {
            "makes": {m.composite[g, s]: spent[g, s]},
            "uses": ces(HOME_IMPORT_ELASTICITY, {m.good[g, s]: sold[g, s, s]}, ces(ORIGIN_ELASTICITY, imports)),
        }

    m.household = Consumer(REGIONS, rule=household)
    m.production, m.supply = Sector(GOODS, REGIONS, rule=production), Sector(GOODS, REGIONS, rule=supply)
    m.welfare = pyo.Expression(REGIONS, rule=lambda m, r: m.household[r].welfare())
    return m


ENTRY = Entry(
    armington,
    "A free-trade area in a declared economy of three regions with Armington demands",
    "made for this library",
    solutions=[{"household": (238.35288, 118.52992, 130.11206)}],
)
