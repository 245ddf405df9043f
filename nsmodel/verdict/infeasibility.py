"""Prove that a problem has no solution because its linear rows and bounds cannot all hold, and name them.

For a program the constraints are tried first. If they can hold but the first-order conditions cannot, the proof's
weights are a ray along which the objective falls, which is the dual form of Farkas' lemma.
"""

import time
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from typing import Literal

import numpy as np
from scipy import sparse

from nsmodel.core.arrays import Mask, Vector
from nsmodel.core.budget import OutOfTime, check
from nsmodel.core.errors import listing
from nsmodel.core.result import Conflict, Record
from nsmodel.problems.base import Problem
from nsmodel.problems.kkt import KKT
from nsmodel.verdict.farkas import Conditions, Undecided, refutation, solution
from nsmodel.verdict.linear_part import LinearRows, linear_rows

# Most models that have a solution are solved before either, and never pay for a search.
FIRST_ITERATION, FIRST_RESTART = 100, 3
# A model of this size is searched as soon as a stage fails with its residual grown by the first factor, or at once when
# a level exceeds the start's levels and residual by the second.
LARGE, DIVERGED, ESCAPED = 500, 1e6, 1e12
LEAST_SECONDS = 5.0  # for a linear program, however short the run has been
FEASIBLE = 1e-7  # the share of its terms to which a constraint must hold, which is the LP solver's accuracy
# A shortfall that a move this small would mend may be a constant's rounding error, as in x <= 0.3 - 0.1 - 0.2.
ROUNDED_LEVEL = 1e-14
RAY_LENGTHS = 1.0, 1e3, 1e6  # the objective must fall at each of these multiples of the ray, far as well as near
MOST_OF_A_KIND = 3  # members of one indexed component that a message names, so that no component is crowded out
MOST_KINDS = 12


class Refuter:
    """Looks for a proof during one run: seldom, and only once the run is going badly.

    A definite answer is remembered. Each linear program may take as long as the run has so far, so a search that finds
    nothing costs a small multiple of that at worst.
    """

    def __init__(self, problem: Problem, tol: float) -> None:
        self._problem, self._tol, self._began = problem, tol, time.perf_counter()
        self._answers: dict[bool, Conflict | None] = {}
        self._attempts, self._due = 0, (FIRST_ITERATION, FIRST_RESTART)
        self._retry_at = np.inf

    def is_hopeless(self, x: Vector, latest: Vector, history: list[Record], restarts: int) -> bool:
        """Whether it is proved that the rows cannot all hold. Ask at each iteration, with the best and last point."""
        iterations, residual = history[-1][:2]
        # An interior method diverges on such a model, and the later stages of a large one are slow.
        if not self._attempts and self._problem.size >= LARGE:
            if np.abs(latest).max() > ESCAPED * max(np.abs(self._problem.x0).max(), history[0].residual):
                self._due = 0, 0
            elif residual > DIVERGED * history[0].residual:
                self._due = FIRST_ITERATION, min(self._due[1], restarts + 1)
        if iterations < self._due[0] and restarts < self._due[1] and time.perf_counter() < self._retry_at:
            return False
        self._attempts += 1
        self._due = FIRST_ITERATION << self._attempts, FIRST_RESTART << self._attempts
        conflict = self._attempt(x, with_demands=False)
        # A large model iterates slowly, so a search that ran out of time is also due once the run's time has doubled.
        self._retry_at = np.inf if False in self._answers else 2 * time.perf_counter() - self._began
        return conflict is not None

    def conflict(self, x: Vector) -> Conflict | None:
        """The last word on a point that is no solution. Inequalities that are only checked count here too."""
        early = self._answers.get(False)
        return early if early and early.kind == "infeasible" else self._attempt(x, with_demands=True) or early

    def _attempt(self, x: Vector, with_demands: bool) -> Conflict | None:
        if with_demands not in self._answers:
            seconds = max(time.perf_counter() - self._began, LEAST_SECONDS)
            with suppress(Undecided, OutOfTime), np.errstate(all="ignore"):
                self._answers[with_demands] = self._search(x, seconds, with_demands)
        return self._answers.get(with_demands)

    def _search(self, x: Vector, seconds: float, with_demands: bool) -> Conflict | None:
        check()
        problem, rows = self._problem, linear_rows(self._problem, with_demands)
        if rows is None:
            return None
        first_constraint = problem.primal_size if isinstance(problem, KKT) else 0
        is_constraint = (rows.sources < 0) | (rows.sources >= first_constraint)
        constraints = _System(problem, rows, is_constraint)
        if (weights := constraints.proof(x, self._tol, seconds)) is not None:
            return constraints.conflict("infeasible", weights)
        if is_constraint.all():
            return None
        whole = _System(problem, rows, np.ones(is_constraint.size, dtype=bool))
        if (weights := whole.proof(x, self._tol, seconds)) is None:
            return None
        assert isinstance(problem, KKT)
        if problem.objective is None:
            return whole.conflict("infeasible", weights)
        is_unbounded = _falls_along(problem, constraints, whole.by_row(weights)[: problem.primal_size], seconds)
        return whole.conflict("unbounded" if is_unbounded else "infeasible_or_unbounded", weights)


class _System:
    """Some of the linear rows, each turned so that it must not be negative, and then the bounds of their variables."""

    def __init__(self, problem: Problem, rows: LinearRows, chosen: Mask) -> None:
        is_defined = np.isfinite(abs(rows.matrix).sum(axis=1) + rows.offset)
        kept = np.flatnonzero(chosen & is_defined & (rows.at_least_zero | rows.at_most_zero))
        self._problem, self._name, self._sources = problem, rows.name, rows.sources[kept]
        self._signs = np.where(rows.at_least_zero[kept], 1.0, -1.0)
        matrix = sparse.diags_array(self._signs) @ rows.matrix[kept]

        appears = abs(matrix).sum(axis=0)[: problem.size] > 0
        below, above = (np.flatnonzero(appears & np.isfinite(bound)) for bound in (problem.lower, problem.upper))
        self._bounds = [(index, ">=", problem.lower) for index in below.tolist()]
        self._bounds += [(index, "<=", problem.upper) for index in above.tolist()]
        unit, count = sparse.eye_array(matrix.shape[1], format="csr"), len(self._bounds)
        self.conditions = Conditions(
            sparse.vstack([matrix, unit[below], -unit[above]], format="csr"),
            np.r_[self._signs * rows.offset[kept], -problem.lower[below], problem.upper[above]],
            np.r_[(rows.at_least_zero & rows.at_most_zero)[kept], np.zeros(count, dtype=bool)],
            np.arange(kept.size + count) >= kept.size,
        )

    def proof(self, x: Vector, tol: float, seconds: float) -> Vector | None:
        """Weights that refute the system by more than `tol`, be that in the rows' units or relative to their terms."""
        conditions = self.conditions
        if not self._sources.size or (conditions.matrix.shape[1] == x.size and conditions.hold_at(x, tol)):
            return None
        if (weights := refutation(conditions, seconds)) is None:
            return None
        sizes, shortfall = np.abs(weights), -conditions.offset @ weights
        absolute = tol * sizes[~conditions.is_bound].sum()
        relative = sizes @ (tol * np.abs(conditions.offset) + ROUNDED_LEVEL * abs(conditions.matrix).sum(axis=1))
        return weights if shortfall > min(absolute, relative) else None

    def by_row(self, weights: Vector) -> Vector:
        """The weights on the rows of F as it is given."""
        is_of_f = (self._sources >= 0) & (self._sources < self._problem.size)
        signed = self._signs * weights[: self._signs.size]
        return np.bincount(self._sources[is_of_f], signed[is_of_f], self._problem.size).astype(float)

    def conflict(
        self, kind: Literal["infeasible", "unbounded", "infeasible_or_unbounded"], weights: Vector
    ) -> Conflict:
        own, of_bounds = self._signs * weights[: self._signs.size], weights[self._signs.size :]
        used = np.flatnonzero((own != 0) & (self._sources >= 0))
        bounds = (self._bounds[place] for place in np.flatnonzero(of_bounds).tolist())
        return Conflict(
            kind,
            tuple(map(self._name, self._sources[used].tolist())),
            tuple((own[used] / np.abs(own[used]).max()).tolist()),
            tuple(f"{self._problem.variable_name(at)} {side} {bound[at]:.12g}" for at, side, bound in bounds),
        )


def _falls_along(problem: KKT, constraints: _System, ray: Vector, seconds: float) -> bool:
    """Whether the program has a feasible point, and its objective keeps falling along the ray from there."""
    assert problem.objective is not None
    if not problem.is_polyhedral:
        return False
    conditions, size = constraints.conditions, problem.primal_size
    point = solution(conditions, seconds)
    if point is None or not conditions.hold_at(point, FEASIBLE):
        return False
    start = np.clip(point[:size], problem.lower[:size], problem.upper[:size])
    # The weights are in no particular units, so the ray is first made at least as long as the point.
    ray = ray * max(1.0, (np.abs(start[ray != 0] / ray[ray != 0])).max(initial=0.0))
    levels = [problem.objective(start + length * ray) for length in (0.0, *RAY_LENGTHS)]
    return bool((np.diff(levels) <= 0).all() and levels[-1] < levels[0])


def describe(conflict: Conflict) -> str:
    """The conflict as a sentence for a message."""
    opening = {
        "infeasible": "The model is infeasible",
        "unbounded": "The objective is unbounded",
        "infeasible_or_unbounded": "The program is infeasible or unbounded",
    }[conflict.kind]
    verb = "cannot hold" if len(set(conflict.rows)) == 1 else "cannot all hold"
    bounds = f" with {_by_kind(conflict.bounds)}" if conflict.bounds else ""
    return f"{opening}: {_by_kind(conflict.rows)} {verb}{bounds}."


def _by_kind(names: Sequence[str]) -> str:
    """The names, with a few members of each indexed component."""
    kinds = defaultdict(list)
    for name in dict.fromkeys(names):
        kinds[name.partition("[")[0]].append(name)
    return listing([listing(members, most=MOST_OF_A_KIND) for members in kinds.values()], most=MOST_KINDS)
