"""Set the price level of a declared economy in which the user has fixed no price or income.

Equilibrium determines only relative prices, and by Walras' law one condition follows from the others. So the largest
income is held at its value at the starting prices, as in MPSGE. Its budget row is then dropped, and is checked at the
solution.
"""

from typing import NamedTuple, Protocol

import numpy as np

from nsmodel.core.arrays import Vector
from nsmodel.core.errors import listing
from nsmodel.problems.mcp import MCP

# Incomes depend on each other only through taxes on consumption. With a rate t, each pass shrinks the error of the
# starting incomes by t / (1 + t).
MAX_INCOME_PASSES = 100
INCOME_TOLERANCE = 1e-14  # A smaller relative change is a rounding error.


class Consumer(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def may_break_budget(self) -> bool: ...


class Income(NamedTuple):
    """An income that is an unknown. Its row is the income less the consumer's receipts."""

    consumer: Consumer
    column: int
    is_held: bool


def start_incomes(problem: MCP, incomes: list[int], unset: list[int], without_numeraire: list[list[int]]) -> list[int]:
    """Choose the incomes to hold, and start them and the unset ones at their consumers' receipts.

    Args:
        problem: The economy's problem. Its start is changed.
        incomes: The columns of all incomes that are unknowns.
        unset: The columns of the incomes that have no starting value.
        without_numeraire: The columns of the incomes in each independent economy without a fixed price or income.

    Returns:
        The columns of the incomes to hold.
    """
    if not (unset or without_numeraire):
        return []
    receipts = _receipts_at_start(problem, incomes)
    largest = [max(columns, key=receipts.__getitem__) for columns in without_numeraire if columns]
    held = [column for column in largest if receipts[column] > 0]
    problem.x0[unset + held] = receipts[unset + held]
    return held


def broken_budgets(incomes: list[Income], x: Vector, value: Vector, tol: float) -> list[str]:
    """Return a phrase for each held income that differs from its consumer's receipts, although it must not."""
    return [
        _describe_gap(income, value)
        for income in incomes
        if income.is_held and not income.consumer.may_break_budget and _is_unbalanced(income, x, value, tol)
    ]


def income_notes(incomes: list[Income], x: Vector, value: Vector, tol: float) -> list[str]:
    """Return sentences that name the incomes which set the price level, and those which are negative."""
    notes = []
    if held := [income for income in incomes if income.is_held]:
        levels = listing(held, lambda income: f"{income.consumer.name} is held at {x[income.column]:.6g}")
        notes.append(f"No price is fixed, so the income of {levels}.")
        notes += [f"But {_describe_gap(income, value)}." for income in held if _is_unbalanced(income, x, value, tol)]
    if negative := [income.consumer.name for income in incomes if x[income.column] < -tol]:
        notes.append(f"The income of {listing(negative)} is negative, and so are its demands.")
    return notes


def _receipts_at_start(problem: MCP, incomes: list[int]) -> Vector:
    """Return the start with each income replaced by what its consumer receives there."""
    x = np.clip(problem.x0, problem.lower, problem.upper)
    for _ in range(MAX_INCOME_PASSES):
        before = x[incomes]
        excess = np.nan_to_num(problem.function(x)[incomes], nan=0, posinf=0, neginf=0)
        x[incomes] = np.clip(before - excess, problem.lower[incomes], problem.upper[incomes])
        if (np.abs(x[incomes] - before) <= INCOME_TOLERANCE * np.abs(before)).all():
            break
    return x


def _is_unbalanced(income: Income, x: Vector, value: Vector, tol: float) -> bool:
    # By Walras' law, the budget's error is the sum of the other rows' errors, each multiplied by its variable.
    return not abs(value[income.column]) <= tol * (x.size + np.abs(x).sum())


def _describe_gap(income: Income, value: Vector) -> str:
    return (
        f"the held income of {income.consumer.name} differs from its receipts by {value[income.column]:.3g}, because an"
        " activity level, a price or another income is fixed or on a bound where its own condition does not hold"
    )
