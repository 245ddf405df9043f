"""The building blocks of technologies and preferences: flows of commodities, and nests of flows."""

import math
from collections.abc import Iterable, Iterator, Mapping
from numbers import Real
from typing import Any, NamedTuple

from pyomo.core.expr.numvalue import value

from nsmodel.core.errors import ModelError


class Flow(NamedTuple):
    """One commodity that is bought, sold or owned. The quantity, price and rates are floats or Pyomo expressions."""

    commodity: Any
    quantity: Any
    price: Any = 1.0
    taxes: tuple[tuple[Any, Any], ...] = ()
    """Each tax's recipient and rate."""

    def __str__(self) -> str:
        price = "" if self.price.__class__ is float and self.price == 1 else f" at {_shown(self.price)}"
        taxes = "".join(f" taxed {_shown(rate)} for {consumer.name}" for consumer, rate in self.taxes)
        return f"{self.commodity.name}: {_shown(self.quantity)}{price}{taxes}"


class Nest(NamedTuple):
    """Flows and inner nests that substitute for each other with one elasticity."""

    kind: str
    """Either "ces" or "cet", or "" for a plain list of flows."""
    elasticity: Any
    members: "tuple[Flow | Nest, ...]"

    def flows(self) -> Iterator[Flow]:
        """Yield the flows of this nest and of all nests within it."""
        for member in self.members:
            if isinstance(member, Flow):
                yield member
            else:
                yield from member.flows()

    def __str__(self) -> str:
        members = ", ".join(map(str, self.members))
        return f"{self.kind}({_shown(self.elasticity)}; {members})" if self.kind else members


def flow(commodity: Any, quantity: Any, *, price: Any = 1, taxes: Any = ()) -> Flow:
    """Declare a flow with a reference price or taxes. Without either, `{commodity: quantity}` is enough.

    Args:
        commodity: A `Commodity`, or one member of an indexed one.
        quantity: The reference quantity. A flow of zero is left out.
        price: The reference price, which is what the buyer pays or the seller keeps after the benchmark's taxes.
        taxes: A dict from each `Consumer` that collects a tax to its rate on the market price, or a list of such
            pairs. A negative rate is a subsidy, and a rate that contains a variable is endogenous.

    Returns:
        A member for `ces`, `cet`, or the `makes`, `uses` and `wants` of a declaration.

    Raises:
        ModelError: If a commodity, a consumer or a finite number is expected, and something else is given.
    """
    require(commodity, "commodity")
    quantity = _datum(quantity, "quantity", commodity)
    if _is_zero(quantity):  # Skip the checks, since the price and tax rates of a zero flow are often 0/0 in the data.
        return Flow(commodity, 0.0)
    try:
        pairs = [(consumer, rate) for consumer, rate in (taxes.items() if isinstance(taxes, Mapping) else taxes)]
    except (TypeError, ValueError):
        raise ModelError(f"the taxes on {commodity.name} are given as {{consumer: rate}}, not as {taxes}") from None
    levied = []
    for consumer, rate in pairs:
        require(consumer, "consumer")
        if not _is_zero(rate := _datum(rate, "tax rate", commodity)):
            levied.append((consumer, rate))
    return Flow(commodity, quantity, _datum(price, "reference price", commodity), tuple(levied))


def ces(elasticity: Any, *members: Any) -> Nest:
    """Declare a nest of inputs, or of a consumer's demands, with a constant elasticity of substitution.

    Args:
        elasticity: Zero or more: 0 is fixed proportions and 1 is Cobb-Douglas.
        *members: Dicts from commodities to reference quantities, `flow`s, other `ces` nests, and lists or generators
            of these.

    Returns:
        A value for `uses` or `wants`, or a member for another nest.

    Raises:
        ModelError: If the elasticity is not a number or an expression, or a member is none of the above.
    """
    return _nest("ces", elasticity, members)


def cet(elasticity: Any, *members: Any) -> Nest:
    """Declare a nest of outputs with a constant elasticity of transformation.

    Args:
        elasticity: Zero or more: 0 is fixed proportions.
        *members: As for `ces`, with `cet` nests.

    Returns:
        A value for `makes`, or a member for another nest.

    Raises:
        ModelError: If the elasticity is not a number or an expression, or a member is none of the above.
    """
    return _nest("cet", elasticity, members)


def tree(given: Any, keyword: str, kind: str) -> Nest:
    """Convert the value of `makes`, `uses`, `owns` or `wants` to a single nest. Nests in it must be of `kind`."""
    members = _members(given, [])
    for member in members:
        if isinstance(member, Nest) and member.kind != kind:
            raise ModelError(f"{keyword}= takes {f'{kind}(...)' if kind else 'no nests'}, not {member.kind}(...)")
    return members[0] if len(members) == 1 and isinstance(members[0], Nest) else Nest("", 0.0, tuple(members))


def require(given: Any, *roles: str) -> None:
    """Raise ModelError unless `given` is a single commodity, sector or consumer with one of these roles."""
    if getattr(given, "role", None) not in roles:
        is_whole = getattr(given, "member_role", None) in roles
        fault = "is indexed; name one of its members" if is_whole else f"is not a {' or '.join(map(str.title, roles))}"
        raise ModelError(f"{getattr(given, 'name', None) or repr(given)} {fault}")


def _nest(kind: str, elasticity: Any, given: Iterable[Any]) -> Nest:
    elasticity, members = _datum(elasticity, f"first argument of {kind}, the elasticity,"), _members(given, [])
    for member in members:
        if isinstance(member, Nest) and member.kind != kind:
            raise ModelError(f"{kind}(...) cannot hold {member.kind}(...)")
    return Nest(kind, elasticity, tuple(members))


def _members(given: Any, found: list[Flow | Nest]) -> list[Flow | Nest]:
    """Append to `found` the nests and nonzero flows in any nesting of lists and dicts, and return it."""
    if isinstance(given, Flow):
        if not _is_zero(given.quantity):
            found.append(given)
    elif isinstance(given, Nest):
        found.append(given)
    elif isinstance(given, Mapping):
        for commodity, quantity in given.items():
            require(commodity, "commodity")
            if not _is_zero(quantity := _datum(quantity, "quantity", commodity)):
                found.append(Flow(commodity, quantity))
    elif isinstance(given, Iterable) and not isinstance(given, str) and not hasattr(given, "ctype"):
        for each in given:
            _members(each, found)
    else:
        raise ModelError(
            f"{getattr(given, 'name', None) or repr(given)} is not a flow; write {{commodity: quantity}} or"
            " flow(commodity, quantity)"
        )
    return found


def _datum(given: Any, what: str, commodity: Any = None) -> Any:
    """Validate a number or Pyomo expression. Return a float if it is constant, and otherwise the expression."""
    if isinstance(given, float | int | Real):  # Testing float and int first is faster than testing Real.
        if math.isfinite(given):
            return float(given)
    elif hasattr(given, "is_numeric_type") and given.is_numeric_type() and not given.is_indexed():
        return _datum(value(given), what, commodity) if given.is_constant() else given
    subject = what if commodity is None else f"{what} of {commodity.name}"
    shown = getattr(given, "name", None) or (f"a {type(given).__name__}" if isinstance(given, Iterable) else given)
    raise ModelError(f"the {subject} must be a finite number or a single Pyomo expression, not {shown}")


def _is_zero(datum: Any) -> bool:
    return datum.__class__ is float and datum == 0


def _shown(datum: Any) -> str:
    return f"{datum:g}" if datum.__class__ is float else str(datum)
