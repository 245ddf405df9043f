"""The social accounting matrix of an economy at the model's current values, and the check that it balances."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from pyomo.core.base.block import BlockData

from nsmodel.core.errors import ModelError
from nsmodel.core.table import Table
from nsmodel.modelling.economy.behaviour import market_value
from nsmodel.modelling.economy.equilibrium import Economy
from nsmodel.modelling.economy.terms import Term, Valuation


def social_accounts(model: Any) -> Table:
    """Return the social accounting matrix at the model's current prices, activity levels and incomes.

    Commodities are valued at market prices. Taxes go straight from the payer to the consumer who collects them.

    Args:
        model: A Pyomo model, or one block, with an economy.

    Returns:
        A table with a row and a column for each commodity, sector and consumer. Given the names of two accounts,
        `table[receiver, payer]` is the payment between them. In an equilibrium, each row has the same sum as its
        column.

    Raises:
        ModelError: If the model has no economy, or a declaration is invalid.
    """
    economy, evaluate = _economy_of(model), Valuation()
    accounts = [*economy.markets(), *(sector.account for sector in economy.sectors), *economy.receipts()]
    column_of = {account: number for number, account in enumerate(accounts)}
    payments: dict[Any, dict[int, float]] = {account: defaultdict(float) for account in accounts}
    for receiver, payer, amount in _payments(economy):
        payments[receiver][column_of[payer]] += evaluate([amount])
    names = [account.name for account in accounts]
    rows = []
    for name, receipts in zip(names, payments.values(), strict=True):
        cells = [0.0] * len(accounts)
        for column, received in receipts.items():
            cells[column] = received
        rows.append((name, *cells))
    return Table(("_account" if "account" in names else "account", *names), rows)


def imbalances(model: Any, *, tol: float = 1e-6) -> Table:
    """List the sectors, markets and consumers that do not balance at the model's current values.

    Before the first solve, this checks that the data are a benchmark equilibrium. An idle sector may make a
    loss, and a free good may be in excess supply. The profit of an idle sector is given for one unit of activity, and
    the shortage of a free good at a price of one.

    Args:
        model: A Pyomo model, or one block, with an economy.
        tol: The largest gap that is accepted, as a fraction of the account's turnover.

    Returns:
        A table with a row for each unbalanced account, the largest gap first. The columns are `account`, `kind`, and
        the money amounts `receives`, `pays` and `gap`. A market receives from buyers and pays sellers, so a positive
        gap is excess demand. If everything balances, the table is empty and its truth value is False.

    Raises:
        ModelError: If the model has no economy, or a declaration is invalid.
    """
    evaluate, found = Valuation(), []
    for account, kind, receipts, outlays in _balances(_economy_of(model)):
        amounts_in, amounts_out = ([evaluate([each]) for each in terms] for terms in (receipts, outlays))
        level = 1.0 if kind == "consumer" else evaluate([(account, 1.0)])
        receives, pays = ((level or 1.0) * sum(amounts, 0.0) for amounts in (amounts_in, amounts_out))
        turnover = abs(level or 1.0) * sum(map(abs, amounts_in + amounts_out)) / 2
        may_be_slack = abs(level) <= tol and receives < pays
        if not may_be_slack:
            found.append((account, kind, receives, pays, turnover))
    # An account with almost no turnover, such as a monopolist's at a markup of zero, consists of rounding errors.
    # Its gap is therefore compared with a small fraction of the largest turnover.
    min_turnover = tol * max((each[-1] for each in found if math.isfinite(each[-1])), default=0.0)
    rows = [
        (account.name, kind, receives, pays, receives - pays)
        for account, kind, receives, pays, turnover in found
        if not abs(receives - pays) <= tol * max(turnover, min_turnover)
    ]
    rows.sort(key=lambda row: -math.inf if math.isnan(row[-1]) else -abs(row[-1]))
    return Table(("account", "kind", "receives", "pays", "gap"), rows)


def _economy_of(model: Any) -> Economy:
    if not isinstance(model, BlockData):
        raise ModelError(f"Expected a Pyomo ConcreteModel or one Block, not {type(model).__name__}.")
    economy = Economy.of(model)
    if not economy.traders:
        raise ModelError(f"{model.name} has no Sector and no Consumer.")
    return economy


def _payments(economy: Economy) -> Iterator[tuple[Any, Any, Term]]:
    """Yield the receiver, the payer and the amount of each payment."""
    for trader in economy.traders:
        for flow, quantity in trader.supplies:
            yield trader.account, flow.commodity, market_value(flow, quantity)
        for flow, quantity in trader.demands:
            yield flow.commodity, trader.account, market_value(flow, quantity)
        for tax in trader.taxes():
            yield tax.consumer, trader.account, tax.revenue


def _balances(economy: Economy) -> Iterator[tuple[Any, str, list[Term], list[Term]]]:
    """Yield each account with its kind, receipts and outlays: per unit of activity or price, where it has one."""
    for sector in economy.sectors:
        yield sector.account, "sector", sector.revenue, sector.cost
    for commodity, (supply, demand) in economy.markets().items():
        yield commodity, "market", demand, supply
    for consumer, receipts in economy.receipts().items():
        yield consumer, "consumer", receipts, [(consumer, 1.0)]
