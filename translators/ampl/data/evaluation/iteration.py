"""The members of set expressions, and going through an indexing."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain
from typing import Any

from nsmodel.translators.algebra.work import too_many_steps
from nsmodel.translators.ampl.data.entities import Entity, mentioned
from nsmodel.translators.ampl.data.evaluation.scalars import Scalars
from nsmodel.translators.ampl.data.sets import Listed, Members, Product, Progression, check_size, combine, interval
from nsmodel.translators.ampl.data.tree import Clause, Dummy, Indexing, Node
from nsmodel.translators.ampl.data.values import Env, Invalid, Key, as_member
from nsmodel.translators.ampl.data.workspace import Workspace, is_volatile
from nsmodel.translators.text import limits


@dataclass
class _Memo:
    """A set expression's last value, which stands while what it reads is unchanged.

    Without it, every look-up in a parameter indexed over `A union B` would form that union again.
    """

    entities: list[Entity]
    dummies: list[Dummy]
    is_volatile: bool
    state: list[Any] | None = None
    members: Members = Listed(())


class SetEvaluator:
    def __init__(self, space: Workspace, scalars: Scalars) -> None:
        self._space, self._scalars = space, scalars
        self._memos: dict[Node, _Memo] = {}
        self.steps = 0
        """Index combinations since the statement began."""

    def members(self, node: Node, env: Env) -> Members:
        """The set that an expression stands for. It may be infinite."""
        if node.kind in ("reference", "constant"):
            return self._scalars.value(node, env)
        memo = self._memos.get(node)
        if memo is None:
            memo = self._memos[node] = _Memo(list(set(mentioned(node))), node.free_dummies(), is_volatile(node))
        state = [entity.stamp for entity in memo.entities] + [env[dummy] for dummy in memo.dummies]
        if memo.is_volatile:
            state.append(self._space.version)
        if state != memo.state:
            try:
                memo.members, memo.state = self._formed(node, env), state
            except Invalid as error:
                raise self._scalars.error(node, env, str(error)) from None
        return memo.members

    def finite(self, node: Node, env: Env) -> Members:
        """A set that is about to be gone through."""
        members = self.members(node, env)
        self.spend(members.size, node, members.size)
        return members

    def spend(self, steps: float, node: Node, size: float = 0) -> None:
        """Count work toward the statement's limit, and refuse a set of this `size` if it is too large."""
        try:
            check_size(size)
        except Invalid as error:
            raise node.at.error(str(error)) from None
        self.steps += int(steps)
        if self.steps > limits.STATEMENT_STEPS:
            raise too_many_steps(node.at)

    def _formed(self, node: Node, env: Env) -> Members:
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
                raise Invalid("An iterated inter needs at least one set.")
            return combine("inter", operands)
        operands = [self.members(arg, env) for arg in args]
        members = combine(kind, operands)
        if isinstance(members, Listed):
            self.spend(members.size - max((each.size for each in operands if members.grew_from(each)), default=0), node)
        return members

    def _member(self, node: Node, env: Env) -> Key:
        return tuple(map(as_member, self._scalars.key(node.args, env)))

    def _selected(self, node: Node, env: Env) -> Members:
        """The members of an indexing that stands as a set."""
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
        """Put each member of an indexing into `env` in turn. Without an indexing, go round once."""
        if node is None:
            return iter((None,))
        indexing: Indexing = node.detail
        passes = self._nested(indexing, 0, env, 1) if indexing.clauses else iter((None,))
        condition, number = indexing.condition, self._scalars.number
        return (None for _ in passes if number(condition, env)) if condition else passes

    def of_clause(self, clause: Clause, env: Env, combinations: float) -> tuple[Iterable[Key], float, float]:
        """The members that a clause is about to go through, their number, and the `combinations` with them."""
        members = self.members(clause.members, env)
        if clause.pins:
            self.spend(0, clause.members, members.size)
            keys = members.slice(clause.places, self._scalars.key(clause.pins, env))
            self.spend(len(keys), clause.members)
            return keys, len(keys), combinations
        # A product that is too large is refused at its first member, not after the millions before the limit.
        combinations *= members.size if clause.independent else 1
        self.spend(members.size, clause.members, max(combinations, members.size))
        return members, members.size, combinations

    def _nested(self, indexing: Indexing, depth: int, env: Env, combinations: float) -> Iterator[None]:
        """Go through the clauses from `depth` on. Those before it have `combinations` members together."""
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
        """The dummies of a declaration's indexing at this member, or None if it is not one."""
        indexing: Indexing = node.detail
        env: Env = dict(zip(indexing.dummies, key, strict=False))
        start = 0
        for clause in indexing.clauses:
            part = key[start : start + len(clause.dummies)]
            start += len(part)
            for place, pin in zip(clause.places, clause.pins, strict=False):
                part = (*part[:place], self._scalars.value(pin, env), *part[place:])
            if part not in self.members(clause.members, env):
                return None
        return None if indexing.condition and not self._scalars.number(indexing.condition, env) else env
