"""Finds the value of one member of an entity, from its data, definition or default, and checks its restrictions."""

import copy
from collections.abc import Callable, Iterator
from typing import Any

from nsmodel.core.errors import ReadError
from nsmodel.translators.ampl.data.entities import Constraint, Entity, Parameter, Set, Variable
from nsmodel.translators.ampl.data.evaluation.iteration import SetEvaluator
from nsmodel.translators.ampl.data.evaluation.scalars import Scalars
from nsmodel.translators.ampl.data.sets import Listed, Members
from nsmodel.translators.ampl.data.tree import Node
from nsmodel.translators.ampl.data.values import Env, InvalidValue, Key, member_text, quoted, sort_key, subscripted
from nsmodel.translators.ampl.data.workspace import Workspace
from nsmodel.translators.text import Position, limits

_MAX_DEPTH = 16
"""The number of nested definitions followed before the stack is unwound. Each may contain a deep expression."""


class NoSuchMember(ReadError):
    """A subscript is outside its set. The error is ignored in a term whose coefficient is zero."""


class _Deferred(Exception):
    """Unwinds the stack. Its arguments are the entity, key and position of the member to compute first."""


class Unwinder:
    """Evaluates definitions that use other definitions, to any depth, on a bounded stack.

    A member that is nested too deeply is computed first, and the computation that needed it then starts again. So
    `compute` must cache its results.
    """

    def __init__(self, compute: Callable[[Entity, Key, Position], Any]) -> None:
        self._compute, self._depth = compute, 0

    def __call__(self, entity: Entity, key: Key, at: Position) -> Any:
        if self._depth >= _MAX_DEPTH:
            raise _Deferred(entity, key, at)
        if self._depth:
            return self._deeper(entity, key, at)
        waiting = {(entity, key): at}
        while True:
            wanted, place = next(reversed(waiting.items()))
            try:
                value = self._deeper(*wanted, place)
            except _Deferred as deferred:
                entity, key, at = deferred.args
                if (entity, key) in waiting:
                    raise at.error(f"{subscripted(entity.name, key)} is defined in terms of itself.") from None
                if len(waiting) * _MAX_DEPTH > limits.LOOP_PASSES:
                    raise at.error(f"This recursion is deeper than the limit of {limits.LOOP_PASSES:,}.") from None
                waiting[entity, key] = at
                continue
            waiting.popitem()
            if not waiting:
                return value

    def _deeper(self, entity: Entity, key: Key, at: Position) -> Any:
        self._depth += 1
        try:
            return self._compute(entity, key, at)
        finally:
            self._depth -= 1


class Lookup:
    def __init__(self, space: Workspace, scalars: Scalars, sets: SetEvaluator) -> None:
        self._space, self._scalars, self._sets = space, scalars, sets
        self._unwind = Unwinder(self._compute)
        self.pending: dict[tuple[Entity, Key], Any] = {}
        """The values that an iterated `let` has computed but not yet assigned."""
        self._contained: dict[tuple[Node, Key], tuple[Members, Members]] = {}
        """For each `within` restriction, the last value that passed it, and the set that contained that value."""

    def get(self, entity: Entity, key: Key, at: Position) -> Any:
        """Return the value of one member. `at` is the position that errors are reported at."""
        value = entity.cache.get(key)
        return self._unwind(entity, key, at) if value is None else value

    def bind(self, entity: Entity, key: Key, at: Position) -> Env:
        """Return the values of the declaration's dummies at a member. Raise `NoSuchMember` if it does not exist."""
        env = self._sets.bound(entity.indexing, key) if entity.indexing else {}
        if env is None:
            reason = "is outside the set that it is indexed over" if key else "is left out by its condition"
            raise NoSuchMember(*at.error(f"{subscripted(entity.name, key)} {reason}.").args)
        return env

    def members(self, entity: Entity) -> Iterator[tuple[Key, Env]]:
        """Yield the key of each member of the entity, with the values of the declaration's dummies there."""
        if entity.indexing is None:
            yield (), {}
            return
        dummies = entity.indexing.detail.dummies
        for key in self._sets.finite(entity.indexing, {}):
            yield key, dict(zip(dummies, key, strict=False))

    def check_data(self, entity: Entity) -> None:
        """Check all data that have not been read yet against the declaration."""
        for key, at in list(entity.unchecked.items()):
            self.get(entity, key, at)
        entity.unchecked = {}

    def _compute(self, entity: Entity, key: Key, at: Position) -> Any:
        env = self.bind(entity, key, at)
        value = entity.given.get(key)
        if value is None:
            self._check_subscripts(entity)
            value = entity.given_default
        if (entity, key) in self.pending:
            value = self._while_pending(entity, key, value, env, at)
        elif value is None:
            value = self._derived(entity, key, env, at)
        if isinstance(entity, Set):
            value = self._in_declared_order(entity, value, env)
        # The value is cached before it is checked, since a restriction may refer back to it.
        entity.cache[key] = value
        try:
            if isinstance(entity, Parameter):
                self._check_parameter(entity, key, env, entity.unchecked.get(key, at))
            elif isinstance(entity, Set):
                self._check_set(entity, key, env, at)
        except Exception:
            entity.cache.pop(key, None)
            raise
        return value

    def _check_subscripts(self, entity: Entity) -> None:
        """Check the subscripts of all the entity's data, so that a default does not hide a mistyped label."""
        if entity.has_unchecked_subscripts and not isinstance(entity, Variable):
            entity.has_unchecked_subscripts = False
            try:
                for key, at in entity.unchecked.items():
                    self.bind(entity, key, at)
            except Exception:
                entity.has_unchecked_subscripts = True
                raise

    def _while_pending(self, entity: Entity, key: Key, old: Any, env: Env, at: Position) -> Any:
        """Return the value of a member for which an earlier pass of the current `let` has computed a new value."""
        new = self.pending[entity, key]
        if old is None:
            if entity.default is None and isinstance(entity, Parameter | Set):
                return new
            old = self._derived(entity, key, env, at)
        if list(old) != list(new) if isinstance(entity, Set) else old != new:
            self._space.warn(
                at,
                f"This let reads members of {entity.name} that it also changes, and gets their old values. "
                "Write a for loop if it should get the new ones.",
            )
        return old

    def _derived(self, entity: Entity, key: Key, env: Env, at: Position) -> Any:
        """Return the value of a member that has no data, from its definition or else its default."""
        scalars, node = self._scalars, entity.definition or entity.default
        if node is None:
            if isinstance(entity, Variable | Constraint):
                return 0.0
            raise at.error(f"There is no data for the {entity.noun} {subscripted(entity.name, key)}.")
        if isinstance(entity, Set):
            return self._sets.members(node, env)
        return scalars.value(node, env) if "symbolic" in entity.flags else scalars.number(node, env) + 0.0

    def _check_parameter(self, entity: Entity, key: Key, env: Env, at: Position) -> None:
        scalars, value, wanted = self._scalars, entity.cache[key], ""
        if "binary" in entity.flags and value not in (0, 1):
            wanted = "0 or 1"
        elif "integer" in entity.flags and (isinstance(value, str) or value % 1 > 0):
            wanted = "an integer"
        for relation, node in entity.restrictions:
            if relation == "in":
                if (value,) not in self._sets.members(node, env):
                    wanted = "in the set that its declaration names"
            elif not scalars.holds(value, relation, limit := scalars.value(node, env), node):
                wanted = f"{relation} {quoted(limit)}"
        if wanted:
            raise at.error(f"{subscripted(entity.name, key)} is {quoted(value)}, but must be {wanted}.")

    def _check_set(self, entity: Set, key: Key, env: Env, at: Position) -> None:
        sets, members = self._sets, entity.cache[key]
        for _, node in entity.restrictions:
            outer = sets.members(node, env)
            # If a loop is building up the set, only its new members need the test.
            earlier, earlier_outer = self._contained.get((node, key), (None, outer))
            if earlier is not None and members.grew_from(earlier) and outer.grew_from(earlier_outer):
                untested = members.since(earlier)
            else:
                sets.count_steps(members.size, node, members.size)
                untested = members
            for member in untested:
                if member not in outer:
                    place, name = entity.member_positions.get(key, {}).get(member, at), subscripted(entity.name, key)
                    raise place.error(f"{member_text(member)} is in {name}, but not in the set that must contain it.")
            self._contained[node, key] = members, outer

    def _in_declared_order(self, entity: Set, members: Members, env: Env) -> Members:
        """Return the members in the order that the declaration specifies."""
        for word, node in entity.restrictions:
            if word != "within":
                model = self._sets.members(node, env)
                try:
                    keys = sorted(members, key=sort_key)
                    if model.ordered or isinstance(model, Listed):
                        keys.sort(key=lambda key: model.place(key) or 0)
                except InvalidValue as error:
                    raise node.at.error(str(error)) from None
                members = Listed(reversed(keys) if word == "reversed" else keys)
        members = copy.copy(members)
        members.ordered, members.circular = members.ordered or "ordered" in entity.flags, "circular" in entity.flags
        return members
