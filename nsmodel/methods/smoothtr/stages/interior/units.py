"""Scaling for the interior stage that does not depend on the units in which the user wrote the rows and variables.

It is a Curtis-Reid fit followed by Ruiz equilibration; see `linalg.scaling`. If the magnitudes in the Jacobian are
symmetric up to scaling, as in optimality conditions whose rows were multiplied by hours or discount factors, the fit
also finds the row weights that make F monotone.
"""

import numpy as np

from nsmodel.core.arrays import Mask, Vector
from nsmodel.core.result import Iterate
from nsmodel.linalg.operator import Operator
from nsmodel.linalg.scaling import CurtisReidFit, Entries, equilibrate
from nsmodel.methods.smoothtr.context import Context
from nsmodel.methods.smoothtr.scaling import Scale

# These are the weights of an entry of F and of x in the fit, where an entry of the Jacobian has weight one. With larger
# weights, values that happen to be near zero would spoil the symmetry of the scaled Jacobian.
VALUE_WEIGHT, LEVEL_WEIGHT = 0.05, 1e-3
MIN_RELATIVE_VALUE = 1e-6  # A value below this fraction of its row's largest term says nothing about the row's unit.
ROUNDED_ZERO = 1e-12  # A sine of the hour of the year that should be zero can be nearly this large.
MINOR_TERM = 0.1  # The slope of a nonlinear term below this fraction of its row may be near zero by chance.
PROBE_STEP = 1e-2  # x is changed by this fraction to find out which slopes are constant.
MAX_FIT_ITERATIONS = 100  # The error that is left then varies too slowly between neighbouring rows to matter.
ROUGH_TOLERANCE, ACCURATE_TOLERANCE = 1.0, 1e-3  # These are residuals in the logarithms, at which the two fits stop.
MIN_IMPROVEMENT = np.log(100.0)  # The accurate fit is used if it brings the worst scaled x or F 100 times nearer one.
MAX_LOG_FACTOR = 200.0  # This limit keeps products of the factors from overflowing.


def natural_units(context: Context, point: Iterate) -> Scale:
    """Return a scaling in which the Jacobian's largest entries are one, and F and x are as near one as that allows."""
    jacobian, size = context.linearize(point.x), point.x.size
    terms = jacobian.scaled(None, np.abs(point.x)).row_maxima()
    entries = _informative_entries(context, point.x, jacobian, np.maximum(terms, np.abs(point.value)))
    values = np.where(np.abs(point.value) > MIN_RELATIVE_VALUE * terms, point.value, 0.0)
    logs = _rough_or_accurate(CurtisReidFit(entries, values, point.x))
    rows, columns = np.exp(np.clip(logs, -MAX_LOG_FACTOR, MAX_LOG_FACTOR)).reshape(2, -1)[:, :size]
    _, row_changes, column_changes = equilibrate(jacobian.scaled(rows, columns), size)
    return Scale(rows * row_changes, columns * column_changes)


def _informative_entries(context: Context, x: Vector, jacobian: Operator, row_sizes: Vector) -> Entries:
    """Return the Jacobian's entries without those that happen to be near zero at x, such as the slope of x⁴ at 1e-9.

    Their logarithms would dominate the fit. They are recognised as the slopes of terms that are both small in their
    rows and nonlinear.
    """
    entries = Entries.of(jacobian.matrix)
    border = np.zeros(entries.shape[0] - x.size)
    terms = np.abs(entries.values * np.r_[x, border][entries.columns])
    is_kept = ~_is_rounded_zero(entries)
    minor = np.flatnonzero((terms > 0) & (terms < MINOR_TERM * np.r_[row_sizes, border][entries.rows]))
    if minor.size:
        nearby = context.linearize(np.clip(x * (1 + PROBE_STEP), context.problem.lower, context.problem.upper)).matrix
        if nearby.shape == entries.shape:
            ratios = nearby[entries.rows[minor], entries.columns[minor]] / entries.values[minor]
            is_kept[minor] &= np.abs(ratios - 1) < PROBE_STEP / 10
    return entries.selected(is_kept)


def _is_rounded_zero(entries: Entries) -> Mask:
    """Mark the entries that are negligible in both their row and their column, such as a computed cos(π/2)."""
    largest = np.minimum(entries.row_maxima()[entries.rows], entries.column_maxima()[entries.columns])
    return np.abs(entries.values) <= ROUNDED_ZERO * largest


def _rough_or_accurate(fit: CurtisReidFit) -> Vector:
    """Return the logarithms of the factors from a rough fit, unless an accurate fit scales x and F much better.

    In a model with time steps, the entries that link one step to the next are often small. An accurate fit enlarges
    them by changing the units from each step to the next, and these changes compound until the factors overflow. Only
    x and F can show whether such a drift in the units is real, as it is with discounting.
    """
    solve = fit.solver(fit.weights(VALUE_WEIGHT, LEVEL_WEIGHT))
    rough = solve(None, ROUGH_TOLERANCE, MAX_FIT_ITERATIONS)
    accurate = solve(rough, ACCURATE_TOLERANCE, MAX_FIT_ITERATIONS)
    rough_error, accurate_error = (np.abs(fit.log_anchors(logs)).max(initial=0.0) for logs in (rough, accurate))
    return accurate if accurate_error < rough_error - MIN_IMPROVEMENT else rough
