"""Check Walras' law: at a solution, the row that was dropped for a fixed numeraire should hold too.

The row of a variable that is fixed for another reason need not hold. So a failing row is reported only if its variable
is a price or an income, which means that it can be scaled together with the others of its kind. There are three causes:

- The other prices have run away from the numeraire. The point is then not a solution.
- Another variable is fixed or on a bound, and its own condition fails by the opposite amount.
- Some income or expenditure is missing from the accounts. That cannot happen in a declared economy, whose accounts are
  derived. So there, a gap that no bound explains shows that the point is not a solution.
"""

from collections.abc import Iterable
from typing import Protocol

import numpy as np

from nsmodel.core.arrays import Indices, Mask, Vector
from nsmodel.core.errors import listing
from nsmodel.core.finding import Finding

# A gap below this fraction of its row's terms is ignored at any tolerance: calibrated data is seldom more accurate.
MIN_RELATIVE_GAP = 1e-7
# If the numeraire is a larger fraction of some row's terms, the other prices have not run away from it.
MAX_LOST_INFLUENCE = 1e-3
# The solved rows must absorb the gap times the numeraire's influence. They can if that is within this multiple of their
# largest relative error, because many rows share it, or within the rounding error of many rows.
ABSORPTION_MARGIN, ABSORBED_BY_ROUNDING = 100.0, 1e-12
REJECTED = "rejected"
"""The kind of a finding that rejects the point. Its message is a phrase, and not a sentence."""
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

    def influence(self, row: int, x: Vector) -> tuple[float, float]:
        """Return the largest relative change of a solved row if this row's variable halves, and their largest error."""

    def unbalanced_accounts(self, x: Vector) -> list[str] | None:
        """Name the declared variables that a nonzero bound keeps from balancing. Return None if none is declared."""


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
    influence, error = dropped.influence(market := int(markets[0]), x)
    relative_gap = gaps[market] / (gaps[market] + dropped.term_sizes(x)[market])
    is_absorbed = relative_gap * influence <= max(ABSORPTION_MARGIN * error, ABSORBED_BY_ROUNDING)
    # The levels themselves are only this accurate, so a smaller gap does not show that the point is wrong.
    is_large = relative_gap > ABSORPTION_MARGIN * relative_tol
    if 0 < influence <= MAX_LOST_INFLUENCE and is_absorbed:
        phrase = (
            f"the other prices have run away from the numeraire {numeraires[0]}, whose dropped row fails:"
            f" {describe(markets)}. It may be a free good; if so, fix another price instead"
        )
        return Finding(REJECTED, phrase, True) if is_large else None
    fact = f"The row that was dropped for the numeraire {numeraires[0]} fails: {describe(markets)}."
    if others.size:
        names = listing(others.tolist(), dropped.variable_name)
        cause = f"Fixing {names} may explain it, as other dropped rows fail too: {describe(others)}."
        return Finding("walras", f"{fact} {cause}", False)
    if (unbalanced := dropped.unbalanced_accounts(x)) is not None:
        if unbalanced:
            cause = f"A bound keeps {listing(unbalanced)} from satisfying its own condition, which explains it."
            return Finding("walras", f"{fact} {cause}", False)
        # An infinite demand for a free good can do this, as it has a value although the price is zero.
        phrase = f"the row that was dropped for the numeraire {numeraires[0]} fails: {describe(markets)}"
        return Finding(REJECTED, phrase, True) if is_large else None
    cause = "By Walras' law it should hold, so some income or expenditure is not accounted for."
    return Finding("walras", f"{fact} {cause}", True)


def _gaps(dropped: DroppedRows, x: Vector, refined: Iterable[Vector], relative_tol: float) -> Vector:
    """Return each row's distance from zero: 0 if the solution's own errors explain it, and NaN if it is unknown."""
    values, sizes = dropped.values(x), dropped.term_sizes(x)
    is_negligible = np.abs(values) <= max(relative_tol, MIN_RELATIVE_GAP) * sizes
    gaps = np.where(is_negligible, 0.0, np.abs(values))
    if (gaps > 0).any():
        # A small market absorbs the errors of all the large ones. Refinement shrinks those errors, but not a true gap.
        for point in refined:
            change = np.abs(dropped.values(point) - values)
            # A point that changes a row by more than all its terms is no refinement: Newton's method has diverged.
            gaps[(MAX_GAP_CHANGE * np.abs(values) < change) & (change <= 2 * np.abs(values) + sizes)] = 0.0
    return gaps
