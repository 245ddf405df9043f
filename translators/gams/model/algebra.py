"""Compiles the expressions of equations into functions that build Pyomo expressions.

Parameters that the user or the script may change become mutable Params. GAMS leaves out anything that is multiplied by
zero, so a term that does not depend on variables carries its current value along with its expression.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from nsmodel.core.errors import ReadError
from nsmodel.translators.algebra.expressions import if_zero, is_constant, long_product, sum_of
from nsmodel.translators.algebra.nodes import monomial
from nsmodel.translators.gams.data.domains import is_sparse
from nsmodel.translators.gams.data.evaluation import Evaluator
from nsmodel.translators.gams.data.functions import FUNCTIONS, REAL_POWERS, REDUCTIONS
from nsmodel.translators.gams.data.symbols import NO_LABEL, Key, Kind, Records, Symbol
from nsmodel.translators.gams.data.tree import (
    Call,
    Conditional,
    Expression,
    Product,
    Reduction,
    Reference,
    Sum,
    is_variable,
)
from nsmodel.translators.gams.data.values import DOMAIN_ERRORS, gams_add

from .components import Components

_POWERS = ("power", *REAL_POWERS)
_MAX_DENSE_ENTRIES = 1000
"""The size of the largest parameter whose zero entries get a Param each. More would make sparse data dense."""
_PRODUCT_GROUP_SIZE = 20
"""The number of factors that `prod` multiplies in one chain. Chains of this depth can be copied and pickled."""
_ROUNDING_TOLERANCE = 1e-12
"""The largest relative difference between two values that is attributed to rounding."""


class DataTerm(NamedTuple):
    """An expression whose value depends only on parameters. Any variable in it is multiplied by zero."""

    expression: Any
    value: float


Term = Any
"""A float, a `DataTerm`, or a Pyomo expression that depends on variables."""
Builder = Callable[[], Term]


def expression_of(term: Term) -> Any:
    return term.expression if term.__class__ is DataTerm else float(term) if isinstance(term, float) else term


def value_of(term: Term) -> float | None:
    """Return the current value of the term, or None if it depends on variables."""
    return term.value if term.__class__ is DataTerm else term if isinstance(term, float) else None


def evaluated(function: Any) -> float:
    """Return the value of a number or a Pyomo expression, or NaN (GAMS's NA) if it is undefined."""
    try:
        return float(function if isinstance(function, int | float) else function(exception=False))
    except (ArithmeticError, ValueError, TypeError):
        return math.nan


def _is_zero(term: Term) -> bool:
    """Return whether the term is zero whatever the variables are. EPS does not count as zero."""
    value = value_of(term)
    return value is not None and not value


class Algebra:
    def __init__(
        self,
        evaluator: Evaluator,
        components: Components,
        is_for_user: bool,
        folds_zeros: bool,
        limits: Mapping[Symbol, Symbol] | None = None,
    ) -> None:
        self._limits = {variable: members.records() for variable, members in (limits or {}).items()}
        evaluator.dependencies.update(self._limits.values())
        self._evaluator, self._components, self._is_for_user = evaluator, components, is_for_user
        self._folds_zeros = folds_zeros
        """Whether a variable fixed at zero is replaced by the number 0, which removes the terms that it multiplies."""
        self.parameters: set[Symbol] = set()
        self.seen: list[Any] = []
        """The variables that the current row depends on. The variables of a shared sum form one nested list."""
        self.shared: dict[int, Term] = {}
        """The sums that several rows have in common, by id."""
        self.zero_tests: list[DataTerm] = []
        """The generated rows stay valid only while each of these terms stays zero, or stays nonzero."""
        self.exact_tests: list[DataTerm] = []
        """The generated rows stay valid only while each of these terms keeps its value."""
        self.integer_powers: list[tuple[Any, float]] = []
        """The base and the integer exponent of each `x**n`. GAMS does not allow a negative base there."""
        self._partial_operations = 0  # The number of operations built so far that are undefined for some arguments.
        self._scalars: dict[Symbol, Builder] = {}
        self._keeps_zeros: dict[Records, bool] = {}

    def keeps_zeros(self, symbol: Symbol) -> bool:
        """Return whether the parameter's zero entries get Params too.

        They do in a scalar, a short vector or a small empty table, where a zero is often a tax that the user will set
        later.
        """
        records = symbol.records()
        if records not in self._keeps_zeros:
            size = math.prod(len(each.records().data) for each in symbol.domain or ())
            is_small = size <= _MAX_DENSE_ENTRIES and (symbol.dimension < 2 or not records.data)
            self._keeps_zeros[records] = self._is_for_user and is_small and records not in self._evaluator.dependencies
        return self._keeps_zeros[records]

    def is_within_limit(self, variable: Symbol, key: Key) -> bool:
        """Return False if the model statement limits the variable to a set without this key. It then counts as zero."""
        return variable not in self._limits or key in self._limits[variable].data

    def is_sparse(self, entry: Reference) -> bool:
        return is_sparse(entry) and not (entry.symbol.kind is Kind.PARAMETER and self.keeps_zeros(entry.symbol))

    def compile(self, node: Expression) -> Builder:
        """Return a function that builds the node's term for the labels that are in the slots when it is called."""
        if isinstance(node, Reference):
            if node.symbol.kind is Kind.PARAMETER:
                return self._parameter(node)
            if node.symbol.kind is Kind.VARIABLE and not node.attribute:
                return self._scalars.get(node.symbol) or self._variable(node)
        elif isinstance(node, float):
            if node == node:
                return lambda: node
        elif isinstance(node, Sum):
            terms = [self._term(term, is_negated) for is_negated, term in node.terms]
            return lambda: self._add([term() for term in terms])
        elif isinstance(node, Product):
            return self._term(node, is_negated=False)
        elif isinstance(node, Conditional):
            value, holds = self.compile(node.value), self._evaluator.compile(node.condition)
            return lambda: value() if holds() else 0.0
        elif isinstance(node, Reduction):
            return self._shared(node, self._reduction(node))
        elif isinstance(node, Call) and node.name in FUNCTIONS:
            name, builders = node.name, [self.compile(argument) for argument in node.arguments]
            return self._choice(*builders) if name == "ifthen" else lambda: self._call(name, builders)
        number = self._evaluator.compile(node)
        return lambda: _checked_for_na(number(), "a value")

    def _term(self, node: Expression, is_negated: bool) -> Builder:
        if isinstance(node, float) and node == node:
            number = -node if is_negated else node
            return lambda: number
        if is_negated and is_variable(node):
            return self._multiple(-1.0, node)
        if not isinstance(node, Product):
            build = self.compile(node)
            return (lambda: _negated(build())) if is_negated else build
        (_, first), (is_divisor, last) = node.factors[0], node.factors[-1]
        is_multiple = len(node.factors) == 2 and not is_divisor and is_variable(last)
        if is_multiple and isinstance(first, float) and first != 0 and math.isfinite(first):
            return self._multiple(-first if is_negated else first, last)
        factors = [(is_divisor, self.compile(factor)) for is_divisor, factor in node.factors]
        return (lambda: _negated(self._multiply(factors))) if is_negated else lambda: self._multiply(factors)

    def _multiple(self, factor: float, node: Expression) -> Builder:
        """Compile a number times a variable. This is the commonest term, and it needs no handling of zero factors."""
        variable = self.compile(node)
        return lambda: 0.0 if (found := variable()).__class__ is float else monomial(factor, found)

    def _parameter(self, node: Reference) -> Builder:
        symbol, key_of, components = node.symbol, self._evaluator.key(node.indices), self._components
        self.parameters.add(symbol)
        data, is_mutable = symbol.records().data, self._is_for_user or symbol.may_change_between_solves

        def build() -> Term:
            key = key_of()
            value = data.get(key)
            if value is None:
                if NO_LABEL in key or not self.keeps_zeros(symbol):
                    return 0.0
                value = 0.0
            elif not math.isfinite(value):
                return _checked_for_na(value, components.symbols.entry_name(symbol.name, key))
            return DataTerm(components.parameter(symbol, key), value) if is_mutable else value

        return build

    def _variable(self, node: Reference) -> Builder:
        key_of = self._evaluator.key(node.indices)
        bounds = [node.symbol.records(side) for side in ("lo", "up")] if self._folds_zeros else []
        self._evaluator.dependencies.update(bounds)

        def build() -> Term:
            key = key_of()
            if NO_LABEL in key or (bounds and all(side.get(key) == 0 for side in bounds)):
                return 0.0
            if self._limits and not self.is_within_limit(node.symbol, key):
                return 0.0
            self.seen.append(variable := self._components.variable(node.symbol, key))
            return variable

        if not node.indices:
            self._scalars[node.symbol] = build
        return build

    def _data_term(self, expression: Any, value: float) -> Term:
        if not math.isfinite(value) or isinstance(expression, int | float):
            if not isinstance(expression, int | float):
                self.exact_tests.append(DataTerm(expression, value))
            return _checked_for_na(value, "a result")
        self.zero_tests.append(known := DataTerm(expression, value))
        return known

    def _add(self, terms: list[Term]) -> Term:
        if len(terms) == 1:
            return terms[0]
        constant, total, parts, varies = 0.0, 0.0, [], False
        for term in terms:
            if term.__class__ is DataTerm:
                total += term.value
                parts.append(term.expression)
            elif isinstance(term, float):
                constant = gams_add(constant, term)
            else:
                varies = True
                parts.append(term)
        if not parts or not math.isfinite(constant):
            return _checked_for_na(constant, "a result")
        whole = sum_of(parts, constant)
        return whole if varies else self._data_term(whole, total + constant)

    def _multiply(self, factors: list[tuple[bool, Builder]]) -> Term:
        """Build the factors and return their product. An undefined factor is ignored if another factor is zero."""
        first_seen, partial_operations = len(self.seen), self._partial_operations
        terms, has_literal_zero, undefined = [], False, None
        zeros: list[Term] = []
        for is_divisor, build in factors:
            if has_literal_zero and not is_divisor:
                continue
            try:
                term = build()
            except DOMAIN_ERRORS as error:
                if is_divisor or isinstance(error, ReadError):
                    raise
                undefined = undefined or error
                continue
            value = value_of(term)
            if is_divisor and value == 0:
                raise ZeroDivisionError
            if value is not None and not value:
                zeros.append(term)
                has_literal_zero = has_literal_zero or isinstance(term, float)
            self._partial_operations += is_divisor and value is None
            terms.append((is_divisor, term))
        if zeros:
            del self.seen[first_seen:]
            self._evaluator.has_skipped = True
        elif undefined:
            raise undefined
        if undefined and not has_literal_zero:
            self._require_same_value(zeros[0])
        if has_literal_zero or undefined:
            return 0.0
        return self._product(terms, zeros, is_safe=partial_operations == self._partial_operations)

    def _product(self, terms: list[tuple[bool, Term]], zeros: list[Term], is_safe: bool) -> Term:
        whole: Any = 1.0
        value: float | None = 1.0
        for is_divisor, term in terms:
            part, number = expression_of(term), value_of(term)
            whole = whole / part if is_divisor else whole * part
            value = None if value is None or number is None else value / number if is_divisor else value * number
        if zeros:
            # The other factors may be undefined, which must not cause an error while this factor is zero.
            return DataTerm(whole if is_safe else if_zero(zeros[0].expression, 0.0, whole), 0.0)
        if value is None:
            if any(isinstance(term, float) and math.isinf(term) for is_divisor, term in terms if not is_divisor):
                raise ValueError("a variable times INF")
            return whole
        if value and math.isfinite(value) and whole.__class__ is not float:
            return DataTerm(whole, value)  # It needs no entry in `zero_tests`, since it is zero only if a factor is.
        return self._data_term(whole, value)

    def _choice(self, test: Builder, then: Builder, otherwise: Builder) -> Builder:
        def build() -> Term:
            condition = test()
            if (value := value_of(condition)) is None:
                return self._call("ifthen", [lambda: condition, then, otherwise])
            self._require_same_value(condition)
            return then() if value else otherwise()

        return build

    def _require_same_value(self, term: Term) -> None:
        if term.__class__ is DataTerm:
            self.exact_tests.append(term)

    def _call(self, name: str, builders: list[Builder]) -> Term:
        first_seen = len(self.seen)
        terms = [build() for build in builders]
        values: list[Any] = [value_of(term) for term in terms]
        if None not in values:
            return self._constant_call(name, terms, self._evaluator.apply(name, values))
        if name == "power" and values[1] is not None and values[1] == round(values[1]):
            self._require_same_value(terms[1])
            terms[1] = float(values[1])
        if name in REAL_POWERS and values[1] is not None and values[1] == round(values[1]) != 0:
            self.integer_powers.append((expression_of(terms[0]), values[1]))
        if name in _POWERS and values[0] == 0:
            self._require_same_value(terms[0])
            terms[0] = 0.0
        self._partial_operations += name not in ("sqr", "abs", "min", "max")
        whole = self._formula(name, [expression_of(term) for term in terms])
        if name not in _POWERS or values[1] != 0:
            return whole
        del self.seen[first_seen:]
        if isinstance(terms[1], float):
            return 1.0
        self.zero_tests.append(terms[1])
        return DataTerm(if_zero(terms[1].expression, 1.0, whole), 1.0)

    def _constant_call(self, name: str, terms: list[Term], value: float) -> Term:
        function = FUNCTIONS[name]
        parts = [expression_of(term) for term in terms]
        is_folded = (
            name.startswith(("rel_", "bool_"))
            or not (function.formula or function.gradient)
            or all(isinstance(each, float) for each in terms)
        )
        whole = value if is_folded else self._formula(name, parts)
        if is_folded or (
            function.is_rounding_sensitive and not math.isclose(evaluated(whole), value, rel_tol=_ROUNDING_TOLERANCE)
        ):
            for term in terms:
                self._require_same_value(term)
            return _checked_for_na(value, "a result")
        for place, term in enumerate(terms):
            if term.__class__ is DataTerm and term.value == 0 and not is_constant(term.expression):
                # The derivative may be infinite at zero, and multiplying it by the variables' zero factor would give
                # NaN.
                at_zero = self._formula(name, [*parts[:place], 0.0, *parts[place + 1 :]])
                whole = if_zero(term.expression, at_zero, whole)
        return self._data_term(whole, value)

    def _formula(self, name: str, parts: list[Any]) -> Any:
        function = FUNCTIONS[name]
        if all(isinstance(part, float) for part in parts):
            return function.number(*parts)
        if function.formula:
            return function.formula(*parts)
        if function.gradient:
            return self._components.external(name)(*parts)
        raise ValueError(f"{name} of a variable is not supported")

    def _reduction(self, node: Reduction) -> Builder:
        visit = self._evaluator.visits(node.domain, node.body if node.name == "sum" else None, self.is_sparse)
        body, (start, name) = self.compile(node.body), REDUCTIONS[node.name]
        if node.name == "sum":
            return lambda: self._add([body() for _ in visit()])

        def fold() -> Term:
            first_seen = len(self.seen)
            partial_operations, terms = self._partial_operations, [body() for _ in visit()]
            if not terms:
                return start
            if name:
                return self._call(name, [_given(term) for term in terms * (1 + (len(terms) == 1))])
            if zeros := list(filter(_is_zero, terms)):
                del self.seen[first_seen:]
            if any(isinstance(term, float) for term in zeros):
                return 0.0
            is_safe = partial_operations == self._partial_operations

            def multiply(*group: Term) -> Term:
                return self._product([(False, term) for term in group], list(filter(_is_zero, group)), is_safe)

            return long_product(terms, multiply, _PRODUCT_GROUP_SIZE)

        return fold

    def _shared(self, node: Reduction, build: Builder) -> Builder:
        """Cache a sum that several rows have in common, so that it is built once and evaluated once."""
        if node.depends_on is None:
            return build

        def build_separately() -> tuple[Term, list[Any], int]:
            first_seen, partial_operations = len(self.seen), self._partial_operations
            term = build()
            if value_of(term) is None and term.is_expression_type():
                self.shared[id(term)] = term
            seen = self.seen[first_seen:]
            del self.seen[first_seen:]
            return term, seen, self._partial_operations - partial_operations

        recall = self._evaluator.cached(node, build_separately)

        def share() -> Term:
            term, seen, partial_operations = recall()
            self._partial_operations += bool(partial_operations)
            if seen:
                self.seen.append(seen)
            return term

        return share


def _given(term: Term) -> Builder:
    return lambda: term


def _negated(term: Term) -> Term:
    return DataTerm(-term.expression, -term.value) if term.__class__ is DataTerm else -term


def _checked_for_na(value: float, name: str) -> float:
    if value != value:
        raise ValueError(f"{name} is NA or undefined")
    return value
