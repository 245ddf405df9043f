"""Converts a syntax tree to a Pyomo expression. Constant parts become numbers, and terms with a zero factor vanish."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from pyomo.core import expr, value

from nsmodel.core.errors import ReadError
from nsmodel.translators.algebra import nodes
from nsmodel.translators.algebra.expressions import (
    atan2,
    extremum,
    if_zero,
    is_number,
    long_product,
    piecewise_linear,
    times,
    total,
)
from nsmodel.translators.ampl.data.entities import Entity
from nsmodel.translators.ampl.data.evaluation.evaluator import Evaluator
from nsmodel.translators.ampl.data.evaluation.lookup import NoSuchMember
from nsmodel.translators.ampl.data.functions import FUNCTIONS
from nsmodel.translators.ampl.data.tree import Node
from nsmodel.translators.ampl.data.values import Env, Key
from nsmodel.translators.ampl.model.mutability import SYMBOLIC_FUNCTIONS, symbolic_parts
from nsmodel.translators.text import Position


class Terms:
    def __init__(
        self, evaluator: Evaluator, editable: set[Entity], component: Callable[[Entity, Key, Position], Any]
    ) -> None:
        """`component` returns the Pyomo object for one member of an entity."""
        self._evaluator, self._editable, self._component = evaluator, editable, component
        self._has_mutable: dict[Node, bool] = {}
        self._can_be_undefined: dict[Node, bool] = {}
        self._in_checked_data = False
        self.must_stay_zero: set[Node] = set()
        """The coefficients of terms that were left out because a subscript in them is outside its set."""

    def term(self, node: Node, env: Env) -> Any:
        """Return the Pyomo expression of a node, or a float."""
        if not node.varies:
            if not (self._editable and self.has_mutable_parameter(node)):
                return float(self._evaluator.number(node, env))
            if not self._in_checked_data:
                # The node is evaluated here to find its errors, since Pyomo would raise them too late to name the line.
                self._evaluator.number(node, env)
                self._in_checked_data = True
                try:
                    return self.term(node, env)
                finally:
                    self._in_checked_data = False
        try:
            term = _KINDS[node.kind](self, node, env)
        except ReadError:
            raise
        except (ArithmeticError, ValueError):
            term = math.nan
        if term.__class__ is float and term != term:
            raise self._evaluator.error(node, env, "The result is undefined for every value of the variables.")
        return float(term) if term.__class__ is int else term

    def without_infinite_terms(self, node: Node, env: Env) -> tuple[Any, Any] | None:
        """Return the sides of an inequality with its constants moved to the right, or None if no constant is infinite.

        With an infinite `cap`, `cap - x >= 0` cannot be evaluated, but `-x >= -cap` is just a row without a limit.
        """
        if not any(operand.varies and operand.kind == "sum" for operand in node.args):
            return None
        addends = [*_addends(node.args[0], 1.0), *_addends(node.args[1], -1.0)]
        if not any(math.isinf(self._evaluator.number(part, env)) for _, part in addends if not part.varies):
            return None
        body = total(times(sign, self.term(part, env)) for sign, part in addends if part.varies)
        limit = total(times(-sign, self.term(part, env)) for sign, part in addends if not part.varies)
        if math.isnan(value(limit)):
            raise self._evaluator.error(node, env, "This compares Infinity with Infinity.")
        return body, limit

    def has_mutable_parameter(self, node: Node) -> bool:
        """Return whether the node's Pyomo expression contains a mutable parameter."""
        known = self._has_mutable.get(node)
        if known is None:
            own = node.kind == "reference" and node.detail in self._editable
            known = self._has_mutable[node] = own or any(map(self.has_mutable_parameter, symbolic_parts(node)))
        return known

    def _reference(self, node: Node, env: Env) -> Any:
        return self._component(node.detail, self._evaluator.key(node.args, env), node.at)

    def _sum(self, node: Node, env: Env) -> Any:
        terms = zip(node.detail, node.args, strict=False)
        return total([self.term(term, env) if sign == "+" else -self.term(term, env) for sign, term in terms])

    def _product(self, node: Node, env: Env) -> Any:
        product: Any = 1.0
        switches = []
        for sign, operand in zip(node.detail, node.args, strict=False):
            try:
                factor = self.term(operand, env)
            except NoSuchMember:
                if (zero := self._evaluator.zero_factor(node, env)) is None:
                    raise
                self.must_stay_zero.add(zero)
                return 0.0
            if sign == "*":
                product = times(product, factor)
                if node.varies and self._is_currently_zero(operand, factor, env) and self._may_be_undefined(node):
                    switches.append(factor)
            elif (is_number(factor) and factor == 0) or self._is_currently_zero(operand, factor, env):
                raise self._evaluator.error(operand, env, "Division by zero.")
            elif not is_number(product) or product:
                product = product / factor
        for switch in switches:
            product = product if is_number(product) else if_zero(switch, 0.0, product)
        return product

    def _is_currently_zero(self, node: Node, term: Any, env: Env) -> bool:
        """Return whether the term is an expression in mutable parameters whose current value is zero."""
        return not node.varies and not is_number(term) and self._evaluator.number(node, env) == 0

    def _may_be_undefined(self, node: Node) -> bool:
        """Return whether the node applies a function or a division to variables, or contains a defined variable."""
        if node not in self._can_be_undefined:
            self._can_be_undefined[node] = any(
                part.kind == "call"
                or (part.kind == "reference" and part.detail.definition is not None)
                or (
                    part.kind == "product"
                    and any(s == "/" and a.varies for s, a in zip(part.detail, part.args, strict=True))
                )
                for part in node.walk()
                if part.varies
            )
        return self._can_be_undefined[node]

    def _iterated(self, node: Node, env: Env) -> Any:
        (over, operand), name = node.args, node.detail
        if name in ("exists", "forall"):
            return self._truth(node, env)
        terms = [self.term(operand, env) for _ in self._evaluator.sets.each(over, env)]
        if name in ("min", "max"):
            return extremum(name, terms)
        return total(terms) if name == "sum" else long_product(terms)

    def _call(self, node: Node, env: Env) -> Any:
        name = node.detail
        if name not in SYMBOLIC_FUNCTIONS:
            raise node.at.error(f"{name} is not supported on variables.")
        terms = [self.term(argument, env) for argument in self._evaluator.expand_arguments(node.args, env)]
        if all(map(is_number, terms)):
            return float(FUNCTIONS[name].apply(*terms))
        if name in ("min", "max"):
            return extremum(name, terms)
        if len(terms) == 1:
            return abs(terms[0]) if name == "abs" else getattr(expr, name)(terms[0])
        left, right = terms
        if name == "less":
            return extremum("max", [left - right, 0.0])
        if name == "atan2":
            return atan2(left, right)
        if is_number(right) and right in (0, 1):
            return left if right else 1.0
        if node.varies and self._is_currently_zero(node.args[1], right, env):
            return if_zero(right, 1.0, left**right)
        return left**right

    def _if(self, node: Node, env: Env) -> Any:
        cases, last = [], node.args[-1]
        for test, branch in zip(node.args[:-1:2], node.args[1::2], strict=True):
            condition = self._condition(test, env)
            if condition is True:
                last = branch
                break
            if condition is not False:
                cases.append((condition, self.term(branch, env)))
        term = self.term(last, env)
        for condition, chosen in reversed(cases):
            term = nodes.if_then_else(condition, chosen, term)
        return term

    def _condition(self, node: Node, env: Env) -> Any:
        """Return the condition as a bool, or as a Pyomo relation if it depends on variables."""
        if not node.varies:
            return bool(self._evaluator.number(node, env))
        if node.kind == "not":
            inner = self._condition(node.args[0], env)
            return not inner if isinstance(inner, bool) else nodes.logical_not(inner)
        if node.kind in ("and", "or"):
            return _joined(node.kind == "and", (self._condition(operand, env) for operand in node.args))
        if node.kind == "iterated" and node.detail in ("exists", "forall"):
            over, operand = node.args
            conditions = (self._condition(operand, env) for _ in self._evaluator.sets.each(over, env))
            return _joined(node.detail == "forall", conditions)
        if node.kind != "compare":
            return nodes.relation(self.term(node, env), "<>", 0.0)
        terms = [self.term(operand, env) for operand in node.args]
        return _joined(True, map(nodes.relation, terms, node.detail, terms[1:]))

    def _truth(self, node: Node, env: Env) -> Any:
        """Return the condition as a term whose value is 1 or 0."""
        condition = self._condition(node, env)
        return float(condition) if isinstance(condition, bool) else nodes.indicator(condition)

    def _piecewise(self, node: Node, env: Env) -> Any:
        (slope, changes), x = self._evaluator.slope_changes(node, env), self.term(node.args[2], env)
        return piecewise_linear(x, float(slope), [(float(point), float(change)) for point, change in changes])

    def _to_come(self, node: Node, env: Env) -> Any:
        return total(
            times(self.term(coefficient, inner), self._component(variable, key, node.at))
            for variable, key, coefficient, inner in self._evaluator.contributions(node, env)
        )


def _addends(node: Node, sign: float) -> Iterator[tuple[float, Node]]:
    """Yield the terms of nested sums, each with its sign."""
    if node.kind != "sum" or not node.varies:
        yield sign, node
        return
    for mark, part in zip(node.detail, node.args, strict=True):
        yield from _addends(part, sign if mark == "+" else -sign)


def _joined(needs_all: bool, conditions: Iterable[Any]) -> Any:
    """Return the `and` (if `needs_all`) or the `or` of the conditions, of which some may be bools."""
    undecided = []
    for condition in conditions:
        if condition is (not needs_all):
            return condition
        if condition is not needs_all:
            undecided.append(condition)
    if len(undecided) <= 1:
        return undecided[0] if undecided else needs_all
    return (nodes.logical_and if needs_all else nodes.logical_or)(*undecided)


_KINDS: dict[str, Callable[[Terms, Node, Env], Any]] = {
    "reference": Terms._reference,
    "sum": Terms._sum,
    "product": Terms._product,
    "iterated": Terms._iterated,
    "call": Terms._call,
    "if": Terms._if,
    "piecewise": Terms._piecewise,
    "to_come": Terms._to_come,
    **dict.fromkeys(("compare", "and", "or", "not"), Terms._truth),
}
