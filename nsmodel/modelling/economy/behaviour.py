"""The supplies and demands of one sector or consumer, as expressions in the prices and its own level or income."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from nsmodel.core.errors import ModelError
from nsmodel.modelling.economy.calibration import Aggregate, Readings
from nsmodel.modelling.economy.flows import Flow, Nest
from nsmodel.modelling.economy.terms import Term, negated, product, quotient, term

Trade = tuple[Flow, Term]
"""A flow and its quantity."""


class Tax(NamedTuple):
    """One tax on one flow."""

    consumer: Any
    commodity: Any
    revenue: Term


class Behaviour:
    """The expressions derived from a declaration. They must be derived again once `readings.still_hold()` fails."""

    def __init__(self, account: Any) -> None:
        self.account, self.readings = account, Readings()
        self.supplies: list[Trade] = []
        self.demands: list[Trade] = []

    def taxes(self) -> Iterator[Tax]:
        """Yield the taxes that this sector or consumer pays."""
        for trades in (self.supplies, self.demands):
            for flow, quantity in trades:
                for consumer, rate in flow.taxes:
                    yield Tax(consumer, flow.commodity, product(term(rate), market_value(flow, quantity)))

    def _aggregate(self, nest: Nest, sign: float, keyword: str) -> Aggregate:
        aggregate = Aggregate(nest, sign, self.readings)
        if (reference_value := aggregate.current_value) is not None and reference_value < 0:
            raise ModelError(
                f"what it {keyword} has a negative reference value, {reference_value:g}; give quantities as positive"
            )
        return aggregate


class Production(Behaviour):
    """A sector minimises the cost of its inputs and maximises the revenue from its outputs."""

    def __init__(self, sector: Any, makes: Nest, uses: Nest) -> None:
        super().__init__(sector)
        outputs, inputs = self._aggregate(makes, -1.0, "makes"), self._aggregate(uses, 1.0, "uses")
        self.supplies, self.demands = list(outputs.quantities((sector, 1.0))), list(inputs.quantities((sector, 1.0)))
        self.cost, self.revenue = inputs.cost, outputs.cost
        """The cost and the revenue of one unit of activity, after the taxes that the sector pays."""

    @property
    def loss(self) -> list[Term]:
        """The loss on one unit of activity."""
        return self.cost + negated(self.revenue)


class Consumption(Behaviour):
    """A consumer sells what it owns, and spends its income so as to maximise its welfare."""

    def __init__(self, consumer: Any, owns: Nest, wants: Nest) -> None:
        super().__init__(consumer)
        self.supplies = [(flow, term(flow.quantity)) for flow in owns.flows()]
        basket = self._aggregate(wants, 1.0, "wants")
        self.can_spend = basket.current_value != 0
        self.reference = basket.reference
        """The consumer's spending in the benchmark."""
        self.price_index: Term = basket.index if self.can_spend else (None, 1.0)
        self.real_income = quotient((consumer, 1.0), self.price_index)
        """The income that would give the same welfare at the reference prices."""
        self.welfare: Term = quotient(self.real_income, self.reference) if self.can_spend else (None, 1.0)
        if self.can_spend:
            self.demands = list(basket.bought_with((consumer, 1.0)))


def market_value(flow: Flow, quantity: Term) -> Term:
    """Return the value of a quantity at the market price, which excludes this flow's taxes."""
    return product((flow.commodity, 1.0), quantity)
