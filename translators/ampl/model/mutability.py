"""Which parameters can be mutable in Pyomo: those whose change there does what it would do in AMPL.

A parameter that shapes the model, through a set, a subscript or a condition, cannot.
"""

from collections.abc import Iterable

from nsmodel.translators.ampl.data.entities import Constraint, Entity, Parameter, Set, Variable, mentioned
from nsmodel.translators.ampl.data.functions import SMOOTH, UNREPEATABLE
from nsmodel.translators.ampl.data.tree import Node
from nsmodel.translators.ampl.data.workspace import Workspace

SYMBOLIC_FUNCTIONS = frozenset((*SMOOTH, "^", "abs", "ceil", "floor", "min", "max", "less", "atan2"))


def symbolic_parts(node: Node) -> tuple[Node, ...]:
    """The arguments that become Pyomo expressions. The others are evaluated as the model is built."""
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
    """The model's variables and rows, and everything that they need."""
    used: set[Entity] = set()
    waiting = [each for each in space.entities.values() if not isinstance(each, Set | Parameter)]
    while waiting:
        entity = waiting.pop()
        if entity not in used:
            used.add(entity)
            waiting += mentioned(*entity.parts())
    return used


def is_traceable(parameter: Entity) -> bool:
    """Whether its definition can stand in the rows as a formula: random and recursive ones stand as their values."""
    return parameter.definition is not None and not any(
        node.detail is parameter or (node.kind == "call" and node.detail in UNREPEATABLE)
        for node in parameter.definition.walk()
    )


def editable_parameters(space: Workspace, used: set[Entity], fixed: Iterable[Node] = ()) -> set[Entity]:
    """The parameters that can be mutable, given that the `fixed` expressions must not change."""
    shaping = list(mentioned(*fixed))
    for entity in used:
        formulas = _formulas(entity)
        settled = [entity.indexing] if formulas or not entity.definition else [entity.indexing, entity.definition]
        if isinstance(entity, Variable):
            settled += [part for over, row, _ in entity.columns for part in (over, *row.args)]
        while formulas:
            node = formulas.pop()
            parts = symbolic_parts(node)
            formulas += parts
            if len(parts) < len(node.args) and node.kind != "suffix":
                settled += set(node.args) - set(parts)
        shaping += mentioned(*filter(None, settled))
    frozen = _with_their_inputs(shaping)
    return {
        parameter
        for parameter in space.each(Parameter)
        if parameter not in frozen
        and "symbolic" not in parameter.flags
        and (parameter in used or not parameter.definition)
    }


def _formulas(entity: Entity) -> list[Node]:
    """The parts of a declaration that become Pyomo expressions."""
    if isinstance(entity, Constraint):
        return [part for side in entity.sides for part in (side.args if side.kind == "compare" else (side,))]
    if isinstance(entity, Variable) and not entity.definition:
        return [node for _, node in entity.restrictions] + [column.coefficient for column in entity.columns]
    if isinstance(entity, Set) or (isinstance(entity, Parameter) and not is_traceable(entity)):
        return []
    return [entity.definition] if entity.definition and "symbolic" not in entity.flags else []


def _with_their_inputs(entities: Iterable[Entity]) -> set[Entity]:
    """The sets and parameters among these, and all that their definitions need."""
    found: set[Entity] = set()
    waiting = list(entities)
    while waiting:
        entity = waiting.pop()
        if entity not in found and isinstance(entity, Set | Parameter):
            found.add(entity)
            waiting += mentioned(entity.definition) if entity.definition else ()
    return found
