"""Decides which parameters can be mutable in Pyomo: those for which a change has the same effect as in AMPL.

A parameter that determines the model's structure, through a set, a subscript or a condition, cannot be mutable.
"""

from collections.abc import Iterable

from nsmodel.translators.ampl.data.entities import Constraint, Entity, Parameter, Set, Variable, referenced_entities
from nsmodel.translators.ampl.data.functions import SMOOTH, UNREPEATABLE
from nsmodel.translators.ampl.data.tree import Node
from nsmodel.translators.ampl.data.workspace import Workspace

SYMBOLIC_FUNCTIONS = frozenset((*SMOOTH, "^", "abs", "ceil", "floor", "min", "max", "less", "atan2"))


def symbolic_parts(node: Node) -> tuple[Node, ...]:
    """Return the arguments that become Pyomo expressions. The others are evaluated while the model is built."""
    kind = node.kind
    if kind in ("sum", "product") or (kind == "call" and node.detail in SYMBOLIC_FUNCTIONS):
        return node.args
    if kind == "each" or (kind == "iterated" and (node.varies or node.detail not in ("exists", "forall"))):
        return node.args[1:]
    if kind == "if":
        return (*node.args[1::2], node.args[-1], *(condition for condition in node.args[:-1:2] if condition.varies))
    if kind == "piecewise":
        return node.args[2:]
    return node.args if kind in ("compare", "and", "or", "not") and node.varies else ()


def used_entities(space: Workspace) -> set[Entity]:
    """Return the model's variables and rows, and every entity that they depend on."""
    used: set[Entity] = set()
    waiting = [each for each in space.entities.values() if not isinstance(each, Set | Parameter)]
    while waiting:
        entity = waiting.pop()
        if entity not in used:
            used.add(entity)
            waiting += referenced_entities(*entity.parts())
    return used


def has_symbolic_definition(parameter: Entity) -> bool:
    """Return whether the rows can contain the parameter's formula. A random or recursive one enters as its value."""
    return parameter.definition is not None and not any(
        node.detail is parameter or (node.kind == "call" and node.detail in UNREPEATABLE)
        for node in parameter.definition.walk()
    )


def mutable_parameters(space: Workspace, used: set[Entity], fixed: Iterable[Node] = ()) -> set[Entity]:
    """Return the parameters that can be mutable, given that the `fixed` expressions must not change."""
    structural = list(referenced_entities(*fixed))
    for entity in used:
        formulas = _formulas(entity)
        evaluated = [entity.indexing] if formulas or not entity.definition else [entity.indexing, entity.definition]
        if isinstance(entity, Variable):
            evaluated += [part for over, row, _ in entity.columns for part in (over, *row.args)]
        while formulas:
            node = formulas.pop()
            parts = symbolic_parts(node)
            formulas += parts
            if len(parts) < len(node.args) and node.kind != "suffix":
                evaluated += set(node.args) - set(parts)
        structural += referenced_entities(*filter(None, evaluated))
    immutable = _with_their_inputs(structural)
    return {
        parameter
        for parameter in space.each(Parameter)
        if parameter not in immutable
        and "symbolic" not in parameter.flags
        and (parameter in used or not parameter.definition)
    }


def _formulas(entity: Entity) -> list[Node]:
    """Return the parts of a declaration that become Pyomo expressions."""
    if isinstance(entity, Constraint):
        return [part for side in entity.sides for part in (side.args if side.kind == "compare" else (side,))]
    if isinstance(entity, Variable) and not entity.definition:
        return [node for _, node in entity.restrictions] + [column.coefficient for column in entity.columns]
    if isinstance(entity, Set) or (isinstance(entity, Parameter) and not has_symbolic_definition(entity)):
        return []
    return [entity.definition] if entity.definition and "symbolic" not in entity.flags else []


def _with_their_inputs(entities: Iterable[Entity]) -> set[Entity]:
    """Return the sets and parameters among the entities, and all those that their definitions depend on."""
    found: set[Entity] = set()
    waiting = list(entities)
    while waiting:
        entity = waiting.pop()
        if entity not in found and isinstance(entity, Set | Parameter):
            found.add(entity)
            waiting += referenced_entities(entity.definition) if entity.definition else ()
    return found
