"""A program restated in units of its own, so that the optimality check does not depend on the user's.

The objective's unit is a size S, and a variable's unit is the longest move d_j whose effect stays within it:

    d_j (|slope_j| + |change of slope_j over the move|) <= S,

where the slopes are those of the Lagrangian's terms. No unit is less than the variable's level or, short of that, more
than the width of its bounds. S is the least size that

1. is as large as the objective's terms at the point,
2. makes the point's residual at most `tol` in the new units, and
3. gives moves whose effect on the objective is not lost in rounding.

A constraint's unit is the largest effect that such a move has on it. Multiplying the objective, a constraint or a
variable by a positive factor multiplies its unit by the same, so the restated program stays as it is. Every unit is
rounded to a power of two, which makes the change of units exact.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from nsmodel.core.arrays import Mask, Matrix, Vector
from nsmodel.linalg.entrywise import compact, finite, row_maxima, scaled
from nsmodel.problems.kkt import KKT

# About 1e-30 and 1e30: beyond any model's units, and their tenth powers are still floating-point numbers.
SHORTEST, LONGEST = 2.0**-100, 2.0**100
LEAST_LEVEL = 2.0**-70  # the objective's terms are taken at no less, so that no unit need be below SHORTEST
# Lengths grow from below, as a function may level off far out. The first factor finds the order; the others refine it.
GROWTH = 16.0, 4.0, 2.0
# A constant in the objective matters only by its rounding error, so a small share of it counts among the terms.
CONSTANT_SHARE = 1e-4
# The objective's unit grows by this much while rounding hides its moves, and enough times to cross the whole range.
ENLARGEMENT, MOST_ENLARGEMENTS = 2.0**13, 32
# Values bear out the gradient if they differ from its integral by less than this share. Rounding alone misses by more.
AGREEMENT = 0.25
SHORT_MOVE, LONG_MOVE = 1 / 16, 4.0  # in units: one short enough to integrate over, and one that leaves a plateau
GAUSS_NODES, GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(3)  # exact for an objective of degree up to six
# Variables that the objective does not hold get their units through up to this many constraints in a row.
MOST_LINKS = 6
FINEST_TOLERANCE = 1e-12  # a residual below this is rounding, which larger units would not mend


class Units(NamedTuple):
    """What counts as one, for each variable, for the objective and for each constraint."""

    variables: Vector
    objective: float
    constraints: Vector


class Rescaled(KKT):
    """The program in its natural units at the KKT point z. Its start `x0` is that point."""

    def __init__(self, problem: KKT, z: Vector, tol: float) -> None:
        self._problem, self.primal_size, self.is_polyhedral = problem, problem.primal_size, problem.is_polyhedral
        self.units = units = natural_units(problem, z, tol)
        self._columns = np.r_[units.variables, units.objective / units.constraints]
        self._rows = self._columns / units.objective
        self.objective = lambda x: _level(problem, x * units.variables) / units.objective
        super().__init__(
            lambda point: self._rows * problem.function(point * self._columns),
            lambda point: scaled(problem.jacobian(point * self._columns), self._rows, self._columns),
            problem.lower / self._columns,
            problem.upper / self._columns,
            z / self._columns,
        )

    def constraint_jacobian(self, x: Vector) -> Matrix:
        lengths = self.units.variables
        return scaled(compact(self._problem.constraint_jacobian(x * lengths)), 1 / self.units.constraints, lengths)

    def lagrangian_jacobian(self, x: Vector, multipliers: Vector) -> Matrix:
        lengths = self.units.variables
        hessian = self._problem.lagrangian_jacobian(x * lengths, multipliers * self._columns[self.primal_size :])
        return scaled(compact(hessian), lengths / self.units.objective, lengths)


def natural_units(problem: KKT, z: Vector, tol: float) -> Units:
    """The units of a program at its KKT point z, as the module's docstring defines them."""
    point = _Point(problem, z)
    size, lengths, first = point.size_of_terms(), point.shortest, None
    for _ in range(MOST_ENLARGEMENTS):
        lengths = point.lagrangian.longest_moves(size, lengths, point.longest)
        units = point.with_constraints(size, lengths)
        first = first or units
        can_grow = (lengths < np.minimum(point.longest, LONGEST)).any()
        excess = point.residual_in(units) / max(tol, FINEST_TOLERANCE)
        if can_grow and excess > 1:
            size *= float(_power_of_two(min(2 * excess, ENLARGEMENT)))
        elif can_grow and not point.is_resolved(units.variables):
            size *= ENLARGEMENT
        else:
            return units
    # No size will do, as when the gradient given is not the objective's.
    assert first is not None
    return first


class _Point:
    """What is known of a program at its KKT point before it has units."""

    def __init__(self, problem: KKT, z: Vector) -> None:
        size = problem.primal_size
        self.problem, self.lower, self.upper = problem, problem.lower[:size], problem.upper[:size]
        self.x, self.multipliers = np.clip(z[:size], self.lower, self.upper), z[size:]
        self.value = problem.function(z)
        self.jacobian = abs(finite(problem.constraint_jacobian(self.x)))
        self.hessian = abs(finite(problem.lagrangian_jacobian(self.x, self.multipliers)))
        self.field = np.nan_to_num(problem.field(self.x))
        slopes = np.abs(self.field) + self.jacobian.T @ np.abs(self.multipliers)
        self.lagrangian = _Effect(self, slopes, self.hessian, self.multipliers)
        self.shortest = _power_of_two(np.maximum(np.abs(self.x), SHORTEST))
        self.longest = np.maximum(self.shortest, _power_of_two(np.clip(self.upper - self.lower, SHORTEST, LONGEST)))

    def size_of_terms(self) -> float:
        levels = np.maximum(np.abs(self.x), LEAST_LEVEL)
        terms = levels * (self.lagrangian.slopes + self.hessian @ levels)
        constant = CONSTANT_SHARE * abs(np.nan_to_num(_level(self.problem, self.x)))
        return float(_power_of_two(max(terms.max(initial=0.0), constant) or LEAST_LEVEL**2))

    def moves(self, lengths: Vector) -> Iterator[Vector]:
        """Two opposite points at about these distances, uneven so that terms do not cancel, and within the bounds."""
        random = np.random.default_rng(0)
        move = lengths * random.uniform(0.5, 1, lengths.size) * random.choice([-1, 1], lengths.size)
        for aim in (self.x + move, self.x - move):
            is_outside = (aim < self.lower) | (aim > self.upper)
            yield np.clip(np.where(is_outside, 2 * self.x - aim, aim), self.lower, self.upper)

    def with_constraints(self, size: float, lengths: Vector) -> Units:
        """The units, with each variable that the objective does not hold limited by the constraints that hold it.

        Its effect on the Lagrangian is no guide: that comes through multipliers, which may be zero or rounding errors.
        """
        is_known = self._is_in_objective(lengths)
        own_terms = np.abs(self.value[self.x.size :]) + self.jacobian @ np.abs(self.x)
        for _ in range(MOST_LINKS if own_terms.size else 0):
            if is_known.all():
                break
            # With these weights, a constraint's change by its own size counts as much as the objective's.
            sizes = np.maximum(own_terms, self._effects_on_constraints(lengths * is_known))
            weights = size / np.where(sizes > 0, sizes, np.inf)
            effect = _Effect(self, self.jacobian.T @ weights, None, weights)
            limited = effect.longest_moves(size, np.where(is_known, 0.0, self.shortest), self.longest * ~is_known)
            is_found = ~is_known & (limited < self.longest)
            if not is_found.any():
                break
            lengths, is_known = np.where(is_found, np.minimum(lengths, limited), lengths), is_known | is_found
        # What nothing limits has no scale of its own, and any unit serves.
        lengths = np.where(lengths < LONGEST, lengths, np.maximum(self.shortest, 1.0))
        effects = self._effects_on_constraints(lengths)
        if not (effects > 0).all():
            # A constraint without a slope here, such as x y = 0 at the origin, is measured by its change.
            changes = [np.abs(self.problem.constraints(x) - self.value[x.size :]) for x in self.moves(lengths)]
            effects = np.where(effects > 0, effects, np.nan_to_num(np.fmax(*changes), posinf=0.0))
        return Units(lengths, size, _power_of_two(np.where(effects > 0, effects, 1.0)))

    def residual_in(self, units: Units) -> float:
        """The natural residual of the KKT conditions, were they stated in these units."""
        columns = np.r_[units.variables, units.objective / units.constraints]
        z, value = np.r_[self.x, self.multipliers], self.value * columns / units.objective
        below, above = (z - self.problem.pair_lower) / columns, (z - self.problem.pair_upper) / columns
        return float(np.abs(np.minimum(below, np.maximum(value, above))).max(initial=0.0))

    def is_resolved(self, lengths: Vector) -> bool:
        """Whether the objective's values show the change that its gradient implies, to one side or the other."""
        comparisons = [self._compare_to(end) for end in self.moves(SHORT_MOVE * lengths)]
        if not np.any(comparisons):
            # Nothing changes at all. That is a plateau if it ends in a true change, and rounding if it ends in noise.
            comparisons = [self._compare_to(end) for end in self.moves(LONG_MOVE * lengths)]
        # Where the objective is undefined, longer moves would show no more.
        return not all(error >= AGREEMENT * size for error, size in comparisons)

    def _compare_to(self, end: Vector) -> tuple[float, float]:
        """How far the objective's change is from the integral of its gradient, and the size of its terms."""
        move = end - self.x
        gradients = [self.problem.field(self.x + (1 + node) / 2 * move) for node in GAUSS_NODES]
        terms = GAUSS_WEIGHTS / 2 @ np.array(gradients) * move
        return abs(_level(self.problem, end) - _level(self.problem, self.x) - terms.sum()), np.abs(terms).sum()

    def _is_in_objective(self, lengths: Vector) -> Mask:
        is_held = self.field != 0
        if self.multipliers.size and not is_held.all():
            for x in self.moves(np.where(lengths < LONGEST, lengths, self.shortest)):
                is_held |= self.problem.field(x) != 0
        return is_held & (lengths < LONGEST)

    def _effects_on_constraints(self, lengths: Vector) -> Vector:
        return row_maxima(self.jacobian * lengths)


class _Effect:
    """How much a move of each variable changes the Lagrangian or, without a Hessian, the weighted constraints alone."""

    def __init__(self, point: _Point, slopes: Vector, hessian: Matrix | None, multipliers: Vector) -> None:
        self._point, self.slopes, self._hessian, self._multipliers = point, slopes, hessian, multipliers
        self._is_linear = hessian is None and point.problem.is_polyhedral
        self._here = slopes if self._is_linear else self._gradient(point.x)

    def longest_moves(self, size: float, shortest: Vector, longest: Vector) -> Vector:
        """The longest moves within these limits, all made at once, none of which has an effect above `size`."""
        curvatures = 0.0 if self._hessian is None else self._hessian.diagonal()
        # What the slope and the curvature at the point allow. Most variables are allowed no less by anything else.
        allowed = 2 * size / (self.slopes + np.sqrt(self.slopes**2 + 4 * size * curvatures))
        longest = np.maximum(shortest, np.minimum(longest, _power_of_two(np.minimum(allowed, LONGEST))))
        if self._is_linear:
            return longest
        guess = np.where(longest < LONGEST, np.maximum(shortest, longest / GROWTH[-2]), shortest)
        is_settled = (longest < LONGEST) & (self._of(guess) <= size)
        lengths = np.where(is_settled, guess, shortest)
        for factor in GROWTH:
            is_growing = ~is_settled
            while (is_growing := is_growing & (lengths < longest)).any():
                trial = np.where(is_growing, np.minimum(factor * lengths, longest), lengths)
                is_growing &= self._of(trial) <= size
                lengths = np.where(is_growing, trial, lengths)
        return lengths

    def _of(self, lengths: Vector) -> Vector:
        """Each variable's effect. Where the gradient is undefined after the move, the Hessian alone predicts it."""
        change = np.zeros(lengths.size) if self._hessian is None else self._hessian @ lengths
        for x in self._point.moves(lengths):
            change = np.fmax(change, np.abs(self._gradient(x) - self._here))
        return lengths * (self.slopes + change)

    def _gradient(self, x: Vector) -> Vector:
        problem = self._point.problem
        if self._hessian is None:
            return np.asarray(problem.constraint_jacobian(x).T @ self._multipliers)
        return problem.function(np.r_[x, self._multipliers])[: x.size]


def _level(problem: KKT, x: Vector) -> float:
    assert problem.objective is not None
    return problem.objective(x)


def _power_of_two(sizes: Vector | float) -> Vector:
    """The largest power of two that is not above each size."""
    return np.asarray(np.exp2(np.floor(np.log2(sizes))))
