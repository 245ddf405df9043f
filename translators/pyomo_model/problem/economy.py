"""Adjust the problem of a declared economy: initialise its incomes, and fix the variables that nothing determines."""

import warnings

import numpy as np

from nsmodel.core.errors import MarketWarning
from nsmodel.modelling.economy.equilibrium import Economy
from nsmodel.numeraire.incomes import Income, start_incomes
from nsmodel.translators.pyomo_model.problem.mcp import ModelMCP


def declare_economy(problem: ModelMCP, economy: Economy) -> None:
    """Mark the problem as an economy, and fix its unused variables and any income that sets the price level.

    They are fixed by giving them equal bounds in the problem. The model is not changed.
    """
    markets, column_of = economy.check_markets(), problem.translation.column_of
    for message in markets.warnings:
        warnings.warn(message, MarketWarning, stacklevel=2)
    columns = {each.account: column_of[id(each.account)] for each in economy.consumers if not each.account.fixed}
    unset = [column for consumer, column in columns.items() if consumer.value is None]
    without_numeraire = [
        [columns[each] for each in consumers if each in columns] for consumers in markets.without_numeraire
    ]
    held_incomes = start_incomes(problem, list(columns.values()), unset, without_numeraire)

    held = held_incomes + [column_of[id(variable)] for variable in markets.unused if not variable.fixed]
    problem.x0[held] = np.clip(problem.x0[held], problem.lower[held], problem.upper[held])
    for bounds in (problem.lower, problem.upper, problem.pair_lower, problem.pair_upper):
        bounds[held] = problem.x0[held]
    problem.is_economy = True
    problem.incomes = [Income(consumer, column, column in held_incomes) for consumer, column in columns.items()]
