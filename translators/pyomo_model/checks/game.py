"""The optimality check for a model with agents.

Each agent must be at a local optimum of its own program, with the other agents' variables fixed. All the agents are
first screened at once by their Hessians. Only those that are not clearly convex get the second-order check.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from nsmodel.core.arrays import Indices, Matrix, Vector
from nsmodel.linalg.entrywise import factored
from nsmodel.problems.mcp import MCP
from nsmodel.translators.pyomo_model.checks.agents import AgentProblem, Snapshot
from nsmodel.translators.pyomo_model.checks.program import ModelWithObjectives
from nsmodel.translators.pyomo_model.system import Optimiser
from nsmodel.verdict.optimality.convexity import Convexity, classify_convexity
from nsmodel.verdict.optimality.kinks import downhill_jumps
from nsmodel.verdict.optimality.second_order import descent_direction, why_not_optimal

MAX_DENSE_VARIABLES = 3000  # An agent with more variables, all coupled by a shared sum, has too large a dense Hessian.
# An agent that seems convex but has flat directions needs a long search, which seldom rejects it.
MAX_FLAT_AGENTS = 200
# A value of zero says nothing about a variable's scale, so a kink there is sought at each of these scales.
UNITS_AT_ZERO = 1e-15, 1.0, 1e15


class _Screening(NamedTuple):
    """The numbers of the agents that need the second-order check, and of those that it would cost too much to check."""

    doubtful: list[int]
    left_out: list[int]


class ModelGame(ModelWithObjectives):
    """A model with agents, or with a program beside other conditions."""

    _last_screening: tuple[Vector, _Screening] | None = None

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
        return [self.translation.system.optimisers[number].owner for number in self._screening(x).left_out]

    def _doubtful_problems(self, x: Vector) -> Iterator[AgentProblem]:
        if numbers := self._screening(x).doubtful:
            snapshot = Snapshot(self, x, self._data)
            yield from (AgentProblem(snapshot, self.translation.system.optimisers[number]) for number in numbers)

    def _screening(self, x: Vector) -> _Screening:
        if self._last_screening is None or not np.array_equal(self._last_screening[0], x):
            with np.errstate(all="ignore"):
                self._last_screening = x.copy(), self._screen_agents(x)
        return self._last_screening[1]

    def _screen_agents(self, x: Vector) -> _Screening:
        owner = np.full(self.size, -1)
        for number, agent in enumerate(self.translation.system.optimisers):
            owner[self._columns_of(agent)] = number
        is_huge = (np.bincount(owner + 1)[owner + 1] > MAX_DENSE_VARIABLES) & (owner >= 0)
        is_huge &= is_huge.any() and self.bordered_jacobian(x).shape[0] > self.size
        huge = np.unique(owner[is_huge]).tolist()
        owner[is_huge] = -1

        convexity = np.zeros(self.size, dtype=np.intp)
        for view, columns, owners in self._views(x, owner):
            convexity[columns] += _classify_agents(view, x[columns], owners, self._graph.has_kinks)
        nonconvex, flat = (
            np.unique(owner[convexity == kind]).tolist() for kind in (Convexity.NONCONVEX, Convexity.FLAT)
        )
        return _Screening(nonconvex + flat[:MAX_FLAT_AGENTS], flat[MAX_FLAT_AGENTS:] + huge)

    def _views(self, x: Vector, owner: Indices) -> Iterator[tuple[MCP, Indices, Indices]]:
        """Yield problems whose Jacobians contain the agents' Hessians as diagonal blocks.

        Each comes with its columns in the model, and with the owner of each column, or -1 if it is not to be judged.
        The model's own Jacobian includes the derivatives of expressions that an agent takes as given, which do not
        belong in its Hessian. So agents that take the same expressions share a problem in which those are constant.
        """
        takers: dict[frozenset[int], tuple[list[Any], list[int]]] = {}
        takes_nothing = owner >= 0
        for agent in self.translation.system.optimisers:
            if agent.taking and (columns := self._columns_of(agent)) and takes_nothing[columns[0]]:
                takers.setdefault(frozenset(map(id, agent.taking)), (agent.taking, []))[1].extend(columns)
                takes_nothing[columns] = False
        if takes_nothing.any():
            yield self, np.arange(self.size), np.where(takes_nothing, owner, -1)
        if takers:
            snapshot = Snapshot(self, x, self._data)
            for taken, columns in takers.values():
                yield _PriceTakersView(snapshot, columns, taken), np.array(columns), owner[columns]

    def _columns_of(self, agent: Optimiser) -> list[int]:
        return [self.translation.column_of[id(variable)] for variable in agent.variables]


class _PriceTakersView(MCP):
    """The first-order conditions of some variables, with the other variables and the `taken` expressions constant."""

    def __init__(self, snapshot: Snapshot, columns: list[int], taken: list[Any]) -> None:
        whole, translation = snapshot.whole, snapshot.whole.translation
        rows = [(translation.owners[column], translation.written_rows[column]) for column in columns]
        varied = [translation.unknowns[column] for column in columns]
        self._graph, self._data = graph, data = snapshot.graph_of(rows, varied, taken)
        bounds = whole.lower[columns], whole.upper[columns]
        super().__init__(lambda x: graph.evaluate(x, data), None, *bounds, snapshot.z[columns])

    def bordered_jacobian(self, x: Vector) -> Matrix:
        return self._graph.bordered_jacobian(x, self._data)


def _classify_agents(view: MCP, x: Vector, owner: Indices, has_kinks: bool) -> Indices:
    """Return the `Convexity` of each variable's agent. One whose objective falls across a kink at x is nonconvex."""
    convexity = classify_convexity(
        view, x, owner, lambda z: _agent_hessians(*factored(view.bordered_jacobian(z), x.size), owner)
    )
    if has_kinks:
        for unit in UNITS_AT_ZERO if (x == 0).any() else UNITS_AT_ZERO[:1]:
            units = np.where(owner < 0, 0.0, np.where(x == 0, unit, np.abs(x)))
            for move, has_jumped in downhill_jumps(view, x, units, 0.0):
                convexity[np.isin(owner, owner[has_jumped & (move != 0)])] = Convexity.NONCONVEX
    return convexity


def _agent_hessians(direct: Matrix, left: Matrix, right: Matrix, owner: Indices) -> Matrix:
    """Return the entries of `direct + left @ right` whose row and column have the same owner."""
    size, width = left.shape
    direct, left, right = (sparse.coo_array(matrix) for matrix in (direct, left, right.T))
    same = (owner[direct.row] == owner[direct.col]) & (owner[direct.row] >= 0)
    hessian = sparse.csr_array((direct.data[same], (direct.row[same], direct.col[same])), shape=(size, size))
    # Each agent gets its own copy of each intermediate value, so that the product has no entries between agents.
    owned = [owner[factor.row] >= 0 for factor in (left, right)]
    keys = [owner[factor.row[own]] * width + factor.col[own] for factor, own in zip((left, right), owned, strict=True)]
    copies = np.unique(np.concatenate(keys))
    left, right = (
        sparse.csr_array((factor.data[own], (factor.row[own], np.searchsorted(copies, key))), shape=(size, copies.size))
        for factor, own, key in zip((left, right), owned, keys, strict=True)
    )
    return hessian + left @ right.T
