"""Evaluates an expression with the current data and levels."""

import math
import operator
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

from nsmodel.core.errors import ReadError
from nsmodel.translators.ampl.data.entities import Constraint, Entity, Generic, Variable
from nsmodel.translators.ampl.data.evaluation.generics import Generics
from nsmodel.translators.ampl.data.evaluation.iteration import SetEvaluator
from nsmodel.translators.ampl.data.evaluation.lookup import Lookup, NoSuchMember
from nsmodel.translators.ampl.data.evaluation.suffixes import Place, Suffixes
from nsmodel.translators.ampl.data.functions import FUNCTIONS, RANDOM, UNREPEATABLE
from nsmodel.translators.ampl.data.generic_names import outcome
from nsmodel.translators.ampl.data.tree import Node
from nsmodel.translators.ampl.data.values import Env, InvalidValue, Key, as_text, quoted
from nsmodel.translators.ampl.data.workspace import Workspace

Contribution = tuple[Variable, Key, Node, Env]
"""A variable, the key of its member, its coefficient in a row, and the dummies' values for that coefficient."""


class Evaluator:
    """Computes single values, and owns the objects that compute sets, entities and suffixes."""

    def __init__(self, space: Workspace) -> None:
        self.space = space
        self.sets = SetEvaluator(space, self)
        self.lookup = Lookup(space, self, self.sets)
        self.suffixes = Suffixes(space, self, self.sets, self.lookup)
        self.generics = Generics(space, self.lookup, self.suffixes)
        self._columns: tuple[int, dict[tuple[Entity, Key], list[Contribution]]] = (-1, {})

    def value(self, node: Node, env: Env) -> Any:
        """Return the node's value, which is a number or a string. A logical value is a number."""
        return _KINDS[node.kind](self, node, env)

    def number(self, node: Node, env: Env) -> Any:
        value = _KINDS[node.kind](self, node, env)
        if value.__class__ is str:
            raise self.error(node, env, f"Expected a number, but this is the string {quoted(value)}.")
        return value

    def key(self, subscripts: tuple[Node, ...], env: Env) -> Key:
        return tuple([env[node.detail] if node.kind == "dummy" else self.value(node, env) for node in subscripts])

    def error(self, node: Node, env: Env, message: str) -> ReadError:
        """Return an error at the node, which also gives the values of its dummy indices."""
        dummies = [f"{dummy.name} = {quoted(env[dummy])}" for dummy in node.free_dummies() if dummy in env]
        return node.at.error(f"{message} Here {', '.join(dummies)}." if dummies else message)

    def expand_arguments(self, arguments: tuple[Node, ...], env: Env) -> Iterator[Node]:
        """Yield the arguments, repeating the iterated ones. This changes `env`, so evaluate each before the next."""
        for node in arguments:
            if node.kind == "each":
                for _ in self.sets.each(node.args[0], env):
                    yield from self.expand_arguments(node.args[1:], env)
            else:
                yield node

    def locate(self, node: Node, env: Env) -> Place:
        """Return the member that a reference names. A synonym such as `_var[3]` is resolved."""
        entity, key = node.detail, self.key(node.args, env)
        self.lookup.bind(entity, key, node.at)
        return self.generics.place(entity, key, node.at) if isinstance(entity, Generic) else Place(entity, key)

    def branch(self, node: Node, env: Env) -> Node:
        parts = node.args
        for place in range(0, len(parts) - 1, 2):
            if self.number(parts[place], env):
                return parts[place + 1]
        return parts[-1]

    def zero_factor(self, node: Node, env: Env) -> Node | None:
        """Return a factor of the term that contains no variable and is zero, or None if there is none."""
        if node.kind == "product" or (node.kind == "sum" and len(node.args) == 1):
            factors = (factor for sign, factor in zip(node.detail, node.args, strict=True) if sign != "/")
            return next(filter(None, (self.zero_factor(factor, env) for factor in factors)), None)
        with suppress(NoSuchMember):
            return node if not node.varies and self.number(node, env) == 0 else None
        return None

    def slope_changes(self, node: Node, env: Env) -> tuple[float, list[tuple[float, float]]]:
        """Return the first slope of a piecewise-linear term, and each breakpoint with the change of slope there."""
        points, slopes = (
            [self.number(each, env) for each in self.expand_arguments(part.args, env)] for part in node.args[:2]
        )
        if len(slopes) != len(points) + 1 or points != sorted(points) or not math.isfinite(sum(slopes)):
            message = (
                "A piecewise-linear term needs increasing breakpoints, and one more finite slope than breakpoints."
            )
            raise self.error(node, env, message)
        passed = points.count(-math.inf)
        changes = [(point, after - before) for point, before, after in zip(points, slopes, slopes[1:], strict=False)]
        return slopes[passed], [change for change in changes if math.isfinite(change[0])]

    def contributions(self, node: Node, env: Env) -> list[Contribution]:
        """Return the terms that `to_come` stands for in the row that is being evaluated."""
        if self._columns[0] != self.space.version:
            table: dict[tuple[Entity, Key], list[Contribution]] = {}
            for variable in self.space.each(Variable):
                for over, row, coefficient in variable.columns:
                    for key, inner in self.lookup.members(variable):
                        for _ in self.sets.each(over, inner):
                            table.setdefault(self.locate(row, inner)[:2], []).append(
                                (variable, key, coefficient, dict(inner))
                            )
            self._columns = self.space.version, table
        row_indexing = node.detail.indexing
        key = tuple(env[dummy] for dummy in row_indexing.detail.dummies) if row_indexing else ()
        return self._columns[1].get((node.detail, key), [])

    def _reference(self, node: Node, env: Env) -> Any:
        entity, key = node.detail, self.key(node.args, env)
        value = entity.cache.get(key)
        return self.member_value(entity, key, node) if value is None else value

    def member_value(self, entity: Entity, key: Key, node: Node) -> Any:
        """Return the value that a name with these subscripts has in an expression."""
        if isinstance(entity, Generic):
            return self.generics.value(entity, key, node)
        if isinstance(entity, Constraint):
            return self.suffixes.read(Place(entity, key), "", node)
        return self.lookup.get(entity, key, node.at)

    def _sum(self, node: Node, env: Env) -> float:
        total = 0.0
        for sign, term in zip(node.detail, node.args, strict=False):
            total = total + self.number(term, env) if sign == "+" else total - self.number(term, env)
        return total if total == total else self._undefined(node, env)

    def _product(self, node: Node, env: Env) -> float:
        total = 1.0
        for sign, factor in zip(node.detail, node.args, strict=False):
            try:
                number = self.number(factor, env)
            except NoSuchMember:
                if self.zero_factor(node, env) is None:
                    raise
                return 0.0
            if sign == "*":
                total *= number
            elif number:
                total /= number
            else:
                raise self.error(factor, env, "Division by zero.")
        return total if total == total else self._undefined(node, env)

    def _undefined(self, node: Node, env: Env) -> float:
        raise self.error(node, env, "The result is undefined, as Infinity - Infinity or 0 * Infinity is.")

    def _compare(self, node: Node, env: Env) -> bool:
        left = self.value(node.args[0], env)
        for relation, operand in zip(node.detail, node.args[1:], strict=False):
            right = self.value(operand, env)
            if not self.holds(left, relation, right, node):
                return False
            left = right
        return True

    def holds(self, left: Any, relation: str, right: Any, node: Node) -> bool:
        try:
            return _RELATIONS[relation](left, right)
        except TypeError:
            raise node.at.error(f"Cannot compare {quoted(left)} with {quoted(right)}.") from None

    def _in(self, node: Node, env: Env) -> bool:
        return self.key(node.args[:-1], env) in self.sets.members(node.args[-1], env)

    def _within(self, node: Node, env: Env) -> bool:
        outer = self.sets.members(node.args[1], env)
        return all(key in outer for key in self.sets.finite(node.args[0], env))

    def _iterated(self, node: Node, env: Env) -> float:
        over, operand = node.args
        total = _REDUCTIONS[node.detail](self.number(operand, env) for _ in self.sets.each(over, env))
        return total if total == total else self._undefined(node, env)

    def _argument(self, letter: str, node: Node, env: Env) -> Any:
        if letter == "S":
            return self.sets.members(node, env)
        value = self.number(node, env) if letter == "n" else self.value(node, env)
        return as_text(value) if letter == "t" else value

    def _call(self, node: Node, env: Env) -> Any:
        name, function = node.detail, FUNCTIONS[node.detail]
        if function.required in ("n", "nn"):
            arguments = [self.number(argument, env) for argument in node.args]
        else:
            spread = enumerate(self.expand_arguments(node.args, env))
            arguments = [self._argument(function.letter(place), argument, env) for place, argument in spread]
        # This counts as a change of state, so that a loop that draws numbers or reads the clock is not reported as
        # endless.
        self.space.version += name in UNREPEATABLE
        try:
            if name not in RANDOM:
                result = function.apply(*arguments)
            else:
                self.space.warn(
                    node.at, "Random numbers follow option randseed, but differ from those that AMPL draws."
                )
                result = function.apply(self.space.random, *arguments)
        except InvalidValue as error:
            raise self.error(node, env, str(error)) from None
        except (ValueError, ArithmeticError, OSError):
            shown = [quoted(argument) for argument in arguments if isinstance(argument, float | int | str)]
            call = f" {name} ".join(shown) if name in ("^", "div", "mod") else f"{name}({', '.join(shown)})"
            raise self.error(node, env, f"Cannot evaluate {call}.") from None
        return result if result == result else self._undefined(node, env)

    def _piecewise(self, node: Node, env: Env) -> float:
        (slope, changes), x = self.slope_changes(node, env), self.number(node.args[2], env)
        total = slope * x + sum(change * (max(x - point, 0) - max(-point, 0)) for point, change in changes)
        return total if total == total else self._undefined(node, env)

    def _outcome(self, node: Node, env: Env) -> Any:
        name, suffix = node.detail
        problem = self.space.problems.get((name, self.key(node.args, env)))
        return outcome(problem.results if problem else {}, suffix)

    def _to_come(self, node: Node, env: Env) -> float:
        return sum(
            self.number(coefficient, inner) * self.lookup.get(variable, key, node.at)
            for variable, key, coefficient, inner in self.contributions(node, env)
        )


_RELATIONS: dict[str, Callable[[Any, Any], bool]] = {
    "<": operator.lt,
    "<=": operator.le,
    "=": operator.eq,
    "<>": operator.ne,
    ">=": operator.ge,
    ">": operator.gt,
}
_REDUCTIONS: dict[str, Callable[[Iterator[float]], float]] = {
    "sum": lambda numbers: sum(numbers, 0.0),
    "prod": lambda numbers: math.prod(numbers, start=1.0),
    "min": lambda numbers: min(numbers, default=math.inf),
    "max": lambda numbers: max(numbers, default=-math.inf),
    "exists": any,
    "forall": all,
}
_KINDS: dict[str, Callable[[Evaluator, Node, Env], Any]] = {
    "constant": lambda self, node, env: node.detail,
    "dummy": lambda self, node, env: env[node.detail],
    "option": lambda self, node, env: self.space.options.get(node.detail, ""),
    "if": lambda self, node, env: self.value(self.branch(node, env), env),
    "not": lambda self, node, env: not self.number(node.args[0], env),
    "and": lambda self, node, env: all(self.number(operand, env) for operand in node.args),
    "or": lambda self, node, env: any(self.number(operand, env) for operand in node.args),
    "suffix": lambda self, node, env: self.suffixes.read(self.locate(node.args[0], env), node.detail, node),
    "reference": Evaluator._reference,
    "sum": Evaluator._sum,
    "product": Evaluator._product,
    "compare": Evaluator._compare,
    "in": Evaluator._in,
    "within": Evaluator._within,
    "iterated": Evaluator._iterated,
    "call": Evaluator._call,
    "piecewise": Evaluator._piecewise,
    "outcome": Evaluator._outcome,
    "to_come": Evaluator._to_come,
}
