"""What a problem demands of a point at which its rows hold, and what is worth saying about one.

Each function dispatches on the problem's class, so a translator adds what only it knows of a model by registering.
"""

from functools import singledispatch

import numpy as np

from nsmodel.core.arrays import Vector
from nsmodel.numeraire.missing import numeraire_note
from nsmodel.problems.base import Problem
from nsmodel.problems.kkt import KKT
from nsmodel.problems.mcp import MCP
from nsmodel.problems.program import NLP
from nsmodel.verdict.optimality.second_order import descent, objection

# A gradient from differences must be accurate to this multiple of the tolerance.
DIFFERENCE_SLACK = 10


@singledispatch
def violations(problem: Problem, x: Vector, value: Vector, tol: float) -> list[str]:
    """The demands that x does not meet, one phrase each. With any of them, x is no solution."""
    return []


@singledispatch
def way_down(problem: Problem, x: Vector, tol: float) -> Vector | None:
    """From a stationary point that is no optimum, a move that lowers what is minimised."""
    return None


@singledispatch
def remarks(problem: Problem, x: Vector, value: Vector, tol: float) -> list[str]:
    """Sentences for the message of a success, on what the user should know of the solution x."""
    return []


@remarks.register
def _on_the_price_level(problem: MCP, x: Vector, value: Vector, tol: float) -> list[str]:
    return numeraire_note(problem, x)


@violations.register
def _of_a_program(problem: NLP, x: Vector, value: Vector, tol: float) -> list[str]:
    assert problem.objective is not None
    primal = problem.split(x)[0]
    if not np.isfinite(level := problem.objective(primal)):
        return ["the objective is undefined there"]
    # Far out on an unbounded objective, or beside a huge constant, differences round to zero.
    if problem.gradient_error(primal) > DIFFERENCE_SLACK * tol:
        return [f"differences of an objective as large as {level:.3g} are not that accurate: give its gradient"]
    return [found] if (found := objection(problem, x, tol)) else []


@way_down.register
def _in_a_program(problem: KKT, x: Vector, tol: float) -> Vector | None:
    move = None if problem.objective is None else descent(problem, x, tol)
    return None if move is None else np.r_[move, np.zeros(problem.size - move.size)]
