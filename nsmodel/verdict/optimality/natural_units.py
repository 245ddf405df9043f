"""A program rescaled to its natural units, so that the optimality check does not depend on the user's units.

The objective's unit is a size S, and a variable's unit is the longest move d_j whose effect stays within it:

    d_j (|slope_j| + |change of slope_j over the move|) <= S,

where the slopes are those of the Lagrangian's terms. A unit is at least the variable's magnitude. Subject to that,
it is at most the distance between the variable's bounds. S is the smallest size that

1. is as large as the objective's terms at the point,
2. makes the point's residual at most `tol` in the new units, and
3. gives moves whose effect on the objective is not lost in rounding.

A constraint's unit is the largest effect that such a move has on it. Multiplying the objective, a constraint or a
variable by a positive factor multiplies its unit by that factor, so the rescaled program does not change. Every unit is
rounded to a power of two, which makes the change of units exact.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from nsmodel.core.arrays import Mask, Matrix, Vector
from nsmodel.linalg.entrywise import compact, finite, row_maxima, scaled
from nsmodel.problems.kkt import KKT
from nsmodel.verdict.tolerances import ACCUMULATED_ROUNDING

# These are about 1e-30 and 1e30. No model has units beyond them, and their tenth powers do not overflow or underflow.
MIN_UNIT, MAX_UNIT = 2.0**-100, 2.0**100
# The objective's terms are computed with |x_j| at least this, so that no unit needs to be below MIN_UNIT.
MIN_LEVEL = 2.0**-70
# Trial moves start short and grow by these factors, because a function may level off far from the point. The first
# factor finds the order of magnitude, and the others refine it.
GROWTH = 16.0, 4.0, 2.0
# A constant in the objective matters only through its rounding error, so only this fraction of the objective's value
# counts as a term.
CONSTANT_FRACTION = 1e-4
# The objective's unit is multiplied by ENLARGEMENT while rounding hides the effect of the moves. MAX_ENLARGEMENTS of
# these cover the whole range of units.
ENLARGEMENT, MAX_ENLARGEMENTS = 2.0**13, 32
# A change in the objective agrees with the integral of its gradient if they differ by less than this fraction. A change
# that is only rounding error differs by more.
AGREEMENT = 0.25
# These are in natural units. The short move can be integrated accurately, and the long one leaves a plateau.
SHORT_MOVE, LONG_MOVE = 1 / 16, 4.0
# The quadrature is exact for an objective of degree up to six.
GAUSS_NODES, GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(3)
# A variable that is not in the objective gets its unit through a chain of at most this many constraints.
MAX_CHAIN_LENGTH = 6


class Units(NamedTuple):
    """The units of the variables, of the objective and of the constraints."""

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
        self.objective = lambda x: _objective_value(problem, x * units.variables) / units.objective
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
    """Return the units of a program at its KKT point z, as the module's docstring defines them."""
    point = _Point(problem, z)
    size, lengths, first = point.size_of_terms(), point.shortest, None
    for _ in range(MAX_ENLARGEMENTS):
        lengths = point.lagrangian.longest_moves(size, lengths, point.longest)
        units = point.with_constraints(size, lengths)
        first = first or units
        can_grow = (lengths < np.minimum(point.longest, MAX_UNIT)).any()
        # Larger units would not remove a residual that is rounding error.
        excess = point.residual_in(units) / max(tol, ACCUMULATED_ROUNDING)
        if can_grow and excess > 1:
            size *= float(_power_of_two(min(2 * excess, ENLARGEMENT)))
        elif can_grow and not point.is_resolved(units.variables):
            size *= ENLARGEMENT
        else:
            return units
    # No size meets the conditions. That happens if the supplied gradient is not the gradient of the objective.
    assert first is not None
    return first


class _Point:
    """The values and derivatives of a program at its KKT point, in the user's units."""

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
        self.shortest = _power_of_two(np.maximum(np.abs(self.x), MIN_UNIT))
        self.longest = np.maximum(self.shortest, _power_of_two(np.clip(self.upper - self.lower, MIN_UNIT, MAX_UNIT)))

    def size_of_terms(self) -> float:
        levels = np.maximum(np.abs(self.x), MIN_LEVEL)
        terms = levels * (self.lagrangian.slopes + self.hessian @ levels)
        constant = CONSTANT_FRACTION * abs(np.nan_to_num(_objective_value(self.problem, self.x)))
        return float(_power_of_two(max(terms.max(initial=0.0), constant) or MIN_LEVEL**2))

    def moves(self, lengths: Vector) -> Iterator[Vector]:
        """Yield two points within the bounds, at about these distances from x in opposite directions.

        The entries of the move are randomised so that their effects do not cancel.
        """
        random = np.random.default_rng(0)
        move = lengths * random.uniform(0.5, 1, lengths.size) * random.choice([-1, 1], lengths.size)
        for aim in (self.x + move, self.x - move):
            is_outside = (aim < self.lower) | (aim > self.upper)
            yield np.clip(np.where(is_outside, 2 * self.x - aim, aim), self.lower, self.upper)

    def with_constraints(self, size: float, lengths: Vector) -> Units:
        """Return the units, after limiting each variable that is not in the objective by the constraints it is in.

        Such a variable's effect on the Lagrangian is no guide to its unit, because it comes through multipliers that
        may be zero or mere rounding errors.
        """
        is_known = self._is_in_objective(lengths)
        own_terms = np.abs(self.value[self.x.size :]) + self.jacobian @ np.abs(self.x)
        for _ in range(MAX_CHAIN_LENGTH if own_terms.size else 0):
            if is_known.all():
                break
            # With these weights, changing a constraint by its own size has the same effect as changing the objective by
            # S.
            sizes = np.maximum(own_terms, self._effects_on_constraints(lengths * is_known))
            weights = size / np.where(sizes > 0, sizes, np.inf)
            effect = _Effect(self, self.jacobian.T @ weights, None, weights)
            limited = effect.longest_moves(size, np.where(is_known, 0.0, self.shortest), self.longest * ~is_known)
            is_found = ~is_known & (limited < self.longest)
            if not is_found.any():
                break
            lengths, is_known = np.where(is_found, np.minimum(lengths, limited), lengths), is_known | is_found
        # A variable that nothing limits has no natural scale, so any unit will do.
        lengths = np.where(lengths < MAX_UNIT, lengths, np.maximum(self.shortest, 1.0))
        effects = self._effects_on_constraints(lengths)
        return Units(lengths, size, _power_of_two(np.where(effects > 0, effects, 1.0)))

    def residual_in(self, units: Units) -> float:
        """Return the natural residual of the KKT conditions in these units."""
        columns = np.r_[units.variables, units.objective / units.constraints]
        z, value = np.r_[self.x, self.multipliers], self.value * columns / units.objective
        below, above = (z - self.problem.pair_lower) / columns, (z - self.problem.pair_upper) / columns
        return float(np.abs(np.minimum(below, np.maximum(value, above))).max(initial=0.0))

    def is_resolved(self, lengths: Vector) -> bool:
        """Return whether the objective changes as its gradient predicts, in at least one of two opposite directions."""
        comparisons = [self._compare_to(end) for end in self.moves(SHORT_MOVE * lengths)]
        if not np.any(comparisons):
            # Neither the objective nor its gradient shows a change. On a plateau, a longer move gives a change that
            # agrees with the gradient. If rounding is the cause, it gives noise.
            comparisons = [self._compare_to(end) for end in self.moves(LONG_MOVE * lengths)]
        # An undefined objective (NaN) counts as resolved, because longer moves would not help.
        return not all(error >= AGREEMENT * size for error, size in comparisons)

    def _compare_to(self, end: Vector) -> tuple[float, float]:
        """Return the error in predicting the objective's change from its gradient, and the size of the terms."""
        move = end - self.x
        gradients = [self.problem.field(self.x + (1 + node) / 2 * move) for node in GAUSS_NODES]
        terms = GAUSS_WEIGHTS / 2 @ np.array(gradients) * move
        return abs(_objective_value(self.problem, end) - _objective_value(self.problem, self.x) - terms.sum()), np.abs(
            terms
        ).sum()

    def _is_in_objective(self, lengths: Vector) -> Mask:
        is_present = self.field != 0
        if self.multipliers.size and not is_present.all():
            for x in self.moves(np.where(lengths < MAX_UNIT, lengths, self.shortest)):
                is_present |= self.problem.field(x) != 0
        return is_present & (lengths < MAX_UNIT)

    def _effects_on_constraints(self, lengths: Vector) -> Vector:
        effects = row_maxima(self.jacobian * lengths)
        if (has_slope := row_maxima(self.jacobian) > 0).all():
            return effects
        # A constraint without a slope here, such as x y = 0 at the origin, is measured by its change.
        changes = [np.abs(self.problem.constraints(x) - self.value[x.size :]) for x in self.moves(lengths)]
        return np.where(has_slope, effects, np.nan_to_num(np.fmax(*changes), posinf=0.0))


class _Effect:
    """The effect of moving each variable on the Lagrangian or, if no Hessian is given, on the weighted constraints."""

    def __init__(self, point: _Point, slopes: Vector, hessian: Matrix | None, multipliers: Vector) -> None:
        self._point, self.slopes, self._hessian, self._multipliers = point, slopes, hessian, multipliers
        self._is_linear = hessian is None and point.problem.is_polyhedral
        self._gradient_at_point = slopes if self._is_linear else self._gradient(point.x)

    def longest_moves(self, size: float, shortest: Vector, longest: Vector) -> Vector:
        """Return the longest simultaneous moves within these limits such that none has an effect above `size`."""
        curvatures = 0.0 if self._hessian is None else self._hessian.diagonal()
        # This is the move that the slope and the curvature at the point allow. For most variables nothing else shortens
        # it.
        allowed = 2 * size / (self.slopes + np.sqrt(self.slopes**2 + 4 * size * curvatures))
        longest = np.maximum(shortest, np.minimum(longest, _power_of_two(np.minimum(allowed, MAX_UNIT))))
        if self._is_linear:
            return longest
        guess = np.where(longest < MAX_UNIT, np.maximum(shortest, longest / GROWTH[-2]), shortest)
        is_settled = (longest < MAX_UNIT) & (self._effects(guess) <= size)
        lengths = np.where(is_settled, guess, shortest)
        for factor in GROWTH:
            is_growing = ~is_settled
            while (is_growing := is_growing & (lengths < longest)).any():
                trial = np.where(is_growing, np.minimum(factor * lengths, longest), lengths)
                is_growing &= self._effects(trial) <= size
                lengths = np.where(is_growing, trial, lengths)
        return lengths

    def _effects(self, lengths: Vector) -> Vector:
        """Return each variable's effect. Where the gradient is undefined after the move, only the Hessian is used."""
        change = np.zeros(lengths.size) if self._hessian is None else self._hessian @ lengths
        for x in self._point.moves(lengths):
            change = np.fmax(change, np.abs(self._gradient(x) - self._gradient_at_point))
        return lengths * (self.slopes + change)

    def _gradient(self, x: Vector) -> Vector:
        problem = self._point.problem
        if self._hessian is None:
            return np.asarray(problem.constraint_jacobian(x).T @ self._multipliers)
        return problem.function(np.r_[x, self._multipliers])[: x.size]


def _objective_value(problem: KKT, x: Vector) -> float:
    assert problem.objective is not None
    return problem.objective(x)


def _power_of_two(sizes: Vector | float) -> Vector:
    """Round each size down to a power of two."""
    return np.asarray(np.exp2(np.floor(np.log2(sizes))))
