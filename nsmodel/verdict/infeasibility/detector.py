"""Prove that a problem has no solution because some of its rows and bounds cannot all hold, and name them.

The linear rows are tried alone, and then with what `relaxation` keeps of the others. For a program the
constraints are tried first. If they can hold but the linear first-order conditions cannot, the proof's weights are a
ray along which the objective falls, which is the dual form of Farkas' lemma.
"""

import time
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from nsmodel.core.arrays import Vector
from nsmodel.core.budget import OutOfTime, check
from nsmodel.core.errors import listing
from nsmodel.core.result import Conflict, Record
from nsmodel.problems.base import Problem
from nsmodel.problems.kkt import KKT
from nsmodel.verdict.infeasibility.farkas import Undecided, solution
from nsmodel.verdict.infeasibility.relaxation import relaxed_conflict
from nsmodel.verdict.infeasibility.signed_rows import SignedRows

# Most models that have a solution are solved before either, and never pay for a search.
FIRST_ITERATION, FIRST_RESTART = 100, 3
# A model of this size is searched as soon as a stage fails with its residual grown by the first factor, or at once when
# a level exceeds the start's levels and residual by the second.
LARGE, DIVERGED, ESCAPED = 500, 1e6, 1e12
LEAST_SECONDS = 5.0  # for a linear program, however short the run has been
FEASIBLE = 1e-7  # the share of its terms to which a constraint must hold, which is the LP solver's accuracy
RAY_LENGTHS = 1.0, 1e3, 1e6  # the objective must fall at each of these multiples of the ray, far as well as near
MOST_OF_A_KIND = 3  # members of one indexed component that a message names, so that no component is crowded out
MOST_KINDS = 12


class InfeasibilityDetector:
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
        conflict = self._attempt(x, with_checks=False)
        # A large model iterates slowly, so a search that ran out of time is also due once the run's time has doubled.
        self._retry_at = np.inf if False in self._answers else 2 * time.perf_counter() - self._began
        return conflict is not None

    def conflict(self, x: Vector) -> Conflict | None:
        """The last word on a point that is no solution. Inequalities that are only checked count here too."""
        early = self._answers.get(False)
        return early if early and early.kind == "infeasible" else self._attempt(x, with_checks=True) or early

    def _attempt(self, x: Vector, with_checks: bool) -> Conflict | None:
        if with_checks not in self._answers:
            with suppress(Undecided, OutOfTime), np.errstate(all="ignore"):
                self._answers[with_checks] = self._search(x, with_checks)
        return self._answers.get(with_checks)

    def _search(self, x: Vector, with_checks: bool) -> Conflict | None:
        check()
        problem, seconds = self._problem, time.perf_counter() - self._began
        conflict = self._among_linear_rows(x, max(seconds, LEAST_SECONDS), with_checks)
        if conflict is not None and conflict.kind != "infeasible_or_unbounded":
            return conflict
        # Nonlinear first-order conditions can fail at an optimum, as those of min x with x² <= 0 do.
        first_row = _first_constraint(problem) if problem.is_program else 0
        try:
            return relaxed_conflict(problem, with_checks, first_row, x, self._tol, seconds) or conflict
        except (Undecided, OutOfTime):
            if conflict is None:
                raise
            return conflict

    def _among_linear_rows(self, x: Vector, seconds: float, with_checks: bool) -> Conflict | None:
        problem, rows = self._problem, self._problem.linear_rows(with_checks)
        if rows is None:
            return None
        constraints = SignedRows(problem, rows, first_constraint := _first_constraint(problem))
        if (weights := constraints.proof(x, self._tol, seconds)) is not None:
            return constraints.conflict("infeasible", weights)
        if not ((rows.sources >= 0) & (rows.sources < first_constraint)).any():
            return None
        whole = SignedRows(problem, rows)
        if (weights := whole.proof(x, self._tol, seconds)) is None:
            return None
        assert isinstance(problem, KKT)
        if problem.objective is None:
            return whole.conflict("infeasible", weights)
        is_unbounded = _falls_along(problem, constraints, whole.by_row(weights)[: problem.primal_size], seconds)
        return whole.conflict("unbounded" if is_unbounded else "infeasible_or_unbounded", weights)


def _first_constraint(problem: Problem) -> int:
    return problem.primal_size if isinstance(problem, KKT) else 0


def _falls_along(problem: KKT, constraints: SignedRows, ray: Vector, seconds: float) -> bool:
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
