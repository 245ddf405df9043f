"""Explain a run that approaches bounds on which F is undefined, so that its residual falls but no solution is near."""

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
    """Return a finding if the rows that do not hold push their variables to near bounds, on which F is undefined."""
    if not isinstance(problem, MCP):
        return []
    bounds = np.where(value > 0, problem.pair_lower, problem.pair_upper)
    gaps, is_failing = np.abs(x - bounds), row_errors(problem, x, value) > tol
    is_pushed = np.isfinite(gaps) & (gaps > 0) & (gaps <= np.maximum(tol, SMALL * np.abs(problem.x0 - bounds)))
    if not is_pushed.any() or (is_failing & ~is_pushed).any():
        return []
    terms = Probe(problem.function, x, value, problem.lower, problem.upper).term_sizes()
    is_pushed &= np.abs(value) > relative_tolerance(tol) * terms
    limit = np.where(is_pushed, bounds, x)
    if np.isfinite(problem.function(limit)).all():
        return []
    growth = problem.function(limit + SMALL * (x - limit)) / value
    if not np.isfinite(growth).all():  # The run may have gone as near to a pole as overflow allows.
        farther = np.clip(limit + (x - limit) / SMALL, problem.lower, problem.upper)
        growth = np.where(np.isfinite(growth), growth, value / problem.function(farther))
    if not (growth[is_pushed] > 0).all():  # A row changes its sign on the way, so it may have a root there.
        return []
    pushed = sorted(np.flatnonzero(is_pushed).tolist(), key=lambda row: -abs(value[row]))

    def approach(row: int) -> str:
        verb = "falls" if value[row] > 0 else "rises"
        return f"{problem.variable_name(row)} {verb} towards {bounds[row]:g} (it is {gaps[row]:.3g} away)"

    sentence = listing(pushed, approach, MAX_NAMES_LISTED)
    if poles := [row for row in pushed if growth[row] > POLE_GROWTH]:
        rows = listing(poles, lambda row: f"{problem.row_name(row)} (at {value[row]:.3g})", MAX_NAMES_LISTED)
        sentence += f", while {rows} {'grows' if len(poles) == 1 else 'grow'} without limit"
    message = (
        f"The rows push variables to bounds that they cannot reach: {sentence}."
        f" On those bounds F is undefined: {problem.why_undefined(limit)}."
    )
    return [Finding("unreachable", message, True)]
