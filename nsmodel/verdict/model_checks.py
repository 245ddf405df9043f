"""The interface through which a translated model adds checks that its function and bounds alone cannot give."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import NamedTuple

from nsmodel.core.arrays import Vector
from nsmodel.core.finding import Finding
from nsmodel.problems.mcp import MCP


class Hypothesis(NamedTuple):
    """A possible cause of a failure. The diagnosis tests it by a short solve of the problem without that cause."""

    problem: MCP
    finding_at: Callable[[Vector], Finding | None]
    """Takes a solution of that problem, and returns the finding if the solution confirms the cause."""


class ModelChecks(ABC):
    """A problem class inherits from this to take part in the verdict. In each method, `value` is F(x)."""

    @abstractmethod
    def violations(self, x: Vector, value: Vector, tol: float) -> list[str]:
        """Return a phrase for each reason why x is not a solution, although every row holds there."""

    @abstractmethod
    def notes(self, x: Vector, value: Vector, tol: float) -> list[Finding]:
        """Return notes on what the user should know about the solution x."""

    @abstractmethod
    def findings(self, x: Vector, value: Vector, tol: float) -> list[Finding]:
        """Return the findings at x for a diagnosis."""

    @abstractmethod
    def hypotheses(self, x: Vector, value: Vector, tol: float) -> Iterator[Hypothesis]:
        """Yield possible causes of the failure at x. The diagnosis reports the first that it confirms."""

    def descent_direction(self, x: Vector, tol: float) -> Vector | None:
        """Return a move from the stationary point x that improves an objective, or None if none is found."""
        return None
