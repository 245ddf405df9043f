"""Check Walras' law: at a solution, the row that was dropped for a fixed numeraire should hold too.

If it does not, the model's accounts are wrong, and nothing else would show it. The row of a variable that is fixed for
another reason need not hold. So a failing row is reported only if its variable is a price or an income, which means
that it can be scaled together with the others of its kind.
"""

from collections.abc import Iterable
from typing import Protocol

import numpy as np

from nsmodel.core.arrays import Indices, Mask, Vector
from nsmodel.core.errors import listing
from nsmodel.core.finding import Finding

# A gap below this fraction of its row's terms is ignored at any tolerance: calibrated data is seldom more accurate.
MIN_RELATIVE_GAP = 1e-7
MAX_GAP_CHANGE = 0.02  # A true gap changes by less than this fraction when the solution is refined.


class DroppedRows(Protocol):
    """The rows that the translation of a model dropped because their variables are fixed at positive values."""

    def row_name(self, row: int) -> str: ...

    def variable_name(self, row: int) -> str: ...

    def values(self, x: Vector) -> Vector:
        """Return the rows' values at a point of the problem, with NaN where the point does not determine one."""

    def term_sizes(self, x: Vector) -> Vector:
        """Return the size of each row's terms at x, including the terms of fixed variables."""

    def are_nominal(self, rows: Indices, x: Vector) -> Mask:
        """Mark those of the rows whose variables are prices or incomes."""


def walras_finding(dropped: DroppedRows, x: Vector, refined: Iterable[Vector], relative_tol: float) -> Finding | None:
    """Report the dropped rows of prices and incomes that fail at the solution x.

    `refined` yields more accurate versions of x. It is consumed only if some row seems to fail.
    """
    gaps = _gaps(dropped, x, refined, relative_tol)
    if not (gaps > 0).any():
        return None
    known = np.flatnonzero(~np.isnan(gaps))
    nominal = known[dropped.are_nominal(known, x)]
    failing = np.array(sorted(np.flatnonzero(gaps > 0), key=lambda row: -gaps[row]))
    markets, others = failing[np.isin(failing, nominal)], failing[~np.isin(failing, nominal)]
    if not markets.size:
        return None

    def describe(rows: Indices) -> str:
        return listing(rows.tolist(), lambda row: f"{dropped.row_name(row)} by {gaps[row]:.3g}")

    numeraires = list(dict.fromkeys(map(dropped.variable_name, nominal.tolist())))
    if len(numeraires) > 1:
        fact = f"Rows that were dropped for fixed variables fail: {describe(markets)}."
        cause = f"More than one price or income is fixed ({listing(numeraires)}), and one is enough for a numeraire."
        return Finding("walras", f"{fact} {cause}", False)
    fact = f"The row that was dropped for the numeraire {numeraires[0]} fails: {describe(markets)}."
    if others.size:
        names = listing(others.tolist(), dropped.variable_name)
        cause = f"Fixing {names} may explain it, as other dropped rows fail too: {describe(others)}."
        return Finding("walras", f"{fact} {cause}", False)
    cause = "By Walras' law it should hold, so some income or expenditure is not accounted for."
    return Finding("walras", f"{fact} {cause}", True)


def _gaps(dropped: DroppedRows, x: Vector, refined: Iterable[Vector], relative_tol: float) -> Vector:
    """Return each row's distance from zero: 0 if the solution's own errors explain it, and NaN if it is unknown."""
    values = dropped.values(x)
    is_negligible = np.abs(values) <= max(relative_tol, MIN_RELATIVE_GAP) * dropped.term_sizes(x)
    gaps = np.where(is_negligible, 0.0, np.abs(values))
    if (gaps > 0).any():
        # A small market absorbs the errors of all the large ones. Refinement shrinks those errors, but not a true gap.
        for point in refined:
            gaps[np.abs(dropped.values(point) - values) > MAX_GAP_CHANGE * np.abs(values)] = 0.0
    return gaps
