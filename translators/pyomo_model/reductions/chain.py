"""The interface of a reduction, and a chain of reductions. The design follows cvxpy's `Reduction`."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

from nsmodel.core.arrays import Vector
from nsmodel.translators.pyomo_model.system import System

SuffixValues: TypeAlias = list[tuple[Any, float]]
"""Components, each with a number for one of Pyomo's suffixes."""


class Solution(NamedTuple):
    """A point, in terms of one of the systems along the chain."""

    variables: list[Any]
    levels: Vector
    rows: Vector
    """The value of each pair's row, in that system's order."""
    # These are computed on demand, because they take time and most models do not ask for them.
    duals: Callable[[], SuffixValues] = list
    reduced_costs: Callable[[], SuffixValues] = list


class Reduction(ABC):
    """Rewrites a system as an equivalent one that is closer to the canonical form, and maps solutions back."""

    @abstractmethod
    def apply(self, system: System) -> System:
        """Return the rewritten system. This is called only once for each instance."""

    @abstractmethod
    def invert(self, solution: Solution) -> Solution:
        """Convert a solution of the rewritten system to a solution of the system that was passed to `apply`."""

    def still_applies(self) -> bool:
        """Return whether the rewriting is still valid for the model's current numbers."""
        return True


class Chain(Reduction):
    """A sequence of reductions. Their inverses run in reverse order."""

    def __init__(self, *reductions: Reduction) -> None:
        self._reductions = reductions

    def apply(self, system: System) -> System:
        for reduction in self._reductions:
            system = reduction.apply(system)
        return system

    def invert(self, solution: Solution) -> Solution:
        for reduction in reversed(self._reductions):
            solution = reduction.invert(solution)
        return solution

    def still_applies(self) -> bool:
        return all(reduction.still_applies() for reduction in self._reductions)
