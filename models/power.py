"""An hourly power market with investment, in zones that lie in a ring and trade with their neighbours.

Every plant takes prices as given, and capacity is built until its rents just pay for it. Each zone has a reservoir, and
a carbon cap sets a price on emissions. The equilibrium is the plan that maximises welfare: a quadratic program, or a
linear one if `elasticity` is 0. Power is in MW, and prices in euros per MWh.
"""

import math
import random
from typing import Any

import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements

from nsmodel.models.entry import Entry, one_to

# The running cost in euros per MWh, the capacity cost in euros per MW and hour, and the tonnes of CO2 per MWh.
PLANTS = {"nuclear": (10, 55, 0), "gas": (60, 9, 0.35), "oil": (160, 4, 0.7), "solar": (0, 7, 0)}
REFERENCE_PRICE = 70
CARBON_CAP = 0.1  # tonnes for each MWh of the reference load
# Per MW of a zone's mean load: the line to the next zone, the turbines, the hourly inflow, and the reservoir.
LINE, TURBINES, INFLOW, RESERVOIR = 0.2, 0.3, 0.08, 3.0
LINE_LOSS = 0.02


def power(zones: int = 2, hours: int = 12, elasticity: float = 0.1, seed: int = 0) -> Any:
    rng = random.Random(seed)
    m = pyo.ConcreteModel("power")
    m.zones, m.hours = pyo.Set(initialize=one_to(zones, "zones")), pyo.Set(initialize=one_to(hours, "hours"))
    m.plants = pyo.Set(initialize=list(PLANTS))
    neighbours = {z: sorted({m.zones.prevw(z), m.zones.nextw(z)} - {z}) for z in m.zones}
    m.lines = pyo.Set(dimen=2, initialize=[(z, other) for z in m.zones for other in neighbours[z]])
    size = {z: 1000 * rng.uniform(1, 30) for z in m.zones}
    daylight = {t: -math.cos(2 * math.pi * t / 24) for t in m.hours}
    load = {(z, t): size[z] * (1 + 0.2 * daylight[t]) * rng.uniform(0.9, 1.1) for z, t in m.zones * m.hours}
    sun = {(z, t): max(daylight[t], 0) * rng.uniform(0.3, 1) for z, t in m.zones * m.hours}

    def hourly(*sets: Any, bounds: Any = (0, None)) -> Any:
        return pyo.Var(*sets, m.hours, bounds=bounds, initialize=0)

    m.output, m.rent = hourly(m.zones, m.plants), hourly(m.zones, m.plants)
    m.sent = hourly(m.lines, bounds=lambda m, z, other, t: (0, LINE * min(size[z], size[other])))
    m.hydro = hourly(m.zones, bounds=lambda m, z, t: (0, TURBINES * size[z]))
    m.stored = hourly(m.zones, bounds=lambda m, z, t: (0, RESERVOIR * size[z]))
    min_served = dict.fromkeys(load, 0) if elasticity else load
    m.served = pyo.Var(
        m.zones,
        m.hours,
        bounds=lambda m, z, t: (min_served[z, t], None if elasticity else load[z, t]),
        initialize=min_served,
    )
    m.price, m.water_value = hourly(m.zones), hourly(m.zones)
    m.capacity = pyo.Var(m.zones, m.plants, bounds=(0, None), initialize=0)
    m.carbon_price = pyo.Var(bounds=(0, None), initialize=0)

    def available(z: int, plant: str, t: int) -> float:
        return sun[z, t] if plant == "solar" else 1.0

    def inverse_demand(z: int, t: int) -> Any:
        return REFERENCE_PRICE * (1 + (1 - m.served[z, t] / load[z, t]) / elasticity) if elasticity else 0

    def supply(z: int, t: int) -> Any:
        imports = sum((1 - LINE_LOSS) * m.sent[other, z, t] - m.sent[z, other, t] for other in neighbours[z])
        return sum(m.output[z, plant, t] for plant in PLANTS) + m.hydro[z, t] + imports

    def pair(variable: Any, row: Any) -> Any:
        return Complementarity(variable.index_set(), rule=lambda m, *index: complements(row(*index), variable[index]))

    m.dispatch = pair(
        m.output, lambda z, k, t: PLANTS[k][0] + PLANTS[k][2] * m.carbon_price + m.rent[z, k, t] - m.price[z, t]
    )
    m.limit = pair(m.rent, lambda z, k, t: available(z, k, t) * m.capacity[z, k] - m.output[z, k, t])
    m.entry = pair(
        m.capacity, lambda z, k: hours * PLANTS[k][1] - sum(available(z, k, t) * m.rent[z, k, t] for t in m.hours)
    )
    m.trade = pair(m.sent, lambda z, other, t: m.price[z, t] - (1 - LINE_LOSS) * m.price[other, t])
    m.release = pair(m.hydro, lambda z, t: m.water_value[z, t] - m.price[z, t])
    m.saving = pair(m.stored, lambda z, t: m.water_value[z, t] - m.water_value[z, m.hours.nextw(t)])
    m.water = pair(
        m.water_value, lambda z, t: m.stored[z, m.hours.prevw(t)] + INFLOW * size[z] - m.hydro[z, t] - m.stored[z, t]
    )
    m.demand = pair(m.served, lambda z, t: m.price[z, t] - inverse_demand(z, t))
    m.market = pair(m.price, lambda z, t: supply(z, t) - m.served[z, t])
    emitted = sum(PLANTS[k][2] * m.output[z, k, t] for z, k, t in m.output if PLANTS[k][2])
    m.cap = Complementarity(expr=complements(CARBON_CAP * sum(load.values()) - emitted, m.carbon_price))
    return m


ENTRY = Entry(
    power, "An hourly power market with investment, hydro and a carbon cap", "made for this library, with seeded data"
)
