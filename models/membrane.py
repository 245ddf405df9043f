"""An obstacle problem: a membrane over the unit square, pinned at height 0 on the edge and pressed onto two domes.

Off the domes the height v obeys -Δv + sinh(v) + load = 0, here by five-point differences on side × side points. F is
strongly monotone, so there is one solution.
"""

from typing import Any

import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements

from nsmodel.models.entry import Entry, one_to

DOMES = ((0.3, 0.35, 1.0), (0.7, 0.7, 0.6))  # the coordinates of each dome's centre, and its height
CURVATURE = 12.0


def membrane(side: int = 20, load: float = 4.0) -> Any:
    m = pyo.ConcreteModel("membrane")
    m.line = pyo.Set(initialize=one_to(side, "side"))
    spacing = 1 / (side + 1)

    def obstacle(m: Any, i: int, j: int) -> tuple[float, None]:
        return max(top - CURVATURE * ((i * spacing - a) ** 2 + (j * spacing - b) ** 2) for a, b, top in DOMES), None

    m.v = pyo.Var(m.line, m.line, bounds=obstacle, initialize=lambda m, i, j: max(obstacle(m, i, j)[0], 0))

    def forces(m: Any, i: int, j: int) -> Any:
        neighbours = ((i - 1, j), (i + 1, j), (i, j - 1), (i, j + 1))
        sag = 4 * m.v[i, j] - sum(m.v[a, b] for a, b in neighbours if 0 < a <= side and 0 < b <= side)
        return complements(sag / spacing**2 + pyo.sinh(m.v[i, j]) + load >= 0, m.v[i, j])

    m.forces = Complementarity(m.line, m.line, rule=forces)
    return m


ENTRY = Entry(
    membrane,
    "A nonlinear obstacle problem on a grid of side × side points",
    "The classical obstacle problem, with data chosen for this library",
)
