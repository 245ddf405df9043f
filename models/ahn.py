"""Ahn's linear complementarity problem: F(x) = Mx - 1, where M has 4 on its diagonal, 1 below it and -2 above it."""

import math
from typing import Any

import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements

from nsmodel.models.entry import Entry, one_to


def ahn(size: int = 10, upper: float = math.inf) -> Any:
    """Sun uses `upper` = 1, which does not bind at the solution."""
    m = pyo.ConcreteModel("ahn")
    m.x = pyo.Var(one_to(size, "size"), bounds=(0, upper), initialize=0)
    m.f = Complementarity(m.x.index_set(), rule=lambda m, i: complements(row(m.x, i), m.x[i]))
    return m


def row(x: Any, i: int) -> Any:
    return sum(weight * x[j] for j, weight in ((i - 1, 1), (i, 4), (i + 1, -2)) if j in x) - 1


ENTRY = Entry(
    ahn,
    "Ahn's tridiagonal, nonsymmetric linear complementarity problem",
    "Ahn, as Example 1 of Wang, Ma and Li (2011) and Example 2 of Sun (1994), chapter 2",
    starts=[{"x": 0}],
    solutions=[{"x": (0.40812, 0.31625, 0.33656, 0.33125, 0.33078, 0.32717, 0.31974, 0.30306, 0.26599, 0.1835)}],
)
