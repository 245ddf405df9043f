"""The Newton step of Sun's chapter 6 for H(x) = x - Π(x - F(x)) = 0, which `damped_newton` and `safeguarded` share.

The step s solves (I - P(I - V)) s = -H(x), where V is a generalized Jacobian of F, and P projects onto the face of the
polyhedron on which Π(x - F(x)) lies. The merit function is r = ½‖H‖². The full step is taken if it cuts r to at most
1 - σ times its value. Otherwise a line search runs along s or -s, whichever is a descent direction.
"""

from typing import NamedTuple

import numpy as np

from nsmodel.core.arrays import Vector, norm
from nsmodel.methods.common.inequality import MAX_NORM, Inequality
from nsmodel.methods.common.line_search import MIN_STEP, NO_DECREASE, backtrack, satisfies_armijo

DIFFERENCE_STEP = 1e-8  # A difference quotient moves x by this relative amount, about the root of the machine epsilon.
MAX_DIFFERENCE_FRACTION = 1e-3  # It covers at most this fraction of the step, so that it still estimates a derivative.


class Point(NamedTuple):
    """A point x with F(x) and H(x). H is infinite if F is undefined."""

    x: Vector
    value: Vector
    residual: Vector

    @classmethod
    def at(cls, problem: Inequality, x: Vector, value: Vector | None = None) -> "Point":
        value = problem.field(x) if value is None else value
        is_defined = norm(x - value) < MAX_NORM
        return cls(x, value, x - problem.project(x - value) if is_defined else np.full(x.size, np.inf))

    def ratio(self, other: "Point") -> float:
        """Return r at this point divided by r at the other."""
        return float((np.float64(norm(self.residual)) / norm(other.residual)) ** 2)


class SearchParameters(NamedTuple):
    sigma: float
    alpha: float
    """The factor that shortens a step."""
    min_slope: float = 0.0
    """A direction is searched only if r' < -min_slope r."""
    min_step: float = MIN_STEP


def newton_step(problem: Inequality, point: Point, parameters: SearchParameters) -> tuple[Point, float] | str:
    """Do steps 1 to 5. Return the next point and the step length, or else the reason why there is no step."""
    x, residual = point.x, point.residual
    if not 0 < norm(residual) < np.inf:
        return "the residual was lost in rounding errors"
    # In the directions normal to the face the matrix is the identity, which leaves a smaller system within the face.
    face, jacobian = problem.face(x - point.value), problem.jacobian(x)
    across = face.along(residual) - residual
    step = across + face.solve(jacobian, -residual - jacobian.dot(across))
    if not 0 < norm(step) < np.inf:
        return "the Newton matrix is singular"
    if (trial := Point.at(problem, x + step)).ratio(point) <= 1 - parameters.sigma:
        return trial, 1.0
    for direction in (step, -step):
        if (slope := _slope(problem, point, direction)) < -parameters.min_slope:
            return _search(problem, point, direction, slope, parameters) or NO_DECREASE
    return "neither the Newton step nor its opposite is a descent direction"


def _slope(problem: Inequality, point: Point, direction: Vector) -> float:
    """Return r'(x; direction) / r(x). A one-sided difference allows for the kinks of F as well as those of Π."""
    length = min(DIFFERENCE_STEP * (1 + norm(point.x)) / norm(direction), MAX_DIFFERENCE_FRACTION)
    return (Point.at(problem, point.x + length * direction).ratio(point) - 1) / length


def _search(
    problem: Inequality, point: Point, direction: Vector, slope: float, parameters: SearchParameters
) -> tuple[Point, float] | None:
    def try_step(length: float) -> tuple[Point, float] | None:
        trial = Point.at(problem, point.x + length * direction)
        return (
            (trial, length) if satisfies_armijo(trial.ratio(point) - 1, 0.0, length, slope, parameters.sigma) else None
        )

    return backtrack(try_step, parameters.alpha, min_step=parameters.min_step)
