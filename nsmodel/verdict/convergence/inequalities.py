"""ConvergenceTest, in any units, inequalities that are not solved for but must hold at a solution."""

from collections.abc import Callable

import numpy as np

from nsmodel.core.arrays import Mask, Vector
from nsmodel.problems.base import Problem
from nsmodel.problems.linearization import Linearizer
from nsmodel.problems.term_sizes import Probe
from nsmodel.verdict.convergence.correction import telling_levels
from nsmodel.verdict.convergence.criteria import relative_tolerance

# Such an inequality inherits the rounding errors of all the rows that determine x, so this is well above those of one.
ROUNDING = 1e-12


def violated_inequalities(
    problem: Problem, slacks: Callable[[Vector], Vector], x: Vector, tol: float, data: Vector | float = 0.0
) -> Mask:
    """Which of the `slacks`, which should not be negative, are so at the solution x, or are undefined.

    A slack is held to the same two tests as a row. `data` is the size of its terms that do not vary, if that is known.
    """
    slack = slacks(x)
    if (slack >= 0).all():
        return slack < 0
    probe = Probe(slacks, x, slack, problem.lower, problem.upper)

    def fails(terms: Vector) -> Mask:
        # Of a slack with no terms to compare it with, only the absolute size is known.
        relative = np.where(terms > 0, relative_tolerance(tol) * terms, tol)
        return ~(slack >= -np.maximum(np.minimum(tol, relative), ROUNDING * terms))

    with np.errstate(all="ignore"):
        if not (found := fails(probe.terms() + data)).any():
            return found
        # A variable that is zero but for rounding is known only as well as the other terms of its rows.
        levels = np.maximum(np.abs(x), telling_levels(Linearizer(problem)(x), x))
        return found & fails(probe.terms(levels=levels) + data)
