"""The commands that change data and the current problem, such as `let`, `fix`, `drop` and `reset`."""

from typing import Any

from nsmodel.core.errors import listing
from nsmodel.translators.ampl.data.entities import (
    Constraint,
    Entity,
    Generic,
    Objective,
    Set,
    Variable,
    referenced_entities,
)
from nsmodel.translators.ampl.data.evaluation.evaluator import Evaluator
from nsmodel.translators.ampl.data.evaluation.suffixes import Place
from nsmodel.translators.ampl.data.tree import Node
from nsmodel.translators.ampl.data.values import Env, Key, as_member, quoted, subscripted
from nsmodel.translators.ampl.data.workspace import Workspace
from nsmodel.translators.ampl.syntax.commands import Command
from nsmodel.translators.text import Position


def let(evaluator: Evaluator, command: Command, env: Env) -> None:
    """Run a `let` command. If it is iterated, every value is computed before any is assigned."""
    target, node = command.args
    evaluate = evaluator.value if target.dimension is None else evaluator.sets.finite
    reference = target.args[0] if target.kind == "suffix" else target
    changes, pending = [], evaluator.lookup.pending
    for _ in evaluator.sets.each(command.over, env):
        for place in _places(evaluator, reference, env):
            # Scripts set all starting values through `_var`, which also lists the defined variables, so those are
            # skipped.
            if not (place.entity.definition and isinstance(reference.detail, Generic)):
                changes.append((place, value := evaluate(node, env)))
                if command.over and target is reference:
                    pending[place[:2]] = value
                    place.entity.cache.pop(place.key, None)
    pending.clear()
    assign(evaluator.space, target, changes)


def assign(space: Workspace, target: Node, changes: list[tuple[Place, Any]]) -> None:
    """Store values in the members, or in the suffix that `target` names."""
    suffix = target.detail if target.kind == "suffix" and target.detail not in ("val", "dual") else ""
    if suffix and suffix not in space.suffixes:
        raise target.at.error(f"The suffix .{suffix} cannot be assigned. Declare one of your own with 'suffix'.")
    changed = set()
    for (entity, key, _), value in changes:
        key = tuple(map(as_member, key))
        if suffix:
            is_same, entity.suffixes[suffix, key] = entity.suffixes.get((suffix, key)) == value, value
        else:
            is_same = _store(entity, key, value, target)
        if not is_same:
            changed.add(entity)
    if changed:
        space.changed(*changed)


def _store(entity: Entity, key: Key, value: Any, target: Node) -> bool:
    """Store one value, and return whether the member already had that value."""
    if entity.definition:
        raise target.at.error(
            f"{entity.name} is defined in the model, so it cannot be changed. Declare it with 'default'."
        )
    if isinstance(value, str) and "symbolic" not in entity.flags:
        raise target.at.error(f"{entity.name} needs a number, not {quoted(value)}.")
    old = entity.given.get(key)
    if isinstance(entity, Set):
        is_same = old is not None and old.size == value.size and (value.grew_from(old) or list(old) == list(value))
        entity.member_positions.pop(key, None)
    else:
        value = value if isinstance(value, str) else float(value)
        is_same = old == value
    if isinstance(entity, Variable):
        entity.starts[key] = value
    entity.given[key] = value
    entity.assigned.add(key)
    entity.cache.pop(key, None)
    entity.unchecked.pop(key, None)
    return is_same


def _places(evaluator: Evaluator, target: Node, env: Env) -> list[Place]:
    """Return the members that a target names. A name without its subscripts means all its members."""
    if target.kind != "whole":
        return [evaluator.locate(target, env)]
    entity = target.detail
    keys = [key for key, _ in evaluator.lookup.members(entity)]
    if isinstance(entity, Generic):
        return [evaluator.generics.place(entity, key, target.at) for key in keys]
    return [Place(entity, key) for key in keys]


def select(evaluator: Evaluator, command: Command, env: Env) -> None:
    """Run `fix` or `drop`, which take members out of the current problem, or `unfix`, `restore` or `objective`."""
    space, (target, value) = evaluator.space, command.args
    problem, is_included = space.problem, command.kind not in ("fix", "drop")
    chosen = [
        (node, _places(evaluator, node, env) if command.kind == "fix" or not _is_whole(node) else [])
        for _ in evaluator.sets.each(command.over, env)
        for node in evaluator.expand_arguments((target,) if target else _everything(space, command), env)
    ]
    # Values are assigned only after the members are chosen, since the indexing may test the levels that change.
    if value:
        let(evaluator, command, env)
    if command.kind == "objective":
        for objective in space.each(Objective):
            problem.put(objective, None, False)
    for node, places in chosen:
        for entity, key, _ in places:
            if command.kind == "fix":
                if entity.definition or not isinstance(entity, Variable):
                    raise node.at.error(f"{entity.name} is not a variable that can be fixed.")
                # The level is stored, so that it stops following the data from which its starting value was computed.
                entity.given[key] = evaluator.lookup.get(entity, key, node.at)
            problem.put(entity, key, is_included)
        if _is_whole(node):
            problem.put(node.detail, None, is_included)
    space.changed()


def _is_whole(node: Node) -> bool:
    return not node.args and not isinstance(node.detail, Generic)


def _everything(space: Workspace, command: Command) -> tuple[Node, ...]:
    """Return the targets that `all` stands for."""
    variables = [variable for variable in space.each(Variable) if not variable.definition]
    entities = variables if "fix" in command.kind else [*space.each(Constraint), *space.each(Objective)]
    return tuple(Node("whole" if each.indexing else "reference", command.at, detail=each) for each in entities)


def choose_problem(evaluator: Evaluator, name: str, key: Key, at: Position) -> None:
    """Make a problem the current one, and list its members with the current data."""
    space = evaluator.space
    if name not in space.declared_problems:
        raise at.error(f"The problem {name} was reset.")
    over, items = space.declared_problems[name]
    env = None if len(key) != (over.dimension if over else 0) else evaluator.sets.bound(over, key) if over else {}
    if env is None:
        raise at.error(f"{subscripted(name, key)} is outside the set that it is indexed over.")
    if (name, key) not in space.problems:
        space.problems[name, key] = space.problem.derive(name, key)
    problem = space.problems[name, key]
    listed: dict[Entity, set[Key] | None] = {}
    for node in evaluator.expand_arguments(items or (), env):
        if _is_whole(node):
            listed[node.detail] = None
        for entity, member, _ in () if _is_whole(node) else _places(evaluator, node, env):
            if (keys := listed.setdefault(entity, set())) is not None:
                keys.add(member)
    if space.problem is not problem or (items is not None and problem.listed != listed):
        space.problem, problem.listed = problem, None if items is None else listed
        space.changed()


def reset_data(space: Workspace, command: Command) -> None:
    """Run `reset data`, which forgets the data, or `update data`, which allows them to be given again."""
    entities = command.args or list(space.entities.values())
    for entity in entities:
        if command.kind == "update data":
            entity.replaceable = set(entity.given)
        else:
            entity.forget_data()
            entity.cache.clear()
    if command.kind != "update data":
        space.changed(*entities)


def delete(space: Workspace, command: Command) -> None:
    """Run `delete`, which refuses an entity that another one uses, or `purge`, which deletes those users too."""
    deleted: dict[Entity, None] = {}
    pending = list(command.args)
    while pending:
        entity = pending.pop()
        if entity not in deleted:
            deleted[entity] = None
            users = [other for other in entity.dependents if other not in command.args]
            if users and command.kind == "delete":
                raise command.at.error(f"{entity.name} is used by {listing([user.name for user in users])}.")
            pending += users
    for entity in deleted:
        del space.entities[entity.name]
        for other in set(referenced_entities(*entity.parts())):
            other.dependents.remove(entity)
    space.checks = [
        check for check in space.checks if deleted.keys().isdisjoint(referenced_entities(*filter(None, check)))
    ]
    space.changed()
