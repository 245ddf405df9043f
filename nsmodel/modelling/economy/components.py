"""The Pyomo components of an economy. Each is a variable: a price, an activity level or an income."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, ClassVar

from pyomo.core.base.var import IndexedVar, VarData
from pyomo.core.expr import SumExpression

from nsmodel.core.errors import ModelError
from nsmodel.modelling.economy import reports
from nsmodel.modelling.economy.behaviour import Behaviour, Consumption, Production
from nsmodel.modelling.economy.calibration import PRICE_FLOOR, FlooredPrice, current_value
from nsmodel.modelling.economy.flows import Flow, Nest, require, tree
from nsmodel.modelling.economy.reports import Report
from nsmodel.modelling.pyomo_internals import RuleVariable, ScalarVariableMixin


class _AccountData(VarData):
    """One price, activity level or income."""

    __slots__ = ()
    role: ClassVar[str]
    # Pyomo's variables are not hashable. These are, so that flows and taxes can be written as dicts.
    __hash__ = object.__hash__

    @contextmanager
    def _named_in_errors(self) -> Iterator[None]:
        """Prefix the message of any ModelError with this member's name."""
        try:
            yield
        except ModelError as error:
            if str(error).endswith("."):  # A message that is a complete sentence already names its subject.
                raise
            raise ModelError(f"In {self.name}: {error}.") from None


class CommodityData(_AccountData):
    """One commodity, and its price."""

    __slots__ = ("_floored",)
    role = "commodity"

    def _prepare(self) -> None:
        self._floored = FlooredPrice(SumExpression([self, PRICE_FLOOR]))

    @property
    def floored(self) -> Any:
        """The price plus `PRICE_FLOOR`, for use in powers and logarithms."""
        return self._floored

    def _accept(self, given: Any) -> None:
        self.set_value(given)

    def _cells(self) -> list[Any]:
        return []


class _TraderData(_AccountData):
    """One sector or consumer."""

    __slots__ = ("_declared", "_behaviour")
    _keywords: ClassVar[tuple[str, str]]
    _derive: ClassVar[type[Production] | type[Consumption]]

    def _prepare(self) -> None:
        self._declared: tuple[Nest, Nest] | None = None
        self._behaviour: Behaviour | None = None

    def _accept(self, given: Any) -> None:
        if not isinstance(given, Mapping):
            raise ModelError(f"the rule returns dict({'=..., '.join(self._keywords)}=...) or Skip, not {given}")
        for keyword in given:
            if keyword not in self._keywords:
                raise ModelError(f"a {self.role} is declared by {' and '.join(self._keywords)}, not by {keyword}")
        self.declare(**given)

    def _cells(self) -> list[Any]:
        return [str(nest) or None for nest in self._declared] if self._declared else [None, None]

    def behaviour(self) -> Any:
        """Return the expressions derived from the declaration, and derive them again if the data require it."""
        if self._behaviour is None or not self._behaviour.readings.still_hold():
            if self._declared is None:
                raise ModelError(
                    f"The {self.role} {self.name} has no declaration: give {' and '.join(self._keywords)}."
                )
            with self._named_in_errors():
                self._behaviour = self._derive(self, *self._declared)
        return self._behaviour

    def demand(self, commodity: Any) -> Any:
        """Return the quantity that a sector uses at its activity level, or that a consumer buys with its income.

        Args:
            commodity: A commodity. To select one of several flows of a commodity, pass the result of `flow` instead.

        Returns:
            A Pyomo expression, which is zero for a commodity that is not bought.

        Raises:
            ModelError: If the argument is neither a commodity nor a flow.
        """
        return Report(self, reports.demand, self._commodity_or_flow(commodity))

    def supply(self, commodity: Any) -> Any:
        """Return the quantity that a sector makes at its activity level, or that a consumer owns.

        Args:
            commodity: A commodity. To select one of several flows of a commodity, pass the result of `flow` instead.

        Returns:
            A Pyomo expression, which is zero for a commodity that is not sold.

        Raises:
            ModelError: If the argument is neither a commodity nor a flow.
        """
        return Report(self, reports.supply, self._commodity_or_flow(commodity))

    def _commodity_or_flow(self, given: Any) -> Any:
        if not isinstance(given, Flow):
            with self._named_in_errors():
                require(given, "commodity")
        return given


class SectorData(_TraderData):
    """One sector, and its activity level."""

    __slots__ = ()
    role, _keywords, _derive = "sector", ("makes", "uses"), Production

    def declare(self, *, makes: Any = (), uses: Any = ()) -> None:
        """Set or replace the sector's technology.

        Args:
            makes: The outputs of one unit of activity: a `cet` nest, or flows in fixed proportions.
            uses: The inputs: a `ces` nest, or flows in fixed proportions.

        Raises:
            ModelError: If either is not made of flows. The previous declaration is then kept.
        """
        with self._named_in_errors():
            self._declared = tree(makes, "makes", "cet"), tree(uses, "uses", "ces")
        self._behaviour = None


class ConsumerData(_TraderData):
    """One consumer, and its income."""

    __slots__ = ("may_break_budget",)
    role, _keywords, _derive = "consumer", ("owns", "wants"), Consumption

    def _prepare(self) -> None:
        super()._prepare()
        # MPSGE sets this, since GAMS reports success even if the numeraire consumer's budget does not balance.
        self.may_break_budget = False

    def declare(self, *, owns: Any = (), wants: Any = ()) -> None:
        """Set or replace the consumer's endowments and preferences.

        An income that has no value yet starts at the reference value of what the consumer wants.

        Args:
            owns: The endowments, as `{commodity: quantity}`. A quantity may be negative, and may contain variables.
            wants: The consumer's purchases in the benchmark: a `ces` nest, or a single flow.

        Raises:
            ModelError: If either is not made of such flows. The previous declaration is then kept.
        """
        with self._named_in_errors():
            endowments, demands = tree(owns, "owns", ""), tree(wants, "wants", "ces")
            for each in endowments.flows():
                if each.taxes or not (each.price.__class__ is float and each.price == 1):
                    raise ModelError(f"the endowment of {each.commodity.name} takes neither a price nor taxes")
            if not demands.kind and len(demands.members) > 1:
                raise ModelError("wants= needs an elasticity between its members, as in ces(1, ...) for Cobb-Douglas")
        self._declared, self._behaviour = (endowments, demands), None
        if self.value is None:
            spending = [current_value(each.quantity * each.price) for each in demands.flows()]
            if all(each is not None and math.isfinite(each) for each in spending):
                self.set_value(sum(filter(None, spending), 0.0), skip_validation=True)

    def tax_revenue(self, *, paid_by: Any = None, on: Any = None) -> Any:
        """Return the taxes that the consumer collects, less the subsidies that it pays.

        Args:
            paid_by: Count only this sector's or consumer's payments.
            on: Count only the taxes on this commodity.

        Returns:
            A Pyomo expression.

        Raises:
            ModelError: If `paid_by` is not a sector or consumer, or `on` is not a commodity.
        """
        with self._named_in_errors():
            for given, roles in ((paid_by, ("sector", "consumer")), (on, ("commodity",))):
                if given is not None:
                    require(given, *roles)
        return Report(self if paid_by is None else paid_by, reports.tax_revenue, self, on, everybody=paid_by is None)

    def price_index(self) -> Any:
        """Return the consumer's cost-of-living index.

        Returns:
            A Pyomo expression, which is 1 at the reference prices.
        """
        return Report(self, reports.price_index)

    def welfare(self) -> Any:
        """Return the consumer's utility, scaled so that it grows in proportion to income.

        Returns:
            A Pyomo expression, which is 1 for the reference demands.
        """
        return Report(self, reports.welfare)

    def equivalent_variation(self) -> Any:
        """Return the change in benchmark income that would, at the reference prices, give the current welfare.

        Returns:
            A Pyomo expression for the consumer's benchmark spending times `welfare() - 1`.
        """
        return Report(self, reports.equivalent_variation)


class _Accounts(RuleVariable):
    """A component whose members are declared by a rule or, if it has no index, by keywords."""

    member_role: ClassVar[str]

    def __init__(self, *indices: Any, rule: Any, declared: Mapping[str, Any], **keywords: Any) -> None:
        if declared := {keyword: given for keyword, given in declared.items() if given is not None}:
            if indices or rule is not None:
                raise ModelError(
                    f"An indexed {self.member_role.title()}, or one with a rule, takes no {' or '.join(declared)}:"
                    f" let the rule return dict({'=..., '.join(declared)}=...)."
                )
            # A generator could not be copied or pickled with the component.
            rule = _Given({name: list(own) if isinstance(own, Iterator) else own for name, own in declared.items()})
        RuleVariable.__init__(self, *indices, rule=rule, **keywords)

    def _declare_member(self, member: Any, run_rule: Any) -> bool:
        with member._named_in_errors():
            if (given := run_rule()) is self.Skip:
                return False
            member._accept(given.keywords if isinstance(given, _Given) else given)
        return True


class _Given:
    """A wrapper for a scalar component's keywords. Pyomo would treat a plain dict as a map from indices to values."""

    def __init__(self, keywords: dict[str, Any]) -> None:
        self.keywords = keywords


class Commodity(_Accounts, member=CommodityData, columns=()):
    """Goods and factors. Each member is a variable, the price that clears its market.

    Args:
        *indices: Index sets, as for a `Var`.
        rule: Returns a member's starting price, or `Commodity.Skip`.
        initialize: The starting price, as for a `Var`.
        bounds: The price's bounds, as for a `Var`. At a bound, the market need not clear.
        **keywords: `name` and `doc`.
    """

    member_role = "commodity"

    def __init__(
        self, *indices: Any, rule: Any = None, initialize: Any = 1, bounds: Any = (0, None), **keywords: Any
    ) -> None:
        _Accounts.__init__(self, *indices, rule=rule, declared={}, initialize=initialize, bounds=bounds, **keywords)


class Sector(_Accounts, member=SectorData, columns=("Makes", "Uses")):
    """Producers with constant returns. Each member is a variable, the activity level, paired with zero profit.

    A member has the methods `declare`, `demand` and `supply`.

    Args:
        *indices: Index sets, as for a `Var`.
        makes: A scalar sector's outputs for one unit of activity: a `cet` nest, or flows in fixed proportions.
        uses: A scalar sector's inputs: a `ces` nest, or flows in fixed proportions.
        rule: Returns a member's `dict(makes=..., uses=...)`, or `Sector.Skip`.
        initialize: The starting level, as for a `Var`. Give 0 for a sector that is idle in the benchmark.
        bounds: The level's bounds, as for a `Var`.
        **keywords: `name` and `doc`.

    Raises:
        ModelError: If a declaration is not made of flows.
    """

    member_role = "sector"

    def __init__(
        self,
        *indices: Any,
        makes: Any = None,
        uses: Any = None,
        rule: Any = None,
        initialize: Any = 1,
        bounds: Any = (0, None),
        **keywords: Any,
    ) -> None:
        declared = {"makes": makes, "uses": uses}
        _Accounts.__init__(
            self, *indices, rule=rule, declared=declared, initialize=initialize, bounds=bounds, **keywords
        )


class Consumer(_Accounts, member=ConsumerData, columns=("Owns", "Wants")):
    """Households and governments. Each member is a variable, the income from its endowments and from taxes.

    A member has the methods `declare`, `demand`, `supply`, `tax_revenue`, `price_index`, `welfare` and
    `equivalent_variation`.

    Args:
        *indices: Index sets, as for a `Var`.
        owns: A scalar consumer's endowments, as `{commodity: quantity}`.
        wants: The consumer's purchases in the benchmark: a `ces` nest, or a single flow.
        rule: Returns a member's `dict(owns=..., wants=...)`, or `Consumer.Skip`.
        initialize: The starting income, as for a `Var`; by default, the reference value of `wants`.
        bounds: The income's bounds, as for a `Var`.
        **keywords: `name` and `doc`.

    Raises:
        ModelError: If a declaration is not made of flows.
    """

    member_role = "consumer"

    def __init__(
        self,
        *indices: Any,
        owns: Any = None,
        wants: Any = None,
        rule: Any = None,
        initialize: Any = None,
        bounds: Any = None,
        **keywords: Any,
    ) -> None:
        declared = {"owns": owns, "wants": wants}
        _Accounts.__init__(
            self, *indices, rule=rule, declared=declared, initialize=initialize, bounds=bounds, **keywords
        )


class ScalarCommodity(ScalarVariableMixin, CommodityData, Commodity):
    pass


class IndexedCommodity(Commodity, IndexedVar):
    pass


class ScalarSector(ScalarVariableMixin, SectorData, Sector):
    pass


class IndexedSector(Sector, IndexedVar):
    pass


class ScalarConsumer(ScalarVariableMixin, ConsumerData, Consumer):
    pass


class IndexedConsumer(Consumer, IndexedVar):
    pass
