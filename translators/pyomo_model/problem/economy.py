"""Adjust the problem of a declared economy: initialise its incomes, and fix the variables that nothing determines."""

import warnings
from functools import partial

import numpy as np

from nsmodel.core.arrays import Vector
from nsmodel.core.errors import MarketWarning
from nsmodel.core.finding import Finding
from nsmodel.modelling.economy.calibration import current_value
from nsmodel.modelling.economy.components import CommodityData, SectorData
from nsmodel.modelling.economy.equilibrium import Economy
from nsmodel.modelling.economy.taxes import TaxedFlow, describe_taxes, excessive_taxes
from nsmodel.numeraire.incomes import Income, start_incomes
from nsmodel.translators.pyomo_model import model_values
from nsmodel.translators.pyomo_model.problem.mcp import ModelMCP
from nsmodel.translators.pyomo_model.rows import Rows


def declare_economy(problem: ModelMCP, economy: Economy) -> None:
    """Mark the problem as an economy, and fix its unused variables and any income that sets the price level.

    They are fixed by giving them equal bounds in the problem. The model is not changed.
    """
    markets, column_of = economy.check_markets(), problem.translation.column_of
    for message in markets.warnings:
        warnings.warn(message, MarketWarning, stacklevel=2)
    _check_taxes(problem, economy.taxed_flows())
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
    accounts = (each for each in problem.translation.variables if isinstance(each, CommodityData | SectorData))
    problem.starts_at_reference_levels = all(account.value in (0, 1) for account in accounts)
    problem.incomes = [Income(consumer, column, column in held_incomes) for consumer, column in columns.items()]


def _check_taxes(problem: ModelMCP, flows: list[TaxedFlow]) -> None:
    """Warn of given rates that leave no positive price, and let a diagnosis check the endogenous rates too."""
    if excessive := list(excessive_taxes(flows, current_value)):
        warnings.warn(describe_taxes(excessive), MarketWarning, stacklevel=3)
    problem.tax_findings = partial(_tax_findings, flows) if flows else None


def _tax_findings(flows: list[TaxedFlow], problem: ModelMCP, x: Vector) -> list[Finding]:
    """Return a finding if taxes leave no positive price at x. It is only a note, since a sector may just be idle."""
    if not problem.has_current_data():  # The model's rates may no longer be those of this problem.
        return []
    rates = {id(rate): rate for each in flows for _, rate in each.flow.taxes if rate.__class__ is not float}
    rows = Rows((rate, ((rate, 1.0),)) for rate in rates.values())
    with np.errstate(all="ignore"):
        numbers = rows.evaluate(problem.levels_of(rows.variables, x), model_values.data(rows.data))
    values = dict(zip(rates, numbers.tolist(), strict=True))
    excessive = list(excessive_taxes(flows, lambda rate: values.get(id(rate), rate)))
    return [Finding("tax", describe_taxes(excessive), False)] if excessive else []
