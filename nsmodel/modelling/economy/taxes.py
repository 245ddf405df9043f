"""Find and describe the taxes that leave a buyer or a seller no positive price."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

from nsmodel.core.errors import listing
from nsmodel.modelling.economy.flows import Flow
from nsmodel.modelling.economy.terms import CANCELLATION_TOLERANCE

MAX_FLOWS_LISTED = 3  # Each takes a long phrase, so more would make a message hard to read.
MAX_QUOTE_LENGTH = 40  # A rate with a longer expression is not quoted, for the same reason.


class TaxedFlow(NamedTuple):
    """A flow with taxes, and the sector or consumer that pays them."""

    account: Any
    flow: Flow
    is_sale: bool


class ExcessiveTax(NamedTuple):
    """A flow whose taxes leave no positive price, with the value of each rate."""

    taxed: TaxedFlow
    rates: list[float]

    def __str__(self) -> str:
        (account, flow, is_sale), total = self.taxed, sum(self.rates)
        quoted = [_quoted(rate, number) for (_, rate), number in zip(flow.taxes, self.rates, strict=True)]
        source = "" if len(quoted) == 1 and flow.taxes[0][1].__class__ is float else f" ({listing(quoted)})"
        factor = _price_factor(self.rates, is_sale)
        price = f"{factor:.6g} times the market price" if factor else "nothing"
        return (
            f"{account.name} {'sells' if is_sale else 'buys'} {flow.commodity.name} at a"
            f" {'total ' * (len(quoted) > 1)}tax rate of {total:.6g}{source}, and so"
            f" {'keeps' if is_sale else 'pays'} {price}"
        )


def excessive_taxes(flows: Iterable[TaxedFlow], value_of: Callable[[Any], float | None]) -> Iterator[ExcessiveTax]:
    """Yield the flows whose taxes leave no positive price. A flow is skipped if `value_of` gives None for a rate."""
    for taxed in flows:
        rates = [number for _, rate in taxed.flow.taxes if (number := value_of(rate)) is not None]
        if len(rates) == len(taxed.flow.taxes) and _price_factor(rates, taxed.is_sale) <= 0:
            yield ExcessiveTax(taxed, rates)


def describe_taxes(taxes: list[ExcessiveTax]) -> str:
    """Return sentences that name the taxes, for a warning or a failure's message."""
    more = f"; and likewise for {len(taxes) - MAX_FLOWS_LISTED} more" if len(taxes) > MAX_FLOWS_LISTED else ""
    return (
        f"Taxes leave no positive price: {'; '.join(map(str, taxes[:MAX_FLOWS_LISTED]))}{more}."
        " A rate is a fraction of the market price, so 0.2 is 20%."
    )


def _price_factor(rates: list[float], is_sale: bool) -> float:
    """Return what the seller keeps or the buyer pays, as a multiple of the market price."""
    factor = 1 - sum(rates) if is_sale else 1 + sum(rates)
    return 0.0 if abs(factor) <= CANCELLATION_TOLERANCE else factor


def _quoted(rate: Any, number: float) -> str:
    is_named = rate.__class__ is not float and len(str(rate)) <= MAX_QUOTE_LENGTH
    return f"{rate} = {number:.6g}" if is_named else f"{number:.6g}"
