"""Quantities, revenue and welfare as Pyomo expressions, which follow later changes to the data and the declarations."""

from collections.abc import Callable
from operator import is_
from typing import Any

from nsmodel.core.errors import ModelError
from nsmodel.modelling.economy.behaviour import Behaviour, Consumption, Trade
from nsmodel.modelling.economy.equilibrium import Economy
from nsmodel.modelling.economy.terms import Term, expression, negated, total
from nsmodel.modelling.pyomo_internals import LooseExpression

Formula = Callable[..., list[Term]]
"""A function that takes one sector's or consumer's `Behaviour` and the report's arguments, and returns terms to sum."""


class Report(LooseExpression):
    """An expression that applies a formula to one sector or consumer, or with `everybody` to all in its model.

    The expression is rebuilt whenever one of the `Behaviour` objects on which it is based has been replaced.
    """

    __slots__ = ("_account", "_formula", "_arguments", "_everybody", "_basis")

    def __init__(self, account: Any, formula: Formula, *arguments: Any, everybody: bool = False) -> None:
        super().__init__(0.0)
        self._account, self._formula, self._arguments, self._everybody = account, formula, arguments, everybody
        self._basis: list[Behaviour] = []

    @property
    def args(self) -> tuple[Any]:
        basis = Economy.of(self._account.model()).traders if self._everybody else [self._account.behaviour()]
        if len(basis) != len(self._basis) or not all(map(is_, basis, self._basis)):
            terms = [each for trader in basis for each in self._formula(trader, *self._arguments)]
            self.set_value(expression(total(terms)))
            self._basis = basis
        return super().args


def demand(trader: Behaviour, what: Any) -> list[Term]:
    return _quantities(trader.demands, what)


def supply(trader: Behaviour, what: Any) -> list[Term]:
    return _quantities(trader.supplies, what)


def tax_revenue(payer: Behaviour, consumer: Any, commodity: Any) -> list[Term]:
    return [
        tax.revenue
        for tax in payer.taxes()
        if tax.consumer is consumer and (commodity is None or tax.commodity is commodity)
    ]


def price_index(consumer: Consumption) -> list[Term]:
    return [_spending(consumer).price_index]


def welfare(consumer: Consumption) -> list[Term]:
    return [_spending(consumer).welfare]


def equivalent_variation(consumer: Consumption) -> list[Term]:
    return [_spending(consumer).real_income, *negated([consumer.reference])]


def _quantities(trades: list[Trade], what: Any) -> list[Term]:
    return [quantity for flow, quantity in trades if flow is what or flow.commodity is what]


def _spending(consumer: Consumption) -> Consumption:
    if not consumer.can_spend:
        raise ModelError(f"{consumer.account.name} wants nothing, so it has no welfare and no price index.")
    return consumer
