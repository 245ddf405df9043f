"""What methods hand to the driver, and what the driver hands to the user."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Literal, NamedTuple

from nsmodel.core import markup
from nsmodel.core.arrays import Vector


class Status(StrEnum):
    """How a run ended. Each member equals its name in lower case, so `result.status == "solved"` works."""

    SOLVED = "solved"
    ITERATION_LIMIT = "iteration_limit"
    TIME_LIMIT = "time_limit"
    INTERRUPTED = "interrupted"
    STALLED = "stalled"
    """The method could make no more progress."""
    VIOLATED = "violated"
    """The residual is within tolerance, but something else that the model demands does not hold."""


class Iterate(NamedTuple):
    """A point that a method has reached, with the problem's function there."""

    x: Vector
    value: Vector
    step: float = 1.0
    """The fraction of the method's full step that was taken."""
    stage: str = ""


class Record(NamedTuple):
    """One line of a run's history; iteration 0 is the start."""

    iteration: int
    residual: float
    step: float
    stage: str


@dataclass(frozen=True)
class Conflict:
    """A proof that there is no solution: rows and bounds that cannot all hold.

    At a solution, the sum of these rows with these weights could not be negative. Within these bounds, it always is.

    Attributes:
        kind: "infeasible", unless the rows are a program's first-order conditions. Then it is "unbounded" if a feasible
            point was found from which the objective improves without end, and else "infeasible_or_unbounded".
        rows: The rows' names.
        weights: One for each row, as `report` gives it in the column F. The largest magnitude is one.
        bounds: Each as text, such as "output[1] <= 20".
    """

    kind: Literal["infeasible", "unbounded", "infeasible_or_unbounded"]
    rows: tuple[str, ...]
    weights: tuple[float, ...]
    bounds: tuple[str, ...]


@dataclass(frozen=True)
class Result:
    """The solution, or else the point of least residual that the run visited.

    A Pyomo solve gives it as `results.result`.

    Attributes:
        x: The point.
        multipliers: One for each constraint of a program or variational inequality given as arrays.
        status: How the run ended.
        message: The same in words. After a failure it has a diagnosis.
        residual: The natural residual at the point.
        iterations: How many the method took.
        method: The method's name.
        stage: The stage of the method that reached `x`.
        seconds: The method's own time, without translation.
        history: The `iteration`, `residual`, `step` and `stage` of every point from the start on.
        evaluations: Of F, or of a program's gradient; those that differences and the verdict take are included.
        factorisations: How many matrices were factorised.
        restarts: How often the method began again, by another stage or from another point.
        conflict: If the run failed and it is proved that there is no solution, the rows and bounds at fault.
    """

    x: Vector
    multipliers: Vector
    status: Status
    message: str
    residual: float
    iterations: int
    method: str
    stage: str
    seconds: float
    history: list[Record] = field(repr=False)
    evaluations: int = 0
    factorisations: int = 0
    restarts: int = 0
    conflict: Conflict | None = None

    @property
    def success(self) -> bool:
        """Whether the status is `solved`."""
        return self.status is Status.SOLVED

    def _repr_html_(self) -> str:
        columns = ("status", "method", "residual", "iterations", "evaluations", "factorisations", "restarts", "seconds")
        summary = markup.table(columns, [[getattr(self, column) for column in columns]])
        return markup.display(markup.paragraph(self.message), summary)
