"""Write a problem's linear rows and bounds as a system G x + h >= 0, and name the rows in its Farkas certificate."""

from typing import Literal

import numpy as np
from scipy import sparse

from nsmodel.core.arrays import Vector
from nsmodel.core.result import Conflict
from nsmodel.problems.base import Problem
from nsmodel.problems.linear_rows import LinearRows, NonlinearTerms
from nsmodel.verdict.infeasibility.farkas import Conditions, refutation
from nsmodel.verdict.tolerances import ROUNDING


class SignedRows:
    """The linear conditions that every solution satisfies.

    They are the rows from `first_row` on whose sign at a solution is known, each multiplied by ±1 to make it
    nonnegative, followed by the bounds of the variables in those rows.
    """

    def __init__(
        self, problem: Problem, rows: LinearRows, first_row: int = 0, terms: NonlinearTerms | None = None
    ) -> None:
        chosen = (rows.sources < 0) | (rows.sources >= first_row)
        is_defined = np.isfinite(abs(rows.matrix).sum(axis=1) + rows.offset)
        kept = np.flatnonzero(chosen & is_defined & (rows.at_least_zero | rows.at_most_zero))
        self._problem, self._name, self._sources = problem, rows.name, rows.sources[kept]
        self._signs = np.where(rows.at_least_zero[kept], 1.0, -1.0)
        matrix = sparse.diags_array(self._signs) @ rows.matrix[kept]

        self._terms = terms
        lower, upper = (problem.lower, problem.upper) if terms is None else (terms.lower, terms.upper)
        appears = abs(matrix).sum(axis=0)[: lower.size] > 0
        below, above = (np.flatnonzero(appears & np.isfinite(bound)) for bound in (lower, upper))
        self._bounded = below, above
        unit, count = sparse.eye_array(matrix.shape[1], format="csr"), below.size + above.size
        self.conditions = Conditions(
            sparse.vstack([matrix, unit[below], -unit[above]], format="csr"),
            np.r_[self._signs * rows.offset[kept], -lower[below], upper[above]],
            np.r_[(rows.at_least_zero & rows.at_most_zero)[kept], np.zeros(count, dtype=bool)],
            np.arange(kept.size + count) >= kept.size,
        )

    def certificate(self, x: Vector, tol: float, seconds: float) -> Vector | None:
        """Return a Farkas certificate w, or None if none is found or the conflict is within the tolerance.

        The shortfall -hᵀw must be too large for errors of `tol` in the rows to explain, either as absolute errors or
        as errors relative to the rows' constants.
        """
        conditions = self.conditions
        if not self._sources.size or (conditions.matrix.shape[1] == x.size and conditions.hold_at(x, tol)):
            return None
        if (weights := refutation(conditions, seconds)) is None:
            return None
        sizes, shortfall = np.abs(weights), -conditions.offset @ weights
        absolute = tol * sizes[~conditions.is_bound].sum()
        # A constant that should be zero may be a rounding error instead, as in x <= 0.3 - 0.1 - 0.2.
        relative = tol * sizes @ np.abs(conditions.offset) + ROUNDING * self._size_of_terms(weights)
        return weights if shortfall > min(absolute, relative) else None

    def _size_of_terms(self, weights: Vector) -> float:
        """Estimate the size of the terms whose rounding errors may be in the weighted sum of the constants.

        Each row contributes its coefficients, or 1 if they are all zero, and the terms that cancel in its constant.
        """
        slopes = abs(self.conditions.matrix).sum(axis=1)
        size = np.abs(weights) @ np.where(slopes > 0, slopes, 1.0)
        if (signed_terms := self._problem.signed_terms()) is not None:
            cancelled = np.minimum(*signed_terms.sums(np.zeros(self._problem.size)))
            size += np.abs(self.by_row(weights)) @ np.nan_to_num(cancelled, posinf=0.0)
        return float(size)

    def by_row(self, weights: Vector) -> Vector:
        """Return the weight of each row of F, for the row's original sign."""
        is_of_f = (self._sources >= 0) & (self._sources < self._problem.size)
        signed = self._signs * weights[: self._signs.size]
        return np.bincount(self._sources[is_of_f], signed[is_of_f], self._problem.size).astype(float)

    def conflict(
        self, kind: Literal["infeasible", "unbounded", "infeasible_or_unbounded"], weights: Vector
    ) -> Conflict:
        own = self._signs * weights[: self._signs.size]
        used = np.flatnonzero((own != 0) & (self._sources >= 0))
        return Conflict(
            kind,
            tuple(map(self._name, self._sources[used].tolist())),
            tuple((own[used] / np.abs(own[used]).max()).tolist()),
            self._bounds_in(weights),
        )

    def _bounds_in(self, weights: Vector) -> tuple[str, ...]:
        """Describe the bounds that have a weight, and those of the variables in each nonlinear term that is used."""
        problem, in_used_term = self._problem, np.zeros(self._problem.size, dtype=bool)
        if self._terms is not None:
            in_used_term = self._terms.unknowns_behind(abs(self.conditions.matrix).T @ np.abs(weights) > 0)
        bound_weights, texts = np.split(weights[self._signs.size :], [self._bounded[0].size]), []
        sides = {">=": problem.lower, "<=": problem.upper}
        for (side, bound), bounded, own in zip(sides.items(), self._bounded, bound_weights, strict=True):
            is_used = np.isin(np.arange(problem.size), bounded[own != 0]) | (in_used_term & np.isfinite(bound))
            texts += [f"{problem.variable_name(at)} {side} {bound[at]:.12g}" for at in np.flatnonzero(is_used).tolist()]
        return tuple(texts)
