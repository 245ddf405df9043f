"""Find the bad scaling that the solver's own scaling may not cure.

Large or small units alone do no harm: in an economy whose accounts are in billions, each huge term is balanced by
another. But the solver takes a variable's value as a guide to its unit. So a variable is reported only if its largest
derivative is extreme and its value does not fit that derivative, which leaves its terms out of scale in all its rows.
"""

from collections.abc import Callable, Iterator

import numpy as np

from nsmodel.core.arrays import Mask, Vector
from nsmodel.core.errors import listing
from nsmodel.core.finding import Finding
from nsmodel.linalg.operator import Operator
from nsmodel.linalg.scaling import reciprocal
from nsmodel.problems.linearization import Linearizer
from nsmodel.problems.mcp import MCP
from nsmodel.verdict.tolerances import SMALL

EXTREME = 1e5  # A derivative, or a ratio of two terms, is extreme if it is above this or below its reciprocal.
MAX_NAMES_LISTED = 4  # A longer list makes a message hard to read.


def bad_scaling(problem: MCP, points: list[Vector]) -> Iterator[Finding]:
    """Yield findings for the variables that are out of scale at every point, and for their extreme rows.

    One point alone may be atypical. The derivatives that are quoted are those at the first.
    """
    jacobians = list(map(Linearizer(problem), points))
    variables = np.all([_out_of_scale(problem, *each) for each in zip(points, jacobians, strict=True)], axis=0)
    if not variables.any():
        return
    rows = np.all([_is_extreme(each.row_maxima()) for each in jacobians], axis=0)
    rows &= jacobians[0].scaled(None, 1.0 * variables).row_maxima() > 0
    if rows.any():
        yield _finding("rows", rows, jacobians[0].row_maxima(), problem.row_name)
    yield _finding("variables", variables, jacobians[0].column_maxima(), problem.variable_name)


def _out_of_scale(problem: MCP, x: Vector, jacobian: Operator) -> Mask:
    """Mark the variables with extreme derivatives whose terms are negligible in all their rows, or dwarf them all."""
    slopes, value = jacobian.column_maxima(), problem.function(x)
    is_extreme = _is_extreme(slopes) & (x != 0) & (problem.lower < problem.upper)
    terms = jacobian.scaled(None, x)
    row_sizes = np.maximum(terms.row_maxima(), np.abs(value))
    is_negligible = is_extreme & (slopes < 1) & (terms.scaled(reciprocal(row_sizes, 0.0)).column_maxima() < 1 / EXTREME)
    is_steep = is_extreme & (slopes > 1)
    # If these variables dwarf the rest of a row, the row shrinks with them and keeps its sign.
    ratios = problem.function(np.clip(np.where(is_steep, x / EXTREME, x), problem.lower, problem.upper)) / value
    is_balanced = ~((ratios > 0) & (ratios < SMALL))
    return is_negligible | (is_steep & (jacobian.scaled(is_balanced.astype(float)).column_maxima() == 0))


def _is_extreme(slopes: Vector) -> Mask:
    return (slopes > EXTREME) | ((slopes > 0) & (slopes < 1 / EXTREME))


def _finding(noun: str, chosen: Mask, slopes: Vector, name: Callable[[int], str]) -> Finding:
    indices = sorted(np.flatnonzero(chosen).tolist(), key=lambda index: -abs(np.log(slopes[index])))
    named = listing(indices, lambda index: f"{name(index)} ({slopes[index]:.1e})", MAX_NAMES_LISTED)
    return Finding("scaling", f"Badly scaled {noun}, by their largest slope: {named}.", False)
