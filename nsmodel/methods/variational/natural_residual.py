"""The Newton step of Sun's chapter 6 for H(x) = x - Π(x - F(x)) = 0, which `damped_newton` and `safeguarded` share.

The step s solves (I - P(I - V)) s = -H(x), where V is a generalized Jacobian of F, and P projects onto the face of the
polyhedron on which Π(x - F(x)) lies. With r = ½‖H‖², it is taken whole if it lowers r by the factor 1 - σ. Otherwise a
line search runs along s or -s, whichever leads down.
"""

from typing import NamedTuple

import numpy as np

from nsmodel.core.arrays import Vector, norm
from nsmodel.methods.common.inequality import FARTHEST, Inequality
from nsmodel.methods.common.line_search import MIN_STEP, NO_DECREASE, backtrack, satisfies_armijo

DIFFERENCE = 1e-8  # the relative move of x in a difference quotient: about the root of the rounding unit
LONGEST_DIFFERENCE = 1e-3  # of the step, so that the quotient of a very short step is still a slope


class Point(NamedTuple):
    """x, F(x) and H(x), which is infinite where F is undefined."""

    x: Vector
    value: Vector
    residual: Vector

    @classmethod
    def at(cls, problem: Inequality, x: Vector, value: Vector | None = None) -> "Point":
        value = problem.field(x) if value is None else value
        is_defined = norm(x - value) < FARTHEST
        return cls(x, value, x - problem.project(x - value) if is_defined else np.full(x.size, np.inf))

    def ratio(self, other: "Point") -> float:
        """r here over r there."""
        return float((np.float64(norm(self.residual)) / norm(other.residual)) ** 2)


class Rules(NamedTuple):
    sigma: float
    alpha: float
    """The factor that shortens a step."""
    min_slope: float = 0.0
    """A direction is searched only if r' < -min_slope r."""
    min_step: float = MIN_STEP


def newton_step(problem: Inequality, point: Point, rules: Rules) -> tuple[Point, float] | str:
    """Steps 1 to 5: the next point and the step's length, or else the reason why there is none."""
    x, residual = point.x, point.residual
    if not 0 < norm(residual) < np.inf:
        return "the residual was lost in rounding errors"
    # Across the face the matrix is the identity, which leaves a smaller system along it.
    face, jacobian = problem.face(x - point.value), problem.jacobian(x)
    across = face.along(residual) - residual
    step = across + face.solve(jacobian, -residual - jacobian.dot(across))
    if not 0 < norm(step) < np.inf:
        return "the Newton matrix is singular"
    if (trial := Point.at(problem, x + step)).ratio(point) <= 1 - rules.sigma:
        return trial, 1.0
    for direction in (step, -step):
        if (slope := _slope(problem, point, direction)) < -rules.min_slope:
            return _search(problem, point, direction, slope, rules) or NO_DECREASE
    return "neither the Newton step nor its opposite leads down"


def _slope(problem: Inequality, point: Point, direction: Vector) -> float:
    """r'(x; direction) / r(x). A one-sided difference sees the kinks of F as well as those of Π."""
    length = min(DIFFERENCE * (1 + norm(point.x)) / norm(direction), LONGEST_DIFFERENCE)
    return (Point.at(problem, point.x + length * direction).ratio(point) - 1) / length


def _search(
    problem: Inequality, point: Point, direction: Vector, slope: float, rules: Rules
) -> tuple[Point, float] | None:
    def try_step(length: float) -> tuple[Point, float] | None:
        trial = Point.at(problem, point.x + length * direction)
        return (trial, length) if satisfies_armijo(trial.ratio(point) - 1, 0.0, length, slope, rules.sigma) else None

    return backtrack(try_step, rules.alpha, min_step=rules.min_step)
