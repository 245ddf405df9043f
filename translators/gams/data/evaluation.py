"""Evaluation of expressions on data. Each is compiled into a function that reads the current labels from the slots."""

import math
import re
import time
from collections.abc import Callable, Iterator
from typing import Any

from nsmodel.core.errors import ReadError
from nsmodel.translators.algebra.work import too_many_steps
from nsmodel.translators.text import limits

from .dates import CLOCKS
from .domains import Combinations, has_sparse_support, is_sparse, picker
from .functions import FUNCTIONS, NA_AWARE, RANDOM, REDUCTIONS
from .random_numbers import RandomNumbers
from .symbols import KINDS_WITH_ATTRIBUTES, NO_LABEL, Key, Records, Symbol, Symbols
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
from .values import DOMAIN_ERRORS, UNDF, gams_add, propagated_nan

Number = Callable[[], float]
_SINGLE_PASS: list[Key] = [()]
_INTEGER_TOLERANCE = 1e-9
"""A lag this close to a whole number differs from it only by rounding error."""
_NUMBER = re.compile(r"\s*[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")


class Evaluator:
    def __init__(self, symbols: Symbols) -> None:
        self._symbols, self._slots = symbols, symbols.slots
        self.dependencies: set[Records] = set()
        """The records that the compiled expressions depend on."""
        self._cache: dict[tuple[object, Key], Any] = {}
        """The cached values of sums and other reductions that are evaluated repeatedly."""
        self._steps = 0
        self.random_numbers = RandomNumbers()
        self._started = time.time()
        self.warn: Callable[[str, str], None] = lambda topic, message: None
        """Called with a topic and a message for each result that differs from GAMS's or is probably unintended."""
        self.has_skipped = self.has_skipped_divisors = False
        """Whether this statement has skipped factors because another was zero, and divisors of a zero dividend."""

    def reset(self) -> None:
        """Clear the cache and the counters. Call this between statements, because the data may have changed."""
        self._cache.clear()
        self._steps = 0
        self.has_skipped = self.has_skipped_divisors = False

    def _records(self, symbol: Symbol, attribute: str = "") -> Records:
        self.dependencies.add(records := symbol.records(attribute))
        return records

    # Indices

    def key(self, indices: tuple[Index, ...]) -> Callable[[], Key]:
        """Return a function that gives the current labels of these indices."""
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
            if not abs(steps - round(steps)) < _INTEGER_TOLERANCE:
                raise ValueError(f"a lag or lead of {steps:g}")
            if place is None:
                return NO_LABEL
            place = (place + round(steps)) % len(labels) if index.is_circular else place + round(steps)
            return labels[place] if 0 <= place < len(labels) else NO_LABEL

        return shifted

    def visits(
        self, domain: Domain, nonzero: Expression | None = None, sparse: Callable[[Reference], bool] = is_sparse
    ) -> Callable[[], Iterator[None]]:
        """Return a generator function that sets the slots to each combination of the domain in turn.

        It may skip the combinations at which `nonzero` is zero.
        """
        if not domain.sets and domain.condition is None:
            return lambda: iter((None,))
        self.dependencies.update(each.symbol.records() for each in domain.sets)
        slots, places = self._slots, tuple(domain.sizes)
        combinations = Combinations(domain, slots, nonzero, sparse) if domain.sets else None
        holds = None if domain.condition is None else self.compile(domain.condition)

        def rows() -> list[Key]:
            self._steps += len(found := combinations() if combinations else _SINGLE_PASS)
            if self._steps > limits.STATEMENT_STEPS:
                raise too_many_steps(domain.at)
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

    def cached(self, node: Reduction, compute: Callable[[], Any]) -> Callable[[], Any]:
        """Wrap `compute` so that its value is cached for each combination of the outer indices that it reads."""
        if node.depends_on is None:
            return compute
        values, outer = self._cache, self.key(node.depends_on)

        def cached() -> Any:
            key = compute, outer()
            if key not in values:
                values[key] = compute()
            return values[key]

        return cached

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
                return self.cached(node, self._reduction(node))
            case LabelProperty():
                return self._label_property(node)
            case Cardinality(symbol):
                has_attributes = symbol.kind in KINDS_WITH_ATTRIBUTES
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
                total = new if (new := total + value) == new else gams_add(total, value)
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
                    if divisor == 0:  # Only a zero factor further right suppresses this error.
                        total, undefined = 1.0, ZeroDivisionError()
                    elif total:
                        total = total / divisor
                elif total:
                    # A zero makes the product zero, even with INF. hidden_errors.py warns of hidden NAs and errors.
                    try:
                        value = factor()
                    except ReadError:
                        raise
                    except DOMAIN_ERRORS as error:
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
                return self._conjunction(arguments, [has_sparse_support(each) for each in node.arguments])
            case "bool_or":
                return lambda: _truth(next(filter(None, (argument() for argument in arguments)), 0.0))
            case "ifthen":
                test, then, otherwise = arguments
                return lambda: then() if test() else otherwise()
        if name in RANDOM:
            draw = getattr(self.random_numbers, name)
            return lambda: draw(*[argument() for argument in arguments])
        function, argument_warning = FUNCTIONS[name].number, FUNCTIONS[name].argument_warning
        # Most calls have one or two ordinary numbers as arguments, and these need none of the checks in `apply`.
        if len(arguments) == 1 and not argument_warning:
            (only,) = arguments
            return lambda: function(x) if (x := only()) == x else self.apply(name, [x])
        if len(arguments) != 2:
            return lambda: self.apply(name, [argument() for argument in arguments])
        first, second = arguments

        def binary() -> float:
            x, y = first(), second()
            is_plain = x == x and y == y and not (argument_warning and argument_warning(x, y))
            return function(x, y) if is_plain else self.apply(name, [x, y])

        return binary

    def apply(self, name: str, values: list[float]) -> float:
        """Apply the named function to numbers, with GAMS's rules for NA and any warning about the arguments."""
        function = FUNCTIONS[name]
        if name not in NA_AWARE and any(map(math.isnan, values)):
            if name == "bool_not":
                self.warn(name, "As in GAMS, `not NA` is NA, which counts as true.")
            return propagated_nan(*values)
        result = function.number(*values)
        if function.argument_warning and (message := function.argument_warning(*values)):
            self.warn(name, message)
        return result

    def _conjunction(self, arguments: list[Number], are_sparse: list[bool]) -> Number:
        """Compile `and`. As in GAMS, `NA and 0` is NA.

        A sparse operand without an entry makes the result 0, however, because such combinations are not even visited.
        """
        parts = list(zip(arguments, are_sparse, strict=True))

        def conjunction() -> float:
            result, has_false = 1.0, False
            for argument, is_entry in parts:
                if (value := argument()) != value:
                    result = propagated_nan(result, value)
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
                    total = new if (new := total + value) == new else gams_add(total, value)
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
    """Return `ord(text, place)`: the code of the character at a position counted from 1, or 0 outside the text."""
    return float(ord(text[int(place) - 1])) if 1 <= place <= len(text) else 0.0


def _truth(value: float) -> float:
    return value if value != value else 1.0 if value else 0.0
