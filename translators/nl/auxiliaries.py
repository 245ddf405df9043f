"""Finds the auxiliary variables that an export has put between a pair and its function.

Pyomo writes F(x) ⊥ x as y ⊥ x with y = F(x). That doubles the size of the problem and hides F from the method, which
then needs more iterations and fails more often.
"""

import math
from collections import defaultdict
from collections.abc import Container
from typing import NamedTuple

from nsmodel.translators.nl.segments import Pairing, Range, Segments


class Auxiliary(NamedTuple):
    variable: int
    equation: int
    """The row that defines the variable, which appears in it linearly."""
    right_side: float


def auxiliaries(segments: Segments, nameless: Container[int]) -> dict[int, Auxiliary]:
    """Return the auxiliary variables, keyed by the pair whose function is that variable alone.

    Only the `nameless` variables are considered, since a variable with a name was declared by the user.
    """
    needed = {limit.variable for limit in segments.limits if isinstance(limit, Pairing)} | segments.in_expressions
    needed.update(*segments.objective_terms.values())
    rows_of = defaultdict(list)
    for row, terms in segments.row_terms.items():
        for variable in terms:
            rows_of[variable].append(row)
    found, used = {}, set()
    for variable, rows in rows_of.items():
        if len(rows) != 2 or variable in needed or variable not in nameless:
            continue
        pair, equation = rows if isinstance(segments.limits[rows[0]], Pairing) else rows[::-1]
        limit, part = segments.limits[equation], segments.row_parts[pair]
        if (
            segments.bounds[variable] == (-math.inf, math.inf)
            and isinstance(segments.limits[pair], Pairing)
            and part.__class__ is float
            and part == 0
            and segments.row_terms[pair] == {variable: 1}
            and isinstance(limit, Range)
            and limit.lower == limit.upper
            and abs(segments.row_terms[equation][variable]) == 1
            and equation not in used
        ):
            used.add(equation)
            found[pair] = Auxiliary(variable, equation, limit.lower)
    return found
