"""Units for the rows and the variables, taken from the Jacobian J at a point.

A stage works with r F and x / c, whose Jacobian has the entries r_i J_ij c_j. A *rule* chooses the units c, and then
as a last step the factors r that make each row's largest entry one. The *term* of x_j in row i is |J_ij x_j|.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from nsmodel.core.arrays import Vector
from nsmodel.linalg.operator import Operator
from nsmodel.linalg.scaling import CurtisReidFit, Entries, dominance_levels, reciprocal, row_factors

# The user's units are suspect if this share of the variables is so much smaller than the largest in all their rows.
MANY, DWARFED = 0.1, 1e-3
BALANCED = 1e-6  # a row that is zero to this share of its terms says nothing about its unit
# A variable's unit falls by at most this factor in a step, so that one on its way to zero does not take its unit along.
SHRINK = 2
# For relative steps, a unit is at most so many levels, plus this share of the unit by terms so that zero can be left.
LEVELS, FLOOR = 3, 0.01
# In logarithms every gap from zero is one unit. Rows weigh less, so that a large error is not mistaken for a slack.
ROW_WEIGHT = 0.1


class Scale(NamedTuple):
    """The factors r and the units c."""

    rows: Vector
    columns: Vector

    @property
    def is_first(self) -> bool:
        """Whether no rule has been applied yet: there are standing units, and no rows."""
        return not self.rows.size


Rule: TypeAlias = Callable[[Operator, Vector, Vector, Scale], Scale]
"""From the Jacobian, x, F and the scale so far to the next scale."""


def standing_units(jacobian: Operator, x: Vector, f: Vector) -> Scale:
    """The scale that a stage begins with: the user's units, unless they differ wildly from one variable to the next."""
    relative_sizes = jacobian.scaled(reciprocal(jacobian.row_maxima(), 0.0)).column_maxima()
    if not relative_sizes.any() or np.mean(relative_sizes[relative_sizes > 0] < DWARFED) < MANY:
        return Scale(np.empty(0), np.ones(x.size))
    return Scale(np.empty(0), _fitted_units(Entries.of(jacobian.matrix), x, f))


def _fitted_units(entries: Entries, x: Vector, f: Vector) -> Vector:
    """Return the units c of a Curtis-Reid fit that is anchored at the nonzero entries of x and F."""
    order = entries.shape[0]
    terms = entries.scaled(np.ones(order), np.r_[x, np.zeros(order - x.size)]).row_maxima()[: x.size]
    solve = CurtisReidFit(entries, np.where(np.abs(f) > BALANCED * terms, f, 0.0), x).solver()
    return np.exp(solve()[order : order + x.size])


def by_terms(jacobian: Operator, x: Vector, f: Vector, previous: Scale) -> Scale:
    """With T_i the largest term of row i, c_j = min_i T_i / |J_ij|: the level at which x_j would lead some row.

    The scaled problem is then the same in whatever units the user wrote rows and variables.
    """
    levels = np.abs(x) if previous.is_first else np.maximum(np.abs(x), previous.columns / SHRINK)
    terms = jacobian.scaled(None, levels).row_maxima()
    if previous.is_first:
        # A start of zeros has no terms, and then the rows' constants stand in.
        terms = np.maximum(terms, np.abs(f))
    columns = dominance_levels(jacobian, terms, np.where(levels > 0, levels, previous.columns))
    return _with_rows(jacobian, columns, reciprocal(np.abs(f), 1.0))


def by_levels(jacobian: Operator, x: Vector, f: Vector, previous: Scale) -> Scale:
    """As `by_terms`, but no unit is far above its variable's level, so that steps are relative."""
    columns = by_terms(jacobian, x, f, previous).columns
    return _with_rows(jacobian, np.where(x == 0, columns, np.minimum(columns, LEVELS * np.abs(x) + FLOOR * columns)))


def by_logarithms(jacobian: Operator, x: Vector, f: Vector, previous: Scale) -> Scale:
    """c_j = |x_j|, so that a scaled step is one in log |x_j|."""
    scale = _with_rows(jacobian, np.where(x == 0, by_terms(jacobian, x, f, previous).columns, np.abs(x)))
    return scale._replace(rows=ROW_WEIGHT * scale.rows)


def by_rows(jacobian: Operator, x: Vector, f: Vector, previous: Scale) -> Scale:
    """The standing units."""
    return _with_rows(jacobian, previous.columns)


def by_growth(jacobian: Operator, x: Vector, f: Vector, previous: Scale) -> Scale:
    """The standing units, each raised to the largest level so far, so that steps lengthen on the way to a far point."""
    return _with_rows(jacobian, np.maximum(previous.columns, np.abs(x)))


def by_first_rows(jacobian: Operator, x: Vector, f: Vector, previous: Scale) -> Scale:
    """As `by_rows` at the first point, and the same ever after, so that the merit function stays one function."""
    return by_rows(jacobian, x, f, previous) if previous.is_first else previous


def _with_rows(jacobian: Operator, columns: Vector, fallback: Vector | float = 1.0) -> Scale:
    """r_i = 1 / max_j |J_ij c_j|, or the fallback for a row without slopes."""
    return Scale(row_factors(jacobian, columns, fallback), columns)
