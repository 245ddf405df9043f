"""Finds the undefined operations that evaluation passes over.

A product with a zero factor is zero, and its other factors are not evaluated. That is what lets sparse data cost by
their entries, but it could hide `0*log(0)`, and over large sets `0/0`. So each operation that is undefined somewhere is
tried by itself, on just the indices that it depends on.
"""

import math
from collections.abc import Callable, Iterator
from enum import Enum
from itertools import islice
from typing import NamedTuple

from nsmodel.core.errors import ReadError

from .evaluation import Evaluator
from .functions import FUNCTIONS, RANDOM
from .symbols import Symbols
from .tree import (
    Call,
    Conditional,
    Domain,
    Expression,
    Product,
    Reduction,
    Reference,
    descendants,
    is_variable,
    operands,
    slots_read,
)
from .values import UNDEFINED, fault

_MOST_TRIALS = 1_000_000
"""Of one operation, which takes about a second."""
_LAZY = ("ifthen", "all", "bool_and", "bool_or")
"""These evaluate only some of their arguments."""


class _Kind(Enum):
    DIVISOR = "a divisor, which must not be zero"
    FACTOR = "an operation within a factor that a zero may hide"
    MISSING = "a test of whether a zero hides an NA"


class _Scope(NamedTuple):
    """The controlling sets and the conditions around an operation."""

    domains: tuple[Domain, ...]
    guards: tuple[Expression, ...]

    def within(self, domain: Domain) -> "_Scope":
        conditions = () if domain.condition is None else (domain.condition,)
        return _Scope((*self.domains, domain), self.guards + conditions)

    def split(self, operation: Expression) -> tuple[Domain, Domain]:
        """The domain of the operation's own indices and of those tied to them, and that of the others."""
        sizes = {slot: each for domain in self.domains for slot, each in domain.sizes.items()}
        sets = [each for domain in self.domains for each in domain.sets]
        ties = [slots_read(node) & sizes.keys() for node in (*sets, *self.guards)]
        own = slots_read(operation) & sizes.keys()
        while more := {slot for tie in ties if tie & own for slot in tie} - own:
            own |= more

        def part(is_own: bool) -> Domain:
            guards = [guard for guard in self.guards if bool(slots_read(guard) & own) == is_own]
            return Domain(
                {slot: each for slot, each in sizes.items() if (slot in own) == is_own},
                [each for each in sets if bool(slots_read(each) & own) == is_own],
                Call("all", guards) if guards else None,
                self.domains[0].at,
            )

        return part(True), part(False)


class _Hazard(NamedTuple):
    kind: _Kind
    operation: Expression
    scope: _Scope


class Hazards:
    """Those of one assignment or equation."""

    def __init__(self, symbols: Symbols, domain: Domain, expression: Expression) -> None:
        self._symbols = symbols
        self._hazards = list(_hazards(expression, _Scope((), ()).within(domain), is_hidden=False))
        self._evaluator: Evaluator | None = None
        self._trials: dict[int, Callable[[], str | None]] = {}

    def warnings(self, has_skipped_divisors: bool) -> list[str]:
        """Call it after the statement has run without an error. Each is given once."""
        found = []
        for hazard in list(self._hazards):
            if hazard.kind is _Kind.DIVISOR and not has_skipped_divisors:
                continue
            if hazard.kind is _Kind.MISSING and not _may_be_missing(hazard.scope.guards[-1]):
                continue
            if id(hazard) not in self._trials:
                self._trials[id(hazard)] = self._trial(hazard)
            try:
                message = self._trials[id(hazard)]()
            except ReadError:  # the limit on index combinations
                message = _UNCHECKED
            if message:
                found.append(message)
                self._hazards = [each for each in self._hazards if each is not hazard]
        return found

    def _trial(self, hazard: _Hazard) -> Callable[[], str | None]:
        # An evaluator of its own leaves the random numbers, and what a model depends on, as they are.
        evaluator = self._evaluator = self._evaluator or Evaluator(self._symbols)
        own, others = hazard.scope.split(hazard.operation)
        visit, visit_others, value = (
            evaluator.visits(own),
            evaluator.visits(others),
            evaluator.compile(hazard.operation),
        )

        def outcome(what: str) -> str:
            labels = self._symbols.spelled(tuple(self._symbols.slots[slot] for slot in own.sizes))
            where = f" at ({','.join(labels)})" if labels else ""
            if hazard.kind is _Kind.DIVISOR:
                return (
                    f"0/0{where} is taken as 0, though it is an error in GAMS. A $ condition on the divisor avoids it."
                )
            return f"{what}{where} is passed over, as another factor is zero. GAMS may not take the product as 0."

        def trial() -> str | None:
            evaluator.start_afresh()
            if not any(True for _ in visit_others()):
                return None
            visits = visit()
            for _ in islice(visits, _MOST_TRIALS):
                try:
                    if value() and hazard.kind is _Kind.MISSING:
                        return outcome("An NA")
                except UNDEFINED as error:
                    if isinstance(error, ReadError):
                        raise
                    return outcome(fault(error))
            return _UNCHECKED if any(True for _ in visits) else None

        return trial


_UNCHECKED = (
    "Where a factor is zero the product is taken as 0, and there are too many such places to check that the other"
    " factors are defined. A $ condition says which are meant."
)


def _hazards(node: Expression, scope: _Scope, is_hidden: bool) -> Iterator[_Hazard]:
    """`is_hidden` says that the node lies within a factor of a product which another factor may make zero."""
    match node:
        case Conditional(value, condition):
            yield from _hazards(value, scope._replace(guards=(*scope.guards, condition)), is_hidden)
        case Reduction(_, domain, body):
            yield from _hazards(body, scope.within(domain), is_hidden)
        case Product():
            yield from _product_hazards(node, scope, is_hidden)
        case Call(name) if is_hidden and (name in _LAZY or _is_partial(node)) and _is_data(node):
            if any(map(_is_partial, descendants(node))):
                yield _Hazard(_Kind.FACTOR, node, scope)
        case Call(name) if name in _LAZY:
            pass
        case _:
            for operand in operands(node):
                yield from _hazards(operand, scope, is_hidden)


def _product_hazards(node: Product, scope: _Scope, is_hidden: bool) -> Iterator[_Hazard]:
    may_vanish = [each for is_divisor, each in node.factors if not (is_divisor or _is_nonzero_number(each))]
    hiding = [each for each in may_vanish if _is_data(each)]
    for place, (is_divisor, factor) in enumerate(node.factors):
        is_beside_zero = any(each is not factor for each in hiding)
        if is_divisor and not _is_nonzero_number(factor) and _is_data(factor):
            is_before_zero = any(later is each for _, later in node.factors[place:] for each in hiding)
            yield _Hazard(
                _Kind.FACTOR if is_hidden or is_before_zero else _Kind.DIVISOR, Call("div", [1.0, factor]), scope
            )
        elif not isinstance(factor, float):
            yield from _hazards(factor, scope, is_hidden or is_beside_zero)
        if is_beside_zero and isinstance(factor, Reference) and len(hiding) == len(may_vanish) and _is_data(factor):
            is_lost = Call("all", [Call("rel_eq", [factor, math.nan]), Call("rel_eq", [node, 0.0])])
            yield _Hazard(_Kind.MISSING, is_lost, scope._replace(guards=(*scope.guards, factor)))


def _may_be_missing(entry: Expression) -> bool:
    return isinstance(entry, Reference) and entry.symbol.records(entry.attribute).has_had_na


def _is_nonzero_number(node: Expression) -> bool:
    return isinstance(node, float) and node != 0


def _is_partial(node: Expression) -> bool:
    if isinstance(node, Product):
        return any(is_divisor and not _is_nonzero_number(each) for is_divisor, each in node.factors)
    return isinstance(node, Call) and node.name in FUNCTIONS and FUNCTIONS[node.name].is_partial


def _is_data(node: Expression) -> bool:
    """Whether it has a value before any solve, and the same one each time."""
    return not any(is_variable(each) or (isinstance(each, Call) and each.name in RANDOM) for each in descendants(node))
