"""Build the commodities, sectors and consumers of an MPSGE model from the current data."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from pyomo.core import Expression, Var
from pyomo.mpec import Complementarity, complements

from nsmodel.core.errors import ModelError, NsmodelError, listing
from nsmodel.modelling.economy.components import Commodity, Consumer, ConsumerData, Sector, SectorData
from nsmodel.translators.algebra.expressions import as_row
from nsmodel.translators.gams.data.symbols import Key, Kind, Symbol, Symbols
from nsmodel.translators.gams.data.values import DOMAIN_ERRORS, describe_error
from nsmodel.translators.gams.model.algebra import expression_of
from nsmodel.translators.gams.notices import Notices
from nsmodel.translators.text import Position

from . import tree
from .blocks import BlockBuilder
from .fields import EconomyComponents, Fields

_KINDS = {"sectors": Sector, "commodities": Commodity, "consumers": Consumer, "auxiliary": Var}
_REPORTS: dict[str, Callable[..., Any]] = {
    "i": SectorData.demand,
    "o": SectorData.supply,
    "d": ConsumerData.demand,
    "w": ConsumerData.welfare,
}


class SideConstraint(NamedTuple):
    """The function of a `$constraint`, which is complementary to its auxiliary variable."""

    function: Any
    at: Position


class Instance:
    """The Pyomo model of one solve."""

    def __init__(self, definition: tree.Definition, symbols: Symbols, notices: Notices, is_for_user: bool) -> None:
        self._symbols, self._notices = symbols, notices
        self.components = EconomyComponents(definition.name, symbols)
        self.model, self._fields = self.components.model, Fields(self.components, is_for_user)
        self.constraints: dict[tuple[Symbol, Key], SideConstraint] = {}
        self.reports: dict[Symbol, dict[Key, Any]] = {}
        """The entries of each report variable. An entry is an expression, or 0.0 if there is nothing to report."""
        self.tax_positions: dict[int, Position] = {}
        """For each taxed flow, by id, the position of its record."""
        self._roles = {entry.symbol: (role, entry.at) for role, entry in definition.declarations}
        self._used: dict[int, Position] = {}
        """For each variable that occurs in a constraint, by id, the position of the last such constraint."""

        self._declare(definition.declarations)
        self._build_blocks(definition.blocks)
        for constraint in definition.constraints:
            self._build_constraint(constraint)
        for report in definition.reports:
            self._build_report(report)
        self._add_pairs()
        read = self._fields.evaluator.dependencies
        self.components.finish(each for each in symbols.of_kind(Kind.SET) if each.records() in read)
        if is_for_user:
            self._add_reports()
            self.components.add_other_scalars()
        self._check_auxiliaries()
        for symbol, members in self.components.declared.items():
            self.components.variables[symbol] = members | self.components.variables.get(symbol, {})

    def _declare(self, declarations: list[tuple[str, tree.Entry]]) -> None:
        keys: dict[Symbol, set[Key]] = {}
        for _, entry in declarations:
            keys.setdefault(entry.symbol, set()).update(self._fields.keys(entry)())
        components = self.components
        for symbol, own in keys.items():
            component = components.declare(symbol, _KINDS[self._roles[symbol][0]], sorted(own)) if own else {}
            components.declared[symbol] = {key: component[components.index(key)] for key in sorted(own)}
        consumers = {entry.symbol: entry for role, entry in declarations if role == "consumers"}
        if len(found := [(entry, key) for symbol, entry in consumers.items() for key in keys[symbol]]) == 1:
            self._fields.sole_consumer = found[0]

    def _build_blocks(self, blocks: list[tree.Block]) -> None:
        described: dict[tuple[Symbol, Key], Position] = {}
        for block in blocks:
            owner, fields = block.owner, self._fields
            fields.evaluator.reset()
            builder = BlockBuilder(block, self._roles[owner.symbol][0] == "sectors", fields)
            for key, keywords in builder.declarations():
                if keywords is None:
                    continue
                if (earlier := described.setdefault((owner.symbol, key), owner.at)) is not owner.at:
                    raise owner.at.error(f"{fields.name(owner, key)} has a block already, in line {earlier.line}.")
                member = fields.member(owner, key)
                try:
                    member.declare(**keywords)
                    member.behaviour()
                except ModelError as error:
                    raise owner.at.error(str(error)) from None
            self.tax_positions |= builder.tax_positions
        for symbol, (role, at) in self._roles.items():
            if role in ("sectors", "consumers"):
                members = self.components.declared[symbol]
                idle = [key for key in members if (symbol, key) not in described]
                for key in idle:
                    members[key].declare()
                if free := [key for key in idle if not _is_fixed(symbol, key)]:
                    self._notices.warn(at, f"No block gives {self._names(symbol, free)} any flow.")

    def _build_constraint(self, constraint: tree.Constraint) -> None:
        entry, fields = constraint.auxiliary, self._fields
        build, symbol = fields.algebra.compile(constraint.difference), entry.symbol
        fields.evaluator.reset()
        for key in fields.keys(entry)():
            if not fields.has(entry, key):
                continue
            if earlier := self.constraints.get((symbol, key)):
                raise entry.at.error(f"{fields.name(entry, key)} has a constraint already, in line {earlier.at.line}.")
            try:
                function = expression_of(build())
            except DOMAIN_ERRORS as error:
                if isinstance(error, NsmodelError):
                    raise
                raise entry.at.error(
                    f"{describe_error(error)} in the constraint of {fields.name(entry, key)}."
                ) from None
            # If the variable has only a lower bound, its function must be nonnegative, so a <= b becomes b - a.
            is_negated = constraint.relation == "l" and _has_only_lower_bound(symbol, key)
            self.constraints[symbol, key] = SideConstraint(-function if is_negated else function, entry.at)
            seen = _flattened(fields.algebra.seen)
            self._used |= {} if _is_fixed(symbol, key) else dict.fromkeys(map(id, seen), entry.at)
            fields.algebra.seen.clear()

    def _add_pairs(self) -> None:
        components = self.components
        for symbol, members in components.declared.items():
            if keys := [key for key in members if (symbol, key) in self.constraints]:
                name = Symbol(f"{symbol.name}_constraint", Kind.EQUATION, symbol.domain)
                pairs = components.declare(name, Complementarity, keys)
                for key in keys:
                    function = as_row(self.constraints[symbol, key].function)
                    pairs[components.index(key)] = complements(function, members[key])

    def _check_auxiliaries(self) -> None:
        """Raise ReadError if the model uses a variable that has no condition and is not fixed."""
        for symbol, undeclared in self.components.variables.items():
            for key, variable in undeclared.items():
                if id(variable) in self._used and not _is_fixed(symbol, key):
                    name = self._symbols.entry_name(symbol.name, key)
                    raise self._used[id(variable)].error(f"{name} is not declared in this model, and is not fixed.")
        for symbol, (role, at) in self._roles.items():
            members = self.components.declared[symbol] if role == "auxiliary" else {}
            unconstrained = [
                key for key in members if (symbol, key) not in self.constraints and not _is_fixed(symbol, key)
            ]
            if needed := [
                key
                for key in unconstrained
                if id(members[key]) in self._used or id(members[key]) in self._fields.referenced
            ]:
                raise at.error(f"{self._names(symbol, needed)} has no $constraint, and is not fixed.")

    def _build_report(self, report: tree.Report) -> None:
        fields, declared = self._fields, self.components.declared
        entries = self.reports.setdefault(report.variable.symbol, {})
        lookups = [(declared[each.symbol], fields.keys(each)) for each in (report.owner, report.commodity) if each]
        for key in fields.keys(report.variable)():
            found = [members[own] for members, keys in lookups for own in keys() if own in members]
            if len(found) < len(lookups) or (report.label == "w" and not found[0].behaviour().can_spend):
                entries.setdefault(key, 0.0)
            else:
                entries[key] = _REPORTS[report.label](*found)

    def _add_reports(self) -> None:
        for symbol, entries in self.reports.items():
            if entries:
                expressions = self.components.declare(symbol, Expression, sorted(entries))
                for key, report in entries.items():
                    expressions[self.components.index(key)] = report

    def unknowns(self) -> Iterator[Any]:
        """Yield the variables that have a condition, including those that are fixed."""
        for symbol, members in self.components.declared.items():
            is_auxiliary = self._roles[symbol][0] == "auxiliary"
            yield from (each for key, each in members.items() if not is_auxiliary or (symbol, key) in self.constraints)

    def _names(self, symbol: Symbol, keys: list[Key]) -> str:
        return listing(keys, lambda key: self._symbols.entry_name(symbol.name, key))


def _is_fixed(symbol: Symbol, key: Key) -> bool:
    return symbol.records("lo").get(key) == symbol.records("up").get(key)


def _has_only_lower_bound(symbol: Symbol, key: Key) -> bool:
    return symbol.records("lo").get(key) > -math.inf and symbol.records("up").get(key) == math.inf


def _flattened(seen: list[Any]) -> Iterator[Any]:
    for item in seen:
        yield from _flattened(item) if isinstance(item, list) else [item]
