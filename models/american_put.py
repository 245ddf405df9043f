"""An American put under Black and Scholes: at each time and share price, either hold the option or exercise it.

Implicit finite differences in the logarithm of the share price, with all the time steps in one problem.
"""

import math
from typing import Any

import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements

from nsmodel.models.entry import Entry, one_to


def american_put(
    steps: int = 20,
    points: int = 25,
    strike: float = 100.0,
    rate: float = 0.05,
    volatility: float = 0.2,
    years: float = 1.0,
) -> Any:
    """`worth[t, i]` is the option's value t steps before expiry, at the share price `share[i]`.

    The grid has `points` prices on each side of the strike.
    """
    m = pyo.ConcreteModel("american_put")
    m.steps = pyo.Set(initialize=one_to(steps, "steps"))
    m.points = pyo.RangeSet(-points, len(one_to(points, "points")))
    dt, dx = years / steps, 4 * volatility * math.sqrt(years) / points
    m.share = pyo.Param(m.points, initialize=lambda m, i: strike * math.exp(i * dx))
    m.worth = pyo.Var(m.steps, m.points, initialize=lambda m, t, i: max(strike - m.share[i], 0))

    def payoff(i: int) -> float:
        return max(strike - strike * math.exp(i * dx), 0)

    def worth(t: int, i: int) -> Any:
        return m.worth[t, i] if t > 0 and abs(i) <= points else payoff(i)

    def hold_or_exercise(m: Any, t: int, i: int) -> Any:
        below, here, above = (worth(t, i + move) for move in (-1, 0, 1))
        diffusion = volatility**2 / 2 * (above - 2 * here + below) / dx**2
        drift = (rate - volatility**2 / 2) * (above - below) / (2 * dx)
        return complements(here >= payoff(i), here >= worth(t - 1, i) + dt * (diffusion + drift - rate * here))

    m.hold_or_exercise = Complementarity(m.steps, m.points, rule=hold_or_exercise)
    return m


ENTRY = Entry(american_put, "An American put option by finite differences", "the model of Black and Scholes (1973)")
