"""Count the work of the running solve, and enforce its time limit.

Every expensive operation calls this module before it begins, so the time limit is exceeded by at most one such
operation. Outside a solve, nothing is counted or limited.
"""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass


class OutOfTime(Exception):
    """The time limit has passed. The driver catches this and ends the solve."""


@dataclass
class Budget:
    """The deadline of a solve, and the counts of its work so far."""

    deadline: float = math.inf
    """A reading of `time.perf_counter`."""
    evaluations: int = 0
    factorisations: int = 0
    restarts: int = 0


_running: ContextVar[Budget | None] = ContextVar("budget", default=None)


@contextmanager
def spending(budget: Budget) -> Iterator[None]:
    """Make `budget` the one that the functions below check and update within this context."""
    token = _running.set(budget)
    try:
        yield
    finally:
        _running.reset(token)


def check() -> None:
    """Raise `OutOfTime` if the deadline has passed."""
    if (budget := _running.get()) is not None and time.perf_counter() >= budget.deadline:
        raise OutOfTime


def seconds_left() -> float:
    """Return the time until the deadline, to pass to a library that enforces its own limit."""
    budget = _running.get()
    return math.inf if budget is None else max(budget.deadline - time.perf_counter(), 0.0)


def evaluation() -> None:
    """Check the time limit, and count a function evaluation."""
    check()
    if budget := _running.get():
        budget.evaluations += 1


def factorisation() -> None:
    """Check the time limit, and count a factorisation."""
    check()
    if budget := _running.get():
        budget.factorisations += 1


def restart() -> None:
    """Count a restart of the method."""
    if budget := _running.get():
        budget.restarts += 1
