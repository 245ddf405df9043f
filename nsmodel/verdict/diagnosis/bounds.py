"""Explain a point whose residual is small only because variables are near bounds that they cannot reach."""

import numpy as np

from nsmodel.core.arrays import Vector
from nsmodel.core.errors import listing
from nsmodel.core.finding import Finding
from nsmodel.problems.base import Problem, row_errors
from nsmodel.problems.mcp import MCP
from nsmodel.problems.term_sizes import Probe
from nsmodel.verdict.tolerances import SMALL, relative_tolerance

MAX_NAMES_LISTED = 3  # A longer list makes a message hard to read.
# A row is taken to have a pole at the bound if it grows by this factor when the distance shrinks by the factor SMALL.
POLE_GROWTH = 2.0


def unreachable_bounds(problem: Problem, x: Vector, value: Vector, tol: float) -> list[Finding]:
    """Return a finding if every residual is small, but rows push their variables to bounds where F is undefined."""
    if not isinstance(problem, MCP) or not row_errors(problem, x, value).max(initial=0.0) <= tol:
        return []
    bounds = np.where(value > 0, problem.pair_lower, problem.pair_upper)
    is_pushed = (x != bounds) & (np.abs(x - bounds) <= tol)
    if not is_pushed.any():
        return []
    terms = Probe(problem.function, x, value, problem.lower, problem.upper).term_sizes()
    is_pushed &= np.abs(value) > relative_tolerance(tol) * terms
    limit = np.where(is_pushed, bounds, x)
    if np.isfinite(problem.function(limit)).all():
        return []
    pushed = sorted(np.flatnonzero(is_pushed).tolist(), key=lambda row: -abs(value[row]))

    def approach(row: int) -> str:
        verb = "falls" if value[row] > 0 else "rises"
        return f"{problem.variable_name(row)} {verb} towards {bounds[row]:g} (it is {abs(x - bounds)[row]:.3g} away)"

    sentence = listing(pushed, approach, MAX_NAMES_LISTED)
    nearer = problem.function(limit + SMALL * (x - limit))
    if poles := [row for row in pushed if abs(nearer[row]) > POLE_GROWTH * abs(value[row])]:
        rows = listing(poles, lambda row: f"{problem.row_name(row)} (at {value[row]:.3g})", MAX_NAMES_LISTED)
        sentence += f", while {rows} {'grows' if len(poles) == 1 else 'grow'} without limit"
    message = (
        f"The rows push variables to bounds that they cannot reach: {sentence}."
        f" On those bounds F is undefined: {problem.why_undefined(limit)}."
    )
    return [Finding("unreachable", message, True)]
