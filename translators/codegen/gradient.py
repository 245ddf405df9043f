"""Differentiate Pyomo expressions symbolically, in reverse mode, with the rules of `operations`.

The derivatives are new Pyomo expressions. First-order conditions built from them are compiled like any other rows, so
their Jacobian holds the second derivatives.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache
from operator import mul
from typing import Any, NamedTuple

from pyomo.core import expr

from nsmodel.core.errors import ModelError
from nsmodel.translators.codegen import nodes
from nsmodel.translators.codegen.external import partial_derivative
from nsmodel.translators.codegen.nodes import LEAVES, classify
from nsmodel.translators.codegen.operations import FUNCTIONS, operation
from nsmodel.translators.codegen.walker import MAX_REPEATED_SUM_LENGTH, Weighted

_ARITHMETIC = {nodes.PRODUCT: "mul", nodes.DIVISION: "div", nodes.POWER: "pow", nodes.NEGATION: "neg"}
_NAMESPACE = {
    "__builtins__": {},
    **{name: getattr(expr, name) for name in FUNCTIONS},
    "times": lambda left, right: 0 if _is_number(left) and left == 0 else mul(left, right),
    "select": lambda test, first, second: expr.Expr_ifExpression((test, first, second)),
    "at_most": lambda left, right: expr.InequalityExpression((left, right), False),
}


class Seed(NamedTuple):
    """One part of the sum to be differentiated: weight * factor * expression, with the factor held constant."""

    expression: Any
    weight: float
    factor: Any = 1


class Gradient(NamedTuple):
    parts: dict[int, list[Weighted]]
    """The derivative with respect to each variable, as a weighted sum, keyed by the variable's id."""
    variables: list[Any]
    varies: list[bool]
    """For each seed, whether its expression depends on one of `variables` that is not fixed."""


class _Node(NamedTuple):
    expression: Any
    kind: int
    name: str
    arguments: Sequence[Any]


def _is_number(node: Any) -> bool:
    return classify(node) == nodes.NUMBER


@cache
def _rules(name: str) -> list[Callable[..., Any] | None]:
    """Return for each argument a function that builds the partial derivative, or None if that is zero.

    The function takes the operation's value and then its arguments.
    """
    rule = operation(name)
    arguments = [f"a{index}" for index in range(len(rule.partials))]
    side = rule.branch[0].format(*arguments) if rule.branch else ""
    sources = (
        None if template == "0" else template.format(*arguments, out="out", side=side) for template in rule.partials
    )
    return [eval(f"lambda out, {', '.join(arguments)}: {source}", _NAMESPACE) if source else None for source in sources]


def as_expression(parts: Iterable[Weighted]) -> Any:
    terms = [part if weight == 1 else -part if weight == -1 else weight * part for part, weight in parts]
    if len(terms) == 1 or all(map(_is_number, terms)):
        return terms[0] if len(terms) == 1 else sum(terms)
    return expr.SumExpression(terms)


class Differentiator:
    """Computes the gradients of several agents' problems.

    The derivatives of a subexpression that the agents share, such as total output, are cached. `named` lists each named
    expression that was visited, with its body at that time.
    """

    def __init__(self) -> None:
        self.named: list[tuple[Any, Any]] = []
        self._seen: dict[int, Any] = {}
        self._shared: dict[tuple[int, frozenset[int]], Gradient] = {}

    def gradient(
        self, seeds: Sequence[Seed], wanted: Mapping[int, Any] | None, constant: Iterable[Any] = ()
    ) -> Gradient:
        """Return the gradient of the sum of the seeds.

        Args:
            seeds: The parts of the sum.
            wanted: The variables to differentiate with respect to, keyed by id, or None for all variables.
            constant: Named expressions to treat as constants.
        """
        return self._reverse_sweep(seeds, wanted, frozenset(map(id, constant)), reuse=True)

    def _reverse_sweep(
        self, seeds: Sequence[Seed], wanted: Mapping[int, Any] | None, constant: frozenset[int], reuse: bool
    ) -> Gradient:
        order, varying, cached = self._topological_order([seed.expression for seed in seeds], wanted, constant, reuse)
        adjoints: dict[int, list[Weighted]] = defaultdict(list)
        # The nodes inside a branch. There, a zero adjoint times an undefined partial derivative must give zero.
        guarded: set[int] = set()
        for expression, weight, factor in seeds:
            if id(expression) in varying:
                adjoints[id(expression)].append((factor, weight))
        for node in reversed(order):
            key = id(node.expression)
            if not (parts := adjoints.pop(key, None)):
                continue
            adjoint, weight = parts[0] if len(parts) == 1 else (as_expression(parts), 1.0)
            branches = node.kind == nodes.OTHER and operation(node.name).branch is not None
            for target, partial in cached.get(key) or _partials(node, varying):
                if _is_number(partial):
                    if partial != 0:
                        adjoints[target].append((adjoint, weight * partial))
                elif _is_number(adjoint):
                    adjoints[target].append((partial, weight * adjoint))
                else:
                    product = expr.ProductExpression((adjoint, partial))
                    if key in guarded:
                        product = expr.Expr_ifExpression((expr.EqualityExpression((adjoint, 0)), 0, product))
                    adjoints[target].append((product, weight))
                if branches or key in guarded:
                    guarded.add(target)
        variables = [leaf for leaf in varying.values() if leaf is not None]
        free = {id(variable) for variable in variables if not variable.fixed}
        for node in order:
            reused = (target for target, _ in cached.get(id(node.expression), ()))
            if not (free.isdisjoint(map(id, node.arguments)) and free.isdisjoint(reused)):
                free.add(id(node.expression))
        return Gradient(dict(adjoints), variables, [id(seed.expression) in free for seed in seeds])

    def _topological_order(
        self, roots: list[Any], wanted: Mapping[int, Any] | None, constant: frozenset[int], reuse: bool
    ) -> tuple[list[_Node], dict[int, Any], dict[int, list[tuple[int, Any]]]]:
        """Find the nodes that depend on the wanted variables.

        Returns:
            The operations among those nodes, each after its arguments; a map from the id of each such node to the
            variable that it is, or to None; and the cached partial derivatives of shared subexpressions, by id.
        """
        order: list[_Node] = []
        varying: dict[int, Any] = {}
        cached: dict[int, list[tuple[int, Any]]] = {}
        visited: dict[int, Any] = {}
        stack: list[Any] = roots[::-1]
        while stack:
            item = stack.pop()
            if item.__class__ is _Node:
                if any(id(argument) in varying for argument in item.arguments):
                    varying[id(item.expression)] = None
                    order.append(item)
                continue
            kind, key = classify(item), id(item)
            if kind == nodes.VARIABLE and (wanted is None or key in wanted):
                varying[key] = item
            if kind in LEAVES or key in visited or key in constant:
                continue
            visited[key] = item
            if reuse and (kind == nodes.NAMED or (kind == nodes.SUM and item.nargs() > MAX_REPEATED_SUM_LENGTH)):
                if key in self._seen and wanted is not None:
                    if partials := self._shared_partials(item, wanted, constant):
                        cached[key], varying[key] = partials, None
                        varying.update((target, wanted[target]) for target, _ in partials)
                        order.append(_Node(item, kind, "", ()))
                    continue
                self._seen[key] = item
            node = self._expand(item, kind)
            stack += [node, *reversed(node.arguments)]
        return order, varying, cached

    def _expand(self, expression: Any, kind: int) -> _Node:
        if kind == nodes.OTHER:
            return _Node(expression, kind, *nodes.as_operation(expression))
        if kind == nodes.NAMED:
            if expression.expr is None:
                raise ModelError(f"expression {expression.name} has no body")
            self.named.append((expression, expression.expr))
        return _Node(expression, kind, _ARITHMETIC.get(kind, ""), expression.args)

    def _shared_partials(
        self, expression: Any, wanted: Mapping[int, Any], constant: frozenset[int]
    ) -> list[tuple[int, Any]]:
        key = id(expression), constant
        if key not in self._shared:
            self._shared[key] = self._reverse_sweep([Seed(expression, 1.0)], None, constant, reuse=False)
        parts = self._shared[key].parts
        few, many = (wanted, parts) if len(wanted) < len(parts) else (parts, wanted)
        return [(target, as_expression(parts[target])) for target in few if target in many]


def _partials(node: _Node, varying: Mapping[int, Any]) -> Iterable[tuple[int, Any]]:
    for index, argument in enumerate(node.arguments):
        if id(argument) not in varying:
            continue
        if node.kind in (nodes.SUM, nodes.NAMED):
            yield id(argument), 1
        elif node.kind == nodes.EXTERNAL:
            yield id(argument), partial_derivative(node.expression, index)
        elif rule := _rules(node.name)[index]:
            try:
                partial = rule(node.expression, *node.arguments)
            except (ArithmeticError, ValueError):
                raise ModelError(f"{node.expression} has no derivative") from None
            yield id(argument), partial
