"""Record Pyomo expressions on a tape. Each node is visited a bounded number of times, and recursion is shallow."""

from array import array
from collections.abc import Iterable, Mapping
from typing import Any

from pyomo.core.expr.numvalue import NonNumericValue, value

from nsmodel.core.errors import ModelError, UnsupportedError
from nsmodel.modelling.pyomo_internals import called_function
from nsmodel.translators.codegen import tape as slot
from nsmodel.translators.codegen.errors import located
from nsmodel.translators.codegen.external import split_arguments
from nsmodel.translators.codegen.nodes import (
    DIVISION,
    EXTERNAL,
    FIXED_NUMBER,
    KINDS,
    NAMED,
    NEGATION,
    NUMBER,
    PARAMETER,
    POWER,
    PRODUCT,
    SUM,
    VARIABLE,
    as_operation,
    classify,
)
from nsmodel.translators.codegen.tape import ExternalCall, Key, Tape

# After this many tokens, the remaining subtrees of a term become intermediate values. This also bounds the recursion.
MAX_SHAPE_TOKENS = 32
# A longer sum inside a term becomes an intermediate value. Otherwise every length of sum would need its own shape.
MAX_INLINE_SUM_LENGTH = 4
# A longer sum becomes an intermediate value when it occurs again, so that it is not copied into every row.
MAX_REPEATED_SUM_LENGTH = 8
# Once a row has this many nested sums, short sums are checked for repetition too. Otherwise an expression with shared
# subexpressions could expand to exponential size.
MAX_UNCHECKED_SUMS = 32
_ADD = [f"add{arity}" for arity in range(MAX_INLINE_SUM_LENGTH + 1)]

Weighted = tuple[Any, float]


class Walker:
    def __init__(self, bodies: Mapping[int, Any] | None = None) -> None:
        """Start an empty tape. `bodies` overrides the bodies of named expressions, and is keyed by their ids."""
        self._bodies = bodies or {}
        self.tape = Tape()
        self._varying: dict[int, int] = {}
        self._data: dict[int, int] = {}
        self._seen_sums: set[int] = set()
        self._deferred: list[tuple[int, Any, Any]] = []
        self._kept_alive: list[Any] = []  # An id is unique only while its object exists.

    def unknown(self, variable: Any) -> int:
        """Register a variable or parameter as an unknown, even if no row contains it, and return its node."""
        node = self._varying.get(id(variable))
        if node is None:
            node = self._varying[id(variable)] = self._new_node(self.tape.unknown_nodes)
            self.tape.unknowns.append(variable)
        return node

    def row(self, owner: Any, parts: Iterable[Weighted]) -> None:
        """Record a weighted sum of expressions as the next row."""
        self.tape.owners.append(owner)
        try:
            self._sum(self._new_node(self.tape.row_nodes), list(parts), None)
            while self._deferred:
                target, expression, root = self._deferred.pop()
                self._sum(target, [(expression, 1.0)], root)
        except ModelError as error:
            raise located(error, owner) from None
        except OverflowError:
            raise ModelError(f"In {owner.name}: a number is too large for floating point.") from None

    def _new_node(self, nodes: list[int]) -> int:
        nodes.append(self.tape.size)
        self.tape.size += 1
        return nodes[-1]

    def _leaf(self, component: Any, is_variable: bool) -> tuple[int, str]:
        """Return the node and the slot kind of a variable or parameter that is not registered as an unknown yet."""
        if is_variable and not component.fixed:
            return self.unknown(component), slot.VARYING
        node = self._data.get(id(component))
        if node is None:
            node = self._data[id(component)] = self._new_node(self.tape.data_nodes)
            self.tape.data.append(component)
        return node, slot.PARAMETER

    def _intermediate(self, expression: Any) -> int:
        """Return the node of an intermediate value. If it is new, queue its expression to be recorded later."""
        node = self._varying.get(id(expression))
        if node is None:
            node = self._varying[id(expression)] = self._new_node(self.tape.intermediate_nodes)
            self._kept_alive.append(expression)
            if classify(expression) == NAMED:
                if (body := self._bodies.get(id(expression), expression.expr)) is None:
                    raise ModelError(f"expression {expression.name} has no body")
                self.tape.named.append((expression, body))
                expression = body
            self._deferred.append((node, expression, expression))
        return node

    def _sum(self, target: int, pending: list[Weighted], root: Any) -> None:
        """Record the expressions in `pending` as the sum `target`: flatten the linear parts, and pass on the others.

        `root` is the expression that the target stands for, if any. It must not be replaced by an intermediate.
        """
        kinds, varying, linear = KINDS, self._varying, self.tape.packed_linear
        constant, sums = 0.0, 0
        pending.reverse()
        while pending:
            node, weight = pending.pop()
            kind = kinds.get(node.__class__) or classify(node)
            if kind == PRODUCT:
                left, right = node.args
                if kinds.get(left.__class__) == NUMBER:
                    pending.append((right, weight * float(left)))
                elif kinds.get(right.__class__) == NUMBER:
                    pending.append((left, weight * float(right)))
                else:
                    self._term(target, weight, node)
            elif kind in (VARIABLE, PARAMETER):
                source = varying.get(id(node))
                linear.fromlist([target, self._leaf(node, kind == VARIABLE)[0] if source is None else source, weight])
            elif kind == NUMBER:
                constant += weight * float(node)
            elif kind == SUM:
                arguments = node.args
                sums += 1
                if node is not root and (len(arguments) > MAX_REPEATED_SUM_LENGTH or sums > MAX_UNCHECKED_SUMS):
                    if id(node) in self._seen_sums:
                        linear.fromlist([target, self._intermediate(node), weight])
                        continue
                    self._seen_sums.add(id(node))
                pending += [(argument, weight) for argument in reversed(arguments)]
            elif kind == NEGATION:
                pending.append((node.args[0], -weight))
            elif kind == DIVISION and kinds.get((divisor := node.args[1]).__class__) == NUMBER and divisor != 0:
                pending.append((node.args[0], weight / float(divisor)))
            elif kind == NAMED:
                linear.fromlist([target, self._intermediate(node), weight])
            elif kind == FIXED_NUMBER:
                constant += weight * value(node)
            elif kind == EXTERNAL:
                if node is root:
                    self._external(target, weight, node)
                else:
                    linear.fromlist([target, self._intermediate(node), weight])
            else:
                self._term(target, weight, node)
        if constant:
            self.tape.packed_constants.fromlist([target, constant])

    def _term(self, target: int, weight: float, node: Any) -> None:
        tokens: list[str] = []
        record = [target, weight]
        self._shape((node,), tokens, record)
        self._store(tuple(tokens), record)

    def _store(self, key: Key, record: list[float]) -> None:
        packed = self.tape.packed_terms.get(key)
        if packed is None:
            packed = self.tape.packed_terms[key] = array("d")
        packed.fromlist(record)

    def _shape(self, nodes: Iterable[Any], tokens: list[str], record: list[float]) -> None:
        """Append the trees of `nodes` in prefix order to `tokens`, and the contents of their slots to `record`."""
        for node in nodes:
            kind = KINDS.get(node.__class__) or classify(node)
            if kind == NUMBER:
                tokens.append(slot.CONSTANT)
                record.append(node)
            elif tokens and (source := self._varying.get(id(node))) is not None:
                tokens.append(slot.VARYING)
                record.append(source)
            elif kind in (VARIABLE, PARAMETER):
                source, token = self._leaf(node, kind == VARIABLE)
                tokens.append(token)
                record.append(source)
            elif kind == FIXED_NUMBER:
                tokens.append(slot.CONSTANT)
                record.append(value(node))
            elif (
                kind in (NAMED, EXTERNAL)
                or len(tokens) >= MAX_SHAPE_TOKENS
                or (kind == SUM and not 0 < node.nargs() <= MAX_INLINE_SUM_LENGTH)
            ):
                tokens.append(slot.VARYING)
                record.append(self._intermediate(node))
            else:
                arguments = node.args
                if kind == PRODUCT:
                    token = "mul"
                elif kind == POWER:
                    token = "pow"
                    if KINDS.get(arguments[1].__class__) == NUMBER and arguments[1] == 2:
                        token, arguments = "square", arguments[:1]
                elif kind == DIVISION:
                    token = "div"
                elif kind == SUM:
                    token = _ADD[len(arguments)]
                elif kind == NEGATION:
                    token = "neg"
                else:
                    token, arguments = as_operation(node)
                tokens.append(token)
                self._shape(arguments, tokens, record)

    def _external(self, target: int, weight: float, node: Any) -> None:
        function, (arguments, trailer) = called_function(node), split_arguments(node)
        template, record = [], [target, weight]
        for argument in arguments:
            if isinstance(argument, str | int | NonNumericValue):
                template.append(value(argument))
            else:
                # Each argument becomes an intermediate, so that variables, data and expressions are treated alike.
                template.append(None)
                record.append(self._new_node(self.tape.intermediate_nodes))
                self._deferred.append((self.tape.intermediate_nodes[-1], argument, None))
        try:
            self._store(ExternalCall(function, (*template, *trailer)), record)
        except TypeError:
            raise UnsupportedError(f"an argument of {function.name} is neither a number nor hashable") from None
