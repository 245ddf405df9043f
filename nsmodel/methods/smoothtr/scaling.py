"""Scaling rules for the rows and the variables, based on the Jacobian J at a point.

A stage works with r F and x / c, whose Jacobian has the entries r_i J_ij c_j. A *rule* chooses the variables' units c,
and then the factors r that make each row's largest entry one. The *term* of x_j in row i is |J_ij x_j|. The *initial
units* are those that `initial_units` chooses at the start of a run.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from nsmodel.core.arrays import Vector
from nsmodel.linalg.operator import Operator
from nsmodel.linalg.scaling import CurtisReidFit, Entries, dominance_levels, reciprocal, row_factors

# A column is small if each of its entries is below SMALL_COLUMN times the largest entry in the same row. The user's
# units are replaced if at least SUSPECT_FRACTION of the nonzero columns are small.
SUSPECT_FRACTION, SMALL_COLUMN = 0.1, 1e-3
MIN_RELATIVE_VALUE = 1e-6  # A value below this fraction of its row's largest term says nothing about the row's unit.
# `by_terms` takes a variable's level to be at least its previous unit divided by this. Otherwise the unit of a variable
# that tends to zero would vanish with it.
MAX_SHRINK = 2
# In `by_levels`, a unit is at most MAX_LEVELS |x_j| plus FLOOR_FRACTION of the unit from `by_terms`. The second part
# lets a variable move away from zero.
MAX_LEVELS, FLOOR_FRACTION = 3, 0.01
# With `by_logarithms`, every variable is one unit away from zero. The rows get a smaller weight, so that a large
# residual is not mistaken for the slack of an active bound.
ROW_WEIGHT = 0.1


class Scale(NamedTuple):
    """The row factors r and the variables' units c."""

    rows: Vector
    columns: Vector

    @property
    def is_first(self) -> bool:
        """Whether no rule has been applied yet, so that there are only the initial units and no row factors."""
        return not self.rows.size


Rule: TypeAlias = Callable[[Operator, Vector, Vector, Scale], Scale]
"""A function that takes the Jacobian, x, F and the previous scale, and returns the next scale."""


def initial_units(jacobian: Operator, x: Vector, f: Vector) -> Scale:
    """Return the initial units. They are the user's, unless those differ widely from one variable to another."""
    relative_sizes = jacobian.scaled(reciprocal(jacobian.row_maxima(), 0.0)).column_maxima()
    if not relative_sizes.any() or np.mean(relative_sizes[relative_sizes > 0] < SMALL_COLUMN) < SUSPECT_FRACTION:
        return Scale(np.empty(0), np.ones(x.size))
    return Scale(np.empty(0), _fitted_units(Entries.of(jacobian.matrix), x, f))


def _fitted_units(entries: Entries, x: Vector, f: Vector) -> Vector:
    """Return the units c of a Curtis-Reid fit that is anchored at the nonzero entries of x and F."""
    order = entries.shape[0]
    terms = entries.scaled(np.ones(order), np.r_[x, np.zeros(order - x.size)]).row_maxima()[: x.size]
    solve = CurtisReidFit(entries, np.where(np.abs(f) > MIN_RELATIVE_VALUE * terms, f, 0.0), x).solver()
    return np.exp(solve()[order : order + x.size])


def by_terms(jacobian: Operator, x: Vector, f: Vector, previous: Scale) -> Scale:
    """Choose c_j = min_i T_i / |J_ij|, where T_i is the largest term of row i.

    This is the smallest level at which x_j would be the largest term of some row. The scaled problem then does not
    depend on the units in which the user wrote the rows and variables.
    """
    levels = np.abs(x) if previous.is_first else np.maximum(np.abs(x), previous.columns / MAX_SHRINK)
    terms = jacobian.scaled(None, levels).row_maxima()
    if previous.is_first:
        # At a starting point of zeros all terms vanish, so the rows' values are used as their sizes.
        terms = np.maximum(terms, np.abs(f))
    columns = dominance_levels(jacobian, terms, np.where(levels > 0, levels, previous.columns))
    return _with_rows(jacobian, columns, reciprocal(np.abs(f), 1.0))


def by_levels(jacobian: Operator, x: Vector, f: Vector, previous: Scale) -> Scale:
    """Choose the units of `by_terms`, but none far above its variable's level, so that steps are relative."""
    columns = by_terms(jacobian, x, f, previous).columns
    return _with_rows(
        jacobian, np.where(x == 0, columns, np.minimum(columns, MAX_LEVELS * np.abs(x) + FLOOR_FRACTION * columns))
    )


def by_logarithms(jacobian: Operator, x: Vector, f: Vector, previous: Scale) -> Scale:
    """Choose c_j = |x_j|, so that a scaled step is a step in log |x_j|."""
    scale = _with_rows(jacobian, np.where(x == 0, by_terms(jacobian, x, f, previous).columns, np.abs(x)))
    return scale._replace(rows=ROW_WEIGHT * scale.rows)


def by_rows(jacobian: Operator, x: Vector, f: Vector, previous: Scale) -> Scale:
    """Keep the variables' units, and scale only the rows."""
    return _with_rows(jacobian, previous.columns)


def by_growth(jacobian: Operator, x: Vector, f: Vector, previous: Scale) -> Scale:
    """Raise each initial unit to the variable's largest level so far, so that steps grow towards a distant solution."""
    return _with_rows(jacobian, np.maximum(previous.columns, np.abs(x)))


def by_first_rows(jacobian: Operator, x: Vector, f: Vector, previous: Scale) -> Scale:
    """Apply `by_rows` at the first point and keep that scale, so that the merit function does not change."""
    return by_rows(jacobian, x, f, previous) if previous.is_first else previous


def _with_rows(jacobian: Operator, columns: Vector, fallback: Vector | float = 1.0) -> Scale:
    """Return the scale with these units, and with the row factors that make each row's largest entry one."""
    return Scale(row_factors(jacobian, columns, fallback), columns)
