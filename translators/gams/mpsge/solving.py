"""The solve statement for an MPSGE model."""

import math
import warnings
from collections import defaultdict
from collections.abc import Callable
from typing import Any

from nsmodel.core.errors import MarketWarning, ModelError
from nsmodel.modelling.economy.accounts import imbalances
from nsmodel.modelling.economy.calibration import current_value
from nsmodel.modelling.economy.equilibrium import Economy
from nsmodel.modelling.economy.taxes import describe_taxes, excessive_taxes
from nsmodel.modelling.economy.terms import Term, Valuation
from nsmodel.translators.gams.data.symbols import Key, Symbol
from nsmodel.translators.gams.notices import Notices
from nsmodel.translators.gams.run.solving import RowStatistics, Solver, infeasibility, marginal, store_attributes
from nsmodel.translators.gams.syntax.statements import Solve

from .generation import Instance


def solve_instance(
    instance: Instance, solve: Solve, solver: Solver, notices: Notices, write: Callable[[str], None]
) -> None:
    """Solve from the script's levels, and store the levels, marginals, reports and the model's attributes."""
    used = set(map(id, instance.unknowns()))
    solver.load_variables(instance.components, used, solve)
    economy = Economy.of(instance.model)
    try:
        market_warnings = economy.check_markets().warnings
    except ModelError as error:
        raise solve.at.error(str(error)) from None
    for message in market_warnings:
        notices.warn(solve.at, message, topic=(solve.model, message))
    _warn_of_taxes(instance, economy, notices)
    _start_incomes(economy)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", MarketWarning)  # They were reported above, with their line in the file.
        outcome = solver.solve_on_host(instance.components, used, solve, lambda: _store_reports(instance))
    is_check = outcome.status == "iteration_limit" and not outcome.iterations
    if is_check and economy.traders and (gaps := imbalances(instance.model)):
        write(f"---- {solve.at.line} The accounts of {solve.model.name} that do not balance\n\n{gaps}\n\n")

    is_read = any("m" in symbol.attributes_read for symbol in instance.components.declared)
    errors = []
    for symbol, key, variable, slack in _condition_values(instance, economy) if is_read or not outcome.success else ():
        symbol.records("m").update([(key, marginal(slack, variable, outcome.success))])
        errors.append(infeasibility(variable, slack))
    store_attributes(solve, outcome, RowStatistics(len(used), len(used), [] if outcome.success else errors))


def _warn_of_taxes(instance: Instance, economy: Economy, notices: Notices) -> None:
    """Warn once for each record whose given tax rates leave no positive price."""
    by_record = defaultdict(list)
    for tax in excessive_taxes(economy.taxed_flows(), current_value):
        by_record[instance.tax_positions[id(tax.taxed.flow)]].append(tax)
    for at, taxes in by_record.items():
        notices.warn(at, describe_taxes(taxes), topic=(at, "tax"))


def _start_incomes(economy: Economy) -> None:
    """Start each free income at its consumer's receipts at the starting point, as MPSGE does, ignoring its level."""
    evaluate = Valuation()
    for consumer, receipts in economy.receipts().items():
        consumer.may_break_budget = True
        if not consumer.fixed and math.isfinite(income := evaluate(receipts)):
            lower, upper = consumer.bounds
            income = income if lower is None else max(income, lower)
            consumer.set_value(income if upper is None else min(income, upper))


def _store_reports(instance: Instance) -> None:
    evaluate = Valuation()
    for symbol, entries in instance.reports.items():
        symbol.records("l").update((key, evaluate([(report, 1.0)])) for key, report in entries.items())


def _condition_values(instance: Instance, economy: Economy) -> list[tuple[Symbol, Key, Any, float]]:
    """Return each variable with the value of its condition.

    That is a sector's loss per unit of activity, a commodity's excess supply, a consumer's income less its receipts, or
    the function of an auxiliary variable's constraint.
    """
    terms: dict[int, list[Term]] = {id(condition.variable): condition.terms for condition in economy.conditions()}
    declared, evaluate = instance.components.declared, Valuation()
    terms |= {id(declared[symbol][key]): [(side.function, 1.0)] for (symbol, key), side in instance.constraints.items()}
    return [
        (symbol, key, variable, evaluate(terms[id(variable)]))
        for symbol, members in declared.items()
        for key, variable in members.items()
        if id(variable) in terms
    ]
