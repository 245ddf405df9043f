"""Wardrop's equilibrium in a city of ring roads and spokes: no driver can find a faster route.

Drivers are grouped by origin. `arrival[o, n]` is the shortest travel time from the origin o to the junction n, and a
road carries drivers from o only if it lies on such a fastest route. The roads' total flows are unique, but their split
by origin is not. Flows are in vehicles per hour, and times in minutes.
"""

import math
import random
from typing import Any

import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements

from nsmodel.models.entry import Entry, one_to

SPOKES = 8
DELAY, STEEPNESS = 0.15, 4  # the parameters of the Bureau of Public Roads' travel time function
TRIPS = 30_000  # in the whole city


def traffic(rings: int = 2, zones: int = 3, seed: int = 0) -> Any:
    rng = random.Random(seed)
    # Junction 0 is the centre. The others are numbered ring by ring.
    junction = {(r, s): (r - 1) * SPOKES + s + 1 for r in one_to(rings, "rings") for s in range(SPOKES)}
    kilometres = {(junction.get((r - 1, s), 0), n): 1.0 for (r, s), n in junction.items()}
    kilometres |= {(n, junction[r, (s + 1) % SPOKES]): 2 * math.pi * r / SPOKES for (r, s), n in junction.items()}
    kilometres |= {(j, i): length for (i, j), length in kilometres.items()}
    places = [0, *junction.values()]
    homes = sorted(rng.sample(places, min(len(one_to(zones, "zones")), len(places))))
    trips = {(o, n): rng.expovariate(len(homes) * len(places) / TRIPS) for o in homes for n in places if n != o}
    ends: dict[int, list[int]] = {n: [] for n in places}
    for i, j in kilometres:
        ends[i].append(j)

    m = pyo.ConcreteModel("traffic")
    m.roads = pyo.Set(dimen=2, initialize=list(kilometres))
    m.routes = pyo.Set(dimen=3, initialize=[(o, i, j) for o in homes for i, j in m.roads if j != o])
    m.journeys = pyo.Set(dimen=2, initialize=list(trips))
    m.free_time = pyo.Param(m.roads, initialize={road: km * rng.uniform(1, 2) for road, km in kilometres.items()})
    m.capacity = pyo.Param(m.roads, initialize={road: rng.choice((1200, 2400, 3600)) for road in kilometres})
    m.drivers, m.arrival = pyo.Var(m.routes, initialize=0), pyo.Var(m.journeys, initialize=0)
    m.flow = pyo.Var(m.roads, initialize=0)
    m.time = pyo.Expression(
        m.roads, rule=lambda m, *road: m.free_time[road] * (1 + DELAY * (m.flow[road] / m.capacity[road]) ** STEEPNESS)
    )

    def fastest(m: Any, o: int, i: int, j: int) -> Any:
        departure = 0 if i == o else m.arrival[o, i]
        return complements(m.drivers[o, i, j] >= 0, departure + m.time[i, j] >= m.arrival[o, j])

    def conserved(m: Any, o: int, n: int) -> Any:
        onward = sum(m.drivers[o, n, j] for j in ends[n] if j != o)
        return complements(m.arrival[o, n] >= 0, sum(m.drivers[o, i, n] for i in ends[n]) >= onward + trips[o, n])

    m.fastest, m.conserved = Complementarity(m.routes, rule=fastest), Complementarity(m.journeys, rule=conserved)
    m.counted = pyo.Constraint(
        m.roads, rule=lambda m, i, j: m.flow[i, j] == sum(m.drivers[o, i, j] for o in homes if o != j)
    )
    return m


ENTRY = Entry(
    traffic, "Wardrop's traffic equilibrium on ring roads and spokes", "made for this library, with seeded data"
)
