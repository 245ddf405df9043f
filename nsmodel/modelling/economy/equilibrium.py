"""The equilibrium conditions of an economy, and the checks of its markets before a solve."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from pyomo.core import Var

from nsmodel.core.errors import ModelError, listing
from nsmodel.modelling.economy.behaviour import Behaviour, Consumption, Production, market_value
from nsmodel.modelling.economy.calibration import current_value
from nsmodel.modelling.economy.taxes import TaxedFlow
from nsmodel.modelling.economy.terms import Term, negated, netted

_CONDITIONS = {"sector": "zero_profit", "commodity": "market", "consumer": "budget"}


class Condition(NamedTuple):
    """A sum of terms that is complementary to a sector's level, a commodity's price or a consumer's income."""

    variable: Any
    terms: list[Term]

    @property
    def name(self) -> str:
        return f"{_CONDITIONS[self.variable.role]}({self.variable.name})"


class MarketCheck(NamedTuple):
    """The result of checking which accounts trade with each other, for the current data."""

    unused: list[Any]
    """The unfixed prices, and the activity levels, that take part in no trade."""
    without_numeraire: list[list[Any]]
    """For each separate economy that has no numeraire (a fixed, nonzero price or income), its consumers."""
    warnings: list[str]
    """Warnings about markets that have no supply, no demand, or neither."""


class Economy:
    """The commodities, sectors and consumers of a model."""

    def __init__(self, accounts: Iterable[Any]) -> None:
        by_role = defaultdict(list)
        for account in dict.fromkeys(accounts):  # A Pyomo Reference would list its targets a second time.
            by_role[account.role].append(account)
        self._declared_commodities = by_role["commodity"]
        self.sectors: list[Production] = [sector.behaviour() for sector in by_role["sector"]]
        self.consumers: list[Consumption] = [consumer.behaviour() for consumer in by_role["consumer"]]
        self.traders: list[Behaviour] = [*self.sectors, *self.consumers]

    @classmethod
    def of(cls, block: Any) -> "Economy":
        """Collect the economy declared on a block and on its active sub-blocks."""
        return cls(each for variable in block.component_objects(Var, active=True) for each in accounts_in(variable))

    def structure(self) -> list[Any]:
        """Return the objects that define the conditions. A translation can be reused while these are identical."""
        return [*self._declared_commodities, *self.traders]

    def conditions(self) -> list[Condition]:
        """Return the zero-profit conditions, then the market-clearing conditions, then the consumers' budgets."""
        return [
            *(Condition(sector.account, sector.loss) for sector in self.sectors),
            *(Condition(price, netted(supply + negated(demand))) for price, (supply, demand) in self.markets().items()),
            *(Condition(income, [(income, 1.0), *negated(terms)]) for income, terms in self.receipts().items()),
        ]

    def markets(self) -> dict[Any, tuple[list[Term], list[Term]]]:
        """Return the supplies and the demands of each commodity."""
        markets: dict[Any, tuple[list[Term], list[Term]]] = defaultdict(lambda: ([], []))
        markets.update((commodity, ([], [])) for commodity in self._declared_commodities)
        for trader in self.traders:
            for side, trades in enumerate((trader.supplies, trader.demands)):
                for flow, quantity in trades:
                    markets[flow.commodity][side].append(quantity)
        return markets

    def receipts(self) -> dict[Any, list[Term]]:
        """Return each consumer's receipts from its endowments and from taxes."""
        receipts = {each.account: [market_value(*trade) for trade in each.supplies] for each in self.consumers}
        for trader in self.traders:
            for tax in trader.taxes():
                if tax.consumer not in receipts:
                    raise ModelError(
                        f"{trader.account.name} pays a tax to {tax.consumer.name}, which is skipped, deactivated or in"
                        " another model."
                    )
                receipts[tax.consumer].append(tax.revenue)
        return receipts

    def taxed_flows(self) -> list[TaxedFlow]:
        """Return the nonzero flows that have taxes, except those of sectors that are fixed at zero."""
        return [
            TaxedFlow(trader.account, flow, is_sale)
            for trader in self.traders
            for is_sale, trades in ((True, trader.supplies), (False, trader.demands))
            for flow, _ in trades
            if flow.taxes and current_value(flow.quantity) != 0 and not _is_shut_down(trader)
        ]

    def check_markets(self) -> MarketCheck:
        """Check for markets and accounts that leave the equilibrium nonexistent or undetermined.

        Raises:
            ModelError: If a consumer needs a commodity that nobody supplies, or has an income and wants nothing.
        """
        supplied, wanted, needed = set(), set(), set()
        partners: dict[Any, list[Any]] = {}
        for trader in self.traders:
            own = partners[trader.account] = []
            for flow, sells, buys in _active_trades(trader):
                own.append(flow.commodity)
                if flow.taxes:
                    own += [consumer for consumer, rate in flow.taxes if current_value(rate) != 0]
                if sells:
                    supplied.add(flow.commodity)
                if buys:
                    wanted.add(flow.commodity)
                    if not sells and isinstance(trader, Consumption):
                        needed.add(flow.commodity)
        economies = list(_connected_components(partners))
        trading = {account for economy in economies for account in economy}
        if without_demand := [
            each.account for each in self.consumers if not each.can_spend and each.account in trading
        ]:
            raise ModelError(f"Nothing is wanted by {_names(without_demand)}, whose income could not be spent.")

        prices = [*self._declared_commodities, *(each for own in economies for each in own if each.role == "commodity")]
        prices = list(dict.fromkeys(prices))
        unsupplied = [each for each in prices if each in wanted and each not in supplied]
        if lacking := [each for each in unsupplied if each in needed and each.ub is None and not each.fixed]:
            raise ModelError(f"Nobody supplies {_names(lacking)}, which a consumer needs: no price clears that market.")
        untraded = [each for each in prices if each not in trading and not is_pinned(each)]
        warnings = {
            "Nobody supplies {}.": unsupplied,
            "Nobody wants {}.": [each for each in prices if each in supplied and each not in wanted],
            "Nobody supplies or wants {}; such a price stays as it is.": untraded,
        }
        return MarketCheck(
            untraded + [each.account for each in self.sectors if each.account not in trading],
            [
                [each.account for each in self.consumers if each.account in economy]
                for economy in economies
                if not any(each.role != "sector" and is_pinned(each) and _fixed_value(each) for each in economy)
            ],
            [sentence.format(_names(found)) for sentence, found in warnings.items() if found],
        )


def accounts_in(variable: Any) -> list[Any]:
    """Return the commodities, sectors or consumers in a `Var` component, or an empty list for an ordinary `Var`."""
    return list(variable.values()) if hasattr(variable, "member_role") else []


def is_pinned(variable: Any) -> bool:
    """Return whether a variable is fixed or has equal bounds."""
    return variable.fixed or (variable.ub is not None and variable.lb == variable.ub)


def _fixed_value(variable: Any) -> float | None:
    return variable.value if variable.fixed else variable.ub


def _is_shut_down(trader: Behaviour) -> bool:
    return isinstance(trader, Production) and is_pinned(trader.account) and _fixed_value(trader.account) == 0


def _active_trades(trader: Behaviour) -> Iterator[tuple[Any, bool, bool]]:
    """Yield each nonzero flow, whether it can be a sale, and whether it can be a purchase.

    A sector that is fixed at zero yields nothing.
    """
    if _is_shut_down(trader):
        return
    for is_supply, trades in ((True, trader.supplies), (False, trader.demands)):
        for flow, _ in trades:
            quantity = current_value(flow.quantity)
            if quantity is None:  # The quantity contains a variable. If it is an endowment, it may take either sign.
                is_either = is_supply and isinstance(trader, Consumption)
                yield flow, is_supply, is_either or not is_supply
            elif quantity:
                sells = (quantity < 0) != is_supply
                yield flow, sells, not sells


def _connected_components(partners: dict[Any, list[Any]]) -> Iterator[dict[Any, None]]:
    """Yield the groups of accounts that are linked by trade or taxes. An account without partners is in no group."""
    neighbours: dict[Any, list[Any]] = defaultdict(list)
    for account, own in partners.items():
        neighbours[account] += own
        for partner in own:
            neighbours[partner].append(account)
    while neighbours:
        waiting = [next(iter(neighbours))]
        if not neighbours[waiting[0]]:
            del neighbours[waiting[0]]
            continue
        group: dict[Any, None] = {}
        for account in waiting:
            if account not in group:
                group[account] = None
                waiting += neighbours.pop(account)
        yield group


def _names(accounts: list[Any]) -> str:
    return listing(accounts, lambda account: account.name)
