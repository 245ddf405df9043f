"""Scaling of an affine function that brings its coefficients near one, whatever units it was written in.

Pivoting compares entries with fixed tolerances, so it needs such a scaling. A Curtis-Reid fit removes the dependence on
the user's units, and Ruiz equilibration then makes the largest entries one. Both are in `linalg.scaling`.

An entry that ought to be zero, such as cos(90°) or the slope of x⁴ next to 0, has a logarithm that would dominate the
fit. So entries that are tiny after equilibration get almost no weight, and the fit is repeated until the set of tiny
entries stops changing.
"""

from typing import NamedTuple

import numpy as np

from nsmodel.core.arrays import Mask, Matrix, Vector
from nsmodel.linalg.scaling import CurtisReidFit, Entries, equilibrate

TINY, TINY_WEIGHT = 1e-7, 1e-6  # The weight of a scaled entry or anchor below TINY is multiplied by TINY_WEIGHT.
ANCHOR_WEIGHT = 0.01  # The starting point may be poor, so x and F count for less than the matrix does.
MIN_RELATIVE_VALUE = 1e-3  # A value below this fraction of its row's terms says nothing about the size of the row.
MAX_FITS = 4  # Two fits are usually enough to identify the tiny entries.
RUIZ_PASSES = 8  # Each pass halves the logarithm of the largest entry of a row or column.


class Units(NamedTuple):
    """Scale factors. The scaled problem has the function rows * F and the variables x / columns."""

    rows: Vector
    columns: Vector


def balancing_units(matrix: Matrix, values: Vector, levels: Vector) -> Units:
    """Return the scaling for a function F with the Jacobian `matrix`, where F(`levels`) = `values`."""
    is_informative = np.abs(values) > MIN_RELATIVE_VALUE * (abs(matrix) @ np.abs(levels))
    fit = CurtisReidFit(Entries.of(matrix), np.where(is_informative, values, 0.0), levels)
    weights = fit.weights(ANCHOR_WEIGHT, ANCHOR_WEIGHT)
    logs = _equilibrated(fit, np.zeros(fit.size))
    for _ in range(MAX_FITS):
        was_tiny = _is_tiny(fit, logs)
        solve = fit.solver(np.where(was_tiny, TINY_WEIGHT, 1.0) * weights)
        logs = _equilibrated(fit, solve(logs))
        if np.array_equal(was_tiny, _is_tiny(fit, logs)):
            break
    return Units(*np.exp(np.split(logs, 2)))


def _equilibrated(fit: CurtisReidFit, logs: Vector) -> Vector:
    """Adjust the logarithms of the factors so that the largest entries, and the largest values of x and F, are one."""
    scaled = fit.entries._replace(values=np.exp(fit.log_entries(logs)))
    _, rows, columns = equilibrate(scaled, scaled.shape[0], passes=RUIZ_PASSES)
    return fit.with_largest_anchor_one(logs + np.log(np.r_[rows, columns]))


def _is_tiny(fit: CurtisReidFit, logs: Vector) -> Mask:
    return np.r_[fit.log_entries(logs), fit.log_anchors(logs)] < np.log(TINY)
