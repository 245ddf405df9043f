"""A stack of elastic slabs sinks into a hollow under its own weight. The slabs press on each other, slide and lift off.

A slab is two rows of nodes joined by horizontal, vertical and diagonal springs. Each node of its lower row may touch
the node beneath it, and there it sticks until the shear reaches a fixed limit (Tresca's friction). The equilibrium
minimises a convex quadratic energy. Lengths are in metres, and forces in newtons.
"""

import math
import random
from typing import Any

import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements

from nsmodel.models.entry import Entry, one_to

STIFFNESS = 1e7  # of a typical spring
WEIGHT, FRICTION = 100.0, 30.0  # for each node
DEPTH = 0.02  # of the hollow
ALONG, UP = 0, 1
_SPRINGS = ((1, 0), (0, 1), (1, 1), (-1, 1))  # the offsets to neighbouring nodes, in columns and rows


def contact(slabs: int = 2, columns: int = 10, seed: int = 0) -> Any:
    rng = random.Random(seed)
    m = pyo.ConcreteModel("contact")
    m.touches = pyo.Set(
        dimen=2, initialize=[(s, c) for s in one_to(slabs, "slabs") for c in one_to(columns, "columns")]
    )
    m.nodes = pyo.Set(dimen=3, initialize=[(s, c, row) for s, c in m.touches for row in (0, 1)])
    m.shift = pyo.Var(m.nodes, [ALONG, UP], initialize=0)
    m.pressure = pyo.Var(m.touches, bounds=(0, None), initialize=0)
    m.shear = pyo.Var(m.touches, bounds=(-FRICTION, FRICTION), initialize=0)
    stiffness = {s: STIFFNESS * 10 ** rng.uniform(-1, 1) for s in range(1, slabs + 1)}

    def relative_shift(s: int, c: int, axis: int) -> Any:
        """Return the displacement of a slab's underside relative to the slab or the ground beneath it."""
        # The ground is lowest in the middle.
        ground = -DEPTH * math.sin(math.pi * (c - 0.5) / columns) if axis == UP else 0
        return m.shift[s, c, 0, axis] - (m.shift[s - 1, c, 1, axis] if s > 1 else ground)

    def force(m: Any, s: int, c: int, row: int, axis: int) -> Any:
        springs: Any = 0
        for offset in (*_SPRINGS, *((-along, -up) for along, up in _SPRINGS)):
            if offset[axis] and (other := (s, c + offset[ALONG], row + offset[UP])) in m.nodes:
                stretch = sum(
                    offset[k] * (m.shift[*other, k] - m.shift[s, c, row, k]) for k in (ALONG, UP) if offset[k]
                )
                springs += stiffness[s] * offset[axis] / (offset[ALONG] ** 2 + offset[UP] ** 2) * stretch
        touch = m.pressure if axis == UP else m.shear
        support = touch[s, c] if row == 0 else -touch[s + 1, c] if s < slabs else 0
        return complements(WEIGHT * (axis == UP) - springs - support, m.shift[s, c, row, axis])

    m.balance = Complementarity(m.nodes, [ALONG, UP], rule=force)
    m.gap = Complementarity(m.touches, rule=lambda m, s, c: complements(relative_shift(s, c, UP), m.pressure[s, c]))
    m.slip = Complementarity(m.touches, rule=lambda m, s, c: complements(relative_shift(s, c, ALONG), m.shear[s, c]))
    return m


ENTRY = Entry(contact, "Elastic slabs in contact, with friction", "made for this library, with seeded data")
