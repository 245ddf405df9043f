"""What the methods for nonlinear programs share: points with their values, derivatives, and ways out of a dead end."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nsmodel.core.arrays import Matrix, Vector, entries, norm
from nsmodel.core.errors import UndefinedError
from nsmodel.core.options import Options, number
from nsmodel.core.result import Iterate
from nsmodel.linalg.entrywise import compact, row_lengths, scale_rows
from nsmodel.methods.common.inequality import just_inside
from nsmodel.methods.common.supervisor import Supervisor
from nsmodel.problems.base import Problem
from nsmodel.problems.kkt import KKT
from nsmodel.problems.start import defined_start, inside

# The methods' constants suit functions whose slopes lie in this range. Others are multiplied by a factor that fits.
FLATTEST, STEEPEST = 0.1, 1e4
ROUNDING = 1e-14  # the relative error that a function's terms are taken to have
NUDGE, MOST_NUDGES = 0.1, 3  # a share of 1 + |x|, enough to leave a flat spot; and how many a run may take
FARTHEST = 1e20  # modellers write this for infinity
OUTSIDE = 10  # a step may multiply the constraints' violation by this at most; further out, a penalty is no guide
LEAST_SHIFT = 1e-8  # for a start at which the gradient vanishes
SHIFT_LADDER = 4.0 ** np.arange(60)  # the multiples of a first shift that are tried; the last exceeds any curvature
SHIFT_RELIEF = 20  # after a whole step the shift falls by this factor, which gives Newton's steps within a few

NO_WAY_DOWN = "no way down from the stationary point was found"
DIVERGED = "the iterates diverged, so the objective may be unbounded"
INFEASIBLE = "the constraints' violation cannot be lowered from here, so the program may be infeasible"


@dataclass(frozen=True)
class SearchOptions(Options):
    sigma: float = number(1e-4, below=0.5)
    backtrack: float = number(0.5, below=1)


def is_program(problem: Problem) -> bool:
    return isinstance(problem, KKT) and problem.objective is not None


class Point(NamedTuple):
    x: Vector
    objective: float
    gradient: Vector
    constraints: Vector

    @property
    def is_defined(self) -> bool:
        return bool(np.isfinite(np.r_[self.objective, self.gradient, self.constraints]).all())

    @property
    def noise(self) -> float:
        """A change of the objective that rounding may hide."""
        return float(ROUNDING * (abs(self.objective) + np.abs(self.gradient) @ np.abs(self.x)))


class Program:
    """Minimise f(x) within the bounds, with c_i(x) = 0 for the `equalities` and c_i(x) >= 0 for the other rows.

    f and each c_i are the problem's, times a factor if they are very flat or very steep at the start. Points and
    multipliers belong to this rescaled program, and `report` turns them into the problem's own.
    """

    def __init__(self, problem: KKT) -> None:
        assert problem.objective is not None
        self.problem, self._objective, self.size = problem, problem.objective, problem.primal_size
        self.lower, self.upper = problem.lower[: self.size], problem.upper[: self.size]
        self.equalities = problem.equalities
        self._nudges, self._random = 0, np.random.default_rng(0)
        self._last_descent = np.inf
        self._objective_factor, self._row_factors = 1.0, np.ones(self.equalities.size)
        given = self._defined_start()
        self._objective_factor, self._row_factors = self._factors(given)
        self.start = self.at(given.x)
        self.first_multipliers = self.multipliers_of(np.clip(problem.x0, problem.lower, problem.upper))

    def _defined_start(self) -> Point:
        problem = self.problem
        z = np.clip(problem.x0, problem.lower, problem.upper)
        # The gradient of a logarithm is defined where the logarithm is not, so positive levels are tried too.
        for guess in (z, inside(problem, np.ones(z.size), 1.0), inside(problem, np.abs(z) + 0.5, 0.5)):
            if (point := self.at(defined_start(problem, guess).x[: self.size])).is_defined:
                return point
        raise UndefinedError("The objective is undefined at the start and at every other point tried.")

    def _factors(self, start: Point) -> tuple[float, Vector]:
        """Powers of two, which add no rounding error. A function is flat only if it is so at a second point too."""
        slopes = self._slopes(start)
        if slopes.min() < FLATTEST and (nearby := self._moved(start, np.ones(self.size), np.random.default_rng(0))):
            slopes = np.where(slopes < FLATTEST, np.maximum(slopes, self._slopes(nearby)), slopes)
        slopes = np.where(slopes > 0, slopes, 1.0)
        factors = np.exp2(np.round(np.log2(np.clip(slopes, FLATTEST, STEEPEST) / slopes)))
        return float(factors[0]), factors[1:]

    def _slopes(self, point: Point) -> Vector:
        return np.nan_to_num(np.r_[norm(point.gradient), row_lengths(self.jacobian(point.x))], posinf=0.0)

    def at(self, x: Vector) -> Point:
        """The point nearest to x within the bounds, which no iterate leaves."""
        x, factor = np.clip(x, self.lower, self.upper), self._objective_factor
        gradient, constraints = np.split(self.problem.function(np.r_[x, np.zeros(self.equalities.size)]), [self.size])
        return Point(x, factor * self._objective(x), factor * gradient, self._row_factors * constraints)

    def jacobian(self, x: Vector) -> Matrix:
        if not np.isfinite(entries(matrix := self.problem.constraint_jacobian(x))).all():
            matrix = self.problem.constraint_jacobian(just_inside(self.problem, x))
        return scale_rows(compact(matrix), self._row_factors)

    def hessian(self, x: Vector, multipliers: Vector) -> Matrix:
        """That of the Lagrangian f - multipliersᵀ c."""
        own = multipliers * self._row_factors / self._objective_factor
        if not np.isfinite(entries(matrix := self.problem.lagrangian_jacobian(x, own))).all():
            matrix = self.problem.lagrangian_jacobian(just_inside(self.problem, x), own)
        return compact((matrix + matrix.T) * (self._objective_factor / 2))

    def report(self, point: Point, multipliers: Vector, step: float = 1.0, stage: str = "") -> Iterate:
        z = np.r_[point.x, multipliers * self._row_factors / self._objective_factor]
        return Iterate(z, self.problem.function(z), step, stage)

    def multipliers_of(self, z: Vector) -> Vector:
        """Those in a point of the problem's KKT conditions."""
        return z[self.size :] * self._objective_factor / self._row_factors

    def lagrangian_gradient(self, reported: Iterate) -> Vector:
        return self._objective_factor * reported.value[: self.size]

    def row_weights(self, x: Vector) -> Vector:
        """Factors that keep a steep constraint from drowning the others in a penalty."""
        return 1 / np.maximum(np.nan_to_num(row_lengths(self.jacobian(x))), 1.0)

    def violation(self, constraints: Vector) -> Vector:
        return np.where(self.equalities, constraints, np.minimum(constraints, 0.0))

    def is_feasible(self, point: Point, tol: float) -> bool:
        return bool(np.abs(self.violation(point.constraints)).max(initial=0.0) <= tol)

    def below(self, supervisor: Supervisor, iterate: Iterate, tol: float) -> Point | None:
        """A feasible point with a lower objective than a KKT point that is no minimum."""
        if (move := supervisor.descent_direction(self.problem, iterate.x, tol)) is None:
            return None
        self._last_descent = norm(move)
        return self.at((iterate.x + move)[: self.size])

    def is_at(self, point: Point, rejected: list[Iterate]) -> bool:
        """Whether the driver has just turned down a KKT point here. If not, the list is emptied.

        The driver also judges the point that an iterate seems to be heading for. After a way down, that can be the very
        point that was left, which must not be left again and again.
        """
        if rejected and norm(point.x - rejected[-1].x[: self.size]) > self._last_descent / 2:
            rejected.clear()
        return bool(rejected)

    def nudged(self, point: Point) -> Point | None:
        """A point nearby, a few times a run: a constraint may be flat just here, as a circle is at its centre."""
        self._nudges += 1
        if self.problem.is_polyhedral or self._nudges > MOST_NUDGES:
            return None
        downhill = np.where(point.gradient > 0, -1.0, 1.0)
        return self._moved(
            point, downhill if self._nudges == 1 else self._random.choice([-1, 1], self.size), self._random
        )

    def _moved(self, point: Point, signs: Vector, random: np.random.Generator) -> Point | None:
        """Each variable goes the way of its sign, or the other way if a bound is in the way; None if undefined."""
        move = signs * NUDGE * (1 + np.abs(point.x)) * random.uniform(0.5, 1, self.size)
        move = np.where((point.x + move > self.upper) | (point.x + move < self.lower), -move, move)
        return moved if (moved := self.at(point.x + move)).is_defined else None


def has_diverged(point: Point) -> bool:
    return not norm(point.x) < FARTHEST


def first_shift(point: Point) -> float:
    """The multiple of the identity that, as a Hessian, gives a step about as long as x."""
    return max(float(np.abs(point.gradient).max(initial=0.0) / (1 + np.abs(point.x).max(initial=0.0))), LEAST_SHIFT)


def next_shift(shift: float, length: float) -> float:
    """Less after a whole step, so that the steps become Newton's. After a short one, up to five times more."""
    return shift / SHIFT_RELIEF if length == 1 else shift / max(length, 0.1) / 2
