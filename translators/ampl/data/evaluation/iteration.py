"""Evaluates set expressions, and iterates over indexings."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain
from typing import Any

from nsmodel.translators.algebra.work import too_many_steps
from nsmodel.translators.ampl.data.entities import Entity, referenced_entities
from nsmodel.translators.ampl.data.evaluation.scalars import Scalars
from nsmodel.translators.ampl.data.sets import Listed, Members, Product, Progression, check_size, combine, interval
from nsmodel.translators.ampl.data.tree import Clause, Dummy, Indexing, Node
from nsmodel.translators.ampl.data.values import Env, InvalidValue, Key, as_member
from nsmodel.translators.ampl.data.workspace import Workspace, is_volatile
from nsmodel.translators.text import limits


@dataclass
class _CachedSet:
    """The cached value of a set expression, which is valid until something that the expression reads changes.

    Without it, every look-up in a parameter indexed over `A union B` would compute that union again.
    """

    entities: list[Entity]
    dummies: list[Dummy]
    is_volatile: bool
    state: list[Any] | None = None
    members: Members = Listed(())


class SetEvaluator:
    def __init__(self, space: Workspace, scalars: Scalars) -> None:
        self._space, self._scalars = space, scalars
        self._cache: dict[Node, _CachedSet] = {}
        self.steps = 0
        """The number of index combinations visited since the statement began."""

    def members(self, node: Node, env: Env) -> Members:
        """Return the value of a set expression. It may be infinite."""
        if node.kind in ("reference", "constant"):
            return self._scalars.value(node, env)
        cached = self._cache.get(node)
        if cached is None:
            cached = self._cache[node] = _CachedSet(
                list(set(referenced_entities(node))), node.free_dummies(), is_volatile(node)
            )
        state = [entity.version for entity in cached.entities] + [env[dummy] for dummy in cached.dummies]
        if cached.is_volatile:
            state.append(self._space.version)
        if state != cached.state:
            try:
                cached.members, cached.state = self._compute(node, env), state
            except InvalidValue as error:
                raise self._scalars.error(node, env, str(error)) from None
        return cached.members

    def finite(self, node: Node, env: Env) -> Members:
        """Return the value of a set that the caller will iterate over, and count its size toward the limit."""
        members = self.members(node, env)
        self.count_steps(members.size, node, members.size)
        return members

    def count_steps(self, steps: float, node: Node, size: float = 0) -> None:
        """Count steps toward the statement's limit. Also raise a ReadError if a set of `size` members is too large."""
        try:
            check_size(size)
        except InvalidValue as error:
            raise node.at.error(str(error)) from None
        self.steps += int(steps)
        if self.steps > limits.STATEMENT_STEPS:
            raise too_many_steps(node.at)

    def _compute(self, node: Node, env: Env) -> Members:
        scalars, kind, args = self._scalars, node.kind, node.args
        if kind == "range":
            return Progression(*(scalars.number(arg, env) for arg in args))
        if kind == "interval":
            return interval(scalars.number(args[0], env), scalars.number(args[1], env), *node.detail)
        if kind == "literal":
            return Listed((self._member(arg, env) for arg in args), ordered=True)
        if kind == "if":
            return self.members(scalars.branch(node, env), env)
        if kind == "cross":
            return Product([(self.members(arg, env), arg.dimension or 1) for arg in args])
        if kind == "indexing":
            return self._selected(node, env)
        if kind == "setof":
            return Listed(self._member(args[1], env) for _ in self.each(args[0], env))
        if kind == "union_of":
            return Listed(chain.from_iterable(self.finite(args[1], env) for _ in self.each(args[0], env)))
        if kind == "inter_of":
            operands = [self.members(args[1], env) for _ in self.each(args[0], env)]
            if not operands:
                raise InvalidValue("An iterated inter needs at least one set.")
            return combine("inter", operands)
        operands = [self.members(arg, env) for arg in args]
        members = combine(kind, operands)
        if isinstance(members, Listed):
            self.count_steps(
                members.size - max((each.size for each in operands if members.grew_from(each)), default=0), node
            )
        return members

    def _member(self, node: Node, env: Env) -> Key:
        return tuple(map(as_member, self._scalars.key(node.args, env)))

    def _selected(self, node: Node, env: Env) -> Members:
        """Return the members of an indexing that is used as a set."""
        indexing: Indexing = node.detail
        if indexing.is_product:
            factors = [(self.members(clause.members, env), len(clause.dummies)) for clause in indexing.clauses]
            return factors[0][0] if len(factors) == 1 else Product(factors)
        inner = dict(env)
        members = Listed(tuple([inner[dummy] for dummy in indexing.dummies]) for _ in self.each(node, inner))
        members.ordered = all(
            clause.independent and self.members(clause.members, env).ordered
            for clause in indexing.clauses[: None if members.size else 0]
        )
        return members

    def each(self, node: Node | None, env: Env) -> Iterator[None]:
        """Put each member of an indexing into `env` in turn. Without an indexing, yield once."""
        if node is None:
            return iter((None,))
        indexing: Indexing = node.detail
        passes = self._nested(indexing, 0, env, 1) if indexing.clauses else iter((None,))
        condition, number = indexing.condition, self._scalars.number
        return (None for _ in passes if number(condition, env)) if condition else passes

    def of_clause(self, clause: Clause, env: Env, combinations: float) -> tuple[Iterable[Key], float, float]:
        """Return the members of a clause, their number, and the updated number of `combinations` of the clauses."""
        members = self.members(clause.members, env)
        if clause.slice_values:
            self.count_steps(0, clause.members, members.size)
            keys = members.slice(clause.places, self._scalars.key(clause.slice_values, env))
            self.count_steps(len(keys), clause.members)
            return keys, len(keys), combinations
        # A product that is too large is refused at its first member, instead of after millions of steps.
        combinations *= members.size if clause.independent else 1
        self.count_steps(members.size, clause.members, max(combinations, members.size))
        return members, members.size, combinations

    def _nested(self, indexing: Indexing, depth: int, env: Env, combinations: float) -> Iterator[None]:
        """Iterate over the clauses from `depth` on. The earlier clauses have `combinations` members together."""
        clause = indexing.clauses[depth]
        keys, _, combinations = self.of_clause(clause, env, combinations)
        dummies = clause.dummies
        if depth + 1 < len(indexing.clauses):
            for key in keys:
                env.update(zip(dummies, key, strict=False))
                yield from self._nested(indexing, depth + 1, env, combinations)
        elif len(dummies) == 1:
            for (env[dummies[0]],) in keys:
                yield None
        else:
            for key in keys:
                env.update(zip(dummies, key, strict=False))
                yield None

    def bound(self, node: Node, key: Key) -> Env | None:
        """Return the values of an indexing's dummies at this key, or None if the key is not one of its members."""
        indexing: Indexing = node.detail
        env: Env = dict(zip(indexing.dummies, key, strict=False))
        start = 0
        for clause in indexing.clauses:
            part = key[start : start + len(clause.dummies)]
            start += len(part)
            for place, subscript in zip(clause.places, clause.slice_values, strict=False):
                part = (*part[:place], self._scalars.value(subscript, env), *part[place:])
            if part not in self.members(clause.members, env):
                return None
        return None if indexing.condition and not self._scalars.number(indexing.condition, env) else env
