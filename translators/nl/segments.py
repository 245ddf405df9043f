"""Reads the segments that follow the header, and checks that none is missing."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from nsmodel.translators.nl.operators import LISTED, OPERATORS, PIECEWISE_LINEAR, REFUSED, with_linear_part
from nsmodel.translators.nl.scanner import Header, Scanner

_NUMBER_LAYOUTS = {"n": "d", "l": "i", "s": "h"}
_SOS_SUFFIXES = ("sos", "sosno")
# The kind of a suffix is a byte of flags: two bits for what it belongs to, and one that says its values are real.
_SUFFIX_OWNER, _REAL_SUFFIX, _SUFFIX_KINDS = 3, 4, 128


NO_BOUND, LOWER_BOUND, UPPER_BOUND, BOTH_BOUNDS = range(4)
"""The values of a pair's `sides`."""


class Range(NamedTuple):
    lower: float
    upper: float


class Pairing(NamedTuple):
    """Takes the place of the limits of a row that is complementary to a variable."""

    sides: int
    """Which of the variable's bounds belong to the pair."""
    variable: int


class SuffixValues(NamedTuple):
    name: str
    kind: int
    """The values belong to variables (0), rows (1), objectives (2) or the problem (3)."""
    values: dict[int, float]


class Segments:
    """The contents of the segments. A row or an objective is a nonlinear part plus a coefficient for each variable."""

    def __init__(self, header: Header, scanner: Scanner, variables: Sequence[Any], define: Callable[..., Any]) -> None:
        """`define` takes the number and the body of a defined variable, and returns its Pyomo expression."""
        self._header, self._scanner, self._define = header, scanner, define
        self._leaves = [*variables, *[None] * header.defined_variables]
        self.row_parts: dict[int, Any] = {}
        self.row_terms: dict[int, dict[int, float]] = {}
        self.objective_parts: dict[int, Any] = {}
        self.objective_terms: dict[int, dict[int, float]] = {}
        self.maximised: set[int] = set()
        self.in_expressions: set[int] = set()
        """The variables that appear in a nonlinear part or in a defined variable."""
        self.limits: list[Range | Pairing] = []
        self.bounds: list[Range] = []
        self.starts: dict[int, float] = {}
        self.suffixes: list[SuffixValues] = []
        while key := scanner.key():
            self._segment(key)
        self._check_complete()

    def _segment(self, key: str) -> None:
        header, scanner = self._header, self._scanner
        if key == "C":
            (row,) = scanner.fields("i")
            self._new(row, header.rows, self.row_parts)
            self.row_parts[row] = self._expression()
        elif key == "J":
            row, count = scanner.fields("ii")
            self._new(row, header.rows, self.row_terms)
            self.row_terms[row] = self._values(count, header.variables)
        elif key == "V":
            self._defined_variable(*scanner.fields("iii")[:2])
        elif key == "O":
            objective, sense = scanner.fields("ii")
            self._new(objective, header.objectives, self.objective_parts)
            if self._index(sense, 2):
                self.maximised.add(objective)
            self.objective_parts[objective] = self._expression()
        elif key == "G":
            objective, count = scanner.fields("ii")
            self._new(objective, header.objectives, self.objective_terms)
            self.objective_terms[objective] = self._values(count, header.variables)
        elif key == "r" and not self.limits:
            scanner.fields("")
            self.limits = [self._limit() for _ in range(header.rows)]
        elif key == "b" and not self.bounds:
            scanner.fields("")
            self.bounds = [self._range(scanner.key()) for _ in range(header.variables)]
        elif key == "x":
            self.starts |= self._values(scanner.fields("i")[0], header.variables)
        elif key == "d":  # The starting values of the duals, which no method uses.
            self._values(scanner.fields("i")[0], header.rows)
        elif key in "kK":  # The Jacobian's column counts, which are not needed.
            for _ in range(self._index(scanner.fields("i")[0], header.variables + 1)):
                scanner.record("i")
        elif key == "S":
            self._suffix(*scanner.fields("iis"))
        elif key == "F":
            raise scanner.error(f"the imported function {scanner.fields('iiis')[3]} is not supported")
        else:
            raise scanner.unexpected(key, "a new segment")

    def _index(self, number: int, count: int) -> int:
        """Return the number, after checking that it is from 0 to `count` - 1."""
        if not 0 <= number < count:
            raise self._scanner.error(f"{number} is out of range: the limit is {count - 1}")
        return number

    def _new(self, number: int, count: int, seen: dict[int, Any]) -> None:
        """Check the number of an item that may be given only once."""
        if self._index(number, count) in seen:
            raise self._scanner.error(f"number {number} is given twice")

    def _values(self, count: int, size: int, layout: str = "id") -> dict[int, float]:
        """Read `count` records of an index below `size` and its value."""
        values: dict[int, float] = {}
        for _ in range(self._index(count, size + 1)):
            index, value = self._scanner.record(layout)
            self._new(index, size, values)
            values[index] = value
        return values

    def _range(self, key: str) -> Range:
        """Read a range. The key says which limits follow: both, upper, lower, neither, or one value for both."""
        fields = self._scanner.fields
        if key == "0":
            return Range(*fields("dd"))
        if key == "1":
            return Range(-math.inf, *fields("d"))
        if key == "2":
            return Range(fields("d")[0], math.inf)
        if key == "3":
            fields("")
            return Range(-math.inf, math.inf)
        if key == "4":
            return Range(*fields("d") * 2)
        raise self._scanner.unexpected(key, "a kind of bound")

    def _limit(self) -> Range | Pairing:
        if (key := self._scanner.key()) != "5":
            return self._range(key)
        sides, variable = self._scanner.fields("ii")
        return Pairing(self._index(sides, BOTH_BOUNDS + 1), self._index(variable - 1, self._header.variables))

    def _suffix(self, kind: int, count: int, name: str) -> None:
        header, is_real = self._header, self._index(kind, _SUFFIX_KINDS) & _REAL_SUFFIX
        size = (header.variables, header.rows, header.objectives, 1)[kind & _SUFFIX_OWNER]
        values = self._values(count, size, "id" if is_real else "ii")
        if name in _SOS_SUFFIXES and any(values.values()):
            raise self._scanner.error(f"SOS constraints (suffix {name}) are not supported")
        self.suffixes.append(SuffixValues(name, kind & _SUFFIX_OWNER, values))

    def _defined_variable(self, number: int, count: int) -> None:
        if self._leaves[self._index(number, len(self._leaves))] is not None:
            raise self._scanner.error(f"variable {number} exists already")
        terms = [(weight, self._leaf(index)) for index, weight in self._values(count, len(self._leaves)).items()]
        body = with_linear_part(self._expression(), terms)
        self._leaves[number] = self._define(number - self._header.variables, body)

    def _leaf(self, number: int) -> Any:
        if (leaf := self._leaves[self._index(number, len(self._leaves))]) is None:
            raise self._scanner.error(f"variable {number} is used before it is defined")
        self.in_expressions.add(number)
        return leaf

    def _expression(self) -> Any:
        """Read an expression in prefix notation, with a stack of the operators that still lack arguments."""
        scanner = self._scanner
        waiting: list[tuple[int, Callable[..., Any], list[Any]]] = []
        while True:
            key = scanner.key()
            if key == "o":
                waiting.append((*self._operator(*scanner.fields("o")), []))
                continue
            if key == "v":
                node = self._leaf(*scanner.fields("i"))
            elif key in _NUMBER_LAYOUTS:
                node = float(*scanner.fields(_NUMBER_LAYOUTS[key]))
            elif key in ("f", "h"):
                raise scanner.error(f"{'imported functions' if key == 'f' else 'strings'} are not supported")
            else:
                raise scanner.unexpected(key, "an expression")
            while waiting:
                arity, build, arguments = waiting[-1]
                arguments.append(node)
                if len(arguments) < arity:
                    break
                try:
                    node = build(*waiting.pop()[2])
                except ValueError as error:
                    raise scanner.error(str(error)) from None
            else:
                return node

    def _operator(self, code: int) -> tuple[int, Callable[..., Any]]:
        """Return an operator's number of arguments, and the function that builds its node from them."""
        if code not in OPERATORS:
            raise self._scanner.error(f"the operator {REFUSED.get(code, f'with code {code}')} is not supported")
        arity, build = OPERATORS[code]
        if arity == LISTED:
            (arity,) = self._scanner.record("i")
            if arity < 1:
                raise self._scanner.error("an operator needs an argument")
        return 2 * arity if code == PIECEWISE_LINEAR else arity, build

    def _check_complete(self) -> None:
        header = self._header
        for what, found, promised in (
            ("rows", len(self.row_parts), header.rows),
            ("objectives", len(self.objective_parts), header.objectives),
            ("limits of rows", len(self.limits), header.rows),
            ("bounds of variables", len(self.bounds), header.variables),
            ("pairs", sum(isinstance(limit, Pairing) for limit in self.limits), header.min_pairs),
            ("terms of rows", sum(map(len, self.row_terms.values())), header.row_terms),
            ("terms of objectives", sum(map(len, self.objective_terms.values())), header.objective_terms),
        ):
            if found < promised:
                raise self._scanner.error(f"the file is cut short: it has {found} of its {promised} {what}")
