"""Expressions on data, compiled into functions that read the current labels from the slots."""

import math
import re
import time
from collections.abc import Callable, Iterator
from typing import Any

from nsmodel.core.errors import ReadError
from nsmodel.translators.text import limits

from .dates import CLOCKS
from .domains import Combinations, is_sparse, needs_entries, picker, too_many_steps
from .functions import FUNCTIONS, RANDOM, REDUCTIONS, SEES_NA
from .random_numbers import Chance
from .symbols import NO_LABEL, Key, Kind, Records, Symbol, Symbols
from .tree import (
    Call,
    Cardinality,
    Conditional,
    Domain,
    Expression,
    Index,
    LabelProperty,
    Product,
    Reduction,
    Reference,
    Shifted,
    Sum,
)
from .values import UNDEFINED, UNDF, added, missing

Number = Callable[[], float]
_ONCE: list[Key] = [()]
_WHOLE = 1e-9
"""A lag this near a whole number is one that rounding has spoilt."""
_NUMBER = re.compile(r"\s*[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")


class Evaluator:
    def __init__(self, symbols: Symbols) -> None:
        self._symbols, self._slots = symbols, symbols.slots
        self.read: set[Records] = set()
        """Whatever the compiled expressions depend on."""
        self.kept: dict[tuple[object, Key], Any] = {}
        """Values of sums that recur."""
        self._steps = 0
        self.chance = Chance()
        self._started = time.time()
        self.warn: Callable[[str, str], None] = lambda topic, message: None
        """Told of each result that GAMS would not give, or that is seldom what the author meant."""
        self.has_skipped = self.has_skipped_divisors = False
        """Whether this statement has passed over factors beside a zero, and over divisors of zero."""

    def start_afresh(self) -> None:
        """Call it between statements, as data may have changed."""
        self.kept.clear()
        self._steps = 0
        self.has_skipped = self.has_skipped_divisors = False

    def _records(self, symbol: Symbol, attribute: str = "") -> Records:
        self.read.add(records := symbol.records(attribute))
        return records

    # Indices

    def key(self, indices: tuple[Index, ...]) -> Callable[[], Key]:
        if not indices:
            return tuple
        slots = self._slots
        places = [index for index in indices if isinstance(index, int)]
        if len(places) < len(indices):
            parts = [self._index(index) for index in indices]
            return lambda: tuple([part() for part in parts])
        if len(places) == 1:
            (place,) = places
            return lambda: (slots[place],)
        pick = picker(places)
        return lambda: pick(slots)

    def _index(self, index: Index) -> Callable[[], int]:
        slots = self._slots
        if isinstance(index, int):
            return lambda: slots[index]
        records = self._records(index.set)
        if not isinstance(index, Shifted):
            return lambda: next((key[index.place] for key in records.data), NO_LABEL)
        label, offset = self._index(index.index), self.compile(index.offset)

        def shifted() -> int:
            labels, places = index.set.sequence(index.is_by_entry)
            place, steps = places.get(label()), offset()
            if not abs(steps - round(steps)) < _WHOLE:
                raise ValueError(f"a lag or lead of {steps:g}")
            if place is None:
                return NO_LABEL
            place = (place + round(steps)) % len(labels) if index.is_circular else place + round(steps)
            return labels[place] if 0 <= place < len(labels) else NO_LABEL

        return shifted

    def visits(
        self, domain: Domain, nonzero: Expression | None = None, sparse: Callable[[Reference], bool] = is_sparse
    ) -> Callable[[], Iterator[None]]:
        """Sets the slots to each combination of the domain in turn, but may skip those where `nonzero` is zero."""
        if not domain.sets and domain.condition is None:
            return lambda: iter((None,))
        self.read.update(each.symbol.records() for each in domain.sets)
        slots, places = self._slots, tuple(domain.sizes)
        combinations = Combinations(domain, slots, nonzero, sparse) if domain.sets else None
        holds = None if domain.condition is None else self.compile(domain.condition)

        def rows() -> list[Key]:
            self._steps += len(found := combinations() if combinations else _ONCE)
            if self._steps > limits.STATEMENT_STEPS:
                raise too_many_steps(domain)
            if combinations and combinations.has_skipped:
                self.has_skipped = True
                self.has_skipped_divisors |= combinations.skips_divisors
            return found

        def visit() -> Iterator[None]:
            for row in rows():
                for place, label in zip(places, row, strict=False):
                    slots[place] = label
                if holds is None or holds():
                    yield None

        def visit_one_slot() -> Iterator[None]:
            place = places[0]
            for (slots[place],) in rows():  # noqa: B020
                if holds is None or holds():
                    yield None

        return visit_one_slot if len(places) == 1 else visit

    def remembered(self, node: Reduction, compute: Callable[[], Any]) -> Callable[[], Any]:
        if node.depends_on is None:
            return compute
        kept, outer = self.kept, self.key(node.depends_on)

        def recall() -> Any:
            key = compute, outer()
            if key not in kept:
                kept[key] = compute()
            return kept[key]

        return recall

    # Expressions

    def compile(self, node: Expression) -> Number:
        match node:
            case Reference():
                return self._reference(node)
            case Sum():
                return self._sum(node)
            case Product():
                return self._product(node)
            case Call():
                return self._call(node)
            case Conditional():
                value, holds = self.compile(node.value), self.compile(node.condition)
                return lambda: value() if holds() else 0.0
            case Reduction():
                return self.remembered(node, self._reduction(node))
            case LabelProperty():
                return self._label_property(node)
            case Cardinality(symbol):
                has_attributes = symbol.kind in (Kind.VARIABLE, Kind.EQUATION)
                tables = [self._records(symbol, name) for name in (("l", "m", "lo", "up") if has_attributes else ("",))]
                if has_attributes:
                    return lambda: float(len({key for records in tables for key in records.data}))
                return lambda: float(len(tables[0].data))
        return lambda: node

    def _reference(self, node: Reference) -> Number:
        records, key = self._records(node.symbol, node.attribute), self.key(node.indices)
        get, default = records.data.get, records.default
        if default == 0:
            return lambda: get(key(), 0.0)
        return lambda: 0.0 if NO_LABEL in (found := key()) else get(found, default)

    def _sum(self, node: Sum) -> Number:
        terms = [(is_negated, self.compile(term)) for is_negated, term in node.terms]

        def add() -> float:
            total = 0.0
            for is_negated, term in terms:
                value = -term() if is_negated else term()
                total = new if (new := total + value) == new else added(total, value)
            return total

        return add

    def _product(self, node: Product) -> Number:
        factors = [(is_divisor, self.compile(factor)) for is_divisor, factor in node.factors]

        def multiply() -> float:
            total = 1.0
            undefined: Exception | None = None
            for is_divisor, factor in factors:
                if is_divisor:
                    divisor = factor()
                    if math.isinf(divisor) and math.isinf(total):
                        self.warn("inf", "INF / INF has no value, and gives UNDF.")
                        total = UNDF
                    if divisor == 0:  # only a zero further right hides this
                        total, undefined = 1.0, ZeroDivisionError()
                    elif total:
                        total = total / divisor
                elif total:
                    # An absent entry makes the product absent, even beside INF. hazards.py warns of NA and errors.
                    try:
                        value = factor()
                    except ReadError:
                        raise
                    except UNDEFINED as error:
                        value, undefined = 1.0, undefined or error
                    total = total * value if value else 0.0
            if not total:
                self.has_skipped = True
            elif undefined:
                raise undefined
            return total

        return multiply

    def _call(self, node: Call) -> Number:
        name, arguments = node.name, [self.compile(argument) for argument in node.arguments]
        if name in CLOCKS:
            return lambda: CLOCKS[name](self._started)
        match name:
            case "execerror":
                return lambda: float(self._symbols.execution_errors)
            case "character":
                place, *codes = arguments
                text = "".join(chr(int(code())) for code in codes)
                return lambda: _character_code(text, place())
            case "all":
                return lambda: 1.0 if all(argument() for argument in arguments) else 0.0
            case "bool_and":
                return self._conjunction(arguments, [needs_entries(each) for each in node.arguments])
            case "bool_or":
                return lambda: _truth(next(filter(None, (argument() for argument in arguments)), 0.0))
            case "ifthen":
                test, then, otherwise = arguments
                return lambda: then() if test() else otherwise()
        if name in RANDOM:
            draw = getattr(self.chance, name)
            return lambda: draw(*[argument() for argument in arguments])
        function, objection = FUNCTIONS[name].number, FUNCTIONS[name].objection
        # One or two ordinary numbers are by far the commonest arguments, and need none of the checks of `apply`.
        if len(arguments) == 1 and not objection:
            (only,) = arguments
            return lambda: function(x) if (x := only()) == x else self.apply(name, [x])
        if len(arguments) != 2:
            return lambda: self.apply(name, [argument() for argument in arguments])
        first, second = arguments

        def binary() -> float:
            x, y = first(), second()
            is_plain = x == x and y == y and not (objection and objection(x, y))
            return function(x, y) if is_plain else self.apply(name, [x, y])

        return binary

    def apply(self, name: str, values: list[float]) -> float:
        """A function of numbers."""
        function = FUNCTIONS[name]
        if name not in SEES_NA and any(map(math.isnan, values)):
            if name == "bool_not":
                self.warn(name, "As in GAMS, `not NA` is NA, which counts as true.")
            return missing(*values)
        result = function.number(*values)
        if function.objection and (message := function.objection(*values)):
            self.warn(name, message)
        return result

    def _conjunction(self, arguments: list[Number], are_sparse: list[bool]) -> Number:
        """As in GAMS, NA and false is NA. But an absent entry settles it, as such places are not even visited."""
        parts = list(zip(arguments, are_sparse, strict=True))

        def conjunction() -> float:
            result, has_false = 1.0, False
            for argument, is_entry in parts:
                if (value := argument()) != value:
                    result = missing(result, value)
                elif not value:
                    if result == 1 or is_entry:
                        return 0.0
                    has_false = True
            if has_false:
                self.warn("and", "As in GAMS, `NA and 0` is NA, which counts as true. Chain $ conditions to avoid it.")
            return result

        return conjunction

    def _reduction(self, node: Reduction) -> Number:
        visit = self.visits(node.domain, node.body if node.name in ("sum", "sor") else None)
        body, (start, name) = self.compile(node.body), REDUCTIONS[node.name]
        if node.name == "sum":

            def add() -> float:
                total = 0.0
                for _ in visit():
                    value = body()
                    total = new if (new := total + value) == new else added(total, value)
                return total

            return add
        combine = FUNCTIONS[name].number if name else lambda x, y: x * y if x and y else 0.0

        def fold() -> float:
            total = start
            for _ in visit():
                total = combine(total, body())
            return total

        return fold

    def _label_property(self, node: LabelProperty) -> Number:
        label, texts, records = self._index(node.index), self._symbols.labels, self._records(node.set)

        sequence, is_by_entry, argument = node.set.sequence, node.is_by_entry, self.compile(node.argument)

        def place() -> float:
            return sequence(is_by_entry)[1].get(label(), -1) + 1.0

        def text() -> str:
            return "" if (found := label()) == NO_LABEL else texts[found]

        def number() -> float:
            if not _NUMBER.fullmatch(text()):
                raise ValueError(f"{node.set.name}.val of '{text()}', which is not a number")
            return float(text())

        properties: dict[str, Number] = {
            "off": lambda: place() - 1,
            "rev": lambda: len(records.data) - place(),
            "first": lambda: float(place() == 1),
            "last": lambda: float(place() == len(records.data)),
            "val": number,
            "len": lambda: float(len(text())),
            "character": lambda: _character_code(text(), argument()),
            "uel": lambda: label() + 1.0,
        }
        return properties.get(node.name, place)


def _character_code(text: str, place: float) -> float:
    """Of `ord(text, place)`, which counts from 1 and is 0 past the end."""
    return float(ord(text[int(place) - 1])) if 1 <= place <= len(text) else 0.0


def _truth(value: float) -> float:
    return value if value != value else 1.0 if value else 0.0
