"""From an expression's tree to a Pyomo expression. Whatever is constant becomes a number, and zero terms vanish."""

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
        """`component` gives what stands in Pyomo for one member of an entity."""
        self._evaluator, self._editable, self._component = evaluator, editable, component
        self._is_editable: dict[Node, bool] = {}
        self._is_partial: dict[Node, bool] = {}
        self._in_checked_data = False
        self.must_stay_zero: set[Node] = set()
        """The coefficients of terms that were left out because a subscript in them is outside its set."""

    def term(self, node: Node, env: Env) -> Any:
        """The Pyomo expression of a node, or a float."""
        if not node.varies:
            if not (self._editable and self.follows_data(node)):
                return float(self._evaluator.number(node, env))
            if not self._in_checked_data:
                # Evaluated for its errors, which Pyomo would meet too late to name the line.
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
        """`cap - x >= 0` with an infinite cap has no value, but `-x >= -cap` is an absent limit."""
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

    def follows_data(self, node: Node) -> bool:
        """Whether a mutable parameter stands in it."""
        known = self._is_editable.get(node)
        if known is None:
            own = node.kind == "reference" and node.detail in self._editable
            known = self._is_editable[node] = own or any(map(self.follows_data, symbolic_parts(node)))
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
                if node.varies and self._is_zero_for_now(operand, factor, env) and self._may_be_undefined(node):
                    switches.append(factor)
            elif (is_number(factor) and factor == 0) or self._is_zero_for_now(operand, factor, env):
                raise self._evaluator.error(operand, env, "Division by zero.")
            elif not is_number(product) or product:
                product = product / factor
        for switch in switches:
            product = product if is_number(product) else if_zero(switch, 0.0, product)
        return product

    def _is_zero_for_now(self, node: Node, term: Any, env: Env) -> bool:
        """AMPL drops a term such as `a * log(x)` when a is 0. A mutable `a` must switch it off instead."""
        return not node.varies and not is_number(term) and self._evaluator.number(node, env) == 0

    def _may_be_undefined(self, node: Node) -> bool:
        """Whether the node could be undefined at some levels: it has a function, a formula or a division in it."""
        if node not in self._is_partial:
            self._is_partial[node] = any(
                part.kind == "call"
                or (part.kind == "reference" and part.detail.definition is not None)
                or (
                    part.kind == "product"
                    and any(s == "/" and a.varies for s, a in zip(part.detail, part.args, strict=True))
                )
                for part in node.walk()
                if part.varies
            )
        return self._is_partial[node]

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
        terms = [self.term(argument, env) for argument in self._evaluator.spread(node.args, env)]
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
        if node.varies and self._is_zero_for_now(node.args[1], right, env):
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
        """A bool, or a Pyomo relation if it depends on variables."""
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
        """A condition as the number 1 or 0."""
        condition = self._condition(node, env)
        return float(condition) if isinstance(condition, bool) else nodes.indicator(condition)

    def _piecewise(self, node: Node, env: Env) -> Any:
        (slope, changes), x = self._evaluator.hinges(node, env), self.term(node.args[2], env)
        return piecewise_linear(x, float(slope), [(float(point), float(change)) for point, change in changes])

    def _to_come(self, node: Node, env: Env) -> Any:
        return total(
            times(self.term(coefficient, inner), self._component(variable, key, node.at))
            for variable, key, coefficient, inner in self._evaluator.contributions(node, env)
        )


def _addends(node: Node, sign: float) -> Iterator[tuple[float, Node]]:
    """The terms of a nest of sums, each with its sign."""
    if node.kind != "sum" or not node.varies:
        yield sign, node
        return
    for mark, part in zip(node.detail, node.args, strict=True):
        yield from _addends(part, sign if mark == "+" else -sign)


def _joined(needs_all: bool, conditions: Iterable[Any]) -> Any:
    """The `and` or the `or` of conditions, of which some may be known already."""
    open_ones = []
    for condition in conditions:
        if condition is (not needs_all):
            return condition
        if condition is not needs_all:
            open_ones.append(condition)
    if len(open_ones) <= 1:
        return open_ones[0] if open_ones else needs_all
    return (nodes.logical_and if needs_all else nodes.logical_or)(*open_ones)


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
