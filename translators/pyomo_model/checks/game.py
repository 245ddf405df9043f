"""The problem of a model with agents: each must be at a local optimum of its own problem, the others held.

All agents are first sorted at once by their Hessians, and only the doubtful ones get the check that a program gets.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from nsmodel.core.arrays import Indices, Matrix, Vector
from nsmodel.linalg.entrywise import factored
from nsmodel.problems.mcp import MCP
from nsmodel.translators.pyomo_model.checks.agents import OwnProblem, Standpoint
from nsmodel.translators.pyomo_model.checks.program import ModelWithObjectives
from nsmodel.translators.pyomo_model.system import Optimiser
from nsmodel.verdict.optimality.convexity import Doubt, doubts
from nsmodel.verdict.optimality.kinks import downhill_jumps
from nsmodel.verdict.optimality.second_order import descent_direction, why_not_optimal

LARGEST_FILLED = 3000  # an agent with more variables, all tied by an aggregate, would need a huge dense Hessian
MOST_FLAT = 200  # agents that look convex but have flat directions: each costs a long search, which seldom finds any
# A variable at zero has no size of its own, so a kink there is sought in units across the whole range.
UNITS_AT_ZERO = 1e-15, 1.0, 1e15


class _Survey(NamedTuple):
    """Agents, by their numbers."""

    doubtful: list[int]
    left_out: list[int]


class ModelGame(ModelWithObjectives):
    """A model with agents, or with a program beside other conditions."""

    _last_survey: tuple[Vector, _Survey] | None = None

    def why_not_optimal(self, x: Vector, tol: float) -> str | None:
        for own in self._doubtful_problems(x):
            if reason := why_not_optimal(own, own.x0, tol, is_smooth=not own.has_kinks):
                return f"for {own.agent.owner.name} {reason}"
        return None

    def descent_direction(self, x: Vector, tol: float) -> Vector | None:
        move = np.zeros(self.size)
        for own in self._doubtful_problems(x):
            if (down := descent_direction(own, own.x0, tol, is_smooth=not own.has_kinks)) is not None:
                move[own.columns[: own.primal_size]] += down
        return move if move.any() else None

    def unchecked_optimisers(self, x: Vector) -> list[Any]:
        return [self.translation.system.optimisers[number].owner for number in self._survey(x).left_out]

    def _doubtful_problems(self, x: Vector) -> Iterator[OwnProblem]:
        if numbers := self._survey(x).doubtful:
            standpoint = Standpoint(self, x, self._data)
            yield from (OwnProblem(standpoint, self.translation.system.optimisers[number]) for number in numbers)

    def _survey(self, x: Vector) -> _Survey:
        if self._last_survey is None or not np.array_equal(self._last_survey[0], x):
            with np.errstate(all="ignore"):
                self._last_survey = x.copy(), self._sorted_agents(x)
        return self._last_survey[1]

    def _sorted_agents(self, x: Vector) -> _Survey:
        owner = np.full(self.size, -1)
        for number, agent in enumerate(self.translation.system.optimisers):
            owner[self._columns_of(agent)] = number
        is_huge = (np.bincount(owner + 1)[owner + 1] > LARGEST_FILLED) & (owner >= 0)
        is_huge &= is_huge.any() and self.bordered_jacobian(x).shape[0] > self.size
        huge = np.unique(owner[is_huge]).tolist()
        owner[is_huge] = -1

        doubt = np.zeros(self.size, dtype=np.intp)
        for view, columns, owners in self._views(x, owner):
            doubt[columns] += _doubts_in(view, x[columns], owners, self._graph.has_kinks)
        curving, flat = (np.unique(owner[doubt == kind]).tolist() for kind in (Doubt.CURVES_DOWN, Doubt.FLAT))
        return _Survey(curving + flat[:MOST_FLAT], flat[MOST_FLAT:] + huge)

    def _views(self, x: Vector, owner: Indices) -> Iterator[tuple[MCP, Indices, Indices]]:
        """Problems in whose Jacobians the agents' Hessians lie, with their columns, and the owners of those to judge.

        The model's own Jacobian counts the response of an expression that an agent takes as given. So the agents who
        take the same expressions have a view of their own, in which those are held.
        """
        takers: dict[frozenset[int], tuple[list[Any], list[int]]] = {}
        is_plain = owner >= 0
        for agent in self.translation.system.optimisers:
            if agent.taking and (columns := self._columns_of(agent)) and is_plain[columns[0]]:
                takers.setdefault(frozenset(map(id, agent.taking)), (agent.taking, []))[1].extend(columns)
                is_plain[columns] = False
        if is_plain.any():
            yield self, np.arange(self.size), np.where(is_plain, owner, -1)
        if takers:
            standpoint = Standpoint(self, x, self._data)
            for taken, columns in takers.values():
                yield _TakersView(standpoint, columns, taken), np.array(columns), owner[columns]

    def _columns_of(self, agent: Optimiser) -> list[int]:
        return [self.translation.column_of[id(variable)] for variable in agent.variables]


class _TakersView(MCP):
    """The first-order conditions of some variables, with all else held and some expressions as well."""

    def __init__(self, standpoint: Standpoint, columns: list[int], taken: list[Any]) -> None:
        whole, translation = standpoint.whole, standpoint.whole.translation
        rows = [(translation.owners[column], translation.written_rows[column]) for column in columns]
        varied = [translation.unknowns[column] for column in columns]
        self._graph, self._data = graph, data = standpoint.graph_of(rows, varied, taken)
        bounds = whole.lower[columns], whole.upper[columns]
        super().__init__(lambda x: graph.evaluate(x, data), None, *bounds, standpoint.z[columns])

    def bordered_jacobian(self, x: Vector) -> Matrix:
        return self._graph.chain.bordered(self._graph.partials(x, self._data))


def _doubts_in(view: MCP, x: Vector, owner: Indices, has_kinks: bool) -> Indices:
    """The `Doubt` about each variable's agent, who is doubtful too if a slope jumps to downhill at x."""
    doubt = doubts(view, x, owner, lambda z: _own_hessians(*factored(view.bordered_jacobian(z), x.size), owner))
    if has_kinks:
        for unit in UNITS_AT_ZERO if (x == 0).any() else UNITS_AT_ZERO[:1]:
            units = np.where(owner < 0, 0.0, np.where(x == 0, unit, np.abs(x)))
            for direction in downhill_jumps(view, x, units, 0.0):
                doubt[np.isin(owner, owner[direction != 0])] = Doubt.CURVES_DOWN
    return doubt


def _own_hessians(direct: Matrix, left: Matrix, right: Matrix, owner: Indices) -> Matrix:
    """The entries of A + U W whose row and column have the same owner."""
    size, width = left.shape
    direct, left, right = (sparse.coo_array(matrix) for matrix in (direct, left, right.T))
    same = (owner[direct.row] == owner[direct.col]) & (owner[direct.row] >= 0)
    hessian = sparse.csr_array((direct.data[same], (direct.row[same], direct.col[same])), shape=(size, size))
    # A copy of each intermediate for each agent keeps the product within the agents' own blocks.
    owned = [owner[factor.row] >= 0 for factor in (left, right)]
    keys = [owner[factor.row[own]] * width + factor.col[own] for factor, own in zip((left, right), owned, strict=True)]
    copies = np.unique(np.concatenate(keys))
    left, right = (
        sparse.csr_array((factor.data[own], (factor.row[own], np.searchsorted(copies, key))), shape=(size, copies.size))
        for factor, own, key in zip((left, right), owned, keys, strict=True)
    )
    return hessian + left @ right.T
