"""Finds the loops of an AMPL statement for the estimate of work, which refuses too many before they start.

The count is a lower bound. It leaves out anything that may be skipped, such as the second operand of `and`, and
anything that cannot be known in advance, such as a random set.
"""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cache
from typing import Any

from nsmodel.core.errors import ReadError
from nsmodel.translators.algebra.work import LimitExceeded, WorkEstimate, too_many_steps
from nsmodel.translators.ampl.data.entities import Entity
from nsmodel.translators.ampl.data.evaluation.evaluator import Evaluator
from nsmodel.translators.ampl.data.tree import Dummy, Indexing, Node
from nsmodel.translators.ampl.data.values import Env, Key
from nsmodel.translators.ampl.data.workspace import is_volatile
from nsmodel.translators.text import limits

_MAX_DEFINITION_DEPTH = 3
"""The number of nested definitions that the estimate follows. It needs a limit, since they can be recursive."""
_LOOPS = ("iterated", "each", "setof", "union_of", "inter_of")

Work = tuple[Node | None, Sequence[Node]]
"""An indexing, and the expressions that are evaluated for each of its members."""


def every_member(entity: Entity) -> Work:
    """Return the work of computing all of an entity's values."""
    dummies = entity.indexing.detail.dummies if entity.indexing else ()
    subscripts = tuple(Node("dummy", entity.at, detail=dummy) for dummy in dummies)
    return entity.indexing, [Node("reference", entity.at, subscripts, entity)]


def check_workload(evaluator: Evaluator, work: Iterable[Work], env: Env) -> None:
    """Raise a ReadError if the work of one statement is certain to exceed the limit on index combinations."""
    estimate = WorkEstimate(limits.STATEMENT_STEPS)
    counter, spent = _StepCounter(evaluator, estimate), evaluator.sets.steps
    for over, nodes in work:
        try:
            # Any other error is left for the statement to report when it runs, so that errors keep their order.
            with suppress(ReadError):
                estimate.add(counter.repeated(over, nodes, dict(env)))
        except LimitExceeded:
            raise too_many_steps((over or nodes[0]).at) from None
        finally:
            evaluator.sets.steps = spent


class _StepCounter:
    def __init__(self, evaluator: Evaluator, estimate: WorkEstimate) -> None:
        self._evaluator, self._sets, self._estimate = evaluator, evaluator.sets, estimate
        self._depth = 0
        self._counted: set[Any] = set()
        """The sets and defined members that have been counted. Their values are cached, so they count only once."""
        self._needs: dict[Node, set[Dummy] | None] = {}
        # These are cached, since each walks a tree and is called again for every member.
        self._is_unknown, self._dummies = cache(_is_unknown), cache(_dummies)

    def repeated(self, over: Node | None, nodes: Sequence[Node], env: Env) -> float:
        """Return the steps of iterating over an indexing and evaluating the nodes at each member."""
        nodes = [node for node in nodes if self._needed_dummies(node) is not None]
        if over is None:
            return sum(self._steps(node, env) for node in nodes)
        return 0.0 if self._is_unknown(over) else self._from_clause(over.detail, 0, nodes, env, 1)

    def _from_clause(self, indexing: Indexing, depth: int, nodes: list[Node], env: Env, outer: float) -> float:
        """Return the steps of the clauses from `depth` on. The earlier clauses have `outer` members together."""
        condition = indexing.condition
        if condition and not nodes and self._needed_dummies(condition) is None:
            condition = None
        if depth == len(indexing.clauses):
            steps = self._steps(condition, env) if condition else 0.0
            if nodes and (not condition or self._evaluator.number(condition, env)):
                steps += self.repeated(None, nodes, env)
            return steps
        clause = indexing.clauses[depth]
        self._steps(clause.members, env)
        self._sets.steps = 0  # The estimate does not count toward the statement's own steps.
        keys, size, outer = self._sets.of_clause(clause, env, outer)
        later = [part for each in indexing.clauses[depth + 1 :] for part in (each.members, *each.slice_values)]
        needed = self._dummies(*later, *filter(None, [condition])).union(*(self._needs[node] or () for node in nodes))
        if needed.isdisjoint(clause.dummies):
            return self._estimate.uniform_loop(size, lambda: self._from_clause(indexing, depth + 1, nodes, env, outer))

        def count_pass(key: Key) -> float:
            env.update(zip(clause.dummies, key, strict=True))
            return self._from_clause(indexing, depth + 1, nodes, env, outer)

        return self._estimate.enumerated_loop(size, keys, count_pass)

    def _steps(self, node: Node, env: Env) -> float:
        """Return the steps of each evaluation of the node. Steps that are taken only once go straight to the total."""
        if self._needed_dummies(node) is None:
            return 0.0
        if node.kind == "reference":
            self._add_definition(node, env)
        elif node.dimension is None:
            return self._of_parts(node, env)
        elif self._is_new(node, *(env[dummy] for dummy in self._dummies(node))):
            self._estimate.add(self._of_parts(node, env))
        return 0.0

    def _of_parts(self, node: Node, env: Env) -> float:
        if node.kind in _LOOPS:
            return self.repeated(node.args[0], node.args[1:], env)
        if node.kind == "indexing" and not node.detail.is_product:
            return self.repeated(node, (), env)
        if node.kind == "if":
            return self._steps(self._evaluator.branch(node, env), env)
        return self.repeated(None, _always_evaluated(node), env)

    def _add_definition(self, node: Node, env: Env) -> None:
        entity, key = node.detail, self._evaluator.key(node.args, env)
        if self._depth < _MAX_DEFINITION_DEPTH and key not in entity.cache and self._is_new(entity, *key):
            self._depth += 1
            try:
                inner = self._evaluator.lookup.bind(entity, key, node.at)
                self._estimate.add(self._steps(entity.definition, inner))
            finally:
                self._depth -= 1

    def _is_new(self, *identity: Any) -> bool:
        is_new = identity not in self._counted
        self._counted.add(identity)
        return is_new

    def _needed_dummies(self, node: Node, depth: int = 0) -> set[Dummy] | None:
        """Return the dummies on which the node's step count depends, or None if it has no steps to count."""
        if not node.args and node.kind != "reference":
            return None
        if node not in self._needs:
            self._needs[node] = None
            self._needs[node] = self._find_needed_dummies(node, depth)
        return self._needs[node]

    def _find_needed_dummies(self, node: Node, depth: int) -> set[Dummy] | None:
        if node.kind == "reference":
            definition = node.detail.definition if depth < _MAX_DEFINITION_DEPTH else None
            if not definition or self._needed_dummies(definition, depth + 1) is None or _is_unknown(*node.args):
                return None
            return _dummies(*node.args)
        inner = [each for part in _always_evaluated(node) if (each := self._needed_dummies(part, depth)) is not None]
        if node.kind == "indexing" and not node.detail.is_product:
            return _dummies(node)
        if node.kind in _LOOPS and node.detail not in ("exists", "forall"):
            return _dummies(node if node.dimension else node.args[0]).union(*inner)
        if node.kind == "if":
            tests, branches = node.args[:-1:2], (*node.args[1::2], node.args[-1])
            inner = [each for part in branches if (each := self._needed_dummies(part, depth)) is not None]
            inner = [_dummies(*tests), *inner] if inner and not _is_unknown(*tests) else []
        if not inner:
            return None
        return set().union(*inner) if node.dimension is None else _dummies(node)


def _always_evaluated(node: Node) -> Sequence[Node]:
    if node.kind in ("suffix", "if") or (node.kind == "iterated" and node.detail in ("exists", "forall")):
        return ()
    if node.kind in ("and", "or"):
        return node.args[:1]
    return node.args[:2] if node.kind == "compare" else node.args


def _is_unknown(*nodes: Node) -> bool:
    return any(node.varies or is_volatile(node) for node in nodes)


def _dummies(*nodes: Node) -> set[Dummy]:
    return {dummy for node in nodes for dummy in node.free_dummies()}
