"""An economy's part in a translation: its pairs, its starting incomes, and the income that sets its price level."""

import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from nsmodel.core.arrays import Vector
from nsmodel.core.errors import MarketWarning, listing
from nsmodel.modelling.economy.equilibrium import Economy
from nsmodel.problems.mcp import MCP
from nsmodel.translators.pyomo_model.system import PLAIN, Pair

MOST_INCOME_ROUNDS = 100
"""Incomes depend on each other only through taxes on consumption, which shrink the error by t / (1 + t) a round."""
SETTLED_INCOMES = 1e-14
"""A relative change that is rounding."""


class Income(NamedTuple):
    """A consumer whose income is an unknown."""

    consumer: Any
    column: int
    is_held: bool


def economy_pairs(economy: Economy) -> Iterator[Pair]:
    """Each condition against its variable, whose own bounds are the pair's."""
    for condition in economy.conditions():
        row = tuple([(1.0 if node is None else node, weight) for node, weight in condition.terms])
        yield Pair(condition, row, PLAIN, condition.variable)


def anchor(problem: MCP, economy: Economy, column_of: dict[int, int]) -> list[Income]:
    """Hold what the economy leaves undetermined, in this problem alone, and start the incomes that have no value.

    Equilibrium fixes only relative prices, and by Walras' law one condition follows from the others. So where the user
    has fixed no price or income, the largest income is held at its value at the starting prices, as in MPSGE.
    """
    survey = economy.survey()
    for doubt in survey.doubts:
        warnings.warn(doubt, MarketWarning, stacklevel=2)
    consumers = [each.account for each in economy.consumers if not each.account.fixed]
    columns = {consumer: column_of[id(consumer)] for consumer in consumers}
    held = []
    unset = [columns[consumer] for consumer in consumers if consumer.value is None]
    if unset or survey.unanchored:
        earned = _earned(problem, list(columns.values()))
        for own in survey.unanchored:
            richest = max((columns[each] for each in own if each in columns), key=earned.__getitem__, default=None)
            if richest is not None and earned[richest] > 0:
                held.append(richest)
        problem.x0[unset + held] = earned[unset + held]
    still = held + [column_of[id(variable)] for variable in survey.unused if not variable.fixed]
    problem.x0[still] = np.clip(problem.x0[still], problem.lower[still], problem.upper[still])
    for bounds in (problem.lower, problem.upper, problem.pair_lower, problem.pair_upper):
        bounds[still] = problem.x0[still]
    return [Income(consumer, column, column in held) for consumer, column in columns.items()]


def _earned(problem: MCP, columns: list[int]) -> Vector:
    """The start, with each income at what its consumer receives there. A budget's row is income less receipts."""
    x = np.clip(problem.x0, problem.lower, problem.upper)
    for _ in range(MOST_INCOME_ROUNDS):
        before = x[columns]
        excess = np.nan_to_num(problem.function(x)[columns], nan=0, posinf=0, neginf=0)
        x[columns] = np.clip(before - excess, problem.lower[columns], problem.upper[columns])
        if (np.abs(x[columns] - before) <= SETTLED_INCOMES * np.abs(before)).all():
            break
    return x


def broken_budgets(incomes: list[Income], x: Vector, value: Vector, tol: float) -> list[str]:
    """The held incomes that their consumers do not receive."""
    return [
        _budget_gap(each, value)
        for each in incomes
        if each.is_held and not each.consumer.may_break_budget and _is_off(each, x, value, tol)
    ]


def income_remarks(incomes: list[Income], x: Vector, value: Vector, tol: float) -> list[str]:
    """Which incomes set the price level, and which are negative."""
    remarks = []
    if held := [each for each in incomes if each.is_held]:
        levels = listing(held, lambda each: f"{each.consumer.name} is held at {x[each.column]:.6g}")
        remarks.append(f"No price is fixed, so the income of {levels}.")
        remarks += [f"But {_budget_gap(each, value)}." for each in held if _is_off(each, x, value, tol)]
    if negative := [each.consumer.name for each in incomes if x[each.column] < -tol]:
        remarks.append(f"The income of {listing(negative)} is negative, and so are its demands.")
    return remarks


def _is_off(income: Income, x: Vector, value: Vector, tol: float) -> bool:
    # By Walras' law the budget's error is the sum of the other rows' errors, each times its variable.
    return not abs(value[income.column]) <= tol * (x.size + np.abs(x).sum())


def _budget_gap(income: Income, value: Vector) -> str:
    return (
        f"the held income of {income.consumer.name} differs from its receipts by {value[income.column]:.3g}, because an"
        " activity level, a price or another income is fixed or on a bound where its own condition does not hold"
    )
